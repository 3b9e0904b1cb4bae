"""A running bound on the rounding error of a graph's value, as a graph."""

import functools
import math
from typing import NamedTuple

from lotsweep.graph.algebra import ZERO, plus, times, value_of
from lotsweep.graph.differences import Difference
from lotsweep.graph.expression import (
    Expr,
    Op,
    as_float,
    at_least,
    at_most,
    literal,
    topological,
    where,
)
from lotsweep.graph.macros import Frozen, Macro
from lotsweep.graph.operations import OPERATIONS

# Errors are counted in roundings. These are the most that a function and an integral add.
_ROUNDING = 2.0**-53
_FUNCTION, _INTEGRAL = 12, 1e-11 / _ROUNDING
# In place of an infinite error, so that what has underflowed to 0 stays exact.
_HUGE = 1e300


class _Error(NamedTuple):
    """At most `share * abs(value) + abs(rest)` roundings. A product only adds to the share."""

    share: float = 0
    rest: Expr = ZERO


def error_bound(value: Expr) -> Expr:
    """How far rounding may have taken a value, to first order. It is never NaN.

    Inputs, numbers, and what a search has found are exact. A `where` follows its branch.
    """
    errors: dict[Expr, _Error] = {}
    for each in topological([value]):
        errors[each] = _error(each, [errors[arg] for arg in each.args])
    bound = _whole(value, errors[value])
    return ZERO if bound is ZERO else at_most(bound * _ROUNDING, math.inf)


def size_of_terms(value: Expr) -> Expr:
    """What a value would be if none of its terms cancelled. Far cheaper than `error_bound`."""
    sizes: dict[Expr, Expr] = {}
    for each in (each for each in topological([value]) if each.kind == "float"):
        a, b = (each.args[0], each.args[-1]) if each.args else (each, each)
        match each.op:
            case Op.ADD | Op.SUBTRACT:
                sizes[each] = sizes[a] + sizes[b]
            case Op.MULTIPLY:
                sizes[each] = at_least(sizes[a] * abs(b), abs(a) * sizes[b])
            case Op.DIVIDE:
                sizes[each] = sizes[a] / abs(b)
            case Op.NAMED | Op.NEGATIVE | Op.ABS:
                sizes[each] = sizes[a]
            case Op.WHERE:
                sizes[each] = where(a, sizes[each.args[1]], sizes[b])
            case _:
                sizes[each] = abs(each)
    return sizes[value] if value in sizes else abs(as_float(value))


def _error(y: Expr, errors: list[_Error]) -> _Error:
    if isinstance(y.value, Macro):
        return _of_macro(y, y.value, errors)
    if y.kind != "float" or y.op not in OPERATIONS or not (slope := OPERATIONS[y.op].slope):
        return _Error()
    (a, b), first, last = (y.args[0], y.args[-1]), errors[0], errors[-1]
    match y.op:
        case Op.NAMED | Op.NEGATIVE | Op.ABS:
            return first
        case Op.WHERE:
            return _Error(max(errors[1].share, last.share), where(a, errors[1].rest, last.rest))
        case Op.ADD | Op.SUBTRACT:
            return _Error(1, plus(_whole(a, first), _whole(b, last)))
        case Op.MULTIPLY:
            # If both are all noise, both may have come out as 0.
            both = _by(_by(first.rest, last.rest), literal(_ROUNDING))
            rest = _total(_by(first.rest, b), _by(last.rest, a), both)
            return _Error(first.share + last.share + 1, rest)
        case Op.DIVIDE:
            ratio = ZERO if last.rest is ZERO else at_most(abs(last.rest / b), _HUGE)
            rest = _total(ZERO if first.rest is ZERO else first.rest / b, _by(ratio, y))
            return _Error(first.share + last.share + 1, rest)
        case Op.SQRT | Op.POWER if first.rest is ZERO:
            if (exponent := 0.5 if y.op == Op.SQRT else value_of(b)) is not None:
                return _Error(first.share * abs(exponent) + 2)
    args = (abs(a), b) if y.op == Op.POWER else y.args
    return _Error(_FUNCTION, _total(*(slope(y, *args, *each) for each in _in_turn(y, errors))))


def _of_macro(y: Expr, macro: Macro, errors: list[_Error]) -> _Error:
    needed = macro.needs(y.args)
    if len(needed) < len(y.args) and macro.expand(*needed) is needed[0]:
        return next(own for arg, own in zip(y.args, errors, strict=True) if arg is needed[0])
    if isinstance(macro, Frozen):
        return _Error()
    share = macro.roundings if isinstance(macro, Difference) else _INTEGRAL
    return _Error(share, _total(*(macro.slope(y, each) for each in _in_turn(y, errors))))


def _in_turn(y: Expr, errors: list[_Error]) -> list[list[Expr]]:
    """Slopes for the arguments, which move each one alone by its error."""
    return [
        [at_most(whole, _HUGE) if other == at else ZERO for other in range(len(errors))]
        for at, whole in enumerate(map(_whole, y.args, errors))
        if whole is not ZERO
    ]


def _whole(value: Expr, error: _Error) -> Expr:
    own = times(_size(value), literal(float(error.share))) if error.share else ZERO
    return plus(own, _size(error.rest))


def _by(rest: Expr, factor: Expr) -> Expr:
    return ZERO if rest is ZERO or factor is ZERO else rest * factor


def _total(*rests: Expr) -> Expr:
    own = [each for each in rests if each is not ZERO]
    return own[0] if len(own) == 1 else functools.reduce(plus, map(_size, own), ZERO)


def _size(value: Expr) -> Expr:
    return value if value is ZERO or value.op in (Op.ABS, Op.EXP, Op.SQRT) else abs(value)
