"""The coefficients of the profit function, in the symbols of docs/model.md:

    profit(F, T) = G − [(K + a)/T + T(λ(F) + b) + VF + c]        λ(F) = B(1−F)² + HF²

Most vary along few axes, so each stage runs only when an input behind it has changed.
"""

import functools
import operator
from collections.abc import Iterator

import numpy as np

from lotsweep.model.flags import (
    CREDIT_PERIODS_REVERSED,
    PRICE_BELOW_COST,
    SCREENING_SHORTFALL,
    SCREENING_TOO_SLOW,
)
from lotsweep.model.jit import stage
from lotsweep.model.machine import pick
from lotsweep.model.tile import INPUT_ROWS, ROWS, Rows, Tile, fill


@stage
def fixed_cost(t: Tile, n: int) -> None:
    for i in range(n):
        t.K[i] = t.O[i] + (1 + t.m[i]) * (t.s_r[i] + 2 * t.A[i])


@stage
def first_period(t: Tile, n: int) -> None:
    for i in range(n):
        t.M[i] = t.first_credit_days[i] / t.days_per_year[i]
        t.per_M[i] = 1 / t.M[i]


@stage
def second_period(t: Tile, n: int) -> None:
    for i in range(n):
        t.N[i] = t.second_credit_days[i] / t.days_per_year[i]
        t.per_N[i] = 1 / t.N[i]


@stage
def interest_rates(t: Tile, n: int) -> None:
    for i in range(n):
        half = t.D[i] / 2
        t.b1[i] = t.P[i] * t.I_e[i] * half
        t.b2[i] = t.C_u[i] * t.I_c1[i] * half
        t.b3[i] = t.C_u[i] * t.I_c2[i] * half


@stage
def interest_terms(t: Tile, n: int) -> None:
    for i in range(n):
        M, N, b1, b2, b3 = t.M[i], t.N[i], t.b1[i], t.b2[i], t.b3[i]
        a2, c2 = (b2 - b1) * M * M, -2 * b2 * M
        t.c1[i] = -2 * b1 * M
        t.a2[i], t.c2[i] = a2, c2
        t.a3[i], t.c3[i] = a2 + (b3 - b2) * N * N, c2 - 2 * (b3 - b2) * N


@stage
def pace(t: Tile, n: int) -> None:
    for i in range(n):
        t.D_x[i] = t.D[i] / t.x[i]
        t.D_R[i] = t.D[i] / t.R[i]


@stage
def repair_slack(t: Tile, n: int) -> None:
    """The share of the time in stock that screening and repair leave for transport."""
    for i in range(n):
        beta = t.beta[i]
        t.slack[i] = 1 - beta * t.at_stockout[i] - t.D_x[i] - beta * t.D_R[i]


@stage
def stock_costs(t: Tile, n: int) -> None:
    for i in range(n):
        D, beta, waiting = t.D[i], t.beta[i], t.pi[i] * t.gamma[i]
        y = pick(t.at_stockout[i] != 0, t.h_r[i], waiting)
        on_hand = t.h[i] * ((1 - beta) * (1 - beta) / 2 + beta * t.D_x[i])
        at_shop = (1 + t.m[i]) * t.h_s[i] * t.D_R[i]
        t.B[i] = waiting * D / 2
        t.H[i] = D * (on_hand + (at_shop + y / 2) * beta * beta)


@stage
def margins(t: Tile, n: int) -> None:
    """G and V, and the slope κ of the share that is sold: s = γ + κF."""
    for i in range(n):
        D, beta, lost = t.D[i], t.beta[i], 1 - t.gamma[i]
        k = pick(t.at_stockout[i] != 0, 1.0, 1 - beta)
        margin = t.P[i] - t.C_u[i]
        z = (margin + t.l[i]) * lost
        repair = beta * (1 + t.m[i]) * (t.c_lm[i] + 2 * t.c_t[i] + t.h_s[i] * t.t_T[i])
        t.V[i] = D * (t.C_s[i] + repair + (t.u[i] + t.g[i]) * t.w[i] - z * k)
        t.G[i] = D * (margin - z)
        t.kappa[i] = lost * k


@stage
def balance(t: Tile, n: int) -> None:
    """The best F for a given T is F0 − W/T, clipped."""
    for i in range(n):
        per_sum = 1 / (t.B[i] + t.H[i])
        # Exactly 1 when holding is free, or rounding would hide that the cycle is unbounded.
        t.F0[i] = pick(t.H[i] == 0, 1.0, t.B[i] * per_sum)
        t.W[i] = t.V[i] / 2 * per_sum


@stage
def refusals(t: Tile, n: int) -> None:
    for i in range(n):
        reversed_periods = t.second_credit_days[i] < t.first_credit_days[i]
        t.refusals[i] = (
            t.faults[i]
            + pick(reversed_periods, CREDIT_PERIODS_REVERSED, 0.0)
            + pick(t.x[i] <= t.D[i], SCREENING_TOO_SLOW, 0.0)
        )


@stage
def cautions(t: Tile, n: int) -> None:
    for i in range(n):
        at_a_loss = (t.P[i] < t.C_u[i]) & ((t.P[i] > 0) | (t.gamma[i] < 1))
        shortfall = t.x[i] * (1 - t.beta[i]) < t.D[i]
        t.cautions[i] = pick(at_a_loss, PRICE_BELOW_COST, 0.0)
        t.cautions[i] += pick(shortfall, SCREENING_SHORTFALL, 0.0)


STAGES = (
    *(fixed_cost, first_period, second_period, interest_rates, interest_terms, pace),
    *(repair_slack, stock_costs, margins, balance, refusals, cautions),
)


def _trace() -> Iterator[tuple[int, list[int]]]:
    """For each stage: a bit for every input row behind it, and the rows that it fills.

    Both are read from the rows that its code names, so they cannot fall behind a formula.
    """
    behind = {row: 1 << ROWS.index(row) for row in (*INPUT_ROWS.values(), "faults")}
    for compiled in STAGES:
        named = [name for name in compiled.__code__.co_names if name in ROWS]
        own = [row for row in named if row not in behind]
        bits = functools.reduce(operator.or_, (behind.get(row, 0) for row in named))
        behind |= dict.fromkeys(own, bits)
        yield bits, [ROWS.index(row) for row in own]


_TRACE = list(_trace())
_BEHIND = np.array([bits for bits, _ in _TRACE])
_FILLS = np.array([(rows + [-1] * 6)[:6] for _, rows in _TRACE])


def cost_of_change(changed: int, uniform: int) -> int:
    """Roughly how many rows' worth of work `refresh` has."""
    due = ((bits, len(rows)) for bits, rows in _TRACE if changed & bits)
    return sum(4 * rows if bits & ~uniform else rows for bits, rows in due)


@stage
def refresh(t: Tile, rows: Rows, n: int, changed: int, uniform: int) -> None:
    """Bring the coefficients up to date. `changed` and `uniform` have a bit for each input row.

    A stage whose inputs have one value across the tile works out one point, and copies it.
    """
    for number in range(len(_BEHIND)):
        if changed & _BEHIND[number]:
            once = _BEHIND[number] & ~uniform == 0
            _run(number, t, 1 if once else n)
            for row in _FILLS[number]:
                if once and row >= 0:
                    fill(rows, row, rows[row, 0], n)


@stage
def _run(number: int, t: Tile, n: int) -> None:
    """The stage at that place in STAGES. numba cannot index a tuple of functions."""
    match number:
        case 0:
            fixed_cost(t, n)
        case 1:
            first_period(t, n)
        case 2:
            second_period(t, n)
        case 3:
            interest_rates(t, n)
        case 4:
            interest_terms(t, n)
        case 5:
            pace(t, n)
        case 6:
            repair_slack(t, n)
        case 7:
            stock_costs(t, n)
        case 8:
            margins(t, n)
        case 9:
            balance(t, n)
        case 10:
            refusals(t, n)
        case 11:
            cautions(t, n)
