"""Compiled parts of `robust_policy`: what one policy does across many scenarios."""

import math

import numpy as np

from lotsweep.analysis.kernels import Floats
from lotsweep.model.jit import inline, kernel, stage

# A scenario is these rows of the model's kernel, in this order.
ROWS = (
    "K",
    "B",
    "H",
    "V",
    "G",
    "b1",
    "b2",
    "b3",
    "M",
    "N",
    "F_min",
    "D",
    "gamma",
    "kappa",
    "profit",
    "T",
)
K, B, H, V, G, B1, B2, B3, M, N, F_MIN, DEMAND, GAMMA, KAPPA, BEST, OWN_T = range(len(ROWS))
# What `survey` adds up for each group. `a` and `b` are those of the case that T falls in.
SUMS = ("count", "K", "B", "H", "V", "a", "b", "own_T", "profit", "regret", "quantity")

_SHORTEST, _LONGEST = math.log(1e-9), math.log(1e6)
_GOLDEN = (math.sqrt(5) - 1) / 2


@inline
def _interest(s: Floats, T: float) -> tuple[float, float, float]:
    """The coefficients (a, b, c) of the case that T falls in."""
    if T <= s[M]:
        return 0.0, s[B1], -2 * s[B1] * s[M]
    a, c = (s[B2] - s[B1]) * s[M] * s[M], -2 * s[B2] * s[M]
    if T <= s[N]:
        return a, s[B2], c
    return a + (s[B3] - s[B2]) * s[N] * s[N], s[B3], c - 2 * (s[B3] - s[B2]) * s[N]


@inline
def _profit(s: Floats, F: float, T: float) -> float:
    a, b, c = _interest(s, T)
    fixed = 0.0 if s[K] + a == 0 else (s[K] + a) / T
    return float(s[G] - (fixed + T * (s[B] * (1 - F) * (1 - F) + s[H] * F * F + b) + s[V] * F + c))


@kernel
def survey(scenarios: Floats, policies: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """For each group under its policy (F, T): the SUMS, the highest F_min, the worst regret, and
    the scenario that has it. `scenarios` is [row, group, point], with a NaN profit to skip one.
    """
    rows, groups, points = scenarios.shape
    sums, floors = np.zeros((groups, len(SUMS))), np.zeros(groups)
    worst, culprits, s = np.full(groups, -np.inf), np.zeros((groups, rows)), np.empty(rows)
    for group in range(groups):
        F, T = policies[group, 0], policies[group, 1]
        for point in range(points):
            if math.isnan(scenarios[BEST, group, point]):
                continue
            for row in range(rows):
                s[row] = scenarios[row, group, point]
            (a, b, _), profit = _interest(s, T), _profit(s, F, T)
            regret, quantity = max(0.0, s[BEST] - profit), (s[GAMMA] + s[KAPPA] * F) * s[DEMAND] * T
            terms = (1.0, s[K], s[B], s[H], s[V], a, b, s[OWN_T], profit, regret, quantity)
            for column in range(len(SUMS)):
                sums[group, column] += terms[column]
            floors[group] = max(floors[group], s[F_MIN])
            if regret > worst[group]:
                worst[group] = regret
                for row in range(rows):
                    culprits[group, row] = s[row]
    return sums, floors, worst, culprits


@stage
def _least_worst_share(few: Floats, floor: float, T: float) -> tuple[float, float]:
    """The worst regret is convex in F, so follow the slope of whichever scenario has it."""
    low, high, F, regret = floor, 1.0, 1.0, 0.0
    for step in range(52):
        F = (high, low)[step] if step < 2 else (low + high) / 2
        regret, slope = -np.inf, 0.0
        for i in range(len(few)):
            s = few[i]
            own = s[BEST] - _profit(s, F, T)
            if own > regret:
                regret, slope = own, 2 * T * (s[H] * F - s[B] * (1 - F)) + s[V]
        low, high = (low, F) if slope > 0 else (F, high)
        if low == high:
            break
    return F, regret


@kernel
def least_worst_policies(scenarios: Floats, floors: Floats, shrink_to_zero: Floats) -> Floats:
    """For each group's few scenarios: (F, T, worst regret), by golden section over log T."""
    found = np.empty((len(floors), 3))
    for group in range(len(floors)):
        few, floor, low, high = scenarios[group], floors[group], _SHORTEST, _LONGEST
        left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
        at_left = _least_worst_share(few, floor, math.exp(left))[1]
        at_right = _least_worst_share(few, floor, math.exp(right))[1]
        while high - low > 1e-13:
            if at_left <= at_right:
                high, right, at_right = right, left, at_left
                left = high - _GOLDEN * (high - low)
                at_left = _least_worst_share(few, floor, math.exp(left))[1]
            else:
                low, left, at_left = left, right, at_right
                right = low + _GOLDEN * (high - low)
                at_right = _least_worst_share(few, floor, math.exp(right))[1]
        T = 0.0 if shrink_to_zero[group] else math.exp(left)
        found[group, 0], found[group, 2] = _least_worst_share(few, floor, T)
        found[group, 1] = T
    return found
