"""A table as inputs: which column is which parameter."""

import contextlib
import functools
import itertools
import os
import re
import warnings
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from lotsweep.errors import InputError, listed, unknown, warn
from lotsweep.model.model import FACTOR
from lotsweep.parse.arguments import is_a
from lotsweep.parse.builder import ScenarioBuilder, free_name
from lotsweep.parse.recipes import warn_of_other_recipe
from lotsweep.parse.values import Floats, read_choice, read_mapping
from lotsweep.scenarios.job import INPUTS_ATTRIBUTE
from lotsweep.tables.cells import Cells, choices
from lotsweep.tables.grammar import is_unit, times_in, words_in
from lotsweep.tables.headings import Heading
from lotsweep.tables.inputs import ColumnInputs
from lotsweep.tables.naming import check_names, groups_of, item_column, supplier_column
from lotsweep.tables.numbers import NumberReader, read_entries
from lotsweep.tables.readers.dispatch import read_sheet
from lotsweep.tables.readers.frames import pandas_cells
from lotsweep.tables.readers.sheet import Column
from lotsweep.tables.rivals import best_columns, quietly, warn_of_rival
from lotsweep.tables.synonyms import Header, hint_for, is_a_total, synonym_of
from lotsweep.tables.units import conversion_of


class Table:
    """Adds a table to a builder. Synonyms, and columns that formulas use, wait for the rest."""

    def __init__(
        self,
        builder: ScenarioBuilder,
        dim: str | None,
        spec: Mapping[str, Any],
        *,
        carry: bool = True,
    ) -> None:
        source = spec["table"]
        self.name = str(source) if isinstance(source, str | os.PathLike) else "The table"
        self.builder, self._carry = builder, carry
        self.model = model = builder.model
        self._names = [*model.numbers, *(n + FACTOR for n in model.numbers), *model.categories]
        self._names += model.policy if builder.with_policy else ()
        renames, index = read_mapping("columns", spec.get("columns")), spec.get("index")
        told = [Heading.read(str(text)).key for text in (*renames, index or "")]
        header = Header(model, [*told, *self._names])
        self.sheet = read_sheet(source, header, spec.get("sheet"))
        header.join_units(self.sheet)
        self._written = self._written_policy(renames)
        self._told = {self._find(text) for text in renames}
        meanings, self._rivals = self._settled(self._meanings(renames))
        decimal = spec.get("decimal") and read_choice("decimal", spec["decimal"], (".", ","))
        numeric = [column for column, name in meanings if name and name not in model.options]
        self.index = self._index_column(source, index)
        self.spare = [column for column, name in meanings if not name]
        self._ignored = [column for column, name in meanings if name == ""]
        self._synonyms: dict[str, list[Column]] = defaultdict(list)
        named = {name for _, name in meanings}
        for name in (name for name in self._rivals if name not in named):
            self._synonyms[name] = [c for c in self._rivals[name] if c is not self.index]
            numeric += self._synonyms[name]
        self._reader = NumberReader(self.sheet, numeric, self.index, decimal)

        self.dim = self._add_dimension(dim, source)
        self.cells = Cells(model, self.name, self.sheet, read_mapping("fill", spec.get("fill")))
        self._inputs = ColumnInputs(builder, self.dim, self.cells, self._reader)
        self._inputs.periods = next(filter(_holds_periods, self.spare), None)
        self.supplier = supplier_column(self.spare)
        self._find_quotes(builder.best_per)
        self.inputs, self.conversions = self._inputs.columns, self._inputs.conversions
        self.read_beside = self._inputs.read_beside
        self._waiting: dict[str, Column] = {}
        self._supplied: dict[str, Column] = {}
        for column, meaning in meanings:
            if meaning:
                self._use(column, meaning)
        builder.tables.append(self)
        texts = [column.heading for column in self.sheet.columns]
        builder.checks.append(
            functools.partial(warn_of_other_recipe, self.name, self.sheet.metadata, texts)
        )

    def settle(self) -> None:
        """Read the columns that yield to inputs given in any other way."""
        packs = {each.pack for each in self.model.numbers.values()}
        for name in sorted(self._synonyms, key=lambda name: name not in packs):
            if name not in self.builder.origins:
                self._use_synonym(name, self._synonyms[name])
        if self._written:
            self._use_written_policy()
        for name in [name for name in self._waiting if self.builder.takes(name)]:
            self._inputs.add(self._waiting.pop(name), name)
        self._inputs.add_upper_ends()

    def supply(self, typed: str) -> str | None:
        """Read the column that a formula names, if there is one, and give its input's name."""
        name = free_name(
            typed.casefold(), lambda n: n in self.model.reserved or self.builder.takes(n)
        )
        if name in self._supplied:
            return name
        if typed in self.model.numbers or typed in self.builder.origins:
            return None
        keys = {typed.casefold(), typed.casefold().removeprefix("input_")}
        matches = [column for column in self.spare if Heading.read(column.heading).key in keys]
        if len(matches) > 1:
            raise InputError(
                f"{typed} in a formula could be {listed(repr(c.heading) for c in matches)}. "
                "Name one of them with --column (columns=)."
            )
        if not matches or (typed in self.model.symbols and matches[0].heading != typed):
            return None
        if typed in self.model.symbols:
            symbolized = self.model.symbols[typed]
            warn(f"In formulas, {typed} is the table's column, not the symbol of {symbolized}.")
        self.builder.origins[name] = f"column {matches[0].heading!r}"
        self._waiting[name] = self._supplied[name] = matches[0]
        return name

    def spare_names(self) -> list[str]:
        return [Heading.read(column.heading).key for column in self.spare]

    def close(self) -> None:
        """Carry the other columns, and say what was amiss."""
        for name, column in self._waiting.items():
            self._inputs.add(column, name)
        self._use_optional()
        self._inputs.check_conversions()
        for name, columns in self._rivals.items():
            if (used := self.inputs.get(name)) and not self.is_told(used) and used.heading != name:
                for rival in (column for column in columns if column is not used):
                    warn_of_rival(used, rival, name, self._reader, self.builder)
        if not self.inputs:
            headings = listed(repr(column.heading) for column in self.sheet.columns)
            raise InputError(
                f"{self.name}: none of its headings ({headings}) is a parameter. "
                "Rename them, or use --column 'HEADING=NAME' (columns=)."
            )
        absent = [
            name for name in self._names if name not in self.builder.origins and FACTOR not in name
        ]
        for column in self.spare:
            if column is self.index or column in self._supplied.values():
                continue
            heading = Heading.read(column.heading)
            match = None if column in self._ignored else hint_for(self.model, heading, absent)
            if match and heading.key not in self.model.reserved:
                warn(
                    f"Column {column.heading!r} is carried along, not used. If it is {match}, say "
                    f"so: --column '{column.heading}={match}' (columns=)."
                )
            # A column that has the name of an optional output stays the user's.
            is_theirs = column.heading in self.model.optional_names and not self._holds_answers
            if (self._carry or is_theirs) and column.heading not in self.inputs:
                self.builder.label(self._carried_name(column), (self.dim,), column.as_labels())
        for column in filter(_is_price_basis, self.unread):
            warn(
                f"Column {column.heading!r} is not used: every price is read as that of one unit. "
                "If some are for more, divide them, as in --column 'PRICE=quoted' --column "
                f"'{column.heading}=units' unit_cost='quoted/units'."
            )
        self._inputs.check_currencies()
        self.cells.report(self.inputs)

    @property
    def unread(self) -> list[Column]:
        """The columns that play no part, though the user has not said that they should not."""
        read = {*self._ignored, *self.inputs.values(), *self._supplied.values(), *self.read_beside}
        return [column for column in self.spare if column not in read]

    @property
    def repeats_items(self) -> bool:
        return self.item is not None and bool(groups_of(self.item).max() + 1 < len(self.sheet.rows))

    def is_told(self, column: Column) -> bool:
        """Whether the user has said what it is."""
        return column in self._told

    def numbers(self, column: Column) -> Floats:
        """Any column's cells as they stand: NaN where they are not plainly numbers."""
        with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore"):
            return self._reader.read(column).values
        return np.full(len(self.sheet.rows), np.nan)

    def own_columns(self) -> list[tuple[str, Any]]:
        """The buyer's columns for an output: inputs as numbers where that loses nothing."""
        return [(c.heading, self._inputs.as_typed.get(c, c.cells)) for c in self.sheet.columns]

    def groups(self, heading: str) -> NDArray[np.intp]:
        """A number for each row's label in a column, counted in order of first appearance."""
        column = self._find(heading)
        is_blank = ~column.filled()
        is_blank[list(self.sheet.spoiled)] = False
        if is_blank.any():
            raise InputError(
                f"{self.name}: row {self.sheet.rows[is_blank.argmax()]} has nothing in column "
                f"{column.heading!r}, so it is in no group. Fill it in, or delete the row."
            )
        return groups_of(column)

    def keep_rows(self, positions: NDArray[np.intp]) -> None:
        """Drop the other rows from all that is shown beside the answers."""
        places = {old: new for new, old in enumerate(positions.tolist())}
        cells, typed = self.cells, self._inputs.as_typed
        cells.notes = {places[at]: own for at, own in cells.notes.items() if at in places}
        cells.without_demand = [places[at] for at in cells.without_demand if at in places]
        typed |= {column: values[positions] for column, values in typed.items()}
        self.sheet.keep_rows(positions)
        self._reader.forget()

    def _find(self, typed: object) -> Column:
        text = " ".join(str(typed).split())
        columns, key = self.sheet.columns, Heading.read(text).key
        for matches in (
            [c for c in columns if c.heading == text],
            [c for c in columns if c.heading.casefold() == text.casefold()],
            [c for c in columns if Heading.read(c.heading).key == key],
        ):
            if len(matches) > 1:
                raise InputError(f"{self.name} has several columns like {text!r}. Rename one.")
            if matches:
                return matches[0]
        raise unknown("column", typed, [column.heading for column in columns])

    def _meanings(self, renames: Mapping[Any, Any]) -> list[tuple[Column, str | None]]:
        """Each column's input: None if it has none, or "" if it was told to have none."""
        told = {
            self._find(text): self.model.full_name(name) if name else ""
            for text, name in renames.items()
        }
        return [(column, told.get(column, self._name_of(column))) for column in self.sheet.columns]

    def _settled(
        self, meanings: list[tuple[Column, str | None]]
    ) -> tuple[list[tuple[Column, str | None]], dict[str, list[Column]]]:
        """The same, less any column that a rival beats. Also all that could be each input."""
        rivals: dict[str, list[Column]] = defaultdict(list)
        headings = [Heading.read(column.heading) for column in self.sheet.columns]
        for (column, name), heading in zip(meanings, headings, strict=True):
            if name is None and not is_a_total(heading, headings):
                name = synonym_of(self.model, heading)
            if name in self.model.numbers and not self.is_told(column):
                rivals[name].append(column)
        told = {name for column, name in meanings if self.is_told(column)}
        beaten = {
            column
            for name, columns in rivals.items()
            if name not in told and columns[1:]
            if not any(
                c.words.among([name]) for c in best_columns(columns, self.model.numbers[name])
            )
            for column in columns
        }
        return [(column, None if column in beaten else name) for column, name in meanings], rivals

    def _find_quotes(self, best_per: object) -> None:
        """Rows are quotes if they compete by `best_per`, or repeat an item for its suppliers."""
        asked = self._find(best_per) if isinstance(best_per, str) else None
        self.item, self.has_quotes = asked or self.index or item_column(self.spare), bool(asked)
        if self.item and self.item is not self.index:
            may_repeat = bool(asked) or (self.builder.lists_quotes and bool(self.supplier))
            repeats = check_names(self.name, self.sheet, self.item, may_repeat=may_repeat)
            self.has_quotes |= repeats and bool(self.supplier)
        if self.item and self.has_quotes:
            self._inputs.groups = groups_of(self.item)

    def _use_optional(self) -> None:
        """They count only beside the first of them. Their columns are carried along as well."""
        builder, found = self.builder, defaultdict[str, list[Column]](list)
        first = next(iter(self.model.optional), "")
        if not (builder.reads_optional or (first in builder.origins and first not in builder.uses)):
            return
        for column in (c for c in self.spare if c is not self.index and not self.is_told(c)):
            heading = Heading.read(column.heading)
            whole = Heading.read(re.sub(r"[][()]", " ", column.heading))
            name = heading.among(self.model.optional)
            for each in (heading, whole):
                name = name or synonym_of(self.model, each, is_optional=True)
            if name and name not in (*builder.origins, *builder.edits.formulas):
                found[name].append(column)
        for name in self.model.optional:
            if name in found and (name == first or first in builder.origins):
                self._use_synonym(name, found[name])
                self._rivals[name] = found[name]

    @property
    def _holds_answers(self) -> bool:
        return self.model.status_dtypes.keys() <= {c.heading for c in self.sheet.columns}

    def _name_of(self, column: Column) -> str | None:
        heading = Heading.read(column.heading)
        if heading.key == "base" and set(choices(column)) <= set(self.model.bases):
            return "base"
        if column in self._written.values() or self._is_applied(column):
            return None
        return heading.among(self._names)

    def _is_applied(self, column: Column) -> bool:
        """`query` saves an input with its factor applied, and the factor beside it."""
        if not self.model.is_factor(column.heading):
            return False
        headings = [other.heading for other in self.sheet.columns]
        from_solve = ("flags", "notes") in itertools.pairwise(headings)  # which saves it as typed
        wanted = {*self.model.status_dtypes, column.heading.removesuffix(FACTOR)}
        return wanted <= {*headings} and not from_solve

    def _index_column(self, source: Any, index: object) -> Column | None:
        if index is None and is_a(source, "pandas", "DataFrame"):
            index = source.index.name
        return None if index is None else self._find(index)

    def _add_dimension(self, dim: str | None, source: Any) -> str:
        rows = self.sheet.rows
        if self.index is None:
            own = source.index if is_a(source, "pandas", "DataFrame") else None
            usable = own is not None and own.nlevels == 1 and own.is_unique
            labels = Column("", pandas_cells(own)).as_labels() if usable else np.arange(len(rows))
        else:
            self._check_index(self.index)
            labels = self.index.as_labels() if self._carry else rows
        dim = dim or (self._carried_name(self.index) if self.index else "row")
        self.builder.label(self.builder.add_dimension(dim, len(rows)), (dim,), labels, kind="table")
        return dim

    def _check_index(self, column: Column) -> None:
        if pc.count_distinct(column.cells, mode="all").as_py() == len(column.cells):
            return
        first: dict[str, int] = {}
        for row, label in zip(self.sheet.rows, column.as_text().to_pylist(), strict=True):
            if first.setdefault(label, row) != row:
                raise InputError(
                    f"{self.name}: rows {first[label]} and {row} both have {label!r} in column "
                    f"{column.heading!r}. An index names each row once: mend it, or use none."
                )

    def key_of(self, heading: str) -> str:
        """The name that a heading may clash with. In a user's own model, case matters."""
        read, model = Heading.read(heading), self.model
        if not model.definition:
            return read.key
        return read.among([*model.numbers, *model.variables, *model.reserved]) or heading

    def _carried_name(self, column: Column) -> str:
        key = self.key_of(column.heading)
        clashes = key in (*self.model.reserved, *self.model.numbers) or self._is_applied(column)
        clashes |= self._holds_answers and column.heading in self.model.optional_names
        return f"input_{key}" if clashes else column.heading

    def _use(self, column: Column, name: str) -> None:
        name = self.builder.register(name, f"column {column.heading!r}")
        found = quietly(column, self.model.parameter(name)) if self.builder.takes(name) else None
        is_plain = (
            found and found.time == "year" and not (found.term or found.measure not in ("", "unit"))
        )
        if name in self.model.options or (is_plain and name not in self.model.optional):
            self._inputs.add(column, name)
        else:  # how it is read depends on the formulas and factors
            self.inputs[name] = self._waiting[name] = column
            if not self.builder.takes(name) or (
                found and found.time == "year"
            ):  # keep its place among the coordinates
                self.builder.vary(name, (self.dim,), np.empty(0))

    def _use_synonym(self, name: str, columns: list[Column]) -> None:
        parameter = self.model.parameter(name)
        read = {column: self._reader.read(column) for column in columns}
        for column, numbers in read.items():
            read_entries(column, numbers, parameter)
        unread = [column for column in columns if np.isnan(read[column].values).all()]
        columns = [column for column in columns if column not in unread]
        if not columns:
            for column in unread:
                _warn_of_unread_digits(column, name)
            return
        if len(columns := best_columns(columns, parameter)) > 1:
            warn(
                f"{name} could be {listed(repr(column.heading) for column in columns)}, so none "
                f"is read. Choose one: --column 'HEADING={name}' (columns=)."
            )
            return
        column = columns[0]
        try:
            conversion_of(column.words, parameter, pack=self._inputs.pack_of(parameter))
        except InputError as error:
            if parameter.default(self.model.bases[0]) is None and not parameter.is_optional:
                raise
            warn(f"{error} Until then it is carried along, not used.")
            return
        self.builder.register(name, f"column {column.heading!r}")
        self._inputs.add(column, name, read[column])

    def _written_policy(self, renames: Mapping[Any, Any]) -> dict[str, Column]:
        """In a table that holds our own answers: the columns that could be the policy."""
        columns = {column.heading: column for column in self.sheet.columns}
        model = self.model
        answer = {model.objective, *(model.alternatives or model.policy)}
        is_ours = self._holds_answers or answer <= columns.keys()
        if not (self.builder.with_policy and is_ours):
            return {}
        told = [self._find(text) for text in renames]
        return {n: columns[n] for n in model.policy if n in columns and columns[n] not in told}

    def _use_written_policy(self) -> None:
        model, origins = self.model, self.builder.origins
        sizes = [name for name in model.alternatives if name in self._written]
        if sizes and origins.keys() & model.alternatives:
            return  # the rest of the written policy belongs to the written size
        taken = sizes[:1] + [n for n in self._written if n not in (*model.alternatives, *origins)]
        for name in taken:
            self.spare.remove(self._written[name])
            self._use(self._written[name], name)
        headings = {column.heading for column in self.spare if column not in self._ignored}
        first, *rest = model.alternatives or [""]
        others = {model.twin_name(first): first} | {f"input_{n}": n for n in model.alternatives}
        others |= {name: name for name in rest}
        if sizes and (cures := [f"--column {h}={n}" for h, n in others.items() if h in headings]):
            advice = (
                " Give the same base and constants as when it was solved: it does not hold them."
            )
            warn(
                f"{self.name} holds answers. The policy is taken from "
                f"{' and '.join(f'column {name!r}' for name in taken)}. "
                f"For another, use {' or '.join(cures)} (columns=)."
                + ("" if INPUTS_ATTRIBUTE.encode() in self.sheet.metadata else advice)
            )


def _warn_of_unread_digits(column: Column, name: str) -> None:
    text = column.as_text()
    if digits := pc.filter(text, pc.match_substring_regex(text, r"\d")):
        warn(
            f"Column {column.heading!r} looks like {name}, but {digits[0].as_py()!r} is "
            "not a plain number, so it is carried along, not used. Put numbers in it."
        )


def _is_price_basis(column: Column) -> bool:
    """Such as `Price unit`, with 100 or `case` in some row."""
    if not re.fullmatch("(price|pricing|cost) (unit|uom|per|basis|qty)|per", column.words.words):
        return False
    texts = set(column.as_text().unique().to_pylist()) - {"1", "1.0"}
    return any(words_in(text).keys() - {"count", "filler", "money"} for text in texts)


def _holds_periods(column: Column) -> bool:
    """Such as `Monthly` in one row and `Yearly` in the next."""
    if not column.is_text or not is_unit(column.cells[0].as_py() or ""):
        return False
    texts = filter(str.strip, column.as_text().unique().to_pylist())
    return all(is_unit(text) and len(times_in(words_in(text))) == 1 for text in texts)
