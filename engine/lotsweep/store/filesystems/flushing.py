"""Getting files onto the disk itself."""

import contextlib
import errno
import os
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

# Flushes that run together share the disk's journal commits.
_THREADS = 8
_EARLY_BYTES = 2**18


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


def flush_all(paths: Iterable[str]) -> None:
    with ThreadPoolExecutor(_THREADS) as threads:
        list(threads.map(_flush, paths))


def _flush(path: str) -> None:
    try:
        descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
    except (FileNotFoundError, PermissionError):  # another's file, or a folder on Windows
        return
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno in (errno.EINVAL, errno.ENOTSUP):  # some file systems have no fsync
            return
        # The cache still has what the disk lost, and would show the next run a sound file.
        with contextlib.suppress(OSError, AttributeError):
            os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)
        raise
    finally:
        os.close(descriptor)
