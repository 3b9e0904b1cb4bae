"""A table as inputs: which column is which parameter, and what is wrong in which cell."""

import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from lotsweep.errors import InputError, counted, listed, unknown, warn
from lotsweep.intake.builder import OPTIONS, RESERVED, ScenarioBuilder, free_name, read_mapping
from lotsweep.intake.tables.headings import Heading
from lotsweep.intake.tables.numbers import NumberReader, Numbers, hundredths
from lotsweep.intake.tables.reading import read_sheet
from lotsweep.intake.tables.sheet import Column
from lotsweep.intake.values import check_range, full_name, out_of_range, read_choice, read_number
from lotsweep.model.parameters import (
    BASES,
    FACTOR,
    LIMITS,
    PARAMETERS,
    POLICY,
    SYMBOLS,
    parameter_of,
)

_NO_LIMIT = {limit.name: limit.paper for limit in LIMITS}
_MOST_SHOWN = 5


class Table:
    """Adds a table to a builder. Columns that only formulas use are read when those are known."""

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
        self.inputs: dict[str, Column] = {}  # by the name of the input
        self.notes: dict[int, list[str]] = defaultdict(list)  # by the position of the row
        self._faults: list[tuple[int, str]] = []
        self._numbers: dict[Column, NDArray[np.float64]] = {}
        self._currencies: set[str] = set()
        self._fill = {str(k): v for k, v in read_mapping("fill", spec.get("fill")).items()}
        self._names = [*PARAMETERS, *(name + FACTOR for name in PARAMETERS), "rework_return"]
        self._names += POLICY if builder.with_policy else ()

        renames, index = read_mapping("columns", spec.get("columns")), spec.get("index")
        known = {Heading.read(str(text)).key for text in (*renames, index or "")} - {""}
        known = {name.replace("_", "") for name in (*known, *self._names)}

        def recognise(row: Sequence[str]) -> int:
            return len({Heading.read(cell).key.replace("_", "") for cell in row} & known)

        self.sheet = read_sheet(source, recognise, spec.get("sheet"))
        meanings = self._meanings(renames)
        decimal = spec.get("decimal") and read_choice("decimal", spec["decimal"], (".", ","))
        numeric = [column for column, name in meanings if name and name not in OPTIONS]
        self.index = self._index_column(source, index)
        self._reader = NumberReader(self.sheet, numeric, self.index, decimal)

        self.dim = self._add_dimension(dim, source)
        for position, why in self.sheet.spoiled.items():
            self._fault(position, why)
        for column, name in meanings:
            if name:
                self._use(column, builder.register(name, f"column {column.heading!r}"))
        self._spare = [column for column, name in meanings if not name]
        self._ignored = [column for column, name in meanings if name == ""]
        builder.tables.append(self)

    def supply(self, typed: str) -> str | None:
        """Read the column that a formula names, if there is one, and give its input's name."""
        name = free_name(typed.casefold(), lambda n: n in RESERVED or self.builder.takes(n))
        if name in self.inputs and self.inputs[name] in self._spare:
            return name
        if typed in PARAMETERS or typed in self.builder.origins:
            return None
        keys = {typed.casefold(), typed.casefold().removeprefix("input_")}
        matches = [column for column in self._spare if Heading.read(column.heading).key in keys]
        if len(matches) > 1:
            raise InputError(
                f"{typed} in a formula could be {listed(repr(c.heading) for c in matches)}. "
                "Name one of them with --column (columns=)."
            )
        if not matches or (typed in SYMBOLS and matches[0].heading != typed):
            return None
        if typed in SYMBOLS:
            warn(f"In formulas, {typed} is the table's column, not the symbol of {SYMBOLS[typed]}.")
        self.builder.origins[name] = f"column {matches[0].heading!r}"
        self._use(matches[0], name)
        return name

    def spare_names(self) -> list[str]:
        return [Heading.read(column.heading).key for column in self._spare]

    def close(self) -> None:
        """Carry the other columns, and say what was amiss."""
        if not self.inputs:
            headings = listed(repr(column.heading) for column in self.sheet.columns)
            raise InputError(
                f"{self.name}: none of its headings ({headings}) is a parameter. "
                "Rename them, or use --column 'HEADING=NAME' (columns=)."
            )
        if self._fill:
            raise unknown("column to fill", next(iter(self._fill)), self.inputs)
        absent = [
            name for name in self._names if name not in self.builder.origins and FACTOR not in name
        ]
        for column in self._spare:
            if column is self.index or column in self.inputs.values():
                continue
            match = Heading.read(column.heading).close_to(absent)
            if match and column not in self._ignored:
                warn(
                    f"Column {column.heading!r} is carried along, not used. If it is {match}, say "
                    f"so: --column '{column.heading}={match}' (columns=)."
                )
            if self._carry:
                self.builder.label(self._carried_name(column), (self.dim,), column.as_labels())
        if "price" in self.inputs and "unit_cost" not in self.builder.origins:
            warn(
                "The table has a price and no unit_cost. price is what customers pay you; if the "
                "column is what you pay, use --column 'price=unit_cost' (columns=)."
            )
        if len(self._currencies) > 1:
            warn(f"{self.name} mixes {listed(sorted(self._currencies))}. Nothing is converted.")
        if faults := sorted(self._faults):
            shown = " ".join(
                f"Row {self.sheet.rows[at]}, {text}" for at, text in faults[:_MOST_SHOWN]
            )
            more = f" And {len(faults) - _MOST_SHOWN:,} more." if len(faults) > _MOST_SHOWN else ""
            warn(f"{self.name}: no answer for {counted(len(dict(faults)), 'row')}. {shown}{more}")

    def own_columns(self) -> list[tuple[str, Any]]:
        """The buyer's columns for an output: inputs as numbers where that loses nothing."""
        return [(c.heading, self._numbers.get(c, c.cells)) for c in self.sheet.columns]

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
        told = {self._find(text): full_name(name) if name else "" for text, name in renames.items()}
        return [(column, told.get(column, self._name_of(column))) for column in self.sheet.columns]

    def _name_of(self, column: Column) -> str | None:
        heading = Heading.read(column.heading)
        if heading.key == "base" and set(self._choices(column)) <= set(BASES):
            return "base"
        return heading.among(self._names)

    def _index_column(self, source: Any, index: object) -> Column | None:
        if index is None and not isinstance(source, str | os.PathLike):
            index = source.index.name
        return None if index is None else self._find(index)

    def _add_dimension(self, dim: str | None, source: Any) -> str:
        rows = self.sheet.rows
        if self.index is None:
            own = getattr(source, "axes", [None])[0]  # a DataFrame's index
            usable = own is not None and own.nlevels == 1 and own.is_unique
            labels = Column("", pa.array(own)).as_labels() if usable else np.arange(len(rows))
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

    def _carried_name(self, column: Column) -> str:
        key = Heading.read(column.heading).key
        return f"input_{key}" if key in RESERVED or key in PARAMETERS else column.heading

    def _choices(self, column: Column) -> list[str]:
        return [Heading.read(text).key for text in column.as_text().unique().to_pylist()]

    def _use(self, column: Column, name: str) -> None:
        self.inputs[name] = column
        if name in OPTIONS:
            self._use_option(column, name)
            return
        heading, numbers = Heading.read(column.heading), self._reader.read(column)
        self._currencies |= numbers.currencies
        values = numbers.values
        if self.builder.takes(name):
            heading.check_unit(name)
        if not numbers.bad.any() and not (heading.in_percent and numbers.percent.any()):
            self._numbers[column] = values
        # A DataFrame's own memory must not become the result's.
        if numbers.percent.any() or self.sheet.spoiled or not column.is_text:
            values = values.copy()
        if heading.in_percent:
            values = np.where(numbers.percent, values, hundredths(values))
        self._check_cells(column, name, numbers, values)

        if (fill := self._take_fill(column, name)) is not None:
            check_range(name, fill := read_number(name, fill))
            values = np.where(numbers.empty, fill, values)
        else:
            for position in np.flatnonzero(numbers.empty).tolist():
                self.notes[position].append(f"column {column.heading!r} is empty.")
        if self.sheet.spoiled:
            values[list(self.sheet.spoiled)] = np.nan
        self.builder.vary(name, (self.dim,), values)

    def _use_option(self, column: Column, name: str) -> None:
        choices, fill = self._choices(column), self._take_fill(column, name)
        if name == "base" and len(set(choices)) == 1:
            self.builder.fixed[name] = choices[0]
            return
        choices = [
            text or (read_choice(name, fill, OPTIONS[name]) if fill else "") for text in choices
        ]
        cells = column.as_text()
        values = np.array(choices, object)[pc.index_in(cells, cells.unique()).to_numpy()]
        for position in np.flatnonzero(~np.isin(values, OPTIONS[name])).tolist():
            self._fault(
                position, f"{values[position]!r} is not {' or '.join(OPTIONS[name])}", column
            )
        self.builder.vary(name, (self.dim,), values)

    def _take_fill(self, column: Column, name: str) -> object:
        for typed in list(self._fill):
            if (
                full_name(typed) == name
                or Heading.read(typed).key == Heading.read(column.heading).key
            ):
                return self._fill.pop(typed)
        return _NO_LIMIT.get(name)

    def _check_cells(
        self, column: Column, name: str, numbers: Numbers, values: NDArray[np.float64]
    ) -> None:
        parameter = parameter_of(name)
        for position in np.flatnonzero(numbers.bad).tolist():
            text = str(column.cells[position].as_py())
            why = (
                "has no saved result"
                if text.startswith("=")
                else "is not a number in this file's format"
            )
            self._fault(position, f"{text[:40]!r} {why}", column)
        if not parameter.range.takes_percent and numbers.percent.any():
            if (numbers.percent | np.isnan(values)).all():
                Heading(column.heading, name, "%").check_unit(name)
            for position in np.flatnonzero(numbers.percent).tolist():
                self._fault(position, f"a percentage is not in {parameter.unit}", column)
            values[numbers.percent] = np.nan
        outside = (values < parameter.range.low) | (values > parameter.range.high)
        for position in np.flatnonzero(outside).tolist():
            self._fault(position, out_of_range(name, values[position]).rstrip("."), column)

    def _fault(self, position: int, why: str, column: Column | None = None) -> None:
        if column is None or position not in self.sheet.spoiled:
            text = f"column {column.heading!r}: {why}." if column else f"as a whole: {why}."
            self._faults.append((position, text))
            self.notes[position].append(text)
