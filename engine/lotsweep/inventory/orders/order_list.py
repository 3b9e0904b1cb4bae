"""What a table's workbook says to a buyer: the order list, and the assumptions behind it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lotsweep.inventory.parameters import POLICY, parameter_of
from lotsweep.scenarios.outputs import answer_name, possible_outputs
from lotsweep.scenarios.scenarios import Scenarios
from lotsweep.sweep.in_memory import solve_planes
from lotsweep.tables.headings import Heading
from lotsweep.tables.writers.rows import as_labels
from lotsweep.version import __version__
from lotsweep.views.catalogue import Catalogue
from lotsweep.views.headings import (
    DESCRIPTION,
    SUPPLIER,
    are_words,
    as_heading,
    as_sentences,
    in_plain_words,
)

_WHOLE, _TENTHS, _CENTS = "#,##0", "#,##0.0", "#,##0.00"
_MOST_TEXTS = 4


@dataclass(frozen=True)
class Listed:
    """One column of the order list. It is text unless it has a number format."""

    heading: str
    cells: Any
    number_format: str | None = None
    has_total: bool = False


def order_columns(items: Catalogue) -> list[Listed]:
    """The best orders. Beside them, for `evaluate`: today's quantity, and what a change gains."""
    given = items.job.scenarios
    scenarios = _without_policy(given)
    model, possible = scenarios.extensions, possible_outputs(scenarios)
    decisions = [f"best_{name}" for name in (*model.choose, *model.optimized)]
    wanted = ["order_quantity", "cycle_years", "order_value", "profit", *decisions]
    names = {name: answer_name(scenarios, name) for name in wanted if name in possible}
    found = _solved(scenarios, list(names.values()), {} if given.has_policy else items.arrays)
    best = {name: found[plane] for name, plane in names.items()}

    columns = [_quantity("Quantity to order", best["order_quantity"]), *_naming(items)]
    for axis in model.choose:
        labels = as_labels(best[f"best_{axis}"], scenarios.coords[axis].values.tolist())
        columns.append(Listed(f"Best {in_plain_words(axis)}", labels.to_pylist()))
    columns += [
        Listed(f"Best {in_plain_words(name)}", best[f"best_{name}"], "#,##0.00##")
        for name in model.optimized
    ]
    columns.append(Listed("Days between orders", best["cycle_years"] * items.year, _TENTHS))
    if np.nan_to_num(best.get("order_value", 0.0)).any():
        columns.append(Listed("Value of the order", best["order_value"], _CENTS, True))
    columns.append(Listed("Profit a year", best["profit"], _WHOLE, True))
    notes = items.notes_in_words().to_pylist()
    spelt = {text: as_sentences([text]) if text else "" for text in set(notes)}
    if given.has_policy:
        regret = "orderable_regret" if given.has_limits else "regret"
        today = _solved(given, ["order_quantity", regret], items.arrays)
        columns.append(_quantity("Quantity today", today["order_quantity"]))
        columns.append(Listed("Gain a year from the change", today[regret], _WHOLE, True))
    heading = "Notes on today's policy" if given.has_policy else "Notes"
    return [*columns, Listed(heading, [spelt[text] for text in notes])]


def assumptions(items: Catalogue) -> list[tuple[str, float | str, str]]:
    """Each input and each change to the model, with its value and its unit."""
    table, scenarios = items.table, items.job.scenarios
    rows: list[tuple[str, float | str, str]] = []
    for name, column in table.inputs.items():
        how = f"From the column “{column.heading}”{table.conversions.get(name, '')}"
        rows.append(_assumption(name, how))
    changed = scenarios.changes_from_base()
    for name in sorted(scenarios.fixed, key=lambda name: name not in changed):
        if name[0] != "<" and name not in table.inputs:
            value = scenarios.fixed[name]
            if isinstance(value, str):
                value = value.replace("_", " ") if name == "rework_return" else f"As {value}"
            rows.append(_assumption(name, "Unlimited" if value == np.inf else value))
    rows += [(f"Your model: {name}", text, "") for name, text in scenarios.extensions.describe()]
    return [
        *rows,
        ("Defaults", f"Inputs that were not given come from the base “{scenarios.base}”.", ""),
        ("Totals", "They follow the filter, and leave out rows with no answer.", ""),
        ("Money", "Amounts are in the table's own currency.", ""),
        ("Made by", f"lotsweep {__version__}. Editing this sheet changes no answer.", ""),
    ]


def _assumption(name: str, value: float | str) -> tuple[str, float | str, str]:
    unit, words = parameter_of(name).unit, as_heading(in_plain_words(name))
    return f"{words} · {name}", value, "" if unit == "1" else unit


def _without_policy(scenarios: Scenarios) -> Scenarios:
    if not scenarios.has_policy:
        return scenarios
    return replace(
        scenarios,
        fixed={name: value for name, value in scenarios.fixed.items() if name not in POLICY},
        varying={name: held for name, held in scenarios.varying.items() if name not in POLICY},
    )


def _solved(scenarios: Scenarios, names: list[str], known: dict[str, Any]) -> dict[str, Any]:
    missing = [name for name in names if name not in known]
    return (solve_planes(scenarios, missing) if missing else {}) | known


def _quantity(heading: str, values: Any) -> Listed:
    known = values[np.isfinite(values)]
    return Listed(
        heading, values, _WHOLE if np.allclose(known, known.round(), 1e-12, 0) else _CENTS
    )


def _naming(items: Catalogue) -> list[Listed]:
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
