"""What to buy now from each supplier, in whole units."""

import re
from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.errors import warn
from lotsweep.tables.table import Table
from lotsweep.tables.writers.formatting import number

_MINIMUM = re.compile(
    r"(supplier |vendor )?(min(imum)? ((order|po) )?(value|amount|spend)|mov)( \w{3})?"
)


class Purchase:
    """`inputs` has the unit cost and any order limits. `shortfalls` has a note for some rows."""

    def __init__(self, table: Table, quantity: NDArray[Any] | None, inputs: dict[str, Any]) -> None:
        count = len(table.sheet.rows)
        least, most, self.pack, self.price = (
            np.broadcast_to(np.ravel(inputs.get(name, usual)), count)
            for name, usual in (
                ("min_order", 0),
                ("max_order", np.inf),
                ("pack_size", 0),
                ("unit_cost", 0),
            )
        )
        quantity = np.zeros(count) if quantity is None else np.nan_to_num(quantity.astype(float))
        whole = quantity.round().clip(np.ceil(least).clip(1), np.floor(most))
        self.units = np.where((self.pack > 0) | (quantity == 0), quantity.round(9), whole)
        self.value, self._table = self.units * self.price, table
        self.shortfalls: dict[int, str] = {}
        if minimum := next((c for c in table.spare if _MINIMUM.fullmatch(c.words.words)), None):
            self._check(table.numbers(minimum))

    def by_supplier(self) -> dict[str, NDArray[np.intp]]:
        """The rows of each one that has something to deliver."""
        if not (names := self._suppliers()):
            return {}
        rows: dict[str, list[int]] = {}
        spellings: dict[str, str] = {}
        for at in np.flatnonzero(self.units > 0).tolist():
            name = names[at]
            rows.setdefault(spellings.setdefault(name.casefold(), name), []).append(at)
        return {name: np.array(own) for name, own in rows.items()}

    def _suppliers(self) -> list[str]:
        column = self._table.supplier
        return [n.strip() or "No supplier" for n in column.as_text().to_pylist()] if column else []

    def _check(self, minimums: NDArray[Any]) -> None:
        """A supplier's minimum may stand in any of its rows."""
        largest: dict[str, float] = defaultdict(float)
        for name, least in zip(self._suppliers(), np.nan_to_num(minimums).tolist(), strict=False):
            largest[name.casefold()] = max(largest[name.casefold()], least)
        for supplier, at in self.by_supplier().items():
            total, least = self.value[at].sum(), largest[supplier.casefold()]
            if total < least:
                warn(
                    text := f"The order to {supplier} comes to {number(total)}, below its minimum "
                    f"of {number(least)}. Add to it, or wait for more items to fall due."
                )
                self.shortfalls |= dict.fromkeys(at.tolist(), text)
