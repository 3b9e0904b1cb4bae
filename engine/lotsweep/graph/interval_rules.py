"""Interval arithmetic: bounds on an operation's result, from bounds on its arguments.

They hold for the rounded values that the back ends give: rounding never swaps the order of
two results, so the same operation on the ends of an interval bounds all that lies between.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

# exp, log and power are not rounded exactly, so their bounds get this much room.
_SLACK, _TINY = 1e-14, 1e-300


class Interval(NamedTuple):
    """Each value is from `low` to `high`, or is NaN where `may_be_nan`. The parts broadcast.

    Where all are NaN, `low` is ∞ and `high` is −∞. A condition is 0 or 1, so its `high` says
    whether it may hold.
    """

    low: Any
    high: Any
    may_be_nan: Any

    @classmethod
    def exactly(cls, values: Any) -> "Interval":
        values = np.asarray(values, np.float64)
        missing = np.isnan(values)
        return cls(np.where(missing, np.inf, values), np.where(missing, -np.inf, values), missing)

    @property
    def is_empty(self) -> Any:
        return self.low > self.high

    def has(self, value: float) -> Any:
        return (self.low <= value) & (value <= self.high)


UNKNOWN = Interval(np.float64(-np.inf), np.float64(np.inf), np.True_)


def truth(may_hold: Any, may_fail: Any) -> Interval:
    return Interval(1.0 - may_fail, 1.0 * may_hold, np.False_)


def _result(low: Any, high: Any, is_unsure: Any, *args: Interval) -> Interval:
    """For an operation that gives NaN for NaN. Where it `is_unsure`, anything may come out."""
    is_empty = functools.reduce(np.logical_or, [arg.is_empty for arg in args])
    is_unsure = is_unsure | np.isnan(low) | np.isnan(high)
    return Interval(
        np.where(is_empty, np.inf, np.where(is_unsure, -np.inf, low)),
        np.where(is_empty, -np.inf, np.where(is_unsure, np.inf, high)),
        functools.reduce(np.logical_or, [arg.may_be_nan for arg in args], is_unsure),
    )


def negative(a: Interval) -> Interval:
    return Interval(-a.high, -a.low, a.may_be_nan)


def absolute(a: Interval) -> Interval:
    low = np.maximum(np.maximum(a.low, -a.high), 0)
    return Interval(low, np.maximum(a.high, -a.low), a.may_be_nan)


def add(a: Interval, b: Interval) -> Interval:
    cancels = np.isnan(a.low + b.high) | np.isnan(a.high + b.low)
    return _result(a.low + b.low, a.high + b.high, cancels, a, b)


def subtract(a: Interval, b: Interval) -> Interval:
    return add(a, negative(b))


def _corners(operation: Callable[..., Any], a: Interval, b: Interval) -> tuple[Any, Any]:
    corners = [operation(x, y) for x in (a.low, a.high) for y in (b.low, b.high)]
    return functools.reduce(np.minimum, corners), functools.reduce(np.maximum, corners)


def multiply(a: Interval, b: Interval) -> Interval:
    zero_by_infinity = a.has(0) & (absolute(b).high == np.inf) | b.has(0) & (
        absolute(a).high == np.inf
    )
    return _result(*_corners(np.multiply, a, b), zero_by_infinity, a, b)


def divide(a: Interval, b: Interval) -> Interval:
    return _result(*_corners(np.divide, a, b), b.has(0), a, b)


def _widened(low: Any, high: Any) -> tuple[Any, Any]:
    # A result on the brink of overflow may be finite in one library and not in another.
    low, high = np.minimum(low, 1e308), np.maximum(high, -1e308)
    return low - abs(low) * _SLACK - _TINY, high + abs(high) * _SLACK + _TINY


def power(a: Interval, b: Interval) -> Interval:
    low, high = _widened(*_corners(np.float_power, a, b))
    # NaN⁰ and 1 to the power NaN are 1, and a negative base has no order.
    is_sure = (a.low > 0) & ~a.may_be_nan & ~b.may_be_nan
    return Interval(np.where(is_sure, low, -np.inf), np.where(is_sure, high, np.inf), ~is_sure)


def rising(
    function: Callable[..., Any],
    *,
    start: float = -np.inf,
    end: float = np.inf,
    is_exact: bool = True,
) -> Callable[[Interval], Interval]:
    """The rule for a function that never falls, and is NaN below `start` and above `end`."""

    def rule(a: Interval) -> Interval:
        may_be_nan = a.may_be_nan | (a.low < start) | (a.high > end)
        a = Interval(np.maximum(a.low, start), np.minimum(a.high, end), may_be_nan)
        ends = function(a.low), function(a.high)
        low, high = ends if is_exact else _widened(*ends)
        return _result(low, high, np.False_, a)

    return rule


def falling(function: Callable[..., Any], a: Interval) -> Interval:
    return rising(lambda x: function(-x), is_exact=False)(negative(a))


def less(a: Interval, b: Interval) -> Interval:
    return truth(a.low < b.high, ~(a.high < b.low) | a.may_be_nan | b.may_be_nan)


def less_equal(a: Interval, b: Interval) -> Interval:
    may_hold = (a.low <= b.high) & ~a.is_empty & ~b.is_empty
    return truth(may_hold, ~(a.high <= b.low) | a.may_be_nan | b.may_be_nan)


def equal(a: Interval, b: Interval) -> Interval:
    one, other = less_equal(a, b), less_equal(b, a)
    return Interval(np.minimum(one.low, other.low), np.minimum(one.high, other.high), np.False_)


def logical_not(a: Interval) -> Interval:
    return Interval(1 - a.high, 1 - a.low, np.False_)


def where(condition: Interval, a: Interval, b: Interval) -> Interval:
    first, second = condition.high > 0, condition.low < 1
    return Interval(
        np.minimum(np.where(first, a.low, np.inf), np.where(second, b.low, np.inf)),
        np.maximum(np.where(first, a.high, -np.inf), np.where(second, b.high, -np.inf)),
        first & a.may_be_nan | second & b.may_be_nan,
    )


def bitwise(join: np.ufunc, a: Interval, b: Interval) -> Interval:
    """The bits above the highest in which an integer's ends differ are the same all along."""
    is_sure = (a.low >= 0) & (b.low >= 0) & (a.high < 2**52) & (b.high < 2**52)
    least, most = [], []
    for each in (a, b):
        low, high = (np.where(is_sure, end, 0).astype(np.int64) for end in (each.low, each.high))
        free = (np.int64(1) << np.frexp(low ^ high)[1]) - 1
        least.append(low & ~free)
        most.append(high | free)
    low, high = np.where(is_sure, join(*least), -np.inf), np.where(is_sure, join(*most), np.inf)
    return Interval(low, high, np.False_)


def to_int(a: Interval) -> Interval:
    is_unsure = a.may_be_nan | (absolute(a).high >= 2**31)
    low, high = np.trunc(a.low), np.trunc(a.high)
    return Interval(np.where(is_unsure, -np.inf, low), np.where(is_unsure, np.inf, high), np.False_)
