"""Everything that the report shows, gathered in a few passes and small at any size of sweep."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from lotsweep.analysis.facets import Cells, Facet, facets_of, tabulate
from lotsweep.analysis.ranking import top
from lotsweep.analysis.summary import summarize
from lotsweep.errors import InputError
from lotsweep.model.outputs import PLANES
from lotsweep.sweep.executor import Executor
from lotsweep.sweep.source import Source

# Past these sizes, an evenly spaced part of the grid stands for the whole, and the report says so.
EXACT_POINTS, CHART_POINTS = 2 * 10**9, 2 * 10**7
_MOST_OUTPUTS, _MOST_FACETS, _ROWS = 8, 7, 5


@dataclass
class Contents:
    source: Source
    planes: list[str]  # the first leads the report
    summary: xr.Dataset
    summarised: int  # the points behind the summary, and behind the best and worst
    best: pd.DataFrame
    worst: pd.DataFrame
    charted: int  # the points behind the rest
    singles: list[tuple[Facet, Cells]]  # by the share of variance that each explains
    drivers: list[tuple[Facet, float]]
    pairs: dict[tuple[int, int], Cells]
    items: xr.DataArray | None  # the mean of each row, if an axis is a table


def gather_contents(source: Source, executor: Executor) -> Contents:
    own = [name for name in map(str, source.dataset.data_vars) if name in source.held]
    planes = sorted(own, key=lambda name: name != "profit") or [
        p for p in source.held if p in PLANES
    ]
    if not (planes := planes[:_MOST_OUTPUTS]):
        raise InputError(
            "These results hold no output to report. Solve with profit among the outputs."
        )
    whole, part, lead = _thinned(source, EXACT_POINTS), _thinned(source, CHART_POINTS), planes[0]
    summary = summarize(whole, lead, **vars(executor))
    best, worst = (
        top(whole, lead, _ROWS, lowest=lowest, **vars(executor)) for lowest in (False, True)
    )

    facets = facets_of(part)
    variance = (
        float((summary if part is whole else summarize(part, lead, **vars(executor)))["std"]) ** 2
    )
    singles = list(
        zip(facets, tabulate(part, planes, [[facet] for facet in facets], executor), strict=True)
    )
    tables = [axis for axis in part.axes if part.is_table(axis) and part.sizes[axis] > 1]
    by_row = {axis: summarize(whole, lead, by=axis, **vars(executor)) for axis in tables}

    def share(single: tuple[Facet, Cells]) -> float:
        facet, cells = single
        if facet.name in by_row:  # its bins pool most rows of a long table
            rows = by_row[facet.name]
            return _between(rows["mean"].values, rows["count"].values, float(summary["std"]) ** 2)
        return _between(cells.means[0], cells.counts[0], variance)

    # A table's columns all move with its rows, so none of them is a cause of its own.
    singles.sort(key=lambda one: (one[0].axis in tables and one[0].name not in tables, -share(one)))
    drivers = [
        (one[0], share(one))
        for one in singles
        if one[0].axis not in tables or one[0].name in tables
    ]
    singles = singles[:_MOST_FACETS]
    pairs = list(itertools.combinations(range(len(singles)), 2))
    cells = (
        tabulate(part, planes, [(singles[i][0], singles[j][0]) for i, j in pairs], executor)
        if pairs
        else []
    )
    return Contents(
        *(source, planes, summary, math.prod(whole.shape), best, worst, math.prod(part.shape)),
        *(singles, drivers, dict(zip(pairs, cells, strict=True))),
        by_row[tables[0]]["mean"] if tables else None,
    )


def _between(means: np.ndarray, counts: np.ndarray, variance: float) -> float:
    """The share of the variance that lies between some groups' means."""
    means, counts = means[counts > 0], counts[counts > 0]
    if not len(means) or not variance > (1e-14 * means.max()) ** 2:
        return 0.0
    return float(
        np.average((means - np.average(means, weights=counts)) ** 2, weights=counts) / variance
    )


def _thinned(source: Source, points: int) -> Source:
    """At most so many points, from the middle of equal parts of the longest axes."""
    if math.prod(source.shape) <= points:
        return source
    sizes = list(source.shape)
    while math.prod(sizes) > points:
        longest = sizes.index(max(sizes))
        sizes[longest] = sizes[longest] * 15 // 16
    spread = zip(source.axes, source.shape, sizes, strict=True)
    return source.take(
        {axis: (2 * np.arange(kept) + 1) * size // (2 * kept) for axis, size, kept in spread}
    )
