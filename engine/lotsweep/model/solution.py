"""The whole model for one point: every output as an expression of the inputs."""

import math
import sys
from collections.abc import Mapping
from functools import cached_property

from lotsweep.graph.expression import Expr, at_least, is_finite, is_nan, usually, variable, where
from lotsweep.graph.formulas import parse
from lotsweep.graph.linear import linear_terms
from lotsweep.graph.rewrite import substitute
from lotsweep.model import flags
from lotsweep.model.checks import error_flags, flag, repair_is_late, warning_flags
from lotsweep.model.coefficients import coefficients, with_rates
from lotsweep.model.lines import drivers, profit_lines
from lotsweep.model.optimum import Policy, best_in_each_case, find_peak
from lotsweep.model.outputs import CASES, DRIVERS, NO_OPTIMUM
from lotsweep.model.parameters import ADDED_COSTS, PARAMETERS, POLICY
from lotsweep.model.point import Point
from lotsweep.model.policies import given_policy, orderable_policy, regret

_UNKNOWNS = {name: variable(f"<{name}>") for name in DRIVERS}


class Solution:
    """`outputs` holds every plane. A back end works out only those that it is asked for."""

    def __init__(self, inputs: Mapping[str, Expr]) -> None:
        known = (*PARAMETERS, *POLICY, "rework_return")
        self.point = p = Point({name: inputs[name] for name in known if name in inputs})
        self.added_costs = {
            cost.name: parse(cost.formula).expression({**p.given, **_UNKNOWNS})
            for cost in ADDED_COSTS
        }
        self.coefficients, self.errors = coefficients(p), error_flags(p)
        for name, cost in self.added_costs.items():
            self._add_to_coefficients(name, cost)
        self.is_valid = self.errors == 0
        # Past this, the quantity would overflow.
        longest = sys.float_info.max / 2 / at_least(p.D, 1)
        self.peak = find_peak(self.coefficients, longest)
        self.is_solved = usually(self.is_valid & self.peak.is_bounded)
        self.best = self.peak.policy.only(self.is_solved)

    def _add_to_coefficients(self, name: str, cost: Expr) -> None:
        terms = linear_terms(cost, _UNKNOWNS.values())
        if terms is None:
            raise ValueError(f"The cost line {name} must be linear in the drivers.")
        keys: dict[str | None, Expr | None] = {None: None}
        keys.update(_UNKNOWNS)
        rates = {driver: terms[key] for driver, key in keys.items() if key in terms}
        self.coefficients = c = with_rates(self.coefficients, self.point, rates)
        # With a negative coefficient, profit no longer has one peak.
        self.errors |= flag((c.K < 0) | (c.B < 0) | (c.H < 0), flags.OUT_OF_RANGE)

    @cached_property
    def outputs(self) -> dict[str, Expr]:
        p, peak = self.point, self.peak
        has_policy = "cycle_years" in p or "order_quantity" in p
        outputs = self._of_given_policy() if has_policy else self._of_best_policy()
        outputs |= self._lines(outputs["stock_fraction"], outputs["cycle_years"])
        case = where(peak.in_first, 1, where(peak.in_second, 2, 3))
        outputs["best_case"] = where(self.is_solved, case, NO_OPTIMUM)
        in_each_case = best_in_each_case(self.coefficients, peak, self.is_solved)
        for number, policy in zip(CASES, in_each_case, strict=True):
            own = _named(policy, p.quantity(policy.F, policy.T))
            outputs |= {f"case_{name}_{number}": value for name, value in own.items()}
        return outputs | self._of_orderable_policy(outputs)

    def _of_best_policy(self) -> dict[str, Expr]:
        p, (F, T, _) = self.point, self.peak.policy
        late = flag(repair_is_late(p, F, T), flags.REPAIR_LATE)
        reason = where(self.is_valid, flags.UNBOUNDED, self.errors)
        return {
            **_named(self.best, where(self.is_solved, p.quantity(F, T), math.nan)),
            "flags": warning_flags(p) | where(self.is_solved, late, reason),
        }

    def _of_given_policy(self) -> dict[str, Expr]:
        p, c = self.point, self.coefficients
        policy, Q = given_policy(p, c)
        is_known = self.is_valid & is_finite(policy.profit) & is_finite(Q)
        too_low = policy.F < p.F_min
        verdict = (
            flag(~(is_known & self.is_solved), flags.UNBOUNDED)
            | flag(is_known & repair_is_late(p, policy.F, policy.T), flags.REPAIR_LATE)
            | flag(too_low, flags.BELOW_SERVICE_FLOOR)
        )
        lost = regret(c, self.best.profit, policy.profit)
        return {
            **_named(policy.only(is_known), where(is_known, Q, math.nan)),
            "regret": where(is_known & ~too_low, lost, math.nan),
            "flags": warning_flags(p) | where(self.is_valid, verdict, self.errors),
        }

    def _of_orderable_policy(self, outputs: Mapping[str, Expr]) -> dict[str, Expr]:
        p, c = self.point, self.coefficients
        policy, Q = orderable_policy(p, c, self.peak.policy, self.is_solved)
        is_known = self.is_valid & is_finite(policy.T) & is_finite(Q) & is_finite(policy.profit)
        F, T, profit = policy.only(is_known)
        lost = regret(c, profit, outputs["profit"])
        found = {
            "orderable_quantity": where(is_known, Q, math.nan),
            "orderable_profit": profit,
            "orderable_cycle_years": T,
            "orderable_stock_fraction": F,
            "orderable_regret": where(outputs["stock_fraction"] < p.F_min, math.nan, lost),
        }
        if "min_order" in p:
            none_fits = self.is_valid & ~is_known & (self.is_solved | is_nan(Q))
            found["flags"] = outputs["flags"] | flag(none_fits, flags.NO_ORDERABLE_QUANTITY)
        return found

    def _lines(self, F: Expr, T: Expr) -> dict[str, Expr]:
        at_policy = {_UNKNOWNS[name]: value for name, value in drivers(self.point, F, T).items()}
        added = substitute(list(self.added_costs.values()), at_policy)
        return profit_lines(self.point, F, T) | dict(zip(self.added_costs, added, strict=True))


def _named(policy: Policy, Q: Expr) -> dict[str, Expr]:
    return {
        "profit": policy.profit,
        "cycle_years": policy.T,
        "stock_fraction": policy.F,
        "order_quantity": Q,
    }
