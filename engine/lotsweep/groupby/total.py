"""A catalogue's totals as a source, so that any question can be asked of them."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from lotsweep.backends.aggregates import Count, Maximum, Sum, is_known
from lotsweep.backends.program import Arrays, Wanted, variables_of
from lotsweep.errors import InputError
from lotsweep.execution.executor import Executor
from lotsweep.graph.expression import Expr, literal
from lotsweep.graph.parsing import parse_condition
from lotsweep.groupby.grouping import Grouper, Grouping
from lotsweep.groupby.reduce import Aggregation, Together, reduce
from lotsweep.model.model import Model
from lotsweep.model.parts import Output
from lotsweep.scenarios.blocks import Blocks, Region, shape_of
from lotsweep.scenarios.scenarios import Index, Scenarios, outer_index
from lotsweep.sources import source as sources
from lotsweep.sources.names import column_variable, condition, expression
from lotsweep.sources.source import Positions, Source


def varies_by_item(source: Source, axis: str, text: str) -> bool:
    """Whether a condition picks items. It must then pick the same ones in every scenario."""
    formula = condition(source, text)
    of_one_item = {*source.model.status_dtypes, *source.model.bits} - {*source.labels(source.axes)}
    if names := sorted(of_one_item.intersection(parse_condition(text).names)):
        raise InputError(
            f"A total has no {names[0]}, since each item has its own. "
            f"With total, a condition is either on the columns of {axis}, or on the totals."
        )
    arrays = {**(source.scenarios.variables[1] if source.has_inputs else {}), **source.columns}
    read = variables_of({"": formula.expression})
    dims = {dim for name in read if name in arrays for dim in arrays[name].dims}
    if formula.reads or axis not in dims:
        return False
    if dims != {axis}:
        raise InputError(
            f"{text!r} would put different items in the totals of different scenarios. "
            f"With total, a condition is either on the columns of {axis}, or on the totals."
        )
    return True


class TotalSource(Source):
    """`items` summed over an axis. `members` has the total that each item is part of, or NaN.

    The totals of one scenario lie along the dimensions of `groups`, which come last.
    """

    def __init__(
        self, items: Source, axis: str, members: np.ndarray, groups: xr.Dataset, places: xr.Variable
    ) -> None:
        self.items, self.summed, self.members = items, axis, members
        self.groups, self.places = groups, places
        self.outer = tuple(dim for dim in items.axes if dim != axis)
        sizes = {dim: items.sizes[dim] for dim in self.outer}
        sizes |= {str(dim): size for dim, size in places.sizes.items()}
        stored = [
            name for name in (*items.stored, items.answer()) if items.output(name).is_additive
        ]
        super().__init__(sizes, dict.fromkeys(stored), (p for p in items.default if p in stored))
        self.refusals = {
            name: f"{name} does not add up over items. Take another, or no total. "
            "For a ratio of totals, give its formula in place of an output."
            for name in items.stored
            if name not in self.stored
        }

    @classmethod
    def of(
        cls, items: Source, grouping: Grouping, axis: str, executor: Executor
    ) -> tuple["TotalSource", dict[str, Any]]:
        """A total for each group of items, and what a result says of them."""
        keys = grouping.groupers
        basis = items.answer()
        if basis not in (*items.stored, *items.computable):
            basis = items.stored[0]
        needs = {
            "points": Count(literal(True)),
            "answers": Count(is_known(expression(items, basis))),
            "member": Maximum(grouping.place),
        }
        by_item = grouping.split().keeping([axis])
        found = reduce(items, by_item, Aggregation("Looking at the items", needs), executor)
        is_member = (found["answers"] > 0) & (found["member"] >= 0)
        if not is_member.any():
            raise InputError(f"No {axis} has an answer, so there is no total. Mend the inputs.")
        shape = [key.size for key in keys]
        totals = cls(
            items,
            axis,
            np.where(is_member, found["member"], np.nan),
            xr.Dataset(coords={name: c for key in keys for name, c in key.labels.items()}),
            xr.Variable([key.name for key in keys], np.arange(math.prod(shape)).reshape(shape)),
        )
        left_out = int(np.count_nonzero((found["points"] > 0) & ~is_member))
        return totals, {"total": axis, "items": int(is_member.sum()), "items_left_out": left_out}

    @functools.cached_property
    def dataset(self) -> xr.Dataset:
        coords = {**self.items.labels(self.outer), **self.groups.coords.variables}
        coords |= {
            d: xr.Variable(d, np.arange(n)) for d, n in self.sizes.items() if d not in coords
        }
        title = {k: v for k, v in self.items.dataset.attrs.items() if k == "title"}
        return xr.Dataset(coords=coords, attrs=title)

    @property
    def scenarios(self) -> Scenarios:
        raise InputError(
            f"A total over {self.summed} has no inputs of its own. It has the sums of outputs, "
            "and the values on the other axes. To total anything else, make it a derived output."
        )

    @property
    def model(self) -> Model:
        return self.items.model

    def graph(self, name: str) -> Expr:
        return literal(0) if name in self.model.status_dtypes else super().graph(name)

    def answer(self, name: str | None = None) -> str:
        return name if name in self.model.status_dtypes else self.items.answer(name)

    def output(self, name: str) -> Output:
        if name not in self.stored:
            return Output(name, "1", name)
        own = self.items.output(name)
        return replace(own, meaning="total " + own.meaning.removeprefix("total "))

    def take(self, chosen: Mapping[str, Index]) -> "TotalSource":
        own = {dim: at for dim, at in chosen.items() if dim not in self.outer}
        items = self.items.take({dim: at for dim, at in chosen.items() if dim in self.outer})
        return TotalSource(
            items, self.summed, self.members, self.groups.isel(own), self.places.isel(own)
        )

    def blocks(self, wanted: Wanted | None = None, kept: int = 0, splits: int = 0) -> Blocks:
        """Each has all the groups, which are summed in one pass."""
        if self.items.is_computed:
            points = max(1, 4 * sources.BLOCK_POINTS // max(len(self.members), self.places.size))
            outer = Blocks.contiguous(tuple(self.sizes[dim] for dim in self.outer), points)
            sizes = dict(zip(self.outer, outer.block_shape, strict=True))
        else:
            sizes = dict(zip(self.items.sizes, self.items.blocks().block_shape, strict=True))
        return Blocks(
            self.shape, tuple(sizes[d] if d in self.outer else n for d, n in self.sizes.items())
        )

    def read(self, names: Sequence[str], region: Region) -> Arrays:
        at = dict(zip(self.sizes, region, strict=True))
        sums = self._sums(names, {dim: at[dim] for dim in self.outer})
        places = outer_index(self.places.values, [at[str(dim)] for dim in self.places.dims])
        order = [self.axes.index(dim) for dim in self.sizes]
        return {name: own[..., places].transpose(order) for name, own in sums.items()}

    def read_points(self, names: Sequence[str], points: Positions, executor: Executor) -> Arrays:
        """Each region that holds some of the points is summed once."""
        blocks = self.blocks()
        places = (
            np.array([points[dim] for dim in self.sizes], np.intp).T
            if self.sizes
            else np.zeros((1, 0), np.intp)
        )
        outer, inner = np.divmod(places, np.array(blocks.block_shape, np.intp))
        arrays = {name: np.empty(len(places)) for name in names}
        for position in np.unique(outer, axis=0) if self.sizes else outer:
            rows = (outer == position).all(axis=1)
            region = blocks.region(blocks.number(tuple(position.tolist())))
            for name, values in self.read(names, region).items():
                arrays[name][rows] = values[tuple(inner[rows].T)]
        return arrays

    def _sums(self, names: Sequence[str], part: Mapping[str, slice]) -> Arrays:
        """For each scenario of a part, every group's total. It is NaN with a gap, or no items."""
        items = self.items.take(part)
        member = column_variable(items, xr.Variable(self.summed, self.members))
        count = int(max(np.nanmax(self.members), self.places.values.max())) + 1
        groupers = [Grouper("", count, member, {})] if count > 1 else []
        grouping = replace(Grouping.of(items, self.outer), only=member >= 0).split(*groupers)
        values = {name: expression(items, name) for name in names}
        reducer = Together(
            Aggregation("Summing", {name: Sum(value) for name, value in values.items()}),
            Aggregation("", {name: Count(~is_known(value)) for name, value in values.items()}),
        )
        sums, gaps = reduce(items, grouping, reducer, Executor(workers=1))
        shape = (*shape_of(tuple(part.values())), count)
        is_empty = ~np.isin(np.arange(count), self.members)
        return {
            name: np.where((gaps[name].reshape(shape) > 0) | is_empty, np.nan, own.reshape(shape))
            for name, own in sums.items()
        }
