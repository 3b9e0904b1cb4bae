"""Results that are read from a store, with every chunk checked."""

import copy
import functools
import itertools
import math
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from lotsweep.backends.intervals import UNKNOWN, Interval
from lotsweep.backends.program import Arrays, Wanted, variables_of
from lotsweep.errors import StoreError
from lotsweep.graph.expression import Expr
from lotsweep.model.outputs import planes
from lotsweep.scenarios.blocks import Blocks, Region, shape_of, view
from lotsweep.scenarios.job import Job
from lotsweep.scenarios.scenarios import Index
from lotsweep.store.chunks import Fetched
from lotsweep.store.frame import read_job
from lotsweep.store.location import Location, folder_at
from lotsweep.store.shapes import chunk_points
from lotsweep.store.store import Statistics, Store
from lotsweep.sweep.executor import Executor
from lotsweep.sweep.job_source import JobSource
from lotsweep.sweep.placing import Placing, Runs, by_chunk
from lotsweep.sweep.planes import HELD
from lotsweep.sweep.source import Names, Positions, read_size
from lotsweep.sweep.tiles import Mask, Tiles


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

    def __init__(self, job: Job, store: Store, finished: bool, positions: Positions) -> None:
        super().__init__(job, planes(job.outputs))
        self.store, self.finished, self.positions = store, finished, positions
        self.chunk_shape = store.chunks.block_shape
        self._needed: Mask | None = None  # the store's chunks whose values matter, if not all
        self._uniform: dict[str, tuple[Mask, NDArray[Any]]] = {}
        self._known_runs: dict[tuple[str, int, int], Runs] = {}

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

    def grouped(self, by: Names) -> Self:
        other = super().grouped(by)
        for name in ("_tiles", "_overlaps"):  # they follow the order of the axes
            vars(other).pop(name, None)
        return other

    def blocks(self) -> Blocks:
        return self._tiles.joined(read_size())

    def blocks_for(self, wanted: Wanted) -> Blocks:
        if any(isinstance(each, Expr) for each in wanted.values()):
            return self.blocks()
        # Larger blocks spend less of their time in Python, and only what is read takes memory.
        read = sum(name.startswith(HELD) for name in variables_of(wanted))
        scale = min(8, 24 // max(1, read), math.ceil(math.prod(self.shape) / (8 * read_size())))
        return self._tiles.joined(read_size() * max(1, scale))

    @property
    def tiles(self) -> Tiles | None:
        has_statistics = self._wants_statistics and self._statistics("flags") is not None
        return self._tiles if has_statistics and self.axes else None

    def range_of(self, plane: str) -> Interval:
        if (found := self._statistics(plane)) is None:
            return UNKNOWN
        is_empty = found.count == 0
        ends = [
            np.where(is_empty, np.inf, found.low.astype(np.float64)),
            np.where(is_empty, -np.inf, found.high.astype(np.float64)),
            found.count < chunk_points(self.store.chunks),
        ]
        for at, join in enumerate((np.minimum, np.maximum, np.logical_or)):
            ends[at] = ends[at].transpose([self.axes.index(axis) for axis in self.sizes])
            for axis, (tile, chunk) in enumerate(self._overlaps):
                starts = np.flatnonzero(np.diff(tile, prepend=-1))
                ends[at] = join.reduceat(ends[at].take(chunk, axis), starts, axis)
        return Interval(*ends)

    def sparing(self, needed: Mask) -> Self:
        counts = dict(zip(self.axes, self.store.chunks.counts, strict=True))
        for axis, (name, (tile, chunk)) in enumerate(zip(self.sizes, self._overlaps, strict=True)):
            rows = np.moveaxis(needed, axis, 0)
            spread = np.zeros((counts[name], *rows.shape[1:]), bool)
            np.logical_or.at(spread, chunk, rows[tile])
            needed = np.moveaxis(spread, 0, axis)
        other = copy.copy(self)
        other._needed = needed.transpose(self._order)
        return other

    def read(self, names: Sequence[str], region: Region) -> Arrays:
        arrays = {name: np.empty(shape_of(region), self._dtype(name)) for name in names}
        self._fill(arrays, region)
        return arrays

    def fill(self, targets: Arrays, executor: Executor) -> None:
        blocks = self.blocks()

        def fetch(number: int) -> None:
            region = blocks.region(number)
            self._fill({name: view(array, region) for name, array in targets.items()}, region)

        executor.on_this_machine().for_blocks(blocks, fetch, "Reading")

    def _fill(self, targets: Arrays, region: Region) -> None:
        order = self._order
        spans = (region[at] for at in order)
        placing = Placing(list(map(self._runs, self.axes, spans)), self.store.chunks)
        for name, array in targets.items():
            target = array.transpose(order)
            known, values, unread = self._known(placing.numbers, name)
            placing.fill(target, known, values)
            for fetched in self._fetched(unread, name):
                placing.decode(target, self.store.format.array(name), fetched)

    def _runs(self, axis: str, span: slice) -> Runs:
        """Regions lie in rows, so most share their spans with others."""
        if (key := (axis, span.start, span.stop)) not in self._known_runs:
            size = self.store.chunks.block_shape[self.axes.index(axis)]
            self._known_runs[key] = by_chunk(self.positions[axis][span], size)
        return self._known_runs[key]

    def read_points(self, names: Sequence[str], points: Positions, executor: Executor) -> Arrays:
        if not self.axes:
            return {name: values.reshape(1) for name, values in self.read(names, ()).items()}
        chunks = self.store.chunks
        numbers, inner = np.zeros((), np.intp), []
        for axis, size, count in zip(self.axes, chunks.block_shape, chunks.counts, strict=True):
            places = self.positions[axis][points[axis]]
            outer = places // size
            numbers = numbers * count + outer
            inner.append(places - outer * size)
        # NumPy sorts small integers by radix, which is several times as fast.
        order = np.argsort(numbers.astype(np.min_scalar_type(chunks.count)), kind="stable")
        numbers, inner = numbers[order], [at[order] for at in inner]
        starts = np.flatnonzero(np.diff(numbers, prepend=-1))
        distinct = numbers[starts].tolist()
        spans = itertools.starmap(slice, itertools.pairwise([*starts.tolist(), len(order)]))
        groups = dict(zip(distinct, spans, strict=True))
        arrays = {name: np.empty(len(order), self._dtype(name)) for name in names}
        size = math.prod(chunks.block_shape)
        step = max(1, read_size() // size)

        def fetch(run: int) -> None:
            for name, array in arrays.items():
                known, values, unread = self._known(distinct[run * step : (run + 1) * step], name)
                for number, value in zip(known.tolist(), values, strict=True):
                    array[order[groups[number]]] = value
                decode = self.store.format.array(name).decode
                for fetched in self._fetched(unread, name):
                    for number, body in zip(fetched.numbers, fetched.bodies(), strict=True):
                        own, chunk = groups[number], decode(body).reshape(chunks.block_shape)
                        array[order[own]] = chunk[tuple(at[own] for at in inner)]

        runs = Blocks((len(groups) * size,), (step * size,))
        executor.on_this_machine().for_blocks(runs, fetch, "Reading")
        return arrays

    def _known(
        self, numbers: list[int], plane: str
    ) -> tuple[NDArray[Any], NDArray[Any], list[int]]:
        """The chunks for which one value stands, those values, and the chunks to be read."""
        if not self._wants_statistics or (uniform := self._uniform_chunks(plane)) is None:
            return np.empty(0, np.intp), np.empty(0), numbers
        at = np.array(numbers, np.intp)
        is_known = uniform[0].take(at)
        if self._needed is not None:
            is_known |= ~self._needed.flat[at]
        known = at[is_known]
        return known, uniform[1].take(known), at[~is_known].tolist()

    def _uniform_chunks(self, plane: str) -> tuple[Mask, NDArray[Any]] | None:
        """Whether each chunk holds one value throughout, and its least value."""
        if plane not in self._uniform and (found := self._statistics(plane)) is not None:
            count, low = found.count, found.low
            is_uniform = (count == chunk_points(self.store.chunks)) & (low == found.high)
            if np.dtype(self._dtype(plane)).kind == "f":  # 0 and −0 are equal, but not the same
                is_uniform = is_uniform & (low != 0) | (count == 0)
                low = np.where(count == 0, np.nan, low)
            self._uniform[plane] = np.ravel(is_uniform), np.ravel(low)
        return self._uniform.get(plane)

    def _fetched(self, numbers: list[int], plane: str) -> Iterable[Fetched]:
        return self.store.read_chunks(numbers, plane, finished=self.finished) if numbers else ()

    def _dtype(self, plane: str) -> str:
        return self.job.dtype_of(plane)

    def _statistics(self, plane: str) -> Statistics | None:
        return self.store.statistics(plane, finished=self.finished)

    @functools.cached_property
    def _wants_statistics(self) -> bool:
        """A few chunks are read sooner than every block's statistics, and a run changes those."""
        return self.finished and self._tiles.count >= self.store.blocks.count

    @property
    def _order(self) -> list[int]:
        """Where each of the store's axes is among the `sizes`."""
        return [tuple(self.sizes).index(axis) for axis in self.axes]

    @property
    def _chunks(self) -> list[NDArray[np.intp]]:
        """Along each of the `sizes`, the chunk that each position lies in."""
        lengths = dict(zip(self.axes, self.store.chunks.block_shape, strict=True))
        return [self.positions[axis] // lengths[axis] for axis in self.sizes]

    @functools.cached_property
    def _tiles(self) -> Tiles:
        file, chunk = self.store.blocks.block_shape, self.store.chunks.block_shape
        tiles = Tiles.over(self._chunks, max(8 * read_size(), math.prod(chunk)))
        order = map(self.axes.index, self.sizes)
        return replace(tiles, per_file=tuple(file[at] // chunk[at] for at in order))

    @functools.cached_property
    def _overlaps(self) -> list[tuple[NDArray[np.intp], NDArray[np.intp]]]:
        """Along each of the `sizes`, the tiles and chunks that meet, in the order of the tiles."""
        found = []
        for chunk, edges in zip(self._chunks, self._tiles.edges, strict=True):
            tile, count = np.repeat(np.arange(len(edges) - 1), np.diff(edges)), chunk.max() + 1
            found.append(np.divmod(np.unique(tile * count + chunk), count))
        return found
