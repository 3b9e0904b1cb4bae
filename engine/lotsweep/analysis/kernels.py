"""The one loop of the analyses that is not a formula for one point: sorting values into bins."""

import functools
import math
from collections.abc import Callable
from pathlib import Path

from lotsweep.backends.aggregates import Floats


def add_to_bins(rows: Floats, lows: Floats, highs: Floats, bins: Floats) -> None:
    """For each row and each of its intervals: every bin's count, lowest value and highest."""
    _compiled()(rows, lows, highs, bins)


def _add_to_bins(rows: Floats, lows: Floats, highs: Floats, bins: Floats) -> None:
    last = bins.shape[2] - 1
    for row in range(len(rows)):
        for interval in range(lows.shape[1]):
            low, high, own = lows[row, interval], highs[row, interval], bins[row, interval]
            if low < high:
                width = high - low
                for value in rows[row]:
                    if low <= value <= high:
                        if width < math.inf:
                            at = max(0, min(last, int((value - low) / width * (last + 1))))
                        else:  # part the infinities and the signs, and each bin has a width
                            at = int(value > -math.inf) + int(value >= 0) + int(value == math.inf)
                        own[at, 0] += 1
                        own[at, 1], own[at, 2] = min(own[at, 1], value), max(own[at, 2], value)


@functools.cache
def _compiled() -> Callable[..., None]:
    from lotsweep.backends.compiler import jit  # loads numba

    signature = "void(f8[:, ::1], f8[:, ::1], f8[:, ::1], f8[:, :, :, ::1])"
    return jit(_add_to_bins, signature, Path(__file__).read_text("utf-8"))
