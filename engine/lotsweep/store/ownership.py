"""Which folders are stores, and which of their files lotsweep wrote."""

import contextlib
import os
import re
from pathlib import Path

from lotsweep.errors import StoreError
from lotsweep.store.filesystems.folder import (
    COMMITS,
    LOCK,
    MANIFEST,
    PRIVATE_GROUP,
    PROGRESS,
    STAGED_FILE,
    STATISTICS,
    Folder,
    LocalFolder,
)
from lotsweep.store.filesystems.s3 import S3Folder

_RECORDS = (MANIFEST, PROGRESS, LOCK)
_ZARR_MARKS = ("zarr.json", ".zgroup", ".zarray")
_OWN_FILE = re.compile(
    rf"([^/]+/)?zarr\.json|([^/]+|{COMMITS})/c(/\d+)*|{STATISTICS}/\d+|{STAGED_FILE.pattern}"
)
# File managers drop these wherever they look.
_LITTER = re.compile(r"(.*/)?(\.DS_Store|Thumbs\.db|desktop\.ini|\._[^/]*)")


def is_store(folder: Folder) -> bool:
    """Only our own records tell. zarr and xarray copy attributes and groups, but never those."""
    if PRIVATE_GROUP not in (entries := visible_entries(folder)):
        return False
    if any(map(folder.has, _RECORDS)):
        return True
    keys = (key for key, _ in folder.files(PRIVATE_GROUP) if not is_ignored(key))
    if entries == [PRIVATE_GROUP]:  # a run that was stopped as it began
        return all(map(is_own, keys))
    return any(key.startswith(f"{COMMITS}/") for key in keys)


def is_zarr(folder: Folder) -> bool:
    return not set(_ZARR_MARKS).isdisjoint(folder.entries())


def store_around(path: Path) -> Path | None:
    """The store that a local path lies in, through any links."""
    for parent in Path(os.path.realpath(path)).parents:
        if any(os.path.lexists(parent / key) for key in (*_RECORDS, COMMITS)):
            return parent
    return None


def store_holding(folder: Folder) -> Path | str | None:
    """The store that a folder lies in, on a disk or in a bucket."""
    if isinstance(folder, LocalFolder):
        return store_around(folder.root)
    for outer in folder.parents() if isinstance(folder, S3Folder) else ():
        with contextlib.suppress(StoreError):  # a user may have rights to one prefix alone
            if outer.has(MANIFEST) or outer.has(PROGRESS):
                return outer.name
    return None


def zarr_around(path: Path) -> Path | None:
    """The store that a path lies in, or any other zarr that it lies directly in."""
    parent = Path(os.path.realpath(path)).parent
    in_zarr = any(os.path.lexists(parent / mark) for mark in _ZARR_MARKS)
    return store_around(path) or (parent if in_zarr else None)


def visible_entries(folder: Folder) -> list[str]:
    return [entry for entry in folder.entries() if not is_ignored(entry)]


def is_own(key: str) -> bool:
    return key in _RECORDS or _OWN_FILE.fullmatch(key) is not None


def is_litter(key: str) -> bool:
    return _LITTER.fullmatch(key) is not None


def is_ignored(key: str) -> bool:
    """Litter, and Jupyter's checkpoints. Those may hold a user's work, and are never deleted."""
    return is_litter(key) or ".ipynb_checkpoints" in key.split("/")
