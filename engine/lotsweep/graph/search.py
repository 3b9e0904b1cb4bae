"""Searches along one variable, as graphs."""

import math
from collections.abc import Callable, Sequence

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

    # The best points so far are x, w and v. The peak lies in [a, b]. d and e were the last moves.
    def step(*state: Expr) -> list[Expr]:
        i, a, b, d, e, w, fw, v, fv, x, fx, *kept = state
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
        loser, is_left = where(first, x, u), where(first, x, u) < where(first, u, x)
        return [
            i + 1,
            where(scanning, where(first, at_least(u - spacing, low), a), where(is_left, loser, a)),
            where(scanning, where(first, at_most(u + spacing, high), b), where(is_left, b, loser)),
            where(scanning, 2 * spacing, move),
            where(scanning, 2 * spacing, where(fits, d, room)),
            where(first, x, where(second, u, w)),
            where(first, fx, where(second, fu, fw)),
            where(second, w, where(third, u, v)),
            where(second, fw, where(third, fu, fv)),
            where(first, u, x),
            where(first, fu, fx),
            *(where(first, new, old) for new, old in zip(own, kept, strict=True)),
        ]

    def is_done(*state: Expr) -> Expr:
        i, a, b, *_, x, fx = state[:11]
        return ~(i <= n) & ~(is_finite(fx) & (at_least(x - a, b - x) > 2 * tol))

    nowhere: list[Value] = [low, -math.inf]
    start: list[Value] = [0.0, low, high, 0.0, 0.0, *nowhere * 3, *[math.nan] * extras]
    return iterate(step, start, until=is_done, at_most=_MOST_ROUNDS)[9:]


def least_positive(is_enough: Callable[[Expr], Expr], low: Expr, high: Expr) -> Expr:
    """The least x in a positive interval from which a condition holds, or else `high`."""

    def step(below: Expr, above: Expr) -> list[Expr]:
        middle = sqrt(below * above)
        holds = is_enough(middle)
        return [where(holds, below, middle), where(holds, middle, above)]

    def is_done(below: Expr, above: Expr) -> Expr:
        return ~(above > below * (1 + 1e-14))

    return iterate(step, [low, high], until=is_done, at_most=_MOST_ROUNDS)[1]
