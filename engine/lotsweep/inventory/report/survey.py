"""A catalogue's plan: in each scenario, the best quote for each item."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lotsweep.backends.aggregates import Maximum
from lotsweep.execution.executor import Executor
from lotsweep.graph.expression import Expr, as_float, literal, where
from lotsweep.groupby.groupers import group_by
from lotsweep.groupby.grouping import Grouping
from lotsweep.groupby.reduce import Aggregation, reduce
from lotsweep.groupby.total import TotalSource
from lotsweep.reports.contents import kept_positions, thinned
from lotsweep.sources.names import expression
from lotsweep.sources.source import Source
from lotsweep.tables.naming import ITEM, SUPPLIER
from lotsweep.tables.readers.sheet import POSSIBLE_TOTAL

# Past these sizes, some scenarios stand for all. Items are never thinned.
MOST_POINTS, MOST_SCENARIOS = 4 * 10**6, 2 * 10**5
_LONGEST_TEXT = 200
_WEIGHT, _PRICE = "<weight>", "<price>"


class Survey:
    """Its arrays lie along the table's rows, the suppliers and the scenarios.

    An item's quotes are its suppliers, and its rows if the table has a row for each quote.
    """

    def __init__(self, source: Source, executor: Executor, asked: Mapping[str, str | None]) -> None:
        tables = filter(source.is_table, source.axes)
        self.axis = max(tables, key=lambda name: (not SUPPLIER.search(name), source.sizes[name]))
        others, profit = [name for name in source.axes if name != self.axis], source.answer()
        self.profit = profit if profit in (*source.stored, *source.computable) else None
        offers = (n for n in others if SUPPLIER.search(n) and _is_labelled(source, n))
        self.supplier = next(offers, None) if self.profit else None
        self.outer = [name for name in others if name != self.supplier]
        self.scenarios = math.prod(source.sizes[name] for name in self.outer)
        most = min(MOST_POINTS, MOST_SCENARIOS * source.sizes[self.axis])
        self.grid = grid = thinned(source, most, whole=[self.axis, self.supplier])
        self.shape, self._executor = [grid.sizes[name] for name in self.outer], executor

        lead = self.profit or grid.stored[0]
        names = [
            lead,
            *(
                n
                for n in map(grid.answer, ("purchasing", "stock_value"))
                if n in (*grid.stored, *grid.computable)
            ),
        ]
        wanted = {name: expression(grid, name) for name in names}
        wanted[_PRICE] = grid.scenarios.inputs["price"] if grid.has_inputs else literal(1.0)
        self.values = self.read(grid, wanted)
        self.has_price = bool((self.values.pop(_PRICE) > 0).any())
        self.weights = self._weights(asked)
        self.items = self._items(np.isnan(self.values[lead]).all(axis=(1, 2)))
        worth = np.where(
            (self.weights > 0) & (self.items >= 0)[:, None, None], self.values[lead], np.nan
        )
        self.has_answer, self.rows, self.suppliers = _best(self.items, worth)
        self.typical = self._typical()
        self.typical_in_source = {
            axis: int(kept_positions(source, axis, grid.sizes[axis])[at])
            for axis, at in self.typical.items()
        }

    @property
    def has_quotes(self) -> bool:
        return bool(self.supplier) or len(self.rows) < int((self.items >= 0).sum())

    @property
    def outcome(self) -> tuple[str, int]:
        """What profit is called, and its sign. With no price, it is only a cost."""
        return ("profit", 1) if self.has_price else ("cost", -1)

    def read(self, part: Source, wanted: Mapping[str, Expr]) -> dict[str, NDArray[Any]]:
        by = Grouping.of(part, [self.axis, *filter(None, [self.supplier]), *self.outer])
        # Each group is one point, so its maximum is its value.
        needs = {name: Maximum(as_float(value)) for name, value in wanted.items()}
        found = reduce(part, by, Aggregation("Listing the items", needs), self._executor)
        shape = by.shape[0], part.sizes.get(self.supplier or "", 1), -1
        return {
            n: np.where(np.isfinite(own), own, np.nan).reshape(shape) for n, own in found.items()
        }

    def planned(self, values: NDArray[Any]) -> NDArray[Any]:
        """At each item's best quote in each scenario."""
        chosen: NDArray[Any] = values[self.rows, self.suppliers, np.arange(values.shape[2])]
        return chosen

    def _weights(self, asked: Mapping[str, str | None]) -> NDArray[Any]:
        """Of each point. It is 0 where the point does not count."""
        grid, shape = self.grid, next(iter(self.values.values())).shape
        if not (asked.get("where") or asked.get("weights")):
            return np.broadcast_to(1.0, shape)
        source, grouping = group_by(grid, self._executor, **asked)
        weight = {_WEIGHT: where(grouping.only, grouping.weight, 0.0)}
        if not isinstance(source, TotalSource):
            return np.asarray(np.nan_to_num(self.read(grid, weight)[_WEIGHT]))
        # The condition and the weights are about whole totals, or else pick the items of each.
        order = [self.axis, *filter(None, [self.supplier]), *self.outer]
        by = Grouping.of(source, [axis for axis in order if axis != source.summed])
        needs = Aggregation("Weighing the totals", {_WEIGHT: Maximum(weight[_WEIGHT])})
        totals = reduce(source, by, needs, self._executor)[_WEIGHT].reshape(by.shape)
        each = np.multiply.outer(~np.isnan(source.members), np.nan_to_num(totals).clip(0))
        return np.asarray(np.moveaxis(each, 0, order.index(source.summed)).reshape(shape))

    def _items(self, has_none: NDArray[np.bool_]) -> NDArray[np.intp]:
        """Each row's item, or −1 for a row of the sheet's own totals."""
        labels = self.grid.labels([self.axis])
        texts = {
            str(n): pd.Series(c.values)
            for n, c in labels.items()
            if c.dims and c.dtype.kind in "OUT"
        }
        is_item = np.ones(len(has_none), bool)
        for own in list(texts.values())[:3] if has_none.any() else ():
            is_item &= ~(
                has_none
                & own.str.strip()
                .str.contains(POSSIBLE_TOTAL.replace("(", "(?:"), case=False, na=False)
                .to_numpy(bool)
            )
        keys, self.names = pd.DataFrame({"row": np.arange(len(is_item))}), labels[self.axis].values
        named = (n for n in labels if ITEM.fullmatch(str(n)) and labels[n].dims and n != self.axis)
        if (name := next(named, None)) and self.names.dtype.kind in "iu":
            # Rows that repeat a name with another demand are other stores' and not other quotes.
            self.names = labels[name].values
            codes = pd.Series(self.names)
            is_named = codes.notna() & (codes != "")
            demand = (
                labels["demand"].values if "demand" in labels and labels["demand"].dims else 0.0
            )
            keys = pd.DataFrame(
                {"name": codes, "demand": demand, "row": keys.row.mask(is_named, -1)}
            )
            keys["demand"] = keys.demand.fillna(keys.groupby("name").demand.transform("first"))
        items = np.full(len(is_item), -1)
        items[is_item] = keys[is_item].groupby(list(keys), sort=False, dropna=False).ngroup()
        return items

    def is_sample(self, axis: str) -> bool:
        return "sample" in self.grid.dataset[axis].attrs

    def settings(self, axis: str) -> dict[str, NDArray[Any]]:
        """What tells an axis's positions apart: its labels, or the inputs that a sample draws."""
        drawn = {
            str(name): own.values
            for name, own in self.grid.labels([axis]).items()
            if self.is_sample(axis) and name != axis and own.dims
        }
        return drawn or {axis: self.grid.dataset[axis].values}

    def _typical(self) -> dict[str, int]:
        """Of the scenarios in which most items have an answer, the one nearest the middle."""
        answers = self.has_answer.sum(axis=0).reshape(self.shape)
        distance = sum(np.ix_(*map(self._off_centre, self.outer)), np.zeros(()))
        place = np.where(answers == answers.max(), distance, np.inf).argmin()
        return dict(zip(self.outer, map(int, np.unravel_index(place, answers.shape)), strict=True))

    def _off_centre(self, axis: str) -> NDArray[Any]:
        """By rank, so that units do not matter. Labels have no middle, so the first stands in."""
        size = self.grid.sizes[axis]
        distance = np.zeros(size)
        for values in self.settings(axis).values():
            if values.dtype.kind in "fiu":
                distance += ((values.argsort(kind="stable").argsort() - (size - 1) / 2) / size) ** 2
        return distance


def _best(items: NDArray[np.intp], worth: NDArray[Any]) -> tuple[NDArray[Any], ...]:
    """For each item and scenario: whether it has an answer, and its best row and supplier."""
    worth = np.where(np.isnan(worth), -np.inf, worth)
    of_rows, kept = worth.max(axis=1), np.flatnonzero(items >= 0)
    best = np.full((items.max() + 1, worth.shape[2]), -np.inf)
    np.maximum.at(best, items[kept], of_rows[kept])
    rows = np.full(best.shape, len(items) - 1)
    ties = np.where(of_rows[kept] == best[items[kept]], kept[:, None], len(items))
    np.minimum.at(rows, items[kept], ties)
    return np.isfinite(best), rows, np.take_along_axis(worth.argmax(axis=1), rows, axis=0)


def as_shown(value: Any) -> str:
    """A label or a cell of the table, cut in the middle if it is very long."""
    if value is None or value != value:
        return ""
    text, half = f"{value:.15g}" if isinstance(value, float) else str(value), _LONGEST_TEXT // 2
    return text if len(text) <= _LONGEST_TEXT else f"{text[:half]}…{text[-half:]}"


def _is_labelled(source: Source, axis: str) -> bool:
    own = source.dataset[axis]
    return own.dtype.kind != "f" and "sample" not in own.attrs
