"""`xarray.open_dataset(..., engine="lotsweep")`.

xarray imports every engine whenever it opens anything. So this module imports the rest of lotsweep
only when it is used, and never guesses that a file is its own.
"""

import os
import uuid
from collections.abc import Iterable, Mapping
from typing import Any

import xarray as xr
from xarray.backends import BackendEntrypoint

from lotsweep.errors import InputError


class Engine(BackendEntrypoint):
    description = "Open a lotsweep sweep file or store, lazily and with every chunk checked"

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        allow_incomplete: bool = False,
        storage_options: Mapping[str, Any] | None = None,
        # xarray passes these on. A store has nothing to decode.
        mask_and_scale: object = None,
        decode_times: object = None,
        decode_timedelta: object = None,
        decode_coords: object = None,
        concat_characters: object = None,
        use_cftime: object = None,
    ) -> xr.Dataset:
        from lotsweep.sources.stored import open_sweep
        from lotsweep.sweep.any_source import is_sweep_file, read_sweep

        if not isinstance(filename_or_obj, str | os.PathLike):
            raise InputError(
                "The lotsweep engine opens a sweep file or a store by its path or address, "
                f"not {type(filename_or_obj).__name__}."
            )
        if is_sweep_file(filename_or_obj):
            dataset = read_sweep(filename_or_obj).dataset(chunks=None)
        else:
            dataset = open_sweep(
                filename_or_obj, allow_incomplete=allow_incomplete, storage_options=storage_options
            )
        # With chunks="auto", dask sizes each coordinate that is no index, and cannot size objects.
        texts = {
            name: coordinate.variable.astype(str)
            for name, coordinate in dataset.coords.items()
            if coordinate.dtype == object
            and name not in dataset.xindexes
            and all(isinstance(value, str) for value in coordinate.values.flat)
        }
        dataset = dataset.assign_coords(texts).drop_vars(drop_variables or [], errors="ignore")
        for name, variable in dataset.variables.items():
            if name not in dataset.xindexes:
                variable.__class__ = _NamedAfresh
        return dataset


class _NamedAfresh(xr.Variable):
    """xarray names dask's arrays by a file's path and time. A sweep file also reads tables and
    models, and a store's folder keeps its time, so two datasets would be taken for one."""

    __slots__ = ()

    def chunk(self, *arguments: Any, **options: Any) -> Any:
        given = options.get("from_array_kwargs") or {}
        options["from_array_kwargs"] = {**given, "name": f"lotsweep-{uuid.uuid4().hex}"}
        return self.to_base_variable().chunk(*arguments, **options)
