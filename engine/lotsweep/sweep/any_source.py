"""From whatever a user gives as a source to a `Source`."""

import os
import warnings
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import xarray as xr

from lotsweep.errors import InputError, PlaceError
from lotsweep.parse.files import is_table
from lotsweep.sources.computed import ComputedSource
from lotsweep.sources.dataset import DatasetSource
from lotsweep.sources.source import Source
from lotsweep.sources.stored import StoreSource
from lotsweep.store.filesystems.folder import Folder, LocalFolder
from lotsweep.store.filesystems.zipped import ZipFolder
from lotsweep.store.location import Location, StorageOptions, folder_at
from lotsweep.store.ownership import is_zarr
from lotsweep.store.store import Store
from lotsweep.sweep.sweep import Sweep, job_of

AnySource: TypeAlias = Sweep | xr.Dataset | str | os.PathLike[str] | Source

_ARCHIVES = {".zip", ".tar", ".tgz", ".gz", ".bz2", ".xz", ".zst", ".7z"}


def source_of(given: AnySource, storage_options: StorageOptions = None) -> Source:
    """Only an address uses the options, so `compare` can take one of each kind."""
    if isinstance(given, Source):
        return given
    if isinstance(given, Sweep):
        return ComputedSource(replace(job_of(given), dtype="float64"))
    if isinstance(given, xr.Dataset):
        return DatasetSource(given)
    if not isinstance(given, str | os.PathLike):
        raise InputError(
            "A source is a Sweep, a sweep file, a store or a whole result Dataset, "
            f"not {type(given).__name__}."
        )
    if is_sweep_file(given):
        return source_of(read_sweep(given))
    options = storage_options if "://" in str(given) else None
    folder = folder_at(given, options)
    try:
        store = Store.open(folder)
    except PlaceError:
        if not is_zarr(folder):
            raise
        return DatasetSource(_open_zarr(folder, options))
    return StoreSource.open(store)


def is_sweep_file(given: Location) -> bool:
    """Any local file but a zip is taken for one, and `read_sweep` says if it is not."""
    if "://" in str(given):
        if str(given).endswith(".toml"):
            raise InputError(f"A sweep file is read only from a disk. Download {given} first.")
        return False
    path = Path(given).expanduser()
    return path.suffix == ".toml" or (path.is_file() and path.suffix.lower() != ".zip")


def read_sweep(given: str | os.PathLike[str]) -> Sweep:
    """The sweep in a file. A file of another kind is named for what it is."""
    path = Path(given).expanduser()
    if path.is_file():
        name = path.name.lower()
        suffix = Path(name).suffix
        if is_table(path):
            raise InputError(
                f"{given} is a table, not a sweep file or a store. Solve its items with "
                "`lotsweep solve FILE`, or name it in a sweep file, under [axes]: "
                'item = { table = "FILE" }.'
            )
        if suffix in _ARCHIVES or zipfile.is_zipfile(path):
            raise InputError(
                f"{given} is an archive. Unpack it, and give the store or the sweep file in it."
            )
        if name == "zarr.json":
            raise InputError(f"{given} is one file of a store. Give the store's folder.")
    return Sweep.from_file(given)


def _open_zarr(folder: Folder, options: StorageOptions) -> xr.Dataset:
    place = str(folder.root) if isinstance(folder, LocalFolder) else folder.name
    if isinstance(folder, ZipFolder):
        options = {place.partition("://")[0]: options} if options else None
        place = f"zip://{folder.inside}::{place}"
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Failed to open Zarr store with consolidated")
            warnings.filterwarnings("ignore", "Object at .* is not recognized")
            dataset: xr.Dataset = xr.open_zarr(
                place, chunks=None, storage_options=dict(options) if options else None
            )
    except (ValueError, KeyError, TypeError, OSError) as error:
        raise InputError(
            f"{folder.name} is not a lotsweep store, and xarray cannot open it: {error}. "
            "Give a store, or a result that was saved with to_zarr."
        ) from None
    if not dataset.data_vars:
        raise InputError(
            f"{folder.name} is a zarr with no variables. Give a store, or a result that was saved "
            "with to_zarr."
        )
    return dataset
