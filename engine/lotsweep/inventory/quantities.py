"""All that follows from a policy, by name: the drivers, the lines, and users' own formulas."""

import functools
import math
import operator
from collections.abc import Callable, Mapping

from lotsweep.graph.expression import Expr, is_nan, where
from lotsweep.graph.parsing import parse
from lotsweep.inventory.lines import drivers, profit_lines
from lotsweep.inventory.outputs import COSTS, NO_OPTIMUM, RESERVED, names
from lotsweep.inventory.parameters import ADDED_COSTS
from lotsweep.inventory.point import Point
from lotsweep.model.edits import Extensions


def cost_formulas(extensions: Extensions) -> dict[str, str]:
    return {cost.name: cost.formula for cost in ADDED_COSTS} | dict(extensions.costs)


def missing_as_nan(value: Expr) -> Expr:
    """An output as a formula reads it. A whole number is −1 where there is none."""
    return where(value == NO_OPTIMUM, math.nan, value) if value.kind == "int" else value


class Quantities:
    """`given` has the policy, and may stand in for anything else. `other` has all that does not
    follow from a policy alone, and gives it as formulas take it."""

    def __init__(
        self,
        p: Point,
        inputs: Mapping[str, Expr],
        extensions: Extensions,
        given: Mapping[str, Expr],
        other: Callable[[str], Expr],
    ) -> None:
        self.p, self.inputs, self.other = p, inputs, other
        self.costs = cost_formulas(extensions)
        self.formulas = dict(extensions.derived) | self.costs
        self.F, self.T = given["stock_fraction"], given["cycle_years"]
        self.given = {"order_quantity": p.quantity(self.F, self.T), **given}
        self._own: dict[str, Expr] = {}

    def __getitem__(self, name: str) -> Expr:
        """A name as a formula means it. One that the user has defined is theirs."""
        if name in self.inputs and name not in RESERVED:
            return self.inputs[name]
        value = self.find(name)
        return self.other(name) if value is None else missing_as_nan(value)

    def find(self, name: str) -> Expr | None:
        """The output of a name, if it follows from the policy."""
        if name in self.formulas:
            if name not in self._own:
                value = parse(self.formulas[name]).expression(self)
                if "profit" in self.given:  # the policy is an answer, not an unknown
                    # Where there is no policy, a constant would pass for an answer.
                    value = where(is_nan(self.F), math.nan, value)
                self._own[name] = value
            return self._own[name]
        if name in self.given:
            return self.given[name]
        if name == "inventory_cost":
            lines = dict.fromkeys([*names(COSTS), *self.costs])
            return functools.reduce(operator.add, (self[n] for n in lines if n != "purchasing"))
        return self._built_in.get(name)

    @functools.cached_property
    def _built_in(self) -> dict[str, Expr]:
        p, F, T = self.p, self.F, self.T
        found = drivers(p, F, T) | self.given
        regime = where(F >= 1, 2, where(F > p.F_min, 1, where(is_nan(F), NO_OPTIMUM, 0)))
        return {
            **profit_lines(p, F, T),
            **found,
            "peak_stock": F * T * p.D,
            "stock_value": p.C_u * found["average_stock"],
            "order_value": p.C_u * found["order_quantity"],
            # Through a driver, so that it can be capped.
            "fill_rate": p.k * (found["units_screened"] / p.D),
            "stock_regime": regime,
        }
