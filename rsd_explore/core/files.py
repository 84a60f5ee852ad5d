"""Writing a file so that it is never left half done, and has one writer at a time."""

import logging
import os
import secrets
import shutil
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from rsd_explore.core.errors import InputError


def write_atomically(path: "str | os.PathLike[str]", data: str | bytes) -> None:
    """Replace the file in one step, so that a failure leaves what was there before.

    Text is written as UTF-8. A .csv with characters beyond ASCII gets a byte-order mark, without
    which Excel garbles them. A read-only file is refused.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Give a path to write to, not a {type(path).__name__}.")
    if isinstance(data, str):
        marked = os.fspath(path).lower().endswith(".csv") and not data.isascii()
        data = data.encode("utf-8-sig" if marked else "utf-8", "replace")
    with _reported(path):
        target = Path(os.path.expanduser(path))
        if target.exists() and not target.is_file():
            # A pipe or a device must not be replaced by a file.
            target.write_bytes(data)
        else:
            _replace(Path(os.path.realpath(target)), data)


def check_writable(path: "str | os.PathLike[str]", *, folder: bool = False) -> None:
    """Raise InputError if the file, or a file in the `folder`, could not be written now."""
    with _reported(path):
        target = Path(os.path.expanduser(path))
        if not target.parent.is_dir():
            raise ValueError(f"there is no folder {target.parent}")
        if target.exists() and target.is_dir() != folder:
            raise ValueError("it is not a folder" if folder else "it is a folder")
        real = Path(os.path.realpath(target))
        if not target.exists():
            # Only the system knows which names it allows: Windows refuses "a?.csv".
            _try_creating(real)
        elif folder:
            _try_creating(_draft_in(real))
        elif target.is_file():
            _require_replaceable(real)
            _try_creating(_draft_in(real.parent))


@contextmanager
def locked(file: BinaryIO) -> Iterator[bool]:
    """Lock an open file for the block. Gives False if someone else holds the lock.

    The system drops the lock when its process ends, so a crash leaves none behind.
    """
    free = True
    try:
        _set_lock(file, on=True)
    except (BlockingIOError, PermissionError):
        free = False
    except OSError as error:
        # Some shared file systems of clusters have no locks, and the file is still of use there.
        warning = "%r cannot be locked (%s). Make sure that nothing else writes to it."
        logging.getLogger("rsd_explore").warning(warning, file.name, error.strerror)
    try:
        yield free
    finally:
        # Closing is not enough, as a forked process may have the file open too.
        with suppress(OSError):
            _set_lock(file, on=False)


def _set_lock(file: BinaryIO, *, on: bool) -> None:
    if sys.platform == "win32":
        import msvcrt

        # Windows lets nobody else read a locked byte, so we take one far from the start.
        file.seek(2**31 - 2)
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK if on else msvcrt.LK_UNLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB if on else fcntl.LOCK_UN)


def _draft_in(folder: Path) -> Path:
    # `tempfile` would retry for hours in a Windows folder that denies writes (CPython issue 66305).
    return folder / f".{secrets.token_hex(8)}.tmp"


def _try_creating(path: Path) -> None:
    file = path.open("xb", buffering=0)
    try:
        with file:
            file.write(b"\0")
    finally:
        path.unlink()


def _require_replaceable(target: Path) -> None:
    """Refuse a protected file. Renaming another file over it would ignore the protection."""
    if not target.stat().st_mode & (stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH):
        raise ValueError("the file is read-only")
    try:
        os.close(os.open(target, os.O_WRONLY))
    except PermissionError:
        raise ValueError("you may not change the file, or another program has it open") from None


@contextmanager
def _reported(path: "str | os.PathLike[str]") -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot write {os.fspath(path)!r}: {reason}.") from None


def _replace(target: Path, data: bytes) -> None:
    draft = _draft_in(target.parent)
    try:
        with draft.open("xb") as file:
            if target.exists():
                _require_replaceable(target)
                shutil.copymode(target, draft)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        with suppress(OSError):
            draft.unlink()
