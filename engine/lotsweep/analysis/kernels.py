"""Compiled reductions over the rows of a block, where each row belongs to one group."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.model.jit import kernel, reduction, reduction_without_nan, stage

Floats = NDArray[np.float64]

# The columns of a table of moments. The count of each case follows. The mean is kept as one of
# the values and an offset, since its own rounding could hide a small spread.
COUNT, ORIGIN, OFFSET, SQUARES, LOW, HIGH, CASE_1 = range(7)
MOMENTS = CASE_1 + 3
_PIECE = 2048


@reduction
def _sums(values: Floats, origin: float) -> tuple[float, float]:
    total = squares = 0.0
    for i in range(len(values)):
        total += values[i] - origin
        squares += (values[i] - origin) * (values[i] - origin)
    return total, squares


@reduction_without_nan
def _extremes(values: Floats) -> tuple[float, float]:
    low = high = values[0]
    for i in range(len(values)):
        low = values[i] if values[i] < low else low
        high = values[i] if values[i] > high else high
    return low, high


@stage
def _count(cases: NDArray[np.int8], case: int) -> Any:
    found, wanted = np.uint16(0), np.int8(case)
    for i in range(len(cases)):
        found = np.uint16(found + (cases[i] == wanted))
    return found


@stage
def _absorb(into: Floats, more: Floats) -> None:
    """Chan's update. Plain sums of squares would lose the variance of profits near 10⁶."""
    if into[COUNT] == 0:
        into[ORIGIN] = more[ORIGIN]
    step = (more[ORIGIN] - into[ORIGIN]) + (more[OFFSET] - into[OFFSET])
    share = more[COUNT] / (into[COUNT] + more[COUNT])
    into[SQUARES] += more[SQUARES] + step * step * into[COUNT] * share
    into[OFFSET] += step * share
    into[COUNT] += more[COUNT]
    into[LOW], into[HIGH] = min(into[LOW], more[LOW]), max(into[HIGH], more[HIGH])
    for column in range(CASE_1, MOMENTS):
        into[column] += more[column]


def means_of(moments: Floats) -> Floats:
    return moments[:, ORIGIN] + moments[:, OFFSET]


def no_moments(shape: tuple[int, ...]) -> Floats:
    moments = np.zeros((*shape, MOMENTS))
    moments[..., LOW], moments[..., HIGH] = np.inf, -np.inf
    return moments


@kernel
def add_moments(rows: Floats, cases: NDArray[np.int8], moments: Floats) -> None:
    """Add each row's values, less its NaNs, to that row of `moments`."""
    kept_values, kept_cases = np.empty(_PIECE), np.empty(_PIECE, np.int8)
    piece = np.empty(MOMENTS)
    for row in range(len(rows)):
        for start in range(0, rows.shape[1], _PIECE):
            values, own = rows[row][start : start + _PIECE], cases[row][start : start + _PIECE]
            total, squares = _sums(values, values[0])
            if math.isnan(total):
                n = 0
                for i in range(len(values)):
                    kept_values[n], kept_cases[n] = values[i], own[i]
                    n += not math.isnan(values[i])
                if n == 0:
                    continue
                values, own = kept_values[:n], kept_cases[:n]
                total, squares = _sums(values, values[0])
            n = len(values)
            piece[COUNT], piece[ORIGIN], piece[OFFSET] = n, values[0], total / n
            piece[SQUARES] = max(0.0, squares - total * total / n)
            piece[LOW], piece[HIGH] = _extremes(values)
            for case in range(3):
                piece[CASE_1 + case] = _count(own, case + 1)
            _absorb(moments[row], piece)


@kernel
def merge_moments(moments: Floats, places: NDArray[np.int64], more: Floats) -> None:
    for row in range(len(more)):
        if more[row, COUNT]:
            _absorb(moments[places[row]], more[row])


@kernel
def spread_of_rows(rows: Floats, origin: float) -> tuple[Floats, Floats, Floats]:
    """Each row's mean and squared deviations, and each column's sum, measured from `origin`."""
    count, length = rows.shape
    means, squares, columns = np.empty(count), np.empty(count), np.zeros(length)
    for row in range(count):
        total, spread = _sums(rows[row], rows[row, 0])
        means[row] = rows[row, 0] - origin + total / length
        squares[row] = max(0.0, spread - total * total / length)
        for i in range(length):
            columns[i] += rows[row, i] - origin
    return means, squares, columns


@kernel
def add_to_bins(rows: Floats, lows: Floats, highs: Floats, bins: Floats) -> None:
    """For each row and each of its intervals: every bin's count, lowest value and highest."""
    last = bins.shape[2] - 1
    for row in range(len(rows)):
        for interval in range(lows.shape[1]):
            low, high, own = lows[row, interval], highs[row, interval], bins[row, interval]
            if low < high:
                for value in rows[row]:
                    if low <= value <= high:
                        at = max(0, min(last, int((value - low) / (high - low) * (last + 1))))
                        own[at, 0] += 1
                        own[at, 1], own[at, 2] = min(own[at, 1], value), max(own[at, 2], value)
