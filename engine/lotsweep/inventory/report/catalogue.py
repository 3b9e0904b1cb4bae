"""A catalogue's sections: its totals, each over the same items, and what to order of each item."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.analysis.summarize import summarize
from lotsweep.backends.aggregates import Maximum
from lotsweep.errors import counted
from lotsweep.execution.executor import Executor
from lotsweep.graph.expression import Expr, literal, where
from lotsweep.groupby.grouping import Grouping
from lotsweep.groupby.reduce import Aggregation, reduce
from lotsweep.inventory.orders.wording import DESCRIPTION, SUPPLIER, are_words
from lotsweep.reports.contents import count_answers, kept_positions, reasons, thinned
from lotsweep.reports.markup import render, script_json, scripts
from lotsweep.sources.names import expression
from lotsweep.sources.source import Source
from lotsweep.tables.writers.formatting import number
from lotsweep.views.words import as_sentences, capitalized, meaning

# Past these sizes, some scenarios stand for all. Items are never thinned.
MOST_POINTS, MOST_SCENARIOS = 10**7, 2 * 10**5
_LONGEST_TEXT = 200
_MOST_MOVERS, _MOST_ROWS, _GROUPS, _NAMED = 6, 10, 5, 5
_TITLES = {"purchasing": "Total purchases a year", "stock_value": "Total value of the stock"}
MOST_BYTES = 1_850_000
_HERE = Path(__file__).parent
_FLAGS, _REASON = "<flags>", "<reason>"
_QUANTITY, _PROFIT = "Quantity to order", "Profit a year"

_Columns = dict[str, NDArray[Any]]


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


def totals_section(survey: Survey, executor: Executor) -> str:
    return render(_HERE / "totals.html", totals=_totals(survey, executor))


def _totals(survey: Survey, executor: Executor) -> dict[str, Any]:
    live = int(np.count_nonzero(survey.by_scenario))
    is_whole = (survey.by_item == live) & (live > 0)
    if not survey.profit:
        return {"notes": ["These results hold no profit, so there is no total."]}
    if not is_whole.any():
        reason = "in every scenario, so totals would be over different items" if live else "at all"
        return {"notes": [f"There is no total: no item has an answer {reason}."]}

    grid, outputs = survey.grid, {survey.profit: "Total profit a year"}
    outputs |= {
        grid.answer(n): title for n, title in _TITLES.items() if grid.answer(n) in grid.stored
    }
    same = grid if is_whole.all() else grid.take({survey.axis: np.flatnonzero(is_whole)})
    found = summarize(
        same, list(outputs), by=survey.outer, total=survey.axis, notes=False, **vars(executor)
    )
    sums = found["mean"].transpose("output", *survey.outer).values
    figures: list[tuple[str, float, float, float]] = []
    for title, own in zip(outputs.values(), sums, strict=True):
        if len(known := own[np.isfinite(own)]) == live and (known.any() or not figures):
            figures.append((title, known.mean(), known.min(), known.max()))
    movers = [
        mover
        for axis in survey.outer
        for name, values in survey.settings(axis).items()
        if (mover := _mover(survey, axis, name, values, sums[0]))
    ]
    movers.sort(key=lambda mover: -mover.swing)
    totals: dict[str, Any] = {"notes": _total_notes(survey, is_whole, live), "figures": figures}
    if movers and figures:
        totals |= {"movers": movers[:_MOST_MOVERS], "more_movers": len(movers[_MOST_MOVERS:])}
        totals["verdict"] = _verdict(movers[0])
    return totals


def _total_notes(survey: Survey, is_whole: NDArray[np.bool_], live: int) -> list[str]:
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


def items_section(survey: Survey, executor: Executor) -> str:
    scenario = survey.typical
    part = survey.grid.take({axis: np.array([at]) for axis, at in scenario.items()})
    why = reasons(part, survey.profit) if survey.profit and "flags" in part.default else {}
    by = Grouping.of(part, [survey.axis, *filter(None, [survey.supplier])])
    found = _answers(part, by, list(why.values()), executor)
    count = part.sizes[survey.axis]
    profits = found.get(_PROFIT, np.zeros((count, 1)))
    best = np.where(np.isnan(profits), -np.inf, profits).argmax(axis=1)
    found = {name: values[np.arange(count), best] for name, values in found.items()}
    profit = profits[np.arange(count), best]
    remarks, codes = _remarks(part, list(why), found.pop(_FLAGS), found.pop(_REASON))

    labels = {axis: part.categories(f"best_{axis}") or () for axis in part.chosen}
    winners = {axis: found.pop(f"best_{axis}") for axis in part.chosen}
    if survey.supplier:
        labels[survey.supplier] = part.dataset[survey.supplier].values.tolist()
        winners[survey.supplier] = best
    texts, positions = _descriptions(part, survey.axis), [np.arange(count)]
    for axis, own in winners.items():
        places = np.where(np.isnan(profit), -1, np.nan_to_num(own, nan=-1)).astype(int)
        positions.append(places)
        texts.append(
            (f"Best {meaning(part.model, axis)}", np.array([*labels[axis], ""], object)[places])
        )
    numbers = {
        name: values
        for name, values in found.items()
        if name in (_QUANTITY, _PROFIT) or np.nan_to_num(values).any()
    }
    has_limits = not part.has_inputs or part.model.has_limits

    def row(at: int) -> list[Any]:
        return [
            [int(own[at]) for own in positions],
            int(codes[at]),
            *(as_shown(values[at]) for _, values in texts),
            *(_rounded(float(own[at]), name, has_limits) for name, own in numbers.items()),
        ]

    rows, notes = _rows_that_fit(row, -np.abs(profit)), _item_notes(survey, scenario)
    if survey.profit and len(known := profit[np.isfinite(profit)]):
        total = f"{number(known.sum())} a year, over {counted(len(known), 'item')}"
        notes.append(f"Together, these orders give a profit of {total}.")
    if len(rows) < count:
        kept = "with the largest profit or loss" if survey.profit else "that come first"
        notes.append(
            f"To keep this file small, the table has the {len(rows):,} items {kept}, and leaves "
            f"out {counted(count - len(rows), 'other')}. The totals are not cut. "
            "To get every item, save the results with lotsweep query."
        )
    data = {
        "axes": [survey.axis, *winners],
        "scenario": list(survey.typical_in_source.items()),
        "remarks": remarks,
        "rows": rows,
    }
    columns = [(as_shown(capitalized(heading)), False) for heading, _ in texts]
    columns += [(heading, True) for heading in numbers]  # with whether numbers stand under it
    parts = {"columns": columns, "notes": notes, "data": script_json(data)}
    return render(_HERE / "items.html", **parts, script=scripts(_HERE, "items.js"))


def _rows_that_fit(row: Callable[[int], list[Any]], ranks: NDArray[Any]) -> list[list[Any]]:
    """Those of the lowest ranks, in their own order."""
    rows, room = {}, MOST_BYTES
    for at in np.argsort(ranks, kind="stable").tolist():
        cells = row(at)
        room -= len(script_json(cells).encode()) + 1
        if room < 0:
            break
        rows[at] = cells
    return [rows[at] for at in sorted(rows)]


def _remarks(
    part: Source, words: list[str], flags: NDArray[Any], why: NDArray[Any]
) -> tuple[list[str], NDArray[Any]]:
    """The different remarks, and which is each item's. One with no answer has only its reason."""
    pairs = np.nan_to_num(np.stack([flags, why], axis=1), nan=-1).astype(int)
    distinct, codes = np.unique(pairs, axis=0, return_inverse=True)
    remarks = [
        as_sentences(
            [words[reason]] if reason >= 0 else (f.words for f in part.model.raised(max(bits, 0)))
        )
        for bits, reason in distinct.tolist()
    ]
    return remarks, codes.ravel()


def _answers(part: Source, by: Grouping, why: list[Expr], executor: Executor) -> _Columns:
    """Under each heading, a value for each item and supplier."""
    is_given = part.has_inputs and part.model.has_policy
    names = {_QUANTITY: part.answer("order_quantity")}
    if is_given:
        names = {_QUANTITY: "orderable_quantity"} if part.model.has_limits else {}
        names["Given quantity"] = "order_quantity"
    names |= {"Days between orders": part.answer("cycle_years")} if part.has_inputs else {}
    names |= {"Value of an order": part.answer("order_value"), _PROFIT: part.answer()}
    names |= {f"best_{axis}": f"best_{axis}" for axis in part.chosen}
    wanted = {
        h: expression(part, p) for h, p in names.items() if p in (*part.stored, *part.computable)
    }
    if part.has_inputs:
        wanted["Days between orders"] *= part.scenarios.inputs["days_per_year"]
    wanted[_FLAGS] = expression(part, "flags") * 1.0 if "flags" in part.default else literal(0.0)
    wanted[_REASON] = literal(math.nan)
    for place, holds in reversed(list(enumerate(why))):
        wanted[_REASON] = where(holds, float(place), wanted[_REASON])
    # Each group is one point, so its maximum is its value.
    needs = {heading: Maximum(value) for heading, value in wanted.items()}
    found = reduce(part, by, Aggregation("Listing the items", needs), executor)
    return {
        heading: np.where(np.isfinite(values), values, np.nan).reshape(by.shape[0], -1)
        for heading, values in found.items()
    }


def _descriptions(part: Source, axis: str) -> list[tuple[str, NDArray[Any]]]:
    """The labels, the column that describes the items, and the one that names their supplier."""
    texts = {
        str(name): own.values
        for name, own in part.labels([axis]).items()
        if name != axis and own.dims and own.dtype.kind in "OUT"
    }
    # Without an index, the items are only numbered, and the first column is likely their code.
    code = list(texts)[:1] if part.dataset[axis].dtype.kind in "iu" else []
    words = [name for name in texts if name not in code and are_words(map(as_shown, texts[name]))]
    sellers = [name for name in words if SUPPLIER.search(name)]
    others = sorted(
        (name for name in words if name not in sellers),
        key=lambda name: ("descr" not in name.lower(), not DESCRIPTION.search(name)),
    )
    kept = [*code, *others[:1], *sellers[:1]]
    return [(meaning(part.model, axis), part.dataset[axis].values), *((n, texts[n]) for n in kept)]


def _item_notes(survey: Survey, scenario: dict[str, int]) -> list[str]:
    grid, notes, settings = survey.grid, [], []
    for axis, at in scenario.items():
        values = ", ".join(
            f"{meaning(grid.model, name)} "
            + (number(own[at], 6) if own.dtype.kind == "f" else as_shown(own[at]))
            + (" days" if grid.dataset[name].attrs.get("units") == "day" else "")
            for name, own in survey.settings(axis).items()
        )
        draw = f"{meaning(grid.model, axis)} {grid.dataset[axis].values[at]} ({values})"
        settings.append(draw if survey.is_sample(axis) else values)
    if settings:
        notes.append(
            f"Every row is for one scenario, and is no mean: {'; '.join(settings)}. Of the "
            "scenarios in which most items have an answer, it is the nearest to the middle."
        )
    if survey.supplier:
        notes.append(
            f"Each row is for the item's most profitable {meaning(grid.model, survey.supplier)}."
        )
    if grid.has_inputs and grid.model.has_policy:
        notes.append("The days, the value and the profit are those of the given quantity.")
    elif grid.has_inputs and not grid.model.has_limits:
        notes.append("No pack size or order limit was given, so a quantity may be any amount.")
    return notes


def _rounded(value: float, heading: str, has_limits: bool) -> float | None:
    if math.isnan(value):
        return None
    if value.is_integer() and abs(value) < 1e15:
        return int(value)
    if heading == _QUANTITY and not has_limits:  # no pack that its last digits must match
        return float(number(value).replace(",", ""))
    return float(f"{value:.7g}") if heading == _QUANTITY or abs(value) < 100 else round(value)
