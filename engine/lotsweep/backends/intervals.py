"""Bounds on a graph's values, from bounds on its variables."""

from collections.abc import Callable

import numpy as np

from lotsweep.graph.expression import Expr, Op, topological
from lotsweep.graph.interval_rules import UNKNOWN, Interval, absolute, truth
from lotsweep.graph.macros import expanded
from lotsweep.graph.operations import OPERATIONS

__all__ = ["UNKNOWN", "Interval", "bounds"]


def bounds(root: Expr, variable: Callable[[str], Interval]) -> Interval:
    """An interval that holds every value of a graph, given one for each of its variables."""
    (root,) = expanded([root])
    nodes, found = topological([root]), dict[Expr, Interval]()
    last_use = {arg: each for each in nodes for arg in each.args}
    with np.errstate(all="ignore"):
        for each in nodes:
            if each.op == Op.VARIABLE:
                found[each] = UNKNOWN if each.kind == "table" else variable(each.value)
            elif each.op in (Op.LITERAL, Op.NUMBER):
                found[each] = Interval.exactly(each.value)
            else:
                found[each] = _apply(each, [found[arg] for arg in each.args])
            for arg in each.args:
                if last_use[arg] is each:
                    found.pop(arg, None)
    return found[root]


def _apply(expr: Expr, args: list[Interval]) -> Interval:
    if len(args) == 2 and expr.args[0] is expr.args[1]:
        if expr.op == Op.EQUAL:  # how a graph asks for NaN
            return truth(~args[0].is_empty, args[0].may_be_nan)
        if expr.op == Op.MULTIPLY:
            args = [absolute(args[0])] * 2
    if expr.kind == "bool" and expr.op in (Op.AND, Op.OR):
        join = np.minimum if expr.op == Op.AND else np.maximum
        return Interval(join(args[0].low, args[1].low), join(args[0].high, args[1].high), np.False_)
    row = OPERATIONS.get(expr.op)
    return row.bounds(*args) if row and row.bounds else UNKNOWN
