"""The eleven lines of profit per year, at the tile's policy (F, T). Equations are the paper's."""

import math

from lotsweep.model.jit import inline, stage
from lotsweep.model.machine import pick
from lotsweep.model.tile import Tile


@inline
def per_year(amount: float, T: float) -> float:
    """An amount per cycle, per year. Nothing per cycle is nothing per year, even as T → 0."""
    return pick((amount == 0) & (T == 0), 0.0, amount / T)


@inline
def interest_income(t: Tile, i: int, T: float) -> float:
    """Eq. 7, 8 and 10."""
    M, b1 = t.M[i], t.b1[i]
    return pick(T <= M, b1 * (2 * M - T), b1 * M * M / T)


@inline
def interest_paid(t: Tile, i: int, T: float) -> float:
    """Eq. 9 and 11, from the time that the cycle spends in each tier."""
    first = pick(t.M[i] < T, pick(t.N[i] > T, T, t.N[i]) - t.M[i], 0.0)
    second = pick(t.N[i] < T, T - t.N[i], 0.0)
    return per_year(t.b2[i] * first * (first + 2 * second) + t.b3[i] * second * second, T)


@stage
def profit_lines(t: Tile, n: int) -> None:
    for i in range(n):
        D, F, T, beta, gamma = t.D[i], t.F[i], t.T[i], t.beta[i], t.gamma[i]
        sold = gamma + t.kappa[i] * F
        k = pick(t.at_stockout[i] != 0, 1.0, 1 - beta)
        t.revenue[i] = t.P[i] * D * sold
        t.purchasing[i] = t.C_u[i] * D * sold
        t.lost_sales[i] = t.l[i] * D * (1 - gamma) * (1 - k * F)  # eq. 5
        t.screening[i] = t.C_s[i] * F * D  # eq. 2
        t.goodwill[i] = (t.u[i] + t.g[i]) * t.w[i] * F * D  # eq. 6
        t.ordering[i] = per_year(t.O[i], T)  # eq. 1
    for i in range(n):
        D, F, T, beta = t.D[i], t.F[i], t.T[i], t.beta[i]
        at_stockout, waiting = t.at_stockout[i], t.pi[i] * t.gamma[i]
        repaired = beta * beta * F * F * T * D / 2
        on_hand = ((1 - beta) * (1 - beta) / 2 + beta * t.D_x[i]) * F * F * T * D
        short = (1 - F) * (1 - F) * T * D / 2
        t.holding[i] = t.h[i] * on_hand + at_stockout * t.h_r[i] * repaired  # eq. 3, 32
        t.backordering[i] = waiting * (short + (1 - at_stockout) * repaired)  # eq. 5, 32
        each = t.c_lm[i] + 2 * t.c_t[i] + t.h_s[i] * (beta * F * T * t.D_R[i] + t.t_T[i])
        fixed = per_year(t.s_r[i] + 2 * t.A[i], T)
        t.repair[i] = (1 + t.m[i]) * (fixed + beta * F * D * each)  # eq. 4
    for i in range(n):
        t.interest_income[i] = interest_income(t, i, t.T[i])
        t.interest_paid[i] = pick(t.T[i] >= 0, interest_paid(t, i, t.T[i]), math.nan)
