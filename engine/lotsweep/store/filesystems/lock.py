"""Keeping a second run out of a folder, with a lock that ends when its process does."""

import contextlib
import errno
import sys
from collections.abc import Iterator
from pathlib import Path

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

    def _lock(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

    def _unlock(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_UNLCK, 1)

else:
    import fcntl

    def _lock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def _unlock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_UN)
