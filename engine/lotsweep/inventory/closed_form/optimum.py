"""The exact optimum, in the steps of docs/model.md."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from lotsweep.graph.expression import Expr, at_least, at_most, is_finite, sqrt, usually, where
from lotsweep.inventory.closed_form.coefficients import Case, Coefficients


class Policy(NamedTuple):
    """A time in stock and a cycle, and the profit that they give."""

    F: Expr
    T: Expr
    profit: Expr

    def only(self, where_known: Expr) -> "Policy":
        return Policy(*(where(where_known, value, math.nan) for value in self))


def either(condition: Expr, if_true: Policy, if_false: Policy) -> Policy:
    return Policy(*(where(condition, a, b) for a, b in zip(if_true, if_false, strict=True)))


def most_profitable(policies: Sequence[Policy]) -> Policy:
    """The first wins a tie."""
    best, *others = policies
    for other in others:
        best = either(other.profit > best.profit, other, best)
    return best


class Peak(NamedTuple):
    """The best policy. It may be a limit, with an infinite T: then `is_bounded` is false."""

    policy: Policy
    is_bounded: Expr
    in_first: Expr  # whether it lies in case 1
    in_second: Expr  # if not, whether in case 2


def find_peak(c: Coefficients, longest: Expr) -> Peak:
    """A cycle beyond `longest` counts as unbounded."""
    first, second, third = c.cases
    in_first = past_the_peak(c, c.M, first, second)
    in_second = past_the_peak(c, c.N, second, third)
    policy, is_bounded = peak_of_case(c, c.case_where(in_first, in_second), longest)
    return Peak(policy, is_bounded, in_first, in_second)


def past_the_peak(c: Coefficients, T: Expr, case: Case, next_case: Case) -> Expr:
    """Step 1: whether cost has stopped falling at T, the end of a case."""
    # λ(F) = (B + H)(F − F0)² + H·F0, here at F(T).
    shift = at_least(at_most(c.W * (-1 / T), 1 - c.F0), c.F_min - c.F0)
    growth = (c.B + c.H) * shift**2 + (c.H * c.F0 + case.b)
    # Where the next case has no fixed cost, it cannot hold the peak. Rounding could hide that.
    return growth >= where(next_case.K_a <= 0, 0.0, case.K_a * (1 / T**2))


def peak_of_case(c: Coefficients, case: Case, longest: Expr) -> tuple[Policy, Expr]:
    """Steps 2 and 3: the best policy under one case's formula, and whether it is bounded."""
    n, d = case.K_a - c.V * c.W / 2, case.b + c.H * c.F0

    # Where n > 0, the best F is F0 − W·√(d/n). Signed squares place that without the root.
    pull = _signed_square(c.W) * d
    above_floor = pull < _signed_square(c.F0 - c.F_min) * n
    inside = above_floor & (pull >= _signed_square(c.F0 - 1) * n)
    at_floor = (c.V > 0) | ((n > 0) & ~above_floor)
    F_b = where(at_floor, c.F_min, 1.0)

    p = where(inside, n, case.K_a)
    q = where(inside, c.H * c.F0, where(at_floor, c.lam(c.F_min), c.H)) + case.b
    r = sqrt(p * q)
    profit = c.G - (r + r + c.V * where(inside, c.F0, F_b) + case.c)
    T = at_least(p / r, 0)  # with no fixed cost, 0/0 stands for the limit 0
    F = where(inside, c.best_share(T), F_b)
    return Policy(F, T, profit), (p <= r * longest) & is_finite(profit)


def best_in_each_case(c: Coefficients, peak: Peak, is_solved: Expr) -> list[Policy]:
    """Step 4: a case that does not hold the peak does best at its end nearest to it."""
    best = peak.policy.only(is_solved)
    first, second, _ = c.cases
    at_M, at_N = _at_end(c, c.M, first), _at_end(c, c.N, second)
    in_first, in_third = peak.in_first, ~(peak.in_first | peak.in_second)
    return [
        either(is_solved & ~in_first, at_M, best),
        either(is_solved & in_first, at_M, either(is_solved & in_third, at_N, best)),
        either(is_solved & ~in_third, at_N, best),
    ]


def _at_end(c: Coefficients, T: Expr, case: Case) -> Policy:
    """A cycle of 0 with a fixed cost has no finite profit, and its case no policy."""
    F = c.clip(c.F0 + c.W * (-1 / T))
    profit = c.profit(F, T, case)
    return Policy(F, T, profit).only(usually(is_finite(profit)))


def _signed_square(value: Expr) -> Expr:
    return value * abs(value)
