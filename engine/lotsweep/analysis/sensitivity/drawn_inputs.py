"""Each input's share of variance, from the means in bins of a sample that is already solved."""

import itertools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotsweep.backends.aggregates import WEIGHT, Floats, Moments, means_of
from lotsweep.execution.executor import Executor
from lotsweep.graph.expression import Expr
from lotsweep.groupby.grouping import Grouping
from lotsweep.groupby.reduce import Aggregation, reduce
from lotsweep.limits import require_memory
from lotsweep.sources.source import Source


class Shares(NamedTuple):
    names: list[str]
    alone: Floats  # [group, name]
    in_all: Floats
    pairs: Floats  # [group, name, name]


def estimate_note(source: Source, grouping: Grouping, axis: str) -> str:
    ties = "correlation" in source.dataset[axis].attrs or grouping.is_filtered
    return f"The shares of the inputs of {axis} are estimates from {source.sizes[axis]:,} draws" + (
        ", and need not add up, since a correlation, condition or weight may tie them."
        if ties
        else ". For their totals, use sobol."
    )


def with_drawn_inputs(
    shares: Shares,
    source: Source,
    grouping: Grouping,
    axis: str,
    value: Expr,
    squares: Floats,
    executor: Executor,
) -> Shares:
    """With a row for each input of a sample. If it is the only axis, its own row goes."""
    labels = source.labels([axis]).items()
    inputs = {str(n): c.values for n, c in labels if c.dims and "distribution" in c.attrs}
    if not inputs:
        return shares
    by_draw = grouping.keeping([*grouping.by, axis])
    require_memory(by_draw.count * 300, f"Shares among {by_draw.count:,} draws", "Select fewer.")
    summing = Aggregation("Sharing out", {"moments": Moments(value, weight=grouping.weight)})
    moments = reduce(source, by_draw, summing, executor)["moments"]
    means, masses = (
        own.reshape(grouping.count, -1) for own in (means_of(moments), moments[:, WEIGHT])
    )

    first, more = len(shares.names), len(inputs)
    alone, in_all, pairs = (
        np.pad(own, [(0, 0), *[(0, more)] * (own.ndim - 1)], constant_values=np.nan)
        for own in shares[1:]
    )
    for group in np.flatnonzero(~np.isnan(squares)):
        used = masses[group] > 0
        draws = _Draws(means[group, used], masses[group, used], squares[group])
        ranks = [_ranks(values[used]) for values in inputs.values()]
        alone[group, first:] = [draws.share(draws.bins(own, 2)) for own in ranks]
        coarse = [draws.bins(own, 3) for own in ranks]
        singly = list(map(draws.share, coarse))
        for i, j in itertools.combinations(range(more), 2):
            joint = draws.share(coarse[i] * (coarse[j].max() + 1) + coarse[j])
            own = joint - singly[i] - singly[j]
            pairs[group, first + i, first + j] = pairs[group, first + j, first + i] = own
    at = slice(1 if first == 1 else 0, None)
    names = [*shares.names, *inputs][at]
    return Shares(names, alone[:, at].clip(0, 1), in_all[:, at], pairs[:, at, at].clip(0, 1))


def _ranks(values: NDArray[Any]) -> Floats:
    """The share of the values that lie below each."""
    return np.searchsorted(np.sort(values), values) / len(values)


class _Draws:
    def __init__(self, means: Floats, masses: Floats, squares: float) -> None:
        self.masses, self.squares = masses, squares
        self.steps = means - np.average(means, weights=masses)
        self.count = masses.sum() ** 2 / (masses**2).sum()  # as many equal draws are as good

    def bins(self, ranks: Floats, root: int) -> NDArray[np.intp]:
        return (ranks * max(2, min(256, int(self.count ** (1 / root))))).astype(np.intp)

    def share(self, bins: NDArray[np.intp]) -> float:
        """Between the bins, less what the scatter within them would put there by chance."""
        masses = np.bincount(bins, self.masses)
        masses[masses == 0] = np.inf
        means = np.bincount(bins, self.masses * self.steps) / masses
        between = (self.masses * means[bins] ** 2).sum()
        within = (self.masses * (self.steps - means[bins]) ** 2).sum()
        used = np.count_nonzero(masses < np.inf)
        if self.count <= used:
            return np.nan
        return float((between - within * (used - 1) / (self.count - used)) / self.squares)
