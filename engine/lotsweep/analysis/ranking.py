"""`top`: the best points, overall or within groups."""

import math
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lotsweep.analysis.omissions import as_attrs, left_out_of, omission_counts
from lotsweep.analysis.points import flattened, warn_if_inputs_are_unknown, with_labels
from lotsweep.graph import expression
from lotsweep.intake.values import read_count
from lotsweep.limits import require_memory
from lotsweep.scenarios.indices import positions
from lotsweep.sweep.any_source import AnySource, source_of
from lotsweep.sweep.executor import Executor
from lotsweep.sweep.names import BoundFormula
from lotsweep.sweep.reducer import Block, Reducer
from lotsweep.sweep.source import Names, Source

# A point in the running. The fields are in the order by which they are ranked.
_ENTRY = np.dtype([("group", np.int64), ("key", np.float64), ("place", np.int64)])


def top(
    source: AnySource,
    output: str | None = None,
    n: int = 10,
    *,
    by: Names = None,
    where: str | None = None,
    lowest: bool = False,
    workers: int | None = None,
    client: Any = None,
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
    by : str or list of str, optional
        The axes to keep apart. The others are pooled.
    where : str, optional
        A condition on outputs, inputs and labels, such as "order_quantity < 3000".
    lowest : bool
        Rank from the lowest value up.
    workers : int, optional
        The number of threads. The default is one for each core.
    client : distributed.Client, optional
        A dask cluster to work on, in place of `workers`.

    Returns
    -------
    pandas.DataFrame
        The points in order. Ties go to the first point, and a group with no answer has one row of
        NaN.

    Examples
    --------
    >>> import lotsweep as ls
    >>> sweep = ls.Sweep(base="paper", axes={"h": [4, 5, 6], "M": [10, 30]})
    >>> ls.top(sweep, "profit", n=1)[["holding_cost", "first_credit_days"]].values.tolist()
    [[4.0, 30.0]]
    """
    grid = source_of(source).grouped(by)
    plane, n, executor = grid.plane(output), read_count("n", n), Executor.read(workers, client)
    condition = None if where is None else grid.formula(where, is_condition=True)
    groups = math.prod(grid.group_shape)
    most = min(groups * n, math.prod(grid.shape))
    require_memory(most * 1000, f"A table of {most:,} rows", "Ask for fewer.")
    warn_if_inputs_are_unknown(grid)

    best, left_out = grid.reduce(_Best(grid, plane, n, lowest, condition, most), executor)
    at = positions(best["group"], grid.by, grid.group_shape)
    at |= positions(best["place"], grid.pooled, grid.shape[len(grid.by) :])
    shown = grid.shown_with([plane, *(condition.planes if condition else ())])
    outputs = {
        name: own[: len(best)] for name, own in grid.read_points(shown, at, executor).items()
    }
    if plane not in outputs:
        outputs = {plane: best["key"] if lowest else -best["key"], **outputs}
    frame = pd.DataFrame(with_labels(grid, at, outputs, constants=True))
    unanswered = np.setdiff1d(np.arange(groups if grid.by else 0), best["group"])
    if len(unanswered):
        frame = _with_blank_rows(grid, frame, best["group"], unanswered)
    frame.attrs = {"output": plane, "pooled": list(grid.pooled)}
    frame.attrs.update(as_attrs(left_out).items())
    frame.attrs["groups_without_answer"] = len(unanswered)
    return frame


_Entries = tuple[list[NDArray[Any]], Counter[str]]


class _Best(Reducer[_Entries, _Entries, tuple[NDArray[Any], Counter[str]]]):
    """Each group's `n` best points, and the counts of those with no answer."""

    label = "Ranking"

    def __init__(
        self,
        grid: Source,
        plane: str,
        n: int,
        lowest: bool,
        condition: BoundFormula | None,
        most: int,
    ) -> None:
        value, self.n, self.most = grid.expression(plane), n, most
        key = value if lowest else -value
        if condition is not None:
            key = expression.where(condition.expression, key, np.nan)
        self.needs = {"key": key, **omission_counts(value, grid.expression("flags"))}

    def initial(self, groups: int) -> _Entries:
        return [np.empty(0, _ENTRY)], Counter()

    def chunk(self, block: Block) -> _Entries:
        keys, n = block.rows("key"), self.n
        chosen = ~np.isnan(keys)
        if n < keys.shape[1]:
            last = np.partition(keys, n - 1, axis=1)[:, [n - 1]]  # NaN sorts last
            chosen &= ~(keys > last)
            if np.count_nonzero(chosen) > 4 * n * len(keys):
                tied = keys == last
                chosen &= ~tied | (tied.cumsum(axis=1) <= n)
        rows, columns = np.divmod(np.flatnonzero(chosen), keys.shape[1])
        entries = np.empty(len(rows), _ENTRY)
        entries["group"], entries["place"] = block.groups[rows], block.places(columns)
        entries["key"] = keys[rows, columns]
        return [entries], left_out_of(block.arrays)

    def combine(self, total: _Entries, part: _Entries) -> _Entries:
        entries = total[0] + part[0]
        if len(entries) > 1000 or sum(map(len, entries[1:])) > max(self.most, 10_000):
            entries = [_best(entries, self.n)]
        return entries, total[1] + part[1]

    def finalize(self, total: _Entries) -> tuple[NDArray[Any], Counter[str]]:
        return _best(total[0], self.n), total[1]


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
