"""`top`: the best points, overall or within groups."""

import functools
import math
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from lotsweep.analysis.condition import Condition
from lotsweep.analysis.omissions import as_attrs, omissions
from lotsweep.analysis.places import numbers, positions
from lotsweep.analysis.points import flattened, output_columns, with_labels
from lotsweep.analysis.source import AnySource, Block, Names, Source, source_of
from lotsweep.blocks import Shape
from lotsweep.intake.values import read_count
from lotsweep.limits import require_memory
from lotsweep.sweep.pool import Pool

# A point in the running. The fields are in the order by which they are ranked.
_ENTRY = np.dtype([("group", np.int64), ("key", np.float64), ("place", np.int64)])


def top(
    source: AnySource,
    output: str = "profit",
    n: int = 10,
    *,
    by: Names = None,
    where: str | None = None,
    lowest: bool = False,
    workers: int | None = None,
    client: Any = None,
) -> pd.DataFrame:
    """The `n` points with the highest (or `lowest`) output, with their labels and inputs.

    `where` is a condition on outputs, inputs and labels. With `by`, each group has its own `n`
    rows, or one row of NaN if it has no answer. Ties go to the first point.
    """
    grid = source_of(source).grouped(by)
    plane, n, pool = grid.plane(output), read_count("n", n), Pool.read(workers, client)
    condition = None if where is None else Condition(grid, where)
    groups = math.prod(grid.group_shape)
    most = min(groups * n, math.prod(grid.shape))
    require_memory(most * 1000, f"A table of {most:,} rows", "Ask for fewer.")

    wanted = [plane, *(condition.planes if condition else ())]
    reducer = functools.partial(_reduce, plane, n, 1 if lowest else -1, condition, grid.shape)
    entries, waiting = [np.empty(0, _ENTRY)], 0
    left_out: Counter[str] = Counter()
    for _, (part, omitted) in grid.reduce(wanted, reducer, pool, "Ranking"):
        entries.append(part)
        left_out.update(omitted)
        if (waiting := waiting + len(part)) > max(most, 10_000):
            entries, waiting = [_best(entries, n)], 0
    best = _best(entries, n)

    at = positions(best["group"], grid.by, grid.group_shape)
    at |= positions(best["place"], grid.pooled, grid.shape[len(grid.by) :])
    picked = grid.with_outputs(wanted).isel(
        {axis: xr.Variable("_point", i) for axis, i in at.items()}
    )
    outputs = output_columns(picked, {"_point": len(best)})
    frame = pd.DataFrame(with_labels(grid, at, outputs, constants=True))
    unanswered = np.setdiff1d(np.arange(groups if grid.by else 0), best["group"])
    if len(unanswered):
        frame = _with_blank_rows(grid, frame, best["group"], unanswered)
    frame.attrs = {"output": plane, "pooled": list(grid.pooled)}
    frame.attrs.update(as_attrs(left_out).items())
    frame.attrs["groups_without_answer"] = len(unanswered)
    return frame


def _reduce(
    plane: str, n: int, sign: int, condition: Condition | None, shape: Shape, block: Block
) -> tuple[NDArray[Any], Counter[str]]:
    keys, kept = sign * block.rows(plane), block.kept
    omitted = omissions(keys, block.rows("flags"))
    if condition is not None:
        keys[~block.rows(condition.holds(block))] = np.nan
    chosen = ~np.isnan(keys)
    if n < keys.shape[1]:
        last = np.partition(keys, n - 1, axis=1)[:, [n - 1]]  # NaN sorts last
        chosen &= ~(keys > last)
        if np.count_nonzero(chosen) > 4 * n * len(keys):
            tied = keys == last
            chosen &= ~tied | (tied.cumsum(axis=1) <= n)
    rows, columns = np.divmod(np.flatnonzero(chosen), keys.shape[1])
    entries = np.empty(len(rows), _ENTRY)
    entries["group"] = numbers(block.groups, shape[:kept], rows)
    entries["key"] = keys[rows, columns]
    entries["place"] = numbers(block.region[kept:], shape[kept:], columns)
    return entries, omitted


def _best(parts: list[NDArray[Any]], n: int) -> NDArray[Any]:
    entries = np.concatenate(parts)
    entries = entries[np.lexsort((entries["place"], entries["key"], entries["group"]))]
    rank = np.arange(len(entries)) - np.searchsorted(entries["group"], entries["group"])
    return np.asarray(entries[rank < n])


def _with_blank_rows(
    grid: Source, frame: pd.DataFrame, answered: NDArray[Any], unanswered: NDArray[Any]
) -> pd.DataFrame:
    sizes = dict(zip(grid.by, grid.group_shape, strict=True))
    labels = grid.labels(grid.by) | {dim: grid.dataset[dim].variable for dim in grid.by}
    blank = pd.DataFrame(
        {
            name: flattened(c, sizes)[unanswered].tolist()
            for name, c in labels.items()
            if name in frame
        }
    )
    both = pd.concat([frame, blank], ignore_index=True)
    return both.iloc[np.argsort(np.r_[answered, unanswered], kind="stable")].reset_index(drop=True)
