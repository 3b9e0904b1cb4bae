"""A catalogue's totals and what moves them. Every total is over the same items."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.analysis.summarize import summarize
from lotsweep.errors import counted
from lotsweep.execution.executor import Executor
from lotsweep.groupby.grouping import Grouping
from lotsweep.inventory.orders.wording import SUPPLIER
from lotsweep.reports.contents import count_answers, kept_positions, thinned
from lotsweep.sources.source import Source
from lotsweep.tables.writers.formatting import number
from lotsweep.views.words import capitalized, meaning

# Past these sizes, some scenarios stand for all. Items are never thinned.
MOST_POINTS, MOST_SCENARIOS = 10**7, 2 * 10**5
_LONGEST_TEXT = 200
_MOST_MOVERS, _MOST_ROWS, _GROUPS, _NAMED = 6, 10, 5, 5
_TITLES = {"purchasing": "Total purchases a year", "stock_value": "Total value of the stock"}


class Survey:
    """A catalogue's axes, where it has answers, and its most typical scenario."""

    def __init__(self, source: Source, executor: Executor) -> None:
        tables = filter(source.is_table, source.axes)
        self.axis = max(tables, key=lambda name: (not SUPPLIER.search(name), source.sizes[name]))
        self.outer = [name for name in source.axes if name != self.axis]
        self.scenarios = math.prod(source.sizes[name] for name in self.outer)
        profit = source.answer()
        self.profit = profit if profit in (*source.stored, *source.computable) else None
        offers = (n for n in self.outer if SUPPLIER.search(n) and _is_labelled(source, n))
        self.supplier = next(offers, None) if self.profit else None  # each item has its best

        most = min(MOST_POINTS, MOST_SCENARIOS * source.sizes[self.axis])
        self.grid = grid = thinned(source, most, whole=[self.axis, self.supplier])
        # How many scenarios each item has an answer in, and how many items have one in each.
        self.by_item, self.by_scenario = (
            count_answers(grid, Grouping.of(grid, by), self.profit or grid.stored[0], executor)
            for by in ([self.axis], self.outer)
        )
        self.typical = self._typical()
        self.typical_in_source = {
            axis: int(kept_positions(source, axis, grid.sizes[axis])[at])
            for axis, at in self.typical.items()
        }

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
        axes, answers = [name for name in self.outer if name != self.supplier], self.by_scenario
        if self.supplier:
            answers = answers.max(axis=self.outer.index(self.supplier))
        distance = sum(np.ix_(*map(self._off_centre, axes)), np.zeros(()))
        place = np.where(answers == answers.max(), distance, np.inf).argmin()
        return dict(zip(axes, map(int, np.unravel_index(place, answers.shape)), strict=True))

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


@dataclass(frozen=True)
class Mover:
    """The mean total at each value of one input, or in each range of its values."""

    title: str
    rows: list[tuple[str, float]]
    left_out: int
    is_numeric: bool
    is_drawn: bool

    @property
    def swing(self) -> float:
        return float(np.ptp([mean for _, mean in self.rows]))


@dataclass
class Totals:
    notes: list[str] = field(default_factory=list)
    figures: list[tuple[str, float, float, float]] = field(default_factory=list)  # mean, ends
    movers: list[Mover] = field(default_factory=list)
    verdict: str = ""
    more_movers: int = 0


def gather_totals(survey: Survey, executor: Executor) -> Totals:
    live = int(np.count_nonzero(survey.by_scenario))
    is_whole = (survey.by_item == live) & (live > 0)
    if not survey.profit:
        return Totals(["These results hold no profit, so there is no total."])
    if not is_whole.any():
        reason = "in every scenario, so totals would be over different items" if live else "at all"
        return Totals([f"There is no total: no item has an answer {reason}."])

    grid, outputs = survey.grid, {survey.profit: "Total profit a year"}
    outputs |= {
        grid.answer(n): title for n, title in _TITLES.items() if grid.answer(n) in grid.stored
    }
    same = grid if is_whole.all() else grid.take({survey.axis: np.flatnonzero(is_whole)})
    found = summarize(
        same, list(outputs), by=survey.outer, total=survey.axis, notes=False, **vars(executor)
    )
    sums = found["mean"].transpose("output", *survey.outer).values
    totals = Totals(_notes(survey, is_whole, live))
    for title, own in zip(outputs.values(), sums, strict=True):
        if len(known := own[np.isfinite(own)]) == live and (known.any() or not totals.figures):
            totals.figures.append((title, known.mean(), known.min(), known.max()))
    movers = [
        mover
        for axis in survey.outer
        for name, values in survey.settings(axis).items()
        if (mover := _mover(survey, axis, name, values, sums[0]))
    ]
    movers.sort(key=lambda mover: -mover.swing)
    if movers and totals.figures:
        totals.movers, totals.more_movers = movers[:_MOST_MOVERS], len(movers[_MOST_MOVERS:])
        totals.verdict = _verdict(movers[0])
    return totals


def _notes(survey: Survey, is_whole: NDArray[np.bool_], live: int) -> list[str]:
    looked_at = survey.by_scenario.size
    notes = [f"Summed over {counted(int(is_whole.sum()), 'item')}"]
    notes[0] += f", as the mean of {live:,} scenarios that weigh the same." if live > 1 else "."
    if survey.supplier and live > 1:
        notes.append(
            f"In each scenario, one {meaning(survey.grid.model, survey.supplier)} has every item. "
            "“What to order” has the best for each item, and the total that they give."
        )
    if len(left := np.flatnonzero(~is_whole)):
        names = ", ".join(map(as_shown, survey.grid.dataset[survey.axis].values[left[:_NAMED]]))
        notes.append(
            f"So that every total is over the same items, they all leave out "
            f"{counted(len(left), 'item')} with no answer{' in some scenario' * (live > 1)}: "
            f"{names}{f' and {len(left) - _NAMED:,} more' * (len(left) > _NAMED)}."
        )
    if live < looked_at:
        notes.append(f"No item has an answer in {counted(looked_at - live, 'other scenario')}.")
    if looked_at < survey.scenarios:
        notes.append(f"To save time, {looked_at:,} scenarios stand for all {survey.scenarios:,}.")
    return notes


def _mover(
    survey: Survey, axis: str, name: str, values: NDArray[Any], totals: NDArray[Any]
) -> Mover | None:
    totals = np.moveaxis(totals, survey.outer.index(axis), 0).reshape(len(values), -1)
    if is_numeric := values.dtype.kind in "fiu":
        distinct, bins = np.unique(values, return_inverse=True)
        count = len(distinct) if len(distinct) <= _MOST_ROWS else _GROUPS
        group = np.arange(len(distinct)) * count // len(distinct)
        bins, labels = group[bins], [_span(distinct[group == at]) for at in range(count)]
    else:
        bins, labels = np.arange(len(values)), list(map(as_shown, values))
    known = np.isfinite(totals)
    sums = np.bincount(bins, np.where(known, totals, 0).sum(axis=1))
    counts = np.bincount(bins, known.sum(axis=1))
    rows = [(text, float(s / n)) for text, s, n in zip(labels, sums, counts, strict=True) if n]
    if not is_numeric:
        rows.sort(key=lambda row: -row[1])
    if left_out := max(0, len(rows) - _MOST_ROWS):
        rows = rows[: _MOST_ROWS // 2] + rows[-_MOST_ROWS // 2 :]
    unit = survey.grid.dataset[name].attrs.get("units", "1")
    title = meaning(survey.grid.model, name) + {"1": "", "day": " (days)"}.get(unit, f" ({unit})")
    return (
        Mover(as_shown(title), rows, left_out, is_numeric, survey.is_sample(axis))
        if len(rows) > 1
        else None
    )


def _span(values: NDArray[Any]) -> str:
    low, high = float(values[0]), float(values[-1])
    if len(values) == 1:
        return number(low, 8)
    digits = next((n for n in range(3, 15) if number(low, n - 1) != number(high, n - 1)), 15)
    return f"{number(low, digits)} to {number(high, digits)}"


def _verdict(mover: Mover) -> str:
    worst, *_, best = sorted(mover.rows, key=lambda row: row[1])
    if mover.swing <= 1e-12 * abs(best[1]):
        return "No input moves the mean total profit on its own."
    gap = f"{number(mover.swing)} a year"
    if mover.is_numeric:
        how = f"it is {gap} higher at {best[0]} than at {worst[0]}"
    else:
        how = f"{best[0]} is ahead of {worst[0]} by {gap}"
    return f"{capitalized(mover.title)} moves total profit most: {how}."
