"""A buyer's own rows with the answers beside them, and a summary of the whole table."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa

from lotsweep.errors import counted
from lotsweep.inventory.flags import FLAGS, Flag, raised
from lotsweep.inventory.notes import Note
from lotsweep.inventory.orders.buyer import show_cap
from lotsweep.inventory.outputs import RESERVED, is_per_case, planes
from lotsweep.inventory.parameters import PARAMETERS, POLICY, is_factor
from lotsweep.model.tally import Tally
from lotsweep.parse.builder import free_name
from lotsweep.scenarios.outputs import answer_name, default_outputs, own_outputs
from lotsweep.sweep.arrays import Answer
from lotsweep.sweep.in_memory import solve_planes
from lotsweep.tables.headings import Heading
from lotsweep.tables.table import Table
from lotsweep.tables.writers.formatting import number
from lotsweep.tables.writers.rows import as_labels, as_rows, codes_as_text
from lotsweep.views.counts import show_notes, show_tally
from lotsweep.views.notes import count_notes, find_notes, names_in_notes
from lotsweep.views.terminal import Screen

_SCREENFUL = 40
_MONEY = {"money/year": " a year", "money": ""}
_LEADING = (
    *("orderable_quantity", "orderable_cycle_days", "orderable_stock_fraction", "orderable_profit"),
    *("orderable_regret", "order_quantity", "cycle_days", "stock_fraction", "profit", "regret"),
    *("best_case", "flags", "notes"),
)


class Catalogue:
    """A table's answers, with what it takes to describe them whichever outputs were chosen."""

    def __init__(self, answer: Answer, table: Table) -> None:
        self.job, self.arrays, self.table = answer.job, answer.arrays, table
        scenarios = answer.job.scenarios
        self.answer_name = functools.partial(answer_name, scenarios)
        needed = {*names_in_notes(self.answer_name), self.answer_name("best_case")}
        needed |= {"days_per_year", "second_credit_days"}
        values = scenarios.evaluate({n: scenarios.inputs[n] for n in needed if n in PARAMETERS})
        if more := sorted(needed - values.keys() - self.arrays.keys()):
            values |= solve_planes(scenarios, more)
        values |= self.arrays
        self.year, self.notes = values["days_per_year"], find_notes(values, self.answer_name)
        self.cases = values[self.answer_name("best_case")]
        self.without_credit = (self.cases == 3) & (values["second_credit_days"] == 0)

    def rows(self) -> pa.Table:
        table, answers = self.table, dict[str, Any]()
        for name, values in self.arrays.items():
            if (output := self.job.catalogue.get(name)) and output.categories:
                values = as_labels(values, output.categories)
            answers |= dict(
                zip(planes([name]), values.T if is_per_case(name) else [values], strict=True)
            )
        for name in {"cycle_years", "orderable_cycle_years"} & answers.keys():
            answers.setdefault(name.replace("years", "days"), answers[name] * self.year)
        answers[free_name("notes", answers.__contains__)] = self.notes_in_words()

        own: dict[str, Any] = {}
        # A factor that was not read must not be read from the saved rows either.
        unused = {c.heading for c in table.sheet.columns if is_factor(c.heading)}
        unused -= {c.heading for c in table.inputs.values()}
        for heading, cells in table.own_columns():
            key = Heading.read(heading).key
            clashes = key in RESERVED or key in answers or heading in unused
            own[free_name(f"input_{key}" if clashes else heading, own.__contains__)] = cells
        return as_rows(own | {n: answers[n] for n in _LEADING if n in answers} | answers)

    def is_own(self, heading: str) -> bool:
        """Whether a column is the buyer's, and so is never rounded."""
        answers = (*planes(self.job.outputs), "cycle_days", "orderable_cycle_days")
        return heading not in answers

    def remarks(self, spell: Callable[[list[Flag | Note]], str]) -> pa.Array:
        """Each row's flags and notes, as one text."""
        codes = self.arrays["flags"].astype(np.int64)
        bits = {note: 1 << at for at, note in enumerate(self.notes, start=len(FLAGS))}
        for note, holds in self.notes.items():
            codes |= holds * bits[note]
        return codes_as_text(
            codes, lambda code: spell([*raised(code), *(n for n in bits if code & bits[n])])
        )

    def notes_in_words(self) -> pa.Array:
        """Why a row has no answer, or needs care: by its cell where that is known."""
        notes = self.remarks(lambda found: " ".join(f"{each.words}." for each in found))
        if not self.table.cells.notes:
            return notes
        texts = notes.dictionary_decode().to_pylist()
        for position, own in self.table.cells.notes.items():
            cares = (f"{note.words}." for note, holds in self.notes.items() if holds[position])
            texts[position] = " ".join([*own, *cares])
        return pa.array(texts, pa.string())


def show_catalogue(screen: Screen, rows: pa.Table, items: Catalogue) -> None:
    """The first rows, with their labels and the answers that a buyer acts on."""
    table, scenarios = items.table, items.job.scenarios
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
        wanted = {name: name for name in rows.column_names if name in planes(items.job.outputs)}
    else:
        own = own_outputs(scenarios.extensions, has_limits=False)
        more = [n for n in items.job.outputs if n not in default_outputs(scenarios)]
        if scenarios.extensions.shared:  # the summary has it, once
            own.pop("shadow_price")
        for short, name in [*((n, items.answer_name(n)) for n in own), *((n, n) for n in more)]:
            name = name if name in rows.column_names else short
            if name in rows.column_names and name not in wanted.values():
                wanted[free_name(short, wanted.__contains__)] = name
    shown = {free_name(heading, {*wanted, "flags"}.__contains__): labels}
    shown |= {short: rows[name] for short, name in wanted.items()}
    if wanted.get("case") == "best_case":
        shown["case"] = pa.array(items.cases, mask=items.without_credit)
        if items.without_credit[items.cases > 0].all():
            del shown["case"]
    idle = set(table.cells.without_demand)
    flags = items.remarks(lambda found: ", ".join(f.name for f in found))[:_SCREENFUL].to_pylist()
    flags = ["no demand" if at in idle else words for at, words in enumerate(flags)]
    first = (
        pa.table(shown).slice(0, _SCREENFUL).append_column("flags", pa.array(flags, pa.string()))
    )
    screen.rows(first, exact=lambda name: name not in wanted)
    if len(rows) > _SCREENFUL:
        screen.say(f"…and {len(rows) - _SCREENFUL:,} more rows. --output FILE saves them all.")
    screen.say()


def _how(name: str, table: Table) -> str:
    if name in POLICY:
        return " (the policy)"
    factors = str(table.conversions.get(name, ""))
    return f" = column{factors}" if factors else ""


def show_summary(screen: Screen, items: Catalogue) -> None:
    table, arrays, extensions = items.table, items.arrays, items.job.scenarios.extensions
    readings = (
        (column.heading, f"{name}{_how(name, table)}") for name, column in table.inputs.items()
    )
    screen.table(("column", "read as"), readings, "ll")
    tally, without_credit = Tally.of(items.cases, arrays["flags"]), int(items.without_credit.sum())
    show_tally(screen, tally, "rows", without_credit=without_credit)
    show_notes(screen, count_notes(items.notes), "row")
    if extensions.shared and np.isfinite(arrays.get("shadow_price", np.nan)).any():
        price, gap = (np.nanmax(arrays.get(name, 0.0)) for name in ("shadow_price", "cap_gap"))
        screen.say()
        show_cap(screen, extensions, float(price), float(gap))
    elif extensions.shared and tally.flags["no_orderable_quantity"] and items.cases.max() < 0:
        screen.say(f"No plan meets the shared cap {' '.join(extensions.cap)}.", "bold")
    if idle := len(table.cells.without_demand):
        screen.say(f"Of those out of range, {idle:,} had no demand, which is no error.")
    _show_totals(screen, items)


def _show_totals(screen: Screen, items: Catalogue) -> None:
    """Each output in money, summed over the rows that have it."""
    arrays, catalogue = items.arrays, items.job.catalogue
    regrets = {
        "regret": "against the best policies",
        "orderable_regret": "against the best that can be ordered",
    }
    amounts = [
        name
        for name in arrays
        if name in catalogue
        and name != "cap_gap"
        and catalogue[name].unit in _MONEY
        and not (is_per_case(name) or name in (*regrets, "advantage", "cap_gap"))
        and (items.answer_name(name) == name or items.answer_name(name) not in arrays)
    ]
    names = [name for name in (*amounts, *regrets) if name in arrays]
    for place, name in enumerate(n for n in names if not np.isnan(arrays[n]).all()):
        known = arrays[name][~np.isnan(arrays[name])]
        words = f"{number(known.sum(dtype=float))}{_MONEY[catalogue[name].unit]}"
        words += f" over {counted(len(known), 'item')}"
        words += f", {regrets[name]}" if name in regrets else ""
        if left := arrays[name].size - len(known):
            words += f". It leaves out {counted(left, 'row')} with no answer"
        if not place:
            screen.say()
        screen.say(f"Total {name}: {words}.", "bold")
