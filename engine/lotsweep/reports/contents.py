"""Everything that the report shows, gathered in a few passes and small at any size of sweep."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from lotsweep.analysis.summarize import summarize
from lotsweep.analysis.top import top
from lotsweep.backends.aggregates import SQUARES, WEIGHT, Moments
from lotsweep.errors import InputError
from lotsweep.execution.executor import Executor
from lotsweep.graph.expression import Expr
from lotsweep.graph.expression import where as pick
from lotsweep.graph.parsing import parse_condition
from lotsweep.groupby.aggregation import Aggregation
from lotsweep.groupby.facets import Cells, Facet, facets_of, tabulate
from lotsweep.groupby.study import study
from lotsweep.inventory.outputs import LINES, PLANES, names
from lotsweep.parse.values import full_name
from lotsweep.reports.gaps import count_reasons, lopsided_items
from lotsweep.reports.thinning import thinned
from lotsweep.sources.formulas import column_variable
from lotsweep.sources.source import Source
from lotsweep.sources.total import TotalSource

# Past these sizes, an evenly spaced part of the grid stands for the whole, and the report says so.
EXACT_POINTS, CHART_POINTS = 2 * 10**9, 2 * 10**7
_MOST_OUTPUTS, _MOST_FACETS, _ROWS = 8, 7, 5
ORDERS = ("order_quantity", "orderable_quantity")


@dataclass
class Contents:
    source: Source  # with its scope and any total
    points: int  # all its points, in the scope or not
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
    reasons: dict[str, int]  # why points have no answer
    lopsided: list[str]  # the items that are left out where other axes are compared

    @property
    def has_credit(self) -> bool:
        """Whether any scenario may have credit terms. Without them, the cases tell nothing."""
        if not self.source.has_inputs:
            return not isinstance(self.source, TotalSource)
        scenarios = self.source.scenarios
        terms = ("first_credit_days", "second_credit_days")
        if any(scenarios.dims_of(n) or n in scenarios.varying for n in terms):
            return True
        return any(
            np.any(days)
            for days in scenarios.evaluate({n: scenarios.inputs[n] for n in terms}).values()
        )


def gather_contents(
    source: Source,
    executor: Executor,
    *,
    where: str | None = None,
    weights: str | None = None,
    total: str | None = None,
) -> Contents:
    summed = None if total is None else source.axis(total)

    def studied(grid: Source) -> Source:
        return study(grid, executor, where=where, weights=weights, total=total)

    named = _axes_named(source, where)
    wide = thinned(source, EXACT_POINTS, whole=[summed], spared=named)
    narrow = thinned(source, CHART_POINTS, whole=[summed], spared=named)
    whole = studied(wide)
    table = max(_tables(whole), key=whole.sizes.__getitem__, default=None)
    planes = _planes(whole)
    if table or summed:  # nobody can order a mean or a sum over items
        planes = [plane for plane in planes if plane not in ORDERS] or planes
    if not (planes := planes[:_MOST_OUTPUTS]):
        raise InputError(
            "These results hold no output to report. Solve with profit among the outputs."
        )
    lead = None if planes[0] == whole.answer() else planes[0]
    summary = summarize(whole, lead, notes=True, **vars(executor))
    best = top(whole, lead, _ROWS, **vars(executor))
    worst = top(whole, lead, _ROWS, lowest=True, **vars(executor))
    has_gaps = bool(summary.attrs["left_out_points"])

    part = whole if narrow is wide else studied(narrow)
    part.scope = replace(part.scope, may_be_empty=part is not whole)
    charts = _Charts(part, planes, executor)
    if (has_gaps or part.scope.is_filtered) and table and table in _tables(part):
        charts.leave_out_lopsided(table)
    singles, drivers = charts.ranked(summary if part is whole else None)
    singles = singles[:_MOST_FACETS]
    pairs = list(itertools.combinations(range(len(singles)), 2))
    cells = charts.cells([(singles[i][0], singles[j][0]) for i, j in pairs])
    by_item = table and summarize(whole, lead, by=table, notes=False, **vars(executor))
    summarised = math.prod(whole.shape)
    return Contents(
        source=whole,
        points=summarised * math.prod(source.shape) // math.prod(wide.shape),
        planes=planes,
        summary=summary,
        summarised=summarised,
        best=best,
        worst=worst,
        charted=math.prod(part.shape),
        singles=singles,
        drivers=drivers,
        pairs=dict(zip(pairs, cells, strict=True)),
        items=by_item["mean"] if isinstance(by_item, xr.Dataset) else None,
        reasons=count_reasons(whole, planes[0], executor) if has_gaps else {},
        lopsided=charts.lopsided,
    )


class _Charts:
    """The tables behind the charts. Those that pool items pool the same ones in every bin."""

    def __init__(self, source: Source, planes: list[str], executor: Executor) -> None:
        self.source, self.planes, self.executor = source, planes, executor
        self.table: str | None = None
        self.lopsided: list[str] = []
        self.is_comparable: Expr | None = None

    def leave_out_lopsided(self, table: str) -> None:
        found = lopsided_items(self.source, table, self.planes[0], self.executor)
        if found.any():
            self.table = table
            self.lopsided = list(map(str, self.source.dataset[table].values[found]))
            self.is_comparable = column_variable(self.source, xr.Variable(table, ~found)) > 0

    def cells(self, views: Sequence[Sequence[Facet]]) -> list[Cells]:
        """A view that shows the items one by one has them all."""
        has_all = [any(facet.name == self.table for facet in view) for view in views]
        found = {}
        for kind, only in ((True, None), (False, self.is_comparable)):
            own = [view for view, each in zip(views, has_all, strict=True) if each == kind]
            found[kind] = iter(tabulate(self.source, self.planes, own, self.executor, only))
        return [next(found[kind]) for kind in has_all]

    def ranked(
        self, summary: xr.Dataset | None
    ) -> tuple[list[tuple[Facet, Cells]], list[tuple[Facet, float]]]:
        """Each facet's cells, and the share of variance that each cause explains, highest first."""
        facets, tables = facets_of(self.source), _tables(self.source)
        cells = self.cells([[facet] for facet in facets])
        variance = self._variance(summary)
        shares = {
            facet.name: _between(own, variance) for facet, own in zip(facets, cells, strict=True)
        }
        # A long table's bins pool most of its rows, so its share comes from each row's own mean.
        rows = [np.arange(self.source.sizes[axis]) for axis in tables]
        views = [
            [Facet(a, a, r, r.tolist(), False, True)] for a, r in zip(tables, rows, strict=True)
        ]
        by_row = tabulate(self.source, self.planes[:1], views, self.executor, self.is_comparable)
        shares |= {axis: _between(own, variance) for axis, own in zip(tables, by_row, strict=True)}

        def is_column(facet: Facet) -> bool:
            """A table's columns all move with its rows, so none is a cause of its own."""
            return facet.axis in tables and facet.name not in tables

        singles = sorted(
            zip(facets, cells, strict=True), key=lambda s: (is_column(s[0]), -shares[s[0].name])
        )
        return singles, [
            (facet, shares[facet.name]) for facet, _ in singles if not is_column(facet)
        ]

    def _variance(self, summary: xr.Dataset | None) -> float:
        if summary is not None and self.is_comparable is None:
            return float(summary["std"]) ** 2
        scope, value = self.source.scope, self.source.expression(self.planes[0])
        if self.is_comparable is not None:
            value = pick(self.is_comparable, value, math.nan)
        reducer = Aggregation("Summarising", {"moments": Moments(value, weight=scope.weight)})
        moments = self.source.reduce(reducer, self.executor)["moments"][0]
        return float(moments[SQUARES] / moments[WEIGHT]) if moments[WEIGHT] else 0.0


def _tables(source: Source) -> list[str]:
    return [axis for axis in source.axes if source.is_table(axis) and source.sizes[axis] > 1]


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


def _between(cells: Cells, variance: float) -> float:
    """The share of the variance that lies between some groups' means."""
    has_points = cells.counts[0] > 0
    means, counts = cells.means[0][has_points], cells.counts[0][has_points]
    if not len(means) or not variance > (1e-14 * means.max()) ** 2:
        return 0.0
    return float(
        np.average((means - np.average(means, weights=counts)) ** 2, weights=counts) / variance
    )


def _axes_named(source: Source, condition: str | None) -> set[str]:
    typed = parse_condition(condition).names if isinstance(condition, str) else ()
    names = {*typed, *map(full_name, typed)} & source.coordinates.keys()
    return {str(dim) for name in names for dim in source.coordinates[name].dims}
