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
from lotsweep.model.outputs import LINES, PLANES, names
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

    @property
    def has_credit(self) -> bool:
        """Whether any scenario may have credit terms. Without them, the cases tell nothing."""
        if not self.source.has_inputs:
            return True
        scenarios = self.source.scenarios
        terms = ("first_credit_days", "second_credit_days")
        if any(scenarios.dims_of(n) or n in scenarios.varying for n in terms):
            return True
        return any(
            np.any(days)
            for days in scenarios.evaluate({n: scenarios.inputs[n] for n in terms}).values()
        )


def gather_contents(source: Source, executor: Executor) -> Contents:
    if not (planes := _planes(source)[:_MOST_OUTPUTS]):
        raise InputError(
            "These results hold no output to report. Solve with profit among the outputs."
        )
    whole, part = _thinned(source, EXACT_POINTS), _thinned(source, CHART_POINTS)
    lead = None if planes[0] == source.answer() else planes[0]
    summary = summarize(whole, lead, notes=True, **vars(executor))
    best, worst = (
        top(whole, lead, _ROWS, lowest=lowest, **vars(executor)) for lowest in (False, True)
    )

    facets = facets_of(part)
    variance = (
        float(
            (summary if part is whole else summarize(part, lead, notes=False, **vars(executor)))[
                "std"
            ]
        )
        ** 2
    )
    singles = list(
        zip(facets, tabulate(part, planes, [[facet] for facet in facets], executor), strict=True)
    )
    tables = [axis for axis in part.axes if part.is_table(axis) and part.sizes[axis] > 1]
    by_row = {
        axis: summarize(whole, lead, by=axis, notes=False, **vars(executor)) for axis in tables
    }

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


def _planes(source: Source) -> list[str]:
    """The outputs that have a mean, each as it is at the answer. Profit comes first."""
    own = [name for name in map(str, source.dataset.data_vars) if name in source.held]
    own = [name for name in own if source.categories(name) is None]
    if source.has_inputs and source.scenarios.extensions:  # a user's own come before the lines
        own.sort(key=names(LINES).__contains__)
    answers = (
        answer if (answer := source.answer(name)) in source.held or name == "profit" else name
        for name in own or [plane for plane in source.held if plane in PLANES]
    )
    return sorted(dict.fromkeys(answers), key=lambda name: name != source.answer())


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
