"""The whole model for one point: every output as an expression of the inputs."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from lotsweep.graph.expression import Expr, any_of, is_finite, is_nan, literal, where
from lotsweep.inventory import checks
from lotsweep.inventory.checks import error_flags, repair_is_late, warning_flags
from lotsweep.inventory.closed_form.costs import AnyPolicy, problem_of, rates_of
from lotsweep.inventory.closed_form.optimum import Peak, Policy
from lotsweep.inventory.closed_form.plans import Cap, Order, Plans
from lotsweep.inventory.closed_form.policies import given_policy, regret
from lotsweep.inventory.lines import Point
from lotsweep.inventory.outputs import ORDER_LIMITS
from lotsweep.inventory.quantities import Quantities
from lotsweep.model.edits import CAP, SHARED_ORDERABLE_PRICE, SHARED_PRICE, SHARED_SLACK
from lotsweep.model.model import Model
from lotsweep.model.parts import NO_OPTIMUM
from lotsweep.solvers.solution import Solution, flag


class _Answer(NamedTuple):
    """One of the best policies, the plans that it is among, and the cap's price for them."""

    policy: Policy
    plans: Plans
    price: Expr


class ClosedForm(Solution):
    """For the paper's model with any costs that are linear in the drivers.

    `problem` is the choice of a policy at the inputs.
    """

    @classmethod
    def accepts(cls, model: Model, inputs: Mapping[str, Expr]) -> bool:
        if not (costs := [name for name, line in model.lines.items() if line.formula]):
            return True
        formulas = AnyPolicy(_point(model, inputs), inputs, model).in_drivers
        return all(rates_of(formulas[name]) is not None for name in costs)

    def __init__(
        self, model: Model, inputs: Mapping[str, Expr], decided: Mapping[str, Expr]
    ) -> None:
        super().__init__(model, inputs, decided)
        self.point = p = _point(model, inputs)
        self.has_limits, self.has_policy = model.has_limits, model.has_policy
        self.is_shared = model.edits.shared
        any_policy = AnyPolicy(p, inputs, model)
        self.problem = problem_of(p, model, any_policy)
        self.errors = self._error_flags()
        self.is_valid = self.errors == 0
        self._uncapped = Plans(self.problem, self.is_valid)
        self.cap = (
            Cap(cap, any_policy, self._uncapped) if (cap := model.constraints.get(CAP)) else None
        )
        self._free = self._answer(lambda plans: plans.best)
        self.best = self._free.policy

    @property
    def worth(self) -> Expr:
        """What decisions compare: the profit of the order that can be placed. Each of those who
        share a cap pays its price."""
        policy, _, price = self._placed
        if self.cap and self.is_shared:
            return policy.profit - price * self.cap.usage(policy)
        return policy.profit

    def usage(self, *, orderable: bool) -> Expr:
        """How much of the cap a policy uses."""
        assert self.cap
        return self.cap.usage((self._orderable if orderable else self._free).policy)

    def objective_at(self, policy: Sequence[Expr]) -> Expr:
        F, T = policy
        profit = self.problem.profit(F, T)
        is_policy = (F >= 0) & (F <= 1) & (T > 0) & (T < math.inf)
        return where(self.is_valid & is_policy & is_finite(profit), profit, math.nan)

    def build(self, name: str) -> Expr:
        if name == "flags":
            return self._flags()
        if (found := self._main.find(name)) is not None:
            return found
        output, case = self.model.variables.get(name, (None, None))
        if output and case:
            policy = self._in_case(case)
            own = _named(policy, self.point.quantity(policy.F, policy.T))
            return own[output.name.removeprefix("case_")]
        if name == "shadow_price":
            return where(is_nan(self._placed.policy.profit), math.nan, self._placed.price)
        if name == "cap_gap" and self.cap:
            policy, _, price = self._placed
            slack = self.cap.limit - self.cap.usage(policy)
            if self.is_shared:
                slack = self.inputs[SHARED_SLACK]
            return where(is_nan(policy.profit), math.nan, where(price == 0, 0.0, price * slack))
        if name == "relative_regret":
            best = _named(self.best, self.point.quantity(self.best.F, self.best.T))
            return self["regret"] / self._at(best)["inventory_cost"]
        stem = _STEMS.get(name, name.removeprefix(ORDER_LIMITS.prefix))
        if (found := self._at_orderable.find(stem)) is None:
            raise KeyError(name)
        return found

    def _error_flags(self) -> Expr:
        errors, model = error_flags(self.model, self.point), self.model
        texts = [line.formula for line in model.lines.values() if line.formula]
        texts += [text for each in model.constraints.values() for text in (each.usage, each.limit)]
        if not texts:
            return errors
        read = model.names_behind(texts)
        own = (self.inputs[name] for name in read if name in self.inputs and name not in self.point)
        errors |= flag(any_of(map(is_nan, own)), checks.MISSING_INPUT)
        c = self.problem.c
        is_sound = self.problem.is_convex & ~is_nan(c.G + c.V)
        return errors | flag((errors == 0) & ~is_sound, checks.OUT_OF_RANGE)

    def _answer(self, pick: Callable[[Plans], Policy], *, has_limits: bool = False) -> _Answer:
        """The policy that `pick` takes from the plans, once any cap is met."""
        if self.cap is None:
            return _Answer(pick(self._uncapped), self._uncapped, literal(0.0))
        if self.is_shared:
            price = self.inputs[SHARED_ORDERABLE_PRICE if has_limits else SHARED_PRICE]
        else:
            price = self.cap.price_for(pick)
        plans = self.cap.plans_at(price)
        policy = pick(plans)
        # A mix of two orders that can be placed is not one itself.
        if not self.is_shared and not has_limits:
            policy = self.cap.filled(policy, price, pick)
        return _Answer(self.cap.without_price(policy, price), plans, price)

    @property
    def _peak(self) -> Peak:
        """The best policy and its case, whether or not it counts as an answer."""
        peak, T = self._free.plans.problem.peak, self.best.T
        if self.cap is None:
            return peak
        return Peak(self.best, peak.is_bounded, T <= self.point.M, T <= self.point.N)

    @cached_property
    def _orderable(self) -> _Answer:
        return self._answer(lambda plans: plans.orderable.policy, has_limits=self.has_limits)

    @property
    def _placed(self) -> _Answer:
        return self._orderable if self.has_limits else self._free

    def _in_case(self, case: int) -> Policy:
        return self._answer(lambda plans: plans.in_each_case[case - 1]).policy

    @cached_property
    def _given(self) -> Order:
        """The user's policy."""
        problem = self.problem
        policy, Q = given_policy(
            self.point, problem.profit, problem.best_for_cycle, problem.best_for_quantity
        )
        return Order(policy, Q, self.is_valid & is_finite(policy.profit) & is_finite(Q))

    @cached_property
    def _main(self) -> Quantities:
        """At the user's policy, or else at the best."""
        p, plans = self.point, self._free.plans
        peak = self._peak
        case = where(peak.in_first, 1, where(peak.in_second, 2, 3))
        known = {"best_case": where(plans.is_solved, case, NO_OPTIMUM)}
        if not self.has_policy:
            Q = where(plans.is_solved, p.quantity(peak.policy.F, peak.policy.T), math.nan)
            return self._at(known | _named(self.best, Q))
        policy, Q, is_known = self._given
        lost = regret(self.problem.c, self.best.profit, policy.profit)
        known["regret"] = where(is_known & ~(policy.F < p.F_min), lost, math.nan)
        return self._at(known | _named(policy.only(is_known), where(is_known, Q, math.nan)))

    @cached_property
    def _at_orderable(self) -> Quantities:
        p, policy = self.point, self._orderable.policy
        _, Q, is_known = self._orderable.plans.orderable
        if self.cap and not self.has_limits:
            Q = p.quantity(policy.F, policy.T)
        case = where(policy.T <= p.M, 1, where(policy.T <= p.N, 2, 3))
        lost = regret(self.problem.c, policy.profit, self["profit"])
        return self._at(
            _named(policy, where(is_known, Q, math.nan))
            | {
                "best_case": where(is_known, case, NO_OPTIMUM),
                "regret": where(self["stock_fraction"] < p.F_min, math.nan, lost),
            }
        )

    def _at(self, given: Mapping[str, Expr]) -> Quantities:
        return Quantities(self.point, self.inputs, self.model, given, self.in_formula)

    def _flags(self) -> Expr:
        p, plans = self.point, self._free.plans
        if self.has_policy:
            policy, _, is_known = self._given
            verdict = (
                flag(~(is_known & plans.is_solved), checks.UNBOUNDED)
                | flag(is_known & repair_is_late(p, policy.F, policy.T), checks.REPAIR_LATE)
                | flag(policy.F < p.F_min, checks.BELOW_SERVICE_FLOOR)
            )
            found = where(self.is_valid, verdict, self.errors)
        else:
            F, T, _ = self._peak.policy
            why = literal(checks.UNBOUNDED)
            if self.cap:
                why = where(self._uncapped.is_solved, checks.NO_ORDERABLE_QUANTITY, why)
            late = flag(repair_is_late(p, F, T), checks.REPAIR_LATE)
            found = where(plans.is_solved, late, where(self.is_valid, why, self.errors))
        if self.has_limits:
            _, Q, is_known = self._orderable.plans.orderable
            none_fits = self.is_valid & ~is_known & (self._uncapped.is_solved | is_nan(Q))
            found |= flag(none_fits, checks.NO_ORDERABLE_QUANTITY)
        return warning_flags(p) | found


class Search(ClosedForm):
    """For the paper's model with any other costs."""

    @classmethod
    def accepts(cls, model: Model, inputs: Mapping[str, Expr]) -> bool:
        return True

    @property
    def is_searched(self) -> bool:
        return True


def _point(model: Model, inputs: Mapping[str, Expr]) -> Point:
    known = (*model.numbers, *model.policy, *model.categories)
    return Point({name: inputs[name] for name in known if name in inputs})


_STEMS = {ORDER_LIMITS.twin_name(name): name for name in ORDER_LIMITS.short_names}


def _named(policy: Policy, Q: Expr) -> dict[str, Expr]:
    return {
        "profit": policy.profit,
        "cycle_years": policy.T,
        "stock_fraction": policy.F,
        "order_quantity": Q,
    }
