"""A sweep of any size as a few small tables: means and case counts over binned inputs."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.graph.expression import Expr, is_literal
from lotsweep.groupby.reduce import Block, Reducer
from lotsweep.sources.names import expression
from lotsweep.sources.source import Source
from lotsweep.tables.writers.formatting import number

_CASE, _WEIGHT = "<case>", "<weight>"
_MOST_BINS, _SAMPLE_BINS, _DRAWS_IN_A_BIN = 60, 20, 16


@dataclass(frozen=True)
class Facet:
    """One way to sort the positions of an axis into bins: by its labels, or by an input on it."""

    name: str
    axis: str
    bins: NDArray[np.intp]
    ends: Sequence[tuple[str, str]]  # each bin's lowest and highest value, or its label twice
    values: list[float] | None = None  # each bin's mean, if all are finite numbers
    is_exact: bool = True  # whether each bin is one value

    @property
    def labels(self) -> list[str]:
        return [self.span(place, place) for place in range(len(self.ends))]

    def span(self, first: int, last: int) -> str:
        """Some bins in a row, in words."""
        low, high = self.ends[first][0], self.ends[last][1]
        return low if low == high else f"{low} to {high}"


def facets_of(source: Source) -> list[Facet]:
    """An axis's own values; for a sample, its inputs instead; for a table, both."""
    found = []
    for axis, size in source.sizes.items():
        own = source.dataset[axis]
        is_sample, is_table = "sample" in own.attrs, source.is_table(axis)
        if size > 1 and not is_sample:
            facet = by_label if is_table or own.dtype.kind not in "fiu" else _by_value
            found.append(facet(axis, axis, own.values, _MOST_BINS))
        for name, column in source.labels([axis]).items() if is_sample or is_table else ():
            if name != axis and column.dims and column.dtype.kind == "f":
                most = max(2, min(_SAMPLE_BINS, size // _DRAWS_IN_A_BIN))
                found.append(_by_value(str(name), axis, column.values, most))
    return [facet for facet in found if len(facet.ends) > 1]


def by_label(name: str, axis: str, values: NDArray[Any], most: int) -> Facet:
    """The last bin pools those that are too many."""
    labels = list(map(str, values[:most]))
    if len(values) > most:
        labels[-1] = f"the other {len(values) - most + 1:,}"
    bins = np.minimum(np.arange(len(values)), most - 1)
    return Facet(name, axis, bins, [(text, text) for text in labels], None, len(values) <= most)


def _by_value(name: str, axis: str, values: NDArray[Any], most: int) -> Facet:
    distinct, bins, counts = np.unique(values, return_inverse=True, return_counts=True)
    groups, means = np.arange(len(distinct)), distinct
    if not (is_exact := len(distinct) <= most):
        # Bins of about equal counts, and one more for each value that is not finite.
        groups = (counts.cumsum() - counts) * most // len(values)
        is_apart = ~np.isfinite(distinct)
        groups[is_apart] = most + np.arange(is_apart.sum())
        _, groups = np.unique(groups, return_inverse=True)
        bins = groups[bins]
        means = np.bincount(bins, values) / np.bincount(bins)
    ranges = [distinct[groups == group][[0, -1]].tolist() for group in range(len(means))]
    known = {value for ends in ranges for value in ends if value == value}
    for digits in range(8 if is_exact else 4, 18):  # enough to tell all of them apart
        texts = {value: number(value, digits) for value in known}
        if len(set(texts.values())) == len(known):
            break
    ends = [(texts.get(low, "not given"), texts.get(high, "not given")) for low, high in ranges]
    are_finite = np.isfinite(means).all()
    return Facet(name, axis, bins, ends, means.tolist() if are_finite else None, is_exact)


@dataclass
class BinTotals:
    """Weighted totals for each bin of one facet, or each pair of bins of two."""

    sums: NDArray[np.float64]  # [output, …]
    counts: NDArray[np.float64]  # [output, …]: the points that have that output
    cases: NDArray[np.float64]  # [case, …], with the points that have none last

    @property
    def means(self) -> NDArray[np.float64]:
        with np.errstate(invalid="ignore"):
            return self.sums / self.counts

    @property
    def shares(self) -> NDArray[np.float64]:
        """Of each case, in each bin. An empty bin has 0."""
        points = self.cases.sum(axis=0)
        return self.cases / np.where(points > 0, points, 1)


View = Sequence[Facet]
_Parts = list[NDArray[Any]]


class Tabulation(Reducer[_Parts, _Parts, list[BinTotals]]):
    """The totals of many views, each of one facet or two, in one pass. `weight` may be 0.

    A grouping for each view would solve the model once for each, in a kernel of its own: by
    trial, that takes 3 times as long on a million points, and 20 times with the compiling.
    """

    label = "Tabulating"

    def __init__(
        self, source: Source, names: Sequence[str], views: Sequence[View], weight: Expr
    ) -> None:
        self.axes, self.names, self.views = source.axes, names, views
        self.cases = source.model.case_numbers
        self.needs = {name: expression(source, name) for name in names}
        self.needs |= {_CASE: source.case()} if self.cases else {}
        self.needs |= {} if is_literal(weight, 1.0) else {_WEIGHT: weight}

    def initial(self, groups: int) -> _Parts:
        return [np.zeros(())] * len(self.views)

    def chunk(self, block: Block) -> _Parts:
        values = [block.arrays[name] for name in self.names]
        case = block.arrays[_CASE] if self.cases else np.zeros(values[0].shape, np.int8)
        known = [np.isfinite(array) for array in values]
        sums = (np.where(ok, array, 0) for ok, array in zip(known, values, strict=True))
        channels = np.stack([*sums, *known, *(case == c for c in self.cases), ~(case > 0)])
        if _WEIGHT in block.arrays:
            channels *= block.arrays[_WEIGHT]

        @functools.cache
        def over(kept: frozenset[str]) -> NDArray[np.float64]:
            pooled = [1 + i for i, axis in enumerate(self.axes) if axis not in kept]
            return functools.reduce(lambda a, axis: a.sum(axis, keepdims=True), pooled, channels)

        parts: _Parts = []
        for view in self.views:
            shape, bins = [len(facet.ends) for facet in view], []
            for facet in view:
                along = [-1 if axis == facet.axis else 1 for axis in self.axes]
                bins.append(facet.bins[block.region[along.index(-1)]].reshape(along))
            cell = np.ravel_multi_index(bins, shape).ravel()
            totals = over(frozenset(facet.axis for facet in view))
            binned = [np.bincount(cell, total.ravel(), math.prod(shape)) for total in totals]
            parts.append(np.reshape(binned, (len(channels), *shape)))
        return parts

    def combine(self, total: _Parts, part: _Parts) -> _Parts:
        return [so_far + more for so_far, more in zip(total, part, strict=True)]

    def finalize(self, total: _Parts) -> list[BinTotals]:
        count = len(self.names)
        return [BinTotals(*np.split(sums, [count, 2 * count])) for sums in total]
