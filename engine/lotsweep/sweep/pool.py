"""Run work over blocks with dask, and hand back the results in order."""

import functools
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeVar

from lotsweep.blocks import Blocks
from lotsweep.errors import InputError
from lotsweep.intake.values import read_count
from lotsweep.progress import Progress
from lotsweep.sweep.cluster import check_cluster, on_cluster

Result = TypeVar("Result")

# A graph holds this many tasks for each worker, so that no grid is too large to schedule.
_WAVE = 16
# Runs of blocks are kept short enough to make about this many tasks.
_TASKS = 64


@dataclass(frozen=True)
class Pool:
    """Where work runs: on `workers` threads, one for each core by default, or on a cluster."""

    workers: int | None = None
    client: Any = None

    @classmethod
    def read(cls, workers: object = None, client: object = None) -> "Pool":
        if workers is not None and client is not None:
            raise InputError("Give workers or a cluster, not both: a cluster has its own workers.")
        if client is not None:
            check_cluster(client)
        return cls(None if workers is None else read_count("workers", workers), client)

    @property
    def size(self) -> int:
        from dask.system import CPU_COUNT

        if self.client is not None:
            return max(1, sum(self.client.nthreads().values()))
        return self.workers or int(CPU_COUNT)

    def over(
        self, blocks: Blocks, work: Callable[[range], Result], label: str, most: int = 8
    ) -> Iterator[Result]:
        """Call `work` on runs of at most `most` block numbers.

        The runs do not depend on the workers, so neither does anything merged from them.
        """
        length = max(1, min(most, blocks.count // _TASKS))
        runs = (range(blocks.count)[at : at + length] for at in range(0, blocks.count, length))
        with Progress(label, blocks.points) as progress:

            def advance() -> None:
                progress.advance(length * blocks.points / blocks.count)

            if self.client is not None:
                yield from on_cluster(self.client, work, runs, advance)
            elif blocks.count <= 1:
                yield from map(work, runs)
            else:
                yield from self._on_threads(work, runs, advance)

    def _on_threads(
        self, work: Callable[[range], Result], runs: Iterator[range], advance: Callable[[], None]
    ) -> Iterator[Result]:
        from dask.threaded import get

        after_each = (None, None, None, lambda *_: advance(), None)
        # Leaving this block waits for the tasks under way, so none outlives an interrupted call.
        with ThreadPoolExecutor(self.size, thread_name_prefix="lotsweep") as threads:
            while wave := list(islice(runs, _WAVE * self.size)):
                graph = {("blocks", run.start): (functools.partial(work, run),) for run in wave}
                yield from get(graph, list(graph), pool=threads, callbacks=[after_each])
