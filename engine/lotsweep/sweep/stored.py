"""Reading a store, with every chunk checked."""

import itertools
import math
import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from lotsweep.blocks import Blocks, Shape
from lotsweep.errors import StoreError
from lotsweep.intake.job import Job
from lotsweep.intake.scenarios import Index, select
from lotsweep.model.outputs import is_per_case, planes
from lotsweep.store.frame import read_job
from lotsweep.store.location import Location, folder_at
from lotsweep.store.store import Store
from lotsweep.sweep.lazy import Positions, lazy_dataset
from lotsweep.sweep.pool import Pool


def open_sweep(
    store: Location,
    *,
    allow_incomplete: bool = False,
    chunks: Any = None,
    storage_options: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Open a store lazily. A missing, cut or altered chunk raises `StoreError` when it is read.

    An unfinished store is refused unless `allow_incomplete` is set; its unwritten points are
    then NaN, with `best_case` 0. With `chunks="auto"`, or chunk sizes, the dataset is on dask.
    """
    reader = Reader.open(Store.open(folder_at(store, storage_options)), allow_incomplete)
    return reader.dataset(chunks)


@dataclass
class Reader:
    """Supplies the values of a lazy dataset from a store."""

    job: Job
    store: Store
    finished: bool

    @classmethod
    def open(cls, store: Store, allow_incomplete: bool = False) -> "Reader":
        job, finished = read_job(store), store.progress()["finished"]
        if not finished and not allow_incomplete:
            name = store.folder.name
            raise StoreError(
                f"{name} is unfinished: {len(store.written_blocks()):,} of {store.blocks.count:,} "
                f"blocks are written. To finish it: lotsweep run SWEEP {shlex.quote(name)}. "
                "To see what is there, open it with allow_incomplete=True."
            )
        return cls(job, store, finished)

    def dataset(self, chunks: Any = None) -> xr.Dataset:
        return lazy_dataset(self, chunks, self.store.blocks.block_shape)

    def grid(self, name: str, selection: Sequence[Index]) -> NDArray[Any]:
        grid = self.store.manifest.arrays[name].grid
        positions = [
            np.arange(*index.indices(size)) if isinstance(index, slice) else index
            for index, size in zip(selection, grid.shape, strict=True)
        ]
        values = np.empty([len(at) for at in positions], self.job.variables[name])
        pieces = list(itertools.product(*map(_by_chunk, positions, grid.block_shape)))

        def fetch(number: int) -> None:
            piece = pieces[number]
            chunk = self._chunk(name, tuple(position for position, _, _ in piece))
            values[tuple(part for _, part, _ in piece)] = select(chunk, (at for _, _, at in piece))

        self._each(len(pieces), fetch)
        return values

    def points(self, name: str, points: Sequence[Positions]) -> NDArray[Any]:
        grid = self.store.manifest.arrays[name].grid
        outer, inner = np.divmod(np.array(points).T, grid.block_shape)
        chunks, member = np.unique(outer, axis=0, return_inverse=True)
        order = np.argsort(member.ravel(), kind="stable")
        groups = np.split(order, np.cumsum(np.bincount(member.ravel()))[:-1])
        values = np.empty(len(outer), self.job.variables[name])

        def fetch(number: int) -> None:
            chunk = self._chunk(name, tuple(chunks[number].tolist()))
            values[groups[number]] = chunk[tuple(inner[groups[number]].T)]

        self._each(len(chunks), fetch)
        return values

    def _chunk(self, name: str, position: Shape) -> NDArray[Any]:
        by_case = is_per_case(name)
        plane = planes([name])[position[-1] if by_case else 0]
        number = self.store.blocks.number(position[:-1] if by_case else position)
        values = self.store.read_block(number, [plane], finished=self.finished)[plane]
        return values[..., None] if by_case else values

    def _each(self, count: int, fetch: Callable[[int], None]) -> None:
        points = math.prod(self.store.blocks.block_shape)
        blocks = Blocks((count * points,), (points,))
        for _ in Pool().over(blocks, lambda numbers: list(map(fetch, numbers)), "Reading"):
            pass


def _by_chunk(positions: Positions, size: int) -> list[tuple[int, slice, Index]]:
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
