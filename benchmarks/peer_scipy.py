"""Two models with an integer and constraints, solved a point at a time by scipy.

Each has a start and scales chosen by hand, and its integral worked out beforehand.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from types import SimpleNamespace
from typing import Any

from scipy import optimize


def _least(
    cost: Callable[..., float], room: Callable[..., float], start: Sequence[float], bounds: Any
) -> float:
    """SLSQP for each count of shipments, each from the answer of the one before."""
    costs = []
    for n in range(1, 9):
        found = optimize.minimize(
            lambda x, n=n: cost(*x.tolist(), n),
            start,
            method="SLSQP",
            bounds=bounds,
            constraints={"type": "ineq", "fun": lambda x: room(*x.tolist())},
            tol=1e-11,
        )
        start = found.x
        costs.append(found.fun)
    return min(costs)


def perishable(inputs: Mapping[str, float]) -> float:
    """The best profit. Prices are in tens, spending in hundreds and profit in thousands."""
    p = SimpleNamespace(**inputs)

    def flows(T: float, P: float, xi: float) -> tuple[float, float, float]:
        D, theta = p.a - p.b * 10 * P, 0.2 * math.exp(-xi)
        return D, theta, D * math.expm1(theta * T) / theta

    def loss(T: float, P: float, xi: float, n: int) -> float:
        D, theta, Q = flows(T, P, xi)
        buyer = (p.h + p.c * theta) * (Q - D * T) / (theta * T)
        vendor = 0.75 * Q * (D / 3200 + (n - 1) * (1 - D / 3200))
        return ((p.A + p.S / n) / T + buyer + vendor + 100 * xi - D * (10 * P - p.c)) / 1e3

    bounds = [(1e-3, p.shelf_life), (p.c / 10, p.a / p.b / 10), (0, 20)]
    start = [0.3, (p.a / p.b + p.c) / 20, 1]
    return -1e3 * _least(loss, lambda *x: 1 - flows(*x)[2] / p.W, start, bounds)


def vendor(inputs: Mapping[str, float]) -> float:
    """The least cost. Shipments and setups are in hundreds, and cost in thousands."""
    p = SimpleNamespace(**inputs)

    def cost(Q: float, k: float, S: float, n: int) -> float:
        Q, S, busy = 100 * Q, 100 * S, p.D / p.R
        short = math.exp(-k * k / 2) / math.sqrt(math.tau) - k * math.erfc(k / math.sqrt(2)) / 2
        each_cycle = p.A + S / n + p.pi * p.sigma * short
        stock = p.h * (Q / 2 + k * p.sigma) + p.h_v * Q / 2 * (busy + (n - 1) * (1 - busy))
        return (each_cycle * p.D / Q + stock + p.r * math.log(p.S0 / S)) / 1e3

    bounds = [(0.01, None), (0, 5), (0.01, p.S0 / 100)]
    return 1e3 * _least(cost, lambda Q, k, _: 1 - (100 * Q + k * p.sigma) / p.W, [1, 2, 1], bounds)
