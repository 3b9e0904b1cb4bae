"""The section of what to order: a row for each item, at its best quote in one scenario."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lotsweep.errors import counted
from lotsweep.graph.expression import Expr, literal
from lotsweep.groupby.counts import note_conditions
from lotsweep.inventory.orders.wording import DESCRIPTION, are_words
from lotsweep.inventory.report.survey import Survey, as_shown
from lotsweep.reports.markup import render, script_json, scripts
from lotsweep.sources.names import expression
from lotsweep.sources.source import Source
from lotsweep.tables.naming import SUPPLIER
from lotsweep.tables.writers.formatting import number
from lotsweep.views.reasons import competition, first_reason, left_out, reasons
from lotsweep.views.words import as_sentences, capitalized, meaning

MOST_BYTES = 1_850_000
_HERE = Path(__file__).parent
_FLAGS, _REASON = "<flags>", "<reason>"
_QUANTITY, _NOW, _PROFIT = "Quantity to order", "Quantity due now", "Profit a year"


def items_section(survey: Survey) -> str:
    scenario, (outcome, sign) = survey.typical, survey.outcome
    part = survey.grid.take({axis: np.array([at]) for axis, at in scenario.items()})
    place = np.ravel_multi_index(list(scenario.values()), survey.shape) if scenario else 0
    counts = (survey.weights[survey.rows[:, place], :, place] > 0).any(axis=1)
    rows, sellers = survey.rows[counts, place], survey.suppliers[counts, place]
    why = reasons(part, survey.profit) if survey.profit and "flags" in part.default else {}
    notes = (
        note_conditions(part, expression(part, survey.profit))
        if survey.profit and part.has_inputs
        else {}
    )
    wanted = _columns(part) | {_REASON: first_reason(why), **notes}
    every = {name: own[..., 0] for name, own in survey.read(part, wanted).items()}
    found = {name: own[rows, sellers] for name, own in every.items()}
    profit = found.get(_PROFIT, np.zeros(len(rows)))
    quotes = _competition(survey, part, every[_REASON], list(why), rows)
    remarks, codes = _remarks(part, list(why), found, list(notes), quotes.get("left_out"))

    labels = {axis: part.categories(f"best_{axis}") or () for axis in part.chosen}
    winners = {axis: found.pop(f"best_{axis}") for axis in part.chosen}
    if survey.supplier:
        labels[survey.supplier] = part.dataset[survey.supplier].values.tolist()
        winners[survey.supplier] = sellers
    texts, positions = [(name, own[rows]) for name, own in _descriptions(part, survey.axis)], [rows]
    for axis, own in winners.items():
        places = np.where(np.isnan(profit), -1, np.nan_to_num(own, nan=-1)).astype(int)
        positions.append(places)
        texts.append(
            (f"Best {meaning(part.model, axis)}", np.array([*labels[axis], ""], object)[places])
        )
    numbers = {"Quotes": quotes["competed"]} if quotes else {}
    numbers |= {
        name.replace("Profit", capitalized(outcome)): sign * own if name == _PROFIT else own
        for name, own in found.items()
        if name in (_QUANTITY, _NOW, _PROFIT) or np.nan_to_num(own).any()
    }
    has_limits, count = not part.has_inputs or part.model.has_limits, len(rows)

    def row(at: int) -> list[Any]:
        return [
            [int(own[at]) for own in positions],
            int(codes[at]),
            *(as_shown(values[at]) for _, values in texts),
            *(_rounded(float(own[at]), name, has_limits) for name, own in numbers.items()),
        ]

    shown, said = _rows_that_fit(row, -np.abs(profit)), _item_notes(survey, scenario)
    if survey.profit and len(known := profit[np.isfinite(profit)]):
        total = f"{number(sign * known.sum())} a year, over {counted(len(known), 'item')}"
        said.append(f"Together, these orders give a {outcome} of {total}.")
    if len(shown) < count:
        kept = "with the largest profit or loss" if survey.profit else "that come first"
        said.append(
            f"To keep this file small, the table has the {len(shown):,} items {kept}, and leaves "
            f"out {counted(count - len(shown), 'other')}. The totals are not cut. "
            "To get every item, save the results with lotsweep query."
        )
    data = {
        "axes": [survey.axis, *winners],
        "scenario": list(survey.typical_in_source.items()),
        "remarks": remarks,
        "rows": shown,
    }
    columns = [(as_shown(capitalized(heading)), False) for heading, _ in texts]
    columns += [(heading, True) for heading in numbers]  # with whether numbers stand under it
    parts = {"columns": columns, "notes": said, "data": script_json(data)}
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


def _competition(
    survey: Survey, part: Source, why: NDArray[Any], words: list[str], rows: NDArray[np.intp]
) -> dict[str, NDArray[Any]]:
    """For the items of some rows: how many quotes competed, and which did not."""
    if not survey.has_quotes:
        is_chosen = part.chosen and part.has_inputs and not part.model.edits.shared
        return {n: own[rows] for n, own in competition(part.scenarios).items()} if is_chosen else {}
    labels = part.labels([survey.axis])
    column = next((c for n, c in labels.items() if c.dims and SUPPLIER.search(str(n))), None)
    names = (labels[survey.axis] if column is None else column).values[:, None]
    texts = left_out(why, part.dataset[survey.supplier].values if survey.supplier else names, words)
    lost, items = np.full(len(survey.rows), "", object), survey.items
    for row in np.flatnonzero((texts != "") & (items >= 0)):
        lost[items[row]] = f"{lost[items[row]]} {texts[row]}".strip()
    competed = np.bincount(items + 1, np.isnan(why).sum(axis=1))[1:]
    return {"competed": competed[items[rows]], "left_out": lost[items[rows]]}


def _remarks(
    part: Source, words: list[str], found: dict[str, NDArray[Any]], notes: list[str], lost: Any
) -> tuple[list[str], NDArray[Any]]:
    """The different remarks, and which is each item's. One with no answer has only its reason."""
    meanings = {note.name: note.words for note in part.model.notes}
    reason, flags, *holds = (
        np.nan_to_num(found.pop(n), nan=-1).astype(int).tolist() for n in (_REASON, _FLAGS, *notes)
    )
    texts = []
    for at, bits in enumerate(flags):
        cares = [flag.words for flag in part.model.raised(max(bits, 0))]
        cares += [meanings[name] for name, own in zip(notes, holds, strict=True) if own[at] > 0]
        text = as_sentences([words[reason[at]]] if reason[at] >= 0 else cares)
        has_lost = reason[at] < 0 and lost is not None and lost[at]
        texts.append(f"{text} Left out: {lost[at]}".strip() if has_lost else text)
    codes, distinct = pd.factorize(np.array(texts, object))
    return distinct.tolist(), codes


def _columns(part: Source) -> dict[str, Expr]:
    """By heading."""
    is_given = part.has_inputs and part.model.has_policy
    names = {_NOW: "order_now", _QUANTITY: part.answer("order_quantity")}
    if is_given:
        names = {_QUANTITY: "orderable_quantity"} if part.model.has_limits else {}
        names["Given quantity"] = "order_quantity"
    names |= {"Reorder point": "reorder_point", "Packs": "", "Unit price": ""}
    names |= {"Days between orders": part.answer("cycle_years")} if part.has_inputs else {}
    names |= {"Value of an order": part.answer("order_value"), _PROFIT: part.answer()}
    names |= {f"best_{axis}": f"best_{axis}" for axis in part.chosen}
    known = (*part.stored, *part.computable)
    wanted = {h: expression(part, name) for h, name in names.items() if name in known}
    if part.has_inputs:
        inputs = part.scenarios.inputs
        wanted["Days between orders"] *= inputs["days_per_year"]
        wanted["Unit price"] = inputs["unit_cost"]
        if part.model.has_limits:
            wanted["Packs"] = wanted[_QUANTITY] / inputs["pack_size"]
    flags = expression(part, "flags") if "flags" in part.default else literal(0.0)
    return {heading: wanted[heading] for heading in names if heading in wanted} | {_FLAGS: flags}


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
    if survey.has_quotes:
        notes.append("Each row is for the item's best quote.")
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
    if (
        heading in (_QUANTITY, _NOW, "Reorder point") and not has_limits
    ):  # no pack that its last digits must match
        return float(number(value).replace(",", ""))
    return (
        float(f"{value:.7g}")
        if heading in (_QUANTITY, _NOW, "Unit price") or abs(value) < 100
        else round(value)
    )
