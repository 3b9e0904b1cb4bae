"""Solve scenarios: one block of them, or all of them into memory."""

import functools
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.blocks import Blocks, Region, shape_of, view
from lotsweep.intake.job import Job
from lotsweep.intake.scenarios import Scenarios
from lotsweep.limits import require_memory
from lotsweep.model.block import Arrays, allocate, solve_into
from lotsweep.model.outputs import CASES, is_per_case, planes
from lotsweep.sweep.pool import Pool

SLAB_POINTS = 2**18


def solve_block(scenarios: Scenarios, region: Region, wanted: Iterable[str]) -> Arrays:
    """The `wanted` planes of a region in float64, with `flags` and `best_case`."""
    arrays = allocate(shape_of(region), wanted)
    solve_into(scenarios.values(region), arrays)
    return arrays


def solve_all(job: Job, pool: Pool) -> Arrays:
    """Every variable of a job, in memory."""
    scenarios = job.scenarios
    require_memory(
        scenarios.points * job.bytes_per_point,
        f"The results for {scenarios.points:,} points",
        "Take a smaller slice or fewer outputs, or write them to a store with run().",
    )
    variables: Arrays = {}
    by_plane: Arrays = {}
    for name, dtype in job.variables.items():
        # Each case lies in one piece, as the kernel writes it; the user sees it as the last axis.
        stack = np.empty((len(CASES) if is_per_case(name) else 1, *scenarios.shape), dtype)
        by_plane |= {plane: stack[i, ...] for i, plane in enumerate(planes([name]))}
        variables[name] = np.moveaxis(stack, 0, -1) if is_per_case(name) else stack[0, ...]

    # Long slabs keep two threads off one huge page of memory, but every thread should have one.
    share = -(-scenarios.points // pool.size) if scenarios.points > SLAB_POINTS else SLAB_POINTS
    blocks = Blocks.slabs(scenarios.shape, min(2 * SLAB_POINTS, max(SLAB_POINTS // 4, share)))
    if pool.client is None:
        for _ in pool.over(blocks, functools.partial(_fill, job, blocks, by_plane), "Solving"):
            pass
    else:
        for solved in pool.over(blocks, functools.partial(_send, job, blocks), "Solving", most=1):
            for region, arrays in solved:
                _place(arrays, by_plane, region)
    return variables


def _fill(job: Job, blocks: Blocks, whole: Arrays, numbers: range) -> None:
    for region in map(blocks.region, numbers):
        if job.dtype == "float64":
            parts = {plane: view(array, region) for plane, array in whole.items()}
            solve_into(job.scenarios.values(region), parts)
        else:
            _place(solve_block(job.scenarios, region, whole), whole, region)


def _send(job: Job, blocks: Blocks, numbers: range) -> list[tuple[Region, Arrays]]:
    regions = map(blocks.region, numbers)
    return [(region, solve_block(job.scenarios, region, planes(job.outputs))) for region in regions]


def _place(arrays: Arrays, whole: dict[str, NDArray[Any]], region: Region) -> None:
    with np.errstate(over="ignore"):
        for plane, array in arrays.items():
            whole[plane][region] = array
