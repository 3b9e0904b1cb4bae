"""The same closed form as an array expert would write it, for NumPy or for JAX.

It broadcasts, so each coefficient is worked out at its own size, and it skips what is not
asked for. It checks no ranges and raises no flags, which lotsweep always does.
"""

from collections.abc import Mapping
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from lotsweep.inventory.parameters import MODEL

PAPER = {p.symbol or p.name: float(p.default("paper") or 0) for p in MODEL}


def closed_form(
    inputs: Mapping[str, Any],
    *,
    profit_only: bool = False,
    with_case: bool = True,
    xp: ModuleType = np,
) -> dict[str, Any]:
    """The default outputs under `at_shortage`, for inputs by symbol that have an optimum."""
    p = SimpleNamespace(**{**PAPER, **inputs})
    D, beta, gamma, F_min = p.D, p.beta, p.gamma, p.F_min
    M, N = p.M / p.days_per_year, p.N / p.days_per_year
    z = (p.P + p.l - p.C_u) * (1 - gamma)
    K = p.O + (1 + p.m) * (p.s_r + 2 * p.A)
    B = p.pi * gamma * D / 2
    G = D * (p.P - p.C_u - z)
    H = (
        p.h * (D * ((1 - beta) ** 2 / 2 + beta * D / p.x))
        + ((1 + p.m) * p.h_s * D * D / p.R + B) * beta**2
    )
    repair = beta * (1 + p.m) * (p.c_lm + 2 * p.c_t + p.h_s * p.t_T)
    V = D * (p.C_s + repair + (p.u + p.g) * p.w - z * (1 - beta))
    b1, b2, b3 = p.P * p.I_e * D / 2, p.C_u * p.I_c1 * D / 2, p.C_u * p.I_c2 * D / 2
    K2, c1, c2 = K + (b2 - b1) * M * M, -2 * b1 * M, -2 * b2 * M
    K3, c3 = K2 + (b3 - b2) * N * N, c2 - 2 * (b3 - b2) * N
    S = B + H
    F0, W = B / S, V / 2 / S

    def lam(F: Any) -> Any:
        return B * (1 - F) ** 2 + H * F**2

    F_M, F_N = xp.clip(F0 - W / M, F_min, 1), xp.clip(F0 - W / N, F_min, 1)
    slope_M, slope_N = lam(F_M) + b1, lam(F_N) + b2
    first, second = slope_M >= K / (M * M), slope_N >= K2 / (N * N)

    def by_case(one: Any, two: Any, three: Any) -> Any:
        return xp.where(first, one, xp.where(second, two, three))

    K_a, b = by_case(K, K2, K3), by_case(b1, b2, b3)
    # Where n ≤ 0, the root is huge, and clipping gives the bound that V's sign calls for.
    n = xp.maximum(K_a - V * W / 2, 1e-200)
    F = xp.clip(F0 - W * xp.sqrt((b + H * F0) / n), F_min, 1)
    growth = lam(F) + b
    T = xp.sqrt(K_a / growth)
    profit = by_case(G - c1, G - c2, G - c3) - 2 * T * growth - V * F
    if profit_only and not with_case:
        return {"profit": profit}
    case = by_case(*(xp.int8(case) for case in (1, 2, 3)))
    if profit_only:
        return {"profit": profit, "best_case": case}

    def quantity(F: Any, T: Any) -> Any:
        return (gamma * D + (1 - gamma) * (1 - beta) * D * F) * T

    third = case == 3
    policies = {
        "profit": (
            profit,
            G - c1 - K / M - M * slope_M - V * F_M,
            G - c2 - K2 / N - N * slope_N - V * F_N,
        ),
        "cycle_years": (T, M, N),
        "stock_fraction": (F, F_M, F_N),
        "order_quantity": (quantity(F, T), quantity(F_M, M), quantity(F_N, N)),
    }
    results = {"best_case": case}
    for name, (best, at_M, at_N) in policies.items():
        results[name] = best
        results[f"case_{name}_1"] = xp.where(first, best, at_M)
        results[f"case_{name}_2"] = by_case(at_M, best, at_N)
        results[f"case_{name}_3"] = xp.where(third, best, at_N)
    return results
