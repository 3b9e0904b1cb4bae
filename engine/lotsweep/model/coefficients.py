"""The coefficients of the profit function, in the symbols of docs/model.md:

    profit(F, T) = G − [(K + a)/T + T(λ(F) + b) + VF + c]        λ(F) = B(1−F)² + HF²

Most vary along few axes, so each stage runs only when an input behind it has changed.
"""

from collections.abc import Callable, Iterator

from lotsweep.model import flags
from lotsweep.model.jit import stage
from lotsweep.model.tile import INPUT_ROWS, ROWS, Tile, pick


@stage
def fixed_cost(t: Tile, n: int) -> None:
    for i in range(n):
        t.K[i] = t.O[i] + (1 + t.m[i]) * (t.s_r[i] + 2 * t.A[i])


@stage
def credit_periods(t: Tile, n: int) -> None:
    for i in range(n):
        t.M[i] = t.first_credit_days[i] / t.days_per_year[i]
        t.N[i] = t.second_credit_days[i] / t.days_per_year[i]
        t.per_M[i] = 1 / t.M[i]
        t.per_N[i] = 1 / t.N[i]


@stage
def interest(t: Tile, n: int) -> None:
    for i in range(n):
        M, N = t.M[i], t.N[i]
        b1 = t.P[i] * t.I_e[i] * t.D[i] / 2
        b2 = t.C_u[i] * t.I_c1[i] * t.D[i] / 2
        b3 = t.C_u[i] * t.I_c2[i] * t.D[i] / 2
        a2, c2 = (b2 - b1) * M * M, -2 * b2 * M
        t.b1[i], t.c1[i] = b1, -2 * b1 * M
        t.b2[i], t.a2[i], t.c2[i] = b2, a2, c2
        t.b3[i], t.a3[i], t.c3[i] = b3, a2 + (b3 - b2) * N * N, c2 - 2 * (b3 - b2) * N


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
            + pick(reversed_periods, flags.CREDIT_PERIODS_REVERSED, 0.0)
            + pick(t.x[i] <= t.D[i], flags.SCREENING_TOO_SLOW, 0.0)
        )


@stage
def cautions(t: Tile, n: int) -> None:
    for i in range(n):
        at_a_loss = (t.P[i] < t.C_u[i]) & ((t.P[i] > 0) | (t.gamma[i] < 1))
        shortfall = t.x[i] * (1 - t.beta[i]) < t.D[i]
        t.cautions[i] = pick(at_a_loss, flags.PRICE_BELOW_COST, 0.0)
        t.cautions[i] += pick(shortfall, flags.SCREENING_SHORTFALL, 0.0)


def _inputs_behind(*stages: Callable[[Tile, int], None]) -> Iterator[int]:
    """For each stage in turn, a bit for every input row that it depends on.

    They are read from the rows that its code names, so they cannot fall behind a formula.
    """
    behind = {row: 1 << ROWS.index(row) for row in (*INPUT_ROWS.values(), "faults")}
    for compiled in stages:
        rows = [name for name in compiled.__code__.co_names if name in ROWS]
        bits = 0
        for row in rows:
            bits |= behind.get(row, 0)
        behind = dict.fromkeys(rows, bits) | behind
        yield bits


STAGES = (
    *(fixed_cost, credit_periods, interest, pace, repair_slack),
    *(stock_costs, margins, balance, refusals, cautions),
)
_BEHIND = tuple(_inputs_behind(*STAGES))


@stage
def refresh(t: Tile, n: int, changed: int) -> None:
    """Bring the coefficients up to date, given a bit for each input row that has changed."""
    if changed & _BEHIND[0]:
        fixed_cost(t, n)
    if changed & _BEHIND[1]:
        credit_periods(t, n)
    if changed & _BEHIND[2]:
        interest(t, n)
    if changed & _BEHIND[3]:
        pace(t, n)
    if changed & _BEHIND[4]:
        repair_slack(t, n)
    if changed & _BEHIND[5]:
        stock_costs(t, n)
    if changed & _BEHIND[6]:
        margins(t, n)
    if changed & _BEHIND[7]:
        balance(t, n)
    if changed & _BEHIND[8]:
        refusals(t, n)
    if changed & _BEHIND[9]:
        cautions(t, n)
