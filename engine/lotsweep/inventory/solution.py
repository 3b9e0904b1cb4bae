"""The whole model for one point: every output as an expression of the inputs."""

import contextlib
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from lotsweep.graph.expression import Expr, any_of, is_finite, is_nan, literal, where
from lotsweep.graph.macros import restated
from lotsweep.graph.parsing import parse
from lotsweep.graph.rewrite import substitute, variables
from lotsweep.graph.series import stabilized
from lotsweep.inventory import checks
from lotsweep.inventory.checks import error_flags, repair_is_late, warning_flags
from lotsweep.inventory.closed_form.costs import AnyPolicy, problem_of
from lotsweep.inventory.closed_form.optimum import Peak, Policy
from lotsweep.inventory.closed_form.plans import Cap, Order, Plans
from lotsweep.inventory.closed_form.policies import given_policy, regret
from lotsweep.inventory.closed_form.problems import ANY_F, ANY_T
from lotsweep.inventory.lines import Point
from lotsweep.inventory.outputs import ORDER_LIMITS
from lotsweep.inventory.quantities import Quantities
from lotsweep.inventory.search import SearchedPlans, SearchedProblem
from lotsweep.model.edits import CAP, SHARED_ORDERABLE_PRICE, SHARED_PRICE, SHARED_SLACK
from lotsweep.model.evaluation import NeedsAnswerError
from lotsweep.model.model import Model
from lotsweep.model.parts import IMPRECISE, NO_OPTIMUM, NOT_CONVERGED
from lotsweep.solvers.answer import Answer, constraints_of, is_imprecise, shadow_price
from lotsweep.solvers.minimize import with_derivatives
from lotsweep.solvers.problem import Problem
from lotsweep.solvers.solution import Solution, flag


class _Answer(NamedTuple):
    """One of the best policies, the plans that it is among, and the cap's price for them."""

    policy: Policy
    plans: Plans
    price: Expr


class ClosedForm(Solution):
    """For the paper's model, with any costs and one cap that are linear in the drivers.

    `problem` is the choice of a policy at the inputs.
    """

    @classmethod
    def accepts(cls, model: Model, inputs: Mapping[str, Expr]) -> bool:
        any_policy = AnyPolicy(p := _point(model, inputs), inputs, model)
        if problem_of(p, model, any_policy)[1] or model.constraints.keys() - {CAP}:
            return False
        if CAP not in model.constraints:
            return True
        # No price finds the best of the orders that can be placed, unless many rows pay it.
        is_convex = model.edits.shared or not (model.has_limits or model.has_policy)
        return is_convex and Cap.accepts(model.constraints[CAP], any_policy)

    def __init__(
        self, model: Model, inputs: Mapping[str, Expr], decided: Mapping[str, Expr]
    ) -> None:
        super().__init__(model, inputs, decided)
        self.point = p = _point(model, inputs)
        self.has_limits, self.has_policy = model.has_limits, model.has_policy
        self.is_shared = model.edits.shared
        self._any_policy = AnyPolicy(p, inputs, model)
        self.problem, self._other_costs = problem_of(p, model, self._any_policy)
        self.errors = self._error_flags()
        self.is_valid = self.errors == 0

    @cached_property
    def _uncapped(self) -> Plans:
        return Plans(self.problem, self.is_valid)

    @cached_property
    def cap(self) -> Cap | None:
        cap = self.model.constraints.get(CAP)
        return Cap(cap, self._any_policy, self._uncapped) if cap else None

    @cached_property
    def _free(self) -> _Answer:
        return self._answer(lambda plans: plans.best)

    @property
    def best(self) -> Policy:
        return self._free.policy

    @property
    def problems(self) -> list[Problem]:
        problem = self._searched(self._shared_price(has_limits=self.has_limits))
        if self.has_policy:
            return problem.at_given()
        if not self.has_limits:
            return problem.by_cycle()
        read = variables([self.point.pack_size, self.point.min_order, self.point.max_order])
        return problem.by_packs() if {*read} & {*self.model.optimized} else problem.within_limits()

    def explain(self) -> list[str]:
        return ["Its closed form was derived by hand, and is exact."] * len(self.model.cases)

    def _searched(self, price: Expr) -> SearchedProblem:
        """The same problem, for the general solver."""
        (cost,) = stabilized([sum(self._other_costs, literal(0.0))])
        charge = price * self._usage if self.is_shared else literal(0.0)
        constraints = constraints_of(self.model, self._any_policy.in_policy)
        return SearchedProblem(self.point, self.problem.c, cost, charge, constraints, self.is_valid)

    def _shared_price(self, *, has_limits: bool) -> Expr:
        name = SHARED_ORDERABLE_PRICE if has_limits else SHARED_PRICE
        return self.inputs[name] if self.is_shared else literal(0.0)

    @cached_property
    def _usage(self) -> Expr:
        cap = self.model.constraints[CAP]
        return cap.sign * self._any_policy.in_policy.value(cap.usage)

    @property
    def worth(self) -> Expr:
        """What decisions compare: the profit of the order that can be placed. Each of those who
        share a cap pays its price."""
        if self.has_policy:
            return self["profit"]
        policy, _, price = self._placed
        if self.is_shared:
            return policy.profit - price * self.usage(orderable=self.has_limits)
        return policy.profit

    def usage(self, *, orderable: bool) -> Expr:
        """How much of the cap a policy uses."""
        F, T, _ = (self._orderable if orderable else self._free).policy
        return substitute([self._usage], {ANY_F: F, ANY_T: T})[0]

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
            policy, _, price = self._placed
            if self.cap and not self.is_shared:  # bisection leaves no derivative
                price = restated(price, shadow_price(policy.profit, name))
            return where(is_nan(policy.profit), math.nan, price)
        if name == "cap_gap":  # one item's own cap leaves no better plan
            policy, _, price = self._placed
            gap = (
                where(price == 0, 0.0, price * self.inputs[SHARED_SLACK]) if self.is_shared else 0.0
            )
            return where(is_nan(policy.profit), math.nan, gap)
        if name == "relative_regret":
            best = _named(self.best, self.point.quantity(self.best.F, self.best.T))
            return self["regret"] / self._at(best).value("inventory_cost")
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
        is_convex = self.problem.is_convex | literal(bool(self._other_costs))  # a search needs none
        is_sound = is_convex & ~is_nan(c.G + c.V)
        return errors | flag((errors == 0) & ~is_sound, checks.OUT_OF_RANGE)

    def _answer(self, pick: Callable[[Plans], Policy], *, has_limits: bool = False) -> _Answer:
        """The policy that `pick` takes from the plans, once any cap is met."""
        if self.cap is None:
            return _Answer(pick(self._uncapped), self._uncapped, literal(0.0))
        price = (
            self._shared_price(has_limits=has_limits)
            if self.is_shared
            else self.cap.price_for(pick)
        )
        plans = self.cap.plans_at(price)
        if self.is_shared:
            return _Answer(self.cap.without_price(pick(plans), price), plans, price)
        policy = self.cap.without_price(self.cap.filled(pick(plans), price, pick), price)
        return _Answer(self._with_derivatives(policy), plans, price)

    def _with_derivatives(self, policy: Policy) -> Policy:
        """The price is found by bisection, which has none."""
        whole = self._searched(literal(0.0)).by_cycle()[0]
        whole = replace(
            whole, cost=-self.problem.profit(ANY_F, ANY_T), allowed=ANY_F >= self.point.F_min
        )
        F, T = with_derivatives(whole, policy[:2]).values()
        return Policy(F, T, restated(policy.profit, self.problem.profit(F, T)))

    @property
    def _peak(self) -> Peak:
        """The best policy and its case, whether or not it counts as an answer."""
        peak, T = self._free.plans.peak, self.best.T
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
        policy = {ANY_F: given["stock_fraction"], ANY_T: given["cycle_years"]}
        policy[self.point.quantity(ANY_F, ANY_T)] = given["order_quantity"]
        stable = dict(
            zip(self._stable, substitute(list(self._stable.values()), policy), strict=True)
        )
        return Quantities(self.point, self.inputs, self.model, {**given, **stable}, self.in_formula)

    @cached_property
    def _stable(self) -> dict[str, Expr]:
        """The formulas that would lose their digits as written, in a form that does not."""
        plain, formulas = {}, self.model.formulas
        if any("exp" in text or "log" in text for text in formulas.values()):
            for name in formulas:
                with contextlib.suppress(NeedsAnswerError):
                    plain[name] = self._any_policy.in_policy[name]
        stable = zip(plain.items(), stabilized(list(plain.values())), strict=True)
        slopes = {name for name, text in formulas.items() if parse(text).varied}
        return {
            name: new
            for (name, old), new in stable
            if new is not old
            and not (slopes and slopes & {name, *self.model.names_behind([formulas[name]])})
        }

    @property
    def _why_none(self) -> Expr:
        """The flag of a valid point that has no best policy."""
        if self.cap is None:
            return literal(checks.UNBOUNDED)
        return where(self._uncapped.is_solved, checks.NO_ORDERABLE_QUANTITY, checks.UNBOUNDED)

    def _flags(self) -> Expr:
        p, plans = self.point, self._free.plans
        if self.has_policy:
            policy, _, is_known = self._given
            verdict = (
                where(is_known & plans.is_solved, 0, self._why_none)
                | flag(is_known & repair_is_late(p, policy.F, policy.T), checks.REPAIR_LATE)
                | flag(policy.F < p.F_min, checks.BELOW_SERVICE_FLOOR)
            )
            found = where(self.is_valid, verdict, self.errors)
        else:
            F, T, _ = self._peak.policy
            late = flag(repair_is_late(p, F, T), checks.REPAIR_LATE)
            found = where(plans.is_solved, late, where(self.is_valid, self._why_none, self.errors))
        if self.has_limits:
            _, Q, is_known = self._orderable.plans.orderable
            none_fits = self.is_valid & ~is_known & (self._uncapped.is_solved | is_nan(Q))
            found |= flag(none_fits, checks.NO_ORDERABLE_QUANTITY)
        return warning_flags(p) | found


class Search(ClosedForm):
    """For the paper's model with any other costs and caps. The general solver takes those."""

    cap = None

    @classmethod
    def accepts(cls, model: Model, inputs: Mapping[str, Expr]) -> bool:
        return True

    def __init__(
        self, model: Model, inputs: Mapping[str, Expr], decided: Mapping[str, Expr]
    ) -> None:
        super().__init__(model, inputs, decided)
        self.problem = self._searched(literal(0.0))
        self._plans = functools.cache(self._plans_at)

    @property
    def is_searched(self) -> bool:
        return any(each.is_searched for each in self._answers) or super().is_searched

    def explain(self) -> list[str]:
        return self._uncapped.free.explain({ANY_F: "stock_fraction", ANY_T: "cycle_years"})

    def build(self, name: str) -> Expr:
        if (
            name.startswith("shadow_price")
            and name not in self.model.formulas
            and not self.is_shared
        ):
            return shadow_price(self.worth, name)
        return super().build(name)

    def _plans_at(self, price: Expr) -> SearchedPlans:
        return SearchedPlans(self._searched(price), has_limits=self.has_limits)

    @cached_property
    def _uncapped(self) -> SearchedPlans:
        return self._plans(self._shared_price(has_limits=False))

    def _answer(self, pick: Callable[[Plans], Policy], *, has_limits: bool = False) -> _Answer:
        plans = self._plans(price := self._shared_price(has_limits=has_limits))
        return _Answer(pick(plans), plans, price)

    @cached_property
    def _answers(self) -> list[Answer]:
        """The free optimum's, that within the order limits, and last that for any given policy."""
        placed = self._plans(self._shared_price(has_limits=self.has_limits)).placed
        return [
            self._uncapped.free,
            placed,
            *([Answer.of(self.problems)] if self.has_policy else []),
        ]

    @cached_property
    def _given(self) -> Order:
        return self._uncapped.problem.order(self._answers[-1])

    @property
    def _why_none(self) -> Expr:
        is_unmet = ~self._answers[0].is_unbounded & literal(bool(self.model.constraints))
        return where(is_unmet, checks.NO_ORDERABLE_QUANTITY, checks.UNBOUNDED)

    def _flags(self) -> Expr:
        problem, free = self._uncapped.problem, self._uncapped.free
        sizes = [self.point.P * self.point.D, problem.cost, problem.c.profit(ANY_F, ANY_T)]
        imprecise = free.is_solved & is_imprecise(free, [problem.cost], [sizes])
        in_doubt = any_of(each.is_in_doubt for each in self._answers)
        cautions = flag(imprecise, IMPRECISE.bit) | flag(in_doubt, NOT_CONVERGED.bit)
        return super()._flags() | (cautions if self.is_searched else 0)


def plain(model: Model, inputs: Mapping[str, Expr], policy: Mapping[str, Expr]) -> Quantities:
    """All that follows from any policy, by the lines of profit and by no solver."""
    lines = Quantities(_point(model, inputs), inputs, model, policy)
    profit = where(error_flags(model, lines.p) == 0, lines.objective, math.nan)
    return Quantities(lines.p, inputs, model, {**policy, "profit": profit})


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
