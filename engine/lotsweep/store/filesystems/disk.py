"""What a run asks of the operating system: a lock on its folder, and its files on the disk."""

import contextlib
import errno
import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

# Flushes that run together share the disk's journal commits.
_THREADS = 8
_EARLY_BYTES = 2**18
_PAUSES = [0.01 * 2**n for n in range(9)]  # five seconds in all
# How Lustre and NFS say that they are mounted without locks.
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL)


@contextlib.contextmanager
def locked(path: Path) -> Iterator[bool]:
    """Hold a lock, and say whether the file system has any. `BlockingIOError` if it is taken.

    No marker file stands in for a lock: a killed run would leave it, and block other hosts.
    """
    with path.open("ab") as file:
        try:
            _lock(file.fileno())
            held = True
        except OSError as error:
            if error.errno == errno.EACCES:  # "taken", on Windows and over SMB
                raise BlockingIOError from None
            if error.errno not in _NO_LOCKS:
                raise
            held = False
        try:
            yield held
        finally:
            if held:  # closing is not enough while a forked child has the file open
                with contextlib.suppress(OSError):
                    _unlock(file.fileno())


if sys.platform == "win32":
    import msvcrt

    # Opened as text, a file would lose a last byte of 0x1A, which once marked the end.
    _TO_FLUSH = os.O_RDWR | os.O_BINARY

    def _lock(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

    def _unlock(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_UNLCK, 1)

    def _empty_drive_cache(descriptor: int) -> None:
        """fsync does."""

else:
    import fcntl

    _TO_FLUSH = os.O_RDONLY

    def _lock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def _unlock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_UN)

    def _empty_drive_cache(descriptor: int) -> None:
        """On macOS, fsync stops at that cache. This is slow, and serves every file before it."""
        if command := getattr(fcntl, "F_FULLFSYNC", None):
            fcntl.fcntl(descriptor, command)


def patiently(change: Callable[..., object], *paths: Path) -> None:
    """Rename or delete. Windows refuses while anyone, such as a virus scanner, has a file open."""
    for pause in _PAUSES:
        try:
            change(*paths)
        except PermissionError:
            time.sleep(pause)
        else:
            return
    change(*paths)


class Flusher:
    """Flushes large files in the background, so that the disk works while the solving goes on."""

    def __init__(self) -> None:
        self._threads = ThreadPoolExecutor(_THREADS, "lotsweep-disk")
        self._errors: list[OSError] = []

    def add(self, path: str) -> None:
        with contextlib.suppress(OSError, RuntimeError):  # it is gone, or we are closed
            if os.stat(path).st_size >= _EARLY_BYTES:  # noqa: PTH116
                self._threads.submit(self._flush, path)

    def wait(self) -> None:
        """Raise a flush's error. Linux tells of it only once, so no later flush would."""
        self._threads.shutdown()
        if self._errors:
            raise self._errors[0]

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)

    def _flush(self, path: str) -> None:
        try:
            _flush(path)
        except OSError as error:
            self._errors.append(error)


def flush_all(paths: Sequence[str]) -> None:
    """The first of them is on the drive that has the rest."""
    with ThreadPoolExecutor(_THREADS) as threads:
        list(threads.map(_flush, paths[1:]))
    _flush(paths[0], is_last=True)


def _flush(path: str, *, is_last: bool = False) -> None:
    try:
        descriptor = os.open(path, _TO_FLUSH)
    except (FileNotFoundError, PermissionError):  # another's file, or a folder on Windows
        return
    try:
        os.fsync(descriptor)
        if is_last:
            _empty_drive_cache(descriptor)
    except OSError as error:
        if error.errno in (
            errno.EINVAL,
            errno.ENOTSUP,
            errno.ENOTTY,
        ):  # some file systems have no fsync
            return
        # The cache still has what the disk lost, and would show the next run a sound file.
        with contextlib.suppress(OSError, AttributeError):
            os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)
        raise
    finally:
        os.close(descriptor)
