"""Taking a folder for a run, without ever harming what is not ours."""

from collections.abc import Iterable

from lotsweep.errors import PlaceError, StoreError, listed
from lotsweep.store.chunks import DamageError
from lotsweep.store.filesystems.folder import (
    LOCK,
    MANIFEST,
    PRIVATE_GROUP,
    PROGRESS,
    ROOT_METADATA,
    Folder,
)
from lotsweep.store.manifest import Manifest, differences, identity
from lotsweep.store.ownership import (
    is_ignored,
    is_litter,
    is_own,
    is_store,
    store_holding,
    visible_entries,
)
from lotsweep.store.store import Store, read_manifest, root_attributes


def find_store(folder: Folder, wanted: Manifest, *, overwrite: bool) -> Store | None:
    """The store in a folder, if it has one. Raises unless the folder may be written."""
    if outer := store_holding(folder):
        raise PlaceError(
            f"{folder.name} lies inside the store {outer}, and would spoil it. "
            "Give a path outside it."
        )
    if not (entries := visible_entries(folder)):
        return None
    if not is_store(folder):
        raise PlaceError(
            f"{folder.name} holds {listed(entries, 3)} and is not a lotsweep store, so it is "
            "left alone. Give a new or an empty folder."
        )
    try:
        manifest = read_manifest(folder)
    except DamageError:
        manifest = None

    if manifest is not None:
        arrays: Iterable[str] = manifest.paths.values()
    elif overwrite:
        arrays = [*wanted.paths.values(), *(e for e in entries if _has_checksums(folder, e))]
    elif root_attributes(folder).get("lotsweep_identity") in (None, identity(wanted.sweep)):
        arrays = wanted.paths.values()
    else:
        raise _another_sweep(folder, "its manifest is damaged, and its identity is another")
    others = set(entries) - {PRIVATE_GROUP, ROOT_METADATA, *arrays}
    _refuse_strays(folder, [entry for entry in others if not _holds_only_ignored(folder, entry)])

    if manifest and not overwrite and identity(manifest.sweep) != identity(wanted.sweep):
        raise _another_sweep(folder, differences(manifest.sweep, wanted.sweep))
    return Store(folder, manifest) if manifest else None


def take_store(folder: Folder, wanted: Manifest, *, overwrite: bool) -> Store:
    """The store to write, begun if need be. The caller has claimed the folder."""
    store = find_store(folder, wanted, overwrite=overwrite)
    if overwrite:
        _clear(folder)
    elif store is not None:
        return store
    elif folder.read(MANIFEST) is not None:
        return _replace_damaged(folder, wanted)
    if folder.create(MANIFEST, wanted.to_bytes()):
        return Store(folder, wanted)
    return _replace_damaged(folder, wanted)


def _replace_damaged(folder: Folder, wanted: Manifest) -> Store:
    # Where there are no locks, the manifest may instead be that of a run that has just begun.
    if store := find_store(folder, wanted, overwrite=False):
        return store
    folder.write(MANIFEST, wanted.to_bytes())
    return Store(folder, wanted)


def _clear(folder: Folder) -> None:
    """Delete a store so that, cut short at any moment, it is unfinished and still known as ours."""
    keys = [key for key, _ in folder.files() if key not in (LOCK, MANIFEST)]
    _refuse_strays(folder, [key for key in keys if not (is_own(key) or is_ignored(key))])
    # Litter would keep an old folder of chunks where a new chunk must go.
    keys = [key for key in keys if not is_ignored(key) or (is_litter(key) and "/" in key)]
    folder.delete([PROGRESS])
    folder.delete(sorted(keys, key=lambda key: key.endswith(ROOT_METADATA)))
    folder.delete([MANIFEST])


def _has_checksums(folder: Folder, entry: str) -> bool:
    """Without a manifest, this tells our arrays from any that a user has added."""
    return b'"crc32c"' in (folder.read(f"{entry}/{ROOT_METADATA}") or b"")


def _holds_only_ignored(folder: Folder, entry: str) -> bool:
    ignored = (is_ignored(key) for key, _ in folder.files(entry))
    return next(ignored, False) and all(ignored)


def _refuse_strays(folder: Folder, strays: Iterable[str]) -> None:
    if strays := sorted(strays):
        raise PlaceError(
            f"{folder.name} also holds {listed(strays, 3)}, which lotsweep did not write, so it "
            "is left alone. Move that out, or give another folder."
        )


def _another_sweep(folder: Folder, how: str) -> StoreError:
    return PlaceError(
        f"{folder.name} holds another sweep: {how}. Give another path, or replace it with "
        "--overwrite (overwrite=True)."
    )
