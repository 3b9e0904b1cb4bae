"""Every item of a catalogue in one real scenario, so that its quantity can be ordered."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.backends.aggregates import Maximum
from lotsweep.errors import counted
from lotsweep.execution.executor import Executor
from lotsweep.graph.expression import Expr, literal, where
from lotsweep.groupby.grouping import Grouping
from lotsweep.groupby.reduce import Aggregation, reduce
from lotsweep.inventory.orders.wording import DESCRIPTION, SUPPLIER, are_words
from lotsweep.inventory.report.totals import Survey, as_shown
from lotsweep.reports.gaps import reasons
from lotsweep.reports.markup import render, script_json, scripts
from lotsweep.sources.names import expression
from lotsweep.sources.source import Source
from lotsweep.tables.writers.formatting import number
from lotsweep.views.words import as_sentences, capitalized, meaning

MOST_BYTES = 1_850_000
_HERE = Path(__file__).parent
_FLAGS, _REASON = "<flags>", "<reason>"
_QUANTITY, _PROFIT = "Quantity to order", "Profit a year"

_Columns = dict[str, NDArray[Any]]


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

    rows, notes = _rows_that_fit(row, -np.abs(profit)), _notes(survey, scenario)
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


def _notes(survey: Survey, scenario: dict[str, int]) -> list[str]:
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
