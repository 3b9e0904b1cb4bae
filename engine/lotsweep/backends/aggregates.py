"""Reductions that a kernel folds into its loop, so that the values never reach memory.

Each vector lane keeps a state, which `update` advances by one point. `merge` then joins the
lanes of a group. With NumPy every point is a lane, so one definition serves both back ends.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from lotsweep.graph.expression import Expr, at_least, at_most, increment, is_nan, usually, where

Floats = NDArray[np.float64]


def is_known(value: Expr) -> Expr:
    return usually(~is_nan(value))


@dataclass(frozen=True)
class Aggregate(ABC):
    """A reduction of `value` that skips NaN."""

    value: Expr

    start: ClassVar[tuple[float, ...]]

    @abstractmethod
    def update(self, state: Sequence[Expr], is_new: Expr) -> Sequence[Expr]:
        """The state after a point. Where `is_new` is false, the point has been seen before."""

    @abstractmethod
    def merge(self, *lanes: NDArray[Any]) -> NDArray[Any]:
        """Each group's result, from the parts of the state, which are [group, lane]."""

    def empty(self, groups: int) -> NDArray[Any]:
        """The result for groups with no points."""
        return self.merge(*(np.full((groups, 1), start) for start in self.start))

    def combine(self, first: NDArray[Any], second: NDArray[Any]) -> NDArray[Any]:
        """The results over two sets of points as one."""
        return self.merge(np.stack([first, second], axis=1))


class Count(Aggregate):
    """The number of points at which a condition holds."""

    start = (0,)

    def update(self, state: Sequence[Expr], is_new: Expr) -> Sequence[Expr]:
        return [increment(state[0], is_new & self.value)]

    def merge(self, *lanes: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(lanes[0].sum(axis=1))


class Sum(Aggregate):
    start = (0.0,)

    def update(self, state: Sequence[Expr], is_new: Expr) -> Sequence[Expr]:
        return [state[0] + where(is_new & is_known(self.value), self.value, 0.0)]

    def merge(self, *lanes: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(lanes[0].sum(axis=1))


class Minimum(Aggregate):
    start = (math.inf,)

    def update(self, state: Sequence[Expr], is_new: Expr) -> Sequence[Expr]:
        return [at_most(self.value, state[0])]

    def merge(self, *lanes: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(lanes[0].min(axis=1))


class Maximum(Aggregate):
    start = (-math.inf,)

    def update(self, state: Sequence[Expr], is_new: Expr) -> Sequence[Expr]:
        return [at_least(self.value, state[0])]

    def merge(self, *lanes: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(lanes[0].max(axis=1))


# The columns of a table of moments. The mean is kept as one of the values and an offset from it,
# since its own rounding could hide a small spread. SQUARES are the deviations from the mean.
COUNT, ORIGIN, OFFSET, SQUARES = range(4)


class Moments(Aggregate):
    """Count, mean and spread. Plain sums of squares would lose the variance of profits near 10⁶."""

    start = (0, math.nan, 0.0, 0.0)

    def update(self, state: Sequence[Expr], is_new: Expr) -> Sequence[Expr]:
        count, origin, total, squares = state
        counts = is_new & is_known(self.value)
        origin = where(is_known(origin), origin, self.value)
        step = where(counts, self.value - origin, 0.0)
        return [increment(count, counts), origin, total + step, squares + step * step]

    def merge(self, *lanes: NDArray[Any]) -> NDArray[Any]:
        count, origin, total, squares = lanes
        offset = total / np.maximum(count, 1)
        return _merge_moments(count, origin, offset, np.maximum(squares - total * offset, 0))

    def combine(self, first: NDArray[Any], second: NDArray[Any]) -> NDArray[Any]:
        return _merge_moments(*np.stack([first.T, second.T], axis=2))


def means_of(moments: Floats) -> Floats:
    return moments[:, ORIGIN] + moments[:, OFFSET]


def _merge_moments(count: NDArray[Any], origin: Floats, offset: Floats, squares: Floats) -> Floats:
    """A table of moments, from those of each group's parts: Chan, Golub and LeVeque's update."""
    used, total = count > 0, count.sum(axis=1)
    first = np.take_along_axis(origin, used.argmax(axis=1)[:, None], axis=1)
    with np.errstate(all="ignore"):
        means = np.where(used, (origin - first) + offset, 0)
        mean = (count * means).sum(axis=1) / np.maximum(total, 1)
        spread = (squares + count * (means - mean[:, None]) ** 2).sum(axis=1)
    return np.stack([total, first[:, 0], mean, spread], axis=1)
