"""Exact derivatives of a graph. At a kink they follow the branch in force."""

import math
from collections.abc import Mapping, Sequence

from lotsweep.errors import InputError
from lotsweep.graph.expression import (
    Expr,
    Op,
    is_literal,
    is_nan,
    literal,
    rebuild,
    topological,
    where,
)
from lotsweep.graph.linear import plus
from lotsweep.graph.macros import Frozen, Macro
from lotsweep.graph.operations import OPERATIONS, scaled

_ZERO = literal(0.0)
_SLOPES = {op: row.slope for op, row in OPERATIONS.items() if row.slope}
_STEPS = OPERATIONS.keys() - _SLOPES


def derivative(value: Expr, of: Expr) -> Expr:
    """How `value` changes with the node `of`, and with all that follows from that node."""
    return slopes_along([value], {of: literal(1.0)})[0]


def slopes_along(values: Sequence[Expr], rates: Mapping[Expr, Expr]) -> list[Expr]:
    """How fast some values change while some nodes each move at a rate."""
    slopes = zip(values, _slopes(values, rates), strict=True)
    return [where(is_nan(value), math.nan, slope) for value, slope in slopes]


def gradient(value: Expr, unknowns: Sequence[Expr]) -> list[Expr]:
    return [_slopes([value], {each: literal(1.0)})[0] for each in unknowns]


def hessian(gradient: Sequence[Expr], unknowns: Sequence[Expr]) -> list[list[Expr]]:
    upper = [_slopes(gradient[i:], {each: literal(1.0)}) for i, each in enumerate(unknowns)]
    places = range(len(unknowns))
    return [[upper[min(i, j)][abs(i - j)] for j in places] for i in places]


def unguarded(slopes: Sequence[Expr]) -> list[Expr]:
    """Without the tests that keep 0 × ∞ from being NaN, which a solver's loop cannot afford."""
    new: dict[Expr, Expr] = {}
    for each in topological(slopes):
        args = [new[arg] for arg in each.args]
        new[each] = args[2] if _is_guard(each) else rebuild(each, args)
    return [new[each] for each in slopes]


def _is_guard(node: Expr) -> bool:
    """Whether it is a product as `scaled` writes one."""
    if node.op != Op.WHERE or not is_literal(node.args[1], 0):
        return False
    test, _, product = node.args
    is_of_zero = test.op == Op.EQUAL and is_literal(test.args[1], 0)
    return is_of_zero and product.op == Op.MULTIPLY and product.args[0] is test.args[0]


def _slopes(values: Sequence[Expr], rates: Mapping[Expr, Expr]) -> list[Expr]:
    slopes, searched = dict(rates), set[Expr]()
    for each in topological(values):
        if each in rates or each.kind not in ("float", "loop") or each.op in _STEPS:
            continue
        if isinstance(each.value, Frozen):
            continue
        moves = not slopes.keys().isdisjoint(each.args)
        if (moves and each.kind == "loop") or not searched.isdisjoint(each.args):
            searched.add(each)
        elif moves:
            own = [slopes.get(arg, _ZERO) for arg in each.args]
            if isinstance(each.value, Macro):
                slopes[each] = each.value.slope(each, own)
            elif _is_guard(each):  # a factor that is 0 here need not stay 0
                a, b = each.args[2].args
                slopes[each] = plus(
                    scaled(slopes.get(a, _ZERO), b), scaled(a, slopes.get(b, _ZERO))
                )
            else:
                slopes[each] = _SLOPES[each.op](each, *each.args, *own)
    if searched.intersection(values):
        raise InputError(
            "There is no exact derivative, since a search stands behind this output. "
            "Use tornado instead."
        )
    return [slopes.get(value, _ZERO) for value in values]


def elasticity(value: Expr, of: Expr) -> Expr:
    """The % change in `value` for 1% of `of`."""
    return scaled(derivative(value, of), of) / value
