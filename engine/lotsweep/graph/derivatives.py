"""Exact derivatives of a graph. At a kink they follow the branch in force."""

import math
from collections.abc import Mapping, Sequence

from lotsweep.errors import InputError
from lotsweep.graph.expression import Expr, is_literal, is_nan, literal, log, topological, where
from lotsweep.graph.linear import plus

_ZERO = literal(0.0)
# These move only in jumps.
_STEPS = ("floor", "ceil", "to_float", "lookup")


def derivative(value: Expr, of: Expr) -> Expr:
    """How `value` changes with the node `of`, and with all that follows from that node."""
    return slopes_along([value], {of: literal(1.0)})[0]


def slopes_along(values: Sequence[Expr], rates: Mapping[Expr, Expr]) -> list[Expr]:
    """How fast some values change while some nodes each move at a rate."""
    slopes, searched = dict(rates), set[Expr]()
    for each in topological(values):
        if each in rates or each.kind not in ("float", "loop") or each.op in _STEPS:
            continue
        moves = any(arg in slopes for arg in each.args)
        if (moves and each.op == "loop") or any(arg in searched for arg in each.args):
            searched.add(each)
        elif moves:
            slopes[each] = _slope(each, [slopes.get(arg, _ZERO) for arg in each.args])
    if searched.intersection(values):
        raise InputError(
            "There is no exact derivative, since a search stands behind this output: for a cost "
            "that is not linear in the drivers, for optimize or for a cap. Use tornado instead."
        )
    return [where(is_nan(value), math.nan, slopes.get(value, _ZERO)) for value in values]


def elasticity(value: Expr, of: Expr) -> Expr:
    """The % change in `value` for 1% of `of`."""
    return _scaled(derivative(value, of), of) / value


def _slope(y: Expr, slopes: list[Expr]) -> Expr:
    a, b = y.args[0], y.args[-1]
    da, db = slopes[0], slopes[-1]
    match y.op:
        case "named":
            return da
        case "negative":
            return -da
        case "add":
            return plus(da, db)
        case "subtract":
            return da if is_literal(db, 0) else da - db
        case "multiply":
            return plus(_scaled(da, b), _scaled(db, a))
        case "divide":
            return _scaled(plus(da, _scaled(db, -y)), 1 / b)
        case "abs":
            return where(a < 0, -da, da)
        case "sqrt":
            return _scaled(da, 0.5 / y)
        case "exp":
            return _scaled(da, y)
        case "log":
            return _scaled(da, 1 / a)
        case "power":
            return plus(_scaled(da, b * a ** (b - 1)), _scaled(db, _scaled(y, log(a))))
        case "where":
            return where(a, slopes[1], slopes[2])
    raise NotImplementedError(y.op)


def _scaled(slope: Expr, factor: Expr) -> Expr:
    """What does not move adds nothing, even times an infinite factor."""
    if slope.op == "literal":
        return _ZERO if is_literal(slope, 0) else slope * factor
    return where(slope == 0, 0.0, slope * factor)
