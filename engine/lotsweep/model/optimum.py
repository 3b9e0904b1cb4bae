"""The exact optimum: the four steps of docs/model.md, as short vector loops over a tile.

One long loop would wait on its own chain of divisions and square roots. Here they are dealt out
among the loops, so that the divider works while the other arithmetic goes on.
"""

import math

from lotsweep.model import flags
from lotsweep.model.jit import inline, stage
from lotsweep.model.machine import pick
from lotsweep.model.outputs import NO_OPTIMUM
from lotsweep.model.tile import Tile, clip_share, finite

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
def slope_at_M(t: Tile, n: int) -> int:
    """Step 1: profit has one peak, so its slope at M tells whether case 1 holds it.

    Returns the number of points at which it does.
    """
    count = 0
    for i in range(n):
        M, K = t.M[i], t.K[i]
        F = clip_share(t.F0[i] - t.W[i] * t.per_M[i], t.F_min[i])
        growth = lam(t, i, F) + t.b1[i]
        # The second test follows from the first, but for rounding.
        first = (M * M * growth >= K) | (K + t.a2[i] <= 0)
        t.F_M[i], t.growth_M[i], t.best_case[i] = F, growth, pick(first, 1.0, 2.0)
        count += first
    return count


@stage
def slope_at_N(t: Tile, n: int) -> None:
    """Where case 1 does not hold the peak, the slope at N chooses between the other two."""
    for i in range(n):
        N, K = t.N[i], t.K[i]
        F = clip_share(t.F0[i] - t.W[i] * t.per_N[i], t.F_min[i])
        growth = lam(t, i, F) + t.b2[i]
        second = (N * N * growth >= K + t.a2[i]) | (K + t.a3[i] <= 0)
        t.F_N[i], t.growth_N[i] = F, growth
        t.best_case[i] += pick((t.best_case[i] == 1) | second, 0.0, 1.0)


@inline
def take_terms(t: Tile, i: int, K_a: float, b: float, c: float) -> None:
    """Keep the case's coefficients, and step 2's d/n, or −1 where n ≤ 0."""
    net = K_a - t.V[i] * t.W[i] / 2
    t.K_a[i], t.b[i], t.c[i] = K_a, b, c
    t.d_n[i] = pick(net > 0, (b + t.H[i] * t.F0[i]) / net, -1.0)


@stage
def terms_of_case(t: Tile, n: int) -> None:
    for i in range(n):
        first, second = t.best_case[i] == 1, t.best_case[i] == 2
        a = pick(first, 0.0, pick(second, t.a2[i], t.a3[i]))
        b = pick(first, t.b1[i], pick(second, t.b2[i], t.b3[i]))
        c = pick(first, t.c1[i], pick(second, t.c2[i], t.c3[i]))
        take_terms(t, i, t.K[i] + a, b, c)


@stage
def terms_of_case_1(t: Tile, n: int) -> None:
    for i in range(n):
        take_terms(t, i, t.K[i], t.b1[i], t.c1[i])


@stage
def best_share(t: Tile, n: int) -> None:
    """Step 2: the best F, inside its bounds or on one of them. Then step 3's T²."""
    for i in range(n):
        F_min, d_n = t.F_min[i], t.d_n[i]
        inside = clip_share(t.F0[i] - t.W[i] * math.sqrt(abs(d_n)), F_min)
        F = pick(d_n >= 0, inside, pick(t.V[i] > 0, F_min, 1.0))
        growth = lam(t, i, F) + t.b[i]
        t.F[i], t.growth[i] = F, growth
        t.T_squared[i] = pick(t.K_a[i] == 0, 0.0, t.K_a[i] / growth)


@stage
def best_cycle(t: Tile, n: int) -> int:
    """Step 3: the best T, at which the costs in 1/T and in T are equal.

    Returns the number of points that `blank_unsolved` has to deal with.
    """
    unsolved = 0
    for i in range(n):
        F, T = t.F[i], math.sqrt(t.T_squared[i])
        Q = quantity(t, i, F, T)
        profit = t.G[i] - (2 * T * t.growth[i] + t.V[i] * F + t.c[i])
        t.T[i], t.Q[i], t.profit[i] = T, Q, profit
        t.flags[i] = t.cautions[i] + late_flag(t, i, F, T)
        unsolved += not is_solved(t, i, Q, profit)
    return unsolved


@inline
def is_solved(t: Tile, i: int, Q: float, profit: float) -> bool:
    """x − x is 0 only where x is finite, and an infinite T makes Q infinite or NaN."""
    return bool((Q - Q) + (profit - profit) + t.refusals[i] == 0)


@stage
def blank_unsolved(t: Tile, n: int) -> None:
    for i in range(n):
        solved = is_solved(t, i, t.Q[i], t.profit[i])
        # Multiplying spares the masked stores that choosing between old and new would need.
        keep, blank = pick(solved, 1.0, 0.0), pick(solved, 1.0, NAN)
        t.F[i], t.T[i] = t.F[i] * blank, t.T[i] * blank
        t.Q[i], t.profit[i] = t.Q[i] * blank, t.profit[i] * blank
        t.best_case[i] = keep * t.best_case[i] + (1 - keep) * NO_OPTIMUM
        reason = pick(t.refusals[i] == 0, flags.UNBOUNDED, t.refusals[i])
        t.flags[i] = keep * t.flags[i] + (1 - keep) * (t.cautions[i] + reason)


@stage
def best_policy(t: Tile, n: int, with_cases: bool) -> int:
    """Steps 1 to 3. Returns the number of points without an optimum, which are not yet blank."""
    # Neighbours mostly share a case, and then need no second test.
    if slope_at_M(t, n) == n and not with_cases:
        terms_of_case_1(t, n)
    else:
        slope_at_N(t, n)
        terms_of_case(t, n)
    best_share(t, n)
    return best_cycle(t, n)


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
        at_M = t.G[i] - (fixed_M + t.M[i] * t.growth_M[i] + V * t.F_M[i] + t.c1[i])
        at_N = t.G[i] - (fixed_N + t.N[i] * t.growth_N[i] + V * t.F_N[i] + t.c2[i])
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
