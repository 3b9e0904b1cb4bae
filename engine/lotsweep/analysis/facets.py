"""A sweep of any size as a few small tables: means and case counts over binned inputs."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.analysis.source import Block, Source
from lotsweep.model import flags as bits
from lotsweep.model.outputs import CASES
from lotsweep.sweep.pool import Pool

# What became of a point: a credit case, or the first reason why it has none.
REASONS = tuple(flag.name for flag in bits.raised(bits.NO_ANSWER))
OUTCOMES = (*(f"case {case}" for case in CASES), *REASONS, "masked")
_REASON_OF = np.array(
    [(b & -b).bit_length() + 2 if b else len(OUTCOMES) - 1 for b in range(32)], np.int8
)

MOST_BINS = 60
_DRAWS_IN_A_BIN, _SAMPLE_BINS = 16, 20


def outcomes(block: Block) -> NDArray[np.int8]:
    case, flags = block.arrays["best_case"], block.arrays["flags"]
    return np.where(case > 0, case - 1, _REASON_OF[flags & bits.NO_ANSWER])


@dataclass(frozen=True)
class Facet:
    """One way to sort the positions of an axis into bins: by its labels, or by an input on it."""

    name: str
    axis: str
    bins: NDArray[np.intp]
    labels: list[Any]  # each bin's value, mean value or label
    is_numeric: bool
    is_exact: bool  # whether each bin is one value


def facets_of(source: Source) -> list[Facet]:
    """An axis's own values; for a sample, its inputs instead; for a table, both."""
    found = []
    for axis, size in source.sizes.items():
        own = source.dataset[axis]
        is_sample, is_table = "sample" in own.attrs, source.is_table(axis)
        if size > 1 and not is_sample:
            found.append(_facet(axis, axis, own.values, MOST_BINS, as_text=is_table))
        for name, label in source.labels([axis]).items() if is_sample or is_table else ():
            if name != axis and label.dims and label.dtype.kind == "f":
                most = max(2, min(_SAMPLE_BINS, size // _DRAWS_IN_A_BIN))
                found.append(_facet(str(name), axis, label.values, most, as_text=False))
    return [facet for facet in found if len(facet.labels) > 1]


def _facet(name: str, axis: str, values: NDArray[Any], most: int, *, as_text: bool) -> Facet:
    if as_text or values.dtype.kind not in "fiu":
        labels = list(map(str, values[:most]))
        if len(values) > most:
            labels[-1] = f"the other {len(values) - most + 1:,}"
        return Facet(
            name,
            axis,
            np.minimum(np.arange(len(values)), most - 1),
            labels,
            False,
            len(values) <= most,
        )
    distinct, bins, counts = np.unique(values, return_inverse=True, return_counts=True)
    if len(distinct) <= most:
        return Facet(name, axis, bins, distinct.tolist(), bool(np.isfinite(distinct).all()), True)
    groups = (counts.cumsum() - counts) * most // len(values)
    groups[~np.isfinite(distinct)] = most
    bins = np.unique(groups, return_inverse=True)[1][bins]
    means = np.bincount(bins, values) / np.bincount(bins)
    return Facet(name, axis, bins, means.tolist(), bool(np.isfinite(means).all()), False)


@dataclass
class Cells:
    """Totals for each bin of one facet, or each pair of bins of two."""

    sums: NDArray[np.float64]  # [output, …]
    counts: NDArray[np.float64]  # [output, …]: the points that have that output
    cases: NDArray[np.float64]  # [case, …], with the points that have no optimum last

    @property
    def means(self) -> NDArray[np.float64]:
        with np.errstate(invalid="ignore"):
            return self.sums / self.counts


def tabulate(
    source: Source, planes: Sequence[str], views: Sequence[Sequence[Facet]], pool: Pool
) -> list[Cells]:
    """The cells of each view, which is one facet or two, in one pass."""
    reducer = functools.partial(_reduce, tuple(source.sizes), planes, views)
    totals: list[Any] = [0] * len(views)
    for _, parts in source.reduce(planes, reducer, pool, "Tabulating"):
        totals = [total + part for total, part in zip(totals, parts, strict=True)]
    return [Cells(*np.split(total, [len(planes), 2 * len(planes)])) for total in totals]


def _reduce(
    axes: tuple[str, ...], planes: Sequence[str], views: Sequence[Sequence[Facet]], block: Block
) -> list[NDArray[np.float64]]:
    values, case = [block.arrays[plane] for plane in planes], block.arrays["best_case"]
    known = [np.isfinite(array) for array in values]
    sums = (np.where(ok, array, 0) for ok, array in zip(known, values, strict=True))
    channels = np.stack([*sums, *known, *(case == c for c in CASES), case <= 0])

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
