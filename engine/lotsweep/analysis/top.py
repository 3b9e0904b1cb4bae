"""`top`: the best points, overall or within groups."""

import functools
import math
from collections import Counter
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lotsweep.analysis.points import (
    Columns,
    flattened,
    positions_in_groups,
    warn_if_inputs_are_unknown,
    with_labels,
)
from lotsweep.backends.intervals import Interval
from lotsweep.execution.executor import Executor
from lotsweep.graph.expression import Expr
from lotsweep.groupby.missing_counts import as_attrs, left_out_of, omission_counts
from lotsweep.groupby.reducer import Block, Reducer
from lotsweep.groupby.study import By, study
from lotsweep.limits import require_memory
from lotsweep.parse.values import read_count
from lotsweep.scenarios.indices import positions
from lotsweep.sources.pruning import Mask
from lotsweep.sources.source import Source
from lotsweep.store.location import StorageOptions
from lotsweep.sweep.any_source import AnySource

# A point in the running. The fields are in the order by which they are ranked.
_ENTRY = np.dtype([("group", np.int64), ("key", np.float64), ("place", np.int64)])


def top(
    source: AnySource,
    output: str | None = None,
    n: int = 10,
    *,
    by: By = None,
    where: str | None = None,
    total: str | None = None,
    lowest: bool = False,
    workers: int | None = None,
    client: Any = None,
    storage_options: StorageOptions = None,
) -> pd.DataFrame:
    """The `n` points with the highest (or `lowest`) output, with their labels and inputs.

    Parameters
    ----------
    source : Sweep, Dataset or path
        A sweep, a result, a sweep file or a store.
    output : str, optional
        An output, or a formula such as "profit / revenue". The default is the profit of the order
        that can be placed. One case's own goes by a name like "case_profit_2".
    n : int
        The number of points, for each group if there are groups.
    by : str, dict or list of them, optional
        What to keep apart: an axis, a column along one, "best_case", "stock_regime" or
        "best_<axis>". A dict makes bins, from their number or their edges: `{"demand": 10}`.
    where : str, optional
        A condition on outputs, inputs and labels, such as "order_quantity < 3000".
    total : str, optional
        An axis to sum over first, such as "item". Items with no answer in any scenario are left
        out and counted in `attrs`. Any other gap makes that total NaN.
    lowest : bool
        Rank from the lowest value up.
    workers : int, optional
        The number of threads. The default is one for each core.
    client : distributed.Client, optional
        A dask cluster to work on, in place of `workers`.
    storage_options : dict, optional
        Settings for reading a store at an address, as in `open_sweep`.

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
    grid = study(source, executor, by=by, where=where, total=total, storage_options=storage_options)
    grid.scope = replace(grid.scope, may_be_empty=True)
    plane = grid.plane(output)
    condition = None if where is None or total else grid.formula(where, is_condition=True)
    groups = math.prod(grid.group_shape)
    most = min(groups * n, math.prod(grid.shape))
    rows = max(most, groups)
    require_memory(rows * 1000, f"A table of {rows:,} rows", "Ask for fewer.")
    warn_if_inputs_are_unknown(grid)

    ranking = _Best(grid, plane, n, lowest, most)
    best, left_out = grid.reduce(ranking, executor, _Search(grid, ranking.key, n).pick)
    at = positions_in_groups(grid, best["group"], best["place"])
    shown = grid.shown_with([plane, *(condition.planes if condition else ())])
    outputs = {
        name: own[: len(best)] for name, own in grid.read_points(shown, at, executor).items()
    }
    if plane not in outputs:
        outputs = {plane: best["key"] if lowest else -best["key"], **outputs}
    columns = with_labels(grid, at, outputs, constants=True)
    frame = pd.DataFrame(columns | _key_columns(grid, best["group"]))
    unanswered = np.setdiff1d(np.arange(groups if grid.group_dims else 0), best["group"])
    if len(unanswered):
        frame = pd.concat([frame, _blank_rows(grid, frame, unanswered)], ignore_index=True)
    if grid.group_dims:
        at = positions(np.r_[best["group"], unanswered], grid.group_dims, grid.group_shape)
        order = np.lexsort([at[dim] for dim in reversed(grid.scope.order)])
        frame = frame.iloc[order].reset_index(drop=True)
    frame.attrs.update(output=plane, pooled=list(grid.pooled), **as_attrs(left_out))
    frame.attrs.update(groups_without_answer=len(unanswered), **grid.scope.attrs)
    return frame


class _Candidates(NamedTuple):
    entries: list[NDArray[Any]]  # arrays of `_ENTRY`
    left_out: Counter[str]


class _Best(Reducer[_Candidates, _Candidates, tuple[NDArray[Any], Counter[str]]]):
    """Each group's `n` best points, and the counts of those with no answer."""

    label = "Ranking"

    def __init__(self, grid: Source, plane: str, n: int, lowest: bool, most: int) -> None:
        value, self.n, self.most = grid.expression(plane), n, most
        self.key = value if lowest else -value
        key = grid.selected(self.key)
        gaps = omission_counts(value, grid.expression("flags")) if grid.may_have_gaps(value) else {}
        self.needs = {"key": key, **gaps}

    def initial(self, groups: int) -> _Candidates:
        return _Candidates([np.empty(0, _ENTRY)], Counter())

    def chunk(self, block: Block) -> _Candidates:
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
        if block.cells is not None:
            entries = _best([entries], n)
        return _Candidates([entries], left_out_of(block.arrays))

    def combine(self, total: _Candidates, part: _Candidates) -> _Candidates:
        entries = total.entries + part.entries
        if len(entries) > 1000 or sum(map(len, entries[1:])) > max(self.most, 10_000):
            entries = [_best(entries, self.n)]
        return _Candidates(entries, total.left_out + part.left_out)

    def finalize(self, total: _Candidates) -> tuple[NDArray[Any], Counter[str]]:
        return _best(total.entries, self.n), total.left_out


class _Search:
    """Takes a store's most promising tiles first, and no tile that cannot beat what is found."""

    def __init__(self, grid: Source, key: Expr, n: int) -> None:
        self.grid, self.key, self.n = grid, key, n
        self.count = 1  # how many tiles each group takes in the next round

    @functools.cached_property
    def bounds(self) -> Interval:
        return self.grid.bounds(self.key)

    def pick(self, total: _Candidates, left: Mask) -> Mask:
        low = self.bounds.low
        # A tie may come earlier in the grid, so it can still win.
        is_open = left & ~self.bounds.is_empty & (low <= self._last_keys(total))
        rows = np.where(is_open, low, np.nan).reshape(math.prod(low.shape[: len(self.grid.by)]), -1)
        count, self.count = self.count, 4 * self.count
        if np.count_nonzero(is_open) <= count * len(rows) or count >= rows.shape[1]:
            return np.asarray(is_open | left & self.bounds.may_be_nan)  # gaps are to be counted
        last = np.partition(rows, count - 1, axis=1)[:, [count - 1]]
        return np.asarray(is_open & ~(rows > last).reshape(low.shape))

    def _last_keys(self, total: _Candidates) -> NDArray[Any]:
        """For each tile, the worst key that would still get a point into one of its groups."""
        grid, best = self.grid, _best(total.entries, self.n)
        assert grid.tiles is not None
        last = np.full(math.prod(grid.group_shape), np.inf)
        is_last = _ranks(best) == self.n - 1
        last[best["group"][is_last]] = best["key"][is_last]
        shape = (*grid.shape[: len(grid.by)], *[1] * len(grid.pooled))
        return grid.tiles.extremes(np.maximum, last.reshape(*shape, -1).max(axis=-1))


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


def _key_columns(grid: Source, groups: NDArray[Any]) -> Columns:
    """The labels of groups that are not axes. Of a bin, the edges: a row has its own value."""
    at, columns = positions(groups, grid.group_dims, grid.group_shape), {}
    for key in grid.scope.keys:
        for name in [name for name in key.labels if name != key.name] or [key.name]:
            column = grid.answer(name) if name == "best_case" else name
            columns[column] = key.labels[name].values[at[key.name]]
    return columns


def _blank_rows(grid: Source, frame: pd.DataFrame, groups: NDArray[Any]) -> pd.DataFrame:
    sizes = {dim: grid.sizes[dim] for dim in grid.by}
    labels = grid.labels(grid.by) | {dim: grid.dataset[dim].variable for dim in grid.by}
    kept = groups // grid.scope.splits
    columns = {name: flattened(c, sizes)[kept] for name, c in labels.items() if name in frame}
    columns |= _key_columns(grid, groups)
    return pd.DataFrame({name: values.tolist() for name, values in columns.items()})
