"""Rows of totals, told apart from items that only have "Total" in a name."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Mask = NDArray[np.bool_]

_CERTAIN = r"^((grand|overall) (totals?|result)\s*:?$|totals?\s*:$|sub[- ]?totals?\b|totals? for\b)"
_BARE = r"^(totals?|result)$"
_POSSIBLE = rf"{_CERTAIN}|{_BARE}|^totals?\b|\b(sub)?totals?\s*:?$"


def find_totals(columns: Sequence[pa.Array], at: int) -> Mask:
    """The rows that the text of one column marks as totals."""
    labels = pc.utf8_trim_whitespace(_text(columns[at]))
    possible = _matches(labels, _POSSIBLE)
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
