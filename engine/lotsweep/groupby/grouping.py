"""Which points a question is about, how much each weighs, and the groups that they fall in."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from lotsweep.backends.aggregates import Aggregate, Count, Sum
from lotsweep.backends.program import Arrays
from lotsweep.graph.expression import Expr, at_least, is_literal, literal, variable, where
from lotsweep.scenarios.blocks import Shape, positions
from lotsweep.scenarios.scenarios import Coordinate
from lotsweep.sources.source import Source

if TYPE_CHECKING:
    import xarray as xr

_TRUE, _FALSE, _ONE = literal(True), literal(False), literal(1.0)
_FIRST = "<first group>"  # the lowest number among the groups at a position of the kept axes


@dataclass(frozen=True, eq=False)
class Grouper:
    """Groups that are no axis: by a column, a category or bins. `place` is NaN for no group."""

    name: str
    size: int
    place: Expr
    labels: "Mapping[str, xr.Variable]"


@dataclass(frozen=True, eq=False)
class Grouping:
    """`by`, `where` and `weights`, as graphs over one source.

    There is a group for each position along the axes `by` and each place of the `groupers`.
    """

    sizes: Mapping[str, int]  # of the source's axes, with `by` first
    by: tuple[str, ...] = ()
    groupers: tuple[Grouper, ...] = ()
    order: tuple[str, ...] = ()  # `dims`, as the user gave them
    only: Expr = _TRUE  # where the condition holds and the weight is above 0
    weight: Expr = _ONE
    has_bad_weight: Expr = _FALSE
    attrs: Mapping[str, Any] = field(default_factory=dict)  # what a result says of it
    may_be_empty: bool = False  # a list of points can be empty, unlike their mean
    axes: tuple[str, ...] = ()  # in the source's order

    @classmethod
    def of(cls, source: Source, axes: Iterable[str] = ()) -> Self:
        return cls(source.sizes, axes=source.axes).keeping(axes)

    def keeping(self, axes: Iterable[str]) -> Self:
        """With these axes kept apart, in place of `by`."""
        by = tuple(dict.fromkeys(axes))
        sizes = {dim: self.sizes[dim] for dim in (*by, *self.axes)}
        return replace(self, sizes=sizes, by=by).split(*self.groupers)

    def split(self, *groupers: Grouper) -> Self:
        """With these groupers, in place of its own."""
        return replace(self, groupers=groupers, order=(*self.by, *(g.name for g in groupers)))

    @property
    def dims(self) -> tuple[str, ...]:
        """The kept axes and then the groupers, as groups are numbered."""
        return (*self.by, *(each.name for each in self.groupers))

    @property
    def shape(self) -> Shape:
        return (*(self.sizes[dim] for dim in self.by), *(each.size for each in self.groupers))

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    @property
    def splits(self) -> int:
        return math.prod(each.size for each in self.groupers)

    @property
    def place(self) -> Expr:
        """A point's number among the `splits`, or NaN."""
        place = self.groupers[0].place if self.groupers else literal(0.0)
        for each in self.groupers[1:]:
            place = place * each.size + each.place
        return place

    @property
    def number(self) -> Expr:
        """That of a point's group, for a `lookup`. Its reducer needs the `number_columns`."""
        return variable(_FIRST) + at_least(self.place, 0)

    @property
    def number_columns(self) -> dict[str, Coordinate]:
        firsts = np.arange(0.0, self.count, self.splits).reshape(self.shape[: len(self.by)])
        return {_FIRST: Coordinate(self.by, firsts)}

    @property
    def pooled(self) -> tuple[str, ...]:
        return tuple(self.sizes)[len(self.by) :]

    @property
    def pooled_shape(self) -> Shape:
        return tuple(self.sizes.values())[len(self.by) :]

    @property
    def is_weighted(self) -> bool:
        return self.weight is not _ONE

    @property
    def is_filtered(self) -> bool:
        return not is_literal(self.only, True)

    def mass(self, condition: Expr) -> Aggregate:
        """The weight of the points at which a condition holds: without weights, their count."""
        return Sum(self.weight, condition) if self.is_weighted else Count(condition)

    def selected(self, value: Expr) -> Expr:
        """A value that is NaN at the points that do not count."""
        return where(self.only, value, math.nan)

    def labels(self, source: Source) -> "dict[Any, xr.Variable]":
        """The coordinates along `dims`."""
        own = {name: c for each in self.groupers for name, c in each.labels.items()}
        return source.labels(self.by) | own

    def positions(self, groups: NDArray[Any], places: NDArray[Any]) -> Arrays:
        """The position along each axis of points that are given by their group and place in it."""
        kept = positions(groups // self.splits, self.by, self.shape[: len(self.by)])
        return kept | positions(places, self.pooled, self.pooled_shape)
