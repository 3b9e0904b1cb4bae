"""The paper's model for the general solver, which takes whatever the closed form cannot."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

from lotsweep.graph.expression import (
    Expr,
    at_least,
    ceil,
    floor,
    is_finite,
    literal,
    variable,
    where,
)
from lotsweep.graph.rewrite import substitute
from lotsweep.inventory.closed_form.optimum import Peak, Policy
from lotsweep.inventory.closed_form.plans import Order, Plans
from lotsweep.inventory.closed_form.policies import allowed_neighbours
from lotsweep.inventory.closed_form.problems import ANY_F, ANY_T, Problem
from lotsweep.solvers import problem as general
from lotsweep.solvers.answer import Answer
from lotsweep.solvers.problem import TRUE, Unknown

ANY_Q = variable("<any Q>")


@dataclass(frozen=True, eq=False)
class SearchedProblem(Problem):
    """Profit is also less a `cost` of any form. That, the `charge` for a shared cap and the
    constraints are over `ANY_F` and `ANY_T`."""

    cost: Expr
    charge: Expr
    constraints: tuple[tuple[Expr, Expr], ...]
    is_valid: Expr

    def profit(self, F: Expr, T: Expr) -> Expr:
        return self.c.profit(F, T) - substitute([self.cost], {ANY_F: F, ANY_T: T})[0]

    def by_cycle(self, *, has_floor: bool = True) -> list[general.Problem]:
        """One problem for each credit case."""
        c, F, T = self.c, ANY_F, ANY_T
        unknowns = (
            Unknown(F, literal(0.0), literal(1.0)),
            Unknown(T, literal(0.0), literal(math.inf)),
        )
        allowed = self.is_valid & (F >= c.F_min if has_floor else TRUE)
        spans = T <= c.M, (T >= c.M) & (T <= c.N), T >= c.N
        return [
            general.Problem(
                K_a / T + T * (c.lam(F) + b) + c.V * F + (rest - c.G) + self.cost + self.charge,
                unknowns,
                allowed & span,
                self.constraints,
            )
            for (K_a, b, rest), span in zip(c.cases, spans, strict=True)
        ]

    def by_quantity(self, *, has_floor: bool = True) -> list[general.Problem]:
        """The same, with the quantity as the unknown in place of the cycle."""
        swaps = {self.p.quantity(ANY_F, ANY_T): ANY_Q, ANY_T: self._cycle}
        return [
            replace(own.substituted(swaps), unknowns=(share, replace(cycle, node=ANY_Q)))
            for own in self.by_cycle(has_floor=has_floor)
            for share, cycle in [own.unknowns]
        ]

    def within_limits(self) -> list[general.Problem]:
        p, neighbours = self.p, partial(allowed_neighbours, self.p)
        return [
            replace(
                own,
                unknowns=(share, replace(quantity, neighbours=neighbours)),
                allowed=own.allowed & (ANY_Q >= p.min_order) & (ANY_Q <= p.max_order),
            )
            for own in self.by_quantity()
            for share, quantity in [own.unknowns]
        ]

    def by_packs(self) -> list[general.Problem]:
        """For order limits that are being optimised. The unknown is then the number of packs, which
        stays whole as they move."""
        has_packs = self.p.pack_size > 0
        Q = ANY_Q * where(has_packs, self.p.pack_size, 1.0)

        def neighbours(packs: Expr) -> tuple[Expr, Expr]:
            below, above = at_least(floor(packs), 1), at_least(ceil(packs), 1)
            return where(has_packs, below, packs), where(has_packs, above, packs)

        return [
            replace(own.substituted({ANY_Q: Q}), unknowns=(F, replace(n, neighbours=neighbours)))
            for own in self.within_limits()
            for F, n in [own.unknowns]
        ]

    def at_given(self) -> list[general.Problem]:
        """With the parts of the policy that are among the inputs."""
        p, has_share = self.p, "stock_fraction" in self.p
        given = {ANY_F: p.stock_fraction} if has_share else {}
        if "order_quantity" in p:
            problems, given[ANY_Q] = self.by_quantity(has_floor=not has_share), p.order_quantity
        else:
            problems, given[ANY_T] = self.by_cycle(has_floor=not has_share), p.cycle_years
        return [each.fixed(given) for each in problems]

    def best_for_cycle(self, T: Expr) -> Policy:
        """Whatever the constraints are."""
        problems = replace(self, constraints=()).by_cycle()
        return self.order(Answer.of([each.fixed({ANY_T: T}) for each in problems])).policy

    def order(self, answer: Answer) -> Order:
        by_cycle = ANY_T in answer.policy
        T, Q = (ANY_T, self.p.quantity(ANY_F, ANY_T)) if by_cycle else (self._cycle, ANY_Q)
        # A step in cost may lie exactly at the quantity, so that is not worked out again.
        (cost,) = substitute([self.cost], {self.p.quantity(ANY_F, ANY_T): Q, ANY_T: T})
        F, T, Q, profit = answer.each_at([[ANY_F], [T], [Q], [self.c.profit(ANY_F, T) - cost]])
        is_known = is_finite(profit)
        kept = where(answer.is_unbounded, math.inf, Q)
        return Order(Policy(F, T, profit).only(is_known), kept, is_known)

    @property
    def _cycle(self) -> Expr:
        return ANY_Q / self.p.quantity(ANY_F, literal(1.0))


class SearchedPlans(Plans):
    problem: SearchedProblem

    def __init__(self, problem: SearchedProblem, *, has_limits: bool) -> None:
        self.problem, self.is_valid, self._has_limits = problem, problem.is_valid, has_limits
        self.free = Answer.of(problem.by_cycle())
        self.best, _, self.is_solved = problem.order(self.free)

    @property
    def peak(self) -> Peak:
        T, c = self.best.T, self.problem.c
        return Peak(self.best, self.is_solved, T <= c.M, T <= c.N)

    @cached_property
    def in_each_case(self) -> list[Policy]:
        orders = (self.problem.order(self.free.of_case(number)) for number in (1, 2, 3))
        return [each.policy.only(self.is_solved) for each in orders]

    @cached_property
    def placed(self) -> Answer:
        return Answer.of(self.problem.within_limits()) if self._has_limits else self.free

    @cached_property
    def orderable(self) -> Order:
        return self.problem.order(self.placed)
