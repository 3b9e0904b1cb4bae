"""A sweep on dask, in which the variables of a chunk share their solving."""

import itertools
import math
import threading
import uuid
from typing import Any

import numpy as np
import xarray as xr

from lotsweep.backends.program import Arrays
from lotsweep.execution.executor import Executor
from lotsweep.scenarios.blocks import Region, shape_of
from lotsweep.sources.source import JobSource

_MOST_SHARED_BYTES = 2**30


def solved_together(lazy: xr.Dataset, chunked: xr.Dataset, source: JobSource) -> xr.Dataset:
    """`chunked`, with one task for each chunk of the grid, which every variable reads."""
    import dask.array as da
    from dask.array.core import getter
    from dask.highlevelgraph import HighLevelGraph

    spans = {
        dim: list(itertools.starmap(slice, itertools.pairwise([0, *itertools.accumulate(sizes)])))
        for dim, sizes in chunked.chunksizes.items()
    }
    whole, count = f"lotsweep-{uuid.uuid4().hex}", len(source.axes)
    variables = {name: lazy.variables[name] for name in source.job.data_vars}
    shared: dict[Any, Any] = {whole: _Grid(source, variables)}
    for own in itertools.product(*(enumerate(spans[axis]) for axis in source.axes)):
        place, region = zip(*own, strict=True)
        shared[whole, *place] = (_Chunk, whole, region)
    for number, name in enumerate(variables):
        old, key, tasks = chunked.variables[name], f"{name}-{whole}", {}
        for place in np.ndindex(old.data.numblocks):
            cases = [spans["case"][at] for at in place[count:]]
            # dask merges a later slice into a `getter`, so a part of a chunk is solved alone.
            index = (number, *[slice(None)] * count, *cases)
            tasks[key, *place] = (getter, (whole, *place[:count]), index)
        graph = HighLevelGraph({whole: shared, key: tasks}, {whole: set(), key: {whole}})
        old.data = da.Array(graph, key, old.chunks, old.dtype)
    return chunked


class _Grid:
    def __init__(self, source: JobSource, lazy: dict[str, xr.Variable]) -> None:
        self.source, self.lazy = source, lazy


class _Chunk:
    """A task cannot know which other variables are wanted. So a closed form gives the first alone,
    which is quick, and all the rest when a second is asked for. A search gives them all at once."""

    def __init__(self, grid: _Grid, region: Region) -> None:
        self._grid, self._region, self._lock = grid, region, threading.Lock()
        self._solved: Arrays = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return _Chunk, (self._grid, self._region)

    def __getitem__(self, index: tuple[Any, ...]) -> Any:
        """The number of a variable, and then a part of it."""
        source, lazy, shape = self._grid.source, self._grid.lazy, shape_of(self._region)
        name, part = list(lazy)[index[0]], index[1:]
        is_whole = all(
            isinstance(own, slice) and own.indices(size) == (0, size, 1)
            for own, size in zip(part, shape, strict=False)
        )
        if not is_whole or math.prod(shape) * source.job.bytes_per_point > _MOST_SHARED_BYTES:
            return lazy[name][self._region][part].values
        with self._lock:
            if name not in self._solved:
                rest = [each for each in lazy if each not in self._solved]
                names = rest if self._solved or source.scenarios.solution.is_searched else [name]
                own = source.take(dict(zip(source.axes, self._region, strict=True)))
                self._solved |= own.load(names, Executor(workers=1))
        return self._solved[name][part]
