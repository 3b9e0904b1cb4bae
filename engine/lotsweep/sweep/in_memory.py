"""Solving scenarios into plain arrays."""

from collections.abc import Iterable

from lotsweep.backends.program import Arrays
from lotsweep.execution.executor import Executor
from lotsweep.limits import require_memory
from lotsweep.scenarios.job import Job
from lotsweep.scenarios.scenarios import Scenarios
from lotsweep.sources.computed import ComputedSource


def solve_all(job: Job, executor: Executor) -> Arrays:
    """Every variable of a job."""
    require_memory(
        job.scenarios.points * job.bytes_per_point,
        f"The results for {job.scenarios.points:,} points",
        "Take a smaller slice or fewer outputs, or write them to a store with run().",
    )
    return ComputedSource(job).load(job.data_vars, executor)


def solve_variables(scenarios: Scenarios, names: Iterable[str], points: int = 0) -> Arrays:
    """Some variables, with those of status, on this thread.

    `points` is the size of a larger job that these scenarios are part of.
    """
    wanted = (*names, *scenarios.model.status_dtypes)
    solve = ComputedSource(Job(scenarios, ())).solver(wanted, scenarios.shape, points)
    return solve(tuple(slice(0, size) for size in scenarios.shape))
