"""Bounds on a graph's values, from bounds on its variables.

They hold for the rounded values that the other back ends give: rounding never swaps the order of
two results, so the same operation on the ends of an interval bounds all that lies between.
"""

import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from lotsweep.graph.expression import Expr, topological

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


def bounds(root: Expr, variable: Callable[[str], Interval]) -> Interval:
    """An interval that holds every value of a graph, given one for each of its variables."""
    nodes, found = topological([root]), dict[Expr, Interval]()
    last_use = {arg: each for each in nodes for arg in each.args}
    with np.errstate(all="ignore"):
        for each in nodes:
            if each.op == "variable":
                found[each] = UNKNOWN if each.kind == "table" else variable(each.value)
            elif each.op in ("literal", "number"):
                found[each] = Interval.exactly(each.value)
            else:
                found[each] = _apply(each, [found[arg] for arg in each.args])
            for arg in each.args:
                if last_use[arg] is each:
                    found.pop(arg, None)
    return found[root]


def _apply(expr: Expr, args: list[Interval]) -> Interval:
    if len(args) == 2 and expr.args[0] is expr.args[1]:
        if expr.op == "equal":  # how a graph asks for NaN
            return _truth(~args[0].is_empty, args[0].may_be_nan)
        if expr.op == "multiply":
            args = [_abs(args[0])] * 2
    if expr.kind == "bool" and expr.op in ("and", "or"):
        join = np.minimum if expr.op == "and" else np.maximum
        return Interval(join(args[0].low, args[1].low), join(args[0].high, args[1].high), np.False_)
    if expr.op in _OPERATIONS:
        return _OPERATIONS[expr.op](*args)
    return _truth(np.True_, np.True_) if expr.kind == "bool" else UNKNOWN


def _truth(may_hold: Any, may_fail: Any) -> Interval:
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


def _negative(a: Interval) -> Interval:
    return Interval(-a.high, -a.low, a.may_be_nan)


def _abs(a: Interval) -> Interval:
    low = np.maximum(np.maximum(a.low, -a.high), 0)
    return Interval(low, np.maximum(a.high, -a.low), a.may_be_nan)


def _add(a: Interval, b: Interval) -> Interval:
    cancels = np.isnan(a.low + b.high) | np.isnan(a.high + b.low)
    return _result(a.low + b.low, a.high + b.high, cancels, a, b)


def _corners(operation: Callable[..., Any], a: Interval, b: Interval) -> tuple[Any, Any]:
    corners = [operation(x, y) for x in (a.low, a.high) for y in (b.low, b.high)]
    return functools.reduce(np.minimum, corners), functools.reduce(np.maximum, corners)


def _multiply(a: Interval, b: Interval) -> Interval:
    zero_by_infinity = a.has(0) & (_abs(b).high == np.inf) | b.has(0) & (_abs(a).high == np.inf)
    return _result(*_corners(np.multiply, a, b), zero_by_infinity, a, b)


def _divide(a: Interval, b: Interval) -> Interval:
    return _result(*_corners(np.divide, a, b), b.has(0), a, b)


def _widened(low: Any, high: Any) -> tuple[Any, Any]:
    # A result on the brink of overflow may be finite in one library and not in another.
    low, high = np.minimum(low, 1e308), np.maximum(high, -1e308)
    return low - abs(low) * _SLACK - _TINY, high + abs(high) * _SLACK + _TINY


def _power(a: Interval, b: Interval) -> Interval:
    low, high = _widened(*_corners(np.float_power, a, b))
    # NaN⁰ and 1 to the power NaN are 1, and a negative base has no order.
    is_sure = (a.low > 0) & ~a.may_be_nan & ~b.may_be_nan
    return Interval(np.where(is_sure, low, -np.inf), np.where(is_sure, high, np.inf), ~is_sure)


def _rising(
    function: Callable[..., Any], a: Interval, *, start: float = -np.inf, is_exact: bool = True
) -> Interval:
    """A function that never falls, and is NaN below `start`."""
    a = Interval(np.maximum(a.low, start), a.high, a.may_be_nan | (a.low < start))
    ends = function(a.low), function(a.high)
    low, high = ends if is_exact else _widened(*ends)
    return _result(low, high, np.False_, a)


def _less(a: Interval, b: Interval) -> Interval:
    return _truth(a.low < b.high, ~(a.high < b.low) | a.may_be_nan | b.may_be_nan)


def _less_equal(a: Interval, b: Interval) -> Interval:
    may_hold = (a.low <= b.high) & ~a.is_empty & ~b.is_empty
    return _truth(may_hold, ~(a.high <= b.low) | a.may_be_nan | b.may_be_nan)


def _equal(a: Interval, b: Interval) -> Interval:
    one, other = _less_equal(a, b), _less_equal(b, a)
    return Interval(np.minimum(one.low, other.low), np.minimum(one.high, other.high), np.False_)


def _where(condition: Interval, a: Interval, b: Interval) -> Interval:
    first, second = condition.high > 0, condition.low < 1
    return Interval(
        np.minimum(np.where(first, a.low, np.inf), np.where(second, b.low, np.inf)),
        np.maximum(np.where(first, a.high, -np.inf), np.where(second, b.high, -np.inf)),
        first & a.may_be_nan | second & b.may_be_nan,
    )


def _bitwise(join: np.ufunc, a: Interval, b: Interval) -> Interval:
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


def _to_int(a: Interval) -> Interval:
    is_unsure = a.may_be_nan | (_abs(a).high >= 2**31)
    low, high = np.trunc(a.low), np.trunc(a.high)
    return Interval(np.where(is_unsure, -np.inf, low), np.where(is_unsure, np.inf, high), np.False_)


# Any other operation, such as a search or a table's entry, may give anything.
_OPERATIONS: Mapping[str, Callable[..., Interval]] = {
    "add": _add,
    "increment": _add,
    "subtract": lambda a, b: _add(a, _negative(b)),
    "multiply": _multiply,
    "divide": _divide,
    "power": _power,
    "negative": _negative,
    "abs": _abs,
    "sqrt": functools.partial(_rising, np.sqrt, start=0.0),
    "floor": functools.partial(_rising, np.floor),
    "ceil": functools.partial(_rising, np.ceil),
    "exp": functools.partial(_rising, np.exp, is_exact=False),
    "log": functools.partial(_rising, np.log, start=0.0, is_exact=False),
    "less": _less,
    "less_equal": _less_equal,
    "equal": _equal,
    "and": functools.partial(_bitwise, np.bitwise_and),
    "or": functools.partial(_bitwise, np.bitwise_or),
    "not": lambda a: Interval(1 - a.high, 1 - a.low, np.False_),
    "where": _where,
    "to_int": _to_int,
    **dict.fromkeys(("to_float", "usually", "named"), lambda a: a),
}
