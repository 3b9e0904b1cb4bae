"""Datasets whose variables are read from a source only where they are indexed."""

import inspect
import math
import threading
import uuid
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

from lotsweep.execution.executor import Executor
from lotsweep.limits import require_memory
from lotsweep.scenarios.blocks import Blocks, Shape
from lotsweep.scenarios.scenarios import Index, length
from lotsweep.sources.results import to_dataset
from lotsweep.sources.shared_chunks import solved_together
from lotsweep.sources.source import JobSource

# dask lists every chunk of an array, so a huge grid gets larger chunks instead of more.
_CHUNK_POINTS, _MOST_CHUNKS = 2**22, 2**14
_Read = Callable[[tuple[Any, ...]], Any]


def lazy_dataset(source: JobSource, chunks: Any) -> xr.Dataset:
    """A dataset over a source: indexed lazily, or on dask if `chunks` says how."""
    loader = _Loader(source, on_dask=chunks is not None)
    arrays: dict[str, Any] = {
        name: _Indexed(_LazyVariable(loader, name)) for name in source.job.data_vars
    }
    if chunks is None:  # as in xarray's own back ends: what is read is kept, and can be changed
        arrays = {
            name: indexing.MemoryCachedArray(indexing.CopyOnWriteArray(array))
            for name, array in arrays.items()
        }
    dataset = to_dataset(source.job, arrays)
    if source.chunk_shape:
        for variable in dataset.data_vars.values():
            sizes = zip(source.axes, source.chunk_shape, strict=True)
            variable.encoding["preferred_chunks"] = dict(sizes)
    if chunks is None:
        return dataset
    if chunks in ("auto", {}):
        shape = _dask_chunks(source.shape, source.chunk_shape)
        chunks = dict(zip(source.axes, shape, strict=True))
    chunked = dataset.chunk(chunks, token=uuid.uuid4().hex)
    is_solved = source.is_computed and source.axes
    return solved_together(dataset, chunked, source) if is_solved else chunked


class _Loader:
    """xarray loads a dataset one variable at a time, which would solve each point ten times.

    So the first variable of a `Dataset.load` brings the others along, and they wait here.
    """

    def __init__(self, source: JobSource, *, on_dask: bool) -> None:
        self.source, self.on_dask = source, on_dask
        self._waiting: dict[int, dict[str, tuple[list[Any], NDArray[Any]]]] = {}  # by thread

    @property
    def executor(self) -> Executor:
        return Executor(workers=1) if self.on_dask else Executor.ambient()

    def grid(self, name: str, selection: Sequence[Index], cases: list[int]) -> NDArray[Any]:
        key = [at if isinstance(at, slice) else at.tobytes() for at in selection]
        thread = threading.get_ident()
        asked, values = self._waiting.get(thread, {}).pop(name, (None, None))
        if values is not None and asked == [key, cases]:
            return values
        names, all_cases = self._loaded_together(name, cases)
        job = self.source.job
        points = math.prod(map(length, selection, self.source.shape))
        counts = {n: len(all_cases) if job.model.dims_of(n) else 1 for n in names}
        size = sum(np.dtype(job.dtype_of(n)).itemsize * count for n, count in counts.items())
        require_room(points * size, points, names)
        part = self.source.take(dict(zip(self.source.axes, selection, strict=True)))
        loaded = part.load(names, self.executor, all_cases)
        values = loaded.pop(name)
        self._waiting[thread] = {
            other: ([key, all_cases if job.model.dims_of(other) else []], array)
            for other, array in loaded.items()
        }
        return values

    def _loaded_together(self, name: str, cases: list[int]) -> tuple[list[str], list[int]]:
        """The variables that are about to be read, and their cases."""
        dataset = None if self.on_dask else _dataset_being_loaded()
        if dataset is None:
            return [name], cases
        model = self.source.model
        lazy = {each for each, v in dataset.variables.items() if not v._in_memory}
        if not cases and "case" in dataset.coords:
            cases = [
                n for n in np.ravel(dataset["case"].values).tolist() if n in model.case_numbers
            ]
        others = [n for n in self.source.job.data_vars if n in lazy and n != name]
        return [name, *(n for n in others if cases or not model.dims_of(n))], cases


class _LazyVariable(BackendArray):
    def __init__(self, loader: _Loader, name: str) -> None:
        self.loader, self.name = loader, name
        self.shape = tuple(loader.source.job.sizes_of(name).values())
        self.dtype = np.dtype(loader.source.job.dtype_of(name))

    def __getitem__(self, key: indexing.ExplicitIndexer) -> NDArray[Any]:
        return read_indexed(key, self.shape, self._outer, self._points)

    def _outer(self, key: tuple[Any, ...]) -> NDArray[Any]:
        selection = [k if isinstance(k, slice) else np.atleast_1d(k) for k in key]
        model = self.loader.source.model
        numbers = np.array(model.case_numbers)
        cases = numbers[selection.pop()].tolist() if model.dims_of(self.name) else []
        # A case that is asked for twice is read once.
        distinct = list(dict.fromkeys(cases))
        values = self.loader.grid(self.name, selection, distinct)
        if distinct != cases:
            values = values[..., [distinct.index(case) for case in cases]]
        return without_indexed_axes(values, key)

    def _points(self, key: tuple[Any, ...]) -> NDArray[Any]:
        source, at = self.loader.source, np.broadcast_arrays(*key)
        names = source.model.variables_of([self.name])
        require_room(at[0].size * (1 + len(at)) * self.dtype.itemsize, at[0].size, [self.name])
        flat = [own.ravel() % n for own, n in zip(at, self.shape, strict=True)]
        points = dict(zip(source.axes, flat, strict=False))
        read = source.read_points(names, points, self.loader.executor)
        values = np.choose(flat[-1], [read[n] for n in names]) if len(names) > 1 else read[names[0]]
        return np.asarray(values).reshape(at[0].shape)


class _Indexed(indexing.LazilyIndexedArray):
    """xarray would transpose a lazy array by listing every point, and then read point by point."""

    __slots__ = ()

    def transpose(self, order: Sequence[int]) -> Any:
        return _Indexed(_Transposed(self, tuple(order)))


class _Transposed(BackendArray):
    def __init__(self, inner: _Indexed, order: tuple[int, ...]) -> None:
        self.inner, self.order, self.dtype = inner, order, inner.dtype
        self.shape = tuple(inner.shape[axis] for axis in order)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> NDArray[Any]:
        return read_indexed(key, self.shape, self._outer, self._points)

    def _points(self, key: tuple[Any, ...]) -> Any:
        return self.inner.vindex[indexing.VectorizedIndexer(self._undone(key))].get_duck_array()

    def _undone(self, key: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(key[self.order.index(axis)] for axis in range(len(key)))

    def _outer(self, key: tuple[Any, ...]) -> NDArray[Any]:
        values = self.inner.oindex[indexing.OuterIndexer(self._undone(key))].get_duck_array()
        kept = [axis for axis, k in zip(self.order, key, strict=True) if not np.isscalar(k)]
        return np.asarray(values).transpose([sorted(kept).index(axis) for axis in kept])


def read_indexed(
    key: indexing.ExplicitIndexer, shape: Shape, outer: _Read, points: _Read
) -> NDArray[Any]:
    """`outer` indexes each axis on its own. `points` takes positions that broadcast, and may give
    None to leave them to `outer`."""
    is_pointwise = key.tuple and not any(isinstance(k, slice) for k in key.tuple)
    values = (
        points(key.tuple) if is_pointwise and isinstance(key, indexing.VectorizedIndexer) else None
    )
    if values is None:
        values = indexing.explicit_indexing_adapter(
            key, shape, indexing.IndexingSupport.OUTER, outer
        )
    return np.asarray(values)


def without_indexed_axes(values: NDArray[Any], key: tuple[Any, ...]) -> NDArray[Any]:
    """Values that were read for a key, less the axes at which it has an integer."""
    return values[*(0 if np.isscalar(k) else slice(None) for k in key), ...]


def chunks_along(variable: xr.Variable) -> dict[Any, NDArray[np.intp]]:
    """For a part of a store that is yet to be read, the chunk of each position along each axis."""
    found = _chunks_of(variable._data)
    return {} if found is None else dict(zip(variable.dims, found, strict=True))


def _chunks_of(array: Any) -> list[NDArray[np.intp]] | None:
    if isinstance(array, indexing.MemoryCachedArray | indexing.CopyOnWriteArray):
        return _chunks_of(array.array)
    if isinstance(array, _Indexed) and (inner := _chunks_of(array.array)) is not None:
        parts = (own[key] for own, key in zip(inner, array.key.tuple, strict=True))
        return [part for part in parts if part.ndim]
    if isinstance(array, _Transposed) and (inner := _chunks_of(array.inner)) is not None:
        return [inner[axis] for axis in array.order]
    if isinstance(array, _LazyVariable) and (sizes := array.loader.source.chunk_shape):
        return [np.arange(n) // size for n, size in zip(array.shape, (*sizes, 1), strict=False)]
    return None


def _dataset_being_loaded() -> xr.Dataset | None:
    """xarray has no hook for this, and tells Dataset from a subclass, so look at who is calling."""
    frame = inspect.currentframe()
    readers = xr.Dataset.load.__code__, xr.Dataset.to_dataframe.__code__
    while frame is not None and frame.f_code not in readers:
        frame = frame.f_back
    return None if frame is None else frame.f_locals.get("self")


def require_room(size: int, points: int, names: list[str]) -> None:
    require_memory(
        size,
        f"{', '.join(names)} at {points:,} points",
        "Take a smaller slice with .sel or .isel, or use lotsweep.summarize.",
    )


def _dask_chunks(shape: Shape, block_shape: Shape | None) -> Shape:
    """Whole blocks, enough of them to be worth a task."""
    unit = Blocks(shape, block_shape or (1,) * len(shape))
    points = max(_CHUNK_POINTS, unit.points // _MOST_CHUNKS)
    groups = Blocks.cubes(unit.counts, max(1, points // math.prod(unit.block_shape)))
    return tuple(n * size for n, size in zip(groups.block_shape, unit.block_shape, strict=True))
