"""Results that are read from a store, with every chunk checked."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from lotsweep.backends.program import Arrays, Wanted, variables_of
from lotsweep.errors import StoreError
from lotsweep.escaping import shell_word
from lotsweep.execution.executor import Executor
from lotsweep.graph.expression import Expr
from lotsweep.scenarios.blocks import Blocks, Region, Shape, shape_of, view
from lotsweep.scenarios.job import Job
from lotsweep.scenarios.scenarios import Index
from lotsweep.sources.chunk_grid import ChunkGrid
from lotsweep.sources.lazy import lazy_dataset
from lotsweep.sources.source import STORED, JobSource, Positions, read_size
from lotsweep.sources.store_reader import StoreReader
from lotsweep.store.frame import read_job
from lotsweep.store.location import Location, folder_at
from lotsweep.store.store import Store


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
    return lazy_dataset(StoreSource.open(opened, allow_incomplete), chunks)


class StoreSource(JobSource):
    """`positions` are the places in the store of the points along each axis."""

    def __init__(self, job: Job, store: Store, finished: bool, positions: Positions) -> None:
        super().__init__(job, job.model.variables_of(job.outputs))
        self.store, self.finished, self.positions = store, finished, positions
        self.chunk_shape = store.chunks.block_shape
        self.reader = StoreReader(store, finished, positions)
        self.float32 = [name for name in self.stored if job.dtype_of(name) == "float32"]
        self._chunk_grids: dict[tuple[str, ...], ChunkGrid] = {}  # by the order of the axes

    @classmethod
    def open(cls, store: Store, allow_incomplete: bool = False) -> "StoreSource":
        job, finished = read_job(store), store.progress()["finished"]
        if not finished and not allow_incomplete:
            name = store.folder.name
            raise StoreError(
                f"{name} is unfinished: {len(store.written_blocks()):,} of {store.blocks.count:,} "
                f"blocks are written. To finish it: lotsweep run SWEEP {shell_word(name)}. "
                "To see what is there, open it with allow_incomplete=True."
            )
        positions = {axis: np.arange(size) for axis, size in job.scenarios.sizes.items()}
        return cls(job, store, finished, positions)

    def take(self, chosen: Mapping[str, Index]) -> "StoreSource":
        positions = {axis: at[chosen.get(axis, slice(None))] for axis, at in self.positions.items()}
        return StoreSource(self._job_at(chosen), self.store, self.finished, positions)

    def blocks(self, wanted: Wanted | None = None, kept: int = 0, splits: int = 0) -> Blocks:
        if wanted is None or any(isinstance(each, Expr) for each in wanted.values()):
            return self.chunk_grid().joined(read_size())
        # Larger blocks spend less of their time in Python, and only what is read takes memory.
        read = sum(name.startswith(STORED) for name in variables_of(wanted))
        scale = min(8, 24 // max(1, read), math.ceil(math.prod(self.shape) / (8 * read_size())))
        return self.chunk_grid().joined(read_size() * max(1, scale))

    def chunk_numbers(self) -> list[NDArray[np.intp]]:
        """Along each axis, the store's chunk that each position lies in."""
        sizes = dict(zip(self.axes, self.store.chunks.block_shape, strict=True))
        return [self.positions[dim] // sizes[dim] for dim in self.sizes]

    def chunk_grid(self) -> ChunkGrid:
        if (dims := tuple(self.sizes)) not in self._chunk_grids:
            shard, chunk = self.store.blocks.block_shape, self.store.chunks.block_shape
            grid = ChunkGrid.over(self.chunk_numbers(), max(8 * read_size(), math.prod(chunk)))
            per_shard = tuple(shard[axis] // chunk[axis] for axis in map(self.axes.index, dims))
            self._chunk_grids[dims] = replace(grid, per_shard=per_shard)
        return self._chunk_grids[dims]

    def read(self, names: Sequence[str], region: Region) -> Arrays:
        arrays = self._empty(names, shape_of(region))
        self._fill(arrays, region)
        return arrays

    def read_points(self, names: Sequence[str], points: Positions, executor: Executor) -> Arrays:
        if not self.axes:
            return {name: values.reshape(1) for name, values in self.read(names, ()).items()}
        arrays = self._empty(names, points[self.axes[0]].shape)
        self.reader.fill_points(
            arrays, points, executor.on_this_machine(), use_statistics=self.uses_statistics
        )
        return arrays

    def fill(self, targets: Arrays, executor: Executor) -> None:
        blocks = self.blocks()

        def fetch(number: int) -> None:
            region = blocks.region(number)
            self._fill({name: view(array, region) for name, array in targets.items()}, region)

        executor.on_this_machine().for_blocks(blocks, fetch, "Reading")

    def _fill(self, targets: Arrays, region: Region) -> None:
        # `transposed` may have moved some axes, and the reader has them in the store's order.
        order = [tuple(self.sizes).index(axis) for axis in self.axes]
        self.reader.fill_region(
            {name: array.transpose(order) for name, array in targets.items()},
            tuple(region[at] for at in order),
            use_statistics=self.uses_statistics,
        )

    def _empty(self, names: Sequence[str], shape: Shape) -> Arrays:
        return {name: np.empty(shape, self.job.dtype_of(name)) for name in names}

    @functools.cached_property
    def uses_statistics(self) -> bool:
        """A few chunks are read sooner than every block's statistics, and a run changes those."""
        return self.finished and self.chunk_grid().count >= self.store.blocks.count
