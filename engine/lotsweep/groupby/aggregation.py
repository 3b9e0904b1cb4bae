"""The reducer behind most questions: sums, counts, moments and extremes for each group."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.backends.aggregates import Aggregate
from lotsweep.backends.program import Arrays
from lotsweep.graph.expression import Expr
from lotsweep.groupby.reducer import Block, Reducer
from lotsweep.scenarios.scenarios import Coordinate

# The place of the lowest value in a group that has none.
NOWHERE = np.iinfo(np.int64).max

_Part = tuple[np.typing.NDArray[np.int64], Arrays]
_LOWEST = np.dtype([("value", np.float64), ("place", np.int64)])


class Aggregation(Reducer[_Part, Arrays, Arrays]):
    """Each of the `aggregates` for every group.

    For each of `argmin`, it gives the first of a group's points at which that is lowest. Such an
    expression must be NaN at the points that do not count: see `Source.selected`.
    """

    def __init__(
        self,
        label: str,
        aggregates: Mapping[str, Aggregate],
        *,
        argmin: Mapping[str, Expr] | None = None,
        columns: Mapping[str, Coordinate] | None = None,
    ) -> None:
        self.label, self.aggregates, self.argmin = label, aggregates, argmin or {}
        self.needs, self.columns = {**aggregates, **self.argmin}, columns or {}

    def initial(self, groups: int) -> Arrays:
        totals = {name: aggregate.empty(groups) for name, aggregate in self.aggregates.items()}
        nothing = np.array((np.inf, NOWHERE), _LOWEST)
        return totals | {name: np.full(groups, nothing) for name in self.argmin}

    def chunk(self, block: Block) -> _Part:
        part = {name: block.arrays[name] for name in self.aggregates}
        for name in self.argmin:
            rows = block.rows(name)
            if block.cells is not None:
                part[name] = _lowest_by_cell(block, rows, block.cells)
                continue
            part[name] = lowest = np.empty(len(rows), _LOWEST)
            lowest["value"] = np.fmin.reduce(rows, axis=1)
            lowest["place"] = block.places((rows == lowest["value"][:, None]).argmax(axis=1))
        return block.groups, part

    def combine(self, total: Arrays, part: _Part) -> Arrays:
        groups, new = part
        for name, aggregate in self.aggregates.items():
            total[name][groups] = aggregate.combine(total[name][groups], new[name])
        for name in self.argmin:
            ours, theirs = total[name][groups], new[name]
            is_earlier = (theirs["value"] == ours["value"]) & (theirs["place"] < ours["place"])
            wins = (theirs["value"] < ours["value"]) | is_earlier
            total[name][groups[wins]] = theirs[wins]
        return total

    def finalize(self, total: Arrays) -> Arrays:
        return total | {name: total[name]["place"] for name in self.argmin}


def _lowest_by_cell(block: Block, rows: NDArray[Any], cells: NDArray[np.intp]) -> NDArray[Any]:
    count = len(block.groups)
    values, places = np.full(count + 1, np.inf), np.full(count, NOWHERE)  # −1 is the last
    np.fmin.at(values, cells.ravel(), rows.ravel())
    row, column = np.nonzero((rows == values[cells]) & (cells >= 0))
    np.minimum.at(places, cells[row, column], block.places(column))
    lowest = np.empty(count, _LOWEST)
    lowest["value"], lowest["place"] = values[:-1], places
    return lowest
