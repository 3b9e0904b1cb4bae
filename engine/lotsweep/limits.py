"""The sizes that lotsweep refuses, and how much memory is free."""

from pathlib import Path

from lotsweep.errors import InputError

MAX_AXES = 31
MAX_POINTS = 10**18
MAX_AXIS_VALUES = 10**8
MAX_FORMULA_CHARACTERS = 1000
MAX_FORMULA_LEVELS = 50

_ALWAYS_FITS = 2**24
_CGROUP = Path("/sys/fs/cgroup")


def readable_size(size: float) -> str:
    """Bytes as a person reads them: `1.29 GB`."""
    for unit in ("B", "kB", "MB", "GB", "TB", "PB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:,.1f} EB"


def free_memory() -> int:
    """Bytes that this process can still take, within its container's limit if it has one."""
    import psutil

    free = int(psutil.virtual_memory().available)
    try:
        limit = int((_CGROUP / "memory.max").read_text())
        usage = dict(line.split() for line in (_CGROUP / "memory.stat").read_text().splitlines())
        return min(free, limit - int(usage["anon"]))
    except (OSError, ValueError, KeyError):
        return free


def require_memory(size: int, what: str, cure: str) -> None:
    """Refuse at once what would otherwise end with the process being killed."""
    if size > _ALWAYS_FITS and size > (free := free_memory()):
        raise InputError(
            f"{what} would take {readable_size(size)} of memory, "
            f"and {readable_size(free)} is free. {cure}"
        )
