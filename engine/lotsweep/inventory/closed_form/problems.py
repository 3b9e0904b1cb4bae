"""Profit as a function of the policy, and its best values in closed form."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from lotsweep.graph.expression import (
    Expr,
    at_least,
    variable,
)
from lotsweep.inventory.closed_form import optimum, policies
from lotsweep.inventory.closed_form.coefficients import Coefficients, with_rates
from lotsweep.inventory.closed_form.optimum import Peak, Policy
from lotsweep.inventory.lines import Point

ANY_F, ANY_T = variable("<any F>"), variable("<any T>")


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
