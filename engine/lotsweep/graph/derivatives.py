"""Exact derivatives of a graph. At a kink they follow the branch in force."""

import math
from collections.abc import Mapping, Sequence

from lotsweep.errors import InputError
from lotsweep.graph.expression import Expr, is_nan, literal, topological, where
from lotsweep.graph.operations import OPERATIONS, scaled

_ZERO = literal(0.0)
_SLOPES = {op: row.slope for op, row in OPERATIONS.items() if row.slope}
_STEPS = OPERATIONS.keys() - _SLOPES


def derivative(value: Expr, of: Expr) -> Expr:
    """How `value` changes with the node `of`, and with all that follows from that node."""
    return slopes_along([value], {of: literal(1.0)})[0]


def slopes_along(values: Sequence[Expr], rates: Mapping[Expr, Expr]) -> list[Expr]:
    """How fast some values change while some nodes each move at a rate."""
    slopes, searched = dict(rates), set[Expr]()
    for each in topological(values):
        if each in rates or each.kind not in ("float", "loop") or each.op in _STEPS:
            continue
        moves = not slopes.keys().isdisjoint(each.args)
        if (moves and each.kind == "loop") or not searched.isdisjoint(each.args):
            searched.add(each)
        elif moves:
            own = [slopes.get(arg, _ZERO) for arg in each.args]
            slopes[each] = _SLOPES[each.op](each, *each.args, *own)
    if searched.intersection(values):
        raise InputError(
            "There is no exact derivative, since a search stands behind this output: for a cost "
            "that is not linear in the drivers, for optimize or for a cap. Use tornado instead."
        )
    return [where(is_nan(value), math.nan, slopes.get(value, _ZERO)) for value in values]


def elasticity(value: Expr, of: Expr) -> Expr:
    """The % change in `value` for 1% of `of`."""
    return scaled(derivative(value, of), of) / value
