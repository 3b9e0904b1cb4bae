"""Results that are read from a store, with every chunk checked."""

import itertools
import math
import shlex
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from lotsweep.backends.program import Arrays
from lotsweep.errors import StoreError
from lotsweep.model.outputs import planes
from lotsweep.scenarios.blocks import Blocks, Region, Shape, shape_of
from lotsweep.scenarios.job import Job
from lotsweep.scenarios.scenarios import Index, outer_index
from lotsweep.store.frame import read_job
from lotsweep.store.location import Location, folder_at
from lotsweep.store.store import Store
from lotsweep.sweep.executor import Executor
from lotsweep.sweep.job_source import JobSource
from lotsweep.sweep.source import Positions


def open_sweep(
    store: Location,
    *,
    allow_incomplete: bool = False,
    chunks: Any = None,
    storage_options: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Open a store lazily. A missing, cut or altered chunk raises `StoreError` when it is read.

    Parameters
    ----------
    store : str or path
        The store's folder, a zip of it, or its address: `s3://`, `https://` or another of fsspec's.
    allow_incomplete : bool
        Open an unfinished store, which is otherwise refused. Its unwritten points are NaN, with
        `best_case` 0.
    chunks : str, int or dict, optional
        With "auto", or chunk sizes as xarray takes them, the dataset is on dask.
    storage_options : dict, optional
        Settings for the address's file system in fsspec, such as an S3 key or HTTP `headers`.

    Returns
    -------
    xarray.Dataset
        The outputs over the axes, not yet read.

    Examples
    --------
    >>> import lotsweep as ls
    >>> grid = ls.Sweep(base="paper", axes={"h": [4, 5, 6]}).run("grid.zarr")
    >>> round(float(ls.open_sweep("grid.zarr").profit.sel(holding_cost=5)))
    1203187
    """
    opened = Store.open(folder_at(store, storage_options))
    return StoreSource.open(opened, allow_incomplete).lazy_dataset(chunks)


class StoreSource(JobSource):
    """`positions` are the places in the store of the points along each axis."""

    chunk_shape: Shape

    def __init__(self, job: Job, store: Store, finished: bool, positions: Positions) -> None:
        super().__init__(job, planes(job.outputs))
        self.store, self.finished, self.positions = store, finished, positions
        self.chunk_shape = store.blocks.block_shape

    @classmethod
    def open(cls, store: Store, allow_incomplete: bool = False) -> "StoreSource":
        job, finished = read_job(store), store.progress()["finished"]
        if not finished and not allow_incomplete:
            name = store.folder.name
            raise StoreError(
                f"{name} is unfinished: {len(store.written_blocks()):,} of {store.blocks.count:,} "
                f"blocks are written. To finish it: lotsweep run SWEEP {shlex.quote(name)}. "
                "To see what is there, open it with allow_incomplete=True."
            )
        positions = {axis: np.arange(size) for axis, size in job.scenarios.sizes.items()}
        return cls(job, store, finished, positions)

    def take(self, chosen: Mapping[str, Index]) -> "StoreSource":
        positions = {axis: at[chosen.get(axis, slice(None))] for axis, at in self.positions.items()}
        return StoreSource(self._job_at(chosen), self.store, self.finished, positions)

    def blocks(self) -> Blocks:
        sizes = dict(zip(self.axes, self.chunk_shape, strict=True))
        return Blocks(self.shape, tuple(min(sizes[dim], n) for dim, n in self.sizes.items()))

    def read(self, names: Sequence[str], region: Region) -> Arrays:
        arrays = {name: np.empty(shape_of(region), self._dtype(name)) for name in names}
        order = [tuple(self.sizes).index(axis) for axis in self.axes]
        positions = [
            self.positions[axis][region[at]] for axis, at in zip(self.axes, order, strict=True)
        ]
        targets = {name: array.transpose(order) for name, array in arrays.items()}
        self._fill(targets, positions, Executor(workers=1))
        return arrays

    def fill(self, targets: Arrays, executor: Executor) -> None:
        self._fill(targets, list(self.positions.values()), executor)

    def _fill(self, targets: Arrays, positions: list[NDArray[np.intp]], executor: Executor) -> None:
        pieces = list(itertools.product(*map(_by_chunk, positions, self.chunk_shape)))

        def fetch(number: int) -> None:
            piece = pieces[number]
            for name, chunk in self._block(list(targets), [at for at, _, _ in piece]).items():
                values = outer_index(chunk, (inside for _, _, inside in piece))
                targets[name][tuple(part for _, part, _ in piece)] = values

        self._each(len(pieces), fetch, executor)

    def read_points(self, names: Sequence[str], points: Positions, executor: Executor) -> Arrays:
        if not self.axes:
            return {name: values.reshape(1) for name, values in self.read(names, ()).items()}
        places = np.array([self.positions[axis][points[axis]] for axis in self.axes])
        outer, inner = np.divmod(places.T, self.chunk_shape)
        numbers = np.ravel_multi_index(tuple(outer.T), self.store.blocks.counts)
        order = np.argsort(numbers, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1) if len(order) else []
        arrays = {name: np.empty(len(order), self._dtype(name)) for name in names}

        def fetch(number: int) -> None:
            group = groups[number]
            for name, chunk in self._block(names, outer[group[0]].tolist()).items():
                arrays[name][group] = chunk[tuple(inner[group].T)]

        self._each(len(groups), fetch, executor)
        return arrays

    def _dtype(self, plane: str) -> str:
        return self.job.dtype_of(plane)

    def _block(self, names: Sequence[str], position: Sequence[int]) -> Arrays:
        number = self.store.blocks.number(tuple(position))
        return self.store.read_block(number, names, finished=self.finished)

    def _each(self, count: int, fetch: Callable[[int], None], executor: Executor) -> None:
        points = math.prod(self.chunk_shape)
        executor.on_this_machine().for_blocks(
            Blocks((count * points,), (points,)), fetch, "Reading"
        )


def _by_chunk(positions: NDArray[np.intp], size: int) -> list[tuple[int, slice, Index]]:
    """For each run of positions in one chunk: the chunk, the run, and its places in the chunk."""
    chunk, inside = np.divmod(positions, size)
    edges = [0, *(np.flatnonzero(np.diff(chunk)) + 1).tolist(), len(positions)]
    runs: list[tuple[int, slice, Index]] = []
    for start, stop in itertools.pairwise(edges if len(positions) else []):
        at = inside[start:stop]
        in_order = bool((np.diff(at) == 1).all())
        runs.append(
            (int(chunk[start]), slice(start, stop), slice(at[0], at[-1] + 1) if in_order else at)
        )
    return runs
