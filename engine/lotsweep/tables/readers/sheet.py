"""A table as it was read, before anything in it has a meaning."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from lotsweep.tables.readers.totals import find_totals

# How many of a row's cells are headings that mean something. It is asked of each row in order.
Recognise = Callable[[Sequence[str]], int]

HEADER_WITHIN = 100


@dataclass(eq=False)
class Column:
    heading: str
    cells: pa.Array  # as they were typed: text, or a type of their own
    # In a workbook: the cells that are numbers already (NaN elsewhere), and those shown in %.
    numbers: NDArray[np.float64] | None = None
    percent: NDArray[np.bool_] | None = None

    @property
    def is_text(self) -> bool:
        return bool(
            pa.types.is_string(self.cells.type) or pa.types.is_large_string(self.cells.type)
        )

    def contains(self, *pieces: bytes) -> bool:
        """A quick look through the column's memory, which may also find what a filter left."""
        chunks = pa.chunked_array(self.cells).chunks if self.is_text else []
        texts = (bytes(chunk.buffers()[2] or b"") for chunk in chunks)
        return any(piece in text for text in texts for piece in pieces)

    def as_text(self) -> pa.Array:
        if self.is_text:
            return self.cells.fill_null("")
        return pa.array([text_of(cell) for cell in self.cells.to_pylist()], pa.string())

    def as_labels(self) -> NDArray[Any]:
        """For a coordinate: numbers stay numbers, and all else is text."""
        kind = self.cells.type
        is_number = pa.types.is_integer(kind) or pa.types.is_floating(kind)
        cells = self.cells if is_number else self.as_text()
        return np.asarray(cells.to_numpy(zero_copy_only=False))


@dataclass
class Sheet:
    columns: list[Column]
    rows: NDArray[np.int64]  # the number that a spreadsheet would show for each row
    # Whether "1.250" can be trusted to have a decimal point, when nothing else tells.
    point_is_usual: bool
    spoiled: dict[int, str] = field(default_factory=dict)  # by position: why a row is unusable
    metadata: dict[bytes, bytes] = field(default_factory=dict)  # a Parquet file's

    def spoil_totals(self) -> None:
        """A row of totals is not an item, and would count twice in ours."""
        texts = [at for at, column in enumerate(self.columns) if column.is_text][:2]
        for at in texts:
            if self.columns[at].contains(b"otal", b"OTAL", b"esult"):
                totals = find_totals([column.cells for column in self.columns], at)
                for position in np.flatnonzero(totals).tolist():
                    self.spoiled[position] = "it holds totals, not an item"

    def keep_rows(self, positions: NDArray[np.intp]) -> None:
        self.rows = self.rows[positions]
        kept = enumerate(positions.tolist())
        self.spoiled = {new: self.spoiled[old] for new, old in kept if old in self.spoiled}
        for column in self.columns:
            column.cells = column.cells.take(positions)
            if column.numbers is not None and column.percent is not None:
                column.numbers, column.percent = (
                    column.numbers[positions],
                    column.percent[positions],
                )

    def drop_first_row(self) -> None:
        self.rows = self.rows[1:]
        self.spoiled = {at - 1: why for at, why in self.spoiled.items() if at}
        for column in self.columns:
            column.cells = column.cells[1:]
            if column.numbers is not None and column.percent is not None:
                column.numbers, column.percent = column.numbers[1:], column.percent[1:]


def find_header(rows: Sequence[Sequence[str]], recognise: Recognise) -> tuple[int, tuple[int, int]]:
    """The row that is most like a header, below any title, and how much like one it is."""
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows[:HEADER_WITHIN]]
    if not any(filled):
        return 0, (0, 0)
    recognise(())  # nothing is above the first row
    counts = [recognise(row) for row in rows[:HEADER_WITHIN]]
    known = [count if 2 * n >= max(filled) else 0 for count, n in zip(counts, filled, strict=True)]
    if not any(known):
        known = counts
    if not any(known):
        return next(i for i, n in enumerate(filled) if 2 * n > max(filled)), (0, max(filled))
    best = max(range(len(filled)), key=lambda i: (known[i], filled[i], -i))
    return best, (known[best], filled[best])


def text_of(cell: object) -> str:
    if cell is None or cell != cell:
        return ""
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return str(cell).removesuffix(" 00:00:00") if hasattr(cell, "date") else str(cell)


def typed_cells(cells: Sequence[object]) -> pa.Array:
    """Cells of one type keep it. Mixed cells become text."""
    if len({type(cell) for cell in cells} - {type(None), int}) <= 1:
        try:
            typed = pa.array(cells, from_pandas=True)
            if not pa.types.is_null(typed.type) and not pa.types.is_nested(typed.type):
                return typed
        except (pa.ArrowException, OverflowError, TypeError):
            pass
    return pa.array([text_of(cell) for cell in cells], pa.string())
