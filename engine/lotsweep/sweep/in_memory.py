"""Solving scenarios into plain arrays."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from lotsweep.backends.program import Arrays
from lotsweep.execution.executor import Executor
from lotsweep.inventory.outputs import STATUS
from lotsweep.limits import require_memory
from lotsweep.scenarios.blocks import Blocks
from lotsweep.scenarios.job import Job
from lotsweep.scenarios.scenarios import Scenarios
from lotsweep.sources.computed import SweepSource
from lotsweep.sources.source import SLAB_POINTS


def solve_all(job: Job, executor: Executor) -> Arrays:
    """Every variable of a job."""
    require_memory(
        job.scenarios.points * job.bytes_per_point,
        f"The results for {job.scenarios.points:,} points",
        "Take a smaller slice or fewer outputs, or write them to a store with run().",
    )
    return SweepSource(job).load(job.variables, executor)


def own_copy(scenarios: Scenarios, executor: Executor) -> Scenarios:
    """Scenarios that share no array with anyone. Copying costs as much as solving."""
    coords = scenarios.coords
    large = [
        n for n, c in coords.items() if c.values.size > SLAB_POINTS and c.values.dtype == float
    ]
    # In one piece of memory, the system hands it over in large pages, at half the cost.
    ends = np.cumsum([0, *(coords[name].values.size for name in large)])
    pieces = np.split(np.empty(ends[-1]), ends[1:])
    copies = {
        n: piece.reshape(coords[n].values.shape) for n, piece in zip(large, pieces, strict=False)
    }
    if large:
        executor.for_blocks(
            Blocks((len(large),), (1,)),
            lambda number: np.copyto(copies[large[number]], coords[large[number]].values),
            "Copying",
        )
    own = {
        n: replace(c, values=copies[n] if n in copies else c.values.copy())
        for n, c in coords.items()
    }
    return replace(scenarios, coords=own)


def solve_planes(scenarios: Scenarios, names: Iterable[str], points: int = 0) -> Arrays:
    """Some planes, with `flags` and `best_case`, on this thread.

    `points` is the size of a larger job that these scenarios are part of.
    """
    solve = SweepSource(Job(scenarios, ())).solver((*names, *STATUS), scenarios.shape, points)
    return solve(tuple(slice(0, size) for size in scenarios.shape))
