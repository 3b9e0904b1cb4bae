"""`best_per`: the best of each item's quotes, and what became of the others."""

from collections import defaultdict
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.errors import counted, listed, warn
from lotsweep.scenarios.scenarios import Scenarios
from lotsweep.sweep.coupled_rows import best_rows, solve_each

if TYPE_CHECKING:
    from lotsweep.tables.table import Table

MEANINGS = {
    "supplier_advantage": "lead over the best quote of another supplier",
    "competed": "quotes that had an answer",
    "left_out": "the quotes that had none, and why",
}


def compete(
    scenarios: Scenarios, table: "Table", groups: NDArray[np.intp]
) -> tuple[NDArray[np.intp], NDArray[np.float64], dict[str, NDArray[Any]]]:
    """Each group's best row, its lead over the next, and the values of `MEANINGS`."""
    from lotsweep.tables.naming import groups_of  # loads pyarrow

    worth = solve_each(scenarios, scenarios.solution.worth)
    (winners, lead), found = best_rows(groups, worth), dict[str, NDArray[Any]]()
    if table.supplier:
        sellers = groups_of(table.supplier)
        is_rival = sellers != sellers[winners][groups]
        is_rival[winners] = True
        found["supplier_advantage"] = best_rows(groups, np.where(is_rival, worth, np.nan))[1]
    found["competed"] = np.bincount(groups[~np.isnan(worth)], minlength=len(winners))
    found["left_out"] = _left_out(scenarios, table, groups, np.isnan(worth))
    _warn_of_unread(table, groups, winners)
    if scenarios.model.advise_on_quotes:
        scenarios.model.advise_on_quotes(scenarios, winners[groups])
    return winners, lead, found


def _left_out(
    scenarios: Scenarios, table: "Table", groups: NDArray[np.intp], is_lost: NDArray[np.bool_]
) -> NDArray[Any]:
    texts, reasons = np.full(groups.max() + 1, "", object), defaultdict[int, list[str]](list)
    is_lost &= np.bincount(groups)[groups] > 1
    is_lost[list(table.sheet.spoiled)] = False
    if not len(lost := np.flatnonzero(is_lost)):
        return texts
    part = scenarios.take([lost])
    for at, bits in zip(lost.tolist(), solve_each(part, part.solution["flags"]), strict=True):
        flags = (flag for flag in part.model.raised(int(bits)) if flag.blanks or flag.blanks_some)
        why = " ".join(table.cells.notes.get(at) or (f"{flag.words}." for flag in flags))
        seller = f" ({table.supplier.cells[at]})" if table.supplier else ""
        reasons[int(groups[at])].append(f"Row {table.sheet.rows[at]}{seller}: {why}")
    for group, own in reasons.items():
        texts[group] = " ".join(own)
    first = reasons[int(groups[lost[0]])][0]
    warn(f"{table.name}: {counted(len(lost), 'quote')} did not compete, as left_out says. {first}")
    return texts


def _warn_of_unread(table: "Table", groups: NDArray[np.intp], winners: NDArray[np.intp]) -> None:
    from lotsweep.tables.naming import differs

    unread = [
        repr(column.heading)
        for column in table.unread
        if column not in (table.supplier, table.item) and differs(column, winners[groups])
    ]
    if unread:
        warn(
            f"{table.name}: an item's quotes differ in {listed(unread)}, which played no part in "
            "the choice. Read a column with --column 'HEADING=NAME', or pass over it with "
            "--column 'HEADING=' (columns=)."
        )
