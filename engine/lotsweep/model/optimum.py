"""The exact optimum: the four steps of docs/model.md, as short vector loops over a tile.

One long loop would wait on its own chain of divisions and square roots.
"""

import math

from lotsweep.model import flags
from lotsweep.model.jit import inline, stage
from lotsweep.model.outputs import NO_OPTIMUM
from lotsweep.model.tile import Tile, clip_share, finite, pick

NAN = math.nan


@inline
def lam(t: Tile, i: int, F: float) -> float:
    """λ(F): the yearly cost of stock and shortage, for each year of the cycle's length."""
    cost: float = t.B[i] * ((1 - F) * (1 - F)) + t.H[i] * (F * F)
    return cost


@inline
def quantity(t: Tile, i: int, F: float, T: float) -> float:
    Q: float = (t.gamma[i] + t.kappa[i] * F) * t.D[i] * T
    return Q


@inline
def late_flag(t: Tile, i: int, F: float, T: float) -> float:
    return pick((t.beta[i] * F > 0) & (t.t_T[i] > t.slack[i] * F * T), flags.REPAIR_LATE, 0.0)


@stage
def at_boundaries(t: Tile, n: int) -> None:
    """The best F, and its λ, where the cycle is just as long as each credit period."""
    for i in range(n):
        F_M = clip_share(t.F0[i] - t.W[i] * t.per_M[i], t.F_min[i])
        F_N = clip_share(t.F0[i] - t.W[i] * t.per_N[i], t.F_min[i])
        t.F_M[i], t.lambda_M[i] = F_M, lam(t, i, F_M)
        t.F_N[i], t.lambda_N[i] = F_N, lam(t, i, F_N)


@stage
def choose_case(t: Tile, n: int) -> None:
    """Step 1: profit has one peak, so its slopes at M and N tell which case holds it."""
    for i in range(n):
        M, N, K = t.M[i], t.N[i], t.K[i]
        K_a2, K_a3 = K + t.a2[i], K + t.a3[i]
        # The second test of each pair follows from the first, but for rounding.
        first = (M * M * (t.lambda_M[i] + t.b1[i]) >= K) | (K_a2 <= 0)
        second = (N * N * (t.lambda_N[i] + t.b2[i]) >= K_a2) | (K_a3 <= 0)
        t.case[i] = pick(first, 1.0, pick(second, 2.0, 3.0))
        t.K_a[i] = pick(first, K, pick(second, K_a2, K_a3))
        t.b[i] = pick(first, t.b1[i], pick(second, t.b2[i], t.b3[i]))
        t.c[i] = pick(first, t.c1[i], pick(second, t.c2[i], t.c3[i]))


@stage
def best_share(t: Tile, n: int) -> None:
    """Step 2: the best F, inside its bounds or on one of them."""
    for i in range(n):
        V, W, F0, F_min = t.V[i], t.W[i], t.F0[i], t.F_min[i]
        net = t.K_a[i] - V * W / 2
        d = t.b[i] + t.H[i] * F0
        inside = clip_share(F0 - W * math.sqrt(abs(d / net)), F_min)
        t.F_free[i] = pick(net > 0, inside, pick(V > 0, F_min, 1.0))


@stage
def best_cycle(t: Tile, n: int) -> None:
    """Step 3: the best T, at which the costs in 1/T and in T are equal."""
    for i in range(n):
        F = t.F_free[i]
        growth = lam(t, i, F) + t.b[i]
        T = pick(t.K_a[i] == 0, 0.0, math.sqrt(t.K_a[i] / growth))
        t.T_free[i] = T
        t.Q_free[i] = quantity(t, i, F, T)
        t.profit_free[i] = t.G[i] - (2 * T * growth + t.V[i] * F + t.c[i])


@stage
def settle(t: Tile, n: int) -> None:
    """Flag each point, and blank those that have no optimum."""
    for i in range(n):
        F, T, Q, profit = t.F_free[i], t.T_free[i], t.Q_free[i], t.profit_free[i]
        valid = t.refusals[i] == 0
        # An infinite T makes Q infinite or NaN.
        solved = valid & finite(Q) & finite(profit)
        t.F[i], t.T[i] = pick(solved, F, NAN), pick(solved, T, NAN)
        t.Q[i], t.profit[i] = pick(solved, Q, NAN), pick(solved, profit, NAN)
        t.best_case[i] = pick(solved, t.case[i], NO_OPTIMUM)
        verdict = pick(solved, late_flag(t, i, F, T), pick(valid, flags.UNBOUNDED, t.refusals[i]))
        t.flags[i] = t.cautions[i] + verdict


@stage
def best_policy(t: Tile, n: int) -> None:
    at_boundaries(t, n)
    choose_case(t, n)
    best_share(t, n)
    best_cycle(t, n)
    settle(t, n)


@inline
def by_case(case: float, best: float, at_M: float, at_N: float) -> tuple[float, float, float]:
    """Each case's own value: the peak's if it holds the peak, else that of its nearer end."""
    return (
        pick(case <= 1, best, at_M),
        pick(case == 1, at_M, pick(case == 3, at_N, best)),
        pick((case == 1) | (case == 2), at_N, best),
    )


@stage
def case_policies(t: Tile, n: int) -> None:
    """Step 4. A cycle of 0 with a fixed cost has no finite profit, and its case no policy."""
    for i in range(n):
        K, V, K_a2 = t.K[i], t.V[i], t.K[i] + t.a2[i]
        fixed_M = pick(K == 0, 0.0, K * t.per_M[i])
        fixed_N = pick(K_a2 == 0, 0.0, K_a2 * t.per_N[i])
        at_M = t.G[i] - (fixed_M + t.M[i] * (t.lambda_M[i] + t.b1[i]) + V * t.F_M[i] + t.c1[i])
        at_N = t.G[i] - (fixed_N + t.N[i] * (t.lambda_N[i] + t.b2[i]) + V * t.F_N[i] + t.c2[i])
        t.profit_M[i], t.profit_N[i] = pick(finite(at_M), at_M, NAN), pick(finite(at_N), at_N, NAN)
    for i in range(n):
        case, at_M, at_N = t.best_case[i], t.profit_M[i], t.profit_N[i]
        t.profit_1[i], t.profit_2[i], t.profit_3[i] = by_case(case, t.profit[i], at_M, at_N)
        M, N = pick(finite(at_M), t.M[i], NAN), pick(finite(at_N), t.N[i], NAN)
        F_M, F_N = pick(finite(at_M), t.F_M[i], NAN), pick(finite(at_N), t.F_N[i], NAN)
        t.T_1[i], t.T_2[i], t.T_3[i] = by_case(case, t.T[i], M, N)
        t.F_1[i], t.F_2[i], t.F_3[i] = by_case(case, t.F[i], F_M, F_N)
        Q_M, Q_N = quantity(t, i, F_M, M), quantity(t, i, F_N, N)
        t.Q_1[i], t.Q_2[i], t.Q_3[i] = by_case(case, t.Q[i], Q_M, Q_N)
