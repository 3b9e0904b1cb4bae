"""Everything that the report shows, gathered in a few passes and small at any size of sweep."""

import itertools
import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from lotsweep.analysis.sensitivity.noise import moments_and_noise
from lotsweep.analysis.summarize import summarize_groups
from lotsweep.analysis.top import top_of_groups
from lotsweep.backends.aggregates import SQUARES, WEIGHT, Count, Moments, is_known
from lotsweep.errors import InputError
from lotsweep.execution.executor import Executor
from lotsweep.graph.expression import Expr, literal, where
from lotsweep.graph.parsing import parse_condition
from lotsweep.groupby.bins import by_bins
from lotsweep.groupby.counts import first_that_holds
from lotsweep.groupby.groupers import group_by
from lotsweep.groupby.grouping import Grouper, Grouping
from lotsweep.groupby.reduce import Aggregation, Counts, reduce, weigh
from lotsweep.reports.edition import Edition
from lotsweep.reports.facets import BinTotals, Facet, Tabulation, View, by_label, facets_of
from lotsweep.sources.names import column_variable, expression
from lotsweep.sources.source import Source
from lotsweep.tables.writers.formatting import label
from lotsweep.views.reasons import reasons
from lotsweep.views.words import spaced

# Past these sizes, an evenly spaced part of the grid stands for the whole, and the report says so.
EXACT_POINTS, CHART_POINTS = 2 * 10**9, 2 * 10**7
_MOST_OUTPUTS, _MOST_FACETS, _ROWS, _FEW = 8, 7, 5, 8


class Contents:
    """`asked` holds `where`, `weights` and `total`. The first of the `outputs` leads the report."""

    def __init__(
        self, given: Source, edition: Edition, executor: Executor, **asked: str | None
    ) -> None:
        summed = None if asked["total"] is None else given.axis(asked["total"])
        named = _axes_named(given, asked["where"])
        wide = thinned(given, EXACT_POINTS, whole=[summed], spared=named)
        narrow = thinned(given, CHART_POINTS, whole=[summed], spared=named)
        source, grouping = group_by(wide, executor, **asked)
        self.given, self.source, self.grouping, self.edition = given, source, grouping, edition
        self.table = max(_tables(source), key=source.sizes.__getitem__, default=None)
        self.has_cases = bool(source.model.cases) and not summed and edition.has_cases(source)
        self.decisions = edition.not_to_average(source)
        self.outputs = _outputs(source, self.decisions if self.table or summed else ())
        self.summarised = math.prod(source.shape)  # the points behind all but the charts
        self.points = self.summarised * math.prod(given.shape) // math.prod(wide.shape)

        self.leads_with_objective = self.outputs[0] == source.answer()
        lead = None if self.leads_with_objective else self.outputs[0]
        self.summary = summarize_groups(source, grouping, executor, lead, notes=True)
        is_cost = self.leads_with_objective and not source.model.maximizes
        self.best, self.worst = (
            top_of_groups(source, grouping, executor, lead, _ROWS, lowest=lowest)
            for lowest in (is_cost, not is_cost)
        )
        self.extremes = ("Lowest", "Highest") if is_cost else ("Highest", "Lowest")
        self.items = None  # the mean of each row of the table
        if self.table:
            by_item = grouping.keeping([self.table])
            self.items = summarize_groups(source, by_item, executor, lead, notes=False)["mean"]
        self.reasons, self.items_reasons = {}, {}  # the points with no answer, by first reason
        if self.summary.attrs["left_out_points"]:
            self.reasons = _reasons(source, grouping, self.outputs[0], executor)
        if summed and (self.reasons or self.summary.attrs["items_left_out"]):
            self.items_reasons = _reasons(wide, Grouping.of(wide), wide.answer(), executor)
        self.uncounted = {}  # the same for all the points, which a condition may hide
        if grouping.is_filtered:
            self.uncounted = _reasons(source, Grouping.of(source), self.outputs[0], executor)
        self.flagged, self.wins = _flags_and_wins(source, grouping, self.outputs[0], executor)

        if narrow is wide:
            self.charts = Charts(self, source, grouping, executor)
        else:
            part, grouping = group_by(narrow, executor, **asked)
            self.charts = Charts(self, part, replace(grouping, may_be_empty=True), executor)

    def called(self, name: str) -> str:
        """An output's words come from the source, since in a total it is a sum."""
        source = self.source
        if name not in source.coordinates and name in (*source.stored, *source.computable):
            return spaced(source.output(name).meaning)
        return self.edition.input_words(source.model, name)


def _reasons(source: Source, grouping: Grouping, name: str, executor: Executor) -> dict[str, int]:
    first = first_that_holds(reasons(source, name))
    counts = reduce(source, grouping, Counts(first), executor)
    return {words: counts[words] for words in first if counts[words]}


def _flags_and_wins(
    source: Source, grouping: Grouping, name: str, executor: Executor
) -> tuple[dict[str, int], dict[str, dict[str, float]]]:
    """The answers with each flag, and for each chosen axis the share that each option wins."""
    has_answer, flags = is_known(expression(source, name)), source.graph("flags")
    raised = {
        spaced(flag.words): has_answer & ((flags & flag.bit) != 0) for flag in source.model.flags
    }
    wins = {}
    for axis in (axis for axis in source.chosen if f"best_{axis}" in source.computable):
        labels = source.categories(f"best_{axis}") or ()
        by_option = grouping.split(Grouper("", len(labels), expression(source, f"best_{axis}"), {}))
        mass = weigh(source, by_option, executor, has_answer)
        wins[axis] = {label(labels[at]): mass[at] / mass.sum() for at in mass.nonzero()[0].tolist()}
    return dict(reduce(source, grouping, Counts(raised), executor)), wins


class Charts:
    """The tables behind the charts. Those that pool items pool the same ones in every bin."""

    def __init__(
        self, found: Contents, source: Source, grouping: Grouping, executor: Executor
    ) -> None:
        self.source, self.grouping, self.executor = source, grouping, executor
        self.outputs, self.table, tables = found.outputs, found.table, _tables(source)
        self.lopsided: list[str] = []  # the items that are left out where other axes are compared
        self.is_comparable = literal(True)
        if (found.reasons or grouping.is_filtered) and self.table and self.table in tables:
            self._leave_out_lopsided(self.table)
        is_summarised = source is found.source and not self.lopsided
        variance = float(found.summary["std"]) ** 2 if is_summarised else self._variance()

        self.histogram = self._histogram(*(float(found.summary[end]) for end in ("min", "max")))
        if variance and found.outputs[0] != source.answer():
            _, noise, _ = moments_and_noise(source, grouping, found.outputs[0], executor)
            variance *= bool(variance > noise[0] ** 2)

        facets = facets_of(source)
        singles = list(zip(facets, self._views([[facet] for facet in facets]), strict=True))
        shares = {facet.name: _between(totals, variance) for facet, totals in singles}
        # A long table's bins pool most of its rows, so its share comes from each row's own mean.
        rows = [[by_label(a, a, np.arange(source.sizes[a]), source.sizes[a])] for a in tables]
        by_row = self._tabulate(self.outputs[:1], rows, self.is_comparable)
        shares |= {axis: _between(own, variance) for axis, own in zip(tables, by_row, strict=True)}

        def is_column(facet: Facet) -> bool:
            """A table's columns all move with its rows, so none is a cause of its own."""
            return facet.axis in tables and facet.name not in tables

        singles.sort(key=lambda single: (is_column(single[0]), -shares[single[0].name]))
        self.drivers = [(facet, shares[facet.name]) for facet, _ in singles if not is_column(facet)]
        self.singles = singles[:_MOST_FACETS]
        pairs = list(itertools.combinations(range(len(self.singles)), 2))
        views = [(singles[i][0], singles[j][0]) for i, j in pairs]
        self.pairs = dict(zip(pairs, self._views(views), strict=True))

    def _histogram(self, low: float, high: float) -> dict[str, list[float]] | None:
        """The edges of some bins of the leading output, and the share of the points in each."""
        count = min(40, math.isqrt(math.prod(self.source.shape)))
        if count < 4 or not 1e-9 * max(abs(low), abs(high)) < high - low < math.inf:
            return None
        edges = np.linspace(low, high, count + 1)
        by_bin = self.grouping.split(by_bins(self.source, self.outputs[0], edges, self.executor))
        mass = weigh(self.source, by_bin, self.executor)
        return {"edges": edges.tolist(), "shares": (mass / (mass.sum() or 1)).tolist()}

    @property
    def deciding(self) -> int:
        """The place of the facet along which the shares of the cases differ most."""

        def spread(place: int) -> float:
            counts = self.singles[place][1].cases[:-1]
            points = counts.sum(axis=0)
            return float((counts**2 / np.where(points > 0, points, 1)).sum() / (points.sum() or 1))

        return max(range(len(self.singles)), key=spread, default=0)

    def _leave_out_lopsided(self, table: str) -> None:
        """The items with an answer at some values of another axis, and none where others have one.

        A mean that has them would compare those values over different items.
        """
        source, found = self.source, np.zeros(self.source.sizes[table], bool)
        for axis, size in source.sizes.items():
            if axis != table and size > 1 and "sample" not in source.dataset[axis].attrs:
                by = self.grouping.keeping([table, axis])
                is_solved = count_answers(source, by, self.outputs[0], self.executor) > 0
                found |= is_solved.any(axis=1) & (is_solved != is_solved.any(axis=0)).any(axis=1)
        if found.any():
            self.lopsided = list(map(str, source.dataset[table].values[found]))
            self.is_comparable = column_variable(source, xr.Variable(table, ~found)) > 0

    def _views(self, views: Sequence[View]) -> list[BinTotals]:
        """A view that shows the items one by one has them all."""
        has_all = [bool(self.lopsided) and self.table in [f.name for f in view] for view in views]
        found = {}
        for kind, only in ((True, literal(True)), (False, self.is_comparable)):
            own = [view for view, each in zip(views, has_all, strict=True) if each == kind]
            found[kind] = iter(self._tabulate(self.outputs, own, only))
        return [next(found[kind]) for kind in has_all]

    def _tabulate(self, names: list[str], views: Sequence[View], only: Expr) -> list[BinTotals]:
        weight = where(self.grouping.only & only, self.grouping.weight, 0.0)
        reducer = Tabulation(self.source, names, views, weight)
        return reduce(self.source, self.grouping, reducer, self.executor) if views else []

    def _variance(self) -> float:
        value = expression(self.source, self.outputs[0])
        wanted = {"moments": Moments(value, self.is_comparable, weight=self.grouping.weight)}
        found = reduce(
            self.source, self.grouping, Aggregation("Summarising", wanted), self.executor
        )
        moments = found["moments"][0]
        return float(moments[SQUARES] / moments[WEIGHT]) if moments[WEIGHT] else 0.0


def count_answers(source: Source, by: Grouping, name: str, executor: Executor) -> NDArray[Any]:
    """In each group, the points at which an output has a value."""
    reducer = Aggregation("Looking at the items", {"n": Count(is_known(expression(source, name)))})
    return reduce(source, by, reducer, executor)["n"].reshape(by.shape)


def thinned(
    source: Source, points: int, *, whole: Collection[str | None], spared: Collection[str] = ()
) -> Source:
    """At most so many points, or as few as the `whole` axes allow. The longest axes give way.

    Those that are `spared` are thinned last.
    """
    sizes = dict(source.sizes)

    def rank(axis: str) -> tuple[bool, int]:
        return sizes[axis] > _FEW and axis not in spared, sizes[axis]

    while math.prod(sizes.values()) > points:
        if not (axes := [axis for axis, size in sizes.items() if size > 1 and axis not in whole]):
            break
        longest = max(axes, key=rank)
        sizes[longest] = sizes[longest] * 15 // 16
    if sizes == source.sizes:
        return source
    return source.take({axis: kept_positions(source, axis, size) for axis, size in sizes.items()})


def kept_positions(source: Source, axis: str, count: int) -> NDArray[np.intp]:
    """Those of an axis that is thinned to `count`."""
    # Every nth draw of a Sobol sequence is a lopsided sample, and its first draws are not.
    if "sample" in source.dataset[axis].attrs:
        return np.arange(count)
    return (2 * np.arange(count) + 1) * source.sizes[axis] // (2 * count)


def _tables(source: Source) -> list[str]:
    return [axis for axis in source.axes if source.is_table(axis) and source.sizes[axis] > 1]


def _outputs(source: Source, unless: Collection[str]) -> list[str]:
    """Those that have a mean, each as it is at the answer. The objective comes first."""
    model = source.model
    own = [name for name in source.outputs if name in source.stored]
    own = [name for name in own if source.categories(name) is None]
    if model.edits:  # a user's own come before the model's lines
        own.sort(key=lambda name: name in model.lines and not model.lines[name].formula)
    answers = (
        answer
        if (answer := source.answer(name)) in source.stored or name == model.objective
        else name
        for name in own or [name for name in source.stored if name in model.variables]
    )
    names = sorted(dict.fromkeys(answers), key=lambda name: name != source.answer())
    if not names:
        raise InputError(
            f"These results hold no output to report. Solve with {model.objective} among the "
            "outputs."
        )
    return ([name for name in names if name not in unless] or names)[:_MOST_OUTPUTS]


def _between(totals: BinTotals, variance: float) -> float:
    """The share of the variance that lies between some groups' means."""
    has_points = totals.counts[0] > 0
    means, counts = totals.means[0][has_points], totals.counts[0][has_points]
    if not len(means) or not variance > (1e-14 * means.max()) ** 2:
        return 0.0
    return float(
        np.average((means - np.average(means, weights=counts)) ** 2, weights=counts) / variance
    )


def _axes_named(source: Source, condition: str | None) -> set[str]:
    typed = parse_condition(condition).names if isinstance(condition, str) else ()
    names = {*typed, *map(source.model.full_name, typed)} & source.coordinates.keys()
    return {str(dim) for name in names for dim in source.coordinates[name].dims}
