"""A sheet's own EOQ and totals, as a check on how its columns were read."""

import re

import numpy as np

from lotsweep.errors import InputError, counted, warn
from lotsweep.scenarios.scenarios import Scenarios
from lotsweep.tables.table import Table

_EOQ = re.compile(r"(eoq|economic order (quantity|qty))( (units|qty))?")
_COSTS = ("order_cost", "holding_cost")


def check_own_figures(table: Table, scenarios: Scenarios) -> None:
    _refuse_totals(table)
    column = next((c for c in table.spare if _EOQ.fullmatch(c.words.words)), None)
    names = ("demand", *_COSTS)
    if column is None or any(set(scenarios.dims_of(n)) - {table.dim} for n in names):
        return
    if scenarios.model.decides_inputs or table.dim not in scenarios.sizes:
        return
    D, O, h = map(np.ravel, scenarios.evaluate({n: scenarios.inputs[n] for n in names}).values())
    with np.errstate(all="ignore"):
        theirs = table.numbers(column)
        ours = np.broadcast_to(np.sqrt(2 * D * O / h), theirs.shape)
        differ = np.flatnonzero(abs(theirs - ours) > 0.02 * ours + 1)
    if len(differ):
        at = differ[0]
        warn(
            f"{table.name}: column {column.heading!r} differs from the textbook EOQ of what was "
            f"read, in {counted(len(differ), 'row')}. Row {table.sheet.rows[at]} has "
            f"{theirs[at]:,.6g}, and we get {ours[at]:,.6g}. Check that demand and holding cost "
            "are for a year, and that the costs are of one order and one unit."
        )


def _refuse_totals(table: Table) -> None:
    """The cost of an order and that of holding a unit have no sum. Their yearly totals have."""
    columns = [table.inputs.get(name) for name in _COSTS]
    ordering, holding = (c for c in columns if c) if all(columns) else (None, None)
    if not ordering or not holding or table.is_told(ordering):
        return
    for column in table.spare:
        if re.search("total|sum|tc|tic", column.words.words):
            both, total = table.numbers(ordering) + table.numbers(holding), table.numbers(column)
            is_known = np.isfinite(both + total) & (total > 0)
            if is_known.any() and np.allclose(both[is_known], total[is_known], rtol=1e-3, atol=0):
                keys = {c.words.key for c in table.spare}
                quantity = next((key for key in ("eoq", "order_quantity") if key in keys), "…")
                raise InputError(
                    f"{table.name}: {ordering.heading!r} and {holding.heading!r} add up to "
                    f"{column.heading!r}, so they are a year's totals. Give the cost of one order, "
                    f"and of holding one unit for a year: --column '{ordering.heading}=ordered' "
                    f"--column '{holding.heading}=held' 'order_cost=ordered*{quantity}/demand' "
                    f"'holding_cost=2*held/{quantity}' (columns=)."
                )
