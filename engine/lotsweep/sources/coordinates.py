"""Coordinates as xarray has them, and copies that belong to one result alone."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

from lotsweep.scenarios.scenarios import Coordinate

_COPIED_AT_ONCE = 2**16


def as_variables(coords: Mapping[str, Coordinate]) -> dict[str, xr.Variable]:
    # Without fastpath, xarray would look through text for dates.
    return {
        name: xr.Variable(c.dims, c.values, dict(c.attrs), fastpath=True)
        for name, c in coords.items()
    }


def with_own_coords(dataset: xr.Dataset, *, lazily: bool = False) -> xr.Dataset:
    """`lazily` copies a large coordinate when it is read. The original must then never change."""
    coords = {name: _copy(c, lazily) for name, c in dataset.coords.variables.items()}
    return xr.Dataset(dataset.data_vars.variables, coords, dataset.attrs)


def _copy(variable: xr.Variable, lazily: bool) -> xr.Variable:
    if isinstance(variable, xr.IndexVariable) or variable.chunks is not None:
        return variable.copy()
    values: Any = variable.values
    if lazily and values.size > _COPIED_AT_ONCE:
        unread: Any = indexing.LazilyIndexedArray(_Copier(values))
        values = indexing.MemoryCachedArray(indexing.CopyOnWriteArray(unread))
    else:
        values = values.copy()
    return xr.Variable(variable.dims, values, dict(variable.attrs), fastpath=True)


class _Copier(BackendArray):
    def __init__(self, values: NDArray[Any]) -> None:
        self.values, self.shape, self.dtype = values, values.shape, values.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> NDArray[Any]:
        return np.array(indexing.apply_indexer(indexing.NumpyIndexingAdapter(self.values), key))
