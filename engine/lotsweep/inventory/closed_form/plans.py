"""The best policies of a problem: free, in each case and orderable. A cap is met by a price."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

from lotsweep.graph.expression import Expr, is_finite, literal, usually, where
from lotsweep.graph.loops import least_positive
from lotsweep.graph.parsing import parse
from lotsweep.graph.rewrite import substitute
from lotsweep.inventory.closed_form.costs import AnyPolicy, rates_of
from lotsweep.inventory.closed_form.optimum import Peak, Policy
from lotsweep.inventory.closed_form.policies import orderable_policy
from lotsweep.inventory.closed_form.problems import ANY_F, ANY_T, Problem
from lotsweep.model.edits import HIGHEST_PRICE, LOWEST_PRICE
from lotsweep.model.parts import Constraint

# A price lower by this share is surely too low. More of the cap left than that is a jump in usage.
_STEP = 1e-9


class Order(NamedTuple):
    """A policy, its quantity, and whether it has a profit. `Q` is kept even where it has none."""

    policy: Policy
    Q: Expr
    is_known: Expr


class Plans:
    """Each policy is NaN where there is none."""

    def __init__(self, problem: Problem, is_valid: Expr) -> None:
        self.problem, self.is_valid = problem, is_valid
        self.is_solved = usually(is_valid & problem.peak.is_bounded)
        self.best = problem.peak.policy.only(self.is_solved)

    @property
    def peak(self) -> Peak:
        return self.problem.peak

    @cached_property
    def in_each_case(self) -> list[Policy]:
        return self.problem.best_in_each_case(self.is_solved)

    @cached_property
    def orderable(self) -> Order:
        problem = self.problem
        policy, Q = orderable_policy(
            problem.p, problem.best_for_quantity, problem.peak.policy, self.is_solved
        )
        is_known = self.is_valid & is_finite(policy.T) & is_finite(Q) & is_finite(policy.profit)
        return Order(policy.only(is_known), Q, is_known)


class Cap:
    """A limit on a usage that is linear in the drivers. Cost is convex, so the best policy under it
    is the best with the least price on that usage that makes it fit."""

    @staticmethod
    def accepts(cap: Constraint, any_policy: AnyPolicy) -> bool:
        """A floor under stock or backlog is not convex."""
        rates = rates_of(any_policy.in_drivers.value(cap.usage))
        limit_rates = rates_of(any_policy.in_drivers.limit(cap.limit))
        if rates is None or limit_rates is None or limit_rates.keys() - {None}:
            return False
        is_floor = cap.sign < 0 and rates.keys() & {"average_stock", "average_backlog"}
        return bool(rates.keys() - {None}) and not is_floor

    def __init__(self, cap: Constraint, any_policy: AnyPolicy, free: Plans) -> None:
        usage, sign = parse(cap.usage), cap.sign
        rates = rates_of(sign * usage.expression(any_policy.in_drivers)) or {}
        self._rates = {driver: rate for driver, rate in rates.items() if driver}
        self._usage, self._free = sign * usage.expression(any_policy.in_policy), free
        self.limit = sign * any_policy.in_policy.limit(cap.limit)

    def usage(self, policy: Policy) -> Expr:
        return substitute([self._usage], {ANY_F: policy.F, ANY_T: policy.T})[0]

    def plans_at(self, price: Expr) -> Plans:
        """Their profits are less the price's cost."""
        problem = self._free.problem.priced({d: price * rate for d, rate in self._rates.items()})
        return Plans(problem, self._free.is_valid & problem.is_convex)

    def price_for(self, pick: Callable[[Plans], Policy]) -> Expr:
        """The least price at which one of the plans fits, or NaN if none does."""

        def usage_at(price: Expr) -> Expr:
            return self.usage(pick(self.plans_at(price)))

        is_free = self.usage(pick(self._free)) <= self.limit
        # A price that leaves no policy at all is too high.
        price = least_positive(
            lambda price: ~(usage_at(price) > self.limit),
            literal(LOWEST_PRICE),
            where(is_free | ~self._free.is_valid, LOWEST_PRICE, HIGHEST_PRICE),
        )
        return where(is_free, 0.0, where(usage_at(price) <= self.limit, price, math.nan))

    def filled(self, policy: Policy, price: Expr, pick: Callable[[Plans], Policy]) -> Policy:
        """Where profit is flat, usage jumps past the limit at the price. Every mix in F and 1/T of
        the policies on both sides is then as good at that price, and one of them uses the cap."""
        over = pick(self.plans_at(price * (1 - _STEP)))
        left = self.limit - self.usage(policy)
        share = left / (self.usage(over) - self.usage(policy))
        jumps = (price > 0) & (left > _STEP * abs(self.limit)) & (share > 0) & (share < 1)
        return policy._replace(
            F=where(jumps, policy.F + share * (over.F - policy.F), policy.F),
            T=where(
                jumps & (policy.T != over.T),
                policy.T / (1 + share * (policy.T / over.T - 1)),
                policy.T,
            ),
        )

    def without_price(self, policy: Policy, price: Expr) -> Policy:
        true_profit = self._free.problem.profit(policy.F, policy.T)
        return policy._replace(profit=where(price == 0, policy.profit, true_profit))
