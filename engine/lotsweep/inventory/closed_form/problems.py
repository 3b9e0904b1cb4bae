"""Profit as a function of the policy, and how its best values are found: exactly, or by search."""

import math
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from lotsweep.graph.expression import (
    Expr,
    at_least,
    at_most,
    ceil,
    exp,
    is_finite,
    literal,
    log,
    variable,
    where,
)
from lotsweep.graph.rewrite import dependents, substitute
from lotsweep.graph.search import maximize
from lotsweep.inventory.closed_form import optimum, policies
from lotsweep.inventory.closed_form.coefficients import Case, Coefficients, with_rates
from lotsweep.inventory.closed_form.optimum import Peak, Policy, most_profitable
from lotsweep.inventory.lines import Point

ANY_F, ANY_T = variable("<any F>"), variable("<any T>")

# A search tries cycles from 3 seconds to 10,000 years, each at most three times the one before.
_SHORTEST, _LONGEST, _RATIO = 1e-7, 1e4, 3
_SHARE_INTERVALS = 4
_TOLERANCE = 2e-7


@dataclass(frozen=True, eq=False)
class Problem:
    """Profit has the form of the coefficients, so every answer is in closed form."""

    p: Point
    c: Coefficients

    def priced(self, rates: Mapping[str | None, Expr]) -> "Problem":
        return replace(self, c=with_rates(self.c, self.p, rates))

    @property
    def is_convex(self) -> Expr:
        """With a negative coefficient, profit no longer has one peak."""
        c = self.c
        return (c.K >= 0) & (c.B >= 0) & (c.H >= 0)

    def profit(self, F: Expr, T: Expr) -> Expr:
        return self.c.profit(F, T)

    @cached_property
    def peak(self) -> Peak:
        # Past this, the quantity would overflow.
        return optimum.find_peak(self.c, sys.float_info.max / 2 / at_least(self.p.D, 1))

    def best_in_each_case(self, is_solved: Expr) -> list[Policy]:
        return optimum.best_in_each_case(self.c, self.peak, is_solved)

    def best_for_cycle(self, T: Expr) -> Policy:
        F = self.c.best_share(T)
        return Policy(F, T, self.profit(F, T))

    def best_for_quantity(self, Q: Expr) -> Policy:
        return policies.best_for_quantity(self.p, self.c, Q)


@dataclass(frozen=True, eq=False)
class SearchedProblem(Problem):
    """Profit is also less a `cost` of any form, over `ANY_F` and `ANY_T`."""

    cost: Expr

    @property
    def is_convex(self) -> Expr:
        return literal(True)  # a search does not count on it

    @property
    def has_steps(self) -> bool:
        moving = dependents([self.cost], [ANY_F, ANY_T])
        return any(each.op in ("floor", "ceil") for each in moving)

    def profit(self, F: Expr, T: Expr) -> Expr:
        return self.c.G + self._gain(F, T)

    @cached_property
    def peak(self) -> Peak:
        best = most_profitable(self._in_each_case)
        is_bounded = is_finite(best.profit) & (best.T > _SHORTEST) & (best.T < _LONGEST)
        return Peak(best, is_bounded, best.T <= self.c.M, best.T <= self.c.N)

    def best_in_each_case(self, is_solved: Expr) -> list[Policy]:
        return [own.only(is_solved & is_finite(own.profit)) for own in self._in_each_case]

    def best_for_cycle(self, T: Expr) -> Policy:
        F, gain = self._best_share(lambda F: self._gain(F, T))
        return Policy(F, T, self.c.G + gain)

    def best_for_quantity(self, Q: Expr) -> Policy:
        def cycle(F: Expr) -> Expr:
            return Q / self.p.quantity(F, literal(1.0))

        F, gain = self._best_share(lambda F: self._gain(F, cycle(F)), 4 * _SHARE_INTERVALS)
        return Policy(F, cycle(F), self.c.G + gain)

    @cached_property
    def _in_each_case(self) -> list[Policy]:
        first, second, third = self.c.cases
        return [
            self._best_in(first, literal(0.0), self.c.M),
            self._best_in(second, self.c.M, self.c.N),
            self._best_in(third, self.c.N, literal(math.inf)),
        ]

    def _best_in(self, case: Case, start: Expr, end: Expr) -> Policy:
        shortest, longest = at_least(start, _SHORTEST), at_most(end, _LONGEST)
        low, high = log(shortest), log(longest)

        def cycle(u: Expr) -> Expr:
            return where(u <= low, shortest, where(u >= high, longest, exp(u)))

        def best_at(u: Expr) -> list[Expr]:
            F, gain = self._best_share(lambda F: self._gain(F, cycle(u), case))
            return [gain, F]

        intervals = where(low <= high, ceil((high - low) / math.log(_RATIO)), -1.0)
        u, gain, F = maximize(
            best_at, low, high, intervals=intervals, tolerance=_TOLERANCE, extras=1
        )
        return Policy(F, cycle(u), self.c.G + gain)

    def _best_share(
        self, gain: Callable[[Expr], Expr], intervals: int = _SHARE_INTERVALS
    ) -> list[Expr]:
        F_min = self.c.F_min
        return maximize(
            lambda F: [gain(F)],
            F_min,
            literal(1.0),
            intervals=where(F_min < 1, float(intervals), 0.0),
            tolerance=_TOLERANCE,
        )

    def _gain(self, F: Expr, T: Expr, case: Case | None = None) -> Expr:
        """Profit without its constant G, whose rounding would blur the peak."""
        (cost,) = substitute([self.cost], {ANY_F: F, ANY_T: T})
        return replace(self.c, G=literal(0.0)).profit(F, T, case) - cost
