"""Quantiles in flat memory: each pass narrows the interval that holds each wanted rank."""

import math
from collections.abc import Sequence

import numpy as np

from lotsweep.analysis.kernels import add_to_bins
from lotsweep.backends.aggregates import COUNT, Floats
from lotsweep.backends.program import Arrays
from lotsweep.graph.expression import Expr
from lotsweep.sweep.executor import Executor
from lotsweep.sweep.reducer import Block, Reducer
from lotsweep.sweep.source import Source

RELATIVE_ERROR = 1e-10
_MOST_BINS, _MOST_CELLS = 4096, 2**19


def find_quantiles(
    source: Source, plane: str, totals: Arrays, shares: Sequence[float], executor: Executor
) -> tuple[Floats, Floats]:
    """For each group and share: NumPy's linear quantile, and a bound on the error."""
    place = (totals["moments"][:, [COUNT]] - 1).clip(0) * np.array(shares)
    ranks = np.hstack([np.floor(place), np.ceil(place)])  # counted from the bottom of the interval
    lows, highs = (
        np.repeat(totals[end][:, None], ranks.shape[1], axis=1) for end in ("min", "max")
    )
    usable = np.isfinite(lows) & np.isfinite(highs)
    lows, highs = np.where(usable, lows, np.nan), np.where(usable, highs, np.nan)
    pooled = math.prod(source.shape) // len(place)
    count = max(4, min(_MOST_BINS, _MOST_CELLS // ranks.size, 4 * pooled))

    while (open_ := highs - lows > RELATIVE_ERROR * np.minimum(abs(lows), abs(highs))).any():
        histograms = _Histograms(
            source.expression(plane), lows, np.where(open_, highs, lows), count
        )
        bins = source.reduce(histograms, executor)
        up_to = bins[..., 0].cumsum(axis=-1)
        index = (up_to > ranks[..., None]).argmax(axis=-1)[..., None]
        chosen = np.take_along_axis(bins, index[..., None], axis=2)[:, :, 0]
        below = np.take_along_axis(up_to, index, axis=2)[..., 0] - chosen[..., 0]
        ranks = np.where(open_, ranks - below, ranks)
        lows, highs = np.where(open_, chosen[..., 1], lows), np.where(open_, chosen[..., 2], highs)

    errors = (highs - lows) / 2
    under, over = np.hsplit(lows + errors, 2)
    return under + (over - under) * (place % 1), np.maximum(*np.hsplit(errors, 2))


_Part = tuple[np.typing.NDArray[np.int64], Floats]


class _Histograms(Reducer[_Part, Floats, Floats]):
    """For each group and each of its intervals: every bin's count, lowest value and highest."""

    label = "Finding quantiles"

    def __init__(self, value: Expr, lows: Floats, highs: Floats, count: int) -> None:
        self.needs, self.lows, self.highs, self.count = {"value": value}, lows, highs, count

    def initial(self, groups: int) -> Floats:
        return np.tile([0, np.inf, -np.inf], (groups, self.lows.shape[1], self.count, 1))

    def chunk(self, block: Block) -> _Part:
        groups = block.groups
        bins = self.initial(len(groups))
        add_to_bins(block.rows("value"), self.lows[groups], self.highs[groups], bins)
        return groups, bins

    def combine(self, total: Floats, part: _Part) -> Floats:
        groups, bins = part
        for column, join in enumerate((np.add, np.minimum, np.maximum)):
            total[groups, ..., column] = join(total[groups, ..., column], bins[..., column])
        return total

    def finalize(self, total: Floats) -> Floats:
        return total
