"""The sizes that lotsweep refuses, and how much memory is free."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from lotsweep.errors import InputError

MAX_AXES = 31
MAX_POINTS = 10**18
MAX_AXIS_VALUES = 10**8
MAX_FORMULA_CHARACTERS = 10_000
MAX_FORMULA_LEVELS = 50
MAX_PIECES = 128  # of one case
MAX_INTEGER_POLICIES = 10**6
MAX_DECISIONS = 12  # that are not integers
MAX_CASES = 32
MAX_CONSTRAINTS = 32
MAX_DERIVED_NAMES = 2000

_ALWAYS_FITS = 2**24
_CGROUP = Path("/sys/fs/cgroup")
_OWN_CGROUPS = Path("/proc/self/cgroup")


def require_at_most(count: int, most: int, what: str, key: str) -> None:
    if count > most:
        raise InputError(f"{key}: {count:,} {what} are over the limit of {most:,}. Use fewer.")


def readable_size(size: float) -> str:
    """Bytes as a person reads them: `1.29 GB`."""
    for unit in ("B", "kB", "MB", "GB", "TB", "PB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:,.1f} EB"


def free_memory() -> int:
    """Bytes that this process can still take, within the limits of its container or batch job."""
    import psutil

    rooms = [int(psutil.virtual_memory().available), *_room_in_cgroups()]
    if sys.platform == "linux":  # where `ulimit -v` and `ulimit -d` bind
        used = (process := psutil.Process()).memory_info()
        for kind, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            rooms += [most - taken for most in process.rlimit(kind)[:1] if most >= 0]
    return max(0, min(rooms))


def _room_in_cgroups() -> Iterator[int]:
    """What is left under each limit. Cached files count as free, since the kernel drops them."""
    for controller, limit_file, used in (
        ("", "memory.max", "anon"),  # cgroup v2
        ("memory", "memory.limit_in_bytes", "total_rss"),  # cgroup v1
    ):
        own = _own_cgroup(controller)
        # A limit on any ancestor binds too. In a container, only the root may be there to see.
        for group in (own, *own.parents):
            folder = _CGROUP / controller / group
            try:
                room = int((folder / limit_file).read_text())
            except (OSError, ValueError):  # no such group, or "max"
                continue
            with contextlib.suppress(OSError, ValueError, KeyError):
                lines = (folder / "memory.stat").read_text().splitlines()
                room -= int(dict(line.split() for line in lines)[used])
            yield room


def _own_cgroup(controller: str) -> PurePosixPath:
    with contextlib.suppress(OSError, ValueError):
        for line in _OWN_CGROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if controller in controllers.split(","):
                return PurePosixPath(path.lstrip("/"))
    return PurePosixPath()


def require_memory(size: int, what: str, cure: str) -> None:
    """Refuse at once what would otherwise end with the process being killed."""
    if size > _ALWAYS_FITS and size > (free := free_memory()):
        raise InputError(
            f"{what} would take {readable_size(size)} of memory, "
            f"and {readable_size(free)} is free. {cure}"
        )
