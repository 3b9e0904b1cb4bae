"""What a table's workbook says to a buyer: the order list, and the assumptions behind it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lotsweep.inventory.orders.catalogue import Orders
from lotsweep.inventory.orders.wording import DESCRIPTION, REWORK_WORDS, SUPPLIER, are_words
from lotsweep.model.model import Model
from lotsweep.scenarios.scenarios import Scenarios
from lotsweep.sweep.in_memory import solve_variables
from lotsweep.tables.headings import Heading
from lotsweep.tables.writers.rows import as_labels
from lotsweep.version import __version__
from lotsweep.views.words import as_sentences, capitalized, meaning, unit_of

_WHOLE, _TENTHS, _CENTS = "#,##0", "#,##0.0", "#,##0.00"
_MOST_TEXTS = 4


@dataclass(frozen=True)
class Listed:
    """One column of the order list. It is text unless it has a number format."""

    heading: str
    cells: Any
    number_format: str | None = None
    has_total: bool = False


def order_columns(items: Orders) -> list[Listed]:
    """The best orders. Beside them, for `evaluate`: today's quantity, and what a change gains."""
    given = items.model
    scenarios = _without_policy(items.job.scenarios)
    model = scenarios.model
    decisions = [f"best_{name}" for name in (*model.chosen, *model.optimized)]
    wanted = ["order_quantity", "cycle_years", "order_value", "profit", *decisions]
    names = {name: model.answer(name) for name in wanted if name in model.outputs}
    found = (
        solve_variables(scenarios, names.values())
        if given.has_policy
        else items.values(names.values())
    )
    best = {name: found[answer] for name, answer in names.items()}

    columns = [_quantity("Quantity to order", best["order_quantity"]), *_naming(items)]
    for axis in model.chosen:
        labels = as_labels(best[f"best_{axis}"], scenarios.coords[axis].values.tolist())
        columns.append(Listed(f"Best {meaning(model, axis)}", labels.to_pylist()))
    columns += [
        Listed(f"Best {meaning(model, name)}", best[f"best_{name}"], "#,##0.00##")
        for name in model.optimized
    ]
    columns.append(Listed("Days between orders", best["cycle_years"] * items.year, _TENTHS))
    if np.nan_to_num(best.get("order_value", 0.0)).any():
        columns.append(Listed("Value of the order", best["order_value"], _CENTS, True))
    columns.append(Listed("Profit a year", best["profit"], _WHOLE, True))
    notes = items.sentences().to_pylist()
    spelt = {text: as_sentences([text]) if text else "" for text in set(notes)}
    if given.has_policy:
        regret = "orderable_regret" if given.has_limits else "regret"
        today = items.values(["order_quantity", regret])
        columns.append(_quantity("Quantity today", today["order_quantity"]))
        columns.append(Listed("Gain a year from the change", today[regret], _WHOLE, True))
    heading = "Notes on today's policy" if given.has_policy else "Notes"
    return [*columns, Listed(heading, [spelt[text] for text in notes])]


def assumptions(items: Orders) -> list[tuple[str, float | str, str]]:
    """Each input and each change to the model, with its value and its unit."""
    table, scenarios = items.table, items.job.scenarios
    rows: list[tuple[str, float | str, str]] = []
    for name, column in table.inputs.items():
        how = f"From the column “{column.heading}”{table.conversions.get(name, '')}"
        rows.append(_assumption(items.model, name, how))
    changed = scenarios.changes_from_base()
    for name in sorted(scenarios.fixed, key=lambda name: name not in changed):
        if name[0] != "<" and name not in table.inputs:
            value = scenarios.fixed[name]
            if isinstance(value, str):
                value = REWORK_WORDS[value] if name == "rework_return" else f"As {value}"
            rows.append(_assumption(items.model, name, "Unlimited" if value == np.inf else value))
    rows += [(f"Your model: {name}", text, "") for name, text in scenarios.edits.describe()]
    return [
        *rows,
        ("Defaults", f"Inputs that were not given come from the base “{scenarios.base}”.", ""),
        ("Totals", "They follow the filter, and leave out rows with no answer.", ""),
        ("Money", "Amounts are in the table's own currency.", ""),
        ("Made by", f"lotsweep {__version__}. Editing this sheet changes no answer.", ""),
    ]


def _assumption(model: Model, name: str, value: float | str) -> tuple[str, float | str, str]:
    return f"{capitalized(meaning(model, name))} · {name}", value, unit_of(model, name)


def _without_policy(scenarios: Scenarios) -> Scenarios:
    policy = scenarios.model.fixed
    fixed = {name: value for name, value in scenarios.fixed.items() if name not in policy}
    varying = {name: column for name, column in scenarios.varying.items() if name not in policy}
    return replace(scenarios, fixed=fixed, varying=varying) if policy else scenarios


def _quantity(heading: str, values: Any) -> Listed:
    known = values[np.isfinite(values)]
    return Listed(
        heading, values, _WHOLE if np.allclose(known, known.round(), 1e-12, 0) else _CENTS
    )


def _naming(items: Orders) -> list[Listed]:
    """The buyer's columns that say what an item is and who sells it."""
    table = items.table
    spare = [column for column in table.sheet.columns if column not in table.inputs.values()]
    first = table.index or next(iter(spare), None)
    kept = [
        column
        for column in spare
        if column is not first
        and column.is_text
        and Heading.read(column.heading).key not in ("flags", "notes")
        and are_words(cell.as_py() for cell in column.cells)
    ]
    kept.sort(key=lambda c: not (DESCRIPTION.search(c.heading) or SUPPLIER.search(c.heading)))
    if first is None:
        return [Listed("Row of the table", np.asarray(table.sheet.rows, float), "0")]
    return [Listed(c.heading, c.as_text().to_pylist()) for c in (first, *kept[:_MOST_TEXTS])]
