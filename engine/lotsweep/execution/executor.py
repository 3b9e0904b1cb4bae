"""Run work over blocks with dask, and hand back the results in order."""

import contextvars
import functools
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeVar

from lotsweep.errors import InputError
from lotsweep.execution.cluster import check_cluster, on_cluster
from lotsweep.execution.progress import Progress
from lotsweep.parse.values import read_count
from lotsweep.scenarios.blocks import Blocks

Result = TypeVar("Result")

# A graph holds this many tasks for each worker, so that no grid is too large to schedule.
_WAVE = 16
# Runs of blocks are kept short enough to make about this many tasks.
_TASKS = 64
# A cluster gets at least this many, since most of its workers may be yet to join.
_CLUSTER_TASKS = 1024

_in_task = contextvars.ContextVar("lotsweep_in_task", default=False)


@dataclass(frozen=True)
class Executor:
    """Where work runs: on `workers` threads, one for each core by default, or on a cluster."""

    workers: int | None = None
    client: Any = None

    @classmethod
    def read(cls, workers: object = None, client: object = None) -> "Executor":
        if workers is not None and client is not None:
            raise InputError("Give workers or a cluster, not both: a cluster has its own workers.")
        if client is not None:
            check_cluster(client)
        return cls(None if workers is None else read_count("workers", workers), client)

    @classmethod
    def ambient(cls) -> "Executor":
        """For a call from another library, which cannot pass one. Inside a task, of ours or of
        dask's, the threads belong to whoever runs that task."""
        is_main = threading.current_thread() is threading.main_thread()
        return cls() if is_main and not _in_task.get() else cls(workers=1)

    def on_this_machine(self) -> "Executor":
        return Executor(self.workers)

    @property
    def size(self) -> int:
        if self.client is not None:
            return max(1, sum(self.client.nthreads().values()))
        if self.workers:
            return self.workers
        from dask.system import CPU_COUNT

        return int(CPU_COUNT)

    def for_blocks(self, blocks: Blocks, work: Callable[[int], None], label: str) -> None:
        """Call `work` on each block's number, for its effect."""
        for _ in self.map_blocks(blocks, lambda numbers: list(map(work, numbers)), label):
            pass

    def map_blocks(
        self,
        blocks: Blocks,
        work: Callable[[range], Result],
        label: str,
        max_blocks_per_task: int | None = None,
    ) -> Iterator[Result]:
        """Call `work` on runs of block numbers.

        By default the runs are the same for any workers, so `work` may sum floats over one.
        With `max_blocks_per_task`, a cluster gets shorter runs: give it only where the answer
        does not depend on how the blocks are grouped.
        """
        work = functools.partial(_as_task, work)
        tasks = _TASKS
        if self.client is not None and max_blocks_per_task:
            tasks = max(_CLUSTER_TASKS, 8 * self.size)
        length = max(1, min(max_blocks_per_task or 8, blocks.count // tasks))
        runs = (range(blocks.count)[at : at + length] for at in range(0, blocks.count, length))
        with Progress(label, blocks.points, quiet=_in_task.get()) as progress:

            def advance() -> None:
                progress.advance(length * blocks.points / blocks.count)

            if self.client is not None:
                yield from on_cluster(self.client, work, runs, advance)
            elif blocks.count <= 1 or self.size == 1:
                for run in runs:
                    yield work(run)
                    advance()
            else:
                yield from self._on_threads(work, runs, advance)

    def _on_threads(
        self, work: Callable[[range], Result], runs: Iterator[range], advance: Callable[[], None]
    ) -> Iterator[Result]:
        from dask.threaded import get

        # dask's five callbacks, of which the fourth follows each task.
        after_each = (None, None, None, lambda *_: advance(), None)
        # Leaving this block waits for the tasks under way, so none outlives an interrupted call.
        with ThreadPoolExecutor(self.size, thread_name_prefix="lotsweep") as threads:
            while wave := list(islice(runs, _WAVE * self.size)):
                graph = {("blocks", run.start): (functools.partial(work, run),) for run in wave}
                yield from get(graph, list(graph), pool=threads, callbacks=[after_each])


def _as_task(work: Callable[[range], Result], run: range) -> Result:
    token = _in_task.set(True)
    try:
        return work(run)
    finally:
        _in_task.reset(token)
