"""What a store holds, and how far it has got."""

import contextlib
import functools
from typing import Any

import numpy as np

from lotsweep.errors import StoreError
from lotsweep.execution.executor import Executor
from lotsweep.model.tally import Tally
from lotsweep.scenarios.blocks import Blocks
from lotsweep.scenarios.job import Job
from lotsweep.scenarios.scenarios import Scenarios
from lotsweep.store.chunks import DamageError
from lotsweep.store.frame import read_job
from lotsweep.store.store import Store
from lotsweep.tables.writers.formatting import label


def describe_store(store: Store) -> dict[str, Any]:
    """The facts that `lotsweep info` shows, as JSON. No chunk of the results is read."""
    manifest, progress, job = store.manifest, store.progress(), read_job(store)
    tally, written = Tally(), 0
    if progress["finished"]:
        tally, written = Tally.from_json(progress), store.blocks.count
    elif numbers := store.written_blocks():
        read = functools.partial(_tallies, store, numbers)
        for tallies in Executor().map_blocks(Blocks((len(numbers),), (1,)), read, "Counting", 256):
            written += len(tallies)
            for each in tallies:
                tally.add(each)
    return {
        "store": store.folder.name,
        "title": job.title,
        "finished": progress["finished"],
        "points": store.blocks.points,
        "blocks": store.blocks.count,
        "blocks_written": written,
        "block_shape": list(store.blocks.block_shape),
        "bytes": sum(size for _, size in store.folder.files()),
        "axes": describe_axes(job.scenarios),
        "base": job.scenarios.base,
        "parameters": manifest.sweep["fixed"],
        "changes_from_base": job.scenarios.changes_from_base(),
        "outputs": list(job.outputs),
        "dtype": job.dtype,
        "ranges": _ranges(store, job) if progress["finished"] else {},
        **tally.to_json(),
        "format_version": manifest.format_version,
        "model_version": manifest.sweep["model_version"],
        "package_version": manifest.package_version,
        "created": manifest.created,
        "runs": progress["runs"],
    }


def origin_of(scenarios: Scenarios) -> tuple[str, str]:
    """What supplies the inputs that are not given: a base, or a model of the user's own."""
    model = scenarios.original
    return ("model", model.title or "your own") if model.definition else ("base", scenarios.base)


def describe_axes(scenarios: Scenarios, most: int = 5) -> list[dict[str, Any]]:
    """For each axis: its name, its size, a glimpse of its values, and the inputs along it.

    The glimpse has them all if they are at `most` so many.
    """
    axes = []
    for dim, size in scenarios.sizes.items():
        labels = scenarios.coords[dim].values if dim in scenarios.coords else np.arange(size)
        some = labels if size <= most else [*labels[:2], "…", labels[-1]]
        along = [n for n, own in scenarios.varying.items() if dim in scenarios.coords[own].dims]
        glimpse = ", ".join(map(label, some))
        axes.append({"name": dim, "size": size, "values": glimpse, "inputs": along})
    return axes


def _ranges(store: Store, job: Job) -> dict[str, dict[str, Any]]:
    """Each output's count of values, and the least and greatest, in a finished store."""
    ranges = {}
    for variable in store.variables:
        try:
            found = store.statistics(variable, finished=True)
        except StoreError:  # `verify` tells of damage, and the other facts still hold
            return {}
        if found is not None and job.dtype_of(variable) == job.dtype:
            known = found.count > 0
            low = _as_json(found.low[known].min()) if known.any() else None
            high = _as_json(found.high[known].max()) if known.any() else None
            ranges[variable] = {"count": int(found.count.sum()), "low": low, "high": high}
    return ranges


def _as_json(number: np.floating[Any]) -> float | str:
    """JSON has ±∞ only as text."""
    return float(number) if np.isfinite(number) else str(number)


def _tallies(store: Store, numbers: list[int], run: range) -> list[Tally]:
    found = []
    for number in numbers[run.start : run.stop]:
        with contextlib.suppress(DamageError):
            if record := store.format.commit_record(number, finished=False):
                found.append(Tally.from_json(record))
    return found
