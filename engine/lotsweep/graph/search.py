"""Searches along one variable, as graphs."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from lotsweep.graph.expression import (
    Expr,
    Value,
    as_float,
    at_least,
    at_most,
    is_finite,
    is_nan,
    sqrt,
    where,
)
from lotsweep.graph.loops import iterate

_GOLDEN = (3 - math.sqrt(5)) / 2
_MOST_ROUNDS = 128


class _Brent(NamedTuple):
    """After i rounds the peak lies in [a, b], and d and e were the last moves. The best points so
    far are x, then w, then v, with the heights fx, fw and fv."""

    i: Expr
    a: Expr
    b: Expr
    d: Expr
    e: Expr
    w: Expr
    fw: Expr
    v: Expr
    fv: Expr
    x: Expr
    fx: Expr


def maximize(
    function: Callable[[Expr], Sequence[Expr]],
    low: Expr,
    high: Expr,
    *,
    intervals: Value,
    tolerance: Value,
    extras: int = 0,
) -> list[Expr]:
    """The best x, and there the function's height and its `extras` further values.

    It scans the ends of some even intervals, and refines the best by Brent's method (1973). NaN
    loses to any height. If all is NaN, or `intervals` is negative, the height is −inf.
    """
    n, tol = as_float(intervals), as_float(tolerance)
    spacing = (high - low) / n

    def step(*values: Expr) -> list[Expr]:
        state, kept = _split(values)
        i, a, b, d, e, w, fw, v, fv, x, fx = state
        r, q = (x - w) * (fx - fv), (x - v) * (fx - fw)
        to_vertex = ((x - w) * r - (x - v) * q) / (2 * (q - r))
        room = where(x + x >= a + b, a, b) - x
        fits = (abs(to_vertex) < abs(e) / 2) & (a + tol < x + to_vertex) & (x + to_vertex < b - tol)
        # At an end, or at the vertex, one short step shows that the other side holds nothing.
        is_there = (x <= a) | (x >= b) | (abs(to_vertex) < tol)
        move = where(fits, to_vertex, _GOLDEN * room)
        move = where(is_there | (abs(move) < tol), where(room < 0, -tol, tol), move)

        scanning = i <= n
        u = where(scanning, where(i >= n, high, low + i * spacing), x + move)
        height, *own = function(u)
        fu = where(is_nan(height), -math.inf, height)
        first = (fu > fx) | (scanning & (fu == fx))
        second = first | (fu >= fw)
        third = second | (fu >= fv)
        # Of x and u, the loser becomes the end of the bracket on its side.
        winner, loser = where(first, u, x), where(first, x, u)
        is_left = loser < winner
        new_a, new_b = where(is_left, loser, a), where(is_left, b, loser)
        state = _Brent(
            i=i + 1,
            a=where(scanning, where(first, at_least(u - spacing, low), a), new_a),
            b=where(scanning, where(first, at_most(u + spacing, high), b), new_b),
            d=where(scanning, 2 * spacing, move),
            e=where(scanning, 2 * spacing, where(fits, d, room)),
            w=where(first, x, where(second, u, w)),
            fw=where(first, fx, where(second, fu, fw)),
            v=where(second, w, where(third, u, v)),
            fv=where(second, fw, where(third, fu, fv)),
            x=winner,
            fx=where(first, fu, fx),
        )
        return [*state, *(where(first, new, old) for new, old in zip(own, kept, strict=True))]

    def is_done(*values: Expr) -> Expr:
        s, _ = _split(values)
        return ~(s.i <= n) & ~(is_finite(s.fx) & (at_least(s.x - s.a, s.b - s.x) > 2 * tol))

    zero, worst = as_float(0), as_float(-math.inf)
    start = _Brent(
        i=zero, a=low, b=high, d=zero, e=zero, w=low, fw=worst, v=low, fv=worst, x=low, fx=worst
    )
    unknown = [math.nan] * extras
    end, kept = _split(iterate(step, [*start, *unknown], until=is_done, at_most=_MOST_ROUNDS))
    return [end.x, end.fx, *kept]


def _split(values: Sequence[Expr]) -> tuple[_Brent, Sequence[Expr]]:
    """What the loop carries: the search's state, and the function's extras at x."""
    count = len(_Brent._fields)
    return _Brent._make(values[:count]), values[count:]


def least_positive(is_enough: Callable[[Expr], Expr], low: Expr, high: Expr) -> Expr:
    """The least x in a positive interval from which a condition holds, or else `high`."""

    def step(below: Expr, above: Expr) -> list[Expr]:
        middle = sqrt(below * above)
        holds = is_enough(middle)
        return [where(holds, below, middle), where(holds, middle, above)]

    def is_done(below: Expr, above: Expr) -> Expr:
        return ~(above > below * (1 + 1e-14))

    return iterate(step, [low, high], until=is_done, at_most=_MOST_ROUNDS)[1]
