"""A table's own rows with the answers beside them, and a summary of the whole table."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pyarrow as pa

from lotsweep.errors import counted
from lotsweep.groupby.counts import note_formulas
from lotsweep.model.parts import NO_OPTIMUM, Flag, Note
from lotsweep.model.tally import Tally
from lotsweep.parse.builder import free_name
from lotsweep.sources.computed import solve_variables
from lotsweep.sweep.arrays import Answer
from lotsweep.tables.writers.formatting import number
from lotsweep.tables.writers.rows import as_labels, as_rows, codes_as_text
from lotsweep.views.remarks import count_notes, find_notes, show_cap, show_remarks, show_tally
from lotsweep.views.terminal import Screen
from lotsweep.views.words import flag_names

_SCREENFUL = 40
_MONEY = {"money/year": " a year", "money": ""}


class Catalogue:
    """A table's answers, with what it takes to describe them whichever outputs were chosen."""

    leading: tuple[str, ...] = ()  # the answers that come first in a file

    def __init__(self, answer: Answer) -> None:
        assert answer.table is not None
        self.job, self.arrays, self.table = answer.job, answer.arrays, answer.table
        self.model, self.quotes = answer.job.model, answer.quotes
        model = self.model
        read = [n for each in note_formulas(model, model.answer).values() for n in each.names]
        values = self.values([*read, *map(model.answer, model.status_dtypes)])
        self.notes = find_notes(model, values)
        self.status = {name: values[model.answer(name)] for name in model.status_dtypes}
        self.tally = Tally.count(model, self.status)
        self.answers = self._answers()

    def values(self, names: Iterable[str]) -> dict[str, Any]:
        """Inputs or variables. Those that were not asked for are worked out."""
        scenarios = self.job.scenarios
        missing = [name for name in dict.fromkeys(names) if name not in self.arrays]
        more = [name for name in missing if name in self.model.variables]
        inputs = scenarios.evaluate({n: scenarios.inputs[n] for n in missing if n not in more})
        return inputs | (solve_variables(scenarios, more) if more else {}) | self.arrays

    def _answers(self) -> dict[str, Any]:
        model, answers = self.model, dict[str, Any]()
        for name, values in self.arrays.items():
            if name in model.outputs and (labels := model.outputs[name].categories):
                values = as_labels(values, labels)
            parts = values.T if model.dims_of(name) else [values]
            answers |= dict(zip(model.variables_of([name]), parts, strict=True))
        answers["flags"] = codes_as_text(answers["flags"], lambda bits: flag_names(model, bits))
        return answers

    def rows(self) -> pa.Table:
        table, own = self.table, dict[str, Any]()
        answers = self.answers | {free_name("notes", self.answers.__contains__): self.sentences()}
        # These come last, so that the others keep their places.
        optional = self.model.optional_names - self.model.edits.formulas.keys()
        answers |= {name: answers.pop(name) for name in list(answers) if name in optional}
        answers |= self.quotes
        # A factor that was not read must not be read from the saved rows either.
        unused = {c.heading for c in table.sheet.columns if self.model.is_factor(c.heading)}
        unused -= {c.heading for c in table.inputs.values()}
        for heading, cells in table.own_columns():
            key = table.key_of(heading)
            clashes = key in self.model.reserved or key in answers or heading in unused
            # Beside an optional output, the user's own column keeps its heading if it can.
            clashes &= key not in (*self.model.optional_names, *self.quotes) or heading in answers
            own[free_name(f"input_{key}" if clashes else heading, own.__contains__)] = cells
        return as_rows(own | {n: answers[n] for n in self.leading if n in answers} | answers)

    def is_own(self, heading: str) -> bool:
        """Whether a column is the user's, and so is never rounded."""
        return heading not in (*self.answers, *self.quotes)

    def _remarks(self, spell: Callable[[list[Flag | Note]], str]) -> pa.Array:
        """Each row's flags and notes, as one text."""
        codes, raised = self.arrays["flags"].astype(np.int64), self.model.raised
        first = int(codes.max(initial=0)).bit_length()
        bits = {note: 1 << at for at, note in enumerate(self.notes, start=first)}
        for note, holds in self.notes.items():
            codes |= holds * bits[note]
        return codes_as_text(
            codes,
            lambda code: spell([*raised(code % 2**first), *(n for n in bits if code & bits[n])]),
        )

    def sentences(self) -> pa.Array:
        """Why a row has no answer, or needs care: by its cell where that is known."""
        notes = self._remarks(lambda found: " ".join(f"{each.words}." for each in found))
        if not self.table.cells.notes:
            return notes
        texts = notes.dictionary_decode().to_pylist()
        for position, own in self.table.cells.notes.items():
            cares = (f"{note.words}." for note, holds in self.notes.items() if holds[position])
            texts[position] = " ".join([*own, *cares])
        return pa.array(texts, pa.string())

    def brief(self) -> dict[str, Any]:
        """The answers that a terminal shows, by heading."""
        asked, order = self.model.variables_of(self.job.outputs), (*self.leading, *self.answers)
        return {name: self.answers[name] for name in order if name in asked}

    def show_rows(self, screen: Screen) -> None:
        table, brief = self.table, self.brief()
        brief |= {name: own for name, own in self.quotes.items() if name != "left_out"}
        spare = (column for column in table.sheet.columns if column not in table.inputs.values())
        naming = (
            table.index or table.item or next((column for column in spare if column.is_text), None)
        )
        heading, labels = (naming.heading, naming.cells) if naming else ("row", table.sheet.rows)
        names = {free_name(heading, {*brief, "flags"}.__contains__): labels}
        if table.has_quotes and table.supplier and table.supplier.heading not in brief:
            names[table.supplier.heading] = table.supplier.cells
        rows = as_rows(names | brief)
        idle = set(table.cells.without_demand)
        flags = self._remarks(lambda found: ", ".join(f.name for f in found))[:_SCREENFUL]
        flags = ["no demand" if at in idle else text for at, text in enumerate(flags.to_pylist())]
        first = rows.slice(0, _SCREENFUL).append_column("flags", pa.array(flags, pa.string()))
        screen.rows(first, exact=lambda name: name not in brief)
        if len(rows) > _SCREENFUL:
            screen.say(f"…and {len(rows) - _SCREENFUL:,} more rows. --output FILE saves them all.")
        for name, text in zip(first[0].to_pylist(), self.quotes.get("left_out", ()), strict=False):
            if text:
                screen.say(f"Left out for {name}. {text}", "yellow")
        screen.say()

    def show_summary(self, screen: Screen, cases: dict[str, int] | None = None) -> None:
        table, arrays, model, tally = self.table, self.arrays, self.model, self.tally
        readings = ((c.heading, name + self._how(name)) for name, c in table.inputs.items())
        beside = ((column.heading, words) for column, words in table.read_beside.items())
        screen.table(("column", "read as"), [*readings, *beside], "ll")
        show_tally(screen, model, tally, "rows", cases)
        show_remarks(screen, model, count_notes(self.notes), "row")
        has_sound_inputs = not (arrays["flags"] & model.no_answer).all()
        if model.edits.shared and np.isfinite(arrays.get("shadow_price", np.nan)).any():
            price, gap = (np.nanmax(arrays.get(name, 0.0)) for name in ("shadow_price", "cap_gap"))
            screen.say()
            show_cap(screen, model, float(price), float(gap))
        elif model.edits.shared and tally.cases[NO_OPTIMUM] == tally.points and has_sound_inputs:
            screen.say(f"No plan meets the shared cap {model.edits.cap_text}.", "bold")
        if idle := len(table.cells.without_demand):
            screen.say(f"Of those out of range, {idle:,} had no demand, which is no error.")
        self._show_totals(screen)

    def _how(self, name: str) -> str:
        if name in self.model.policy:
            return " (the policy)"
        factors = str(self.table.conversions.get(name, ""))
        return f" = column{factors}" if factors else ""

    def _show_totals(self, screen: Screen) -> None:
        """Each output in money, summed over the rows that have it."""
        arrays, model = self.arrays, self.model
        regrets = {"regret": ", against the best policies"}
        regrets.setdefault(model.twin_name("regret"), ", against the best that can be ordered")
        amounts = [
            output.name
            for output in map(model.outputs.get, arrays)
            if output and output.unit in _MONEY and output.is_additive and not output.dims
            if output.name not in (*regrets, "advantage")
            if model.answer(output.name) == output.name or model.answer(output.name) not in arrays
        ]
        names = [n for n in (*amounts, *regrets) if not np.isnan(arrays.get(n, math.nan)).all()]
        for name in names:
            known = arrays[name][~np.isnan(arrays[name])]
            words = f"{number(known.sum(dtype=float))}{_MONEY[model.outputs[name].unit]}"
            words += f" over {counted(len(known), 'item')}{regrets.get(name, '')}"
            if left := arrays[name].size - len(known):
                words += f". It leaves out {counted(left, 'row')} with no answer"
            if name == names[0]:
                screen.say()
            screen.say(f"Total {name}: {words}.", "bold")
