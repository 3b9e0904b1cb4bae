"""Policies other than the free optimum: one that is given, and the best that can be ordered."""

import math

import numpy as np

from lotsweep.model import flags
from lotsweep.model.jit import inline, stage
from lotsweep.model.lines import interest_income, interest_paid
from lotsweep.model.machine import pick
from lotsweep.model.optimum import NAN, lam, late_flag, quantity
from lotsweep.model.tile import Tile, clip_share, finite

# Two profits that differ by less than this share of their terms differ only by rounding.
_ROUNDING = 1e-14


@inline
def profit_at(t: Tile, i: int, F: float, T: float) -> float:
    interest = interest_paid(t, i, T) - interest_income(t, i, T)
    profit: float = t.G[i] - (t.K[i] / T + T * lam(t, i, F) + t.V[i] * F + interest)
    return profit


@inline
def gap(t: Tile, i: int, better: float, worse: float) -> float:
    noise = _ROUNDING * (abs(t.G[i]) + abs(t.V[i]) + abs(t.c[i]) + abs(better))
    return pick(abs(better - worse) <= noise, 0.0, better - worse)


@stage
def try_case(t: Tile, n: int, case: int) -> None:
    """Along the line Q/D = (γ + κF)·T, one case's cost is least where κF² + 2γF = r."""
    for i in range(n):
        gamma, kappa, B, F_min, q = t.gamma[i], t.kappa[i], t.B[i], t.F_min[i], t.Q_try[i] / t.D[i]
        a = pick(case == 1, 0.0, pick(case == 2, t.a2[i], t.a3[i]))
        b = pick(case == 1, t.b1[i], pick(case == 2, t.b2[i], t.b3[i]))
        e = ((t.K[i] + a) * kappa / q + t.V[i]) / q
        pull, push = 2 * B * gamma + kappa * (B + b) - e * gamma * gamma, B + t.H[i] + e * kappa
        r = pull / push
        root = pick(r > 0, r / (gamma + math.sqrt(abs(gamma * gamma + kappa * r))), 0.0)
        F = clip_share(pick(push > 0, root, pick(pull < 0, 0.0, 1.0)), F_min)
        T = q / (gamma + kappa * F)
        # Selling nothing stretches the cycle for ever. That has a limit if interest ends.
        never = pick(t.b3[i] > 0, -math.inf, t.G[i] - t.c3[i])
        profit = pick(finite(T), profit_at(t, i, F, T), never)
        better = (case == 1) | (profit > t.profit_try[i])
        t.F_try[i] = pick(better, F, t.F_try[i])
        t.T_try[i] = pick(better, T, t.T_try[i])
        t.profit_try[i] = pick(better, profit, t.profit_try[i])


@stage
def best_for_quantity(t: Tile, n: int) -> None:
    """The best policy that orders Q_try. Cost is smooth and convex along that line, so its
    lowest point is also the lowest of one case's formula."""
    for case in range(1, 4):
        try_case(t, n, case)


@stage
def given_policy(t: Tile, n: int, by_quantity: bool, with_share: bool) -> None:
    """Put the given policy in the place of the optimum, and work out its regret."""
    if by_quantity and not with_share:
        for i in range(n):
            t.Q_try[i] = t.order_quantity[i]
        best_for_quantity(t, n)
    for i in range(n):
        if with_share:
            F = t.stock_fraction[i]
            T = t.order_quantity[i] / quantity(t, i, F, 1.0) if by_quantity else t.cycle_years[i]
        elif by_quantity:
            F, T = t.F_try[i], t.T_try[i]
        else:
            T = t.cycle_years[i]
            F = clip_share(t.F0[i] - t.W[i] / T, t.F_min[i])
        Q = pick(by_quantity, t.order_quantity[i], quantity(t, i, F, T))
        profit = profit_at(t, i, F, T)

        valid, too_low = t.refusals[i] == 0, t.F_min[i] > F
        known = valid & finite(profit) & finite(Q)
        verdict = pick(known & (t.best_case[i] > 0), 0.0, flags.UNBOUNDED)
        verdict += pick(known, late_flag(t, i, F, T), 0.0)
        verdict += pick(too_low, flags.BELOW_SERVICE_FLOOR, 0.0)
        t.flags[i] = t.cautions[i] + pick(valid, verdict, t.refusals[i])
        t.regret[i] = pick(known & (not too_low), gap(t, i, t.profit[i], profit), NAN)
        t.F[i], t.T[i] = pick(known, F, NAN), pick(known, T, NAN)
        t.Q[i], t.profit[i] = pick(known, Q, NAN), pick(known, profit, NAN)


@stage
def keep_free_optimum(t: Tile, n: int) -> None:
    """Before it is blanked or replaced: even an unbounded one says which way Q should go."""
    for i in range(n):
        t.F_free[i], t.T_free[i] = t.F[i], t.T[i]
        t.Q_free[i], t.profit_free[i] = t.Q[i], t.profit[i]


@stage
def allowed_neighbours(t: Tile, n: int) -> None:
    """The allowed quantities on either side of the free optimum, or NaN if none is allowed."""
    for i in range(n):
        pack, least, most = t.pack_size[i], t.min_order[i], t.max_order[i]
        free = pick(t.Q_free[i] >= 0, t.Q_free[i], 0.0)
        # The margin lets 0.3 count as three packs of 0.1.
        fewest = max(1.0, np.ceil(least / pack * (1 - _ROUNDING)))
        packs_at_most = np.floor(most / pack * (1 + _ROUNDING))
        below = min(max(np.floor(free / pack), fewest), packs_at_most) * pack
        above = min(max(np.ceil(free / pack), fewest), packs_at_most) * pack
        possible = (least <= most) & (most > 0) & ((pack == 0) | (fewest <= packs_at_most))
        t.Q_try[i] = pick(possible, min(max(pick(pack > 0, below, free), least), most), NAN)
        t.Q_above[i] = pick(possible, min(max(pick(pack > 0, above, free), least), most), NAN)


@stage
def orderable_policy(t: Tile, n: int) -> None:
    """The best profit at a fixed Q has one peak in Q, so the better neighbour is the answer."""
    allowed_neighbours(t, n)
    best_for_quantity(t, n)
    for i in range(n):
        t.F_order[i], t.T_order[i], t.profit_order[i] = t.F_try[i], t.T_try[i], t.profit_try[i]
        t.Q_order[i], t.Q_try[i] = t.Q_try[i], t.Q_above[i]
    best_for_quantity(t, n)
    for i in range(n):
        up = t.profit_try[i] > t.profit_order[i]
        Q = pick(up, t.Q_try[i], t.Q_order[i])
        bounded = t.best_case[i] > 0
        free = bounded & (t.Q_order[i] == t.Q_free[i])
        F = pick(free, t.F_free[i], pick(up, t.F_try[i], t.F_order[i]))
        T = pick(free, t.T_free[i], pick(up, t.T_try[i], t.T_order[i]))
        profit = pick(free, t.profit_free[i], pick(up, t.profit_try[i], t.profit_order[i]))

        valid = t.refusals[i] == 0
        known = valid & finite(T) & finite(Q) & finite(profit)
        none = valid & (not known) & (bounded | math.isnan(Q))
        t.flags[i] += pick(none, flags.NO_ORDERABLE_QUANTITY, 0.0)
        t.F_order[i], t.T_order[i] = pick(known, F, NAN), pick(known, T, NAN)
        t.Q_order[i], t.profit_order[i] = pick(known, Q, NAN), pick(known, profit, NAN)
        regret = gap(t, i, t.profit_order[i], t.profit[i])
        t.regret_order[i] = pick(t.F[i] < t.F_min[i], NAN, regret)
