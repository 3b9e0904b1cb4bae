"""Datasets whose variables are worked out only where they are indexed."""

import math
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

from lotsweep.blocks import Blocks, Shape
from lotsweep.intake.job import Job
from lotsweep.intake.scenarios import Index, Scenarios, length
from lotsweep.limits import require_memory
from lotsweep.model.outputs import CASES, OUTPUTS, STATUS, is_per_case
from lotsweep.sweep.pool import Pool
from lotsweep.sweep.results import to_dataset
from lotsweep.sweep.solving import solve_all

Positions = NDArray[np.intp]

# dask lists every chunk of an array, so a huge grid gets larger chunks instead of more.
_CHUNK_POINTS, _MOST_CHUNKS = 2**22, 2**14


class Supply(Protocol):
    """Where the values of a lazy dataset come from. `case` is the last axis, where there is one."""

    job: Job

    def grid(self, name: str, selection: Sequence[Index]) -> NDArray[Any]:
        """A variable on every combination of the positions chosen along each of its axes."""

    def points(self, name: str, points: Sequence[Positions]) -> NDArray[Any]:
        """A variable at single points."""


@dataclass
class Solver:
    """Supplies values by solving for them."""

    job: Job

    def grid(self, name: str, selection: Sequence[Index]) -> NDArray[Any]:
        axes = len(self.job.scenarios.sizes)
        values = self._solve(name, self.job.scenarios.take(selection[:axes]))
        return values[(..., *selection[axes:])]

    def points(self, name: str, points: Sequence[Positions]) -> NDArray[Any]:
        axes, count = len(self.job.scenarios.sizes), len(points[0])
        values = self._solve(name, self.job.scenarios.take_points(points[:axes]))
        if not is_per_case(name):
            return values
        return np.broadcast_to(values, (count, len(CASES)))[np.arange(count), points[-1]]

    def _solve(self, name: str, scenarios: Scenarios) -> NDArray[Any]:
        outputs = (name,) if name in OUTPUTS else ()
        return solve_all(replace(self.job, scenarios=scenarios, outputs=outputs), Pool())[name]


class LazyVariable(BackendArray):
    def __init__(self, supply: Supply, name: str) -> None:
        self.supply, self.name = supply, name
        self.shape = tuple(supply.job.sizes_of(name).values())
        self.dtype = np.dtype(supply.job.variables[name])

    def __getitem__(self, key: indexing.ExplicitIndexer) -> NDArray[Any]:
        pointwise = isinstance(key, indexing.VectorizedIndexer)
        if pointwise and key.tuple and not any(isinstance(k, slice) for k in key.tuple):
            positions = np.broadcast_arrays(*key.tuple)
            self._require_room(positions[0].size * (1 + len(positions)))
            flat = [at.ravel() % n for at, n in zip(positions, self.shape, strict=True)]
            return self.supply.points(self.name, flat).reshape(positions[0].shape)
        support = indexing.IndexingSupport.OUTER
        values = indexing.explicit_indexing_adapter(key, self.shape, support, self._outer)
        return np.asarray(values)

    def _outer(self, key: tuple[Any, ...]) -> NDArray[Any]:
        selection = [k if isinstance(k, slice) else np.atleast_1d(k) for k in key]
        self._require_room(math.prod(map(length, selection, self.shape)))
        single = (slice(None) if isinstance(k, slice | np.ndarray) else 0 for k in key)
        return self.supply.grid(self.name, selection)[(*single, ...)]

    def _require_room(self, values: int) -> None:
        require_memory(
            values * self.dtype.itemsize,
            f"{values:,} values of {self.name}",
            "Take a smaller slice with .sel or .isel, or use lotsweep.summarize.",
        )


def lazy_dataset(supply: Supply, chunks: Any, block_shape: Shape | None = None) -> xr.Dataset:
    """A dataset over a supply: indexed lazily, or on dask if `chunks` says how."""
    job = supply.job
    arrays = {
        name: indexing.LazilyIndexedArray(LazyVariable(supply, name))
        for name in (*job.outputs, *STATUS)
    }
    dataset = to_dataset(job, arrays)
    for variable in dataset.data_vars.values() if block_shape else ():
        sizes = zip(job.scenarios.sizes, block_shape or (), strict=True)
        variable.encoding["preferred_chunks"] = dict(sizes)
    if chunks is None:
        return dataset
    if chunks in ("auto", {}):
        chunks = dict(zip(job.scenarios.sizes, _chunks(job, block_shape), strict=True))
    return dataset.chunk(chunks, token=uuid.uuid4().hex)


def _chunks(job: Job, block_shape: Shape | None) -> Shape:
    """Whole blocks, enough of them to be worth a task."""
    unit = Blocks(job.scenarios.shape, block_shape or (1,) * len(job.scenarios.shape))
    points = max(_CHUNK_POINTS, unit.points // _MOST_CHUNKS)
    groups = Blocks.cubes(unit.counts, max(1, points // math.prod(unit.block_shape)))
    return tuple(n * size for n, size in zip(groups.block_shape, unit.block_shape, strict=True))
