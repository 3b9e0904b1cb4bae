"""Policies other than the free optimum: one that is given, and the best that can be ordered."""

import math
from collections.abc import Callable

from lotsweep.graph.expression import (
    Expr,
    at_least,
    at_most,
    ceil,
    floor,
    is_finite,
    literal,
    sqrt,
    where,
)
from lotsweep.inventory.closed_form.coefficients import Case, Coefficients
from lotsweep.inventory.closed_form.optimum import Policy, either, most_profitable
from lotsweep.inventory.lines import Point

# Two values that differ by less than this share of their terms differ only by rounding.
_ROUNDING = 1e-14


def given_policy(
    p: Point,
    profit: Callable[[Expr, Expr], Expr],
    for_cycle: Callable[[Expr], Policy],
    for_quantity: Callable[[Expr], Policy],
) -> tuple[Policy, Expr]:
    """The policy among the inputs, and its quantity. Without a time in stock, it gets the best."""
    if "order_quantity" not in p:
        T = p.cycle_years
        F = p.stock_fraction if "stock_fraction" in p else for_cycle(T).F
        return Policy(F, T, profit(F, T)), p.quantity(F, T)
    Q = p.order_quantity
    if "stock_fraction" in p:
        F, T = p.stock_fraction, Q / p.quantity(p.stock_fraction, literal(1.0))
    else:
        F, T, _ = for_quantity(Q)
    return Policy(F, T, profit(F, T)), Q


def regret(c: Coefficients, better: Expr, worse: Expr) -> Expr:
    noise = _ROUNDING * (abs(c.G) + abs(c.V) + abs(c.cases[0].c) + abs(c.cases[2].c) + abs(better))
    return where(abs(better - worse) <= noise, 0.0, better - worse)


def best_for_quantity(p: Point, c: Coefficients, Q: Expr) -> Policy:
    """The best policy that orders Q. Cost is smooth and convex along that line, so its lowest
    point is also the lowest of one case's formula."""
    return most_profitable([_best_under(p, c, Q, case) for case in c.cases])


def _best_under(p: Point, c: Coefficients, Q: Expr, case: Case) -> Policy:
    """Along the line Q/D = (γ + κF)·T, one case's cost is least where κF² + 2γF = r."""
    gamma, kappa, q = p.gamma, p.kappa, Q / p.D
    e = (case.K_a * kappa / q + c.V) / q
    pull, push = 2 * c.B * gamma + kappa * (c.B + case.b) - e * gamma**2, c.B + c.H + e * kappa
    r = pull / push
    root = where(r > 0, r / (gamma + sqrt(abs(gamma**2 + kappa * r))), 0.0)
    F = c.clip(where(push > 0, root, where(pull < 0, 0.0, 1.0)))
    T = q / (gamma + kappa * F)
    # Selling nothing stretches the cycle for ever. That has a limit if interest ends.
    never = where(c.b3 > 0, -math.inf, c.G - c.cases[2].c)
    return Policy(F, T, where(is_finite(T), c.profit(F, T), never))


def allowed_neighbours(p: Point, Q: Expr) -> tuple[Expr, Expr]:
    """The allowed quantities on either side of Q, or NaN if none is allowed."""
    pack, least, most = p.pack_size, p.min_order, p.max_order
    free = at_least(Q, 0)
    # The margin lets 0.3 count as three packs of 0.1.
    fewest_packs = at_least(ceil(least / pack * (1 - _ROUNDING)), 1)
    most_packs = floor(most / pack * (1 + _ROUNDING))
    possible = (least <= most) & (most > 0) & ((pack == 0) | (fewest_packs <= most_packs))

    def allowed(packs: Expr) -> Expr:
        whole = _in_packs(at_most(at_least(packs, fewest_packs), most_packs), pack)
        within = at_most(at_least(where(pack > 0, whole, free), least), most)
        return where(possible, within, math.nan)

    return allowed(floor(free / pack)), allowed(ceil(free / pack))


def _in_packs(packs: Expr, pack: Expr) -> Expr:
    """The product as it is on paper, where 3 × 0.1 is 0.3: whole millionths multiply exactly."""
    millionths = floor(pack * 1e6 + 0.5)
    is_exact = (millionths / 1e6 == pack) & (packs * millionths < 2.0**53)
    nothing = packs * (pack - millionths / 1e6)  # it gives a derivative by the pack its slope
    return where(is_exact, packs * millionths / 1e6 + nothing, packs * pack)


def orderable_policy(
    p: Point, for_quantity: Callable[[Expr], Policy], free: Policy, is_bounded: Expr
) -> tuple[Policy, Expr]:
    """The best profit at a fixed Q has one peak in Q, so the better neighbour is the answer.

    Even an unbounded optimum says which way Q should go.
    """
    Q_free = p.quantity(free.F, free.T)
    Q_below, Q_above = allowed_neighbours(p, Q_free)
    below, above = for_quantity(Q_below), for_quantity(Q_above)
    up = above.profit > below.profit
    is_free = is_bounded & (Q_below == Q_free)
    return either(is_free, free, either(up, above, below)), where(up & ~is_free, Q_above, Q_below)
