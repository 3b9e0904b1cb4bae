"""A first look at a catalogue: its axes, where it has answers, and its most typical scenario."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from lotsweep.backends.aggregates import Count, is_known
from lotsweep.execution.executor import Executor
from lotsweep.groupby.aggregation import Aggregation
from lotsweep.reports.thinning import kept_positions, thinned
from lotsweep.sources.source import Source
from lotsweep.views.headings import SUPPLIER

# Past these sizes, some scenarios stand for all. Items are never thinned.
MOST_POINTS, MOST_SCENARIOS = 10**7, 2 * 10**5
_LONGEST_TEXT = 200


@dataclass(frozen=True)
class Survey:
    source: Source
    grid: Source  # every item, in the scenarios that were looked at
    axis: str
    supplier: str | None  # an axis along which each item has a best position
    profit: str | None
    by_item: NDArray[Any]  # how many scenarios each item has an answer in
    by_scenario: NDArray[Any]  # how many items have one, along `outer`

    @classmethod
    def of(cls, source: Source, executor: Executor) -> Self | None:
        tables = [axis for axis in source.axes if source.is_table(axis)]
        if not tables or not math.prod(source.shape):
            return None
        axis = max(tables, key=lambda name: (not SUPPLIER.search(name), source.sizes[name]))
        outer = [name for name in source.axes if name != axis]
        profit = source.answer() if source.answer() in (*source.held, *source.solvable) else None
        offers = (n for n in outer if SUPPLIER.search(n) and _is_labelled(source, n) and profit)
        supplier = next(offers, None)
        most = min(MOST_POINTS, MOST_SCENARIOS * source.sizes[axis])
        grid = thinned(source, most, whole=[axis, supplier])

        def answers(by: list[str]) -> NDArray[Any]:
            part = grid.grouped(by)
            needs = {"answers": Count(is_known(part.expression(profit or part.held[0])))}
            found = part.reduce(Aggregation("Looking at the items", needs), executor)
            return found["answers"].reshape(part.group_shape)

        return cls(source, grid, axis, supplier, profit, answers([axis]), answers(outer))

    @property
    def outer(self) -> list[str]:
        return [name for name in self.grid.axes if name != self.axis]

    @property
    def scenarios(self) -> int:
        """Before any thinning."""
        return math.prod(self.source.sizes[name] for name in self.outer)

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

    @cached_property
    def typical(self) -> dict[str, int]:
        """Of the scenarios in which most items have an answer, the one nearest the middle."""
        axes, answers = [name for name in self.outer if name != self.supplier], self.by_scenario
        if self.supplier:
            answers = answers.max(axis=self.outer.index(self.supplier))
        distance = sum(np.ix_(*map(self._off_centre, axes)), np.zeros(()))
        place = np.where(answers == answers.max(), distance, np.inf).argmin()
        return dict(zip(axes, map(int, np.unravel_index(place, answers.shape)), strict=True))

    @property
    def typical_in_source(self) -> dict[str, int]:
        """The same scenario, by its positions before any thinning."""
        return {
            axis: int(kept_positions(self.source, axis, self.grid.sizes[axis])[at])
            for axis, at in self.typical.items()
        }

    def _off_centre(self, axis: str) -> NDArray[Any]:
        """By rank, so that units do not matter. Labels have no middle, so the first stands in."""
        size = self.grid.sizes[axis]
        distance = np.zeros(size)
        for values in self.settings(axis).values():
            if values.dtype.kind in "fiu":
                distance += ((values.argsort(kind="stable").argsort() - (size - 1) / 2) / size) ** 2
        return distance


def as_shown(value: Any) -> str:
    """A label or a cell of the table, cut in the middle if it is very long."""
    if value is None or value != value:
        return ""
    text, half = f"{value:.15g}" if isinstance(value, float) else str(value), _LONGEST_TEXT // 2
    return text if len(text) <= _LONGEST_TEXT else f"{text[:half]}…{text[-half:]}"


def _is_labelled(source: Source, axis: str) -> bool:
    own = source.dataset[axis]
    return own.dtype.kind != "f" and "sample" not in own.attrs
