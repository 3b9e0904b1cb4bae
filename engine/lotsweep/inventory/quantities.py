"""All that follows from a policy, by name: the drivers, the lines, and users' own formulas."""

import functools
import math
import operator
from collections.abc import Callable, Mapping

from lotsweep.errors import circle_error
from lotsweep.graph.expression import Expr, is_nan, where
from lotsweep.graph.parsing import parse
from lotsweep.inventory.lines import Point, drivers, profit_lines
from lotsweep.model.model import Model
from lotsweep.model.parts import NO_OPTIMUM
from lotsweep.solvers.solution import missing_as_nan


class Quantities:
    """`given` has the policy, and may stand in for anything else. `other` has all that does not
    follow from a policy alone, and gives it as formulas take it."""

    def __init__(
        self,
        p: Point,
        inputs: Mapping[str, Expr],
        model: Model,
        given: Mapping[str, Expr],
        other: Callable[[str], Expr],
    ) -> None:
        self.p, self.inputs, self.other = p, inputs, other
        self.model, self.formulas = model, model.formulas
        self._open: list[str] = []  # the formulas that are being built
        self.F, self.T = given["stock_fraction"], given["cycle_years"]
        self.given = {"order_quantity": p.quantity(self.F, self.T), **given}
        self._own: dict[str, Expr] = {}

    def __getitem__(self, name: str) -> Expr:
        """A name as a formula means it. One that the user has defined is theirs."""
        if name in self.inputs and name not in self.model.reserved:
            return self.inputs[name]
        value = self.find(name)
        return self.other(name) if value is None else missing_as_nan(value)

    def find(self, name: str) -> Expr | None:
        """The output of a name, if it follows from the policy."""
        if name in self.formulas:
            if name not in self._own:
                if name in self._open:  # which only `inventory_cost` can hide until now
                    raise circle_error([*self._open[self._open.index(name) :], name])
                self._open.append(name)
                value = parse(self.formulas[name]).expression(self)
                self._open.pop()
                if "profit" in self.given:  # the policy is an answer, not an unknown
                    # Where there is no policy, a constant would pass for an answer.
                    value = where(is_nan(self.F), math.nan, value)
                self._own[name] = value
            return self._own[name]
        if name in self.given:
            return self.given[name]
        if name == "inventory_cost":
            lines = (name for name, line in self.model.lines.items() if not line.is_income)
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
