"""Run a job into a store. Beginning, resuming and repairing are one piece of work:
every block that is not there and sound is solved.
"""

import contextlib
import functools
import math
import random
import time
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lotsweep.errors import PlaceError, StoreError
from lotsweep.execution.executor import Executor
from lotsweep.limits import readable_size
from lotsweep.model.tally import Tally
from lotsweep.parse.ranges import largest, pieces
from lotsweep.parse.values import Floats
from lotsweep.scenarios.blocks import Blocks, shape_of
from lotsweep.scenarios.job import Job
from lotsweep.sources.computed import ComputedSource
from lotsweep.sources.evaluator import Evaluator
from lotsweep.store.chunks import DamageError
from lotsweep.store.claim import find_store, take_store
from lotsweep.store.filesystems.folder import Folder
from lotsweep.store.formats.base import Solver
from lotsweep.store.frame import damaged_coordinates, damaged_metadata, read_job, repair_metadata
from lotsweep.store.manifest import Manifest, now
from lotsweep.store.shapes import chunks_for, shard_shape
from lotsweep.store.store import Store, root_attributes
from lotsweep.version import FORMAT_VERSION, __version__

# The size of a small store's blocks, and of all blocks in format 1.
BLOCK_POINTS = 2**18
CHUNK_POINTS = 2**15
# For an estimate, chunks are sampled up to this many points, and this many chunks.
_SAMPLED_POINTS = 2**21
_SAMPLES = 64
_DISK_BLOCK = 4096
_LAST_DIGIT = 1.1e-11  # just over one unit in the last of a log range's 12 digits


@dataclass
class Outcome:
    """What a run found, and how much of it had to be solved."""

    tally: Tally = field(default_factory=Tally)
    solved_blocks: int = 0
    solved_points: int = 0
    seconds: float = 0.0

    def to_json(self) -> dict[str, Any]:
        work = {name: value for name, value in vars(self).items() if name != "tally"}
        return {"points": self.tally.points, **work, **self.tally.to_json()}


def plan_store(job: Job, version: int = FORMAT_VERSION) -> Manifest:
    shape = job.scenarios.shape
    if version == 1:
        return Manifest.new(job, Blocks.cubes(shape, BLOCK_POINTS).block_shape, None)
    chunks = chunks_for(shape, min(CHUNK_POINTS, BLOCK_POINTS))
    return Manifest.new(job, chunks.block_shape, shard_shape(chunks, BLOCK_POINTS))


def _locate(job: Job, folder: Folder, *, overwrite: bool) -> tuple[Job, Manifest, Store | None]:
    """The job as it is to be solved in a folder, its plan, and the store that is there."""
    # A store keeps its format even if its manifest is lost.
    is_format_1 = not overwrite and root_attributes(folder).get("lotsweep_format") == 1
    version = 1 if is_format_1 else FORMAT_VERSION
    wanted = plan_store(job, version)
    try:
        return job, wanted, find_store(folder, wanted, overwrite=overwrite)
    except PlaceError:
        if overwrite:
            raise
    job = _with_stored_inputs(job, folder)
    wanted = plan_store(job, version)
    return job, wanted, find_store(folder, wanted, overwrite=False)


def run_job(
    job: Job, folder: Folder, executor: Executor, *, overwrite: bool
) -> tuple[Store, Outcome]:
    job, wanted, store = _locate(job, folder, overwrite=overwrite)
    if store and not overwrite and (progress := store.progress())["finished"]:
        if damaged_coordinates(store) or any(damaged_metadata(store)):
            with folder.claimed():
                store.require_unchanged()
                repair_metadata(store, job)
        return store, Outcome(Tally.from_json(progress))
    planned = store if store and not overwrite else Store(folder, wanted)
    _require_room(job, planned, overwrite=overwrite)
    with folder.claimed():
        store = take_store(folder, wanted, overwrite=overwrite)
        return store, complete(store, job, executor)


def dry_run(job: Job, folder: Folder, executor: Executor, *, overwrite: bool) -> dict[str, Any]:
    """What a run would take, as JSON. Nothing is written."""
    job, wanted, found = _locate(job, folder, overwrite=overwrite)
    store = found if found and not overwrite else Store(folder, wanted)
    left = store.blocks.count - (len(store.written_blocks()) if store is found else 0)
    (size, seconds), threads, refusal = _estimate(job, store), executor.size, None
    try:
        _require_room(job, store, overwrite=overwrite, size=size)
    except PlaceError as error:
        refusal = str(error)
    return {
        "store": folder.name,
        "points": store.blocks.points,
        "blocks": store.blocks.count,
        "blocks_left": left,
        "block_shape": list(store.blocks.block_shape),
        "bytes": size,
        "free_bytes": folder.free_space(),
        "threads": threads,
        "seconds": seconds * left / store.blocks.count / max(1, min(threads, left)),
        "refusal": refusal,
    }


def complete(store: Store, job: Job, executor: Executor) -> Outcome:
    """Make a claimed store whole, and mark it as finished."""
    store.require_unchanged()
    repair_metadata(store, job)
    # A repair that is cut short must leave a store that the next run finishes.
    progress: dict[str, Any] = {"finished": False, "runs": store.progress()["runs"]}
    outcome, started = Outcome(), time.monotonic()
    run = {"started": now(), "package_version": __version__}
    progress["runs"].append(run)
    store.record_progress(progress)
    store.drop_statistics()

    work = functools.partial(ensure_blocks, store, solver_for(job, store))
    most = 8 if executor.client is None else 64  # a scheduler takes about a millisecond for a task
    try:
        for part in executor.map_blocks(store.blocks, work, "Solving", most):
            outcome.tally.add(part.tally)
            outcome.solved_blocks += part.solved_blocks
            outcome.solved_points += part.solved_points
    except BaseException:
        with contextlib.suppress(StoreError):
            run["stopped"] = now()
            store.record_progress(progress)
        raise
    run["finished"] = now()
    store.finish(progress | outcome.tally.to_json())
    outcome.seconds = time.monotonic() - started
    return outcome


def solver_for(job: Job, store: Store) -> Solver:
    solve: Evaluator = ComputedSource(job).solver(store.variables, store.chunks.block_shape)
    return Solver(job.model, solve)


def ensure_blocks(store: Store, solver: Solver, numbers: range) -> Outcome:
    """Check each block, and solve it unless it is sound. Only counts go back to the caller."""
    outcome = Outcome()
    for number in numbers:
        try:
            tally = store.format.check_block(number)
        except DamageError:  # until the store is synced, a power cut can lose a written block
            tally = None
        if tally is None:
            tally = store.write_block(number, solver)
            outcome.solved_blocks += 1
            outcome.solved_points += tally.points
        outcome.tally.add(tally)
    return outcome


def _estimate(job: Job, store: Store) -> tuple[int, float]:
    """A whole store's bytes, and one thread's seconds for solving and compressing.

    One chunk from each equal part of the grid is solved and compressed; none is written.
    """
    chunks, rng = store.chunks, random.Random(0)
    parts = min(_SAMPLES, chunks.count, max(1, _SAMPLED_POINTS // math.prod(chunks.block_shape)))
    solve = solver_for(job, store).solve
    solve(chunks.region(0))  # loads the kernel
    size, points, started = 0, 0, time.perf_counter()
    for part in range(parts):
        number = rng.randrange(part * chunks.count // parts, (part + 1) * chunks.count // parts)
        for variable, values in solve(chunks.region(number)).items():
            size += len(store.format.encode(variable, values))
        points += math.prod(shape_of(chunks.region(number)))
    scale = chunks.points / points
    # Each variable of a block is a file, and so is its commit record.
    slack = store.blocks.count * (len(store.variables) + 1) * _DISK_BLOCK
    return round(size * scale) + slack, (time.perf_counter() - started) * scale


def _require_room(job: Job, store: Store, *, overwrite: bool, size: int | None = None) -> None:
    """Refuse a run that cannot fit. What is there already is either kept or deleted."""
    free = store.folder.free_space()
    uncompressed = store.chunks.count * math.prod(store.chunks.block_shape) * job.bytes_per_point
    if free is None or 2 * uncompressed < free:
        return
    size = size or _estimate(job, store)[0]
    if size <= free:
        return
    there = sum(n for _, n in store.folder.files())
    if size > free + there:
        more = size if overwrite else size - there
        raise PlaceError(
            f"{store.folder.name} needs about {readable_size(more)}, and its disk has "
            f"{readable_size(free)} free. Store fewer outputs "
            f'(outputs = ["{job.model.objective}"]), '
            'use dtype = "float32", shorten an axis, or query and summarize the sweep file '
            "directly, which needs no store."
        )


def _with_stored_inputs(job: Job, folder: Folder) -> Job:
    """The job, with the store's values for each varying input that differs only by rounding.

    `exp` and `log` differ in the last bit between processors, and so do draws and log ranges. A
    store may also hold what `numpy.geomspace` gave, unrounded.
    """
    try:
        stored = read_job(Store.open(folder)).coords
    except (PlaceError, StoreError):
        return job
    coords = dict(job.scenarios.coords)
    for name in stored.keys() & job.scenarios.varying.values():  # labels must match exactly
        if _same_but_for_rounding(coords[name].values, stored[name].values):
            coords[name] = replace(coords[name], values=stored[name].values)
    return replace(job, scenarios=replace(job.scenarios, coords=coords))


def _same_but_for_rounding(ours: Floats, theirs: Floats) -> bool:
    if ours.shape != theirs.shape or not ours.dtype == theirs.dtype == np.float64:
        return False
    ours, theirs = ours.ravel(), theirs.ravel()
    # A value near 0 that came from a subtraction carries the rounding of the large ones.
    cancelled = 8 * np.finfo(float).eps * largest(ours)
    for part in pieces(len(ours)):
        a, b = ours[part], theirs[part]
        with np.errstate(invalid="ignore", over="ignore"):
            gap, size = np.abs(a - b), np.minimum(np.abs(a), np.abs(b))
            near = gap <= np.maximum(_LAST_DIGIT * size, np.minimum(cancelled, 1e-6 * size))
        if not (near | (a == b) | (np.isnan(a) & np.isnan(b))).all():
            return False
    return True
