"""`top`: the best points, overall or within groups."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lotsweep.analysis.points import (
    Columns,
    flattened,
    frame_attrs,
    rows_at,
    warn_if_inputs_are_unknown,
)
from lotsweep.execution.executor import Executor
from lotsweep.graph.expression import Expr
from lotsweep.groupby.counts import missing_attrs, missing_reasons
from lotsweep.groupby.groupers import By, group_by
from lotsweep.groupby.grouping import Grouping
from lotsweep.groupby.reduce import Block, Counts, Reducer, Together, reduce
from lotsweep.limits import require_memory
from lotsweep.parse.keywords import documented
from lotsweep.parse.values import read_count
from lotsweep.scenarios.blocks import positions
from lotsweep.sources.chunk_pruning import ChunkPruning, may_have_gaps
from lotsweep.sources.names import expression, resolve
from lotsweep.sources.source import Mask, Source
from lotsweep.store.location import StorageOptions
from lotsweep.sweep.any_source import AnySource, source_of

# A point in the running. The fields are in the order by which they are ranked.
_ENTRY = np.dtype([("group", np.int64), ("key", np.float64), ("place", np.int64)])


@documented
def top(
    source: AnySource,
    output: str | None = None,
    n: int = 10,
    *,
    by: By = None,
    where: str | None = None,
    total: str | None = None,
    lowest: bool | None = None,
    workers: int | None = None,
    client: Any = None,
    storage_options: StorageOptions = None,
) -> pd.DataFrame:
    """The `n` points with the highest (or `lowest`) output, with their labels and inputs.

    Parameters
    ----------
    n : int
        The number of points, for each group if there are groups.
    lowest : bool, optional
        Rank from the lowest value up. That is the default only for a cost that the model minimises.

    Returns
    -------
    pandas.DataFrame
        The points in order. Ties go to the first point, and a group with no answer has one row of
        NaN. A row's bin is in `<name>_low` and `<name>_high`.

    Examples
    --------
    >>> import lotsweep as ls
    >>> sweep = ls.Sweep(base="paper", axes={"h": [4, 5, 6], "M": [10, 30]})
    >>> ls.top(sweep, "profit", n=1)[["holding_cost", "first_credit_days"]].values.tolist()
    [[4.0, 30.0]]
    """
    n, executor = read_count("n", n), Executor.read(workers, client)
    grid = source_of(source, storage_options)
    grid, grouping = group_by(grid, executor, by=by, where=where, total=total)
    return top_of_groups(grid, grouping, executor, output, n, lowest=lowest)


def top_of_groups(
    source: Source,
    grouping: Grouping,
    executor: Executor,
    output: str | None,
    n: int,
    *,
    lowest: bool | None = None,
) -> pd.DataFrame:
    grouping, name = replace(grouping, may_be_empty=True), resolve(source, output)
    groups, most = grouping.count, min(grouping.count * n, math.prod(source.shape))
    rows = max(most, groups)
    require_memory(rows * 1000, f"A table of {rows:,} rows", "Ask for fewer.")
    warn_if_inputs_are_unknown(source)

    value = expression(source, name)
    if lowest is None:
        lowest = not source.model.maximizes and name in (source.model.objective, source.answer())
    key = value if lowest else -value
    missing = Counts(missing_reasons(source, value) if may_have_gaps(source, value) else {})
    reducer = Together(_Best(grouping.selected(key), n, most), missing)
    pruning = ChunkPruning.of(source.transposed(grouping.by))
    search = _Search(pruning, grouping, key, n).pick if pruning else None
    best, left_out = reduce(source, grouping, reducer, executor, search)

    at = grouping.positions(best["group"], best["place"])
    ranked = {name: best["key"] if lowest else -best["key"]}
    columns = rows_at(source, grouping, at, ranked, executor)
    frame = pd.DataFrame(columns | _group_columns(grouping, best["group"]))
    unanswered = np.setdiff1d(np.arange(groups if grouping.dims else 0), best["group"])
    if len(unanswered):
        frame = pd.concat(
            [frame, _blank_rows(source, grouping, frame, unanswered)], ignore_index=True
        )
    if grouping.dims:
        at = positions(np.r_[best["group"], unanswered], grouping.dims, grouping.shape)
        order = np.lexsort([at[dim] for dim in reversed(grouping.order)])
        frame = frame.iloc[order].reset_index(drop=True)
    frame.attrs.update(output=name, pooled=list(grouping.pooled), **missing_attrs(left_out))
    frame.attrs.update(groups_without_answer=len(unanswered), **grouping.attrs)
    frame.attrs.update(frame_attrs(source))
    return frame


_Entries = list[NDArray[Any]]  # arrays of `_ENTRY`


class _Best(Reducer[NDArray[Any], _Entries, NDArray[Any]]):
    """The `n` points of each group with the lowest keys."""

    label = "Ranking"

    def __init__(self, key: Expr, n: int, most: int) -> None:
        self.needs, self.n, self.most = {"key": key}, n, most

    def initial(self, groups: int) -> _Entries:
        return [np.empty(0, _ENTRY)]

    def chunk(self, block: Block) -> NDArray[Any]:
        keys, n = block.rows("key"), self.n
        chosen = ~np.isnan(keys)
        if block.cells is not None:
            chosen &= _may_rank(keys, block.cells, len(block.groups), n)
        elif n < keys.shape[1]:
            last = np.partition(keys, n - 1, axis=1)[:, [n - 1]]  # NaN sorts last
            chosen &= ~(keys > last)
            if np.count_nonzero(chosen) > 4 * n * len(keys):
                tied = keys == last
                chosen &= ~tied | (tied.cumsum(axis=1) <= n)
        rows, columns = np.divmod(np.flatnonzero(chosen), keys.shape[1])
        entries = np.empty(len(rows), _ENTRY)
        cells = rows if block.cells is None else block.cells[rows, columns]
        entries["group"], entries["place"] = block.groups[cells], block.places(columns)
        entries["key"] = keys[rows, columns]
        return entries if block.cells is None else _best([entries], n)

    def combine(self, total: _Entries, part: NDArray[Any]) -> _Entries:
        total.append(part)
        is_long = len(total) > 1000 or sum(map(len, total[1:])) > max(self.most, 10_000)
        return [_best(total, self.n)] if is_long else total

    def finalize(self, total: _Entries) -> NDArray[Any]:
        return _best(total, self.n)


class _Search:
    """Takes a store's most promising chunks first, and none that cannot beat what is found."""

    def __init__(self, pruning: ChunkPruning, grouping: Grouping, key: Expr, n: int) -> None:
        self.chunks, self.bounds = pruning.chunks, pruning.bounds(key)
        self.grouping, self.n = grouping, n
        self.count = 1  # how many chunks each group takes in the next round

    def pick(self, totals: list[Any], left: Mask) -> Mask:
        low = self.bounds.low
        # A tie may come earlier in the grid, so it can still win.
        is_open = left & ~self.bounds.is_empty & (low <= self._last_keys(totals[0]))
        rows = np.where(is_open, low, np.nan).reshape(
            math.prod(low.shape[: len(self.grouping.by)]), -1
        )
        count, self.count = self.count, 4 * self.count
        if np.count_nonzero(is_open) <= count * len(rows) or count >= rows.shape[1]:
            return np.asarray(is_open | left & self.bounds.may_be_nan)  # gaps are to be counted
        last = np.partition(rows, count - 1, axis=1)[:, [count - 1]]
        return np.asarray(is_open & ~(rows > last).reshape(low.shape))

    def _last_keys(self, total: _Entries) -> NDArray[Any]:
        """For each chunk, the worst key that would still get a point into one of its groups."""
        grouping, best = self.grouping, _best(total, self.n)
        last = np.full(grouping.count, np.inf)
        is_last = _ranks(best) == self.n - 1
        last[best["group"][is_last]] = best["key"][is_last]
        shape = (*grouping.shape[: len(grouping.by)], *[1] * len(grouping.pooled))
        return self.chunks.extremes(np.maximum, last.reshape(*shape, -1).max(axis=-1))


def _best(parts: list[NDArray[Any]], n: int) -> NDArray[Any]:
    entries = np.concatenate(parts)
    entries = entries[np.lexsort((entries["place"], entries["key"], entries["group"]))]
    return np.asarray(entries[_ranks(entries) < n])


def _ranks(entries: NDArray[Any]) -> NDArray[np.intp]:
    """The rank of each of some sorted entries within its group, from 0."""
    return np.arange(len(entries)) - np.searchsorted(entries["group"], entries["group"])


def _may_rank(keys: NDArray[Any], cells: NDArray[np.intp], groups: int, n: int) -> NDArray[Any]:
    """Spares a sort of every point. Deal a group into `n` piles: none of its `n` best is worse
    than the best of every pile."""
    if groups * n > keys.size:
        return cells >= 0
    best = np.full((groups + 1) * n, np.inf)  # −1 is the last
    np.fmin.at(best, (cells * n + np.arange(keys.shape[1]) % n).ravel(), keys.ravel())
    return np.asarray((cells >= 0) & (keys <= best.reshape(-1, n).max(axis=1)[cells]))


def _group_columns(grouping: Grouping, groups: NDArray[Any]) -> Columns:
    """The labels of groups that are not axes. Of a bin, the edges: a row has its own value."""
    at = positions(groups, grouping.dims, grouping.shape)
    return {
        name: labels.values[at[each.name]]
        for each in grouping.groupers
        for name, labels in each.labels.items()
        if name != each.name or len(each.labels) == 1
    }


def _blank_rows(
    source: Source, grouping: Grouping, frame: pd.DataFrame, groups: NDArray[Any]
) -> pd.DataFrame:
    sizes = {dim: source.sizes[dim] for dim in grouping.by}
    labels = source.labels(grouping.by) | {dim: source.dataset[dim].variable for dim in grouping.by}
    kept = groups // grouping.splits
    columns = {name: flattened(c, sizes)[kept] for name, c in labels.items() if name in frame}
    columns |= _group_columns(grouping, groups)
    return pd.DataFrame({name: values.tolist() for name, values in columns.items()})
