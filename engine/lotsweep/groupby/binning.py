"""The one loop of the analyses that is not a formula for one point: sorting values into bins."""

import functools
import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from lotsweep.backends.aggregates import Cells, Floats

# The columns of a bin: the weight of its values, their weighted sum, the lowest and the highest.
MASS, SUM, LOW, HIGH = range(4)
EMPTY_BIN = (0.0, 0.0, math.inf, -math.inf)


def add_to_bins(
    rows: Floats,
    weights: Floats | None,
    cells: Cells | None,
    lows: Floats,
    highs: Floats,
    bins: Floats,
) -> None:
    """Add values to the bins of each of their group's intervals.

    Without `weights` each weighs 1, and without `cells` each row is a group.
    """
    given = ((rows, np.float64), (weights, np.float64), (cells, np.int64))
    arrays = (np.require([[]] if own is None else own, kind, ["C", "W"]) for own, kind in given)
    _compiled()(*arrays, lows, highs, bins)


def _add_to_bins(
    rows: Floats, weights: Floats, cells: Cells, lows: Floats, highs: Floats, bins: Floats
) -> None:
    last, is_weighted, has_cells = bins.shape[2] - 1, weights.size > 0, cells.size > 0
    for row in range(len(rows)):
        for interval in range(lows.shape[1]):
            group, low, high = row, lows[row, interval], highs[row, interval]
            if not (has_cells or low < high):
                continue
            for column in range(rows.shape[1]):
                if has_cells:
                    group = cells[row, column]
                    if group < 0:
                        continue
                    low, high = lows[group, interval], highs[group, interval]
                value = rows[row, column]
                if low <= value <= high and low < high:
                    if high - low < math.inf:
                        at = max(0, min(last, int((value - low) / (high - low) * (last + 1))))
                    else:  # part the infinities and the signs, and each bin has a width
                        at = int(value > -math.inf) + int(value >= 0) + int(value == math.inf)
                    weight = weights[row, column] if is_weighted else 1.0
                    bins[group, interval, at, MASS] += weight
                    bins[group, interval, at, SUM] += weight * value
                    bins[group, interval, at, LOW] = min(bins[group, interval, at, LOW], value)
                    bins[group, interval, at, HIGH] = max(bins[group, interval, at, HIGH], value)


_OWN_TEXT = Path(__file__).read_text("utf-8")  # now, before any upgrade replaces the file


@functools.cache
def _compiled() -> Callable[..., None]:
    from lotsweep.backends.compiler import jit  # loads numba

    signature = "void(f8[:, ::1], f8[:, ::1], i8[:, ::1], f8[:, ::1], f8[:, ::1], f8[:, :, :, ::1])"
    return jit(_add_to_bins, signature, _OWN_TEXT)
