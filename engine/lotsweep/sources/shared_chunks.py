"""A sweep on dask, in which the variables of a chunk share their solving."""

import itertools
import threading
import uuid
from typing import Any

import numpy as np
import xarray as xr

from lotsweep.backends.program import Arrays
from lotsweep.execution.executor import Executor
from lotsweep.scenarios.blocks import Region
from lotsweep.sources.source import JobSource


def solved_together(dataset: xr.Dataset, source: JobSource) -> xr.Dataset:
    """The same dataset, with one task for each chunk of the grid, which every variable reads."""
    import dask.array as da
    from dask.highlevelgraph import HighLevelGraph

    if not source.axes:
        return dataset
    whole, sizes = f"lotsweep-{uuid.uuid4().hex}", dataset.chunksizes
    spans = {
        dim: list(map(slice, np.cumsum([0, *n]).tolist(), np.cumsum(n).tolist()))
        for dim, n in sizes.items()
    }
    regions = itertools.product(*(enumerate(spans[axis]) for axis in source.axes))
    shared: dict[Any, Any] = {whole: source}
    for own in regions:
        place, region = zip(*own, strict=True)
        shared[whole, *place] = (_Chunk, whole, region)
    for name in source.job.data_vars:
        old, key = dataset.variables[name], f"{name}-{whole}"
        tasks: dict[Any, Any] = {}
        for place in np.ndindex(old.data.numblocks):
            at, cases = place[: len(source.axes)], place[len(source.axes) :]
            part = (spans["case"][cases[0]],) if cases else ()
            tasks[key, *place] = (_Chunk.take, (whole, *at), name, part)
        graph = HighLevelGraph({whole: shared, key: tasks}, {whole: set(), key: {whole}})
        old.data = da.Array(graph, key, old.chunks, old.dtype)
    return dataset


class _Chunk:
    """A task cannot know which other variables are wanted. So a closed form gives the first alone,
    which is quick, and all the rest when a second is asked for. A search gives them all at once."""

    def __init__(self, source: JobSource, region: Region) -> None:
        self._source, self._region, self._lock = source, region, threading.Lock()
        self._solved: Arrays = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return _Chunk, (self._source, self._region)

    def take(self, name: str, cases: Region) -> Any:
        source = self._source
        with self._lock:
            if name not in self._solved:
                rest = [each for each in source.job.data_vars if each not in self._solved]
                names = rest if self._solved or source.scenarios.solution.is_searched else [name]
                part = source.take(dict(zip(source.axes, self._region, strict=True)))
                self._solved |= part.load(names, Executor(workers=1))
        return self._solved[name][..., cases[0]] if cases else self._solved[name]
