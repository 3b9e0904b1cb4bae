"""A buyer's own rows with the answers beside them, and a summary of the whole table."""

from typing import Any

import numpy as np
import pyarrow as pa

from lotsweep.errors import counted
from lotsweep.intake.builder import RESERVED, free_name
from lotsweep.intake.tables.headings import Heading
from lotsweep.intake.tables.table import Table
from lotsweep.model.flags import raised
from lotsweep.model.outputs import PLANES, is_per_case, planes
from lotsweep.model.parameters import POLICY, is_factor
from lotsweep.model.tally import Tally
from lotsweep.sweep.arrays import Answer
from lotsweep.views.counts import show_tally
from lotsweep.views.formatting import number
from lotsweep.views.rows import as_rows, in_words, show_rows
from lotsweep.views.terminal import Screen

_SCREENFUL = 40
_LEADING = (
    *("orderable_quantity", "orderable_cycle_days", "orderable_stock_fraction", "orderable_profit"),
    *("orderable_regret", "order_quantity", "cycle_days", "stock_fraction", "profit", "regret"),
    *("best_case", "flags", "notes"),
)


def catalogue_rows(answer: Answer, table: Table) -> pa.Table:
    answers: dict[str, Any] = {}
    for name, values in answer.arrays.items():
        answers |= dict(
            zip(planes([name]), values.T if is_per_case(name) else [values], strict=True)
        )
    scenarios = answer.job.scenarios
    year = scenarios.evaluate({"year": scenarios.inputs["days_per_year"]})["year"]
    for name in {"cycle_years", "orderable_cycle_years"} & answers.keys():
        answers[name.replace("years", "days")] = answers[name] * year
    answers["notes"] = _notes(answer, table)

    own: dict[str, Any] = {}
    # A factor that was not read must not be read from the saved rows either.
    unused = {c.heading for c in table.sheet.columns if is_factor(c.heading)}
    unused -= {c.heading for c in table.inputs.values()}
    for heading, cells in table.own_columns():
        key = Heading.read(heading).key
        clashes = key in RESERVED or key in answers or heading in unused
        own[free_name(f"input_{key}" if clashes else heading, own.__contains__)] = cells
    return as_rows(own | {name: answers[name] for name in _LEADING if name in answers} | answers)


def _notes(answer: Answer, table: Table) -> pa.Array:
    """Why a row has no answer, or needs care: by its cell where that is known."""
    flags = answer.arrays["flags"]
    notes = in_words(flags, lambda bits: " ".join(f"{flag.words}." for flag in raised(bits)))
    if not table.cells.notes:
        return notes
    texts = notes.dictionary_decode().to_pylist()
    for position, own in table.cells.notes.items():
        texts[position] = " ".join(own)
    return pa.array(texts, pa.string())


def show_catalogue(screen: Screen, rows: pa.Table, table: Table) -> None:
    """The first rows, with their labels and the answers that a buyer acts on."""
    spare = (column for column in table.sheet.columns if column not in table.inputs.values())
    naming = table.index or next((column for column in spare if column.is_text), None)
    heading, labels = (naming.heading, naming.cells) if naming else ("row", table.sheet.rows)
    prefix = "orderable_" if "orderable_quantity" in rows.column_names else ""
    if "regret" in rows.column_names:
        wanted = {
            "today": "order_quantity",
            "days": "cycle_days",
            "profit": "profit",
            "regret": "regret",
        }
        wanted |= (
            {"orderable": "orderable_quantity", "its gain": "orderable_regret"} if prefix else {}
        )
    else:
        wanted = {"order": "orderable_quantity" if prefix else "order_quantity"}
        wanted |= {
            "days": f"{prefix}cycle_days",
            "in stock": f"{prefix}stock_fraction",
            "profit": f"{prefix}profit",
        }
        wanted |= {"no limits": "order_quantity"} if prefix else {"case": "best_case"}
    wanted = {short: name for short, name in wanted.items() if name in rows.column_names}
    if len(wanted) < (4 if "regret" in wanted else 5):  # the buyer chose the outputs
        wanted = {name: name for name in rows.column_names if name in PLANES}
    shown = {free_name(heading, {*wanted, "flags"}.__contains__): labels}
    shown |= {short: rows[name] for short, name in wanted.items()}
    idle = set(table.cells.without_demand)
    flags = rows["flags"][:_SCREENFUL].to_pylist()
    flags = ["no demand" if at in idle else words for at, words in enumerate(flags)]
    first = (
        pa.table(shown).slice(0, _SCREENFUL).append_column("flags", pa.array(flags, pa.string()))
    )
    show_rows(screen, first, exact=lambda name: name not in wanted)
    if len(rows) > _SCREENFUL:
        screen.say(f"…and {len(rows) - _SCREENFUL:,} more rows. --output FILE saves them all.")
    screen.say()


def _how(name: str, table: Table) -> str:
    if name in POLICY:
        return " (the policy)"
    factors = str(table.conversions.get(name, ""))
    return f" = column{factors}" if factors else ""


def show_summary(screen: Screen, answer: Answer, table: Table) -> None:
    readings = (
        (column.heading, f"{name}{_how(name, table)}") for name, column in table.inputs.items()
    )
    screen.table(("column", "read as"), readings, "ll")
    arrays = answer.arrays
    show_tally(screen, Tally.of(arrays["best_case"], arrays["flags"]), "rows")
    if idle := len(table.cells.without_demand):
        screen.say(f"Of those out of range, {idle:,} had no demand, which is no error.")
    totals = {
        "regret": "against the best policies",
        "orderable_regret": "against the best that can be ordered",
    }
    for name, against in totals.items():
        if name in arrays:
            items = counted(int(np.isfinite(arrays[name]).sum()), "item")
            screen.say()
            screen.say(
                f"Total {name}: {number(np.nansum(arrays[name]))} a year over {items}, {against}.",
                "bold",
            )
