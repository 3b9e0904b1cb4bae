"""A table as it was read, before anything in it has a meaning: its header, items and totals."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from lotsweep.tables.headings import Heading

# How many of a row's cells are headings that mean something. It is asked of each row in order.
Recognise = Callable[[Sequence[str]], int]
Mask = NDArray[np.bool_]

HEADER_WITHIN = 100
# The labels of rows of totals
_CERTAIN = r"^((grand|overall) (totals?|result)\s*:?$|totals?\s*:$|sub[- ]?totals?\b|totals? for\b)"
_BARE = r"^(totals?|result)$"
POSSIBLE_TOTAL = rf"{_CERTAIN}|{_BARE}|^totals?\b|\b(sub)?totals?\s*:?$"


@dataclass(eq=False)
class Column:
    heading: str
    cells: pa.Array  # as they were typed: text, or a type of their own
    # In a workbook: the cells that are numbers already (NaN elsewhere), and those shown in %.
    numbers: NDArray[np.float64] | None = None
    percent: Mask | None = None
    above: str = ""  # the words of a heading over it, unless they have joined its own
    formats: tuple[str, ...] = ()  # the different words that its number formats show

    @property
    def words(self) -> Heading:
        """All that says what its numbers are."""
        context = " ".join([self.above, *self.formats])
        return Heading.read(self.heading, " ".join(re.sub(r"[][()]", " ", context).split()))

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

    def filled(self) -> Mask:
        if not self.is_text:
            return _array(self.cells.is_valid())
        return _array(pc.binary_length(pc.utf8_trim_whitespace(self.as_text()))) > 0

    def as_labels(self) -> NDArray[Any]:
        """For a coordinate: numbers stay numbers, and all else is text."""
        kind = self.cells.type
        is_number = pa.types.is_integer(kind) or pa.types.is_floating(kind)
        return _array(self.cells if is_number else self.as_text())


@dataclass
class Sheet:
    columns: list[Column]
    rows: NDArray[np.int64]  # the number that a spreadsheet would show for each row
    # Whether "1.250" can be trusted to have a decimal point, when nothing else tells.
    point_is_usual: bool
    spoiled: dict[int, str] = field(default_factory=dict)  # by position: why a row is unusable
    metadata: dict[bytes, bytes] = field(default_factory=dict)  # a Parquet file's

    def tidied(self) -> "Sheet":
        """Drop empty rows, and columns with no heading and no value. Spoil any row of totals,
        which is not an item and would count twice in ours."""
        self.columns = [c for c in self.columns if c.heading.strip() or c.filled().any()]
        keep = np.zeros(len(self.rows), bool)
        for column in self.columns:
            if not keep.all():
                keep |= column.filled()
        if not keep.all():
            self.keep_rows(keep)
        for at in [at for at, column in enumerate(self.columns) if column.is_text][:2]:
            if self.columns[at].contains(b"otal", b"OTAL", b"esult"):
                totals = _find_totals([column.cells for column in self.columns], at)
                for position in np.flatnonzero(totals).tolist():
                    self.spoiled[position] = "it holds totals, not an item"
        return self

    def keep_rows(self, which: NDArray[Any]) -> None:
        """Keep the rows at some positions, or those that a mask marks."""
        if self.spoiled:
            kept = enumerate(np.arange(len(self.rows))[which].tolist())
            self.spoiled = {new: self.spoiled[old] for new, old in kept if old in self.spoiled}
        self.rows, select = self.rows[which], pc.filter if which.dtype == bool else pc.take
        for column in self.columns:
            column.cells = select(column.cells, which)
            if column.numbers is not None and column.percent is not None:
                column.numbers, column.percent = column.numbers[which], column.percent[which]

    def drop_first_row(self) -> None:
        self.keep_rows(np.arange(len(self.rows)) > 0)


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


def _find_totals(columns: Sequence[pa.Array], at: int) -> Mask:
    """The rows that one column marks as totals, but not items that have "Total" in a name."""
    labels = pc.utf8_trim_whitespace(_text(columns[at]))
    possible = _matches(labels, POSSIBLE_TOTAL)
    if not possible.any():
        return possible
    bare, certain = _matches(labels, _BARE), _matches(labels, _CERTAIN)
    # An item has a code or a name beside this column. A total has none.
    naming = [*columns[:at], *(c for c in columns[at + 1 : at + 2] if not at and _is_wordy(c))]
    filled = [has for has in (_matches(c, r"\S") for c in naming) if _usually(has[~possible])]
    named = np.logical_or.reduce(filled) if filled else np.zeros(len(possible), bool)
    if at and filled:
        totals = possible & ~named
    else:
        totals = (bare & ~named) | (possible & ~named & _names_the_row_above(labels, possible))
    totals |= certain
    if (possible & ~totals).any():
        for column in columns[at + 1 :]:
            totals |= possible & (bare | ~named) & _adds_up(column, possible)
    return np.asarray(totals)


def _names_the_row_above(labels: pa.Array, possible: Mask) -> Mask:
    """`Acme Total` under `Acme`."""
    rows = np.flatnonzero(possible[1:]) + 1
    groups = pc.replace_substring_regex(labels.take(rows), r"(?i)\s*(sub)?totals?\s*:?\s*", "")
    found = np.zeros(len(possible), bool)
    found[rows] = _array(pc.equal(groups, labels.take(rows - 1)))
    return found


def _adds_up(column: pa.Array, possible: Mask) -> Mask:
    """Where a number is the sum of two items or more: all above it, or since the last total."""
    text = pc.replace_substring_regex(_text(column), r"[,\s$€£]", "")
    numbers = pc.if_else(_matches(text, r"^\d+(\.\d+)?$"), text, None)
    values = np.nan_to_num(_array(pc.cast(numbers, pa.float64())))
    items = np.where(possible, 0, values)
    rows = np.flatnonzero(possible)
    sums, counts = items.cumsum()[rows], (items > 0).cumsum()[rows]
    found = np.zeros(len(possible), bool)
    for total, count in ((sums, counts), (np.diff(sums, prepend=0), np.diff(counts, prepend=0))):
        found[rows] |= (count > 1) & np.isclose(values[rows], total, rtol=1e-9)
    return found


def _is_wordy(column: pa.Array) -> bool:
    return _usually(_matches(column[:1000], r"^\s*\pL"))


def _usually(truths: Mask) -> bool:
    return bool(2 * truths.sum() > len(truths))


def _matches(cells: pa.Array, pattern: str) -> Mask:
    return _array(pc.match_substring_regex(_text(cells), pattern, ignore_case=True))


def _text(cells: pa.Array) -> pa.Array:
    return pc.cast(cells, pa.string()).fill_null("")


def _array(cells: Any) -> NDArray[Any]:
    return np.asarray(cells.to_numpy(zero_copy_only=False))
