"""Quantiles in flat memory: each pass narrows the interval that holds each wanted rank.

Where bins would be too few or larger than the values, some groups at a time are sorted instead.
"""

import math
from collections.abc import Sequence

import numpy as np

from lotsweep.analysis.kernels import add_to_bins
from lotsweep.backends.aggregates import COUNT, Floats
from lotsweep.backends.program import Arrays
from lotsweep.graph.expression import Expr
from lotsweep.limits import require_memory
from lotsweep.scenarios.blocks import Blocks
from lotsweep.scenarios.indices import flat_indices
from lotsweep.sweep.executor import Executor
from lotsweep.sweep.reducer import Block, Reducer
from lotsweep.sweep.source import Source

RELATIVE_ERROR = 1e-10
_MOST_BINS, _MOST_CELLS = 4096, 2**19
_MOST_SORTED = 2**22


def require_room_for_quantiles(source: Source, shares: int) -> None:
    groups = math.prod(source.group_shape)
    require_memory(
        groups * shares * (100 if _is_sorted(source, shares) else 1000),
        f"{shares:,} quantiles of {groups:,} groups",
        "Ask for fewer, or keep fewer axes in by.",
    )


def find_quantiles(
    source: Source, plane: str, totals: Arrays, shares: Sequence[float], executor: Executor
) -> tuple[Floats, Floats]:
    """For each group and share: NumPy's linear quantile, and a bound on the error."""
    place = (totals["moments"][:, [COUNT]] - 1).clip(0) * np.array(shares)
    ranks = np.hstack([np.floor(place), np.ceil(place)])
    with np.errstate(over="ignore", invalid="ignore"):
        if _is_sorted(source, len(shares)):
            values = _by_sorting(source, plane, ranks, executor)
            errors = np.broadcast_to(0.0, values.shape)
        else:
            values, errors = _by_narrowing(source, plane, totals, ranks, executor)
        found = _interpolate(values[:, : len(shares)], values[:, len(shares) :], place % 1)
    return found, np.where(np.isnan(found), np.nan, np.maximum(*np.hsplit(errors, 2)))


def _interpolate(under: Floats, over: Floats, share: Floats) -> Floats:
    found = under + (over - under) * share
    if (far := ~np.isfinite(found)).any():  # an end is infinite, or their distance is
        under, over, share = under[far], over[far], share[far]
        found[far] = np.where(under == over, under, under * (1 - share) + over * share)
    return found


def _is_sorted(source: Source, shares: int) -> bool:
    groups, pooled = math.prod(source.group_shape), math.prod(source.shape[len(source.by) :])
    has_few_bins = 2 * shares * groups > _MOST_CELLS // 16
    return pooled <= _MOST_SORTED and (has_few_bins or pooled <= 8 * shares)


def _by_sorting(source: Source, plane: str, ranks: Floats, executor: Executor) -> Floats:
    """The value at each rank of each group."""
    pooled = math.prod(source.shape[len(source.by) :])
    batches, values = Blocks.slabs(source.group_shape, _MOST_SORTED // pooled), np.empty_like(ranks)
    for region in map(batches.region, range(batches.count)):
        part = source.take(dict(zip(source.by, region, strict=True))).grouped(source.by)
        rows = part.reduce(_SortedRows(part.expression(plane), pooled), executor)
        groups = flat_indices(region, source.group_shape)
        values[groups] = np.take_along_axis(rows, ranks[groups].astype(np.intp), axis=1)
    return values


def _by_narrowing(
    source: Source, plane: str, totals: Arrays, ranks: Floats, executor: Executor
) -> tuple[Floats, Floats]:
    """The value at each rank, and its error. Ranks count from the bottom of their interval."""
    is_empty = totals["moments"][:, COUNT] == 0
    lows, highs = (
        np.repeat(np.where(is_empty, np.nan, totals[end])[:, None], ranks.shape[1], axis=1)
        for end in ("min", "max")
    )
    pooled = math.prod(source.shape) // len(ranks)
    count = max(4, min(_MOST_BINS, _MOST_CELLS // ranks.size, 4 * pooled))

    while (open_ := _is_wide(lows, highs)).any():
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

    errors = np.where(lows == highs, 0, (highs - lows) / 2)
    return lows + errors, errors


def _is_wide(lows: Floats, highs: Floats) -> np.typing.NDArray[np.bool_]:
    width = highs - lows
    allowed = RELATIVE_ERROR * np.minimum(abs(lows), abs(highs))
    return np.asarray((width == np.inf) | (width > allowed))


class _SortedRows(Reducer[Block, Floats, Floats]):
    """Each group's values in order, with NaN last."""

    label = "Finding quantiles"

    def __init__(self, value: Expr, pooled: int) -> None:
        self.needs, self.pooled = {"value": value}, pooled

    def initial(self, groups: int) -> Floats:
        return np.empty((groups, self.pooled))

    def chunk(self, block: Block) -> Block:
        return block

    def combine(self, total: Floats, part: Block) -> Floats:
        rows = part.rows("value")
        total[part.groups[:, None], part.places(np.arange(rows.shape[1]))] = rows
        return total

    def finalize(self, total: Floats) -> Floats:
        total.sort(axis=1)
        return total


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
