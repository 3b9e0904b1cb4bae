"""Compiled kernels on disk. Whatever goes wrong here costs only a recompile.

numba's own cache trusts its files, so a damaged one can crash the process. Here a kernel is one
file, written in one step and checked before it is read.
"""

import contextlib
import hashlib
import os
import uuid
from pathlib import Path

import platformdirs

MAX_FILES = 200
_SUFFIX = ".kernel"
_DIGEST = hashlib.sha256().digest_size


def folder() -> Path:
    if chosen := os.environ.get("LOTSWEEP_CACHE_DIR"):
        return Path(chosen).expanduser()
    if shared_with_numba := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(shared_with_numba, "lotsweep")
    return platformdirs.user_cache_path("lotsweep")


def read(key: str) -> bytes | None:
    with contextlib.suppress(OSError, RuntimeError):
        path = folder() / (key + _SUFFIX)
        with path.open("rb") as file:
            if not _is_private(os.fstat(file.fileno())):
                return None
            digest, content = file.read(_DIGEST), file.read()
        if digest == _digest(key, content):
            with contextlib.suppress(OSError):
                os.utime(path)  # the least recently used go first
            return content
    return None


def write(key: str, content: bytes) -> None:
    with contextlib.suppress(OSError, RuntimeError):
        home = folder()
        home.mkdir(mode=0o700, parents=True, exist_ok=True)
        partial = home / f"partial-{uuid.uuid4().hex}{_SUFFIX}"
        try:
            partial.touch(mode=0o600)
            partial.write_bytes(_digest(key, content) + content)
            partial.replace(home / (key + _SUFFIX))
        finally:
            partial.unlink(missing_ok=True)
        by_age = sorted(home.glob("*" + _SUFFIX), key=lambda path: path.stat().st_mtime)
        for path in by_age[:-MAX_FILES]:
            path.unlink()


def _digest(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


def _is_private(file: os.stat_result) -> bool:
    """A kernel is code, so one that another user could have written is never loaded."""
    return not hasattr(os, "getuid") or (file.st_uid == os.getuid() and not file.st_mode & 0o022)
