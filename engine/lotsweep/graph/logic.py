"""Comparisons in users' formulas. As numbers they are 0 or 1, or NaN if a side is missing."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from lotsweep.graph import expression
from lotsweep.graph.expression import Expr, Op, any_of, as_float, is_nan, literal


class Truth(NamedTuple):
    holds: Expr
    is_unknown: Expr


def as_number(value: Any) -> Expr:
    if isinstance(value, Truth):
        return expression.where(value.is_unknown, math.nan, as_float(value.holds))
    value = getattr(value, "number", value)  # a label may stand for one
    if not isinstance(value, Expr):
        raise TypeError("text in place of a number")
    return as_float(value)


def as_truth(value: Any) -> Truth:
    if isinstance(value, Expr) and value.kind == "bool":
        return Truth(value, literal(False))
    return value if isinstance(value, Truth) else compare(lambda a, b: a != b, value, literal(0.0))


def compare(comparison: Callable[[Any, Any], Any], left: Any, right: Any) -> Truth:
    """A side is a number, quoted text, or an object that stands for labels."""
    sides = [as_number(side) if isinstance(side, Truth) else side for side in (left, right)]
    numbers = [side for side in sides if isinstance(side, Expr)]
    if len(numbers) == 1 and any(isinstance(side, str) for side in sides):
        raise TypeError("text beside a number")
    found = comparison(*sides)
    if isinstance(found, Truth):
        return found
    gaps = (is_nan(each) for each in numbers if each.kind == "float" and each.op != Op.NUMBER)
    return Truth(literal(found) if isinstance(found, bool) else found, any_of(gaps))


def logical_and(left: Any, right: Any) -> Truth:
    a, b = as_truth(left), as_truth(right)
    could_hold = (a.holds | a.is_unknown) & (b.holds | b.is_unknown)
    return Truth(a.holds & b.holds, could_hold & (a.is_unknown | b.is_unknown))


def logical_or(left: Any, right: Any) -> Truth:
    return logical_not(logical_and(logical_not(left), logical_not(right)))


def logical_not(value: Any) -> Truth:
    truth = as_truth(value)
    return Truth(~truth.holds, truth.is_unknown)


def choose(condition: Any, if_true: Any, if_false: Any) -> Expr:
    truth = as_truth(condition)
    chosen = expression.where(truth.holds, as_number(if_true), as_number(if_false))
    return expression.where(truth.is_unknown, math.nan, chosen)
