"""A table's workbook: every answer, the buyer's own list, and an order for each supplier."""

import re
from dataclasses import replace
from typing import IO, Any

import numpy as np
import pyarrow as pa
from openpyxl.utils import get_column_letter

from lotsweep.errors import warn
from lotsweep.inventory.orders.catalogue import Orders
from lotsweep.inventory.orders.wording import DESCRIPTION, REWORK_WORDS, are_words
from lotsweep.model.model import Model
from lotsweep.scenarios.scenarios import Scenarios
from lotsweep.sources.computed import solve_variables
from lotsweep.tables.headings import Heading
from lotsweep.tables.naming import SUPPLIER
from lotsweep.tables.writers.lists import MOST_ROWS, Listed, ListSheet, add_text_sheet, save
from lotsweep.tables.writers.rows import as_labels
from lotsweep.tables.writers.workbook import new_workbook
from lotsweep.version import __version__
from lotsweep.views.words import as_sentences, capitalized, meaning, unit_of, without_paths

_WHOLE, _TENTHS, _CENTS, _PRICE = "#,##0", "#,##0.0", "#,##0.00", "#,##0.00##"
_MOST_TEXTS, _MOST_SUPPLIERS = 4, 500
_OF_QUOTES = {
    "advantage": ("Lead over the next quote", _WHOLE),
    "supplier_advantage": ("Lead over the next supplier", _WHOLE),
    "competed": ("Quotes that competed", _WHOLE),
    "left_out": ("Quotes left out", None),
}


def write_orders(rows: pa.Table, items: Orders, said: list[str], file: IO[bytes]) -> None:
    """`said` has every warning that was given while the table was solved."""
    book = new_workbook([rows])
    if len(rows) > MOST_ROWS:
        warn("The rows fill a whole sheet, so there is no room for an order list. Select fewer.")
        book.save(file)
        return
    orders = items.purchase.by_supplier()
    if len(orders) > _MOST_SUPPLIERS:
        warn(f"{len(orders):,} suppliers are too many to get a sheet each. Split the table.")
        orders = {}
    title = "Order list" + ". Read the sheet Cautions first." * bool(said)
    book.active = 1
    lists = [ListSheet(book, "Order list", title, order_columns(items))]
    widths = {"Assumption": 58, "Taken as": 62, "Measured in": 18}
    add_text_sheet(book, "Assumptions", widths, assumptions(items))
    if said:
        add_text_sheet(book, "Cautions", {"Caution": 130}, ([text] for text in without_paths(said)))
    for supplier, at in orders.items():
        name, columns = _sheet_name(supplier, book.sheetnames), _to_send(items, at)
        lists.append(ListSheet(book, name, f"Order to {supplier}", columns))
    save(book, lists, file)


def _sheet_name(supplier: str, taken: list[str]) -> str:
    """Excel takes 31 characters, some of them not at all, and ignores capitals."""
    stem = re.sub(r"[][:*?/\\\x00-\x1f]", " ", supplier).strip("' ").encode("utf-16-le")[:50]
    name = stem.decode("utf-16-le", "ignore").rstrip("' ") or "Supplier"
    others = {each.casefold() for each in (*taken, "History")}
    names = (name if n == 1 else f"{name} ({n})" for n in range(1, len(others) + 2))
    return next(each for each in names if each.casefold() not in others)


def _to_send(items: Orders, at: Any) -> list[Listed]:
    """Nothing here tells a supplier what the goods earn."""
    bought, (first, *rest) = items.purchase, _naming(items)
    names = [
        first,
        *(
            each
            for each in rest
            if DESCRIPTION.search(each.heading) and not SUPPLIER.search(each.heading)
        ),
    ]
    columns = [replace(each, cells=np.array(each.cells, object)[at]) for each in names]
    units = get_column_letter(len(columns) + 1)
    columns.append(
        Listed("Units", bought.units[at], _WHOLE if (bought.units[at] % 1 == 0).all() else _CENTS)
    )
    if (bought.pack[at] > 0).any():
        packs = bought.units[at] / np.where(bought.pack[at] > 0, bought.pack[at], np.nan)
        columns += [Listed("Packs", packs.round(), _WHOLE)]
    if bought.price[at].any():
        columns.append(Listed("Unit price", bought.price[at], _PRICE))
        formula = f"{units}{{row}}*{get_column_letter(len(columns))}{{row}}"
        columns.append(Listed("Value", bought.value[at], _CENTS, has_total=True, formula=formula))
    return columns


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
    timing = items.timing
    if "order_now" in timing:
        columns[0] = _quantity("Order now", timing["order_now"])
        columns.append(_quantity("Usual order", best["order_quantity"]))
        best["order_value"] = timing["order_now"] * items.purchase.price
    if "reorder_point" in timing:
        columns.append(_quantity("Reorder point", timing["reorder_point"]))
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
    if np.any(items.values(["price"])["price"]):
        columns.append(Listed("Profit a year", best["profit"], _WHOLE, True))
    else:
        columns.append(Listed("Cost a year", -best["profit"], _WHOLE, True))
    derived = {name: given.answer(name) for name, _ in given.edits.derived}
    for name, values in zip(
        derived, map(items.values(derived.values()).get, derived.values()), strict=True
    ):
        columns.append(
            Listed(capitalized(meaning(given, name)), np.asarray(values, float), "#,##0.0###")
        )
    for name, values in {**items.arrays, **items.quotes}.items():
        if name in _OF_QUOTES and (name == "advantage" or name in items.quotes):
            heading, look = _OF_QUOTES[name]
            columns.append(Listed(heading, values.astype(float) if look else values, look))
    notes = items.sentences().to_pylist()
    for at, text in items.purchase.shortfalls.items():
        notes[at] = f"{notes[at]} {text}".strip()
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
    first = table.index or table.item or next(iter(spare), None)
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
