"""The size and the time of a run, from a few sampled chunks."""

import math
import random
import time
from dataclasses import dataclass

from lotsweep.errors import PlaceError
from lotsweep.limits import readable_size
from lotsweep.scenarios.blocks import shape_of
from lotsweep.scenarios.job import Job
from lotsweep.sources.computed import SweepSource
from lotsweep.store.store import Store

# Chunks are sampled up to this many points, and this many chunks.
_SAMPLED_POINTS = 2**21
_SAMPLES = 64
_DISK_BLOCK = 4096


@dataclass(frozen=True)
class Estimate:
    """For a whole store. The time is one thread's, for solving and compressing."""

    size: int
    seconds: float


def estimate(job: Job, store: Store) -> Estimate:
    """One chunk from each equal part of the grid is solved and compressed; none is written."""
    chunks, rng = store.chunks, random.Random(0)
    parts = min(_SAMPLES, chunks.count, max(1, _SAMPLED_POINTS // math.prod(chunks.block_shape)))
    solve = SweepSource(job).solver(store.planes, chunks.block_shape)
    solve(chunks.region(0))  # loads the kernel
    size, points, started = 0, 0, time.perf_counter()
    for part in range(parts):
        number = rng.randrange(part * chunks.count // parts, (part + 1) * chunks.count // parts)
        for plane, values in solve(chunks.region(number)).items():
            size += len(store.format.encode(plane, values))
        points += math.prod(shape_of(chunks.region(number)))
    scale = chunks.points / points
    # Each plane of a block is a file, and so is its receipt.
    slack = store.blocks.count * (len(store.planes) + 1) * _DISK_BLOCK
    return Estimate(round(size * scale) + slack, (time.perf_counter() - started) * scale)


def require_room(job: Job, store: Store, *, overwrite: bool, known: Estimate | None = None) -> None:
    """Refuse a run that cannot fit. What is there already is either kept or deleted."""
    free = store.folder.free_space()
    uncompressed = store.chunks.count * math.prod(store.chunks.block_shape) * job.bytes_per_point
    if free is None or 2 * uncompressed < free:
        return
    size = (known or estimate(job, store)).size
    if size <= free:
        return
    there = sum(n for _, n in store.folder.files())
    if size > free + there:
        more = size if overwrite else size - there
        raise PlaceError(
            f"{store.folder.name} needs about {readable_size(more)}, and its disk has "
            f'{readable_size(free)} free. Store fewer outputs (outputs = ["profit"]), use '
            'dtype = "float32", shorten an axis, or query and summarize the sweep file directly, '
            "which needs no store."
        )
