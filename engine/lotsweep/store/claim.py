"""Taking a folder for a run, without ever harming what is not ours."""

import re
from collections.abc import Iterable

from lotsweep.errors import PlaceError, StoreError, listed
from lotsweep.store.chunks import DamageError
from lotsweep.store.folder import LOCK, PRIVATE_GROUP, Folder
from lotsweep.store.layout import ROOT_METADATA
from lotsweep.store.manifest import MANIFEST, Manifest, differences, identity
from lotsweep.store.store import PROGRESS, Store, read_manifest, root_attributes

# File managers drop these wherever they look.
_LITTER = (".DS_Store", "Thumbs.db", "desktop.ini")
_ARRAY_FILE = re.compile(r"[^/]+/(zarr\.json|c(/\d+)*)|zarr\.json")


def find_store(folder: Folder, wanted: Manifest, *, overwrite: bool) -> Store | None:
    """The store in a folder, if it has one. Raises unless the folder may be written."""
    entries = [entry for entry in folder.entries() if entry not in _LITTER]
    if not entries:
        return None
    stored_identity = root_attributes(folder).get("lotsweep_identity")
    if PRIVATE_GROUP not in entries and stored_identity is None:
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
        arrays = [entry for entry in entries if folder.read(f"{entry}/{ROOT_METADATA}")]
    elif stored_identity in (None, identity(wanted.sweep)):
        arrays = wanted.paths.values()
    else:
        raise _another_sweep(folder, "its manifest is damaged, and its identity is another")
    _refuse_strays(folder, set(entries) - {PRIVATE_GROUP, ROOT_METADATA, *arrays})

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
    ours = (PRIVATE_GROUP + "/", *_LITTER)
    _refuse_strays(
        folder,
        [k for k in keys if not (k.startswith(ours) or k.endswith(_LITTER) or _is_zarr(k))],
    )
    folder.delete([PROGRESS])
    folder.delete(sorted(keys, key=lambda key: key.endswith(ROOT_METADATA)))
    folder.delete([MANIFEST])


def _is_zarr(key: str) -> bool:
    return _ARRAY_FILE.fullmatch(key) is not None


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
