"""A sweep of any size as a few small tables: means and case counts over binned inputs."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.execution.executor import Executor
from lotsweep.graph.expression import Expr, any_of, where
from lotsweep.groupby.aggregation import Aggregation
from lotsweep.groupby.reducer import Block, Reducer
from lotsweep.inventory import flags as bits
from lotsweep.inventory.outputs import CASES
from lotsweep.sources.source import Source

# What became of a point: a credit case, or the first reason why it has none.
_REASONS = (*bits.raised(bits.NO_ANSWER), *bits.raised(bits.NO_ORDERABLE_QUANTITY))
OUTCOMES = (*(f"case {case}" for case in CASES), *(flag.name for flag in _REASONS), "masked")

_CASE, _WEIGHT = "<case>", "<weight>"
MOST_BINS = 60
_DRAWS_IN_A_BIN, _SAMPLE_BINS = 16, 20


def outcomes_of(source: Source) -> list[Expr]:
    """Where each of the OUTCOMES holds."""
    case, flags = source.case(), source.expression("flags")
    outcomes = [case == number for number in CASES]
    for flag in _REASONS:
        outcomes.append(~any_of(outcomes) & ((flags & flag.bit) != 0))
    return [*outcomes, ~any_of(outcomes)]


def commonest(source: Source, outcomes: Sequence[Expr], executor: Executor) -> NDArray[np.intp]:
    """Which outcome weighs most in each group, along `scope.order`. An empty group has −1."""
    masses = {str(i): source.scope.mass(outcome) for i, outcome in enumerate(outcomes)}
    totals = source.reduce(Aggregation("Counting", masses), executor)
    found = np.stack([totals[name] for name in masses], axis=-1).reshape(*source.group_shape, -1)
    order = [source.group_dims.index(dim) for dim in source.scope.order]
    return np.where(found.any(axis=-1), found.argmax(axis=-1), -1).transpose(order)


@dataclass(frozen=True)
class Facet:
    """One way to sort the positions of an axis into bins: by its labels, or by an input on it."""

    name: str
    axis: str
    bins: NDArray[np.intp]
    labels: list[Any]  # each bin's value, mean value or label
    is_numeric: bool
    is_exact: bool  # whether each bin is one value
    ranges: Sequence[tuple[float, float]] = ()  # of numbers, each bin's lowest and highest


def facets_of(source: Source) -> list[Facet]:
    """An axis's own values; for a sample, its inputs instead; for a table, both."""
    found = []
    for axis, size in source.sizes.items():
        own = source.dataset[axis]
        is_sample, is_table = "sample" in own.attrs, source.is_table(axis)
        if size > 1 and not is_sample:
            found.append(_facet(axis, axis, own.values, MOST_BINS, as_text=is_table))
        if not (is_sample or is_table):
            continue
        for name, label in source.labels([axis]).items():
            if name != axis and label.dims and label.dtype.kind == "f":
                most = max(2, min(_SAMPLE_BINS, size // _DRAWS_IN_A_BIN))
                found.append(_facet(str(name), axis, label.values, most, as_text=False))
    return [facet for facet in found if len(facet.labels) > 1]


def _facet(name: str, axis: str, values: NDArray[Any], most: int, *, as_text: bool) -> Facet:
    if as_text or values.dtype.kind not in "fiu":
        labels = list(map(str, values[:most]))
        if len(values) > most:
            labels[-1] = f"the other {len(values) - most + 1:,}"
        bins = np.minimum(np.arange(len(values)), most - 1)
        return Facet(name, axis, bins, labels, is_numeric=False, is_exact=len(values) <= most)
    distinct, bins, counts = np.unique(values, return_inverse=True, return_counts=True)
    if len(distinct) <= most:
        own = distinct.tolist()
        is_numeric = bool(np.isfinite(distinct).all())
        ranges = [(value, value) for value in own]
        return Facet(name, axis, bins, own, is_numeric, is_exact=True, ranges=ranges)
    # Bins of about equal counts, and one more for each value that is not finite.
    groups = (counts.cumsum() - counts) * most // len(values)
    is_apart = ~np.isfinite(distinct)
    groups[is_apart] = most + np.arange(is_apart.sum())
    _, groups = np.unique(groups, return_inverse=True)
    bins = groups[bins]
    means = np.bincount(bins, values) / np.bincount(bins)
    members = (distinct[groups == group].tolist() for group in range(len(means)))
    ranges = [(own[0], own[-1]) for own in members]
    is_numeric = bool(np.isfinite(means).all())
    return Facet(name, axis, bins, means.tolist(), is_numeric, is_exact=False, ranges=ranges)


@dataclass
class Cells:
    """Weighted totals for each bin of one facet, or each pair of bins of two."""

    sums: NDArray[np.float64]  # [output, …]
    counts: NDArray[np.float64]  # [output, …]: the points that have that output
    cases: NDArray[np.float64]  # [case, …], with the points that have no optimum last

    @property
    def means(self) -> NDArray[np.float64]:
        with np.errstate(invalid="ignore"):
            return self.sums / self.counts

    @property
    def shares(self) -> NDArray[np.float64]:
        """Of each case, in each bin. An empty bin has 0."""
        points = self.cases.sum(axis=0)
        return self.cases / np.where(points > 0, points, 1)


def tabulate(
    source: Source,
    planes: Sequence[str],
    views: Sequence[Sequence[Facet]],
    executor: Executor,
    only: Expr | None = None,
) -> list[Cells]:
    """The cells of each view, which is one facet or two, in one pass.

    They hold the points of the source's scope at which `only` holds, which may be none.
    """
    return source.reduce(_Tables(source, planes, views, only), executor) if views else []


_Parts = list[NDArray[Any]]


class _Tables(Reducer[_Parts, _Parts, list[Cells]]):
    label = "Tabulating"

    def __init__(
        self,
        source: Source,
        planes: Sequence[str],
        views: Sequence[Sequence[Facet]],
        only: Expr | None,
    ) -> None:
        self.axes, self.planes, self.views = tuple(source.sizes), planes, views
        self.needs = {name: source.expression(name) for name in planes} | {_CASE: source.case()}
        scope = source.scope
        if scope.is_filtered or only is not None:
            counts = scope.only if only is None else scope.only & only
            self.needs[_WEIGHT] = where(counts, scope.weight, 0.0)
        elif scope.is_weighted:
            self.needs[_WEIGHT] = scope.weight

    def initial(self, groups: int) -> _Parts:
        return [np.zeros(())] * len(self.views)

    def chunk(self, block: Block) -> _Parts:
        return _binned_sums(self.axes, self.planes, self.views, block)

    def combine(self, total: _Parts, part: _Parts) -> _Parts:
        return [so_far + more for so_far, more in zip(total, part, strict=True)]

    def finalize(self, total: _Parts) -> list[Cells]:
        count = len(self.planes)
        return [Cells(*np.split(sums, [count, 2 * count])) for sums in total]


def _binned_sums(
    axes: tuple[str, ...], planes: Sequence[str], views: Sequence[Sequence[Facet]], block: Block
) -> _Parts:
    values, case = [block.arrays[plane] for plane in planes], block.arrays[_CASE]
    known = [np.isfinite(array) for array in values]
    sums = (np.where(ok, array, 0) for ok, array in zip(known, values, strict=True))
    channels = np.stack([*sums, *known, *(case == c for c in CASES), ~(case > 0)])
    if _WEIGHT in block.arrays:
        channels *= block.arrays[_WEIGHT]

    @functools.cache
    def over(kept: frozenset[str]) -> NDArray[np.float64]:
        pooled = [1 + i for i, axis in enumerate(axes) if axis not in kept]
        return functools.reduce(lambda a, axis: a.sum(axis, keepdims=True), pooled, channels)

    parts: list[NDArray[Any]] = []
    for view in views:
        shape, cell = [len(facet.labels) for facet in view], np.zeros((1,) * len(axes), int)
        for facet in view:
            at = axes.index(facet.axis)
            bins = facet.bins[block.region[at]].reshape(
                [-1 if i == at else 1 for i in range(len(axes))]
            )
            cell = cell * len(facet.labels) + bins
        totals = over(frozenset(facet.axis for facet in view))
        binned = [np.bincount(cell.ravel(), total.ravel(), math.prod(shape)) for total in totals]
        parts.append(np.reshape(binned, (len(channels), *shape)))
    return parts
