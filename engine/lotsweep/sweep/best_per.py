"""The best row of each group in a long table, such as the best quote for each item."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.errors import InputError
from lotsweep.scenarios.scenarios import Scenarios

if TYPE_CHECKING:
    from lotsweep.tables.table import Table


def read_groups(typed: object, scenarios: Scenarios, table: "Table | None") -> NDArray[np.intp]:
    """Each row's group. Groups are numbered in the order of their first rows."""
    if not isinstance(typed, str):
        raise InputError(f'best_per must name a column, such as "SKU", not {typed!r}.')
    if table is None:
        raise InputError(
            "best_per picks among the rows of a table, and no table was given. "
            "To pick along an axis, use choose."
        )
    if scenarios.model.has_policy:
        raise InputError(
            "A given policy leaves nothing to decide, so it cannot stand beside best_per. "
            "Solve once with each, and compare the two."
        )
    if scenarios.dims != (table.dim,):
        raise InputError(
            f"best_per needs one scenario for each row, and these lie along {scenarios.dims}. "
            "Solve once for each value of the other inputs, and leave the rows out of choose."
        )
    if "advantage" in scenarios.edits.formulas:
        raise InputError("advantage is an output of best_per. Give yours another name.")
    return table.groups(typed)


def best_rows(
    groups: NDArray[np.intp], worth: NDArray[Any]
) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """Each group's best row, and its lead over the next. Ties go to the first, and so does a group
    with no answer, where that row says why."""
    count = int(groups.max(initial=-1)) + 1
    worth = np.where(np.isnan(worth), -np.inf, worth)
    first, second = np.full((2, count), -np.inf)
    np.maximum.at(first, groups, worth)
    tied = np.flatnonzero(worth == first[groups])
    winners = np.full(count, len(groups), np.intp)
    np.minimum.at(winners, groups[tied], tied)
    worth[winners] = -np.inf
    np.maximum.at(second, groups, worth)
    return winners, first - np.where(np.isfinite(second), second, np.nan)
