"""Reductions that a kernel folds into its loop, so that the values never reach memory.

Each vector lane keeps a state, which `update` advances by one point. `merge` then joins the
lanes of a group. With NumPy every point is a lane, so one definition serves both back ends.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from lotsweep.graph.expression import (
    Expr,
    at_least,
    at_most,
    increment,
    is_nan,
    literal,
    usually,
    where,
)

Floats = NDArray[np.float64]
GroupCodes = NDArray[np.intp]

_EVERYWHERE, _ONE = literal(True), literal(1.0)


def is_known(value: Expr) -> Expr:
    return usually(~is_nan(value))


@dataclass(frozen=True, eq=False)
class Aggregate(ABC):
    """A reduction of `value` that skips NaN, over `only` the points at which that holds."""

    value: Expr
    only: Expr = _EVERYWHERE

    start: ClassVar[tuple[float, ...]]
    join: ClassVar[np.ufunc] = np.add

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Aggregate) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @property
    def _key(self) -> tuple[object, ...]:
        """Equal expressions are one node, and `==` between nodes only builds another."""
        return type(self), *(id(getattr(self, field.name)) for field in fields(self))

    @property
    def operands(self) -> tuple[Expr, ...]:
        """All that it needs of a point."""
        return (where(self.only, self.value, math.nan),)

    @abstractmethod
    def scatter(self, codes: GroupCodes, groups: int, *operands: NDArray[Any]) -> NDArray[Any]:
        """Each group's result, where `codes` gives the group of each point."""

    @abstractmethod
    def update(self, state: Sequence[Expr], is_new: Expr) -> Sequence[Expr]:
        """The state after a point. Where `is_new` is false, the point has been seen before."""

    def merge(self, *lanes: NDArray[Any]) -> NDArray[Any]:
        """Each group's result, from the parts of the state, which are [group, lane]."""
        return np.asarray(self.join.reduce(lanes[0], axis=1))

    def empty(self, groups: int) -> NDArray[Any]:
        """The result for groups with no points."""
        return self.merge(*(np.full((groups, 1), start) for start in self.start))

    def combine(self, first: NDArray[Any], second: NDArray[Any]) -> NDArray[Any]:
        """The results over two sets of points as one."""
        return np.asarray(self.join(first, second))


class Count(Aggregate):
    """The number of points at which a condition holds."""

    start = (0,)

    def update(self, state: Sequence[Expr], is_new: Expr) -> Sequence[Expr]:
        return [increment(state[0], is_new & self.only & self.value)]

    @property
    def operands(self) -> tuple[Expr, ...]:
        return (self.only & self.value,)

    def scatter(self, codes: GroupCodes, groups: int, *operands: NDArray[Any]) -> NDArray[Any]:
        return np.bincount(codes[operands[0]], minlength=groups)


class CountInAll(Count):
    """A count that groupers do not split, since only its total is wanted."""


class Sum(Aggregate):
    start = (0.0,)

    def update(self, state: Sequence[Expr], is_new: Expr) -> Sequence[Expr]:
        return [state[0] + where(is_new & self.only & is_known(self.value), self.value, 0.0)]

    def scatter(self, codes: GroupCodes, groups: int, *operands: NDArray[Any]) -> NDArray[Any]:
        return np.bincount(codes, np.where(np.isnan(operands[0]), 0, operands[0]), groups)


class Minimum(Aggregate):
    start, join = (math.inf,), np.minimum

    def update(self, state: Sequence[Expr], is_new: Expr) -> Sequence[Expr]:
        return [at_most(self.operands[0], state[0])]

    def scatter(self, codes: GroupCodes, groups: int, *operands: NDArray[Any]) -> NDArray[Any]:
        lowest = self.empty(groups)
        np.fmin.at(lowest, codes, operands[0])
        return lowest


class Maximum(Aggregate):
    start, join = (-math.inf,), np.maximum

    def update(self, state: Sequence[Expr], is_new: Expr) -> Sequence[Expr]:
        return [at_least(self.operands[0], state[0])]

    def scatter(self, codes: GroupCodes, groups: int, *operands: NDArray[Any]) -> NDArray[Any]:
        highest = self.empty(groups)
        np.fmax.at(highest, codes, operands[0])
        return highest


# The columns of a table of moments. The mean is kept as one of the values and an offset from it,
# since its own rounding could hide a small spread. SQUARES are the deviations from the mean.
COUNT, ORIGIN, OFFSET, SQUARES, WEIGHT = range(5)


@dataclass(frozen=True, eq=False)
class Moments(Aggregate):
    """Count, mean and spread. Plain sums of squares would lose the variance of profits near 10⁶.

    A `weight` must be above 0 wherever `only` holds.
    """

    weight: Expr = _ONE

    start = (0, math.nan, 0.0, 0.0, 0.0)

    @property
    def operands(self) -> tuple[Expr, ...]:
        return (*super().operands, *([] if self.weight is _ONE else [self.weight]))

    def update(self, state: Sequence[Expr], is_new: Expr) -> Sequence[Expr]:
        count, origin, total, squares, weight = state
        counts = is_new & self.only & is_known(self.value)
        # A filter may leave a lane without an origin for long, so there that is not unusual.
        has_origin = is_known(origin) if self.only is _EVERYWHERE else ~is_nan(origin)
        origin = where(has_origin, origin, self.operands[0])
        step = weighted = where(counts, self.value - origin, 0.0)
        if self.weight is not _ONE:
            own = where(counts, self.weight, 0.0)
            weight, weighted = weight + own, own * step
        return [
            increment(count, counts),
            origin,
            total + weighted,
            squares + weighted * step,
            weight,
        ]

    def scatter(self, codes: GroupCodes, groups: int, *operands: NDArray[Any]) -> NDArray[Any]:
        values, *weights = operands
        if (missing := np.isnan(values)).any():
            codes = np.where(missing, groups, codes)  # one more group, which is dropped
        origin = np.full(groups + 1, np.nan)
        origin[codes] = values
        steps = values - origin[codes]
        weighted = weights[0] * steps if weights else steps
        count, total = np.bincount(codes, None, groups), np.bincount(codes, weighted, groups)
        squares = np.bincount(codes, np.multiply(weighted, steps, out=steps), groups)
        weight = np.bincount(codes, weights[0], groups) if weights else count
        return self.merge(
            *(each[:groups, None] for each in (count, origin, total, squares, weight))
        )

    def merge(self, *lanes: NDArray[Any]) -> NDArray[Any]:
        count, origin, total, squares, weight = lanes
        weight = count if self.weight is _ONE else weight
        offset = total / np.where(count > 0, weight, 1)
        return _merge_moments(
            count, origin, offset, np.maximum(squares - total * offset, 0), weight
        )

    def combine(self, first: NDArray[Any], second: NDArray[Any]) -> NDArray[Any]:
        return _merge_moments(*np.array([first, second]).T)


def means_of(moments: Floats) -> Floats:
    return moments[:, ORIGIN] + moments[:, OFFSET]


def _merge_moments(
    count: NDArray[Any], origin: Floats, offset: Floats, squares: Floats, weight: NDArray[Any]
) -> Floats:
    """A table of moments, from those of each group's parts: Chan, Golub and LeVeque's update."""
    used, total = count > 0, weight.sum(axis=1)
    first = origin[np.arange(len(origin)), used.argmax(axis=1)][:, None]
    with np.errstate(all="ignore"):
        means = np.where(used, (origin - first) + offset, 0)
        mean = (weight * means).sum(axis=1) / np.where(total > 0, total, 1)
        spread = (squares + weight * (means - mean[:, None]) ** 2).sum(axis=1)
    return np.array([count.sum(axis=1), first[:, 0], mean, spread, total]).T
