"""Results that are solved when they are asked for: as a source, or into plain arrays."""

import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from lotsweep.backends.program import Arrays, Wanted
from lotsweep.execution.executor import Executor
from lotsweep.graph.expression import Expr
from lotsweep.graph.loops import work
from lotsweep.limits import require_memory
from lotsweep.scenarios.blocks import Blocks, Region, Shape, shape_of, view
from lotsweep.scenarios.job import Job
from lotsweep.scenarios.scenarios import Index, Scenarios
from lotsweep.sources import source
from lotsweep.sources.evaluator import Evaluator
from lotsweep.sources.source import JobSource, Positions


class ComputedSource(JobSource):
    """It can give any output, and with its axes in any order at no cost."""

    is_computed = True

    def __init__(self, job: Job) -> None:
        super().__init__(job, job.model.variables_of(job.catalogue))

    def graph(self, name: str) -> Expr:
        return self.scenarios.solution[name]

    def take(self, chosen: Mapping[str, Index]) -> "ComputedSource":
        return ComputedSource(self._job_at(chosen))

    def default_with(self, more: Iterable[str]) -> tuple[str, ...]:
        """The variables of a row that is chosen by some others."""
        outputs = (self.output(name).name for name in more if name in self.stored)
        own = self.model.variables_of(dict.fromkeys([*self.job.outputs, *outputs]))
        return (*own, *reversed(self.model.status_dtypes))

    def blocks(self, wanted: Wanted | None = None, kept: int = 0, splits: int = 0) -> Blocks:
        if wanted is None:
            return Blocks.contiguous(self.shape, self._block_points)
        # Larger blocks spend less of their time in Python. They cost no memory if all is folded.
        is_folded = not any(isinstance(each, Expr) for each in wanted.values())
        if splits and not is_folded:  # what is scattered should still be in the cache
            stored = sum(isinstance(each, Expr) for each in wanted.values())
            points = min(self._block_points, max(2**18 if stored <= 6 else 2**16, 8 * splits))
            return Blocks.contiguous(self.shape, points)
        is_folded &= math.prod(self.shape[kept:]) >= 1024
        plenty = math.prod(self.shape) // (8 * self._block_points)
        scale = min(16 if is_folded else 2, 2 ** max(0, plenty.bit_length() - 1))
        return Blocks.contiguous(self.shape, self._block_points * scale)

    def solver(self, names: Iterable[str], block_shape: Shape, points: int = 0) -> Evaluator:
        """A function from a region to some variables. `points` is the size of a larger job."""
        wanted = {name: self.graph(name) for name in names}
        constants, inputs = self.scenarios.variables
        return Evaluator(
            wanted,
            self.sizes,
            constants,
            {**inputs, **self.columns},
            block_shape,
            points or math.prod(self.shape),
            dtypes={name: self.job.dtype_of(name) for name in wanted},
        )

    def read(self, names: Sequence[str], region: Region) -> Arrays:
        return self.solver(names, shape_of(region))(region)

    def read_points(self, names: Sequence[str], points: Positions, executor: Executor) -> Arrays:
        scenarios = self.scenarios.take_points([points[axis] for axis in self.axes])
        picked = ComputedSource(replace(self.job, scenarios=scenarios))
        return picked.read(names, (slice(0, scenarios.points),))

    def fill(self, targets: Arrays, executor: Executor) -> None:
        blocks = self._blocks_to_fill(executor)
        solve = self.solver(targets, blocks.block_shape)
        if executor.client is None:
            executor.for_blocks(blocks, functools.partial(_fill, solve, blocks, targets), "Solving")
            return
        send = functools.partial(_send, solve, blocks)
        for solved in executor.map_blocks(blocks, send, "Solving", max_blocks_per_task=1):
            for region, arrays in solved:
                for name, values in arrays.items():
                    targets[name][region] = values

    def explain(self) -> str:
        blocks = self._blocks_to_fill(Executor())
        solve = self.solver(self.model.variables_of(self.job.data_vars), blocks.block_shape)
        return solve.program.explain(self.axes)

    @functools.cached_property
    def _block_points(self) -> int:
        """Fewer where each point is a search, so that every worker has some."""
        if not (self.scenarios.edits or self.model.definition):
            return source.BLOCK_POINTS
        effort = 1 + work([self.scenarios.solution[self.model.objective]]) // 4000
        return max(min(1024, source.BLOCK_POINTS), source.BLOCK_POINTS // effort)

    def _blocks_to_fill(self, executor: Executor) -> Blocks:
        # Long blocks keep two threads off one huge page of memory, but each thread should have one.
        points, usual = math.prod(self.shape), self._block_points
        share = -(-points // executor.size) if points > usual else usual
        return Blocks.contiguous(self.shape, min(2 * usual, max(usual // 4, share)))


def _fill(solve: Evaluator, blocks: Blocks, targets: Arrays, number: int) -> None:
    region = blocks.region(number)
    solve(region, out={name: view(array, region) for name, array in targets.items()})


def _send(solve: Evaluator, blocks: Blocks, numbers: range) -> list[tuple[Region, Arrays]]:
    return [(region, solve(region)) for region in map(blocks.region, numbers)]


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
