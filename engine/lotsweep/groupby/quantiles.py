"""Quantiles and tail means in flat memory: each pass narrows the interval that holds each rank.

Where bins would be too few or larger than the values, some groups at a time are sorted instead,
if every point counts the same.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lotsweep.backends.aggregates import COUNT, WEIGHT, Floats, GroupCodes
from lotsweep.backends.program import Arrays
from lotsweep.execution.executor import Executor
from lotsweep.graph.expression import Expr, literal, lookup
from lotsweep.groupby.grouping import Grouping
from lotsweep.groupby.reduce import Block, Reducer, reduce
from lotsweep.limits import require_memory
from lotsweep.scenarios.blocks import Blocks, flat_indices
from lotsweep.sources.names import expression
from lotsweep.sources.source import Source

RELATIVE_ERROR = 1e-10
_MOST_BINS, _MOST_CELLS = 2048, 2**19
_MOST_SORTED, _MOST_NEAR = 2**22, 2**21
# A share that ends exactly on a point takes that point, however the sums of weights are rounded.
_JUST_UNDER = 1 - 1e-12
# The columns of a bin: the weight of its values, their weighted sum, their ends and their count.
MASS, SUM, LOW, HIGH, POINTS = range(5)
EMPTY_BIN = (0.0, 0.0, math.inf, -math.inf, 0.0)


class Quantiles:
    """NumPy's "linear" quantiles, or with weights its "inverted_cdf", and the means of tails."""

    def __init__(
        self,
        source: Source,
        grouping: Grouping,
        executor: Executor,
        shares: Sequence[float],
        tails: Sequence[float],
    ) -> None:
        self.source, self.grouping, self.executor = source, grouping, executor
        self.shares, self.tails, self.pooled = shares, tails, math.prod(grouping.pooled_shape)
        groups, count = grouping.count, len(shares) + len(tails)
        is_plain = not (tails or grouping.is_filtered or grouping.groupers)
        bins_are_poor = 2 * count * groups > _MOST_CELLS // 16 or self.pooled <= 8 * count
        self.sorts = is_plain and bins_are_poor and self.pooled <= _MOST_SORTED
        require_memory(
            groups * count * (100 if self.sorts else 1500),
            f"{count:,} quantiles of {groups:,} groups",
            "Ask for fewer, or keep fewer axes in by.",
        )

    @np.errstate(over="ignore", invalid="ignore")
    def of(self, name: str, totals: Arrays) -> tuple[Floats, Floats, Floats]:
        """The quantiles, a bound on their error, and the tails' means: a row for each group."""
        mass, wanted = totals["moments"][:, [WEIGHT]] * _JUST_UNDER, np.array(self.shares)
        if self.grouping.is_weighted:
            ranks = np.where(wanted == 1, np.inf, mass * wanted)
        else:
            place = (totals["moments"][:, [COUNT]] - 1).clip(0) * wanted
            ranks = np.hstack([np.floor(place), np.ceil(place)])
        count, in_tails = ranks.shape[1], mass * np.array(self.tails)
        if self.sorts:
            values = self._by_sorting(name, ranks)
            errors, tail_means = np.broadcast_to(0.0, values.shape), in_tails
        else:
            values, errors, sums = self._by_narrowing(name, totals, np.hstack([ranks, in_tails]))
            values, errors = values[:, :count], errors[:, :count]
            tail_means = sums[:, count:] / in_tails
        if not self.grouping.is_weighted:
            values = _interpolate(values[:, : count // 2], values[:, count // 2 :], place % 1)
            errors = np.maximum(errors[:, : count // 2], errors[:, count // 2 :])
        return values, np.where(np.isnan(values), np.nan, errors), tail_means

    def _by_sorting(self, name: str, ranks: Floats) -> Floats:
        """The value at each rank of each group."""
        by, shape, values = self.grouping.by, self.grouping.shape, np.empty_like(ranks)
        batches = Blocks.contiguous(shape, _MOST_SORTED // self.pooled)
        for region in map(batches.region, range(batches.count)):
            part = self.source.take(dict(zip(by, region, strict=True)))
            reducer = _SortedRows(expression(part, name), self.pooled)
            rows = reduce(part, Grouping.of(part, by), reducer, self.executor)
            groups = flat_indices(region, shape)
            values[groups] = np.take_along_axis(rows, ranks[groups].astype(np.intp), axis=1)
        return values

    def _by_narrowing(self, name: str, totals: Arrays, ranks: Floats) -> tuple[Floats, ...]:
        """The value at each rank, its error, and the weighted sum of the values up to that rank.

        A rank is the weight that lies below a value, from the bottom of its interval.
        """
        source, grouping = self.source, self.grouping
        is_empty = totals["moments"][:, COUNT] == 0
        lows, highs = (
            np.repeat(np.where(is_empty, np.nan, totals[end])[:, None], ranks.shape[1], axis=1)
            for end in ("min", "max")
        )
        pooled = math.prod(source.shape) // len(ranks)
        count = max(4, min(_MOST_BINS, _MOST_CELLS // ranks.size, 4 * pooled))

        value, sums = expression(source, name), np.zeros_like(ranks)
        near, left = None, math.inf  # the points within the intervals, once they are few
        while (is_open := _is_wide(lows, highs)).any():
            starts, ends = lows, np.where(is_open, highs, lows)
            if near is None and left <= _MOST_NEAR and ranks.shape[1] <= 32:
                near = reduce(source, grouping, _Near(grouping, value, starts, ends), self.executor)
            if (starts.T == starts.T[0]).all() and (ends.T == ends.T[0]).all():
                starts, ends = starts[:, :1].copy(), ends[:, :1].copy()
            histograms = _Histograms(grouping, value, starts, ends, count)
            if near is None:
                bins = reduce(source, grouping, histograms, self.executor)
            else:
                bins = histograms.of(np.arange(len(lows)), *near)
            bins = np.broadcast_to(bins, (*ranks.shape, *bins.shape[2:]))
            is_past = bins[..., MASS].cumsum(axis=-1) > ranks[..., None]
            last_used = count - 1 - (bins[..., ::-1, MASS] > 0).argmax(axis=-1)
            index = np.where(is_past[..., -1], is_past.argmax(axis=-1), last_used)[..., None]
            chosen = np.take_along_axis(bins, index[..., None], axis=2)[:, :, 0]
            is_below = (np.arange(count) < index) & is_open[..., None]
            ranks = np.maximum(ranks - bins[..., MASS].sum(axis=-1, where=is_below), 0)
            sums += bins[..., SUM].sum(axis=-1, where=is_below)
            lows = np.where(is_open, chosen[..., LOW], lows)
            highs = np.where(is_open, chosen[..., HIGH], highs)
            left = chosen[..., POINTS].sum(where=_is_wide(lows, highs))

        errors = np.where(lows == highs, 0, (highs - lows) / 2)
        return lows + errors, errors, sums + ranks * (lows + errors)


def _interpolate(under: Floats, over: Floats, share: Floats) -> Floats:
    found = under + (over - under) * share
    if (far := ~np.isfinite(found)).any():  # an end is infinite, or their distance is
        under, over, share = under[far], over[far], share[far]
        found[far] = np.where(under == over, under, under * (1 - share) + over * share)
    return found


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


class _Histograms(Reducer[tuple[GroupCodes, Floats], Floats, Floats]):
    """For each group and each of its intervals: every bin's weight, sum and extremes."""

    label = "Finding quantiles"

    def __init__(
        self, grouping: Grouping, value: Expr, lows: Floats, highs: Floats, count: int
    ) -> None:
        weight = {"weight": grouping.weight} if grouping.is_weighted else {}
        self.needs = {"value": grouping.selected(value), **weight}
        self.lows, self.highs, self.count = lows, highs, count

    def initial(self, groups: int) -> Floats:
        return np.tile(EMPTY_BIN, (groups, self.lows.shape[1], self.count, 1))

    def chunk(self, block: Block) -> tuple[GroupCodes, Floats]:
        weights = block.rows("weight") if "weight" in self.needs else None
        return block.groups, self.of(block.groups, block.rows("value"), weights, block.cells)

    def of(self, groups: GroupCodes, rows: Floats, weights: Any, cells: Any) -> Floats:
        bins = self.initial(len(groups))
        given = ((rows, np.float64), (weights, np.float64), (cells, np.int64))
        arrays = (np.require([[]] if own is None else own, kind, ["C", "W"]) for own, kind in given)
        _compiled()(*arrays, self.lows[groups], self.highs[groups], bins)
        return bins

    def combine(self, total: Floats, part: tuple[GroupCodes, Floats]) -> Floats:
        groups, bins = part
        joins = {MASS: np.add, SUM: np.add, LOW: np.minimum, HIGH: np.maximum, POINTS: np.add}
        for column, join in joins.items():
            total[groups, ..., column] = join(total[groups, ..., column], bins[..., column])
        return total


class _Near(Reducer[Floats, list[Floats], tuple[Any, ...]]):
    """The points within any of their group's intervals: their values, weights and groups."""

    label = "Finding quantiles"

    def __init__(self, grouping: Grouping, value: Expr, lows: Floats, highs: Floats) -> None:
        place, self.columns = grouping.number, grouping.number_columns
        self.tables, is_near = {}, literal(False)
        for n, (low, high) in enumerate(zip(lows.T, highs.T, strict=True)):
            self.tables |= {f"<low {n}>": np.where(low < high, low, np.nan), f"<high {n}>": high}
            is_near |= (lookup(f"<low {n}>", place) <= value) & (
                value <= lookup(f"<high {n}>", place)
            )
        self.needs = {"value": value, "is near": is_near & grouping.only}
        self.needs |= {"weight": grouping.weight} if grouping.is_weighted else {}

    def initial(self, groups: int) -> list[Floats]:
        return [np.empty((3, 0))]

    def chunk(self, block: Block) -> Floats:
        is_near = block.rows("is near")
        at = np.divmod(np.flatnonzero(is_near), is_near.shape[1])
        cells = at[0] if block.cells is None else block.cells[at]
        weights = block.rows("weight")[at] if "weight" in self.needs else np.ones(len(cells))
        return np.array([block.rows("value")[at], weights, block.groups[cells]])[:, cells >= 0]

    def combine(self, total: list[Floats], part: Floats) -> list[Floats]:
        if part.size:
            total.append(part)
        return total

    def finalize(self, total: list[Floats]) -> tuple[Any, ...]:
        return tuple(np.hstack(total)[:, None])


def _add_to_bins(
    rows: Floats, weights: Floats, cells: GroupCodes, lows: Floats, highs: Floats, bins: Floats
) -> None:
    """Without `weights` each value weighs 1, and without `cells` each row is a group."""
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
                    own = bins[group, interval, at]
                    own[MASS] += weight
                    own[SUM] += weight * value
                    own[LOW], own[HIGH] = min(own[LOW], value), max(own[HIGH], value)
                    own[POINTS] += 1


@functools.cache
def _compiled() -> Callable[..., None]:
    from lotsweep.backends.compiler import jit  # loads numba

    signature = "void(f8[:, ::1], f8[:, ::1], i8[:, ::1], f8[:, ::1], f8[:, ::1], f8[:, :, :, ::1])"
    return jit(_add_to_bins, signature)
