"""From whatever a user gives as a source to a `Source`."""

import os
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import xarray as xr

from lotsweep.errors import InputError
from lotsweep.store.location import folder_at
from lotsweep.store.store import Store
from lotsweep.sweep.dataset_source import DatasetSource
from lotsweep.sweep.source import Source
from lotsweep.sweep.store_source import StoreSource
from lotsweep.sweep.sweep import Sweep, job_of
from lotsweep.sweep.sweep_source import SweepSource

AnySource: TypeAlias = Sweep | xr.Dataset | str | os.PathLike[str] | Source


def source_of(given: AnySource) -> Source:
    if isinstance(given, Source):
        return given
    if isinstance(given, Sweep):
        return SweepSource(replace(job_of(given), dtype="float64"))
    if isinstance(given, xr.Dataset):
        return DatasetSource(given)
    if not isinstance(given, str | os.PathLike):
        raise InputError(
            "A source is a Sweep, a sweep file, a store or a whole result Dataset, "
            f"not {type(given).__name__}."
        )
    path = Path(given).expanduser()
    if "://" not in str(given) and (path.is_file() or path.suffix == ".toml"):
        return source_of(Sweep.from_file(given))
    return StoreSource.open(Store.open(folder_at(given)))
