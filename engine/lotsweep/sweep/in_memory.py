"""Solving scenarios into plain arrays."""

from collections.abc import Iterable
from dataclasses import replace

from lotsweep.backends.program import Arrays
from lotsweep.limits import require_memory
from lotsweep.model.outputs import STATUS
from lotsweep.scenarios.blocks import Blocks
from lotsweep.scenarios.job import Job
from lotsweep.scenarios.scenarios import Scenarios
from lotsweep.sweep.executor import Executor
from lotsweep.sweep.source import SLAB_POINTS
from lotsweep.sweep.sweep_source import SweepSource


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
    if not scenarios.coords:
        return scenarios
    names, copies = list(scenarios.coords), dict(scenarios.coords)

    def copy(number: int) -> None:
        old = scenarios.coords[names[number]]
        copies[names[number]] = replace(old, values=old.values.copy())

    is_large = scenarios.points > SLAB_POINTS
    (executor if is_large else Executor(1)).for_blocks(Blocks((len(names),), (1,)), copy, "Copying")
    return replace(scenarios, coords=copies)


def solve_planes(scenarios: Scenarios, names: Iterable[str], points: int = 0) -> Arrays:
    """Some planes, with `flags` and `best_case`, on this thread.

    `points` is the size of a larger job that these scenarios are part of.
    """
    solve = SweepSource(Job(scenarios, ())).solver((*names, *STATUS), scenarios.shape, points)
    return solve(tuple(slice(0, size) for size in scenarios.shape))
