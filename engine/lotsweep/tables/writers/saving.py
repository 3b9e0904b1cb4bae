"""Writing a user's file whole or not at all."""

import contextlib
import os
import shutil
import signal
import stat
import tempfile
import threading
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from lotsweep.errors import InputError
from lotsweep.store.filesystems.disk import patiently
from lotsweep.store.ownership import zarr_around

_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


def check_place(path: Path) -> None:
    """Refuse a path that cannot be written without harm. It is cheap, so ask before the work."""
    path = path.expanduser()
    if store := zarr_around(path):
        raise InputError(
            f"{path} lies inside the store {store}, and would spoil it. Give a path outside it."
        )
    with _explained(path):
        if (old := _status(path)) is None:
            return
    if stat.S_ISDIR(old.st_mode):
        raise InputError(f"Cannot write {path}: it is a folder. Give a file's name.")
    # The system lets root write anything, so the mode is asked as well.
    if not old.st_mode & 0o222 or not os.access(path, os.W_OK):
        raise InputError(
            f"Cannot write {path}: it is read-only. Make it writable, or give another name."
        )


@contextlib.contextmanager
def writing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once it is complete. Until then, nothing is lost.

    A link is followed, a file keeps its permissions, and a pipe or a device is written into.
    """
    check_place(path := path.expanduser())
    with _explained(path):
        old = _status(path)
        is_stream = old is not None and not stat.S_ISREG(old.st_mode)
        with _sending(path) if is_stream else _replacing(path.resolve(), old) as file:
            yield file


@contextlib.contextmanager
def _sending(path: Path) -> Iterator[BinaryIO]:
    with tempfile.TemporaryFile() as file:  # writers seek, and a pipe cannot
        yield file
        file.seek(0)
        with path.open("wb") as stream:
            shutil.copyfileobj(file, stream)


@contextlib.contextmanager
def _replacing(path: Path, old: os.stat_result | None) -> Iterator[BinaryIO]:
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    path.parent.mkdir(parents=True, exist_ok=True)
    with _removed_at_end(partial):
        partial.touch(0o666 if old is None else 0o600)
        with partial.open("w+b") as file:
            yield file
        if old is not None:
            _copy_access(path, old, partial)
        patiently(Path.replace, partial, path)


def _copy_access(path: Path, old: os.stat_result, partial: Path) -> None:
    """Give the new file the old one's group, owner, access list and mode, as far as we may."""
    if hasattr(os, "chown"):
        for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
            with contextlib.suppress(OSError):
                os.chown(partial, owner, group)
    with contextlib.suppress(OSError):  # some file systems have no modes
        shutil.copystat(path, partial)
    with contextlib.suppress(OSError):
        os.utime(partial)


@contextlib.contextmanager
def _removed_at_end(partial: Path) -> Iterator[None]:
    """Also when a signal ends the process, which runs no `finally`."""

    def remove() -> None:
        with contextlib.suppress(OSError):
            partial.unlink()

    def end(number: int, _frame: object) -> None:
        remove()
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    is_main = threading.current_thread() is threading.main_thread()
    caught = [n for n in _ENDINGS if is_main and signal.getsignal(n) == signal.SIG_DFL]
    try:
        for number in caught:
            signal.signal(number, end)
        yield
    finally:
        remove()
        for number in caught:
            signal.signal(number, signal.SIG_DFL)


def _status(path: Path) -> os.stat_result | None:
    try:
        return path.stat()
    except FileNotFoundError:
        return None


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. "
            "Check the folder and its free space, and close the file if it is open."
        ) from None
